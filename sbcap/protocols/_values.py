"""The structured values that the protocols share."""

from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import Generic, Self, TypeVar

from ..identities import CellList, EmergencyAreaList, Tai, Tai5gs, TaiList
from ..per import Criticality

WarningArea = CellList | TaiList | EmergencyAreaList
"""Which of its cells an eNB uses."""

_INITIALS = "MME", "BSC", "RNC", "CN", "DRX", "LAI", "LAC"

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
    """As `AreaReport`, for the 5G core.

    SBc-AP gives emergency areas E-UTRA cells only, and the other two NR cells only. NGAP carries exactly one list.
    """

    cells: Cells | None = None
    by_tai: tuple[tuple[Tai5gs, Cells], ...] | None = None
    by_emergency_area: tuple[tuple[int, EutraCells], ...] | None = None

    def cell_lists(self) -> list[Cells | EutraCells]:
        """Every list of cells in the report, however it is grouped. A cell may be in several."""
        grouped: list[Cells | EutraCells] = [cells for _, cells in self.by_tai or ()]
        grouped += [cells for _, cells in self.by_emergency_area or ()]
        return grouped if self.cells is None else [self.cells, *grouped]


class NumberedCause(IntEnum):
    """One octet. A value that the standard does not name reads as `CAUSE_19` and so on."""

    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        if not isinstance(value, int) or not 0 <= value <= 255:
            return None
        unnamed = int.__new__(cls, value)
        unnamed._name_, unnamed._value_ = f"CAUSE_{value}", value
        return unnamed

    def describe(self) -> str:
        """Such as `tracking area not valid (4)`."""
        words = (word if word in _INITIALS else word.lower() for word in self.name.split("_"))
        return f"{' '.join(words) if self.name in type(self).__members__ else 'unnamed cause'} ({self.value})"


class TriggeringMessage(Enum):
    INITIATING_MESSAGE = 0
    SUCCESSFUL_OUTCOME = 1
    UNSUCCESSFUL_OUTCOME = 2
    OUTCOME = 3
    """SBc-AP and SABP only."""


class TypeOfError(Enum):
    NOT_UNDERSTOOD = 0
    MISSING = 1


@dataclass(frozen=True, slots=True)
class IeDiagnostic:
    criticality: Criticality
    ie_id: int
    error: TypeOfError | None
    """None only in SABP, which may leave it out."""
    repetition: int | None = None
    """SABP only."""


@dataclass(frozen=True, slots=True)
class CriticalityDiagnostics:
    """What a receiver did not understand, or missed (TS 29.168 4.5.3)."""

    procedure_code: int | None = None
    triggering_message: TriggeringMessage | None = None
    procedure_criticality: Criticality | None = None
    ies: tuple[IeDiagnostic, ...] | None = None
