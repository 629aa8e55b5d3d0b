"""Tracking areas and cells: a PLMN and a number of fixed width."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ._numbers import check_integer
from ._plmn import Plmn, check_plmn, split_identity


class Area:
    """What the four identities below share."""

    __slots__ = ()

    BITS: ClassVar[int]
    _WHAT: ClassVar[str]
    _NUMBER: ClassVar[str]
    plmn: Plmn

    def __init__(self, plmn: Plmn, number: int, /) -> None:
        raise TypeError("Area is abstract")

    def __post_init__(self) -> None:
        check_plmn(self.plmn)
        check_integer(f"the number of {self._WHAT}", getattr(self, self._NUMBER), 0, (1 << self.BITS) - 1)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `001-01-257` or `001-01-0x101`."""
        return cls(*split_identity(text, cls._WHAT, "001-01-257"))

    @classmethod
    def from_packed(cls, octets: bytes) -> Self:
        return cls(Plmn(octets[:3]), int.from_bytes(octets[3:]) >> (-cls.BITS % 8))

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
