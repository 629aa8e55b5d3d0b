"""The imitation of OCUDU's gNB, against a scripted AMF on a virtual clock."""

from contextlib import asynccontextmanager

import trio

from mme_stub import Handset, gnbs_of, open_network
from sbcap.cbs import Circle, Coordinates
from sbcap.identities import EmergencyAreaList, NrCellList, Tai5gsList
from sbcap.protocols import ngap
from sbcap.sctp import MemoryTransport
from tests.chain.test_generations import LONG, NR, QUAKE, TABLE, amf, ng_write, texts
from tests.support import module


@asynccontextmanager
async def ocudu(*handsets):
    transport = MemoryTransport()
    [gnb] = gnbs_of(TABLE, like="ocudu")
    async with open_network(transport, others=[gnb], handsets=handsets), amf(transport, gnb) as peers:
        yield gnb, peers


def write(serial, count=3, **more):
    return ng_write(serial=serial, number_of_broadcasts=count, **more)


def on_air(gnb):
    return [sorted(broadcast.serial for broadcast in cell) for cell in gnb.on_air(trio.current_time()).values()]


async def test_each_sib_has_one_warning(autojump_clock):
    async with ocudu() as (gnb, [peer]):
        assert await peer.ask(write(16)) == ngap.WriteReplaceWarningResponse(message_id=4370, serial=16)
        await peer.ask(write(32, message_id=4383))
        assert on_air(gnb) == [[32], [32]]
        await peer.ask(write(48, message_id=4352, warning_type=QUAKE, concurrent=False))
        assert on_air(gnb)[0] == [32, 48, 48]
        await peer.ask(write(64, message_id=4353, warning_type=QUAKE, concurrent=False, dcs=None, content=None))
        assert on_air(gnb)[0] == [32, 48, 64]
        await peer.ask(write(80, count=0))
        assert on_air(gnb)[0] == [48, 64]
        await trio.sleep(22)
        assert on_air(gnb)[0] == []


async def test_a_repeated_write_restarts_the_count(autojump_clock):
    async with ocudu() as (gnb, [peer]):
        for _ in range(3):
            await peer.ask(write(16))
            await trio.sleep(15)
            assert on_air(gnb)[0] == [16]


async def test_only_a_list_of_cells_narrows_the_area(autojump_clock):
    async with ocudu() as (gnb, [peer]):
        for serial, area in enumerate([Tai5gsList(["001-01-7"]), EmergencyAreaList([5])]):
            await peer.ask(write(serial, warning_area=area))
            assert on_air(gnb) == [[serial], [serial]]
        await peer.ask(write(2, warning_area=NrCellList(["001-01-16386"])))
        assert on_air(gnb) == [[1], [2]]


async def test_it_has_no_cancel_and_no_indications(autojump_clock):
    async with ocudu() as (gnb, peers):
        await peers[0].ask(write(16))
        await peers[0].send(ngap.PwsCancelRequest(message_id=4370, serial=16).encode())
        gnb.fail([NR])
        assert (await peers[0].heard(), on_air(gnb)) == ([], [[], [16]])
        gnb.restart()
        await trio.sleep(2)
        assert (await peers[1].heard(), on_air(gnb)) == ([], [[], []])


async def test_segments_have_150_octets_and_no_coordinates(autojump_clock):
    phone = Handset("phone", cell=NR, at=(0, 0))
    async with ocudu(phone) as (gnb, [peer]):
        await peer.ask(write(16, coordinates=Coordinates([Circle((50, 50), 1000)]).encode()))
        [broadcast], _ = gnb.on_air(trio.current_time()).values()
        assert texts(phone) == [LONG.text]
    message = module("pycrate_asn1dir.RRCNR").NR_RRC_Definitions.BCCH_DL_SCH_Message
    sizes = []
    for octets in broadcast.segments:
        message.from_uper(octets)
        [(name, sib)] = message.get_val()["message"][1][1]["criticalExtensions"][1]["sib-TypeAndInfo"]
        assert (name, "warningAreaCoordinatesSegment" in sib) == ("sib8", False)
        sizes.append(len(sib["warningMessageSegment"]))
    assert sizes == [150, 150, len(LONG.octets) - 300]
