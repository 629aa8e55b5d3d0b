"""NGAP, CBSP and SABP in captures: TCP streams, `decode`, `lint` and the summary."""

import io
import json
import random
import struct
import tracemalloc
from dataclasses import replace

import pytest

from sbcap import cbs
from sbcap.capture import _streams
from sbcap.capture._headers import ACK, FIN, SYN, tcp_segment
from sbcap.identities import CellList, GlobalEnbId, NrCellCountList, NrCellList, Plmn, Sai
from sbcap.protocols import AreaReport, AreaReport5gs, cbsp, ngap, s1ap, sabp, sbc_ap
from sbcap_lab import _decode, _encode
from sbcap_lab._hex_lines import read_lines
from sbcap_lab.captures._story import tell
from sbcap_lab.captures._traffic import Traffic
from sbcap_lab.lint._linter import findings
from sbcap_lab.replay._script import read_script
from tests.support import capture_of, shared, tshark

from . import frames as f

PAIR = {"message_id": 4370, "serial": 0x4010}
SHORT, LONG = ({"dcs": c.dcs, "content": c.octets} for c in map(cbs.Content.from_text, ("Flood", "Flood: go uphill")))
ASKED = {**PAIR, **LONG, "repetition_period": 10, "number_of_broadcasts": 0, "concurrent": True}
GSM, AREA, NR = cbsp.CellId.of("001-01-1-1"), Sai.parse("001-01-1-2"), NrCellList(["001-01-4097"])
WRITE_2G = cbsp.WriteReplace(
    **PAIR, **SHORT, cells=[GSM], channel=0, category=2, repetition_period=5, number_of_broadcasts=0
)
WRITE_3G = sabp.WriteReplace(**PAIR, **SHORT, areas=[AREA], repetition_period=10, number_of_broadcasts=0)
WRITE_5G = ngap.WriteReplaceWarningRequest(**ASKED | {"repetition_period": 4096})
ACCEPTED = sbc_ap.WriteReplaceWarningResponse(**PAIR, cause=0)
HOSTS = "192.0.2.1", "192.0.2.2"
PORTS = {"mme": 29168, "iwf": 29169, "enb": 36412, "gnb": 38412, "bsc": 48049, "rnc": 3452}
PPIDS = {"sbcap": 24, "s1ap": 18, "ngap": 60}


def segment(number, data=b"", flags=ACK, port=48049, back=False, heard=0, caller=50000):
    way = -1 if back else 1
    return f.ipv4(tcp_segment(*(caller, port)[::way], number, heard, flags, data), 6, HOSTS[::way])


def cut(frames):
    traffic = Traffic(io.BytesIO(f.pcap(frames)))
    return [seen.captured.data for seen in traffic.pdus()], traffic.counts


def record(frame, seconds, microseconds=0):
    return struct.pack("<IIII", seconds, microseconds, len(frame), len(frame)) + frame


def talk(*steps):
    """Each step is a peer with > for towards the port's owner or < for back, and a message."""
    frames, sent = [], {}
    for number, (way, message) in enumerate(steps):
        port, back, data = PORTS[way[:3]], way[3] == "<", message.encode()
        if ppid := PPIDS.get(message.protocol):
            order = -1 if back else 1
            packet = f.sctp(f.chunk(data, number, ppid=ppid), ports=(50000, port)[::order], tag=0x10000 + back)
            frames.append(f.ipv4(packet, hosts=HOSTS[::order]))
        else:
            frames.append(segment(sent.get(way, 0), data, port=port, back=back))
            sent[way] = sent.get(way, 0) + len(data)
    records = [record(frame, 60, 1000 * number) for number, frame in enumerate(frames)]
    return Traffic(io.BytesIO(f.pcap([b"x"]) + b"".join(records) + record(b"x", 120)))


def rules(*steps):
    return [(finding.rule, finding.clause) for finding in findings(talk(*steps))]


def test_a_recording_gives_the_pdus_that_tshark_finds():
    path = shared("data/peers/osmo-cbc-osmo-bsc-cbsp.pcap")
    with path.open("rb") as file:
        ours = [(seen.frame, seen.captured.data[0], len(seen.captured.data) - 4) for seen in Traffic(file).pdus()]
    rows = tshark(path, "frame.number", "cbsp.msg_type", "cbsp.msg_len", where="cbsp")
    assert ours == [tuple(int(value, 0) for value in row) for row in rows] != []


