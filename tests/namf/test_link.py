"""The link against the stub AMF, on a virtual clock."""

import pytest
import trio

from mme_stub.core5g import open_amf
from sbcap.identities import CellCountList, CellList, NrCellCountList, NrCellList, Plmn, Tai5gs, Tai5gsList
from sbcap.namf._bodies import SUBSCRIPTIONS, TRANSFER, InfoClass, Subscription
from sbcap.namf._client import Client
from sbcap.namf._http import MAX_BODY_OCTETS, Body, Request, Response, problem
from sbcap.namf._server import open_server
from sbcap.protocols import AreaReport, AreaReport5gs, ngap
from sbcap.protocols.sbc_ap import Cause
from sbcap.tcp import TcpError, Url

from .rig import ABOUT, ANY, ANY_SCTP, ANY_URL, GNB, NG_ENB, OTHER_GNB, PLMN, linked, radio, stop, stoppable_amf, write

NR, EUTRA, TAI = NrCellList(["001-01-16385"]), CellList(["001-01-385"]), Tai5gs(PLMN, 1)
NR_COUNTS, EUTRA_COUNTS = NrCellCountList([(NR[0], 2)]), CellCountList([(EUTRA[0], 2)])


@pytest.fixture
async def amf(net):
    async with open_amf(net, ANY_URL, ANY_SCTP) as amf:
        yield amf


@pytest.mark.parametrize(
    ("request_", "reached", "unknown"),
    [
        (write(), [True, True, False], None),
        (write(rat_selector_5gs=False), [False, False, True], None),
        (write(tais_5gs=["001-01-1", "001-01-70000"]), [True, False, False], Tai5gsList(["001-01-70000"])),
        (write(tais_5gs=["001-01-1"], ran_node=OTHER_GNB), [False, True, False], None),
        (write(ran_node=NG_ENB, rat_selector_5gs=False), [False, False, True], None),
        (write(test_flag_5gs=True), [False, False, False], None),
        (stop(tais_5gs=["001-01-2"]), [False, True, False], None),
    ],
)
async def test_routing(autojump_clock, net, amf, request_, reached, unknown):
    nodes = [await radio(net, amf), await radio(net, amf, OTHER_GNB, 2), await radio(net, amf, NG_ENB)]
    async with linked(net, amf.url) as (link, _):
        response = await link.request(request_)
        assert (response.cause, response.unknown_tais_5gs) == (Cause.MESSAGE_ACCEPTED, unknown)
        assert [bool(await node.receive(1)) for node in nodes] == reached
    assert not amf.subscriptions


async def test_requests_become_ngap(autojump_clock, net, amf):
    gnb, seen = await radio(net, amf), []
    async with linked(net, amf.url, on_ngap=lambda *pair: seen.append(pair)) as (link, _):
        assert (await link.request(write(tais=["001-01-1"]))).cause is Cause.PARAMETER_VALUE_INVALID
        await link.request(write(warning_area_5gs=TAI, extended_repetition_period=5000, concurrent=True))
        await link.request(stop(stop_all=True, warning_area_5gs=NR))
    got = [await gnb.receive(), await gnb.receive()]
    assert got == [
        ngap.WriteReplaceWarningRequest(
            **ABOUT, warning_area=Tai5gsList([TAI]), repetition_period=5000, number_of_broadcasts=0, concurrent=True
        ),
        ngap.PwsCancelRequest(**ABOUT, warning_area=NR, cancel_all=True),
    ]
    assert seen == [(message.encode(), True) for message in got]


@pytest.mark.parametrize(
    ("cells", "is_nr", "is_stop"),
    [(NR, True, False), (EUTRA, False, False), (NR_COUNTS, True, True), (EUTRA_COUNTS, False, True)],
)
async def test_reports(autojump_clock, net, amf, cells, is_nr, is_stop):
    node = await radio(net, amf, identity := GNB if is_nr else NG_ENB)
    by_tai, by_area = AreaReport5gs(by_tai=((TAI, cells),)), AreaReport5gs(by_emergency_area=((7, cells),))
    flat = AreaReport5gs(cells) if is_nr else AreaReport(cells)
    due = [flat, by_tai, flat] if is_nr else [flat, flat, AreaReport(by_emergency_area=((7, cells),))]
    name = ("cancelled" if is_stop else "scheduled") + "_5gs" * is_nr
    async with linked(net, amf.url) as (link, news):
        for report, wanted in [
            (by_tai, False),
            (AreaReport5gs(cells), True),
            (by_tai, True),
            (by_area, True),
            (None, True),
        ]:
            await link.request((stop if is_stop else write)(rat_selector_5gs=is_nr, send_indication=wanted))
            await node.send(
                ngap.PwsCancelResponse(**ABOUT, cancelled=report)
                if is_stop
                else ngap.WriteReplaceWarningResponse(**ABOUT, completed=report)
            )
        assert [getattr(await news.receive(), name) for _ in due] == due
        assert (await news.receive()).empty_ran_nodes == (identity,)


