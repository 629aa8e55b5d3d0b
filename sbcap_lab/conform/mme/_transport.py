"""SCTP, and the responses as such (TS 29.168 4.1, 4.3.3, 4.3.3A)."""

from functools import partial
from typing import Any

from sbcap.protocols import s1ap, sbc_ap

from .._case import Cases
from ._bench import MmeBench, response_to

case = Cases[MmeBench]("TS 29.168")


@case("transport/ppid", "4.1")
async def _(mme: MmeBench) -> None:
    """SBc-AP goes with the payload protocol identifier 24, in network byte order."""
    response = await mme.ask(mme.write())
    mme.check(response.ppid == sbc_ap.PPID, "PPID 24", f"PPID {response.ppid}")


@case("transport/s1-ppid", "TS 36.412")
async def _(mme: MmeBench) -> None:
    """S1AP goes with the payload protocol identifier 18, in network byte order."""
    mme.need_s1()
    await mme.accepted(request := mme.write())
    forwarded = await mme.forwarded(request)
    mme.check(forwarded.ppid == s1ap.PPID, "PPID 18", f"PPID {forwarded.ppid}")


async def _answered(mme: MmeBench, options: dict[str, Any]) -> None:
    await mme.ask(mme.write(), **options)


for _name, _how, _options in (
    ("ppid-0", "with PPID 0, as osmo-cbc sends it,", {"ppid": 0}),
    ("ppid-swapped", "with the octets of its PPID swapped", {"ppid": sbc_ap.PPID << 24}),
    ("other-stream", "on another stream than 0", {"stream": 1}),
):
    case.add(
        f"transport/{_name}", "4.1", f"A request {_how} is answered.", partial(_answered, options=_options), advice=True
    )


@case("transport/second-association", "4.1")
async def _(mme: MmeBench) -> None:
    """A CBC may have several associations, and each response comes on that of its request."""
    second = await mme.second_cbc()
    await mme.ask(request := mme.write())
    await mme.expect_none([second], "response on the other association", response_to(request))


@case("transport/new-association", "4.1")
async def _(mme: MmeBench) -> None:
    """After an abort, the CBC can call again and stop what it had started."""
    await mme.accepted(request := mme.write())
    mme.cbc.abort()
    await mme.connect(first=False)
    await mme.accepted(mme.stop(request))


@case("transport/parallel-requests", "4.3.2")
async def _(mme: MmeBench) -> None:
    """Procedures may run side by side: each of 20 requests that are sent at once is answered."""
    requests = [mme.write() for _ in range(20)]
    await mme.cbc.send(*requests)
    for number, request in enumerate(requests, 1):
        mme.checks.clear()
        await mme.expect(mme.cbc, f"a response to request {number} of 20", response_to(request))


async def _accepted(mme: MmeBench, stop: bool) -> None:
    await mme.accepted(await mme.request(stop))


async def _well_formed(mme: MmeBench, stop: bool) -> None:
    mme.expect_well_formed(await mme.ask(mme.stop() if stop else mme.write()))


async def _one_response(mme: MmeBench, stop: bool) -> None:
    await mme.ask(request := mme.stop() if stop else mme.write())
    await mme.expect_none([mme.cbc], "second response", response_to(request))


async def _before_enbs(mme: MmeBench, stop: bool) -> None:
    mme.need_s1()
    request = await mme.request(stop)
    for enb in mme.enbs:
        enb.reports = "silence"
    await mme.accepted(request)


for _group, _clause, _stop in ("write", "4.3.3.2", False), ("stop", "4.3.3A.2", True):
    for _name, _requirement, _run in (
        ("accepted", "A valid request is answered with its identifier, its serial number and cause 0.", _accepted),
        ("response-well-formed", "The response is encoded as the abstract syntax says.", _well_formed),
        ("one-response", "A request draws one response, however many eNBs answer.", _one_response),
        ("response-before-enbs", "The MME answers at once, without waiting for any eNB.", _before_enbs),
    ):
        case.add(f"{_group}/{_name}", _clause, _requirement, partial(_run, stop=_stop))


@case("stop/unknown-warning", "4.3.3A.2", advice=True)
async def _(mme: MmeBench) -> None:
    """A stop is accepted and forwarded even if this MME never had the warning, since another of its pool may have."""
    await mme.accepted(request := mme.stop())
    if mme.settings.s1:
        await mme.forwarded(request)
