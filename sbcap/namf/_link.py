"""An AMF that looks like a PWS-IWF: SBc-AP messages go in and come out."""

import logging
import ssl
import uuid
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from urllib.parse import quote

import trio

from .._errors import DecodeError
from .._tasks import background_tasks
from ..capture import Address
from ..protocols import Message
from ..protocols.sbc_ap import Cause
from ..tcp import Tcp, TcpError, Url
from ._bodies import SUBSCRIPTIONS, TRANSFER, InfoClass, Notification, Subscription, TransferResult
from ._client import Client, Exchange
from ._http import JSON, MULTIPART, Request, Response, problem, refuse_media_type
from ._inbox import Inbox
from ._mapping import WarningRequest, WarningResponse, cause_of, response_to, to_indication, to_transfer

_log = logging.getLogger(__name__)

_RENEWAL_PAUSE = 1.0
"""A renewal may itself use up a connection, and so call for the next."""
_PARTING_TIME = 1.0


class _SubscriptionRefusedError(TcpError):
    """The AMF has no subscriptions, or none for us. Asking again would not help."""


class AmfLink:
    """Once lost it stays so: the AMF may have restarted. Open another, and write everything again."""

    def __init__(self, url: Url, client: Client, on_ngap: Callable[[bytes, bool], object]) -> None:
        self.url, self._client, self._on_ngap = url, client, on_ngap
        self._nf_id = str(uuid.uuid4())
        self._subscriptions: list[str] = []
        self._is_subscribed = False
        self._connected, self._local_host = trio.Event(), ""
        self._lost, self._reason = trio.Event(), ""
        client.on_connect = self._on_connect

    @property
    def is_lost(self) -> bool:
        return self._lost.is_set()

    @property
    def is_subscribed(self) -> bool:
        """Whether the AMF sends indications. If not, the response to a request is all that is ever heard of it."""
        return self._is_subscribed

    async def wait_lost(self) -> str:
        """Returns why."""
        await self._lost.wait()
        return self._reason

    def give_up(self, reason: str) -> None:
        self._reason = self._reason or reason
        self._lost.set()

    async def request(self, request: WarningRequest) -> WarningResponse:
        """Raises `TcpError` on timeout or loss. Requests leave in the order of the calls."""
        return await self.submit(request)()

    def submit(self, request: WarningRequest) -> Callable[[], Awaitable[WarningResponse]]:
        """As `request`, in two steps: it takes its place in the order now, and what is returned awaits the answer."""
        if self.is_lost:
            return partial(self._answer_here, request, None)
        try:
            transfer = to_transfer(request, self._nf_id)
        except ValueError as error:
            _log.warning("%s: refusing a %s: %s", self.url, request.name, error)
            return partial(self._answer_here, request, Cause.PARAMETER_VALUE_INVALID)
        if getattr(request, "test_flag_5gs", False):
            return partial(self._answer_here, request, Cause.MESSAGE_ACCEPTED)
        if not self._is_subscribed:
            transfer = replace(transfer, send_ran_response=False)
        self._on_ngap(transfer.pdu, True)
        return partial(self._answer, request, self._client.submit(Request("POST", TRANSFER, transfer.body())))

    async def _answer_here(self, request: WarningRequest, cause: Cause | None) -> WarningResponse:
        await trio.lowlevel.checkpoint()
        if cause is None:
            raise TcpError(self._reason)
        return response_to(request, cause)

    async def _answer(self, request: WarningRequest, exchange: Exchange) -> WarningResponse:
        if not (response := await exchange.response()).is_success:
            _log.warning("%s refuses a %s: %s", self.url, request.name, response)
            return response_to(request, cause_of(response.status))
        try:
            result = TransferResult.read(response.body) if response.body.data else TransferResult()
            answer = response_to(request, Cause.MESSAGE_ACCEPTED, result.unknown_tais)
        except ValueError as error:
            raise TcpError(str(error)) from None
        if result.subscription_missing and self._is_subscribed:
            self.give_up("the AMF misses the subscription, and may have restarted")
        return answer

    def _notified(self, on_indication: Callable[[Message], object], request: Request) -> Response:
        if refusal := refuse_media_type(request.body, JSON, MULTIPART):
            return refusal
        try:
            notifications = Notification.read(request.body)
        except DecodeError as error:
            return self._refuse(error)
        response = Response(204)
        for notification in notifications:
            self._on_ngap(notification.pdu, False)
            try:
                indication = to_indication(notification)
            except ValueError as error:
                response = self._refuse(error)
            else:
                on_indication(indication)
        return response

    def _refuse(self, error: ValueError) -> Response:
        _log.warning("%s: refusing a notification: %s", self.url, error)
        return problem(400, "INVALID_MSG_FORMAT", str(error))

    def _on_connect(self, local: Address) -> None:
        self._local_host = local.host
        self._connected.set()

    async def _run_client(self) -> None:
        try:
            await self._client.run()
        except Exception:  # a fault of ours ends this link alone
            _log.exception("%s: dropping the link after an internal error", self.url)
        self.give_up(self._client.ended)
        self._connected.set()

    async def _start(self, callback: Url, subscribe: bool) -> None:
        """Wait for the connection, and subscribe if the AMF lets us."""
        if not subscribe:
            await self._connected.wait()
            if self.is_lost:
                raise TcpError(self._reason)
            return
        try:
            await self._subscribe(callback)
        except _SubscriptionRefusedError as refusal:
            _log.warning("%s: %s; going on without indications", self.url, refusal)
            await self._unsubscribe()
        else:
            self._is_subscribed = True

    async def _subscribe(self, callback: Url) -> None:
        await self._connected.wait()
        self._connected = trio.Event()
        if callback.address.host in ("0.0.0.0", "::"):
            callback = replace(callback, address=callback.address._replace(host=self._local_host))
        # An AMF may drop an earlier subscription of the same nfId and class (TS 29.518 5.2.2.4.2.2). Area reports need
        # the nfId of the transfers. A renewal for restarts takes a new one, so that only a restart loses the old.
        restarts_nf_id = str(uuid.uuid4()) if self._subscriptions else self._nf_id
        for info_class, nf_id in (InfoClass.AREAS, self._nf_id), (InfoClass.RESTARTS, restarts_nf_id):
            body = Subscription(info_class, str(callback), nf_id).body()
            if not (response := await self._client.submit(Request("POST", SUBSCRIPTIONS, body)).response()).is_success:
                is_final = 400 <= response.status < 500 or response.status == 501
                refusal = _SubscriptionRefusedError if is_final else TcpError
                raise refusal(f"the AMF refuses a subscription to {info_class}: {response}")
            try:
                self._subscriptions.append(Subscription.read_id(response.body))
            except DecodeError as error:
                raise TcpError(str(error)) from None

    async def _renew(self, callback: Url) -> None:
        """Subscribe anew on each new connection, and give the link up if the AMF has forgotten the old subscriptions.

        Only that for restarts tells: the AMF may have replaced that for area reports with its successor.
        """
        try:
            while True:
                await self._subscribe(callback)
                old_areas, old_restarts, new_areas, new_restarts = self._subscriptions
                # An AMF that counts from 1 hands out the old ids again, and deleting those would succeed.
                is_id_reused = old_restarts in (new_areas, new_restarts) or old_areas == new_restarts
                if is_id_reused or not await self._end_subscription(old_restarts):
                    raise TcpError("the AMF has forgotten the subscription, and may have restarted")
                if old_areas != new_areas:
                    await self._end_subscription(old_areas)
                self._subscriptions = [new_areas, new_restarts]
                await trio.sleep(_RENEWAL_PAUSE)
        except TcpError as error:
            self.give_up(str(error))

    async def _end_subscription(self, subscription_id: str) -> bool:
        """Return whether the AMF knew it. Raises `TcpError` for any other refusal."""
        response = await self._delete(subscription_id).response()
        self._subscriptions.remove(subscription_id)
        if not response.is_success and response.status != 404:
            raise TcpError(f"the AMF refuses to end a subscription: {response}")
        return response.is_success

    def _delete(self, subscription_id: str) -> Exchange:
        return self._client.submit(Request("DELETE", f"{SUBSCRIPTIONS}/{quote(subscription_id, safe='')}"))

    async def _unsubscribe(self) -> None:
        exchanges = [self._delete(each) for each in dict.fromkeys(self._subscriptions)]
        self._subscriptions.clear()
        for exchange in exchanges:
            with suppress(TcpError):
                await exchange.response()