async def test_restart_and_failure_have_dummies(autojump_clock, net, amf):
    gnb, ng_enb = await radio(net, amf), await radio(net, amf, NG_ENB)
    async with linked(net, amf.url) as (_, news):
        await gnb.send(ngap.PwsRestartIndication(cells=NR, ran_node=GNB, tais=[TAI]))
        await gnb.send(ngap.PwsFailureIndication(cells=NR, ran_node=GNB))
        restart, failure = await news.receive(), await news.receive()
        for each in restart, failure:
            assert (each.cells.packed, each.enb.enb_id, each.nr_cells, each.gnb) == (bytes(7), 0, NR, GNB)
        assert (restart.tais.packed, list(restart.tais_5gs)) == (bytes(5), [TAI])
        await ng_enb.send(ngap.PwsRestartIndication(cells=EUTRA, ran_node=NG_ENB, tais=[TAI]))
        restart = await news.receive()
        assert (restart.cells, str(restart.enb), restart.nr_cells, restart.gnb) == (EUTRA, str(NG_ENB), None, None)


async def test_bad_nodes_harm_no_other(autojump_clock, net, amf):
    stranger = await radio(net, amf, OTHER_GNB, plmn=Plmn.parse("999-99"), answer=ngap.NgSetupFailure)
    assert isinstance(await stranger.ask(ngap.PwsFailureIndication(cells=NR, ran_node=GNB)), ngap.ErrorIndication)
    await stranger.association.send(b"\xff\xff", ngap.PPID)
    assert isinstance(await stranger.receive(), ngap.ErrorIndication)
    await radio(net, amf)
    await radio(net, amf)
    assert amf.nodes == {GNB}


@pytest.mark.parametrize("per_connection", [None, 1, 2, 5])
async def test_order_survives_flow_control_and_goaway(autojump_clock, net, per_connection):
    large = NrCellList.from_ids(PLMN, range(16000))
    async with (
        open_amf(net, ANY_URL, ANY_SCTP, requests_per_connection=per_connection) as amf,
        linked(net, amf.url) as (link, _),
    ):
        gnb = await radio(net, amf)
        answers = [link.submit(write(serial=n, warning_area_5gs=None if n % 3 else large)) for n in range(7)]
        assert [(await answer()).cause for answer in answers] == [Cause.MESSAGE_ACCEPTED] * 7
        assert [(await gnb.receive()).serial for _ in answers] == list(range(7))
        assert await gnb.receive(2.5) is None
        assert (link.is_lost, len(amf.subscriptions)) == (False, 2)


@pytest.mark.parametrize(("per_connection", "indicate"), [(3, False), (None, True)])
async def test_a_forgotten_subscription_loses_the_link(autojump_clock, net, per_connection, indicate):
    async with (
        open_amf(net, ANY_URL, ANY_SCTP, requests_per_connection=per_connection) as amf,
        linked(net, amf.url) as (link, _),
    ):
        amf._subscribers.subscriptions.clear()
        await link.request(write(send_indication=indicate))
        assert "may have restarted" in await link.wait_lost()


async def test_an_amf_that_stops_loses_the_link(autojump_clock, net):
    async with stoppable_amf(net) as (amf, stop_amf), linked(net, amf.url) as (link, _):
        await trio.sleep(60)
        assert not link.is_lost
        stop_amf()
        assert "closed" in await link.wait_lost()
        with pytest.raises(TcpError):
            await link.request(write())
    with pytest.raises(TcpError, match="refused"):
        async with linked(net, amf.url):
            pass


async def test_a_cancelled_link_unsubscribes(autojump_clock, net, amf):
    with trio.move_on_after(1):
        async with linked(net, amf.url):
            await trio.sleep_forever()
    assert not amf.subscriptions


async def test_a_silent_server_is_given_up(autojump_clock, net):
    async with await net.tcp.listen(ANY) as listener, trio.open_nursery() as nursery:
        client = Client(net.tcp, Url("http", listener.address))
        nursery.start_soon(client.run)
        with pytest.raises(TcpError, match="no answer in 5 s"):
            await client.submit(Request("GET", "/")).response()
    assert "PING" in client.ended
    assert trio.current_time() < 11


