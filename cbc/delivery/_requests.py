"""Taking requests from the queues, and noting what comes of each."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sbcap.cells._keys import Areas, Rows, area_text, find, keys_of, rows_of_radio
from sbcap.identities import EmergencyAreaList, Radio

from . import _airtime as airtime
from . import _evidence as evidence
from . import _portions as portions
from ._cell_events import CellEvents
from ._displacement import Displacement
from ._model import (
    Airtime,
    Instant,
    MessageDelivery,
    Outcome,
    PeerQueue,
    PeerRequest,
    PeerResponse,
    Phase,
    PoolDelivery,
    Portion,
)
from ._peers import Peer
from ._queues import Queues
from ._rounds import SOON_SECONDS, Rounds
from ._same_key import MessagesByKey
from ._timers import Timers

_BUSY_SECONDS = 60
"""The VectorCore MME refuses a warning with cause 4 while an earlier request for it awaits its eNBs, for up to 30 s."""
_MARGIN_SECONDS = 0.001
_NAMED_AREAS = 5


class Requests:
    """Sends each queue's portions one by one, and records the evidence of each request and response."""

    def __init__(
        self,
        queues: Queues,
        by_key: MessagesByKey,
        rounds: Rounds,
        displacement: Displacement,
        cell_events: CellEvents,
        timers: Timers,
        changed: dict[MessageDelivery, None],
    ) -> None:
        self._queues = queues
        self._by_key = by_key
        self._rounds = rounds
        self._displacement = displacement
        self._cell_events = cell_events
        self._timers = timers
        self._changed = changed

    def take(self, now: Instant) -> Iterator[PeerRequest]:
        for queue in self._queues.ready():
            is_stop = queue.delivery.message.phase is Phase.STOPPING
            if not is_stop and self._awaits_late_response(queue, now):
                continue
            request = self._next_stop(queue, now) if is_stop else self._next_write(queue, now)
            if not request:
                self._on_queue_empty(queue, now)
                continue
            self._queues.sent(queue)
            self._displacement.on_sent(request)
            self._changed[request.message] = None
            yield request

    def _awaits_late_response(self, queue: PeerQueue, now: Instant) -> bool:
        """Hold a write while a response to the last could still come, and be taken for its own."""
        timed_out = queue.delivery.timed_out.get(queue.peer)
        if not timed_out or queue.peer.pool.of_controllers:
            return False
        until = timed_out.sent_at + 2 * queue.peer.timeout + _MARGIN_SECONDS
        if now.monotonic >= until:
            return False
        self._timers.set_no_later_than(queue, until, lambda _: self._queues.offer(queue))
        return True

    def _next_write(self, queue: PeerQueue, now: Instant) -> PeerRequest | None:
        while queue.portions:
            portion = queue.take_first()
            sendable, spared = self._displacement.clear_the_way(queue, portion)
            if sendable:
                queue.put_first(sendable[1:])
                return self._write(queue, sendable[0], tuple(spared), now)
        return None

    def _write(
        self, queue: PeerQueue, portion: Portion, spared: tuple[MessageDelivery, ...], now: Instant
    ) -> PeerRequest:
        delivery = queue.delivery
        message = delivery.message
        peer = queue.peer
        time_on_air = airtime.airtime_of(message.draft, peer, now.wall)
        if delivery.has_run_out:
            time_on_air = time_on_air._replace(is_renewal=True)
        airtime.note_write(delivery, peer, time_on_air, now)
        self.set_count_timer(delivery)
        delivery.written.setdefault(peer, set())
        message.written_at = now.monotonic
        self._displacement.note_possibly_written(message)
        portions.apply(evidence.write_sent, message, portion, portions.rows_of(message, portion, peer))
        if not portion.where.names_cells and len(unplaced := message.unplaced_cells):
            of_radio = unplaced[rows_of_radio(unplaced, portion.where.radio)]
            message.cells.apply(evidence.possibly_written, message.cells.rows_of_keys(of_radio))
        has_primary = message.draft.warning_type and portion.where.radio is Radio.GSM and not portion.is_text_only
        rivals = self._displacement.rivals(message, peer.pool) if has_primary else ()
        return _request(queue, portion, False, now, time_on_air, spared, rivals)

    def _next_stop(self, queue: PeerQueue, now: Instant) -> PeerRequest:
        message = queue.delivery.message
        portion = queue.take_first()
        is_by_area = isinstance(portion.where.area, Areas | EmergencyAreaList) and not message.is_stop_all
        has_run_out = now.monotonic >= queue.delivery.off_air_at - SOON_SECONDS
        event = evidence.stop_sent_by_area if is_by_area and not has_run_out else evidence.stop_sent
        portions.apply(event, message, portion, portions.rows_of(message, portion, queue.peer))
        if replacement := self._by_key.replacement_of(queue.delivery):
            self._note_stopped_too(replacement, portion)
        return _request(queue, portion, True, now)

    def _note_stopped_too(self, delivery: PoolDelivery, stop: Portion) -> None:
        """Note that the stop of an earlier message with the same key takes this one off the air as well."""
        cells = delivery.message.cells
        if stop.where.names_cells:
            cells.apply(evidence.doubted, cells.rows_of_keys(stop.named_cells))
        else:
            cells.apply_everywhere(evidence.doubted)
            delivery.accepted.clear()
        self._changed[delivery.message] = None

    # Counts that run out

    def set_count_timer(self, delivery: PoolDelivery) -> None:
        if delivery.count_ends:
            when = delivery.count_ends[0] + airtime.RENEWAL_DELAY_SECONDS
            self._timers.set_no_later_than((delivery, "count"), when, partial(self._on_count_run_out, delivery))

    def _on_count_run_out(self, delivery: PoolDelivery, now: Instant) -> None:
        del delivery.count_ends[0]
        delivery.has_run_out = True
        self.set_count_timer(delivery)
        if delivery.message.phase is Phase.WRITING:
            self.write_afresh(delivery, evidence.count_ran_out, delivery.pool.peers, now)

    def write_afresh(self, delivery: PoolDelivery, event: evidence.Event, peers: list[Peer], now: Instant) -> None:
        """Apply an event to the cells that these peers have confirmed, or that none has, and begin a round."""
        cells = delivery.message.cells
        rows = cells.not_of_other_peers(cells.rows_of_parts(delivery.parts), [peer.index for peer in peers])
        cells.apply(event, rows)
        cells.apply_to_unknown_cells(event, delivery.parts)
        for peer in peers:
            delivery.accepted.pop(peer, None)
        self._changed[delivery.message] = None
        self._rounds.begin(delivery, now)

    # Responses

    def on_response(self, request: PeerRequest, response: PeerResponse, now: Instant) -> None:
        queue = request.queue
        delivery = queue.delivery
        self._queues.answered(queue)
        self._changed[request.message] = None
        is_current = request.is_stop == (request.message.phase is Phase.STOPPING)
        if response.outcome is not Outcome.NO_ANSWER:
            self.on_late_response(delivery, queue.peer, now)
        elif not request.is_stop or request.message.is_stop_all:
            delivery.timed_out[queue.peer] = request
        if is_current and _may_be_busy(request, response, now):
            queue.asks_for_indications = False
            queue.put_first([request.portion])
        else:
            self._note_outcome(request, response, is_current, now)
        if queue.portions:
            self._queues.offer(queue)
        else:
            self._on_queue_empty(queue, now)

    def on_late_response(self, delivery: PoolDelivery, peer: Peer, now: Instant) -> None:
        """Note that a peer has got past the request that timed out, and may only now have acted on it."""
        if request := delivery.timed_out.pop(peer, None):
            self._changed[delivery.message] = None
            self._displacement.on_carried_out(request, now)
            if queue := delivery.queues.get(peer):
                self._queues.offer(queue)

    def _note_outcome(self, request: PeerRequest, response: PeerResponse, is_current: bool, now: Instant) -> None:
        queue = request.queue
        delivery = queue.delivery
        portion = request.portion
        outcome = response.outcome
        if not request.is_stop:
            self._note_write(request, response, now)
        was_refused = outcome in (Outcome.REFUSED, Outcome.NO_SUCH_AREA)
        self._displacement.on_carried_out(request, now, was_refused=was_refused)
        if not is_current:
            return
        queue.trouble = _trouble(request, response) or queue.trouble
        queue.may_have_taken_effect |= not was_refused
        if outcome is Outcome.NO_SUCH_AREA:  # so the peer was not just busy
            queue.asks_for_indications = True
        elif not was_refused and request.asks_for_indications:
            delivery.indications_asked_at[queue.peer] = now.monotonic
        # A write to an area that this peer does not serve has done all that it can. A stop may have missed a node.
        needs_no_retry = outcome is Outcome.NO_SUCH_AREA and portion.where.route and not request.is_stop
        if outcome is Outcome.ACCEPTED or needs_no_retry:
            if portion.is_whole:
                delivery.accepted.setdefault(queue.peer, set()).update(portion.parts)
        elif not request.is_stop and not portion.where.listed:  # its unknown cells have no evidence of their own
            delivery.accepted.get(queue.peer, set()).difference_update(portion.parts)

    def _note_write(self, request: PeerRequest, response: PeerResponse, now: Instant) -> None:
        message = request.message
        cells = message.cells
        portion = request.portion
        rows = portions.rows_of(message, portion, request.peer)
        if response.outcome in (Outcome.REFUSED, Outcome.NO_SUCH_AREA):
            event = evidence.write_refused if response.outcome is Outcome.REFUSED else evidence.area_unknown
            portions.apply(event, message, portion, rows)
        else:
            request.queue.delivery.written[request.peer].update(portion.parts)
            if len(response.unknown_areas) or len(response.unknown_cells):
                is_unknown = find(response.unknown_areas, cells.areas[rows])[1]
                is_unknown |= find(response.unknown_cells, cells.keys[rows])[1]
                cells.apply(evidence.area_unknown, rows[is_unknown])
                rows = rows[~is_unknown]
            portions.apply(evidence.write_accepted, message, portion, rows)
        if len(response.refused_cells):
            refused: Rows = cells.rows_of_keys(response.refused_cells)
            cells.reported_by[refused] = request.peer.index
            cells.apply(evidence.refused_by_its_controller, refused)
        self._cell_events.note_confirmations(message, rows, now)

    def _on_queue_empty(self, queue: PeerQueue, now: Instant) -> None:
        self._rounds.on_queue_empty(queue, now)
        if queue.may_have_taken_effect:
            self._displacement.remind(queue, now)


