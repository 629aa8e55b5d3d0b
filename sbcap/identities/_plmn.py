"""The PLMN identity (TS 36.413 9.2.3.8)."""

import re
from dataclasses import dataclass
from functools import lru_cache

from ._numbers import parse_number

_PLMN = re.compile(r"([0-9]{3})-([0-9]{2,3})")


@dataclass(frozen=True, slots=True, order=True, repr=False)
class Plmn:
    """A network, as its three octets on SBc-AP and S1AP.

    The digits run MCC, then MNC, where NAS (TS 24.008) orders a three-digit MNC otherwise.
    Any three octets are taken, so that what a peer sends can be shown and sent on.
    """

    octets: bytes

    def __post_init__(self) -> None:
        if not isinstance(self.octets, bytes) or len(self.octets) != 3:
            raise ValueError(f"a PLMN is three octets, not {self.octets!r}; Plmn.parse reads '001-01'")

    @staticmethod
    @lru_cache(maxsize=256)
    def parse(text: str) -> "Plmn":
        """Read `001-01` or `310-410`. The MNC's length counts: `01` is not `001`."""
        match = _PLMN.fullmatch(text.strip())
        if not match:
            raise ValueError(f"{text!r} is not a PLMN: write a 3-digit MCC and 2- or 3-digit MNC, as 001-01")
        digits = match[1] + match[2].rjust(3, "f")
        return Plmn(bytes.fromhex(digits[::-1])[::-1])

    @staticmethod
    def from_nas(octets: bytes) -> "Plmn":
        """From the order of TS 24.008 10.5.1.3, which CBSP uses."""
        digits = octets[::-1].hex()[::-1]
        digits = digits if digits[3] == "f" else digits[:3] + digits[4:] + digits[3]
        return Plmn(bytes.fromhex(digits[::-1])[::-1])

    @property
    def nas_octets(self) -> bytes:
        mnc = self.mnc
        return bytes.fromhex((self.mcc + (mnc[2:] or "f") + mnc[:2])[::-1])[::-1]

    @property
    def mcc(self) -> str:
        return self._digits[:3]

    @property
    def mnc(self) -> str:
        digits = self._digits
        return digits[4:] if digits[3] == "f" else digits[3:]

    @property
    def _digits(self) -> str:
        return self.octets[::-1].hex()[::-1]

    def __str__(self) -> str:
        return f"{self.mcc}-{self.mnc}"

    def __repr__(self) -> str:
        return f"<Plmn {self}>"


shared_plmn = lru_cache(maxsize=256)(Plmn)
"""As `Plmn`, for long lists, which have only a few."""


def check_plmn(value: object) -> None:
    if not isinstance(value, Plmn):
        raise ValueError(f"the PLMN must be a Plmn, such as Plmn.parse('001-01'), not {value!r}")


def split_identity(text: str, what: str, example: str) -> tuple[Plmn, int]:
    """The two parts of `MCC-MNC-number`."""
    plmn, _, number = text.rpartition("-")
    try:
        return Plmn.parse(plmn), parse_number(number)
    except ValueError:
        raise ValueError(f"{text!r} is not {what}: write MCC-MNC-number, as {example}") from None
