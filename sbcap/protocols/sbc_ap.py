"""The nine messages of SBc-AP, between a CBC and an MME or PWS-IWF (TS 29.168 V18.0.0, 4.3.4.2).

Where a field takes a list of identities, a plain list will do, and so will their written form:
`tais=["001-01-1"]`. A warning area needs its class, which says what kind of area it is.
"""

from dataclasses import dataclass
from typing import Annotated

from ..identities import (
    CellCountList,
    CellList,
    EmergencyAreaList,
    GlobalEnbId,
    GlobalGnbId,
    GlobalNgEnbId,
    NrCellCountList,
    NrCellList,
    Tai5gsList,
    TaiList,
)
from ..per import Criticality, PduKind
from ._message import Ie, Message
from ._protocol import Protocol
from ._sbc_ap_types import SHAPES, Cause, WarningArea5gs
from ._values import AreaReport, AreaReport5gs, CriticalityDiagnostics, WarningArea

__all__ = [
    "PORT",
    "PPID",
    "Cause",
    "ErrorIndication",
    "PwsFailureIndication",
    "PwsRestartIndication",
    "StopWarningIndication",
    "StopWarningRequest",
    "StopWarningResponse",
    "WriteReplaceWarningIndication",
    "WriteReplaceWarningRequest",
    "WriteReplaceWarningResponse",
]

PORT, PPID = 29168, 24
REJECT, IGNORE = Criticality.REJECT, Criticality.IGNORE

PROTOCOL = Protocol("sbcap", "SBc-AP", PORT, PPID, SHAPES, Cause, error_indication_code=2, two_containers=True)
_WRITE, _STOP = PROTOCOL.procedure(0, REJECT), PROTOCOL.procedure(1, REJECT)


def _extension(ie_id: int, type_name: str, criticality: Criticality = IGNORE) -> Ie:
    return Ie(ie_id, type_name, criticality, extension=True)


@dataclass(frozen=True, kw_only=True, repr=False)
class _AboutWarning(Message):
    """There is no transaction id: this pair is all that ties an answer to its request."""

    message_id: Annotated[int, Ie(5, "Message-Identifier", REJECT)]
    serial: Annotated[int, Ie(11, "Serial-Number", REJECT)]


@dataclass(frozen=True, kw_only=True, repr=False)
class _Request(_AboutWarning):
    tais: Annotated[TaiList | None, Ie(14, "List-of-TAIs", REJECT)] = None
    """Tells the MME which eNBs; without it, all."""
    warning_area: Annotated[WarningArea | None, Ie(15, "Warning-Area-List", IGNORE)] = None
    """Tells each of those eNBs which cells; without it, all, whatever their tracking area."""


