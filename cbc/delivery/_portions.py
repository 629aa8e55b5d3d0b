"""From some of a message's cells to the requests that reach them, and from a request back to its cells."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sbcap.cells._keys import Areas, Keys, Rows, areas_of_keys, cells_of_keys, distinct, find, keys_of, rows_of_radio
from sbcap.identities import EmergencyAreaList, Radio

from ..planning import Part
from ..planning._plan import OVERHEAD_OCTETS
from ..planning._target import UNKNOWN
from ._coverage import Coverage
from ._evidence import Event
from ._model import MessageDelivery, PoolDelivery, Portion
from ._peers import Peer
from ._reports import Restart

_OCTETS_PER_ITEM = 15
"""The most that a cell takes with its tracking area in the route, or a tracking area as both route and area."""
_MAX_ITEMS = 6000


def whole(message: MessageDelivery, index: int) -> Portion:
    return Portion((index,), message.target.parts[index], is_whole=True)


def narrowed(delivery: PoolDelivery, index: int, rows: Rows, more_areas: Keys | None = None) -> list[Portion]:
    """Return the requests that reach these cells of a part, and these tracking areas. None is wider than the part."""
    message = delivery.message
    part = message.target.parts[index]
    if part.names_cells or not part.radio.has_sibs:
        if part.area and len(rows) == len(part.area):
            return [whole(message, index)]
        return naming_cells(delivery, whole(message, index), rows)
    areas = message.cells.areas[rows]
    areas = distinct(areas if more_areas is None else np.concatenate([areas, more_areas]))
    if not len(areas):
        return []
    if areas[0] == UNKNOWN or isinstance(part.area, EmergencyAreaList):
        return [whole(message, index)]
    if part.area:
        areas = areas[np.isin(areas, keys_of(part.area, part.radio))]
        if len(areas) == len(part.area):
            return [whole(message, index)]
    return naming_areas(delivery, whole(message, index), areas)


def naming_cells(delivery: PoolDelivery, model: Portion, rows: Rows) -> list[Portion]:
    """Return requests that are like `model`, but name these cells."""
    cells = delivery.message.cells
    portions = []
    for cut in _cuts(delivery, len(rows)):
        areas = distinct(cells.areas[rows[cut]])
        is_routed = model.where.radio.has_sibs and not model.restart and areas[0] != UNKNOWN
        route = areas_of_keys(areas) if is_routed else None
        where = replace(model.where, route=route, area=cells_of_keys(cells.keys[rows[cut]]))
        portions.append(replace(model, where=where, is_whole=False))
    return portions


def naming_areas(delivery: PoolDelivery, model: Portion, areas: Keys) -> list[Portion]:
    """Return requests that are like `model`, but name these tracking areas. In 5GS a request has room for one."""
    portions = []
    for cut in _cuts(delivery, len(areas), 1 if model.where.radio.is_5gs else _MAX_ITEMS):
        named = areas_of_keys(areas[cut])
        where = replace(model.where, route=None if model.restart else named, area=named)
        portions.append(replace(model, where=where, is_whole=False))
    return portions


def _cuts(delivery: PoolDelivery, items: int, most: int = _MAX_ITEMS) -> list[slice]:
    draft = delivery.message.draft
    room = (
        delivery.pool.max_request_octets - OVERHEAD_OCTETS - len(draft.content or b"") - len(draft.coordinates or b"")
    )
    step = max(1, min(room // _OCTETS_PER_ITEM, most))
    return [slice(start, start + step) for start in range(0, items, step)]


def reloads(delivery: PoolDelivery, restart: Restart) -> Iterator[Portion]:
    """Yield what the message would have done at a node that has restarted, and no more."""
    message = delivery.message
    for index, area in _areas_at_node(message, restart):
        part = message.target.parts[index]
        if part.radio is restart.radio and index in delivery.parts:
            yield Portion((index,), Part(part.pool, None, area.area, part.listed, part.radio), restart=restart)


def _areas_at_node(message: MessageDelivery, restart: Restart) -> Iterator[tuple[int, Part]]:
    """Yield each part that concerns the node, with the area that it has there."""
    open_parts = message.open_parts
    parts = message.target.parts
    every_cell = Part(None, None, restart.cells)
    if restart.radio in open_parts.whole_network:
        yield open_parts.whole_network[restart.radio], every_cell
        return
    if restart.tais:
        by_part: dict[int, list[int]] = {}
        for area in restart.area_keys:
            if area in open_parts.by_area:
                by_part.setdefault(open_parts.by_area[area], []).append(area)
        for index, areas in by_part.items():
            if len(areas) == len(restart.area_keys):
                yield index, every_cell
                return
            yield index, Part(None, None, areas_of_keys(np.array(areas, np.int64)))
    else:  # a PWS-IWF may not say where the cells are
        for index in dict.fromkeys(open_parts.by_area.values()):
            yield index, parts[index]
    for index, codes in open_parts.emergency_areas.items():
        if shared := EmergencyAreaList(code for code in restart.emergency_areas if code in codes):
            yield index, Part(None, None, shared)
    rows = message.cells.rows_of_keys(restart.keys)
    part_of = message.cells.part_of[rows]
    for index in dict.fromkeys(part_of.tolist()):
        if parts[index].names_cells:
            yield index, Part(None, None, cells_of_keys(message.cells.keys[rows[part_of == index]]))


# From a request to its cells


def areas_of(portion: Portion) -> Keys | None:
    """Return, in order, the tracking areas that a request applies to as wholes, if that is how it names its cells."""
    where = portion.where
    named = where.route if where.area is None else where.area
    return distinct(keys_of(named, where.radio)) if isinstance(named, Areas) else None


def rows_of(message: MessageDelivery, portion: Portion, peer: Peer) -> Rows:
    """Return the known cells that a request to this peer applies to."""
    cells = message.cells
    if portion.is_whole:
        rows = cells.rows_of_parts(portion.parts)
    elif portion.where.names_cells:
        rows = cells.rows_of_keys(portion.named_cells)
    else:
        rows = cells.rows_of_keys(portion.restart.keys) if portion.restart else cells.rows_of_parts(portion.parts)
        if (areas := areas_of(portion)) is not None:
            rows = rows[find(areas, cells.areas[rows])[1] | (cells.areas[rows] == UNKNOWN)]
    return cells.not_of_other_peers(rows, [peer.index]) if peer.pool.of_controllers else rows


def apply(event: Event, message: MessageDelivery, portion: Portion, rows: Rows) -> None:
    """Apply an event to these cells of a request, and to those in its area that are not known yet."""
    message.cells.apply(event, rows)
    if not portion.where.names_cells:
        message.cells.apply_to_unknown_cells(event, portion.parts)


def coverage_of_request(message: MessageDelivery, portion: Portion, peer: Peer) -> Coverage:
    radio = portion.where.radio
    if peer.pool.ignores_areas:
        return Coverage(radio, is_unbounded=True)
    if portion.restart and portion.restart.node:
        touched = np.array(sorted(portion.restart.area_keys), np.int64) if portion.restart.tais else None
        keys = portion.named_cells if portion.where.names_cells else portion.restart.keys
        return Coverage(radio, cells=distinct(keys), touched_areas=touched)
    if portion.where.names_cells:
        keys = distinct(portion.named_cells)
        touched = distinct(message.cells.areas[message.cells.rows_of_keys(keys)])
        return Coverage(radio, cells=keys, touched_areas=None if UNKNOWN in touched[:1] else touched)
    areas = areas_of(portion)
    if areas is None:
        return Coverage(radio, is_unbounded=True)
    keys = message.cells.keys[rows_of(message, portion, peer)]
    return Coverage(radio, whole_areas=areas, cells=distinct(keys), touched_areas=areas)


def coverage_of_message(message: MessageDelivery, radio: Radio) -> Coverage:
    keys = message.cells.keys
    return Coverage(
        radio,
        is_unbounded=message.open_parts.is_unbounded(radio),
        whole_areas=message.open_parts.areas_of(radio),
        cells=keys[rows_of_radio(keys, radio)],
        touched_areas=message.target.routes[radio],
    )


def rows_in(message: MessageDelivery, coverage: Coverage) -> Rows:
    """Return the known cells of a message that may lie in a coverage."""
    cells = message.cells
    if not coverage.is_unbounded and not len(coverage.whole_areas):
        return cells.rows_of_keys(coverage.cells)
    span = rows_of_radio(cells.keys, coverage.radio)
    return np.asarray(span.start + np.flatnonzero(coverage.may_include(cells.keys[span], cells.areas[span])))


def overlapping(delivery: PoolDelivery, coverage: Coverage) -> Iterator[Portion]:
    """Yield the requests that write a message again wherever it may lie in a coverage."""
    message = delivery.message
    rows = rows_in(message, coverage)
    for index in delivery.parts:
        part = message.target.parts[index]
        if part.radio is not coverage.radio:
            continue
        own_rows = rows[message.cells.part_of[rows] == index]
        if part.names_cells or (not part.radio.has_sibs and not coverage.is_unbounded):
            yield from narrowed(delivery, index, own_rows)
        elif coverage.touched_areas is None:
            yield whole(message, index)
        else:
            yield from narrowed(delivery, index, own_rows, coverage.touched_areas)
