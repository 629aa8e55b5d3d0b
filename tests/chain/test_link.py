"""The CBC's link against an MME that does what the test says, on a virtual clock."""

from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
import trio

import sbcap
from cbc import LinkError, NoAnswerError, open_link, stop_request, write_request
from sbcap import Cause, CellList, TaiList
from sbcap._tasks import background_tasks
from sbcap.cbs import EtwsKind, WarningType
from sbcap.per import Criticality, RawIe
from sbcap.protocols import AreaReport, to_pdu
from sbcap.sctp import MemoryTransport
from tests.chain.rig import MME, TEXT, Puppet, rig, stop, write
from tests.support import recorded, vector


def response(request, cause=0):
    kind = (
        sbcap.StopWarningResponse
        if isinstance(request, sbcap.StopWarningRequest)
        else sbcap.WriteReplaceWarningResponse
    )
    return kind(message_id=request.message_id, serial=request.serial, cause=cause)


def scheduled(*cells, serial=1):
    return sbcap.WriteReplaceWarningIndication(message_id=4380, serial=serial, scheduled=AreaReport(CellList(cells)))


@asynccontextmanager
async def linked():
    """The link, its MME, and `start`, which runs a call in the background and puts its outcome in a list."""
    transport = MemoryTransport()
    listener = await transport.listen(MME)
    async with open_link(transport, MME) as link, background_tasks() as nursery:

        async def call(outcome, function, request):
            try:
                outcome.append(await function(request))
            except LinkError as error:
                outcome.append(error)

        async def start(function, request):
            nursery.start_soon(call, outcome := [], function, request)
            await trio.sleep(0.001)
            return outcome

        yield link, Puppet(await listener.accept()), start


async def test_answers_in_any_order_find_their_requests(autojump_clock):
    requests = [write(serial=1), write(serial=2), write(4381, 1), stop(serial=3)]
    async with linked() as (link, mme, start):
        outcomes = [await start(link.request, request) for request in requests]
        assert await mme.heard() == requests
        answers = [response(request, cause) for cause, request in enumerate(requests)]
        await mme.ask(response(stop(serial=1)), *reversed(answers))
    assert outcomes == [[answer] for answer in answers]


async def test_requests_for_one_warning_go_one_at_a_time(autojump_clock):
    requests = [write(tais=["001-01-1"]), write(tais=["001-01-2"]), stop()]
    async with linked() as (link, mme, start):
        outcomes = [await start(link.request, request) for request in requests]
        assert await mme.heard() == requests[:1]
        assert await mme.ask(response(requests[0], 4)) == requests[1:2]
        assert await mme.ask(response(requests[1])) == requests[2:]
    assert [[answer.cause for answer in outcome] for outcome in outcomes] == [[4], [0], []]


async def test_a_late_answer_is_not_taken_for_the_retrys(autojump_clock):
    async with linked() as (link, mme, start):
        with pytest.raises(NoAnswerError, match="no response in 5 s"):
            await link.request(write())
        assert trio.current_time() == 5
        retry = await start(link.request, write())
        assert len(await mme.heard()) == 1
        assert await mme.ask(response(write(), 7)) == [write()]
        await mme.ask(response(write(), 0))
    assert retry == [response(write(), 0)]


async def test_after_a_timeout_a_stop_goes_at_once_and_a_retry_in_time(autojump_clock):
    async with linked() as (link, mme, start):
        for request in write(), stop(), write():
            await start(link.request, request)
        await trio.sleep(5)
        assert await mme.ask(response(stop())) == [write(), stop()]
        await trio.sleep(5)
        assert await mme.heard() == [write()]


async def test_a_cancelled_request_that_is_still_queued_is_never_sent(autojump_clock):
    async with linked() as (link, mme, start):
        await start(link.request, write())
        with trio.move_on_after(1):
            await link.request(stop())
        assert await mme.ask(response(write())) == [write()]


async def test_an_error_indication_is_quoted_in_the_timeout(autojump_clock):
    async with linked() as (link, mme, start):
        outcome = await start(link.request, write())
        await mme.send(sbcap.ErrorIndication(cause=Cause.TRANSFER_SYNTAX_ERROR))
        await trio.sleep(5)
    assert "Error Indication: transfer syntax error (13)" in str(outcome[0])


async def test_a_response_with_no_cause_is_no_success(autojump_clock):
    async with linked() as (link, mme, start):
        outcome = await start(link.request, write())
        assert await mme.ask(to_pdu(response(write())).without(1)) == [write()]
    assert "mandatory IE 1 (Cause) is missing" in str(outcome[0])


