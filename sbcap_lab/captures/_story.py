"""Each warning's story: what was asked, what each node answered, and where it went on air."""

from collections import Counter, OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field

from sbcap.capture import Address
from sbcap.protocols import cbsp, sbc_ap
from sbcap.protocols._fields import Payload

from .._console import count
from .._describe import TITLES, describe, describe_message_id
from .._diagram import Arrow
from .._gist import gist, name_pair, short_name
from ._kinds import ERRORS, KILLED, NEWS, STOPS, WRITES, WRITTEN
from ._places import Place, affected, counted, named, reported
from ._traffic import Link, Seen, utc

MAX_OPEN_STORIES = 1000
_MAX_STEPS, _MAX_CELLS, _MAX_NAMED = 200, 2_000_000, 4
_TOGETHER_SECONDS = 1
_LANES = {"ngap": ("AMF", "gNBs, ng-eNBs"), "cbsp": ("BSCs", "CBC"), "sabp": ("RNCs", "CBC")}
_TOLD = (
    "text",
    "trigger",
    "warning type",
    "coordinates",
    "repetition period",
    "extended period",
    "warning period",
    "broadcasts",
)


@dataclass
class _Step:
    """Like PDUs that came close together, as when a request fans out."""

    frame: int
    time: float
    lanes: tuple[str, str]
    label: str
    note: str
    faulty: bool
    times: int = 0
    cells: int = 0


