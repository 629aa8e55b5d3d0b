"""Applying the rules of `_preemption`: holding writes back, and restoring what a write has taken off the air."""

from dataclasses import replace
from functools import partial

from sbcap.cells._keys import RADIO_SHIFT, Keys
from sbcap.identities import EmergencyAreaList, Radio

from . import _evidence as evidence
from . import _portions as portions
from . import _preemption as preemption
from ._coverage import Coverage
from ._index import MessageIndex
from ._model import Instant, MessageDelivery, PeerQueue, PeerRequest, Phase, PoolDelivery, Portion
from ._peers import Peer, Pool
from ._rounds import CONFIRM_SECONDS, SOON_SECONDS, Rounds
from ._timers import Timers

_FIRST_REPORT_SECONDS = 1
"""For so long after a write, a peer that is new to the CBC is expected to list cells like a conforming one."""


class Displacement:
    """Keeps the most important warning on air in each cell, and the others wherever there is room."""

    def __init__(
        self, index: MessageIndex, rounds: Rounds, timers: Timers, changed: dict[MessageDelivery, None]
    ) -> None:
        self._index = index
        self._rounds = rounds
        self._timers = timers
        self._changed = changed
        self._most_important: dict[Pool, MessageDelivery] = {}
        self._primaries: dict[MessageDelivery, None] = {}
        """The messages that may have a primary notification on air in GSM, also those that are being stopped."""

    def on_start(self, message: MessageDelivery) -> None:
        for pool in message.pools.keys() & self._most_important.keys():
            self._most_important[pool] = max(self._most_important[pool], message, key=preemption.importance)

    def on_withdrawal(self, message: MessageDelivery, now: Instant) -> None:
        """Write what this message has held back. It must have left the index."""
        self._most_important = {pool: top for pool, top in self._most_important.items() if top is not message}
        self._timers.cancel((message, "emergency areas"))
        for delivery in message.pools.values():
            while delivery.held_back_by:
                del delivery.held_back_by.popitem()[0].holds_back[delivery]
        self._release(message, now)

    def _release(self, message: MessageDelivery, now: Instant) -> None:
        """Try again each write that this message has held back."""
        held = list(message.holds_back)
        message.holds_back.clear()
        for delivery in held:
            del delivery.held_back_by[message]
            for radio in delivery.pool.radios & message.target.routes.keys():
                self._undo(evidence.doubted, delivery.message, portions.coverage_of_message(message, radio))
            delivery.accepted.clear()
            self._rounds.begin(delivery, now)

    def on_finish(self, message: MessageDelivery) -> None:
        self._primaries.pop(message, None)

    def note_possibly_written(self, message: MessageDelivery) -> None:
        if message.draft.warning_type and Radio.GSM in message.target.routes:
            self._primaries[message] = None

    def rivals(self, message: MessageDelivery, pool: Pool) -> tuple[MessageDelivery, ...]:
        """Return the other primary notifications that this message's GSM cells may have."""
        others = (other for other in self._primaries if other is not message and pool in other.pools)
        return tuple(other for other in others if other.target.may_meet(message.target))

    def clear_the_way(self, queue: PeerQueue, portion: Portion) -> tuple[list[Portion], list[MessageDelivery]]:
        """Return what can be sent of a write, and the more important warnings of which that keeps clear."""
        delivery = queue.delivery
        message = delivery.message
        pool = delivery.pool
        if not preemption.displaces(message, portion, pool):
            return [portion], []
        coverage = portions.coverage_of_request(message, portion, queue.peer)
        spared = [other for other in self._index.meeting(coverage) if preemption.holds_back(other, message, pool)]
        by_importance = sorted(spared, key=preemption.importance, reverse=True)
        in_the_way = (other for other in by_importance if _is_in_the_way(other, delivery, portion, coverage))
        remainder = preemption.keep_clear(delivery, portion, queue.peer, in_the_way)
        if not remainder.held_by:
            return [portion], spared
        message.cells.apply(evidence.held_back, remainder.held_rows)
        for other in remainder.held_by:
            other.holds_back[delivery] = None
            delivery.held_back_by[other] = None
        if portion.is_whole:  # from here on, the evidence of each cell says what is left
            delivery.accepted.setdefault(queue.peer, set()).update(portion.parts)
        self._changed[message] = None
        return remainder.portions, spared

    def on_sent(self, request: PeerRequest) -> None:
        if _writes_emergency_areas(request):
            self._timers.cancel((request.message, "emergency areas"))
            if not request.portion.restart:
                request.message.knows_emergency_areas = False
        for victim, coverage in self._victims(request):
            self._undo(evidence.doubted, victim, coverage)

    def on_carried_out(self, request: PeerRequest, now: Instant, *, was_refused: bool = False) -> None:
        """Write again what the request may have displaced, through the same peer so that the order holds."""
        peer = request.peer
        message = request.message
        may_have_missed = was_refused or _writes_emergency_areas(request)
        if _writes_emergency_areas(request) and message.phase is Phase.WRITING:
            reported_at = now.monotonic + CONFIRM_SECONDS
            self._timers.set_no_later_than(
                (message, "emergency areas"), reported_at, partial(self._on_emergency_areas_reported, message)
            )
        for victim, coverage in self._victims(request):
            stays_off = not may_have_missed and preemption.holds_back(message, victim, peer.pool)
            cannot_coexist = victim.draft.replaces_others or peer.pool.carries_one_warning
            self._undo(evidence.removed if stays_off and cannot_coexist else evidence.doubted, victim, coverage)
            for delivery in victim.pools.values():
                if delivery.pool is not peer.pool:
                    self._rounds.check_within(delivery, SOON_SECONDS, now)
                elif (restart := request.portion.restart) and restart.node:
                    self._rounds.send(delivery, peer, list(portions.reloads(delivery, restart)), now)
                else:
                    self._rounds.send(delivery, peer, list(portions.overlapping(delivery, coverage)), now)

    def _on_emergency_areas_reported(self, message: MessageDelivery, now: Instant) -> None:
        """Assume that the emergency areas hold only the cells that have reported, and retry what was held back."""
        if not all(peer.has_listed_cells for delivery in message.pools.values() for peer in delivery.accepted):
            return
        message.knows_emergency_areas = True
        for delivery in message.holds_back:
            held = delivery.message
            if message.draft.replaces_others and held.draft.replaces_others:
                held.cells.apply(evidence.removed, held.cells.rows_of_keys(message.cells.keys))
        self._release(message, now)

    def on_reported(self, message: MessageDelivery, peer: Peer, keys: Keys, now: Instant) -> None:
        """Restore what an ETWS write has displaced in cells that lie elsewhere than the CBC had thought."""
        if not message.draft.replaces_others or peer.pool.of_controllers:
            return
        victims = [other for other in self._index.with_cells(keys) if other is not message]
        for radio in sorted(peer.pool.radios & message.target.routes.keys()):
            planned = replace(portions.coverage_of_message(message, radio), cells=message.target.keys)
            for victim in victims:
                rows = victim.cells.rows_of_keys(keys[keys >> RADIO_SHIFT == radio])
                rows = rows[~planned.may_include(victim.cells.keys[rows], victim.cells.areas[rows])]
                if len(rows):
                    victim.cells.apply(evidence.doubted, rows)
                    self._changed[victim] = None
                    for delivery in victim.pools.values():
                        self._rounds.check_within(delivery, SOON_SECONDS, now)

    def remind(self, queue: PeerQueue, now: Instant) -> None:
        """Write the most important warning last to a peer that may carry only one, and would never say so."""
        peer = queue.peer
        if peer.has_listed_cells or peer.limits.concurrent is not None or peer.pool.of_controllers:
            return
        remind = partial(self._remind, queue.delivery.message, peer)
        if peer.confirms_writes:  # its first report may still come, and make the reminder needless
            self._timers.set_no_later_than(
                (queue.delivery, peer, "remind"), now.monotonic + _FIRST_REPORT_SECONDS, remind
            )
        else:
            remind(now)

    def _remind(self, message: MessageDelivery, peer: Peer, now: Instant) -> None:
        if peer.has_listed_cells:
            return
        languages = [each for each in message.siblings if each.phase is Phase.WRITING and peer.pool in each.pools]
        reminded = [max(languages, key=preemption.importance)] if languages else []
        if top := self._most_important_in(peer.pool):
            reminded.append(top)
        for each in dict.fromkeys(reminded):
            if each is not message:
                delivery = each.pools[peer.pool]
                reminders = [replace(portions.whole(each, index), is_reminder=True) for index in delivery.parts]
                self._rounds.remind(delivery, peer, reminders)

    def _most_important_in(self, pool: Pool) -> MessageDelivery | None:
        if pool not in self._most_important:
            messages = [message for message in self._index if pool in message.pools]
            if not messages:
                return None
            self._most_important[pool] = max(messages, key=preemption.importance)
        return self._most_important[pool]

    def _victims(self, request: PeerRequest) -> list[tuple[MessageDelivery, Coverage]]:
        message = request.message
        pool = request.peer.pool
        if request.is_stop != message.is_stop_all or not preemption.displaces(message, request.portion, pool):
            return []
        if request.portion.is_reminder:  # or each of two warnings would be written after the other for ever
            return []
        coverage = portions.coverage_of_request(message, request.portion, request.peer)
        spared = set(request.spared)
        return [
            (other, coverage)
            for other in self._index.meeting(coverage)
            if other not in spared and preemption.is_displaced_by(other, message, pool)
            if _may_meet(other, coverage, pool)
        ]

    def _undo(self, event: evidence.Event, victim: MessageDelivery, coverage: Coverage) -> None:
        victim.cells.apply(event, portions.rows_in(victim, coverage))
        parts = victim.target.parts
        open_parts = [
            index for index, part in enumerate(parts) if part.radio is coverage.radio and not part.names_cells
        ]
        victim.cells.apply_to_unknown_cells(evidence.doubted, open_parts)  # their first report may be on its way
        self._changed[victim] = None


def _writes_emergency_areas(request: PeerRequest) -> bool:
    return not request.is_stop and isinstance(request.portion.where.area, EmergencyAreaList)


def _is_in_the_way(other: MessageDelivery, delivery: PoolDelivery, portion: Portion, coverage: Coverage) -> bool:
    if delivery.pool.ignores_areas:
        return delivery.pool in other.pools
    return coverage.may_meet(preemption.coverage_to_spare(other, delivery, portion))


def _may_meet(message: MessageDelivery, coverage: Coverage, pool: Pool) -> bool:
    if pool.ignores_areas:
        return pool in message.pools
    return coverage.may_meet(portions.coverage_of_message(message, coverage.radio))
