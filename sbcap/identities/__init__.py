"""Networks, areas, cells and nodes, and compact lists of them.

Each identity is written `MCC-MNC-number`, the number in decimal or `0x` hex: `parse` reads that
form and `str` writes it. A cell of GSM or UMTS has its LAC before the number.
An emergency area is a plain integer. Bad values raise `ValueError`.
"""

from ._areas import AnyArea, AnyCell, Cgi, Ecgi, Lai, NrCgi, Sai, Tai, Tai5gs
from ._lists import (
    CellCountList,
    CellList,
    CgiList,
    EmergencyAreaList,
    LaiList,
    NrCellCountList,
    NrCellList,
    PackedList,
    SaiList,
    Tai5gsList,
    TaiList,
)
from ._nodes import EnbKind, GlobalEnbId, GlobalGnbId, GlobalNgEnbId
from ._plmn import Plmn
from ._radio import Radio

__all__ = [
    "AnyArea",
    "AnyCell",
    "CellCountList",
    "CellList",
    "Cgi",
    "CgiList",
    "Ecgi",
    "EmergencyAreaList",
    "EnbKind",
    "GlobalEnbId",
    "GlobalGnbId",
    "GlobalNgEnbId",
    "Lai",
    "LaiList",
    "NrCellCountList",
    "NrCellList",
    "NrCgi",
    "PackedList",
    "Plmn",
    "Radio",
    "Sai",
    "SaiList",
    "Tai",
    "Tai5gs",
    "Tai5gsList",
    "TaiList",
]