@pytest.mark.parametrize("port", ["own", 7000])
@pytest.mark.parametrize("message", [WRITE_2G, WRITE_3G], ids=["cbsp", "sabp"])
def test_streams_are_split_joined_repeated_and_reordered(message, port):
    port = {"cbsp": 48049, "sabp": 3452}[message.protocol] if port == "own" else port
    pdus = [replace(message, serial=serial).encode() for serial in range(8)]
    stream, rng, first = b"".join(pdus), random.Random(1), 2**32 - 300
    for size in 3, 50, 400:
        starts = range(0, len(stream), size)
        pieces = [segment(first + 1 + at, stream[at : at + size + rng.randrange(9)], port=port) for at in starts]
        pieces = [piece for _, piece in sorted((at + rng.randrange(9), p) for at, p in [*enumerate(pieces)] * 2)]
        found, counts = cut([segment(first, flags=SYN, port=port), *pieces])
        assert (found, counts.other_tcp, counts.gaps, counts.unfinished) == (pdus, 0, 0, 0)


@pytest.mark.parametrize(("message", "port"), [(WRITE_2G, 48049), (WRITE_3G, 3452)], ids=["cbsp", "sabp"])
def test_reading_finds_its_place(message, port):
    size = len(pdu := message.encode())
    for lost in range(1, size - 1, 7):
        assert cut([segment(0, pdu[lost:] + pdu, port=port)])[0] == [pdu]
        pieces = (lost, pdu[lost:]), (size, pdu[:9]), (size + 9, pdu[9:])
        assert cut([segment(*piece, port=port) for piece in pieces])[0] == [pdu]
    found, counts = cut([segment(0, pdu + pdu[:9], port=port), segment(2 * size, pdu, port=port)])
    assert (found, counts.gaps) == ([pdu, pdu], 1)


def test_ports_may_be_used_again():
    pdu = WRITE_2G.encode()
    call = [segment(5, flags=SYN), segment(6, pdu, FIN), segment(0, flags=FIN, back=True)]
    assert [seen.link.number for seen in Traffic(io.BytesIO(f.pcap(call * 2))).pdus()] == [1, 2]


def test_other_tcp_is_skipped_and_counted():
    preface, pdu = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", WRITE_2G.encode()
    ends = {"port": 80, "caller": 48049}
    found, counts = cut([segment(0, flags=SYN, **ends), segment(1, preface, **ends), segment(25, pdu, **ends)])
    assert (found, counts.other_tcp) == ([], 3)


def test_streams_take_bounded_memory(monkeypatch):
    monkeypatch.setattr(_streams, "_MAX_HELD", 100_000)
    begun = b"\1\1\0\0" + bytes(20_000)
    traffic = Traffic(io.BytesIO(f.pcap([segment(0, begun, port=7000, caller=n) for n in range(10_000, 10_200)])))
    tracemalloc.start()
    try:
        assert list(traffic) == []
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("message", [WRITE_2G, WRITE_3G, WRITE_5G], ids=lambda message: message.protocol)
def test_decode_and_encode(message, tmp_path, capsys):
    data, wire = message.encode(), tmp_path / "wire.json"
    for source in data.hex(), str(capture_of(tmp_path / "one.pcap", [data], message.protocol)):
        assert _decode.run([source], None, as_json=False, wire=False) == 0
        assert f"{message.protocol.upper()} {message.name}," in capsys.readouterr().out
        _decode.run([source], None, as_json=False, wire=True)
        wire.write_text(capsys.readouterr().out)
        assert (_encode.run(str(wire), None), capsys.readouterr().out) == (0, data.hex() + "\n")


def test_a_pasted_frame_and_a_log_line():
    data = WRITE_2G.encode()
    text = f"{segment(0, data).hex()}\n12:00:01 CBSP Tx (some): {data.hex(' ')} done\n"
    assert [(pdu.data, pdu.protocol) for _, pdu in read_lines(io.StringIO(text))] == [(data, "cbsp")] * 2


@pytest.mark.parametrize(("units", "plain"), [(5, 9.415), (17, 483.931), (300, None)])
def test_a_period_is_shown_in_both_dialects(units, plain, capsys):
    data = replace(WRITE_2G, repetition_period=units).encode(cbsp.Dialect(repetition_period="split"))
    assert _decode.run([data.hex()], "cbsp", as_json=True, wire=False) == 0
    seconds = json.loads(capsys.readouterr().out)["seconds"]
    assert seconds == {"repetition_period": {"plain": plain, "split": round(units * 1.883, 3)}}


