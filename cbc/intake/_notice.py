"""A notice: one message from an authority, in the terms that CAP, CMAC and IBAG share."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum, StrEnum
from functools import cached_property
from typing import Self

Ring = tuple[tuple[float, float], ...]
"""Longitudes and latitudes, closed."""
Reference = tuple[str, ...]
"""The names under which another notice may be known, the surest first."""


class Format(StrEnum):
    CAP = "CAP"
    CMAC = "CMAC"
    IBAG = "IBAG"


class Kind(StrEnum):
    ALERT = "Alert"
    UPDATE = "Update"
    CANCEL = "Cancel"
    ACK = "Ack"
    ERROR = "Error"
    MONTHLY_TEST = "RMT"
    LINK_TEST = "Link Test"
    CEASE = "Transmission Control - Cease"
    RESUME = "Transmission Control - Resume"
    REPORT = "Report"
    EMS = "EMS"

    @property
    def has_content(self) -> bool:
        return self in (Kind.ALERT, Kind.UPDATE, Kind.MONTHLY_TEST)


class Status(StrEnum):
    ACTUAL = "Actual"
    EXERCISE = "Exercise"
    SYSTEM = "System"
    TEST = "Test"
    DRAFT = "Draft"
    NETWORK_TEST = "Network Test"

    @property
    def is_rehearsal(self) -> bool:
        return self not in (Status.ACTUAL, Status.SYSTEM)

    def name_of(self, *parts: str) -> str:
        """Rehearsals have names apart, so that a test's Cancel cannot stop a real alert."""
        return "\n".join((self if self.is_rehearsal else "", *parts))


class Audience(StrEnum):
    """CAP's `scope`."""

    PUBLIC = "Public"
    RESTRICTED = "Restricted"
    PRIVATE = "Private"


class ResponseCode(Enum):
    """Of a CMAC or IBAG Error. They are recalled: neither standard was at hand."""

    PROTOCOL_VERSION_NOT_SUPPORTED = 101
    SERVER_ERROR = 102
    INVALID_FORMAT = 103
    INVALID_ELEMENT = 104
    MISSING_ELEMENT = 105
    OPERATION_NOT_ALLOWED = 106


@dataclass(frozen=True, slots=True)
class ReplyTo:
    """What an answer in CMAC or IBAG needs to know of its request."""

    format: Format
    version: str
    number: str | None = None


class UnreadableError(ValueError):
    def __init__(self, text: str, code: ResponseCode = ResponseCode.INVALID_ELEMENT) -> None:
        super().__init__(text)
        self.code = code
        self.reply_to: ReplyTo | None = None


class UnsignedError(UnreadableError):
    """A signature is demanded, and there is none that can be trusted."""

    def __init__(self, text: str) -> None:
        super().__init__(text, ResponseCode.OPERATION_NOT_ALLOWED)


@dataclass(frozen=True, slots=True)
class Zone:
    """The union of all that it holds. Two that hold the same are equal, in whatever order they were written."""

    polygons: tuple[tuple[Ring, ...], ...] = ()
    """Each an outer ring and its holes."""
    circles: tuple[tuple[float, float, float], ...] = ()
    """Latitude, longitude and metres."""
    geocodes: tuple[str, ...] = ()
    """As `SCHEME=VALUE`."""
    cells: tuple[str, ...] = ()
    everywhere: bool = False

    def __bool__(self) -> bool:
        return bool(self.polygons or self.circles or self.geocodes or self.cells or self.everywhere)

    @classmethod
    def union(cls, zones: Iterable["Zone"]) -> Self:
        parts = list(zones)
        return cls(
            tuple(sorted({polygon for zone in parts for polygon in zone.polygons})),
            tuple(sorted({circle for zone in parts for circle in zone.circles})),
            tuple(sorted({code for zone in parts for code in zone.geocodes})),
            tuple(sorted({cell for zone in parts for cell in zone.cells})),
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Info:
    """What a notice says in one language."""

    language: str
    """A tag in lower case, such as `en-us`."""
    fields: Mapping[str, tuple[str, ...]]
    """What a profile can read, by names in lower case (docs/profiles.md). No value is empty."""
    zone: Zone
    effective: float | None = None
    expires: float | None = None
    repeat_seconds: int | None = None
    broadcasts: int | None = None


@dataclass(frozen=True, kw_only=True)
class Notice:
    format: Format
    kind: Kind
    status: Status
    audience: Audience = Audience.PUBLIC
    sender: str
    identifier: str
    sent: float
    names: tuple[str, ...]
    """Those by which others may refer to it. The first is its alone."""
    references: tuple[Reference, ...] = ()
    infos: tuple[Info, ...] = ()
    reply_to: ReplyTo | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What was odd about it."""

    @cached_property
    def digest(self) -> str:
        """Equal for two copies of one notice. A gateway may stamp its copy with a new time."""
        sent = self.sent if self.format is Format.CAP else None
        infos = [
            (i.language, sorted(i.fields.items()), i.zone, i.effective, i.expires, i.repeat_seconds, i.broadcasts)
            for i in self.infos
        ]
        said = self.names[0], str(self.kind), str(self.audience), sent, self.references, infos
        return hashlib.sha256(ascii(said).encode()).hexdigest()
