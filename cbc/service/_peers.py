"""The dispatcher on real links: connecting to peers, accepting their connections, and keeping time."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import trio

from sbcap.cells import CellTable
from sbcap.cells._keys import Keys, find
from sbcap.identities import Radio
from sbcap.sctp import Listener, SctpError, Transport
from sbcap.tcp import TcpError, TcpListener

from ..config import Config, PoolConfig
from ..delivery import Dispatcher, Instant, Peer, PeerFacts, Pool
from ..planning import SizeLimits
from ..planning._target import UNKNOWN
from ._connector import AnyConnection, Connector, may_connect_from
from ._core import Core
from ._peer_session import PeerSession

_log = logging.getLogger(__name__)

_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 8.0
_STABLE_SECONDS = 5
_LONGEST_SLEEP = 5
"""Alerts start and expire by the wall clock, and nothing tells when that is set."""
_REPORT_SECONDS = 60

StoredFacts = Mapping[str, dict[str, Any]]
"""What each peer has shown of itself, by its name."""


class Peers:
    """The configured peers, and the dispatcher that decides what they are sent.

    Each term has a dispatcher and links of its own. Between terms there is an idle dispatcher, and no link.
    """

    dispatcher: Dispatcher
    _sessions: dict[Peer, PeerSession]

    def __init__(self, core: Core, config: Config, transport: Transport, table: Callable[[], CellTable | None]) -> None:
        self.connector = Connector(config, transport)
        self._core = core
        self._config = config
        self._table = table
        self._may_send: Callable[[], bool] | None = None
        self._driving: trio.Nursery | None = None
        self._timer = trio.CancelScope()
        self._is_sending = False
        self._start_afresh()
        pools = self.dispatcher.pools.values()
        self.limits = SizeLimits(
            {pool.name: pool.max_request_octets for pool in pools},
            frozenset(radio for pool in pools for radio in pool.radios) or frozenset({Radio.LTE}),
        )

    def _start_afresh(self) -> None:
        pools: dict[str, Pool] = {}
        self._sessions = {}
        for each in self._config.peers:
            to_all = self._config.pools.get(each.pool_name, PoolConfig()).send_to == "all"
            to_all |= each.kind in ("bsc", "rnc")  # no two have the same cells
            pool = pools.setdefault(each.pool_name, Pool(each.pool_name, to_all, each.radios, each.max_request_octets))
            pool.max_request_octets = min(pool.max_request_octets, each.max_request_octets)
            peer = Peer(each.label, pool, each.limits, timeout=self.connector.timeout_of(each))
            pool.peers.append(peer)
            self._sessions[peer] = PeerSession(self, self._core, peer, each)
        self.dispatcher = Dispatcher(list(pools.values()), self._locate)
        self.restore_facts({})

    def _locate(self, keys: Keys) -> Keys:
        areas = np.full(len(keys), UNKNOWN, np.int64)
        if table := self._table():
            rows, is_listed = find(table.keys, keys)
            areas[is_listed] = table.areas_of(rows[is_listed])
        return areas

    # What has been learnt of the peers

    def restore_facts(self, stored: StoredFacts) -> None:
        """Start from what an earlier run has learnt, except where the configuration says otherwise."""
        for peer, session in self._sessions.items():
            own = stored.get(peer.name, {})
            peer.facts = PeerFacts(*(own.get(field.name) for field in fields(PeerFacts)))
            if (indicates := session.config.indications) is not None:
                peer.facts = replace(peer.facts, indicates=indicates, lists_cells=indicates)

    def facts(self) -> StoredFacts:
        return {peer.name: asdict(peer.facts) for peer in self._sessions}

    def to_json(self) -> list[dict[str, Any]]:
        return [session.to_json() for session in self._sessions.values()]

    def gaps(self) -> list[dict[str, str | None]]:
        """Return the latest gap of each peer. Those that have not ended come first, and then the latest."""
        gaps = [session.latest_gap() for session in self._sessions.values()]
        return sorted(gaps, key=lambda gap: (gap["until"] is None, gap["until"] or ""), reverse=True)

    # Terms

    @property
    def is_active(self) -> bool:
        return self._may_send is not None

    def _can_send(self) -> bool:
        return self._may_send is not None and self._may_send()

    def begin(self, may_send: Callable[[], bool]) -> None:
        self._may_send = may_send

    def end(self) -> None:
        """End a term, after `drive` has been cancelled."""
        self._may_send = None
        self._start_afresh()

    async def drive(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        """Keep the links up, for a term."""
        try:
            async with trio.open_nursery() as self._driving:
                for session in self._sessions.values():
                    if session.config.url:
                        self._driving.start_soon(self._keep_connected, session)
                task_status.started()
                await self._keep_time()
        finally:
            self._driving = None

    def listen(self, nursery: trio.Nursery) -> None:
        """Accept the peers' own connections. The connector must be `opened`."""
        for protocol, listener in self.connector.listeners.items():
            nursery.start_soon(self._accept_loop, protocol, listener)

    async def wait_until_tried(self) -> None:
        if self.is_active:
            for session in self._sessions.values():
                if session.config.url:
                    await session.tried.wait()

    # Driving the dispatcher

    def send_requests(self, now: Instant | None = None) -> None:
        """Send what the dispatcher has ready. Call this after anything that it was told."""
        if self._is_sending:  # a link that is lost answers at once, from within `send`
            return
        if not self._can_send():
            return
        now = now or self._core.clock.read()
        self._is_sending = True
        try:
            for request in self.dispatcher.requests(now):
                self._sessions[request.peer].send(request)
        finally:
            self._is_sending = False
        self.set_timer(now)

    def set_timer(self, now: Instant) -> None:
        dispatcher = self.dispatcher
        if (deadline := dispatcher.deadline(now)) < self._timer.deadline:
            self._timer.deadline = deadline
        if dispatcher.changed or dispatcher.finished or dispatcher.failed_cells.unstored:
            self._core.dirty.set()

    async def _keep_time(self) -> None:
        while True:
            with trio.move_on_after(_LONGEST_SLEEP) as self._timer:
                self.send_requests()
                await trio.sleep_forever()
            self.dispatcher.expire(self._core.clock.read())

    # Connections

    async def _keep_connected(self, session: PeerSession) -> None:
        pause = _FIRST_PAUSE
        while True:
            since = trio.current_time()
            try:
                await session.serve(self.connector.connect(session.config, session))
                if trio.current_time() > since + _STABLE_SECONDS:
                    pause = _FIRST_PAUSE
            except (SctpError, TcpError) as error:
                session.on_unreachable(str(error))
            await trio.sleep(pause * self._core.rng.uniform(0.5, 1))
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _accept_loop(self, protocol: str, listener: Listener | TcpListener) -> None:
        while True:
            connection: AnyConnection = await listener.accept()
            host = connection.peer.host
            sessions = [
                session
                for session in self._sessions.values()
                if session.config.protocol == protocol and may_connect_from(session.config, host)
            ]
            if not sessions:
                _log.warning("refusing a call from %s: no peer has it under accept", host)
                connection.abort()
            elif not ((nursery := self._driving) and self._can_send()):
                connection.abort()  # so that it calls the active CBC
            elif protocol == "sabp":
                nursery.start_soon(self._hear_report, connection, sessions)
            else:  # one that calls again has restarted, whether or not we have missed it yet
                session = min(sessions, key=lambda session: session.accepted is not None)
                if session.accepted:
                    session.accepted.abort()
                session.accepted = connection
                nursery.start_soon(self._serve_accepted, connection, session)

    async def _serve_accepted(self, connection: AnyConnection, session: PeerSession) -> None:
        try:
            await session.serve(self.connector.over(connection, session.config, session))
        finally:
            if session.accepted is connection:
                session.accepted = None

    async def _hear_report(self, connection: AnyConnection, sessions: list[PeerSession]) -> None:
        """Listen to an RNC that has called.

        An RNC calls only to tell of a restart or a failure. If several share its address, all are written again.
        """
        with trio.move_on_after(_REPORT_SECONDS):
            async with self.connector.over(connection, sessions[0].config, sessions[0]) as link:
                await link.wait_lost()
        for session in sessions[1:]:
            session.on_unnamed_restart()
