"""A stub AMF: Namf_Communication on one side, NGAP on the other, and nothing but public warning."""

import logging
import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial

from sbcap._tasks import background_tasks
from sbcap.identities import Plmn
from sbcap.namf._bodies import SUBSCRIPTIONS, TRANSFER, Subscription, Transfer, TransferResult
from sbcap.namf._http import JSON, MULTIPART, Request, Response, problem, refuse_media_type, transfer_error
from sbcap.namf._server import open_server
from sbcap.protocols import ngap
from sbcap.sctp import Endpoint, Transport
from sbcap.tcp import Url

from .._common import check_like
from ._peers import serve_peers
from ._ran import Ran
from ._subscribers import Subscribers

_log = logging.getLogger(__name__)

_TEST_PLMN = Plmn.parse("001-01")


class AmfNode:
    """`url` and `ng` have the ports that were really bound."""

    def __init__(
        self, name: str, url: Url, ng: Endpoint, ran: Ran, subscribers: Subscribers, like: str = "strict"
    ) -> None:
        self.name = name
        self.url = url
        self.ng = ng
        self.like = like
        self._ran = ran
        self._subscribers = subscribers

    @property
    def nodes(self) -> frozenset[ngap.RanNode]:
        """Those that have completed NG Setup."""
        return frozenset(self._ran.peers)

    @property
    def subscriptions(self) -> tuple[Subscription, ...]:
        return tuple(self._subscribers.subscriptions.values())

    def _handle(self, request: Request) -> Response:
        response = self._route(request)
        if not response.is_success:
            _log.warning("%s: refusing %r: %s", self.name, f"{request.method} {request.path}"[:200], response)
        return response

    def _route(self, request: Request) -> Response:
        parent, _, subscription_id = request.path.rpartition("/")
        if request.path == self.url.path + TRANSFER:
            method, operation = "POST", partial(self._transfer, request)
        elif request.path == self.url.path + SUBSCRIPTIONS:
            method, operation = "POST", partial(self._subscribe, request)
        elif parent == self.url.path + SUBSCRIPTIONS:
            method, operation = "DELETE", partial(self._unsubscribe, subscription_id)
        else:
            return problem(404, "RESOURCE_URI_STRUCTURE_NOT_FOUND")
        return operation() if request.method == method else Response(405, headers={"allow": method})

    def _transfer(self, request: Request) -> Response:
        if refusal := refuse_media_type(request.body, JSON, MULTIPART):
            return refusal
        try:
            transfer = Transfer.read(request.body)
            unknown_tais = self._ran.transfer(transfer)
        except ValueError as error:
            return transfer_error(400, "INVALID_MSG_FORMAT", str(error))
        if self.like == "open5gs":
            return Response(200)
        missing = transfer.send_ran_response and not self._subscribers.reports_to(transfer.nf_id)
        return Response(200, TransferResult(unknown_tais, missing).body(transfer))

    def _subscribe(self, request: Request) -> Response:
        if self.like == "open5gs":
            return problem(400, "INVALID_API", "this AMF has no subscriptions")
        if refusal := refuse_media_type(request.body, JSON):
            return refusal
        try:
            subscription = Subscription.read(request.body)
            new_id = self._subscribers.add(subscription)
        except ValueError as error:
            return problem(400, "INVALID_MSG_FORMAT", str(error))
        if not new_id:
            return problem(503, "NF_CONGESTION", "there are too many subscriptions")
        # The path of a callback is the subscriber's secret, so it is not logged.
        subscriber = Url.parse(subscription.callback).address
        _log.info("%s: %s subscribes to %s", self.name, subscriber, subscription.info_class)
        return Response(201, subscription.created(new_id), {"location": f"{self.url}{SUBSCRIPTIONS}/{new_id}"})

    def _unsubscribe(self, subscription_id: str) -> Response:
        return Response(204) if self._subscribers.remove(subscription_id) else problem(404, "SUBSCRIPTION_NOT_FOUND")


@asynccontextmanager
async def open_amf(
    transport: Transport,
    listen: Url,
    ng: Endpoint,
    *,
    plmns: Iterable[Plmn] = (_TEST_PLMN,),
    name: str = "amf",
    tls: ssl.SSLContext | None = None,
    requests_per_connection: int | None = None,
    callback_tls: ssl.SSLContext | None = None,
    like: str = "strict",
) -> AsyncIterator[AmfNode]:
    """Raises `TcpError` or `SctpError` if it cannot listen.

    `tls` is the server's context, and `callback_tls` the client's for `https` callbacks. After
    `requests_per_connection`, a connection gets a graceful GOAWAY. With `like="open5gs"` it refuses subscriptions, so
    it sends no notifications, and it answers a transfer with no body.
    """
    check_like(like, "open5gs")
    if listen.scheme != ("https" if tls else "http"):
        raise ValueError(f"cannot listen on {listen}: an AMF takes https with a certificate, and http without")
    if requests_per_connection is not None and requests_per_connection < 1:
        raise ValueError("the number of requests per connection must be at least 1")
    async with await transport.listen(ng) as listener, background_tasks() as nursery:
        subscribers = Subscribers(transport.tcp, nursery, callback_tls)
        ran = Ran(name, tuple(plmns), subscribers.notify)
        amf = AmfNode(name, listen, listener.endpoint, ran, subscribers, like)
        async with open_server(
            transport.tcp, listen.address, amf._handle, tls=tls, requests_per_connection=requests_per_connection
        ) as bound:
            amf.url = replace(listen, address=listen.address._replace(port=bound.port))
            nursery.start_soon(partial(serve_peers, listener, ngap.PPID, ran.received, went=ran.forget))
            yield amf
