"""The stub MME, with no I/O: a peer's PDU and the time go in, PDUs for any peers come out.

    from   message                    the MME
    CBC    Write-Replace, Stop        answers at once, then forwards: to the eNB named, else to those
                                      that serve one of the TAIs, else to all (TS 29.168 4.3.3.2)
    eNB    S1 Setup                   learns its id and TAIs, unless it serves none of our PLMNs
    eNB    Configuration Update       learns its new TAIs
    eNB    Reset                      acknowledges
    eNB    Write-Replace or Kill      tells every CBC, if the request asked for indications (`_rounds`)
           Response
    eNB    PWS Restart, PWS Failure   tells every CBC
    eNB    a UE's signalling          drops it, with a line in the log each minute at most
    any    anything else, or an       Error Indication, if one is due
           eNB's before its S1 Setup

It judges CBCs strictly and eNBs tolerantly. It stores no warning: reloading is the CBC's job. The imitations of
real MMEs (`_vectorcore`, `_open5gs`) are subclasses that replace single steps.
"""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from sbcap.identities import GlobalEnbId, Plmn, Tai, TaiList
from sbcap.protocols import (
    CriticalityDiagnostics,
    Message,
    RawMessage,
    Reading,
    Reason,
    Verdict,
    inspect,
    judge,
    refuse,
    s1ap,
    sbc_ap,
)
from sbcap.protocols.sbc_ap import Cause

from .._common import acknowledge_reset, name_of
from . import _relay
from ._rounds import Round, Rounds, TraceRecord

_log = logging.getLogger(__name__)

_5GS_FIELDS = frozenset({"tais_5gs", "warning_area_5gs", "ran_node", "rat_selector_5gs", "test_flag_5gs"})
_MAX_HELD = 20_000
_UE_IES = frozenset({0, 8})
"""MME-UE-S1AP-ID and eNB-UE-S1AP-ID, one of which is in all UE-associated signalling."""
_UE_LOG_SECONDS = 60.0


class Side(Enum):
    """The value is the protocol's name."""

    CBC = "sbcap"
    ENB = "s1ap"


PPIDS = {Side.CBC: sbc_ap.PPID, Side.ENB: s1ap.PPID}


@dataclass(eq=False, slots=True)
class Peer:
    """One association."""

    side: Side
    address: str
    enb: GlobalEnbId | None = None
    """Once S1 Setup has succeeded."""
    tais: frozenset[Tai] = frozenset()
    sent_wrong_ppid: bool = False

    def __str__(self) -> str:
        return f"{'CBC' if self.side is Side.CBC else 'eNB'} {self.enb or self.address}"


class Send(NamedTuple):
    peer: Peer
    data: bytes | None
    """None to abort the association."""


@dataclass
class Impairments:
    """What faults have set."""

    silent: bool = False
    reject: Cause | None = None
    refuse_setup: s1ap.S1SetupFailure | None = None
    hold_seconds: float = 0
    """For which indications are kept back."""
    reverse: bool = False
    discard: bool = False


