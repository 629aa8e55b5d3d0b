"""Reading captures, held against tshark."""

import gzip
import io
import json
import random
import struct
import subprocess
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sbcap.capture import CapturedEnd, CapturedMessage, CaptureError, CaptureReader, _fragments, _reader
from sbcap_lab import _decode
from sbcap_lab.captures._story import tell
from sbcap_lab.captures._traffic import Traffic
from sbcap_lab.lint import findings
from tests.captures import frames as f
from tests.support import ROOT, shared, tool, vector

PDU, SMALL = vector("wrw-req-every-eps-ie"), vector("stop-req-minimal")
ONE = f.sctp(f.chunk(PDU, 1))
PIECES = f.pieces(PDU, 2**32 - 2, 50)
SHARED = {
    "captures": """pws-lab-interop-faults.wrapped.pcap pws-lab-osmocbc-ericsson.wrapped.pcap
        s1ap-bsd-loopback-null.pcapng
        s1ap-classic-pcap-sll.pcap s1ap-ethernet-with-diameter-sctp.pcapng s1ap-oai-enb-sll-fragmented.pcap
        s1ap-pws-ella.wrapped.pcap s1ap-sll2.reframed.pcap s1ap-srsenb-sll-bundled.pcapng s1ap-vlan-ipv6.reframed.pcap
        sbcap-osmo-cbc.wrapped.pcap sbcap-vectorcore.wrapped.pcap""",
    "peers": """osmo-cbc-osmo-bsc-cbsp.pcap osmo-cbc-sbcap-errors.pcap osmo-cbc-sbcap.pcap
        osmo-cbc-to-vectorcore-mme.pcap vectorcore-mme.pcap""",
}


def by_tshark(path):
    """Each PDU's frame, protocol and octets."""
    command = [tool("tshark"), "-n", "-r", path, "-Y", "sbcap or s1ap", "-T", "json", "-x", "--no-duplicate-keys"]
    command += ["-o", "sctp.reassembly:TRUE", "-j", "frame sbcap s1ap"]
    found = []
    for packet in json.loads(subprocess.run(command, capture_output=True, check=True).stdout):
        layers = packet["_source"]["layers"]
        for protocol in "sbcap", "s1ap":
            raw = layers.get(f"{protocol}_raw", [])
            for item in [raw] if raw and isinstance(raw[0], str) else raw:
                found.append((int(layers["frame"]["frame.number"]), protocol, item[0]))
    return found


def ours(data):
    return [(seen.frame, seen.reading.protocol, seen.captured.data.hex()) for seen in Traffic(io.BytesIO(data)).pdus()]


def read(data):
    reader = CaptureReader(io.BytesIO(data))
    return [event for event in reader if isinstance(event, CapturedMessage)], reader.counts


@pytest.mark.parametrize("name", [f"{folder}/{name}" for folder, names in SHARED.items() for name in names.split()])
def test_every_shared_capture_has_the_pdus_that_tshark_finds(name):
    path = shared(f"data/{name}")
    assert [row for row in ours(path.read_bytes()) if row[1] != "cbsp"] == by_tshark(path)


def test_each_layer_as_tshark_reads_it(tmp_path):
    numbers = iter(range(1, 100))

    def packet():
        return f.sctp(f.chunk(PDU, next(numbers)))

    hop_by_hop = bytes([132, 0, 1, 4, 0, 0, 0, 0])
    little = [
        (1, f.ethernet(f.ipv4(packet()))),
        (1, f.ethernet(f.ipv6(packet()), tags=(0x88A8, 0x8100))),
        (113, bytes(14) + b"\x08\x00" + f.ipv4(packet(), options=bytes([1, 1, 1, 1]))),
        (276, b"\x86\xdd" + bytes(18) + f.ipv6(hop_by_hop + packet(), 0)),
        (0, struct.pack("<I", 2) + f.ipv4(packet())),
        (108, struct.pack(">I", 24) + f.ipv6(packet())),
        (1, f.ethernet(f.ipv4(bytes(40), 6))),
    ]
    big = [
        (248, packet()),
        (228, f.ipv4(f.udp(packet()), 17)),
        (229, f.ipv6(f.udp(packet(), (5, 9899)), 17)),
        *((101, fragment) for fragment in f.ipv4_fragments(packet())[::-1]),
        *((101, fragment) for fragment in f.ipv6_fragments(f.udp(packet()), 17)),
        (101, f.ipv4(f.sctp(f.chunk(SMALL, 200), f.chunk(PDU, 201)))),
    ]
    (path := tmp_path / "all.pcapng").write_bytes(data := f.pcapng(little) + f.pcapng(big, ">"))
    assert [pdu for _, _, pdu in ours(data)] == [PDU.hex()] * 11 + [SMALL.hex(), PDU.hex()]
    assert ours(data) == ours(gzip.compress(data)) == by_tshark(path)
    assert ({message.time for message in read(data)[0]}, read(data)[1].other_tcp) == ({1.5}, 1)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("magic", [0xA1B2C3D4, 0xA1B23C4D])
