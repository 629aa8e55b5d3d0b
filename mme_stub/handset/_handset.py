"""A warning's way through a handset (TS 23.041 8.1, 8.2, 9.1.3.4.2 step 7; ATIS-0700036 Annex B).

    step           it stops here as                            or goes on if
    reassembly     incomplete                                  every segment has come
    settings       ignored by the USIM, not subscribed,        the user would want it
                   opted out, unreadable, another language
    duplicates     duplicate                                   it was not shown here lately
    position       locating, until a fix or the wait's end     it has coordinates, and a position
    area           outside: held for 24 hours                  the position is inside, or unknown
                   shown

A trigger sends each held alert that it names through these steps again.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sbcap import DecodeError
from sbcap.cbs import Circle, Content, Coordinates, GeofenceTrigger, Point, Polygon, Scope, SerialNumber
from sbcap.identities import AnyArea, AnyCell

from .._common import parse_cell
from .._geometry import contains
from . import _filters as filters
from ._decisions import Decision, Decisions, Outcome
from ._filters import DAY, Duplicates, EtwsTests
from ._presentation import SIGNAL_SECONDS, Presentation, present
from ._radios import read
from ._reassembly import Heard, Reassembly
from ._settings import HandsetSettings

DEFAULT_WAIT_SECONDS = 30
"""For a position, where the alert leaves it to the handset. It is Android's."""
_MAX_HELD, _MAX_HISTORY = 1000, 10_000


class _Serving(NamedTuple):
    cell: AnyCell
    tai: AnyArea


@dataclass
class _Fenced:
    """An alert with coordinates that has not been shown."""

    heard: Heard
    where: _Serving
    at: float
    area: Coordinates
    shapes: Sequence[Circle | Polygon] = ()
    """What it is being tested against."""
    due: float = math.inf
    """When the test ends, while the handset looks for its position."""
    fixed: bool = False
    """Whether there will be a position by then."""


