"""What the service needs of a link, whatever its protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from sbcap.cells._keys import Keys, Node
from sbcap.protocols import Reading

from ..delivery import BroadcastReport, PeerRequest, PeerResponse, Restart

OnResponse = Callable[[PeerResponse], None]


class Link(ABC):
    """One connection to one peer."""

    @abstractmethod
    def send(self, request: PeerRequest, on_response: OnResponse) -> None:
        """Send requests in the order of the calls. Each gets exactly one response, also when the link is lost."""

    @property
    @abstractmethod
    def is_lost(self) -> bool: ...

    @abstractmethod
    async def wait_lost(self) -> str:
        """Wait until the connection ends, and return the reason."""


class PeerEvents(Protocol):
    """Where a link puts what its peer says unasked, and shows each PDU."""

    def on_pdu(self, data: bytes, sent: bool, name: str | None, key: tuple[int, int] | None) -> None:
        """See a PDU before anything is done about it. `key` is its message identifier and serial number."""

    def on_report(self, report: BroadcastReport) -> bool:
        """Take a report of cells, and return whether it is about a message of ours."""

    def on_late_response(self, key: tuple[int, int], is_stop: bool) -> None:
        """Take a response for which no request is waiting."""

    def on_restart(self, restart: Restart) -> None: ...

    def on_failure(self, node: Node | None, keys: Keys) -> None: ...

    def on_doubt(self, keys: Keys) -> None:
        """Learn that these cells have restarted or failed, ahead of the merged indication."""

    def on_unnamed_restart(self) -> None:
        """Learn that cells have restarted, without knowing which."""


def show_pdu(events: PeerEvents, data: bytes, sent: bool, reading: Reading) -> None:
    fields = reading.fields
    key = (fields["message_id"], fields["serial"]) if fields.keys() >= {"message_id", "serial"} else None
    events.on_pdu(data, sent, reading.name, key)
