"""Making what is on air equal to what should be, with no I/O. `_dispatcher` says how the parts work together."""

from ._cell_status import Snapshot
from ._dispatcher import Dispatcher
from ._evidence import CellState
from ._failed_cells import Failure
from ._model import Instant, MessageDelivery, Outcome, PeerRequest, PeerResponse, Phase, WarningKey
from ._peers import Peer, PeerFacts, PeerLimits, Pool
from ._problems import Problem, is_stop_pending, problems_of, radios_with_unknown_remains
from ._reports import BroadcastReport, ReportedCells, Restart
from ._status_counts import STATUSES, combine, count_statuses, status_of, unconfirmed, unsent, with_remains
from ._stored import StoredEvidence, evidence_to_store, restore

__all__ = [
    "STATUSES",
    "BroadcastReport",
    "CellState",
    "Dispatcher",
    "Failure",
    "Instant",
    "MessageDelivery",
    "Outcome",
    "Peer",
    "PeerFacts",
    "PeerLimits",
    "PeerRequest",
    "PeerResponse",
    "Phase",
    "Pool",
    "Problem",
    "ReportedCells",
    "Restart",
    "Snapshot",
    "StoredEvidence",
    "WarningKey",
    "combine",
    "count_statuses",
    "evidence_to_store",
    "is_stop_pending",
    "problems_of",
    "radios_with_unknown_remains",
    "restore",
    "status_of",
    "unconfirmed",
    "unsent",
    "with_remains",
]
