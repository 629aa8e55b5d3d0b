"""Which SCTP messages of a capture are SBc-AP or S1AP, and which side sent each."""

from collections import Counter, OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import BinaryIO

from sbcap.capture import Address, CapturedEnd, CapturedMessage, CaptureError, CaptureReader
from sbcap.protocols import Fault, Message, Reading, inspect, s1ap, sbc_ap

from .._console import count

PPIDS = {"sbcap": sbc_ap.PPID, "s1ap": s1ap.PPID}

_BY_PPID = {ppid: name for name, right in PPIDS.items() for ppid in (right, right << 24)}
_BY_PORT = {sbc_ap.PORT: "sbcap", s1ap.PORT: "s1ap"}
_FROM_MME = {
    kind.declaration.name: from_mme
    for from_mme, kinds in {
        False: (
            *(sbc_ap.WriteReplaceWarningRequest, sbc_ap.StopWarningRequest, s1ap.S1SetupRequest),
            *(s1ap.WriteReplaceWarningResponse, s1ap.KillResponse, s1ap.PwsRestartIndication),
        ),
        True: (
            *(sbc_ap.WriteReplaceWarningResponse, sbc_ap.StopWarningResponse, sbc_ap.PwsRestartIndication),
            *(sbc_ap.WriteReplaceWarningIndication, sbc_ap.StopWarningIndication, sbc_ap.PwsFailureIndication),
            *(s1ap.S1SetupResponse, s1ap.WriteReplaceWarningRequest, s1ap.KillRequest),
        ),
    }.items()
    for kind in kinds
}
_MAX_LINKS = 100_000


@dataclass(eq=False, slots=True)
class Link:
    """An association that carries one of the two protocols."""

    number: int
    protocol: str
    mme: Address
    other: Address
    """The CBC or the eNB."""
    enb: str | None = None
    """Its identity, once it has told."""

    def name(self, mme: bool) -> str:
        return f"MME {self.mme}" if mme else f"CBC {self.other}" if self.protocol == "sbcap" else self.enb_name

    @property
    def enb_name(self) -> str:
        return f"eNB {self.enb or self.other}"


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


def is_a(reading: Reading, *kinds: type[Message]) -> bool:
    """By its header, however damaged the rest is. No name is in both protocols."""
    return any(reading.name == kind.declaration.name for kind in kinds)


def _is_unreadable(reading: Reading) -> bool:
    return any(problem.fault in (Fault.TRANSFER_SYNTAX, Fault.UNKNOWN_PROCEDURE) for problem in reading.problems)


class Traffic:
    """Iterate it once. Where the file is damaged, that ends, and `damage` says why."""

    def __init__(self, file: BinaryIO, protocol: str | None = None) -> None:
        """`protocol` is for messages that neither a PPID nor a port explains."""
        self._reader, self._protocol = CaptureReader(file), protocol
        self._links: OrderedDict[int, Link] = OrderedDict()
        self._ends: OrderedDict[int, float] = OrderedDict()
        self.counts = self._reader.counts
        self.found = Counter[str]()
        self.others = 0
        self.damage: str | None = None

    def __iter__(self) -> Iterator[Seen | CapturedEnd]:
        try:
            for event in self._reader:
                if isinstance(event, CapturedEnd):
                    self._ends[event.association] = event.time
                    if len(self._ends) > _MAX_LINKS:
                        self._ends.popitem(last=False)
                    if self._links.pop(event.association, None):
                        yield event
                elif reading := self._read(event):
                    self.found[reading.protocol] += 1
                    yield Seen(event, reading, self._link(event, reading))
                else:
                    self.others += 1
        except CaptureError as error:
            self.damage = str(error)

    def pdus(self) -> Iterator[Seen]:
        return (event for event in self if isinstance(event, Seen))

    def ended_at(self, link: Link) -> float | None:
        """When it ended, if it has. A PDU that was on its way may still follow."""
        return self._ends.get(link.number)

    def account(self) -> str:
        """What was read and what was not, in a line."""
        counts = self.counts
        skipped = [
            (counts.not_sctp, "frame", "not SCTP"),
            *((n, "frame", f"of link type {kind}, which is not read") for kind, n in counts.unread_link_types.items()),
            (self.others, "message", "of other protocols"),
            (counts.repeated, "chunk", "sent again"),
            (counts.cut, "packet", "cut short when captured"),
            (counts.unfinished, "message", "with a fragment missing"),
        ]
        found = (
            f"{self.found['sbcap']:,} SBc-AP and {self.found['s1ap']:,} S1AP PDUs in {count(counts.frames, 'frame')}"
        )
        words = ", ".join(f"{count(number, noun)} {why}" for number, noun, why in skipped if number)
        return found + f"; skipped {words}" * bool(words) + "; the file ends inside a frame" * counts.ends_early

    def _read(self, message: CapturedMessage) -> Reading | None:
        """The association, the port and the PPID each give a hint. Where they differ, the octets decide."""
        link, by_ppid = self._links.get(message.association), _BY_PPID.get(message.ppid)
        by_port = _BY_PORT.get(message.destination.port) or _BY_PORT.get(message.source.port)
        hints = [hint for hint in dict.fromkeys((link.protocol if link else None, by_ppid, by_port)) if hint]
        if not hints and not message.ppid and self._protocol:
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
            from_mme = _FROM_MME.get(reading.name or "", _BY_PORT.get(message.destination.port) is None)
            ends = (message.source, message.destination)[:: 1 if from_mme else -1]
            link = self._links[message.association] = Link(message.association, reading.protocol, ends[0], ends[1])
            if len(self._links) > _MAX_LINKS:
                self._links.popitem(last=False)
        if link.protocol == "s1ap" and "enb" in reading.fields:
            link.enb = str(reading.fields["enb"])
        return link


def utc(time: float) -> str:
    try:
        return datetime.fromtimestamp(time, UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")
    except (ValueError, OverflowError, OSError):
        return f"{time:g} s"
