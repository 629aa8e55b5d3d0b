"""From the states of an alert's messages to one status for each cell."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sbcap.cells._keys import NO_KEYS, distinct, find

from ._ledger import CellState, Snapshot

STATUSES = "cancelled", "scheduled", "unconfirmed", "failed"
"""Where the languages of an alert differ in a cell, the later status counts."""

_NOT_FAILED = {
    CellState.CANCELLED: 0,
    CellState.SCHEDULED: 1,
    CellState.WAITING: 2,
    CellState.SENT: 2,
    CellState.STOP_SENT: 2,
    CellState.LAPSED: 2,
}
_STATUS = np.array([_NOT_FAILED.get(state, 3) for state in CellState], np.uint8)
_STATUS_BY_OCTET = _STATUS.tobytes().ljust(256, b"\0")


def status_of(states: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Indexes into `STATUSES`."""
    return np.frombuffer(states.tobytes().translate(_STATUS_BY_OCTET), np.uint8)  # far quicker than indexing


def combine(snapshots: Sequence[Snapshot]) -> Snapshot:
    """A cell that was reported for one language only is unconfirmed. Broadcasts are the fewest of any language."""
    if len(snapshots) == 1:
        return snapshots[0]
    same = all(snapshot.keys is snapshots[0].keys for snapshot in snapshots)
    keys = (
        snapshots[0].keys if same else distinct(np.concatenate([NO_KEYS, *(snapshot.keys for snapshot in snapshots)]))
    )
    states, broadcasts = np.full(len(keys), CellState.CANCELLED, np.uint8), np.full(len(keys), 65535, np.uint16)
    for snapshot in snapshots:
        own, counts = np.full(len(keys), CellState.SENT, np.uint8), np.zeros(len(keys), np.uint16)
        rows = slice(None) if same else np.searchsorted(keys, snapshot.keys)
        own[rows], counts[rows] = snapshot.states, snapshot.broadcasts
        states, broadcasts = np.where(status_of(own) > status_of(states), own, states), np.minimum(broadcasts, counts)
    return Snapshot(keys, states, broadcasts)


def with_remains(snapshot: Snapshot, earlier: Snapshot) -> Snapshot:
    """A cell is not silent while an earlier revision may be on air there, even outside the later area."""
    heard = np.isin(earlier.states, (CellState.SENT, CellState.SCHEDULED))
    doubtful = heard | np.isin(earlier.states, (CellState.STOP_SENT, CellState.LAPSED))
    keys = distinct(np.concatenate([snapshot.keys, earlier.keys[heard]]))
    states, broadcasts = np.full(len(keys), CellState.CANCELLED, np.uint8), np.zeros(len(keys), np.uint16)
    own = np.searchsorted(keys, snapshot.keys)
    states[own], broadcasts[own] = snapshot.states, snapshot.broadcasts
    rows, there = find(keys, earlier.keys[doubtful])
    rows, remains = rows[there], earlier.states[doubtful][there]
    states[rows] = np.where(states[rows] == CellState.CANCELLED, remains, states[rows])
    return Snapshot(keys, states, broadcasts)


def count_statuses(snapshot: Snapshot) -> dict[str, int]:
    counts = dict.fromkeys(STATUSES, 0)
    for state, status in _NOT_FAILED.items():  # comparisons are many times quicker than a table
        counts[STATUSES[status]] += int(np.count_nonzero(snapshot.states == state.value))
    counts["failed"] = len(snapshot.states) - sum(counts.values())
    return {"targeted": len(snapshot.keys)} | {
        name: counts[name] for name in ("scheduled", "failed", "cancelled", "unconfirmed")
    }
