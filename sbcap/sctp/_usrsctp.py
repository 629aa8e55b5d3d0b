"""SCTP in user space, over UDP (RFC 6951) or raw IP.

usrsctp runs the protocol and we move its packets, so a capture shows them exactly.

    UsrsctpStack   a transport's share of the library: its sites, and the clock
    _Site          one local UDP or raw socket, and the SCTP ports that live on it
    _Path          one remote address as seen from a site: the library's token for it

A raw socket sees every SCTP packet of the machine, and the library would abort what it does not
know. So a site passes on only the packets for its own ports.
"""

import errno
import random
import socket
import struct
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial

import trio
from trio.lowlevel import ParkingLot

from ..capture import Address
from ._backlog import BACKLOG, Backlog
from ._carrier import Carrier, source_for
from ._endpoint import Endpoint
from ._interface import Association, Listener, SctpError, Timers, UnavailableError
from ._libusrsctp import ASSOC_CHANGE, PARTIAL_DELIVERY_EVENT, PARTIAL_DELIVERY_OCTETS, UsrSocket, library
from ._recorder import Recorder
from ._sockets import Piece, SocketAssociation, resolve

_TICK, _TICK_EACH, _LONGEST_TICK = 0.01, 25e-6, 0.5
"""The library walks all its timers at each tick, so with thousands of associations the ticks are further apart."""
_CATCH_UP = 2
"""Seconds for which timers wait for a backlog to be read, since it holds much of what they are waiting for."""
_COOKIE_LIFE = 60
"""Seconds for which a path is kept with no association, since a cookie may come back on it."""
_MAX_IDLE_PATHS = 1024
_DRAIN_EVERY = 48
_INIT, _COOKIE_ECHO = 1, 10
_COMM_UP = 1
_EPHEMERAL = range(32768, 65536)


class _Process:
    """What all transports share, because the library has one clock and one set of ports."""

    def __init__(self) -> None:
        self.stacks: list[UsrsctpStack] = []
        self.run: trio.lowlevel.TrioToken | None = None
        self.ticked = 0.0
        self.sent = 0
        self.listening: dict[int, tuple[UsrSocket, set[_Site]]] = {}

    def join(self, stack: "UsrsctpStack") -> None:
        if not self.stacks:
            self.run, self.ticked = trio.lowlevel.current_trio_token(), time.monotonic()
        elif self.run is not trio.lowlevel.current_trio_token():
            raise SctpError("usrsctp serves one trio.run at a time, and another thread is using it")
        self.stacks.append(stack)

    def tick(self) -> None:
        if milliseconds := int(1000 * (time.monotonic() - self.ticked)):
            self.ticked += milliseconds / 1000
            library().advance(milliseconds)

    def count_sent(self) -> None:
        """Thousands of simulated nodes can send in one turn of the scheduler, more than a socket holds."""
        self.sent += 1
        if self.sent % _DRAIN_EVERY == 0:
            for stack in self.stacks:
                for site in stack.sites.values():
                    site.carrier.drain()


_process = _Process()


class UsrsctpStack:
    def __init__(self, nursery: trio.Nursery, recorder: Recorder, losses: list[Callable[[bytes, bool], bool]]) -> None:
        self.losses = losses
        self.sites: dict[tuple[bool, Address, Address | None], _Site] = {}
        self._nursery, self._recorder = nursery, recorder
        self._turns = trio.Lock()
        self._timekeeping = trio.CancelScope(shield=True)
        _process.join(self)
        nursery.start_soon(self._keep_time)

    async def listen(self, endpoint: Endpoint, timers: Timers) -> Listener:
        host = await _only(endpoint.hosts)
        return self._site(endpoint, Address(host, endpoint.udp_port or 0), None).listen(endpoint, timers)

    async def connect(self, endpoint: Endpoint, timers: Timers) -> Association:
        peer = Address(await _only(endpoint.hosts), endpoint.udp_port or 0)
        local = Address(await _only(endpoint.sources) if endpoint.sources else source_for(peer.host), 0)
        site = self._site(endpoint, local, None if endpoint.udp_port is None else peer)
        return await site.connect(peer, endpoint.port, timers)

    def close(self) -> None:
        for site in list(self.sites.values()):
            site.close()
        self._timekeeping.cancel()
        _process.stacks.remove(self)

    def _site(self, endpoint: Endpoint, local: Address, only_peer: Address | None) -> "_Site":
        over_udp = endpoint.udp_port is not None
        if site := self.sites.get((over_udp, local, only_peer)):
            return site
        carrier = Carrier(local, over_udp, self._recorder, only_peer)
        key = over_udp, local if only_peer else carrier.local, only_peer
        site = self.sites[key] = _Site(self, carrier, partial(self.sites.pop, key))
        self._nursery.start_soon(self._carry, site)
        return site

    # Both are shielded, and end with `close`: a cancelled user may still want to shut down in order.

    async def _carry(self, site: "_Site") -> None:
        with trio.CancelScope(shield=True):
            await site.carrier.run(site.deliver, site.refused, self._turns)

    async def _keep_time(self) -> None:
        with self._timekeeping:
            while True:
                await trio.sleep(min(max(_TICK, _TICK_EACH * len(library().wakers)), _LONGEST_TICK))
                with trio.move_on_after(_CATCH_UP):
                    while Carrier.behind:  # noqa: ASYNC110 - rare, and any carrier may end it
                        await trio.sleep(_TICK)
                _process.tick()


