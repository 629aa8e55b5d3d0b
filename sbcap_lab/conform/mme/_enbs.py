"""The eNBs that we play."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sbcap.identities import CellCountList, CellList, Ecgi, GlobalEnbId, Tai
from sbcap.protocols import AreaReport, Message, s1ap

from .._wire import Got, Wire

EMERGENCY_AREA, BROADCASTS = 0xFFFF01, 7


@dataclass(eq=False)
class Enb:
    id: GlobalEnbId
    tais: list[Tai]
    wire: Wire
    reports: str = "cells"
    """How it groups its cells: `cells`, `by_tai` or `by_emergency_area`. With `nothing` it names none, and with
    `silence` it does not answer."""

    @property
    def cells(self) -> CellList:
        return cells_of(self.id, 2)

    @property
    def setup(self) -> s1ap.S1SetupRequest:
        return s1ap.S1SetupRequest(
            enb=self.id, enb_name="sbcap conform", supported_tas=supported(self.tais), paging_drx=s1ap.PagingDrx.V128
        )

    def answer(self, got: Got) -> Iterable[Message]:
        if got.is_a(s1ap.Reset):
            yield s1ap.ResetAcknowledge()
        if not got.pair or self.reports == "silence":
            return
        pair: dict[str, Any] = {"message_id": got.pair[0], "serial": got.pair[1]}
        if got.is_a(s1ap.WriteReplaceWarningRequest):
            yield s1ap.WriteReplaceWarningResponse(completed=self._report(self.cells), **pair)
        elif got.is_a(s1ap.KillRequest):
            counts = CellCountList((cell, BROADCASTS) for cell in self.cells)
            yield s1ap.KillResponse(cancelled=self._report(counts), **pair)

    def _report(self, cells: Any) -> AreaReport[Any] | None:
        groups = {"cells": cells, "by_tai": ((self.tais[0], cells),), "by_emergency_area": ((EMERGENCY_AREA, cells),)}
        return AreaReport(**{self.reports: groups[self.reports]}) if self.reports in groups else None


def cells_of(enb: GlobalEnbId, most: int) -> CellList:
    spare = Ecgi.BITS - enb.kind.value
    return CellList.from_ids(enb.plmn, range(enb.enb_id << spare, (enb.enb_id << spare) + min(most, 1 << spare)))


def supported(tais: list[Tai]) -> tuple[s1ap.SupportedTa, ...]:
    return tuple(s1ap.SupportedTa(tai.tac, (tai.plmn,)) for tai in tais)
