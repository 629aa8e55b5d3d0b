"""Which messages of a capture are of the five protocols, and which side sent each."""

from collections import Counter, OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import BinaryIO

from sbcap.capture import Address, CapturedEnd, CapturedMessage, CaptureError, CaptureReader, Framing
from sbcap.protocols import Fault, Message, Reading, cbsp, inspect, ngap, s1ap, sabp, sbc_ap

from .._console import count
from .._describe import TITLES
from ._dialects import is_sound, read
from ._kinds import is_a, is_of_5gs, role_of

__all__ = ["PPIDS", "Link", "Seen", "Traffic", "is_a", "pair_of", "utc"]

PPIDS = {"sbcap": sbc_ap.PPID, "s1ap": s1ap.PPID, "ngap": ngap.PPID}

_BY_PPID = {ppid: name for name, right in PPIDS.items() for ppid in (right, right << 24)}
_BY_PORT = {sbc_ap.PORT: "sbcap", s1ap.PORT: "s1ap", ngap.PORT: "ngap"}
_FRAMINGS = (
    Framing("cbsp", cbsp.PORT, cbsp.size_of, lambda data: is_sound(read(data, "cbsp"))),
    Framing("sabp", sabp.PORT, sabp.size_of, lambda data: is_sound(read(data, "sabp"))),
)
_SIDES = {
    "sbcap": ("MME", "CBC"),
    "s1ap": ("MME", "eNB"),
    "ngap": ("AMF", "RAN node"),
    "cbsp": ("BSC", "CBC"),
    "sabp": ("RNC", "CBC"),
}
_MAX_LINKS, _MAX_BATCH_OCTETS = 100_000, 65_536

_Event = CapturedMessage | CapturedEnd


@dataclass(eq=False, slots=True)
class Link:
    """An association or a connection that carries one of the protocols."""

    number: int
    protocol: str
    mme: Address
    """Or the PWS-IWF, the AMF, the BSC or the RNC."""
    other: Address
    """The CBC or the radio node."""
    node: str | None = None
    """The identity of a radio node, once it has told."""
    to_iwf: bool = False
    """Whether an IE has shown that SBc-AP goes to a PWS-IWF."""

    def name(self, mme: bool) -> str:
        if mme:
            return f"{'PWS-IWF' if self.to_iwf else _SIDES[self.protocol][0]} {self.mme}"
        return f"{_SIDES[self.protocol][1]} {self.node or self.other}"


@dataclass(eq=False, slots=True)
class Seen:
    """A PDU in a capture."""

    captured: CapturedMessage
    reading: Reading
    link: Link

    @property
    def frame(self) -> int:
        return self.captured.frame

    @property
    def time(self) -> float:
        return self.captured.time

    @property
    def from_mme(self) -> bool:
        return self.captured.source == self.link.mme

    @property
    def pair(self) -> tuple[int, int] | None:
        return pair_of(self.reading)

    def is_a(self, *kinds: type[Message]) -> bool:
        return is_a(self.reading, *kinds)


def pair_of(reading: Reading) -> tuple[int, int] | None:
    fields = reading.fields
    return (fields["message_id"], fields["serial"]) if "message_id" in fields and "serial" in fields else None


def _is_unreadable(reading: Reading) -> bool:
    return any(problem.fault in (Fault.TRANSFER_SYNTAX, Fault.UNKNOWN_PROCEDURE) for problem in reading.problems)


