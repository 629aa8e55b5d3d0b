"""How a CBSP message is declared, written and read: a type, three octets of length, and IEs.

    serial: Annotated[int, 0x03]

As in the other protocols, the fields are the IEs in sending order, and one with no default is mandatory.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, NamedTuple

from .._errors import DecodeError
from ..per import MAX_PDU_OCTETS, Criticality
from ._cbsp_ies import IE_TYPES, PAGE
from ._cbsp_types import Dialect
from ._message import Message
from ._reading import Fault, Problem, Reading

NAME, DEFAULT_DIALECT = "cbsp", Dialect()

_HEADER, _PAGE_OCTETS, _MAX_IES = 4, 83, 64
_UNSUPPORTED = {0x0D: "SET-DRX", 0x0E: "SET-DRX COMPLETE", 0x0F: "SET-DRX FAILURE"}
_BY_TYPE: dict[int, type["CbspMessage"]] = {}


class _Row(NamedTuple):
    field: str
    id: int
    mandatory: bool
    absent: Any

    def __str__(self) -> str:
        return f"IE {self.id} ({IE_TYPES[self.id].name})"


def _rows(cls: type["CbspMessage"]) -> tuple[_Row, ...]:
    return _table(cls.message_type)


@cache
def _table(message_type: int) -> tuple[_Row, ...]:
    return tuple(
        _Row(field.name, ids[0], mandatory, None if mandatory else field.default)
        for field in dataclasses.fields(_BY_TYPE[message_type])
        for mandatory in [field.default is dataclasses.MISSING]
        if (ids := getattr(field.type, "__metadata__", None))
    )


@dataclass(frozen=True, kw_only=True, repr=False)
class CbspMessage(Message):
    """It has no `declaration`, which describes ASN.1, and no unknown IEs."""

    message_type: ClassVar[int]
    title: ClassVar[str]

    def __init_subclass__(cls, message_type: int | None = None, name: str = "") -> None:
        if message_type:
            cls.message_type, cls.title, _BY_TYPE[message_type] = message_type, name, cls

    def __post_init__(self) -> None:
        if self.unknown_ies:
            raise ValueError("CBSP cannot carry an unknown IE")
        for row in _rows(type(self)):
            if (value := self.__dict__[row.field]) is not row.absent or row.mandatory:
                try:
                    self.__dict__[row.field] = value = IE_TYPES[row.id].tidy(value)
                    _write_ie(row.id, value, DEFAULT_DIALECT)
                except ValueError as error:
                    raise ValueError(f"{type(self).__name__}.{row.field}: {error}") from None
        if objection := self._objection():
            raise ValueError(f"{type(self).__name__}: {objection}")

    def _objection(self) -> str | None:
        """What is wrong with its IEs together."""
        return None

    @property
    def name(self) -> str:
        return self.title

    @property
    def protocol(self) -> str:
        return NAME

    def fields(self) -> dict[str, Any]:
        return {row.field: value for row in _rows(type(self)) if (value := self.__dict__[row.field]) is not row.absent}

    def encode(self, dialect: Dialect = DEFAULT_DIALECT) -> bytes:
        values = self.fields()
        body = b"".join(
            _write_ie(row.id, values[row.field], dialect) for row in _rows(type(self)) if row.field in values
        )
        return bytes([self.message_type]) + len(body).to_bytes(3) + body


def _write_ie(ie_id: int, value: Any, dialect: Dialect) -> bytes:
    if ie_id == PAGE:  # one IE for each page of the CB Data, with its length moved to the front
        if not isinstance(value, bytes) or not value or len(value) != 1 + value[0] * _PAGE_OCTETS:
            raise ValueError("must be CB Data: a count, and so many pages of 83 octets")
        pages = (value[at : at + _PAGE_OCTETS] for at in range(1, len(value), _PAGE_OCTETS))
        return b"".join(bytes([PAGE, page[-1]]) + page[:-1] for page in pages)
    kind = IE_TYPES[ie_id]
    octets = kind.write(value, dialect)
    if len(octets) > 0xFFFF:
        raise ValueError(f"would take {len(octets):,} octets, and a list has at most 65,535")
    return bytes([ie_id]) + (b"" if kind.size else len(octets).to_bytes(2)) + octets


def size_of(stream: bytes | bytearray) -> int | None:
    """The octets of the message that begins a TCP stream; None until that is known. Raises `DecodeError`."""
    if len(stream) < _HEADER:
        return None
    if (size := _HEADER + int.from_bytes(stream[1:_HEADER])) > MAX_PDU_OCTETS:
        raise DecodeError(f"the message announces {size:,} octets; the limit is {MAX_PDU_OCTETS:,}")
    return size


def inspect(data: bytes, dialect: Dialect = DEFAULT_DIALECT) -> Reading:
    """As `sbcap.inspect`, in any dialect. Its `pdu` is always None."""
    cls = _BY_TYPE.get(data[0]) if data else None
    name = cls.title if cls else _UNSUPPORTED.get(data[0]) if data else None
    problems: list[Problem] = []
    fields: dict[str, Any] = {}
    try:
        if (size := size_of(data)) is None or size > len(data):
            raise DecodeError(f"cut short: it has {len(data)} octet(s) of {size or 'at least 4'}")
        if size < len(data):
            problems.append(Problem(Fault.BAD_FRAMING, f"{len(data) - size} octet(s) follow the PDU"))
        if not cls:
            text = f"{name} is not supported" if name else f"CBSP has no message type {data[0]}"
            return Reading(NAME, (Problem(Fault.UNKNOWN_PROCEDURE, text, criticality=Criticality.REJECT),), None, name)
        _read_ies(cls, data[:size], dialect, fields, problems)
    except DecodeError as error:
        return Reading(NAME, (*problems, Problem(Fault.TRANSFER_SYNTAX, str(error))), None, name, None, fields)
    for row in _rows(cls):
        if row.mandatory and row.field not in fields:
            problems.append(Problem(Fault.MISSING, f"mandatory {row} is missing", row.id, Criticality.REJECT))
    if any(problem.fault in (Fault.MISSING, Fault.CONTRADICTORY) for problem in problems):
        return Reading(NAME, tuple(problems), None, name, None, fields)
    message = object.__new__(cls)  # reading has checked every value already
    message.__dict__.update({row.field: row.absent for row in _rows(cls)}, **fields, unknown_ies=())
    if objection := message._objection():
        problems.append(Problem(Fault.MISSING, objection, criticality=Criticality.REJECT))
    return Reading(NAME, tuple(problems), None, name, None if objection else message, fields)


def _read_ies(
    cls: type[CbspMessage], data: bytes, dialect: Dialect, fields: dict[str, Any], problems: list[Problem]
) -> None:
    order, latest = {row.id: (index, row) for index, row in enumerate(_rows(cls))}, 0
    for ie_id, octets in _split(data):
        if ie_id not in order:
            text = f"IE {ie_id} ({IE_TYPES[ie_id].name}) does not belong here"
            problems.append(Problem(Fault.NOT_UNDERSTOOD, text, ie_id, Criticality.IGNORE))
            continue
        index, row = order[ie_id]
        try:
            value = IE_TYPES[ie_id].read(octets, dialect)
        except ValueError as error:
            raise DecodeError(f"{row}: {error}") from None
        if ie_id == PAGE:
            pages = fields.get(row.field, b"\0")
            fields[row.field] = bytes([pages[0] + 1]) + pages[1:] + value[1:] + value[:1]
        elif row.field in fields:
            same = fields[row.field] == value
            text = f"{row} is repeated" + ("" if same else " with another value")
            problems.append(Problem(Fault.REPEATED if same else Fault.CONTRADICTORY, text, ie_id))
            continue
        else:
            fields[row.field] = value
        if index < latest:
            problems.append(Problem(Fault.MISORDERED, f"{row} must come before {_rows(cls)[latest]}", ie_id))
        latest = max(latest, index)


def _split(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = _HEADER
    for _ in range(_MAX_IES):
        if at == len(data):
            return
        if not (kind := IE_TYPES.get(ie_id := data[at])):
            raise DecodeError(f"IE {ie_id} at octet {at} is unknown, and has no length to skip it by")
        start = at + (1 if kind.size else 3)
        if (at := start + (kind.size or int.from_bytes(data[at + 1 : start]))) > len(data):
            raise DecodeError(f"cut short: IE {ie_id} ({kind.name}) lacks {at - len(data)} octet(s)")
        yield ie_id, data[start:at]
    raise DecodeError(f"it has {_MAX_IES} IEs or more")
