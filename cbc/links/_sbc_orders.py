"""SBc-AP as the dispatcher's link: orders become requests, and what the MME sends becomes reports."""

import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from sbcap import Cause, StopWarningRequest, WriteReplaceWarningRequest
from sbcap.identities import EmergencyAreaList
from sbcap.protocols import Message, sbc_ap
from sbcap.sctp import Association

from .._requests import periods
from ..delivery import Answer, Order, Outcome, Report, Restart
from ._exchange import LinkError, NoAnswerError, Request, Response
from ._interface import Link, Sink
from ._sbc import SbcLink, link_over

_LARGEST_ANSWERED = 21_000


@asynccontextmanager
async def open_sbc(association: Association, name: str, timeout: float, sink: Sink) -> AsyncIterator[Link]:
    async with link_over(association, timeout, name) as link:
        orders, link._on_pdu = _SbcOrders(link, sink), sink.passed
        with link.subscribe(orders.heard):
            yield orders


class _SbcOrders(Link):
    def __init__(self, link: SbcLink, sink: Sink) -> None:
        self._link, self._sink = link, sink
        self._unanswered: set[tuple[tuple[int, int], bool]] = set()

    def send(self, order: Order, on_answer: Callable[[Answer], None]) -> None:
        request, key = _request(order), (order.job.pair, order.stop)

        def settle(outcome: Response | LinkError) -> None:
            self._unanswered.discard(key)
            on_answer(_answer(request, outcome))

        self._unanswered.add(key)
        self._link._submit(request, settle)

    @property
    def is_lost(self) -> bool:
        return self._link._lost.is_set()

    async def wait_lost(self) -> str:
        return await self._link.wait_lost()

    def heard(self, message: Message) -> None:
        match message:
            case sbc_ap.WriteReplaceWarningIndication(scheduled=scheduled):
                cells = scheduled.cell_lists() if scheduled else []
                self._report(Report((message.message_id, message.serial), False, cells, message.empty_enbs or ()))
            case sbc_ap.StopWarningIndication(cancelled=cancelled):
                counts = cancelled.cell_lists() if cancelled else []
                self._report(Report((message.message_id, message.serial), True, counts, message.empty_enbs or ()))
            case sbc_ap.PwsRestartIndication():
                self._sink.restarted(
                    Restart(message.enb, message.cells, message.tais, message.emergency_areas or EmergencyAreaList())
                )
            case sbc_ap.PwsFailureIndication():
                self._sink.cells_failed(message.enb, message.cells)
            case sbc_ap.ErrorIndication(cause=cause):
                self._link._note(f"it sends an Error Indication: {'no cause' if cause is None else cause.describe()}")
            case _:
                self._link._note(f"its {message.name} answers no request that is waiting")

    def _report(self, report: Report) -> None:
        if (report.pair, report.stop) in self._unanswered:
            self._link._note("an indication comes before the response", logging.INFO)
        if not self._sink.reported(report):
            self._link._note("an indication is about a warning that is not, or no longer, ours", logging.INFO)


def _request(order: Order) -> Request:
    job, part = order.job, order.part
    draft = job.draft
    if order.stop:
        return StopWarningRequest(
            message_id=draft.message_id,
            serial=job.serial,
            tais=part.route,
            warning_area=part.area,
            send_indication=True,
            stop_all=job.stop_all,
        )
    plain, extended = periods(draft.period)
    return WriteReplaceWarningRequest(
        message_id=draft.message_id,
        serial=job.serial,
        tais=part.route,
        warning_area=part.area,
        repetition_period=plain,
        extended_repetition_period=extended,
        number_of_broadcasts=order.broadcasts,
        warning_type=draft.warning_type,
        dcs=draft.dcs,
        content=draft.content,
        coordinates=draft.coordinates,
        concurrent=not draft.replaces_others,
        send_indication=True,
        enb=order.restart.enb if order.restart else None,
    )


def _answer(request: Request, outcome: Response | LinkError) -> Answer:
    if isinstance(outcome, LinkError):
        size = len(request.encode()) if isinstance(outcome, NoAnswerError) else 0
        hint = f"; some MMEs fall silent on a request of {size:,} octets, so lower max_request_octets"
        return Answer(Outcome.NO_ANSWER, f"{outcome}{hint if size > _LARGEST_ANSWERED else ''}")
    nothing_to_stop = isinstance(request, StopWarningRequest) and outcome.cause is Cause.VALID_MESSAGE_NOT_IDENTIFIED
    if outcome.cause is Cause.MESSAGE_ACCEPTED or nothing_to_stop:
        return Answer(Outcome.ACCEPTED, outcome.cause.describe(), outcome.unknown_tais)
    kind = Outcome.NO_SUCH_AREA if outcome.cause is Cause.TRACKING_AREA_NOT_VALID else Outcome.REFUSED
    return Answer(kind, outcome.cause.describe())
