"""All the rules over one pass of a capture."""

import heapq
from collections import OrderedDict, deque
from collections.abc import Iterator

from sbcap.capture import CapturedEnd

from ..captures._traffic import PPIDS, Seen, Traffic
from ._exchanges import Exchanges
from ._pdu import encoding_faults
from ._relay import LONGEST_ROUND_SECONDS, Relay
from ._rules import PATIENCE_SECONDS, Fault, Finding
from ._warning import request_faults

_HELD_SECONDS = LONGEST_ROUND_SECONDS + 2 * PATIENCE_SECONDS
_MAX_HELD, _MAX_CACHED = 100_000, 32


def findings(traffic: Traffic) -> Iterator[Finding]:
    """In the order of their frames, for which each is held back while an earlier frame may yet be faulted."""
    held: list[tuple[int, int, Finding]] = []
    total, cuts = 0, 0
    before = now = last_cut = float("-inf")

    def report(finding: Finding) -> None:
        nonlocal total
        heapq.heappush(held, (finding.frame, total := total + 1, finding))

    def report_unless_cut(finding: Finding) -> None:
        """A packet that was cut short or lost may have held the PDU that explains it."""
        doubtful = cuts < traffic.counts.cut + traffic.counts.gaps or last_cut > before - _HELD_SECONDS
        if not doubtful or finding.rule == "serial-reused":
            report(finding)

    exchanges, relay = Exchanges(report_unless_cut), Relay(report_unless_cut)
    cache = OrderedDict[tuple[str, bytes], list[Fault]]()
    marks: deque[tuple[float, int]] = deque()
    for event in traffic:
        before, now = now, max(now, event.time)
        if cuts < (lacking := traffic.counts.cut + traffic.counts.gaps):
            cuts, last_cut = lacking, now
        exchanges.expire(now)
        relay.expire(now)
        if isinstance(event, CapturedEnd):
            exchanges.ended(event.association, event.frame)
            relay.ended(event.association, now)
            continue
        for rule, text in _alone(event, cache):
            report(Finding.of(event, rule, text))
        if (end := traffic.ended_at(event.link)) is None or now > end + PATIENCE_SECONDS:
            exchanges.add(event, may_predate=now < traffic.counts.first_time + PATIENCE_SECONDS)
            relay.add(event)
        if not marks or marks[-1][0] < now - 1:
            marks.append((now, event.frame))
        settled = 0
        while marks[0][0] < now - _HELD_SECONDS:
            settled = marks.popleft()[1]
        while held and (held[0][0] < settled or len(held) > _MAX_HELD):
            yield heapq.heappop(held)[2]
    before = now
    exchanges.finish(now := max(now, traffic.counts.last_time))
    relay.finish(now)
    yield from (finding for _, _, finding in sorted(held))


def _alone(seen: Seen, cache: OrderedDict[tuple[str, bytes], list[Fault]]) -> Iterator[Fault]:
    """Thousands of eNBs get the same request."""
    ppid, due = seen.captured.ppid, PPIDS.get(seen.reading.protocol, 0)
    if ppid != due:
        yield "ppid", f"its PPID is {f'{due} with its octets swapped' if ppid == due << 24 else f'{ppid}, not {due}'}"
    if (key := (seen.reading.protocol, seen.captured.data)) not in cache:
        cache[key] = [*encoding_faults(seen.captured.data, seen.reading), *request_faults(seen.reading)]
    yield from cache[key]
    if len(cache) > _MAX_CACHED:
        cache.popitem(last=False)
