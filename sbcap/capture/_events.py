"""What reading a capture gives."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from ._headers import Address


class CapturedMessage(NamedTuple):
    frame: int
    """As Wireshark numbers it: of the chunk that made the message whole."""
    time: float
    """Seconds since 1970."""
    association: int
    """Counted from 1, in the order in which they appear. A TCP connection counts as one."""
    source: Address
    destination: Address
    """With multi-homing, these two stay the addresses that were seen first."""
    stream: int
    ppid: int
    data: bytes
    framing: str | None = None
    """Over TCP, the name of its `Framing`. The stream and the PPID are then 0."""


class CapturedEnd(NamedTuple):
    """An association or a connection was shut down or aborted."""

    frame: int
    time: float
    association: int


@dataclass
class CaptureCounts:
    frames: int = 0
    not_sctp: int = 0
    """Frames with neither SCTP nor TCP, or with a fragment that never became whole."""
    other_tcp: int = 0
    """Frames of the TCP connections that gave no PDU."""
    unread_link_types: Counter[int] = field(default_factory=Counter)
    """Frames, by their link type."""
    repeated: int = 0
    """Chunks that were retransmitted, or captured twice."""
    repeated_segments: int = 0
    gaps: int = 0
    """Places where a TCP stream lacks octets."""
    cut: int = 0
    """Packets of which the capture kept only the start."""
    unfinished: int = 0
    """Messages or packets that lack a fragment. It is set at the end."""
    ends_early: bool = False
    """Whether the file ends inside a record."""
    first_time: float = 0
    last_time: float = 0
