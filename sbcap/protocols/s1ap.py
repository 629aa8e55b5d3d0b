"""The messages of S1AP for public warning and for managing the interface (TS 36.413 9.1.8, 9.1.13).

Fields have the names that they have in `sbc_ap`. A mandatory field typed `| None` has criticality
ignore: it is None only in a received message that lacks it. Other procedures decode to `RawMessage`.
"""

from dataclasses import dataclass
from typing import Annotated

from ..identities import CellCountList, CellList, EmergencyAreaList, GlobalEnbId, TaiList
from ..per import Criticality, PduKind
from ._message import Ie, Message
from ._protocol import Protocol
from ._s1ap_causes import Cause, MiscCause, NasCause, ProtocolCause, RadioNetworkCause, TransportCause
from ._s1ap_procedures import OTHER_PROCEDURES, PRIVATE_MESSAGE
from ._s1ap_types import (
    NESTED_TYPES,
    SHAPES,
    ConnectedEnGnb,
    EnGnbId,
    NbIotPagingDrx,
    PagingDrx,
    ResetAll,
    ServedDcn,
    ServedGummeis,
    STmsi,
    SupportedTa,
    TimeToWait,
    UeConnection,
)
from ._values import AreaReport, CriticalityDiagnostics, WarningArea

__all__ = [
    "PORT", "PPID", "Cause", "ConnectedEnGnb", "EnGnbId", "EnbConfigurationUpdate", "EnbConfigurationUpdateAcknowledge",
    "EnbConfigurationUpdateFailure", "ErrorIndication", "KillRequest", "KillResponse", "MiscCause",
    "MmeConfigurationUpdate", "MmeConfigurationUpdateAcknowledge", "MmeConfigurationUpdateFailure", "NasCause",
    "NbIotPagingDrx", "PagingDrx", "ProtocolCause", "PwsFailureIndication", "PwsRestartIndication", "RadioNetworkCause",
    "Reset", "ResetAcknowledge", "ResetAll", "S1SetupFailure", "S1SetupRequest", "S1SetupResponse", "STmsi",
    "ServedDcn", "ServedGummeis", "SupportedTa", "TimeToWait", "TransportCause", "UeConnection",
    "WriteReplaceWarningRequest", "WriteReplaceWarningResponse",
]  # fmt: skip

PORT, PPID = 36412, 18
REJECT, IGNORE = Criticality.REJECT, Criticality.IGNORE
SUCCESSFUL, UNSUCCESSFUL = PduKind.SUCCESSFUL, PduKind.UNSUCCESSFUL

PROTOCOL = Protocol(
    "s1ap",
    "S1AP",
    PORT,
    PPID,
    SHAPES,
    ProtocolCause,
    error_indication_code=15,
    two_containers=False,
    nested_types=NESTED_TYPES,
    other_procedures=OTHER_PROCEDURES,
    opaque_procedures=frozenset({PRIVATE_MESSAGE}),
)
_RESET, _SETUP, _UPDATE, _WRITE, _KILL = (PROTOCOL.procedure(code, REJECT) for code in (14, 17, 29, 36, 43))
_MME_UPDATE = PROTOCOL.procedure(30, REJECT)

_Cause = Annotated[Cause | None, Ie(2, "Cause", IGNORE)]
_Diagnostics = Annotated[CriticalityDiagnostics | None, Ie(58, "CriticalityDiagnostics", IGNORE)]
_Enb = Annotated[GlobalEnbId, Ie(59, "Global-ENB-ID", REJECT)]
_EnbName = Annotated[str | None, Ie(60, "ENBname", IGNORE)]
_CsgIds = Annotated[tuple[int, ...] | None, Ie(128, "CSG-IdList", REJECT)]
_PagingDrx = Annotated[PagingDrx | None, Ie(137, "PagingDRX", IGNORE)]
_NbIotPagingDrx = Annotated[NbIotPagingDrx | None, Ie(234, "NB-IoT-DefaultPagingDRX", IGNORE)]
_UesRetained = Annotated[bool, Ie(228, "UE-RetentionInformation", IGNORE)]
_WarningArea = Annotated[WarningArea | None, Ie(113, "WarningAreaList", IGNORE)]


