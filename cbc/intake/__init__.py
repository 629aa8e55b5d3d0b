"""What an authority may ask for: an alert in our JSON, or a notice in CAP, CMAC or IBAG."""

from ._alert import AlertRequest, Changes, StopAllRequest, format_time, parse_ids
from ._area import Area
from ._cap_json import is_archived_cap
from ._cmac import write_reply
from ._notice import Audience, Info, Kind, Notice, ReplyTo, ResponseCode, Status, UnreadableError, UnsignedError, Zone
from ._reading import is_xml, read_notices
from ._signatures import Signers

__all__ = [
    "AlertRequest",
    "Area",
    "Audience",
    "Changes",
    "Info",
    "Kind",
    "Notice",
    "ReplyTo",
    "ResponseCode",
    "Signers",
    "Status",
    "StopAllRequest",
    "UnreadableError",
    "UnsignedError",
    "Zone",
    "format_time",
    "is_archived_cap",
    "is_xml",
    "parse_ids",
    "read_notices",
    "write_reply",
]
