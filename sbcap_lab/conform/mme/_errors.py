"""Faulty PDUs from the CBC (TS 29.168 4.5). The standard prescribes only the cause 18, so other causes are free."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sbcap.per import Criticality, Pdu, RawIe
from sbcap.protocols import Message, sbc_ap, to_pdu
from sbcap.protocols.sbc_ap import Cause

from .. import _spoil as spoil
from .._case import Cases
from .._spoil import IGNORE, NOTIFY, REJECT
from .._wire import Got, Sendable, a
from ._bench import MmeBench, response_to

case = Cases[MmeBench]("TS 29.168")

_ERROR = a(sbc_ap.ErrorIndication)
_MESSAGE_ID, _SERIAL, _COUNT, _PERIOD, _CONTENT = 5, 11, 7, 10, 16


async def _error_for(mme: MmeBench, pdu: Sendable) -> Got:
    await mme.cbc.send(pdu)
    return await mme.expect(mme.cbc, "an Error Indication", _ERROR)


async def _no_error_for(mme: MmeBench, pdu: Sendable) -> None:
    await mme.cbc.send(pdu)
    await mme.still_works()
    await mme.expect_none([mme.cbc], "Error Indication", _ERROR)


# 4.5.2


@case("errors/cut-short", "4.5.2", advice=True)
async def _(mme: MmeBench) -> None:
    """A PDU that cannot be decoded should draw an Error Indication."""
    await _error_for(mme, spoil.cut_short(mme.write()))


@case("errors/after-undecodable", "4.5.2")
async def _(mme: MmeBench) -> None:
    """After a PDU that cannot be decoded, the next one is served."""
    await mme.cbc.send(spoil.cut_short(mme.write()))
    await mme.still_works()


@case("errors/unknown-kind-of-pdu", "4.5.3.4")
async def _(mme: MmeBench) -> None:
    """A PDU whose kind of message cannot be decoded draws an Error Indication."""
    await _error_for(mme, b"\x60" + mme.stop().encode()[1:])


@case("errors/out-of-bounds", "4.5.2")
async def _(mme: MmeBench) -> None:
    """A request with a period of 5000, which its type does not have, is not accepted."""
    request = mme.write()
    await mme.cbc.send(to_pdu(request).with_ie(RawIe(_PERIOD, REJECT, (5000).to_bytes(2))))
    await mme.still_works()
    await mme.expect_none([mme.cbc], "acceptance", lambda got: response_to(request)(got) and not got["cause"])
    await mme.not_forwarded(request)


# 4.5.3.4


async def _unknown_procedure(mme: MmeBench, criticality: Criticality) -> None:
    pdu = spoil.unknown_procedure(criticality)
    spoil.expect_procedure_named(mme, await _error_for(mme, pdu), pdu)


for _criticality in REJECT, NOTIFY:
    case.add(
        f"errors/unknown-procedure-{_criticality.name.lower()}",
        "4.5.3.4",
        f"An unknown procedure marked {_criticality.name.lower()} draws an Error Indication whose diagnostics name it.",
        partial(_unknown_procedure, criticality=_criticality),
    )


@case("errors/unknown-procedure-ignore", "4.5.3.4")
async def _(mme: MmeBench) -> None:
    """An unknown procedure marked ignore is dropped in silence."""
    await _no_error_for(mme, spoil.unknown_procedure(IGNORE))


@case("errors/indication-well-formed", "4.3.3B")
async def _(mme: MmeBench) -> None:
    """An Error Indication is encoded as the abstract syntax says, with a cause or diagnostics."""
    mme.expect_well_formed(await _error_for(mme, spoil.unknown_procedure(REJECT)))


async def _unknown_reject(mme: MmeBench, stop: bool) -> None:
    request = await mme.request(stop)
    await mme.refused(request, spoil.with_unknown_ies(request, REJECT))


async def _unknown_notify(mme: MmeBench, stop: bool) -> None:
    request = await mme.request(stop)
    response = await mme.ask(request, spoil.with_unknown_ies(request, NOTIFY))
    if response["cause"] is not Cause.ABSTRACT_SYNTAX_ERROR_IGNORE_AND_NOTIFY:
        await mme.expect_acceptance(response)
    spoil.expect_diagnosed(mme, response, spoil.not_understood(NOTIFY))
    if mme.settings.s1:
        await mme.forwarded(request)


async def _goes_ahead(mme: MmeBench, stop: bool, spoilt: Callable[[Message], Pdu]) -> None:
    request = await mme.request(stop)
    mme.expect_fields(await mme.accepted(request, spoilt(request)), diagnostics=None)
    if mme.settings.s1:
        await mme.forwarded(request)


async def _falsely_constructed(mme: MmeBench, stop: bool, spoilt: Callable[[Message], Pdu]) -> None:
    request = await mme.request(stop)
    await mme.refused(request, spoilt(request), Cause.ABSTRACT_SYNTAX_ERROR_FALSELY_CONSTRUCTED_MESSAGE)


async def _no_pair(mme: MmeBench, stop: bool, ie_id: int) -> None:
    pdu = to_pdu(mme.stop() if stop else mme.write()).without(ie_id)
    error = await _error_for(mme, pdu)
    spoil.expect_procedure_named(mme, error, pdu)
    spoil.expect_diagnosed(mme, error, spoil.missing(ie_id))


for _kind, _stop in ("write", False), ("stop", True):
    for _name, _clause, _requirement, _run in (
        ("unknown-ie-reject", "4.5.3.4", "an unknown IE marked reject is refused", partial(_unknown_reject)),
        (
            "unknown-ie-notify",
            "4.5.3.4",
            "an unknown IE marked notify goes ahead, and is told",
            partial(_unknown_notify),
        ),
        (
            "unknown-ie-ignore",
            "4.5.3.4",
            "an unknown IE marked ignore goes ahead in silence",
            partial(_goes_ahead, spoilt=lambda message: spoil.with_unknown_ies(message, IGNORE)),
        ),
        (
            "missing-identifier",
            "4.5.3.5",
            "no identifier draws an Error Indication",
            partial(_no_pair, ie_id=_MESSAGE_ID),
        ),
        ("missing-serial", "4.5.3.5", "no serial number draws an Error Indication", partial(_no_pair, ie_id=_SERIAL)),
        (
            "misordered",
            "4.5.3.6",
            "IEs out of order gets cause 18",
            partial(_falsely_constructed, spoilt=spoil.misordered),
        ),
        ("repeated-ie", "4.5.3.6", "an IE twice gets cause 18", partial(_falsely_constructed, spoilt=spoil.repeated)),
    ):
        case.add(
            f"errors/{_kind}-{_name}", _clause, f"A {_kind} request with {_requirement}.", partial(_run, stop=_stop)
        )


@case("errors/unknown-ie-diagnosed", "4.5.3.4")
async def _(mme: MmeBench) -> None:
    """The refusal of a request names each unknown IE that is marked reject."""
    request = mme.write()
    response = await mme.ask(request, spoil.with_unknown_ies(request, REJECT, REJECT))
    spoil.expect_diagnosed(mme, response, spoil.not_understood(REJECT), spoil.not_understood(REJECT, 1))


@case("errors/reject-outranks-notify", "4.5.5")
async def _(mme: MmeBench) -> None:
    """Where an IE marked notify comes before one marked reject, the cause is that of the second."""
    request = mme.write()
    cause = (await mme.refused(request, spoil.with_unknown_ies(request, NOTIFY, REJECT)))["cause"]
    mme.check(cause is not Cause.ABSTRACT_SYNTAX_ERROR_IGNORE_AND_NOTIFY, "another cause than 17", cause.describe())


def _extended(message: Message, criticality: Criticality) -> Pdu:
    return replace(to_pdu(message), extensions=(spoil.unknown_ie(criticality),))


@case("errors/unknown-extension-ignore", "4.5.3.4")
async def _(mme: MmeBench) -> None:
    """A request with an unknown IE marked ignore among its protocolExtensions goes ahead."""
    await _goes_ahead(mme, False, partial(_extended, criticality=IGNORE))


@case("errors/unknown-extension-reject", "4.5.3.4")
async def _(mme: MmeBench) -> None:
    """A request with an unknown IE marked reject among its protocolExtensions is refused."""
    request = mme.write()
    await mme.refused(request, _extended(request, REJECT))


@case("errors/other-criticality", "4.5.3.2")
async def _(mme: MmeBench) -> None:
    """Criticality matters only for what is not understood, so a known IE that has another is still taken."""

    def spoilt(message: Message) -> Pdu:
        pdu = to_pdu(message)
        return pdu.with_ie(next(ie._replace(criticality=REJECT) for ie in pdu.ies if ie.id == _CONTENT))

    await _goes_ahead(mme, False, spoilt)


# 4.5.3.5


async def _missing(mme: MmeBench, ie_id: int) -> None:
    request = mme.write()
    await mme.refused(request, to_pdu(request).without(ie_id))


for _name, _id in ("period", _PERIOD), ("count", _COUNT):
    _requirement = f"A write request that lacks its mandatory {_name} is refused."
    case.add(f"errors/write-missing-{_name}", "4.5.3.5", _requirement, partial(_missing, ie_id=_id))


@case("errors/missing-ie-diagnosed", "4.5.3.5")
async def _(mme: MmeBench) -> None:
    """The refusal of a request names each mandatory IE that it lacks."""
    request = mme.write()
    response = await mme.ask(request, to_pdu(request).without(_PERIOD).without(_COUNT))
    spoil.expect_diagnosed(mme, response, spoil.missing(_PERIOD), spoil.missing(_COUNT))


# 4.5.4 and 4.5.5


@case("errors/unexpected-response", "4.5.4")
async def _(mme: MmeBench) -> None:
    """A response that answers nothing is handled locally, and draws no Error Indication."""
    await _no_error_for(mme, sbc_ap.StopWarningResponse(message_id=4380, serial=mme.serial(), cause=Cause(0)))


@case("errors/indication-unanswered", "4.3.3B")
async def _(mme: MmeBench) -> None:
    """An Error Indication is not answered."""
    await _no_error_for(mme, sbc_ap.ErrorIndication(cause=Cause.SEMANTIC_ERROR))


@case("errors/faulty-indication-unanswered", "4.5.5")
async def _(mme: MmeBench) -> None:
    """A fault in an Error Indication never draws another."""
    await _no_error_for(mme, spoil.with_unknown_ies(sbc_ap.ErrorIndication(cause=Cause.SEMANTIC_ERROR), REJECT))
