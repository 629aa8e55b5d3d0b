"""The stub MME, with no I/O: a peer's PDU and the time go in, PDUs for any peers come out.

    from   message                    the MME
    CBC    Write-Replace, Stop        answers at once, then forwards: to the eNB named, else to those
                                      that serve one of the TAIs, else to all (TS 29.168 4.3.3.2)
    eNB    S1 Setup                   learns its id and TAIs, unless it serves none of our PLMNs
    eNB    Configuration Update       learns its new TAIs
    eNB    Reset                      acknowledges
    eNB    Write-Replace or Kill      tells every CBC, if the request asked for indications
           Response
    eNB    PWS Restart, PWS Failure   tells every CBC
    any    anything else, or an       Error Indication, if one is due
           eNB's before its S1 Setup

It judges CBCs strictly and eNBs tolerantly. It stores no warning: reloading is the CBC's job.
"""

import logging
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from sbcap.identities import GlobalEnbId, Plmn, Tai, TaiList
from sbcap.protocols import CriticalityDiagnostics, Message, Reason, inspect, judge, refuse, s1ap, sbc_ap
from sbcap.protocols.sbc_ap import Cause

from . import _relay
from ._common import acknowledge_reset, name_of

_log = logging.getLogger(__name__)

ANSWER_TIME = 60.0
"""Seconds for which an eNB's answer is expected. A later one draws no indication."""
_5GS_FIELDS = frozenset({"tais_5gs", "warning_area_5gs", "ran_node", "rat_selector_5gs", "test_flag_5gs"})

_Key = tuple[int, int, int]
"""Procedure code, message identifier and serial number."""


class Side(Enum):
    """The value is the protocol's name."""

    CBC = "sbcap"
    ENB = "s1ap"


@dataclass(eq=False)
class Peer:
    """One association."""

    side: Side
    address: str
    enb: GlobalEnbId | None = None
    """Once S1 Setup has succeeded."""
    tais: frozenset[Tai] = frozenset()
    expected: "_Expected" = field(default_factory=lambda: _Expected())

    def __str__(self) -> str:
        return f"{'CBC' if self.side is Side.CBC else 'eNB'} {self.enb or self.address}"


class Send(NamedTuple):
    peer: Peer
    data: bytes


class _Expected:
    """The requests that one eNB has yet to answer. Those with the same key are answered in order."""

    def __init__(self) -> None:
        self._by_key: dict[_Key, deque[tuple[float, bool]]] = {}
        self._sweep_at = 64

    def add(self, key: _Key, wants_indication: bool, now: float) -> None:
        if len(self._by_key) >= self._sweep_at:
            self._by_key = {k: waiting for k, waiting in self._by_key.items() if now < waiting[-1][0]}
            self._sweep_at = 64 + 2 * len(self._by_key)
        waiting = self._live(key, now)
        waiting.append((now + ANSWER_TIME, wants_indication))
        self._by_key[key] = waiting

    def take(self, key: _Key, now: float) -> bool | None:
        """Whether the request wanted an indication; None if there is no such request."""
        waiting = self._live(key, now)
        wanted = waiting.popleft()[1] if waiting else None
        if waiting:
            self._by_key[key] = waiting
        return wanted

    def _live(self, key: _Key, now: float) -> deque[tuple[float, bool]]:
        waiting = self._by_key.pop(key, None) or deque()
        while waiting and waiting[0][0] <= now:
            waiting.popleft()
        return waiting


