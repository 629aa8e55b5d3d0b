"""What one protocol consists of."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any

from ..per import Criticality, PduKind
from ..per._shapes import Shapes
from ._message import Declaration, Procedure


class Reason(Enum):
    """The protocol errors, which each protocol has among its causes."""

    TRANSFER_SYNTAX_ERROR = auto()
    ABSTRACT_SYNTAX_ERROR_REJECT = auto()
    ABSTRACT_SYNTAX_ERROR_IGNORE_AND_NOTIFY = auto()
    ABSTRACT_SYNTAX_ERROR_FALSELY_CONSTRUCTED_MESSAGE = auto()
    MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE = auto()
    SEMANTIC_ERROR = auto()


@dataclass(frozen=True, eq=False)
class Protocol:
    name: str
    title: str
    port: int
    ppid: int | None
    """None for one that goes over TCP."""
    shapes: Shapes
    causes: Any
    """An enumeration with a member for each `Reason`, by name."""
    error_indication_code: int
    two_containers: bool
    """Whether messages have `protocolExtensions`."""
    nested_types: Mapping[int, str] = field(default_factory=dict)
    """The types of the IEs that occur only within other IEs."""
    other_procedures: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    """The message names, by `PduKind`, of the procedures that are left as raw IEs."""
    opaque_procedures: frozenset[int] = frozenset()
    """Those among them whose message is no container of IEs."""
    declarations: dict[tuple[PduKind, int], Declaration] = field(default_factory=dict)
    """Filled as the message classes are defined."""

    def procedure(self, code: int, criticality: Criticality) -> Procedure:
        return Procedure(self, code, criticality)

    def other_name(self, kind: PduKind, code: int) -> str | None:
        names = self.other_procedures.get(code, ())
        return names[kind] if kind < len(names) else None

    @cached_property
    def by_header(self) -> dict[bytes, Declaration]:
        return {declaration.header: declaration for declaration in self.declarations.values()}

    @cached_property
    def ie_types(self) -> dict[int, str]:
        rows = (row for declaration in self.declarations.values() for row in declaration.rows)
        return {**self.nested_types, **{row.ie.id: row.ie.type_name for row in rows}}
