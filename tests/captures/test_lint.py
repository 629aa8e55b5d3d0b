"""Each rule, on other people's traffic and on our own nodes behind a tap that breaks them."""

import io
from dataclasses import replace
from itertools import chain

import pytest
import trio

import sbcap
from cbc import stop_request, write_request
from sbcap import Cause, CellList, TaiList
from sbcap.capture import PcapWriter
from sbcap.cbs import Content
from sbcap.per import Criticality, RawIe
from sbcap.protocols import AreaReport, s1ap, to_pdu
from sbcap_lab._differences import differences
from sbcap_lab.captures._traffic import Traffic
from sbcap_lab.lint import _relay, findings
from sbcap_lab.lint._rules import RULES
from tests.captures import frames as f
from tests.service.rig import alert, cell_csv, empty_lab, now
from tests.support import ROOT, shared

WRITE = write_request(4380, 0x4010, Content.from_text("Test", "en"), area=TaiList(["001-01-1"]))
STOP = stop_request(4380, 0x4010, area=TaiList(["001-01-1"]))
FORWARD = s1ap.WriteReplaceWarningRequest(
    **{k: v for k, v in WRITE.fields().items() if k not in ("tais", "send_indication")}
)
PAIR, CELLS = {"message_id": 4380, "serial": 0x4010}, AreaReport(CellList(["001-01-257", "001-01-258"]))
ACCEPTED = sbcap.WriteReplaceWarningResponse(cause=Cause(0), **PAIR)
STOPPED = sbcap.StopWarningResponse(cause=Cause(0), **PAIR)
DONE = s1ap.WriteReplaceWarningResponse(completed=CELLS, **PAIR)
TOLD = sbcap.WriteReplaceWarningIndication(scheduled=CELLS, **PAIR)
RESTART = s1ap.PwsRestartIndication(cells=["001-01-257"], enb="001-01-1", tais=["001-01-1"])
ABORT = bytes([6, 0, 0, 4])


def found_in(data):
    return [(finding.frame, finding.rule) for finding in findings(Traffic(io.BytesIO(data)))]


def capture(*steps, end=100, snap=65535):
    """A step is `(way, pdu)`, or seconds that pass. A way is `c>` or `c<` for the CBC, `1>` or `1<` for eNB 1."""
    frames, now = [], 0
    for number, step in enumerate(steps):
        if not isinstance(step, tuple):
            now += step
            continue
        (who, way), pdu = step
        turn, port = (1 if way == ">" else -1), 29168 if who in "cd" else 36412
        data = f.chunk(pdu if isinstance(pdu, bytes) else pdu.encode(), number, ppid=24 if who in "cd" else 18)
        packet = f.sctp(ABORT if pdu is ABORT else data, ports=(ord(who), port)[::turn])
        frames.append((now := now + 0.001, f.ipv4(packet, hosts=("192.0.2.1", "192.0.2.2")[::turn])))
    return f.pcap([*frames, (now + end, f.ipv4(bytes(20), 6))], snap=snap)


def set_up(number):
    areas = [s1ap.SupportedTa(number, ("001-01",))]
    request = s1ap.S1SetupRequest(enb=f"001-01-{number}", supported_tas=areas, paging_drx=s1ap.PagingDrx.V128)
    response = s1ap.S1SetupResponse(served_gummeis=[s1ap.ServedGummeis(("001-01",), (1,), (1,))], relative_capacity=1)
    return (f"{number}>", request), (f"{number}<", response)


SET_UP = *set_up(1), *set_up(2), 10
GOOD = {5: ("c>", WRITE), 6: ("c<", ACCEPTED), 7: ("1<", FORWARD), 8: ("1>", DONE), 9: ("c<", TOLD)}


def text(words, **options):
    content = Content.from_text(words, **options)
    return replace(WRITE, dcs=content.dcs, content=content.octets)


def with_ie(message, ie_id, value, criticality=Criticality.REJECT):
    return to_pdu(message).with_ie(RawIe(ie_id, criticality, value))