def test_classic_files(order, magic):
    [message], _ = read(f.pcap([f.ipv4(ONE)], order=order, magic=magic))
    assert message == (1, 1.5, 1, ("192.0.2.1", 50000), ("192.0.2.2", 29168), 0, 24, PDU, None)


def test_sctp_over_udp_on_any_port_is_told_by_its_checksum():
    messages, counts = read(f.pcap([f.ipv4(f.udp(packet, (1, 2)), 17) for packet in (ONE, ONE[:-1] + b"x")]))
    assert (len(messages), counts.not_sctp) == (1, 1)


@given(st.permutations(PIECES + PIECES[:2] + f.pieces(SMALL, len(PIECES) - 2, 7)))
def test_chunks_in_any_order_and_twice_give_each_message_once(chunks):
    messages, counts = read(f.pcap([f.ipv4(f.sctp(chunk)) for chunk in chunks]))
    assert (sorted(message.data for message in messages), counts.repeated, counts.unfinished) == ([PDU, SMALL], 2, 0)


def test_interleaved_messages():
    chunks = [
        (PDU[:9], 2, 0, 24),
        (SMALL[:9], 2, 1, 18),
        (SMALL[9:], 1, 1, 1),
        (PDU[20:], 1, 0, 2),
        (PDU[9:20], 0, 0, 1),
    ]
    messages, _ = read(f.pcap([f.ipv4(f.sctp(f.i_data(c[0], n, *c[1:]))) for n, c in enumerate(chunks)]))
    assert [(message.data, message.ppid) for message in messages] == [(SMALL, 18), (PDU, 24)]


def test_a_retransmission_on_another_path_is_known_and_a_new_association_is_not_one():
    back = f.ipv4(f.sctp(f.chunk(SMALL, 9), ports=(29168, 50000), tag=0x77770000), hosts=("10.0.0.2", "10.0.0.1"))
    again = [f.ipv4(ONE), f.ipv4(ONE, hosts=("10.0.0.1", "10.0.0.2")), back, f.ipv4(f.sctp(bytes([6, 0, 0, 4])))]
    events = list(CaptureReader(io.BytesIO(f.pcap([*again, f.ipv4(f.sctp(f.chunk(PDU, 1), tag=0x55550000))]))))
    assert [(event.frame, event.association) for event in events] == [(1, 1), (3, 1), (4, 1), (5, 2)]
    assert (events[1].source.host, type(events[2])) == ("192.0.2.2", CapturedEnd)


def test_made_up_captures_with_one_tsn_and_no_tag_lose_nothing():
    packets = [
        f.ipv4(f.sctp(f.chunk(pdu, 0), tag=0), hosts=("192.0.2.1", to))
        for pdu in (PDU, SMALL)
        for to in ("1.0.0.1", "1.0.0.2")
    ]
    assert len(read(f.pcap(packets))[0]) == 4


def test_what_is_missing_is_counted_and_the_rest_is_read():
    packets = (
        [f.ipv4(f.sctp(chunk)) for chunk in PIECES[1:]]
        + f.ipv4_fragments(ONE)[1:]
        + [f.ipv4(f.sctp(f.chunk(SMALL, 77)))]
    )
    messages, counts = read(f.pcap([f.ipv4(ONE), *packets, f.ipv4(ONE)], snap=120)[:-3])
    assert ([message.data for message in messages], counts.cut, counts.unfinished, counts.ends_early) == (
        [SMALL],
        1,
        2,
        True,
    )


