"""Faulty PDUs from the MME (TS 36.413 10). These procedures have no failure message, so Error Indication serves."""

from collections.abc import Callable
from functools import partial

from sbcap.per import Criticality, Pdu
from sbcap.protocols import IeDiagnostic, Message, s1ap, to_pdu

from .. import _spoil as spoil
from .._case import Cases
from .._spoil import IGNORE, NOTIFY, REJECT
from .._wire import Got, Sendable, a
from ._bench import EnbBench

case = Cases[EnbBench]("TS 36.413")

_ERROR = a(s1ap.ErrorIndication)
_PERIOD = 114


async def _error_for(enb: EnbBench, pdu: Sendable) -> Got:
    await enb.mme.send(pdu)
    return await enb.expect(enb.mme, "an Error Indication", _ERROR)


async def _no_error_for(enb: EnbBench, pdu: Sendable) -> None:
    await enb.mme.send(pdu)
    await enb.ask(enb.kill())
    await enb.expect_none([enb.mme], "Error Indication", _ERROR)


@case("errors/cut-short", "10.2", advice=True)
async def _(enb: EnbBench) -> None:
    """A PDU that cannot be decoded should draw an Error Indication."""
    await _error_for(enb, spoil.cut_short(enb.write()))


async def _unknown_procedure(enb: EnbBench, criticality: Criticality) -> None:
    pdu = spoil.unknown_procedure(criticality)
    spoil.expect_procedure_named(enb, await _error_for(enb, pdu), pdu)


for _criticality in REJECT, NOTIFY:
    case.add(
        f"errors/unknown-procedure-{_criticality.name.lower()}",
        "10.3.4.1",
        f"An unknown procedure marked {_criticality.name.lower()} draws an Error Indication whose diagnostics name it.",
        partial(_unknown_procedure, criticality=_criticality),
    )


@case("errors/unknown-procedure-ignore", "10.3.4.1")
async def _(enb: EnbBench) -> None:
    """An unknown procedure marked ignore is dropped in silence."""
    await _no_error_for(enb, spoil.unknown_procedure(IGNORE))


async def _abandoned(enb: EnbBench, spoilt: Callable[[Message], Pdu], item: IeDiagnostic | None) -> None:
    error = await _error_for(enb, spoilt(write := enb.write()))
    if item:
        spoil.expect_diagnosed(enb, error, item)
    else:
        enb.expect_fields(error, cause=s1ap.ProtocolCause.ABSTRACT_SYNTAX_ERROR_FALSELY_CONSTRUCTED_MESSAGE)
    await enb.expect_on_air(write, ())


_rows: list[tuple[str, str, str, Callable[[Message], Pdu], IeDiagnostic | None]] = [
    (
        "unknown-ie-reject",
        "10.3.4.2",
        "an unknown IE marked reject",
        lambda message: spoil.with_unknown_ies(message, REJECT),
        spoil.not_understood(REJECT),
    ),
    ("missing-ie", "10.3.5", "no period", lambda message: to_pdu(message).without(_PERIOD), spoil.missing(_PERIOD)),
    ("misordered", "10.3.6", "IEs out of order", spoil.misordered, None),
    ("repeated-ie", "10.3.6", "an IE twice", spoil.repeated, None),
]
for _name, _clause, _what, _spoilt, _item in _rows:
    _requirement = f"A request with {_what} is not broadcast, and draws an Error Indication that says why."
    case.add(f"errors/{_name}", _clause, _requirement, partial(_abandoned, spoilt=_spoilt, item=_item))


async def _goes_ahead(enb: EnbBench, criticality: Criticality) -> Got:
    cells, write = await enb.cells(), enb.write()
    enb.expect_cells(response := await enb.ask(write, spoil.with_unknown_ies(write, criticality)), cells)
    return response


@case("errors/unknown-ie-notify", "10.3.4.2")
async def _(enb: EnbBench) -> None:
    """A request with an unknown IE marked notify goes ahead, and the response names the IE."""
    spoil.expect_diagnosed(enb, await _goes_ahead(enb, NOTIFY), spoil.not_understood(NOTIFY))


@case("errors/unknown-ie-ignore", "10.3.4.2")
async def _(enb: EnbBench) -> None:
    """A request with an unknown IE marked ignore goes ahead in silence."""
    enb.expect_fields(await _goes_ahead(enb, IGNORE), diagnostics=None)


@case("errors/faulty-indication-unanswered", "10.5")
async def _(enb: EnbBench) -> None:
    """A fault in an Error Indication never draws another."""
    await _no_error_for(enb, spoil.with_unknown_ies(s1ap.ErrorIndication(cause=s1ap.MiscCause.UNSPECIFIED), REJECT))
