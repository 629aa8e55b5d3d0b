"""The evidence for one message in each of its cells, as columns that are sorted by the cells' keys."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbcap.cells._keys import NO_KEYS, Keys, Node, Rows, find, node_range, spans

from ..planning import Target
from ..planning._target import UNKNOWN
from . import _evidence as evidence
from ._evidence import Condition, Event

_MAX_CELLS = 6_000_000
_MAX_BROADCASTS = 65535

Mask = NDArray[np.bool_]
Selection = Rows | slice
ALL = slice(None)


class Snapshot(NamedTuple):
    """The cells of a message as the API shows them."""

    keys: Keys
    states: NDArray[np.uint8]
    broadcasts: NDArray[np.uint16]


class CellStatusTable:
    """The cells that a message was planned for, and those that have been learnt since. Rows move when cells are added.

    Each part of the target also has evidence for the cells in it that are not known yet. A learnt cell starts with
    that, since the same requests have reached it.
    """

    def __init__(self, target: Target) -> None:
        size = len(target.keys)
        self.keys = target.keys
        self.areas = target.areas
        self.part_of = target.part_of
        self.reported_by = np.full(size, UNKNOWN, np.int16)
        """The index of the peer that last named each cell."""
        self._planned = target.keys
        self._codes = np.zeros(size, np.uint16)
        self._codes_of_unknown_cells = np.zeros(len(target.parts), np.uint16)
        self._broadcasts = np.zeros(size, np.uint16)
        self._by_part: tuple[Rows, Rows] | None = None

    def snapshot(self) -> Snapshot:
        return Snapshot(self.keys, evidence.states().take(self._codes), self._broadcasts.copy())

    # Finding rows

    def rows_of_keys(self, keys: Keys) -> Rows:
        """Return the rows of those cells that are in the table."""
        rows, is_there = find(self.keys, keys)
        return np.asarray(rows[is_there])

    def rows_of_parts(self, parts: Collection[int]) -> Rows:
        if self._by_part is None:
            order = np.argsort(self.part_of, kind="stable")
            bounds = np.searchsorted(self.part_of[order], np.arange(len(self._codes_of_unknown_cells) + 1))
            self._by_part = order, bounds
        order, bounds = self._by_part
        each = [order[bounds[part] : bounds[part + 1]] for part in parts]
        return each[0] if len(each) == 1 else np.concatenate([order[:0], *each])

    def rows_of_nodes(self, nodes: Collection[Node]) -> Rows:
        ranges = np.array([node_range(node) for node in nodes], np.int64).reshape(-1, 2)
        bounds = np.searchsorted(self.keys, ranges)
        return spans(bounds[:, 0], bounds[:, 1])

    def learnt_rows(self) -> Rows:
        """Return the rows of the cells that the plan did not have."""
        if self.keys is self._planned:
            return np.arange(0)
        return np.flatnonzero(~find(self._planned, self.keys)[1])

    def not_of_other_peers(self, rows: Rows, peers: Collection[int]) -> Rows:
        """Return those rows whose cells one of these peers has named last, or none has named."""
        reporters = self.reported_by[rows]
        wanted = reporters == UNKNOWN
        for peer in peers:
            wanted |= reporters == peer
        return np.asarray(rows[wanted])

    # Reading and changing evidence

    def holds(self, condition: Condition, rows: Selection = ALL) -> Mask:
        return evidence.truth_of(condition).take(self._codes[rows])

    def holds_for_unknown_cells(self, condition: Condition, part: int) -> bool:
        return bool(evidence.truth_of(condition)[self._codes_of_unknown_cells[part]])

    def apply(self, event: Event, rows: Selection) -> None:
        self._codes[rows] = evidence.table_of(event).take(self._codes[rows])

    def apply_to_unknown_cells(self, event: Event, parts: Collection[int]) -> None:
        table = evidence.table_of(event)
        for part in parts:
            self._codes_of_unknown_cells[part] = table[self._codes_of_unknown_cells[part]]

    def apply_everywhere(self, event: Event) -> None:
        self.apply(event, ALL)
        self._codes_of_unknown_cells = evidence.table_of(event).take(self._codes_of_unknown_cells)

    def note_broadcasts(self, rows: Rows, counts: Keys) -> None:
        np.maximum.at(self._broadcasts, rows, np.minimum(counts, _MAX_BROADCASTS).astype(np.uint16))

    def add(self, keys: Keys, areas: Keys, parts: NDArray[np.int32]) -> Keys:
        """Add cells, up to a limit, and return those that were new. A cell whose part is `UNKNOWN` is left out."""
        rows = np.flatnonzero((parts != UNKNOWN) & ~find(self.keys, keys)[1])
        if not len(rows) or len(self.keys) + len(rows) > _MAX_CELLS:
            return NO_KEYS
        new, first = np.unique(keys[rows], return_index=True)
        rows = rows[first]
        at = np.searchsorted(self.keys, new)
        self.keys = np.insert(self.keys, at, new)
        self.areas = np.insert(self.areas, at, areas[rows])
        self.part_of = np.insert(self.part_of, at, parts[rows])
        self.reported_by = np.insert(self.reported_by, at, UNKNOWN)
        self._codes = np.insert(self._codes, at, self._codes_of_unknown_cells[parts[rows]])
        self._broadcasts = np.insert(self._broadcasts, at, 0)
        self._by_part = None
        return new
