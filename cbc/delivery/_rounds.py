"""When a message is sent to the peers of a pool, and sent again.

A round sends what `_due` derives from the evidence. A repeat is harmless, since a cell that has the message takes it
for a duplicate, and one that lacks it has nothing to stop.

    after                                        the next round is          and goes to
    the start, or a change of links              at once                    the preferred peer
    a refusal or a timeout                       at once                    a peer that has not been tried
    the same from every peer                     in 2 s, doubling to 5 min  every peer
    acceptance                                   in 10 s, doubling to 5 min every peer
    acceptance by a peer that confirms nothing   at its refresh             every peer
    a link came up                               also 30 s later, as nodes may still have been connecting

A round that finds nothing due sends nothing. A stop is then finished, and a write waits for the next event.
"""

import logging
import math
from collections.abc import Callable
from functools import partial

from . import _due as due
from ._model import Instant, PeerQueue, Phase, PoolDelivery, Portion, Round, has_several_areas
from ._peers import Peer
from ._queues import Queues
from ._same_key import MessagesByKey
from ._timers import Timers

_log = logging.getLogger(__name__)

SOON_SECONDS = 0.5
"""For what a report has put in doubt. Other reports may be just behind it, and settle the matter."""
RETRY_SECONDS = 2
CONFIRM_SECONDS = 10
MAX_PAUSE_SECONDS = 300
NODES_CONNECT_SECONDS = 30
_OLD_STOP_PAUSE_SECONDS = 3600
_SUSPECT_SECONDS = 60
"""For so long a pool prefers other peers to one that did not answer."""


