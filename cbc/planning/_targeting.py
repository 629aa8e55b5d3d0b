"""From an area to cells, and from cells to requests.

An MME copies a request's whole area list to each eNB, and some fall silent on a long one. So a tracking
area that is wholly covered is named as such, and the other cells are split under a limit of size.

Each request is for one radio. SBc-AP has room for only one 5GS tracking area as a warning area, so those are named only
where they are few. BSCs and RNCs are given cells.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sbcap.cells import CellTable, Region, cells_meeting_circle
from sbcap.cells._boundaries import Boundaries
from sbcap.cells._keys import (
    NO_KEYS,
    RADIO_SHIFT,
    Keys,
    Rows,
    area_text,
    areas_of_keys,
    cells_of_keys,
    distinct,
    find,
    key_text,
    radio_of_key,
    rows_of_radio,
    starts_of_runs,
)
from sbcap.identities import EmergencyAreaList, Radio

from ..intake import Area
from ._geocodes import Geocodes, is_nationwide
from ._target import UNKNOWN, Part, Target

DEFAULT_MAX_REQUEST_OCTETS = 16_000
"""Below the 21 kB that every recorded MME answered, and below the 16,384 at which PER starts to fragment."""
NO_GEOCODES = "nothing says where geocodes lie; add a geocodes column to the cell list, or a boundary file"
_EMERGENCY_AREA_OCTETS = 3
_MAX_ITEMS, _MAX_CONTROLLED_CELLS, _FEW_5GS_AREAS = 65535, 6000, 16
"""The second is what a list of CBSP can still answer."""
_NAMED = 5
_FEW_POINTS, _FEW_CELLS, _FEW_DEGREES = 50, 300, 0.5


@dataclass(frozen=True)
class SizeLimits:
    by_pool: Mapping[str, int] = field(default_factory=dict)
    radios: frozenset[Radio] | None = None
    """Those that some peer serves. None, for a dry run with no CBC, stands for all that the cell list has."""

    def of(self, pool: str | None) -> int:
        """A part of no known pool goes to all of them."""
        return self.by_pool.get(pool or "") or min(self.by_pool.values(), default=DEFAULT_MAX_REQUEST_OCTETS)


def find_target(
    area: Area, table: CellTable | None, limits: SizeLimits, overhead: int, boundaries: Boundaries | None
) -> tuple[Target, list[str]]:
    """The target, and what its sender should know. `overhead` is the octets of a request apart from its lists."""
    builder = _Builder(table, limits, overhead)
    if area.whole_network or is_nationwide(area.geocodes):
        builder.add_whole_network()
    else:
        builder.add_area(area, boundaries or {})
    return builder.finish(), builder.notes


def needs_cell_list(area: Area) -> bool:
    return bool(area.geocodes or area.circles or area.geometry) and not is_nationwide(area.geocodes)


def is_small(area: Area, table: CellTable | None) -> bool:
    """Whether it is a few names and one simple shape among few cells, which is planned in a millisecond or two."""
    if area.whole_network or area.geocodes or area.emergency_areas or len(area.cells) + len(area.tais) > _FEW_POINTS:
        return False
    points = [point for polygon in area.polygons for ring in polygon for point in ring]
    if not table or len(points) > _FEW_POINTS or len(area.polygons) + len(area.circles) > 1:
        return not table
    cells = int(table.area_sizes(area.area_keys).sum()) if area.tais else 0
    if points := points or [[circle.lon, circle.lat] for circle in area.circles]:
        reach = (table.largest_radius + sum(circle.radius_m for circle in area.circles)) / 100_000
        (west, east), (south, north) = ((min(axis), max(axis)) for axis in zip(*points, strict=True))
        if north - south + reach > _FEW_DEGREES or max(-south, north) > 70 or max(-west, east) > 175:
            return False
        longitudes = table.longitudes[table.rows_between(south - reach, north + reach)]
        cells += int(np.count_nonzero((longitudes > west - 3 * reach) & (longitudes < east + 3 * reach)))
    return cells <= _FEW_CELLS


class _Builder:
    def __init__(self, table: CellTable | None, limits: SizeLimits, overhead: int) -> None:
        self.notes: list[str] = []
        self._table, self._limits, self._overhead = table, limits, overhead
        self._parts: list[Part] = []
        self._keys, self._areas = [NO_KEYS], [NO_KEYS]

    def _serves(self, radio: Radio) -> bool:
        return self._limits.radios is None or radio in self._limits.radios

    def add_whole_network(self) -> None:
        """SABP cannot say that, so an RNC is given the cells of the list."""
        table = self._table
        for radio in Radio:
            rows = np.arange(len(table))[rows_of_radio(table.keys, radio)] if table else np.arange(0)
            if table and (radio is Radio.UMTS or not self._serves(radio)):
                self._add_rows(table, rows)
            if not self._serves(radio) or (self._limits.radios is None and radio and not len(rows)):
                continue
            if radio is not Radio.UMTS:
                keys, areas = (table.keys[rows], table.areas_of(rows)) if table else (NO_KEYS, NO_KEYS)
                listed = bool(len(rows)) or (bool(table) and radio is Radio.NG_ENB)
                self.add(Part(None, None, None, listed, radio), keys, areas)
            elif not len(rows):
                self.notes.append("an RNC must be told its cells, and no UMTS cell is listed, so UMTS is left out")

    def add(self, part: Part, keys: Keys = NO_KEYS, areas: Keys = NO_KEYS) -> None:
        self._parts.append(part)
        self._keys.append(keys)
        self._areas.append(areas)

    def finish(self) -> Target:
        keys = np.concatenate(self._keys)
        part_of = np.repeat(np.arange(len(self._parts), dtype=np.int32), [len(some) for some in self._keys[1:]])
        order = _order(keys)
        return Target(tuple(self._parts), keys[order], np.concatenate(self._areas)[order], part_of[order])

    def add_area(self, area: Area, boundaries: Boundaries) -> None:
        cells, tais = area.cell_keys, area.area_keys
        emergency_areas = sorted(set(area.emergency_area_list))
        if table := self._table:
            at, listed = find(table.keys, cells)
            found = [at[listed], table.rows_in_areas(tais), *self._shapes_and_geocodes(area, table, boundaries)]
            found += [table.emergency_areas[code] for code in emergency_areas if code in table.emergency_areas]
            self._add_rows(table, _union(found, len(table)))
            self._note_namesakes(table, tais)
            cells, tais = cells[~listed], tais[table.area_sizes(tais) == 0]
            emergency_areas = [code for code in emergency_areas if code not in table.emergency_areas]
            for noun, names, number in (
                ("cell", map(key_text, cells[:_NAMED].tolist()), len(cells)),
                ("tracking area", map(area_text, tais[:_NAMED].tolist()), len(tais)),
                ("emergency area", map(str, emergency_areas[:_NAMED]), len(emergency_areas)),
            ):
                if number:
                    self.notes.append(
                        f"{number:,} {noun}(s) are not in the cell list, "
                        f"and go to every pool: {_some(list(names), number)}"
                    )
        for radio in Radio:
            own = cells[rows_of_radio(cells, radio)], tais[rows_of_radio(tais, radio)]
            if self._serves(radio):
                self._add_unlisted(radio, *own)
            elif number := sum(map(len, own)):
                self._note_unserved(radio, number)
            if radio.has_sibs and radio in (self._limits.radios or [Radio.LTE]):
                for cut in self._cuts(None, len(emergency_areas), _EMERGENCY_AREA_OCTETS):
                    self.add(Part(None, None, EmergencyAreaList(emergency_areas[cut]), False, radio))

    def _add_unlisted(self, radio: Radio, cells: Keys, tais: Keys) -> None:
        cell_octets, _, most = _sizes(radio)
        if len(tais) and not radio.has_sibs:
            self.notes.append(f"a location area needs its cells listed, so {area_text(int(tais[0]))} is left out")
        for cut in self._area_cuts(None, radio, len(tais)) if radio.has_sibs else ():
            self.add(Part(None, named := areas_of_keys(tais[cut]), named, False, radio))
        for cut in self._cuts(None, len(cells), cell_octets, most):
            part = Part(None, None, cells_of_keys(cells[cut]), radio=radio)
            self.add(part, cells[cut], np.full(len(cells[cut]), UNKNOWN))

    def _note_namesakes(self, table: CellTable, tais: Keys) -> None:
        """Operators often number the areas of their radios alike, but a name is of one radio."""
        lte = tais[rows_of_radio(tais, Radio.LTE)]
        for radio in filter(self._serves, list(Radio)[1:]) if len(lte) and table.lte_rows < len(table) else ():
            alike = lte | int(radio) << RADIO_SHIFT
            if len(missed := alike[(table.area_sizes(alike) > 0) & ~find(tais, alike)[1]]):
                self.notes.append(f"a plain TAI is of LTE alone; for {radio.title}, add {area_text(int(missed[0]))}")

    def _note_unserved(self, radio: Radio, number: int) -> None:
        self.notes.append(f"no peer serves {radio.title}, so {number:,} of its cells or areas are left out")

    def _shapes_and_geocodes(self, area: Area, table: CellTable, boundaries: Boundaries) -> Iterator[Rows]:
        for circle in area.circles:
            yield cells_meeting_circle(table, circle.lat, circle.lon, circle.radius_m)
        if area.geometry:
            region = Region(area.polygons)
            if region.crosses_antimeridian:
                self.notes.append("an edge of over 180 degrees is taken the short way, across the antimeridian")
            yield region.cells_meeting(table)
        if (area.circles or area.geometry or (area.geocodes and boundaries)) and table.without_position:
            self.notes.append(
                f"{table.without_position:,} cell(s) of the list have no position, so no shape selects them"
            )
        rows, unknown = Geocodes(table, boundaries).find(area.geocodes)
        yield from rows
        if unknown:
            self.notes.append(
                f"no cell of the list {'and no boundary ' if boundaries else ''}has the geocode(s) "
                f"{_some(unknown[:_NAMED], len(unknown))}; leading zeros count"
            )
            self.notes += [] if table.geocodes or boundaries else [NO_GEOCODES]

    def _add_rows(self, table: CellTable, rows: Rows) -> None:
        """The rows are in order."""
        for radio in Radio:
            span = rows_of_radio(table.keys, radio)
            if not len(own := rows[slice(*np.searchsorted(rows, [span.start, span.stop]))]):
                continue
            if self._serves(radio):
                self._add_rows_of(radio, table, own)
            else:
                self._note_unserved(radio, len(own))

    def _add_rows_of(self, radio: Radio, table: CellTable, rows: Rows) -> None:
        order = _order(areas := table.areas_of(rows))
        rows, areas = rows[order], areas[order]
        starts = np.flatnonzero(starts_of_runs(areas))
        sizes = np.diff(starts, append=len(rows))
        covered = sizes == table.area_sizes(areas[starts])
        whole = np.repeat(covered & (not radio or (radio.is_5gs and covered.sum() <= _FEW_5GS_AREAS)), sizes)
        order = _order(group := 2 * table.pool_of[rows] + ~whole)
        keys, areas, group = table.keys[rows[order]], areas[order], group[order]
        for start, end in pairwise([*np.flatnonzero(starts_of_runs(group)).tolist(), len(group)]):
            pool, partly = divmod(int(group[start]), 2)
            add = self._add_cells if partly else self._add_whole_areas
            add(table.pools[pool], keys[start:end], areas[start:end])

    def _add_whole_areas(self, pool: str | None, keys: Keys, areas: Keys) -> None:
        radio, starts = radio_of_key(int(keys[0])), np.flatnonzero(starts_of_runs(areas))
        bounds = np.append(starts, len(keys))
        for cut in self._area_cuts(pool, radio, len(starts)):  # each is in the route and in the area
            cells, named = slice(bounds[cut.start], bounds[cut.stop]), areas_of_keys(areas[starts[cut]])
            self.add(Part(pool, named, named, radio=radio), keys[cells], areas[cells])

    def _add_cells(self, pool: str | None, keys: Keys, areas: Keys) -> None:
        """An eNB's cells stay together, and eNBs go by tracking area, so that a request reaches few others."""
        cell_octets, area_octets, most = _sizes(radio := radio_of_key(int(keys[0])))
        by_key = np.argsort(keys, kind="stable")
        first = starts_of_runs(keys[by_key] >> 8)
        order = by_key[np.argsort(areas[by_key][first][np.cumsum(first) - 1], kind="stable")]
        keys, areas = keys[order], areas[order]
        enb_starts = np.append(np.flatnonzero(starts_of_runs(keys >> 8)), len(keys))
        cost = np.append(0, np.cumsum(cell_octets + area_octets * starts_of_runs(areas)))
        room, start = self._room(pool, cell_octets + 2 * area_octets) - area_octets, 0
        while start < len(keys):
            end = min(int(np.searchsorted(cost, cost[start] + room, "right")) - 1, start + most)
            boundary = int(enb_starts[np.searchsorted(enb_starts, end, "right") - 1])
            cut = slice(start, start := boundary if boundary > start else end)
            route = areas_of_keys(distinct(areas[cut])) if radio.has_sibs else None
            self.add(Part(pool, route, cells_of_keys(keys[cut]), radio=radio), keys[cut], areas[cut])

    def _area_cuts(self, pool: str | None, radio: Radio, items: int) -> list[slice]:
        return self._cuts(pool, items, 2 * _sizes(radio)[1], 1 if radio.is_5gs else _MAX_ITEMS)

    def _cuts(self, pool: str | None, items: int, octets_each: int, most: int = _MAX_ITEMS) -> list[slice]:
        step = min(self._room(pool, octets_each) // octets_each, most) if items else 1
        return [slice(start, min(start + step, items)) for start in range(0, items, step)]

    def _room(self, pool: str | None, least: int) -> int:
        if (room := self._limits.of(pool) - self._overhead) < least:
            raise ValueError(f"the text leaves no room for an area within max_request_octets, {self._limits.of(pool)}")
        return room


def _sizes(radio: Radio) -> tuple[int, int, int]:
    """The octets of a cell and of its tracking area in a request, and the most cells in one."""
    if not radio.has_sibs:
        return 7, 0, _MAX_CONTROLLED_CELLS
    return 7 + (radio is Radio.NR), 6 + radio.is_5gs, _MAX_ITEMS


def _order(values: NDArray[np.signedinteger]) -> Rows | slice:
    """The index that sorts them. Where a network is numbered region by region, nothing has to be moved."""
    return slice(None) if (values[1:] >= values[:-1]).all() else np.argsort(values, kind="stable")


def _union(found: list[Rows], size: int) -> Rows:
    rows = np.concatenate(found)
    if len(rows) < size // 50:
        return distinct(rows)
    chosen = np.zeros(size, bool)
    chosen[rows] = True
    return np.flatnonzero(chosen)


def _some(names: list[str], number: int) -> str:
    return ", ".join(names) + (" and more" if number > len(names) else "")
