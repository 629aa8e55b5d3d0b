"""CBSP against recordings of osmo-cbc and osmo-bsc, libosmocore's vector, and tshark."""

import random
from dataclasses import replace

import pytest

import sbcap
from sbcap.cbs import Content
from sbcap.identities import Plmn
from sbcap.protocols import Fault, cbsp, judge
from sbcap.protocols.cbsp import CellId, Completed, Dialect, Failed, Load
from tests.support import assert_clean, capture_of, lab_pdus, shared, tshark, values

PAIR, BASIC = {"message_id": 4371, "serial": 9}, cbsp.Channel.BASIC
TEXT = Content.from_text("Flood " * 20, "en")
CELL = CellId.of("310-410-7-8")
FAILED = [Failed(CELL, cbsp.Cause.CELL_MEMORY_EXCEEDED), Failed(CellId(lac=5), cbsp.Cause.LAI_OR_LAC_NOT_VALID)]
COUNTS, LOADS = [Completed(CELL, 300, cbsp.CountInfo.OVERFLOW)], [Load(CELL, 10, 20)]
WRITE = cbsp.WriteReplace(
    **PAIR,
    cells=["310-410-7-8"],
    channel=BASIC,
    category=cbsp.Category.HIGH,
    repetition_period=15,
    number_of_broadcasts=3,
    dcs=TEXT.dcs,
    content=TEXT.octets,
)
PRIMARY = cbsp.WriteReplace(**PAIR, cells=cbsp.WHOLE_BSS, emergency=True, warning_type=b"\1\x80", warning_period=600)
EVERY = [
    WRITE,
    cbsp.WriteReplaceComplete(**PAIR, old_serial=8, completed=COUNTS, cells=[CellId(lac=1, ci=2)], channel=BASIC),
    cbsp.WriteReplaceFailure(**PAIR, failures=FAILED, cells=[CellId(ci=2), CellId(ci=3)]),
    cbsp.Kill(**PAIR, cells=[CellId(Plmn.parse("001-01"), 4)], channel=cbsp.Channel.EXTENDED),
    cbsp.KillComplete(**PAIR, completed=COUNTS),
    cbsp.KillFailure(**PAIR, failures=FAILED),
    cbsp.LoadQuery(cells=[CellId(lac=1)], channel=BASIC),
    cbsp.LoadQueryComplete(loads=LOADS, channel=BASIC),
    cbsp.LoadQueryFailure(failures=FAILED, channel=BASIC, loads=LOADS),
    cbsp.MessageStatusQuery(**PAIR, cells=[CELL], channel=BASIC),
    cbsp.MessageStatusQueryComplete(**PAIR, completed=COUNTS, channel=BASIC),
    cbsp.MessageStatusQueryFailure(**PAIR, failures=FAILED, channel=BASIC),
    cbsp.Reset(cells=cbsp.WHOLE_BSS),
    cbsp.ResetComplete(cells=[CELL]),
    cbsp.ResetFailure(failures=FAILED),
    cbsp.Restart(cells=[CELL], broadcast_type=cbsp.BroadcastType.EMERGENCY, recovery=cbsp.Recovery.DATA_LOST),
    cbsp.Failure(failures=FAILED, broadcast_type=cbsp.BroadcastType.TEXT),
    cbsp.ErrorIndication(cause=cbsp.Cause.UNRECOGNISED_MESSAGE, message_id=1),
    cbsp.KeepAlive(period=30),
    cbsp.KeepAliveComplete(),
    PRIMARY,
]


def test_real_traffic_reads_and_is_written_again():
    recorded = values(tshark(shared("data/peers/osmo-cbc-osmo-bsc-cbsp.pcap"), "tcp.payload", where="cbsp"))
    pdus = [*map(bytes.fromhex, recorded), lab_pdus("cbsp-write-replace-failure")["write-replace-failure"][1]]
    readings = [cbsp.inspect(data, osmo_cbc := Dialect(warning_period="libosmocore")) for data in pdus]
    assert [(r.problems, replace(r.message).encode(osmo_cbc)) for r in readings] == [((), data) for data in pdus]
    short, _, primary = (r.message for r in readings if isinstance(r.message, cbsp.WriteReplace))
    assert (Content(short.dcs, short.content).text, primary.warning_period) == ("Test alert", 60)
    assert [f"{failed.cell}: {failed.cause.describe()}" for failed in readings[-1].message.failures] == [
        "901-70-24-48: cell identity not valid (3)",
        "LAC 10001 CI 50001: LAI or LAC not valid (15)",
    ]


