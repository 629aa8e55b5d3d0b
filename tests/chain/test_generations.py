"""gNBs, BSCs and RNCs against scripted peers, and handsets on their cells, on a virtual clock."""

import io
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
import trio

import sbcap
from mme_stub import Bsc, Handset, attach_gnbs, bscs_of, enbs_of, gnbs_of, open_bsc, open_network, open_rnc, rncs_of
from mme_stub._common import parse_cell
from sbcap.cbs import Content
from sbcap.cells import read_cells
from sbcap.cells._keys import RADIO_SHIFT
from sbcap.identities import NrCellList, Plmn, Radio, Tai5gsList
from sbcap.protocols import cbs_air, cbsp, ngap, sabp
from sbcap.sctp import Endpoint, MemoryTransport, SctpError
from sbcap.tcp import PduStream, TcpError, Url
from tests.support import module

CSV = b"""radio,plmn,tac,cell
NR,001-01,7,16385
NR,001-01,8,16386
GSM,001-01,1,11
GSM,001-01,1,12
UMTS,001-01,1,21
UMTS,001-01,1,22
LTE,001-01,1,257
"""
TABLE = read_cells(io.BytesIO(CSV)).table
PLMN = Plmn.parse("001-01")
NR, GSM, UMTS = "nr:001-01-16385", "gsm:001-01-1-11", "umts:001-01-1-21"
AMF, BSC, RNC = Endpoint.parse("sctp://amf", 38412), Url.parse("cbsp://127.0.0.1:0"), Url.parse("sabp://127.0.0.1:0")
LONG, SHORT = Content.from_text("Leave the coast now. " * 16, "en"), Content.from_text("Leave the coast", "en")
QUAKE, BASIC = b"\1\x80", cbsp.Channel.BASIC
ACCEPT = ngap.NgSetupResponse(
    amf_name="amf",
    served_guamis=(ngap.ServedGuami(ngap.Guami(PLMN, 1, 1, 1)),),
    relative_capacity=1,
    plmns=(ngap.PlmnSlices(PLMN),),
)


class Peer:
    def __init__(self, send, receive, protocol):
        self.send, self.receive, self.protocol = send, receive, protocol

    async def heard(self):
        messages = []
        with trio.move_on_after(0.01):
            while True:
                data = await self.receive()
                messages.append(sbcap.decode(getattr(data, "data", data), self.protocol))
        return messages

    async def ask(self, message):
        await self.send(message if isinstance(message, bytes) else message.encode())
        [answer] = await self.heard()
        return answer


def on_tcp(connection, protocol):
    stream = PduStream(connection, {"cbsp": cbsp, "sabp": sabp}[protocol].size_of)
    return Peer(stream.send, stream.receive, protocol)


async def call(transport, url):
    return on_tcp(await transport.tcp.connect(url.address), url.scheme)


@asynccontextmanager
async def amf(transport, gnb, answer=ACCEPT):
    """Gives the peer of each association that has set up."""
    peers = []

    async def accept():
        while True:
            association = await listener.accept()
            setup = await association.receive()
            assert (setup.ppid, sbcap.decode(setup.data, "ngap").ran_node) == (60, gnb.config.id)
            await association.send(answer.encode(), 60)
            peers.append(Peer(lambda data, to=association: to.send(data, 60), association.receive, "ngap"))

    async with await transport.listen(AMF) as listener, sbcap._tasks.background_tasks() as nursery:
        nursery.start_soon(accept)
        async with attach_gnbs(transport, [AMF], [gnb]):
            await trio.sleep(0.01)
            yield peers


def about(text, serial):
    return {"message_id": 4370, "serial": serial, "dcs": text.dcs, "content": text.octets, "number_of_broadcasts": 0}


def ng_write(**more):
    return ngap.WriteReplaceWarningRequest(**about(LONG, 16) | {"repetition_period": 10, "concurrent": True} | more)


def gsm_write(serial=16, text=SHORT, **more):
    usual = {"cells": cbsp.WHOLE_BSS, "channel": BASIC, "category": cbsp.Category.HIGH, "repetition_period": 5}
    return cbsp.WriteReplace(**about(text, serial) | usual | more)


