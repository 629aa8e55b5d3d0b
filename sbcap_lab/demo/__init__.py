"""`sbcap demo`: the CBC service, an MME, eNBs and handsets in one process, talking HTTP and SCTP on loopback."""

import logging
import shlex
from pathlib import Path

from cbc._errors import RefusedError
from cbc.config import load_config
from sbcap.capture import PcapWriter

from .._cells import load
from .._console import DONE, CommandError, bad_input, count, log_to_stderr, printable
from .._running import allow_many_sockets, run_with_capture
from . import _generations, _roaming, _serve, _story
from ._scenarios import SCENARIOS
from ._stage import Captures, Screen

_ALL = "all-generations"
_PLAYS = {"roaming": _roaming.play, _ALL: _generations.play}


def serve(out: Path, name: str, listen: str, cells: str | None, boundaries: list[str], tiles: str | None) -> int:
    if name not in SCENARIOS and name != _ALL:
        raise CommandError(f"--serve takes its handsets from the scenario: give {' or '.join(SCENARIOS)}, or {_ALL}")
    settings: dict[str, object] = {"listen": listen, "boundaries": boundaries}
    settings |= {"tiles": {"url": tiles}} if tiles else {}
    with bad_input():
        load_config(None, settings)
    table = None if cells is None else load(cells)
    out.mkdir(parents=True, exist_ok=True)
    log_to_stderr(logging.WARNING)
    allow_many_sockets()

    async def play(wire: PcapWriter | None) -> None:
        assert wire
        with PcapWriter(out / "air.pcap") as air:
            await _serve.serve(SCENARIOS.get(name), Screen(stderr=True), Captures(wire, air), table, settings)

    try:
        run_with_capture(play, out / "demo.pcap")
    except RefusedError as error:
        raise CommandError(str(error)) from None
    return DONE


def run(out: Path, name: str) -> int:
    if name not in (names := [*SCENARIOS, *_PLAYS]):
        raise CommandError(f"there is no scenario {name!r}: give {', '.join(names)}")
    out.mkdir(parents=True, exist_ok=True)
    log_to_stderr(logging.ERROR)

    async def play(wire: PcapWriter | None) -> None:
        assert wire
        screen = Screen()
        with PcapWriter(out / "air.pcap") as air:
            captures = Captures(wire, air)
            await (
                _story.play(SCENARIOS[name], screen, captures) if name in SCENARIOS else _PLAYS[name](screen, captures)
            )
        packets = "real SCTP packets" if captures.real else "SCTP packets made up around the messages"
        packets += " and made-up TCP segments" * (name == _ALL)
        screen.step(f"The captures have {wire.packets:,} {packets}, and {count(air.packets, 'LTE SIB')}")
        shown = "sbcap or s1ap" + " or ngap or cbsp or sabp" * (name == _ALL)
        for options, pcap in (f"-Y '{shown}' ", wire), ("", air):
            screen.console.print(f"   wireshark {options}{printable(shlex.quote(str(pcap.path)))}", soft_wrap=True)

    run_with_capture(play, out / "demo.pcap")
    return DONE