@dataclass(frozen=True, kw_only=True, repr=False)
class _Failure(Message):
    cause: _Cause
    time_to_wait: Annotated[TimeToWait | None, Ie(65, "TimeToWait", IGNORE)] = None
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class _AboutWarning(Message):
    message_id: Annotated[int, Ie(111, "MessageIdentifier", REJECT)]
    serial: Annotated[int, Ie(112, "SerialNumber", REJECT)]


@dataclass(frozen=True, kw_only=True, repr=False)
class S1SetupRequest(Message, procedure=_SETUP):
    """The first message on an association (8.7.3). It names no cells."""

    enb: _Enb
    enb_name: _EnbName = None
    supported_tas: Annotated[tuple[SupportedTa, ...], Ie(64, "SupportedTAs", REJECT)]
    paging_drx: _PagingDrx
    csg_ids: _CsgIds = None
    ues_retained: _UesRetained = False
    nb_iot_paging_drx: _NbIotPagingDrx = None
    en_gnbs: Annotated[tuple[ConnectedEnGnb, ...] | None, Ie(291, "ConnectedengNBList", IGNORE)] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class S1SetupResponse(Message, procedure=_SETUP, kind=SUCCESSFUL):
    mme_name: Annotated[str | None, Ie(61, "MMEname", IGNORE)] = None
    served_gummeis: Annotated[tuple[ServedGummeis, ...], Ie(105, "ServedGUMMEIs", REJECT)]
    relative_capacity: Annotated[int | None, Ie(87, "RelativeMMECapacity", IGNORE)]
    relay_supported: Annotated[bool, Ie(163, "MMERelaySupportIndicator", IGNORE)] = False
    diagnostics: _Diagnostics = None
    ues_retained: _UesRetained = False
    served_dcns: Annotated[tuple[ServedDcn, ...] | None, Ie(247, "ServedDCNs", IGNORE)] = None
    iab_supported: Annotated[bool, Ie(303, "IAB-Supported", IGNORE)] = False


@dataclass(frozen=True, kw_only=True, repr=False)
class S1SetupFailure(_Failure, procedure=_SETUP, kind=UNSUCCESSFUL):
    pass


@dataclass(frozen=True, kw_only=True, repr=False)
class EnbConfigurationUpdate(Message, procedure=_UPDATE, name="ENBConfigurationUpdate"):
    """What it leaves out stays as it was (8.7.4)."""

    enb_name: _EnbName = None
    supported_tas: Annotated[tuple[SupportedTa, ...] | None, Ie(64, "SupportedTAs", REJECT)] = None
    csg_ids: _CsgIds = None
    paging_drx: _PagingDrx = None
    nb_iot_paging_drx: _NbIotPagingDrx = None
    en_gnbs_added: Annotated[tuple[ConnectedEnGnb, ...] | None, Ie(292, "ConnectedengNBList", IGNORE)] = None
    en_gnbs_removed: Annotated[tuple[ConnectedEnGnb, ...] | None, Ie(293, "ConnectedengNBList", IGNORE)] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class EnbConfigurationUpdateAcknowledge(
    Message, procedure=_UPDATE, kind=SUCCESSFUL, name="ENBConfigurationUpdateAcknowledge"
):
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class EnbConfigurationUpdateFailure(
    _Failure, procedure=_UPDATE, kind=UNSUCCESSFUL, name="ENBConfigurationUpdateFailure"
):
    pass


@dataclass(frozen=True, kw_only=True, repr=False)
class MmeConfigurationUpdate(Message, procedure=_MME_UPDATE, name="MMEConfigurationUpdate"):
    """What it leaves out stays as it was (8.7.5)."""

    mme_name: Annotated[str | None, Ie(61, "MMEname", IGNORE)] = None
    served_gummeis: Annotated[tuple[ServedGummeis, ...] | None, Ie(105, "ServedGUMMEIs", REJECT)] = None
    relative_capacity: Annotated[int | None, Ie(87, "RelativeMMECapacity", REJECT)] = None
    served_dcns: Annotated[tuple[ServedDcn, ...] | None, Ie(247, "ServedDCNs", IGNORE)] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class MmeConfigurationUpdateAcknowledge(
    Message, procedure=_MME_UPDATE, kind=SUCCESSFUL, name="MMEConfigurationUpdateAcknowledge"
):
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class MmeConfigurationUpdateFailure(
    _Failure, procedure=_MME_UPDATE, kind=UNSUCCESSFUL, name="MMEConfigurationUpdateFailure"
):
    pass


