"""Peers and their pools: what each is set to do, and what has been learnt of it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from sbcap.identities import Radio

from ..planning._targeting import DEFAULT_MAX_REQUEST_OCTETS


@dataclass(frozen=True, slots=True, kw_only=True)
class PeerLimits:
    """What a peer cannot do, as configured (docs/equipment.md). None leaves a matter to be learnt."""

    request_indications: Literal["always", "stops", "never"] = "always"
    one_at_a_time: bool = False
    concurrent: bool | None = None
    count_zero: bool | None = None
    cancel: bool = True
    lists_cells: bool | None = None
    stop_all: bool | None = None
    areas: bool = True
    tai_list: bool = True
    refresh_seconds: float = 300


@dataclass(slots=True)
class PeerFacts:
    """What a peer has shown of itself. None means that it has not shown yet."""

    indicates: bool | None = None
    lists_cells: bool | None = None
    """Whether it names the cells in which a write is scheduled."""
    forwards_stop_all: bool | None = None

    def on_new_link(self) -> None:
        """Forget what it would be unsafe to assume of another program at the same address."""
        self.lists_cells = None if self.lists_cells else self.lists_cells
        self.forwards_stop_all = None


@dataclass(eq=False)
class Peer:
    """An MME, PWS-IWF, AMF, BSC or RNC."""

    name: str
    pool: "Pool"
    limits: PeerLimits = field(default_factory=PeerLimits)
    facts: PeerFacts = field(default_factory=PeerFacts)
    timeout: float = 5.0
    """The seconds that it has for a response."""
    index: int = 0
    up_since: float | None = None
    is_silent: bool = False
    """A request has timed out, and nothing at all has come since that was sent."""
    timed_out_at: float = -math.inf
    messages_received: int = 0

    @property
    def confirms_writes(self) -> bool:
        """Whether a write can be expected to draw a list of cells."""
        lists_cells = self.facts.lists_cells if self.limits.lists_cells is None else self.limits.lists_cells
        return self.limits.request_indications == "always" and lists_cells is not False

    @property
    def has_listed_cells(self) -> bool:
        return self.confirms_writes and bool(self.limits.lists_cells or self.facts.lists_cells)

    @property
    def confirms_stops(self) -> bool:
        if self.limits.request_indications == "stops":
            return True
        return self.limits.request_indications == "always" and self.facts.indicates is not False

    @property
    def forwards_stop_all(self) -> bool:
        return bool(self.facts.forwards_stop_all if self.limits.stop_all is None else self.limits.stop_all)

    @property
    def takes_count_zero(self) -> bool:
        """Whether a count of 0 means "until stopped" there.

        Some nodes broadcast nothing for it, or broadcast once. So it goes only where a report would show that.
        """
        if self.limits.count_zero is not None:
            return self.limits.count_zero
        if self.pool.of_controllers:
            return Radio.UMTS in self.pool.radios
        return self.has_listed_cells and self.limits.cancel and self.limits.concurrent is not False


@dataclass(eq=False)
class Pool:
    """Peers that reach the same cells. The peers must all be added before it is used."""

    name: str
    send_to_all: bool = False
    """Otherwise a write goes to one peer, and to the others only if that is not enough."""
    radios: frozenset[Radio] = frozenset({Radio.LTE})
    max_request_octets: int = DEFAULT_MAX_REQUEST_OCTETS
    peers: list[Peer] = field(default_factory=list)

    @cached_property
    def of_controllers(self) -> bool:
        """Whether these are BSCs or RNCs. Each has cells of its own, and names them in its responses."""
        return not any(radio.has_sibs for radio in self.radios)

    @cached_property
    def carries_one_warning(self) -> bool:
        return any(peer.limits.concurrent is False for peer in self.peers)

    @cached_property
    def ignores_areas(self) -> bool:
        return not all(peer.limits.areas for peer in self.peers)

    @property
    def connected(self) -> list[Peer]:
        return [peer for peer in self.peers if peer.up_since is not None]
