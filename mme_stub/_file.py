"""A network, read from TOML (docs/network.md)."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from sbcap._validation import Strict, checked, read_toml, validate
from sbcap.cbs import Point
from sbcap.cells import read_cells
from sbcap.identities import Ecgi, EnbKind, GlobalEnbId, Plmn, Tai
from sbcap.protocols import s1ap, sbc_ap
from sbcap.sctp import Endpoint

from ._air import MAX_HANDSETS
from ._fault import Fault
from .core import MmeConfig
from .core._config import DEFAULT_INDICATION_OCTETS
from .handset import Handset, HandsetSettings
from .radio import CellConfig, Coverage, Enb, EnbConfig, enbs_of, generate_enbs
from .radio._config import MAX_ENBS

_Name = Annotated[str, Field(min_length=1, max_length=100)]
_Pool = Annotated[_Name, AfterValidator(lambda name: name.strip().lower())]
_Plmn = Annotated[str, checked(Plmn.parse)]
_Cell = Annotated[str, checked(Ecgi.parse)]
_Url = Annotated[str, checked(lambda url: Endpoint.parse(url, 1))]
_Tac = Annotated[int, Field(ge=0, le=65535)]


def _position(numbers: list[float]) -> list[float]:
    if len(numbers) != 2:
        raise ValueError("must be a latitude and a longitude, as [35.35, -97.5]")
    Point(*numbers)
    return numbers


_Position = Annotated[list[float], AfterValidator(_position)]


class MmeTable(Strict):
    name: _Name = "mme"
    listen: _Url | None = None
    dial: Annotated[list[_Url], Field(max_length=100)] = []
    s1: _Url | None = None
    plmns: list[_Plmn] = []
    pool: _Pool | None = None
    like: str = "strict"
    indications: bool = True
    max_indication_octets: int = DEFAULT_INDICATION_OCTETS

    def build(self) -> MmeConfig:
        if self.name == "all":
            raise ValueError("name: `all` stands for every MME")
        return MmeConfig(
            name=self.name,
            listen=Endpoint.parse(self.listen or "sctp://127.0.0.1", sbc_ap.PORT)
            if self.listen or not self.dial
            else None,
            dial=[Endpoint.parse(url, sbc_ap.PORT) for url in self.dial],
            s1=Endpoint.parse(self.s1, s1ap.PORT) if self.s1 else None,
            plmns=[Plmn.parse(plmn) for plmn in self.plmns],
            pool=self.pool,
            like=self.like.strip().lower(),
            indications=self.indications,
            max_indication_octets=self.max_indication_octets,
        )


class _CellTable(Strict):
    cell: _Cell
    tac: _Tac | None = None
    emergency_areas: list[int] = []
    at: _Position | None = None
    radius_m: Annotated[float, Field(gt=0, le=200_000)] = 1400
    azimuth: Annotated[float, Field(ge=0, le=360)] | None = None
    beamwidth: Annotated[float, Field(gt=0, le=360)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.at and (stray := self.model_fields_set & {"radius_m", "azimuth", "beamwidth"}):
            raise ValueError(f"{min(stray)} needs at")
        if self.azimuth is None and (self.beamwidth or 360) < 360:
            raise ValueError("beamwidth needs azimuth")
        return self

    def build(self, tac: int) -> CellConfig:
        ecgi, beamwidth = Ecgi.parse(self.cell), self.beamwidth or (360 if self.azimuth is None else 120)
        coverage = Coverage(Point(*self.at), self.radius_m, self.azimuth or 0, beamwidth) if self.at else None
        return CellConfig(
            ecgi, Tai(ecgi.plmn, tac if self.tac is None else self.tac), tuple(self.emergency_areas), coverage
        )


class _EnbTable(Strict):
    id: Annotated[str, checked(GlobalEnbId.parse)]
    name: str | None = None
    pool: _Pool | None = None
    tac: _Tac = 1
    cells: list[_CellTable] | None = None

    def build(self) -> EnbConfig:
        """Without `cells`, it has its cells 1, 2 and 3, or a home eNB its only one."""
        enb = GlobalEnbId.parse(self.id)
        first = enb.enb_id << Ecgi.BITS - enb.kind.value
        numbers = [first] if enb.kind is EnbKind.HOME else [first + 1, first + 2, first + 3]
        cells = [_CellTable(cell=f"{enb.plmn}-{number}") for number in numbers] if self.cells is None else self.cells
        config = EnbConfig(enb, tuple(cell.build(self.tac) for cell in cells), self.name, self.pool)
        return Enb(config).config  # which checks that S1 Setup can carry it


def _fits_a_url(name: str) -> str:
    if "/" in name or name in (".", ".."):
        raise ValueError("it is a step of a URL's path, so it cannot have a slash, or be . or ..")
    return name


class HandsetTable(HandsetSettings):
    name: Annotated[_Name, AfterValidator(_fits_a_url)]
    at: _Position | None = None
    cell: _Cell | None = None

    def build(self) -> Handset:
        settings = HandsetSettings(**{name: getattr(self, name) for name in HandsetSettings.model_fields})
        return Handset(self.name, settings, at=Point(*self.at) if self.at else None, cell=self.cell)


class _File(Strict):
    enbs: Annotated[int, Field(ge=0, le=MAX_ENBS)] | None = None
    plmn: _Plmn = "001-01"
    pools: Annotated[int, Field(ge=0, le=255)] = 0
    cells: Annotated[str, Field(min_length=1)] | None = None
    mme: list[MmeTable] = []
    enb: Annotated[list[_EnbTable], Field(max_length=MAX_ENBS)] = []
    handset: Annotated[list[HandsetTable], Field(max_length=MAX_HANDSETS)] = []
    fault: Annotated[list[Fault], Field(max_length=5000)] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.enbs is not None and self.cells:
            raise ValueError("give enbs or cells, not both")
        if self.enbs is None and (stray := self.model_fields_set & {"plmn", "pools"}):
            raise ValueError(f"{min(stray)} is for generated eNBs, so it needs enbs")
        return self


@dataclass
class NetworkFile:
    """The arguments of `open_network` that a file gives."""

    mmes: list[MmeConfig] = field(default_factory=list)
    enbs: list[EnbConfig] = field(default_factory=list)
    handsets: list[Handset] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    wants_no_enbs: bool = False
    """It says `enbs = 0`, which is not the same as saying nothing."""


def load_network(path: Path | str) -> NetworkFile:
    """Raises `ValueError`, naming the key, or `OSError`. The path of a cell list is relative to the file."""
    with _within(str(path := Path(path))):
        file = validate(_File, read_toml(path))
        with _within("cells"):
            enbs = _listed(path.parent / file.cells) if file.cells else []
        enbs += generate_enbs(file.enbs or 0, Plmn.parse(file.plmn), pools=file.pools)
        return NetworkFile(
            _built("mme", file.mme),
            enbs + _built("enb", file.enb),
            _built("handset", file.handset),
            list(file.fault),
            wants_no_enbs=file.enbs == 0,
        )


def _listed(path: Path) -> list[EnbConfig]:
    with path.open("rb") as file:
        report = read_cells(file)
    if not report.usable:
        raise ValueError(f"{path}: {next((p for p in report.problems if p.fatal), 'it has no cells')}")
    return enbs_of(report.table)


def _built(key: str, tables: list[Any]) -> list[Any]:
    built = []
    for index, table in enumerate(tables):
        with _within(f"{key}[{index}]"):
            built.append(table.build())
    return built


@contextmanager
def _within(where: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
