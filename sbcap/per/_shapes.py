"""Shapes: how the Python value of an ASN.1 type is checked, and turned into a tree and back.

Most types need no declaration, since their kind and bounds in `asn1/` say enough. A protocol names
the others in a table of makers, such as `{"TAI": record(Tai)}`.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from typing import Any

from .._errors import DecodeError, NotUnderstoodError
from ._schema import EXTENSIONS, Node, Schema, bits_from_tree, bits_to_tree

Maker = Callable[["Shapes", Node], "Shape"]


class Shapes:
    """The shapes of one module."""

    def __init__(self, schema: Schema, makers: Mapping[str, Maker]) -> None:
        self.schema = schema
        self._makers = makers

    def of(self, node: Node) -> "Shape":
        return (self._makers.get(node.name) or _BY_KIND[node.kind])(self, node)


class Shape(ABC):
    """`pack` and `unpack` are short cuts past asn1tools. They return None for what they do not cover."""

    def __init__(self, shapes: Shapes, node: Node) -> None:
        self.node = node

    @abstractmethod
    def check(self, value: Any) -> Any:
        """The value in its one immutable form. Raises `ValueError` if it is not allowed."""

    def to_tree(self, value: Any) -> Any:
        return value

    def from_tree(self, tree: Any) -> Any:
        return tree

    def pack(self, value: Any) -> bytes | None:
        return None

    def unpack(self, data: bytes) -> Any:
        return None


def wrong_type(expected: str, value: object) -> ValueError:
    return ValueError(f"must be {expected}, not {type(value).__name__}")


class Integer(Shape):
    """An `int`, or a subclass of it that names its values."""

    def __init__(self, shapes: Shapes, node: Node, convert: Callable[[int], int] = int) -> None:
        super().__init__(shapes, node)
        self._convert = convert
        self._low, self._high = self._range()
        span = self._high - self._low + 1
        self._octets = 1 if span == 256 else 2 if 256 < span <= 65536 else 0  # X.691 11.5.7

    def _range(self) -> tuple[int, int]:
        return self.node.low, self.node.high or 0

    def check(self, value: Any) -> int:
        if not isinstance(value, int) or isinstance(value, bool):
            raise wrong_type("an integer", value)
        if not self._low <= value <= self._high:
            raise ValueError(f"must be {self._low} to {self._high}, not {value}")
        return self._convert(value)

    def from_tree(self, tree: Any) -> int:
        return self._convert(tree)

    def pack(self, value: int) -> bytes | None:
        return (value - self._low).to_bytes(self._octets) if self._octets else None

    def unpack(self, data: bytes) -> int | None:
        if self._octets and len(data) == self._octets:
            value = int.from_bytes(data) + self._low
            if value <= self._high:
                return self._convert(value)
        return None


class Bits(Integer):
    """A bit string of fixed length, as an `int`."""

    def _range(self) -> tuple[int, int]:
        return 0, (1 << self.node.low) - 1

    def to_tree(self, value: int) -> Any:
        return bits_to_tree(value, self.node.low)

    def from_tree(self, tree: Any) -> int:
        return bits_from_tree(tree)


class OctetNumber(Integer):
    """An octet string of fixed size, as an `int`."""

    def _range(self) -> tuple[int, int]:
        return 0, (1 << 8 * self.node.low) - 1

    def to_tree(self, value: int) -> bytes:
        return value.to_bytes(self.node.low)

    def from_tree(self, tree: Any) -> int:
        return int.from_bytes(tree)


class Octets(Shape):
    def __init__(self, shapes: Shapes, node: Node) -> None:
        super().__init__(shapes, node)
        self._fixed = node.low == node.high
        self._two_octet_size = node.high is not None and node.high - node.low >= 256

    def check(self, value: Any) -> bytes:
        if not isinstance(value, bytes | bytearray | memoryview):
            raise wrong_type("bytes", value)
        octets = bytes(value)
        self.node.check_bounds(len(octets))
        return octets

    def pack(self, value: bytes) -> bytes | None:
        if self._two_octet_size:
            return (len(value) - self.node.low).to_bytes(2) + value
        return value if self._fixed else None

    def unpack(self, data: bytes) -> bytes | None:
        if self._two_octet_size:
            size = int.from_bytes(data[:2]) + self.node.low
            return data[2:] if len(data) == 2 + size and size <= (self.node.high or 0) else None
        return data if self._fixed and len(data) == self.node.low else None


class Text(Shape):
    """A node's name: a PrintableString of extensible size 1..150.

    Any octet is read as a character, since real eNBs put underscores in their names.
    """

    def check(self, value: Any) -> str:
        if not isinstance(value, str):
            raise wrong_type("a string", value)
        self.node.check_text(value)
        return value

    def pack(self, value: str) -> bytes:
        return (len(value) - 1 << 7).to_bytes(2) + value.encode("latin-1")

    def unpack(self, data: bytes) -> str | None:
        text = data[2:].decode("latin-1")
        return text if 1 <= len(text) <= (self.node.high or 0) and self.pack(text) == data else None


class Flag(Shape):
    """An enumeration of one value: `True` where the IE is present."""

    def check(self, value: Any) -> bool:
        if value is not True:
            raise wrong_type("True or False", value)
        return True

    def to_tree(self, value: bool) -> str:
        return self.node.names[0]

    def from_tree(self, tree: Any) -> bool:
        return True

    def pack(self, value: bool) -> bytes:
        return b"\0"

    def unpack(self, data: bytes) -> bool | None:
        return True if data == b"\0" else None


class _Enumerated(Shape):
    def __init__(self, shapes: Shapes, node: Node, members: type[Enum]) -> None:
        super().__init__(shapes, node)
        self._type = members
        self._names = dict(zip(members, node.names, strict=False))
        self._members = {name: member for member, name in self._names.items()}

    def check(self, value: Any) -> Enum:
        if not isinstance(value, self._type):
            raise wrong_type(f"a {self._type.__name__}", value)
        if value not in self._names:
            raise ValueError(f"cannot be {value.name} in this protocol")
        return value

    def to_tree(self, value: Enum) -> str:
        return self._names[value]

    def from_tree(self, tree: Any) -> Enum:
        return self._members[tree]


class List(Shape):
    """A `tuple`."""

    def __init__(self, shapes: Shapes, node: Node, item: Shape | None = None) -> None:
        super().__init__(shapes, node)
        self.item = item or shapes.of(node.item)

    def check(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, str | bytes) or not isinstance(value, Iterable):
            raise wrong_type("a list", value)
        items = tuple(map(self.item.check, value))
        self.node.check_bounds(len(items))
        return items

    def to_tree(self, value: Any) -> list[Any]:
        return [self.item.to_tree(item) for item in value]

    def from_tree(self, tree: Any) -> Any:
        return tuple(map(self.item.from_tree, tree))


class Sequence(Shape):
    """A tuple of the members but `iE-Extensions`, or the member itself where there is only one."""

    def __init__(self, shapes: Shapes, node: Node) -> None:
        super().__init__(shapes, node)
        self.members = {name: shapes.of(member) for name, member in node.members.items() if name != EXTENSIONS}
        self.optional = node.optional

    def split(self, value: Any) -> tuple[Any, ...]:
        if len(self.members) == 1:
            return (value,)
        if not isinstance(value, tuple | list) or len(value) != len(self.members):
            raise ValueError(f"must be a tuple of {' and '.join(self.members)}, not {value!r}")
        return tuple(value)

    def join(self, parts: list[Any]) -> Any:
        return parts[0] if len(parts) == 1 else tuple(parts)

    def check(self, value: Any) -> Any:
        parts = []
        for (name, member), part in zip(self.members.items(), self.split(value), strict=True):
            try:
                parts.append(None if part is None and name in self.optional else member.check(part))
            except ValueError as error:
                raise ValueError(f"({name}) {error}") from None
        return self.join(parts)

    def to_tree(self, value: Any) -> Any:
        parts = zip(self.members.items(), self.split(value), strict=True)
        return {name: member.to_tree(part) for (name, member), part in parts if part is not None}

    def from_tree(self, tree: Any) -> Any:
        members = self.members.items()
        return self.join([member.from_tree(tree[name]) if name in tree else None for name, member in members])


class Record(Sequence):
    """A dataclass whose first fields are the members, in order."""

    def __init__(self, shapes: Shapes, node: Node, cls: Any) -> None:
        super().__init__(shapes, node)
        self._cls = cls
        self._fields = [field.name for field in dataclasses.fields(cls)][: len(self.members)]

    def split(self, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, self._cls):
            raise wrong_type(f"a {self._cls.__name__}", value)
        return tuple(getattr(value, name) for name in self._fields)

    def join(self, parts: list[Any]) -> Any:
        return self._cls(*parts)


class Choice(Shape):
    """A union: the type of the value picks the alternative. Those beyond the last type are not understood."""

    def __init__(self, shapes: Shapes, node: Node, types: tuple[type, ...]) -> None:
        super().__init__(shapes, node)
        self._names = dict(zip(types, node.members, strict=False))
        self.members = {name: shapes.of(node.members[name]) for name in list(node.members)[: len(types)]}

    def pick(self, value: Any) -> tuple[str, Shape]:
        name = self._names.get(type(value))
        if name is None:
            raise wrong_type(f"one of {', '.join(kind.__name__ for kind in self._names)}", value)
        return name, self.members[name]

    def check(self, value: Any) -> Any:
        return self.pick(value)[1].check(value)

    def to_tree(self, value: Any) -> tuple[str, Any]:
        name, member = self.pick(value)
        return name, member.to_tree(value)

    def from_tree(self, tree: Any) -> Any:
        if tree[0] not in self.members:
            raise NotUnderstoodError(f"{self.node.name} is {tree[0]}, which is not supported")
        return self.members[tree[0]].from_tree(tree[1])


class NestedIe(Shape):
    """A `Field` that can only be one IE, as the value of that IE."""

    def __init__(self, shapes: Shapes, node: Node, ie_id: int, type_name: str, criticality: str) -> None:
        super().__init__(shapes, node)
        self._schema = shapes.schema
        self._value = shapes.of(shapes.schema[type_name])
        self._header = {"id": ie_id, "criticality": criticality}

    def check(self, value: Any) -> Any:
        return self._value.check(value)

    def to_tree(self, value: Any) -> dict[str, Any]:
        return {**self._header, "value": self._schema.encode(self._value.node.name, self._value.to_tree(value))}

    def from_tree(self, tree: Any) -> Any:
        if tree["id"] != self._header["id"]:
            raise DecodeError(f"it holds IE {tree['id']}, where only IE {self._header['id']} may stand")
        return self._value.from_tree(self._schema.decode(self._value.node.name, tree["value"]).tree)


def named_integer(convert: Callable[[int], int]) -> Maker:
    return lambda shapes, node: Integer(shapes, node, convert)


def enumerated(members: type[Enum]) -> Maker:
    """The members stand for the type's values by position."""
    return lambda shapes, node: _Enumerated(shapes, node, members)


def record(cls: type) -> Maker:
    return lambda shapes, node: Record(shapes, node, cls)


def choice(*types: type) -> Maker:
    return lambda shapes, node: Choice(shapes, node, types)


_BY_KIND: dict[str, Maker] = {
    "INTEGER": Integer,
    "BIT STRING": Bits,
    "OCTET STRING": Octets,
    "PrintableString": Text,
    "ENUMERATED": Flag,
    "SEQUENCE": Sequence,
    "SEQUENCE OF": List,
}