async def _only(hosts: tuple[str, ...]) -> str:
    if len(hosts) > 1:
        raise UnavailableError("several addresses need sctp:// on a kernel that has SCTP; usrsctp takes one")
    return await resolve(hosts[0])


@dataclass(eq=False)
class _Path:
    local: Address
    peer: Address
    token: int = 0
    associations: int = 0
    heard: float = 0.0


class _Site:
    def __init__(self, stack: UsrsctpStack, carrier: Carrier, on_close: Callable[[], object]) -> None:
        self.carrier = carrier
        self._stack, self._on_close = stack, on_close
        self._paths: dict[tuple[Address, Address], _Path] = {}
        self._listeners: dict[int, Backlog] = {}
        self._associations: dict[tuple[int, ...], _Association] = {}
        """One that we called by its local port; one that we accepted by both ports and its tag."""
        self._claims: dict[int, tuple[ExitStack, int]] = {}
        """Our ports, each with the number of its users."""
        self._closed = False

    def listen(self, endpoint: Endpoint, timers: Timers) -> Listener:
        try:
            if endpoint.port in self._listeners:
                raise OSError(errno.EADDRINUSE, "")
            port = self._claim(endpoint.port, partial(self._start_listening, timers))
        finally:
            self._close_if_unused()
        udp_port = self.carrier.local.port if self.carrier.over_udp else None
        bound = replace(endpoint, port=port, udp_port=udp_port)
        listener = self._listeners[port] = Backlog(bound, timers, partial(self._stop_listening, port))
        return listener

    def _start_listening(self, timers: Timers, port: int) -> None:
        if port not in _process.listening:  # sites on different addresses share one socket, and the first one's timers
            with ExitStack() as undo:
                undo.callback((sock := UsrSocket()).close)
                sock.configure(timers)
                sock.bind(port)
                sock.listen(BACKLOG)
                undo.pop_all()
            _process.listening[port] = sock, set()
        _process.listening[port][1].add(self)

    def _stop_listening(self, port: int) -> None:
        sock, sites = _process.listening[port]
        sites.remove(self)
        if not sites:
            del _process.listening[port]
            sock.close()
        del self._listeners[port]
        self._unclaim(port)

    async def connect(self, peer: Address, peer_port: int, timers: Timers) -> Association:
        path, sock = self._path(self.carrier.local, peer), UsrSocket()
        try:
            sock.configure(timers)
            port = self._claim(0, partial(sock.bind, token=path.token))
        except BaseException:
            sock.close()
            self._close_if_unused()
            raise
        association = self._adopt(sock, path, peer_port, (port,), timers)
        try:
            await association.establish(path.token)
        except BaseException:
            association.abort()
            raise
        return association

    def deliver(self, packet: bytes, source: Address, destination: Address) -> None:
        peer_port, port, tag, chunk = struct.unpack_from(">HHI4xB", packet)
        if port not in self._claims and (not self.carrier.over_udp or port in _process.listening):
            return
        self.carrier.record(packet, source, destination)
        if self._stack.losses and any(lose(packet, False) for lose in self._stack.losses):
            return
        # A multi-homed peer may send from any of its addresses, so ports and tag come first.
        known = self._associations.get((port, peer_port, tag)) or self._associations.get((port,))
        if not known and chunk in (_INIT, _COOKIE_ECHO) and port in _process.listening and port not in self._listeners:
            return
        path = known.path if known else self._path(destination, source)
        library().deliver(path.token, packet)
        while port in self._listeners and not known and (sock := _process.listening[port][0].accept()):
            self._claims[port] = self._claims[port][0], self._claims[port][1] + 1
            listener = self._listeners[port]
            listener.offer(self._adopt(sock, path, peer_port, (port, peer_port, tag), listener.timers))

    def refused(self) -> None:
        for association in self._associations.values():
            association.refuse()

    def close(self) -> None:
        for listener in list(self._listeners.values()):
            listener.close()
        for association in list(self._associations.values()):
            association.abort()

    def _adopt(
        self, sock: UsrSocket, path: _Path, peer_port: int, key: tuple[int, ...], timers: Timers
    ) -> "_Association":
        port = key[0]

        def forget() -> None:
            del self._associations[key]
            path.associations -= 1
            self._unclaim(port)

        if stale := self._associations.get(key):
            stale.abort()
        path.associations += 1
        association = self._associations[key] = _Association(sock, path, port, peer_port, timers, forget)
        return association

    def _path(self, local: Address, peer: Address) -> _Path:
        now = time.monotonic()
        if (local, peer) not in self._paths:
            idle = sorted((p for p in self._paths.values() if not p.associations), key=lambda p: -p.heard)
            for rank, old in enumerate(idle):
                if rank >= _MAX_IDLE_PATHS or now - old.heard > _COOKIE_LIFE:
                    library().deregister(self._paths.pop((old.local, old.peer)).token)
            self._paths[local, peer] = _Path(local, peer, library().register(partial(self._send, local, peer)))
        path = self._paths[local, peer]
        path.heard = now
        return path

    def _send(self, local: Address, peer: Address, packet: bytes) -> None:
        if not (self._stack.losses and any(lose(packet, True) for lose in self._stack.losses)):
            self.carrier.send(packet, local, peer)
            _process.count_sent()

    def _claim(self, wanted: int, bind: Callable[[int], None]) -> int:
        """Bind the port, or a free one for 0."""
        for port in [wanted] if wanted else random.sample(_EPHEMERAL, 64):
            if not wanted and (port in self._claims or port in _process.listening):
                continue
            with ExitStack() as held:
                try:
                    if not self.carrier.over_udp and port not in self._claims:
                        # No kernel hands out these ports. An abstract Unix socket tells other processes.
                        lock = held.enter_context(socket.socket(socket.AF_UNIX))
                        lock.bind(f"\0sbcap-sctp {self.carrier.local.host} {port}")
                    bind(port)
                except OSError as error:
                    if error.errno != errno.EADDRINUSE:
                        raise
                else:
                    kept, users = self._claims.get(port) or (held.pop_all(), 0)
                    self._claims[port] = kept, users + 1
                    return port
        raise OSError(errno.EADDRINUSE, "")

    def _unclaim(self, port: int) -> None:
        held, users = self._claims.pop(port)
        if users > 1:
            self._claims[port] = held, users - 1
        else:
            held.close()
            self._close_if_unused()

    def _close_if_unused(self) -> None:
        if not self._claims and not self._closed:
            self._closed = True
            for path in self._paths.values():
                library().deregister(path.token)
            self.carrier.close()
            self._on_close()


