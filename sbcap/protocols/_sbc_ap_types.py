"""The types of SBc-AP that are more than their ASN.1 says."""

from ..identities import (
    CellCountList,
    CellList,
    EmergencyAreaList,
    GlobalGnbId,
    GlobalNgEnbId,
    NrCellCountList,
    NrCellList,
    NrCgi,
    Tai5gs,
    Tai5gsList,
    TaiList,
)
from ..per._bulk import groups, list_choice, packed
from ..per._schema import Schema
from ..per._shapes import Maker, OctetNumber, Shapes, choice, named_integer, record
from ._common_shapes import COMMON, GnbShape, NgEnbShape, area, report
from ._values import AreaReport, AreaReport5gs, CriticalityDiagnostics, IeDiagnostic, NumberedCause


class Cause(NumberedCause):
    """TS 29.168 4.3.4.3.2. Values 19 to 255 have no name in the standard, and read as `CAUSE_19` and so on."""

    MESSAGE_ACCEPTED = 0
    PARAMETER_NOT_RECOGNISED = 1
    PARAMETER_VALUE_INVALID = 2
    VALID_MESSAGE_NOT_IDENTIFIED = 3
    TRACKING_AREA_NOT_VALID = 4
    UNRECOGNISED_MESSAGE = 5
    MISSING_MANDATORY_ELEMENT = 6
    MME_CAPACITY_EXCEEDED = 7
    MME_MEMORY_EXCEEDED = 8
    WARNING_BROADCAST_NOT_SUPPORTED = 9
    WARNING_BROADCAST_NOT_OPERATIONAL = 10
    MESSAGE_REFERENCE_ALREADY_USED = 11
    UNSPECIFIED_ERROR = 12
    TRANSFER_SYNTAX_ERROR = 13
    SEMANTIC_ERROR = 14
    MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE = 15
    ABSTRACT_SYNTAX_ERROR_REJECT = 16
    ABSTRACT_SYNTAX_ERROR_IGNORE_AND_NOTIFY = 17
    ABSTRACT_SYNTAX_ERROR_FALSELY_CONSTRUCTED_MESSAGE = 18


WarningArea5gs = CellList | NrCellList | Tai5gs | EmergencyAreaList
"""By tracking area, the standard has room for one only."""


def _each(maker: Maker, *names: str) -> dict[str, Maker]:
    return dict.fromkeys(names, maker)


SHAPES = Shapes(
    Schema("sbcap"),
    {
        **COMMON,
        "Cause": named_integer(Cause),
        "Criticality-Diagnostics": record(CriticalityDiagnostics),
        "DiagnosticsItem": record(IeDiagnostic),
        **_each(OctetNumber, "TAC-5GS", "Emergency-Area-ID"),
        "TAI-5GS": area(Tai5gs),
        "NR-CGI": area(NrCgi),
        "Global-GNB-ID": GnbShape,
        "Global-NgENB-ID": NgEnbShape,
        "Global-RAN-Node-ID": choice(GlobalGnbId, GlobalNgEnbId),
        "Warning-Area-List": list_choice(CellList, TaiList, EmergencyAreaList),
        "Warning-Area-List-5GS": list_choice(CellList, NrCellList, Tai5gs, EmergencyAreaList),
        **_each(packed(TaiList), "List-of-TAIs", "TAI-List-for-Warning", "List-of-TAIs-Restart"),
        **_each(packed(Tai5gsList), "List-of-5GS-TAIs", "Unknown-5GS-Tracking-Area-List"),
        "List-of-5GS-TAI-for-Restart": packed(Tai5gsList),
        **_each(packed(EmergencyAreaList), "Emergency-Area-ID-List", "List-of-EAIs-Restart"),
        **_each(packed(CellList), "ECGIList", "Restarted-Cell-List", "Failed-Cell-List"),
        **_each(packed(CellList), "CellId-Broadcast-List", "ScheduledCellinTAI", "ScheduledCellinEAI"),
        **_each(packed(CellCountList), "CellID-Cancelled-List", "CancelledCellinTAI", "CancelledCellinEAI"),
        **_each(packed(NrCellList), "NR-CGIList", "Restarted-Cell-List-NR", "Failed-Cell-List-NR"),
        **_each(packed(NrCellList), "CellId-Broadcast-List-5GS", "ScheduledCellinTAI-5GS"),
        **_each(packed(NrCellCountList), "CellID-Cancelled-List-5GS", "CancelledCellinTAI-5GS"),
        **_each(groups(TaiList), "TAI-Broadcast-List", "TAI-Cancelled-List"),
        **_each(groups(Tai5gsList), "TAI-Broadcast-List-5GS", "TAI-Cancelled-List-5GS"),
        **_each(groups(EmergencyAreaList), "EmergencyAreaID-Broadcast-List", "EmergencyAreaID-Cancelled-List"),
        **_each(report(AreaReport), "Broadcast-Scheduled-Area-List", "Broadcast-Cancelled-Area-List"),
        **_each(report(AreaReport5gs), "Broadcast-Scheduled-Area-List-5GS", "Broadcast-Cancelled-Area-List-5GS"),
    },
)