def umts_write(serial=16, text=SHORT, **more):
    usual = {"areas": ["001-01-1-21", "001-01-1-22"], "repetition_period": 9}
    return sabp.WriteReplace(**about(text, serial) | usual | more)


def causes(answer):
    return [int(failure.cause) for failure in getattr(answer, "failures", ())]


def counts(answer):
    return [entry.broadcasts for entry in answer.completed or ()]


def texts(phone):
    return [shown.text for shown in phone.history(trio.current_time())]


@pytest.mark.parametrize(("concurrent", "name"), [(True, "sib8"), (False, "sib7")])
async def test_a_gnb_sends_what_pycrate_and_a_handset_read(autojump_clock, concurrent, name):
    transport, [gnb], phone = MemoryTransport(), gnbs_of(TABLE), Handset("phone", cell=NR)
    async with open_network(transport, others=[gnb], handsets=[phone]) as network, amf(transport, gnb) as [peer]:
        area = Tai5gsList(["001-01-7"])
        write = ng_write(warning_area=area, concurrent=concurrent, number_of_broadcasts=9, warning_type=QUAKE)
        answer = await peer.ask(replace(write, security_information=bytes(50)))
        assert answer.completed.by_tai == ((area[0], NrCellList(["001-01-16385"])),)
        [(cell, [sent])] = network.on_air().items()
        assert (cell, texts(phone)) == (parse_cell(NR), [None, LONG.text])
        theirs, blocks = module("pycrate_asn1dir.RRCNR").NR_RRC_Definitions.BCCH_DL_SCH_Message, []
        for octets in sent.primary, *sent.segments:
            theirs.from_uper(octets)
            blocks += theirs.get_val()["message"][1][1]["criticalExtensions"][1]["sib-TypeAndInfo"]
        assert [kind for kind, _ in blocks] == ["sib6", name, name]
        assert b"".join(block["warningMessageSegment"] for _, block in blocks[1:]) == LONG.octets
        await trio.sleep(25)
        answer = await peer.ask(ngap.PwsCancelRequest(message_id=4370, serial=16))
        assert (list(answer.cancelled.cells), network.on_air()) == ([(cell, 3)], {})


async def test_an_ng_enb_sends_lte_sibs_and_tells_of_failures_and_restarts(autojump_clock):
    last = slice(0, 1)
    columns = {name: value[last] for name, value in vars(TABLE).items() if hasattr(value, "dtype")}
    table = replace(TABLE, **columns | {"keys": TABLE.keys[last] + (Radio.NG_ENB << RADIO_SHIFT)})
    transport, [node], phone = MemoryTransport(), gnbs_of(table), Handset("phone", cell="ng-enb:001-01-257")
    assert not enbs_of(table)
    async with open_network(transport, others=[[node]], handsets=[phone]), amf(transport, node) as peers:
        assert list((await peers[0].ask(ng_write())).completed.cells) == [phone.cell]
        assert texts(phone) == [LONG.text]
        node.fail(["001-01-257"])
        assert [type(message) for message in await peers[0].heard()] == [ngap.PwsFailureIndication]
        assert (await peers[0].ask(ng_write())).completed is None
        node.restart()
        await trio.sleep(2)
        [restart] = await peers[1].heard()
        assert (list(restart.cells), restart.tais) == ([phone.cell], Tai5gsList(["001-01-1"]))


async def test_a_refused_ng_setup_is_an_error(autojump_clock):
    with pytest.raises(SctpError, match=r"gNB 001-01-1/22: .* refused NG Setup"):
        async with amf(MemoryTransport(), gnbs_of(TABLE)[0], ngap.NgSetupFailure(cause=ngap.MiscCause.UNSPECIFIED)):
            pass


