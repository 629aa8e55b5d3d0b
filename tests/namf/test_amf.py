"""The stub AMF towards gNBs and towards any client, on a virtual clock."""

import json
import logging

import pytest
import trio

from mme_stub import attach_gnbs, gnbs_of
from mme_stub.core5g import open_amf
from sbcap.cells import generate_cells
from sbcap.identities import NrCellList, Plmn, Radio, Tai5gs
from sbcap.namf._bodies import SUBSCRIPTIONS, TRANSFER, InfoClass, Notification, Subscription
from sbcap.namf._client import Client
from sbcap.namf._http import Body, Request, Response
from sbcap.namf._mapping import to_transfer
from sbcap.namf._server import _Served, open_server
from sbcap.per import Criticality, Pdu, PduKind
from sbcap.protocols import decode, ngap
from sbcap.protocols.sbc_ap import Cause
from sbcap.tcp import TcpError, Url

from .rig import ABOUT, ANY, ANY_SCTP, ANY_URL, GNB, OTHER_GNB, PLMN, Peer, linked, radio, write

FAILURE = ngap.PwsFailureIndication(cells=NrCellList(["001-01-16385"]), ran_node=GNB)
FOREIGN = Plmn.parse("999-70")


@pytest.fixture
async def amf(net):
    async with open_amf(net, ANY_URL, ANY_SCTP) as amf:
        yield amf


def poster(net, nursery, url):
    client = Client(net.tcp, url)
    nursery.start_soon(client.run)
    return lambda path, body: client.submit(Request("POST", path, body)).response()


def areas(tac, plmn=PLMN, *slices):
    return (ngap.SupportedTa(tac, (ngap.PlmnSlices(plmn, slices or (ngap.Slice(1),)),)),)


async def test_ng_reset_is_acknowledged(autojump_clock, net, amf):
    gnb = await radio(net, amf)
    assert (
        await gnb.ask(decode(bytes.fromhex("0014000d000002000f4001860058000100"), "ngap")) == ngap.NgResetAcknowledge()
    )
    some = ngap.UeConnection(1, 2), ngap.UeConnection(ran_ue_id=3)
    reset = ngap.NgReset(cause=ngap.MiscCause.UNSPECIFIED, reset_type=some)
    assert await gnb.ask(reset) == ngap.NgResetAcknowledge(connections=some)
    stranger = Peer(await net.connect(amf.ng), "ngap")
    assert isinstance(await stranger.ask(reset), ngap.ErrorIndication)


async def test_a_configuration_update_changes_the_routing(autojump_clock, net, amf):
    gnb = await radio(net, amf)
    async with linked(net, amf.url) as (link, _):
        for update, answer, unknown in (
            (ngap.RanConfigurationUpdate(node_name="gnb1"), ngap.RanConfigurationUpdateAcknowledge, "001-01-2"),
            (ngap.RanConfigurationUpdate(supported_tas=areas(2)), ngap.RanConfigurationUpdateAcknowledge, "001-01-1"),
            (
                ngap.RanConfigurationUpdate(supported_tas=areas(1, FOREIGN)),
                ngap.RanConfigurationUpdateFailure,
                "001-01-1",
            ),
        ):
            assert isinstance(await gnb.ask(update), answer)
            response = await link.request(write(tais_5gs=["001-01-1", "001-01-2"]))
            assert response.unknown_tais_5gs.written() == [unknown]
            assert isinstance(await gnb.receive(), ngap.WriteReplaceWarningRequest)


async def test_a_gnb_moves_and_resets_and_keeps_its_warnings(autojump_clock, net, amf, caplog):
    [gnb] = gnbs_of(generate_cells(1, radios=[Radio.NR]))
    text = {"dcs": 1, "content": b"\1" + bytes(82) + b"\1", "concurrent": True}

    async def serials_after(serial, tai):
        await link.request(write(serial=serial, tais_5gs=[tai], warning_area_5gs=Tai5gs.parse(tai), **text))
        await trio.sleep(2)
        return {broadcast.serial for cell in gnb.on_air(trio.current_time()).values() for broadcast in cell}

    async with attach_gnbs(net, [amf.ng], [gnb]), linked(net, amf.url) as (link, _):
        assert await serials_after(1, "001-01-1") == {1}
        gnb.move_to(70000)
        gnb.reset()
        await trio.sleep(1)
        assert await serials_after(2, "001-01-1") == {1}
        assert await serials_after(3, "001-01-70000") == {1, 3}
        assert caplog.messages == []
        gnb.drop_associations()
        await trio.sleep(2)
        assert await serials_after(4, "001-01-70000") == {1, 3, 4}


async def test_it_serves_the_slices_that_a_node_offers(autojump_clock, net, amf):
    slices = ngap.Slice(1, 0x010203), ngap.Slice(2)
    setup = ngap.NgSetupRequest(ran_node=GNB, supported_tas=areas(1, PLMN, *slices), paging_drx=ngap.PagingDrx.V128)
    welcome = await Peer(await net.connect(amf.ng), "ngap").ask(setup)
    assert welcome.plmns == (ngap.PlmnSlices(PLMN, slices),)


