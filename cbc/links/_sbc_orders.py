"""An MME or PWS-IWF as the dispatcher's link."""

import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from sbcap.protocols import Message, sbc_ap
from sbcap.sctp import Association

from ..delivery import Answer, Order, Report
from ._exchange import LinkError, Response
from ._interface import Link, Sink
from ._sbc import SbcLink, link_over
from ._translation import Translator


@asynccontextmanager
async def open_sbc(
    association: Association, name: str, timeout: float, sink: Sink, translator: Translator
) -> AsyncIterator[Link]:
    async with link_over(association, timeout, name) as link:
        orders, link._on_pdu = _SbcOrders(link, sink, translator), sink.passed
        with link.subscribe(orders.heard):
            yield orders


class _SbcOrders(Link):
    def __init__(self, link: SbcLink, sink: Sink, translator: Translator) -> None:
        self._link, self._sink, self._translator = link, sink, translator
        self._unanswered: set[tuple[tuple[int, int], bool]] = set()

    def send(self, order: Order, on_answer: Callable[[Answer], None]) -> None:
        request, key = self._translator.request(order), (order.job.pair, order.stop)

        def settle(outcome: Response | LinkError) -> None:
            self._unanswered.discard(key)
            on_answer(self._translator.answer(order, request, outcome))

        self._unanswered.add(key)
        self._link._submit(request, settle)

    @property
    def is_lost(self) -> bool:
        return self._link._lost.is_set()

    async def wait_lost(self) -> str:
        return await self._link.wait_lost()

    def heard(self, message: Message) -> None:
        if isinstance(message, sbc_ap.ErrorIndication):
            cause = "no cause" if message.cause is None else message.cause.describe()
            self._link._note(f"it sends an Error Indication: {cause}")
        elif not self._translator.tell(message, self._sink, self._report):
            self._link._note(f"its {message.name} answers no request that is waiting")

    def _report(self, report: Report) -> None:
        if (report.pair, report.stop) in self._unanswered:
            self._link._note("an indication comes before the response", logging.INFO)
        if not self._sink.reported(report):
            self._link._note("an indication is about a warning that is not, or no longer, ours", logging.INFO)