class Handset:
    """In a `Network`, it is put on a cell and given that cell's octets, and `now` is trio's time."""

    def __init__(
        self,
        name: str,
        settings: HandsetSettings | None = None,
        *,
        at: Point | tuple[float, float] | None = None,
        cell: AnyCell | str | None = None,
    ) -> None:
        """`at` is a latitude and a longitude. A network puts it on `cell`, or else on the nearest that covers it."""
        self.name, self.settings = name, settings or HandsetSettings()
        self.position = Point(*at) if isinstance(at, tuple) else at
        """None if it cannot be found."""
        self.in_call = False
        """Whether a voice call or a data session is going on."""
        self.activity: str | None = None
        """What else is on the display, such as a message or a game. An alert covers it, and leaves it as it is."""
        self.fixes = 0
        """How often it has looked for its position."""
        self._pinned = None if cell is None else parse_cell(cell)
        self._serving: _Serving | None = None
        self._reassembly, self._duplicates, self._decisions = Reassembly(), Duplicates(), Decisions()
        self._etws_tests = EtwsTests()
        self._fenced: dict[tuple[int, int], _Fenced] = {}
        self._history: list[Presentation] = []
        self._screen: list[Presentation] = []
        self._on_decision: Callable[[Handset, Decision], object] | None = None
        self._on_switch_on: Callable[[Handset], object] | None = None

    # The radio

    @property
    def cell(self) -> AnyCell | None:
        return self._serving.cell if self._serving else None

    def camp(self, cell: AnyCell | None, tai: AnyArea | None = None) -> None:
        """Listen to this cell, or to none. A real handset reads these two from SIB1."""
        if (cell is None) != (tai is None):
            raise ValueError("give a cell with its tracking area, or neither")
        if cell != self.cell:
            self._reassembly = Reassembly()  # another cell may cut the warning differently
            self._screen = [shown for shown in self._screen if not _is_local(shown)]
        self._serving = _Serving(cell, tai) if cell and tai else None

    def receive(self, octets: bytes, now: float) -> None:
        """One message in the form of its cell's radio. Raises `DecodeError`, and has then done nothing."""
        if not self._serving:
            raise ValueError(f"the handset {self.name} is on no cell")
        blocks = read(octets, self._serving.cell)
        self.expire(now)
        for block in blocks:
            if heard := self._reassembly.add(block, now):
                self._take(self._etws_tests.mark(heard), self._serving, now)

    @property
    def deadline(self) -> float:
        """When to call `expire`."""
        return min((fenced.due for fenced in self._fenced.values()), default=math.inf)

    def expire(self, now: float) -> None:
        for fenced in sorted(self._fenced.values(), key=lambda fenced: fenced.due):
            if fenced.due <= now:
                self._test(fenced)
            elif fenced.due == math.inf and now >= fenced.at + DAY:
                del self._fenced[fenced.heard.pair]

    # The user

    @property
    def screen(self) -> list[Presentation]:
        """What waits to be acknowledged, from the front: national alerts, then chosen languages, then the newest."""
        wanted = self.settings.wanted_languages
        ranked = sorted(
            self._screen, key=lambda s: (s.category != "other", s.category == "national", s.language in wanted)
        )
        return ranked[::-1]

    @property
    def front(self) -> Presentation | str | None:
        """What the display shows now."""
        return self.screen[0] if self._screen else self.activity

    def acknowledge(self) -> None:
        """Dismiss the alert in front. It stays in the history."""
        if self._screen:
            self._screen.remove(self.screen[0])

    def is_signalling(self, now: float) -> bool:
        """Whether an alert on the screen is sounding or vibrating, for the first time or as a reminder."""
        period = self.settings.reminder_seconds or math.inf
        return any((s.sound or s.vibration) and (now - s.at) % period < SIGNAL_SECONDS for s in self._screen)

    def history(self, now: float) -> list[Presentation]:
        """What was shown in the last 24 hours and not deleted, oldest first."""
        return [shown for shown in self._history if now <= shown.at + DAY]

    def delete(self, shown: Presentation) -> None:
        """Its repetitions are still duplicates."""
        self._history = [other for other in self._history if other is not shown]
        self._screen = [other for other in self._screen if other is not shown]

    def switch_off_and_on(self) -> None:
        """Only the settings and the history are kept, so what is still on air is shown again."""
        self._reassembly, self._duplicates, self._fenced, self._screen = Reassembly(), Duplicates(), {}, []
        self._etws_tests = EtwsTests()
        if self._on_switch_on:
            self._on_switch_on(self)

    # The tester

    def decisions(self, message_id: int | None = None, serial: int | None = None) -> list[Decision]:
        """What it did with each broadcast that it has heard, or with those named, oldest first."""
        unfinished = [
            Decision(
                at=partial.began,
                message_id=key[1],
                serial=key[2],
                primary=False,
                outcome=Outcome.INCOMPLETE,
                reason=f"segment {partial.missing} has not come",
            )
            for key, partial in self._reassembly.partial.items()
        ]
        made = self._decisions.all() + unfinished
        return sorted(
            (d for d in made if message_id in (None, d.message_id) and serial in (None, d.serial)), key=lambda d: d.at
        )

    # The steps

    def _take(self, heard: Heard, where: _Serving, now: float) -> None:
        held = None if heard.primary else self._fenced.get(heard.pair)
        if refusal := self._refusal(heard, where, now):
            self._decide(heard, *refusal, now)
        elif filters.category(heard) == "trigger":
            self._trigger(heard, now)
        elif held and (held.due < math.inf or not self.settings.recheck_repeats):
            pass  # the decision that it holds, or is about to make, stands
        elif not heard.coordinates:
            self._show(heard, where, "it is wanted, and new", now)
        elif not self.settings.geofencing:
            self._show(heard, where, "this handset ignores coordinates", now)
        else:
            self._fence(heard, where, now)

    def _refusal(self, heard: Heard, where: _Serving, now: float) -> filters.Refusal | None:
        by_settings = filters.refusal(heard, self.settings, where.tai.plmn)
        return by_settings or self._duplicates.refusal(heard, *where, self.settings.in_japan, now)

    def _fence(self, heard: Heard, where: _Serving, now: float) -> None:
        try:
            area = Coordinates.decode(heard.coordinates)
        except DecodeError as error:
            return self._show(heard, where, f"its coordinates cannot be read: {error}", now)
        if not area.shapes:
            return self._show(heard, where, "its coordinates have no shape", now)
        self._fenced.pop(heard.pair, None)
        if len(self._fenced) >= _MAX_HELD:
            del self._fenced[next(iter(self._fenced))]
        fenced = self._fenced[heard.pair] = _Fenced(heard, where, now, area)
        return self._locate(fenced, area.shapes, _wait(area), now)

    def _trigger(self, heard: Heard, now: float) -> None:
        try:
            trigger = GeofenceTrigger.from_content(Content(heard.dcs or 0, heard.content))
        except DecodeError as error:
            return self._decide(heard, Outcome.UNREADABLE, str(error), now)
        named = [self._fenced[pair] for pair in dict.fromkeys(trigger.alerts) if pair in self._fenced]
        self._decide(heard, Outcome.TRIGGER, f"it names {len(named)} alert(s) that the handset holds", now)
        union = [shape for fenced in named for shape in fenced.area.shapes]
        wait = max((_wait(fenced.area) for fenced in named), default=0)
        for fenced in named:
            if refusal := self._refusal(fenced.heard, fenced.where, now):
                self._decide(fenced.heard, *refusal, now)
            elif fenced.due == math.inf:
                self._locate(fenced, union if trigger.shared_area else fenced.area.shapes, wait, now)
        return None

    def _locate(self, fenced: _Fenced, shapes: Sequence[Circle | Polygon], wait: float, now: float) -> None:
        if not self.settings.location_on:
            return self._show(fenced.heard, fenced.where, "location is switched off", now)
        self.fixes += 1
        fenced.shapes, fenced.fixed = shapes, self.position is not None and self.settings.fix_seconds <= wait
        fenced.due = now + (self.settings.fix_seconds if fenced.fixed else wait)
        if fenced.due <= now:
            return self._test(fenced)
        return self._decide(fenced.heard, Outcome.LOCATING, f"it looks for its position, for up to {wait:g} s", now)

    def _test(self, fenced: _Fenced) -> None:
        now, fenced.due = fenced.due, math.inf
        if not (fenced.fixed and self.position):
            self._show(fenced.heard, fenced.where, "it found no position in time", now)
        elif any(contains(shape, self.position) for shape in fenced.shapes):
            self._show(fenced.heard, fenced.where, "the handset is inside its area", now)
        else:
            self._decide(fenced.heard, Outcome.OUTSIDE, "the handset is outside its area, and holds it", now)

    def _show(self, heard: Heard, where: _Serving, reason: str, now: float) -> None:
        if not heard.primary:
            self._fenced.pop(heard.pair, None)
        self._duplicates.add(heard, *where, now)
        shown = present(heard, self.settings, where.tai.plmn, self.in_call, now)
        self._history.append(shown)
        self._screen += [shown] * shown.popup
        while len(self._history) > _MAX_HISTORY or self._history[0].at < now - DAY:
            del self._history[0]
        del self._screen[:-_MAX_HISTORY]
        self._decide(heard, Outcome.SHOWN, reason, now)

    def _decide(self, heard: Heard, outcome: Outcome, reason: str, now: float) -> None:
        decision = Decision(
            at=now,
            message_id=heard.message_id,
            serial=heard.serial,
            primary=heard.primary,
            outcome=outcome,
            reason=reason,
        )
        if (self._decisions.add(decision) or outcome is Outcome.SHOWN) and self._on_decision:
            self._on_decision(self, decision)


def _wait(area: Coordinates) -> int:
    return DEFAULT_WAIT_SECONDS if area.max_wait_s is None or area.max_wait_s == 255 else area.max_wait_s


def _is_local(shown: Presentation) -> bool:
    """Plain cell broadcast of one cell leaves the screen with that cell (TS 23.041 9.4.1.2.1)."""
    return shown.category == "other" and SerialNumber(shown.serial).scope is Scope.CELL_IMMEDIATE
