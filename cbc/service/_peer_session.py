"""One peer, through all its links. What passes is told to the dispatcher, the audit log and the journal."""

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
from ..delivery import (
    BroadcastReport,
    Dispatcher,
    Instant,
    MessageDelivery,
    Outcome,
    Peer,
    PeerRequest,
    PeerResponse,
    Phase,
    Restart,
)
from ..intake import format_time
from ..links._interface import Link
from ..planning import Part
from ._connector import AnyConnection, Opening
from ._core import Core

_log = logging.getLogger(__name__)

_MAX_AUDITED_AREAS = 20
_MAX_AUDITED_CELLS = 1000
_WORDS_OF_STOPS = "STOP", "KILL", "CANCEL"
_UNSOLICITED = "PWS", "RESTART", "KEEP"


class _Peers(Protocol):
    dispatcher: Dispatcher

    def send_requests(self, now: Instant | None = None) -> None: ...
    def set_timer(self, now: Instant) -> None: ...


class PeerSession:
    """The `PeerEvents` of each link to one peer. Its state is `down`, `up`, or `silent` if it does not answer."""

    def __init__(self, peers: _Peers, core: Core, peer: Peer, config: PeerConfig) -> None:
        self.config = config
        self.accepted: AnyConnection | None = None
        """The connection that the peer itself has made."""
        self.tried = trio.Event()
        self._peers = peers
        self._core = core
        self._peer = peer
        self._link: Link | None = None
        self._one_link_at_a_time = trio.StrictFIFOLock()
        self._state = "down"
        self._since = core.now()
        self._error = ""
        self._gap_began: float | None = None
        self._last_pdu: tuple[bool, str | None, bytes] = False, None, b""
        self._last_requested: MessageDelivery | None = None
        self._actor = f"{config.title} {peer.name}"

    def to_json(self) -> dict[str, Any]:
        peer = self._peer
        return {
            "name": peer.name,
            "kind": self.config.kind,
            "pool": peer.pool.name,
            "url": self.config.url,
            "state": self._state,
            "since": format_time(self._since),
            "error": self._error or None,
            "sends_indications": peer.facts.indicates,
            "in_flight": self._peers.dispatcher.in_flight(peer),
            "queued": self._peers.dispatcher.queued(peer),
        }

    def latest_gap(self) -> dict[str, str | None]:
        """Return the latest time in which the peer could not be heard. The first gap has no beginning."""
        return {
            "peer": self._peer.name,
            "from": None if self._gap_began is None else format_time(self._gap_began),
            "until": format_time(self._since) if self._state == "up" else None,
        }

    # Links

    def on_unreachable(self, reason: str) -> None:
        self.tried.set()
        if reason != self._error:
            self._error = reason
            _log.warning("%s: %s; trying on", self._actor, reason)

    async def serve(self, opening: Opening) -> None:
        """Use a link until it is lost. Raises `SctpError` or `TcpError` if it does not come up."""
        async with self._one_link_at_a_time:
            reason = "the CBC is stopping"
            try:
                async with opening as self._link:
                    self._on_link_change("up", "")
                    try:
                        reason = await self._link.wait_lost()
                    finally:
                        self._link = None
            except Exception as error:  # a fault of ours ends this link alone
                if isinstance(error, SctpError | TcpError) and self._peer.up_since is None:
                    raise
                _log.exception("%s: dropping the link after an internal error", self._actor)
                reason = "internal error"
            self._on_link_change("down", reason)

    def _on_link_change(self, state: str, reason: str) -> None:
        self._peers.dispatcher.on_link_change(self._peer, state == "up", self._core.clock.read())
        self._enter(state, reason)
        self.tried.set()
        self._peers.send_requests()

    def _note_silence(self) -> None:
        if self._state == "up" and self._peer.is_silent:
            self._enter("silent", f"it is connected, but has sent nothing within {self._peer.timeout:g} s of a request")
        elif self._state == "silent" and not self._peer.is_silent:
            self._enter("up", "")
            self._peers.set_timer(self._core.clock.read())

    def _enter(self, state: str, reason: str) -> None:
        self._since = self._core.now()
        if self._state == "up":
            self._gap_began = self._since
        self._state = state
        self._error = reason
        if reason:
            _log.warning("%s is %s: %s", self._actor, state, reason)
            self._core.record(self._actor, f"peer.{state}", reason=reason)
        else:
            _log.info("%s is %s", self._actor, state)
            self._core.record(self._actor, f"peer.{state}")
        self._core.publish("peer", self.to_json())

    # Requests

    def send(self, request: PeerRequest) -> None:
        if self._link:
            self._link.send(request, partial(self._on_response, request))
        else:  # it is closing; the dispatcher is about to hear so
            response = PeerResponse(Outcome.NO_ANSWER, "the link is down")
            self._peers.dispatcher.on_response(request, response, self._core.clock.read())

    def _on_response(self, request: PeerRequest, response: PeerResponse) -> None:
        self._audit(request, response)
        now = self._core.clock.read()
        self._peers.dispatcher.on_response(request, response, now)
        self._note_silence()
        self._send_requests(now)

    def _send_requests(self, now: Instant) -> None:
        if self._link and not self._link.is_lost:  # else the whole queue would be tried on it, and fail
            self._peers.send_requests(now)

    def _audit(self, request: PeerRequest, response: PeerResponse) -> None:
        message = request.message
        where = request.portion.where
        kind = _kind_of(request)
        detail: dict[str, Any] = message.key._asdict() | {"answer": response.text, "area": _area_text(where)}
        if where.radio:
            detail["radio"] = where.radio.title
        if where.radio.has_sibs and not request.is_stop:
            detail["broadcasts"] = request.airtime.broadcasts
        text = response.text
        if len(response.unknown_areas):
            detail["unknown_tais"] = list(map(area_text, response.unknown_areas[:_MAX_AUDITED_AREAS].tolist()))
            text += f", but it does not know {', '.join(detail['unknown_tais'])}"
        if response.outcome is not Outcome.ACCEPTED or len(response.unknown_areas) or len(response.refused_cells):
            level = logging.DEBUG if request.queue.delivery.round.retries else logging.WARNING
            _log.log(level, "%s: %s of %s: %s", self._actor, kind, message, text)
        self._core.record(self._actor, f"peer.{kind}", message.alert_id, **detail)
        self._core.metrics.requests.labels(self._peer.name, kind, response.outcome.name.lower()).inc()

    # What the peer says

    def on_pdu(self, data: bytes, sent: bool, name: str | None, key: tuple[int, int] | None) -> None:
        """Log a PDU under its alerts. One that names no warning goes with the last request, or the next restart."""
        dispatcher = self._peers.dispatcher
        if not sent:
            dispatcher.on_message(self._peer, self._core.clock.read())
            self._note_silence()
        self._last_pdu = sent, name, data
        words = (name or "").upper()
        if key and (messages := dispatcher.messages_with(key)):
            if sent:
                self._last_requested = messages[-1]
            is_about_a_stop = any(word in words for word in _WORDS_OF_STOPS)
            self._journal([messages[0] if is_about_a_stop else messages[-1]])
        elif not key and self._last_requested and dispatcher.in_flight(self._peer):
            self._journal([] if words.startswith(_UNSOLICITED) else [self._last_requested])

    def _journal(self, messages: Iterable[MessageDelivery]) -> None:
        for alert_id in dict.fromkeys(message.alert_id for message in messages):
            self._core.journal.add(alert_id, self._core.now(), self._peer.name, *self._last_pdu, self.config.protocol)

    def on_report(self, report: BroadcastReport) -> bool:
        dispatcher = self._peers.dispatcher
        now = self._core.clock.read()
        messages = dispatcher.messages_with(report.key)
        if messages and messages[-1].phase is Phase.WRITING and report.has_cells and not report.is_stop:
            self._core.journal.confirmed(messages[-1].alert_id, now.wall)
        is_ours = dispatcher.on_report(self._peer, report, now)
        self._peers.set_timer(now)
        return is_ours

    def on_late_response(self, key: tuple[int, int], is_stop: bool) -> None:
        now = self._core.clock.read()
        self._peers.dispatcher.on_late_response(self._peer, key, is_stop, now)
        self._send_requests(now)

    def on_restart(self, restart: Restart) -> None:
        now = self._core.clock.read()
        messages = self._peers.dispatcher.on_restart(self._peer, restart, now)
        outcome = "another peer has told of that" if messages is None else f"reloading {len(messages)} warning(s)"
        _log.info("%s: %s has restarted %d cell(s): %s", self._actor, _name(restart.node), len(restart.cells), outcome)
        if messages is not None:
            self._journal(messages)
            self._core.metrics.restarts.labels(self._peer.name).inc()
            self._tell("restart", restart.node, restart.keys)
        self._peers.send_requests(now)

    def on_failure(self, node: Node | None, keys: Keys) -> None:
        _log.warning("%s: %s can no longer warn in %d cell(s)", self._actor, _name(node), len(keys))
        now = self._core.clock.read()
        self._journal(self._peers.dispatcher.on_failure(self._peer, keys, now))
        self._tell("failure", node, keys)
        self._peers.set_timer(now)

    def on_doubt(self, keys: Keys) -> None:
        now = self._core.clock.read()
        self._peers.dispatcher.on_doubt(keys, now)
        self._peers.set_timer(now)

    def on_unnamed_restart(self) -> None:
        self._peers.dispatcher.on_indications_missed(self._peer, self._core.clock.read())
        self._peers.send_requests()

    def _tell(self, event: str, node: Node | None, keys: Keys) -> None:
        detail = {"enb": str(node or self._peer.name), "cells": list(map(key_text, keys[:_MAX_AUDITED_CELLS].tolist()))}
        self._core.record(self._actor, f"enb.{event}", None, **detail)
        self._core.publish(event, detail | {"peer": self._peer.name})


def _kind_of(request: PeerRequest) -> str:
    if request.is_stop:
        return "stop"
    return "reload" if request.portion.restart else "write"


def _area_text(where: Part) -> str:
    if not where.area:
        return f"every cell of the nodes in {len(where.route)} tracking area(s)" if where.route else "whole network"
    if where.names_cells:
        return f"{len(where.area)} cell(s)"
    noun = "emergency area" if isinstance(where.area, EmergencyAreaList) else "tracking area"
    return f"{len(where.area)} {noun}(s)"


def _name(node: Node | None) -> str:
    if node is None:
        return "it"
    return f"{'eNB' if isinstance(node, GlobalEnbId) else 'node'} {node}"
