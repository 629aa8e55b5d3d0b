"""Starting and stopping the service, and what belongs to no one part of it."""

import hmac
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from functools import partial
from http import HTTPStatus
from typing import Any

import trio
from prometheus_client import Gauge

from sbcap._tasks import background_tasks
from sbcap.sctp import Transport

from .._errors import RefusedError, conflict
from ..config import Config
from ..store import AuditEntry, Store, StoreError, Token
from ._access import Caller, Role, digest_of
from ._alerts import Alerts
from ._cell_list import CellListHolder
from ._commit_lock import CommitLock
from ._core import Core, Environment
from ._gateway import Gateway
from ._leadership import Leadership
from ._live import LiveAlerts
from ._maps import Maps
from ._peers import Peers
from ._progress import Recorder
from ._retention import keep_purging
from ._rules import Rules
from ._views import Views

_log = logging.getLogger(__name__)

_AWAY = "the database cannot be reached"


class Service:
    def __init__(self, config: Config, transport: Transport, core: Core, admin_token: str | None, rules: Rules) -> None:
        self.config = config
        self.core = core
        self.cell_list = CellListHolder(core, config.cells)
        self.peers = Peers(core, config, transport, lambda: self.cell_list.table)
        self.live = LiveAlerts(core, self.peers)
        self.recorder = Recorder(core, self.peers, self.live)
        self._commit_lock = CommitLock(core, self.live)
        self.leadership = Leadership(core, self.peers, self.live, self._commit_lock)
        self.alerts = Alerts(core, self.peers, self.live, self._commit_lock, lambda: self.cell_list.table, rules)
        self.gateway = Gateway(core, self.alerts, rules, config.gateway_id, self.set_ceased)
        self.views = Views(core, self.live, lambda: self.leadership.active not in (None, self.leadership.name))
        self.maps = Maps(core, self.views, self.peers, lambda: self.cell_list.table, rules.boundaries)
        self._admin_digest = digest_of(admin_token) if admin_token else None
        self._add_gauges()

    async def authenticate(self, secret: str, certificate: str | None = None) -> Caller:
        """Return who holds a token.

        The store is asked each time, and first: a stored token keeps its role and can be revoked, whatever else.
        """
        digest = digest_of(secret)
        stored = await self._stored_token(digest)
        if stored and stored.revoked_at is None:
            return Caller(stored.name, Role[stored.role.upper()], stored.message_ids, certificate)
        if not stored and self._admin_digest and hmac.compare_digest(digest, self._admin_digest):
            return Caller("SBCAP_TOKEN", Role.ADMIN, None, certificate)
        raise RefusedError(HTTPStatus.UNAUTHORIZED, "unauthorized", "the token is unknown or revoked")

    async def _stored_token(self, digest: str) -> Token | None:
        """Look a token up in the store. A refusal does not name the database, since the caller is not known yet."""
        if not self._commit_lock.store_is_away:
            with suppress(StoreError):
                return await self.core.read_unqueued(self.core.store.token, digest)
        raise RefusedError(
            HTTPStatus.SERVICE_UNAVAILABLE, "store", f"{_AWAY}, so nothing was done; what is on air stays"
        )

    async def has_tokens(self) -> bool:
        return bool(self._admin_digest) or any(
            t.revoked_at is None for t in await self.core.run_in_store_thread(self.core.store.tokens)
        )

    async def set_ceased(self, caller: Caller, ceased: bool) -> None:
        """Cease or resume taking alerts (ATIS-0700010 7.5). What is on air stays on air."""
        caller.require(Role.ADMIN)
        entry = AuditEntry(self.core.now(), caller.actor, "intake.cease" if ceased else "intake.resume")
        async with self._commit_lock.acquire(urgent=True):
            await self.core.run_in_store_thread(self.core.store.set_ceased, ceased, entry)
            self.live.set_ceased(ceased)
        _log.warning("%s: intake has %s", caller.actor, "ceased" if ceased else "resumed")

    async def peer_states(self) -> list[dict[str, Any]]:
        """Return the state of each peer. A standby returns what the active CBC has stored."""
        if self.peers.is_active or not self.leadership.active:
            return self.peers.to_json()
        return await self.core.read_unqueued(self.core.store.lease.peers) or self.peers.to_json()

    def require_active(self) -> None:
        """Refuse a request unless this CBC is the active one, which alone has links."""
        if not self.peers.is_active:
            which = f" ({name})" if (name := self.leadership.active) else ""
            raise conflict(f"this CBC is a standby, and only the active one{which} knows that", "standby")

    async def reasons_not_ready(self) -> list[str]:
        """Return why an alert would now be refused, or reach nobody."""
        try:
            peers = None if self._commit_lock.store_is_away else await self.peer_states()
        except StoreError:
            peers = None
        if peers is None:
            return [_AWAY]
        has_room = self.core.store.is_shared or await self.core.run_in_store_thread(self.core.store.has_room)
        states = {peer["state"] for peer in peers}
        reasons = {
            "intake has ceased": self.live.ceased,
            "the store cannot be written": not has_room or bool(self.recorder.problem),
            "no CBC is active": not self.leadership.active,
            "no peer is connected": not states - {"down"},
            "no connected peer answers": "silent" in states and "up" not in states,
        }
        return [reason for reason, holds in reasons.items() if holds]

    def _add_gauges(self) -> None:
        registry = self.core.metrics.registry
        peers = self.peers

        def is_up(name: str) -> bool:
            pools = peers.dispatcher.pools.values()
            return any(peer.name == name and not peer.is_silent for pool in pools for peer in pool.connected)

        alerts = Gauge("sbcap_alerts", "Alerts that have not ended", ["state"], registry=registry)
        for state in "pending", "active":
            alerts.labels(state).set_function(lambda state=state: len(self.alerts.running(state)))  # type: ignore[misc]
        up = Gauge("sbcap_peer_up", "Whether this CBC's link is up, and the peer answers", ["peer"], registry=registry)
        for peer in self.config.peers:
            up.labels(peer.label).set_function(partial(is_up, peer.label))
        failed = Gauge("sbcap_failed_cells", "Cells that report a PWS failure", registry=registry)
        failed.set_function(lambda: len(peers.dispatcher.failed_cells))
        Gauge("sbcap_active", "Whether this CBC drives the peers", registry=registry).set_function(
            lambda: peers.is_active
        )


@asynccontextmanager
async def open_service(
    config: Config, transport: Transport, *, admin_token: str | None = None, environment: Environment | None = None
) -> AsyncIterator[Service]:
    """Resume what the store holds, and deliver for the length of the block. Warnings stay on air after it.

    Raises `StoreError`, `SctpError`, `TcpError`, `OSError`, or `RefusedError` for a bad cell list or other file.
    """
    rules = Rules.load(config)
    with closing(Store(config.db)) as store:
        service = Service(config, transport, core := Core(store, environment or Environment()), admin_token, rules)
        await service.cell_list.load()
        core.record("CBC", "cbc.start")
        try:
            async with service.peers.connector.opened(), background_tasks() as nursery:
                await service.leadership.start(nursery)
                service.peers.listen(nursery)
                nursery.start_soon(service.recorder.keep_stored)
                nursery.start_soon(service.live.revive_when_the_step_is_undone)
                if store.is_shared:
                    nursery.start_soon(service.cell_list.keep_up)
                if config.retention_days:
                    nursery.start_soon(keep_purging, core, service.peers, config.retention_days)
                yield service
        finally:
            core.record("CBC", "cbc.stop")
            with trio.CancelScope(shield=True):
                await service.recorder.store_progress()
                await service.leadership.resign()
