"""The messages of NGAP for public warning and for managing the interface (TS 38.413 9.2.6, 9.2.8).

Fields have the names that they have in `s1ap`. Other procedures decode to `RawMessage`. The extended names of
nodes (IEs 273 and 274) and the lists of further transport associations (IEs 4 to 8 and 167) are kept as unknown IEs.
"""

from dataclasses import dataclass
from typing import Annotated

from ..identities import CellCountList, CellList, EmergencyAreaList, NrCellCountList, NrCellList, Tai5gsList
from ..per import Criticality, PduKind
from ._message import Ie, Message
from ._ngap_causes import Cause, MiscCause, NasCause, RadioNetworkCause
from ._ngap_procedures import OTHER_PROCEDURES, PRIVATE_MESSAGE
from ._ngap_types import (
    SHAPES,
    Guami,
    PlmnSlices,
    RanNode,
    ServedGuami,
    Slice,
    STmsi,
    SupportedTa,
    UeConnection,
    WarningArea,
)
from ._protocol import Protocol
from ._s1ap_causes import ProtocolCause, TransportCause
from ._s1ap_types import NbIotPagingDrx, PagingDrx, ResetAll, TimeToWait
from ._values import AreaReport5gs, CriticalityDiagnostics

__all__ = [
    "PORT", "PPID", "AmfConfigurationUpdate", "AmfConfigurationUpdateAcknowledge", "AmfConfigurationUpdateFailure",
    "Cause", "ErrorIndication", "Guami", "MiscCause", "NasCause", "NbIotPagingDrx", "NgReset", "NgResetAcknowledge",
    "NgSetupFailure", "NgSetupRequest", "NgSetupResponse", "PagingDrx", "PlmnSlices", "ProtocolCause",
    "PwsCancelRequest", "PwsCancelResponse", "PwsFailureIndication", "PwsRestartIndication", "RadioNetworkCause",
    "RanConfigurationUpdate", "RanConfigurationUpdateAcknowledge", "RanConfigurationUpdateFailure", "RanNode",
    "ResetAll", "STmsi", "ServedGuami", "Slice", "SupportedTa", "TimeToWait", "TransportCause", "UeConnection",
    "WarningArea", "WriteReplaceWarningRequest", "WriteReplaceWarningResponse",
]  # fmt: skip

PORT, PPID = 38412, 60
REJECT, IGNORE = Criticality.REJECT, Criticality.IGNORE
SUCCESSFUL = PduKind.SUCCESSFUL
UNSUCCESSFUL = PduKind.UNSUCCESSFUL

PROTOCOL = Protocol(
    "ngap",
    "NGAP",
    PORT,
    PPID,
    SHAPES,
    ProtocolCause,
    error_indication_code=9,
    two_containers=False,
    other_procedures=OTHER_PROCEDURES,
    opaque_procedures=frozenset({PRIVATE_MESSAGE}),
)
_SETUP, _CANCEL, _WRITE = (PROTOCOL.procedure(code, REJECT) for code in (21, 32, 51))
_AMF_UPDATE = PROTOCOL.procedure(0, REJECT)
_RESET = PROTOCOL.procedure(20, REJECT)
_RAN_UPDATE = PROTOCOL.procedure(35, REJECT)

_Cells = CellList | NrCellList
_Counts = CellCountList | NrCellCountList
_Cause = Annotated[Cause | None, Ie(15, "Cause", IGNORE)]
_Diagnostics = Annotated[CriticalityDiagnostics | None, Ie(19, "CriticalityDiagnostics", IGNORE)]
_Node = Annotated[RanNode, Ie(27, "GlobalRANNodeID", REJECT)]
_UesRetained = Annotated[bool, Ie(147, "UERetentionInformation", IGNORE)]
_WarningArea = Annotated[WarningArea | None, Ie(122, "WarningAreaList", IGNORE)]


