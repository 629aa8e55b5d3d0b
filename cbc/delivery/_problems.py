"""What keeps a message from being delivered, or from being confirmed, in words for its sender."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Literal, NamedTuple

from sbcap.identities import Radio

from . import _due as due
from . import _evidence as evidence
from ._model import MessageDelivery, Phase, PoolDelivery
from ._preemption import importance

Kind = Literal["refused", "no-peer", "held-back", "no-reports", "stop-all-unconfirmed", "no-cancel", "stray-cells"]


class Problem(NamedTuple):
    """One reason why an alert's cells are not, or not known to be, as they should be."""

    kind: Kind
    text: str


def problems_of(message: MessageDelivery) -> Iterator[Problem]:
    if message.phase is Phase.PENDING:
        return
    if message.stray_cells and not message.is_stop_all:
        yield Problem("stray-cells", f"{message} was reported in cells outside its area, which are not counted")
    is_incomplete = cache(partial(_is_incomplete, message))  # it reads every cell, and each pool may ask
    if message.is_stop_all and is_incomplete():
        yield Problem(
            "stop-all-unconfirmed",
            "the Stop-All is not confirmed in every cell, so other senders' warnings may still be on air",
        )
    if message.phase is not Phase.DONE:
        for radio in sorted({message.target.parts[index].radio for index in message.unserved_parts}):
            yield Problem("no-peer", f"no peer is configured for {radio.title}")
    for delivery in message.pools.values():
        yield from _problems_in_pool(delivery, is_incomplete)


def _problems_in_pool(delivery: PoolDelivery, is_incomplete: Callable[[], bool]) -> Iterator[Problem]:
    message = delivery.message
    pool = delivery.pool
    is_writing = message.phase is Phase.WRITING
    if not pool.connected and (is_writing or delivery.unstopped):
        yield Problem("no-peer", f"no peer of the pool {pool.name} is connected")
    if delivery.troubles and is_incomplete():
        for peer, trouble in delivery.troubles.items():
            yield Problem("refused", f"the {'write' if is_writing else 'stop'} of {message} at {peer.name}: {trouble}")
    if is_writing:
        if delivery.held_back_by:
            other = max(delivery.held_back_by, key=importance)
            reason = f"the pool {pool.name} carries only one" if pool.carries_one_warning else "it would replace that"
            yield Problem("held-back", f"{message} is held back wherever {other} may be on air, since {reason}")
        yield from _missing_reports(delivery)
    elif not message.is_stop_all:
        for peer in delivery.written:
            if not peer.limits.cancel:
                yield Problem("no-cancel", f"{message} stays until its count runs out, as {peer.name} cannot cancel")
            elif not peer.confirms_stops and is_incomplete():
                yield Problem("no-reports", f"what has been stopped is unknown, since {peer.name} reports no cells")


def _missing_reports(delivery: PoolDelivery) -> Iterator[Problem]:
    without_reports = [peer for peer in delivery.written if not peer.confirms_writes]
    for peer in without_reports:
        yield Problem("no-reports", f"what is on air is unknown, since {peer.name} reports no cells")
    if delivery.has_been_repeated and not without_reports:
        cells = delivery.message.cells
        if cells.holds(evidence.is_accepted_but_unreported, cells.rows_of_parts(delivery.parts)).any():
            pool = delivery.pool.name
            yield Problem("no-reports", f"the pool {pool} has accepted the warning, but has not reported every cell")


def _is_incomplete(message: MessageDelivery) -> bool:
    """Return whether some cell is unconfirmed, or some area has no cell that is known."""
    if not len(message.cells.keys) or message.cells.holds(evidence.is_unconfirmed).any():
        return True
    unknown = (due.areas_without_cells(message, index) for index in range(len(message.target.parts)))
    return not message.is_stop_all and any(areas is not None and len(areas) for areas in unknown)


def is_stop_pending(message: MessageDelivery, now: float) -> bool:
    """Return whether a stop is yet to be accepted, or to be confirmed by a peer that could confirm it."""
    if message.phase is not Phase.STOPPING:
        return False
    for delivery in message.pools.values():
        if delivery.unstopped:
            return True
        if delivery.pool.of_controllers and any(delivery.stops_owed_by(peer) for peer in delivery.written):
            return True
        is_chased = any(peer.confirms_stops and due.chased_cells(delivery, peer, now) for peer in delivery.pool.peers)
        if is_chased and due.has_cells_to_stop(delivery, evidence.may_still_broadcast):
            return True
    return not message.pools


def radios_with_unknown_remains(message: MessageDelivery) -> set[Radio]:
    """Return the radios on which a message that is being stopped may be on air in cells that it does not list."""
    radios = set()
    for delivery in message.pools.values():
        pool = delivery.pool
        is_blind = pool.ignores_areas or not any(peer.facts.indicates for peer in pool.peers)
        for index in set[int]().union(*delivery.written.values()):
            if is_blind or due.has_unknown_cells_to_stop(message, index, evidence.needs_stop):
                radios.add(message.target.parts[index].radio)
    return radios
