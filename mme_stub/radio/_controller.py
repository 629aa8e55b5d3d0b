"""What a BSC and an RNC do alike (TS 23.041 9.2), with no I/O.

A message is known by its identifier, its serial number less the update number, and its channel. It stays known
until it is killed, even when its count has run out. Messages run side by side.

    request    in a working cell                                in a failed cell
    write      starts, unless it is known: already used         not operational
    replace    a kill, and where that succeeds a write          not operational
    kill       stops it, if it is known with that very serial   not identified
    query      answers                                          not operational
    reset      forgets every message                            not operational
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from sbcap.identities import Radio
from sbcap.identities._numbers import check_integer
from sbcap.protocols import Message, Reading, Reason, Verdict, judge, refuse

from ._cell import MAX_WARNINGS, Broadcast, Cell
from ._config import CellConfig
from ._node import RadioNode

MAX_COUNT = 65535
PRIMARY_CHANNEL = -1
"""It holds one message, which the next replaces."""


class Refusal(Enum):
    INVALID = auto()
    NOT_IDENTIFIED = auto()
    NOT_OPERATIONAL = auto()
    ALREADY_USED = auto()
    FULL = auto()


class Reference(NamedTuple):
    message_id: int
    serial: int
    channel: int = 0

    @property
    def key(self) -> tuple[int, ...]:
        return (self.channel,) if self.channel == PRIMARY_CHANNEL else (self.channel, self.message_id, self.serial >> 4)


@dataclass
class Results:
    """A cell is in both where a replacement has killed the old message and cannot write the new."""

    done: dict[Cell, int] = field(default_factory=dict)
    refused: dict[Cell, Refusal] = field(default_factory=dict)


class Controller(RadioNode, ABC):
    _max_connections = 64

    def __init__(self, kind: str, radio: Radio, most: int, cells: Iterable[CellConfig], pool: str | None) -> None:
        self.cells, self.pool = tuple(cells), pool
        super().__init__(f"{kind} {pool}" if pool else f"the {kind}", map(Cell, self.cells))
        check_integer(f"the number of cells of {self}", len(self.cells), 1, most)
        self._by_id = {cell.config.id: cell for cell in self._cells}
        if len(self._by_id) < len(self.cells):
            raise ValueError(f"{self} has a cell twice")
        if stranger := next((cell for cell in self.cells if cell.radio is not radio), None):
            raise ValueError(f"{self} takes {radio.title} cells, and {stranger.id} is none")
        self._untold: dict[Cell, None] = {}

    def _lose_warnings(self, cells: list[Cell], failed: bool) -> None:
        self._untold.update(dict.fromkeys(cells))
        super()._lose_warnings(cells, failed)

    def _news(self) -> list[Message]:
        """The restarts and failures that nobody has been told of. They are then taken as told."""
        cells, self._untold = self._untold, {}
        return self._indications([c for c in cells if not c.failed], [c for c in cells if c.failed])

    def _received(self, reading: Reading, now: float) -> list[Message]:
        verdict = judge(reading)
        answer = verdict.message and (
            self._answer(verdict, now) or refuse(reading, Reason.MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE)
        )
        return [message for message in (verdict.reply, answer) if message]

    @abstractmethod
    def _answer(self, verdict: Verdict, now: float) -> Message | None:
        """None for what is no request."""

    @abstractmethod
    def _indications(self, restarted: list[Cell], failed: list[Cell]) -> list[Message]: ...

    # The procedures

    def _write(
        self, cells: Sequence[Cell], new: Reference, old: int | None, broadcast: Broadcast | None, now: float
    ) -> Results:
        """Without a `broadcast`, the request was not valid."""
        results = _each(cells, lambda _: 0 if broadcast else Refusal.INVALID)
        if not broadcast:
            return results
        for cell in list(results.done):
            count = 0 if old is None else _kill(cell, new._replace(serial=old), now)
            refusal = count if isinstance(count, Refusal) else _write(cell, new, broadcast, now)
            if refusal:
                results.refused[cell] = refusal
            if isinstance(count, Refusal) or (refusal and old is None):
                del results.done[cell]
            else:
                results.done[cell] = count
        self._on_change()
        return results

    def _kill(self, cells: Sequence[Cell], reference: Reference, now: float) -> Results:
        results = _each(cells, lambda cell: _kill(cell, reference, now), Refusal.NOT_IDENTIFIED)
        self._on_change()
        return results

    def _status(self, cells: Sequence[Cell], reference: Reference, now: float) -> Results:
        return _each(cells, lambda cell: _count(cell, reference, now))

    def _load(self, cells: Sequence[Cell], channel: int, now: float) -> Results:
        """In bit/s."""

        def load(cell: Cell) -> int:
            running = (b for key, b in cell.warnings.items() if key[0] == channel and b.next_after(now) < b.ends)
            return round(sum(8 * sum(map(len, broadcast.segments)) / broadcast.period for broadcast in running))

        return _each(cells, load)

    def _reset(self, cells: Sequence[Cell], now: float) -> Results:
        results = _each(cells, lambda cell: cell.kill_all(now) or 0)
        self._on_change()
        return results


def _each(
    cells: Sequence[Cell], act: Callable[[Cell], int | Refusal], if_failed: Refusal = Refusal.NOT_OPERATIONAL
) -> Results:
    results = Results()
    for cell in dict.fromkeys(cells):
        if isinstance(result := if_failed if cell.failed else act(cell), Refusal):
            results.refused[cell] = result
        else:
            results.done[cell] = result
    return results


def _write(cell: Cell, reference: Reference, broadcast: Broadcast, now: float) -> Refusal | None:
    if reference.channel != PRIMARY_CHANNEL:
        if reference.key in cell.warnings:
            return Refusal.ALREADY_USED
        if len(cell.warnings) >= MAX_WARNINGS:
            return Refusal.FULL
    cell.transmit(now)
    cell.start(reference.key, broadcast, now)
    return None


def _count(cell: Cell, reference: Reference, now: float) -> int | Refusal:
    known = cell.warnings.get(reference.key)
    return (
        known.times_sent(now) if known and (known.message_id, known.serial) == reference[:2] else Refusal.NOT_IDENTIFIED
    )


def _kill(cell: Cell, reference: Reference, now: float) -> int | Refusal:
    if not isinstance(count := _count(cell, reference, now), Refusal):
        cell.kill(reference.key, now)
    return count
