"""The LTE system information that carries warnings (TS 36.331 5.2.1.4, 5.2.1.5, 6.3.1).

    SIB10   an ETWS primary notification
    SIB11   a segment of an ETWS secondary notification
    SIB12   a segment of any other warning, and of its coordinates

`encode` and `decode` deal in whole BCCH-DL-SCH messages, as a cell sends them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from .._errors import DecodeError
from ..identities import check_integer
from ..per._schema import bits_from_tree, bits_to_tree, load_module

if TYPE_CHECKING:
    from ..per._engine import UnalignedEngine

__all__ = ["MAX_MESSAGE_OCTETS", "Sib", "Sib10", "Sib11", "Sib12", "decode", "encode", "segment"]

MAX_MESSAGE_OCTETS = 277
"""What the physical layer carries of system information at once: 2,216 bits."""
_SEGMENT_OCTETS = 190
"""Of text and coordinates. The message then fits even the 217 octets of DCI format 1C."""
_MAX_SEGMENTS = 64
_MESSAGE = "BCCH-DL-SCH-Message"


def _check_octets(what: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, bytes):
        raise ValueError(f"{what} must be bytes, not {type(value).__name__}")
    check_integer(f"the length of {what}", len(value), least, most)


@dataclass(frozen=True, slots=True, kw_only=True)
class _AboutWarning:
    message_id: int
    serial: int

    def __post_init__(self) -> None:
        check_integer("a message identifier", self.message_id, 0, 0xFFFF)
        check_integer("a serial number", self.serial, 0, 0xFFFF)


@dataclass(frozen=True, slots=True, kw_only=True)
class Sib10(_AboutWarning):
    warning_type: bytes
    security_information: bytes | None = None
    """The standard now calls it `dummy`, and handsets ignore it."""

    def __post_init__(self) -> None:
        _AboutWarning.__post_init__(self)
        _check_octets("the warning type", self.warning_type, 2, 2)
        if self.security_information is not None:
            _check_octets("the security information", self.security_information, 50, 50)


@dataclass(frozen=True, slots=True, kw_only=True)
class _Segment(_AboutWarning):
    number: int
    last: bool
    content: bytes
    """A piece of the whole CB Data, cut with no regard to pages."""
    dcs: int | None = None
    """Due in segment 0, and in no other."""

    def __post_init__(self) -> None:
        _AboutWarning.__post_init__(self)
        check_integer("a segment number", self.number, 0, _MAX_SEGMENTS - 1)
        _check_octets("the content", self.content, 0, MAX_MESSAGE_OCTETS)
        if self.dcs is not None:
            check_integer("a data coding scheme", self.dcs, 0, 0xFF)


@dataclass(frozen=True, slots=True, kw_only=True)
class Sib11(_Segment):
    pass


@dataclass(frozen=True, slots=True, kw_only=True)
class Sib12(_Segment):
    coordinates: bytes | None = None

    def __post_init__(self) -> None:
        _Segment.__post_init__(self)
        if self.coordinates is not None:
            _check_octets("the coordinates", self.coordinates, 0, MAX_MESSAGE_OCTETS)


Sib = Sib10 | Sib11 | Sib12


def segment(
    kind: type[Sib11] | type[Sib12],
    message_id: int,
    serial: int,
    dcs: int,
    content: bytes,
    coordinates: bytes | None = None,
) -> list[Sib11 | Sib12]:
    """Cut a warning into as few segments as will do, with its text and its coordinates each spread evenly."""
    if coordinates and kind is not Sib12:
        raise ValueError("only SIB12 carries coordinates")
    room = _SEGMENT_OCTETS - bool(coordinates)  # each of two shares may be rounded up
    count = math.ceil((len(content) + len(coordinates or b"")) / room)
    check_integer("the number of segments", count, 1, _MAX_SEGMENTS)

    def share(whole: bytes, number: int) -> bytes:
        return whole[math.ceil(number * len(whole) / count) : math.ceil((number + 1) * len(whole) / count)]

    segments = []
    for number in range(count):
        more: dict[str, Any] = {"coordinates": share(coordinates, number) or None} if coordinates else {}
        more |= {"number": number, "last": number == count - 1, "dcs": None if number else dcs}
        segments.append(kind(message_id=message_id, serial=serial, content=share(content, number), **more))
    return segments


def encode(*blocks: Sib) -> bytes:
    """One message that holds these blocks. Raises `ValueError` if no cell could send so much at once."""
    check_integer("the number of blocks", len(blocks), 1, 32)
    listed = {"sib-TypeAndInfo": [(type(block).__name__.lower(), _to_tree(block)) for block in blocks]}
    data = _engine().encode(_MESSAGE, ("c1", ("systemInformation", ("systemInformation-r8", listed))))
    if len(data) > MAX_MESSAGE_OCTETS:
        raise ValueError(f"the message would take {len(data)} octets; a cell sends at most {MAX_MESSAGE_OCTETS}")
    return data


def decode(data: bytes) -> Sequence[Sib]:
    """The warning blocks of one message, which may have none. Raises `DecodeError`, also if it has SIB2 to SIB9."""
    if len(data) > MAX_MESSAGE_OCTETS:
        raise DecodeError(f"the message has {len(data):,} octets; a cell sends at most {MAX_MESSAGE_OCTETS}")
    match _engine().decode(_MESSAGE, data):
        case "c1", ("systemInformation", ("systemInformation-r8", information)):
            return tuple(_from_tree(name, tree) for name, tree in information["sib-TypeAndInfo"] if name)
    return ()


@cache
def _engine() -> "UnalignedEngine":
    from ..per._engine import UnalignedEngine

    return UnalignedEngine(load_module("rrc"))


def _to_tree(block: Sib) -> dict[str, Any]:
    tree: dict[str, Any] = {
        "messageIdentifier": bits_to_tree(block.message_id, 16),
        "serialNumber": bits_to_tree(block.serial, 16),
    }
    if isinstance(block, Sib10):
        tree |= {"warningType": block.warning_type, "dummy": block.security_information}
    else:
        tree |= {
            "warningMessageSegmentType": "lastSegment" if block.last else "notLastSegment",
            "warningMessageSegmentNumber": block.number,
            "warningMessageSegment": block.content,
            "dataCodingScheme": None if block.dcs is None else bytes([block.dcs]),
            "warningAreaCoordinatesSegment": block.coordinates if isinstance(block, Sib12) else None,
        }
    return {name: value for name, value in tree.items() if value is not None}


def _from_tree(name: str, tree: Any) -> Sib:
    if tree is None:
        raise DecodeError(f"{name.upper()} is not supported, and cannot be skipped")
    values: dict[str, Any] = {
        "message_id": bits_from_tree(tree["messageIdentifier"]),
        "serial": bits_from_tree(tree["serialNumber"]),
    }
    if name == "sib10":
        return Sib10(warning_type=tree["warningType"], security_information=tree.get("dummy"), **values)
    values |= {
        "last": tree["warningMessageSegmentType"] == "lastSegment",
        "number": tree["warningMessageSegmentNumber"],
        "content": tree["warningMessageSegment"],
        "dcs": tree.get("dataCodingScheme", [None])[0],
    }
    if name == "sib11":
        return Sib11(**values)
    return Sib12(coordinates=tree.get("warningAreaCoordinatesSegment"), **values)
