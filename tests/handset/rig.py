"""A handset on a cell that sends whatever a test tells it to."""

from itertools import count

from mme_stub import Handset, HandsetSettings
from sbcap.cbs import TRIGGER_MESSAGE_ID, Circle, Content, Coordinates, GeofenceTrigger, Polygon
from sbcap.identities import Ecgi, Tai
from sbcap.protocols import rrc

HOUR, DAY = 3600, 86_400
NATIONAL, EXTREME, SEVERE, AMBER, MONTHLY, EXERCISE, OPERATOR, SAFETY, LOCAL_TEST = (
    4370, 4371, 4373, 4379, 4380, 4381, 4382, 4396, 4398
)  # fmt: skip
MANDATORY = [*range(4370, 4383), 4396, 4398]
OPTIONAL = [*range(4383, 4396), 4397, 4399]
EVERYTHING = {
    "test_device": True,
    "opt_in": ["monthly-test", "state-local-test", "exercise", "operator-defined", "test"],
}
INSIDE, OUTSIDE = (35.5, -97.5), (36.5, -97.5)
SQUARE = Polygon([(35, -98), (36, -98), (36, -97), (35, -97)])
FAR = Circle((10, 10), 1000)


class Phone(Handset):
    def __init__(self, at=None, **settings):
        super().__init__("phone", HandsetSettings(**settings), at=at)
        self.now, self._serials = 0, count(0x4000, 0x10)
        self.go("310-999-257", "310-999-1")

    def go(self, cell, tai):
        self.camp(Ecgi.parse(cell), Tai.parse(tai))

    def choose(self, **changes):
        self.settings = HandsetSettings(**self.settings.model_dump() | changes)

    def wait(self, seconds):
        self.now += seconds
        self.expire(self.now)

    def blocks(self, *blocks):
        """Returns what they made it show."""
        before = self.history(self.now)
        for block in blocks:
            self.receive(rrc.encode(block), self.now)
        return [shown for shown in self.history(self.now) if shown not in before]

    def hear(self, message_id, serial=None, text="Test", language="en", area=None, wait=None, kind=rrc.Sib12):
        """Returns the presentation, or None."""
        self.serial = next(self._serials) if serial is None else serial
        content = text if isinstance(text, Content) else Content.from_text(text, language)
        coordinates = Coordinates(area, wait).encode() if isinstance(area, list) else area
        shown = self.blocks(*rrc.segment(kind, message_id, self.serial, content.dcs, content.octets, coordinates))
        return shown[-1] if shown else None

    def trigger(self, *pairs, shared=False):
        return self.hear(TRIGGER_MESSAGE_ID, text=GeofenceTrigger(pairs, shared).to_content())

    def shows(self, ids, **options):
        return [message_id for message_id in ids if self.hear(message_id, **options)]

    def outcomes(self, *warning):
        return [decision.outcome.value for decision in self.decisions(*warning)]