class Traffic:
    """Iterate it once. Where the file is damaged, that ends, and `damage` says why."""

    def __init__(self, file: BinaryIO, protocol: str | None = None) -> None:
        """`protocol` is for messages that neither a PPID nor a port explains."""
        self._reader, self._protocol = CaptureReader(file, _FRAMINGS), protocol
        self._links: OrderedDict[int, Link] = OrderedDict()
        self._ends: OrderedDict[int, float] = OrderedDict()
        self.counts = self._reader.counts
        self.found = Counter[str]()
        self.others = 0
        self.damage: str | None = None

    def __iter__(self) -> Iterator[Seen | CapturedEnd]:
        return filter(None, map(self._take, self._events()))

    def pdus(self) -> Iterator[Seen]:
        return (event for event in self if isinstance(event, Seen))

    def batches(self, most: int) -> Iterator[list[Seen]]:
        """The PDUs, up to `most` at a time. The links and the counts then run ahead of all but the last."""
        for events in _batched(self._events(), most):
            yield [seen for event in events if isinstance(seen := self._take(event), Seen)]

    def ended_at(self, link: Link) -> float | None:
        """When it ended, if it has. A PDU that was on its way may still follow."""
        return self._ends.get(link.number)

    def account(self) -> str:
        """What was read and what was not, in a line."""
        counts = self.counts
        skipped = [
            (counts.not_sctp, "frame", "not SCTP"),
            (counts.other_tcp, "frame", "of other TCP"),
            *((n, "frame", f"of link type {kind}, which is not read") for kind, n in counts.unread_link_types.items()),
            (self.others, "message", "of other protocols"),
            (counts.repeated, "chunk", "sent again"),
            (counts.repeated_segments, "segment", "sent again"),
            (counts.gaps, "gap", "in a TCP stream"),
            (counts.cut, "packet", "cut short when captured"),
            (counts.unfinished, "message", "with a fragment missing"),
        ]
        shown = [name for name in TITLES if self.found[name] or name in ("sbcap", "s1ap")]
        *first, last = (f"{self.found[name]:,} {TITLES[name]}" for name in shown)
        found = f"{', '.join(first)} and {last} PDUs in {count(counts.frames, 'frame')}"
        words = ", ".join(f"{count(number, noun)} {why}" for number, noun, why in skipped if number)
        return found + f"; skipped {words}" * bool(words) + "; the file ends inside a frame" * counts.ends_early

    def _events(self) -> Iterator[_Event]:
        try:
            yield from self._reader
        except CaptureError as error:
            self.damage = str(error)

    def _take(self, event: _Event) -> Seen | CapturedEnd | None:
        if isinstance(event, CapturedEnd):
            self._ends[event.association] = event.time
            if len(self._ends) > _MAX_LINKS:
                self._ends.popitem(last=False)
            return event if self._links.pop(event.association, None) else None
        if reading := self._read(event):
            self.found[reading.protocol] += 1
            return Seen(event, reading, self._link(event, reading))
        self.others += 1
        return None

    def _read(self, message: CapturedMessage) -> Reading | None:
        """The association, the port and the PPID each give a hint. Where they differ, the octets decide."""
        if message.framing:
            return read(message.data, message.framing)
        link, by_ppid = self._links.get(message.association), _BY_PPID.get(message.ppid)
        by_port = _BY_PORT.get(message.destination.port) or _BY_PORT.get(message.source.port)
        if link and link.protocol == by_ppid == by_port:
            return inspect(message.data, link.protocol)
        hints = [hint for hint in dict.fromkeys((link.protocol if link else None, by_ppid, by_port)) if hint]
        if not hints and not message.ppid and self._protocol and self._protocol in PPIDS:
            hints = [self._protocol]
        sure = bool(hints) and bool(link or by_ppid or not message.ppid)  # 36412 is also anyone's passing port
        readings = []
        for protocol in hints or (PPIDS if not message.ppid else ()):
            readings.append(reading := inspect(message.data, protocol))
            if isinstance(reading.message, Message):
                return reading
        readable = (reading for reading in readings if hints and not _is_unreadable(reading))
        return next(readable, readings[0] if sure else None)

    def _link(self, message: CapturedMessage, reading: Reading) -> Link:
        if not (link := self._links.get(message.association)):
            port, role = message.destination.port, role_of(reading)
            from_mme = role.from_mme if role else port not in (*_BY_PORT, sabp.PORT)
            ends = (message.source, message.destination)[:: 1 if from_mme else -1]
            link = self._links[message.association] = Link(message.association, reading.protocol, ends[0], ends[1])
            if len(self._links) > _MAX_LINKS:
                self._links.popitem(last=False)
        if link.protocol in ("s1ap", "ngap") and (node := reading.fields.get("enb") or reading.fields.get("ran_node")):
            link.node = str(node)
        link.to_iwf = link.to_iwf or is_of_5gs(reading)
        return link


def _batched(events: Iterator[_Event], most: int) -> Iterator[list[_Event]]:
    batch, octets = [], 0
    for event in events:
        batch.append(event)
        octets += len(event.data) if isinstance(event, CapturedMessage) else 0
        if len(batch) == most or octets > _MAX_BATCH_OCTETS:
            yield batch
            batch, octets = [], 0
    yield batch


def utc(time: float) -> str:
    try:
        seconds = int(time)
        if 0 <= (microseconds := round((time - seconds) * 1e6)) < 1_000_000:
            return f"{_utc_second(seconds)}.{microseconds:06}Z"
        return datetime.fromtimestamp(time, UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
    except (ValueError, OverflowError, OSError):
        return f"{time:g} s"


@lru_cache(maxsize=1)
def _utc_second(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat().removesuffix("+00:00")