@asynccontextmanager
async def open_amf_link(
    tcp: Tcp,
    url: Url,
    inbox: Inbox,
    *,
    timeout: float = 5.0,
    tls: ssl.SSLContext | None = None,
    on_indication: Callable[[Message], object],
    on_ngap: Callable[[bytes, bool], object] = lambda pdu, sent: None,
    subscribe: bool = True,
) -> AsyncIterator[AmfLink]:
    """Connect and subscribe, or raise `TcpError`. `tls` is for an `https` URL; without it the system's CAs count.

    `on_ngap` sees each NGAP PDU, and whether it is being sent, before anything else is done with it. An indication
    comes on another connection than the response to its request, and may come first.

    If `subscribe` is false, or the AMF refuses a subscription with 4xx or 501, the link is up without indications.
    """
    link = AmfLink(url, Client(tcp, url, timeout=timeout, tls=tls), on_ngap)
    connection = trio.CancelScope(shield=True)  # it outlasts a cancellation, to unsubscribe

    async def stay_connected() -> None:
        with connection:
            await link._run_client()

    with inbox.place_for(partial(link._notified, on_indication)) as callback:
        async with background_tasks() as outer:
            outer.start_soon(stay_connected)
            try:
                await link._start(callback, subscribe)
                async with background_tasks() as inner:
                    if link.is_subscribed:
                        inner.start_soon(link._renew, callback)
                    yield link
            finally:
                link.give_up("the link was closed at this end")
                with trio.move_on_after(_PARTING_TIME, shield=True):
                    await link._unsubscribe()
                connection.cancel()