async def test_it_logs_what_it_does_and_what_it_refuses(autojump_clock, net, amf, caplog):
    caplog.set_level(logging.INFO, "mme_stub.core5g")
    gnb = await radio(net, amf)
    await radio(net, amf, OTHER_GNB, plmn=FOREIGN, answer=ngap.NgSetupFailure)
    await gnb.send(Pdu(PduKind.INITIATING, 15, Criticality.IGNORE))
    async with linked(net, amf.url) as (link, _):
        await link.request(write(tais_5gs=["001-01-1", "001-01-9"]))
    for words in (
        "is set up, with 001-01-1",
        "it has 999-70-1, and the AMF serves only 001-01",
        "InitialUEMessage is not supported",
        "subscribes to PWS-RF",
        "warning 4370/0x3000 goes to 1 of 1 nodes; no node has 001-01-9",
    ):
        assert words in caplog.text
    assert "n2-notify" not in caplog.text


async def test_a_subscription_to_pws_gets_both_kinds_of_news(autojump_clock, net, amf, nursery):
    heard = []

    def notified(request):
        heard.extend(decode(each.pdu, "ngap") for each in Notification.read(request.body))
        return Response(204)

    gnb = await radio(net, amf)
    post = poster(net, nursery, amf.url)
    async with open_server(net.tcp, ANY, notified) as bound:
        subscription = {"n2InformationClass": "PWS", "n2NotifyCallbackUri": f"http://{bound}/news"}
        assert (await post(SUBSCRIPTIONS, Body.of(subscription))).status == 201
        result = await post(TRANSFER, to_transfer(write(), "cbc").body())
        assert b"n2PwsSubMissInd" not in result.body.data
        await gnb.send(response := ngap.WriteReplaceWarningResponse(**ABOUT))
        await gnb.send(FAILURE)
        await trio.sleep(1)
    assert heard == [response, FAILURE]


async def test_refusals_have_the_form_of_their_operation(autojump_clock, net, amf, nursery, caplog):
    post = poster(net, nursery, amf.url)
    transfer = await post(TRANSFER, Body.of({}))
    assert (transfer.status, transfer.body.content_type) == (400, "application/json")
    assert json.loads(transfer.body.data)["error"]["cause"] == "INVALID_MSG_FORMAT"
    subscription = await post(SUBSCRIPTIONS, Body.of({}))
    assert (subscription.status, subscription.body.content_type) == (400, "application/problem+json")
    assert json.loads(subscription.body.data)["cause"] == "INVALID_MSG_FORMAT"
    assert len([message for message in caplog.messages if "refusing" in message]) == 2


async def test_a_wrong_media_type_gets_415(autojump_clock, net, amf, nursery):
    post = poster(net, nursery, amf.url)
    good = Subscription(InfoClass.RESTARTS, "http://127.0.0.1:9/news").body()
    assert (await post(SUBSCRIPTIONS, Body("Application/JSON; charset=utf-8", good.data))).status == 201
    assert (await post(SUBSCRIPTIONS, Body.of({}, {"ngap": b"x"}))).status == 415
    async with linked(net, amf.url):
        notify = poster(net, nursery, Url.parse(amf.subscriptions[-1].callback))
        for body in Body("text/plain", good.data), Body("", good.data):
            answers = [await post(TRANSFER, body), await post(SUBSCRIPTIONS, body), await notify("", body)]
            assert [answer.status for answer in answers] == [415, 415, 415]


async def test_each_request_names_its_kind_of_network_function(autojump_clock, net, amf, monkeypatch):
    agents = set()
    complete = _Served._complete

    def note(self, stream_id, message):
        agents.add(("n2-notify" in message.headers[":path"], message.headers.get("user-agent")))
        complete(self, stream_id, message)

    monkeypatch.setattr(_Served, "_complete", note)
    gnb = await radio(net, amf)
    async with linked(net, amf.url) as (link, news):
        await link.request(write())
        await gnb.send(FAILURE)
        await news.receive()
    assert agents == {(False, "CBCF-sbcap"), (True, "AMF-sbcap")}


class ReplacingAmf:
    """An AMF that keeps one subscription for each nfId and class, and numbers them from 1."""

    def __init__(self, keeps_id):
        self.keeps_id = keeps_id
        self.restart()

    def restart(self, issued=0):
        self.subscriptions = {}
        self.issued = issued

    def handle(self, request):
        if request.path == TRANSFER:
            return Response(200)
        if request.method == "DELETE":
            return Response(204 if self.subscriptions.pop(request.path.rpartition("/")[2], None) else 404)
        subscription = Subscription.read(request.body)
        key = subscription.nf_id, subscription.info_class
        self.issued += 1
        new_id = str(self.issued)
        for old_id in [old_id for old_id, other in self.subscriptions.items() if other == key]:
            del self.subscriptions[old_id]
            if self.keeps_id:
                new_id = old_id
        self.subscriptions[new_id] = key
        return Response(201, subscription.created(new_id))


@pytest.mark.parametrize("keeps_id", [False, True])
@pytest.mark.parametrize("first_id_moves_by", [-2, -1, 0, 100])
async def test_a_dropped_duplicate_is_no_restart_but_a_restart_is(autojump_clock, net, keeps_id, first_id_moves_by):
    amf = ReplacingAmf(keeps_id)

    async def use_up_connections():
        for _ in range(12):
            assert (await link.request(write())).cause is Cause.MESSAGE_ACCEPTED
            await trio.sleep(2)

    async with (
        open_server(net.tcp, ANY, amf.handle, requests_per_connection=7) as bound,
        linked(net, Url("http", bound)) as (link, _),
    ):
        await use_up_connections()
        assert amf.issued > 4
        assert sorted(info_class for _, info_class in amf.subscriptions.values()) == ["PWS-BCAL", "PWS-RF"]
        amf.restart(amf.issued + first_id_moves_by)
        with pytest.raises(TcpError, match="may have restarted"):
            await use_up_connections()
