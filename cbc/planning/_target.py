"""Where a warning goes, fixed when it is planned, so that a later cell list cannot change what is stopped."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sbcap.cells._keys import NO_KEYS, Areas, Cells, Keys, distinct, find, keys_of, rows_of_radio
from sbcap.identities import EmergencyAreaList, Radio

UNKNOWN = -1
"""In place of a tracking area or a part."""


@dataclass(frozen=True, eq=False, slots=True)
class Part:
    """What one request names."""

    pool: str | None
    """None if it is not known which peers serve it."""
    route: Areas | None
    area: Cells | Areas | EmergencyAreaList | None
    listed: bool = True
    """Whether the target has all its cells, as far as the cell list knew."""
    radio: Radio = Radio.LTE

    @property
    def names_cells(self) -> bool:
        return isinstance(self.area, Cells)


@dataclass(frozen=True, eq=False)
class Target:
    parts: tuple[Part, ...]
    keys: Keys
    """The cells that are known, in order."""
    areas: Keys
    """For each, its tracking area."""
    part_of: NDArray[np.int32]
    """For each, an index into `parts`."""

    @cached_property
    def routes(self) -> dict[Radio, Keys | None]:
        """For each of its radios, the tracking areas whose nodes get it. None if that may be any."""
        anywhere = {part.radio for part in self.parts if part.route is None}
        return {
            radio: None if radio in anywhere else _joined((p.route for p in self.parts if p.radio is radio), radio)
            for radio in {part.radio for part in self.parts}
        }

    @property
    def listed(self) -> bool:
        return all(part.listed for part in self.parts)

    def only(self, radios: Collection[Radio]) -> "Target":
        if (kept := np.array([part.radio in radios for part in self.parts], bool)).all():
            return self
        parts, rows = tuple(part for part in self.parts if part.radio in radios), kept[self.part_of]
        renumbered = (np.cumsum(kept) - 1).astype(np.int32)
        return Target(parts, self.keys[rows], self.areas[rows], renumbered[self.part_of[rows]])

    def may_meet(self, other: "Target") -> bool:
        """False only if they surely share no cell."""
        return any(self._may_meet_on(radio, other) for radio in self.routes.keys() & other.routes.keys())

    def _may_meet_on(self, radio: Radio, other: "Target") -> bool:
        if all(part.names_cells for part in self.parts + other.parts if part.radio is radio):
            return bool(find(self.keys, other.keys[rows_of_radio(other.keys, radio)])[1].any())
        ours, theirs = self.routes[radio], other.routes[radio]
        return ours is None or theirs is None or bool(find(ours, theirs)[1].any())

    def surely_within(self, other: "Target") -> bool:
        everywhere = {part.radio for part in other.parts if part.area is None}
        named = (keys_of(part.area, part.radio) for part in other.parts if isinstance(part.area, Areas))
        whole = distinct(np.concatenate([NO_KEYS, *named]))
        covered = find(other.keys, self.keys)[1] | find(whole, self.areas)[1]
        emergency_areas = _emergency_areas_of(other.parts)

        def is_within(index: int, part: Part) -> bool:
            if isinstance(part.area, Areas):
                return bool(find(whole, keys_of(part.area, part.radio))[1].all())
            if isinstance(part.area, EmergencyAreaList):
                return _emergency_areas_of([part]) <= emergency_areas
            return part.names_cells and bool(covered[self.part_of == index].all())

        return all(part.radio in everywhere or is_within(index, part) for index, part in enumerate(self.parts))


def _emergency_areas_of(parts: Iterable[Part]) -> set[tuple[Radio, int]]:
    return {(part.radio, code) for part in parts if isinstance(part.area, EmergencyAreaList) for code in part.area}


def _joined(routes: Iterable[Areas | None], radio: Radio) -> Keys:
    return distinct(np.concatenate([NO_KEYS, *(keys_of(route, radio) for route in routes if route)]))