async def test_a_lost_link_fails_every_request_and_says_which_were_sent(autojump_clock):
    async with linked() as (link, mme, start):
        outcomes = [await start(link.request, write()) for _ in range(2)]
        mme.association.abort()
        assert await link.wait_lost() == "the peer aborted the association"
        outcomes.append(await start(link.request, stop()))
    assert [error.sent for [error] in outcomes] == [True, False, False]


async def test_an_indication_may_come_first_and_others_are_left_out(autojump_clock):
    async with linked() as (link, mme, start):
        outcome = await start(link.deliver, write())
        await mme.send(scheduled("001-01-1"), scheduled("001-01-2", serial=2), response(write()))
        for cell in "001-01-3", "001-01-4":
            await trio.sleep(0.9)
            await mme.send(scheduled(cell))
        await trio.sleep(1.1)
    assert [str(cell) for cell in outcome[0].cells] == ["001-01-1", "001-01-3", "001-01-4"]


async def test_accepted_with_no_indication_is_not_on_air(autojump_clock):
    async with linked() as (link, mme, start):
        outcome = await start(link.deliver, write())
        await mme.send(response(write()))
        await trio.sleep(1.1)
    assert (outcome[0].accepted, outcome[0].cells) == (True, {})


async def test_delivery_ends_as_soon_as_every_named_cell_is_confirmed(autojump_clock):
    async with rig(2) as lab, open_link(lab.transport, MME) as link:
        delivery = await link.deliver(write(warning_area=CellList(["001-01-257", "001-01-513"])))
        assert (len(delivery.cells), trio.current_time()) == (2, 0)


async def test_what_a_real_mme_sends(autojump_clock, caplog):
    def replies(name):
        return [bytes.fromhex(reply["hex"]) for reply in recorded("vectorcore-mme-exchanges")[name]["replies"]]

    async with linked() as (link, mme, start):
        outcome = await start(link.deliver, write(4371, 0x7000))
        with link.subscribe((heard := []).append):
            _, wrong_way = await mme.ask(*replies("plmn-wide"), *replies("restart"), vector("stop-req-minimal"))
        await trio.sleep(2)
    assert ([str(cell) for cell in outcome[0].cells], wrong_way.cause) == (["001-01-257", "001-01-513"], 15)
    assert [type(message) for message in heard] == [sbcap.WriteReplaceWarningIndication, sbcap.PwsRestartIndication]
    assert "stray octet between its cells" in caplog.text
    assert "IE 30 (Restarted-Cell-List) must come before" in caplog.text


async def test_a_delivery_says_why_it_may_be_incomplete_and_a_bad_subscriber_does_no_harm(autojump_clock):
    damaged = to_pdu(scheduled("001-01-1")).with_ie(RawIe(23, Criticality.REJECT, b"\x40\0"))
    async with linked() as (link, mme, start):
        outcome = await start(link.deliver, write())
        with link.subscribe(lambda message: 1 / 0):
            await mme.ask(response(write()), scheduled("001-01-2"), damaged)
        mme.association.abort()
        await trio.sleep(0.1)
    assert (len(outcome[0].cells), ["IE 23" in outcome[0].problems[0], "lost" in outcome[0].problems[1]]) == (
        1,
        [True, True],
    )


def test_requests_follow_the_standards():
    area = TaiList(["001-01-1"])
    request = write_request(4371, 1, TEXT, area=area, repeat_seconds=7200)
    assert (request.tais, request.warning_area, request.concurrent) == (area, area, True)
    assert (request.repetition_period, request.extended_repetition_period) == (4095, 7200)
    assert not write_request(4352, 1, primary=WarningType(EtwsKind.EARTHQUAKE)).concurrent
    assert stop_request(4371, 1, area=area) == replace(stop(4371), tais=area, warning_area=area)


@pytest.mark.parametrize(
    ("message_id", "options", "cause"),
    [
        (4371, {"repeat_seconds": 0}, "must be 1"),
        (4352, {"count": 0}, "ETWS"),
        (4352, {"primary": EtwsKind.EARTHQUAKE}, "must be a WarningType"),
        (4371, {"area": CellList()}, "not 0"),
    ],
)
def test_a_request_that_no_enb_would_broadcast_is_refused(message_id, options, cause):
    with pytest.raises(ValueError, match=cause):
        write_request(message_id, 1, TEXT, **options)
