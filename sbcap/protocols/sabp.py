"""The messages of SABP, between a CBC and an RNC (TS 25.419 9.1).

`serial` is the number of the message that a PDU is about, whether the standard calls it new or old.
"""

from dataclasses import dataclass
from typing import Annotated

from .._errors import DecodeError
from ..identities import SaiList
from ..per import MAX_PDU_OCTETS, Criticality, PduKind
from ._message import Ie, Message
from ._protocol import Protocol
from ._sabp_types import NESTED_TYPES, SHAPES, Category, Cause, Completed, CountInfo, Failed, Load, Recovery
from ._values import CriticalityDiagnostics

__all__ = [
    "PORT", "Category", "Cause", "Completed", "CountInfo", "ErrorIndication", "Failed", "Failure", "Kill",
    "KillComplete", "KillFailure", "Load", "LoadQuery", "LoadQueryComplete", "LoadQueryFailure", "MessageStatusQuery",
    "MessageStatusQueryComplete", "MessageStatusQueryFailure", "Recovery", "Reset", "ResetComplete", "ResetFailure",
    "Restart", "WriteReplace", "WriteReplaceComplete", "WriteReplaceFailure", "size_of",
]  # fmt: skip

PORT = 3452
REJECT, IGNORE = Criticality.REJECT, Criticality.IGNORE
COMPLETE, FAILURE = PduKind.SUCCESSFUL, PduKind.UNSUCCESSFUL

PROTOCOL = Protocol(
    "sabp", "SABP", PORT, None, SHAPES, Cause, error_indication_code=7, two_containers=True, nested_types=NESTED_TYPES
)
_WRITE, _KILL, _LOAD, _STATUS, _RESET = (PROTOCOL.procedure(code, REJECT) for code in (0, 1, 2, 3, 5))

_MessageId = Annotated[int, Ie(6, "Message-Identifier", REJECT)]
_NewSerial = Annotated[int, Ie(7, "New-Serial-Number", REJECT)]
_OldSerial = Annotated[int, Ie(10, "Old-Serial-Number", REJECT)]
_Areas = Annotated[SaiList, Ie(15, "Service-Areas-List", REJECT)]
_AffectedAreas = Annotated[SaiList | None, Ie(15, "Service-Areas-List", IGNORE)]
_Completed = Annotated[tuple[Completed, ...], Ie(8, "Number-of-Broadcasts-Completed-List", REJECT)]
_AnyCompleted = Annotated[tuple[Completed, ...] | None, Ie(8, "Number-of-Broadcasts-Completed-List", IGNORE)]
_Failures = Annotated[tuple[Failed, ...], Ie(5, "Failure-List", REJECT)]
_Diagnostics = Annotated[CriticalityDiagnostics | None, Ie(3, "Criticality-Diagnostics", IGNORE)]


def size_of(stream: bytes | bytearray) -> int | None:
    """The octets of the PDU that begins a TCP stream; None until that is known. Raises `DecodeError`."""
    if stream and stream[0] & 0x1F | (stream[0] > 0x40):
        raise DecodeError(f"0x{stream[0]:02x} begins no PDU: expected 00, 20 or 40")
    at = 3
    while at < len(stream):
        if (first := stream[at]) < 0x80:
            return at + 1 + first
        if first < 0xC0:
            return at + 2 + ((first & 0x3F) << 8 | stream[at + 1]) if at + 1 < len(stream) else None
        if not 0xC1 <= first <= 0xC4:
            raise DecodeError(f"0x{first:02x} at octet {at} is not a length")
        if (at := at + 1 + (first & 7) * 16384) > MAX_PDU_OCTETS:
            raise DecodeError(f"the PDU has more than {MAX_PDU_OCTETS:,} octets")
    return None


@dataclass(frozen=True, kw_only=True, repr=False)
class WriteReplace(Message, procedure=_WRITE, name="Write-Replace"):
    message_id: _MessageId
    serial: _NewSerial
    old_serial: Annotated[int | None, Ie(10, "Old-Serial-Number", IGNORE)] = None
    """Kill that message first, and write this one only where that succeeds."""
    areas: _Areas
    category: Annotated[Category | None, Ie(1, "Category", IGNORE)] = None
    repetition_period: Annotated[int, Ie(13, "Repetition-Period", REJECT)]
    """Seconds, and never 0."""
    number_of_broadcasts: Annotated[int, Ie(9, "Number-of-Broadcasts-Requested", REJECT)]
    """0 means until killed."""
    dcs: Annotated[int, Ie(4, "Data-Coding-Scheme", REJECT)]
    content: Annotated[bytes, Ie(0, "Broadcast-Message-Content", REJECT)]
    security_information: Annotated[bytes | None, Ie(20, "WarningSecurityInfo", IGNORE, extension=True)] = None
    paging: Annotated[bool, Ie(18, "Paging-ETWS-Indicator", IGNORE, extension=True)] = False
    """With `warning_type`, asks for an ETWS primary notification."""
    warning_type: Annotated[bytes | None, Ie(19, "Warning-Type", IGNORE, extension=True)] = None
    content_not_valid: Annotated[
        bool, Ie(21, "Broadcast-Message-Content-Validity-Indicator", IGNORE, extension=True)
    ] = False
    """The content is there only because it is mandatory."""


