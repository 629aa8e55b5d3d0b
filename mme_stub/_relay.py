"""Messages as the MME passes them on, between SBc-AP and S1AP.

Values are carried over, never octets: a result area is a choice in S1AP and a sequence in SBc-AP.
"""

from sbcap.identities import GlobalEnbId
from sbcap.protocols import Message, s1ap, sbc_ap

Request = sbc_ap.WriteReplaceWarningRequest | sbc_ap.StopWarningRequest
Answer = s1ap.WriteReplaceWarningResponse | s1ap.KillResponse


def to_enb(request: Request) -> s1ap.WriteReplaceWarningRequest | s1ap.KillRequest:
    if isinstance(request, sbc_ap.StopWarningRequest):
        return s1ap.KillRequest(
            message_id=request.message_id,
            serial=request.serial,
            warning_area=request.warning_area,
            kill_all=request.stop_all,
        )
    return s1ap.WriteReplaceWarningRequest(
        message_id=request.message_id,
        serial=request.serial,
        warning_area=request.warning_area,
        repetition_period=min(request.repetition_period, 4095),
        extended_repetition_period=request.extended_repetition_period,
        number_of_broadcasts=request.number_of_broadcasts,
        warning_type=request.warning_type,
        security_information=request.security_information,
        dcs=request.dcs,
        content=request.content,
        concurrent=request.concurrent,
        coordinates=request.coordinates,
    )


def result_to_cbc(answer: Answer, enb: GlobalEnbId) -> Message:
    """TS 29.168 4.3.3C, 4.3.3D: an eNB that names no cell goes into the empty list."""
    if isinstance(answer, s1ap.KillResponse):
        return sbc_ap.StopWarningIndication(
            message_id=answer.message_id,
            serial=answer.serial,
            cancelled=answer.cancelled,
            empty_enbs=None if answer.cancelled else (enb,),
        )
    return sbc_ap.WriteReplaceWarningIndication(
        message_id=answer.message_id,
        serial=answer.serial,
        scheduled=answer.completed,
        empty_enbs=None if answer.completed else (enb,),
    )


def news_to_cbc(news: s1ap.PwsRestartIndication | s1ap.PwsFailureIndication) -> Message:
    """TS 29.168 4.3.3E, 4.3.3F."""
    if isinstance(news, s1ap.PwsFailureIndication):
        return sbc_ap.PwsFailureIndication(cells=news.cells, enb=news.enb)
    return sbc_ap.PwsRestartIndication(
        cells=news.cells, enb=news.enb, tais=news.tais, emergency_areas=news.emergency_areas
    )
