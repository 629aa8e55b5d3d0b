"""What a radio node is configured with."""

from collections.abc import Iterable
from dataclasses import dataclass

from sbcap.cbs import Point
from sbcap.identities import (
    AnyArea,
    AnyCell,
    Cgi,
    Ecgi,
    GlobalEnbId,
    GlobalGnbId,
    GlobalNgEnbId,
    Lai,
    NrCgi,
    Plmn,
    Radio,
    Sai,
    Tai,
    Tai5gs,
)
from sbcap.identities._numbers import check_integer
from sbcap.protocols.ngap import Slice

from .._geometry import bearing, distance_m, towards, wrapped

MAX_ENBS = 10_000
"""Each has an association of its own with each MME."""
_MAX_CELLS = _MAX_EMERGENCY_AREAS = 256
"""What one restart indication can name."""
_MAX_NR_CELLS = 16384
_RADIOS: dict[tuple[type, type], Radio] = {
    (Ecgi, Tai): Radio.LTE,
    (NrCgi, Tai5gs): Radio.NR,
    (Ecgi, Tai5gs): Radio.NG_ENB,
    (Sai, Lai): Radio.UMTS,
    (Cgi, Lai): Radio.GSM,
}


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
    id: AnyCell
    tai: AnyArea
    """In GSM and UMTS, the location area."""
    emergency_areas: tuple[int, ...] = ()
    coverage: Coverage | None = None
    """Without it, a handset gets here only by naming the cell."""

    def __post_init__(self) -> None:
        if (type(self.id), type(self.tai)) not in _RADIOS:
            raise ValueError(f"no radio has a cell like {self.id!r} in an area like {self.tai!r}")
        for area in self.emergency_areas:
            check_integer("an emergency area id", area, 0, 0xFFFFFF)

    def __hash__(self) -> int:
        return hash(self.id)

    @property
    def radio(self) -> Radio:
        return _RADIOS[type(self.id), type(self.tai)]

    @property
    def ecgi(self) -> Ecgi:
        """The identity of an E-UTRA cell."""
        if not isinstance(self.id, Ecgi):
            raise AttributeError(f"the {self.radio.title} cell {self.id} has no ECGI")
        return self.id


@dataclass(frozen=True, slots=True)
class EnbConfig:
    id: GlobalEnbId
    cells: tuple[CellConfig, ...]
    name: str | None = None
    pool: str | None = None
    """It attaches to the MMEs of this pool and to those of none; without one, to all."""

    def __post_init__(self) -> None:
        _check_cells(f"eNB {self.id}", self.id, self.cells, Radio.LTE)


@dataclass(frozen=True, slots=True)
class GnbConfig:
    """A gNB with NR cells, or an ng-eNB with E-UTRA cells. Both have 5GS tracking areas."""

    id: GlobalGnbId | GlobalNgEnbId
    cells: tuple[CellConfig, ...]
    name: str | None = None
    pool: str | None = None
    slices: tuple[Slice, ...] = (Slice(1),)
    """It offers these in each tracking area. An AMF may refuse a node with which it shares none."""

    def __post_init__(self) -> None:
        _check_cells(self.title, self.id, self.cells, Radio.NR if isinstance(self.id, GlobalGnbId) else Radio.NG_ENB)

    @property
    def title(self) -> str:
        return f"{'gNB' if isinstance(self.id, GlobalGnbId) else 'ng-eNB'} {self.id}"


def plmns_by_tac(cells: Iterable[CellConfig]) -> dict[int, tuple[Plmn, ...]]:
    plmns: dict[int, dict[Plmn, None]] = {}
    for cell in cells:
        if not isinstance(cell.tai, Lai):
            plmns.setdefault(cell.tai.tac, {})[cell.tai.plmn] = None
    return {tac: tuple(of_tac) for tac, of_tac in plmns.items()}


def _check_cells(
    title: str, node: GlobalEnbId | GlobalNgEnbId | GlobalGnbId, cells: tuple[CellConfig, ...], radio: Radio
) -> None:
    check_integer(f"the number of cells of {title}", len(cells), 1, _MAX_NR_CELLS if radio is Radio.NR else _MAX_CELLS)
    areas = {area for cell in cells for area in cell.emergency_areas}
    check_integer(f"the number of emergency areas of {title}", len(areas), 0, _MAX_EMERGENCY_AREAS)
    if len({cell.id for cell in cells}) < len(cells):
        raise ValueError(f"{title} has a cell twice")
    for cell in cells:
        if cell.radio is not radio:
            raise ValueError(f"{title} takes {radio.title} cells, and {cell.id} is none")
        if not _owns(node, cell):
            raise ValueError(f"the identity of cell {cell.id} does not begin with that of {title}")


def _owns(node: GlobalEnbId | GlobalNgEnbId | GlobalGnbId, cell: CellConfig) -> bool:
    if not isinstance(node, GlobalGnbId):
        return node.owns(cell.ecgi)
    own = node.plmn, node.gnb_id
    return isinstance(cell.id, NrCgi) and (cell.id.plmn, cell.id.cell_id >> NrCgi.BITS - node.bits) == own
