"""The machine's real SCTP: choosing a back end by URL."""

from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from functools import partial

import trio

from .._tasks import background_tasks
from ..capture import PcapWriter
from ..tcp import SystemTcp
from . import _kernel
from ._carrier import why_no_raw_socket
from ._endpoint import Endpoint
from ._interface import Association, Backend, Listener, SctpError, Timers, Transport, UnavailableError
from ._kernel import KernelStack
from ._libusrsctp import library
from ._recorder import Recorder
from ._sockets import describe
from ._usrsctp import UsrsctpStack


def why_unavailable(backend: Backend) -> str | None:
    """None if this machine has the back end; otherwise what is missing, and how to get it."""
    if backend is Backend.MEMORY:
        return None
    if backend is Backend.KERNEL:
        return _kernel.why_unavailable()
    if backend is Backend.USRSCTP_RAW and not _kernel.why_unavailable():
        return "not needed: the kernel has SCTP, and would abort another stack's associations"
    try:
        library()
    except UnavailableError as error:
        return str(error)
    return why_no_raw_socket() if backend is Backend.USRSCTP_RAW else None


@asynccontextmanager
async def open_transport(*, pcap: PcapWriter | None = None, timers: Timers | None = None) -> AsyncIterator[Transport]:
    """Real SCTP, for the length of the block. Associations that are still up at its end are aborted."""
    async with background_tasks() as nursery:
        transport = _SystemTransport(nursery, timers or Timers(), pcap)
        try:
            yield transport
        finally:
            transport.close()


class _SystemTransport(Transport):
    def __init__(self, nursery: trio.Nursery, timers: Timers, pcap: PcapWriter | None) -> None:
        self.timers, self.tcp, recorder = timers, SystemTcp(pcap), Recorder(pcap)
        self._kernel = KernelStack(recorder)
        self._losses: list[Callable[[bytes, bool], bool]] = []
        self._start_usrsctp = partial(UsrsctpStack, nursery, recorder, self._losses)
        self._usrsctp: UsrsctpStack | None = None
        self._chosen: dict[bool, Backend] = {}
        self._closed = False

    def backend_for(self, endpoint: Endpoint) -> Backend:
        over_udp = endpoint.udp_port is not None
        if over_udp not in self._chosen:
            self._chosen[over_udp] = _choose(over_udp)
        return self._chosen[over_udp]

    async def listen(self, endpoint: Endpoint, *, timers: Timers | None = None) -> Listener:
        if endpoint.sources:
            raise SctpError(f"cannot listen on {endpoint}: from= is only for calling")
        try:
            return await self._stack(endpoint).listen(endpoint, timers or self.timers)
        except OSError as error:
            hint = f" (on UDP port {endpoint.udp_port}; ?udp=N picks another)" * bool(endpoint.udp_port)
            raise SctpError(f"cannot listen on {endpoint}: {describe(error)}{hint}") from None

    async def connect(self, endpoint: Endpoint, *, timers: Timers | None = None) -> Association:
        timers = timers or self.timers
        if 0 in (endpoint.port, endpoint.udp_port):
            raise SctpError(f"cannot connect to {endpoint}: port 0 is only for listening")
        try:
            with trio.move_on_after(timers.connect):
                return await self._stack(endpoint).connect(endpoint, timers)
        except OSError as error:
            raise SctpError(f"cannot connect to {endpoint}: {describe(error)}") from None
        raise SctpError(
            f"cannot connect to {endpoint}: no answer in {timers.connect:g} s; "
            "check the address, and that both ends use sctp:// or both sctp+udp://"
        )

    @contextmanager
    def losing_packets(self, rule: Callable[[bytes, bool], bool]) -> Iterator[None]:
        self._losses.append(rule)
        try:
            yield
        finally:
            self._losses.remove(rule)

    def close(self) -> None:
        self._closed = True
        self._kernel.close()
        if self._usrsctp:
            self._usrsctp.close()

    def _stack(self, endpoint: Endpoint) -> KernelStack | UsrsctpStack:
        if self._closed:
            raise trio.ClosedResourceError("the transport is closed")
        if self.backend_for(endpoint) is Backend.KERNEL:
            return self._kernel
        self._usrsctp = self._usrsctp or self._start_usrsctp()
        return self._usrsctp


def _choose(over_udp: bool) -> Backend:
    if over_udp:
        if reason := why_unavailable(Backend.USRSCTP_UDP):
            raise UnavailableError(f"sctp+udp:// cannot be used: {reason}")
        return Backend.USRSCTP_UDP
    if not (no_kernel := why_unavailable(Backend.KERNEL)):
        return Backend.KERNEL
    if not (no_raw := why_unavailable(Backend.USRSCTP_RAW)):
        return Backend.USRSCTP_RAW
    raise UnavailableError(
        f"sctp:// cannot be used: {no_kernel}. Nor can usrsctp stand in: {no_raw}. "
        "If the peer speaks SCTP over UDP, sctp+udp:// needs no privilege."
    )
