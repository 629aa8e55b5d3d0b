"""Reading a PDU whole, gathering every fault before anything is decided (TS 29.168 4.5.3.4)."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from .._errors import NotUnderstoodError
from ..per import Criticality, DecodeError, Pdu, RawIe
from ..per._pdu import FRAGMENT, read_body, read_header, read_message
from ..per._shapes import Text
from ._message import Declaration, Message, Row, UnknownIe
from ._protocol import Protocol

_SHOWN = 5


class Fault(Enum):
    TRANSFER_SYNTAX = "transfer-syntax"
    """The octets are not valid PER, or a value breaks its bounds."""
    UNKNOWN_PROCEDURE = "unknown-procedure"
    NOT_UNDERSTOOD = "not-understood"
    MISSING = "missing"
    REPEATED = "repeated"
    """An IE came again with the same value."""
    CONTRADICTORY = "contradictory"
    """An IE came again with another value."""
    MISORDERED = "misordered"
    BAD_FRAMING = "bad-framing"
    """Not valid PER, but its meaning is plain: an open type of no octets, or octets after the PDU."""
    DEVIATION = "deviation"
    """Against the standard, but no error under clause 4.5: a wrong criticality, a character in a name."""


@dataclass(frozen=True, slots=True)
class Problem:
    fault: Fault
    text: str
    ie_id: int | None = None
    criticality: Criticality | None = None
    """Where one decides: as received if not understood, as the standard has it if missing."""

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, slots=True)
class RawMessage:
    """A message of a procedure that has no class here: its name, and its IEs as octets."""

    protocol: str
    name: str
    pdu: Pdu

    @property
    def ies(self) -> tuple[RawIe, ...]:
        return self.pdu.ies

    def encode(self) -> bytes:
        return self.pdu.encode()


class _PduOnDemand:
    """Few callers want the raw IEs of a faultless PDU, so `read_regular` keeps its octets in their place."""

    def __get__(self, reading: "Reading | None", _: type) -> Pdu | None:
        if reading is None:
            return None  # the field's default
        data = reading.__dict__["_data"]
        ies, _extensions, _extended = read_body(read_message(data)[0], two_containers=False)
        reading.__dict__["pdu"] = pdu = Pdu(*read_header(data), ies)
        return pdu


_ON_DEMAND: Any = _PduOnDemand()


@dataclass(frozen=True)
class Reading:
    """All that could be read from some octets."""

    protocol: str
    problems: tuple[Problem, ...]
    pdu: Pdu | None = _ON_DEMAND
    """None if not even the header could be read; with only the header if the message is cut short."""
    name: str | None = None
    message: Message | RawMessage | None = None
    """None if the octets are damaged, or an IE that it cannot do without is missing or in doubt."""
    fields: dict[str, Any] = field(default_factory=dict)
    """The IEs that could be read, by field name, also where `message` is None."""

    @property
    def summary(self) -> str:
        """The first few problems, in one line."""
        return self._line(self.problems)

    @property
    def error(self) -> str:
        """As `summary`, but only what keeps a receiver from acting on the message."""
        return self._line(tuple(filter(_is_fatal, self.problems)))

    def _line(self, problems: tuple[Problem, ...]) -> str:
        more = f"; and {len(problems) - _SHOWN:,} more" if len(problems) > _SHOWN else ""
        return f"{self.name or 'PDU'}: {'; '.join(map(str, problems[:_SHOWN]))}{more}"


def _is_fatal(problem: Problem) -> bool:
    if problem.fault in (Fault.MISSING, Fault.NOT_UNDERSTOOD):
        return problem.criticality is Criticality.REJECT
    return problem.fault in (Fault.TRANSFER_SYNTAX, Fault.CONTRADICTORY, Fault.UNKNOWN_PROCEDURE)


def read(protocol: Protocol, data: bytes) -> Reading:
    return read_regular(protocol, data) or read_any(protocol, data)


def read_regular(protocol: Protocol, data: bytes) -> Reading | None:
    """The short cut, in one pass: a faultless PDU with no fragments or extensions, whose values need no asn1tools.

    It gives what `read_any` gives, or None. An octet that heads the PDU or an IE is looked up, not taken apart.
    """
    if not (declaration := protocol.by_header.get(data[:3])):
        return None
    rows, fields, latest = declaration.by_header, {}, -1
    try:
        size, at = (data[3], 4) if data[3] < 0x80 else ((data[3] - 0x80) << 8 | data[4], 5)
        if size >= FRAGMENT or at + size != len(data) or data[at]:
            return None
        count, at = data[at + 1] << 8 | data[at + 2], at + 3
        for _ in range(count):
            order, name, unpack = rows[data[at : at + 3]]
            size, at = data[at + 3], at + 4
            if size >= 0x80:
                size, at = (size - 0x80) << 8 | data[at], at + 1
            octets = data[at : (at := at + size)]
            if order <= latest or (value := unpack(octets)) is None:
                return None
            fields[name], latest = value, order
    except LookupError:
        return None
    if at != len(data) or not fields.keys() >= declaration.mandatory_fields:
        return None
    reading = object.__new__(Reading)
    reading.__dict__.update(
        protocol=protocol.name,
        problems=(),
        name=declaration.name,
        message=declaration.build(fields),
        fields=fields,
        _data=data,
    )
    return reading


def read_any(protocol: Protocol, data: bytes) -> Reading:
    try:
        kind, code, criticality = read_header(data)
    except DecodeError as error:
        return Reading(protocol.name, (Problem(Fault.TRANSFER_SYNTAX, str(error)),))
    declaration = protocol.declarations.get((kind, code))
    name = declaration.name if declaration else protocol.other_name(kind, code)
    try:
        body, left_over = read_message(data)
    except DecodeError as error:
        header = Pdu(kind, code, criticality, opaque=b"")
        return Reading(protocol.name, (Problem(Fault.TRANSFER_SYNTAX, str(error)),), header, name)
    problems = [Problem(Fault.BAD_FRAMING, f"{left_over} octet(s) follow the PDU")] if left_over else []
    try:
        ies, extensions, extended = read_body(body, (declaration or protocol).two_containers)
        if not declaration and (extended or code in protocol.opaque_procedures):
            pdu = Pdu(kind, code, criticality, opaque=body)
        else:
            pdu = Pdu(kind, code, criticality, ies, extensions)
    except DecodeError as error:
        pdu, extended = Pdu(kind, code, criticality, opaque=body), False
        if name and code not in protocol.opaque_procedures:
            return Reading(protocol.name, (*problems, Problem(Fault.TRANSFER_SYNTAX, str(error))), pdu, name)
    if not declaration:
        if not name:
            name = f"procedure {code} ({kind.name.lower()})"
            text = f"{protocol.title} has no {name}"
            problems.append(Problem(Fault.UNKNOWN_PROCEDURE, text, criticality=criticality))
        return Reading(protocol.name, tuple(problems), pdu, name, RawMessage(protocol.name, name, pdu))
    if extended:
        problems.append(Problem(Fault.DEVIATION, "components that this version lacks follow the IEs; skipped"))
    if criticality is not declaration.procedure.criticality:
        problems.append(_wrong_criticality("the procedure", criticality, declaration.procedure.criticality))
    return _Reader(declaration, problems).read(pdu)


def _wrong_criticality(what: object, got: Criticality, due: Criticality, ie_id: int | None = None) -> Problem:
    return Problem(Fault.DEVIATION, f"{what} has criticality {got.name.lower()}, not {due.name.lower()}", ie_id)


class _Reader:
    """The IEs of one message against its table."""

    def __init__(self, declaration: Declaration, problems: list[Problem]) -> None:
        self._declaration = declaration
        self._protocol = declaration.procedure.protocol
        self._problems = problems
        self._fields: dict[str, Any] = {}
        self._seen: dict[str, bytes] = {}
        self._unknown: list[UnknownIe] = []
        self._verbatim: dict[str, bytes] = {}

    def read(self, pdu: Pdu) -> Reading:
        declaration, problems = self._declaration, self._problems
        self._read_container(pdu.ies, False)
        self._read_container(pdu.extensions, True)
        usable = True
        for row in declaration.mandatory:
            if row.field not in self._fields:
                usable &= row.ie.criticality is not Criticality.REJECT
                lost = row.field in self._seen and not any(p.ie_id == row.ie.id and _is_fatal(p) for p in problems)
                if lost or row.field not in self._seen:
                    text = f"mandatory {row} is {'unusable' if lost else 'missing'}"
                    problems.append(Problem(Fault.MISSING, text, row.ie.id, row.ie.criticality))
        if problems:
            usable &= not any(p.fault in (Fault.TRANSFER_SYNTAX, Fault.CONTRADICTORY) for p in problems)
        message = self._build() if usable else None
        return Reading(self._protocol.name, tuple(problems), pdu, declaration.name, message, self._fields)

    def _build(self) -> Message:
        message = self._declaration.build(self._fields)
        message.__dict__["unknown_ies"] = tuple(self._unknown)
        if self._verbatim:
            message.__dict__["_verbatim"] = self._verbatim
        return message

    def _read_container(self, ies: tuple[RawIe, ...], extension: bool) -> None:
        rows, seen = self._declaration.containers[extension], self._seen
        latest: Row | None = None
        for position, (ie_id, criticality, octets) in enumerate(ies):
            row = rows.get(ie_id)
            if row is None:
                self._not_understood(f"IE {ie_id} is unknown here", ie_id, criticality)
                self._unknown.append(UnknownIe(ie_id, criticality, octets, extension, position))
                continue
            if row.field in seen:
                same = seen[row.field] == octets
                text = f"{row} is repeated" + ("" if same else " with another value")
                self._problems.append(Problem(Fault.REPEATED if same else Fault.CONTRADICTORY, text, ie_id))
                continue
            seen[row.field] = octets
            if latest and row.order < latest.order:
                self._problems.append(Problem(Fault.MISORDERED, f"{row} must come before {latest}", ie_id))
            else:
                latest = row
            if criticality is not row.ie.criticality:
                self._problems.append(_wrong_criticality(row, criticality, row.ie.criticality, ie_id))
            try:
                value = row.shape.unpack(octets)
                self._fields[row.field] = self._decode(row, octets) if value is None else value
            except NotUnderstoodError as error:
                self._not_understood(f"{row} is not understood: {error}", ie_id, criticality)
                self._unknown.append(UnknownIe(ie_id, criticality, octets, extension, position))
            except DecodeError as error:
                self._problems.append(Problem(Fault.TRANSFER_SYNTAX, f"{row}: {error}", ie_id))
            else:
                if type(row.shape) is Text:
                    self._check_name(row)

    def _decode(self, row: Row, octets: bytes) -> Any:
        decoded = self._protocol.shapes.schema.decode(row.ie.type_name, octets)
        value = row.shape.from_tree(decoded.tree)
        if not octets:
            self._problems.append(Problem(Fault.BAD_FRAMING, f"{row} has no octets; it needs one, 00", row.ie.id))
        for nested in decoded.fields:
            if nested["id"] not in self._protocol.nested_types:
                criticality = Criticality[nested["criticality"].upper()]
                self._not_understood(f"IE {nested['id']} within {row} is unknown", nested["id"], criticality)
        if decoded.fields or decoded.skipped_additions:
            self._verbatim[row.field] = octets
        return value

    def _check_name(self, row: Row) -> None:
        try:
            row.shape.check(self._fields[row.field])
        except ValueError as error:
            self._problems.append(Problem(Fault.DEVIATION, f"{row} {error}", row.ie.id))

    def _not_understood(self, text: str, ie_id: int, criticality: Criticality) -> None:
        text = f"{text} (criticality {criticality.name.lower()})"
        self._problems.append(Problem(Fault.NOT_UNDERSTOOD, text, ie_id, criticality))
