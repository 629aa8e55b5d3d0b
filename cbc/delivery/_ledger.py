"""What is known of one message in each of its cells.

    state        on                                                 next
    waiting      a write is sent                                    sent
    waiting      the message is withdrawn                           cancelled
    sent         every MME so far refuses, or lacks its area        refused, unknown area
    any          its BSC or RNC refuses it                          refused
    sent         its eNB reports no cell                            not broadcast
    any          an indication names it                             scheduled, or cancelled
    scheduled    a link returns, its eNB restarts, or ETWS passes   sent
    any          its eNB reports a failure                          out of service
    scheduled    its count has run out, or the stop is given up      lapsed
    on air?      a stop is sent                                     stop sent
    stop sent    its eNB has nothing to stop                        cancelled

Only an indication makes a cell scheduled. Indications are gathered and applied in batches, since a million
cells may be reported three at a time.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbcap.cells._keys import RADIO_SHIFT, Keys, Rows, distinct, find, node_range, spans

from ..planning import Target
from ..planning._target import UNKNOWN
from ._reports import Batch, Report

_MAX_CELLS = 6_000_000


class CellState(IntEnum):
    """The numbers are stored. The names, in lower case, are a cell's `detail` in the API."""

    WAITING = 0
    SENT = 1
    SCHEDULED = 2
    STOP_SENT = 3
    CANCELLED = 4
    REFUSED = 5
    UNKNOWN_AREA = 6
    NOT_BROADCAST = 7
    OUT_OF_SERVICE = 8
    REPLACED = 9
    LAPSED = 10


S = CellState


class Snapshot(NamedTuple):
    keys: Keys
    states: NDArray[np.uint8]
    broadcasts: NDArray[np.uint16]


