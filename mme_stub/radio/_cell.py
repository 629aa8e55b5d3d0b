"""What one cell has on air (TS 36.413 8.12.1, 8.12.2).

A warning is known by its pair of message identifier and serial number.

    on air             the request is     result
    nothing            either             it starts
    the same pair      either             a duplicate: nothing changes, and the cell reports success
    only other pairs   concurrent         it runs beside them
    only other pairs   not concurrent     it replaces them all

A cell keeps no timer: how often a warning has gone out follows from the time, and its octets are handed
out only where somebody listens. A warning that has finished is forgotten, so the same pair can start again.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Self

from sbcap.protocols import ngap, nr_rrc, rrc, s1ap

from ._config import CellConfig

MAX_WARNINGS = 4096
"""On air at once in a cell. It reports failure for any more."""
AIR_TIME = 1.0
"""Seconds for which the last repetition still counts as on air."""
_ROUNDING = 1e-6

Pair = tuple[int, int]
WriteRequest = s1ap.WriteReplaceWarningRequest | ngap.WriteReplaceWarningRequest


@dataclass(frozen=True, slots=True, kw_only=True)
class Broadcast:
    """A warning as a cell sends it: an ETWS primary notification, text, or both."""

    message_id: int
    serial: int
    started: float
    warning_type: bytes | None = None
    """The primary notification. It stays until it is stopped or replaced."""
    primary_lasts: float = math.inf
    """Seconds. Only GSM and OCUDU set it an end."""
    dcs: int | None = None
    content: bytes | None = None
    coordinates: bytes | None = None
    period: float = 0
    """Seconds between repetitions of the text."""
    count: int = 0
    """Of the text; 0 for until it is stopped."""
    primary: bytes | None = field(default=None, repr=False)
    """The RRC message with its SIB10 or SIB6, or the 56 octets of GSM."""
    segments: tuple[bytes, ...] = field(default=(), repr=False)
    """One repetition of the text: SIB12 or SIB8 if it is concurrent, else SIB11 or SIB7; pages; or a CBS message."""

    @classmethod
    def of(cls, request: WriteRequest, now: float, *, nr: bool = False) -> Self | None:
        """None if the request amounts to nothing that can be broadcast."""
        extended = isinstance(request, s1ap.WriteReplaceWarningRequest) and request.extended_repetition_period
        period, count = (extended or request.repetition_period, request.number_of_broadcasts)
        scheduled = count == 1 if period == 0 else count > 0 or request.concurrent
        pair, kind, dcs, content = (
            (request.message_id, request.serial),
            request.warning_type,
            request.dcs,
            request.content,
        )
        primary = kind and primary_octets(pair, kind, request.security_information, nr)
        if not scheduled or dcs is None or content is None:
            return (
                cls(message_id=pair[0], serial=pair[1], started=now, warning_type=kind, primary=primary)
                if kind
                else None
            )
        coordinates = request.coordinates if request.concurrent else None  # SIB11 has no place for them
        return cls(
            message_id=pair[0],
            serial=pair[1],
            started=now,
            warning_type=kind,
            dcs=dcs,
            content=content,
            coordinates=coordinates,
            period=period,
            count=count,
            primary=primary,
            segments=_segments(pair, request.concurrent, dcs, content, coordinates, nr),
        )

    @property
    def ends(self) -> float:
        if self.warning_type is not None:
            return self.started + self.primary_lasts
        if not self.count:
            return math.inf
        return self.started + (self.count - 1) * self.period + AIR_TIME

    def times_sent(self, now: float) -> int:
        """The first goes out at once."""
        times = 1 + (int((now - self.started + _ROUNDING) // self.period) if self.period else 0)
        return min(times, self.count or times)

    def next_after(self, now: float) -> float:
        times = self.times_sent(now)
        return self.started + times * self.period if self.period and times != self.count else math.inf


# Thousands of eNBs get the same request, and share its octets.


@lru_cache(maxsize=64)
def primary_octets(pair: Pair, warning_type: bytes, security: bytes | None, nr: bool) -> bytes:
    if nr:
        return nr_rrc.encode(nr_rrc.Sib6(message_id=pair[0], serial=pair[1], warning_type=warning_type))
    return rrc.encode(
        rrc.Sib10(message_id=pair[0], serial=pair[1], warning_type=warning_type, security_information=security)
    )


@lru_cache(maxsize=64)
def _segments(
    pair: Pair, concurrent: bool, dcs: int, content: bytes, coordinates: bytes | None, nr: bool
) -> tuple[bytes, ...]:
    if nr:
        kind = nr_rrc.Sib8 if concurrent else nr_rrc.Sib7
        return tuple(map(nr_rrc.encode, nr_rrc.segment(kind, *pair, dcs, content, coordinates)))
    return tuple(map(rrc.encode, rrc.segment(rrc.Sib12 if concurrent else rrc.Sib11, *pair, dcs, content, coordinates)))


class Cell:
    def __init__(self, config: CellConfig) -> None:
        self.config = config
        self.failed = False
        self.warnings: dict[tuple[int, ...], Broadcast] = {}
        """By pair. A BSC or an RNC has keys and rules of its own."""
        self._sweep_at = 16
        self._antenna: Callable[[Sequence[bytes], float], None] | None = None
        self._sent_until = -math.inf

    def on_air(self, now: float) -> list[Broadcast]:
        return [broadcast for broadcast in self.warnings.values() if now < broadcast.ends]

    def write(self, pair: Pair, broadcast: Broadcast | None, concurrent: bool, now: float) -> bool:
        """Whether the warning is on air afterwards."""
        if (running := self.warnings.get(pair)) and now < running.ends:
            return True
        if broadcast is None or self.failed:
            return False
        self.transmit(now)
        if not concurrent:
            self.warnings.clear()
        if len(self.warnings) >= self._sweep_at:
            self.warnings = {(b.message_id, b.serial): b for b in self.on_air(now)}
            self._sweep_at = min(16 + 2 * len(self.warnings), MAX_WARNINGS)
        if len(self.warnings) >= MAX_WARNINGS:
            return False
        self.start(pair, broadcast, now)
        return True

    def start(self, key: tuple[int, ...], broadcast: Broadcast, now: float) -> None:
        """Call `transmit` first."""
        self.warnings[key] = broadcast
        if self._antenna:
            self._antenna([*filter(None, [broadcast.primary]), *broadcast.segments], now)

    def kill(self, key: tuple[int, ...], now: float) -> int | None:
        """How often it was sent, where 65535 also stands for more; None if it was not on air."""
        self.transmit(now)
        running = self.warnings.pop(key, None)
        return min(running.times_sent(now), 65535) if running and now < running.ends else None

    def kill_all(self, now: float) -> int | None:
        """0, as the standard has it, or None if nothing was on air."""
        self.transmit(now)
        stopped = bool(self.on_air(now))
        self.warnings.clear()
        return 0 if stopped else None

    def lose_warnings(self, failed: bool) -> None:
        self.warnings.clear()
        self.failed = failed

    # The air

    def listen(self, antenna: Callable[[Sequence[bytes], float], None] | None, now: float) -> None:
        """From now on, hand what is sent to `antenna`, or to nobody."""
        self._antenna, self._sent_until = antenna, now

    def transmit(self, now: float) -> None:
        """Hand out the repetitions that have fallen due, each whole before the next (TS 36.331 5.2.1.5)."""
        if self._antenna:
            since, self._sent_until = self._sent_until, now
            for broadcast in self.warnings.values():
                if broadcast.times_sent(now) > broadcast.times_sent(since):
                    self._antenna(broadcast.segments, now)

    @property
    def deadline(self) -> float:
        """When to call `transmit`, while somebody listens."""
        return min((broadcast.next_after(self._sent_until) for broadcast in self.warnings.values()), default=math.inf)
