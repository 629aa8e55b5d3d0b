"""The things that the dispatcher keeps, and what it exchanges with the links."""

import math
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbcap.cells._keys import NO_KEYS, Keys, Node, keys_of

from ..planning import Draft, Part, Target
from ..planning._target import UNKNOWN
from ._cell_status import CellStatusTable
from ._coverage import OpenParts
from ._peers import Peer, Pool
from ._reports import Restart


class Instant(NamedTuple):
    """A moment by both clocks. Only an alert's start and expiry go by the wall clock, which can be set."""

    monotonic: float
    wall: float


class WarningKey(NamedTuple):
    """What the protocols know a message by."""

    message_id: int
    serial: int


class Phase(Enum):
    PENDING = auto()
    WRITING = auto()
    STOPPING = auto()
    DONE = auto()


@dataclass(eq=False, kw_only=True)
class MessageDelivery:
    """One message, from before it starts until it is known to be stopped."""

    id: int
    alert_id: str
    revision: int
    draft: Draft
    serial: int
    target: Target
    is_stop_all: bool = False
    """It is only a request to stop every warning in its area."""
    may_replace: Sequence[range] | None = None
    """The message identifiers that its sender may take off the air, or None for all."""
    siblings: list["MessageDelivery"] = field(default_factory=list)
    """The messages of its alert, of every revision, with itself among them. They share this list."""

    phase: Phase = Phase.PENDING
    rank: int | None = None
    """Its place in the order in which messages went on air. The languages of one revision share it."""
    is_restricted: bool = False
    """When it started, it met an ETWS warning that its sender may not replace."""
    stopping_since: float = math.inf
    written_at: float = -math.inf
    """When a write was last sent."""
    stray_cells: int = 0
    """How many times peers have reported it in a cell that it was not sent to."""
    knows_emergency_areas: bool = False
    """Whether its peers have had time to report the cells of its emergency areas. Until then, those may be any."""
    unserved_parts: list[int] = field(default_factory=list)
    """The indexes of those parts of the target for which no peer is configured."""
    pools: dict[Pool, "PoolDelivery"] = field(default_factory=dict)
    holds_back: dict["PoolDelivery", None] = field(default_factory=dict)
    """What waits, in some cells, for this message to end."""

    def __post_init__(self) -> None:
        self.key = WarningKey(self.draft.message_id, self.serial)

    @cached_property
    def cells(self) -> CellStatusTable:
        return CellStatusTable(self.target)

    @cached_property
    def open_parts(self) -> OpenParts:
        return OpenParts(self.target)

    @cached_property
    def unplaced_cells(self) -> Keys:
        """The cells that it names, and whose tracking area is not known. Any of its areas may reach them too."""
        return np.asarray(self.target.keys[self.target.areas == UNKNOWN])

    def __str__(self) -> str:
        return f"{'Stop-All' if self.is_stop_all else 'warning'} {self.key.message_id}/0x{self.serial:04x}"


@dataclass(eq=False)
class PoolDelivery:
    """A message in one pool: what its peers have been sent, and what they have accepted."""

    message: MessageDelivery
    pool: Pool
    parts: list[int] = field(default_factory=list)
    """The indexes of those parts of the target that go to this pool."""

    written: dict[Peer, set[int]] = field(default_factory=dict)
    """For each peer that was sent a write, the parts that it may have forwarded. Each of those needs a stop."""
    accepted: dict[Peer, set[int]] = field(default_factory=dict)
    """The parts whose write, or later whose stop, each peer has accepted whole."""
    timed_out: dict[Peer, "PeerRequest"] = field(default_factory=dict)
    """The unanswered write, or Stop-All, that a peer may yet act on."""
    received_before_timeout: dict[Peer, int] = field(default_factory=dict)
    """For each peer that leaves this message unanswered, how many PDUs it had sent before the first such request."""
    indications_asked_at: dict[Peer, float] = field(default_factory=dict)
    troubles: dict[Peer, str] = field(default_factory=dict)
    """What went wrong in each peer's latest round."""
    empty_nodes: dict[Peer, set[Node]] = field(default_factory=dict)
    """For a Stop-All, the nodes that had nothing to stop, while it is not known whether the peer forwards one."""
    held_back_by: dict[MessageDelivery, None] = field(default_factory=dict)
    count_ends: list[float] = field(default_factory=list)
    """When the counts that have been sent run out, in order."""
    has_run_out: bool = False
    has_been_repeated: bool = False
    """Some cell has been unconfirmed for so long that the write was sent again."""
    off_air_at: float = -math.inf
    """When every cell has fallen silent by itself."""

    round: "Round" = field(default_factory=lambda: Round())
    queues: dict[Peer, "PeerQueue"] = field(default_factory=dict)

    def stops_owed_by(self, peer: Peer) -> set[int]:
        return self.written.get(peer, set()) - self.accepted.get(peer, set())

    @property
    def accepted_by_any(self) -> set[int]:
        return set().union(*self.accepted.values())

    @property
    def unstopped(self) -> set[int]:
        """The parts that may be on air, and whose stop no peer has accepted."""
        return set().union(*self.written.values()) - self.accepted_by_any


