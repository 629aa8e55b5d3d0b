"""How a message is declared: a frozen dataclass whose fields are its IEs, in sending order.

    serial: Annotated[int, Ie(11, "Serial-Number", REJECT)]

A field with no default is mandatory. Coding, validation, the error rules and JSON all read this table.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, get_args

from ..identities._numbers import check_integer
from ..per import Criticality, PduKind, RawIe
from ..per._pdu import ie_header, pdu_header, write_body, write_envelope, write_ie, write_open_type
from ..per._shapes import Shape, Text

if TYPE_CHECKING:
    from ._protocol import Protocol


@dataclass(frozen=True, slots=True)
class Ie:
    id: int
    type_name: str
    """In `asn1/`."""
    criticality: Criticality
    extension: bool = False
    """Whether it goes in `protocolExtensions`."""


@dataclass(frozen=True, slots=True)
class UnknownIe:
    """An IE that the message does not define, or whose value is from a later version."""

    id: int
    criticality: Criticality
    value: bytes
    extension: bool = False
    """Whether it goes in `protocolExtensions`."""
    position: int | None = None
    """Its index in its container; None for last."""

    def __post_init__(self) -> None:
        ie_header(self.id, self.criticality)
        if not isinstance(self.value, bytes):
            raise ValueError(f"the value of IE {self.id} must be bytes, not {type(self.value).__name__}")
        if self.position is not None:
            check_integer(f"the position of IE {self.id}", self.position, 0, 65535)


@dataclass(frozen=True, slots=True)
class Procedure:
    protocol: "Protocol"
    code: int
    criticality: Criticality


@dataclass(frozen=True, slots=True)
class Row:
    """One line of a message's table."""

    field: str
    ie: Ie
    mandatory: bool
    absent: Any
    """What the field holds when the IE is not there: None, or False for a flag."""
    order: int
    shape: Shape
    header: bytes

    def __str__(self) -> str:
        return f"IE {self.ie.id} ({self.ie.type_name})"


@dataclass(frozen=True)
class Declaration:
    """What a message class says of itself. The table is built when it is first needed."""

    cls: type["Message"]
    name: str
    procedure: Procedure
    kind: PduKind
    two_containers: bool

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        shapes = self.procedure.protocol.shapes
        rows: list[Row] = []
        for field in dataclasses.fields(self.cls):
            for ie in get_args(field.type):
                if isinstance(ie, Ie):
                    mandatory = field.default is dataclasses.MISSING
                    absent = None if mandatory else field.default
                    shape = shapes.of(shapes.schema[ie.type_name])
                    header = ie_header(ie.id, ie.criticality)
                    rows.append(Row(field.name, ie, mandatory, absent, len(rows), shape, header))
        return tuple(rows)

    @cached_property
    def containers(self) -> tuple[dict[int, Row], ...]:
        """The rows by IE id: those of `protocolIEs`, then those of `protocolExtensions`."""
        return tuple({row.ie.id: row for row in self.rows if row.ie.extension == is_second} for is_second in (0, 1))

    @cached_property
    def header(self) -> bytes:
        return pdu_header(self.kind, self.procedure.code, self.procedure.criticality)

    @cached_property
    def by_header(self) -> dict[bytes, tuple[int, str, Callable[[bytes], Any]]]:
        """The order, field and short cut of each row of `protocolIEs`; not of a name, which may unpack yet deviate."""
        return {
            row.header: (row.order, row.field, row.shape.unpack)
            for row in self.containers[0].values()
            if type(row.shape) is not Text
        }

    @cached_property
    def mandatory_fields(self) -> frozenset[str]:
        return frozenset(row.field for row in self.mandatory)

    @cached_property
    def mandatory(self) -> tuple[Row, ...]:
        return tuple(row for row in self.rows if row.mandatory)

    @cached_property
    def blank(self) -> dict[str, Any]:
        return {row.field: row.absent for row in self.rows}

    @cached_property
    def _empty(self) -> dict[str, Any]:
        return self.blank | {"unknown_ies": ()}

    def build(self, fields: dict[str, Any]) -> "Message":
        """From values that reading has checked already."""
        message = object.__new__(self.cls)
        object.__setattr__(message, "__dict__", self._empty | fields)
        return message


@dataclass(frozen=True, kw_only=True, repr=False)
class Message:
    """A message of any protocol. Building one checks each value, and raises `ValueError`.

    Rules between IEs, such as that content needs a coding scheme, are the receiver's to judge.
    `dataclasses.replace` makes a changed copy.
    """

    declaration: ClassVar[Declaration]
    _verbatim: ClassVar[dict[str, bytes]] = {}
    """On a decoded message, by field: values that hold extensions for which the type has no place."""

    unknown_ies: tuple[UnknownIe, ...] = ()

    def __init_subclass__(
        cls,
        procedure: Procedure | None = None,
        name: str = "",
        kind: PduKind = PduKind.INITIATING,
        two_containers: bool | None = None,
    ) -> None:
        if procedure:
            second = procedure.protocol.two_containers if two_containers is None else two_containers
            cls.declaration = Declaration(cls, name or cls.__name__, procedure, kind, second)
            procedure.protocol.declarations[kind, procedure.code] = cls.declaration

    def __post_init__(self) -> None:
        values = self.__dict__
        for row in self.declaration.rows:
            value = values[row.field]
            if value is not row.absent or row.mandatory:
                try:
                    values[row.field] = row.shape.check(value)
                except ValueError as error:
                    raise ValueError(f"{type(self).__name__}.{row.field}: {error}") from None
        if self.unknown_ies != ():
            values["unknown_ies"] = self._checked_unknown_ies()

    def _checked_unknown_ies(self) -> tuple[UnknownIe, ...]:
        unknown = tuple(self.unknown_ies)
        check_integer("the number of unknown IEs", len(unknown), 0, 65535 - len(self.declaration.rows))
        for ie in unknown:
            if not isinstance(ie, UnknownIe):
                raise ValueError(f"unknown_ies must hold UnknownIe, not {type(ie).__name__}")
            if ie.extension and not self.declaration.two_containers:
                raise ValueError(f"{self.name} has no protocolExtensions to hold IE {ie.id}")
        return unknown

    @property
    def name(self) -> str:
        """As the standard spells it."""
        return self.declaration.name

    @property
    def protocol(self) -> str:
        return self.declaration.procedure.protocol.name

    def fields(self) -> dict[str, Any]:
        """The IEs that are present, by field name and in sending order."""
        values = self.__dict__
        return {row.field: values[row.field] for row in self.declaration.rows if values[row.field] is not row.absent}

    def encode(self) -> bytes:
        declaration, values = self.declaration, self.__dict__
        procedure = declaration.procedure
        containers: tuple[list[bytes], list[bytes]] = [], []
        for row in declaration.rows:
            value = values[row.field]
            if value is not row.absent:
                octets = (
                    self._verbatim.get(row.field)
                    or row.shape.pack(value)
                    or procedure.protocol.shapes.schema.encode(row.ie.type_name, row.shape.to_tree(value))
                )
                containers[row.ie.extension].append(row.header + write_open_type(octets))
        for ie in self.unknown_ies:
            container = containers[ie.extension]
            at = len(container) if ie.position is None else ie.position
            container.insert(at, write_ie(RawIe(ie.id, ie.criticality, ie.value)))
        return write_envelope(declaration.header, write_body(*containers))

    def __repr__(self) -> str:
        shown = self.fields() | ({"unknown_ies": self.unknown_ies} if self.unknown_ies else {})
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"
