"""The messages by their identifier and serial number.

A sender who picks the serial numbers may use one again while it is still being stopped. The later message then waits
until a peer has accepted the stop. If the two say the same, it takes over from there. If they differ, a cell that has
missed the stop takes the new text for a duplicate of the old, and reports it as scheduled. So the stop goes on, naming
only such cells, and their reports of the new text are not believed until they have confirmed it.
"""

from collections.abc import Sequence

from sbcap.cells._keys import Rows, find

from . import _evidence as evidence
from ._model import MessageDelivery, Phase, PoolDelivery


class MessagesByKey:
    """The messages that have not finished. Those with one key are kept in the order in which they came."""

    def __init__(self) -> None:
        self._messages: dict[tuple[int, int], list[MessageDelivery]] = {}

    def add(self, message: MessageDelivery) -> None:
        self._messages.setdefault(message.key, []).append(message)

    def remove(self, message: MessageDelivery) -> None:
        self._messages[message.key].remove(message)
        if not self._messages[message.key]:
            del self._messages[message.key]

    def with_key(self, key: tuple[int, int]) -> Sequence[MessageDelivery]:
        return self._messages.get(key, ())

    def earlier_than(self, message: MessageDelivery) -> Sequence[MessageDelivery]:
        messages = self.with_key(message.key)
        return messages[: messages.index(message)] if message in messages else ()

    def replacement_of(self, delivery: PoolDelivery) -> PoolDelivery | None:
        """Return the later message that puts another text on air under this key, if reports could confuse the two."""
        later = self._messages[delivery.message.key][-1]
        pool = delivery.pool
        if later.phase is not Phase.WRITING or pool.of_controllers or _say_the_same(later, delivery.message):
            return None
        return later.pools.get(pool) if any(peer.confirms_writes for peer in pool.peers) else None

    def has_successor(self, delivery: PoolDelivery) -> bool:
        """Return whether a later message takes over as soon as this one's stop is accepted."""
        return self._messages[delivery.message.key][-1] is not delivery.message and not self.replacement_of(delivery)

    def has_handed_over(self, delivery: PoolDelivery) -> bool:
        """Return whether this message's stop has been accepted, so that its successor now takes over."""
        return self.has_successor(delivery) and not delivery.unstopped

    def must_wait(self, delivery: PoolDelivery) -> bool:
        """Return whether the stop of an earlier message has to go first."""
        for message in self.earlier_than(delivery.message):
            earlier = message.pools.get(delivery.pool)
            if earlier and (earlier.unstopped or self.replacement_of(earlier) is not delivery):
                return True
        return False

    def without_old_text(self, message: MessageDelivery, rows: Rows) -> Rows:
        """Return those of a message's cells that cannot still have another text under its key."""
        for earlier in self.earlier_than(message):
            if any(self.replacement_of(delivery) for delivery in earlier.pools.values()):
                unstopped = earlier.cells.keys[earlier.cells.holds(evidence.needs_stop)]
                rows = rows[~find(unstopped, message.cells.keys[rows])[1]]
        return rows


def _say_the_same(one: MessageDelivery, other: MessageDelivery) -> bool:
    return all(
        getattr(one.draft, name) == getattr(other.draft, name)
        for name in ("content", "dcs", "coordinates", "warning_type")
    )