DATA, PDU = WRITE.encode(), to_pdu(WRITE)
SHORT = STOP.encode()
ALONE = [
    ("transfer-syntax", DATA[:-1]),
    ("trailing-octets", DATA + b"\0"),
    ("non-canonical", SHORT[:3] + b"\x80" + SHORT[3:]),
    ("non-canonical", b"\1" + SHORT[1:]),
    ("non-canonical", with_ie(WRITE, 20, b"\x01")),
    ("non-canonical", with_ie(WRITE, 20, b"")),
    ("non-canonical", with_ie(WRITE, 15, bytes.fromhex("0000000000f11000001011"), Criticality.IGNORE)),
    ("unknown-procedure", replace(PDU, procedure_code=99)),
    ("ie-unknown", with_ie(WRITE, 999, b"\0")),
    ("ie-missing", PDU.without(7)),
    ("ie-order", replace(PDU, ies=PDU.ies[::-1])),
    ("ie-repeated", replace(PDU, ies=PDU.ies + PDU.ies[-1:])),
    ("criticality", with_ie(WRITE, 3, b"\1")),
    ("ie-combination", sbcap.ErrorIndication()),
    ("ie-combination", replace(WRITE, rat_selector_5gs=True)),
    ("ie-combination", replace(ACCEPTED, cause=Cause(4), unknown_tais=["001-01-9"])),
    ("period-count", replace(WRITE, repetition_period=0)),
    ("period-count", replace(WRITE, repetition_period=4096)),
    ("period-count", replace(WRITE, message_id=4355, concurrent=False, number_of_broadcasts=0)),
    ("nothing-to-broadcast", replace(WRITE, dcs=None)),
    ("nothing-to-broadcast", replace(WRITE, dcs=None, content=None)),
    ("concurrent", replace(WRITE, concurrent=False)),
    ("concurrent", replace(WRITE, message_id=4355)),
    ("message-id", replace(WRITE, message_id=4365)),
    ("obsolete-ie", replace(WRITE, security_information=bytes(50))),
    ("wider-area", replace(WRITE, warning_area=None)),
    ("pages", replace(WRITE, content=WRITE.content[:-1])),
    ("pages", replace(WRITE, dcs=0x48, content=Content.from_pages([b"\0a\0"], 0x48).octets)),
    ("padding", replace(WRITE, content=WRITE.content[:-1] + b"\2")),
    ("garbled-text", text("SÃ¶der")),
    ("geofence", replace(WRITE, coordinates=b"\xff\xff")),
    ("geofence", replace(WRITE, message_id=4400, content=Content.from_data(b"\x10").octets, dcs=0x44)),
]
TOGETHER = [
    (
        [(5, "no-answer")],
        {6: 0, 8: ("1>", replace(DONE, completed=None)), 9: 0, 5: ("c>", replace(WRITE, send_indication=False))},
    ),
    ([(7, "no-answer")], {8: 0, 9: 0}),
    ([(10, "stray-response")], {10: ("c<", ACCEPTED)}),
    ([(8, "late-response")], {6: 0, 10: ("c<", ACCEPTED)}),
    ([(5, "not-forwarded")], {7: 0, 8: 0, 9: 0}),
    ([(10, "wrong-enb")], {10: ("2<", FORWARD), 11: ("2>", replace(DONE, completed=None))}),
    ([(7, "wrong-enb")], {6: ("c<", replace(ACCEPTED, cause=Cause(7)))}),
    ([(7, "relay-dropped")], {7: ("1<", replace(FORWARD, warning_area=None))}),
    ([(7, "relay-changed")], {7: ("1<", replace(FORWARD, number_of_broadcasts=9))}),
    ([(7, "relay-changed")], {7: ("1<", replace(FORWARD, serial=1)), 8: ("1>", replace(DONE, serial=1)), 9: 0}),
    ([(8, "relay-dropped")], {9: ("c<", replace(TOLD, scheduled=AreaReport(CELLS.cells[:1])))}),
    ([(9, "relay-changed")], {8: ("1>", replace(DONE, completed=AreaReport(CELLS.cells[:1])))}),
    ([(10, "relay-dropped")], {10: ("1>", RESTART)}),
    (
        [(11, "relay-changed")],
        {10: ("1>", RESTART), 11: ("c<", sbcap.PwsRestartIndication(**RESTART.fields() | {"tais": ["001-01-2"]}))},
    ),
    ([(6, "unknown-tais")], {5: ("c>", replace(WRITE, tais=["001-01-1", "001-01-9"]))}),
    ([(5, "no-indication")], {9: 0}),
]


@pytest.mark.parametrize(("rule", "pdu"), ALONE, ids=[rule for rule, _ in ALONE])
def test_a_fault_in_one_pdu(rule, pdu):
    assert [name for _, name in found_in(capture(("c>", pdu), end=0)) if name != "no-answer"] == [rule]


@pytest.mark.parametrize(
    ("due", "changes"), [([], {}), *TOGETHER], ids=lambda value: value and isinstance(value, list) and value[0][1]
)
def test_a_fault_between_pdus(due, changes):
    assert found_in(capture(*SET_UP, *(GOOD | changes).values())) == due


