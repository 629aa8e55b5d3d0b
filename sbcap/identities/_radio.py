"""The kinds of cell, and names that say which is meant."""

from enum import IntEnum


class Radio(IntEnum):
    """The numbers are stored."""

    LTE = 0
    NR = 1
    UMTS = 2
    GSM = 3
    NG_ENB = 4
    """An E-UTRA cell of the 5G core."""

    @property
    def title(self) -> str:
        return "ng-eNB" if self is Radio.NG_ENB else self.name

    @property
    def is_5gs(self) -> bool:
        return self in (Radio.NR, Radio.NG_ENB)

    @property
    def has_sibs(self) -> bool:
        """Whether warnings go in system information. GSM and UMTS have a channel for pages instead."""
        return self not in (Radio.UMTS, Radio.GSM)

    def name_of(self, identity: object) -> str:
        """As `nr:001-01-16385`. LTE needs no prefix."""
        return f"{self.title.lower()}:{identity}" if self else str(identity)

    @staticmethod
    def split(name: str) -> tuple["Radio", str]:
        """The inverse of `name_of`."""
        prefix, colon, identity = name.partition(":")
        if not colon:
            return Radio.LTE, name
        if (key := prefix.strip().upper().replace("-", "_")) not in Radio.__members__:
            raise ValueError(f"{name[:60]!r} begins with no radio: write lte:, nr:, ng-enb:, umts: or gsm:")
        return Radio[key], identity
