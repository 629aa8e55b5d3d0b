"""Long lists of cells and areas, copied as octets instead of coded item by item.

An item starts with a few extension and presence bits, then pads to an octet. Without extensions those
bits are zero, so a list is regular: a count, then items at a fixed stride.

    tracking areas    count  00 plmn tac   00 plmn tac ...
    cells             count  00 plmn cell  plmn cell ...      the bits fit in the last cell's padding
    emergency areas   count  id id ...                        no such bits

Anything irregular is left to asn1tools. A property test holds the two paths equal.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

from ..identities import PackedList
from ._schema import Node
from ._shapes import Choice, List, Maker, Shapes

_Read = tuple[Any, int] | None
"""A value and the offset at which it ends; None if the octets are irregular."""


class BulkList(List):
    """A list that starts on an octet, so that it can be read from the middle of a value."""

    def __init__(self, shapes: Shapes, node: Node) -> None:
        super().__init__(shapes, node)
        self._most = node.high or 0

    @abstractmethod
    def read(self, data: bytes, at: int) -> _Read: ...

    def unpack(self, data: bytes) -> Any:
        return whole(self.read(data, 0), data)

    def _write_count(self, count: int) -> bytes | None:
        if self._most <= 65535:
            return (count - 1).to_bytes(1 if self._most == 256 else 2)
        if count < 16384:  # beyond, the list is cut into fragments
            return count.to_bytes() if count < 128 else (0x8000 | count).to_bytes(2)
        return None

    def _read_count(self, data: bytes, at: int) -> tuple[int, int]:
        """The count, 0 if it is irregular, and where it ends."""
        if at >= len(data):
            return 0, at
        first = data[at]
        if self._most == 256:
            return first + 1, at + 1
        if self._most > 65535 and first < 0x80:
            return first, at + 1
        if at + 1 == len(data) or (self._most > 65535 and first >= 0xC0):
            return 0, at
        count = (first << 8 | data[at + 1]) + (1 if self._most <= 65535 else -0x8000)
        return (count if count <= self._most else 0), at + 2


def whole(read: _Read, data: bytes) -> Any:
    return read[0] if read and read[1] == len(data) else None


class Packed(BulkList):
    """A `PackedList`."""

    def __init__(self, shapes: Shapes, node: Node, cls: type[PackedList[Any]]) -> None:
        super().__init__(shapes, node)
        self.cls = cls
        self.ends_in_padding = cls.HALF_OCTET == cls.STRIDE - 1
        self._zero_first = int(self.ends_in_padding)
        has_bits = any(part.extensible or part.optional for part in (node.item, *node.item.members.values()))
        self._zero_each = int(has_bits and not self.ends_in_padding)
        self._stride = cls.STRIDE + self._zero_each

    def check(self, value: Any) -> Any:
        items = value if type(value) is self.cls else self.cls(value)
        self.node.check_bounds(len(items))
        return items

    def from_tree(self, tree: Any) -> Any:
        return self.cls(map(self.item.from_tree, tree))

    def pack(self, value: PackedList[Any]) -> bytes | None:
        count = self._write_count(len(value))
        if count is None:
            return None
        if not self._zero_each:
            return b"".join((count, bytes(self._zero_first), value.packed))
        stride, packed = value.STRIDE, value.packed
        spread = bytearray(len(value) * (stride + 1))
        for octet in range(stride):
            spread[octet + 1 :: stride + 1] = packed[octet::stride]
        return count + spread

    def read(self, data: bytes, at: int) -> _Read:
        count, at = self._read_count(data, at)
        stride = self._stride
        end = at + self._zero_first + count * stride
        if not count or end > len(data) or (self._zero_first and data[at]):
            return None
        packed = data[at + self._zero_first : end]
        if self._zero_each:
            if packed[::stride] != bytes(count):
                return None
            narrowed = bytearray(packed)
            del narrowed[::stride]
            packed = bytes(narrowed)
        try:
            return self.cls.from_packed(packed), end
        except ValueError:  # a bit is set in the padding
            return None


class Groups(BulkList):
    """A tuple of pairs: an area, and the `PackedList` of its cells. It also takes a mapping."""

    def __init__(self, shapes: Shapes, node: Node, areas: type[PackedList[Any]]) -> None:
        super().__init__(shapes, node)
        self._areas = areas
        cells = shapes.of(list(node.item.members.values())[1])
        assert isinstance(cells, Packed)
        self._cells = cells

    def check(self, value: Any) -> tuple[Any, ...]:
        return super().check(value.items() if isinstance(value, Mapping) else value)

    def pack(self, value: tuple[tuple[Any, PackedList[Any]], ...]) -> bytes:
        parts, zero = [self._write_count(len(value)) or b""], b"\0"
        for area, cells in value:
            parts += zero, self._areas([area]).packed, self._cells.pack(cells) or b""
            zero = b"" if self._cells.ends_in_padding else zero
        return b"".join(parts)

    def read(self, data: bytes, at: int) -> _Read:
        count, at = self._read_count(data, at)
        size, area_of, read_cells = self._areas.STRIDE, self._areas._unpack, self._cells.read
        pairs, zero, later_zero = [], 1, int(not self._cells.ends_in_padding)
        for _ in range(count):
            start = at + zero + size
            cells = read_cells(data, start)
            if cells is None or (zero and data[at]):
                return None
            pairs.append((area_of(data[at + zero : start]), cells[0]))
            at, zero = cells[1], later_zero
        return (tuple(pairs), at) if count else None


class ListChoice(Choice):
    """A choice of mostly lists: the first octet holds only the index."""

    def __init__(self, shapes: Shapes, node: Node, types: tuple[type, ...]) -> None:
        super().__init__(shapes, node, types)
        self._shift = shift = 8 - node.extensible - (len(node.members) - 1).bit_length()
        lists = [(index, member) for index, member in enumerate(self.members.values()) if isinstance(member, BulkList)]
        self._by_octet = {(index << shift).to_bytes(): member for index, member in lists}
        self._by_type = {types[index]: ((index << shift).to_bytes(), member) for index, member in lists}

    def pack(self, value: Any) -> bytes | None:
        if type(value) not in self._by_type:
            return None
        octet, member = self._by_type[type(value)]
        packed = member.pack(value)
        return packed and octet + packed

    def unpack(self, data: bytes) -> Any:
        member = self._by_octet.get(data[:1])
        return whole(member.read(data, 1), data) if member else None


def packed(cls: type[PackedList[Any]]) -> Maker:
    return lambda shapes, node: Packed(shapes, node, cls)


def groups(areas: type[PackedList[Any]]) -> Maker:
    return lambda shapes, node: Groups(shapes, node, areas)


def list_choice(*types: type) -> Maker:
    return lambda shapes, node: ListChoice(shapes, node, types)
