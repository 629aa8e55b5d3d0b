"""Which cells a message or a request may reach, when the cell list may not have them all."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sbcap.cells._keys import NO_KEYS, RADIO_SHIFT, Areas, Keys, find, keys_of, rows_of_radio
from sbcap.identities import EmergencyAreaList, Radio

from ..planning import Target
from ..planning._target import UNKNOWN


@dataclass(frozen=True, eq=False)
class Coverage:
    """Cells of one radio. Its arrays are sorted."""

    radio: Radio
    is_unbounded: bool = False
    """It is the whole network, or emergency areas, of which nothing says where they lie."""
    whole_areas: Keys = field(default_factory=NO_KEYS.copy)
    cells: Keys = field(default_factory=NO_KEYS.copy)
    touched_areas: Keys | None = None
    """Every tracking area in which it may have a cell, or None if that may be any."""

    def may_include(self, keys: Keys, areas: Keys) -> NDArray[np.bool_]:
        """Return, for cells of its radio with their tracking areas, which may belong to it."""
        if self.is_unbounded:
            return np.ones(len(keys), bool)
        included = find(self.cells, keys)[1]
        if len(self.whole_areas):
            included |= find(self.whole_areas, areas)[1] | (areas == UNKNOWN)
        return included

    def may_touch(self, areas: Keys) -> NDArray[np.bool_]:
        """Return in which of these tracking areas it may have a cell."""
        if self.touched_areas is None:
            return np.ones(len(areas), bool)
        return find(self.touched_areas, areas)[1]

    def may_meet(self, other: "Coverage") -> bool:
        """Return False only if the two surely share no cell."""
        return bool(
            self.is_unbounded
            or other.is_unbounded
            or self.may_touch(other.whole_areas).any()
            or other.may_touch(self.whole_areas).any()
            or find(*sorted((self.cells, other.cells), key=len, reverse=True))[1].any()
        )


class OpenParts:
    """The parts of a target that name areas, and so may reach cells that are not known yet. Each is an index."""

    def __init__(self, target: Target) -> None:
        self.by_area: dict[int, int] = {}
        self.whole_network: dict[Radio, int] = {}
        self.emergency_areas: dict[int, EmergencyAreaList] = {}
        self._parts = target.parts
        for index, part in enumerate(target.parts):
            if part.area is None:
                self.whole_network[part.radio] = index
            elif isinstance(part.area, EmergencyAreaList):
                self.emergency_areas[index] = part.area
            elif isinstance(part.area, Areas):
                self.by_area.update(dict.fromkeys(keys_of(part.area, part.radio).tolist(), index))
        self._areas = np.sort(np.fromiter(self.by_area, np.int64, len(self.by_area)))

    def is_unbounded(self, radio: Radio) -> bool:
        return radio in self.whole_network or any(self._parts[part].radio is radio for part in self.emergency_areas)

    def areas_of(self, radio: Radio) -> Keys:
        """Return, in order, the tracking areas of this radio that are named as wholes."""
        return self._areas[rows_of_radio(self._areas, radio)]

    def surely_covering(self, keys: Keys, areas: Keys) -> NDArray[np.int32]:
        """Return, for each cell with its tracking area, the part that covers it, or `UNKNOWN`."""
        parts = np.array([self.by_area.get(area, UNKNOWN) for area in areas.tolist()], np.int32)
        for radio, part in self.whole_network.items():
            parts[keys >> RADIO_SHIFT == radio] = part
        return parts

    def possibly_covering(self, keys: Keys, areas: Keys) -> NDArray[np.int32]:
        """Return as `surely_covering`, but give a cell that might be covered the benefit of the doubt."""
        parts = self.surely_covering(keys, areas)
        radios = keys >> RADIO_SHIFT
        for part in self.emergency_areas:
            parts[(parts == UNKNOWN) & (radios == self._parts[part].radio)] = part
        for radio, part in {self._parts[part].radio: part for part in self.by_area.values()}.items():
            parts[(parts == UNKNOWN) & (radios == radio) & (areas == UNKNOWN)] = part
        return parts