PLMN = Plmn.parse("001-01")
SETUP = [
    ("enb>", s1ap.S1SetupRequest(
        enb=GlobalEnbId.parse("001-01-1"), supported_tas=[s1ap.SupportedTa(1, (PLMN,))], paging_drx=s1ap.PagingDrx(128)
    )),
    ("enb<", s1ap.S1SetupResponse(served_gummeis=[s1ap.ServedGummeis((PLMN,), (1,), (1,))], relative_capacity=1)),
]  # fmt: skip
LTE, NG_ENB = AreaReport(CellList(["001-01-257"])), CellList(["001-01-2561"])
TO_MME = [
    ("mme>", sbc_ap.WriteReplaceWarningRequest(**ASKED, send_indication=True)),
    ("mme<", ACCEPTED),
    ("enb<", s1ap.WriteReplaceWarningRequest(**ASKED)),
    ("enb>", s1ap.WriteReplaceWarningResponse(**PAIR, completed=LTE)),
    ("mme<", sbc_ap.WriteReplaceWarningIndication(**PAIR, scheduled=LTE)),
]
TO_NG_ENB = [
    ("iwf>", sbc_ap.WriteReplaceWarningRequest(**ASKED, send_indication=True)),
    ("iwf<", ACCEPTED),
    ("iwf<", sbc_ap.WriteReplaceWarningIndication(**PAIR, scheduled=AreaReport(NG_ENB))),
]
TO_GNB = [
    ("iwf>", sbc_ap.WriteReplaceWarningRequest(**ASKED, send_indication=True, rat_selector_5gs=True)),
    ("iwf<", ACCEPTED),
    ("gnb<", WRITE_5G),
    ("gnb>", ngap.WriteReplaceWarningResponse(**PAIR, completed=AreaReport5gs(NR))),
    ("iwf<", sbc_ap.WriteReplaceWarningIndication(**PAIR, scheduled_5gs=AreaReport5gs(NR))),
]
OLDER = [
    ("bsc>", cbsp.KeepAlive(period=30)),
    ("bsc<", cbsp.KeepAliveComplete()),
    ("bsc>", WRITE_2G),
    ("bsc<", cbsp.WriteReplaceComplete(**PAIR, cells=[GSM], channel=0)),
    ("rnc>", WRITE_3G),
    ("rnc<", sabp.WriteReplaceFailure(**PAIR, failures=[sabp.Failed(AREA, sabp.Cause.MESSAGE_REFERENCE_ALREADY_USED)])),
    ("rnc<", sabp.Restart(areas=[AREA])),
    ("bsc>", cbsp.Kill(**PAIR, cells=[GSM], channel=0)),
    ("bsc<", cbsp.KillComplete(**PAIR, completed=[cbsp.Completed(GSM, 3)], channel=0)),
    ("gnb<", ngap.PwsCancelRequest(**PAIR)),
    ("gnb>", ngap.PwsCancelResponse(**PAIR, cancelled=AreaReport5gs(NrCellCountList([(NR[0], 4)])))),
]
EVERYTHING = SETUP + TO_NG_ENB + TO_MME + TO_GNB + OLDER


@pytest.mark.parametrize("steps", [EVERYTHING, SETUP + TO_GNB, SETUP + TO_NG_ENB, SETUP + TO_MME + TO_NG_ENB])
def test_clean_traffic_gives_no_finding(steps):
    assert rules(*steps) == []


def test_an_mme_is_still_judged_beside_a_pws_iwf():
    assert [rule for rule, _ in rules(*SETUP, *TO_GNB, *TO_MME[:2])] == ["not-forwarded"]


def test_findings_cite_their_own_standard():
    assert rules(("bsc>", WRITE_2G), ("rnc>", replace(WRITE_3G, content=b"\2abc")), ("gnb<", WRITE_5G)) == [
        ("no-answer", "TS 48.049 7"),
        ("pages", "TS 23.041 9.3.35"),
        ("no-answer", "TS 25.419 8"),
        ("no-answer", "TS 38.413 8"),
    ]


def test_a_response_is_stray_unless_its_own_request_waits():
    found = rules(("bsc>", WRITE_2G), ("bsc<", cbsp.KillComplete(**PAIR, cells=[GSM])))
    assert [rule for rule, _ in found] == ["no-answer", "stray-response"]


def test_one_story_has_every_generation():
    [story] = tell(talk(*EVERYTHING).pdus())
    facts = [f"{label}: {text.partition(';')[0]}" for label, text in story.facts()]
    assert {
        'text: "Flood: go uphill"',
        'text in CBSP: "Flood"',
        "on air: 1 GSM cell: 001-01-1-1",
        "on air: 1 service area: 001-01-1-2",
        "on air: 2 cells: 001-01-257, 001-01-2561",
        "on air: 1 NR cell: 001-01-4097",
        "stopped: in 1 GSM cell, 1 NR cell, after 3 to 4 broadcasts",
    } <= set(facts)
    assert {arrow[1:3] for arrow in story.arrows() if "Request" in arrow.label} == {
        ("CBC", "MME 192.0.2.2:29168"),
        ("CBC", "PWS-IWF 192.0.2.2:29169"),
        ("MME 192.0.2.2:29168", "eNBs"),
        ("AMF", "gNBs, ng-eNBs"),
    }


def test_replay_passes_over_the_rest():
    assert [step.data for step in read_script(talk(*OLDER, *TO_MME[:2]), None)] == [m.encode() for _, m in TO_MME[:2]]
