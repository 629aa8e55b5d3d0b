"""Between cells and handsets: which cell a handset is on, and the clock that carries each repetition to it."""

import logging
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import trio

from sbcap.capture import PcapWriter
from sbcap.cbs import Point
from sbcap.identities import AnyCell, Ecgi

from ._geometry import DEGREE_M, distance_m
from .handset import Decision, Handset, Outcome
from .radio import Coverage, RadioNode
from .radio._cell import Cell

_log = logging.getLogger(__name__)

MAX_HANDSETS = 1000


class Air:
    def __init__(self, nodes: Sequence[RadioNode], pcap: PcapWriter | None, on_change: Callable[[], object]) -> None:
        self.handsets: dict[str, Handset] = {}
        self._nodes, self._pcap, self._on_change = nodes, pcap, on_change
        self._listening: dict[Cell, list[Handset]] = {}
        self._timer = trio.CancelScope()

    def add(self, handset: Handset) -> None:
        if handset.name in self.handsets or handset._on_decision:
            raise ValueError(f"there is already a handset {handset.name!r}")
        if len(self.handsets) >= MAX_HANDSETS:
            raise ValueError(f"a network has at most {MAX_HANDSETS:,} handsets")
        self.place(handset, handset.position, handset._pinned)
        self.handsets[handset.name], handset._on_decision = handset, self._decided
        handset._on_switch_on = self._read_primaries

    def remove(self, handset: Handset) -> None:
        self._leave(handset)
        handset.camp(None)
        handset._on_decision = handset._on_switch_on = None
        del self.handsets[handset.name]

    def place(self, handset: Handset, position: Point | None, named: AnyCell | None) -> None:
        """With neither, on the network's first cell. With only a cell, in the middle of its coverage."""
        now = trio.current_time()
        cell = self.cell(named) if named else self._covering(position) if position else next(self._cells(), None)
        handset.expire(now)  # a search that has ended saw the old position
        coverage = cell and cell.config.coverage
        handset.position, handset._pinned = position or (coverage.middle if coverage else None), named
        if cell and handset in self._listening.get(cell, ()):
            return
        self._leave(handset)
        handset.camp(*((cell.config.id, cell.config.tai) if cell else (None, None)))
        if cell:
            cell.transmit(now)
            cell.listen(partial(self._transmitted, cell), now)
            self._listening.setdefault(cell, []).append(handset)
        self._read_primaries(handset)

    def _read_primaries(self, handset: Handset) -> None:
        """A primary notification is there all the time; text waits for its next repetition."""
        now = trio.current_time()
        for broadcast in self.cell(handset.cell).on_air(now) if handset.cell else ():
            if broadcast.primary:
                handset.receive(broadcast.primary, now)
        self._timer.cancel()
        self._on_change()

    def cell(self, named: AnyCell) -> Cell:
        if not (cell := self._by_identity.get(named)):
            raise ValueError(f"there is no simulated cell {named}")
        return cell

    async def run(self) -> None:
        while True:
            due = [cell.deadline for cell in self._listening] + [one.deadline for one in self.handsets.values()]
            with trio.CancelScope(deadline=min(due, default=math.inf)) as self._timer:
                await trio.sleep_forever()
            now = trio.current_time()
            for cell in self._listening:
                cell.transmit(now)
            for handset in self.handsets.values():
                handset.expire(now)

    def _transmitted(self, cell: Cell, messages: Sequence[bytes], now: float) -> None:
        for message in messages:
            if self._pcap and isinstance(cell.config.id, Ecgi):
                self._pcap.write_system_information(message)
            for handset in self._listening[cell]:
                handset.camp(cell.config.id, cell.config.tai)  # its tracking area may have changed
                handset.receive(message, now)
        self._timer.cancel()

    def _leave(self, handset: Handset) -> None:
        if handset.cell and handset in (others := self._listening.get(cell := self.cell(handset.cell), [])):
            cell.transmit(trio.current_time())
            others.remove(handset)
            if not others:
                del self._listening[cell]
                cell.listen(None, 0)

    def _decided(self, handset: Handset, decision: Decision) -> None:
        shown = handset._history[-1] if decision.outcome is Outcome.SHOWN else None
        words = f". {shown.banner}{f': {shown.text}' if shown.text else ''}" if shown else ""
        level = logging.DEBUG if decision.outcome is Outcome.DUPLICATE else logging.INFO
        _log.log(level, "handset %s: %s%s", handset.name, decision, words)
        self._on_change()

    def _cells(self) -> Iterator[Cell]:
        return (cell for node in self._nodes for cell in node._cells)

    @cached_property
    def _by_identity(self) -> dict[AnyCell, Cell]:
        return {cell.config.id: cell for cell in self._cells()}

    @cached_property
    def _by_latitude(self) -> tuple[list[tuple[Coverage, Cell]], float]:
        """And the furthest that any reaches, in degrees."""
        covering = [(cell.config.coverage, cell) for cell in self._cells() if cell.config.coverage]
        reach = max((coverage.radius_m for coverage, _ in covering), default=0) / DEGREE_M
        return sorted(covering, key=_latitude), reach

    def _covering(self, point: Point) -> Cell | None:
        cells, reach = self._by_latitude
        south = bisect_left(cells, point.latitude - reach, key=_latitude)
        near = cells[south : bisect_right(cells, point.latitude + reach, key=_latitude)]
        covering = [(distance_m(coverage.site, point), cell) for coverage, cell in near if coverage.covers(point)]
        return min(covering, key=lambda pair: pair[0])[1] if covering else None


def _latitude(pair: tuple[Coverage, Cell]) -> float:
    return pair[0].site.latitude