class Mme:
    """After each call, the caller takes the `output`."""

    def __init__(
        self,
        name: str,
        plmns: Sequence[Plmn],
        indication_octets: int | None,
        trace: Callable[[TraceRecord], None],
        code: int = 1,
    ) -> None:
        """`indication_octets` is None for no indications of results. `code` tells the MMEs of a pool apart."""
        self.name = name
        self.impairments = Impairments()
        self.has_died = False
        """As the MME that it imitates would have. For the caller to act on, and clear."""
        self._indication_octets = indication_octets
        self._gummeis = (s1ap.ServedGummeis(tuple(dict.fromkeys(plmns)), group_ids=(1,), mme_codes=(code,)),)
        self._plmns = self._setup_response(None).served_gummeis[0].plmns  # checked, as the message checks them
        self._cbcs: dict[Peer, None] = {}
        self._enbs: dict[GlobalEnbId, Peer] = {}
        self._serving: dict[Tai, dict[Peer, None]] = {}
        self._rounds = Rounds(self._indicate, trace)
        self._output: list[Send] = []
        self._held: list[Message] = []
        self._held_since = 0.0
        self._ue_messages = 0
        self._ue_logged_at = -math.inf

    @property
    def enbs(self) -> list[GlobalEnbId]:
        """Those that are set up."""
        return list(self._enbs)

    @property
    def cbcs(self) -> list[str]:
        return [peer.address for peer in self._cbcs]

    def output(self) -> list[Send]:
        sends, self._output = self._output, []
        return sends

    @property
    def deadline(self) -> float:
        """When to call `expire`."""
        return min(self._rounds.deadline, self._release_at)

    def expire(self, now: float) -> None:
        self._rounds.expire(now)
        if self._release_at <= now:
            self._release(self.impairments.reverse)

    def impair(self, impairments: Impairments) -> None:
        before, self.impairments = self.impairments, impairments
        if impairments.hold_seconds != before.hold_seconds:
            self._release(before.reverse)

    def restarted(self) -> None:
        """Forget what outlives the associations, as a restart of the process does. The strict MME has nothing."""

    def reset(self) -> None:
        """Send Reset to every eNB (TS 36.413 8.7.1)."""
        reset = s1ap.Reset(cause=s1ap.MiscCause.OM_INTERVENTION, reset_type=s1ap.ResetAll.RESET_ALL)
        self._send(self._enbs.values(), reset.encode())

    def connected(self, side: Side, address: str) -> Peer:
        peer = Peer(side, address)
        if side is Side.CBC:
            self._cbcs[peer] = None
            _log.info("%s: %s has connected", self.name, peer)
        return peer

    def disconnected(self, peer: Peer, now: float) -> None:
        self._cbcs.pop(peer, None)
        self._forget_enb(peer, now)

    def received(self, peer: Peer, data: bytes, ppid: int, now: float) -> None:
        if peer.side is Side.ENB:
            self._check_ppid(peer, ppid)
            reading = inspect(data, peer.side.value)
            self._act(peer, reading, judge(reading, strict=False), now)
        elif not self.impairments.silent:
            self._from_cbc(peer, data, ppid, now)

    def _from_cbc(self, cbc: Peer, data: bytes, ppid: int, now: float) -> None:
        self._check_ppid(cbc, ppid)
        reading = inspect(data, cbc.side.value)
        self._act(cbc, reading, self._judge_cbc(reading), now)

    def _judge_cbc(self, reading: Reading) -> Verdict:
        return judge(reading)

    def _act(self, peer: Peer, reading: Reading, verdict: Verdict, now: float) -> None:
        if reading.problems:
            _log.warning("%s: %s: %s", self.name, peer, reading.summary)
        elif peer.side is Side.ENB and _is_about_a_ue(reading):
            self._log_ue_signalling(peer, reading, now)
        self._to(peer, verdict.reply)
        match verdict.message:
            case s1ap.WriteReplaceWarningResponse() | s1ap.KillResponse() as answer if peer.enb:
                self._answered(peer, answer, now)
            case sbc_ap.WriteReplaceWarningRequest() | sbc_ap.StopWarningRequest() as request:
                self._request(peer, request, verdict.diagnostics, now)
            case s1ap.S1SetupRequest() as setup:
                self._to(peer, self._set_up(peer, setup, verdict.diagnostics, now))
            case s1ap.EnbConfigurationUpdate() as update if peer.enb:
                self._to(peer, self._update(peer, update, verdict.diagnostics))
            case s1ap.Reset() as reset if peer.enb:
                self._to(peer, acknowledge_reset(reset, verdict.diagnostics))
            case s1ap.PwsRestartIndication() | s1ap.PwsFailureIndication() as news if peer.enb:
                self._relay_news(peer, news, now)
            case sbc_ap.ErrorIndication() | s1ap.ErrorIndication() as error:
                cause = error.cause.name if error.cause is not None else "no cause"
                _log.warning("%s: %s reports an error: %s", self.name, peer, cause)
            case None | s1ap.ResetAcknowledge():
                pass
            case _:
                _log.warning("%s: %s: %s is not expected here", self.name, peer, reading.name)
                self._to(peer, refuse(reading, Reason.MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE))

    def _check_ppid(self, peer: Peer, ppid: int) -> None:
        due = PPIDS[peer.side]
        if ppid != due and not peer.sent_wrong_ppid:
            peer.sent_wrong_ppid = True
            _log.warning("%s: %s sends PPID %d, not %d; taken all the same", self.name, peer, ppid, due)

    def _log_ue_signalling(self, enb: Peer, reading: Reading, now: float) -> None:
        self._ue_messages += 1
        if now >= self._ue_logged_at + _UE_LOG_SECONDS:
            self._ue_logged_at = now
            _log.warning(
                "%s: %s: %s is dropped, since this MME serves no UEs (%d so far; logged once a minute at most)",
                self.name,
                str(enb),
                reading.name,
                self._ue_messages,
            )

    # Warnings

    def _request(
        self, cbc: Peer, request: _relay.Request, diagnostics: CriticalityDiagnostics | None, now: float
    ) -> None:
        stop = isinstance(request, sbc_ap.StopWarningRequest)
        enbs: list[Peer] = []
        unknown = None
        cause = self.impairments.reject
        if cause is None:
            cause, enbs, unknown = self._route(request)
        response = (sbc_ap.StopWarningResponse if stop else sbc_ap.WriteReplaceWarningResponse)(
            message_id=request.message_id,
            serial=request.serial,
            cause=cause,
            diagnostics=diagnostics,
            unknown_tais=unknown or None,
        )
        record = TraceRecord(
            at=now,
            mme=self.name,
            cbc=cbc.address,
            procedure="stop-all" if request.fields().get("stop_all") else "stop" if stop else "write",
            message_id=request.message_id,
            serial=request.serial,
            omc_id=request.omc_id,
            cause=cause,
            enbs=len(enbs),
        )
        outcome = f"refused: {cause.describe()}" if cause else f"forwarded to {len(enbs):,} eNB(s)"
        _log.info("%s: %s: %s %s: %s", self.name, cbc, record.procedure, name_of(request), outcome)
        self._respond(cbc, request, response, enbs, now)
        self._send(enbs, self._encode_for_enbs(request))
        self._rounds.open(Round(record, self._results_for(request)), enbs, now)

    def _respond(self, cbc: Peer, request: _relay.Request, response: Message, enbs: list[Peer], now: float) -> None:
        """Send the response to a request that is about to be forwarded to `enbs`."""
        self._to(cbc, response)

    def _encode_for_enbs(self, request: _relay.Request) -> bytes:
        return _relay.to_enb(request).encode()

    def _results_for(self, request: _relay.Request) -> _relay.Results | None:
        if not request.send_indication or not self._indication_octets:
            return None
        stop = isinstance(request, sbc_ap.StopWarningRequest)
        return _relay.Results(stop, request.message_id, request.serial, self._indication_octets)

    def _route(self, request: _relay.Request) -> tuple[Cause, list[Peer], TaiList | None]:
        """The cause to answer with, the eNBs, and the TAIs that none of them serves."""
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
        if not self._enbs:
            return Cause.WARNING_BROADCAST_NOT_OPERATIONAL, [], None
        return Cause.MESSAGE_ACCEPTED, list(self._enbs.values()), None

    def _answered(self, enb: Peer, answer: _relay.Answer, now: float) -> None:
        self._rounds.answered(enb, answer, now)

    def _relay_news(self, enb: Peer, news: _relay.News, now: float) -> None:
        _log.info("%s: %s: %s for %d cell(s)", self.name, enb, news.name, len(news.cells))
        self._rounds.send_those_of(enb, now)
        self._indicate(_relay.news_to_cbc(news), now)

    def _indicate(self, message: Message, now: float) -> None:
        impairments = self.impairments
        if impairments.discard or impairments.silent:
            return
        if not impairments.hold_seconds:
            self._to_cbcs(message)
        elif len(self._held) < _MAX_HELD:
            self._held_since = self._held_since if self._held else now
            self._held.append(message)

    @property
    def _release_at(self) -> float:
        return self._held_since + self.impairments.hold_seconds if self._held else math.inf

    def _release(self, reverse: bool) -> None:
        held, self._held = self._held, []
        for message in reversed(held) if reverse else held:
            self._to_cbcs(message)

    # S1

    def _set_up(
        self, peer: Peer, setup: s1ap.S1SetupRequest, diagnostics: CriticalityDiagnostics | None, now: float
    ) -> Message | None:
        self._forget_enb(peer, now)
        if self.impairments.refuse_setup:
            return self.impairments.refuse_setup
        if not (tais := self._served(setup.supported_tas)):
            served = ", ".join(map(str, self._plmns))
            _log.warning("%s: eNB %s is refused: it serves none of %s", self.name, setup.enb, served)
            return s1ap.S1SetupFailure(cause=s1ap.MiscCause.UNKNOWN_PLMN, diagnostics=diagnostics)
        if earlier := self._enbs.get(setup.enb):  # it has restarted, and we have not missed it yet
            _log.warning(
                "%s: %s is set up again from %s, in place of %s", self.name, earlier, peer.address, earlier.address
            )
            self._forget_enb(earlier, now)
            self._output.append(Send(earlier, None))  # so that one that is still alive sets up again
        peer.enb, self._enbs[setup.enb] = setup.enb, peer
        self._serve(peer, tais)
        _log.debug("%s: %s is set up", self.name, peer)
        return self._setup_response(diagnostics)

    def _setup_response(self, diagnostics: CriticalityDiagnostics | None) -> s1ap.S1SetupResponse:
        return s1ap.S1SetupResponse(
            mme_name="sbcap", served_gummeis=self._gummeis, relative_capacity=255, diagnostics=diagnostics
        )

    def _update(
        self, peer: Peer, update: s1ap.EnbConfigurationUpdate, diagnostics: CriticalityDiagnostics | None
    ) -> Message | None:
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

    def _forget_enb(self, peer: Peer, now: float) -> None:
        if peer.enb:
            del self._enbs[peer.enb]
            self._serve(peer, frozenset())
            self._rounds.gone(peer, now)
            peer.enb = None

    # Output. A message is encoded once, however many get it.

    def _to(self, peer: Peer, message: Message | None) -> None:
        if message:
            self._send([peer], message.encode())

    def _to_cbcs(self, message: Message) -> None:
        self._send(self._cbcs, message.encode())

    def _send(self, peers: Iterable[Peer], data: bytes) -> None:
        self._output += (Send(peer, data) for peer in peers)


def _is_about_a_ue(reading: Reading) -> bool:
    return isinstance(reading.message, RawMessage) and any(ie.id in _UE_IES for ie in reading.message.ies)
