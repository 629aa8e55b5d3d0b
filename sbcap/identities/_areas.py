"""Areas and cells: a PLMN and a number of fixed width."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ._numbers import check_integer, parse_number
from ._plmn import Plmn, check_plmn, shared_plmn, split_identity


class Area:
    """What the identities below share."""

    __slots__ = ()

    BITS: ClassVar[int]
    _WHAT: ClassVar[str]
    _NUMBER: ClassVar[str]
    plmn: Plmn

    def __init__(self, plmn: Plmn, number: int, /) -> None:
        raise TypeError("Area is abstract")

    def __post_init__(self) -> None:
        number = getattr(self, self._NUMBER)
        if type(self.plmn) is not Plmn or type(number) is not int or number >> self.BITS:
            check_plmn(self.plmn)
            check_integer(f"the number of {self._WHAT}", number, 0, (1 << self.BITS) - 1)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `001-01-257` or `001-01-0x101`."""
        return cls(*split_identity(text, cls._WHAT, "001-01-257"))

    @classmethod
    def from_packed(cls, octets: bytes) -> Self:
        return cls(shared_plmn(octets[:3]), int.from_bytes(octets[3:]) >> (-cls.BITS % 8))

    @property
    def packed(self) -> bytes:
        """The PLMN, then the number from the top bit, padded with zeros: as in aligned PER."""
        number: int = getattr(self, self._NUMBER)
        return self.plmn.octets + (number << (-self.BITS % 8)).to_bytes((self.BITS + 7) // 8)

    def __str__(self) -> str:
        return f"{self.plmn}-{getattr(self, self._NUMBER)}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"


@dataclass(frozen=True, slots=True, order=True, repr=False)
class Tai(Area):
    """An E-UTRAN tracking area."""

    BITS, _WHAT, _NUMBER = 16, "a tracking area", "tac"
    plmn: Plmn
    tac: int


@dataclass(frozen=True, slots=True, order=True, repr=False)
class Tai5gs(Area):
    """A 5GS tracking area."""

    BITS, _WHAT, _NUMBER = 24, "a 5GS tracking area", "tac"
    plmn: Plmn
    tac: int


@dataclass(frozen=True, slots=True, order=True, repr=False)
class Ecgi(Area):
    """An E-UTRAN cell. `cell_id` is all 28 bits, the eNB's id included."""

    BITS, _WHAT, _NUMBER = 28, "a cell", "cell_id"
    plmn: Plmn
    cell_id: int


@dataclass(frozen=True, slots=True, order=True, repr=False)
class NrCgi(Area):
    """An NR cell. `cell_id` is all 36 bits, the gNB's id included."""

    BITS, _WHAT, _NUMBER = 36, "an NR cell", "cell_id"
    plmn: Plmn
    cell_id: int


@dataclass(frozen=True, slots=True, order=True, repr=False)
class Lai(Area):
    """A location area of GSM or UMTS."""

    BITS, _WHAT, _NUMBER = 16, "a location area", "lac"
    plmn: Plmn
    lac: int


class _WithinLai(Area):
    """A number of 16 bits that is unique only within its location area."""

    __slots__ = ()

    BITS = 32
    lac: int

    def __init__(self, plmn: Plmn, lac: int, number: int, /) -> None:
        raise TypeError("_WithinLai is abstract")

    def __post_init__(self) -> None:
        check_plmn(self.plmn)
        check_integer(f"the LAC of {self._WHAT}", self.lac, 0, 0xFFFF)
        check_integer(f"the number of {self._WHAT}", getattr(self, self._NUMBER), 0, 0xFFFF)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `001-01-1-257`, where 1 is the LAC."""
        area, _, last = text.rpartition("-")
        try:
            parts = *split_identity(area, "", ""), parse_number(last)
        except ValueError:
            raise ValueError(f"{text!r} is not {cls._WHAT}: write MCC-MNC-LAC-number, as 001-01-1-257") from None
        return cls(*parts)

    @classmethod
    def from_packed(cls, octets: bytes) -> Self:
        return cls(Plmn(octets[:3]), int.from_bytes(octets[3:5]), int.from_bytes(octets[5:]))

    @property
    def packed(self) -> bytes:
        number: int = getattr(self, self._NUMBER)
        return self.plmn.octets + self.lac.to_bytes(2) + number.to_bytes(2)

    @property
    def lai(self) -> Lai:
        return Lai(self.plmn, self.lac)

    def __str__(self) -> str:
        return f"{self.plmn}-{self.lac}-{getattr(self, self._NUMBER)}"


@dataclass(frozen=True, slots=True, order=True, repr=False)
class Cgi(_WithinLai):
    """A GSM cell."""

    _WHAT, _NUMBER = "a GSM cell", "cell_id"
    plmn: Plmn
    lac: int
    cell_id: int


@dataclass(frozen=True, slots=True, order=True, repr=False)
class Sai(_WithinLai):
    """A UMTS service area, which for broadcasting is one cell."""

    _WHAT, _NUMBER = "a service area", "sac"
    plmn: Plmn
    lac: int
    sac: int


AnyCell = Ecgi | NrCgi | Sai | Cgi
AnyArea = Tai | Tai5gs | Lai
