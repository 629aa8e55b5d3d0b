"""The AMF's side of NGAP: which nodes there are, and what goes to and comes from them."""

import logging
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from sbcap.identities import GlobalGnbId, Plmn, Tai5gs, Tai5gsList
from sbcap.namf._bodies import InfoClass, Notification, Transfer
from sbcap.protocols import Message, RawMessage, Reason, inspect, judge, ngap, refuse

from .._common import acknowledge_ng_reset, name_of
from ._peers import Peer

_log = logging.getLogger(__name__)

_MAX_AWAITED = 4096
_MAX_SLICES = 1024
_MAX_LOGGED = 5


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
        reached = 0
        for peer, node in self._nodes.items():
            is_selected = transfer.nr in (None, isinstance(node.identity, GlobalGnbId))
            if node.identity in named if named else is_selected and not (tais and tais.isdisjoint(node.tais)):
                node.awaited.append(((transfer.pdu[1], request.message_id, request.serial), transfer.send_ran_response))
                peer.send(transfer.pdu)
                reached += 1
        known = {tai for node in self._nodes.values() for tai in node.tais} if tais else ()
        unknown = Tai5gsList(tai for tai in dict.fromkeys(transfer.tais or ()) if tai not in known)
        outcome = f"goes to {reached} of {len(self._nodes)} nodes"
        if unknown:
            outcome += f"; no node has {_some_of(unknown)}"
        _log.info("%s: %s for %s %s", self._name, request.name, name_of(request), outcome)
        return unknown or None

    def forget(self, peer: Peer) -> None:
        if node := self._nodes.pop(peer, None):
            del self.peers[node.identity]
            _log.info("%s: node %s is no longer set up", self._name, node.identity)

    def received(self, peer: Peer, data: bytes) -> None:
        verdict = judge(reading := inspect(data, "ngap"))
        if reading.problems:
            _log.warning("%s: %s: %s", self._name, peer.address, reading.summary)
        elif isinstance(reading.message, RawMessage):
            _log.info("%s: %s: %s is not supported, and is dropped", self._name, peer.address, reading.name)
        reply = verdict.reply
        node = self._nodes.get(peer)
        match message := verdict.message:
            case None:
                pass
            case ngap.NgSetupRequest():
                reply = replace(self._set_up(peer, message), diagnostics=verdict.diagnostics)
            case ngap.RanConfigurationUpdate() if node:
                reply = replace(self._update(node, message), diagnostics=verdict.diagnostics)
            case ngap.NgReset() if node:
                _log.info("%s: node %s sends %s", self._name, node.identity, message.name)
                reply = acknowledge_ng_reset(message, verdict.diagnostics)
            case ngap.WriteReplaceWarningResponse() | ngap.PwsCancelResponse() if node:
                self._answered(node, message, data)
            case ngap.PwsRestartIndication() | ngap.PwsFailureIndication() if node:
                _log.info("%s: node %s sends %s", self._name, node.identity, message.name)
                self._notify(InfoClass.RESTARTS, Notification(message_id=0, serial=0, pdu=data, node=node.identity))
            case ngap.ErrorIndication():
                _log.warning("%s: %s: %r", self._name, peer.address, message)
            case _:
                _log.warning("%s: %s: %s is out of place", self._name, peer.address, reading.name)
                reply = refuse(reading, Reason.MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE)
        if isinstance(reply, Message):
            peer.send(reply.encode())

    def _set_up(self, peer: Peer, setup: ngap.NgSetupRequest) -> ngap.NgSetupResponse | ngap.NgSetupFailure:
        self.forget(peer)
        if not (tais := self._served_tais(setup.ran_node, setup.name, setup.supported_tas)):
            return ngap.NgSetupFailure(cause=ngap.MiscCause.UNKNOWN_PLMN_OR_SNPN)
        if former := self.peers.get(setup.ran_node):  # it has restarted, and the old association lingers
            self.forget(former)
            former.drop()
        self._nodes[peer], self.peers[setup.ran_node] = _Node(setup.ran_node, tais), peer
        _log.info("%s: node %s at %s is set up, with %s", self._name, setup.ran_node, peer.address, _some_of(tais))
        return replace(self._welcome, plmns=tuple(_slices_of(plmn, setup.supported_tas) for plmn in self._plmns))

    def _update(
        self, node: _Node, update: ngap.RanConfigurationUpdate
    ) -> ngap.RanConfigurationUpdateAcknowledge | ngap.RanConfigurationUpdateFailure:
        """A list of tracking areas replaces the whole of the old one (TS 38.413 8.7.2.2)."""
        if update.supported_tas:
            if not (tais := self._served_tais(node.identity, update.name, update.supported_tas)):
                return ngap.RanConfigurationUpdateFailure(cause=ngap.MiscCause.UNKNOWN_PLMN_OR_SNPN)
            node.tais = tais
        _log.info("%s: node %s is updated, with %s", self._name, node.identity, _some_of(node.tais))
        return ngap.RanConfigurationUpdateAcknowledge()

    def _served_tais(self, node: ngap.RanNode, request: str, areas: Iterable[ngap.SupportedTa]) -> frozenset[Tai5gs]:
        """Return the tracking areas that are of the AMF's PLMNs. If there is none, log why the request is refused."""
        offered = [tai for area in areas for tai in area.tais]
        served = frozenset(tai for tai in offered if tai.plmn in self._plmns)
        if not served:
            why = f"it has {_some_of(offered)}, and the AMF serves only {_some_of(self._plmns)}"
            _log.warning("%s: refusing the %s of node %s: %s", self._name, request, node, why)
        return served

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


def _slices_of(plmn: Plmn, areas: Iterable[ngap.SupportedTa]) -> ngap.PlmnSlices:
    """Return the slices that a node offers in a PLMN. A warning needs no slice, so the AMF claims to serve them all."""
    offered = [one for area in areas for each in area.plmns if each.plmn == plmn for one in each.slices]
    if not offered:
        return ngap.PlmnSlices(plmn)
    return ngap.PlmnSlices(plmn, tuple(dict.fromkeys(offered))[:_MAX_SLICES])


def _some_of(identities: Iterable[object]) -> str:
    """Return the first few of some identities, for a line of the log."""
    names = sorted(map(str, identities))
    text = ", ".join(names[:_MAX_LOGGED])
    if len(names) > _MAX_LOGGED:
        text += f" and {len(names) - _MAX_LOGGED:,} more"
    return text
