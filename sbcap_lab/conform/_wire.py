"""One association to the node under test. It keeps all that comes, and draws all that passes."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import trio

from sbcap.per import Pdu
from sbcap.protocols import Message, Reading, inspect
from sbcap.sctp import Association, AssociationEndedError, MessageTooLargeError

from .._diagram import Arrow
from .._gist import gist, short_name
from ..captures._traffic import PPIDS, is_a, pair_of
from ._case import FailedError, SkippedError

Sendable = Message | Pdu | bytes

_MAX_KEPT, _MAX_ARROWS = 20_000, 60


@dataclass(frozen=True, eq=False)
class Got:
    """A PDU from the node. One that is damaged still has the fields that could be read."""

    data: bytes
    ppid: int
    reading: Reading

    def __getitem__(self, field: str) -> Any:
        return self.reading.fields.get(field)

    def __str__(self) -> str:
        return f"{self.reading.name or 'an undecodable PDU'}{f' ({words})' if (words := gist(self.reading)) else ''}"

    @property
    def pair(self) -> tuple[int, int] | None:
        return pair_of(self.reading)

    def is_a(self, *kinds: type[Message]) -> bool:
        return is_a(self.reading, *kinds)


Match = Callable[[Got], bool]


def a(*kinds: type[Message], about: Any = None) -> Match:
    """`about` is a message or a `Got` with the identifier and serial number."""
    pair = about and (about.pair if isinstance(about, Got) else (about.message_id, about.serial))
    return lambda got: got.is_a(*kinds) and (about is None or got.pair == pair)


class Record:
    """What has passed on all the wires."""

    def __init__(self) -> None:
        self.arrows: list[Arrow] = []
        self.heard: set[int] = set()
        """The hashes of the node's PDUs, to tell them from ours in the capture."""
        self.changed = trio.Event()
        self._began = 0.0
        self._pairs: set[tuple[int, int]] = set()
        self._earlier: set[tuple[int, int]] = set()

    def begin(self) -> None:
        self._earlier |= self._pairs
        self.arrows, self._began = [], trio.current_time()

    def draw(self, source: str, destination: str, label: str, note: str = "", faulty: bool = False) -> None:
        if len(self.arrows) < _MAX_ARROWS:
            when = f"{1000 * (trio.current_time() - self._began):5.0f} ms"
            self.arrows.append(Arrow(when, source, destination, label, note, faulty))

    def draw_pdu(self, source: str, destination: str, reading: Reading) -> None:
        """What still trickles in about an earlier case's warnings is left out."""
        if (pair := pair_of(reading)) and len(self._pairs) < _MAX_KEPT:
            self._pairs.add(pair)
        if pair not in self._earlier and len(self.arrows) < _MAX_ARROWS:
            self.draw(source, destination, short_name(reading), gist(reading), bool(reading.problems))

    def stir(self) -> None:
        self.changed.set()
        self.changed = trio.Event()


class Wire:
    def __init__(self, association: Association, protocol: str, ours: str, theirs: str, record: Record) -> None:
        self.association, self.name = association, ours
        self.inbox: list[Got] = []
        """What no case has taken."""
        self.ended: str | None = None
        self.let_go = False
        """Whether its end is our doing, or no concern of ours."""
        self.answer: Callable[[Got], Iterable[Sendable]] = lambda got: ()
        """What to say to each PDU at once."""
        self._protocol, self._theirs, self.record = protocol, theirs, record

    async def listen(self) -> None:
        """Until the association ends."""
        try:
            while True:
                data, ppid, _ = await self.association.receive()
                got = Got(data, ppid, inspect(data, self._protocol))
                self.record.draw_pdu(self._theirs, self.name, got.reading)
                self.record.heard.add(hash(data))
                self.inbox.append(got)
                del self.inbox[:-_MAX_KEPT]
                self.record.stir()
                with suppress(FailedError):  # the next receive tells how it ended
                    await self.send(*self.answer(got))
        except AssociationEndedError as end:
            if not self.ended:
                self.ended = str(end)
                self.record.draw(self._theirs, self.name, "association lost", self.ended, faulty=True)
            self.record.stir()

    async def send(self, *pdus: Sendable, ppid: int | None = None, stream: int = 0) -> None:
        for pdu in pdus:
            data = pdu if isinstance(pdu, bytes) else pdu.encode()
            self.record.draw_pdu(self.name, self._theirs, inspect(data, self._protocol))
            try:
                await self.association.send(data, PPIDS[self._protocol] if ppid is None else ppid, stream)
            except MessageTooLargeError as error:
                raise SkippedError(f"this machine cannot send it: {error}") from None
            except AssociationEndedError as end:
                raise FailedError("the association stays up", str(end)) from None

    def take(self, match: Match) -> Got | None:
        if got := next(filter(match, self.inbox), None):
            self.inbox.remove(got)
        return got

    def abort(self) -> None:
        if not self.ended:
            self.ended, self.let_go = "we aborted it", True
            self.record.draw(self.name, self._theirs, "SCTP abort")
        self.association.abort()
