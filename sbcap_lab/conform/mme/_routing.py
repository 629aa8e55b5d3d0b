"""Which eNBs get a request (TS 29.168 4.3.3.2, 4.3.3A.2), and tracking areas that the MME does not know."""

from functools import partial

from sbcap.identities import GlobalEnbId, Tai, TaiList
from sbcap.protocols.sbc_ap import Cause

from .._case import Cases
from ._bench import FIRST_ENB, UNKNOWN_PLMN, MmeBench, forward_of
from ._restoration import need_restoration

case = Cases[MmeBench]("TS 29.168")


async def _whole_network(mme: MmeBench, stop: bool) -> None:
    mme.need_s1()
    await mme.accepted(request := await mme.request(stop, tais=None))
    await mme.reaches(request, "ABC")


async def _by_tai(mme: MmeBench, stop: bool) -> None:
    mme.need_s1()
    tais = mme.need_tais(2)
    await mme.accepted(request := await mme.request(stop, tais=tais[1:], warning_area=mme.enbs[1].cells))
    await mme.reaches(request, "BC")


async def _by_two_tais(mme: MmeBench, stop: bool) -> None:
    mme.need_s1()
    await mme.accepted(request := await mme.request(stop, tais=mme.need_tais(2)))
    await mme.reaches(request, "ABC")


async def _all_known(mme: MmeBench, stop: bool) -> None:
    tais = mme.need_tais(1)
    mme.expect_fields(await mme.accepted(await mme.request(stop, tais=tais)), unknown_tais=None)


async def _some_unknown(mme: MmeBench, stop: bool) -> None:
    tais = [mme.unknown_tai, mme.need_tais(1)[0]]
    mme.expect_fields(await mme.accepted(await mme.request(stop, tais=tais)), unknown_tais=TaiList(tais[:1]))


async def _some_unknown_served(mme: MmeBench, stop: bool) -> None:
    mme.need_s1()
    await mme.ask(request := await mme.request(stop, tais=[mme.unknown_tai, mme.tais[0]]))
    await mme.forwarded(request)


async def _all_unknown(mme: MmeBench, stop: bool) -> None:
    request = await mme.request(stop, tais=[mme.unknown_tai])
    mme.expect_fields(await mme.refused(request, cause=Cause.TRACKING_AREA_NOT_VALID), unknown_tais=None)


for _name, _unknown, _requirement, _run in (
    ("whole-network", False, "With no List of TAIs, it goes to every eNB.", _whole_network),
    ("by-tai", False, "It goes to the eNBs that serve a listed TAI, and to no other.", _by_tai),
    ("by-two-tais", False, "It goes to the eNBs of every listed TAI, and once to one that serves two.", _by_two_tais),
    ("all-known", True, "Where every TAI is known, the response lists none as unknown.", _all_known),
    ("some-unknown", True, "Where some TAIs are unknown, the cause is 0 and just those are listed.", _some_unknown),
    ("some-unknown-served", True, "Where some TAIs are unknown, the others are served.", _some_unknown_served),
    ("all-unknown", True, "Where all are unknown, the cause is 4, with no list and nothing forwarded.", _all_unknown),
):
    for _kind, _clause, _stop in ("write", "4.3.3.2", False), ("stop", "4.3.3A.2", True):
        _text = f"A {_kind} request: {_requirement[0].lower()}{_requirement[1:]}"
        case.add(f"routing/{_kind}-{_name}", "4.3.4.3.6" if _unknown else _clause, _text, partial(_run, stop=_stop))


@case("routing/other-plmn", "4.3.4.3.6")
async def _(mme: MmeBench) -> None:
    """A TAI is its PLMN and its code: a served code under another PLMN is unknown."""
    foreign = Tai(UNKNOWN_PLMN, mme.need_tais(1)[0].tac)
    await mme.refused(mme.write(tais=[foreign]), cause=Cause.TRACKING_AREA_NOT_VALID)


@case("routing/not-by-area", "4.3.3.2")
async def _(mme: MmeBench) -> None:
    """The Warning Area List is for the eNBs. The MME does not route by it."""
    mme.need_s1()
    await mme.accepted(request := mme.write(tais=None, warning_area=TaiList([mme.unknown_tai])))
    await mme.reaches(request, "ABC")


@case("routing/same-warning-again", "4.3.3E.2")
async def _(mme: MmeBench) -> None:
    """A warning that comes again with the same identifier and serial number, as in a reload, is forwarded again."""
    mme.need_s1()
    request = mme.write()
    for _ in range(2):
        await mme.accepted(request)
        await mme.forwarded(request)


@case("routing/by-enb", "4.3.3.2")
async def _(mme: MmeBench) -> None:
    """With a Global eNB ID, a request goes to that eNB alone. An MME with restoration must support this."""
    await need_restoration(mme)
    await mme.accepted(request := mme.write(tais=None, enb=mme.enbs[0].id))
    await mme.reaches(request, "A")


@case("routing/enb-before-tais", "4.3.3.2")
async def _(mme: MmeBench) -> None:
    """Where a request has both, the Global eNB ID decides, and not the List of TAIs."""
    await need_restoration(mme)
    await mme.accepted(request := mme.write(enb=mme.enbs[0].id))
    await mme.reaches(request, "A")


@case("routing/unknown-enb", "4.3.3.2", advice=True)
async def _(mme: MmeBench) -> None:
    """A request for an eNB that is not connected is answered, and goes to no other."""
    await need_restoration(mme)
    await mme.ask(request := mme.write(tais=None, enb=GlobalEnbId(mme.settings.plmn, FIRST_ENB - 1)))
    await mme.not_forwarded(request)


@case("routing/5gs-areas", "4.3.4.2.1", advice=True)
async def _(mme: MmeBench) -> None:
    """A request that names only 5GS areas is meant for a PWS-IWF. An MME does not warn all its eNBs with it."""
    mme.need_s1()
    await mme.ask(request := mme.write(tais=None, tais_5gs=[str(mme.unknown_tai)]))
    await mme.expect_none(mme.enb_wires, "request to an eNB", forward_of(request))
