"""`sbcap demo`: the CBC service, an MME, eNBs and handsets in one process, talking HTTP and SCTP on loopback."""

import logging
import shlex
from pathlib import Path

from sbcap.capture import PcapWriter

from .._console import DONE, CommandError, log_to_stderr, printable
from .._running import run_with_capture
from . import _roaming, _story
from ._scenarios import SCENARIOS
from ._stage import Captures, Screen


def run(out: Path, name: str) -> int:
    if name not in (names := [*SCENARIOS, "roaming"]):
        raise CommandError(f"there is no scenario {name!r}: give {', '.join(names)}")
    out.mkdir(parents=True, exist_ok=True)
    log_to_stderr(logging.ERROR)

    async def play(wire: PcapWriter | None) -> None:
        assert wire
        screen = Screen()
        with PcapWriter(out / "air.pcap") as air:
            captures = Captures(wire, air)
            await (
                _story.play(SCENARIOS[name], screen, captures) if name in SCENARIOS else _roaming.play(screen, captures)
            )
        packets = "real SCTP packets" if captures.real else "SCTP packets made up around the messages"
        screen.step(f"The captures have {wire.packets:,} {packets}, and {air.packets:,} SIBs")
        for options, pcap in ("-Y 'sbcap or s1ap' ", wire), ("", air):
            screen.console.print(f"   wireshark {options}{printable(shlex.quote(str(pcap.path)))}", soft_wrap=True)

    run_with_capture(play, out / "demo.pcap")
    return DONE
