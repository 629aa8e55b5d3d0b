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
    any    anything else, or an       Error Indication, if one is due
           eNB's before its S1 Setup

It judges CBCs strictly and eNBs tolerantly, unless it imitates another MME (`_likeness`). It stores no
warning: reloading is the CBC's job.
"""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import NamedTuple

from sbcap.identities import GlobalEnbId, Plmn, Tai, TaiList
from sbcap.protocols import CriticalityDiagnostics, Fault, Message, Reason, inspect, judge, refuse, s1ap, sbc_ap
from sbcap.protocols.sbc_ap import Cause

from .._common import acknowledge_reset, name_of
from . import _relay
from ._likeness import Likeness
from ._rounds import Round, Rounds, TraceRecord

_log = logging.getLogger(__name__)

_5GS_FIELDS = frozenset({"tais_5gs", "warning_area_5gs", "ran_node", "rat_selector_5gs", "test_flag_5gs"})
_MAX_HELD = 20_000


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
        likeness: Likeness,
        indication_octets: int | None,
        trace: Callable[[TraceRecord], None],
        code: int = 1,
    ) -> None:
        """`indication_octets` is None for no indications of results. `code` tells the MMEs of a pool apart."""
        self.name, self.impairments = name, Impairments()
        self.has_died = False
        """As the MME that it imitates would have. For the caller to act on, and clear."""
        self._likeness, self._indication_octets = likeness, indication_octets
        self._gummeis = (s1ap.ServedGummeis(tuple(dict.fromkeys(plmns)), group_ids=(1,), mme_codes=(code,)),)
        self._plmns = self._setup_response(None).served_gummeis[0].plmns  # checked, as the message checks them
        self._cbcs: dict[Peer, None] = {}
        self._enbs: dict[GlobalEnbId, Peer] = {}
        self._serving: dict[Tai, dict[Peer, None]] = {}
        self._rounds = Rounds(self._indicate, trace)
        self._output: list[Send] = []
        self._held: list[Message] = []
        self._held_since = 0.0
        self._requests = 0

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

    def reset(self) -> None:
        """Send Reset to every eNB (TS 36.413 8.7.1)."""
        self._to_enbs(
            self._enbs.values(), s1ap.Reset(cause=s1ap.MiscCause.OM_INTERVENTION, reset_type=s1ap.ResetAll.RESET_ALL)
        )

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
        from_cbc, like = peer.side is Side.CBC, self._likeness
        if not self._is_read(peer, len(data), ppid):
            return
        reading = inspect(data, peer.side.value)
        verdict = judge(reading, strict=from_cbc and like.needs_right_order)
        if reading.problems:
            _log.warning("%s: %s: %s", self.name, peer, reading.summary)
            if from_cbc and like.dies_of_missing_ie and any(p.fault is Fault.MISSING for p in reading.problems):
                self.has_died = True
                return
        self._to(peer, verdict.reply)
        match verdict.message:
            case s1ap.WriteReplaceWarningResponse() | s1ap.KillResponse() as answer if peer.enb:
                self._rounds.answered(peer, answer, now)
            case sbc_ap.WriteReplaceWarningRequest() | sbc_ap.StopWarningRequest() as request:
                self._request(peer, request, verdict.diagnostics, now)
            case s1ap.S1SetupRequest() as setup:
                self._to(peer, self._set_up(peer, setup, verdict.diagnostics, now))
            case s1ap.EnbConfigurationUpdate() as update if peer.enb:
                self._to(peer, self._update(peer, update, verdict.diagnostics))
            case s1ap.Reset() as reset if peer.enb:
                self._to(peer, acknowledge_reset(reset, verdict.diagnostics))
            case s1ap.PwsRestartIndication() | s1ap.PwsFailureIndication() as news if peer.enb:
                _log.info("%s: %s: %s for %d cell(s)", self.name, peer, news.name, len(news.cells))
                self._rounds.send_those_of(peer, now)
                self._indicate(_relay.news_to_cbc(news), now)
            case sbc_ap.ErrorIndication() | s1ap.ErrorIndication() as error:
                cause = error.cause.name if error.cause is not None else "no cause"
                _log.warning("%s: %s reports an error: %s", self.name, peer, cause)
            case None | s1ap.ResetAcknowledge():
                pass
            case _:
                _log.warning("%s: %s: %s is not expected here", self.name, peer, reading.name)
                self._to(peer, refuse(reading, Reason.MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE))

    def _is_read(self, peer: Peer, octets: int, ppid: int) -> bool:
        like, from_cbc, due = self._likeness, peer.side is Side.CBC, PPIDS[peer.side]
        dropped = from_cbc and like.needs_right_ppid and ppid != due
        if ppid != due and (dropped or not peer.sent_wrong_ppid):
            peer.sent_wrong_ppid = True
            _log.warning(
                "%s: %s sends PPID %d, not %d; %s",
                self.name,
                peer,
                ppid,
                due,
                "dropped" if dropped else "taken all the same",
            )
        if from_cbc and octets > (like.silent_above_octets or octets):
            _log.warning("%s: %s: a request of %d octets is dropped, as too large", self.name, peer, octets)
            return False
        return not dropped and not (from_cbc and self.impairments.silent)

    # Warnings

    def _request(
        self, cbc: Peer, request: _relay.Request, diagnostics: CriticalityDiagnostics | None, now: float
    ) -> None:
        like, stop = self._likeness, isinstance(request, sbc_ap.StopWarningRequest)
        cause, enbs, unknown = self._route(request)
        response = (sbc_ap.StopWarningResponse if stop else sbc_ap.WriteReplaceWarningResponse)(
            message_id=request.message_id,
            serial=request.serial,
            cause=cause,
            diagnostics=diagnostics,
            unknown_tais=unknown if unknown and like.lists_unknown_tais else None,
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
        round_ = Round(record, None)
        if request.send_indication and self._indication_octets:
            round_.results = _relay.Results(stop, request.message_id, request.serial, self._indication_octets)
        self._requests += 1
        if round_.results and like.late_response_every and self._requests % like.late_response_every == 0:
            round_.after_first = partial(self._to, cbc, response)
        else:
            self._to(cbc, response)
        self._to_enbs(enbs, _relay.to_enb(request, like.not_forwarded))
        self._rounds.open(round_, enbs, now)

    def _route(self, request: _relay.Request) -> tuple[Cause, list[Peer], TaiList | None]:
        """The cause to answer with, the eNBs, and the TAIs that none of them serves."""
        writing = isinstance(request, sbc_ap.WriteReplaceWarningRequest)
        if self.impairments.reject is not None:
            return self.impairments.reject, [], None
        if not self._likeness.routes:
            return Cause.MESSAGE_ACCEPTED, list(self._enbs.values()), None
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
            return self._likeness.without_enbs, [], None
        return Cause.MESSAGE_ACCEPTED, list(self._enbs.values()), None

    def _indicate(self, message: Message, now: float) -> None:
        impairments = self.impairments
        if not self._likeness.indicates or impairments.discard or impairments.silent:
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
    ) -> Message:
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

    def _forget_enb(self, peer: Peer, now: float) -> None:
        if peer.enb:
            del self._enbs[peer.enb]
            self._serve(peer, frozenset())
            self._rounds.gone(peer, now)
            peer.enb = None

    # Output. A message is encoded once, however many get it.

    def _to(self, peer: Peer, message: Message | None) -> None:
        if message:
            self._output.append(
                Send(peer, self._likeness.encode(message) if peer.side is Side.CBC else message.encode())
            )

    def _to_cbcs(self, message: Message) -> None:
        data = self._likeness.encode(message)
        self._output += (Send(peer, data) for peer in self._cbcs)

    def _to_enbs(self, enbs: Iterable[Peer], message: Message) -> None:
        data = message.encode()
        self._output += (Send(peer, data) for peer in enbs)
