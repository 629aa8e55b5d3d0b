"""What is stored of a message's delivery, and how a later run of the CBC takes it up.

The store may be a moment behind, and the CBC may have been away for long. So no cell counts as scheduled after a
restart, any peer may have been sent any part, and only a confirmed stop is believed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbcap.cells._keys import Keys, find

from ..planning._target import UNKNOWN
from . import _evidence as evidence
from ._cell_status import Snapshot
from ._evidence import CellState
from ._model import MessageDelivery


class StoredEvidence(NamedTuple):
    """What a message's plan and its cells' states do not say."""

    rank: int | None
    is_restricted: bool
    learnt_keys: Keys
    learnt_areas: Keys
    was_seen: NDArray[np.bool_]
    """Like `is_stopped`, it has a value for each planned or learnt cell, in the order of their keys."""
    is_stopped: NDArray[np.bool_]


def evidence_to_store(message: MessageDelivery) -> StoredEvidence:
    cells = message.cells
    learnt = cells.learnt_rows()
    return StoredEvidence(
        message.rank,
        message.is_restricted,
        cells.keys[learnt],
        cells.areas[learnt],
        cells.holds(evidence.was_seen),
        cells.holds(evidence.is_stopped),
    )


def restore(
    message: MessageDelivery, snapshot: Snapshot | None, stored: StoredEvidence | None, *, has_ended: bool
) -> None:
    """Give a message what was stored of it. A store of format 2 has only the snapshot."""
    cells = message.cells
    if stored:
        message.rank = stored.rank
        message.is_restricted = stored.is_restricted
        _learn(message, stored.learnt_keys, stored.learnt_areas)
    elif snapshot:
        keys = snapshot.keys[~find(cells.keys, snapshot.keys)[1]]
        _learn(message, keys, np.full(len(keys), UNKNOWN))
    cells.apply_everywhere(evidence.possibly_written)
    if snapshot:
        rows, is_known = find(cells.keys, snapshot.keys)
        cells.note_broadcasts(rows[is_known], snapshot.broadcasts[is_known].astype(np.int64))
        if not stored:
            cells.apply(evidence.remembered_as_seen, rows[is_known & (snapshot.states == CellState.SCHEDULED)])
    if stored and len(stored.was_seen) == len(cells.keys):
        cells.apply(evidence.remembered_as_seen, np.flatnonzero(stored.was_seen))
        if has_ended:
            cells.apply(evidence.remembered_as_stopped, np.flatnonzero(stored.is_stopped))


def _learn(message: MessageDelivery, keys: Keys, areas: Keys) -> None:
    if len(keys):
        message.cells.add(keys, areas, message.open_parts.possibly_covering(keys, areas))
