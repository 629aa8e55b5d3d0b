"""The things that the dispatcher keeps. `_dispatcher` says how they work together."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

from sbcap.cells._keys import NO_KEYS, Keys
from sbcap.identities import Radio

from ..planning import Draft, Part, Target
from ..planning._plan import MAX_COUNT
from ._ledger import Ledger
from ._reports import Restart


class Phase(Enum):
    PENDING = auto()
    WRITING = auto()
    STOPPING = auto()
    DONE = auto()


@dataclass(eq=False)
class Job:
    """One message, from before it starts until it is known to be stopped."""

    id: int
    alert_id: str
    draft: Draft
    serial: int
    target: Target
    stop_all: bool = False
    """It is only a request to stop every warning in its area."""
    recovered: bool = False
    """From the store, so any peer may have been sent it."""
    phase: Phase = Phase.PENDING
    rank: int = 0
    """Its place in the queue, from when it entered its phase."""
    written_at: float = -math.inf
    """When a write was last sent."""
    asks_again_at: float = -math.inf
    """When it is written again, to learn whether a failed cell is back."""
    courses: dict["Pool", "Course"] = field(default_factory=dict)
    ledger: Ledger = field(init=False)

    def __post_init__(self) -> None:
        self.ledger = Ledger(self.target)

    @property
    def pair(self) -> tuple[int, int]:
        return self.draft.message_id, self.serial

    @property
    def silent_by(self) -> float:
        """When cells stop by themselves.

        A primary notification has no count. Nor has what outlasts one in GSM or UMTS, whose periods may be shorter.
        """
        draft = self.draft
        span = MAX_COUNT * 0.9 * min(draft.period, 4096)
        uncounted = 0 < span < draft.ends - draft.starts and not all(radio.has_sibs for radio in self.target.routes)
        return math.inf if draft.warning_type or uncounted else draft.ends

    def outranks(self, other: "Job") -> bool:
        """Of two ETWS warnings a cell carries one: a real one before a test, and otherwise the later."""
        both = self.draft.replaces_others and other.draft.replaces_others
        return both and (not self.draft.is_test, self.rank) > (not other.draft.is_test, other.rank)

    def __str__(self) -> str:
        return f"{'Stop-All' if self.stop_all else 'warning'} {self.pair[0]}/0x{self.serial:04x}"


@dataclass(eq=False)
class Pool:
    """Peers that reach the same cells."""

    name: str
    send_to_all: bool = False
    """Otherwise to one, and on to the next when that fails."""
    peers: list["Peer"] = field(default_factory=list)
    index: int = 0
    radios: frozenset[Radio] = frozenset({Radio.LTE})

    @property
    def of_controllers(self) -> bool:
        """BSCs or RNCs. Each has cells of its own, takes one request at a time, and names the cells in its answer."""
        return not any(radio.has_sibs for radio in self.radios)


@dataclass(eq=False)
class Peer:
    name: str
    pool: Pool
    up_since: float | None = None
    silent_at: float = -math.inf
    """When a request last timed out, unless it has answered since."""
    indicates: bool | None = None
    """Whether it sends indications; None until that shows."""
    in_flight: int = 0
    ready: list[tuple[bool, int, int, "Lane"]] = field(default_factory=list)
    """A heap."""


@dataclass(frozen=True, eq=False)
class Reload:
    """A write for one restarted node."""

    part: Part
    restart: Restart


@dataclass(eq=False)
class Course:
    """A job in one pool."""

    job: Job
    pool: Pool
    parts: list[int]
    blind: bool = False
    """A write may have been accepted without our knowing for which areas."""
    lanes: dict[Peer, "Lane"] = field(default_factory=dict)
    touched: set[Peer] = field(default_factory=set)
    """Those that may have been sent a write."""
    tried: set[Peer] = field(default_factory=set)
    """Those that have failed it in this round."""
    failed: set[int] = field(default_factory=set)
    """Parts that were refused or not answered."""
    unknown_areas: dict[int, set[int]] = field(default_factory=dict)
    """By part, the tracking areas that the last answer did not know."""
    serving: set[int] = field(default_factory=set)
    """The tracking areas that the latest answers knew."""
    reached: set[int] = field(default_factory=set)
    """Those for which a write was ever accepted."""
    unstopped: set[int] = field(default_factory=set)
    """Parts whose stop no peer has accepted."""
    owed: dict[Peer, set[int]] = field(default_factory=dict)
    """The same for each touched peer, which might yet forward a write."""
    stopped_at: float = math.inf
    attempts: int = 0
    sent_at: float = -math.inf
    check_at: float = math.inf


@dataclass(eq=False)
class Lane:
    """What a course has yet to send to one peer. Requests for one message go one at a time."""

    course: Course
    peer: Peer
    todo: dict[int | Reload, None] = field(default_factory=dict)
    done: list[int | Reload] = field(default_factory=list)
    queued_as: int | None = None
    busy: bool = False


@dataclass(frozen=True, eq=False, slots=True)
class Order:
    """One request for a link to send."""

    lane: Lane
    item: int | Reload
    stop: bool
    broadcasts: int
    seconds_left: float
    rivals: tuple[Job, ...] = ()
    """For a primary notification in GSM, the others that its cells may have."""

    @property
    def job(self) -> Job:
        return self.lane.course.job

    @property
    def part(self) -> Part:
        return self.item.part if isinstance(self.item, Reload) else self.job.target.parts[self.item]

    @property
    def restart(self) -> Restart | None:
        return self.item.restart if isinstance(self.item, Reload) else None


class Outcome(Enum):
    ACCEPTED = auto()
    NO_SUCH_AREA = auto()
    REFUSED = auto()
    NO_ANSWER = auto()
    """The peer may have acted on it."""


@dataclass(frozen=True, slots=True, eq=False)
class Answer:
    outcome: Outcome
    text: str
    unknown_areas: Keys = field(default_factory=NO_KEYS.copy)
    unknown_cells: Keys = field(default_factory=NO_KEYS.copy)
    """Those that a BSC or RNC does not have. Another may."""
    refused_cells: Keys = field(default_factory=NO_KEYS.copy)
    """Those that it has, and did not write to. All three are sorted."""
