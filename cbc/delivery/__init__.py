"""Making what is on air equal to what should be. No I/O, and nothing of any one protocol."""

from ._dispatcher import Dispatcher
from ._ledger import CellState, Ledger, Snapshot
from ._model import Answer, Job, Order, Outcome, Peer, Phase, Pool
from ._reports import Report, Restart
from ._tally import STATUSES, combine, count_statuses, status_of, with_remains

__all__ = [
    "STATUSES",
    "Answer",
    "CellState",
    "Dispatcher",
    "Job",
    "Ledger",
    "Order",
    "Outcome",
    "Peer",
    "Phase",
    "Pool",
    "Report",
    "Restart",
    "Snapshot",
    "combine",
    "count_statuses",
    "status_of",
    "with_remains",
]
