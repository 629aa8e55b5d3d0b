"""How the CBC connects to each kind of peer, and listens for those that connect to it."""

import ssl
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager

from sbcap.namf import Inbox, open_inbox
from sbcap.protocols import sbc_ap
from sbcap.sctp import Association, Endpoint, Listener, Transport
from sbcap.tcp import Connection, TcpListener, Url

from ..config import AmfConfig, BscConfig, Config, IwfConfig, NamfConfig, PeerConfig, parse_address
from ..links._amf import open_namf_link
from ..links._bsc_rnc import open_controller_link
from ..links._interface import Link, PeerEvents
from ..links._mme import open_mme_link
from ..links._translation import Translator

AnyConnection = Association | Connection
Opening = AbstractAsyncContextManager[Link]


class Connector:
    """Makes links, each of the protocol that its peer speaks."""

    def __init__(self, config: Config, transport: Transport) -> None:
        self.listeners: dict[str, Listener | TcpListener] = {}
        """The sockets on which peers may call, by their protocol."""
        self.listening: dict[str, str] = {}
        """Their URLs."""
        self._config = config
        self._transport = transport
        self._inbox: Inbox | None = None
        self._tls: ssl.SSLContext | None = None

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        """Listen for peers for the length of the block.

        Raises `SctpError`, `TcpError` or `OSError` if it cannot listen, or cannot speak some peer's URL.
        """
        config = self._config
        transport = self._transport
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

    def timeout_of(self, peer: PeerConfig) -> float:
        """Return the seconds that a peer has for each response."""
        config = self._config
        timeouts = {"amf": config.namf.timeout, "bsc": config.cbsp.timeout, "rnc": config.sabp.timeout}
        return timeouts.get(peer.kind, config.sbc.timeout)

    @asynccontextmanager
    async def connect(self, peer: PeerConfig, events: PeerEvents) -> AsyncIterator[Link]:
        """Call a peer. Raises `SctpError` or `TcpError` if the peer cannot be reached."""
        assert peer.url
        transport = self._transport
        opening: Opening
        if isinstance(peer, AmfConfig):
            assert self._inbox
            url = Url.parse(peer.url)
            tls = self._tls if url.scheme == "https" else None
            opening = open_namf_link(
                transport.tcp, url, self._inbox, self.timeout_of(peer), tls, peer.subscribe, events
            )
        elif peer.protocol == "sbcap":
            endpoint = Endpoint.parse(peer.url, sbc_ap.PORT)
            opening = self.over(await transport.connect(endpoint, timers=self._config.sbc.timers), peer, events)
        else:
            opening = self.over(await transport.tcp.connect(Url.parse(peer.url).address), peer, events)
        async with opening as link:
            yield link

    def over(self, connection: AnyConnection, peer: PeerConfig, events: PeerEvents) -> Opening:
        """Return a link on a connection that is up already."""
        timeout = self.timeout_of(peer)
        if isinstance(connection, Association):
            translator = Translator(True, peer.test_flag) if isinstance(peer, IwfConfig) else Translator()
            return open_mme_link(connection, f"{peer.title} {peer.label}", timeout, events, translator)
        if isinstance(peer, BscConfig):
            return open_controller_link(connection, peer.dialect, timeout, self._config.cbsp.keep_alive, events)
        return open_controller_link(connection, None, timeout, 0, events)


def may_connect_from(peer: PeerConfig, host: str) -> bool:
    return host in peer.accept or (peer.kind == "rnc" and Url.parse(peer.url or "").address.host == host)


def _context(namf: NamfConfig, purpose: ssl.Purpose) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(purpose, cafile=namf.ca)
        if namf.certificate:
            context.load_cert_chain(namf.certificate, namf.key, password="")
    except OSError as error:
        raise OSError(error.errno, f"namf: cannot use the certificate, key or ca: {error.strerror}") from None
    return context
