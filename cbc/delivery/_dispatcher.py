"""The reconciler: events and the time go in, and requests for the links come out.

Each message has a phase, which says what should be on air. Each of its cells has evidence (`_evidence`), which says
what is known. The next request (`_due`) and the reported status both follow from those two.

    phase      event                                    next
    pending    its start comes                          writing
    pending    it is withdrawn                          done, or stopping if an earlier run may have written it
    writing    it is withdrawn, or it expires           stopping
    stopping   no pool has a stop left to send          done
    either     a wrong step of the clock is undone      writing

A restart of the CBC is no special case: the messages are added again, with every cell in doubt, and the peers come up.
"""

import logging
import math
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from sbcap.cells._keys import Keys

from ..planning import Part
from ..planning._target import UNKNOWN
from . import _airtime as airtime
from . import _due as due
from . import _evidence as evidence
from ._cell_events import CellEvents, Locate
from ._cell_status import Snapshot
from ._displacement import Displacement
from ._evidence import CellState
from ._index import MessageIndex
from ._model import Instant, MessageDelivery, Outcome, PeerRequest, PeerResponse, Phase, PoolDelivery
from ._peers import Peer, Pool
from ._preemption import is_restricted
from ._queues import Queues
from ._reports import BroadcastReport, Restart
from ._requests import Requests
from ._rounds import SOON_SECONDS, Rounds
from ._same_key import MessagesByKey
from ._status_counts import unsent
from ._timers import Timers

_log = logging.getLogger(__name__)

_ROUNDING_SECONDS = 1e-6


def _nowhere(keys: Keys) -> Keys:
    return np.full(len(keys), UNKNOWN, np.int64)


