"""What goes on air (TS 23.041 clause 9): identifiers, serial numbers, text and coordinates.

Building raises `ValueError` for a value that is not allowed; reading raises `sbcap.DecodeError`.
"""

from ._coding import Alphabet, CodingScheme
from ._content import MAX_PAGES, Content, TextTooLongError
from ._coordinates import Circle, Coordinates, Point, Polygon
from ._etws import EtwsKind, WarningType
from ._message_ids import Family, MessageClass, message_class, parse_message_id
from ._serial import Scope, SerialNumber
from ._trigger import TRIGGER_MESSAGE_ID, GeofenceTrigger

__all__ = [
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
    "MessageClass",
    "Point",
    "Polygon",
    "Scope",
    "SerialNumber",
    "TextTooLongError",
    "WarningType",
    "message_class",
    "parse_message_id",
]
