"""PDUs that are wrong in one way, and what a node must say of them (TS 29.168 4.5, TS 36.413 10)."""

from dataclasses import replace

from sbcap.per import Criticality, Pdu, PduKind, RawIe
from sbcap.protocols import IeDiagnostic, Message, TriggeringMessage, TypeOfError, to_pdu

from ._bench import Bench
from ._wire import Got

REJECT, IGNORE, NOTIFY = Criticality.REJECT, Criticality.IGNORE, Criticality.NOTIFY
UNKNOWN_IE, UNKNOWN_PROCEDURE = 60_000, 200


def unknown_ie(criticality: Criticality, number: int = 0) -> RawIe:
    return RawIe(UNKNOWN_IE + number, criticality, b"\0")


def with_unknown_ies(message: Message, *criticalities: Criticality) -> Pdu:
    pdu = to_pdu(message)
    return replace(pdu, ies=(*pdu.ies, *(unknown_ie(c, n) for n, c in enumerate(criticalities))))


def misordered(message: Message) -> Pdu:
    first, second, *rest = (pdu := to_pdu(message)).ies
    return replace(pdu, ies=(second, first, *rest))


def repeated(message: Message) -> Pdu:
    *others, last = (pdu := to_pdu(message)).ies
    return replace(pdu, ies=(*others, last, last))


def cut_short(message: Message) -> bytes:
    return message.encode()[:5]


def unknown_procedure(criticality: Criticality) -> Pdu:
    return Pdu(PduKind.INITIATING, UNKNOWN_PROCEDURE, criticality)


def not_understood(criticality: Criticality, number: int = 0) -> IeDiagnostic:
    return IeDiagnostic(criticality, UNKNOWN_IE + number, TypeOfError.NOT_UNDERSTOOD)


def missing(ie_id: int) -> IeDiagnostic:
    return IeDiagnostic(REJECT, ie_id, TypeOfError.MISSING)


def expect_diagnosed(bench: Bench, got: Got, *due: IeDiagnostic) -> None:
    def words(items: tuple[IeDiagnostic, ...]) -> str:
        told = (
            f"IE {i.ie_id} {(i.error or TypeOfError.NOT_UNDERSTOOD).name} ({i.criticality.name})".replace("_", " ")
            for i in items
        )
        return ", ".join(told).lower().replace("ie ", "IE ")

    items = (got["diagnostics"] and got["diagnostics"].ies) or ()
    actual = words(items) or ("diagnostics with no list of IEs" if got["diagnostics"] else "no diagnostics")
    bench.check(set(due) <= set(items), f"Criticality Diagnostics with {words(due)}", actual)


def expect_procedure_named(bench: Bench, got: Got, sent: Pdu) -> None:
    names = "procedure_code", "triggering_message", "procedure_criticality"
    due = sent.procedure_code, TriggeringMessage(sent.kind), sent.criticality
    actual = {name: getattr(got["diagnostics"], name, None) for name in names}
    bench.expect_values(dict(zip(names, due, strict=True)), actual)
