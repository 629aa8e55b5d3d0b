"""What goes on air (TS 23.041 clauses 9 and 10): identifiers, serial numbers, text, coordinates and the index.

Building raises `ValueError` for a value that is not allowed; reading raises `sbcap.DecodeError`.
"""

from ._coding import Alphabet, CodingScheme
from ._content import MAX_PAGES, Content, TextTooLongError
from ._coordinates import Circle, Coordinates, Point, Polygon
from ._etws import EtwsKind, WarningType
from ._index import INDEX_MESSAGE_CODE, Index, Service, Subindex
from ._message_ids import Family, MessageClass, message_class, parse_message_id
from ._serial import Scope, SerialNumber
from ._trigger import TRIGGER_MESSAGE_ID, GeofenceTrigger

__all__ = [
    "INDEX_MESSAGE_CODE",
    "MAX_PAGES",
    "TRIGGER_MESSAGE_ID",
    "Alphabet",
    "Circle",
    "CodingScheme",
    "Content",
    "Coordinates",
    "EtwsKind",
    "Family",
    "GeofenceTrigger",
    "Index",
    "MessageClass",
    "Point",
    "Polygon",
    "Scope",
    "SerialNumber",
    "Service",
    "Subindex",
    "TextTooLongError",
    "WarningType",
    "message_class",
    "parse_message_id",
]
