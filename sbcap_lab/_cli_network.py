"""The arguments of `sbcap mme`, `sbcap enb` and `sbcap net ...`. As in `_cli`, imports wait until needed."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Exit, Option

from ._cli_options import URL_HELP, AsJson, Cells, CellsFile, Pcap

if TYPE_CHECKING:
    from .network._client import Client

net = typer.Typer(no_args_is_help=True, help="Watch and disturb a network that runs with --control.")

_File = Annotated[Path | None, Option("--network", metavar="FILE", help="MMEs, eNBs, handsets and faults, in TOML.")]
_Handsets = Annotated[
    int | None, Option(metavar="N", help="Test handsets, spread over the cells. [default: 1, unless the file has any]")
]
_Control = Annotated[str | None, Option(metavar="PORT", help="Serve the API for `sbcap net`, which expects 8081.")]
_AirPcap = Annotated[Path | None, Option(metavar="FILE", help="Write the SIBs that handsets hear, for Wireshark.")]
_Quiet = Annotated[bool, Option("--quiet", help="Log only what goes wrong.")]
_Url = Annotated[str, Option("--url", envvar="SBCAP_CONTROL", metavar="URL", help="The network's control API.")]
_LOCAL = "http://127.0.0.1:8081"


def mme(
    listen: Annotated[
        str | None, Option(metavar="URL", help=f"Where CBCs connect: {URL_HELP} [default: sctp://127.0.0.1]")
    ] = None,
    dial: Annotated[list[str] | None, Option(metavar="URL", help="A CBC that listens, to call. Repeatable.")] = None,
    s1: Annotated[str | None, Option(metavar="URL", help="Where eNBs connect, real ones too.")] = None,
    enbs: Annotated[int | None, Option(metavar="N", help="Simulated eNBs. [default: 3, or none with --s1]")] = None,
    cells: CellsFile = None,
    network: _File = None,
    plmn: Annotated[
        list[str] | None,
        Option(metavar="MCC-MNC", help="A PLMN to serve; the first is the simulated eNBs'. [default: 001-01]"),
    ] = None,
    like: Annotated[str | None, Option(metavar="MME", help="Imitate vectorcore or open5gs-omnitouch.")] = None,
    no_indications: Annotated[
        bool, Option("--no-indications", help="Report no results, as some real MMEs do.")
    ] = False,
    handsets: _Handsets = None,
    control: _Control = None,
    pcap: Pcap = None,
    air_pcap: _AirPcap = None,
    trace: Annotated[
        Path | None, Option(metavar="FILE", help="Append a line of JSON for each request's result.")
    ] = None,
    quiet: _Quiet = False,
) -> None:
    """Run a stub MME with simulated eNBs and handsets."""
    from .network._run import Options, run_mme

    options = Options(network, enbs, cells, plmn, handsets, control, pcap, air_pcap, quiet)
    raise Exit(run_mme(options, listen, dial, s1, like, no_indications, trace))


def enb(
    url: Annotated[list[str], Argument(metavar="URL...", help=f"Each MME's S1 address: {URL_HELP}")],
    enbs: Annotated[int | None, Option(metavar="N", help="So many, with three cells each. [default: 3]")] = None,
    cells: CellsFile = None,
    network: _File = None,
    plmn: Annotated[str | None, Option(metavar="MCC-MNC", help="Of the generated eNBs. [default: 001-01]")] = None,
    no_restart: Annotated[
        bool, Option("--no-restart-indication", help="Do not tell the MME at the start that the cells are empty.")
    ] = False,
    handsets: _Handsets = None,
    control: _Control = None,
    pcap: Pcap = None,
    air_pcap: _AirPcap = None,
    quiet: _Quiet = False,
) -> None:
    """Attach simulated eNBs, with handsets, to any MME."""
    from .network._run import Options, run_enbs

    options = Options(network, enbs, cells, None if plmn is None else [plmn], handsets, control, pcap, air_pcap, quiet)
    raise Exit(run_enbs(options, url, not no_restart))


def _client(url: str, as_json: bool) -> "Client":
    from .network._client import Client

    return Client(url, as_json)


@net.command()
def show(url: _Url = _LOCAL, as_json: AsJson = False) -> None:
    """Show the MMEs, what is on air, the handsets and the faults."""
    _client(url, as_json).show()


@net.command()
def fault(
    action: Annotated[str, Argument(metavar="ACTION")],
    enb: Annotated[str | None, Option(metavar="E", help="An eNB's number or identity, or all.")] = None,
    cell: Cells = None,
    mme: Annotated[str | None, Option(metavar="NAME", help="An MME's name, or all.")] = None,
    link: Annotated[str | None, Option(metavar="L", help="sbc or s1.")] = None,
    seconds: Annotated[float | None, Option(metavar="S")] = None,
    cause: Annotated[str | None, Option(metavar="C", help="A number, or a name such as mme-capacity-exceeded.")] = None,
    share: Annotated[float | None, Option(metavar="P", help="Of the packets, above 0 and up to 1.")] = None,
    tac: Annotated[int | None, Option(metavar="N")] = None,
    discard: Annotated[bool, Option("--discard", help="Never send what is withheld.")] = False,
    after: Annotated[float | None, Option(metavar="SECONDS", help="Begin later.")] = None,
    lasts: Annotated[float | None, Option(metavar="SECONDS", help="End by itself.")] = None,
    url: _Url = _LOCAL,
    as_json: AsJson = False,
) -> None:
    """Cause a fault.

    \b
    restart       --enb, --cell or --mme
    fail          --enb or --cell
    silence       --enb or --mme
    drop          --enb, or --mme [--link]
    delay         --enb or --mme, and --seconds
    reject        --cause
    refuse-setup  [--cause] [--seconds]
    lose          --share [--link]
    withhold      [--discard]
    reorder       [--seconds]
    reset         --enb or --mme
    move          --enb and --tac
    """
    target = {"do": action.lower(), "enb": enb, "cells": cell, "mme": mme, "link": link, "after": after, "lasts": lasts}
    values = {"seconds": seconds, "cause": cause, "share": share, "tac": tac, "discard": discard or None}
    _client(url, as_json).inject(target | values)


@net.command()
def clear(
    number: Annotated[int | None, Argument(metavar="[N]")] = None, url: _Url = _LOCAL, as_json: AsJson = False
) -> None:
    """End one fault, or all."""
    _client(url, as_json).clear(number)


@net.command()
def handset(
    name: Annotated[str, Argument(metavar="NAME")],
    new: Annotated[bool, Option("--new", help="Add it to the network.")] = False,
    at: Annotated[str | None, Option(metavar="LAT,LON", help="Move it there.")] = None,
    cell: Annotated[str | None, Option(metavar="C", help="Put it on this cell.")] = None,
    language: Annotated[list[str] | None, Option(metavar="L", help="The languages it wants. Repeatable.")] = None,
    opt_out: Annotated[list[str] | None, Option(metavar="CLASS", help="Such as severe or amber. Repeatable.")] = None,
    opt_in: Annotated[list[str] | None, Option(metavar="CLASS", help="Such as monthly-test. Repeatable.")] = None,
    acknowledge: Annotated[bool, Option("--acknowledge", help="Dismiss the alert in front.")] = False,
    url: _Url = _LOCAL,
    as_json: AsJson = False,
) -> None:
    """Show a handset's screen, and why it did or did not show each broadcast. A list given as `none` is emptied."""
    from ._alert_options import numbers

    changes: dict[str, Any] = {"at": at and numbers("--at", at, "LAT,LON"), "cell": cell}
    for key, words in ("languages", language), ("opt_out", opt_out), ("opt_in", opt_in):
        changes[key] = [word for word in words if word != "none"] if words else None
    _client(url, as_json).handset(name, {k: v for k, v in changes.items() if v is not None}, new, acknowledge)


@net.command()
def cell(name: Annotated[str, Argument(metavar="CELL")], url: _Url = _LOCAL, as_json: AsJson = False) -> None:
    """Show what one cell sends, with its RRC messages in hex."""
    _client(url, as_json).cell(name)


@net.command()
def trace(url: _Url = _LOCAL, as_json: AsJson = False) -> None:
    """List the latest trace records: what came of each request."""
    _client(url, as_json).trace()