class Rounds:
    """Fills the queues, and keeps the timer for each message's next round in each pool."""

    def __init__(
        self,
        queues: Queues,
        timers: Timers,
        by_key: MessagesByKey,
        on_unreported_write: Callable[[Peer], None],
        on_stopped: Callable[[PoolDelivery, Instant], None],
    ) -> None:
        self._queues = queues
        self._timers = timers
        self._on_unreported_write = on_unreported_write
        self._on_stopped = on_stopped
        self._by_key = by_key

    def begin(self, delivery: PoolDelivery, now: Instant) -> None:
        """Send what is due at once, and start the pauses afresh."""
        self._timers.cancel(delivery)
        delivery.round = Round(has_several_areas=delivery.round.has_several_areas)
        if self._by_key.must_wait(delivery):
            return
        if delivery.message.phase is Phase.STOPPING:
            self._send_first_stops(delivery, now)
        else:
            peers = _by_preference(delivery, now)
            self._send_writes(delivery, peers if delivery.pool.send_to_all else peers[:1], now)
        if not delivery.queues:
            self._after_idle_round(delivery, now)

    def send(self, delivery: PoolDelivery, peer: Peer, portions: list[Portion], now: Instant) -> None:
        """Send these writes to one peer at once, outside the rounds, and start the pauses afresh."""
        if portions and peer.up_since is not None and not self._by_key.must_wait(delivery):
            delivery.round.retries = 0
            delivery.round.peers = {peer}
            self._queues.put(delivery, peer, portions)
        else:
            self.check_within(delivery, SOON_SECONDS, now)

    def remind(self, delivery: PoolDelivery, peer: Peer, portions: list[Portion]) -> None:
        """Send these writes to one peer at once. Unlike `send`, this does not have the other peers tried afresh."""
        if peer.up_since is not None and not self._by_key.must_wait(delivery):
            self._queues.put(delivery, peer, portions)

    def check_within(self, delivery: PoolDelivery, seconds: float, now: Instant) -> None:
        self._timers.set_no_later_than(delivery, now.monotonic + seconds, partial(self._next_round, delivery))

    def on_queue_empty(self, queue: PeerQueue, now: Instant) -> None:
        """Set the time for the next round, now that a peer has answered all of this one."""
        delivery = queue.delivery
        del delivery.queues[queue.peer]
        if queue.trouble:
            delivery.troubles[queue.peer] = queue.trouble
        else:
            delivery.troubles.pop(queue.peer, None)
        if replacement := self._by_key.replacement_of(delivery):
            self.check_within(replacement, 0, now)
        if (queue.trouble and _untried(delivery, now)) or self._by_key.has_handed_over(delivery):
            self.check_within(delivery, 0, now)
            return
        self.check_within(delivery, _pause(queue, now), now)
        if (nodes_connected_at := _nodes_connected_at(delivery)) > now.monotonic:
            self.check_within(delivery, nodes_connected_at - now.monotonic, now)

    def _next_round(self, delivery: PoolDelivery, now: Instant) -> None:
        if self._by_key.must_wait(delivery):
            return
        self._note_missing_reports(delivery, now)
        if delivery.round.began < _nodes_connected_at(delivery) <= now.monotonic:
            _forget_unlisted_parts(delivery)
        peers = _untried(delivery, now)[:1] if delivery.troubles else []
        if not peers:
            delivery.round.retries += 1
            delivery.has_been_repeated = True
            peers = [peer for peer in delivery.pool.connected if peer not in delivery.queues]
        if delivery.message.phase is Phase.WRITING:
            self._send_writes(delivery, peers, now)
        elif not self._by_key.has_handed_over(delivery):
            for peer in peers:
                self._send_stops(delivery, peer, _owed(delivery, peer, now), now)
        if not delivery.queues:
            self._after_idle_round(delivery, now)

    def _send_writes(self, delivery: PoolDelivery, peers: list[Peer], now: Instant) -> None:
        """Failed cells go along with any other write, and by themselves only at the longest pause."""
        is_time_for_failed_cells = now.monotonic >= delivery.round.began + MAX_PAUSE_SECONDS
        for peer in peers:
            if is_time_for_failed_cells or due.writes_due(delivery, peer, with_failed_cells=False):
                portions = due.writes_due(delivery, peer, with_failed_cells=True)
                delivery.round.has_several_areas = has_several_areas(portion.where for portion in portions)
                self._put(delivery, peer, portions, now)

    def _send_first_stops(self, delivery: PoolDelivery, now: Instant) -> None:
        """Send the stop to each peer that was sent a write. One more peer stands in for those that are absent.

        A silent peer gets it too. It is sent few writes, and would otherwise have no chance to show that it is back.
        """
        peers = _by_preference(delivery, now)
        uncovered = delivery.unstopped.difference(*(delivery.written.get(peer, ()) for peer in peers))
        for peer in peers:
            owed = delivery.stops_owed_by(peer)
            if peer in delivery.queues or delivery.written.get(peer) == set():  # its writes are unanswered, or refused
                owed = set(delivery.parts)
            if peer.is_silent and not delivery.message.is_stop_all:
                owed |= delivery.unstopped
            if peer is peers[0] and not delivery.pool.of_controllers:
                owed |= uncovered
            if owed or (peer is peers[0] and delivery.accepted):
                self._send_stops(delivery, peer, owed, now)

    def _send_stops(self, delivery: PoolDelivery, peer: Peer, owed: set[int], now: Instant) -> None:
        if self._by_key.replacement_of(delivery) and not delivery.unstopped:
            self._put(delivery, peer, due.stops_by_cell(delivery, peer, now.monotonic), now)
        else:
            self._put(delivery, peer, due.stops_due(delivery, peer, owed, now.monotonic), now)

    def _put(self, delivery: PoolDelivery, peer: Peer, portions: list[Portion], now: Instant) -> None:
        """Each retry begins with another portion, so that none is always the one that a peer turns away."""
        delivery.round.peers.add(peer)
        if portions:
            first = delivery.round.retries % len(portions)
            delivery.round.began = now.monotonic
            self._queues.put(delivery, peer, portions[first:] + portions[:first])

    def _after_idle_round(self, delivery: PoolDelivery, now: Instant) -> None:
        """Wait for whatever can still make a request due. A stop that has nothing to wait for is finished."""
        delivery.troubles.clear()
        delivery.has_been_repeated = False
        nodes_connected_at = _nodes_connected_at(delivery)
        if nodes_connected_at > now.monotonic and delivery.written and not self._by_key.has_successor(delivery):
            self.check_within(delivery, nodes_connected_at - now.monotonic, now)
        elif delivery.message.phase is Phase.WRITING:
            if any(due.writes_due(delivery, peer, with_failed_cells=True) for peer in delivery.pool.connected):
                wait = delivery.round.began + MAX_PAUSE_SECONDS - now.monotonic
                self.check_within(delivery, max(wait, CONFIRM_SECONDS), now)
        elif (wait := self._stop_waits_until(delivery, now) - now.monotonic) > 0:
            is_reachable = any(
                peer.limits.cancel and peer not in delivery.round.peers for peer in delivery.pool.connected
            )
            self.check_within(delivery, min(wait, CONFIRM_SECONDS if is_reachable else _OLD_STOP_PAUSE_SECONDS), now)
        else:
            if delivery.unstopped and any(peer.limits.cancel for peer in delivery.pool.peers):
                _log.warning("%s: pool %s never took its stop, which is given up", delivery.message, delivery.pool.name)
            self._on_stopped(delivery, now)

    def _stop_waits_until(self, delivery: PoolDelivery, now: Instant) -> float:
        if self._by_key.has_handed_over(delivery):
            return -math.inf
        until = max(due.stop_owed_until(delivery, peer) for peer in delivery.pool.peers)
        for peer in delivery.pool.peers:
            condition = due.chased_cells(delivery, peer, now.monotonic)
            if condition and due.has_cells_to_stop(delivery, condition):
                until = max(until, delivery.off_air_at)
        return until

    def _note_missing_reports(self, delivery: PoolDelivery, now: Instant) -> None:
        if delivery.message.phase is Phase.WRITING and not delivery.pool.of_controllers:
            for peer, asked_at in delivery.indications_asked_at.items():
                is_overdue = now.monotonic >= asked_at + CONFIRM_SECONDS - SOON_SECONDS
                if (
                    is_overdue
                    and peer.facts.lists_cells is None
                    and peer in delivery.accepted
                    and not delivery.troubles
                ):
                    self._on_unreported_write(peer)