def test_every_rule_is_tried():
    tried = {rule for rule, _ in ALONE} | {due[0][1] for due, _ in TOGETHER}
    assert RULES.keys() - tried == {"ppid", "serial-reused", "ie-value"}  # which have tests of their own


def test_a_name_with_a_character_that_it_may_not_hold():
    request = to_pdu(replace(set_up(1)[0][1], enb_name="a-b")).encode().replace(b"a-b", b"a_b")
    assert found_in(capture(("1>", request), set_up(1)[1])) == [(1, "ie-value")]


@pytest.mark.parametrize(
    ("pause", "steps", "severities"),
    [
        (60, [("c>", text("Other"))], ["error"]),
        (86_401, [("c>", text("Other"))], []),
        (60, [("c>", WRITE)], []),
        (60, [("c>", STOP), ("c<", STOPPED), ("c>", WRITE)], ["warning"]),
    ],
)
def test_a_serial_number_that_comes_again(pause, steps, severities):
    data = capture(("c>", WRITE), ("c<", ACCEPTED), pause, *steps, ("c<", ACCEPTED))
    assert [(x.rule, x.severity) for x in findings(Traffic(io.BytesIO(data)))] == [
        ("serial-reused", s) for s in severities
    ]


def test_a_capture_that_begins_or_ends_within_an_exchange_is_no_error():
    [finding] = findings(Traffic(io.BytesIO(capture(("c<", STOPPED), ("c>", WRITE), end=0.5))))
    assert (finding.rule, finding.severity) == ("no-answer", "advice")


def test_what_a_packet_cut_short_may_explain_is_no_finding():
    steps = *SET_UP, *GOOD.values(), 100, ("c>", STOP), ("c<", STOPPED), ("1<", s1ap.KillRequest(**PAIR))
    later = [(12, "relay-dropped"), (12, "no-answer")]
    assert found_in(capture(*steps, snap=128)) == found_in(capture(*steps)) == later


def test_a_request_that_crosses_an_abort_makes_no_listener_of_its_cbc():
    steps = *SET_UP, *GOOD.values(), 10, ("c<", ABORT), ("c>", STOP), 10, ("1>", RESTART)
    assert found_in(capture(*steps)) == []


def test_findings_come_in_the_order_of_their_frames_however_late_they_show():
    steps = [step for n in range(40) for step in (("c>", replace(WRITE, serial=n, warning_area=None)), 4)]
    frames = [frame for frame, _ in found_in(capture(*steps))]
    assert frames == sorted([*range(1, 41)] * 2)


@pytest.mark.parametrize(
    ("name", "due"),
    [
        (
            "captures/pws-lab-interop-faults.wrapped.pcap",
            {(1, "non-canonical"): "has no octets", (1, "ie-order"): "must come", (2, "transfer-syntax"): "a CHOICE"},
        ),
        ("captures/sbcap-osmo-cbc.wrapped.pcap", {(1, "pages"): "announces"}),
        ("captures/sbcap-vectorcore.wrapped.pcap", {(5, "ie-missing"): "(Cause)"}),
        ("captures/s1ap-pws-ella.wrapped.pcap", {(1, "geofence"): "coordinates"}),
        (
            "peers/osmo-cbc-sbcap-errors.pcap",
            {(17, "ie-repeated"): "Criticality-Diagnostics", (3, "no-answer"): "4392"},
        ),
        (
            "peers/osmo-cbc-sbcap.pcap",
            {(12, "ppid"): "is 0", (56, "pages"): "run on", (109, "garbled-text"): "àà"}
            | {(123, "pages"): "0 pages", (137, "pages"): "length of 0"},
        ),
        ("peers/osmo-cbc-to-vectorcore-mme.pcap", {(13, "ppid"): "is 0", (13, "no-answer"): "within 5 s"}),
        (
            "peers/vectorcore-mme.pcap",
            {(34, "transfer-syntax"): "stray octet", (45, "unknown-tais"): "001-01-99", (136, "ppid"): "swapped"}
            | {(76, "relay-dropped"): "Coordinates", (98, "relay-dropped"): "KillAll", (118, "no-answer"): "001-01-2"}
            | {(127, "ie-order"): "Global-ENB-ID", (131, "ie-order"): "Global-ENB-ID", (134, "no-answer"): "4378"},
        ),
    ],
)
def test_the_known_faults_of_other_programs(name, due):
    with shared(f"data/{name}").open("rb") as file:
        found = {(finding.frame, finding.rule): finding.text for finding in findings(Traffic(file))}
    assert {key: words for key, words in due.items() if words in found.get(key, "")} == due


