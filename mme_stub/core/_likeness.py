"""How real MMEs differ from the strict one. In whatever was not observed, an imitation is strict."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from sbcap.identities import CellList
from sbcap.per import Criticality
from sbcap.protocols import CriticalityDiagnostics, Message, TriggeringMessage, TypeOfError, sbc_ap, to_pdu
from sbcap.protocols.sbc_ap import Cause

_CAUSE, _SCHEDULED_AREA_LIST, _GLOBAL_ENB_ID = 1, 23, 28
_Response = sbc_ap.WriteReplaceWarningResponse | sbc_ap.StopWarningResponse


@dataclass(frozen=True, slots=True, kw_only=True)
class Likeness:
    needs_right_ppid: bool = False
    needs_right_order: bool = True
    silent_above_octets: int | None = None
    dies_of_missing_ie: bool = False
    routes: bool = True
    """If not, every request is accepted and goes to every eNB."""
    without_enbs: Cause = Cause.WARNING_BROADCAST_NOT_OPERATIONAL
    lists_unknown_tais: bool = True
    not_forwarded: frozenset[str] = frozenset()
    """Fields of the S1AP request."""
    indicates: bool = True
    late_response_every: int | None = None
    """So often, the response comes after the first indication."""
    encode: Callable[[Message], bytes] = Message.encode
    """What it sends to a CBC."""


def _as_vectorcore(message: Message) -> bytes:
    if isinstance(message, _Response) and message.cause >= Cause.ABSTRACT_SYNTAX_ERROR_REJECT:
        ies = (message.diagnostics and message.diagnostics.ies) or ()
        cause = Cause.MISSING_MANDATORY_ELEMENT if any(ie.error is TypeOfError.MISSING for ie in ies) else message.cause
        about = message.declaration.procedure.code, TriggeringMessage.INITIATING_MESSAGE, Criticality.REJECT
        return replace(message, cause=cause, diagnostics=CriticalityDiagnostics(*about)).encode()
    pdu = to_pdu(message)
    match message:
        case sbc_ap.ErrorIndication():
            return replace(message, diagnostics=None).encode()
        case sbc_ap.PwsRestartIndication() | sbc_ap.PwsFailureIndication():
            pdu = replace(pdu, ies=tuple(sorted(pdu.ies, key=lambda ie: ie.id != _GLOBAL_ENB_ID)))
        case sbc_ap.WriteReplaceWarningIndication(scheduled=report) if report and report.cells:
            [ie] = (ie for ie in pdu.ies if ie.id == _SCHEDULED_AREA_LIST)
            packed, stride = report.cells.packed, CellList.STRIDE
            spread = b"\0".join(packed[at : at + stride] for at in range(0, len(packed), stride))
            pdu = pdu.with_ie(ie._replace(value=ie.value.replace(packed, spread, 1)))
    return pdu.encode()


def _as_omnitouch(message: Message) -> bytes:
    pdu = to_pdu(message)
    ies = (ie._replace(criticality=Criticality.IGNORE) if ie.id == _CAUSE else ie for ie in pdu.ies)
    return replace(pdu, ies=tuple(ies)).encode()


LIKENESSES = {
    "strict": Likeness(),
    "vectorcore": Likeness(
        needs_right_ppid=True,
        without_enbs=Cause.TRACKING_AREA_NOT_VALID,
        lists_unknown_tais=False,
        not_forwarded=frozenset({"kill_all", "coordinates"}),
        late_response_every=3,
        encode=_as_vectorcore,
    ),
    "open5gs-omnitouch": Likeness(
        needs_right_order=False,
        silent_above_octets=32_768,  # the size of its buffer; it answered 21 kB, and not 42 kB
        dies_of_missing_ie=True,
        routes=False,
        not_forwarded=frozenset(
            {
                "concurrent",
                "warning_area",
                "coordinates",
                "kill_all",
                "extended_repetition_period",
                "security_information",
            }
        ),
        indicates=False,
        encode=_as_omnitouch,
    ),
}