class Dispatcher:
    """After each call, the caller sends the `requests`, and calls `expire` at the `deadline`."""

    def __init__(self, pools: Sequence[Pool], locate: Locate = _nowhere) -> None:
        self.pools = {pool.name: pool for pool in pools}
        self.messages: dict[int, MessageDelivery] = {}
        """Those that have not finished, by their ids."""
        self.changed: dict[MessageDelivery, None] = {}
        """The messages whose cells may have changed. The caller takes them out."""
        self.finished: deque[MessageDelivery] = deque()
        self._by_key = MessagesByKey()
        self._last_rank = 0
        self._timers = Timers()
        self._wall_timers = Timers()
        self._index = MessageIndex()
        self._queues = Queues()
        self._rounds = Rounds(self._queues, self._timers, self._by_key, _note_no_reports, self._on_stopped)
        self._displacement = Displacement(self._index, self._rounds, self._timers, self.changed)
        self._cells = CellEvents(
            self._index, self._by_key, self._rounds, self._displacement, self._timers, self.changed, locate
        )
        self._requests = Requests(
            self._queues, self._by_key, self._rounds, self._displacement, self._cells, self._timers, self.changed
        )
        self.failed_cells = self._cells.failed_cells
        for index, peer in enumerate(peer for pool in pools for peer in pool.peers):
            peer.index = index

    def deadline(self, now: Instant) -> float:
        """Return when to call `expire`, by the monotonic clock. It moves if the wall clock is set."""
        return min(self._timers.deadline, now.monotonic + self._wall_timers.deadline - now.wall)

    def expire(self, now: Instant) -> None:
        now = Instant(now.monotonic + _ROUNDING_SECONDS, now.wall + _ROUNDING_SECONDS)
        self._cells.apply_reports(now)
        self._wall_timers.run_due(now.wall, now)
        self._timers.run_due(now.monotonic, now)

    def requests(self, now: Instant) -> Iterator[PeerRequest]:
        """Yield what is to be sent now. Each request must get exactly one `on_response`."""
        if self._queues.has_work:
            self._cells.apply_reports(now)
            yield from self._requests.take(now)

    def pools_for(self, part: Part) -> list[Pool]:
        """Return the part's own pool, or else all that serve its radio."""
        own = self.pools.get(part.pool or "")
        if own and part.radio in own.radios:
            return [own]
        return [pool for pool in self.pools.values() if part.radio in pool.radios]

    def messages_with(self, key: tuple[int, int]) -> Sequence[MessageDelivery]:
        """Return the messages with this identifier and serial number, the oldest first."""
        return self._by_key.with_key(key)

    def in_flight(self, peer: Peer) -> int:
        """Return how many requests a peer has yet to answer."""
        return self._queues.in_flight[peer]

    def queued(self, peer: Peer) -> int:
        """Return how many messages wait for a peer."""
        return len(self._queues.waiting_for(peer))

    def apply_reports(self, now: Instant) -> None:
        """Bring `changed` and `failed_cells` up to date. Reports are otherwise gathered for a moment."""
        self._cells.apply_reports(now)

    def snapshot(self, message: MessageDelivery, now: Instant) -> Snapshot:
        """Return a message's cells. None is shown as cancelled while a peer may yet forward a write."""
        self._cells.apply_reports(now)
        if message.phase is Phase.PENDING:
            return unsent(message.cells.keys)
        snapshot = message.cells.snapshot()
        if message.phase is not Phase.WRITING and message.draft.ends <= now.wall:
            snapshot.states[snapshot.states == CellState.LINK_LOST] = CellState.LAPSED
        for delivery in message.pools.values():
            if delivery.timed_out and not message.is_stop_all and not delivery.pool.of_controllers:
                rows = message.cells.rows_of_parts(delivery.parts)
                snapshot.states[rows[snapshot.states[rows] == CellState.CANCELLED]] = CellState.STOP_SENT
        return snapshot

    # What the CBC wants

    def add(self, message: MessageDelivery, now: Instant, *, is_recovered: bool = False) -> None:
        """Take a message in. If it `is_recovered`, any peer may have been sent it. `schedule` or `withdraw` follows."""
        self.messages[message.id] = message
        self._by_key.add(message)
        self._last_rank = max(self._last_rank, message.rank or 0)
        self._assign_pools(message)
        if is_recovered or message.is_stop_all:
            self._assume_written(message, now)

    def schedule(self, message: MessageDelivery, now: Instant, *, has_started: bool) -> None:
        """Put a message on air from its start until its end. If it `has_started`, the clock is not asked."""
        draft = message.draft
        if draft.ends <= now.wall:
            self.withdraw(message, now)
            return
        self._wall_timers.set_no_later_than((message, "end"), draft.ends, partial(self.withdraw, message))
        if has_started or draft.starts <= now.wall:
            self._start(message, now)
        else:
            self._wall_timers.set_no_later_than((message, "start"), draft.starts, partial(self._start, message))

    def withdraw(self, message: MessageDelivery, now: Instant) -> None:
        if message.phase in (Phase.STOPPING, Phase.DONE):
            return
        self._cells.apply_reports(now)
        self._wall_timers.cancel((message, "start"))
        self._wall_timers.cancel((message, "end"))
        self._index.remove(message)
        message.stopping_since = now.monotonic
        for delivery in message.pools.values():
            if delivery.written and not delivery.pool.of_controllers:
                message.cells.apply(
                    evidence.possibly_reached_by_another_write, message.cells.rows_of_parts(delivery.parts)
                )
        message.cells.apply_everywhere(evidence.withdrawn)
        self._enter(Phase.STOPPING, message)
        self._displacement.on_withdrawal(message, now)
        self._check_earlier(message, now)
        for delivery in list(message.pools.values()):
            self._rounds.begin(delivery, now)
        self._finish_if_done(message, now)

    def resume(self, message: MessageDelivery, now: Instant, *, has_started: bool) -> None:
        """Put a message back on air that a wrong clock has made expire. It keeps its rank."""
        self._cells.apply_reports(now)
        if message.phase is Phase.DONE:
            self.add(message, now)
        message.cells.apply_everywhere(evidence.resumed)
        self._assign_pools(message)
        self._enter(Phase.PENDING, message)
        for delivery in message.pools.values():
            self._timers.cancel(delivery)
        self.schedule(message, now, has_started=has_started)

    def _assign_pools(self, message: MessageDelivery) -> None:
        present = set(message.pools)
        message.unserved_parts = [index for index, part in enumerate(message.target.parts) if not self.pools_for(part)]
        for index, part in enumerate(message.target.parts):
            for pool in self.pools_for(part):
                if pool not in present:
                    message.pools.setdefault(pool, PoolDelivery(message, pool)).parts.append(index)

    def _assume_written(self, message: MessageDelivery, now: Instant) -> None:
        message.cells.apply_everywhere(evidence.possibly_written)
        self._displacement.note_possibly_written(message)
        for delivery in message.pools.values():
            peers = [peer for peer in delivery.pool.peers if peer.limits.cancel or not message.is_stop_all]
            delivery.written = {peer: set(delivery.parts) for peer in peers}
            if not message.is_stop_all:
                delivery.indications_asked_at = dict.fromkeys(peers, now.monotonic)
                airtime.note_unknown_writes(delivery, now)
                self._requests.set_count_timer(delivery)

    def _enter(self, phase: Phase, message: MessageDelivery) -> None:
        message.phase = phase
        self.changed[message] = None
        for delivery in message.pools.values():
            delivery.accepted.clear()
            delivery.troubles.clear()
            for queue in list(delivery.queues.values()):
                self._queues.clear(queue)
                queue.trouble = None
                queue.asks_for_indications = True

    def _start(self, message: MessageDelivery, now: Instant) -> None:
        self._cells.apply_reports(now)
        if message.rank is None:
            self._rank(message)
        self._enter(Phase.WRITING, message)
        self._index.add(message)
        self._cells.on_start(message)
        self._displacement.on_start(message)
        self._check_earlier(message, now)
        for delivery in message.pools.values():
            self._rounds.begin(delivery, now)

    def _check_earlier(self, message: MessageDelivery, now: Instant) -> None:
        """Let the stops of earlier messages with the same key make way for this one."""
        for earlier in self._by_key.earlier_than(message):
            for delivery in earlier.pools.values():
                self._rounds.check_within(delivery, 0, now)

    def _rank(self, message: MessageDelivery) -> None:
        languages = [
            other
            for other in message.siblings
            if (other.revision, other.draft.starts) == (message.revision, message.draft.starts)
        ]
        others = (other for other in self._index if other.alert_id != message.alert_id)
        restricted = is_restricted(message, others)
        self._last_rank += 1
        for language in languages:
            language.rank = self._last_rank
            language.is_restricted = restricted

    # What the peers do

    def on_link_change(self, peer: Peer, is_up: bool, now: Instant) -> None:
        """Note that a link has come or gone. One that goes has had a response for each of its requests first."""
        self._cells.apply_reports(now)
        peer.up_since = now.monotonic if is_up else None
        peer.is_silent = False
        peer.timed_out_at = -math.inf
        if is_up:
            peer.facts.on_new_link()
        else:
            for delivery in self._deliveries_in(peer.pool):
                delivery.timed_out.pop(peer, None)
                delivery.received_before_timeout.pop(peer, None)
                delivery.troubles.pop(peer, None)
                if queue := delivery.queues.get(peer):
                    self._queues.clear(queue)
            self._queues.forget(peer)
        # A node that restarted meanwhile may have told only this peer, whichever peer has confirmed its cells.
        self.on_indications_missed(peer, now, whole_pool=is_up)

    def on_indications_missed(self, peer: Peer, now: Instant, *, whole_pool: bool = False) -> None:
        """Doubt what a peer has confirmed, since restarts and failures may have gone unheard, and write it again."""
        self._cells.apply_reports(now)
        self.failed_cells.doubt(peer.name)
        peers = peer.pool.peers if whole_pool and not peer.pool.of_controllers else [peer]
        for delivery in self._deliveries_in(peer.pool):
            message = delivery.message
            self.changed[message] = None
            if message.phase is Phase.STOPPING:
                self._rounds.begin(delivery, now)
                continue
            self._requests.write_afresh(delivery, evidence.out_of_touch, peers, now)
            for other in message.pools.values():
                if other is not delivery and not set(other.parts).isdisjoint(delivery.parts):
                    self._rounds.check_within(other, SOON_SECONDS, now)

    def on_message(self, peer: Peer, now: Instant) -> None:
        """Note that something, whatever it is, has come from a peer."""
        peer.messages_received += 1
        if peer.is_silent:
            peer.is_silent = False
            for delivery in self._deliveries_in(peer.pool):
                self._rounds.check_within(delivery, SOON_SECONDS, now)

    def on_response(self, request: PeerRequest, response: PeerResponse, now: Instant) -> None:
        peer = request.peer
        self._cells.apply_reports(now)
        received_before_timeout = request.queue.delivery.received_before_timeout
        if response.outcome is not Outcome.NO_ANSWER:
            received_before_timeout.pop(peer, None)
            self.on_message(peer, now)
        self._requests.on_response(request, response, now)
        if response.outcome is Outcome.NO_ANSWER and now.monotonic >= request.sent_at + 0.99 * peer.timeout:
            peer.timed_out_at = now.monotonic
            # A peer that ignores one message and answers others is not silent.
            received_before = received_before_timeout.setdefault(peer, request.messages_received)
            if peer.messages_received == received_before and not peer.is_silent:
                peer.is_silent = True
                self._on_silence(peer, now)

    def _on_silence(self, peer: Peer, now: Instant) -> None:
        """What waits for a silent peer need not wait for one timeout after another, if its pool has others."""
        if not peer.pool.send_to_all and len(peer.pool.connected) > 1:
            for queue in self._queues.waiting_for(peer):
                if queue.delivery.message.phase is Phase.WRITING:
                    self._queues.clear(queue)
        self.on_indications_missed(peer, now)

    def on_late_response(self, peer: Peer, key: tuple[int, int], is_stop: bool, now: Instant) -> None:
        """Note a response that came after its request had timed out, or for which no request was waiting."""
        self._cells.apply_reports(now)
        for message in self.messages_with(key):
            if (delivery := message.pools.get(peer.pool)) and is_stop == message.is_stop_all:
                self._requests.on_late_response(delivery, peer, now)

    def on_report(self, peer: Peer, report: BroadcastReport, now: Instant) -> bool:
        """Note the cells that a peer reports. Return whether the report is about a message of ours."""
        peer.facts.indicates = True
        if report.has_cells and not report.is_stop and not peer.facts.lists_cells:
            if peer.facts.lists_cells is False:  # it was given up too soon
                for delivery in self._deliveries_in(peer.pool):
                    if delivery.message.phase is Phase.WRITING:
                        self._rounds.check_within(delivery, SOON_SECONDS, now)
            peer.facts.lists_cells = True
        if not (messages := self._by_key.with_key(report.key)):
            return False
        if report.is_stop:
            message = messages[0]
        else:
            message = next((each for each in messages if each.phase is Phase.WRITING), messages[-1])
        if message.is_stop_all and report.is_stop and report.has_cells:
            peer.facts.forwards_stop_all = True
        if message.phase is not Phase.PENDING and (report.is_stop or not message.is_stop_all):
            self._cells.gather(message, peer, report, now)
        return True

    def on_restart(self, peer: Peer, restart: Restart, now: Instant) -> list[MessageDelivery] | None:
        """Return the messages that a node has lost, or None if another peer has just told of that restart."""
        self._cells.apply_reports(now)
        return self._cells.on_restart(peer, restart, now)

    def on_failure(self, peer: Peer, keys: Keys, now: Instant) -> list[MessageDelivery]:
        """Return the messages that have any of these failed cells."""
        self._cells.apply_reports(now)
        return self._cells.on_failure(peer, keys, now)

    def on_doubt(self, keys: Keys, now: Instant) -> None:
        """Note that these cells have restarted or failed. Which of the two follows shortly."""
        self._cells.apply_reports(now)
        self._cells.on_doubt(keys, now)

    def _deliveries_in(self, pool: Pool) -> list[PoolDelivery]:
        """Return what has started in a pool. Stops come first, and then writes in the order in which they started."""
        messages = [each for each in self.messages.values() if pool in each.pools and each.phase is not Phase.PENDING]
        messages.sort(key=lambda each: (each.phase is Phase.WRITING, each.rank or 0, each.id))
        return [message.pools[pool] for message in messages]

    # Finishing

    def _on_stopped(self, delivery: PoolDelivery, now: Instant) -> None:
        message = delivery.message
        del message.pools[delivery.pool]
        self._timers.cancel(delivery)
        self._timers.cancel((delivery, "count"))
        self.changed[message] = None
        for later in self._by_key.with_key(message.key):
            if (waiting := later.pools.get(delivery.pool)) and later.phase is not Phase.PENDING:
                self._rounds.begin(waiting, now)
                break
        self._finish_if_done(message, now)

    def _finish_if_done(self, message: MessageDelivery, now: Instant) -> None:
        if message.pools or message.phase is not Phase.STOPPING:
            return
        if (wait := due.seconds_to_await_a_peer(message, now)) > 0:
            _log.warning("%s may be on air, and no peer is configured to stop it", message)
            self._timers.set_no_later_than(message, now.monotonic + wait, partial(self._finish_if_done, message))
            return
        self.changed[message] = None
        message.phase = Phase.DONE
        message.cells.apply_everywhere(evidence.stop_given_up)
        self._displacement.on_finish(message)
        del self.messages[message.id]
        self._by_key.remove(message)
        self.finished.append(message)


def _note_no_reports(peer: Peer) -> None:
    peer.facts.lists_cells = False
    if peer.facts.indicates is None:
        peer.facts.indicates = False
    what = "indications that name cells" if peer.facts.indicates else "indications"
    _log.warning("%s has sent no %s, so its cells stay unconfirmed", peer.name, what)
