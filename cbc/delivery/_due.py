"""What a message still has to send to a peer, as follows from the evidence. These functions only read."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sbcap.cells._keys import Areas, Keys, Rows, areas_of_keys, distinct, keys_of
from sbcap.identities import Radio

from ..planning import Part
from ..planning._target import UNKNOWN
from . import _evidence as evidence
from ._evidence import Condition
from ._model import Instant, MessageDelivery, PoolDelivery, Portion
from ._peers import Peer
from ._portions import naming_cells, narrowed, whole

UNREPORTED_STOP_SECONDS = 3600
"""For so long a stop is repeated through a peer that reports nothing, or kept for an absent peer of a pool."""
UNCONFIRMED_STOP_SECONDS = 24 * 3600
"""For so long a stop is repeated for a cell that may have had the message."""
SEEN_STOP_SECONDS = 30 * 24 * 3600
"""For so long it is repeated for a cell that reported the message."""
_UNROUTED_EVERY = 4
"""Every fourth retry has no List of TAIs, and so finds a node that has changed its tracking area."""


def writes_due(delivery: PoolDelivery, peer: Peer, *, with_failed_cells: bool) -> list[Portion]:
    """Return the writes that could still put the message on air, or confirm it, through this peer."""
    message = delivery.message
    if not delivery.written and not delivery.accepted:
        return [whole(message, index) for index in delivery.parts]
    condition = evidence.is_unconfirmed if with_failed_cells else evidence.needs_write
    accepted_by_any = delivery.accepted_by_any
    is_unrouted = delivery.round.retries % _UNROUTED_EVERY == (2 if peer.confirms_writes else 1)
    portions = []
    for index in delivery.parts:
        part = message.target.parts[index]
        # Nothing but its acceptance shows that a request has gone to the cells that are not listed.
        needs_each_peer = delivery.pool.send_to_all or not part.listed
        accepted = delivery.accepted.get(peer, ()) if needs_each_peer else accepted_by_any
        if not part.names_cells and (index not in accepted or not peer.confirms_writes):
            due = [whole(message, index)]
        else:
            rows = _rows_where(condition, delivery, index, peer)
            due = narrowed(delivery, index, rows, areas_without_cells(message, index))
        portions += _unrouted(message, index, due) if is_unrouted else due
    return portions


def areas_without_cells(message: MessageDelivery, index: int) -> Keys | None:
    """Return the tracking areas of an unlisted part in which no cell is known. `UNKNOWN` stands for the whole part."""
    part = message.target.parts[index]
    if part.listed:
        return None
    known = message.cells.areas[message.cells.rows_of_parts([index])]
    if not isinstance(part.area, Areas):
        return None if len(known) else np.array([UNKNOWN], np.int64)
    return None if UNKNOWN in known else np.setdiff1d(keys_of(part.area, part.radio), known)


def _unrouted(message: MessageDelivery, index: int, portions: list[Portion]) -> list[Portion]:
    part = message.target.parts[index]
    if part.names_cells:
        return [replace(portion, where=replace(portion.where, route=None)) for portion in portions]
    if not portions or not part.radio.has_sibs:
        return portions
    if part.radio.is_5gs:  # OCUDU's gNB takes a tracking area to mean all its cells
        return [whole(message, index)]
    return [Portion((index,), replace(part, route=None), is_whole=True)]


def stops_due(delivery: PoolDelivery, peer: Peer, owed: set[int], now: float) -> list[Portion]:
    """Return the stops for the parts that are `owed`, and for the cells that have not confirmed a stop.

    A stop of one request repeats the area of the write. Any other has no warning area, only a route. It then stops the
    message in every cell that it reaches, so that a node's empty answer is proof for all its cells.
    """
    message = delivery.message
    if not peer.limits.cancel:
        return []
    if message.is_stop_all or delivery.pool.of_controllers:
        return [whole(message, index) for index in delivery.parts if index in owed]
    retries = delivery.round.retries
    if len(delivery.parts) == 1 and owed and not retries:
        return [whole(message, delivery.parts[0])]
    routes: dict[tuple[Radio, Areas | None, bool], list[int]] = {}
    for index, route, is_whole in _routes_to_stop(delivery, peer, owed, now):
        routes.setdefault((message.target.parts[index].radio, route, is_whole), []).append(index)
    goes_everywhere = not peer.limits.tai_list or retries % _UNROUTED_EVERY == 1
    unrouted = {radio for radio, route, _ in routes if route is None or goes_everywhere}
    portions = [
        Portion(tuple(indexes), Part(None, route, None, radio=radio), is_whole)
        for (radio, route, is_whole), indexes in routes.items()
        if radio not in unrouted
    ]
    for radio in sorted(unrouted):
        of_radio = tuple(index for index in delivery.parts if message.target.parts[index].radio is radio)
        portions.append(Portion(of_radio, Part(None, None, None, radio=radio), is_whole=True))
    return portions


def stops_by_cell(delivery: PoolDelivery, peer: Peer, now: float) -> list[Portion]:
    """Return stops that name the cells that have not confirmed one, and so leave all other cells alone."""
    condition = chased_cells(delivery, peer, now)
    if not condition:
        return []
    portions = []
    for index in delivery.parts:
        rows = _rows_where(condition, delivery, index, peer)
        portions += naming_cells(delivery, whole(delivery.message, index), rows)
    return portions


def _routes_to_stop(
    delivery: PoolDelivery, peer: Peer, owed: set[int], now: float
) -> Iterator[tuple[int, Areas | None, bool]]:
    """Yield each part that needs a stop, the route for it, and whether that is the whole part."""
    message = delivery.message
    condition = chased_cells(delivery, peer, now)
    for index in delivery.parts:
        part = message.target.parts[index]
        if index in owed or (condition and has_unknown_cells_to_stop(message, index, condition)):
            yield index, part.route, True
        elif condition and len(rows := _rows_where(condition, delivery, index, peer)):
            areas = distinct(message.cells.areas[rows])
            if areas[0] == UNKNOWN or part.route is None:
                yield index, part.route, True
            else:
                yield index, areas_of_keys(areas), False


def chased_cells(delivery: PoolDelivery, peer: Peer, now: float) -> Condition | None:
    """Return which cells a stop is still repeated for, through this peer. A BSC or an RNC answers for its own."""
    message = delivery.message
    if message.is_stop_all or delivery.pool.of_controllers or not peer.limits.cancel or now >= delivery.off_air_at:
        return None
    age = now - message.stopping_since
    if age < (UNCONFIRMED_STOP_SECONDS if peer.confirms_stops else UNREPORTED_STOP_SECONDS):
        return evidence.needs_stop
    return evidence.was_seen_and_may_still_broadcast if age < SEEN_STOP_SECONDS else None


def has_unknown_cells_to_stop(message: MessageDelivery, index: int, condition: Condition) -> bool:
    """Return whether an unlisted part may be on air, and no node at all has answered its stop."""
    return not message.target.parts[index].listed and message.cells.holds_for_unknown_cells(condition, index)


def has_cells_to_stop(delivery: PoolDelivery, condition: Condition) -> bool:
    message = delivery.message
    if message.cells.holds(condition, message.cells.rows_of_parts(delivery.parts)).any():
        return True
    return any(has_unknown_cells_to_stop(message, index, condition) for index in delivery.parts)


def stop_owed_until(delivery: PoolDelivery, peer: Peer) -> float:
    """Return when a stop that this peer has not accepted is given up. That is never, for a warning with no end."""
    message = delivery.message
    if not delivery.stops_owed_by(peer):
        return -math.inf
    if not peer.limits.cancel:
        return delivery.off_air_at
    if message.is_stop_all:
        is_covered = not delivery.unstopped and not delivery.pool.of_controllers
        return message.stopping_since + (UNREPORTED_STOP_SECONDS if is_covered else UNCONFIRMED_STOP_SECONDS)
    if delivery.unstopped or delivery.pool.of_controllers:
        return max(message.stopping_since, delivery.off_air_at) + UNCONFIRMED_STOP_SECONDS
    return message.stopping_since + UNREPORTED_STOP_SECONDS


def seconds_to_await_a_peer(message: MessageDelivery, now: Instant) -> float:
    """Return how long a stop is still kept for cells that may have the message, and whose peer is not configured."""
    if not any(message.cells.holds_for_unknown_cells(evidence.needs_stop, index) for index in message.unserved_parts):
        return 0
    after_the_count = message.draft.ends + UNCONFIRMED_STOP_SECONDS - now.wall
    return min(after_the_count, message.stopping_since + SEEN_STOP_SECONDS - now.monotonic)


def _rows_where(condition: Condition, delivery: PoolDelivery, index: int, peer: Peer) -> Rows:
    cells = delivery.message.cells
    rows = cells.rows_of_parts([index])
    rows = rows[cells.holds(condition, rows)]
    return cells.not_of_other_peers(rows, [peer.index]) if delivery.pool.of_controllers else rows
