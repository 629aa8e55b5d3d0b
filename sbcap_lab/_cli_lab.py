"""The arguments of `sbcap lint`, `replay` and `conform ...`. As in `_cli`, imports wait until needed."""

from typing import Annotated

from typer import Argument, Exit, Option

from ._cli_options import AsJson, Protocol
from ._console import CommandError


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
