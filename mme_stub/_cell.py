"""What one cell has on air (TS 36.413 8.12.1, 8.12.2).

A warning is known by its pair of message identifier and serial number.

    on air             the request is     result
    nothing            either             it starts
    the same pair      either             a duplicate: nothing changes, and the cell reports success
    only other pairs   concurrent         it runs beside them
    only other pairs   not concurrent     it replaces them all

A cell keeps no timer: how often a warning has gone out follows from the time. A warning that has
finished is forgotten, so the same pair can start again.
"""

import math
from dataclasses import dataclass
from typing import Self

from sbcap.identities import Ecgi, Tai
from sbcap.protocols import s1ap

MAX_WARNINGS = 4096
"""On air at once in a cell. It reports failure for any more."""
_AIR_TIME = 1.0
"""Seconds for which the last repetition still counts as on air."""


@dataclass(frozen=True, slots=True)
class CellConfig:
    ecgi: Ecgi
    tai: Tai
    emergency_areas: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Broadcast:
    """A warning as a cell sends it: an ETWS primary notification, text, or both."""

    message_id: int
    serial: int
    started: float
    warning_type: bytes | None = None
    """The primary notification. The standard sets it no end, so it stays until it is stopped or replaced."""
    dcs: int | None = None
    content: bytes | None = None
    coordinates: bytes | None = None
    period: int = 0
    """Seconds between repetitions of the text."""
    count: int = 0
    """Of the text; 0 for until it is stopped."""

    @classmethod
    def of(cls, request: s1ap.WriteReplaceWarningRequest, now: float) -> Self | None:
        """None if the request amounts to nothing that can be broadcast."""
        period, count = (request.extended_repetition_period or request.repetition_period, request.number_of_broadcasts)
        scheduled = count == 1 if period == 0 else count > 0 or request.concurrent
        text = scheduled and request.dcs is not None and request.content is not None
        if not text and request.warning_type is None:
            return None
        return cls(
            message_id=request.message_id,
            serial=request.serial,
            started=now,
            warning_type=request.warning_type,
            dcs=request.dcs if text else None,
            content=request.content if text else None,
            coordinates=request.coordinates if text else None,
            period=period if text else 0,
            count=count if text else 0,
        )

    @property
    def ends(self) -> float:
        if self.warning_type is not None or not self.count:
            return math.inf
        return self.started + (self.count - 1) * self.period + _AIR_TIME

    def times_sent(self, now: float) -> int:
        """The first goes out at once. 65535 also stands for more."""
        repeats = int((now - self.started) // self.period) if self.period else 0
        return min(1 + repeats, self.count or 65535)


class Cell:
    def __init__(self, config: CellConfig) -> None:
        self.config = config
        self._warnings: dict[tuple[int, int], Broadcast] = {}
        self._sweep_at = 16

    def on_air(self, now: float) -> list[Broadcast]:
        return [broadcast for broadcast in self._warnings.values() if now < broadcast.ends]

    def write(self, pair: tuple[int, int], broadcast: Broadcast | None, concurrent: bool, now: float) -> bool:
        """Whether the warning is on air afterwards."""
        if (running := self._warnings.get(pair)) and now < running.ends:
            return True
        if broadcast is None:
            return False
        if not concurrent:
            self._warnings.clear()
        if len(self._warnings) >= self._sweep_at:
            self._warnings = {(b.message_id, b.serial): b for b in self.on_air(now)}
            self._sweep_at = min(16 + 2 * len(self._warnings), MAX_WARNINGS)
        if len(self._warnings) >= MAX_WARNINGS:
            return False
        self._warnings[pair] = broadcast
        return True

    def kill(self, pair: tuple[int, int], now: float) -> int | None:
        """How often it was sent, or None if it was not on air."""
        running = self._warnings.pop(pair, None)
        return running.times_sent(now) if running and now < running.ends else None

    def kill_all(self, now: float) -> int | None:
        """0, as the standard has it, or None if nothing was on air."""
        stopped = bool(self.on_air(now))
        self._warnings.clear()
        return 0 if stopped else None
