"""The latest PDUs of each alert, and how long it took to go on air. They are kept only in memory."""

from collections import OrderedDict, deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sbcap.protocols import inspect
from sbcap.protocols._fields import Payload, fields_to_json

from ..intake import format_time

MAX_PDUS = 2000
MAX_OCTETS = 32 << 20
_OVERHEAD_OCTETS = 200
"""The memory that Python adds to each PDU."""
_STORY_OCTETS = 1200
"""The memory that each alert needs besides its PDUs."""


class Passed(NamedTuple):
    number: int
    at: float
    peer: str
    sent: bool
    name: str | None
    data: bytes
    protocol: str

    def to_json(self) -> dict[str, Any]:
        about = {"number": self.number, "at": format_time(self.at), "peer": self.peer, "message": self.name}
        return about | {"direction": "sent" if self.sent else "received", "octets": len(self.data)}

    def decoded(self) -> dict[str, Any]:
        reading = inspect(self.data, self.protocol)
        payload = Payload(reading.fields)
        problems = [*map(str, reading.problems), *payload.problems]
        return self.to_json() | {
            "fields": fields_to_json(reading, payload),
            "problems": problems,
            "hex": self.data.hex(),
        }


@dataclass
class Story:
    pdus: deque[Passed] = field(default_factory=deque)
    total: int = 0
    began: float | None = None
    """When the latest revision began."""
    first_cell: float | None = None
    last_cell: float | None = None
    _confirmed: float | None = None
    _most_cells: int = 0

    def time_to_air(self) -> dict[str, float] | None:
        if self.began is None or self.first_cell is None:
            return None
        times = {"first": self.first_cell, "last": self.last_cell or self.first_cell}
        return {name: round(max(at - self.began, 0), 3) for name, at in times.items()}


class Journal:
    """The latest PDUs of each alert, in memory.

    When it is full, the alerts that have been quiet for longest are forgotten.
    """

    def __init__(self) -> None:
        self._stories: OrderedDict[str, Story] = OrderedDict()
        self._octets = 0

    def of(self, alert_id: str) -> Story:
        return self._stories.get(alert_id) or Story()

    def begin(self, alert_id: str, at: float) -> None:
        story = self._touch(alert_id)
        story.began = at
        story.first_cell = None
        story.last_cell = None
        story._most_cells = 0

    def add(
        self, alert_id: str, at: float, peer: str, sent: bool, name: str | None, data: bytes, protocol: str
    ) -> None:
        story = self._touch(alert_id)
        story.total += 1
        story.pdus.append(Passed(story.total, at, peer, sent, name, data, protocol))
        self._octets += len(data) + _OVERHEAD_OCTETS
        while story.pdus and (len(story.pdus) > MAX_PDUS or (self._octets > MAX_OCTETS and len(self._stories) == 1)):
            self._octets -= len(story.pdus.popleft().data) + _OVERHEAD_OCTETS

    def confirmed(self, alert_id: str, at: float) -> None:
        """Note that an indication has named cells of this alert."""
        story = self._touch(alert_id)
        story.first_cell = story.first_cell or at
        story._confirmed = at

    def counted(self, alert_id: str, scheduled: int) -> None:
        """Note how many cells are scheduled. A reload brings cells back and adds none, so it leaves the time alone."""
        if (story := self._stories.get(alert_id)) and scheduled > story._most_cells:
            story._most_cells = scheduled
            story.last_cell = story._confirmed

    def _touch(self, alert_id: str) -> Story:
        if alert_id not in self._stories:
            self._stories[alert_id] = Story()
            self._octets = self._octets + _STORY_OCTETS
        self._stories.move_to_end(alert_id)
        while self._octets > MAX_OCTETS and len(self._stories) > 1:
            _, old = self._stories.popitem(last=False)
            self._octets -= sum(len(pdu.data) + _OVERHEAD_OCTETS for pdu in old.pdus) + _STORY_OCTETS
        return self._stories[alert_id]
