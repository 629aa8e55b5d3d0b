"""The dispatcher on real links: calling peers, taking their calls, and keeping time."""

import logging
from collections.abc import Iterable
from functools import partial
from typing import Any

import trio

from sbcap.identities import CellList, EmergencyAreaList, GlobalEnbId, TaiList
from sbcap.protocols import sbc_ap
from sbcap.sctp import Association, Endpoint, Listener, SctpError, Transport

from ..config import Config, MmeConfig, PoolConfig
from ..delivery import Answer, Dispatcher, Job, Order, Outcome, Peer, Phase, Pool, Report, Restart
from ..intake import format_time
from ..links._interface import Link
from ..links._sbc_orders import open_sbc
from ..planning import SizeLimits
from ._core import Core

_log = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8.0
_STABLE_SECONDS = 5
_LONGEST_SLEEP = 5
"""Deadlines are on the wall clock, which can be set."""
_LISTED = 20
_NOUNS = {CellList: "cell", TaiList: "tracking area", EmergencyAreaList: "emergency area"}
_TURNS_TO_SEND = 3


class Peers:
    def __init__(self, core: Core, config: Config, transport: Transport) -> None:
        self._core, self._config, self._transport = core, config, transport
        pools: dict[str, Pool] = {}
        self._remotes: dict[Peer, _Remote] = {}
        for mme in config.mme:
            to_all = config.pools.get(mme.pool_name, PoolConfig()).send_to == "all"
            pool = pools.setdefault(mme.pool_name, Pool(mme.pool_name, to_all))
            pool.peers.append(peer := Peer(mme.label, pool, indicates=mme.indications))
            self._remotes[peer] = _Remote(self, core, peer, mme)
        self.dispatcher = Dispatcher(list(pools.values()))
        self.limits = SizeLimits(
            {
                name: min(self._remotes[peer].config.max_request_octets for peer in pool.peers)
                for name, pool in pools.items()
            }
        )
        self.listening: Endpoint | None = None
        self._timer = trio.CancelScope()
        self._pumping = False

    async def start(self, nursery: trio.Nursery) -> None:
        """Raises `SctpError` if it cannot listen, or this machine cannot speak some peer's URL."""
        for remote in self._remotes.values():
            if remote.config.url:
                self._transport.backend_for(endpoint := Endpoint.parse(remote.config.url, sbc_ap.PORT))
                nursery.start_soon(self._keep_calling, remote, endpoint)
        if self._config.sbc.listen:
            endpoint = Endpoint.parse(self._config.sbc.listen, sbc_ap.PORT)
            listener = await self._transport.listen(endpoint, timers=self._config.sbc.timers)
            self.listening = listener.endpoint
            nursery.start_soon(self._take_calls, listener, nursery)
        nursery.start_soon(self._keep_time)

    async def wait_until_tried(self) -> None:
        for remote in self._remotes.values():
            if remote.config.url:
                await remote.tried.wait()

    def to_json(self) -> list[dict[str, Any]]:
        return [remote.to_json() for remote in self._remotes.values()]

    def pump(self) -> None:
        """Call after anything that the dispatcher was told."""
        if self._pumping:  # a link that is lost answers at once, from within `send`
            return
        self._pumping = True
        try:
            for order in self.dispatcher.orders(self._core.now()):
                self._remotes[order.lane.peer].send(order)
        finally:
            self._pumping = False
        self.set_timer()

    def set_timer(self) -> None:
        wake = trio.current_time() + self.dispatcher.deadline - self._core.now()
        self._timer.deadline = min(self._timer.deadline, wake)
        if self.dispatcher.changed or self.dispatcher.finished:
            self._core.stirred.set()

    async def let_links_send(self) -> None:
        """Stand back for the turns that a link's task needs, so that a warning leaves before its acknowledgement."""
        for _ in range(_TURNS_TO_SEND):
            await trio.lowlevel.checkpoint()

    async def _keep_time(self) -> None:
        while True:
            with trio.move_on_after(_LONGEST_SLEEP) as self._timer:
                self.pump()
                await trio.sleep_forever()
            self.dispatcher.expire(self._core.now() + 1e-6)

    async def _keep_calling(self, remote: "_Remote", endpoint: Endpoint) -> None:
        pause = _FIRST_PAUSE
        while True:
            try:
                association = await self._transport.connect(endpoint, timers=self._config.sbc.timers)
            except SctpError as error:
                remote.unreachable(str(error))
            else:
                since = trio.current_time()
                await remote.serve(association, self._config.sbc.timeout)
                pause = _FIRST_PAUSE if trio.current_time() > since + _STABLE_SECONDS else pause
            await trio.sleep(pause * self._core.rng.uniform(0.5, 1))
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _take_calls(self, listener: Listener, nursery: trio.Nursery) -> None:
        async with listener:
            while True:
                association = await listener.accept()
                known = [remote for remote in self._remotes.values() if association.peer.host in remote.config.accept]
                if not known:
                    _log.warning("refusing an association from %s: no mme has it under accept", association.peer.host)
                    association.abort()
                    continue
                # One that calls again has restarted, whether or not we have missed it yet.
                remote = min(known, key=lambda remote: remote.association is not None)
                if remote.association:
                    remote.association.abort()
                remote.association = association
                nursery.start_soon(remote.serve, association, self._config.sbc.timeout)


