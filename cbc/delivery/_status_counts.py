"""From the states of an alert's messages to one status for each cell."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from sbcap.cells._keys import NO_KEYS, RADIO_SHIFT, Keys, distinct, find
from sbcap.identities import Radio

from ._cell_status import Snapshot
from ._evidence import CellState

STATUSES = "cancelled", "scheduled", "unconfirmed", "failed"
"""Where the languages of an alert differ in a cell, the later status counts."""

_NOT_FAILED = {
    CellState.CANCELLED: 0,
    CellState.SCHEDULED: 1,
    CellState.WAITING: 2,
    CellState.SENT: 2,
    CellState.STOP_SENT: 2,
    CellState.LAPSED: 2,
    CellState.LINK_LOST: 2,
}
_STATUS = np.array([_NOT_FAILED.get(state, 3) for state in CellState], np.uint8)
_STATUS_BY_OCTET = _STATUS.tobytes().ljust(256, b"\0")


def status_of(states: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Return, for each state, the index of its status in `STATUSES`."""
    return np.frombuffer(states.tobytes().translate(_STATUS_BY_OCTET), np.uint8)  # far quicker than indexing


def combine(snapshots: Sequence[Snapshot]) -> Snapshot:
    """Return the worst state of any language in each cell, with the fewest broadcasts.

    A cell that was reported for one language only is unconfirmed. So is one in which some languages are held back,
    but not all, since the alert is probably on air there.
    """
    if len(snapshots) == 1:
        return snapshots[0]
    same = all(snapshot.keys is snapshots[0].keys for snapshot in snapshots)
    keys = (
        snapshots[0].keys if same else distinct(np.concatenate([NO_KEYS, *(snapshot.keys for snapshot in snapshots)]))
    )
    states = np.full(len(keys), CellState.CANCELLED, np.uint8)
    broadcasts = np.full(len(keys), 65535, np.uint16)
    is_wholly_replaced = np.ones(len(keys), bool)
    for snapshot in snapshots:
        own = np.full(len(keys), CellState.SENT, np.uint8)
        counts = np.zeros(len(keys), np.uint16)
        rows = slice(None) if same else np.searchsorted(keys, snapshot.keys)
        own[rows] = snapshot.states
        counts[rows] = snapshot.broadcasts
        is_wholly_replaced &= own == CellState.REPLACED
        own[own == CellState.REPLACED] = CellState.WAITING
        states = np.where(status_of(own) > status_of(states), own, states)
        broadcasts = np.minimum(broadcasts, counts)
    states[is_wholly_replaced] = CellState.REPLACED
    return Snapshot(keys, states, broadcasts)


def with_remains(snapshot: Snapshot, earlier: Snapshot, anywhere_on: Collection[Radio] = ()) -> Snapshot:
    """Add the cells in which an earlier revision may still be on air, also those outside the later area.

    On the radios `anywhere_on`, it may also be in cells for which it has no evidence.
    """
    if anywhere_on:
        is_exposed = np.isin(snapshot.keys >> RADIO_SHIFT, list(anywhere_on)) & ~find(earlier.keys, snapshot.keys)[1]
        is_exposed &= snapshot.states == CellState.CANCELLED
        snapshot = snapshot._replace(states=np.where(is_exposed, np.uint8(CellState.STOP_SENT), snapshot.states))
    is_in_doubt = status_of(earlier.states) == STATUSES.index("unconfirmed")
    if not is_in_doubt.any():
        return snapshot
    keys = distinct(np.concatenate([snapshot.keys, earlier.keys[is_in_doubt]]))
    states = np.full(len(keys), CellState.CANCELLED, np.uint8)
    broadcasts = np.zeros(len(keys), np.uint16)
    own = np.searchsorted(keys, snapshot.keys)
    states[own] = snapshot.states
    broadcasts[own] = snapshot.broadcasts
    rows = np.searchsorted(keys, earlier.keys[is_in_doubt])
    states[rows] = np.where(states[rows] == CellState.CANCELLED, earlier.states[is_in_doubt], states[rows])
    return Snapshot(keys, states, broadcasts)


def unconfirmed(snapshot: Snapshot) -> Snapshot:
    """Return stored cells as they stand while no CBC hears from the peers."""
    states = np.where(snapshot.states == CellState.SCHEDULED, np.uint8(CellState.LINK_LOST), snapshot.states)
    return snapshot._replace(states=states)


def unsent(keys: Keys) -> Snapshot:
    return Snapshot(keys, np.full(len(keys), CellState.WAITING, np.uint8), np.zeros(len(keys), np.uint16))


def count_statuses(snapshot: Snapshot) -> dict[str, int]:
    counts = dict.fromkeys(STATUSES, 0)
    for state, status in _NOT_FAILED.items():  # comparisons are many times quicker than a table
        counts[STATUSES[status]] += int(np.count_nonzero(snapshot.states == state.value))
    counts["failed"] = len(snapshot.states) - sum(counts.values())
    return {"targeted": len(snapshot.keys)} | {
        name: counts[name] for name in ("scheduled", "failed", "cancelled", "unconfirmed")
    }
