"""What every back end offers. One contract suite holds them all to it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple, Self

import trio

from ..capture import Address
from ..identities._numbers import check_integer
from ..per import MAX_PDU_OCTETS
from ..tcp import Tcp
from ._endpoint import Endpoint

MAX_MESSAGE_OCTETS = MAX_PDU_OCTETS
STREAMS = 16
"""Offered in each direction; the peer may agree to fewer."""


class SctpError(Exception):
    """The text says what failed and, where something helps, what to do."""


class UnavailableError(SctpError):
    """This machine cannot speak what the URL asks for."""


class MessageTooLargeError(SctpError):
    """Nothing of the message was sent, and the association is still up."""


class AssociationEndedError(SctpError):
    """`orderly` tells a shutdown by either side from an abort or a peer that fell silent."""

    def __init__(self, reason: str, *, orderly: bool = False) -> None:
        super().__init__(reason)
        self.orderly = orderly


class Backend(Enum):
    KERNEL = "kernel SCTP"
    USRSCTP_RAW = "usrsctp over raw IP"
    USRSCTP_UDP = "usrsctp over UDP"
    MEMORY = "memory"


@dataclass(frozen=True, slots=True, kw_only=True)
class Timers:
    """In seconds. The defaults find a dead peer in about 6; those of RFC 9260 take minutes."""

    heartbeat: float = 0.5
    rto_min: float = 0.3
    """Above the 0.2 for which a peer may hold back its acknowledgement."""
    rto_max: float = 0.8
    retransmissions: int = 4
    connect: float = 5.0
    linger: float = 2.0
    """How long `aclose` waits for the peer to take what was sent."""

    def __post_init__(self) -> None:
        check_integer("the number of retransmissions", self.retransmissions, 1, 1000)
        times = self.heartbeat, self.rto_min, self.rto_max, self.connect, self.linger
        if not all(0.001 <= time <= 3600 for time in times) or self.rto_min > self.rto_max:
            raise ValueError("each SCTP timer must be 0.001 to 3600 seconds, with rto_min at most rto_max")

    @property
    def dead_after(self) -> float:
        """Roughly how long a silent peer takes to be given up."""
        return (self.retransmissions + 1) * (self.heartbeat + self.rto_max)


class Received(NamedTuple):
    data: bytes
    ppid: int
    stream: int


def _checked(data: bytes, ppid: int, stream: int) -> bytes:
    check_integer("the PPID", ppid, 0, 2**32 - 1)
    check_integer("the stream", stream, 0, STREAMS - 1)
    if not data:
        raise ValueError("SCTP cannot carry an empty message")
    if len(data) > MAX_MESSAGE_OCTETS:
        raise MessageTooLargeError(f"the message has {len(data):,} octets; the limit is {MAX_MESSAGE_OCTETS:,}")
    return bytes(data)


class Association(trio.abc.AsyncResource):
    """Whole messages, in order within a stream.

    Any number of tasks may send, and one may receive. A cancelled `send` sent nothing, and a cancelled
    `receive` lost nothing. Both raise `AssociationEndedError` once the association is over; `async for`
    ends quietly if the end was orderly.
    """

    local: Address
    peer: Address

    async def send(self, data: bytes, ppid: int, stream: int = 0) -> None:
        """Queue one message, waiting for room. Raises `MessageTooLargeError` rather than cut it."""
        await self._send(_checked(data, ppid, stream), ppid, stream)

    def send_nowait(self, data: bytes, ppid: int, stream: int = 0) -> None:
        """As `send`, but raises `trio.WouldBlock`, with nothing sent, where that would wait."""
        self._send_nowait(_checked(data, ppid, stream), ppid, stream)

    @abstractmethod
    async def _send(self, data: bytes, ppid: int, stream: int) -> None: ...

    @abstractmethod
    def _send_nowait(self, data: bytes, ppid: int, stream: int) -> None: ...

    @abstractmethod
    async def receive(self) -> Received:
        """The next message. A peer that sends more than `MAX_MESSAGE_OCTETS` in one is aborted."""

    @abstractmethod
    async def aclose(self) -> None:
        """Deliver what was sent, then shut down. If cancelled, abort."""

    @abstractmethod
    def abort(self) -> None:
        """End at once, dropping what is queued. Harmless when it has ended already."""

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Received:
        try:
            return await self.receive()
        except AssociationEndedError as end:
            if end.orderly:
                raise StopAsyncIteration from None
            raise


class Listener(trio.abc.AsyncResource):
    """Closing it leaves the associations that it accepted alone."""

    endpoint: Endpoint
    """With the ports that were really bound."""

    @abstractmethod
    async def accept(self) -> Association:
        """Raises `trio.ClosedResourceError` once the listener is closed."""


class Transport(ABC):
    """Makes associations. `listen` and `connect` raise `SctpError`, and may be given timers of their own."""

    timers: Timers
    tcp: Tcp
    """For the protocols that go over TCP: in the same network, and into the same capture."""

    @abstractmethod
    async def listen(self, endpoint: Endpoint, *, timers: Timers | None = None) -> Listener: ...

    @abstractmethod
    async def connect(self, endpoint: Endpoint, *, timers: Timers | None = None) -> Association: ...

    @abstractmethod
    def backend_for(self, endpoint: Endpoint) -> Backend:
        """Which back end would serve it. Raises `UnavailableError` if none."""

    def losing_packets(self, rule: Callable[[bytes, bool], bool]) -> AbstractContextManager[None]:
        """Within the block, `rule` is asked about each packet of usrsctp, and loses it by returning True.

        Its second argument says whether the packet is being sent or received. The kernel's do not pass through it.
        """
        raise UnavailableError("this transport has no packets to lose")
