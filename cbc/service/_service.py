"""Starting and stopping the service, and what belongs to no one part of it."""

import hmac
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from http import HTTPStatus

import trio
from prometheus_client import Gauge

from sbcap._tasks import background_tasks
from sbcap.sctp import Transport

from .._errors import RefusedError
from ..config import Config
from ..store import AuditEntry, Store
from ._access import Caller, Role, digest_of
from ._alerts import Alerts
from ._cell_list import CellListHolder
from ._core import Core, Environment
from ._gateway import Gateway
from ._live import LiveAlerts
from ._maps import Maps
from ._peers import Peers
from ._rules import Rules
from ._views import Views

_log = logging.getLogger(__name__)


class Service:
    def __init__(self, config: Config, transport: Transport, core: Core, admin_token: str | None, rules: Rules) -> None:
        self.config, self.core = config, core
        self.peers = Peers(core, config, transport)
        self.cell_list = CellListHolder(core, config.cells)
        self.live = LiveAlerts(core, self.peers)
        self.alerts = Alerts(core, self.peers, self.live, lambda: self.cell_list.table, rules)
        self.gateway = Gateway(core, self.alerts, rules, config.gateway_id, self.set_ceased)
        self.views = Views(core, self.live)
        self.maps = Maps(core, self.views, self.peers, lambda: self.cell_list.table, rules.boundaries)
        self._admin_digest = digest_of(admin_token) if admin_token else None
        self._add_gauges()

    def authenticate(self, secret: str, certificate: str | None = None) -> Caller:
        """The store is asked each time, and first: a stored token keeps its role and can be revoked, whatever else."""
        digest = digest_of(secret)
        stored = self.core.store.token(digest)
        if stored and stored.revoked_at is None:
            return Caller(stored.name, Role[stored.role.upper()], stored.message_ids, certificate)
        if not stored and self._admin_digest and hmac.compare_digest(digest, self._admin_digest):
            return Caller("SBCAP_TOKEN", Role.ADMIN, None, certificate)
        raise RefusedError(HTTPStatus.UNAUTHORIZED, "unauthorized", "the token is unknown or revoked")

    async def has_tokens(self) -> bool:
        return bool(self._admin_digest) or any(
            t.revoked_at is None for t in await self.core.ask(self.core.store.tokens)
        )

    async def set_ceased(self, caller: Caller, ceased: bool) -> None:
        """ATIS-0700010 7.5. What is on air stays on air."""
        caller.require(Role.ADMIN)
        entry = AuditEntry(self.core.now(), caller.actor, "intake.cease" if ceased else "intake.resume")
        await self.core.ask(self.core.store.change_settings, {"ceased": ceased}, entry)
        self.alerts.ceased = ceased
        _log.warning("%s: intake has %s", caller.actor, "ceased" if ceased else "resumed")
        self.core.publish("intake", {"ceased": ceased})

    async def reasons_not_ready(self) -> list[str]:
        """Why an alert would now be refused, or reach nobody."""
        reasons = {
            "intake has ceased": self.alerts.ceased,
            "the store cannot be written": not await self.core.ask(self.core.store.has_room) or bool(self.live.problem),
            "no MME is connected": not any(peer["state"] == "up" for peer in self.peers.to_json()),
        }
        return [reason for reason, holds in reasons.items() if holds]

    def _add_gauges(self) -> None:
        registry, dispatcher = self.core.metrics.registry, self.peers.dispatcher
        alerts = Gauge("sbcap_alerts", "Alerts that have not ended", ["state"], registry=registry)
        for state in "pending", "active":
            alerts.labels(state).set_function(lambda state=state: len(self.alerts.running(state)))  # type: ignore[misc]
        up = Gauge("sbcap_peer_up", "Whether the link is up", ["peer"], registry=registry)
        for peer in (peer for pool in dispatcher.pools.values() for peer in pool.peers):
            up.labels(peer.name).set_function(lambda peer=peer: peer.up_since is not None)  # type: ignore[misc]
        failed = Gauge("sbcap_failed_cells", "Cells that report a PWS failure", registry=registry)
        failed.set_function(lambda: len(dispatcher.failed_cells))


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
        settings = await core.ask(store.settings)
        service.alerts.ceased = settings["ceased"]
        await core.compute(service.cell_list.load, settings)
        del settings
        await service.live.recover()
        core.record("CBC", "cbc.start")
        try:
            async with service.peers.wiring.opened(), background_tasks() as nursery:
                nursery.start_soon(service.live.keep_stored)
                service.peers.start(nursery)
                yield service
        finally:
            core.record("CBC", "cbc.stop")
            with trio.CancelScope(shield=True):
                await service.live.store_progress()
