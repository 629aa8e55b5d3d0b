"""The types of SABP that are more than their ASN.1 says (TS 25.419 9.2)."""

from dataclasses import dataclass
from enum import Enum
from typing import Any

from ..identities import Sai, SaiList
from ..per._bulk import packed
from ..per._schema import EXTENSIONS, Node, Schema
from ..per._shapes import OctetNumber, Sequence, Shape, Shapes, enumerated, named_integer, record, wrong_type
from ._common_shapes import COMMON, area
from ._values import CriticalityDiagnostics, IeDiagnostic, NumberedCause

_TYPE_OF_ERROR = 17
NESTED_TYPES = {16: "MessageStructure", _TYPE_OF_ERROR: "TypeOfError"}


class Cause(NumberedCause):
    PARAMETER_NOT_RECOGNISED = 0
    PARAMETER_VALUE_INVALID = 1
    VALID_CN_MESSAGE_NOT_IDENTIFIED = 2
    SERVICE_AREA_IDENTITY_NOT_VALID = 3
    UNRECOGNISED_MESSAGE = 4
    MISSING_MANDATORY_ELEMENT = 5
    RNC_CAPACITY_EXCEEDED = 6
    RNC_MEMORY_EXCEEDED = 7
    SERVICE_AREA_BROADCAST_NOT_SUPPORTED = 8
    SERVICE_AREA_BROADCAST_NOT_OPERATIONAL = 9
    MESSAGE_REFERENCE_ALREADY_USED = 10
    UNSPECIFIED_ERROR = 11
    TRANSFER_SYNTAX_ERROR = 12
    SEMANTIC_ERROR = 13
    MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE = 14
    ABSTRACT_SYNTAX_ERROR_REJECT = 15
    ABSTRACT_SYNTAX_ERROR_IGNORE_AND_NOTIFY = 16
    ABSTRACT_SYNTAX_ERROR_FALSELY_CONSTRUCTED_MESSAGE = 17


class Category(Enum):
    HIGH = 0
    BACKGROUND = 1
    NORMAL = 2
    DEFAULT = 3


class CountInfo(Enum):
    OVERFLOW = 0
    UNKNOWN = 1


class Recovery(Enum):
    DATA_LOST = 0
    DATA_AVAILABLE = 1


@dataclass(frozen=True, slots=True)
class Completed:
    area: Sai
    broadcasts: int
    info: CountInfo | None = None


@dataclass(frozen=True, slots=True)
class Failed:
    area: Sai
    cause: Cause


@dataclass(frozen=True, slots=True)
class Load:
    area: Sai
    available_bandwidth: int
    """In bit/s."""


class _Content(Shape):
    """A bit string, as `bytes`. One that ends within an octet is read with zeros after it."""

    def check(self, value: Any) -> bytes:
        if not isinstance(value, bytes | bytearray | memoryview):
            raise wrong_type("bytes", value)
        self.node.check_bounds(8 * len(value))
        return bytes(value)

    def to_tree(self, value: bytes) -> tuple[bytes, int]:
        return value, 8 * len(value)

    def from_tree(self, tree: Any) -> bytes:
        return bytes(tree[0])


class _Diagnostic(Sequence):
    """The type of error is an extension here."""

    def __init__(self, shapes: Shapes, node: Node) -> None:
        super().__init__(shapes, node)
        self._schema, self._error = shapes.schema, shapes.of(shapes.schema["TypeOfError"])

    def split(self, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, IeDiagnostic):
            raise wrong_type("an IeDiagnostic", value)
        return value.criticality, value.ie_id, value.repetition

    def check(self, value: Any) -> IeDiagnostic:
        criticality, ie_id, repetition = super().check(value)
        return IeDiagnostic(criticality, ie_id, value.error and self._error.check(value.error), repetition)

    def to_tree(self, value: IeDiagnostic) -> Any:
        tree = super().to_tree(value)
        if value.error:
            octets = self._schema.encode("TypeOfError", self._error.to_tree(value.error))
            tree[EXTENSIONS] = [{"id": _TYPE_OF_ERROR, "criticality": "ignore", "extensionValue": octets}]
        return tree

    def from_tree(self, tree: Any) -> IeDiagnostic:
        criticality, ie_id, repetition = super().from_tree(tree)
        found = (ie["extensionValue"] for ie in tree.get(EXTENSIONS, ()) if ie["id"] == _TYPE_OF_ERROR)
        errors = (self._error.from_tree(self._schema.decode("TypeOfError", octets).tree) for octets in found)
        return IeDiagnostic(criticality, ie_id, next(errors, None), repetition)


SHAPES = Shapes(
    Schema("sabp"),
    {
        **COMMON,
        **dict.fromkeys(("LAC", "SAC"), OctetNumber),
        "Service-Area-Identifier": area(Sai),
        "Service-Areas-List": packed(SaiList),
        "Broadcast-Message-Content": _Content,
        "Category": enumerated(Category),
        "Recovery-Indication": enumerated(Recovery),
        "Number-Of-Broadcasts-Completed-Info": enumerated(CountInfo),
        "Completed-Item": record(Completed),
        "Failure-Item": record(Failed),
        "Loading-Item": record(Load),
        "Cause": named_integer(Cause),
        "Criticality-Diagnostics": record(CriticalityDiagnostics),
        "CriticalityDiagnostics-IE-Item": _Diagnostic,
    },
)
