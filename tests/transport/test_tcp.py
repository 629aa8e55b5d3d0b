"""PDUs on TCP."""

import pytest

from sbcap.capture import Address, PcapWriter
from sbcap.protocols import cbsp
from sbcap.tcp import PduStream, SystemTcp, TcpError
from tests.support import tshark


async def test_a_capture_has_a_packet_for_each_pdu_however_they_were_read(tmp_path):
    pdu = cbsp.ResetComplete(cells=cbsp.WHOLE_BSS).encode()
    with PcapWriter(tmp_path / "bsc.pcap") as pcap:
        async with (
            await SystemTcp().listen(Address("127.0.0.1", 0)) as listener,
            await SystemTcp(pcap).connect(listener.address) as ours,
        ):
            stream = PduStream(ours, cbsp.size_of)
            async with await listener.accept() as theirs:
                await theirs.send_all(pdu + pdu + pdu[:5])
                assert (await stream.receive(), await stream.receive()) == (pdu, pdu)
                await theirs.send_all(pdu[5:] + pdu[:3])
            assert await stream.receive() == pdu
            with pytest.raises(TcpError, match="within a PDU"):
                await stream.receive()
    assert tshark(pcap.path, "tcp.len", where="tcp.len > 0") == [[str(len(pdu))]] * 3 + [["3"]]
