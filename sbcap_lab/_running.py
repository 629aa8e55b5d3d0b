"""What the commands that go on the network share."""

import gc
import resource
import signal
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, nullcontext, suppress
from pathlib import Path
from typing import TypeVar

import trio

from sbcap._tasks import background_tasks
from sbcap.capture import PcapWriter
from sbcap.sctp import SctpError
from sbcap.tcp import TcpError

from ._console import REFUSED, CommandError

T = TypeVar("T")


def run_with_capture(main: Callable[[PcapWriter | None], Awaitable[T]], pcap: Path | None) -> T:
    """The file is opened first, so that a bad path is found before anything is sent."""
    with PcapWriter(pcap) if pcap else nullcontext() as writer:
        try:
            return trio.run(main, writer)
        except (SctpError, TcpError) as error:
            raise CommandError(str(error), REFUSED) from None
        except BaseExceptionGroup as group:
            if group.subgroup(KeyboardInterrupt):
                raise KeyboardInterrupt from None
            raise


@asynccontextmanager
async def until_signal() -> AsyncIterator[None]:
    """SIGINT or SIGTERM cancels the block, and the code after it goes on."""
    with trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals:

        async def cancel_on_signal(scope: trio.CancelScope) -> None:
            await anext(signals)
            scope.cancel()

        async with background_tasks() as nursery:
            with trio.CancelScope() as block:
                nursery.start_soon(cancel_on_signal, block)
                yield


def allow_many_sockets() -> None:
    """The usual soft limit is 1,024."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def calm_the_collector() -> None:
    """For a server, once it is built. Otherwise the collector keeps walking all of it, and holds up warnings."""
    gc.freeze()
    gc.set_threshold(100_000)