def _request(
    queue: PeerQueue,
    portion: Portion,
    is_stop: bool,
    now: Instant,
    time_on_air: Airtime = Airtime(),  # noqa: B008
    spared: tuple[MessageDelivery, ...] = (),
    rivals: tuple[MessageDelivery, ...] = (),
) -> PeerRequest:
    wanted = queue.peer.limits.request_indications
    return PeerRequest(
        queue=queue,
        portion=portion,
        is_stop=is_stop,
        asks_for_indications=queue.asks_for_indications and (wanted == "always" or (wanted == "stops" and is_stop)),
        sent_at=now.monotonic,
        messages_received=queue.peer.messages_received,
        airtime=time_on_air,
        spared=spared,
        rivals=rivals,
    )


def _may_be_busy(request: PeerRequest, response: PeerResponse, now: Instant) -> bool:
    """Return whether a refusal may only mean that an earlier request for the warning still awaits its indications."""
    if response.outcome is not Outcome.NO_SUCH_AREA or not request.asks_for_indications:
        return False
    asked_at = request.queue.delivery.indications_asked_at.get(request.peer)
    return asked_at is not None and now.monotonic < asked_at + _BUSY_SECONDS


def _trouble(request: PeerRequest, response: PeerResponse) -> str | None:
    """Return what a response shows to have gone wrong. A tracking area that the request did not name is no matter."""
    if response.outcome is not Outcome.ACCEPTED or len(response.refused_cells):
        return response.text
    where = request.portion.where
    if not len(response.unknown_areas) or not where.route:
        return None
    unknown = np.intersect1d(response.unknown_areas, keys_of(where.route, where.radio))
    return f"it does not know {', '.join(map(area_text, unknown[:_NAMED_AREAS].tolist()))}" if len(unknown) else None
