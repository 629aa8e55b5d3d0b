"""The arguments of `sbcap lint`, `replay` and `conform ...`. As in `_cli`, imports wait until needed."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from ._cli_options import URL_HELP, AsJson, Live, Pcap, Protocol
from ._console import CommandError

if TYPE_CHECKING:
    from .conform._bench import Times

conform = Typer(no_args_is_help=True, help="Test an MME, a CBC or an eNB against the standards.")

_Timeout = Annotated[float, Option(metavar="SECONDS", help="How long the peer has for what it must send.")]
_Wait = Annotated[float, Option(metavar="SECONDS", help="How long to listen for what it must not send.")]
_Patience = Annotated[float, Option(metavar="SECONDS", help="How long it has to call, or to come back.")]
_Plmn = Annotated[str, Option(metavar="MCC-MNC", help="A PLMN that it serves.")]
_Case = Annotated[list[str] | None, Option(metavar="P", help="Only this case, group, glob or clause. Repeatable.")]
_List = Annotated[bool, Option("--list", help="List the cases, and run none.")]
_Strict = Annotated[bool, Option("--strict", help="Let advice fail too.")]
_Out = Annotated[Path, Option(metavar="DIR", help="Where the capture and the two reports go.")]
_Pcap = Annotated[Path | None, Option(metavar="FILE", help="The capture. [default: DIR/conform-NODE.pcap]")]
_Junit = Annotated[Path | None, Option(metavar="FILE", help="JUnit XML. [default: DIR/conform-NODE.xml]")]
_Html = Annotated[Path | None, Option(metavar="FILE", help="The report. [default: DIR/conform-NODE.html]")]
_MAX_SECONDS = 3600


def lint(
    capture: Annotated[str | None, Argument(metavar="CAPTURE", help="pcap or pcapng, or -.")] = None,
    ignore: Annotated[list[str] | None, Option(metavar="RULE", help="Leave this rule out. Repeatable.")] = None,
    rules: Annotated[bool, Option("--rules", help="List the rules.")] = False,
    protocol: Protocol = None,
    as_json: AsJson = False,
) -> None:
    """Find what is wrong in a capture, and say which clause forbids it."""
    from ._input import protocol_option
    from .lint._command import list_rules, run

    if rules:
        raise Exit(list_rules())
    if capture is None:
        raise CommandError("give a capture, or --rules")
    raise Exit(run(capture, protocol_option(protocol), ignore or [], as_json))


def replay(
    capture: Annotated[str, Argument(metavar="CAPTURE", help="pcap or pcapng, or -.")],
    url: Annotated[str, Argument(metavar="URL", help=f"The MME; with --as mme, where to listen. {URL_HELP}")],
    side: Annotated[str, Option("--as", metavar="SIDE", help="The side to play: cbc or mme.")] = "cbc",
    mme: Annotated[str | None, Option(metavar="ADDRESS", help="Which MME of the capture, if it has several.")] = None,
    swap_caller: Annotated[bool, Option("--mme-calls", help="The MME makes the association, not the CBC.")] = False,
    at_once: Annotated[bool, Option("--at-once", help="Leave out the recorded pauses.")] = False,
    plmn: Annotated[str | None, Option(metavar="MCC-MNC", help="In place of every PLMN.")] = None,
    tac: Annotated[list[str] | None, Option(metavar="OLD=NEW", help="Another tracking area code. Repeatable.")] = None,
    serial: Annotated[list[str] | None, Option(metavar="OLD=NEW", help="Another serial number. Repeatable.")] = None,
    fresh_serials: Annotated[bool, Option("--fresh-serials", help="Change every serial number at random.")] = False,
    ppid: Annotated[int | None, Option(metavar="N", help="In place of the recorded PPID.")] = None,
    ignore: Annotated[
        list[str] | None, Option(metavar="FIELD", help="Such as diagnostics, ppid or indications. Repeatable.")
    ] = None,
    timeout: _Timeout = 5,
    wait: _Wait = 1,
    patience: _Patience = 60,
    pcap: Pcap = None,
    as_json: AsJson = False,
    live: Live = False,
) -> None:
    """Play one side of a capture against a live peer, and compare the answers."""
    from .replay._command import Options, run

    options = Options(
        side=side,
        mme=mme,
        swap_caller=swap_caller,
        at_once=at_once,
        plmn=plmn,
        tacs=tac or [],
        serials=serial or [],
        fresh_serials=fresh_serials,
        ppid=ppid,
        ignored=ignore or [],
        times=_times(timeout, wait, patience),
        pcap=pcap,
        as_json=as_json,
        live=live,
    )
    raise Exit(run(capture, url, options))


def _times(timeout: float, wait: float, patience: float) -> "Times":
    from .conform._bench import Times

    for name, seconds in ("--timeout", timeout), ("--wait", wait), ("--patience", patience):
        if not 0.01 <= seconds <= _MAX_SECONDS:
            raise CommandError(f"{name} must be 0.01 to {_MAX_SECONDS} seconds, not {seconds:g}")
    return Times(timeout=timeout, wait=wait, patience=patience)


@conform.command("mme")
def conform_mme(
    url: Annotated[str | None, Argument(metavar="URL", help=f"Its SBc-AP address: {URL_HELP}")] = None,
    s1: Annotated[str | None, Option(metavar="URL", help="Its S1 address, to play three eNBs as well.")] = None,
    plmn: _Plmn = "001-01",
    tac: Annotated[
        list[str] | None, Option(metavar="N", help="A tracking area that it serves; two are best. [with --s1: 1 and 2]")
    ] = None,
    case: _Case = None,
    only_list: _List = False,
    strict: _Strict = False,
    live: Live = False,
    timeout: _Timeout = 5,
    wait: _Wait = 0.25,
    patience: _Patience = 30,
    out: _Out = Path(),
    pcap: _Pcap = None,
    junit: _Junit = None,
    html: _Html = None,
    as_json: AsJson = False,
) -> None:
    """Test an MME, as its CBC and its eNBs."""
    from .conform._command import Options
    from .conform._suites import conform_mme

    options = Options(case, only_list, strict, live, _times(timeout, wait, patience), out, pcap, junit, html, as_json)
    raise Exit(conform_mme(url, s1, plmn, tac, options))


@conform.command("cbc")
def conform_cbc(
    url: Annotated[str | None, Argument(metavar="URL", help=f"Where the CBC calls its MME: {URL_HELP}")] = None,
    api: Annotated[str | None, Option(metavar="URL", help="Drive it through sbcap's API, with SBCAP_TOKEN.")] = None,
    ecbe: Annotated[str | None, Option(metavar="URL", help="Drive it through osmo-cbc's API.")] = None,
    dial: Annotated[bool, Option("--dial", help="The CBC listens at URL, so call it.")] = False,
    plmn: _Plmn = "001-01",
    tac: Annotated[str, Option(metavar="N", help="The tracking area of the alerts.")] = "1",
    case: _Case = None,
    only_list: _List = False,
    strict: _Strict = False,
    live: Live = False,
    timeout: _Timeout = 5,
    wait: _Wait = 0.25,
    patience: _Patience = 60,
    out: _Out = Path(),
    pcap: _Pcap = None,
    junit: _Junit = None,
    html: _Html = None,
    as_json: AsJson = False,
) -> None:
    """Test a CBC, as its MME. With neither --api nor --ecbe, you are prompted to send each alert."""
    from .conform._command import Options
    from .conform._suites import conform_cbc

    options = Options(case, only_list, strict, live, _times(timeout, wait, patience), out, pcap, junit, html, as_json)
    raise Exit(conform_cbc(url, dial, api, ecbe, plmn, tac, options))


@conform.command("enb")
def conform_enb(
    url: Annotated[str | None, Argument(metavar="URL", help=f"Where the eNB calls its MME: {URL_HELP}")] = None,
    enb: Annotated[str | None, Option(metavar="ID", help="As 001-01-1. [default: the first to set up]")] = None,
    emergency_area: Annotated[str | None, Option(metavar="N", help="One that its cells belong to.")] = None,
    case: _Case = None,
    only_list: _List = False,
    strict: _Strict = False,
    live: Live = False,
    timeout: _Timeout = 5,
    wait: _Wait = 0.25,
    patience: _Patience = 60,
    out: _Out = Path(),
    pcap: _Pcap = None,
    junit: _Junit = None,
    html: _Html = None,
    as_json: AsJson = False,
) -> None:
    """Test an eNB, as its MME."""
    from .conform._command import Options
    from .conform._suites import conform_enb

    options = Options(case, only_list, strict, live, _times(timeout, wait, patience), out, pcap, junit, html, as_json)
    raise Exit(conform_enb(url, enb, emergency_area, options))
