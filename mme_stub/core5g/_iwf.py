"""A PWS-IWF: SBc-AP towards CBCs, Namf towards AMFs (TS 23.041 Annex B). It keeps no warnings."""

import logging
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import replace
from functools import partial

import trio

from sbcap._tasks import background_tasks
from sbcap.identities import Tai5gs, Tai5gsList
from sbcap.namf import AmfLink, WarningRequest, WarningResponse, open_amf_link, open_inbox
from sbcap.namf._mapping import response_to
from sbcap.protocols import CriticalityDiagnostics, Message, Reason, inspect, judge, refuse, sbc_ap
from sbcap.protocols.sbc_ap import Cause
from sbcap.sctp import Address, Endpoint, Transport
from sbcap.tcp import TcpError, Url

from ._peers import Peer, serve_peers

_log = logging.getLogger(__name__)

REDIAL_TIME = 1.0
_STRAGGLER_TIME = 1.0
_ANY_LOOPBACK_PORT = Address("127.0.0.1", 0)


class _Round:
    """One request to all AMFs. Once one has accepted it, the others have a short while left to answer."""

    def __init__(self, request: WarningRequest, diagnostics: CriticalityDiagnostics | None, amfs: int) -> None:
        self._request, self._diagnostics, self._awaited = request, diagnostics, amfs
        self._asked = amfs
        self._answers: list[WarningResponse] = []
        self._waiting = trio.CancelScope()
        if not amfs:
            self._waiting.cancel()

    async def collect(self, link: AmfLink, answer: Callable[[], Awaitable[WarningResponse]]) -> None:
        try:
            self._answers.append(response := await answer())
            if response.cause is Cause.MESSAGE_ACCEPTED:
                self._waiting.deadline = min(self._waiting.deadline, trio.current_time() + _STRAGGLER_TIME)
        except TcpError as error:
            link.give_up(str(error))  # it may have missed the request, which its return makes up for
        self._awaited -= 1
        if not self._awaited:
            self._waiting.cancel()

    async def response(self) -> bytes:
        with self._waiting:
            await trio.sleep_forever()
        if accepted := [each for each in self._answers if each.cause is Cause.MESSAGE_ACCEPTED]:
            to_all = set.intersection(*(set(each.unknown_tais_5gs or ()) for each in accepted))
            unknown = Tai5gsList(tai for tai in accepted[0].unknown_tais_5gs or () if tai in to_all)
            if self._is_every_tai_unknown(to_all, len(accepted)):
                response = response_to(self._request, Cause.TRACKING_AREA_NOT_VALID)
            else:
                response = response_to(self._request, Cause.MESSAGE_ACCEPTED, unknown or None)
        elif self._answers:
            response = self._answers[0]
        else:
            response = response_to(self._request, Cause.WARNING_BROADCAST_NOT_OPERATIONAL)
        return replace(response, diagnostics=self._diagnostics).encode()

    def _is_every_tai_unknown(self, unknown: set[Tai5gs], accepted: int) -> bool:
        """Return whether the answer is cause 4, with no list (TS 23.041 9.3.57).

        It is not while an AMF that may have the tracking areas has not answered, or if a node is named: the warning
        may then go on air, and a refusal would deny that.
        """
        tais = self._request.tais_5gs
        if not tais or accepted < self._asked or getattr(self._request, "ran_node", None):
            return False
        return unknown.issuperset(tais)


class IwfNode:
    def __init__(self, endpoint: Endpoint, nursery: trio.Nursery) -> None:
        self.endpoint = endpoint
        """With the ports that were really bound."""
        self._nursery = nursery
        self._cbcs: set[Peer] = set()
        self._links: dict[Url, AmfLink] = {}

    @property
    def amfs_up(self) -> tuple[Url, ...]:
        return tuple(url for url, link in self._links.items() if not link.is_lost)

    async def _keep_calling(
        self, url: Url, open_link: Callable[[Url], AbstractAsyncContextManager[AmfLink]], tried: trio.Event
    ) -> None:
        trouble = None
        while True:
            try:
                async with open_link(url) as link:
                    self._links[url], trouble = link, None
                    tried.set()
                    _log.info("AMF %s is up", url)
                    for cbc in self._cbcs:  # SBc-AP has no other way to ask for everything again
                        cbc.drop()
                    _log.warning("AMF %s is lost: %s", url, await link.wait_lost())
            except TcpError as error:
                if trouble != (trouble := str(error)):
                    _log.warning("AMF %s: %s; it keeps calling", url, error)
            tried.set()
            await trio.sleep(REDIAL_TIME)

    def _indicate(self, indication: Message) -> None:
        data = indication.encode()
        for cbc in self._cbcs:
            cbc.send(data)

    def _received(self, cbc: Peer, data: bytes) -> None:
        verdict = judge(reading := inspect(data))
        if reading.problems:
            _log.warning("CBC %s: %s", cbc.address, reading.summary)
        reply = verdict.reply
        match message := verdict.message:
            case None:
                pass
            case sbc_ap.WriteReplaceWarningRequest() | sbc_ap.StopWarningRequest():
                links = [self._links[url] for url in self.amfs_up]
                asked = _Round(message, verdict.diagnostics, len(links))
                cbc.send(asked.response)
                for link in links:
                    self._nursery.start_soon(asked.collect, link, link.submit(message))
            case sbc_ap.ErrorIndication():
                _log.warning("CBC %s: %r", cbc.address, message)
            case _:
                reply = refuse(reading, Reason.MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE)
        if reply:
            cbc.send(reply.encode())


@asynccontextmanager
async def open_iwf(
    transport: Transport,
    listen: Endpoint,
    amfs: Iterable[Url],
    *,
    notify: Address = _ANY_LOOPBACK_PORT,
    timeout: float = 5.0,
    tls: ssl.SSLContext | None = None,
    notify_tls: ssl.SSLContext | None = None,
    callback: Url | None = None,
) -> AsyncIterator[IwfNode]:
    """Ready once each AMF has been tried. Raises `TcpError` or `SctpError` if it cannot listen.

    `tls` is the client's context for `https` AMFs. `notify`, `notify_tls` and `callback` go to `open_inbox`.
    """
    async with (
        await transport.listen(listen) as listener,
        open_inbox(transport.tcp, notify, tls=notify_tls, callback=callback) as inbox,
        background_tasks() as nursery,
    ):
        iwf = IwfNode(listener.endpoint, nursery)

        def open_link(url: Url) -> AbstractAsyncContextManager[AmfLink]:
            return open_amf_link(transport.tcp, url, inbox, timeout=timeout, tls=tls, on_indication=iwf._indicate)

        tried = {url: trio.Event() for url in amfs}
        for url, event in tried.items():
            nursery.start_soon(iwf._keep_calling, url, open_link, event)
        for event in tried.values():
            await event.wait()
        cbcs = iwf._cbcs
        nursery.start_soon(partial(serve_peers, listener, sbc_ap.PPID, iwf._received, came=cbcs.add, went=cbcs.remove))
        yield iwf
