"""How each kind of peer is called, and how its calls are taken."""

import ssl
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager

from sbcap.namf import Inbox, open_inbox
from sbcap.protocols import sbc_ap
from sbcap.sctp import Association, Endpoint, Listener, Transport
from sbcap.tcp import Connection, TcpListener, Url

from ..config import AmfConfig, BscConfig, Config, IwfConfig, NamfConfig, PeerConfig, parse_address
from ..links._amf_orders import open_namf
from ..links._controller_orders import open_controller_orders
from ..links._interface import Link, Sink
from ..links._sbc_orders import open_sbc
from ..links._translation import Translator

Call = Association | Connection
Opening = AbstractAsyncContextManager[Link]


class Wiring:
    def __init__(self, config: Config, transport: Transport) -> None:
        self.listeners: dict[str, Listener | TcpListener] = {}
        """By the protocol of those who call there."""
        self.listening: dict[str, str] = {}
        """Their URLs."""
        self._config, self._transport = config, transport
        self._inbox: Inbox | None = None
        self._tls: ssl.SSLContext | None = None

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """Raises `SctpError`, `TcpError` or `OSError` if it cannot listen, or cannot speak some peer's URL."""
        config, transport = self._config, self._transport
        for peer in config.peers:
            if peer.url and peer.protocol == "sbcap":
                transport.backend_for(Endpoint.parse(peer.url, sbc_ap.PORT))
        async with AsyncExitStack() as stack:
            if config.sbc.listen:
                listener = await transport.listen(
                    Endpoint.parse(config.sbc.listen, sbc_ap.PORT), timers=config.sbc.timers
                )
                self.listeners["sbcap"] = await stack.enter_async_context(listener)
                self.listening["sbcap"] = str(listener.endpoint)
            for url in map(Url.parse, filter(None, (config.cbsp.listen, config.sabp.listen))):
                self.listeners[url.scheme] = port = await stack.enter_async_context(
                    await transport.tcp.listen(url.address)
                )
                self.listening[url.scheme] = str(Url(url.scheme, port.address))
            if config.amf:
                namf = config.namf
                self._tls = _context(namf, ssl.Purpose.SERVER_AUTH)
                opening = open_inbox(
                    transport.tcp,
                    parse_address(namf.listen),
                    tls=_context(namf, ssl.Purpose.CLIENT_AUTH) if namf.certificate else None,
                    callback=Url.parse(namf.callback) if namf.callback else None,
                )
                self._inbox = await stack.enter_async_context(opening)
            yield

    @asynccontextmanager
    async def call(self, peer: PeerConfig, sink: Sink) -> AsyncIterator[Link]:
        """Raises `SctpError` or `TcpError` if the peer cannot be reached."""
        assert peer.url
        config, transport = self._config, self._transport
        if isinstance(peer, AmfConfig):
            assert self._inbox
            url = Url.parse(peer.url)
            tls = self._tls if url.scheme == "https" else None
            opening: Opening = open_namf(
                transport.tcp, url, self._inbox, config.namf.timeout, tls, sink, Translator(True)
            )
        elif peer.protocol == "sbcap":
            endpoint = Endpoint.parse(peer.url, sbc_ap.PORT)
            opening = self.over(await transport.connect(endpoint, timers=config.sbc.timers), peer, sink)
        else:
            opening = self.over(await transport.tcp.connect(Url.parse(peer.url).address), peer, sink)
        async with opening as link:
            yield link

    def over(self, call: Call, peer: PeerConfig, sink: Sink) -> Opening:
        config = self._config
        if isinstance(call, Association):
            translator = Translator(True, peer.test_flag) if isinstance(peer, IwfConfig) else Translator()
            return open_sbc(call, f"{peer.title} {peer.label}", config.sbc.timeout, sink, translator)
        if isinstance(peer, BscConfig):
            return open_controller_orders(call, peer.dialect, config.cbsp.timeout, config.cbsp.keep_alive, sink)
        return open_controller_orders(call, None, config.sabp.timeout, 0, sink)


def calls_from(peer: PeerConfig, host: str) -> bool:
    return host in peer.accept or (peer.kind == "rnc" and Url.parse(peer.url or "").address.host == host)


def _context(namf: NamfConfig, purpose: ssl.Purpose) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(purpose, cafile=namf.ca)
        if namf.certificate:
            context.load_cert_chain(namf.certificate, namf.key, password="")
    except OSError as error:
        raise OSError(error.errno, f"namf: cannot use the certificate, key or ca: {error.strerror}") from None
    return context
