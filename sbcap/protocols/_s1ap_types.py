"""The types of S1AP that are more than their ASN.1 says (TS 36.413 9.2)."""

from dataclasses import dataclass
from enum import Enum
from typing import Any, get_args

from ..identities import CellCountList, CellList, EmergencyAreaList, Plmn, Tai, TaiList
from ..identities._numbers import check_integer
from ..per._bulk import groups, list_choice, packed
from ..per._schema import Node, Schema, bits_from_tree, bits_to_tree
from ..per._shapes import List, Maker, NestedIe, OctetNumber, Shape, Shapes, choice, enumerated, record, wrong_type
from ._common_shapes import COMMON, ReportChoice
from ._s1ap_causes import Cause, MiscCause, NasCause, ProtocolCause, RadioNetworkCause, TransportCause
from ._values import CriticalityDiagnostics, IeDiagnostic


class PagingDrx(Enum):
    """The value is the cycle in radio frames."""

    V32 = 32
    V64 = 64
    V128 = 128
    V256 = 256


class NbIotPagingDrx(Enum):
    V128 = 128
    V256 = 256
    V512 = 512
    V1024 = 1024


class TimeToWait(Enum):
    """The value is in seconds."""

    V1S = 1
    V2S = 2
    V5S = 5
    V10S = 10
    V20S = 20
    V60S = 60


class ResetAll(Enum):
    """Reset the whole S1 interface."""

    RESET_ALL = 0


@dataclass(frozen=True, slots=True)
class SupportedTa:
    tac: int
    plmns: tuple[Plmn, ...]

    @property
    def tais(self) -> tuple[Tai, ...]:
        return tuple(Tai(plmn, self.tac) for plmn in self.plmns)


@dataclass(frozen=True, slots=True)
class EnGnbId:
    gnb_id: int
    bits: int = 22


@dataclass(frozen=True, slots=True)
class ConnectedEnGnb:
    id: EnGnbId
    supported_tas: tuple[SupportedTa, ...]


@dataclass(frozen=True, slots=True)
class ServedGummeis:
    plmns: tuple[Plmn, ...]
    group_ids: tuple[int, ...]
    mme_codes: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class ServedDcn:
    dcn_id: int
    relative_capacity: int


@dataclass(frozen=True, slots=True)
class UeConnection:
    mme_ue_id: int | None = None
    enb_ue_id: int | None = None


@dataclass(frozen=True, slots=True)
class STmsi:
    mme_code: int
    m_tmsi: int


class _EnGnbIdShape(Shape):
    def check(self, value: Any) -> EnGnbId:
        if not isinstance(value, EnGnbId):
            raise wrong_type("an EnGnbId", value)
        check_integer("its length", value.bits, 22, 32)
        check_integer("the id", value.gnb_id, 0, (1 << value.bits) - 1)
        return value

    def to_tree(self, value: EnGnbId) -> Any:
        return bits_to_tree(value.gnb_id, value.bits)

    def from_tree(self, tree: Any) -> EnGnbId:
        return EnGnbId(bits_from_tree(tree), tree[1])


_UE_CONNECTION = "UE-associatedLogicalS1-ConnectionItem"
NESTED_TYPES = {91: _UE_CONNECTION, 170: "GUMMEIType", 232: "RAT-Type"}


def _connections(criticality: str) -> Maker:
    def make(shapes: Shapes, node: Node) -> Shape:
        return List(shapes, node, NestedIe(shapes, node.item, 91, _UE_CONNECTION, criticality))

    return make


SHAPES = Shapes(
    Schema("s1ap"),
    {
        **COMMON,
        **dict.fromkeys(("EmergencyAreaID", "MME-Group-ID", "MME-Code", "M-TMSI"), OctetNumber),
        "WarningAreaList": list_choice(CellList, TaiList, EmergencyAreaList),
        **dict.fromkeys(("ECGIList", "CompletedCells", "ECGIListForRestart", "PWSfailedECGIList"), packed(CellList)),
        **dict.fromkeys(("TAIListforWarning", "TAIListForRestart"), packed(TaiList)),
        **dict.fromkeys(("EmergencyAreaIDList", "EmergencyAreaIDListForRestart"), packed(EmergencyAreaList)),
        "CancelledCells": packed(CellCountList),
        **dict.fromkeys(("CompletedTais", "CancelledTais"), groups(TaiList)),
        **dict.fromkeys(("CompletedEmergencyAreas", "CancelledEmergencyAreas"), groups(EmergencyAreaList)),
        **dict.fromkeys(("BroadcastCompletedAreaList", "BroadcastCancelledAreaList"), ReportChoice),
        "PagingDRX": enumerated(PagingDrx),
        "NB-IoT-DefaultPagingDRX": enumerated(NbIotPagingDrx),
        "TimeToWait": enumerated(TimeToWait),
        "SupportedTAs-Item": record(SupportedTa),
        "En-gNB-ID": _EnGnbIdShape,
        "ConnectedengNBItem": record(ConnectedEnGnb),
        "ServedGUMMEIsItem": record(ServedGummeis),
        "ServedDCNsItem": record(ServedDcn),
        "S-TMSI": record(STmsi),
        "ResetType": choice(ResetAll, tuple),
        "ResetAll": enumerated(ResetAll),
        "UE-associatedLogicalS1-ConnectionListRes": _connections("reject"),
        "UE-associatedLogicalS1-ConnectionListResAck": _connections("ignore"),
        _UE_CONNECTION: record(UeConnection),
        "Cause": choice(*get_args(Cause)),
        "CauseRadioNetwork": enumerated(RadioNetworkCause),
        "CauseTransport": enumerated(TransportCause),
        "CauseNas": enumerated(NasCause),
        "CauseProtocol": enumerated(ProtocolCause),
        "CauseMisc": enumerated(MiscCause),
        "CriticalityDiagnostics": record(CriticalityDiagnostics),
        "CriticalityDiagnostics-IE-Item": record(IeDiagnostic),
    },
)
