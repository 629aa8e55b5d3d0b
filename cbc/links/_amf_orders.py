"""An AMF as the dispatcher's link. The CBC is then a CBCF: a CBC with its PWS-IWF built in (TS 23.041 B.1)."""

import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial

import trio

from sbcap._tasks import background_tasks
from sbcap.namf import AmfLink, Inbox, open_amf_link
from sbcap.protocols import inspect
from sbcap.tcp import Tcp, TcpError, Url

from ..delivery import Answer, Order
from ._exchange import LinkError, Response
from ._interface import Link, Sink, tell_passed
from ._translation import Translator


@asynccontextmanager
async def open_namf(
    tcp: Tcp, url: Url, inbox: Inbox, timeout: float, tls: ssl.SSLContext | None, sink: Sink, translator: Translator
) -> AsyncIterator[Link]:
    """Raises `TcpError` if it cannot connect and subscribe."""
    async with (
        background_tasks() as nursery,
        open_amf_link(
            tcp,
            url,
            inbox,
            timeout=timeout,
            tls=tls,
            on_indication=partial(translator.tell, sink=sink, report=sink.reported),
            on_ngap=lambda data, sent: tell_passed(sink, data, sent, inspect(data, "ngap")),
        ) as link,
    ):
        yield _AmfOrders(link, nursery, translator)


class _AmfOrders(Link):
    def __init__(self, link: AmfLink, nursery: trio.Nursery, translator: Translator) -> None:
        self._link, self._nursery, self._translator = link, nursery, translator
        self._last_started = trio.Event()
        self._last_started.set()

    def send(self, order: Order, on_answer: Callable[[Answer], None]) -> None:
        turn, self._last_started = self._last_started, trio.Event()
        self._nursery.start_soon(self._ask, order, on_answer, turn, self._last_started)

    async def _ask(
        self, order: Order, on_answer: Callable[[Answer], None], turn: trio.Event, next_turn: trio.Event
    ) -> None:
        """trio starts tasks in no fixed order, so each waits for the one before."""
        request = self._translator.request(order)
        outcome: Response | LinkError = LinkError("no response: the link was closed")
        try:
            await turn.wait()
            next_turn.set()
            outcome = await self._link.request(request)
        except TcpError as error:
            outcome = LinkError(str(error))
        finally:
            on_answer(self._translator.answer(order, request, outcome))

    @property
    def is_lost(self) -> bool:
        return self._link.is_lost

    async def wait_lost(self) -> str:
        return await self._link.wait_lost()