@dataclass
class Story:
    pair: tuple[int, int]
    began: float
    _request: list[tuple[str, str]] = field(default_factory=list)
    _written_in: set[str] = field(default_factory=set)
    _steps: list[_Step] = field(default_factory=list)
    _untold: int = 0
    _answers: Counter[str] = field(default_factory=Counter)
    _scheduled: set[Place] = field(default_factory=set)
    _cancelled: dict[Place, int] = field(default_factory=dict)
    _written_at: float | None = None
    _confirmed_at: float = 0
    _stopped_in: int | None = None
    _stopped_all_in: int | None = None
    _last_from_cbc: int | None = None
    _mmes: dict[Address, str] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{name_pair(self.pair)}: {describe_message_id(self.pair[0]).partition(', ')[2]}"

    def facts(self) -> Iterator[tuple[str, str]]:
        yield "first seen", utc(self.began)
        yield from self._request or [("request", "none is in the capture")]
        for answer, times in self._answers.items():
            yield "answer", answer + f", {times:,} times" * (times > 1)
        if self._scheduled:
            last = "" if self._written_at is None else f"; the last after {self._confirmed_at - self._written_at:.3f} s"
            *lines, final = named(self._scheduled, _MAX_NAMED)
            yield from (("on air", line) for line in [*lines, final + last])
        elif self._request:
            yield "on air", "no cell is confirmed"
        if self._cancelled:
            least, most = min(self._cancelled.values()), max(self._cancelled.values())
            sent = f"{f'{least:,} to ' * (least < most)}{count(most, 'broadcast')}"
            yield "stopped", f"in {counted(self._cancelled)}, after {sent}"
            for left in named(self._scheduled - self._cancelled.keys(), _MAX_NAMED):
                yield "stopped", f"not confirmed in {left}"
        elif self._stopped_in:
            yield "stopped", f"asked in frame {self._stopped_in}; no cell is confirmed"
        elif self._stopped_all_in:
            yield "stopped", f"perhaps by the Stop-All in frame {self._stopped_all_in}"
        else:
            yield "stopped", "not in the capture"
        if self._untold:
            yield "not drawn", count(self._untold, "later PDU")

    def arrows(self) -> list[Arrow]:
        arrows = []
        for step in self._steps:
            note = count(step.cells, "cell") if step.times > 1 and step.cells else step.note
            label = step.label + f" x{step.times:,}" * (step.times > 1)
            when = f"{f'#{step.frame}':<7}{step.time - self.began:+8.3f} s"
            arrows.append(Arrow(when, *step.lanes, label, note, step.faulty))
        return arrows

    def add(self, seen: Seen) -> None:
        fields, cells = seen.reading.fields, reported(seen.reading)
        if seen.is_a(*WRITES):
            self._note_request(seen)
        elif seen.is_a(*STOPS):
            self._stopped_in = self._stopped_in or seen.frame
        elif seen.is_a(sbc_ap.WriteReplaceWarningResponse, sbc_ap.StopWarningResponse) and "cause" in fields:
            self._answers[f"{short_name(seen.reading).partition('-')[0].lower()}: {fields['cause'].describe()}"] += 1
        elif seen.is_a(*WRITTEN, *KILLED):
            what = f"{TITLES[seen.reading.protocol]} {'write' if seen.is_a(*WRITTEN) else 'stop'}"
            causes = dict.fromkeys(failure.cause.describe() for failure in fields.get("failures", ()))
            self._answers.update(f"{what}: {cause}" for cause in causes or ["complete"])
        if (fields.keys() & {"cancelled", "cancelled_5gs"} or seen.is_a(*KILLED)) and len(self._cancelled) < _MAX_CELLS:
            self._cancelled |= {cell: max(sent or 0, self._cancelled.get(cell, 0)) for cell, sent in cells.items()}
        elif not cells.keys() <= self._scheduled and len(self._scheduled) < _MAX_CELLS:
            self._scheduled.update(cells)
            self._confirmed_at = seen.time
        self.draw(seen, len(cells))

    def _note_request(self, seen: Seen) -> None:
        """The first, and the text of each protocol where it is another."""
        if (protocol := seen.reading.protocol) in self._written_in:
            return
        self._written_in.add(protocol)
        rows = [
            row for row in describe(seen.reading, Payload(seen.reading.fields), seen.captured.data) if row[0] in _TOLD
        ]
        if self._written_at is None:
            self._request, self._written_at = rows, seen.time
        else:
            told = {text for _, text in self._request}
            self._request += [
                (f"text in {TITLES[protocol]}", t) for label, t in rows if label == "text" and t not in told
            ]

    def draw(self, seen: Seen, cells: int = 0) -> None:
        """All nodes of a kind share one lane, except the peers of SBc-AP."""
        link = seen.link
        if link.protocol == "sbcap" and len(self._mmes) < _MAX_NAMED:
            self._mmes.setdefault(link.mme, link.name(mme=True))
        if link.to_iwf and self._mmes.get(link.mme, "").startswith("MME"):
            self._rename(link)
        mme = self._mmes.get(link.mme) or ("other MMEs" if link.protocol == "sbcap" else self._mme_at(link.mme.host))
        sides = _LANES.get(link.protocol) or (mme, "CBC" if link.protocol == "sbcap" else "eNBs")
        lanes = sides[:: 1 if seen.from_mme else -1]
        note, faulty = gist(seen.reading), bool(seen.reading.problems)
        new = _Step(seen.frame, seen.time, (lanes[0], lanes[1]), short_name(seen.reading), note, faulty)
        if link.protocol == "sbcap" and not seen.from_mme:
            self._last_from_cbc = len(self._steps)
        for step in reversed(self._steps[self._last_from_cbc or 0 :][-10:]):
            alike = (step.lanes, step.label, step.faulty) == (new.lanes, new.label, faulty)
            if alike and seen.time - step.time < _TOGETHER_SECONDS and (step.note == note or (step.cells and cells)):
                break
        else:
            if len(self._steps) >= _MAX_STEPS:
                self._untold += 1
                return
            self._steps.append(step := new)
        step.times, step.cells = step.times + 1, step.cells + cells

    def _rename(self, link: Link) -> None:
        """What was taken for an MME has shown itself to be a PWS-IWF."""
        old, self._mmes[link.mme] = self._mmes[link.mme], link.name(mme=True)
        for step in self._steps:
            new = self._mme_at(link.mme.host) if "eNBs" in step.lanes else self._mmes[link.mme]
            source, destination = (new if lane == old else lane for lane in step.lanes)
            step.lanes = source, destination

    def _mme_at(self, host: str) -> str:
        """An MME's S1 side has another port, and may have another address."""
        mmes = (mme for mme in self._mmes.items() if mme[1].startswith("MME"))
        return min(mmes, key=lambda mme: mme[0].host != host, default=(None, "MME"))[1]

    def is_touched_by(self, cells: set[Place]) -> bool:
        """Whether a restart or a failure of these cells concerns it while it is on air."""
        whole_bss = cbsp.CellId() in cells and "cbsp" in self._written_in
        return not self._stopped_in and (whole_bss or not self._scheduled.isdisjoint(cells))

    def note_stop_all(self, seen: Seen) -> None:
        self._stopped_all_in = self._stopped_all_in or seen.frame


def tell(pdus: Iterator[Seen]) -> Iterator[Story]:
    """In the order in which they begin. Beyond `MAX_OPEN_STORIES` the oldest is told, and begins anew if it goes on."""
    stories: OrderedDict[tuple[int, int], Story] = OrderedDict()
    asking: OrderedDict[int, Story] = OrderedDict()
    for seen in pdus:
        fields = seen.reading.fields
        if pair := seen.pair:
            for other in stories.values() if fields.get("stop_all") else ():
                other.note_stop_all(seen)
            story = stories.get(pair) or stories.setdefault(pair, Story(pair, seen.time))
            story.add(seen)
            if seen.is_a(*WRITES, *STOPS):
                asking[seen.link.number] = story
            else:
                asking.pop(seen.link.number, None)
        elif seen.is_a(*NEWS):
            cells = affected(fields)
            for story in stories.values():
                if story.is_touched_by(cells):
                    story.draw(seen)
        elif seen.is_a(*ERRORS) and (asked := asking.pop(seen.link.number, None)):
            asked.draw(seen)
        if len(stories) > MAX_OPEN_STORIES:
            yield stories.popitem(last=False)[1]
        if len(asking) > 100 * MAX_OPEN_STORIES:
            asking.popitem(last=False)
    yield from stories.values()