def test_tshark_reads_every_message_as_it_is_meant(tmp_path):
    assert [sbcap.decode(message.encode(), "cbsp") for message in EVERY] == EVERY
    assert_clean(capture := capture_of(tmp_path / "c.pcap", map(sbcap.encode, EVERY), "cbsp"))
    names = [row[0].strip().replace("-", " ") for row in tshark(capture, "_ws.col.Info", where="cbsp")]
    assert [name.split(",")[0] for name in names] == [message.name.replace("-", " ") for message in EVERY]
    fields = (
        "e212.mcc",
        "e212.mnc",
        "cbsp.lac",
        "cbsp.ci",
        "cbsp.rep_period",
        "cbsp.num_of_pages",
        "cbsp.cb_page_content",
    )
    *numbers, pages = tshark(capture, *fields, where="cbsp")[0]
    assert ([int(number, 0) for number in numbers], pages.replace("|", "").replace("\\r", "")) == (
        [310, 410, 7, 8, 15, 2],
        TEXT.text,
    )
    assert values(tshark(capture, "cbsp.warning_period")) == ["600"]


def test_the_dialects(tmp_path):
    slow, split = replace(WRITE, repetition_period=0x123), Dialect(repetition_period="split")
    assert (b"\6\x01\x23" in slow.encode(), cbsp.inspect(slow.encode(split), split).message) == (True, slow)
    assert values(tshark(capture_of(tmp_path / "c.pcap", [slow.encode(split)], "cbsp"), "cbsp.rep_period")) == ["291"]
    failure, filled = cbsp.ResetFailure(failures=[Failed(CellId(), cbsp.Cause(14))]), Dialect(whole_bss_filler=True)
    assert (failure.encode()[4:].hex(), failure.encode(filled)[4:].hex()) == ("090002060e", "0900040600000e")
    assert cbsp.inspect(failure.encode(filled), filled).message == failure


@pytest.mark.parametrize(
    ("message", "change", "cause"),
    [
        (WRITE, {"repetition_period": 0}, "must be 1 to 4095"),
        (WRITE, {"dcs": None}, "it lacks dcs"),
        (WRITE, {"emergency": True}, "either the IEs of text or"),
        (WRITE, {"content": b"\1abc"}, "must be CB Data"),
        (WRITE, {"cells": [CELL, CellId(lac=1)]}, "in the same way"),
        (WRITE, {"cells": [CELL] * 10_000}, "at most 65,535"),
        (WRITE, {"cells": "001-01-1-1"}, "must be a list"),
        (PRIMARY, {"warning_period": 31}, "the next below is 30 s"),
    ],
)
def test_a_wrong_value_is_refused_by_name(message, change, cause):
    with pytest.raises(ValueError, match=cause):
        replace(message, **change)


@pytest.mark.parametrize(
    ("hexadecimal", "fault", "answer"),
    [
        ("0d000000", Fault.UNKNOWN_PROCEDURE, cbsp.Cause.UNRECOGNISED_MESSAGE),
        ("10000000", Fault.MISSING, cbsp.Cause.MISSING_MANDATORY_ELEMENT),
        ("100000027700", Fault.TRANSFER_SYNTAX, cbsp.Cause.PARAMETER_VALUE_INVALID),
        ("1000000504000201ff", Fault.TRANSFER_SYNTAX, cbsp.Cause.PARAMETER_VALUE_INVALID),
        ("07000006120004000106", Fault.MISORDERED, None),
        ("15000000", Fault.MISSING, None),
    ],
)
def test_faults_and_their_answers(hexadecimal, fault, answer):
    reply = judge(reading := sbcap.inspect(bytes.fromhex(hexadecimal), "cbsp")).reply
    assert ([problem.fault for problem in reading.problems], reply and reply.cause) == ([fault], answer)


def test_damaged_octets_raise_nothing_else():
    rng, read = random.Random(1), 0
    for _ in range(5000):
        data = bytearray(rng.choice(EVERY).encode())
        for _ in range(rng.randrange(1, 3)):
            data[rng.randrange(min(len(data), 40))] ^= 1 << rng.randrange(8)
        reading = sbcap.inspect(data[: rng.choice([None, None, None, 7])], "cbsp")
        assert reading.message or reading.error.partition(": ")[2]
        read += bool(reading.message and reading.message.encode())
    assert 500 < read < 4500
