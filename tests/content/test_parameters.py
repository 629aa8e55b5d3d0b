"""Identifiers, serial numbers, warning types, coordinates and the trigger."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbcap
from cbc import write_request
from sbcap import DecodeError
from sbcap.cbs import (
    Circle,
    Content,
    Coordinates,
    EtwsKind,
    Family,
    GeofenceTrigger,
    Point,
    Polygon,
    Scope,
    SerialNumber,
    WarningType,
    message_class,
    parse_message_id,
)
from tests.support import capture_of, shared, tshark

# From Android's tests.
OPEN = bytes.fromhex("3028 b53640a4bf600063  204c 8fcd063f341af67167e683cf01215f1e40  100c 05")
CLOSED = bytes.fromhex("2078 b53b6ca4b84b53988a4b86b53958a4c2db53b54a4c28b53b6ca4b840  100c ff")


def test_every_identifier_has_a_row_and_every_name_leads_back():
    for message_id in range(65536):
        row = message_class(message_id)
        assert message_id in row.ids
        assert not row.name or parse_message_id(row.name.upper()) == message_id
        assert not row.counterpart or message_class(row.counterpart).counterpart == message_id
    assert [n for n in range(7000) if message_class(n).test] == [4355, 4380, 4393, 4398, 4399, 4411, 4422]
    assert parse_message_id("0x1112") == 4370


def test_the_table_is_the_standards():
    text = shared("specs/TS-23.041-v19.1.0-cell-broadcast.txt").read_text()
    rows = dict(re.findall(r"^(4[34]\d\d)\t1[0-9A-F]{3}\t(.*(?:\n+\t\t.*)*)", text, re.MULTILINE))
    assert len(rows) > 55
    for number, meaning in rows.items():
        row, meaning = message_class(int(number)), " ".join(meaning.split())
        family = {"ETWS": Family.ETWS, "CMAS": Family.CMAS, "Non-ETWS": Family.EPWS}[meaning.split()[0]]
        ratings = re.search(r"Severity of (\w+), Urgency of (\w+), and Certainty of (\w+)", meaning)
        eu_alert, kpas = re.search(r"Level \d|EU-Amber", meaning), re.search(r"Class \d", meaning)
        assert (row.family, row.additional_language) == (family, "additional languages" in meaning), number
        assert (row.ratings, row.eu_alert, row.kpas) == (
            ratings and ratings.groups(),
            eu_alert and eu_alert[0],
            kpas and kpas[0],
        )
        if "no user interface" in meaning:
            assert row.name.rpartition("-")[2].replace("volcano", "volcanic") in meaning


def test_serial_number_and_warning_type_as_tshark_reads_them(tmp_path):
    serial = SerialNumber.etws(0x35, 9, Scope.TRACKING_AREA, alert=True, popup=False)
    primary = WarningType(EtwsKind.TSUNAMI, alert=False, popup=True)
    capture = capture_of(tmp_path / "etws.pcap", [sbcap.encode(write_request(4353, serial, primary=primary))])
    fields = [f"sbc_ap.SerialNumber.{part}" for part in ("gs", "msg_code", "upd_nb")]
    fields += [f"sbc-ap.WarningType.{part}" for part in ("value", "emergency_user_alert", "popup")]
    [row] = tshark(capture, *fields)
    assert [{"True": 1, "False": 0}.get(word) if word.isalpha() else int(word, 0) for word in row] == [
        2,
        0x235,
        9,
        1,
        0,
        1,
    ]
    assert (serial.scope, serial.code, serial.update, serial.alert, serial.popup) == (2, 0x235, 9, True, False)
    assert WarningType.decode(primary.encode()) == primary


def test_serial_numbers():
    assert SerialNumber.of(1) == 0x4010
    assert SerialNumber(0x401F).updated() == 0x4010
    with pytest.raises(ValueError, match="0 to 255"):
        SerialNumber.etws(256, alert=False, popup=False)


def test_androids_coordinates():
    circle = Circle(Point(37.41462707519531, -122.08093643188477), 1546.875)
    corners = (
        (11.109967231750488, 22.219934463500977),
        (33.32998752593994, 44.43995475769043),
        (55.549964904785156, -56.560020446777344),
    )
    assert Coordinates.decode(OPEN) == Coordinates([circle, Polygon(corners)], 5)
    assert Coordinates([circle, Polygon([(11.11, 22.22), (33.33, 44.44), (55.55, -56.56)])], 5).encode() == OPEN
    closed = Coordinates.decode(CLOSED)
    assert closed.shapes[0].points[::4] == (Point(37.428832054138184, -122.0907211303711),) * 2
    assert closed.encode() == CLOSED
    many = Coordinates.decode(OPEN * 15 + OPEN[:10])
    assert len(many.shapes) == 31
    with pytest.raises(ValueError, match="only 10 and 100"):
        many.encode()
    assert Coordinates.decode(many.encode(within_limits=False)) == many


def test_the_edges_of_the_map():
    [circle] = Coordinates.decode(Coordinates([Circle(Point(90, 180), 1)]).encode()).shapes
    assert (circle.centre.latitude, circle.centre.longitude, circle.radius_m) == (
        pytest.approx(90, abs=1e-4),
        -180,
        15.625,
    )
    for latitude in 90.1, float("nan"):
        with pytest.raises(ValueError, match="latitude"):
            Point(latitude, 0)


@given(st.lists(st.tuples(st.floats(-90, 90), st.floats(-180, 179.999)), min_size=3, max_size=100))
def test_a_polygon_moves_by_less_than_a_step_and_only_once(points):
    read = Coordinates.decode(octets := Coordinates([Polygon(points)]).encode())
    assert [(p.latitude, p.longitude) for p in read.shapes[0].points] == [pytest.approx(p, abs=9e-5) for p in points]
    assert read.encode() == octets


@pytest.mark.parametrize("octets", [OPEN[:-1], OPEN[:1], b"\x40\x0c\0", b"\x20\0", b"\x20\x20" + bytes(6)])
def test_damaged_coordinates(octets):
    with pytest.raises(DecodeError, match="the element at octet"):
        Coordinates.decode(octets)


def test_androids_trigger():
    content = GeofenceTrigger([(4370, 1234)]).to_content()
    assert (content.dcs, content.pages) == (0x44, (bytes.fromhex("10c0 1112 04d2"),))
    assert GeofenceTrigger.from_content(content).alerts == ((4370, 1234),)


def test_a_full_trigger():
    trigger = GeofenceTrigger([(4371, serial) for serial in range(20)], shared_area=True)
    assert trigger.to_content().data[:2] == (2 * 4096 + 82 * 32).to_bytes(2)
    assert GeofenceTrigger.from_content(trigger.to_content()) == trigger
    with pytest.raises(ValueError, match="1 to 20, not 21"):
        GeofenceTrigger([*trigger.alerts, (1, 1)])
    with pytest.raises(DecodeError, match="claims 127 octets"):
        GeofenceTrigger.from_content(Content.from_data(b"\x1f\xe0"))
