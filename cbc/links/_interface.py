"""What the service needs of a link, whatever its protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from sbcap.cells._keys import Keys, Node
from sbcap.protocols import Reading

from ..delivery import Answer, Order, Report, Restart


class Link(ABC):
    """One connection to one peer."""

    @abstractmethod
    def send(self, order: Order, on_answer: Callable[[Answer], None]) -> None:
        """Orders go in the order of the calls. Each gets exactly one answer, also when the link is lost."""

    @property
    @abstractmethod
    def is_lost(self) -> bool: ...

    @abstractmethod
    async def wait_lost(self) -> str:
        """Returns the reason."""


class Sink(Protocol):
    """Where a link puts what its peer says unasked, and shows what passes."""

    def passed(self, data: bytes, sent: bool, name: str | None, pair: tuple[int, int] | None) -> None:
        """Every PDU, before anything is done about it. `pair` is its message identifier and serial number."""

    def reported(self, report: Report) -> bool:
        """False if it is about no message of ours."""

    def restarted(self, restart: Restart) -> None: ...

    def cells_failed(self, node: Node | None, keys: Keys) -> None: ...

    def changed(self) -> None:
        """Cells have restarted, and it is not known which, so everything must be written again."""


def tell_passed(sink: Sink, data: bytes, sent: bool, reading: Reading) -> None:
    fields = reading.fields
    pair = (fields["message_id"], fields["serial"]) if fields.keys() >= {"message_id", "serial"} else None
    sink.passed(data, sent, reading.name, pair)
