"""A simulated eNB on a transport: it calls an MME, sets up S1, serves it, and calls again when that ends."""

import logging
from collections.abc import Callable

import trio

from sbcap._tasks import close_politely
from sbcap.protocols import s1ap
from sbcap.sctp import Association, Endpoint, SctpError, Timers, Transport

from ._enb import Enb, LinkState, S1Link

_log = logging.getLogger(__name__)

SETUP_TIME = 10.0
RETRY_TIME = 1.0


async def attach(
    transport: Transport, enb: Enb, mme: Endpoint, timers: Timers, on_first_try: Callable[[SctpError | None], None]
) -> None:
    """Until cancelled. `on_first_try` hears once whether S1 came up."""
    tell: Callable[[SctpError | None], None] | None = on_first_try
    while True:
        link = S1Link(enb)
        try:
            association = await transport.connect(mme, timers=timers)
            try:
                await _set_up(association, link)
                if tell:
                    tell(None)
                tell = None
                while True:
                    await _answer(association, link)
            finally:
                await close_politely(association)
        except SctpError as error:
            if tell:
                tell(SctpError(f"eNB {enb.config.id}: {error}"))
            tell = None
            _log.debug("eNB %s: %s", enb.config.id, error)
        wait = link.failure and link.failure.time_to_wait
        await trio.sleep(wait.value if wait else RETRY_TIME)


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
