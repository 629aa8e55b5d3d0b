"""What an eNB is configured with."""

from dataclasses import dataclass

from sbcap.cbs import Point
from sbcap.identities import Ecgi, GlobalEnbId, Tai, check_integer

from .._geometry import bearing, distance_m, towards, wrapped

MAX_ENBS = 10_000
"""Each has an association of its own with each MME."""
_MAX_CELLS = _MAX_EMERGENCY_AREAS = 256
"""What one restart indication can name."""


@dataclass(frozen=True, slots=True)
class Coverage:
    """A circle around a site, or a sector of one."""

    site: Point
    radius_m: float
    azimuth: float = 0
    beamwidth: float = 360

    def covers(self, point: Point) -> bool:
        distance = distance_m(self.site, point)
        in_beam = distance < 1 or abs(wrapped(bearing(self.site, point) - self.azimuth)) <= self.beamwidth / 2
        return distance <= self.radius_m and in_beam

    @property
    def middle(self) -> Point:
        return self.site if self.beamwidth >= 360 else towards(self.site, self.azimuth, self.radius_m / 2)


@dataclass(frozen=True, slots=True)
class CellConfig:
    ecgi: Ecgi
    tai: Tai
    emergency_areas: tuple[int, ...] = ()
    coverage: Coverage | None = None
    """Without it, a handset gets here only by naming the cell."""

    def __post_init__(self) -> None:
        for area in self.emergency_areas:
            check_integer("an emergency area id", area, 0, 0xFFFFFF)


@dataclass(frozen=True, slots=True)
class EnbConfig:
    id: GlobalEnbId
    cells: tuple[CellConfig, ...]
    name: str | None = None
    pool: str | None = None
    """It attaches to the MMEs of this pool and to those of none; without one, to all."""

    def __post_init__(self) -> None:
        check_integer(f"the number of cells of eNB {self.id}", len(self.cells), 1, _MAX_CELLS)
        areas = {area for cell in self.cells for area in cell.emergency_areas}
        check_integer(f"the number of emergency areas of eNB {self.id}", len(areas), 0, _MAX_EMERGENCY_AREAS)
        if len({cell.ecgi for cell in self.cells}) < len(self.cells):
            raise ValueError(f"eNB {self.id} has a cell twice")
        for cell in self.cells:
            if not self.id.owns(cell.ecgi):
                raise ValueError(f"the identity of cell {cell.ecgi} does not begin with that of eNB {self.id}")