@dataclass(frozen=True, kw_only=True, repr=False)
class NgSetupRequest(Message, procedure=_SETUP, name="NGSetupRequest"):
    """The first message on an association (8.7.1). It names no cells."""

    ran_node: _Node
    node_name: Annotated[str | None, Ie(82, "RANNodeName", IGNORE)] = None
    supported_tas: Annotated[tuple[SupportedTa, ...], Ie(102, "SupportedTAList", REJECT)]
    paging_drx: Annotated[PagingDrx | None, Ie(21, "PagingDRX", IGNORE)]
    ues_retained: _UesRetained = False
    nb_iot_paging_drx: Annotated[NbIotPagingDrx | None, Ie(204, "NB-IoT-DefaultPagingDRX", IGNORE)] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class NgSetupResponse(Message, procedure=_SETUP, kind=SUCCESSFUL, name="NGSetupResponse"):
    amf_name: Annotated[str, Ie(1, "AMFName", REJECT)]
    served_guamis: Annotated[tuple[ServedGuami, ...], Ie(96, "ServedGUAMIList", REJECT)]
    relative_capacity: Annotated[int | None, Ie(86, "RelativeAMFCapacity", IGNORE)]
    plmns: Annotated[tuple[PlmnSlices, ...], Ie(80, "PLMNSupportList", REJECT)]
    diagnostics: _Diagnostics = None
    ues_retained: _UesRetained = False
    iab_supported: Annotated[bool, Ie(200, "IAB-Supported", IGNORE)] = False
    mobile_iab_supported: Annotated[bool, Ie(404, "MobileIAB-Supported", IGNORE)] = False


@dataclass(frozen=True, kw_only=True, repr=False)
class _Failure(Message):
    cause: _Cause
    time_to_wait: Annotated[TimeToWait | None, Ie(107, "TimeToWait", IGNORE)] = None
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class NgSetupFailure(_Failure, procedure=_SETUP, kind=UNSUCCESSFUL, name="NGSetupFailure"):
    pass


@dataclass(frozen=True, kw_only=True, repr=False)
class RanConfigurationUpdate(Message, procedure=_RAN_UPDATE, name="RANConfigurationUpdate"):
    """What it leaves out stays as it was (8.7.2)."""

    node_name: Annotated[str | None, Ie(82, "RANNodeName", IGNORE)] = None
    supported_tas: Annotated[tuple[SupportedTa, ...] | None, Ie(102, "SupportedTAList", REJECT)] = None
    paging_drx: Annotated[PagingDrx | None, Ie(21, "PagingDRX", IGNORE)] = None
    ran_node: Annotated[RanNode | None, Ie(27, "GlobalRANNodeID", IGNORE)] = None
    nb_iot_paging_drx: Annotated[NbIotPagingDrx | None, Ie(204, "NB-IoT-DefaultPagingDRX", IGNORE)] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class RanConfigurationUpdateAcknowledge(
    Message, procedure=_RAN_UPDATE, kind=SUCCESSFUL, name="RANConfigurationUpdateAcknowledge"
):
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class RanConfigurationUpdateFailure(
    _Failure, procedure=_RAN_UPDATE, kind=UNSUCCESSFUL, name="RANConfigurationUpdateFailure"
):
    pass


@dataclass(frozen=True, kw_only=True, repr=False)
class AmfConfigurationUpdate(Message, procedure=_AMF_UPDATE, name="AMFConfigurationUpdate"):
    """What it leaves out stays as it was (8.7.3)."""

    amf_name: Annotated[str | None, Ie(1, "AMFName", REJECT)] = None
    served_guamis: Annotated[tuple[ServedGuami, ...] | None, Ie(96, "ServedGUAMIList", REJECT)] = None
    relative_capacity: Annotated[int | None, Ie(86, "RelativeAMFCapacity", IGNORE)] = None
    plmns: Annotated[tuple[PlmnSlices, ...] | None, Ie(80, "PLMNSupportList", REJECT)] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class AmfConfigurationUpdateAcknowledge(
    Message, procedure=_AMF_UPDATE, kind=SUCCESSFUL, name="AMFConfigurationUpdateAcknowledge"
):
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class AmfConfigurationUpdateFailure(
    _Failure, procedure=_AMF_UPDATE, kind=UNSUCCESSFUL, name="AMFConfigurationUpdateFailure"
):
    pass


@dataclass(frozen=True, kw_only=True, repr=False)
class NgReset(Message, procedure=_RESET, name="NGReset"):
    """It releases UE connections (8.7.4). Warnings are not touched."""

    cause: _Cause
    reset_type: Annotated[ResetAll | tuple[UeConnection, ...], Ie(88, "ResetType", REJECT)]


