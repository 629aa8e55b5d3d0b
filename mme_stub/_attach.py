"""A simulated eNB on a transport: it calls an MME, sets up S1, serves it, and calls again when that ends."""

import logging
from collections.abc import Callable
from contextlib import suppress

import trio

from sbcap._tasks import background_tasks, close_politely
from sbcap.protocols import Message, s1ap
from sbcap.sctp import Association, Endpoint, SctpError, Timers, Transport

from ._enb import Enb, LinkState, S1Link

_log = logging.getLogger(__name__)

SETUP_TIME = 10.0
RETRY_TIME = 1.0


async def attach(
    transport: Transport, enb: Enb, mme: Endpoint, timers: Timers, on_first_try: Callable[[SctpError | None], None]
) -> None:
    """Until cancelled. `on_first_try` hears once whether S1 came up."""
    attachment = _Attachment(enb, on_first_try)
    enb._watchers.add(attachment.watch)
    try:
        while True:
            link = S1Link(enb)
            try:
                await attachment.serve(await transport.connect(mme, timers=timers), link)
            except SctpError as error:
                attachment.tell(SctpError(f"eNB {enb.config.id}: {error}"))
                _log.debug("eNB %s: %s", enb.config.id, error)
            wait = link.failure and link.failure.time_to_wait
            await trio.sleep(wait.value if wait else RETRY_TIME)
    finally:
        enb._watchers.remove(attachment.watch)


class _Attachment:
    """One eNB towards one MME, through all its associations."""

    def __init__(self, enb: Enb, on_first_try: Callable[[SctpError | None], None]) -> None:
        self._enb = enb
        self._on_first_try: Callable[[SctpError | None], None] | None = on_first_try
        self._restart_untold = enb._restart_untold
        self._association: Association | None = None
        self._nursery: trio.Nursery | None = None

    def tell(self, failure: SctpError | None) -> None:
        if self._on_first_try:
            self._on_first_try(failure)
        self._on_first_try = None

    def watch(self, news: Message | None) -> None:
        self._restart_untold |= news is None
        if self._association and news is None:
            self._association.abort()
        elif self._association and self._nursery and news:
            self._nursery.start_soon(_send_news, self._association, news)

    async def serve(self, association: Association, link: S1Link) -> None:
        self._association = association
        try:
            await _set_up(association, link)
            self.tell(None)
            if self._restart_untold:
                self._restart_untold = self._enb._restart_untold = False
                await association.send(self._enb._restart_indication().encode(), s1ap.PPID)
            async with background_tasks() as self._nursery:
                while True:
                    await _answer(association, link)
        finally:
            self._association = self._nursery = None
            await close_politely(association)


async def _send_news(association: Association, news: Message) -> None:
    with suppress(SctpError):
        await association.send(news.encode(), s1ap.PPID)


async def _set_up(association: Association, link: S1Link) -> None:
    with trio.move_on_after(SETUP_TIME):
        await association.send(link.setup_request.encode(), s1ap.PPID)
        while link.state is LinkState.SETTING_UP:
            await _answer(association, link)
    if link.failure:
        raise SctpError(f"the MME refused S1 Setup: {link.failure.cause.name if link.failure.cause else 'no cause'}")
    if link.state is not LinkState.UP:
        raise SctpError(f"no answer to S1 Setup in {SETUP_TIME:g} s")


async def _answer(association: Association, link: S1Link) -> None:
    received = await association.receive()
    for message in link.received(received.data, trio.current_time()):
        await association.send(message.encode(), s1ap.PPID)
