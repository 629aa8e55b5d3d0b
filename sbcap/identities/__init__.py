"""Networks, areas, cells and nodes, and compact lists of them.

Each identity is written `MCC-MNC-number`, the number in decimal or `0x` hex: `parse` reads that
form and `str` writes it. An emergency area is a plain integer. Bad values raise `ValueError`.
"""

from ._areas import Ecgi, NrCgi, Tai, Tai5gs
from ._lists import (
    CellCountList,
    CellList,
    EmergencyAreaList,
    NrCellCountList,
    NrCellList,
    PackedList,
    Tai5gsList,
    TaiList,
)
from ._nodes import EnbKind, GlobalEnbId, GlobalGnbId, GlobalNgEnbId
from ._numbers import check_integer, parse_number
from ._plmn import Plmn

__all__ = [
    "CellCountList",
    "CellList",
    "Ecgi",
    "EmergencyAreaList",
    "EnbKind",
    "GlobalEnbId",
    "GlobalGnbId",
    "GlobalNgEnbId",
    "NrCellCountList",
    "NrCellList",
    "NrCgi",
    "PackedList",
    "Plmn",
    "Tai",
    "Tai5gs",
    "Tai5gsList",
    "TaiList",
    "check_integer",
    "parse_number",
]
