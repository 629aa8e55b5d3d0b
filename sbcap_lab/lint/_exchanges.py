"""Requests and their responses on each association, and serial numbers over a day.

a request is   on                                        then
waiting        its response, or an Error Indication      answered
waiting        its association's end, or too long        reported; a later response is still no stray
"""

from collections import OrderedDict, deque
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from sbcap.cbs import Scope, SerialNumber
from sbcap.protocols import Message, sbc_ap

from .._gist import name_pair
from ..captures._kinds import ERRORS, role_of
from ..captures._traffic import Link, Seen
from ._rules import ADVICE, ERROR, PATIENCE_SECONDS, WARNING, Finding, Report, Severity

_INDICATED: dict[type[Message], type[Message]] = {
    sbc_ap.WriteReplaceWarningIndication: sbc_ap.WriteReplaceWarningRequest,
    sbc_ap.StopWarningIndication: sbc_ap.StopWarningRequest,
}
_AREA = "tais", "warning_area", "enb", "tais_5gs", "warning_area_5gs", "ran_node", "rat_selector_5gs"
_DAY = 24 * 3600
_MAX_REMEMBERED = 200_000

_Key = tuple[int, str, tuple[int, int] | None]
"""The association, the name of the request and the warning."""


@dataclass(eq=False, slots=True)
class _Waiting:
    request: Seen
    key: _Key
    open: bool = True
    overtaken: bool = False


class _Sent(NamedTuple):
    frame: int
    time: float
    content: int | None
    area: Hashable
    stopped_in: int | None = None


class Exchanges:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._by_key: dict[_Key, deque[_Waiting]] = {}
        self._by_link: dict[int, dict[_Waiting, None]] = {}
        self._by_time: deque[_Waiting] = deque()
        self._asked: OrderedDict[_Key, None] = OrderedDict()
        """Those that a response may yet come for, though they wait no longer."""
        self._answered: OrderedDict[tuple[str, tuple[int, int] | None], None] = OrderedDict()
        self._sent: OrderedDict[Hashable, _Sent] = OrderedDict()

    def add(self, seen: Seen, may_predate: bool) -> None:
        """`may_predate` says whether its request may be missing from the capture."""
        if (role := role_of(seen.reading)) and role.request:
            key = seen.link.number, role.request, seen.pair
            if role.answers:
                self._response(seen, key, may_predate)
            else:
                self._by_time.append(waiting := _Waiting(seen, key))
                self._by_key.setdefault(key, deque()).append(waiting)
                self._by_link.setdefault(key[0], {})[waiting] = None
        elif seen.is_a(*ERRORS) and (asked := self._open_on(seen.link, not seen.from_mme)):
            asked = [waiting for waiting in asked if seen.pair and waiting.key[2] == seen.pair] or asked
            self._close(min(asked, key=lambda waiting: not waiting.request.reading.problems), late=True)
        for indication, request in _INDICATED.items():
            if seen.is_a(indication):
                self._indication(seen, request.declaration.name)

    def expire(self, now: float) -> None:
        while self._by_time and self._by_time[0].request.time < now - PATIENCE_SECONDS:
            if (waiting := self._by_time.popleft()).open:
                self._unanswered(waiting, f"within {PATIENCE_SECONDS} s")

    def ended(self, association: int, frame: int) -> None:
        for waiting in list(self._by_link.get(association, ())):
            self._unanswered(waiting, f"before the association ends in frame {frame}", WARNING)

    def finish(self, now: float) -> None:
        self.expire(now)
        for waiting in self._by_time:
            if waiting.open:
                self._unanswered(waiting, f"in the {now - waiting.request.time:.1f} s until the capture ends", ADVICE)

    def _open_on(self, link: Link, from_mme: bool) -> list[_Waiting]:
        first = islice(self._by_link.get(link.number, ()), 100)
        return [waiting for waiting in first if waiting.request.from_mme == from_mme]

    def _unanswered(self, waiting: _Waiting, when: str, at_most: Severity = ERROR) -> None:
        request = waiting.request
        about = f" about {name_pair(request.pair)}" if request.pair else ""
        text = f"no response{about} from {request.link.name(not request.from_mme)} {when}"
        self._report(Finding.of(request, "no-answer", text, at_most))
        self._close(waiting, late=True)

    def _close(self, waiting: _Waiting, late: bool = False) -> None:
        waiting.open, key = False, waiting.key
        self._by_key[key].remove(waiting)
        del self._by_link[key[0]][waiting]
        if not self._by_key[key]:
            del self._by_key[key]
        if not self._by_link[key[0]]:
            del self._by_link[key[0]]
        if late:
            _remember(self._asked, key, None)

    def _response(self, seen: Seen, key: _Key, may_predate: bool) -> None:
        waiting = self._by_key.get(key) or self._by_key.get((*key[:2], None))
        if not waiting and seen.pair is None:  # too damaged to say which it answers
            waiting = deque(w for w in self._open_on(seen.link, not seen.from_mme) if w.key[1] == key[1])
        if waiting:
            request = waiting[0].request
            self._close(waiting[0])
            if seen.link.protocol == "sbcap":
                _remember(self._answered, key[1:], None)
                if seen.reading.fields.get("cause") == 0 and request.pair:
                    self._accepted(request, request.pair)
        elif key not in self._asked and seen.pair and not may_predate:
            self._report(Finding.of(seen, "stray-response", f"no request about {name_pair(seen.pair)} is unanswered"))

    def _indication(self, seen: Seen, request: str) -> None:
        """After an earlier request for the warning, it may belong to that one."""
        waiting = self._by_key.get((seen.link.number, request, seen.pair))
        if waiting and not waiting[0].overtaken and (request, seen.pair) not in self._answered:
            waiting[0].overtaken = True
            text = f"it comes before the response to frame {waiting[0].request.frame}, which is due at once"
            self._report(Finding.of(seen, "late-response", text))

    def _accepted(self, request: Seen, pair: tuple[int, int]) -> None:
        """Outside its geographical scope a serial number is free, so other scopes are compared only in one area."""
        fields = request.reading.fields
        area = hash((request.link.mme, *map(fields.get, _AREA)))
        key = pair if SerialNumber(pair[1]).scope is Scope.PLMN else (pair, area)
        before = self._sent.get(key)
        if before and before.time < request.time - _DAY:
            before = None
        if request.is_a(sbc_ap.StopWarningRequest):
            if before and not fields.get("stop_all") and before.area == area:
                self._sent[key] = before._replace(stopped_in=request.frame, time=request.time)
            return
        content = hash((fields.get("dcs"), fields["content"])) if "content" in fields else None
        if before and None not in (content, before.content) and content != before.content:
            text = f"{name_pair(pair)} had other content in frame {before.frame}; handsets that saw that ignore this"
            self._report(Finding.of(request, "serial-reused", text))
        elif before and before.stopped_in and before.area == area:
            text = f"{name_pair(pair)} was stopped in frame {before.stopped_in}; handsets that saw it ignore it now"
            self._report(Finding.of(request, "serial-reused", text, WARNING))
        known = before.content if before and content is None else content
        _remember(self._sent, key, _Sent(request.frame, request.time, known, area))


def _remember(table: OrderedDict[Any, Any], key: Hashable, value: object) -> None:
    table[key] = value
    table.move_to_end(key)
    if len(table) > _MAX_REMEMBERED:
        table.popitem(last=False)