@dataclass(frozen=True, kw_only=True, repr=False)
class NgResetAcknowledge(Message, procedure=_RESET, kind=SUCCESSFUL, name="NGResetAcknowledge"):
    connections: Annotated[
        tuple[UeConnection, ...] | None, Ie(111, "UE-associatedLogicalNG-connectionList", IGNORE)
    ] = None
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class ErrorIndication(Message, procedure=PROTOCOL.procedure(9, IGNORE)):
    amf_ue_id: Annotated[int | None, Ie(10, "AMF-UE-NGAP-ID", IGNORE)] = None
    ran_ue_id: Annotated[int | None, Ie(85, "RAN-UE-NGAP-ID", IGNORE)] = None
    cause: _Cause = None
    diagnostics: _Diagnostics = None
    s_tmsi: Annotated[STmsi | None, Ie(26, "FiveG-S-TMSI", IGNORE)] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class _AboutWarning(Message):
    message_id: Annotated[int, Ie(35, "MessageIdentifier", REJECT)]
    serial: Annotated[int, Ie(95, "SerialNumber", REJECT)]


@dataclass(frozen=True, kw_only=True, repr=False)
class WriteReplaceWarningRequest(_AboutWarning, procedure=_WRITE):
    """8.9.1. One period reaches as far as S1AP's two."""

    warning_area: _WarningArea = None
    repetition_period: Annotated[int, Ie(87, "RepetitionPeriod", REJECT)]
    number_of_broadcasts: Annotated[int, Ie(47, "NumberOfBroadcastsRequested", REJECT)]
    warning_type: Annotated[bytes | None, Ie(125, "WarningType", IGNORE)] = None
    security_information: Annotated[bytes | None, Ie(124, "WarningSecurityInfo", IGNORE)] = None
    dcs: Annotated[int | None, Ie(20, "DataCodingScheme", IGNORE)] = None
    content: Annotated[bytes | None, Ie(123, "WarningMessageContents", IGNORE)] = None
    concurrent: Annotated[bool, Ie(17, "ConcurrentWarningMessageInd", REJECT)] = False
    coordinates: Annotated[bytes | None, Ie(141, "WarningAreaCoordinates", IGNORE)] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class WriteReplaceWarningResponse(_AboutWarning, procedure=_WRITE, kind=SUCCESSFUL):
    completed: Annotated[AreaReport5gs[_Cells, _Cells] | None, Ie(13, "BroadcastCompletedAreaList", IGNORE)] = None
    """Where it is on air, not where it has finished. None means failure in every cell."""
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class PwsCancelRequest(_AboutWarning, procedure=_CANCEL, name="PWSCancelRequest"):
    """8.9.2."""

    warning_area: _WarningArea = None
    cancel_all: Annotated[bool, Ie(14, "CancelAllWarningMessages", REJECT)] = False


@dataclass(frozen=True, kw_only=True, repr=False)
class PwsCancelResponse(_AboutWarning, procedure=_CANCEL, kind=SUCCESSFUL, name="PWSCancelResponse"):
    cancelled: Annotated[AreaReport5gs[_Counts, _Counts] | None, Ie(12, "BroadcastCancelledAreaList", IGNORE)] = None
    """None means that there was nothing to stop."""
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class PwsRestartIndication(Message, procedure=PROTOCOL.procedure(34, IGNORE), name="PWSRestartIndication"):
    """8.9.3."""

    cells: Annotated[_Cells, Ie(16, "CellIDListForRestart", REJECT)]
    ran_node: _Node
    tais: Annotated[Tai5gsList, Ie(104, "TAIListForRestart", REJECT)]
    emergency_areas: Annotated[EmergencyAreaList | None, Ie(23, "EmergencyAreaIDListForRestart", REJECT)] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class PwsFailureIndication(Message, procedure=PROTOCOL.procedure(33, IGNORE), name="PWSFailureIndication"):
    """8.9.4."""

    cells: Annotated[_Cells, Ie(81, "PWSFailedCellIDList", REJECT)]
    ran_node: _Node
