"""What other people's programs really sent, played to the stub network over real SCTP."""

from contextlib import asynccontextmanager
from dataclasses import replace

import trio

import sbcap
from mme_stub import CellConfig, Enb, EnbConfig, MmeConfig, generate_enbs, open_network
from mme_stub.radio._link import LinkState, S1Link
from sbcap import Cause
from sbcap.cbs import Content
from sbcap.identities import Ecgi, GlobalEnbId, Plmn, Tai
from sbcap.protocols import s1ap
from sbcap.sctp import Backend, Endpoint, open_transport
from tests.support import ROOT, lab_pdus, need, payloads, shared


def lab_enb(plmn, enb_id):
    plmn = Plmn.parse(plmn)
    cells = tuple(CellConfig(Ecgi(plmn, 256 * enb_id + n), Tai(plmn, 100), (0x010203,)) for n in (1, 2, 3))
    return EnbConfig(GlobalEnbId(plmn, enb_id), cells)


@asynccontextmanager
async def network_of(enbs, **options):
    need(Backend.USRSCTP_UDP)
    listen = Endpoint.parse("sctp+udp://127.0.0.1?udp=0", 29168)
    with trio.fail_after(30):
        async with (
            open_transport() as transport,
            open_network(transport, MmeConfig(listen=listen, **options), enbs) as network,
        ):
            yield transport, network


async def play(association, network, data):
    """Send one request with PPID 0. Returns the cells that have it on air, once every eNB has dealt with it."""
    request = sbcap.decode(data)
    barrier = sbcap.StopWarningRequest(message_id=0, serial=0, send_indication=True)
    for octets in data, sbcap.encode(barrier):
        await association.send(octets, 0)
    heard, passed = [], 0
    while passed < len(network.enbs):
        heard.append(sbcap.decode((await association.receive()).data))
        if isinstance(heard[-1], sbcap.StopWarningIndication) and heard[-1].message_id == 0:
            passed += len(heard[-1].empty_enbs)
    pair = request.message_id, request.serial
    response, *indications = (message for message in heard if (message.message_id, message.serial) == pair)
    assert (response.name, response.cause) == (request.name.replace("Request", "Response"), Cause.MESSAGE_ACCEPTED)
    assert bool(indications) == request.send_indication
    on_air = {cell: b for cell, sent in network.on_air().items() for b in sent if (b.message_id, b.serial) == pair}
    for broadcast in on_air.values():
        assert (broadcast.content, broadcast.warning_type) == (request.content, request.warning_type)
    return on_air


async def test_osmo_cbc():
    requests = payloads(ROOT / "pcaps/osmo-cbc-sbcap.pcap", "sctp.dstport == 29168 and sctp.data_payload_proto_id == 0")
    assert len(requests) == 14
    async with network_of(generate_enbs(2)) as (transport, network):
        association = await transport.connect(network.endpoint)
        for data in requests:
            writing = isinstance(sbcap.decode(data), sbcap.WriteReplaceWarningRequest)
            assert len(await play(association, network, data)) == (6 if writing else 0)


async def test_the_lab_requests():
    pdus = lab_pdus("pws-lab-osmocbc-ericsson") | lab_pdus("sbcap-osmo-cbc") | lab_pdus("sbcap-vectorcore")
    async with network_of([lab_enb("311-435", 5000)]) as (transport, network):
        association = await transport.connect(network.endpoint)
        on_air = await play(association, network, pdus["write-replace-warning-request-from-cbc"][1])
        assert [Content(b.dcs, b.content).text for b in on_air.values()] == [
            "VectorCore TEST ALERT. No action required."
        ] * 3
        for name, cells in (
            ("write-replace-warning-request-etws", 3),
            ("write-replace-plmn-wide", 3),
            ("stop-plmn-wide", 0),
            ("write-replace-cell-wide", 2),
            ("stop-cell-wide", 0),
        ):
            assert len(await play(association, network, pdus[name][1])) == cells, name


def test_the_lab_s1ap_requests_at_an_enb():
    pdus = lab_pdus("s1ap-pws-ella") | lab_pdus("pws-lab-interop-faults")
    link = S1Link(enb := Enb(lab_enb("001-01", 0x12345)))
    link.state = LinkState.UP
    [refusal] = link.received(pdus["BAD-s1ap-request-empty-concurrent-indicator"][1], 0)
    assert refusal.cause is s1ap.ProtocolCause.TRANSFER_SYNTAX_ERROR
    [written] = link.received(pdus["write-replace-request-all-ies"][1], 0)
    assert [len(sent) for sent in enb.on_air(1).values()] == [1, 1, 0]
    [killed] = link.received(pdus["kill-request-emergency-area-kill-all"][1], 1)
    assert [cell for cell, _ in killed.cancelled.by_emergency_area[0][1]] == list(written.completed.cells)


def test_our_enb_answers_as_the_ericsson_one_did():
    pdus = lab_pdus("pws-lab-osmocbc-ericsson") | lab_pdus("pws-lab-interop-faults")
    config = lab_enb("311-435", 3200)
    link = S1Link(Enb(replace(config, cells=config.cells[:1])))
    link.state = LinkState.UP
    request = sbcap.decode(pdus["BAD-s1ap-request-empty-concurrent-indicator"][1], "s1ap")  # encoded again, it is sound
    [answer] = link.received(sbcap.encode(request), 0)
    assert sbcap.encode(answer) == pdus["write-replace-warning-response-ericsson-enb"][1]


async def test_every_real_s1_setup_is_accepted_where_its_plmn_is_served():
    captures = [path for path in shared("data/captures").glob("s1ap-*.pcap*") if "wrapped" not in path.name]
    pdus = {pdu for path in captures for pdu in payloads(path, "sctp.data_payload_proto_id == 18")}
    setups = sorted(pdu for pdu in pdus if pdu[:2] == b"\0\x11")
    assert len(setups) >= 4
    for data in setups:
        setup = sbcap.decode(data, "s1ap")
        for plmns, served in (setup.supported_tas[0].plmns, True), ([Plmn.parse("998-98")], False):
            async with network_of([], plmns=plmns) as (transport, network):
                association = await transport.connect(network.mmes[0].s1_endpoint)
                await association.send(data, 18)
                answer = sbcap.decode((await association.receive()).data, "s1ap")
                assert type(answer) is (s1ap.S1SetupResponse if served else s1ap.S1SetupFailure)
                assert network.mmes[0].connected_enbs == [setup.enb] * served