def test_a_gzip_stream_that_is_cut_gives_what_it_has():
    data = gzip.compress(f.pcap([f.ipv4(f.sctp(f.chunk(random.Random(n).randbytes(99), n))) for n in range(100)]))
    messages, counts = read(data[: len(data) // 2])
    assert (40 < len(messages) < 60, counts.ends_early) == (True, True)


@pytest.mark.parametrize(
    ("ppid", "ports", "protocol"),
    [
        (0, (1, 29168), "sbcap"),
        (24 << 24, (1, 2), "sbcap"),
        (0, (1, 2), "sbcap"),
        (18, (1, 29168), "sbcap"),
        (46, (1, 2), None),
    ],
)
def test_a_wrong_ppid(ppid, ports, protocol):
    found = ours(f.pcap([f.ipv4(f.sctp(f.chunk(PDU, 1, ppid=ppid), ports=ports))]))
    assert [name for _, name, _ in found] == [protocol] * bool(protocol)


def test_another_protocol_that_calls_from_the_port_of_s1ap_is_skipped():
    assert ours(f.pcap([f.ipv4(f.sctp(f.chunk(b"\1\0\0\x14" + bytes(16), 1, ppid=46), ports=(36412, 3868)))])) == []


def test_an_undecodable_chunk_and_a_damaged_file_are_reported_after_the_rest(tmp_path, capsys):
    packet = f.ipv4(f.sctp(f.chunk(SMALL, 1), f.chunk(b"\xff" * 9, 2), f.chunk(PDU, 3)))
    (path := tmp_path / "any name").write_bytes(f.pcap([packet, f.ipv4(bytes(9), 6)]) + b"\xff" * 16)
    assert _decode.run([str(path)], None, True, False) == 2
    printed = capsys.readouterr()
    assert [(bool(line["problems"]), line["frame"]) for line in map(json.loads, printed.out.splitlines())][:2] == [
        (False, 1),
        (True, 1),
    ]
    assert "3 SBc-AP and 0 S1AP PDUs in 2 frames; skipped 1 frame of other TCP" in printed.err
    assert "after frame 2, the file is damaged" in printed.err


def test_memory_does_not_grow_with_the_capture(monkeypatch):
    monkeypatch.setattr(_reader, "_REMEMBERED_CHUNKS", 100)
    monkeypatch.setattr(_reader, "_MAX_FLOWS", 100)
    monkeypatch.setattr(_fragments, "_MAX_HELD_OCTETS", 20_000)

    def peak(number):
        packets = (f.sctp(f.chunk(SMALL, n), f.chunk(PDU, n + 1, flags=2), ports=(n, 29168)) for n in range(number))
        file = io.BytesIO(f.pcap(map(f.ipv4, packets)))
        tracemalloc.start()
        try:
            assert sum(1 for _ in CaptureReader(file)) == number
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(4000) < 1.3 * peak(800)


@pytest.mark.parametrize("zipped", [False, True])
def test_damaged_captures_raise_only_capture_error_and_harm_no_tool(zipped):
    rng, outcomes = random.Random(1), set()
    fragments = [(101, piece) for piece in f.ipv4_fragments(ONE) + f.ipv6_fragments(f.sctp(*PIECES))]
    for original in f.pcapng(fragments), (ROOT / "pcaps/write-replace.pcap").read_bytes():
        for _ in range(150):
            data = bytearray(gzip.compress(original, mtime=0) if zipped else original)
            for _ in range(rng.choice((1, 3, 30))):
                data[rng.randrange(len(data))] = rng.choice((0, 255, rng.randrange(256)))
            try:
                outcomes.add(type(read(bytes(data))))
            except CaptureError:
                outcomes.add(CaptureError)
            list(findings(Traffic(io.BytesIO(data))))
            [(list(story.facts()), story.arrows()) for story in tell(Traffic(io.BytesIO(data)).pdus())]
    assert CaptureError in outcomes


@pytest.mark.parametrize("path", sorted((ROOT / "pcaps").glob("*.pcap")), ids=lambda path: path.stem)
def test_json_lines_are_as_the_json_module_writes_them_however_they_are_batched(path, capsys, monkeypatch):
    _decode.run([str(path)], None, True, False)
    lines = capsys.readouterr().out.splitlines()
    assert lines
    assert lines == [json.dumps(json.loads(line)) for line in lines]
    monkeypatch.setattr(_decode, "_BATCH", 1)
    _decode.run([str(path)], None, True, False)
    assert capsys.readouterr().out.splitlines() == lines
