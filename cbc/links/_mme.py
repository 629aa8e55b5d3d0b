"""An MME or a PWS-IWF as the dispatcher's link."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from sbcap.protocols import Message, sbc_ap
from sbcap.sctp import Association

from ..delivery import BroadcastReport, PeerRequest
from ._exchange import LinkError, Response
from ._interface import Link, OnResponse, PeerEvents
from ._sbc import SbcLink, link_over
from ._translation import Translator


@asynccontextmanager
async def open_mme_link(
    association: Association, name: str, timeout: float, events: PeerEvents, translator: Translator
) -> AsyncIterator[Link]:
    async with link_over(association, timeout, name) as sbc_link:
        sbc_link._on_pdu = events.on_pdu
        link = _MmeLink(sbc_link, events, translator)
        with sbc_link.subscribe(link.on_message):
            yield link


class _MmeLink(Link):
    def __init__(self, link: SbcLink, events: PeerEvents, translator: Translator) -> None:
        self._link = link
        self._events = events
        self._translator = translator
        self._unanswered: set[tuple[tuple[int, int], bool]] = set()

    def send(self, request: PeerRequest, on_response: OnResponse) -> None:
        message = self._translator.to_message(request)
        procedure = request.message.key, request.is_stop

        def on_outcome(outcome: Response | LinkError) -> None:
            self._unanswered.discard(procedure)
            on_response(self._translator.to_response(request, message, outcome))

        self._unanswered.add(procedure)
        self._link._submit(message, on_outcome)

    @property
    def is_lost(self) -> bool:
        return self._link._lost.is_set()

    async def wait_lost(self) -> str:
        return await self._link.wait_lost()

    def on_message(self, message: Message) -> None:
        """Act on a message that answers no request that is waiting."""
        if isinstance(message, sbc_ap.ErrorIndication):
            cause = "no cause" if message.cause is None else message.cause.describe()
            self._link._note(f"it sends an Error Indication: {cause}")
        elif not self._translator.pass_on(message, self._events, self._on_report):
            self._link._note(f"its {message.name} answers no request that is waiting")
            if isinstance(message, Response):
                is_stop = isinstance(message, sbc_ap.StopWarningResponse)
                self._events.on_late_response((message.message_id, message.serial), is_stop)

    def _on_report(self, report: BroadcastReport) -> None:
        if (report.key, report.is_stop) in self._unanswered:
            self._link._note("an indication comes before the response", logging.INFO)
        if not self._events.on_report(report):
            self._link._note("an indication is about a warning that is not, or no longer, ours", logging.INFO)
