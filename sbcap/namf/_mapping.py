"""Between SBc-AP and Namf, as a PWS-IWF maps them (TS 23.041 Annex B). No I/O."""

from functools import reduce
from operator import add
from typing import Any

from .._errors import DecodeError
from ..identities import (
    CellList,
    Ecgi,
    GlobalEnbId,
    GlobalGnbId,
    NrCellCountList,
    NrCellList,
    Plmn,
    Tai,
    Tai5gs,
    Tai5gsList,
    TaiList,
)
from ..protocols import AreaReport, AreaReport5gs, Message, inspect, judge, ngap, sbc_ap
from ..protocols.sbc_ap import Cause
from ._bodies import Notification, Transfer

WarningRequest = sbc_ap.WriteReplaceWarningRequest | sbc_ap.StopWarningRequest
WarningResponse = sbc_ap.WriteReplaceWarningResponse | sbc_ap.StopWarningResponse

_NO_PLMN = Plmn(bytes(3))
_NO_CELLS, _NO_ENB, _NO_TAIS = CellList([Ecgi(_NO_PLMN, 0)]), GlobalEnbId(_NO_PLMN, 0), TaiList([Tai(_NO_PLMN, 0)])
_CAUSES = {
    400: Cause.PARAMETER_VALUE_INVALID,
    413: Cause.MME_MEMORY_EXCEEDED,
    429: Cause.MME_CAPACITY_EXCEEDED,
    503: Cause.WARNING_BROADCAST_NOT_OPERATIONAL,
    **dict.fromkeys((404, 405, 415, 501), Cause.WARNING_BROADCAST_NOT_SUPPORTED),
}


def response_to(request: WarningRequest, cause: Cause, unknown_tais: Tai5gsList | None = None) -> WarningResponse:
    is_stop = isinstance(request, sbc_ap.StopWarningRequest)
    kind = sbc_ap.StopWarningResponse if is_stop else sbc_ap.WriteReplaceWarningResponse
    return kind(message_id=request.message_id, serial=request.serial, cause=cause, unknown_tais_5gs=unknown_tais)


def cause_of(status: int) -> Cause:
    return _CAUSES.get(status, Cause.UNSPECIFIED_ERROR)


def to_transfer(request: WarningRequest, nf_id: str) -> Transfer:
    """Raises `ValueError` for what 5GS cannot say."""
    if request.tais or request.warning_area or getattr(request, "enb", None):
        # To pass over them would widen the warning to the whole network.
        raise ValueError("it has the tracking areas, warning area or eNB of a request to an MME")
    area = request.warning_area_5gs
    common: dict[str, Any] = {"message_id": request.message_id, "serial": request.serial}
    ngap_area = Tai5gsList([area]) if isinstance(area, Tai5gs) else area
    message: Message
    if isinstance(request, sbc_ap.StopWarningRequest):
        node = None
        message = ngap.PwsCancelRequest(**common, warning_area=ngap_area, cancel_all=request.stop_all)
    else:
        node = request.ran_node
        message = ngap.WriteReplaceWarningRequest(
            **common,
            warning_area=ngap_area,
            repetition_period=request.extended_repetition_period or request.repetition_period,
            number_of_broadcasts=request.number_of_broadcasts,
            warning_type=request.warning_type,
            security_information=request.security_information,
            dcs=request.dcs,
            content=request.content,
            concurrent=request.concurrent,
            coordinates=request.coordinates,
        )
    return Transfer(
        **common,
        pdu=message.encode(),
        tais=request.tais_5gs,
        nodes=(node,) if node else (),
        nr=request.rat_selector_5gs,
        send_ran_response=request.send_indication,
        omc_id=request.omc_id.decode("latin-1") if request.omc_id else None,
        nf_id=nf_id,
    )


def to_indication(notification: Notification) -> Message:
    """Raises `ValueError` unless it holds news for a CBC."""
    reading = inspect(notification.pdu, "ngap")
    match message := judge(reading, strict=False).message:
        case ngap.WriteReplaceWarningResponse():
            eutra, nr = _split(message.completed)
            about = _about(message, message.completed, notification)
            return sbc_ap.WriteReplaceWarningIndication(**about, scheduled=eutra, scheduled_5gs=nr)
        case ngap.PwsCancelResponse():
            eutra, nr = _split(message.cancelled)
            about = _about(message, message.cancelled, notification)
            return sbc_ap.StopWarningIndication(**about, cancelled=eutra, cancelled_5gs=nr)
        case ngap.PwsRestartIndication():
            return sbc_ap.PwsRestartIndication(
                **_origin(message), tais=_NO_TAIS, tais_5gs=message.tais, emergency_areas=message.emergency_areas
            )
        case ngap.PwsFailureIndication():
            return sbc_ap.PwsFailureIndication(**_origin(message))
    raise DecodeError(reading.summary if reading.problems else f"{reading.name} is no news of a warning")


def _about(
    answer: ngap.WriteReplaceWarningResponse | ngap.PwsCancelResponse, report: object, notification: Notification
) -> dict[str, Any]:
    empty = notification.empty_nodes or ((notification.node,) if notification.node and not report else None)
    return {"message_id": answer.message_id, "serial": answer.serial, "empty_ran_nodes": empty}


def _split(report: AreaReport5gs[Any, Any] | None) -> tuple[AreaReport[Any] | None, AreaReport5gs[Any, Any] | None]:
    """For E-UTRA and for NR. Cells lose a grouping for which SBc-AP has no place."""
    if not report:
        return None, None
    lists = report.cell_lists()
    if isinstance(lists[0], NrCellList | NrCellCountList):
        return None, AreaReport5gs(reduce(add, lists)) if report.by_emergency_area else report
    if report.by_emergency_area:
        return AreaReport(by_emergency_area=report.by_emergency_area), None
    return AreaReport(reduce(add, lists)), None


def _origin(news: ngap.PwsRestartIndication | ngap.PwsFailureIndication) -> dict[str, Any]:
    node = news.ran_node
    fields: dict[str, Any] = {"cells": _NO_CELLS, "enb": _NO_ENB}
    fields["nr_cells" if isinstance(news.cells, NrCellList) else "cells"] = news.cells
    if isinstance(node, GlobalGnbId):
        return fields | {"gnb": node}
    return fields | {"enb": GlobalEnbId(node.plmn, node.enb_id, node.kind)}
