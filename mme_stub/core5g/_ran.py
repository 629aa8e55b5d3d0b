"""The AMF's side of NGAP: which nodes there are, and what goes to and comes from them."""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from sbcap.identities import GlobalGnbId, Plmn, Tai5gs, Tai5gsList
from sbcap.namf._bodies import InfoClass, Notification, Transfer
from sbcap.protocols import Message, Reason, inspect, judge, ngap, refuse

from ._peers import Peer

_log = logging.getLogger(__name__)

_MAX_AWAITED = 4096


@dataclass
class _Node:
    identity: ngap.RanNode
    tais: frozenset[Tai5gs]
    awaited: deque[tuple[tuple[int, int, int], bool]] = field(default_factory=lambda: deque(maxlen=_MAX_AWAITED))
    """The procedure, id and serial of each unanswered request, and whether its answer is to be passed on."""


class Ran:
    def __init__(self, name: str, plmns: tuple[Plmn, ...], notify: Callable[[InfoClass, Notification], object]) -> None:
        self._name, self._plmns, self._notify = name, plmns, notify
        self._welcome = ngap.NgSetupResponse(
            amf_name=name,
            served_guamis=tuple(ngap.ServedGuami(ngap.Guami(plmn, 1, 1, 0)) for plmn in plmns),
            relative_capacity=255,
            plmns=tuple(map(ngap.PlmnSlices, plmns)),
        )
        self._nodes: dict[Peer, _Node] = {}
        self.peers: dict[ngap.RanNode, Peer] = {}

    def transfer(self, transfer: Transfer) -> Tai5gsList | None:
        """Send it on. Returns the tracking areas that no node has. Raises `ValueError` unless it is a PWS request."""
        reading = inspect(transfer.pdu, "ngap")
        request = judge(reading).message
        if not isinstance(request, ngap.WriteReplaceWarningRequest | ngap.PwsCancelRequest):
            raise ValueError(reading.summary if reading.problems else f"{reading.name} is no request about a warning")
        tais, named = frozenset(transfer.tais or ()), frozenset(transfer.nodes)
        for peer, node in self._nodes.items():
            is_selected = transfer.nr in (None, isinstance(node.identity, GlobalGnbId))
            if node.identity in named if named else is_selected and not (tais and tais.isdisjoint(node.tais)):
                node.awaited.append(((transfer.pdu[1], request.message_id, request.serial), transfer.send_ran_response))
                peer.send(transfer.pdu)
        known = {tai for node in self._nodes.values() for tai in node.tais} if tais else ()
        return Tai5gsList(tai for tai in dict.fromkeys(transfer.tais or ()) if tai not in known) or None

    def forget(self, peer: Peer) -> None:
        if node := self._nodes.pop(peer, None):
            del self.peers[node.identity]

    def received(self, peer: Peer, data: bytes) -> None:
        verdict = judge(reading := inspect(data, "ngap"))
        if reading.problems:
            _log.warning("%s: %s: %s", self._name, peer.address, reading.summary)
        reply, node = verdict.reply, self._nodes.get(peer)
        match message := verdict.message:
            case None:
                pass
            case ngap.NgSetupRequest():
                reply = replace(self._set_up(peer, message), diagnostics=verdict.diagnostics)
            case ngap.WriteReplaceWarningResponse() | ngap.PwsCancelResponse() if node:
                self._answered(node, message, data)
            case ngap.PwsRestartIndication() | ngap.PwsFailureIndication() if node:
                self._notify(InfoClass.RESTARTS, Notification(message_id=0, serial=0, pdu=data, node=node.identity))
            case ngap.ErrorIndication():
                _log.warning("%s: %s: %r", self._name, peer.address, message)
            case _:
                reply = refuse(reading, Reason.MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE)
        if isinstance(reply, Message):
            peer.send(reply.encode())

    def _set_up(self, peer: Peer, setup: ngap.NgSetupRequest) -> ngap.NgSetupResponse | ngap.NgSetupFailure:
        self.forget(peer)
        tais = frozenset(tai for area in setup.supported_tas for tai in area.tais if tai.plmn in self._plmns)
        if not tais:
            return ngap.NgSetupFailure(cause=ngap.MiscCause.UNKNOWN_PLMN_OR_SNPN)
        if former := self.peers.get(setup.ran_node):  # it has restarted, and the old association lingers
            self.forget(former)
            former.drop()
        self._nodes[peer], self.peers[setup.ran_node] = _Node(setup.ran_node, tais), peer
        return self._welcome

    def _answered(
        self, node: _Node, answer: ngap.WriteReplaceWarningResponse | ngap.PwsCancelResponse, data: bytes
    ) -> None:
        key = data[1], answer.message_id, answer.serial
        if not (awaited := next((each for each in node.awaited if each[0] == key), None)):
            return
        node.awaited.remove(awaited)
        if awaited[1]:
            report = answer.cancelled if isinstance(answer, ngap.PwsCancelResponse) else answer.completed
            notification = Notification(
                message_id=answer.message_id,
                serial=answer.serial,
                pdu=data,
                node=node.identity,
                empty_nodes=() if report else (node.identity,),
            )
            self._notify(InfoClass.AREAS, notification)
