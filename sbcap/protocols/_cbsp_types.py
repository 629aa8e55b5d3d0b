"""The values of CBSP (TS 48.049 8.2), and the points on which its implementations differ."""

from dataclasses import dataclass
from enum import Enum
from typing import Literal, Self

from ..identities import Cgi, Plmn
from ..identities._numbers import check_integer
from ..identities._plmn import check_plmn
from ._values import NumberedCause

PERIOD_UNIT = 1.883
"""Seconds."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Dialect:
    """The defaults are what osmo-bsc reads."""

    repetition_period: Literal["plain", "split"] = "plain"
    """A number of 16 bits; or as Wireshark has it, 8 bits and then 4 in the low half. They agree up to 15."""
    warning_period: Literal["table", "libosmocore"] = "table"
    """Above 30 s, the encoder of libosmocore writes other codes than its decoder reads."""
    whole_bss_filler: bool = False
    """Whether two octets stand in for the cell where a failure list names the whole BSS."""

    def __post_init__(self) -> None:
        if self.repetition_period not in ("plain", "split") or self.warning_period not in ("table", "libosmocore"):
            raise ValueError("the repetition period is plain or split, and the warning period table or libosmocore")


class Cause(NumberedCause):
    PARAMETER_NOT_RECOGNISED = 0
    PARAMETER_VALUE_INVALID = 1
    MESSAGE_REFERENCE_NOT_IDENTIFIED = 2
    CELL_IDENTITY_NOT_VALID = 3
    UNRECOGNISED_MESSAGE = 4
    MISSING_MANDATORY_ELEMENT = 5
    BSC_CAPACITY_EXCEEDED = 6
    CELL_MEMORY_EXCEEDED = 7
    BSC_MEMORY_EXCEEDED = 8
    BROADCAST_NOT_SUPPORTED = 9
    BROADCAST_NOT_OPERATIONAL = 10
    INCOMPATIBLE_DRX_PARAMETER = 11
    EXTENDED_CHANNEL_NOT_SUPPORTED = 12
    MESSAGE_REFERENCE_ALREADY_USED = 13
    UNSPECIFIED_ERROR = 14
    LAI_OR_LAC_NOT_VALID = 15


class Category(Enum):
    HIGH = 0
    BACKGROUND = 1
    NORMAL = 2


class Channel(Enum):
    BASIC = 0
    EXTENDED = 1


class BroadcastType(Enum):
    TEXT = 0
    EMERGENCY = 1


class Recovery(Enum):
    DATA_AVAILABLE = 0
    DATA_LOST = 1


class CountInfo(Enum):
    VALID = 0
    OVERFLOW = 1
    UNKNOWN = 2


DISCRIMINATORS = {
    (True, True, True): 0,
    (False, True, True): 1,
    (False, False, True): 2,
    (True, True, False): 4,
    (False, True, False): 5,
    (False, False, False): 6,
}
"""By which of PLMN, LAC and CI are given."""


@dataclass(frozen=True, slots=True)
class CellId:
    """One cell or many: what is left out matches anything, so `CellId()` is the whole BSS."""

    plmn: Plmn | None = None
    lac: int | None = None
    ci: int | None = None

    def __post_init__(self) -> None:
        if self.plmn is not None:
            check_plmn(self.plmn)
        for what, number in ("a LAC", self.lac), ("a CI", self.ci):
            check_integer(what, 0 if number is None else number, 0, 0xFFFF)
        if self.plmn and self.lac is None:
            raise ValueError("CBSP names a PLMN only with a LAC")

    @classmethod
    def of(cls, cell: "CellId | Cgi | str") -> "Self | CellId":
        cell = Cgi.parse(cell) if isinstance(cell, str) else cell
        if not isinstance(cell, Cgi | CellId):
            raise ValueError(f"expected a CellId, a Cgi or a string such as '001-01-1-1', not {cell!r}")
        return cls(cell.plmn, cell.lac, cell.cell_id) if isinstance(cell, Cgi) else cell

    @property
    def discriminator(self) -> int:
        return DISCRIMINATORS[self.plmn is not None, self.lac is not None, self.ci is not None]

    @property
    def cgi(self) -> Cgi | None:
        """If it has all three parts."""
        return Cgi(self.plmn, self.lac, self.ci) if self.plmn and self.lac is not None and self.ci is not None else None

    def covers(self, cell: Cgi) -> bool:
        return self.plmn in (None, cell.plmn) and self.lac in (None, cell.lac) and self.ci in (None, cell.cell_id)

    def __str__(self) -> str:
        parts = ("PLMN", self.plmn), ("LAC", self.lac), ("CI", self.ci)
        return str(self.cgi or " ".join(f"{name} {part}" for name, part in parts if part is not None) or "whole BSS")


WHOLE_BSS = (CellId(),)


@dataclass(frozen=True, slots=True)
class Completed:
    cell: CellId
    broadcasts: int
    info: CountInfo = CountInfo.VALID


@dataclass(frozen=True, slots=True)
class Failed:
    cell: CellId
    cause: Cause


@dataclass(frozen=True, slots=True)
class Load:
    """Two shares of the channel, in per cent."""

    cell: CellId
    first: int
    second: int


PERIODS = (*range(11), *range(12, 31, 2), *range(35, 121, 5), *range(130, 601, 10), *range(630, 3601, 30))
"""The seconds that a warning or keep-alive period can be, by code. 0 is no limit."""
