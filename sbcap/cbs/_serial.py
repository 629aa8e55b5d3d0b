"""The serial number (TS 23.041 9.4.1.2.1): scope (2 bits), message code (10), update number (4)."""

from enum import IntEnum
from typing import Self

from ..identities._numbers import check_integer


class Scope(IntEnum):
    """How far a handset can move and still take a repeated serial number for the same message."""

    CELL_IMMEDIATE = 0
    PLMN = 1
    TRACKING_AREA = 2
    CELL = 3


class SerialNumber(int):
    """An `int` that knows its parts, so that it goes straight into a message."""

    __slots__ = ()

    def __new__(cls, value: int) -> Self:
        return super().__new__(cls, check_integer("a serial number", value, 0, 0xFFFF))

    @classmethod
    def of(cls, code: int, update: int = 0, scope: Scope = Scope.PLMN) -> Self:
        check_integer("the message code", code, 0, 1023)
        check_integer("the update number", update, 0, 15)
        return cls(check_integer("the scope", scope, 0, 3) << 14 | code << 4 | update)

    @classmethod
    def etws(cls, code: int, update: int = 0, scope: Scope = Scope.PLMN, *, alert: bool, popup: bool) -> Self:
        """ETWS gives the top two bits of the message code to the alert and the popup."""
        return cls.of(alert << 9 | popup << 8 | check_integer("an ETWS message code", code, 0, 255), update, scope)

    @property
    def scope(self) -> Scope:
        return Scope(self >> 14)

    @property
    def code(self) -> int:
        return self >> 4 & 0x3FF

    @property
    def update(self) -> int:
        return self & 0xF

    @property
    def alert(self) -> bool:
        """Under an ETWS identifier: sound the emergency alert."""
        return bool(self & 0x2000)

    @property
    def popup(self) -> bool:
        """Under an ETWS identifier: show it at once."""
        return bool(self & 0x1000)

    def updated(self) -> Self:
        """The next version of the same message. After 15 comes 0."""
        return self.of(self.code, (self.update + 1) % 16, self.scope)
