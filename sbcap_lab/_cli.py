"""The arguments of each command. A command's module is imported only when it runs, for a quick start."""

import io
import sys
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Exit, Option

from . import _cli_cbc, _cli_cells, _cli_generations, _cli_lab, _cli_network
from ._cli_options import URL_HELP, AsJson, Cells, Live, Pcap, Protocol, Tais
from ._console import BAD_INPUT, CommandError, complain, say

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.add_typer(_cli_cbc.cbc, name="cbc")
app.add_typer(_cli_cells.cells, name="cells")
app.add_typer(_cli_network.net, name="net")
app.add_typer(_cli_lab.conform, name="conform")

_Url = Annotated[str, Argument(metavar="URL", help=f"The MME: {URL_HELP}")]
_Id = Annotated[str, Option("--id", metavar="N", help="Message identifier: a number, or a name such as monthly-test.")]
_Timeout = Annotated[float, Option(metavar="SECONDS", help="How long the MME has to respond.")]
_Wait = Annotated[float, Option(metavar="SECONDS", help="How long to wait for a further indication.")]


def _show_version(asked: bool) -> None:
    if asked:
        from sbcap import __version__

        say(f"sbcap {__version__}")
        raise Exit


@app.callback()
def _sbcap(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A lab for public warning by cell broadcast. Start with `sbcap demo`.

    Exit status: 0 done, 1 a refusal or findings, 2 bad usage or unreadable input.
    """


@app.command()
def demo(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write demo.pcap and air.pcap.")] = Path(),
    scenario: Annotated[
        str, Option(metavar="NAME", help="tornado, earthquake, roaming or all-generations.")
    ] = "tornado",
    serve: Annotated[bool, Option("--serve", help="Keep running, and print a link to the web console.")] = False,
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="With --serve. [default: any port on loopback]")
    ] = None,
    cells: Annotated[str | None, Option(metavar="FILE", help="With --serve: simulate this cell list.")] = None,
    boundaries: Annotated[
        list[str] | None, Option(metavar="FILE", help="With --serve: outlines of geocodes. Repeatable.")
    ] = None,
    tiles: Annotated[str | None, Option(metavar="URL", help="With --serve: map tiles, with {z}, {x} and {y}.")] = None,
) -> None:
    """Send and cancel a warning on a simulated network, or serve the web console on one."""
    from .demo import run
    from .demo import serve as keep_serving

    if serve:
        raise Exit(keep_serving(out, scenario, listen or "0", cells, boundaries or [], tiles))
    if listen or cells or boundaries or tiles:
        raise CommandError("--listen, --cells, --boundaries and --tiles go with --serve")
    raise Exit(run(out, scenario))


@app.command()
def doctor() -> None:
    """Say which transports and tools this machine has."""
    from . import _doctor

    raise Exit(_doctor.run())


@app.command()
def decode(
    source: Annotated[list[str], Argument(metavar="INPUT", help="Hex, a file of hex, a capture, or -.")],
    protocol: Protocol = None,
    as_json: Annotated[bool, Option("--json", help="Print a line of JSON for each PDU.")] = False,
    wire: Annotated[bool, Option("--wire", help="Print each PDU's ASN.1 value as JSON, for `encode`.")] = False,
    summary: Annotated[bool, Option("--summary", help="Tell each warning's story in a capture.")] = False,
    html: Annotated[Path | None, Option(metavar="FILE", help="Also write that summary as a page.")] = None,
) -> None:
    """Show what is in PDUs of SBc-AP, S1AP, NGAP, CBSP and SABP, or in a capture."""
    from . import _decode

    if (summary or html) and (as_json or wire):
        raise CommandError("a summary is for people, so give neither --json nor --wire with it")
    if summary or html:
        raise Exit(_decode.run_summary(source, protocol, html))
    raise Exit(_decode.run(source, protocol, as_json, wire))


@app.command()
def encode(
    source: Annotated[str, Argument(metavar="FILE", help="What `decode --wire` printed, or - for standard input.")],
    protocol: Protocol = None,
) -> None:
    """Turn ASN.1 values in JSON into PDUs in hex."""
    from . import _encode

    raise Exit(_encode.run(source, protocol))


@app.command()
def send(
    url: _Url,
    message_id: _Id = "4380",
    text: Annotated[str | None, Option(metavar="T", help="The warning. Only ETWS can do without.")] = None,
    language: Annotated[str | None, Option(metavar="L", help="Its language, as en.")] = None,
    tai: Tais = None,
    cell: Cells = None,
    serial: Annotated[str | None, Option(metavar="S", help="Serial number. [default: a random one]")] = None,
    repeat: Annotated[int, Option(metavar="SECONDS", help="Time between broadcasts.")] = 60,
    count: Annotated[int, Option(metavar="N", help="Number of broadcasts; 0 for until stopped.")] = 10,
    timeout: _Timeout = 5,
    wait: _Wait = 1,
    pcap: Pcap = None,
    as_json: AsJson = False,
    live: Live = False,
) -> None:
    """Send one warning to one MME.

    With no --tai and no --cell it goes to the whole network. With both, --tai only routes the request.
    """
    from . import _send

    request = _send.build_write(message_id, serial, text, language, tai, cell, repeat, count)
    raise Exit(_send.run(url, request, _send.Options(timeout, wait, pcap, as_json, live)))


@app.command()
def stop(
    url: _Url,
    message_id: Annotated[str | None, Option("--id", metavar="N", help="The warning's message identifier.")] = None,
    serial: Annotated[str | None, Option(metavar="S", help="The serial number that `send` printed.")] = None,
    tai: Tais = None,
    cell: Cells = None,
    stop_all: Annotated[bool, Option("--all", help="Stop every warning in the area (Stop-All).")] = False,
    timeout: _Timeout = 5,
    wait: _Wait = 1,
    pcap: Pcap = None,
    as_json: AsJson = False,
    live: Live = False,
) -> None:
    """Stop a warning at one MME."""
    from . import _send

    request = _send.build_stop(message_id, serial, tai, cell, stop_all)
    raise Exit(_send.run(url, request, _send.Options(timeout, wait, pcap, as_json, live)))


app.command()(_cli_network.mme)
app.command()(_cli_network.enb)
app.command()(_cli_generations.amf)
app.command()(_cli_generations.gnb)
app.command()(_cli_generations.iwf)
app.command()(_cli_generations.bsc)
app.command()(_cli_generations.rnc)
app.command()(_cli_cbc.plan)
app.command()(_cli_lab.lint)
app.command()(_cli_lab.replay)


def _refuse_repeats(arguments: list[str]) -> None:
    """The parser would keep the last, and a warning would silently not be sent, or not be stopped."""
    names = [
        word.partition("=")[0] for word in arguments if word.startswith("--") and " " not in word.partition("=")[0]
    ]
    for name, times in Counter(names).items():
        if times > 1 and name not in _repeatable(arguments):
            raise CommandError(f"{name} is given {times} times, and takes one value")


def _repeatable(arguments: list[str]) -> set[str]:
    command: Any = typer.main.get_command(app)
    for word in arguments[:3]:
        command = getattr(command, "commands", {}).get(word, command)
    return {name for parameter in command.params if parameter.multiple for name in parameter.opts}


def main() -> None:
    """The `sbcap` command."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _refuse_repeats(sys.argv[1:])
        app(prog_name="sbcap")
    except CommandError as error:
        complain(str(error))
        sys.exit(error.status)
    except OSError as error:
        complain(f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error))
        sys.exit(BAD_INPUT)
