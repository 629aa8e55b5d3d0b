"""Faulty and unexpected PDUs from the MME (TS 29.168 4.5)."""

from functools import partial

from sbcap.identities import CellList
from sbcap.per import Criticality
from sbcap.protocols import AreaReport, sbc_ap, to_pdu

from .. import _spoil as spoil
from .._bench import TEST_ID
from .._case import Cases, FailedError, SkippedError
from .._spoil import IGNORE, NOTIFY, REJECT
from .._wire import Got, Sendable, a
from ._bench import CbcBench

case = Cases[CbcBench]("TS 29.168")

_SERIAL = 11
_COMPLAINT = sbc_ap.ErrorIndication(cause=sbc_ap.Cause.SEMANTIC_ERROR)


async def _error_for(cbc: CbcBench, pdu: Sendable) -> Got:
    await cbc.mme.send(pdu)
    return await cbc.expect(cbc.mme, "an Error Indication", a(sbc_ap.ErrorIndication))


async def _error_for_indication(cbc: CbcBench, pdu: Sendable) -> Got:
    """To a CBC that lacks the procedure, it is an unknown one marked ignore."""
    try:
        return await _error_for(cbc, pdu)
    except FailedError:
        arrows = list(cbc.record.arrows)
        asks = cbc.mme.ended or (await cbc.written())["send_indication"]
        cbc.record.arrows[:] = arrows
        if asks:
            raise
        raise SkippedError("the CBC asks for no indications, and so need not read them") from None


def _foreign(cbc: CbcBench) -> sbc_ap.WriteReplaceWarningIndication:
    return sbc_ap.WriteReplaceWarningIndication(message_id=TEST_ID + 13, serial=1, scheduled=AreaReport(cbc.cells))


@case("indications/of-another-cbc", "TS 23.041 9.2.20")
async def _(cbc: CbcBench) -> None:
    """An MME tells every CBC, so an indication about a warning that this one never sent is no error."""
    await cbc.says_nothing_to(_foreign(cbc))


@case("indications/large", "4.3.3C")
async def _(cbc: CbcBench) -> None:
    """An indication of 3,000 cells, which is 21 kB, is read."""
    _, write = await cbc.start(cbc.alert())
    await cbc.says_nothing_to(cbc.indication(write, CellList.from_ids(cbc.plmn, range(0xFFE0000, 0xFFE0000 + 3000))))


@case("errors/cut-short", "4.5.2", advice=True)
async def _(cbc: CbcBench) -> None:
    """A PDU that cannot be decoded should draw an Error Indication."""
    await _error_for(cbc, spoil.cut_short(_foreign(cbc)))


async def _unknown_procedure(cbc: CbcBench, criticality: Criticality) -> None:
    pdu = spoil.unknown_procedure(criticality)
    spoil.expect_procedure_named(cbc, await _error_for(cbc, pdu), pdu)


async def _unknown_ie(cbc: CbcBench, criticality: Criticality) -> None:
    error = await _error_for_indication(cbc, spoil.with_unknown_ies(_foreign(cbc), criticality))
    spoil.expect_diagnosed(cbc, error, spoil.not_understood(criticality))


for _criticality in REJECT, NOTIFY:
    for _what, _subject, _run in (
        ("procedure", "An unknown procedure", _unknown_procedure),
        ("ie", "In an indication, an unknown IE", _unknown_ie),
    ):
        case.add(
            f"errors/unknown-{_what}-{_criticality.name.lower()}",
            "4.5.3.4",
            f"{_subject} marked {_criticality.name.lower()} draws an Error Indication whose diagnostics name it.",
            partial(_run, criticality=_criticality),
        )


@case("errors/unknown-procedure-ignore", "4.5.3.4")
async def _(cbc: CbcBench) -> None:
    """An unknown procedure marked ignore is dropped in silence."""
    await cbc.says_nothing_to(spoil.unknown_procedure(IGNORE))


@case("errors/unknown-ie-ignore", "4.5.3.4")
async def _(cbc: CbcBench) -> None:
    """In an indication, an unknown IE marked ignore is passed over in silence."""
    await cbc.says_nothing_to(spoil.with_unknown_ies(_foreign(cbc), IGNORE))


@case("errors/missing-ie", "4.5.3.5")
async def _(cbc: CbcBench) -> None:
    """An indication that lacks a mandatory IE draws an Error Indication that names it."""
    error = await _error_for_indication(cbc, to_pdu(_foreign(cbc)).without(_SERIAL))
    spoil.expect_diagnosed(cbc, error, spoil.missing(_SERIAL))


@case("errors/indication-well-formed", "4.3.3B")
async def _(cbc: CbcBench) -> None:
    """An Error Indication is encoded as the abstract syntax says, with a cause or diagnostics."""
    cbc.expect_well_formed(await _error_for(cbc, spoil.unknown_procedure(REJECT)))


@case("errors/faulty-response", "4.5.3.4")
async def _(cbc: CbcBench) -> None:
    """A response with an unknown IE marked reject is handled locally, and draws no Error Indication."""
    response = sbc_ap.StopWarningResponse(message_id=TEST_ID + 13, serial=1, cause=sbc_ap.Cause(0))
    await cbc.says_nothing_to(spoil.with_unknown_ies(response, REJECT))


@case("errors/indication-unanswered", "4.3.3B")
async def _(cbc: CbcBench) -> None:
    """An Error Indication is not answered."""
    await cbc.says_nothing_to(_COMPLAINT)


@case("errors/faulty-indication-unanswered", "4.5.5")
async def _(cbc: CbcBench) -> None:
    """A fault in an Error Indication never draws another."""
    await cbc.says_nothing_to(spoil.with_unknown_ies(_COMPLAINT, REJECT))
