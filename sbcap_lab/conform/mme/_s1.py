"""The S1 procedures on which routing rests (TS 36.413 8.7)."""

from functools import partial

from sbcap.identities import Ecgi, EnbKind, GlobalEnbId, Tai
from sbcap.protocols import s1ap

from .._case import Cases
from .._wire import Got, a
from ._bench import FIRST_ENB, UNKNOWN_PLMN, MmeBench, forward_of
from ._enbs import Enb, supported

case = Cases[MmeBench]("TS 36.413")


async def _guest(mme: MmeBench, kind: EnbKind = EnbKind.MACRO) -> tuple[Enb, Got]:
    mme.need_s1()
    number = FIRST_ENB + 15 << 8 >> Ecgi.BITS - kind.value
    enb, answer = await mme.guest_enb(GlobalEnbId(mme.settings.plmn, number, kind), mme.tais[:1])
    mme.check(answer and answer.is_a(s1ap.S1SetupResponse), "an S1 Setup Response", answer or "no answer")
    assert answer
    return enb, answer


@case("s1/setup-well-formed", "9.1.8.5")
async def _(mme: MmeBench) -> None:
    """The S1 Setup Response is encoded as its abstract syntax says."""
    mme.expect_well_formed((await _guest(mme))[1])


@case("s1/unknown-plmn", "8.7.3.4")
async def _(mme: MmeBench) -> None:
    """An eNB that has none of the MME's PLMNs gets an S1 Setup Failure."""
    _, answer = await mme.guest_enb(GlobalEnbId(UNKNOWN_PLMN, FIRST_ENB), [Tai(UNKNOWN_PLMN, 1)])
    mme.check(answer and answer.is_a(s1ap.S1SetupFailure), "an S1 Setup Failure", answer or "no answer")


async def _kind_of_enb(mme: MmeBench, kind: EnbKind) -> None:
    enb, _ = await _guest(mme, kind)
    await mme.accepted(request := mme.write())
    await mme.forwarded(request, enb)


for _kind in EnbKind.HOME, EnbKind.SHORT, EnbKind.LONG:
    _requirement = f"An eNB with an id of {_kind.value} bits is set up, and gets the warnings of its tracking area."
    case.add(f"s1/{_kind.name.lower()}-enb", "9.2.1.37", _requirement, partial(_kind_of_enb, kind=_kind))


@case("s1/configuration-update", "8.7.4")
async def _(mme: MmeBench) -> None:
    """After an eNB Configuration Update, warnings follow the eNB's new tracking area, and not its old one."""
    mme.need_s1()
    old, new = mme.need_tais(2)
    enb, _ = await _guest(mme)
    await enb.wire.send(s1ap.EnbConfigurationUpdate(supported_tas=supported([new])))
    await mme.expect(enb.wire, "an acknowledgement", a(s1ap.EnbConfigurationUpdateAcknowledge))
    await mme.accepted(not_for_it := mme.write(tais=[old]))
    await mme.accepted(for_it := mme.write(tais=[new]))
    await mme.forwarded(for_it, enb)
    await mme.expect_none([enb.wire], "request for the old area", forward_of(not_for_it))


@case("s1/reset", "8.7.1")
async def _(mme: MmeBench) -> None:
    """A Reset is acknowledged, and the eNB still gets warnings."""
    enb = mme.enbs[0]
    await enb.wire.send(s1ap.Reset(cause=s1ap.MiscCause.OM_INTERVENTION, reset_type=s1ap.ResetAll.RESET_ALL))
    await mme.expect(enb.wire, "a Reset Acknowledge", a(s1ap.ResetAcknowledge))
    await mme.accepted(request := mme.write())
    await mme.forwarded(request)


@case("s1/lost-enb", "TS 29.168 4.3.3.2")
async def _(mme: MmeBench) -> None:
    """When an eNB's association is lost, the others of its tracking area still get warnings."""
    enb, _ = await _guest(mme)
    enb.wire.abort()
    await mme.accepted(request := mme.write())
    await mme.forwarded(request)