class _Association(SocketAssociation):
    _CHANGE, _CUT_SHORT, _RESTART = ASSOC_CHANGE, PARTIAL_DELIVERY_EVENT, 3

    def __init__(
        self, sock: UsrSocket, path: _Path, port: int, peer_port: int, timers: Timers, on_close: Callable[[], None]
    ) -> None:
        super().__init__()
        self.path = path
        self.local, self.peer = Address(path.local.host, port), Address(path.peer.host, peer_port)
        self._socket, self._timers, self._on_close = sock, timers, on_close
        self._changed, self._readable = ParkingLot(), ParkingLot()
        self._refused = False
        sock.on_change(self._wake)

    def _wake(self) -> None:
        """Most changes are acknowledgements, for which the reader is left asleep."""
        if self._changed:
            self._changed.unpark_all()
        if self._readable and self._socket.is_readable():
            self._readable.unpark_all()

    async def establish(self, token: int) -> None:
        with suppress(BlockingIOError):
            self._socket.connect(self.peer.port, token)
        while not self._released and not self._refused:
            try:
                change = self._socket.read()  # the first thing to come says whether it is up
            except BlockingIOError:
                await self._changed.park()
            else:
                if change.state == _COMM_UP:
                    return
                break
        raise OSError(errno.ECONNREFUSED, "")

    def refuse(self) -> None:
        """Nothing listens on the peer's UDP port. That ends a call; an association is left to its heartbeats."""
        self._refused = True
        self._changed.unpark_all()

    def _read(self) -> Piece:
        if not self._socket.is_readable():  # quicker than a read that fails
            raise BlockingIOError
        piece = self._socket.read()
        is_long = len(self._pieces) + len(piece.data) >= PARTIAL_DELIVERY_OCTETS
        return piece._replace(is_last=False) if is_long and piece.is_last and self._socket.was_cut_short() else piece

    def _write(self, data: bytes, ppid: int, stream: int) -> None:
        self._socket.write(data, ppid, stream)

    async def _wait(self, writing: bool) -> None:
        await (self._changed if writing else self._readable).park()

    async def _shut_down(self) -> None:
        self._socket.shut_down()
        with trio.move_on_after(self._timers.linger):
            while not self._released and self._socket.has_association():
                await self._changed.park()

    def _release(self, abort: bool) -> None:
        self._socket.close()
        self._changed.unpark_all()
        self._readable.unpark_all()
        self._on_close()
