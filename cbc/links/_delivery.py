"""What came of one request: "accepted" is not "on air"."""

from dataclasses import dataclass, field

from sbcap import Cause, StopWarningIndication, WriteReplaceWarningIndication
from sbcap.identities import Ecgi, GlobalEnbId
from sbcap.protocols import Message, Reading

from ._exchange import Request, Response


@dataclass
class GatheredIndications:
    """What the indications about one request have said so far."""

    request: Request
    cells: dict[Ecgi, int | None] = field(default_factory=dict)
    empty_enbs: dict[GlobalEnbId, None] = field(default_factory=dict)
    unreadable: dict[str, None] = field(default_factory=dict)

    def add(self, reading: Reading, message: Message | None) -> bool:
        """Take in an indication, and return whether it was about this request."""
        request = self.request
        if reading.name != request.name.replace("Request", "Indication"):
            return False
        if (reading.fields.get("message_id"), reading.fields.get("serial")) != (request.message_id, request.serial):
            return False
        if isinstance(message, WriteReplaceWarningIndication):
            for cells in message.scheduled.cell_lists() if message.scheduled else ():
                self.cells.update(dict.fromkeys(cells))
        elif isinstance(message, StopWarningIndication):
            for counts in message.cancelled.cell_lists() if message.cancelled else ():
                self.cells.update(counts)
        else:
            self.unreadable[reading.error] = None
            return True
        self.empty_enbs.update(dict.fromkeys(message.empty_enbs or ()))
        return True


@dataclass(frozen=True, slots=True)
class Delivery:
    request: Request
    response: Response
    cells: dict[Ecgi, int | None]
    """Those in which it was reported scheduled, or stopped; for a stop, with the number of broadcasts."""
    empty_enbs: tuple[GlobalEnbId, ...]
    """Those that reported no cell. That is to be expected of one that has no cell in the area."""
    problems: tuple[str, ...]
    """Why more cells may have acted than are reported: unreadable indications, a lost link, no end to them."""

    @property
    def accepted(self) -> bool:
        """Whether the MME says that it is forwarding the request. Only `cells` says what is on air."""
        return self.response.cause is Cause.MESSAGE_ACCEPTED