@dataclass(frozen=True, kw_only=True, repr=False)
class Reset(Message, procedure=_RESET):
    """Releases UE connections (8.7.1). Warnings are not touched."""

    cause: _Cause
    reset_type: Annotated[ResetAll | tuple[UeConnection, ...], Ie(92, "ResetType", REJECT)]


@dataclass(frozen=True, kw_only=True, repr=False)
class ResetAcknowledge(Message, procedure=_RESET, kind=SUCCESSFUL):
    connections: Annotated[
        tuple[UeConnection, ...] | None, Ie(93, "UE-associatedLogicalS1-ConnectionListResAck", IGNORE)
    ] = None
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class ErrorIndication(Message, procedure=PROTOCOL.procedure(15, IGNORE)):
    mme_ue_id: Annotated[int | None, Ie(0, "MME-UE-S1AP-ID", IGNORE)] = None
    enb_ue_id: Annotated[int | None, Ie(8, "ENB-UE-S1AP-ID", IGNORE)] = None
    cause: _Cause = None
    diagnostics: _Diagnostics = None
    s_tmsi: Annotated[STmsi | None, Ie(96, "S-TMSI", IGNORE)] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class WriteReplaceWarningRequest(_AboutWarning, procedure=_WRITE):
    """8.12.1. The period stops at 4095 seconds, where SBc-AP's reaches 4096."""

    warning_area: _WarningArea = None
    repetition_period: Annotated[int, Ie(114, "RepetitionPeriod", REJECT)]
    extended_repetition_period: Annotated[int | None, Ie(144, "ExtendedRepetitionPeriod", REJECT)] = None
    number_of_broadcasts: Annotated[int, Ie(115, "NumberofBroadcastRequest", REJECT)]
    warning_type: Annotated[bytes | None, Ie(116, "WarningType", IGNORE)] = None
    security_information: Annotated[bytes | None, Ie(117, "WarningSecurityInfo", IGNORE)] = None
    dcs: Annotated[int | None, Ie(118, "DataCodingScheme", IGNORE)] = None
    content: Annotated[bytes | None, Ie(119, "WarningMessageContents", IGNORE)] = None
    concurrent: Annotated[bool, Ie(142, "ConcurrentWarningMessageIndicator", REJECT)] = False
    coordinates: Annotated[bytes | None, Ie(286, "WarningAreaCoordinates", IGNORE)] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class WriteReplaceWarningResponse(_AboutWarning, procedure=_WRITE, kind=SUCCESSFUL):
    completed: Annotated[AreaReport[CellList] | None, Ie(120, "BroadcastCompletedAreaList", IGNORE)] = None
    """Where it is on air, not where it has finished. None means failure in every cell."""
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class KillRequest(_AboutWarning, procedure=_KILL):
    """8.12.2."""

    warning_area: _WarningArea = None
    kill_all: Annotated[bool, Ie(191, "KillAllWarningMessages", REJECT)] = False


@dataclass(frozen=True, kw_only=True, repr=False)
class KillResponse(_AboutWarning, procedure=_KILL, kind=SUCCESSFUL):
    cancelled: Annotated[AreaReport[CellCountList] | None, Ie(141, "BroadcastCancelledAreaList", IGNORE)] = None
    """None means that there was nothing to stop."""
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class PwsRestartIndication(Message, procedure=PROTOCOL.procedure(49, IGNORE), name="PWSRestartIndication"):
    """8.12.3."""

    cells: Annotated[CellList, Ie(182, "ECGIListForRestart", REJECT)]
    enb: _Enb
    tais: Annotated[TaiList, Ie(188, "TAIListForRestart", REJECT)]
    emergency_areas: Annotated[EmergencyAreaList | None, Ie(190, "EmergencyAreaIDListForRestart", REJECT)] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class PwsFailureIndication(Message, procedure=PROTOCOL.procedure(51, IGNORE), name="PWSFailureIndication"):
    """8.12.4."""

    cells: Annotated[CellList, Ie(222, "PWSfailedECGIList", REJECT)]
    enb: _Enb
