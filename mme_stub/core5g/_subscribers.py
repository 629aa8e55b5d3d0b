"""The AMF's subscriptions, and the sending of notifications."""

import logging
import secrets
import ssl
from collections import deque
from dataclasses import dataclass, field

import trio

from sbcap._tasks import background_tasks
from sbcap.namf._bodies import InfoClass, Notification, Subscription
from sbcap.namf._client import Client
from sbcap.namf._http import Request
from sbcap.tcp import Tcp, TcpError, Url

_log = logging.getLogger(__name__)

MAX_SUBSCRIPTIONS = 1024
_MAX_OCTETS = 32 << 20
_TRIES, _RETRY_TIME, _IDLE_TIME = 3, 1.0, 30.0


@dataclass
class _Callback:
    """One queue serves all the subscriptions of a URL, so that a restart keeps its place among the reports."""

    url: Url
    queue: deque[tuple[str, Request]] = field(default_factory=deque)
    octets: int = 0
    filled: trio.Event = field(default_factory=trio.Event)
    client: Client | None = None


class Subscribers:
    def __init__(self, tcp: Tcp, nursery: trio.Nursery, tls: ssl.SSLContext | None) -> None:
        self._tcp, self._nursery, self._tls = tcp, nursery, tls
        self.subscriptions: dict[str, Subscription] = {}
        self._callbacks: dict[str, _Callback] = {}
        self._unreachable: set[str] = set()

    def add(self, subscription: Subscription) -> str | None:
        """Its id, or None if there is no room. Raises `ValueError` for a callback that is no URL."""
        Url.parse(subscription.callback, "http", "https")
        if len(self.subscriptions) >= MAX_SUBSCRIPTIONS:
            if not self._unreachable:
                return None
            self.remove(self._unreachable.pop())
        self.subscriptions[subscription_id := secrets.token_hex(8)] = subscription
        return subscription_id

    def remove(self, subscription_id: str) -> bool:
        """What is queued for it is still sent."""
        self._unreachable.discard(subscription_id)
        return self.subscriptions.pop(subscription_id, None) is not None

    def reports_to(self, nf_id: str | None) -> bool:
        return any(
            each.info_class.includes(InfoClass.AREAS) and (not nf_id or each.nf_id in (nf_id, None))
            for each in self.subscriptions.values()
        )

    def notify(self, info_class: InfoClass, notification: Notification) -> None:
        for subscription_id, each in list(self.subscriptions.items()):
            if not each.info_class.includes(info_class) or (each.nodes and notification.node not in each.nodes):
                continue
            if not (callback := self._callbacks.get(each.callback)):
                callback = self._callbacks[each.callback] = _Callback(Url.parse(each.callback))
                self._nursery.start_soon(self._serve, each.callback, callback)
            if callback.octets > _MAX_OCTETS:
                _log.error("%s does not keep up; dropping its subscription", callback.url.address)
                self.remove(subscription_id)
                continue
            request = Request("POST", "/" * each.callback.endswith("/"), notification.body(subscription_id, each))
            callback.queue.append((subscription_id, request))
            callback.octets += len(request.body.data)
            callback.filled.set()

    async def _serve(self, key: str, callback: _Callback) -> None:
        try:
            async with background_tasks() as nursery:
                while callback.queue:
                    subscription_id, request = callback.queue.popleft()
                    callback.octets -= len(request.body.data)
                    await self._deliver(callback, subscription_id, request, nursery)
                    if not callback.queue:
                        callback.filled = trio.Event()
                        with trio.move_on_after(_IDLE_TIME):
                            await callback.filled.wait()
                del self._callbacks[key]
        except Exception:  # a fault of ours costs this subscriber alone
            _log.exception("%s: dropping notifications after an internal error", callback.url.address)
            self._callbacks.pop(key, None)

    async def _deliver(self, callback: _Callback, subscription_id: str, request: Request, tasks: trio.Nursery) -> None:
        for attempt in range(1 if subscription_id in self._unreachable else _TRIES):
            await trio.sleep(attempt * _RETRY_TIME)
            if not callback.client or callback.client.ended:
                callback.client = Client(self._tcp, callback.url, tls=self._tls, nf_type="AMF")
                tasks.start_soon(callback.client.run)
            try:
                response = await callback.client.submit(request).response()
            except TcpError as error:
                trouble = error
                continue
            self._unreachable.discard(subscription_id)
            if not response.is_success:
                _log.warning("%s refuses a notification: %s", callback.url.address, response)
            if response.status == 404:
                self.remove(subscription_id)
            return
        if subscription_id in self.subscriptions and subscription_id not in self._unreachable:
            _log.warning("notifications to %s are being lost: %s", callback.url.address, trouble)
            self._unreachable.add(subscription_id)
