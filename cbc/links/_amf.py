"""An AMF as the dispatcher's link. The CBC is then a CBCF: a CBC with its PWS-IWF built in (TS 23.041 B.1)."""

import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

import trio

from sbcap._tasks import background_tasks
from sbcap.namf import AmfLink, Inbox, open_amf_link
from sbcap.protocols import inspect
from sbcap.tcp import Tcp, TcpError, Url

from ..delivery import PeerRequest
from ._exchange import LinkError, Response
from ._interface import Link, OnResponse, PeerEvents, show_pdu
from ._translation import Translator


@asynccontextmanager
async def open_namf_link(
    tcp: Tcp, url: Url, inbox: Inbox, timeout: float, tls: ssl.SSLContext | None, subscribe: bool, events: PeerEvents
) -> AsyncIterator[Link]:
    """Open a link to an AMF for the length of the block. Raises `TcpError` if it cannot connect."""
    translator = Translator(is_5gs=True)
    async with (
        background_tasks() as nursery,
        open_amf_link(
            tcp,
            url,
            inbox,
            timeout=timeout,
            tls=tls,
            on_indication=partial(translator.pass_on, events=events, on_report=events.on_report),
            on_ngap=lambda data, sent: show_pdu(events, data, sent, inspect(data, "ngap")),
            subscribe=subscribe,
        ) as link,
    ):
        yield _NamfLink(link, nursery, translator)


class _NamfLink(Link):
    def __init__(self, link: AmfLink, nursery: trio.Nursery, translator: Translator) -> None:
        self._link = link
        self._nursery = nursery
        self._translator = translator

    def send(self, request: PeerRequest, on_response: OnResponse) -> None:
        message = self._translator.to_message(request)
        wait_for_response = self._link.submit(message)

        async def pass_response_on() -> None:
            outcome: Response | LinkError = LinkError("no response: the link was closed")
            try:
                outcome = await wait_for_response()
            except TcpError as error:
                outcome = LinkError(str(error))
            finally:
                on_response(self._translator.to_response(request, message, outcome))

        self._nursery.start_soon(pass_response_on)

    @property
    def is_lost(self) -> bool:
        return self._link.is_lost

    async def wait_lost(self) -> str:
        return await self._link.wait_lost()