@dataclass(frozen=True, kw_only=True, repr=False)
class _Response(_AboutWarning):
    cause: Annotated[Cause, Ie(1, "Cause", REJECT)]
    """`MESSAGE_ACCEPTED` means that the request is being forwarded, not that anything is on air."""
    diagnostics: Annotated[CriticalityDiagnostics | None, Ie(2, "Criticality-Diagnostics", IGNORE)] = None
    unknown_tais: Annotated[TaiList | None, Ie(22, "List-of-TAIs", IGNORE)] = None
    unknown_tais_5gs: Annotated[Tai5gsList | None, _extension(39, "Unknown-5GS-Tracking-Area-List")] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class WriteReplaceWarningRequest(_Request, procedure=_WRITE, name="Write-Replace-Warning-Request"):
    """Starts a warning (4.3.3). `sbcap.cbs` makes the content, coding scheme and coordinates."""

    repetition_period: Annotated[int, Ie(10, "Repetition-Period", REJECT)]
    """Seconds; 0 for no repetition. A CBC sends at most 4095."""
    extended_repetition_period: Annotated[int | None, Ie(21, "Extended-Repetition-Period", REJECT)] = None
    """Seconds, from 4096. Overrides `repetition_period`."""
    number_of_broadcasts: Annotated[int, Ie(7, "Number-of-Broadcasts-Requested", REJECT)]
    """0 with a period and `concurrent` means until stopped."""
    warning_type: Annotated[bytes | None, Ie(18, "Warning-Type", IGNORE)] = None
    """Asks for an ETWS primary notification."""
    security_information: Annotated[bytes | None, Ie(17, "Warning-Security-Information", IGNORE)] = None
    dcs: Annotated[int | None, Ie(3, "Data-Coding-Scheme", IGNORE)] = None
    content: Annotated[bytes | None, Ie(16, "Warning-Message-Content", IGNORE)] = None
    omc_id: Annotated[bytes | None, Ie(19, "Omc-Id", IGNORE)] = None
    concurrent: Annotated[bool, Ie(20, "Concurrent-Warning-Message-Indicator", REJECT)] = False
    """Run beside other warnings instead of replacing them. Due for all but ETWS (TS 23.041 9.3.32)."""
    send_indication: Annotated[bool, Ie(24, "Send-Write-Replace-Warning-Indication", IGNORE)] = False
    enb: Annotated[GlobalEnbId | None, Ie(28, "Global-ENB-ID", IGNORE)] = None
    """Send to this eNB alone, to reload it. Overrides `tais`."""
    coordinates: Annotated[bytes | None, Ie(46, "Warning-Area-Coordinates", IGNORE)] = None
    tais_5gs: Annotated[Tai5gsList | None, _extension(34, "List-of-5GS-TAIs")] = None
    warning_area_5gs: Annotated[WarningArea5gs | None, _extension(35, "Warning-Area-List-5GS")] = None
    ran_node: Annotated[GlobalGnbId | GlobalNgEnbId | None, _extension(36, "Global-RAN-Node-ID")] = None
    rat_selector_5gs: Annotated[bool, _extension(38, "RAT-Selector-5GS")] = False
    """True for gNBs, False for ng-eNBs."""
    test_flag_5gs: Annotated[bool, _extension(47, "Test-Flag-5GS", REJECT)] = False


@dataclass(frozen=True, kw_only=True, repr=False)
class WriteReplaceWarningResponse(
    _Response, procedure=_WRITE, kind=PduKind.SUCCESSFUL, name="Write-Replace-Warning-Response"
):
    """The MME's answer, given before any eNB's. It also reports refusals."""


@dataclass(frozen=True, kw_only=True, repr=False)
class StopWarningRequest(_Request, procedure=_STOP, name="Stop-Warning-Request"):
    """Ends a warning (4.3.3A)."""

    omc_id: Annotated[bytes | None, Ie(19, "Omc-Id", IGNORE)] = None
    send_indication: Annotated[bool, Ie(26, "Send-Stop-Warning-Indication", IGNORE)] = False
    stop_all: Annotated[bool, Ie(27, "Stop-All-Indicator", REJECT)] = False
    """End every warning in the area. The id and serial then serve only to match the answers."""
    tais_5gs: Annotated[Tai5gsList | None, _extension(34, "List-of-5GS-TAIs")] = None
    warning_area_5gs: Annotated[WarningArea5gs | None, _extension(35, "Warning-Area-List-5GS")] = None
    rat_selector_5gs: Annotated[bool, _extension(38, "RAT-Selector-5GS")] = False


@dataclass(frozen=True, kw_only=True, repr=False)
class StopWarningResponse(_Response, procedure=_STOP, kind=PduKind.SUCCESSFUL, name="Stop-Warning-Response"):
    """The MME's answer, given before any eNB's. It also reports refusals."""


