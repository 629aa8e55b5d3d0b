"""An imitation of the MME of Omnitouch's Open5GS fork (cbad92ffd), from its source and from running it.

It accepts every request that it can decode, and forwards a few of its IEs to every eNB. It sends a CBC nothing but
responses, and serves one association at a time.
"""

import logging
from dataclasses import replace

from sbcap.identities import EnbKind, TaiList
from sbcap.per import Criticality
from sbcap.protocols import CriticalityDiagnostics, Fault, Message, Reading, Verdict, s1ap, sbc_ap, to_pdu
from sbcap.protocols.sbc_ap import Cause

from . import _relay
from ._mme import Mme, Peer, Send, Side

_log = logging.getLogger(__name__)

_BUFFER_OCTETS = 32_768
_MAX_S1AP_PERIOD = 4095
_CAUSE = 1
_REPETITION_PERIOD = 10
_NOT_FORWARDED = frozenset(
    {"concurrent", "warning_area", "coordinates", "kill_all", "extended_repetition_period", "security_information"}
)
_REQUESTS = {kind.declaration.name: kind for kind in (sbc_ap.WriteReplaceWarningRequest, sbc_ap.StopWarningRequest)}


class Open5gsMme(Mme):
    """The stub MME with the faults of Omnitouch's Open5GS."""

    def connected(self, side: Side, address: str) -> Peer:
        if side is Side.ENB or not self._cbcs:
            return super().connected(side, address)
        peer = Peer(side, address)
        _log.warning("%s: %s is turned away, since a CBC is connected already", self.name, peer)
        self._output.append(Send(peer, None))
        return peer

    def _from_cbc(self, cbc: Peer, data: bytes, ppid: int, now: float) -> None:
        if len(data) >= _BUFFER_OCTETS:
            _log.warning("%s: %s: a request of %d octets is dropped, as too large", self.name, cbc, len(data))
        elif cbc in self._cbcs:
            super()._from_cbc(cbc, data, ppid, now)

    def _judge_cbc(self, reading: Reading) -> Verdict:
        kind = _REQUESTS.get(reading.name or "")
        if not kind:
            return Verdict()
        fields = dict(reading.fields)
        for problem in reading.problems:
            if problem.fault is Fault.TRANSFER_SYNTAX:
                if problem.ie_id != _REPETITION_PERIOD:
                    return Verdict()
                fields["repetition_period"] = _MAX_S1AP_PERIOD + 1  # it checks no bounds until it forwards
        if not kind.declaration.mandatory_fields <= fields.keys():
            if self._enbs:  # it crashes while it builds their request
                self.has_died = True
                return Verdict()
            if "message_id" not in fields or "serial" not in fields:
                return Verdict()
            fields |= {"repetition_period": 0, "number_of_broadcasts": 0}
        return Verdict(kind(**fields))

    def _route(self, request: _relay.Request) -> tuple[Cause, list[Peer], TaiList | None]:
        if request.fields().get("repetition_period", 0) > _MAX_S1AP_PERIOD:
            return Cause.MESSAGE_ACCEPTED, [], None
        return Cause.MESSAGE_ACCEPTED, list(self._enbs.values()), None

    def _encode_for_enbs(self, request: _relay.Request) -> bytes:
        return _relay.to_enb(request, _NOT_FORWARDED).encode()

    def _indicate(self, message: Message, now: float) -> None:
        """It sends no indication of any kind."""

    def _to(self, peer: Peer, message: Message | None) -> None:
        if message and peer.side is Side.CBC:
            pdu = to_pdu(message)
            ies = (ie._replace(criticality=Criticality.IGNORE) if ie.id == _CAUSE else ie for ie in pdu.ies)
            self._send([peer], replace(pdu, ies=tuple(ies)).encode())
        else:
            super()._to(peer, message)

    def _set_up(
        self, peer: Peer, setup: s1ap.S1SetupRequest, diagnostics: CriticalityDiagnostics | None, now: float
    ) -> Message | None:
        if setup.enb.kind in (EnbKind.SHORT, EnbKind.LONG):
            return s1ap.ErrorIndication(cause=s1ap.ProtocolCause.ABSTRACT_SYNTAX_ERROR_FALSELY_CONSTRUCTED_MESSAGE)
        return super()._set_up(peer, setup, diagnostics, now)

    def _update(
        self, peer: Peer, update: s1ap.EnbConfigurationUpdate, diagnostics: CriticalityDiagnostics | None
    ) -> None:
        """It does not answer an eNB Configuration Update."""
