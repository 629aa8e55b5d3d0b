"""The messages that should be on air, by cell and by area, so that an event costs nothing for those elsewhere."""

from collections.abc import Hashable, Iterable, Iterator

from sbcap.cells._keys import Keys, distinct
from sbcap.identities import Radio

from ._coverage import Coverage
from ._model import MessageDelivery
from ._reports import Restart

_BLOCK_BITS = 0, 8, 14, 20, 36
"""The sizes of the blocks of neighbouring cells or areas under which messages are entered, in bits of the key.

A message uses the smallest size at which it needs no more than `_FEW_BLOCKS`.
"""
_FEW_BLOCKS = 256
_MANY_CELLS = 10_000


class MessageIndex:
    """Each query returns, oldest first, all the messages that are concerned and perhaps a few others."""

    def __init__(self) -> None:
        self._entries: dict[MessageDelivery, set[Hashable]] = {}
        self._messages: dict[Hashable, set[MessageDelivery]] = {}

    def __iter__(self) -> Iterator[MessageDelivery]:
        return iter(self._entries)

    def add(self, message: MessageDelivery) -> None:
        self._entries[message] = set()
        open_parts = message.open_parts
        self._enter(message, (("whole network", radio) for radio in open_parts.whole_network))
        for codes in open_parts.emergency_areas.values():
            self._enter(message, (("emergency area", code) for code in codes))
        for radio, route in message.target.routes.items():
            if route is None:
                self._enter(message, [("unplaced", radio)])
            else:
                self._enter(message, _few_blocks("touched area", route))
            if open_parts.is_unbounded(radio):
                self._enter(message, [("unbounded", radio)])
            if len(areas := open_parts.areas_of(radio)):
                self._enter(message, [("has whole areas", radio), *_few_blocks("whole area", areas)])
        self.add_cells(message, message.cells.keys)

    def add_cells(self, message: MessageDelivery, keys: Keys) -> None:
        if message in self._entries:
            self._enter(message, _few_blocks("cell", keys))

    def remove(self, message: MessageDelivery) -> None:
        for entry in self._entries.pop(message, ()):
            self._messages[entry].remove(message)
            if not self._messages[entry]:
                del self._messages[entry]

    def with_cells(self, keys: Keys) -> list[MessageDelivery]:
        return self._find(keys, [])

    def at_node(self, restart: Restart) -> list[MessageDelivery]:
        entries: list[Hashable] = [("whole network", restart.radio)]
        entries += _blocks_holding("whole area", restart.area_keys)
        entries += [("emergency area", code) for code in restart.emergency_areas]
        if not restart.tais:
            entries.append(("has whole areas", restart.radio))
        return self._find(restart.keys, entries)

    def meeting(self, coverage: Coverage) -> list[MessageDelivery]:
        radio: Radio = coverage.radio
        if coverage.is_unbounded:
            return [message for message in self._entries if radio in message.target.routes]
        entries: list[Hashable] = [("unbounded", radio)]
        if coverage.touched_areas is None:
            entries.append(("has whole areas", radio))
        else:
            entries += _blocks_holding("whole area", coverage.touched_areas.tolist())
        if len(coverage.whole_areas):
            entries.append(("unplaced", radio))
            entries += _blocks_holding("touched area", coverage.whole_areas.tolist())
        return [message for message in self._find(coverage.cells, entries) if radio in message.target.routes]

    def _enter(self, message: MessageDelivery, entries: Iterable[Hashable]) -> None:
        for entry in entries:
            self._entries[message].add(entry)
            self._messages.setdefault(entry, set()).add(message)

    def _find(self, keys: Keys, entries: list[Hashable]) -> list[MessageDelivery]:
        if len(keys) > _MANY_CELLS:
            return list(self._entries)
        found: set[MessageDelivery] = set()
        for entry in *entries, *_blocks_holding("cell", keys.tolist()):
            found.update(self._messages.get(entry, ()))
        return sorted(found, key=lambda message: message.id)


def _few_blocks(kind: str, keys: Keys) -> list[Hashable]:
    """Return the blocks under which to enter these cells or areas."""
    for bits in _BLOCK_BITS[:-1]:
        if len(keys) <= _FEW_BLOCKS << bits and len(blocks := distinct(keys >> bits)) <= _FEW_BLOCKS:
            return [(kind, bits, block) for block in blocks.tolist()]
    return [(kind, _BLOCK_BITS[-1], block) for block in distinct(keys >> _BLOCK_BITS[-1]).tolist()]


def _blocks_holding(kind: str, keys: list[int]) -> set[Hashable]:
    """Return the blocks of every size under which one of these cells or areas may have been entered."""
    return {(kind, bits, key >> bits) for key in keys for bits in _BLOCK_BITS}