@dataclass(frozen=True, kw_only=True, repr=False)
class WriteReplaceComplete(Message, procedure=_WRITE, kind=COMPLETE, name="Write-Replace-Complete"):
    message_id: _MessageId
    serial: _NewSerial
    completed: _Completed
    """The counts are those of the message that was replaced, or 0."""
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class WriteReplaceFailure(Message, procedure=_WRITE, kind=FAILURE, name="Write-Replace-Failure"):
    """At least one area failed. The others may have succeeded."""

    message_id: _MessageId
    serial: _NewSerial
    failures: _Failures
    completed: _AnyCompleted = None
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class _AboutOld(Message):
    message_id: _MessageId
    serial: _OldSerial


@dataclass(frozen=True, kw_only=True, repr=False)
class Kill(_AboutOld, procedure=_KILL):
    areas: _Areas


@dataclass(frozen=True, kw_only=True, repr=False)
class KillComplete(_AboutOld, procedure=_KILL, kind=COMPLETE, name="Kill-Complete"):
    completed: _Completed
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class KillFailure(_AboutOld, procedure=_KILL, kind=FAILURE, name="Kill-Failure"):
    failures: _Failures
    completed: _AnyCompleted = None
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class LoadQuery(Message, procedure=_LOAD, name="Load-Query"):
    areas: _Areas


@dataclass(frozen=True, kw_only=True, repr=False)
class LoadQueryComplete(Message, procedure=_LOAD, kind=COMPLETE, name="Load-Query-Complete"):
    loads: Annotated[tuple[Load, ...], Ie(11, "Radio-Resource-Loading-List", REJECT)]
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class LoadQueryFailure(Message, procedure=_LOAD, kind=FAILURE, name="Load-Query-Failure"):
    failures: _Failures
    loads: Annotated[tuple[Load, ...] | None, Ie(11, "Radio-Resource-Loading-List", IGNORE)] = None
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class MessageStatusQuery(_AboutOld, procedure=_STATUS, name="Message-Status-Query"):
    areas: _Areas


@dataclass(frozen=True, kw_only=True, repr=False)
class MessageStatusQueryComplete(_AboutOld, procedure=_STATUS, kind=COMPLETE, name="Message-Status-Query-Complete"):
    completed: _Completed
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class MessageStatusQueryFailure(Message, procedure=_STATUS, kind=FAILURE, name="Message-Status-Query-Failure"):
    message_id: _MessageId
    failures: _Failures
    serial: _OldSerial
    completed: _AnyCompleted = None
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Reset(Message, procedure=_RESET):
    """These areas forget every message."""

    areas: _Areas


@dataclass(frozen=True, kw_only=True, repr=False)
class ResetComplete(Message, procedure=_RESET, kind=COMPLETE, name="Reset-Complete"):
    areas: _Areas
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class ResetFailure(Message, procedure=_RESET, kind=FAILURE, name="Reset-Failure"):
    failures: _Failures
    areas: Annotated[SaiList | None, Ie(15, "Service-Areas-List", REJECT)] = None
    diagnostics: _Diagnostics = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Restart(Message, procedure=PROTOCOL.procedure(4, IGNORE)):
    areas: _AffectedAreas
    recovery: Annotated[Recovery | None, Ie(12, "Recovery-Indication", IGNORE)] = None
    """Without it, the messages are lost (TS 23.041 9.2.10)."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Failure(Message, procedure=PROTOCOL.procedure(6, IGNORE)):
    areas: _AffectedAreas


@dataclass(frozen=True, kw_only=True, repr=False)
class ErrorIndication(Message, procedure=PROTOCOL.procedure(7, IGNORE), name="Error-Indication"):
    message_id: Annotated[int | None, Ie(6, "Message-Identifier", IGNORE)] = None
    serial: Annotated[int | None, Ie(14, "Serial-Number", IGNORE)] = None
    cause: Annotated[Cause | None, Ie(2, "Cause", IGNORE)] = None
    diagnostics: _Diagnostics = None
