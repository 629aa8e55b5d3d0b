import pytest
import trio

from mme_stub.core5g import open_amf, open_iwf
from sbcap.capture import PcapWriter
from sbcap.identities import NrCellList
from sbcap.protocols import AreaReport5gs, ngap, sbc_ap
from sbcap.protocols.sbc_ap import Cause
from sbcap.sctp import AssociationEndedError, MemoryTransport

from ..support import assert_clean, tool
from .rig import ABOUT, ANY_SCTP, ANY_URL, OTHER_GNB, Peer, radio, stop, stoppable_amf, write


async def cbc_of(net, iwf):
    return Peer(await net.connect(iwf.endpoint), "sbcap")


async def test_two_cbcs_and_two_amfs(autojump_clock, tmp_path):
    net = MemoryTransport(pcap=(pcap := PcapWriter(tmp_path / "5g.pcap")))
    report = AreaReport5gs(NrCellList(["001-01-16385"]))
    async with (
        open_amf(net, ANY_URL, ANY_SCTP) as one,
        open_amf(net, ANY_URL, ANY_SCTP) as two,
        open_iwf(net, ANY_SCTP, [one.url, two.url]) as iwf,
    ):
        gnbs = await radio(net, one), await radio(net, two, OTHER_GNB, 2)
        cbcs = await cbc_of(net, iwf), await cbc_of(net, iwf)
        response = await cbcs[0].ask(write(tais_5gs=["001-01-1", "001-01-2", "001-01-3"]))
        assert (response.cause, response.unknown_tais_5gs.written()) == (Cause.MESSAGE_ACCEPTED, ["001-01-3"])
        assert all([await gnb.receive() for gnb in gnbs])
        await gnbs[0].send(ngap.WriteReplaceWarningResponse(**ABOUT, completed=report))
        assert [(await cbc.receive()).scheduled_5gs for cbc in cbcs] == [report, report]
    pcap.close()
    assert_clean(pcap.path)
    command = [tool("tshark"), "-n", "-r", pcap.path, "-d", "tcp.port==49152-65535,http2", "-Y", "http2"]
    command += ["-T", "fields", "-e", "ngap.procedureCode", "-e", "_ws.malformed"]
    read = await trio.run_process(command, capture_stdout=True, capture_stderr=True)
    assert read.stdout.split() == [b"51"] * 3


async def test_an_amf_that_comes_back_has_everything_written_again(autojump_clock, net):
    async with stoppable_amf(net) as (amf, stop_amf), open_iwf(net, ANY_SCTP, [amf.url]) as iwf:
        cbc = await cbc_of(net, iwf)
        await cbc.association.send(b"\xff", sbc_ap.PPID)
        assert (await cbc.receive()).cause is Cause.TRANSFER_SYNTAX_ERROR
        stop_amf()
        await trio.sleep(3)
        assert (await cbc.ask(stop())).cause is Cause.WARNING_BROADCAST_NOT_OPERATIONAL
        async with open_amf(net, amf.url, amf.ng):
            with pytest.raises(AssociationEndedError):
                await cbc.receive()
            assert (await (await cbc_of(net, iwf)).ask(write())).cause is Cause.MESSAGE_ACCEPTED


@pytest.mark.parametrize("make", [write, stop])
async def test_cause_4_when_every_tracking_area_is_unknown(autojump_clock, net, make):
    async with (
        open_amf(net, ANY_URL, ANY_SCTP) as one,
        open_amf(net, ANY_URL, ANY_SCTP) as two,
        open_iwf(net, ANY_SCTP, [one.url, two.url]) as iwf,
    ):
        await radio(net, two, tac=2)
        cbc = await cbc_of(net, iwf)
        response = await cbc.ask(make(tais_5gs=["001-01-3", "001-01-4", "001-01-3"]))
        assert (response.cause, response.unknown_tais_5gs) == (Cause.TRACKING_AREA_NOT_VALID, None)
        assert (await cbc.ask(make(tais_5gs=["001-01-2"]))).cause is Cause.MESSAGE_ACCEPTED
        assert (await cbc.ask(make())).cause is Cause.MESSAGE_ACCEPTED


async def test_a_write_that_may_go_on_air_does_not_get_cause_4(autojump_clock, net):
    async with open_amf(net, ANY_URL, ANY_SCTP) as one, open_iwf(net, ANY_SCTP, [one.url]) as iwf:
        gnb = await radio(net, one, OTHER_GNB)
        response = await (await cbc_of(net, iwf)).ask(write(tais_5gs=["001-01-3"], ran_node=OTHER_GNB))
        assert await gnb.receive()
        assert response.cause is Cause.MESSAGE_ACCEPTED
