"""What the commands that go on the network share."""

from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TypeVar

import trio

from sbcap.capture import PcapWriter
from sbcap.sctp import SctpError

from ._console import REFUSED, CommandError

T = TypeVar("T")


def run_with_capture(main: Callable[[PcapWriter | None], Awaitable[T]], pcap: Path | None) -> T:
    """The file is opened first, so that a bad path is found before anything is sent."""
    with PcapWriter(pcap) if pcap else nullcontext() as writer:
        try:
            return trio.run(main, writer)
        except SctpError as error:
            raise CommandError(str(error), REFUSED) from None
        except BaseExceptionGroup as group:
            if group.subgroup(KeyboardInterrupt):
                raise KeyboardInterrupt from None
            raise
