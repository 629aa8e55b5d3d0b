"""What a receiver does about faults: TS 29.168 clause 4.5, which clause 10 of S1AP, NGAP and SABP matches.

The worst fault decides, in this order:

    fault                              in a request         in an indication      in a response
    not valid PER                      Error Indication     Error Indication      Error Indication
    unknown procedure                  by its criticality: reject and notify draw an Error Indication
    misordered or repeated IE          refusal              Error Indication      fails locally
    unknown or missing IE, reject      refusal              Error Indication      fails locally
    unknown or missing IE, notify      go on; diagnostics   go on; Error Ind.     go on; Error Ind.
    unknown or missing IE, ignore      go on                go on                 go on

A refusal is the procedure's own message with a cause. Where there is none, or it cannot be filled
in, it is an Error Indication. A fault in an Error Indication is never answered (4.5.5).
"""

from dataclasses import dataclass, replace

from ..per import Criticality, Pdu, PduKind
from . import cbsp
from ._codec import protocol_named
from ._message import Message
from ._protocol import Protocol, Reason
from ._reading import Fault, RawMessage, Reading
from ._values import CriticalityDiagnostics, IeDiagnostic, TriggeringMessage, TypeOfError

_MAX_DIAGNOSTICS = 256
_ERRORS = {Fault.NOT_UNDERSTOOD: TypeOfError.NOT_UNDERSTOOD, Fault.MISSING: TypeOfError.MISSING}
_CBSP_CAUSES = {
    Fault.UNKNOWN_PROCEDURE: cbsp.Cause.UNRECOGNISED_MESSAGE,
    Fault.MISSING: cbsp.Cause.MISSING_MANDATORY_ELEMENT,
}


@dataclass(frozen=True, slots=True)
class Verdict:
    message: Message | None = None
    """The message to act on. None: do nothing of what it asks, or count the procedure as failed."""
    reply: Message | None = None
    """To send at once: a refusal or an Error Indication."""
    diagnostics: CriticalityDiagnostics | None = None
    """To put in the response, where a request goes ahead."""


def judge(reading: Reading, *, strict: bool = True) -> Verdict:
    """Apply the error rules to what `inspect` found.

    Unless `strict`, let pass what leaves the meaning plain: IEs out of order, an IE twice with one
    value, and bad framing.
    """
    message = reading.message
    if not reading.problems and isinstance(message, Message):
        return Verdict(message)
    if reading.protocol == "cbsp":
        return _judge_cbsp(reading)
    protocol, pdu = protocol_named(reading.protocol), reading.pdu
    faults = {problem.fault for problem in reading.problems}
    if not strict:
        faults -= {Fault.MISORDERED, Fault.REPEATED, Fault.BAD_FRAMING}
    if pdu is None or faults & {Fault.TRANSFER_SYNTAX, Fault.BAD_FRAMING}:
        return Verdict(reply=_indicate(protocol, pdu, Reason.TRANSFER_SYNTAX_ERROR))
    if isinstance(message, RawMessage):
        return _not_implemented(protocol, pdu)
    if faults & {Fault.MISORDERED, Fault.REPEATED, Fault.CONTRADICTORY}:
        return Verdict(reply=refuse(reading, Reason.ABSTRACT_SYNTAX_ERROR_FALSELY_CONSTRUCTED_MESSAGE))
    items = _diagnostics(reading)
    if message is None or any(item.criticality is Criticality.REJECT for item in items):
        return Verdict(reply=_refuse(reading, Reason.ABSTRACT_SYNTAX_ERROR_REJECT, items))
    if not items:
        return Verdict(message)
    if pdu.kind is PduKind.INITIATING and (PduKind.SUCCESSFUL, pdu.procedure_code) in protocol.declarations:
        return Verdict(message, diagnostics=CriticalityDiagnostics(ies=items))
    return Verdict(message, _indicate(protocol, pdu, Reason.ABSTRACT_SYNTAX_ERROR_IGNORE_AND_NOTIFY, items))


def _judge_cbsp(reading: Reading) -> Verdict:
    """CBSP has no criticality. Whatever has a plain meaning goes on."""
    if isinstance(reading.message, Message):
        return Verdict(reading.message)
    causes = (_CBSP_CAUSES[problem.fault] for problem in reading.problems if problem.fault in _CBSP_CAUSES)
    about = {name: reading.fields[name] for name in ("message_id", "serial") if name in reading.fields}
    reply = cbsp.ErrorIndication(cause=next(causes, cbsp.Cause.PARAMETER_VALUE_INVALID), **about)
    return Verdict(reply=None if reading.name == reply.name else reply)


def refuse(reading: Reading, reason: Reason) -> Message | None:
    """The answer to a message that is understood but makes no sense here (4.5.4), if one is due."""
    if reading.protocol == "cbsp":
        reply = cbsp.ErrorIndication(cause=cbsp.Cause.UNRECOGNISED_MESSAGE)
        return None if reading.name == reply.name else reply
    return _refuse(reading, reason, ())


def _refuse(reading: Reading, reason: Reason, items: tuple[IeDiagnostic, ...]) -> Message | None:
    protocol, pdu = protocol_named(reading.protocol), reading.pdu
    if pdu is None or pdu.kind is not PduKind.INITIATING:
        return None
    for kind in PduKind.UNSUCCESSFUL, PduKind.SUCCESSFUL:
        answer = protocol.declarations.get((kind, pdu.procedure_code))
        if answer and "cause" in answer.blank:
            needed = answer.mandatory_fields - {"cause"}
            if needed <= reading.fields.keys():
                values = {name: reading.fields[name] for name in needed}
                values["cause"] = protocol.causes[reason.name]
                values["diagnostics"] = CriticalityDiagnostics(ies=items) if items else None
                return answer.cls(**values)
    return _indicate(protocol, pdu, reason, items)


def _not_implemented(protocol: Protocol, pdu: Pdu) -> Verdict:
    if pdu.criticality is Criticality.IGNORE:
        return Verdict()
    if pdu.criticality is Criticality.NOTIFY:
        return Verdict(reply=_indicate(protocol, pdu, Reason.ABSTRACT_SYNTAX_ERROR_IGNORE_AND_NOTIFY))
    return Verdict(reply=_indicate(protocol, pdu, Reason.ABSTRACT_SYNTAX_ERROR_REJECT))


def _diagnostics(reading: Reading) -> tuple[IeDiagnostic, ...]:
    items = dict.fromkeys(
        IeDiagnostic(problem.criticality, problem.ie_id, _ERRORS[problem.fault])
        for problem in reading.problems
        if problem.fault in _ERRORS
        and problem.ie_id is not None
        and problem.criticality is not None
        and problem.criticality is not Criticality.IGNORE
    )
    return tuple(sorted(items, key=lambda item: item.criticality)[:_MAX_DIAGNOSTICS])  # reject first


def _indicate(
    protocol: Protocol, pdu: Pdu | None, reason: Reason, items: tuple[IeDiagnostic, ...] = ()
) -> Message | None:
    if pdu and pdu.procedure_code == protocol.error_indication_code:
        return None
    about = pdu and CriticalityDiagnostics(pdu.procedure_code, TriggeringMessage(pdu.kind), pdu.criticality)
    values = {"cause": protocol.causes[reason.name], "diagnostics": about and replace(about, ies=items or None)}
    return protocol.declarations[PduKind.INITIATING, protocol.error_indication_code].cls(**values)
