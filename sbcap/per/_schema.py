"""A module of `asn1/`, loaded: its types with their bounds, and asn1tools to code them.

A *tree* is a value in asn1tools' form: a dict for a sequence, a pair of name and value for a choice,
a pair of octets and length for a bit string.
"""

import json
import string
from dataclasses import dataclass, field
from functools import cached_property
from importlib import resources
from typing import TYPE_CHECKING, Any

from .._errors import DecodeError, NotUnderstoodError

if TYPE_CHECKING:
    from ._engine import Engine

EXTENSIONS, CHOICE_EXTENSIONS = "iE-Extensions", "choice-Extensions"
_MAX_TREE_OCTETS = 1024 * 1024
"""As a tree this takes about 2 s and 100 MB. The largest flat list of E-UTRAN cells is 655 kB."""
_PRINTABLE = frozenset(string.ascii_letters + string.digits + " '()+,-./:=?")
_UNITS = {"OCTET STRING": "octets", "BIT STRING": "bits", "PrintableString": "characters", "SEQUENCE OF": "items"}


@dataclass(frozen=True, eq=False)
class Node:
    """A type, with every reference in it followed."""

    name: str
    kind: str
    low: int = 0
    high: int | None = None
    """With `low`, the range of an integer, or of the size of anything else."""
    members: dict[str, "Node"] = field(default_factory=dict)
    """Of a sequence or a choice; a list has one, called `item`."""
    optional: frozenset[str] = frozenset()
    names: tuple[str, ...] = ()
    """Of an enumeration."""
    extensible: bool = False

    @property
    def item(self) -> "Node":
        return self.members["item"]

    def check_bounds(self, size: int) -> None:
        """Raise `ValueError` unless the integer, or the size, is allowed."""
        if self.high is not None and not self.low <= size <= self.high:
            allowed = f"{self.low}" if self.low == self.high else f"{self.low} to {self.high}"
            unit = _UNITS.get(self.kind)
            raise ValueError(f"must have {allowed} {unit}, not {size}" if unit else f"must be {allowed}, not {size}")

    def check_text(self, text: str) -> None:
        self.check_bounds(len(text))
        if wrong := set(text) - _PRINTABLE:
            raise ValueError(f"may hold letters, digits, spaces and '()+,-./:=? but not {min(wrong)!r}")

    def audit(self, tree: Any, fields: list[dict[str, Any]]) -> None:
        """Check the bounds that asn1tools does not, and add each nested field to `fields`."""
        if self.kind == "SEQUENCE":
            if self.name in ("Field", "ExtensionField"):
                fields.append(tree)
            for name, value in tree.items():
                self.members[name].audit(value, fields)
        elif self.kind in ("CHOICE", "ENUMERATED"):
            if tree is None or tree[0] in (None, CHOICE_EXTENSIONS):
                raise NotUnderstoodError(f"{self.name} has a value that this version does not define")
            if self.kind == "CHOICE":
                self.members[tree[0]].audit(tree[1], fields)
        else:
            try:
                self.check_bounds(
                    tree if self.kind == "INTEGER" else tree[1] if self.kind == "BIT STRING" else len(tree)
                )
            except ValueError as error:
                raise DecodeError(f"{self.name} {error}") from None
            if self.kind == "SEQUENCE OF":
                for item in tree:
                    self.item.audit(item, fields)


@dataclass(frozen=True, slots=True)
class Decoded:
    tree: Any
    fields: list[dict[str, Any]]
    """The IEs nested in the value, as trees of `Field` and `ExtensionField`."""
    skipped_additions: bool


class Schema:
    def __init__(self, module: str) -> None:
        self._module = module
        self._nodes: dict[str, Node] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._types

    def __getitem__(self, name: str) -> Node:
        if name not in self._nodes:
            self._nodes[name] = self._node(name, self._types[name])
        return self._nodes[name]

    def encode(self, name: str, tree: Any) -> bytes:
        """The content of an open type. The caller has checked the tree."""
        return self._engine.encode(name, tree)

    def decode(self, name: str, data: bytes) -> Decoded:
        """Raises `DecodeError` unless `data` is exactly one value within its bounds."""
        if len(data) > _MAX_TREE_OCTETS:
            raise DecodeError(
                f"it is damaged or irregular, and such a value is read only up to {_MAX_TREE_OCTETS:,} octets"
            )
        tree, skipped = self._engine.decode(name, data)
        fields: list[dict[str, Any]] = []
        self[name].audit(tree, fields)
        return Decoded(tree, fields, skipped)

    @cached_property
    def _types(self) -> dict[str, Any]:
        return dict(load_module(self._module)["types"])

    @cached_property
    def _engine(self) -> "Engine":
        from ._engine import Engine

        return Engine(load_module(self._module))  # a copy of its own, since compiling changes it

    def _node(self, name: str, parsed: dict[str, Any]) -> Node:
        kind = parsed["type"]
        if kind in self:
            return self[kind]
        bounds = (parsed.get("size") or parsed.get("restricted-to") or [(0, None)])[0]
        low, high = (bounds, bounds) if isinstance(bounds, int) else bounds
        listed = parsed.get("members") or parsed.get("values") or []
        members = [{"name": "item", **parsed["element"]}] if "element" in parsed else parsed.get("members", [])
        return Node(
            name,
            kind,
            low,
            high,
            members={m["name"]: self._node(m["name"], m) for m in members if m},
            optional=frozenset(m["name"] for m in members if m and m.get("optional")),
            names=tuple(value[0] for value in parsed.get("values", ()) if value),
            extensible=None in listed,
        )


def load_module(name: str) -> dict[str, Any]:
    """As asn1tools parsed it."""
    text = resources.files(__package__).joinpath("generated", f"{name}.json").read_text("ascii")
    parsed = json.loads(text, object_hook=_restore_tuples)
    return {**parsed["module"], "types": parsed["types"]}


def _restore_tuples(parsed: dict[str, Any]) -> dict[str, Any]:
    for key in ("size", "restricted-to", "values"):
        if isinstance(parsed.get(key), list):
            parsed[key] = [tuple(entry) if isinstance(entry, list) else entry for entry in parsed[key]]
    return parsed


def bits_to_tree(value: int, length: int) -> tuple[bytes, int]:
    return (value << (-length % 8)).to_bytes((length + 7) // 8), length


def bits_from_tree(tree: tuple[bytes, int]) -> int:
    return int.from_bytes(tree[0]) >> (-tree[1] % 8)