async def test_a_bsc_does_each_procedure(autojump_clock):
    transport, [bsc], phone = MemoryTransport(), bscs_of(TABLE), Handset("phone", cell=GSM)
    old = {"message_id": 4370, "serial": 17, "cells": cbsp.WHOLE_BSS, "channel": BASIC}
    async with open_network(transport, others=[bsc], handsets=[phone]) as network:
        async with open_bsc(transport, bsc, listen=BSC) as url:
            peer = await call(transport, url)
            assert [message.cells for message in await peer.heard()] == [cbsp.WHOLE_BSS]
            answer = await peer.ask(gsm_write(text=LONG, cells=["001-01-1-11", "001-01-1-12", "001-01-1-99"]))
            assert (causes(answer), counts(answer), texts(phone)) == ([3], [0, 0], [LONG.text])
            page = network.on_air()[phone.cell][0].segments[1]
            assert page == bytes.fromhex("0010 1112 01 24") + LONG.octets[84:166]
            assert causes(await peer.ask(gsm_write(17))) == [13, 13]
            assert causes(await peer.ask(gsm_write(17, old_serial=18))) == [2, 2]
            assert [
                load.first for load in (await peer.ask(cbsp.LoadQuery(cells=cbsp.WHOLE_BSS, channel=BASIC))).loads
            ] == [80, 80]
            await trio.sleep(10)
            assert counts(await peer.ask(gsm_write(17, old_serial=16, number_of_broadcasts=1))) == [2, 2]
            assert await peer.ask(cbsp.KeepAlive(period=10)) == cbsp.KeepAliveComplete()
            assert (await peer.ask(b"\x63\0\0\0")).cause is cbsp.Cause.UNRECOGNISED_MESSAGE
        await trio.sleep(60)
        async with open_bsc(transport, bsc, listen=url):
            peer = await call(transport, url)
            await peer.heard()
            assert (counts(await peer.ask(cbsp.MessageStatusQuery(**old))), network.on_air()) == ([1, 1], {})
            bsc.fail([GSM])
            [failure] = await peer.heard()
            assert failure.failures[0].cell.cgi == phone.cell
            assert causes(await peer.ask(cbsp.Kill(**old))) == [2]
            assert causes(await peer.ask(gsm_write())) == [10]
            assert causes(await peer.ask(cbsp.Reset(cells=cbsp.WHOLE_BSS))) == [10]
            assert not network.on_air()
            bsc.restart([GSM])
            assert [message.cells[0].cgi for message in await peer.heard()] == [phone.cell]


async def test_a_gsm_cell_has_one_primary_notification(autojump_clock):
    transport, [bsc], phone = MemoryTransport(), bscs_of(TABLE), Handset("phone", cell=GSM)
    usual = {"message_id": 4352, "cells": [cbsp.CellId(ci=11)]}
    primary = cbsp.WriteReplace(**usual, serial=16, emergency=True, warning_type=QUAKE, warning_period=0)
    async with (
        open_network(transport, others=[bsc], handsets=[phone]) as network,
        await transport.tcp.listen(BSC.address) as listener,
        open_bsc(transport, bsc, dial=[replace(BSC, address=listener.address)]) as bound,
    ):
        peer = on_tcp(await listener.accept(), "cbsp")
        assert (bound, len(await peer.heard())) == (None, 1)
        assert (await peer.ask(primary)).cells[0].cgi == phone.cell
        await peer.ask(replace(primary, serial=32))
        [sent] = network.on_air()[phone.cell]
        assert (sent.primary, texts(phone)) == (bytes.fromhex("0020 1100 0180") + bytes(50), [None, None])
        assert causes(await peer.ask(cbsp.Kill(**usual, serial=32, channel=BASIC))) == [2]
        assert (causes(await peer.ask(cbsp.Kill(**usual, serial=32))), network.on_air()) == ([], {})
        await peer.ask(replace(primary, warning_period=5))
        assert network.on_air()
        await trio.sleep(5)
        assert not network.on_air()
        bsc.drop_associations()
        assert [type(message) for message in await on_tcp(await listener.accept(), "cbsp").heard()] == [cbsp.Restart]


