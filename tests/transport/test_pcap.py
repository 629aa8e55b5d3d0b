from pathlib import Path

import pytest

from sbcap.capture import Address, PcapWriter
from sbcap.sctp import Endpoint, MemoryTransport
from tests.support import assert_clean, tshark, unavailable, values, vector


@pytest.mark.parametrize("host", ["mme", "[2001:db8::1]"])
async def test_messages_whose_packets_were_not_seen(tmp_path, host):
    with PcapWriter(tmp_path / "a.pcap") as pcap:
        transport = MemoryTransport(pcap=pcap)
        listener = await transport.listen(Endpoint.parse(f"sctp://{host}", 29168))
        client, server = await transport.connect(listener.endpoint), await listener.accept()
        for _ in range(2):
            await client.send(vector("wrw-req-10000-cells-over-64k"), 24)
            await server.send(vector("stop-resp-every-ie"), 24)
        assert values(tshark(pcap.path, "sbc-ap.procedureCode", where="sbcap"))[:2] == ["0", "1"]  # before it is closed
    assert len(tshark(pcap.path, "frame.number", where="sbcap")) == 4
    assert_clean(pcap.path)


def test_a_full_disk_stops_nothing_and_is_reported_at_the_end(caplog):
    if not Path("/dev/full").exists():
        unavailable("there is no /dev/full")
    pcap = PcapWriter("/dev/full")
    pcap.write_message(Address("127.0.0.1", 1), Address("127.0.0.1", 2), b"x", 24)
    assert caplog.text.count("the capture ends here") == 1
    with pytest.raises(OSError, match="No space"):
        pcap.close()


def test_a_second_writer_leaves_the_first_ones_capture_alone(tmp_path):
    with PcapWriter(tmp_path / "a.pcap") as pcap, pytest.raises(OSError, match="another program"):
        PcapWriter(pcap.path)
    assert pcap.path.stat().st_size == 24