def test_vectorcore_is_blamed_for_no_routing_that_it_got_right():
    rules = {rule for _, rule in found_in(shared("data/peers/vectorcore-mme.pcap").read_bytes())}
    assert not rules & {"wrong-enb", "not-forwarded", "relay-changed", "stray-response", "serial-reused"}


@pytest.mark.parametrize(
    "name", ["s1ap-classic-pcap-sll.pcap", "s1ap-oai-enb-sll-fragmented.pcap", "s1ap-vlan-ipv6.reframed.pcap"]
)
def test_nothing_in_real_s1_traffic(name):
    assert found_in(shared(f"data/captures/{name}").read_bytes()) == []


def test_nothing_in_our_reference_captures_but_the_pdu_that_is_wrong_on_purpose():
    found = {
        path.name: found_in(path.read_bytes()) for path in (ROOT / "pcaps").glob("*.pcap") if "osmo" not in path.name
    }
    assert len(found) > 10
    assert {name: [rule for _, rule in each] for name, each in found.items() if each} == {
        "error-indication.pcap": ["unknown-procedure"]
    }


@pytest.mark.parametrize("send_to", ["one", "all"])
async def test_nothing_in_our_service_with_pools_split_requests_and_restarts(
    autojump_clock, tmp_path, monkeypatch, send_to
):
    monkeypatch.setattr("sbcap.capture._writer.time.time_ns", lambda: int(1e9 * now()))
    with PcapWriter(tmp_path / "all.pcap") as pcap:
        async with empty_lab(tmp_path, 30) as lab:
            lab.wires._pcap, pools = pcap, {"127.0.0.2": "a", "127.0.0.3": "a", "127.0.0.4": "b"}
            for host, pool in pools.items():
                await lab.start_mme(host, lab.enbs[:15] if pool == "a" else lab.enbs[15:])
            mmes = [{"url": f"sctp://{host}", "pool": pool, "max_request_octets": 400} for host, pool in pools.items()]
            await lab.start_cbc(cell_csv(30), mme=mmes, pools={"a": {"send_to": send_to}})
            cells = {"cells": [f"001-01-{256 * enb + n}" for enb in range(1, 31) for n in (1, 2)]}
            sent = [await lab.post(alert(area)) for area in (cells, {"whole_network": True}, {"tais": ["001-01-2"]})]
            lab.enbs[12].restart()
            lab.enbs[20].fail()
            await trio.sleep(100)
            await lab.post(alert(message_id=4352))
            await lab.call("PUT", f"/alerts/{sent[0]['id']}", alert(cells, text="New"))
            for each in sent:
                await lab.cancel(each)
            await trio.sleep(100)
    with pcap.path.open("rb") as file:
        assert list(findings(traffic := Traffic(file))) == []
    assert traffic.found["s1ap"] > 500


def restarts_and_reloads(enbs):
    """After a power cut. Each step is taken for all eNBs before the next, and the clock stands still."""

    def steps(n):
        cells, enb = CellList([f"001-01-{256 * n}"]), f"001-01-{n}"
        news = {"cells": cells, "enb": enb, "tais": [f"001-01-{n}"]}
        yield from ((n, way[-1], pdu) for way, pdu in set_up(n))
        yield n, ">", s1ap.PwsRestartIndication(**news)
        yield 0, "<", sbcap.PwsRestartIndication(**news)
        yield 0, ">", replace(WRITE, tais=None, warning_area=cells, enb=enb, send_indication=False)
        yield 0, "<", ACCEPTED
        yield n, "<", replace(FORWARD, warning_area=cells)
        yield n, ">", replace(DONE, completed=AreaReport(cells))

    frames = []
    for tsn, (n, way, pdu) in enumerate(chain(*zip(*map(steps, range(1, enbs + 1)), strict=True))):
        turn = 1 if way == ">" else -1
        packet = f.sctp(f.chunk(pdu.encode(), tsn, ppid=18 if n else 24), ports=(n + 1, 36412 if n else 29168)[::turn])
        frames.append(f.ipv4(packet, hosts=("192.0.2.1", "192.0.2.2")[::turn]))
    return f.pcap(frames)


def test_a_reload_of_each_of_many_enbs_is_held_only_against_its_own(monkeypatch):
    compared = []
    monkeypatch.setattr(_relay, "_MAX_ASKS", 20)
    monkeypatch.setattr(_relay, "differences", lambda *two: compared.append(two) or differences(*two))
    assert found_in(restarts_and_reloads(60)) == []
    assert len(compared) == 2 * 60
