"""The NR system information that carries warnings (TS 38.331 5.2.2.4.7 to 5.2.2.4.9, 6.3.1).

SIB6, SIB7 and SIB8 are SIB10, SIB11 and SIB12 of `rrc` under other numbers, and are used in the same way.
"""

from dataclasses import dataclass

from ._sibs import Sib10, Sib11, Sib12, SibCodec, segment

__all__ = ["MAX_MESSAGE_OCTETS", "Sib6", "Sib7", "Sib8", "decode", "encode", "segment"]

MAX_MESSAGE_OCTETS = 372
"""2,976 bits."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Sib6(Sib10):
    def __post_init__(self) -> None:
        Sib10.__post_init__(self)
        if self.security_information is not None:
            raise ValueError("SIB6 has no place for security information")


@dataclass(frozen=True, slots=True, kw_only=True)
class Sib7(Sib11):
    pass


@dataclass(frozen=True, slots=True, kw_only=True)
class Sib8(Sib12):
    pass


_CODEC = SibCodec("nr_rrc", "systemInformation", (Sib6, Sib7, Sib8), MAX_MESSAGE_OCTETS)
encode, decode = _CODEC.encode, _CODEC.decode