@dataclass(frozen=True, kw_only=True, repr=False)
class ErrorIndication(Message, procedure=PROTOCOL.procedure(2, IGNORE), name="Error-Indication", two_containers=False):
    """A fault that no response can report (4.3.3B). It does not say which warning it concerns."""

    cause: Annotated[Cause | None, Ie(1, "Cause", IGNORE)] = None
    diagnostics: Annotated[CriticalityDiagnostics | None, Ie(2, "Criticality-Diagnostics", IGNORE)] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class WriteReplaceWarningIndication(
    _AboutWarning, procedure=PROTOCOL.procedure(3, IGNORE), name="Write-Replace-Warning-Indication"
):
    """What some eNBs answered (4.3.3C). A request may draw any number, and none is marked as the last."""

    scheduled: Annotated[AreaReport[CellList] | None, Ie(23, "Broadcast-Scheduled-Area-List", REJECT)] = None
    scheduled_5gs: Annotated[
        AreaReport5gs[NrCellList, CellList] | None, _extension(40, "Broadcast-Scheduled-Area-List-5GS")
    ] = None
    empty_enbs: Annotated[tuple[GlobalEnbId, ...] | None, _extension(29, "Broadcast-Empty-Area-List")] = None
    """eNBs that broadcast it in no cell. An extension here, unlike in the stop indication."""
    empty_ran_nodes: Annotated[
        tuple[GlobalGnbId | GlobalNgEnbId, ...] | None, _extension(42, "Broadcast-Empty-Area-List-5GS")
    ] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class StopWarningIndication(_AboutWarning, procedure=PROTOCOL.procedure(4, IGNORE), name="Stop-Warning-Indication"):
    """What some eNBs stopped (4.3.3D)."""

    cancelled: Annotated[AreaReport[CellCountList] | None, Ie(25, "Broadcast-Cancelled-Area-List", REJECT)] = None
    empty_enbs: Annotated[tuple[GlobalEnbId, ...] | None, Ie(29, "Broadcast-Empty-Area-List", IGNORE)] = None
    """eNBs that had nothing to stop."""
    cancelled_5gs: Annotated[
        AreaReport5gs[NrCellCountList, CellCountList] | None, _extension(41, "Broadcast-Cancelled-Area-List-5GS")
    ] = None
    empty_ran_nodes: Annotated[
        tuple[GlobalGnbId | GlobalNgEnbId, ...] | None, _extension(42, "Broadcast-Empty-Area-List-5GS")
    ] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class PwsRestartIndication(Message, procedure=PROTOCOL.procedure(5, IGNORE), name="PWS-Restart-Indication"):
    """These cells work and hold no warnings (4.3.3E). For NR, the mandatory IEs are all-zero dummies."""

    cells: Annotated[CellList, Ie(30, "Restarted-Cell-List", REJECT)]
    enb: Annotated[GlobalEnbId, Ie(28, "Global-ENB-ID", REJECT)]
    tais: Annotated[TaiList, Ie(31, "List-of-TAIs-Restart", REJECT)]
    emergency_areas: Annotated[EmergencyAreaList | None, Ie(32, "List-of-EAIs-Restart", REJECT)] = None
    nr_cells: Annotated[NrCellList | None, _extension(43, "Restarted-Cell-List-NR")] = None
    tais_5gs: Annotated[Tai5gsList | None, _extension(45, "List-of-5GS-TAI-for-Restart")] = None
    gnb: Annotated[GlobalGnbId | None, _extension(37, "Global-GNB-ID")] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class PwsFailureIndication(Message, procedure=PROTOCOL.procedure(6, IGNORE), name="PWS-Failure-Indication"):
    """These cells can no longer warn (4.3.3F). For NR, the mandatory IEs are all-zero dummies."""

    cells: Annotated[CellList, Ie(33, "Failed-Cell-List", REJECT)]
    enb: Annotated[GlobalEnbId, Ie(28, "Global-ENB-ID", REJECT)]
    nr_cells: Annotated[NrCellList | None, _extension(44, "Failed-Cell-List-NR")] = None
    gnb: Annotated[GlobalGnbId | None, _extension(37, "Global-GNB-ID")] = None
