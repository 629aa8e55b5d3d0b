"""Which warning a cell carries where it cannot carry both, and how a write keeps clear of a more important one.

    where                          a write of       takes off the air    so it is held back by
    LTE and 5G (TS 36.413 8.12.1)  ETWS             everything else      ETWS of higher rank
                                   an ETWS test     everything else      those, and every real warning
    a peer with one warning        anything         everything else      whatever is more important
    GSM (TS 23.041 9.1.3.2)        a primary        the other primary    a primary of higher rank

What a write has taken off the air is written again after it, as far as that is not itself held back. In UMTS
messages run side by side.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sbcap.cbs import TRIGGER_MESSAGE_ID, message_class
from sbcap.cells._keys import NO_KEYS, Keys, Rows, distinct, find
from sbcap.identities import Radio

from ..planning import Draft
from ..planning._plan import NATIONAL_IDS
from ..planning._target import UNKNOWN
from . import _evidence as evidence
from ._coverage import Coverage
from ._model import MessageDelivery, PoolDelivery, Portion
from ._peers import Peer, Pool
from ._portions import areas_of, coverage_of_message, naming_areas, naming_cells, rows_of

_BY_IMPORTANCE = (4396,), (4379,), range(4373, 4379), (4371, 4372), NATIONAL_IDS
"""Public safety, child abduction, severe, extreme and national alerts, by main identifier (TS 23.041 9.4.1.2.2)."""
_TRIGGER = -2
_TEST = -1
_OTHER = 0
_ETWS = len(_BY_IMPORTANCE) + 1


def importance(message: MessageDelivery) -> tuple[int, bool, int, int]:
    """Return what orders all messages: the kind of warning, then the later one, then the main language."""
    return _importance_of_kind(message.draft), not message.is_restricted, message.rank or 0, -message.id


@lru_cache(maxsize=1024)
def _importance_of_kind(draft: Draft) -> int:
    if draft.message_id == TRIGGER_MESSAGE_ID:
        return _TRIGGER
    if draft.is_test:
        return _TEST
    if draft.replaces_others:
        return _ETWS
    kind = message_class(draft.message_id)
    main_id = kind.counterpart if kind.additional_language and kind.counterpart else draft.message_id
    return next((level for level, ids in enumerate(_BY_IMPORTANCE, 1) if main_id in ids), _OTHER)


def is_restricted(message: MessageDelivery, others: Iterable[MessageDelivery]) -> bool:
    """Return whether an ETWS warning that starts now meets one that its sender may not replace."""
    allowed = message.may_replace
    if allowed is None or not message.draft.replaces_others:
        return False
    return any(
        other.draft.replaces_others
        and other.draft.is_test == message.draft.is_test
        and not any(other.draft.message_id in ids for ids in allowed)
        and _may_share_a_cell(message, other)
        for other in others
    )


def _may_share_a_cell(one: MessageDelivery, other: MessageDelivery) -> bool:
    if any(pool.ignores_areas for pool in one.pools.keys() & other.pools.keys()):
        return True
    return one.target.may_meet(other.target)


def displaces(message: MessageDelivery, portion: Portion, pool: Pool) -> bool:
    """Return whether this write, or Stop-All, takes other warnings off the air."""
    if message.is_stop_all:
        return True
    if pool.of_controllers:
        return portion.where.radio is Radio.GSM and bool(message.draft.warning_type) and not portion.is_text_only
    return message.draft.replaces_others or pool.carries_one_warning


def is_displaced_by(victim: MessageDelivery, message: MessageDelivery, pool: Pool) -> bool:
    """Return whether a request that `displaces` does so to this warning, where the two meet."""
    if victim is message:
        return False
    return message.is_stop_all or not pool.of_controllers or bool(victim.draft.warning_type)


def holds_back(other: MessageDelivery, message: MessageDelivery, pool: Pool) -> bool:
    """Return whether a write that `displaces` must keep clear of the other warning."""
    if not is_displaced_by(other, message, pool) or importance(other) < importance(message):
        return False
    if pool.carries_one_warning or other.draft.replaces_others:
        return True
    return message.draft.is_test and not other.draft.is_test


def coverage_to_spare(other: MessageDelivery, delivery: PoolDelivery, portion: Portion) -> Coverage:
    """Return the cells of a more important warning, as far as a write has to keep clear of them.

    An emergency area may lie anywhere, with two exceptions. A node that restarts and does not name the area is outside
    it. So is a cell that has reported the warning that is being written, but not the more important one.
    """
    radio = portion.where.radio
    if delivery.pool.ignores_areas:
        return Coverage(radio, is_unbounded=True)
    coverage = coverage_of_message(other, radio)
    if not coverage.is_unbounded or radio in other.open_parts.whole_network:
        return coverage
    if restart := portion.restart:
        codes = {code for area in other.open_parts.emergency_areas.values() for code in area}
        return replace(coverage, is_unbounded=not codes.isdisjoint(restart.emergency_areas))
    if not other.knows_emergency_areas:
        return coverage
    cells = delivery.message.cells
    unreported = cells.keys[~cells.holds(evidence.was_seen)]
    return replace(coverage, is_unbounded=False, cells=np.union1d(coverage.cells, unreported))


class Remainder(NamedTuple):
    """What is left of a write that must keep clear of other warnings."""

    portions: list[Portion]
    held_rows: Rows
    held_by: list[MessageDelivery]


def keep_clear(delivery: PoolDelivery, portion: Portion, peer: Peer, others: Iterable[MessageDelivery]) -> Remainder:
    """Cut a write down to the tracking areas and known cells that the others surely do not reach.

    Once nothing is left of it, the rest of the others are not looked at.
    """
    message = delivery.message
    cells = message.cells
    radio = portion.where.radio
    rows = rows_of(message, portion, peer)
    is_held = np.zeros(len(rows), bool)
    free_areas = NO_KEYS if delivery.pool.ignores_areas else _whole_areas(message, portion, rows)
    held_by = []
    for other in others:
        held_by.append(other)
        coverage = coverage_to_spare(other, delivery, portion)
        is_held |= coverage.may_include(cells.keys[rows], cells.areas[rows])
        free_areas = _without(free_areas[~coverage.may_touch(free_areas)], distinct(cells.areas[rows[is_held]]))
        if is_held.all() and not len(free_areas):
            break
    if not held_by:
        return Remainder([portion], rows[:0], held_by)
    is_named = ~is_held & ~find(free_areas, cells.areas[rows])[1] & cells.holds(evidence.is_unconfirmed, rows)
    portions = naming_areas(delivery, portion, free_areas) + naming_cells(delivery, portion, rows[is_named])
    if radio is Radio.GSM and _has_text_of_its_own(message):
        text = replace(portion, is_text_only=True, is_whole=False)
        unconfirmed = rows[is_held & cells.holds(evidence.is_unconfirmed, rows)]
        texts = naming_cells(delivery, text, unconfirmed) if portion.where.names_cells else [text]
        return Remainder(texts + portions, rows[:0], held_by)
    return Remainder(portions, rows[is_held], held_by)


def _whole_areas(message: MessageDelivery, portion: Portion, rows: Rows) -> Keys:
    """Return the tracking areas of a write that can be named as wholes."""
    if portion.restart or portion.where.names_cells:
        return NO_KEYS
    areas = areas_of(portion)
    if areas is None:
        is_whole_network = portion.where.area is None and portion.where.radio is Radio.LTE
        areas = distinct(message.cells.areas[rows]) if is_whole_network else NO_KEYS
    return np.asarray(areas[areas != UNKNOWN])


def _without(areas: Keys, held_areas: Keys) -> Keys:
    """Return the areas that have no held cell. A held cell whose tracking area is not known may be in any."""
    return NO_KEYS if UNKNOWN in held_areas[:1] else np.asarray(areas[~find(held_areas, areas)[1]])


def _has_text_of_its_own(message: MessageDelivery) -> bool:
    """Return whether its text can go without its primary notification, which is all that marks some drills as such."""
    draft = message.draft
    return draft.content is not None and draft.is_test == message_class(draft.message_id).test
