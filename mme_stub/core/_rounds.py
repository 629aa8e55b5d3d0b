"""Requests that eNBs have yet to answer, and what the CBCs are told of the answers.

a round   on                                     does
opens     a request is forwarded
          an eNB answers                         gathers the answer
          an indication is full, or its first    sends it
          answer has waited 0.1 s
          that eNB says more of the same cells   sends what has gathered, so that the order holds
closes    all have answered or gone, or 60 s     sends the rest; leaves a trace record
"""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Protocol

from sbcap.identities import GlobalEnbId
from sbcap.protocols import Message, s1ap
from sbcap.protocols.sbc_ap import Cause

from .._common import name_of
from . import _relay

_log = logging.getLogger(__name__)

ANSWER_TIME = 60.0
"""Seconds for which an eNB's answer is expected. A later one draws no indication."""
GATHER_TIME = 0.1
_MAX_ROUNDS = 100_000
_NAMED = 20


class Answerer(Protocol):
    """An eNB's association."""

    @property
    def enb(self) -> GlobalEnbId | None: ...


_Key = tuple[bool, int, int]
"""Whether it is a stop, the message identifier and the serial number."""


@dataclass(frozen=True, slots=True, kw_only=True)
class TraceRecord:
    """What came of one request (TS 23.041 9.1.3.4.2 step 9, 9.1.3.4.3 step 8). Its layout is this project's own."""

    at: float
    """When the request came."""
    mme: str
    cbc: str
    procedure: str
    """`write`, `stop` or `stop-all`."""
    message_id: int
    serial: int
    omc_id: bytes | None
    cause: Cause
    enbs: int
    """To which it was forwarded."""
    cells: int = 0
    """In which it was scheduled, or stopped."""
    broadcasts: int = 0
    """After a stop, the sum over those cells."""
    empty: int = 0
    """eNBs that answered with no cell."""
    unanswered: int = 0
    unanswered_enbs: tuple[GlobalEnbId, ...] = ()
    """The first twenty."""


@dataclass(eq=False)
class Round:
    record: TraceRecord
    results: _relay.Results | None
    """None unless the CBCs are to be told."""
    waiting: set[Answerer] = field(default_factory=set)
    gone: list[GlobalEnbId | None] = field(default_factory=list)
    gathered: set[Answerer] = field(default_factory=set)
    """Those whose answers may not have been sent yet."""
    cells: int = 0
    broadcasts: int = 0
    empty: int = 0

    @property
    def key(self) -> _Key:
        return self.record.procedure != "write", self.record.message_id, self.record.serial


class Rounds:
    def __init__(self, indicate: Callable[[Message, float], None], trace: Callable[[TraceRecord], None]) -> None:
        self._indicate, self._trace = indicate, trace
        self._open: dict[Round, None] = {}
        self._gathering: dict[Round, float] = {}
        """With the time to send. Like `_open`, it is in the order of its deadlines."""
        self._expected: dict[Answerer, dict[_Key, list[Round]]] = {}
        """An eNB answers requests that have the same key in their order."""

    @property
    def deadline(self) -> float:
        oldest = next(iter(self._open), None)
        return min(
            oldest.record.at + ANSWER_TIME if oldest else math.inf, next(iter(self._gathering.values()), math.inf)
        )

    def expire(self, now: float) -> None:
        while self._gathering and next(iter(self._gathering.values())) <= now:
            self._send(next(iter(self._gathering)), now)
        while self._open and (oldest := next(iter(self._open))).record.at + ANSWER_TIME <= now:
            self._close(oldest, now)

    def open(self, round_: Round, enbs: Iterable[Answerer], now: float) -> None:
        if len(self._open) >= _MAX_ROUNDS:
            self._close(next(iter(self._open)), now)
        self._open[round_], key = None, round_.key
        round_.waiting.update(enbs)
        for peer in round_.waiting:
            self._expected.setdefault(peer, {}).setdefault(key, []).append(round_)
        if not round_.waiting:
            self._close(round_, now)

    def answered(self, peer: Answerer, answer: _relay.Answer, now: float) -> None:
        key = isinstance(answer, s1ap.KillResponse), answer.message_id, answer.serial
        if not (rounds := self._expected.get(peer, {}).get(key)) or not peer.enb:
            return _log.warning("%s answers about %s, which it was not asked or too long ago", peer, name_of(answer))
        self._forget(peer, round_ := rounds[0])
        self.send_those_of(peer, now, round_)
        _count(round_, answer)
        if round_.results:
            for indication in round_.results.add(answer, peer.enb):
                self._indicate(indication, now)
            round_.gathered.add(peer)
            self._gathering.setdefault(round_, now + GATHER_TIME)
        return None if round_.waiting else self._close(round_, now)

    def send_those_of(self, peer: Answerer, now: float, next_one: Round | None = None) -> None:
        """Send this eNB's answers that have gathered: all, or those that the next could be taken to overtake."""
        for other in [other for other in self._gathering if peer in other.gathered]:
            procedures = other.record.procedure, next_one and next_one.record.procedure
            if not next_one or other.key[1:] == next_one.key[1:] or "stop-all" in procedures:
                self._send(other, now)

    def gone(self, peer: Answerer, now: float) -> None:
        self.send_those_of(peer, now)
        for rounds in self._expected.pop(peer, {}).values():
            for round_ in rounds:
                round_.waiting.remove(peer)
                round_.gone.append(peer.enb)
                if not round_.waiting:
                    self._close(round_, now)

    def _forget(self, peer: Answerer, round_: Round) -> None:
        round_.waiting.remove(peer)
        expected, key = self._expected[peer], round_.key
        expected[key].remove(round_)
        if not expected[key]:
            del expected[key]

    def _send(self, round_: Round, now: float) -> None:
        self._gathering.pop(round_, None)
        round_.gathered.clear()
        for indication in round_.results.take() if round_.results else ():
            self._indicate(indication, now)

    def _close(self, round_: Round, now: float) -> None:
        del self._open[round_]
        self._send(round_, now)
        silent = list(filter(None, [*round_.gone, *(peer.enb for peer in round_.waiting)]))
        for peer in list(round_.waiting):
            self._forget(peer, round_)
        self._trace(
            replace(
                round_.record,
                cells=round_.cells,
                broadcasts=round_.broadcasts,
                empty=round_.empty,
                unanswered=len(silent),
                unanswered_enbs=tuple(sorted(silent, key=lambda enb: enb.enb_id)[:_NAMED]),
            )
        )


def _count(round_: Round, answer: _relay.Answer) -> None:
    report = _relay.report_of(answer)
    if not report:
        round_.empty += 1
        return
    # By the octets of its identity, since a cell may be in several emergency areas.
    cells = {
        some.packed[at : at + 7]: some.packed[at + 7 : at + some.STRIDE]
        for some in report.cell_lists()
        for at in range(0, len(some.packed), some.STRIDE)
    }
    round_.cells += len(cells)
    round_.broadcasts += sum(map(int.from_bytes, cells.values()))
