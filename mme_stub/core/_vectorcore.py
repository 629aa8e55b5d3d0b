"""An imitation of the VectorCore MME of August 2026, from its source and from running it.

Most of its faults have one root: its PER codec pads every bit string to whole octets, and aligns every octet string.

    on                                    it
    a request that asks for indications   opens a transaction, or answers cause 4 if one is open for the same
                                          procedure, identifier and serial number
    an eNB's answer                       counts it for the open transaction, unless it cannot read it
    the last answer, or after 30 s        closes the transaction, and sends one indication
    a new association of a CBC            sends everything there, and nothing more on the earlier ones

An eNB that has gone is awaited all the same.
"""

import logging
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

from sbcap.identities import CellList, EnbKind, GlobalEnbId, Tai, TaiList
from sbcap.per import Criticality, Pdu, PduKind
from sbcap.protocols import (
    CriticalityDiagnostics,
    Fault,
    Message,
    Reading,
    TriggeringMessage,
    Verdict,
    inspect,
    s1ap,
    sbc_ap,
    to_pdu,
)
from sbcap.protocols.sbc_ap import Cause

from .._common import name_of
from . import _relay
from ._mme import Mme, Peer, Side

_log = logging.getLogger(__name__)

TRANSACTION_SECONDS = 30.0
_READ_OCTETS = 65_536
_LATE_RESPONSE_EVERY = 3
_LATE_RESPONSE_SECONDS = 0.01
_NOT_FORWARDED = frozenset({"kill_all", "coordinates", "extended_repetition_period"})
_UNLIMITED_OCTETS = 1 << 40
_MAX_EMPTY_ENBS = 256
_ENB_OCTETS = 7
"""What a macro eNB takes in a list."""

_WRITE = sbc_ap.WriteReplaceWarningRequest.declaration.procedure.code
_STOP = sbc_ap.StopWarningRequest.declaration.procedure.code
_ERROR_INDICATION = sbc_ap.ErrorIndication.declaration.procedure.code
_SCHEDULED_AREA_LIST = 23
_GLOBAL_ENB_ID = 28
_EMPTY_AREA_LIST = 29
_S1AP_REPETITION_PERIOD = 114

_Key = tuple[bool, int, int]
"""Whether it is a stop, the message identifier and the serial number."""


@dataclass(slots=True)
class _Transaction:
    """A request that asked for an indication, and the answers that it has so far."""

    waiting: set[Peer]
    answers: list[tuple[_relay.Answer, GlobalEnbId]] = field(default_factory=list)


@dataclass(slots=True)
class _State:
    """What the imitation keeps beside the strict MME's state."""

    transactions: dict[_Key, _Transaction] = field(default_factory=dict)
    timers: deque[tuple[float, _Key]] = field(default_factory=deque)
    """A timer outlives its transaction, and then closes whichever one has the same key."""
    newest_cbc: Peer | None = None
    opened: int = 0
    late_response: Message | None = None
    late_response_at: float = math.inf


