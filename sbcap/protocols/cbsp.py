"""The messages of CBSP, between a CBC and a BSC (TS 48.049 8.1.3). SET-DRX is not supported.

`serial` is the number of the message that a PDU is about, whether the standard calls it new or old. A list of
cells takes `CellId`, `Cgi` or the written form of one; `WHOLE_BSS` is all. `encode` and `inspect` take a `Dialect`.
"""

from dataclasses import dataclass
from typing import Annotated

from ._cbsp_codec import CbspMessage, inspect, size_of
from ._cbsp_types import (
    PERIOD_UNIT,
    PERIODS,
    WHOLE_BSS,
    BroadcastType,
    Category,
    Cause,
    CellId,
    Channel,
    Completed,
    CountInfo,
    Dialect,
    Failed,
    Load,
    Recovery,
)

__all__ = [
    "PERIODS", "PERIOD_UNIT", "PORT", "WHOLE_BSS", "BroadcastType", "Category", "Cause", "CbspMessage", "CellId",
    "Channel", "Completed", "CountInfo", "Dialect", "ErrorIndication", "Failed", "Failure", "KeepAlive",
    "KeepAliveComplete", "Kill", "KillComplete", "KillFailure", "Load", "LoadQuery", "LoadQueryComplete",
    "LoadQueryFailure", "MessageStatusQuery", "MessageStatusQueryComplete", "MessageStatusQueryFailure", "Recovery",
    "Reset", "ResetComplete", "ResetFailure", "Restart", "WriteReplace", "WriteReplaceComplete", "WriteReplaceFailure",
    "inspect", "size_of",
]  # fmt: skip

PORT = 48049

_Cells = Annotated[tuple[CellId, ...], 0x04]
_AnyCells = Annotated[tuple[CellId, ...] | None, 0x04]
_AnyCompleted = Annotated[tuple[Completed, ...] | None, 0x08]
_Failures = Annotated[tuple[Failed, ...], 0x09]
_Channel = Annotated[Channel, 0x12]
_AnyChannel = Annotated[Channel | None, 0x12]

_OF_TEXT = "channel", "category", "repetition_period", "number_of_broadcasts", "number_of_pages", "dcs", "content"
_OF_PRIMARY = "emergency", "warning_type", "warning_period"


@dataclass(frozen=True, kw_only=True, repr=False)
class _AboutNew(CbspMessage):
    message_id: Annotated[int, 0x0E]
    serial: Annotated[int, 0x03]
    old_serial: Annotated[int | None, 0x02] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class _AboutOld(CbspMessage):
    message_id: Annotated[int, 0x0E]
    serial: Annotated[int, 0x02]


@dataclass(frozen=True, kw_only=True, repr=False)
class WriteReplace(_AboutNew, message_type=0x01, name="WRITE-REPLACE"):
    """Either text, from `channel` to `content`, or an ETWS primary notification. With `old_serial` it replaces."""

    cells: _Cells
    channel: _AnyChannel = None
    category: Annotated[Category | None, 0x05] = None
    repetition_period: Annotated[int | None, 0x06] = None
    """In units of `PERIOD_UNIT`."""
    number_of_broadcasts: Annotated[int | None, 0x07] = None
    """0 means until killed."""
    number_of_pages: Annotated[int | None, 0x13] = None
    """It follows from the content."""
    dcs: Annotated[int | None, 0x0C] = None
    content: Annotated[bytes | None, 0x01] = None
    """CB Data, as in the other protocols."""
    emergency: Annotated[bool, 0x0F] = False
    warning_type: Annotated[bytes | None, 0x10] = None
    security_information: Annotated[bytes | None, 0x11] = None
    warning_period: Annotated[int | None, 0x17] = None
    """Seconds, one of `PERIODS`. 0 means until killed."""

    def __post_init__(self) -> None:
        if self.number_of_pages is None and isinstance(self.content, bytes) and self.content:
            self.__dict__["number_of_pages"] = self.content[0]
        super().__post_init__()

    def _objection(self) -> str | None:
        has = self.fields().keys()
        if bool(has & set(_OF_TEXT)) == bool(has & set(_OF_PRIMARY)):
            return "it must have either the IEs of text or those of a primary notification"
        if lacking := [name for name in (_OF_TEXT if has & set(_OF_TEXT) else _OF_PRIMARY) if name not in has]:
            return f"it lacks {', '.join(lacking)}"
        if self.content and self.content[0] != self.number_of_pages:
            return f"it announces {self.number_of_pages} page(s), and has {self.content[0]}"
        return None


