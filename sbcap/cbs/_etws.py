"""The Warning Type of an ETWS primary notification (TS 23.041 9.3.24)."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

from .._errors import DecodeError
from ..identities._numbers import check_integer


class EtwsKind(IntEnum):
    EARTHQUAKE = 0
    TSUNAMI = 1
    EARTHQUAKE_AND_TSUNAMI = 2
    TEST = 3
    OTHER = 4


@dataclass(frozen=True, slots=True)
class WarningType:
    kind: EtwsKind | int
    """A plain integer for the reserved values, 5 to 127."""
    alert: bool = False
    popup: bool = False

    def __post_init__(self) -> None:
        check_integer("an ETWS warning type", self.kind, 0, 127)

    def encode(self) -> bytes:
        return (self.kind << 9 | bool(self.alert) << 8 | bool(self.popup) << 7).to_bytes(2)

    @classmethod
    def decode(cls, octets: bytes) -> Self:
        if len(octets) != 2:
            raise DecodeError(f"a warning type has 2 octets, not {len(octets)}")
        kind = octets[0] >> 1
        return cls(EtwsKind(kind) if kind <= max(EtwsKind) else kind, bool(octets[0] & 1), bool(octets[1] & 0x80))