async def test_an_rnc_does_each_procedure_and_outlives_a_bad_peer(autojump_clock):
    transport, [rnc], phone = MemoryTransport(), rncs_of(TABLE), Handset("phone", cell=UMTS)
    areas = ["001-01-1-21", "001-01-1-99"]
    old = {"message_id": 4370, "serial": 17, "areas": areas}
    async with (
        open_network(transport, others=[rnc], handsets=[phone]) as network,
        open_rnc(transport, rnc, listen=RNC) as url,
    ):
        peer, bad = await call(transport, url), await call(transport, url)
        with pytest.raises(TcpError):
            await bad.ask(b"\xff" * 8)
        assert counts(await peer.ask(umts_write(text=LONG, paging=True, warning_type=QUAKE))) == [0, 0]
        assert texts(phone) == [None, LONG.text]
        assert network.on_air()[phone.cell][0].segments == (bytes.fromhex("01 1112 0010 01") + LONG.octets,)
        assert causes(await peer.ask(umts_write(17))) == [10, 10]
        assert causes(await peer.ask(umts_write(32, content=b"\1"))) == [1, 1]
        await trio.sleep(10)
        assert counts(await peer.ask(umts_write(17, old_serial=16))) == [2, 2]
        assert (await peer.ask(sabp.LoadQuery(areas=areas))).loads[0].available_bandwidth == 20400
        for request in sabp.MessageStatusQuery(**old), sabp.Kill(**old):
            answer = await peer.ask(request)
            assert (causes(answer), counts(answer)) == ([3], [1])
        assert type(await peer.ask(sabp.Reset(areas=["001-01-1-22"]))) is sabp.ResetComplete
        assert not network.on_air()
        assert type(await peer.ask(sabp.Restart(areas=areas))) is sabp.ErrorIndication
        rnc.fail([UMTS])
        assert await peer.heard() == [sabp.Failure(areas=areas[:1])]
        assert causes(await peer.ask(umts_write())) == [9]
        rnc.restart()
        assert [len(message.areas) for message in await (await call(transport, url)).heard()] == [2]


async def test_an_rnc_keeps_calling_to_report(autojump_clock):
    transport, [rnc], cbc = MemoryTransport(), rncs_of(TABLE), Url.parse("sabp://127.0.0.1:3452")
    async with open_rnc(transport, rnc, listen=RNC, report_to=cbc) as url:
        peer = await call(transport, url)
        rnc.restart([UMTS])
        await trio.sleep(5)
        async with await transport.tcp.listen(cbc.address) as listener:
            report = on_tcp(await listener.accept(), "sabp")
            assert list(sbcap.decode(await report.receive(), "sabp").areas) == [parse_cell(UMTS)]
            with pytest.raises(TcpError, match="closed"):
                await report.receive()
        assert not await peer.heard()


@pytest.mark.parametrize("serial", [0x4010, 0x8010, 0xC010])
async def test_a_handset_that_hears_two_radios_shows_one_alert(autojump_clock, serial):
    transport, [gnb], [bsc], phone = MemoryTransport(), gnbs_of(TABLE), bscs_of(TABLE), Handset("phone", cell=NR)
    async with (
        open_network(transport, others=[gnb, bsc], handsets=[phone]) as network,
        amf(transport, gnb) as [core],
        open_bsc(transport, bsc, listen=BSC) as url,
    ):
        peer = await call(transport, url)
        await peer.heard()
        await core.ask(ng_write(serial=serial))
        await peer.ask(gsm_write(serial))
        network.move(phone, cell=GSM)
        await trio.sleep(30)
        assert texts(phone) == [LONG.text]
        assert [decision.outcome.value for decision in phone.decisions()] == ["shown", "duplicate"]


def test_what_cannot_be_is_refused():
    with pytest.raises(ValueError, match="takes GSM cells"):
        Bsc(rncs_of(TABLE)[0].cells)
    with pytest.raises(ValueError, match="has no cell 001-01-1-21"):
        bscs_of(TABLE)[0].fail([UMTS])
    for kind in cbs_air.GsmPage, cbs_air.Primary, cbs_air.UmtsMessage:
        with pytest.raises(sbcap.DecodeError):
            kind.decode(b"\1" * 20)
    assert cbs_air.GsmPage.decode(bytes(88)).total == 1


async def test_a_gnb_acknowledges_a_reset_and_an_update_of_its_amf(autojump_clock):
    [gnb] = gnbs_of(TABLE)
    async with amf(MemoryTransport(), gnb) as [peer]:
        await peer.ask(ng_write())
        some = (ngap.UeConnection(amf_ue_id=7),)
        reset = ngap.NgReset(cause=ngap.MiscCause.UNSPECIFIED, reset_type=some)
        assert await peer.ask(reset) == ngap.NgResetAcknowledge(connections=some)
        assert await peer.ask(ngap.AmfConfigurationUpdate(amf_name="new")) == ngap.AmfConfigurationUpdateAcknowledge()
        assert all(gnb.on_air(trio.current_time()).values())
