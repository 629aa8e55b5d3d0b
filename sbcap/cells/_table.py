"""A cell list, as columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..identities import Radio
from ._keys import NUMBER_MASK, RADIO_SHIFT, Keys, Rows, find, spans, starts_of_runs

Floats = NDArray[np.float64]

GRID, SLACK = 64, 1e-9


def grid_lines(values: Floats) -> tuple[Rows, Floats]:
    """Each value's square along one axis, and the lines between the squares."""
    low, step = values.min(), (np.ptp(values) + SLACK) / GRID
    return ((values - low) / step).astype(np.intp), low + step * np.arange(GRID + 1)


@dataclass(frozen=True, eq=False)
class CellTable:
    """One row for each cell, sorted by key (see `_keys`). Not to be changed once it is made."""

    keys: Keys
    tacs: NDArray[np.int32]
    latitudes: Floats
    longitudes: Floats
    """NaN, like the latitude, where the position is not known."""
    radii: NDArray[np.float32]
    """In metres."""
    azimuths: NDArray[np.float32]
    beamwidths: NDArray[np.float32]
    """In degrees; 360 for a cell that covers all round."""
    pool_of: NDArray[np.int32]
    """An index into `pools`."""
    pools: Sequence[str | None] = (None,)
    emergency_areas: Mapping[int, Rows] = field(default_factory=dict)
    geocodes: Mapping[str, Rows] = field(default_factory=dict)
    outlines: NDArray[np.object_] | None = None
    """If any cell's coverage is a polygon: for each row a shapely geometry, which its circle encloses, or None."""

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def by_radio(self) -> dict[str, int]:
        ends = np.searchsorted(self.keys, [radio + 1 << RADIO_SHIFT for radio in Radio])
        return {radio.title: int(n) for radio, n in zip(Radio, np.diff(ends, prepend=0), strict=True) if n}

    @cached_property
    def lte_rows(self) -> int:
        """The LTE cells come first."""
        return self.by_radio.get("LTE", 0)

    @cached_property
    def without_position(self) -> int:
        return int(np.isnan(self.latitudes).sum())

    def areas_of(self, rows: Rows) -> Keys:
        """The key of each row's tracking area."""
        return self.keys[rows] & ~NUMBER_MASK | self.tacs[rows]

    def area_sizes(self, areas: Keys) -> Rows:
        """How many cells each of these tracking areas has."""
        starts, ends = self._area_bounds(areas)
        return ends - starts

    def rows_in_areas(self, areas: Keys) -> Rows:
        return self._by_area[2][spans(*self._area_bounds(areas))]

    def rows_between(self, south: float, north: float) -> Rows:
        """Those whose site has a latitude in this range."""
        latitudes, rows = self._by_latitude
        return rows[np.searchsorted(latitudes, south) : np.searchsorted(latitudes, north, "right")]

    @cached_property
    def squares(self) -> tuple[NDArray[np.uint16], Floats, Floats]:
        """A grid over the sites: each row's square, and the lines across and down. No position is one past the last."""
        square_of, placed = np.full(len(self), GRID**2, np.uint16), ~np.isnan(self.latitudes)
        if not placed.any():
            return square_of, np.zeros(GRID + 1), np.zeros(GRID + 1)
        (column, across), (row, down) = grid_lines(self.longitudes[placed]), grid_lines(self.latitudes[placed])
        square_of[placed] = column * GRID + row
        return square_of, across, down

    @cached_property
    def largest_radius(self) -> float:
        return float(self.radii.max(initial=0))

    def build_indexes(self) -> None:
        """Do now what the first query would have to."""
        _ = self._by_area, self._by_latitude, self.largest_radius, self.lte_rows, self.without_position, self.squares

    def _area_bounds(self, areas: Keys) -> tuple[Rows, Rows]:
        known, bounds, _ = self._by_area
        at, there = find(known, areas)
        return bounds[at], bounds[at + there]

    @cached_property
    def _by_area(self) -> tuple[Keys, Rows, Rows]:
        areas = self.areas_of(np.arange(len(self)))
        rows = np.argsort(areas, kind="stable")
        starts = np.flatnonzero(starts_of_runs(areas[rows]))
        return areas[rows[starts]], np.append(starts, len(self)), rows

    @cached_property
    def _by_latitude(self) -> tuple[Floats, Rows]:
        rows = np.argsort(self.latitudes, kind="stable")  # NaN goes last, beyond any range
        return self.latitudes[rows], rows
