"""The identities of radio nodes (TS 36.413 9.2.1.37, TS 38.413 9.3.1.5)."""

from dataclasses import dataclass
from enum import Enum
from typing import Self

from ._areas import Ecgi
from ._numbers import check_integer, parse_number
from ._plmn import Plmn, check_plmn, split_identity


class EnbKind(Enum):
    """The value is the number of bits in the id, which are the top bits of each cell's id."""

    MACRO = 20
    HOME = 28
    SHORT = 18
    LONG = 21


@dataclass(frozen=True, slots=True, repr=False)
class _Enb:
    plmn: Plmn
    enb_id: int
    kind: EnbKind = EnbKind.MACRO

    def __post_init__(self) -> None:
        check_plmn(self.plmn)
        if not isinstance(self.kind, EnbKind):
            raise ValueError(f"the kind of eNB must be an EnbKind, not {self.kind!r}")
        check_integer(f"a {self.kind.name.lower()} eNB id", self.enb_id, 0, (1 << self.kind.value) - 1)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `001-01-1`, a macro id, or the same with `/home`, `/short` or `/long`."""
        identity, slash, kind = text.strip().partition("/")
        if slash and kind.upper() not in EnbKind.__members__:
            raise ValueError(f"{kind!r} is no kind of eNB: write macro, home, short or long")
        return cls(*split_identity(identity, "an eNB", "001-01-1"), EnbKind[kind.upper() or "MACRO"])

    def owns(self, cell: Ecgi) -> bool:
        """Whether the cell's identity begins with this node's."""
        return cell.plmn == self.plmn and cell.cell_id >> (Ecgi.BITS - self.kind.value) == self.enb_id

    def __str__(self) -> str:
        kind = "" if self.kind is EnbKind.MACRO else f"/{self.kind.name.lower()}"
        return f"{self.plmn}-{self.enb_id}{kind}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"


class GlobalEnbId(_Enb):
    """An eNB."""

    __slots__ = ()


class GlobalNgEnbId(_Enb):
    """An ng-eNB: an E-UTRA node of the 5G core. Never equal to a `GlobalEnbId`."""

    __slots__ = ()


@dataclass(frozen=True, slots=True, repr=False)
class GlobalGnbId:
    """A gNB. The length of its id, 22 to 32 bits, is part of the identity."""

    plmn: Plmn
    gnb_id: int
    bits: int = 22

    def __post_init__(self) -> None:
        check_plmn(self.plmn)
        check_integer("the length of a gNB id", self.bits, 22, 32)
        check_integer(f"a gNB id of {self.bits} bits", self.gnb_id, 0, (1 << self.bits) - 1)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `001-01-1/24`, where 24 is the length in bits (22 if left out)."""
        identity, slash, bits = text.partition("/")
        return cls(*split_identity(identity, "a gNB", "001-01-1/22"), parse_number(bits) if slash else 22)

    def __str__(self) -> str:
        return f"{self.plmn}-{self.gnb_id}/{self.bits}"

    def __repr__(self) -> str:
        return f"<GlobalGnbId {self}>"
