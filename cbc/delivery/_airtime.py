"""The number of broadcasts in a write, and when it runs out.

A count makes cells fall silent at the expiry, even if the CBC is gone. It has only 16 bits, so a long warning is
written afresh in cycles. The cycles are counted from the warning's start, so that all cells run out together whenever
each was written.
"""

import math

from ..planning import Draft
from ..planning._plan import MAX_COUNT
from ._model import Airtime, Instant, PoolDelivery
from ._peers import Peer

RENEWAL_DELAY_SECONDS = 2
"""A renewal that came before the count had run out would be taken for a duplicate."""
_SLOW_NODE_SECONDS = 60
"""A node that got the write late also ends its count late, so the renewal is repeated after this time."""
_CYCLE_WITHOUT_CANCEL_SECONDS = 300
_LONGEST_CONTROLLER_PERIOD = 4096
_ROUNDED_PERIOD = 0.9
"""GSM counts periods in units of 1.883 s, so that a period may come out as this share of what was asked for."""
_SAME_END_SECONDS = 1


def airtime_of(draft: Draft, peer: Peer, wall_time: float) -> Airtime:
    """Return what a write to this peer asks for now."""
    to_expiry = draft.ends - wall_time
    if not draft.period:
        return Airtime(1, math.inf, to_expiry)
    cycle = _cycle_seconds(draft, peer)
    wants_zero = draft.ends - draft.starts > cycle if peer.pool.of_controllers else draft.is_endless
    if wants_zero and peer.takes_count_zero:
        return Airtime(0, math.inf, to_expiry)
    seconds = min(to_expiry, _seconds_left_in_cycle(draft, peer, wall_time))
    broadcasts = max(1, min(math.ceil(seconds / draft.period), MAX_COUNT))
    return Airtime(broadcasts, seconds, to_expiry, is_renewal=wall_time - draft.starts > cycle)


def note_write(delivery: PoolDelivery, peer: Peer, airtime: Airtime, now: Instant) -> None:
    """Remember when the count of a write runs out. After a step of the wall clock, writes differ in that."""
    draft = delivery.message.draft
    if draft.warning_type and peer.limits.cancel:  # a primary notification has no count
        delivery.off_air_at = math.inf
    else:
        lasts = airtime.seconds if draft.period else airtime.seconds_to_expiry
        delivery.off_air_at = max(delivery.off_air_at, now.monotonic + lasts)
    _note_end(delivery, now.monotonic + airtime.seconds)
    if peer.limits.cancel and not peer.pool.of_controllers:
        _note_end(delivery, now.monotonic + airtime.seconds + _SLOW_NODE_SECONDS)


def note_unknown_writes(delivery: PoolDelivery, now: Instant) -> None:
    """Assume the worst of the writes that an earlier run of the CBC may have sent, perhaps by a wrong clock."""
    draft = delivery.message.draft
    for peer in delivery.pool.peers:
        if not peer.limits.cancel:
            lasts = _cycle_seconds(draft, peer)
        elif draft.warning_type or (peer.pool.of_controllers and airtime_of(draft, peer, draft.starts)[0] == 0):
            lasts = math.inf
        else:
            lasts = draft.ends - min(draft.starts, now.wall)
        delivery.off_air_at = max(delivery.off_air_at, now.monotonic + lasts)
        if draft.period:
            _note_end(delivery, now.monotonic + _seconds_left_in_cycle(draft, peer, now.wall))


def _note_end(delivery: PoolDelivery, end: float) -> None:
    if end < math.inf and all(abs(end - other) > _SAME_END_SECONDS / 2 for other in delivery.count_ends):
        delivery.count_ends = sorted([*delivery.count_ends, end])


def _cycle_seconds(draft: Draft, peer: Peer) -> float:
    period = max(draft.period, 1)
    if not peer.limits.cancel:
        return period * math.ceil(_CYCLE_WITHOUT_CANCEL_SECONDS / period)
    if peer.pool.of_controllers:
        return MAX_COUNT * _ROUNDED_PERIOD * min(period, _LONGEST_CONTROLLER_PERIOD)
    return MAX_COUNT * period


def _seconds_left_in_cycle(draft: Draft, peer: Peer, wall_time: float) -> float:
    cycle = _cycle_seconds(draft, peer)
    return cycle - max(wall_time - draft.starts, 0) % cycle