@dataclass(slots=True)
class Round:
    """The latest attempt to bring a message's cells in one pool to what they should be."""

    retries: int = 0
    began: float = -math.inf
    peers: set[Peer] = field(default_factory=set)
    """Those that have been tried since the first attempt."""
    has_several_areas: bool = False
    """A node may then answer for an area in which it has no cell, so that its empty answer proves nothing."""


@dataclass(frozen=True, eq=False)
class Portion:
    """What one request names: whole parts of a target, or less."""

    parts: tuple[int, ...]
    where: Part
    is_whole: bool = False
    restart: Restart | None = None
    """It reloads this node."""
    is_text_only: bool = False
    """In GSM, it leaves the cells' primary notification alone."""
    is_reminder: bool = False
    """It repeats the most important warning, in case the peer carries only the one that it was sent last."""

    @cached_property
    def named_cells(self) -> Keys:
        """The keys of the cells that it names, if it names cells."""
        if self.restart and self.where.area is self.restart.cells:
            return self.restart.keys
        return keys_of(self.where.area, self.where.radio) if self.where.area else NO_KEYS

    @property
    def identity(self) -> object:
        """What is equal for two portions that would make the same request."""
        lists = (listed and listed.packed for listed in (self.where.route, self.where.area))
        return self.parts, *lists, self.restart and self.restart.node, self.is_text_only, self.is_reminder


def has_several_areas(parts: Iterable[Part]) -> bool:
    """Return whether a node may be sent more than one of these."""
    radios = [part.radio for part in parts]
    return len(set(radios)) < len(radios)


@dataclass(eq=False)
class PeerQueue:
    """What a message has yet to send to one peer. Its requests go one at a time, as none has a transaction id."""

    delivery: PoolDelivery
    peer: Peer
    number: int
    """Queues of equal priority are served in this order."""
    portions: OrderedDict[object, Portion] = field(default_factory=OrderedDict)
    ticket: int | None = None
    """It waits for its peer under this number."""
    is_busy: bool = False
    asks_for_indications: bool = True
    may_have_taken_effect: bool = False
    """Whether some request was not refused. Even a reminder of a lesser warning calls for one of the most important."""
    trouble: str | None = None

    def put_first(self, portions: Sequence[Portion]) -> None:
        for portion in reversed(portions):
            self.portions[portion.identity] = portion
            self.portions.move_to_end(portion.identity, last=False)

    def take_first(self) -> Portion:
        return self.portions.popitem(last=False)[1]


class Airtime(NamedTuple):
    """How long a write asks its cells to broadcast."""

    broadcasts: int = 0
    """At the alert's own period. 0 is until it is stopped."""
    seconds: float = math.inf
    """Until it is written afresh, or expires."""
    seconds_to_expiry: float = math.inf
    is_renewal: bool = False
    """The count of an earlier write may have run out."""


@dataclass(frozen=True, eq=False, slots=True, kw_only=True)
class PeerRequest:
    """A write or a stop for a link to send."""

    queue: PeerQueue
    portion: Portion
    is_stop: bool
    asks_for_indications: bool
    sent_at: float
    messages_received: int
    """How many the peer had sent by then."""
    airtime: Airtime = Airtime()  # noqa: RUF009
    spared: tuple[MessageDelivery, ...] = ()
    """The more important warnings that it was cut to keep clear of."""
    rivals: tuple[MessageDelivery, ...] = ()
    """For a primary notification in GSM, the others that its cells may have."""

    @property
    def message(self) -> MessageDelivery:
        return self.queue.delivery.message

    @property
    def peer(self) -> Peer:
        return self.queue.peer


class Outcome(Enum):
    ACCEPTED = auto()
    NO_SUCH_AREA = auto()
    REFUSED = auto()
    NO_ANSWER = auto()
    """The peer may have acted on the request."""


@dataclass(frozen=True, slots=True, eq=False)
class PeerResponse:
    """What came of a request. Its lists are sorted."""

    outcome: Outcome
    text: str
    unknown_areas: Keys = field(default_factory=NO_KEYS.copy)
    unknown_cells: Keys = field(default_factory=NO_KEYS.copy)
    """The cells that a BSC or an RNC does not have. Another may have them."""
    refused_cells: Keys = field(default_factory=NO_KEYS.copy)
    """The cells that it has, and did not write to."""