async def test_refusals_become_causes(autojump_clock, net):
    def handle(request):
        if request.path == SUBSCRIPTIONS:
            return Response(201, Body.of({"n2NotifySubscriptionId": "1"}))
        return problem(503, "NF_CONGESTION")

    async with open_server(net.tcp, ANY, handle) as bound, linked(net, Url("http", bound)) as (link, _):
        assert (await link.request(stop())).cause is Cause.WARNING_BROADCAST_NOT_OPERATIONAL
        assert not link.is_lost


async def test_an_amf_like_open5gs_takes_warnings_without_indications(autojump_clock, net, caplog):
    async with (
        open_amf(net, ANY_URL, ANY_SCTP, like="open5gs", requests_per_connection=2) as amf,
        linked(net, amf.url) as (link, news),
    ):
        gnb = await radio(net, amf)
        for request in write(), stop(), write(serial=1):
            assert (await link.request(request)).cause is Cause.MESSAGE_ACCEPTED
            assert (await gnb.receive()).serial == request.serial
        await gnb.send(ngap.WriteReplaceWarningResponse(**ABOUT, completed=AreaReport5gs(NR)))
        await gnb.send(ngap.PwsFailureIndication(cells=NR, ran_node=GNB))
        await trio.sleep(60)
        assert (link.is_lost, link.is_subscribed, news.statistics().current_buffer_used) == (False, False, 0)
    [warning] = [record.message for record in caplog.records if record.name == "sbcap.namf._link"]
    assert "HTTP 400" in warning


@pytest.mark.parametrize(("refusal", "answer"), [(400, 200), (403, 204), (501, 200)])
async def test_half_a_subscription_is_ended(autojump_clock, net, refusal, answer):
    seen = []

    def handle(request):
        seen.append(request.method)
        if len(seen) == 1:
            return Response(201, Body.of({"n2NotifySubscriptionId": "1"}))
        return Response(refusal if request.path == SUBSCRIPTIONS else answer)

    async with open_server(net.tcp, ANY, handle) as bound, linked(net, Url("http", bound)) as (link, _):
        assert (await link.request(write())).cause is Cause.MESSAGE_ACCEPTED
        assert not link.is_subscribed
    assert seen == ["POST", "POST", "DELETE", "POST"]


async def test_an_amf_that_is_overloaded_is_not_taken_to_lack_subscriptions(autojump_clock, net):
    async with open_server(net.tcp, ANY, lambda _: problem(503, "NF_CONGESTION")) as bound:
        with pytest.raises(TcpError, match="refuses a subscription"):
            async with linked(net, Url("http", bound)):
                pass


async def test_a_link_need_not_subscribe(autojump_clock, net):
    async with open_amf(net, ANY_URL, ANY_SCTP) as amf:
        async with linked(net, amf.url) as (link, _):
            assert link.is_subscribed
        async with linked(net, amf.url, subscribe=False) as (link, _):
            assert (await link.request(write())).cause is Cause.MESSAGE_ACCEPTED
            assert (link.is_subscribed, link.is_lost, amf.subscriptions) == (False, False, ())
    with pytest.raises(TcpError, match="refused"):
        async with linked(net, amf.url, subscribe=False):
            pass


async def test_bad_clients_and_subscribers_harm_no_other(autojump_clock, net, amf, nursery):
    gnb, client = await radio(net, amf), Client(net.tcp, amf.url)
    nursery.start_soon(client.run)

    async def post(path, body):
        return (await client.submit(Request("POST", path, body)).response()).status

    async with (
        await net.tcp.listen(ANY) as silent,
        open_server(net.tcp, ANY, lambda _: Response(404)) as gone,
        await net.tcp.connect(amf.url.address) as old,
    ):
        await old.send_all(b"GET / HTTP/1.1\r\nHost: amf\r\n\r\n")
        for address in silent.address, gone:
            assert await post(SUBSCRIPTIONS, Subscription(InfoClass.RESTARTS, f"http://{address}/x").body()) == 201
        assert await post(SUBSCRIPTIONS, Subscription(InfoClass.RESTARTS, "nowhere").body()) == 400
        for body in Body(), Body.of([]), Body.of({}), Body("multipart/related; boundary=x", b"--x\r\n\r\n{}"):
            assert await post(TRANSFER, body) == 400
        assert await post(TRANSFER, Body("application/json", bytes(MAX_BODY_OCTETS + 1))) == 413
        async with linked(net, amf.url) as (_, news):
            await gnb.send(ngap.PwsFailureIndication(cells=NR, ran_node=GNB))
            with trio.fail_after(0.1):
                await news.receive()
            await trio.sleep(1)
        assert [each.callback for each in amf.subscriptions] == [f"http://{silent.address}/x"]
