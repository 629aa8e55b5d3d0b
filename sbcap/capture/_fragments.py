"""Joining the chunks of SCTP messages, in whatever order they come (RFC 9260 6.9, RFC 8260 2.2)."""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass, field

_MAX_HELD_OCTETS = 32 << 20
_OVERHEAD_OCTETS = 200
_WRAP = 0xFFFFFFFF


@dataclass(eq=False, slots=True)
class _Run:
    """Chunks with consecutive numbers that belong to one message."""

    series: Hashable
    first: int
    last: int
    begins: bool
    ends: bool
    ppid: int
    pieces: dict[int, bytes] = field(default_factory=dict)


class Fragments:
    """When too much waits, what has waited longest is given up."""

    def __init__(self) -> None:
        self._by_first: OrderedDict[tuple[Hashable, int], _Run] = OrderedDict()
        self._by_last: dict[tuple[Hashable, int], _Run] = {}
        self._octets = self._abandoned = 0

    @property
    def unfinished(self) -> int:
        """Stretches of a message whose rest is missing."""
        return self._abandoned + len(self._by_first)

    def add(
        self, series: Hashable, number: int, begins: bool, ends: bool, ppid: int, piece: bytes
    ) -> tuple[bytes, int] | None:
        """A message that this makes whole, with its PPID. `number` counts on within `series`."""
        run = _Run(series, number, number, begins, ends, ppid, {number: piece})
        self._octets += len(piece) + _OVERHEAD_OCTETS
        if not begins and (before := self._by_last.get((series, number - 1 & _WRAP))) and not before.ends:
            run = _joined(self._take(before), run)
        if not ends and (after := self._by_first.get((series, number + 1 & _WRAP))) and not after.begins:
            run = _joined(run, self._take(after))
        if run.begins and run.ends:
            self._release(run)
            return b"".join(run.pieces[run.first + n & _WRAP] for n in range(len(run.pieces))), run.ppid
        for stale in {self._by_first.get((series, run.first)), self._by_last.get((series, run.last))}:
            if stale:  # other octets under the same number
                self._abandon(stale)
        self._by_first[series, run.first] = self._by_last[series, run.last] = run
        while self._octets > _MAX_HELD_OCTETS:
            self._abandon(next(iter(self._by_first.values())))
        return None

    def _take(self, run: _Run) -> _Run:
        del self._by_first[run.series, run.first], self._by_last[run.series, run.last]
        return run

    def _release(self, run: _Run) -> None:
        self._octets -= sum(map(len, run.pieces.values())) + _OVERHEAD_OCTETS * len(run.pieces)

    def _abandon(self, run: _Run) -> None:
        self._release(self._take(run))
        self._abandoned += 1


def _joined(left: _Run, right: _Run) -> _Run:
    fewer, more = sorted((left.pieces, right.pieces), key=len)
    more.update(fewer)
    return _Run(left.series, left.first, right.last, left.begins, right.ends, left.ppid, more)
