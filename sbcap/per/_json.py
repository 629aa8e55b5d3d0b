"""Trees as JSON and back, in the form of `sbcap decode --wire` (docs/commands.md)."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from .._errors import DecodeError
from ._schema import Node, Schema, bits_from_tree, bits_to_tree

T = TypeVar("T")

RAW = "octets"
_OPEN_MEMBER = {"Field": "value", "ExtensionField": "extensionValue"}
_MAX_DEPTH = 4
"""Of IEs within IEs. The standards go two deep."""
_JSON_NAMES = {dict: "an object", list: "an array", str: "a string", int: "an integer"}


class JsonError(ValueError):
    """Says where in the document the fault lies."""

    def __init__(self, cause: str, path: str = "") -> None:
        super().__init__(f"{path.lstrip('.')}: {cause}" if path else cause)
        self.cause, self.path = cause, path


@contextmanager
def within(step: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise _moved(error, step) from None


def _moved(error: ValueError, step: str) -> JsonError:
    if isinstance(error, JsonError):
        return JsonError(error.cause, step + error.path)
    return JsonError(str(error), step)


def expect(value: object, kind: type[T]) -> T:
    if not isinstance(value, kind) or isinstance(value, bool):
        raise ValueError(f"expected {_JSON_NAMES[kind]}")
    return value


def expect_keys(value: object, required: set[str], optional: frozenset[str] = frozenset()) -> dict[str, Any]:
    members: dict[str, Any] = expect(value, dict)
    if unknown := members.keys() - required - optional:
        raise ValueError(f"unknown member {min(unknown)!r}: expected {', '.join(sorted(required | optional))}")
    if missing := required - members.keys():
        raise ValueError(f"member {min(missing)!r} is missing")
    return members


def expect_one(value: object, what: str) -> tuple[str, Any]:
    if not isinstance(value, dict) or len(value) != 1:
        raise ValueError(f"expected an object with one member, named after {what}")
    [(name, inner)] = value.items()
    return name, inner


def from_hex(value: object) -> bytes:
    text = expect(value, str)
    try:
        return bytes.fromhex(text)
    except ValueError:
        raise ValueError("expected pairs of hex digits") from None


class JsonForm:
    """`types` gives the type of each IE by its id."""

    def __init__(self, schema: Schema, types: Mapping[int, str]) -> None:
        self._schema, self._types = schema, types

    def write_open_type(self, ie_id: int, data: bytes, depth: int = 0) -> dict[str, Any]:
        """The value under its type's name if that gives the same octets back, else the octets."""
        name = self._types.get(ie_id)
        if name and depth < _MAX_DEPTH:
            try:
                tree = self._schema.decode(name, data).tree
            except DecodeError:
                return {RAW: data.hex()}
            if self._schema.encode(name, tree) == data:
                return {name: self.write(self._schema[name], tree, depth + 1)}
        return {RAW: data.hex()}

    def read_open_type(self, value: object, depth: int = 0) -> bytes:
        name, inner = expect_one(value, f"its type or {RAW!r}")
        if depth > _MAX_DEPTH:
            raise ValueError(f"IEs nest more than {_MAX_DEPTH} deep")
        if name != RAW and name not in self._types.values():
            raise ValueError(f"{name!r} is not the type of any IE of this protocol")
        with within(f".{name}"):
            if name == RAW:
                return from_hex(inner)
            return self._schema.encode(name, self.read(self._schema[name], inner, depth + 1))

    def write(self, node: Node, tree: Any, depth: int = 0) -> Any:
        match node.kind:
            case "SEQUENCE":
                return {
                    name: self.write_open_type(tree["id"], value, depth)
                    if name == _OPEN_MEMBER.get(node.name)
                    else self.write(node.members[name], value, depth)
                    for name, value in tree.items()
                }
            case "CHOICE":
                return {tree[0]: self.write(node.members[tree[0]], tree[1], depth)}
            case "SEQUENCE OF":
                return [self.write(node.item, item, depth) for item in tree]
            case "OCTET STRING":
                return tree.hex()
            case "BIT STRING":
                return {"bits": tree[1], "uint": bits_from_tree(tree)}
        return tree

    def read(self, node: Node, value: object, depth: int = 0) -> Any:
        """Raises `ValueError` for anything that the type does not allow."""
        step = ""
        try:
            match node.kind:
                case "SEQUENCE":
                    tree = {}
                    members = expect_keys(value, node.members.keys() - node.optional, node.optional)
                    for name, inner in members.items():
                        step = f".{name}"
                        if name == _OPEN_MEMBER.get(node.name):
                            tree[name] = self.read_open_type(inner, depth)
                        else:
                            tree[name] = self.read(node.members[name], inner, depth)
                    return tree
                case "CHOICE":
                    name, inner = expect_one(value, "the alternative")
                    _check_name(name, tuple(node.members))
                    step = f".{name}"
                    return name, self.read(node.members[name], inner, depth)
                case "SEQUENCE OF":
                    node.check_bounds(len(listed := expect(value, list)))
                    items = []
                    for index, item in enumerate(listed):
                        step = f"[{index}]"
                        items.append(self.read(node.item, item, depth))
                    return items
            return _read_simple(node, value)
        except ValueError as error:
            raise _moved(error, step) from None


def _check_name(name: str, names: tuple[str, ...]) -> None:
    if name not in names:
        raise ValueError(f"expected one of {', '.join(names)}, not {name!r}")


def _read_simple(node: Node, value: object) -> Any:
    match node.kind:
        case "OCTET STRING":
            node.check_bounds(len(octets := from_hex(value)))
            return octets
        case "BIT STRING":
            members = expect_keys(value, {"bits", "uint"})
            length, number = expect(members["bits"], int), expect(members["uint"], int)
            node.check_bounds(length)
            if not 0 <= number < 1 << length:
                raise ValueError(f"{number} does not fit in {length} bits")
            return bits_to_tree(number, length)
        case "INTEGER":
            node.check_bounds(expect(value, int))
        case "ENUMERATED":
            _check_name(expect(value, str), node.names)
        case _:
            node.check_text(expect(value, str))
    return value
