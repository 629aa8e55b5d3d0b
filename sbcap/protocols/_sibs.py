"""The three blocks of system information that carry warnings, which LTE and NR have alike, and their codec."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from .._errors import DecodeError
from ..identities._numbers import check_integer
from ..per._schema import bits_from_tree, bits_to_tree, load_module

if TYPE_CHECKING:
    from ..per._engine import UnalignedEngine

_MAX_OCTETS = 372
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
        _check_octets("the content", self.content, 0, _MAX_OCTETS)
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
            _check_octets("the coordinates", self.coordinates, 0, _MAX_OCTETS)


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
    if coordinates and not issubclass(kind, Sib12):
        raise ValueError("only SIB12 carries coordinates, and SIB8 in NR")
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


class SibCodec:
    def __init__(self, module: str, release: str, kinds: Sequence[type[Sib]], max_octets: int) -> None:
        """`release` is the alternative of SystemInformation that holds the blocks."""
        self._module, self._release, self._max_octets = module, release, max_octets
        self._kinds = {kind.__name__.lower(): kind for kind in kinds}

    def encode(self, *blocks: Sib) -> bytes:
        """One message that holds these blocks. Raises `ValueError` if no cell could send so much at once."""
        check_integer("the number of blocks", len(blocks), 1, 32)
        for block in blocks:
            if type(block) not in self._kinds.values():
                raise ValueError(f"a {type(block).__name__} is none of {', '.join(self._kinds).upper()}")
        listed = {"sib-TypeAndInfo": [(type(block).__name__.lower(), _to_tree(block)) for block in blocks]}
        data = self._engine.encode(_MESSAGE, ("c1", ("systemInformation", (self._release, listed))))
        if len(data) > self._max_octets:
            raise ValueError(f"the message would take {len(data)} octets; a cell sends at most {self._max_octets}")
        return data

    def decode(self, data: bytes) -> Sequence[Sib]:
        """The warning blocks of one message, which may have none. Raises `DecodeError`, also for other early SIBs."""
        if len(data) > self._max_octets:
            raise DecodeError(f"the message has {len(data):,} octets; a cell sends at most {self._max_octets}")
        match self._engine.decode(_MESSAGE, data):
            case "c1", ("systemInformation", (self._release, information)):
                return tuple(self._block(name, tree) for name, tree in information["sib-TypeAndInfo"] if name)
        return ()

    def _block(self, name: str, tree: Any) -> Sib:
        if name not in self._kinds:
            raise DecodeError(f"{name.upper()} is not supported, and cannot be skipped")
        return _from_tree(self._kinds[name], tree)

    @cached_property
    def _engine(self) -> "UnalignedEngine":
        from ..per._engine import UnalignedEngine

        return UnalignedEngine(load_module(self._module))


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


def _from_tree(kind: type[Sib], tree: Any) -> Sib:
    values: dict[str, Any] = {
        "message_id": bits_from_tree(tree["messageIdentifier"]),
        "serial": bits_from_tree(tree["serialNumber"]),
    }
    if issubclass(kind, Sib10):
        return kind(warning_type=tree["warningType"], security_information=tree.get("dummy"), **values)
    values |= {
        "last": tree["warningMessageSegmentType"] == "lastSegment",
        "number": tree["warningMessageSegmentNumber"],
        "content": tree["warningMessageSegment"],
        "dcs": tree.get("dataCodingScheme", [None])[0],
    }
    if issubclass(kind, Sib11):
        return kind(**values)
    return kind(coordinates=tree.get("warningAreaCoordinatesSegment"), **values)
