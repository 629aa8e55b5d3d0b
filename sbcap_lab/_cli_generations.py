"""The arguments of the commands that run nodes of 2G, 3G and 5G. As in `_cli`, imports wait until needed."""

from typing import Annotated

from typer import Argument, Exit, Option

from ._cli_options import URL_HELP, CellsFile, Pcap

_Sites = Annotated[int | None, Option(metavar="N", help="Generated sites, with three cells each. [default: 3]")]
_Pool = Annotated[str | None, Option(metavar="NAME", help="Take only the cells of this pool.")]


def amf(
    listen: Annotated[str, Option(metavar="URL", help="Where CBCs and PWS-IWFs call.")] = "http://127.0.0.1:7777",
    ng: Annotated[str | None, Option(metavar="URL", help=f"Where gNBs connect, real ones too: {URL_HELP}")] = None,
    sites: Annotated[int | None, Option(metavar="N", help="Simulated gNBs. [default: 3, or none with --ng]")] = None,
    cells: CellsFile = None,
    pool: _Pool = None,
    plmn: Annotated[list[str] | None, Option(metavar="MCC-MNC", help="Serve this PLMN too. Repeatable.")] = None,
    pcap: Pcap = None,
    like: Annotated[str, Option(metavar="AMF", help="Imitate open5gs.")] = "strict",
) -> None:
    """Run a stub AMF with simulated gNBs."""
    from .network._generations import Cells, run_amf

    default = 0 if ng and sites is None and cells is None else sites
    raise Exit(run_amf(listen, ng, Cells(default, cells, pool), plmn or [], pcap, like))


def gnb(
    url: Annotated[list[str], Argument(metavar="URL...", help=f"Each AMF's NG address: {URL_HELP}")],
    sites: _Sites = None,
    cells: CellsFile = None,
    pool: _Pool = None,
    pcap: Pcap = None,
    like: Annotated[str, Option(metavar="GNB", help="Imitate ocudu.")] = "strict",
    plmn: Annotated[str | None, Option(metavar="MCC-MNC", help="Of the generated sites. [default: 001-01]")] = None,
    slices: Annotated[
        list[str] | None,
        Option("--slice", metavar="SST[-SD]", help="A slice to offer, with its SD in hex. Repeatable. [default: 1]"),
    ] = None,
) -> None:
    """Attach simulated gNBs and ng-eNBs to any AMF."""
    from .network._generations import Cells, run_gnbs

    raise Exit(run_gnbs(url, Cells(sites, cells, pool, plmn), pcap, like, slices or []))


def iwf(
    amf: Annotated[list[str], Option(metavar="URL", help="An AMF, as http://HOST:PORT. Repeatable.")],
    listen: Annotated[str, Option(metavar="URL", help=f"Where CBCs connect: {URL_HELP}")] = "sctp://127.0.0.1",
    notify: Annotated[str, Option(metavar="HOST:PORT", help="Where the AMFs call back.")] = "127.0.0.1:0",
    ca: Annotated[str | None, Option(metavar="FILE", help="Trust this authority for https.")] = None,
    pcap: Pcap = None,
) -> None:
    """Run a PWS-IWF, between any CBC and any AMF."""
    from .network._generations import run_iwf

    raise Exit(run_iwf(listen, amf, notify, ca, pcap))


def bsc(
    listen: Annotated[str | None, Option(metavar="URL", help="[default: cbsp://127.0.0.1, unless it dials]")] = None,
    dial: Annotated[list[str] | None, Option(metavar="URL", help="A CBC that listens, to call. Repeatable.")] = None,
    sites: _Sites = None,
    cells: CellsFile = None,
    pool: _Pool = None,
    split_period: Annotated[bool, Option("--split-period", help="Read the period as Wireshark does.")] = False,
    osmo_cbc: Annotated[bool, Option("--osmo-cbc", help="Read the warning period as osmo-cbc writes it.")] = False,
    filler: Annotated[bool, Option("--whole-bss-filler", help="Write two octets after a whole BSS.")] = False,
    pcap: Pcap = None,
    like: Annotated[str, Option(metavar="BSC", help="Imitate osmo-bsc.")] = "strict",
) -> None:
    """Run a stub BSC with simulated GSM cells."""
    from sbcap.protocols.cbsp import Dialect

    from .network._generations import Cells, run_bsc

    dialect = Dialect(
        repetition_period="split" if split_period else "plain",
        warning_period="libosmocore" if osmo_cbc else "table",
        whole_bss_filler=filler,
    )
    if not (listen or dial):
        listen = "cbsp://127.0.0.1"
    raise Exit(run_bsc(listen, dial or [], Cells(sites, cells, pool), dialect, pcap, like))


def rnc(
    listen: Annotated[str, Option(metavar="URL", help="Where CBCs connect.")] = "sabp://127.0.0.1",
    report_to: Annotated[str | None, Option(metavar="URL", help="The CBC to call with restarts and failures.")] = None,
    sites: _Sites = None,
    cells: CellsFile = None,
    pool: _Pool = None,
    pcap: Pcap = None,
) -> None:
    """Run a stub RNC with simulated UMTS cells."""
    from .network._generations import Cells, run_rnc

    raise Exit(run_rnc(listen, report_to, Cells(sites, cells, pool), pcap))
