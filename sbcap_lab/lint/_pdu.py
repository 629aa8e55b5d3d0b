"""What is wrong with one PDU's encoding and IEs."""

from collections.abc import Iterator
from dataclasses import replace

from cbc.links._repairs import read_tolerantly
from sbcap.per import Criticality, Pdu, PduKind, RawIe
from sbcap.protocols import Fault as Kind
from sbcap.protocols import Message, Problem, Reading, inspect, ngap, s1ap, sbc_ap, to_pdu

from ._rules import Fault

_RULES = {
    Kind.TRANSFER_SYNTAX: "transfer-syntax",
    Kind.UNKNOWN_PROCEDURE: "unknown-procedure",
    Kind.NOT_UNDERSTOOD: "ie-unknown",
    Kind.MISSING: "ie-missing",
    Kind.REPEATED: "ie-repeated",
    Kind.CONTRADICTORY: "ie-repeated",
}
_AS_IN_S1AP = {23: (36, 120), 25: (43, 141)}
"""For each result area: the procedure and the IE that have it in S1AP."""
_EPS, _5GS = {"tais", "warning_area", "enb"}, {"tais_5gs", "warning_area_5gs", "ran_node", "rat_selector_5gs"}
_MAX_PROBLEMS = 20


def encoding_faults(data: bytes, reading: Reading) -> Iterator[Fault]:
    misordered = [problem for problem in reading.problems if problem.fault is Kind.MISORDERED]
    if misordered:
        yield "ie-order", misordered[0].text + f", and {len(misordered) - 1} more are misplaced" * (len(misordered) > 1)
    for problem in [problem for problem in reading.problems if problem.fault is not Kind.MISORDERED][:_MAX_PROBLEMS]:
        yield _rule_of(problem), problem.text + _known_cause(problem, reading, data)
    if reading.pdu and not any(problem.fault is Kind.TRANSFER_SYNTAX for problem in reading.problems):
        yield from _non_canonical(data, reading, reading.pdu)
    yield from (("ie-combination", text) for text in _combinations(reading))


def _rule_of(problem: Problem) -> str:
    if problem.fault is Kind.BAD_FRAMING:
        return "trailing-octets" if problem.ie_id is None else "non-canonical"
    return _RULES.get(problem.fault) or ("criticality" if " has criticality " in problem.text else "ie-value")


def _known_cause(problem: Problem, reading: Reading, data: bytes) -> str:
    if reading.protocol != "sbcap" or not reading.pdu:
        return ""
    if reading.name == sbc_ap.ErrorIndication.declaration.name and problem.ie_id == 1:
        ies = [ie._replace(id=2) if len(ie.value) > 1 else ie for ie in reading.pdu.ies]
        if inspect(replace(reading.pdu, ies=tuple(ies)).encode()).fields.get("diagnostics"):
            return "; it is Criticality-Diagnostics, whose id is 2"
    if problem.fault is Kind.TRANSFER_SYNTAX and problem.ie_id in _AS_IN_S1AP:
        if read_tolerantly(data).message:
            return "; there is a stray octet between its cells"
        code, ie_id = _AS_IN_S1AP[problem.ie_id]
        values = tuple(RawIe(ie_id, Criticality.IGNORE, ie.value) for ie in reading.pdu.ies if ie.id == problem.ie_id)
        if inspect(Pdu(PduKind.SUCCESSFUL, code, Criticality.REJECT, values).encode(), "s1ap").fields:
            return "; it is S1AP's list, a CHOICE, copied where SBc-AP has a SEQUENCE"
    return ""


def _non_canonical(data: bytes, reading: Reading, pdu: Pdu) -> Iterator[Fault]:
    if not reading.problems and reading.message and reading.message.encode() == data:
        return
    again, extended = pdu.encode(), any("components" in problem.text for problem in reading.problems)
    if not data.startswith(again) and not extended:
        at = next((at for at, pair in enumerate(zip(data, again, strict=False)) if pair[0] != pair[1]), 0)
        shorter = len(again) < len(data) and not any(p.fault is Kind.BAD_FRAMING for p in reading.problems)
        yield "non-canonical", "a length takes more octets than it needs" if shorter else f"octet {at} has stray bits"
    if isinstance(reading.message, Message) and not any(p.fault is Kind.MISSING for p in reading.problems):
        canonical = to_pdu(reading.message)
        values = {(ie.id, ie.value) for ie in canonical.ies + canonical.extensions}
        for ie in pdu.ies + pdu.extensions:
            if ie.value and (ie.id, ie.value) not in values:
                yield "non-canonical", f"IE {ie.id} has padding bits that are not zero, or needless octets"


def _combinations(reading: Reading) -> Iterator[str]:
    match reading.message:
        case sbc_ap.ErrorIndication() | s1ap.ErrorIndication() | ngap.ErrorIndication() if not reading.fields.keys() & {
            "cause",
            "diagnostics",
        }:
            yield "it has neither a Cause nor Criticality Diagnostics"
        case sbc_ap.WriteReplaceWarningResponse() | sbc_ap.StopWarningResponse() as response:
            if response.cause and (response.unknown_tais or response.unknown_tais_5gs):
                yield f"unknown tracking areas go only with cause 0, not with {response.cause.describe()}"
        case sbc_ap.WriteReplaceWarningRequest() | sbc_ap.StopWarningRequest():
            if reading.fields.keys() & _EPS and reading.fields.keys() & _5GS:
                yield "it has both the IEs for an MME and those for a PWS-IWF"