class _Remote:
    """One peer, through all its links."""

    def __init__(self, peers: Peers, core: Core, peer: Peer, config: MmeConfig) -> None:
        self.config = config
        self.association: Association | None = None
        self.tried = trio.Event()
        self._peers, self._core, self._peer = peers, core, peer
        self._link: Link | None = None
        self._one_at_a_time = trio.StrictFIFOLock()
        self._since, self._error = core.now(), ""
        self._last: tuple[bool, str | None, bytes] = False, None, b""
        self._asked: Job | None = None
        self._actor = f"MME {peer.name}"

    def to_json(self) -> dict[str, Any]:
        peer = self._peer
        return {
            "name": peer.name,
            "pool": peer.pool.name,
            "url": self.config.url,
            "state": "down" if peer.up_since is None else "up",
            "since": format_time(self._since),
            "error": self._error or None,
            "sends_indications": peer.indicates,
            "in_flight": peer.in_flight,
            "queued": len(peer.ready),
        }

    def unreachable(self, reason: str) -> None:
        self.tried.set()
        if reason != self._error:
            self._error = reason
            _log.warning("%s: %s; trying on", self._actor, reason)

    async def serve(self, association: Association, timeout: float) -> None:
        async with self._one_at_a_time:
            reason = "the CBC is stopping"
            try:
                async with open_sbc(association, self._peer.name, timeout, self) as self._link:
                    self._change(True, "")
                    try:
                        reason = await self._link.wait_lost()
                    finally:
                        self._link = None
            except Exception:  # a fault of ours ends this link alone
                _log.exception("%s: dropping the link after an internal error", self._actor)
                reason = "internal error"
            finally:
                self.association = None if self.association is association else self.association
            self._change(False, reason)

    def _change(self, up: bool, reason: str) -> None:
        self._since, self._error = self._core.now(), reason
        _log.log(logging.INFO if up else logging.WARNING, "%s is %s", self._actor, "up" if up else f"down: {reason}")
        self._peers.dispatcher.peer_changed(self._peer, up, self._since)
        self._core.record(self._actor, "peer.up" if up else "peer.down", **({"reason": reason} if reason else {}))
        self._core.publish("peer", self.to_json())
        self.tried.set()
        self._peers.pump()

    def send(self, order: Order) -> None:
        if self._link:
            self._link.send(order, partial(self._answered, order))
        else:  # it is closing; the dispatcher is about to hear so
            self._peers.dispatcher.answered(order, Answer(Outcome.NO_ANSWER, "the link is down"), self._core.now())

    def _answered(self, order: Order, answer: Answer) -> None:
        job, part = order.job, order.part
        kind = "stop" if order.stop else "reload" if order.restart else "write"
        detail: dict[str, Any] = {"message_id": job.draft.message_id, "serial": job.serial, "answer": answer.text}
        detail["area"] = f"{len(part.area)} {_NOUNS[type(part.area)]}(s)" if part.area else "whole network"
        detail |= {} if order.stop else {"broadcasts": order.broadcasts}
        if answer.unknown_tais:
            detail["unknown_tais"] = [str(tai) for tai in answer.unknown_tais[:_LISTED]]
        if answer.outcome is not Outcome.ACCEPTED or answer.unknown_tais:
            unknown = f", but it does not know {', '.join(detail['unknown_tais'])}" if answer.unknown_tais else ""
            level = logging.DEBUG if order.lane.course.attempts else logging.WARNING
            _log.log(level, "%s: %s of %s: %s%s", self._actor, kind, job, answer.text, unknown)
        self._core.record(self._actor, f"peer.{kind}", job.alert_id, **detail)
        self._core.metrics.requests.labels(self._peer.name, kind, answer.outcome.name.lower()).inc()
        self._peers.dispatcher.answered(order, answer, self._core.now())
        if self._link and not self._link.is_lost:  # else the whole queue would be tried on it, and fail
            self._peers.pump()

    def passed(self, data: bytes, sent: bool, name: str | None, pair: tuple[int, int] | None) -> None:
        """One that names no warning is kept until it shows which alerts it concerns."""
        self._last = sent, name, data
        if pair and (jobs := self._peers.dispatcher.jobs_with(pair)):
            self._asked = jobs[-1] if sent else self._asked
            self._journal([jobs[0] if "Stop" in (name or "") else jobs[-1]])
        elif not pair and self._asked and self._peer.in_flight and "PWS" not in (name or ""):
            self._journal([self._asked])

    def _journal(self, jobs: Iterable[Job]) -> None:
        for alert_id in dict.fromkeys(job.alert_id for job in jobs):
            self._core.journal.add(alert_id, self._core.now(), self._peer.name, *self._last)

    def reported(self, report: Report) -> bool:
        for job in self._peers.dispatcher.jobs_with(report.pair)[-1:] if report.cells and not report.stop else ():
            if job.phase is Phase.WRITING:
                self._core.journal.confirmed(job.alert_id, self._core.now())
        ours = self._peers.dispatcher.reported(self._peer, report)
        self._peers.set_timer()
        return ours

    def restarted(self, restart: Restart) -> None:
        jobs = self._peers.dispatcher.restarted(self._peer, restart, self._core.now())
        outcome = "a duplicate, ignored" if jobs is None else f"reloading {len(jobs)} warning(s)"
        _log.info("%s: eNB %s has restarted %d cell(s): %s", self._actor, restart.enb, len(restart.cells), outcome)
        if jobs is not None:
            self._journal(jobs)
            self._core.metrics.restarts.labels(self._peer.name).inc()
            self._tell("enb.restart", restart.enb, restart.cells)
        self._peers.pump()

    def cells_failed(self, enb: GlobalEnbId, cells: CellList) -> None:
        _log.warning("%s: eNB %s can no longer warn in %d cell(s)", self._actor, enb, len(cells))
        self._journal(self._peers.dispatcher.cells_failed(cells, self._core.now()))
        self._tell("enb.failure", enb, cells)

    def _tell(self, action: str, enb: GlobalEnbId, cells: CellList) -> None:
        detail = {"enb": str(enb), "cells": [str(cell) for cell in cells]}
        self._core.record(self._actor, action, None, **detail)
        self._core.publish(action.removeprefix("enb."), detail | {"peer": self._peer.name})