class Mme:
    def __init__(self, plmns: Sequence[Plmn], indications: bool = True) -> None:
        self._indications = indications
        self._gummeis = (s1ap.ServedGummeis(tuple(dict.fromkeys(plmns)), group_ids=(1,), mme_codes=(1,)),)
        self._plmns = self._setup_response(None).served_gummeis[0].plmns  # checked, as the message checks them
        self.displaced: list[Peer] = []
        """For the caller to take and abort, so that an eNB that is still alive sets up again."""
        self._cbcs: dict[Peer, None] = {}
        self._enbs: dict[GlobalEnbId, Peer] = {}
        self._serving: dict[Tai, dict[Peer, None]] = {}

    @property
    def enbs(self) -> list[GlobalEnbId]:
        """Those that are set up."""
        return list(self._enbs)

    def connected(self, side: Side, address: str) -> Peer:
        peer = Peer(side, address)
        if side is Side.CBC:
            self._cbcs[peer] = None
            _log.info("%s has connected", peer)
        return peer

    def disconnected(self, peer: Peer) -> None:
        self._cbcs.pop(peer, None)
        self._forget_enb(peer)

    def received(self, peer: Peer, data: bytes, now: float) -> list[Send]:
        reading = inspect(data, peer.side.value)
        verdict = judge(reading, strict=peer.side is Side.CBC)
        if reading.problems:
            _log.warning("%s: %s", peer, reading.summary)
        sends = _to([peer], verdict.reply)
        match verdict.message:
            case None:
                pass
            case sbc_ap.ErrorIndication() | s1ap.ErrorIndication() as error:
                _log.warning(
                    "%s reports an error: %s", peer, error.cause.name if error.cause is not None else "no cause"
                )
            case sbc_ap.WriteReplaceWarningRequest() | sbc_ap.StopWarningRequest() as request:
                sends += self._request(peer, request, verdict.diagnostics, now)
            case s1ap.S1SetupRequest() as setup:
                sends += _to([peer], self._set_up(peer, setup, verdict.diagnostics))
            case s1ap.EnbConfigurationUpdate() as update if peer.enb:
                sends += _to([peer], self._update(peer, update, verdict.diagnostics))
            case s1ap.Reset() as reset if peer.enb:
                sends += _to([peer], acknowledge_reset(reset, verdict.diagnostics))
            case s1ap.WriteReplaceWarningResponse() | s1ap.KillResponse() as answer if peer.enb:
                wanted = peer.expected.take(_key(answer), now)
                if wanted is None:
                    _log.warning("%s answers about %s, which it was not asked or too long ago", peer, name_of(answer))
                sends += _to(self._cbcs, _relay.result_to_cbc(answer, peer.enb) if wanted else None)
            case s1ap.PwsRestartIndication() | s1ap.PwsFailureIndication() as news if peer.enb:
                _log.info("%s: %s for %d cell(s)", peer, news.name, len(news.cells))
                sends += _to(self._cbcs, _relay.news_to_cbc(news))
            case _:
                _log.warning("%s: %s is not expected here", peer, reading.name)
                sends += _to([peer], refuse(reading, Reason.MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE))
        return sends

    def _request(
        self, cbc: Peer, request: _relay.Request, diagnostics: CriticalityDiagnostics | None, now: float
    ) -> list[Send]:
        writing = isinstance(request, sbc_ap.WriteReplaceWarningRequest)
        cause, enbs, unknown = self._route(request)
        response = (sbc_ap.WriteReplaceWarningResponse if writing else sbc_ap.StopWarningResponse)(
            message_id=request.message_id,
            serial=request.serial,
            cause=cause,
            diagnostics=diagnostics,
            unknown_tais=unknown or None,
        )
        outcome = f"refused: {cause.describe()}" if cause else f"forwarded to {len(enbs)} eNB(s)"
        _log.info("%s: %s %s: %s", cbc, "write" if writing else "stop", name_of(request), outcome)
        forwarded = _relay.to_enb(request)
        for enb in enbs:
            enb.expected.add(_key(forwarded), request.send_indication and self._indications, now)
        return _to([cbc], response) + _to(enbs, forwarded)

    def _route(self, request: _relay.Request) -> tuple[Cause, list[Peer], TaiList | None]:
        """The cause to answer with, the eNBs, and the TAIs that none of them serves."""
        writing = isinstance(request, sbc_ap.WriteReplaceWarningRequest)
        if _5GS_FIELDS & request.fields().keys():
            # These are for a PWS-IWF. Ignoring them would send the warning to every eNB.
            return Cause.SEMANTIC_ERROR, [], None
        if isinstance(request, sbc_ap.WriteReplaceWarningRequest) and request.enb:
            named = self._enbs.get(request.enb)  # the standard has no answer for an unknown one
            return (Cause.MESSAGE_ACCEPTED, [named], None) if named else (Cause.PARAMETER_VALUE_INVALID, [], None)
        if request.tais:
            serving = {tai: self._serving.get(tai, {}) for tai in request.tais}
            enbs = list({enb: None for of_tai in serving.values() for enb in of_tai})
            if not enbs:
                return Cause.TRACKING_AREA_NOT_VALID, [], None
            return Cause.MESSAGE_ACCEPTED, enbs, TaiList(tai for tai, of_tai in serving.items() if not of_tai)
        if writing and not self._enbs:
            return Cause.WARNING_BROADCAST_NOT_OPERATIONAL, [], None
        return Cause.MESSAGE_ACCEPTED, list(self._enbs.values()), None

    def _set_up(self, peer: Peer, setup: s1ap.S1SetupRequest, diagnostics: CriticalityDiagnostics | None) -> Message:
        self._forget_enb(peer)
        if not (tais := self._served(setup.supported_tas)):
            _log.warning("eNB %s is refused: it serves none of %s", setup.enb, ", ".join(map(str, self._plmns)))
            return s1ap.S1SetupFailure(cause=s1ap.MiscCause.UNKNOWN_PLMN, diagnostics=diagnostics)
        if earlier := self._enbs.get(setup.enb):  # it has restarted, and we have not missed it yet
            _log.warning("eNB %s is set up again from %s, in place of %s", setup.enb, peer.address, earlier.address)
            self._forget_enb(earlier)
            self.displaced.append(earlier)
        peer.enb, self._enbs[setup.enb] = setup.enb, peer
        self._serve(peer, tais)
        _log.debug("%s is set up", peer)
        return self._setup_response(diagnostics)

    def _setup_response(self, diagnostics: CriticalityDiagnostics | None) -> s1ap.S1SetupResponse:
        return s1ap.S1SetupResponse(
            mme_name="sbcap", served_gummeis=self._gummeis, relative_capacity=255, diagnostics=diagnostics
        )

    def _update(
        self, peer: Peer, update: s1ap.EnbConfigurationUpdate, diagnostics: CriticalityDiagnostics | None
    ) -> Message:
        if update.supported_tas:
            if not (tais := self._served(update.supported_tas)):
                return s1ap.EnbConfigurationUpdateFailure(cause=s1ap.MiscCause.UNKNOWN_PLMN, diagnostics=diagnostics)
            self._serve(peer, tais)
        return s1ap.EnbConfigurationUpdateAcknowledge(diagnostics=diagnostics)

    def _served(self, areas: Iterable[s1ap.SupportedTa]) -> frozenset[Tai]:
        return frozenset(tai for area in areas for tai in area.tais if tai.plmn in self._plmns)

    def _serve(self, peer: Peer, tais: frozenset[Tai]) -> None:
        for tai in peer.tais - tais:
            del self._serving[tai][peer]
            if not self._serving[tai]:
                del self._serving[tai]
        for tai in tais:
            self._serving.setdefault(tai, {})[peer] = None
        peer.tais = tais

    def _forget_enb(self, peer: Peer) -> None:
        if peer.enb:
            del self._enbs[peer.enb]
            self._serve(peer, frozenset())
            peer.enb = None


def _key(message: _relay.Answer | s1ap.WriteReplaceWarningRequest | s1ap.KillRequest) -> _Key:
    return message.declaration.procedure.code, message.message_id, message.serial


def _to(peers: Iterable[Peer], message: Message | None) -> list[Send]:
    """Encoded once, however many get it."""
    if message is None:
        return []
    data = message.encode()
    return [Send(peer, data) for peer in peers]