def _by_preference(delivery: PoolDelivery, now: Instant) -> list[Peer]:
    """Return the connected peers in the order of the configuration, but those that have not answered last."""

    def is_suspect(peer: Peer) -> bool:
        return peer.is_silent or now.monotonic < peer.timed_out_at + _SUSPECT_SECONDS

    return sorted(delivery.pool.connected, key=is_suspect)


def _untried(delivery: PoolDelivery, now: Instant) -> list[Peer]:
    if delivery.pool.send_to_all:
        return []
    return [peer for peer in _by_preference(delivery, now) if peer not in delivery.round.peers]


def _owed(delivery: PoolDelivery, peer: Peer, now: Instant) -> set[int]:
    """Return the parts whose stop this peer has yet to accept: its own, and those that no peer has accepted."""
    owed = set()
    for debtor in delivery.pool.peers:
        if now.monotonic < due.stop_owed_until(delivery, debtor):
            if debtor is peer:
                owed |= delivery.stops_owed_by(peer)
            elif not delivery.pool.of_controllers:
                owed |= delivery.stops_owed_by(debtor) & delivery.unstopped
    return owed


def _pause(queue: PeerQueue, now: Instant) -> float:
    message = queue.delivery.message
    peer = queue.peer
    if message.phase is Phase.STOPPING and now.monotonic > message.stopping_since + due.UNCONFIRMED_STOP_SECONDS:
        return _OLD_STOP_PAUSE_SECONDS
    longest = MAX_PAUSE_SECONDS
    if message.phase is Phase.WRITING and not peer.confirms_writes:
        longest = min(longest, math.ceil(peer.limits.refresh_seconds))
        if not queue.trouble:
            return peer.limits.refresh_seconds
    first = RETRY_SECONDS if queue.trouble else CONFIRM_SECONDS
    return float(min(first * 2 ** min(queue.delivery.round.retries, 10), longest))


def _nodes_connected_at(delivery: PoolDelivery) -> float:
    """Return when the nodes behind a new link have had time to connect, if nothing else would show a missed one."""
    parts = delivery.message.target.parts
    is_listed = all(parts[index].listed for index in delivery.parts)
    return max(
        (
            peer.up_since + NODES_CONNECT_SECONDS
            for peer in delivery.pool.peers
            if peer.up_since is not None and not (is_listed and peer.confirms_writes)
        ),
        default=-math.inf,
    )


def _forget_unlisted_parts(delivery: PoolDelivery) -> None:
    message = delivery.message
    if not message.is_stop_all:
        unlisted = {index for index in delivery.parts if not message.target.parts[index].listed}
        for parts in delivery.accepted.values():
            parts -= unlisted