class Ledger:
    def __init__(self, target: Target) -> None:
        size = len(target.keys)
        self.heard = False
        """Whether any indication has come."""
        self._parts = target.parts
        self._keys, self._areas, self._part_of = target.keys, target.areas, target.part_of
        self._states = np.zeros(size, np.uint8)
        self._broadcasts = np.zeros(size, np.uint16)
        self._via = np.full(size, UNKNOWN, np.int16)  # the pool that last reported it
        self._taken = np.zeros(size, bool)  # some MME accepted a write for it
        self._maybe_on_air = np.zeros(size, bool)
        self._stop_sent = np.zeros(size, bool)
        self._by_part: tuple[Rows, Rows] | None = None
        self._batches: dict[int, Batch] = {}
        self._batches_stop = False

    def snapshot(self) -> Snapshot:
        self._apply()
        return Snapshot(self._keys, self._states.copy(), self._broadcasts.copy())

    def restore(self, snapshot: Snapshot | None) -> None:
        """After a restart. What was stored may be behind, so any cell may be on air."""
        if snapshot:
            rows = self._rows_adding(snapshot.keys)
            self._states[rows], self._broadcasts[rows] = snapshot.states, snapshot.broadcasts
            self._move(rows, (S.REPLACED,), S.SENT)
            self.heard = bool(np.isin(snapshot.states, (S.SCHEDULED, S.NOT_BROADCAST)).any())
        self._states[self._states == S.WAITING] = S.SENT
        self._maybe_on_air[:] = True

    def write_sent(self, part: int) -> None:
        self._move(self._rows(part), (S.WAITING,), S.SENT)

    def write_unanswered(self, part: int) -> None:
        rows = self._rows(part)
        self._maybe_on_air[rows] = True

    def write_accepted(self, part: int, unknown_areas: Keys, unknown_cells: Keys) -> None:
        rows = self._rows(part)
        if len(unknown_areas) or len(unknown_cells):
            unknown = find(unknown_areas, self._areas[rows])[1] | find(unknown_cells, self._keys[rows])[1]
            self._fail(rows[unknown], S.UNKNOWN_AREA)
            rows = rows[~unknown]
        self._taken[rows] = self._maybe_on_air[rows] = True
        doubted = rows[self._states[rows] != S.SENT.value]
        self._move(doubted[self._via[doubted] == UNKNOWN], (S.REFUSED, S.UNKNOWN_AREA), S.SENT)

    def write_refused(self, part: int, state: CellState) -> None:
        self._fail(self._rows(part), state)

    def cells_refused(self, keys: Keys, pool: int) -> None:
        """By the controller that has them, so whatever any other has accepted."""
        self._apply()
        rows = self._rows_adding(keys)
        self._via[rows] = pool
        self._move(rows, (S.WAITING, S.SENT, S.SCHEDULED, S.UNKNOWN_AREA), S.REFUSED)

    def doubt(self, part: int, pool: int) -> None:
        """What this pool confirmed may no longer be so."""
        self._move(self._of_pool(part, pool), (S.SCHEDULED,), S.SENT)

    def restarted(self, keys: Keys) -> None:
        rows = self._known(keys)
        self._states[rows], self._maybe_on_air[rows] = S.SENT, True

    def out_of_service(self, keys: Keys) -> bool:
        """Whether it has any of them."""
        rows = self._known(keys)
        self._states[rows] = S.OUT_OF_SERVICE
        return bool(len(rows))

    def withdrawn(self) -> None:
        self._apply()
        self._states[self._states == S.WAITING] = S.CANCELLED

    def lapsed(self) -> None:
        self._apply()
        self._states[self._states == S.SCHEDULED] = S.LAPSED

    def stop_sent(self, part: int) -> None:
        rows = self._rows(part)
        self._stop_sent[rows] = True
        self._move(rows, (S.SENT, S.SCHEDULED, S.LAPSED), S.STOP_SENT)

    def is_unconfirmed(self, part: int, pool: int) -> bool:
        """Whether a write through this pool might still confirm a cell."""
        rows = self._of_pool(part, pool)
        return bool(((self._states[rows] != S.SCHEDULED) & (self._states[rows] != S.OUT_OF_SERVICE)).any())

    def may_be_on_air(self, part: int, pool: int) -> bool:
        """A BSC or an RNC names its cells, so those that it never confirmed are another's."""
        rows = self._of_pool(part, pool)
        rows = rows if self._parts[part].radio.has_sibs else rows[self._via[rows] == pool]
        return bool(self._maybe_on_air[rows].any())

    def report(self, report: Report, pool: int) -> None:
        if report.stop != self._batches_stop:
            self._apply()
        self.heard, self._batches_stop = True, report.stop
        (self._batches.get(pool) or self._batches.setdefault(pool, Batch())).add(report)

    def _apply(self) -> None:
        batches, self._batches = self._batches, {}
        for pool, batch in batches.items():
            keys, counts = batch.cells()
            rows = self._rows_adding(keys)
            bounds = np.searchsorted(
                self._keys, np.array([node_range(node) for node in batch.empty_nodes], np.int64).reshape(-1, 2)
            )
            empty = spans(bounds[:, 0], bounds[:, 1])
            if len(rows) == len(keys):
                self._via[rows], self._maybe_on_air[rows] = pool, not self._batches_stop
                self._states[rows] = S.CANCELLED if self._batches_stop else S.SCHEDULED
                np.maximum.at(self._broadcasts, rows, counts.astype(np.uint16))
            if self._batches_stop:
                self._maybe_on_air[empty[self._stop_sent[empty]]] = False
                self._move(empty, (S.STOP_SENT,), S.CANCELLED)
            else:
                self._move(empty, (S.SENT,), S.NOT_BROADCAST)

    def _rows_adding(self, keys: Keys) -> Rows:
        """Cells that the cell list did not know are added as they are reported, up to a limit."""
        rows, there = find(self._keys, keys)
        if there.all():
            return rows
        new = distinct(keys[~there])
        if len(self._keys) + len(new) > _MAX_CELLS:
            return rows[:0]
        at = np.searchsorted(self._keys, new)
        self._keys, self._by_part = np.insert(self._keys, at, new), None
        for name in "_areas", "_part_of", "_via":
            setattr(self, name, np.insert(getattr(self, name), at, UNKNOWN))
        for name in "_states", "_broadcasts", "_taken", "_maybe_on_air", "_stop_sent":
            setattr(self, name, np.insert(getattr(self, name), at, 0))
        return np.searchsorted(self._keys, keys)

    def _known(self, keys: Keys) -> Rows:
        self._apply()
        rows, there = find(self._keys, keys)
        return np.asarray(rows[there])

    def _rows(self, part: int) -> Rows:
        """With the cells of its radio and no known part, unless this one names its cells."""
        self._apply()
        if self._by_part is None:
            order = np.argsort(self._part_of, kind="stable")
            self._by_part = order, np.searchsorted(self._part_of[order], np.arange(len(self._parts) + 1))
        order, bounds = self._by_part
        rows = order[bounds[part] : bounds[part + 1]]
        if self._parts[part].names_cells:
            return rows
        if not len(strays := order[: bounds[0]]):
            return rows
        return np.concatenate([strays[self._keys[strays] >> RADIO_SHIFT == self._parts[part].radio], rows])

    def _of_pool(self, part: int, pool: int) -> Rows:
        rows = self._rows(part)
        return np.asarray(rows[(self._via[rows] == pool) | (self._via[rows] == UNKNOWN)])

    def _fail(self, rows: Rows, state: CellState) -> None:
        self._move(rows[~self._taken[rows]], (S.SENT, S.REFUSED, S.UNKNOWN_AREA), state)

    def _move(self, rows: Rows, sources: tuple[CellState, ...], to: CellState) -> None:
        change = bytes.maketrans(bytes(sources), bytes([to] * len(sources)))
        self._states[rows] = np.frombuffer(self._states[rows].tobytes().translate(change), np.uint8)
