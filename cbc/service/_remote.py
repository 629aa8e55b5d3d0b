"""One peer, through all its links: what passes is told to the dispatcher, the audit log and the journal."""

import logging
from collections.abc import Iterable
from functools import partial
from typing import Any, Protocol

import trio

from sbcap.cells._keys import Keys, Node, area_text, key_text
from sbcap.identities import EmergencyAreaList, GlobalEnbId
from sbcap.sctp import SctpError
from sbcap.tcp import TcpError

from ..config import PeerConfig
from ..delivery import Answer, Dispatcher, Job, Order, Outcome, Peer, Phase, Report, Restart
from ..intake import format_time
from ..links._interface import Link
from ._core import Core
from ._wiring import Call, Opening

_log = logging.getLogger(__name__)

_LISTED, _MAX_TOLD_CELLS = 20, 1000
_STOPS, _NEWS = ("STOP", "KILL", "CANCEL"), ("PWS", "RESTART", "KEEP")


class _Peers(Protocol):
    dispatcher: Dispatcher

    def pump(self) -> None: ...
    def set_timer(self) -> None: ...


class Remote:
    def __init__(self, peers: _Peers, core: Core, peer: Peer, config: PeerConfig) -> None:
        self.config = config
        self.call: Call | None = None
        """Its own, if it called."""
        self.tried = trio.Event()
        self._peers, self._core, self._peer = peers, core, peer
        self._link: Link | None = None
        self._one_at_a_time = trio.StrictFIFOLock()
        self._since, self._error = core.now(), ""
        self._last: tuple[bool, str | None, bytes] = False, None, b""
        self._asked: Job | None = None
        self._actor = f"{config.title} {peer.name}"

    def to_json(self) -> dict[str, Any]:
        peer = self._peer
        return {
            "name": peer.name,
            "kind": self.config.kind,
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

    async def serve(self, opening: Opening) -> None:
        """Raises `SctpError` or `TcpError` if the link does not come up."""
        async with self._one_at_a_time:
            reason = "the CBC is stopping"
            try:
                async with opening as self._link:
                    self._change(True, "")
                    try:
                        reason = await self._link.wait_lost()
                    finally:
                        self._link = None
            except Exception as error:  # a fault of ours ends this link alone
                if isinstance(error, SctpError | TcpError) and self._peer.up_since is None:
                    raise
                _log.exception("%s: dropping the link after an internal error", self._actor)
                reason = "internal error"
            self._change(False, reason)

    def changed(self) -> None:
        if self._link:
            self._peers.dispatcher.peer_changed(self._peer, True, self._core.now())
            self._peers.pump()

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
        noun = (
            "cell"
            if part.names_cells
            else "emergency area"
            if isinstance(part.area, EmergencyAreaList)
            else "tracking area"
        )
        detail["area"] = f"{len(part.area)} {noun}(s)" if part.area else "whole network"
        detail |= {"radio": part.radio.title} if part.radio else {}
        detail |= {} if order.stop or not part.radio.has_sibs else {"broadcasts": order.broadcasts}
        if len(answer.unknown_areas):
            detail["unknown_tais"] = list(map(area_text, answer.unknown_areas[:_LISTED].tolist()))
        if answer.outcome is not Outcome.ACCEPTED or len(answer.unknown_areas) or len(answer.refused_cells):
            unknown = f", but it does not know {', '.join(detail['unknown_tais'])}" if "unknown_tais" in detail else ""
            level = logging.DEBUG if order.lane.course.attempts else logging.WARNING
            _log.log(level, "%s: %s of %s: %s%s", self._actor, kind, job, answer.text, unknown)
        self._core.record(self._actor, f"peer.{kind}", job.alert_id, **detail)
        self._core.metrics.requests.labels(self._peer.name, kind, answer.outcome.name.lower()).inc()
        self._peers.dispatcher.answered(order, answer, self._core.now())
        if self._link and not self._link.is_lost:  # else the whole queue would be tried on it, and fail
            self._peers.pump()

    def passed(self, data: bytes, sent: bool, name: str | None, pair: tuple[int, int] | None) -> None:
        """One that names no warning is kept until it shows which alerts it concerns."""
        self._last, said = (sent, name, data), (name or "").upper()
        if pair and (jobs := self._peers.dispatcher.jobs_with(pair)):
            self._asked = jobs[-1] if sent else self._asked
            self._journal([jobs[0] if any(word in said for word in _STOPS) else jobs[-1]])
        elif not pair and self._asked and self._peer.in_flight and not said.startswith(_NEWS):
            self._journal([self._asked])

    def _journal(self, jobs: Iterable[Job]) -> None:
        for alert_id in dict.fromkeys(job.alert_id for job in jobs):
            self._core.journal.add(alert_id, self._core.now(), self._peer.name, *self._last, self.config.protocol)

    def reported(self, report: Report) -> bool:
        for job in self._peers.dispatcher.jobs_with(report.pair)[-1:] if report.has_cells and not report.stop else ():
            if job.phase is Phase.WRITING:
                self._core.journal.confirmed(job.alert_id, self._core.now())
        ours = self._peers.dispatcher.reported(self._peer, report)
        self._peers.set_timer()
        return ours

    def restarted(self, restart: Restart) -> None:
        jobs = self._peers.dispatcher.restarted(self._peer, restart, self._core.now())
        outcome = "a duplicate, ignored" if jobs is None else f"reloading {len(jobs)} warning(s)"
        _log.info("%s: %s has restarted %d cell(s): %s", self._actor, _name(restart.node), len(restart.cells), outcome)
        if jobs is not None:
            self._journal(jobs)
            self._core.metrics.restarts.labels(self._peer.name).inc()
            self._tell("enb.restart", restart.node, restart.keys)
        self._peers.pump()

    def cells_failed(self, node: Node | None, keys: Keys) -> None:
        _log.warning("%s: %s can no longer warn in %d cell(s)", self._actor, _name(node), len(keys))
        self._journal(self._peers.dispatcher.cells_failed(keys, self._core.now()))
        self._tell("enb.failure", node, keys)

    def _tell(self, action: str, node: Node | None, keys: Keys) -> None:
        detail = {"enb": str(node or self._peer.name), "cells": list(map(key_text, keys[:_MAX_TOLD_CELLS].tolist()))}
        self._core.record(self._actor, action, None, **detail)
        self._core.publish(action.removeprefix("enb."), detail | {"peer": self._peer.name})


def _name(node: Node | None) -> str:
    return "it" if node is None else f"{'eNB' if isinstance(node, GlobalEnbId) else 'node'} {node}"
