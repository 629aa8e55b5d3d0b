"""Matching an MME's answers to requests, with no I/O.

SBc-AP has no transaction id: a response names only its procedure, message identifier and serial number.
So the requests for one warning go one at a time and in order, while those for different warnings overlap.

    state    event                                            next
    queued   it is first for its warning                      sent
    queued   withdrawn                                        never sent
    sent     a response                                       answered
    sent     a response that breaks the rules of 4.5          failed
    sent     the timeout passes                               failed
    any      the link is lost                                 failed

A response may still come after the timeout, and must not be taken for that of a later request. So a later
request of the same procedure stays queued until that response has come, or the timeout has passed again.

An Error Indication names no warning, so it ends no request. It is quoted if one then times out.
Indications are no part of an exchange: any number may come, before the response or after.
"""

import math
from collections import OrderedDict, deque
from dataclasses import dataclass

from sbcap.per import PduKind
from sbcap.protocols import Message, Reading, Reason, judge, refuse, sbc_ap

from ._repairs import read_tolerantly

Request = sbc_ap.WriteReplaceWarningRequest | sbc_ap.StopWarningRequest
Response = sbc_ap.WriteReplaceWarningResponse | sbc_ap.StopWarningResponse

_MAX_QUEUED_REPLIES = 1024

_Pair = tuple[int, int]
_Key = tuple[int, _Pair]
"""A procedure code, and a message identifier with its serial number."""


class LinkError(Exception):
    """A request got no usable response. If it was `sent`, the MME may have acted on it all the same."""

    def __init__(self, reason: str, *, sent: bool = True) -> None:
        super().__init__(reason if sent else f"not sent: {reason}")
        self.sent = sent


class NoAnswerError(LinkError):
    """No response came within the timeout."""


@dataclass(eq=False)
class Exchange:
    request: Request
    data: bytes
    outcome: Response | LinkError | None = None
    sent_at: float | None = None

    @property
    def key(self) -> _Key:
        return self.request.declaration.procedure.code, (self.request.message_id, self.request.serial)


class Exchanges:
    """Matches responses to requests. After each call, the caller takes what has gathered in `outbox` and `outcomes`."""

    def __init__(self, timeout: float) -> None:
        self.outbox: deque[Exchange | bytes] = deque()
        self.outcomes: deque[Exchange] = deque()
        self._timeout = timeout
        self._queues: dict[_Pair, deque[Exchange]] = {}
        self._sent: OrderedDict[_Key, tuple[float, Exchange]] = OrderedDict()  # by deadline
        self._overdue: OrderedDict[_Key, float] = OrderedDict()  # likewise
        self._last_error: tuple[float, sbc_ap.ErrorIndication] | None = None
        self._lost: str | None = None

    @property
    def deadline(self) -> float:
        """The time at which to call `expire`."""
        first_sent = next((deadline for deadline, _ in self._sent.values()), math.inf)
        return min(first_sent, next(iter(self._overdue.values()), math.inf))

    def submit(self, request: Request, now: float) -> Exchange:
        exchange = Exchange(request, request.encode())
        if self._lost:
            self._conclude(exchange, LinkError(self._lost, sent=False))
        else:
            self._queues.setdefault(exchange.key[1], deque()).append(exchange)
            self._advance(exchange.key[1], now)
        return exchange

    def withdraw(self, exchange: Exchange, now: float) -> None:
        """Take back a request that is still queued. One that is sent runs its course."""
        if exchange.sent_at is None and exchange.outcome is None:
            self._finish(exchange, LinkError("withdrawn", sent=False), now)

    def not_sent(self, exchange: Exchange, reason: str, now: float) -> None:
        if exchange.outcome is None:
            self._finish(exchange, LinkError(reason, sent=False), now)

    def received(self, data: bytes, now: float) -> tuple[Reading, Message | None]:
        """Take in a PDU. Return what was read, and the message if it is one to act on and answers no request."""
        reading = read_tolerantly(data)
        verdict = judge(reading, strict=False)
        message = verdict.message
        reply = verdict.reply
        if isinstance(message, Request):  # only a CBC sends these
            message = None
            reply = refuse(reading, Reason.MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE)
        if reply and len(self.outbox) < _MAX_QUEUED_REPLIES:
            self.outbox.append(reply.encode())
        if isinstance(message, sbc_ap.ErrorIndication):
            self._last_error = now, message
        pdu = reading.pdu if message is None or isinstance(message, Response) else None  # it is made on demand
        if pdu and pdu.kind is PduKind.SUCCESSFUL and {"message_id", "serial"} <= reading.fields.keys():
            key = pdu.procedure_code, (reading.fields["message_id"], reading.fields["serial"])
            if key in self._sent:
                usable = message if isinstance(message, Response) else None
                self._finish(self._sent[key][1], usable or LinkError(f"unusable answer: {reading.error}"), now)
                return reading, None
            if self._overdue.pop(key, None) is not None:
                self._advance(key[1], now)
        return reading, message

    def expire(self, now: float) -> None:
        while self._overdue and next(iter(self._overdue.values())) <= now:
            (_, pair), _ = self._overdue.popitem(last=False)
            self._advance(pair, now)
        while self._sent and (first := next(iter(self._sent.values())))[0] <= now:
            exchange = first[1]
            self._overdue[exchange.key] = now + self._timeout
            self._finish(exchange, NoAnswerError(f"no response in {self._timeout:g} s{self._hint(exchange)}"), now)

    def lost(self, reason: str) -> None:
        self._lost = self._lost or reason
        for queue in self._queues.values():
            for exchange in queue:
                sent = exchange.sent_at is not None
                self._conclude(exchange, LinkError(f"no response: {reason}" if sent else reason, sent=sent))
        for held in self._queues, self._sent, self._overdue, self.outbox:
            held.clear()

    def _advance(self, pair: _Pair, now: float) -> None:
        if queue := self._queues.get(pair):
            first = queue[0]
            if first.sent_at is None and first.key not in self._overdue:
                first.sent_at = now
                self._sent[first.key] = now + self._timeout, first
                self.outbox.append(first)

    def _finish(self, exchange: Exchange, outcome: Response | LinkError, now: float) -> None:
        pair = exchange.key[1]
        if exchange.sent_at is not None:
            del self._sent[exchange.key]
        self._queues[pair].remove(exchange)
        if not self._queues[pair]:
            del self._queues[pair]
        self._conclude(exchange, outcome)
        self._advance(pair, now)

    def _conclude(self, exchange: Exchange, outcome: Response | LinkError) -> None:
        exchange.outcome = outcome
        self.outcomes.append(exchange)

    def _hint(self, exchange: Exchange) -> str:
        if not self._last_error or self._last_error[0] < (exchange.sent_at or 0):
            return ""
        cause = self._last_error[1].cause
        return f"; meanwhile the MME sent an Error Indication{'' if cause is None else ': ' + cause.describe()}"