@dataclass(frozen=True, kw_only=True, repr=False)
class WriteReplaceComplete(_AboutNew, message_type=0x02, name="WRITE-REPLACE COMPLETE"):
    completed: _AnyCompleted = None
    """The counts are those of the message that was replaced."""
    cells: _AnyCells = None
    channel: _AnyChannel = None
    """None for a primary notification."""


@dataclass(frozen=True, kw_only=True, repr=False)
class WriteReplaceFailure(_AboutNew, message_type=0x03, name="WRITE-REPLACE FAILURE"):
    """At least one cell failed. Those in the other lists succeeded."""

    failures: _Failures
    completed: _AnyCompleted = None
    cells: _AnyCells = None
    channel: _AnyChannel = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Kill(_AboutOld, message_type=0x04, name="KILL"):
    cells: _Cells
    channel: _AnyChannel = None
    """None for a primary notification."""


@dataclass(frozen=True, kw_only=True, repr=False)
class KillComplete(_AboutOld, message_type=0x05, name="KILL COMPLETE"):
    completed: _AnyCompleted = None
    cells: _AnyCells = None
    channel: _AnyChannel = None


@dataclass(frozen=True, kw_only=True, repr=False)
class KillFailure(_AboutOld, message_type=0x06, name="KILL FAILURE"):
    failures: _Failures
    completed: _AnyCompleted = None
    cells: _AnyCells = None
    channel: _AnyChannel = None


@dataclass(frozen=True, kw_only=True, repr=False)
class LoadQuery(CbspMessage, message_type=0x07, name="LOAD QUERY"):
    cells: _Cells
    channel: _Channel


@dataclass(frozen=True, kw_only=True, repr=False)
class LoadQueryComplete(CbspMessage, message_type=0x08, name="LOAD QUERY COMPLETE"):
    loads: Annotated[tuple[Load, ...], 0x0A]
    channel: _Channel


@dataclass(frozen=True, kw_only=True, repr=False)
class LoadQueryFailure(CbspMessage, message_type=0x09, name="LOAD QUERY FAILURE"):
    failures: _Failures
    channel: _Channel
    loads: Annotated[tuple[Load, ...] | None, 0x0A] = None


@dataclass(frozen=True, kw_only=True, repr=False)
class MessageStatusQuery(_AboutOld, message_type=0x0A, name="MESSAGE STATUS QUERY"):
    cells: _Cells
    channel: _Channel


@dataclass(frozen=True, kw_only=True, repr=False)
class MessageStatusQueryComplete(_AboutOld, message_type=0x0B, name="MESSAGE STATUS QUERY COMPLETE"):
    completed: Annotated[tuple[Completed, ...], 0x08]
    channel: _Channel


@dataclass(frozen=True, kw_only=True, repr=False)
class MessageStatusQueryFailure(_AboutOld, message_type=0x0C, name="MESSAGE STATUS QUERY FAILURE"):
    failures: _Failures
    channel: _Channel
    completed: _AnyCompleted = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Reset(CbspMessage, message_type=0x10, name="RESET"):
    """These cells forget every message."""

    cells: _Cells


@dataclass(frozen=True, kw_only=True, repr=False)
class ResetComplete(CbspMessage, message_type=0x11, name="RESET COMPLETE"):
    cells: _Cells


@dataclass(frozen=True, kw_only=True, repr=False)
class ResetFailure(CbspMessage, message_type=0x12, name="RESET FAILURE"):
    failures: _Failures
    cells: _AnyCells = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Restart(CbspMessage, message_type=0x13, name="RESTART"):
    cells: _Cells
    broadcast_type: Annotated[BroadcastType, 0x16]
    recovery: Annotated[Recovery, 0x0D]


@dataclass(frozen=True, kw_only=True, repr=False)
class Failure(CbspMessage, message_type=0x14, name="FAILURE"):
    failures: _Failures
    broadcast_type: Annotated[BroadcastType, 0x16]


@dataclass(frozen=True, kw_only=True, repr=False)
class ErrorIndication(CbspMessage, message_type=0x15, name="ERROR INDICATION"):
    cause: Annotated[Cause, 0x0B]
    message_id: Annotated[int | None, 0x0E] = None
    serial: Annotated[int | None, 0x03] = None
    old_serial: Annotated[int | None, 0x02] = None
    channel: _AnyChannel = None


@dataclass(frozen=True, kw_only=True, repr=False)
class KeepAlive(CbspMessage, message_type=0x16, name="KEEP-ALIVE"):
    period: Annotated[int, 0x18]
    """Seconds until the next: one of `PERIODS`, up to 120."""


@dataclass(frozen=True, kw_only=True, repr=False)
class KeepAliveComplete(CbspMessage, message_type=0x17, name="KEEP-ALIVE COMPLETE"):
    pass
