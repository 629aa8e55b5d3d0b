"""The types of NGAP that are more than their ASN.1 says (TS 38.413 9.3)."""

from dataclasses import dataclass
from typing import Any, get_args

from ..identities import (
    CellCountList,
    CellList,
    Ecgi,
    EmergencyAreaList,
    GlobalGnbId,
    GlobalNgEnbId,
    NrCellCountList,
    NrCellList,
    NrCgi,
    Plmn,
    Tai5gs,
    Tai5gsList,
)
from ..per._bulk import ListChoice, groups, list_choice, packed
from ..per._schema import Node, Schema
from ..per._shapes import Maker, OctetNumber, Shape, Shapes, choice, enumerated, record, wrong_type
from ._common_shapes import COMMON, GnbShape, NgEnbShape, area
from ._ngap_causes import Cause, MiscCause, NasCause, RadioNetworkCause
from ._s1ap_causes import ProtocolCause, TransportCause
from ._s1ap_types import NbIotPagingDrx, PagingDrx, ResetAll, TimeToWait
from ._values import AreaReport5gs, CriticalityDiagnostics, IeDiagnostic

RanNode = GlobalGnbId | GlobalNgEnbId
WarningArea = CellList | NrCellList | Tai5gsList | EmergencyAreaList


@dataclass(frozen=True, slots=True)
class Slice:
    sst: int
    sd: int | None = None


@dataclass(frozen=True, slots=True)
class PlmnSlices:
    plmn: Plmn
    slices: tuple[Slice, ...] = (Slice(1),)


@dataclass(frozen=True, slots=True)
class SupportedTa:
    tac: int
    plmns: tuple[PlmnSlices, ...]

    @property
    def tais(self) -> tuple[Tai5gs, ...]:
        return tuple(Tai5gs(each.plmn, self.tac) for each in self.plmns)


@dataclass(frozen=True, slots=True)
class Guami:
    plmn: Plmn
    region_id: int
    set_id: int
    pointer: int


@dataclass(frozen=True, slots=True)
class ServedGuami:
    guami: Guami
    backup_amf_name: str | None = None


@dataclass(frozen=True, slots=True)
class STmsi:
    set_id: int
    pointer: int
    tmsi: int


@dataclass(frozen=True, slots=True)
class UeConnection:
    amf_ue_id: int | None = None
    ran_ue_id: int | None = None


class _Report(ListChoice):
    """An `AreaReport5gs` as a choice of six: its three lists with E-UTRA cells, and then with NR cells."""

    def __init__(self, shapes: Shapes, node: Node) -> None:
        super().__init__(shapes, node, (AreaReport5gs,) * 6)

    def _chosen(self, value: Any) -> tuple[int, Any]:
        if not isinstance(value, AreaReport5gs):
            raise wrong_type("an AreaReport5gs", value)
        lists = [pair for pair in enumerate((value.cells, value.by_tai, value.by_emergency_area)) if pair[1]]
        if len(lists) != 1:
            raise ValueError("must have exactly one of cells, by_tai and by_emergency_area in NGAP")
        return lists[0][0] + 3 * isinstance(value.cell_lists()[0], NrCellList | NrCellCountList), lists[0][1]

    def _report(self, index: int, listed: Any) -> AreaReport5gs[Any, Any]:
        return AreaReport5gs(*(listed if index % 3 == place else None for place in range(3)))

    def pick(self, value: Any) -> tuple[str, Shape]:
        return list(self.members.items())[self._chosen(value)[0]]

    def check(self, value: Any) -> Any:
        index, listed = self._chosen(value)
        return self._report(index, self.pick(value)[1].check(listed))

    def to_tree(self, value: Any) -> tuple[str, Any]:
        name, member = self.pick(value)
        return name, member.to_tree(self._chosen(value)[1])

    def from_tree(self, tree: Any) -> Any:
        return self._report(list(self.members).index(tree[0]), super().from_tree(tree))

    def pack(self, value: Any) -> bytes | None:
        index, listed = self._chosen(value)
        octets = self.pick(value)[1].pack(listed)
        return octets and (index << self._shift).to_bytes() + octets

    def unpack(self, data: bytes) -> Any:
        listed = super().unpack(data)
        return listed and self._report(data[0] >> self._shift, listed)


def _results(name: str, maker: Maker) -> dict[str, Maker]:
    return {f"{verb}{name}{radio}": maker for verb in ("Completed", "Cancelled") for radio in ("EUTRA", "NR")}


SHAPES = Shapes(
    Schema("ngap"),
    {
        **COMMON,
        "PLMNIdentity": COMMON["PLMNidentity"],
        **dict.fromkeys(("EmergencyAreaID", "SST", "SD", "FiveG-TMSI"), OctetNumber),
        "TAI": area(Tai5gs),
        "EUTRA-CGI": area(Ecgi),
        "NR-CGI": area(NrCgi),
        "GlobalGNB-ID": GnbShape,
        "GlobalNgENB-ID": NgEnbShape,
        "GlobalRANNodeID": choice(*get_args(RanNode)),
        "WarningAreaList": list_choice(*get_args(WarningArea)),
        **dict.fromkeys(("CellIDListForRestart", "PWSFailedCellIDList"), list_choice(CellList, NrCellList)),
        **dict.fromkeys(("EUTRA-CGIListForWarning", "EUTRA-CGIList", "CompletedCellsEUTRA"), packed(CellList)),
        **dict.fromkeys(("NR-CGIListForWarning", "NR-CGIList", "CompletedCellsNR"), packed(NrCellList)),
        **dict.fromkeys(("TAIListForWarning", "TAIListForRestart"), packed(Tai5gsList)),
        **dict.fromkeys(("EmergencyAreaIDList", "EmergencyAreaIDListForRestart"), packed(EmergencyAreaList)),
        "CancelledCellsEUTRA": packed(CellCountList),
        "CancelledCellsNR": packed(NrCellCountList),
        **_results("Tais", groups(Tai5gsList)),
        **_results("EmergencyAreas", groups(EmergencyAreaList)),
        **dict.fromkeys(("BroadcastCompletedAreaList", "BroadcastCancelledAreaList"), _Report),
        "PagingDRX": enumerated(PagingDrx),
        "NB-IoT-DefaultPagingDRX": enumerated(NbIotPagingDrx),
        "TimeToWait": enumerated(TimeToWait),
        "S-NSSAI": record(Slice),
        **dict.fromkeys(("BroadcastPLMNItem", "PLMNSupportItem"), record(PlmnSlices)),
        "SupportedTAItem": record(SupportedTa),
        "GUAMI": record(Guami),
        "ServedGUAMIItem": record(ServedGuami),
        "FiveG-S-TMSI": record(STmsi),
        "ResetType": choice(ResetAll, tuple),
        "ResetAll": enumerated(ResetAll),
        "UE-associatedLogicalNG-connectionItem": record(UeConnection),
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
