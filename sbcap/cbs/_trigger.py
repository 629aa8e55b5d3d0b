"""The geo-fencing trigger: it asks handsets to test their position again for alerts that they hold.

The layout is that of ATIS-0700041 as Android reads it: a 4-bit type, a 7-bit length and five spare
bits, then the identifier and serial number of each alert.
"""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from .._errors import DecodeError
from ..identities._numbers import check_integer
from ._content import PAGE_OCTETS, Content

TRIGGER_MESSAGE_ID = 4400

_OWN_AREA, _SHARED_AREA = 1, 2
_MAX_ALERTS = 20


@dataclass(frozen=True, slots=True, init=False)
class GeofenceTrigger:
    alerts: tuple[tuple[int, int], ...]
    """Pairs of message identifier and serial number."""
    shared_area: bool
    """Test each alert against the union of all their areas, not against its own."""

    def __init__(self, alerts: Iterable[tuple[int, int]], shared_area: bool = False) -> None:
        pairs = tuple(
            (check_integer("a message identifier", i, 0, 0xFFFF), check_integer("a serial number", s, 0, 0xFFFF))
            for i, s in alerts
        )
        check_integer("the number of alerts in a trigger", len(pairs), 1, _MAX_ALERTS)
        object.__setattr__(self, "alerts", pairs)
        object.__setattr__(self, "shared_area", shared_area)

    def to_content(self) -> Content:
        """To be sent under `TRIGGER_MESSAGE_ID`."""
        header = (_SHARED_AREA if self.shared_area else _OWN_AREA) << 12 | (2 + 4 * len(self.alerts)) << 5
        return Content.from_data(header.to_bytes(2) + b"".join(struct.pack(">HH", *pair) for pair in self.alerts))

    @classmethod
    def from_content(cls, content: Content) -> Self:
        """Like Android, this heeds neither the coding scheme nor the page's information length."""
        page = content.octets[1 : 1 + PAGE_OCTETS]
        header = int.from_bytes(page[:2])
        length = header >> 5 & 0x7F
        if length not in range(6, PAGE_OCTETS + 1, 4):
            raise DecodeError(f"the trigger claims {length} octets, which is not 2, and 4 for each of 1 to 20 alerts")
        return cls(struct.iter_unpack(">HH", page[2:length]), header >> 12 == _SHARED_AREA)
