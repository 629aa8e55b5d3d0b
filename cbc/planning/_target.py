"""Where a warning goes, fixed when it is planned, so that a later cell list cannot change what is stopped."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sbcap.cells._keys import NO_KEYS, Keys, distinct, find, keys_of_tais
from sbcap.identities import CellList, TaiList
from sbcap.protocols import WarningArea

UNKNOWN = -1
"""In place of a tracking area or a part."""


@dataclass(frozen=True, eq=False, slots=True)
class Part:
    """What one request names."""

    pool: str | None
    """None if it is not known which MMEs serve it."""
    route: TaiList | None
    area: WarningArea | None
    listed: bool = True
    """Whether the target has all its cells, as far as the cell list knew."""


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
    def routes(self) -> Keys | None:
        """The tracking areas whose eNBs get it. None if that may be any."""
        if any(part.route is None for part in self.parts):
            return None
        return distinct(np.concatenate([NO_KEYS, *(keys_of_tais(part.route) for part in self.parts if part.route)]))

    @property
    def listed(self) -> bool:
        return all(part.listed for part in self.parts)

    def may_meet(self, other: "Target") -> bool:
        """False only if they surely share no cell."""
        if not self.parts or not other.parts:
            return False
        if all(isinstance(part.area, CellList) for part in self.parts + other.parts):
            return bool(find(self.keys, other.keys)[1].any())
        return self.routes is None or other.routes is None or bool(find(self.routes, other.routes)[1].any())

    def surely_within(self, other: "Target") -> bool:
        if any(part.area is None for part in other.parts):
            return True
        named = [keys_of_tais(part.area) for part in other.parts if isinstance(part.area, TaiList)]
        whole = distinct(np.concatenate([NO_KEYS, *named]))
        covered = find(other.keys, self.keys)[1] | find(whole, self.areas)[1]
        return all(
            bool(find(whole, keys_of_tais(part.area))[1].all())
            if isinstance(part.area, TaiList)
            else isinstance(part.area, CellList) and bool(covered[self.part_of == index].all())
            for index, part in enumerate(self.parts)
        )