class VectorCoreMme(Mme):
    """The stub MME with the faults of the VectorCore MME. All associations count as those of one CBC."""

    @cached_property
    def _state(self) -> _State:
        return _State()

    @property
    def deadline(self) -> float:
        timers = self._state.timers
        return min(super().deadline, self._state.late_response_at, timers[0][0] if timers else math.inf)

    def expire(self, now: float) -> None:
        super().expire(now)
        if self._state.late_response_at <= now:
            self._send_late_response()
        timers = self._state.timers
        while timers and timers[0][0] <= now:
            _, key = timers.popleft()
            self._close(key, now)

    def restarted(self) -> None:
        self._state.transactions.clear()
        self._state.timers.clear()

    # Associations

    def connected(self, side: Side, address: str) -> Peer:
        peer = super().connected(side, address)
        if side is Side.CBC:
            self._send_late_response()
            self._state.newest_cbc = peer
        return peer

    def disconnected(self, peer: Peer, now: float) -> None:
        if peer is self._state.newest_cbc:
            self._state.newest_cbc = None
        super().disconnected(peer, now)

    def _to(self, peer: Peer, message: Message | None) -> None:
        if message and peer.side is Side.CBC:
            self._to_cbcs(message)
        else:
            super()._to(peer, message)

    def _to_cbcs(self, message: Message) -> None:
        if self._state.newest_cbc:
            self._send([self._state.newest_cbc], _encode(message))

    # Requests

    def _from_cbc(self, cbc: Peer, data: bytes, ppid: int, now: float) -> None:
        self._send_late_response()
        if ppid != sbc_ap.PPID:
            _log.warning("%s: %s sends PPID %d, not %d; dropped", self.name, cbc, ppid, sbc_ap.PPID)
            return
        for start in range(0, len(data), _READ_OCTETS):  # it takes each piece that it reads for a PDU
            super()._from_cbc(cbc, data[start : start + _READ_OCTETS], ppid, now)

    def _judge_cbc(self, reading: Reading) -> Verdict:
        pdu = reading.pdu
        if pdu is None or pdu.opaque == b"":
            return Verdict(reply=sbc_ap.ErrorIndication(cause=Cause.TRANSFER_SYNTAX_ERROR))
        about = CriticalityDiagnostics(pdu.procedure_code, TriggeringMessage(pdu.kind), pdu.criticality)
        if pdu.procedure_code not in (_WRITE, _STOP):
            if pdu.procedure_code == _ERROR_INDICATION or pdu.criticality is Criticality.IGNORE:
                return Verdict()
            return Verdict(reply=sbc_ap.ErrorIndication(cause=Cause.UNRECOGNISED_MESSAGE, diagnostics=about))
        if pdu.extensions:  # which it never reads
            reading = inspect(replace(pdu, extensions=()).encode())
        cause = _cause_of_refusal(reading, pdu)
        if cause is None and isinstance(reading.message, Message):
            notify = any(problem.criticality is Criticality.NOTIFY for problem in reading.problems)
            return Verdict(reading.message, diagnostics=about if notify else None)
        cause = cause or Cause.SEMANTIC_ERROR
        fields = reading.fields
        if "message_id" not in fields or "serial" not in fields:
            return Verdict(reply=sbc_ap.ErrorIndication(cause=cause, diagnostics=about))
        kind = sbc_ap.StopWarningResponse if pdu.procedure_code == _STOP else sbc_ap.WriteReplaceWarningResponse
        return Verdict(
            reply=kind(message_id=fields["message_id"], serial=fields["serial"], cause=cause, diagnostics=about)
        )

    def _route(self, request: _relay.Request) -> tuple[Cause, list[Peer], TaiList | None]:
        if request.send_indication and _key_of(request) in self._state.transactions:
            _log.warning("%s: the last request for %s still awaits eNBs", self.name, name_of(request))
            return Cause.TRACKING_AREA_NOT_VALID, [], None
        cause, enbs, _ = super()._route(request)
        return Cause.TRACKING_AREA_NOT_VALID if cause else cause, enbs, None

    def _encode_for_enbs(self, request: _relay.Request) -> bytes:
        pdu = to_pdu(_relay.to_enb(request, _NOT_FORWARDED))
        if isinstance(request, sbc_ap.WriteReplaceWarningRequest):  # even 4096, which S1AP does not have
            [period] = (ie for ie in pdu.ies if ie.id == _S1AP_REPETITION_PERIOD)
            pdu = pdu.with_ie(period._replace(value=request.repetition_period.to_bytes(2)))
        return pdu.encode()

    def _results_for(self, request: _relay.Request) -> None:
        """Transactions gather the results here, and rounds only leave the trace."""

    def _respond(self, cbc: Peer, request: _relay.Request, response: Message, enbs: list[Peer], now: float) -> None:
        state = self._state
        if not request.send_indication or not enbs:
            self._to(cbc, response)
            return
        key = _key_of(request)
        state.transactions[key] = _Transaction(set(enbs))
        state.timers.append((now + TRANSACTION_SECONDS, key))
        state.opened += 1
        if state.opened % _LATE_RESPONSE_EVERY:
            self._to(cbc, response)
        else:  # the real one forwards first, so that quick eNBs may overtake the response
            state.late_response = response
            state.late_response_at = now + _LATE_RESPONSE_SECONDS

    def _send_late_response(self) -> None:
        state = self._state
        if state.late_response:
            self._to_cbcs(state.late_response)
        state.late_response = None
        state.late_response_at = math.inf

    # What eNBs say

    def _answered(self, enb: Peer, answer: _relay.Answer, now: float) -> None:
        super()._answered(enb, answer, now)
        key = isinstance(answer, s1ap.KillResponse), answer.message_id, answer.serial
        transaction = self._state.transactions.get(key)
        if not transaction or enb not in transaction.waiting or not enb.enb or not _is_readable(answer):
            return
        transaction.waiting.remove(enb)
        transaction.answers.append((answer, enb.enb))
        if not transaction.waiting:
            self._close(key, now)
            self._send_late_response()

    def _close(self, key: _Key, now: float) -> None:
        transaction = self._state.transactions.pop(key, None)
        if transaction and self._indication_octets and (indication := _indication_of(key, transaction)):
            self._indicate(indication, now)

    def _relay_news(self, enb: Peer, news: _relay.News, now: float) -> None:
        if len(news.cells) == 1:
            super()._relay_news(enb, news, now)
        else:
            _log.warning("%s: %s: %s is dropped, since it names more than one cell", self.name, enb, news.name)

    def _set_up(
        self, peer: Peer, setup: s1ap.S1SetupRequest, diagnostics: CriticalityDiagnostics | None, now: float
    ) -> Message | None:
        if setup.enb.kind in (EnbKind.SHORT, EnbKind.LONG):
            return s1ap.S1SetupFailure(cause=s1ap.ProtocolCause.TRANSFER_SYNTAX_ERROR)
        return super()._set_up(peer, setup, diagnostics, now)

    def _served(self, areas: Iterable[s1ap.SupportedTa]) -> frozenset[Tai]:
        """It tries four layouts of the list. A wrong one fits first if every TAC is a multiple of 4."""
        areas = list(areas)
        if all(area.tac % 4 == 0 for area in areas):
            areas = [replace(area, tac=area.tac // 4) for area in areas]
        return super()._served(areas)


def _key_of(request: _relay.Request) -> _Key:
    return isinstance(request, sbc_ap.StopWarningRequest), request.message_id, request.serial


def _cause_of_refusal(reading: Reading, pdu: Pdu) -> Cause | None:
    """The cause for the first faulty IE of a request, else for a missing one, or None to go ahead."""
    if pdu.kind is not PduKind.INITIATING:
        return Cause.SEMANTIC_ERROR
    for problem in reading.problems:
        match problem.fault:
            case Fault.MISORDERED | Fault.REPEATED | Fault.CONTRADICTORY:
                return Cause.ABSTRACT_SYNTAX_ERROR_FALSELY_CONSTRUCTED_MESSAGE
            case Fault.DEVIATION if problem.ie_id is not None:  # a known IE with another criticality
                return Cause.ABSTRACT_SYNTAX_ERROR_REJECT
            case Fault.NOT_UNDERSTOOD if problem.criticality is Criticality.REJECT:
                return Cause.ABSTRACT_SYNTAX_ERROR_REJECT
            case Fault.TRANSFER_SYNTAX if problem.ie_id is not None:
                return Cause.PARAMETER_VALUE_INVALID
            case Fault.MISSING:
                return Cause.MISSING_MANDATORY_ELEMENT
    request = reading.message
    if isinstance(request, sbc_ap.StopWarningRequest) and request.stop_all and (request.tais or request.warning_area):
        return Cause.SEMANTIC_ERROR
    return None


def _is_readable(answer: _relay.Answer) -> bool:
    """It loses its place after a cell, unless a number of broadcasts follows, as in a Kill Response."""
    if isinstance(answer, s1ap.KillResponse) or not answer.completed:
        return True
    return sum(map(len, answer.completed.cell_lists())) <= 1


def _indication_of(key: _Key, transaction: _Transaction) -> Message | None:
    """The one indication for all answers. Cells grouped by area are left out unless some eNB lists plain cells."""
    stop, message_id, serial = key
    reports = [(_relay.report_of(answer), answer, enb) for answer, enb in transaction.answers]
    empty = [(answer, enb) for report, answer, enb in reports if stop and not report]
    if len(empty) > _MAX_EMPTY_ENBS:
        return None
    named = []
    if any(report and report.cells for report, _, _ in reports):
        named = [(answer, enb) for report, answer, enb in reports if report]
    results = _relay.Results(stop, message_id, serial, _UNLIMITED_OCTETS)
    for answer, enb in named + empty:
        results.add(answer, enb)
    kind = sbc_ap.StopWarningIndication if stop else sbc_ap.WriteReplaceWarningIndication
    return next(iter(results.take()), None) or kind(message_id=message_id, serial=serial)


def _encode(message: Message) -> bytes:
    """The message with the faults of encoding that a CBC gets from the real one."""
    pdu = to_pdu(message)
    match message:
        case sbc_ap.PwsRestartIndication() | sbc_ap.PwsFailureIndication():
            pdu = replace(pdu, ies=tuple(sorted(pdu.ies, key=lambda ie: ie.id != _GLOBAL_ENB_ID)))
        case sbc_ap.WriteReplaceWarningIndication(scheduled=report) if report and report.cells:
            [ie] = (ie for ie in pdu.ies if ie.id == _SCHEDULED_AREA_LIST)
            packed = report.cells.packed
            pdu = pdu.with_ie(ie._replace(value=ie.value.replace(packed, _spread(packed, CellList.STRIDE), 1)))
        case sbc_ap.StopWarningIndication(empty_enbs=enbs) if enbs and all(e.kind is EnbKind.MACRO for e in enbs):
            [ie] = (ie for ie in pdu.ies if ie.id == _EMPTY_AREA_LIST)
            start = len(ie.value) - len(enbs) * _ENB_OCTETS
            pdu = pdu.with_ie(ie._replace(value=ie.value[:start] + _spread(ie.value[start:], _ENB_OCTETS)))
    return pdu.encode()


def _spread(packed: bytes, stride: int) -> bytes:
    """The items with a stray octet between each two."""
    return b"\0".join(packed[at : at + stride] for at in range(0, len(packed), stride))
