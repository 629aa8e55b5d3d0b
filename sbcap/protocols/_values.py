"""The structured values that SBc-AP and S1AP share."""

from dataclasses import dataclass
from enum import Enum
from typing import Generic, TypeVar

from ..identities import CellList, EmergencyAreaList, Tai, Tai5gs, TaiList
from ..per import Criticality

WarningArea = CellList | TaiList | EmergencyAreaList
"""Which of its cells an eNB uses."""

Cells = TypeVar("Cells", covariant=True)
EutraCells = TypeVar("EutraCells", covariant=True)


@dataclass(frozen=True, slots=True)
class AreaReport(Generic[Cells]):
    """Where a warning was scheduled (`CellList`) or cancelled (`CellCountList`).

    S1AP carries exactly one of the three lists; SBc-AP any of them, or none.
    """

    cells: Cells | None = None
    by_tai: tuple[tuple[Tai, Cells], ...] | None = None
    by_emergency_area: tuple[tuple[int, Cells], ...] | None = None

    def cell_lists(self) -> list[Cells]:
        """Every list of cells in the report, however it is grouped. A cell may be in several."""
        grouped = [cells for groups in (self.by_tai, self.by_emergency_area) for _, cells in groups or ()]
        return grouped if self.cells is None else [self.cells, *grouped]


@dataclass(frozen=True, slots=True)
class AreaReport5gs(Generic[Cells, EutraCells]):
    """As `AreaReport`, for NR cells. The standard gives emergency areas E-UTRA cells only."""

    cells: Cells | None = None
    by_tai: tuple[tuple[Tai5gs, Cells], ...] | None = None
    by_emergency_area: tuple[tuple[int, EutraCells], ...] | None = None


class TriggeringMessage(Enum):
    INITIATING_MESSAGE = 0
    SUCCESSFUL_OUTCOME = 1
    UNSUCCESSFUL_OUTCOME = 2
    OUTCOME = 3
    """SBc-AP only."""


class TypeOfError(Enum):
    NOT_UNDERSTOOD = 0
    MISSING = 1


@dataclass(frozen=True, slots=True)
class IeDiagnostic:
    criticality: Criticality
    ie_id: int
    error: TypeOfError


@dataclass(frozen=True, slots=True)
class CriticalityDiagnostics:
    """What a receiver did not understand, or missed (TS 29.168 4.5.3)."""

    procedure_code: int | None = None
    triggering_message: TriggeringMessage | None = None
    procedure_criticality: Criticality | None = None
    ies: tuple[IeDiagnostic, ...] | None = None
