"""The rules of TS 23.041, TS 22.268 and TS 36.331 for a handset."""

import random
from dataclasses import replace

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from mme_stub._geometry import contains
from sbcap import DecodeError
from sbcap.cbs import Content, EtwsKind, Point, Polygon, Scope, SerialNumber, WarningType
from sbcap.protocols import rrc
from tests.handset.rig import AMBER, DAY, EXTREME, FAR, HOUR, INSIDE, NATIONAL, OUTSIDE, SEVERE, SQUARE, Phone
from tests.support import lab_pdus

LONG = Content.from_text("x" * 600, "en")


def segments(kind=rrc.Sib12, message_id=EXTREME, serial=0x7000):
    return rrc.segment(kind, message_id, serial, LONG.dcs, LONG.octets)


def primary(kind=EtwsKind.EARTHQUAKE, message_id=4352, alert=True, popup=True):
    return rrc.Sib10(message_id=message_id, serial=0x7000, warning_type=WarningType(kind, alert, popup).encode())


def test_the_segment_of_a_real_transmitter():
    content = lab_pdus("sib12-warning-segment")["emergency-one-page"][1]
    [shown] = Phone().blocks(rrc.Sib12(message_id=0x1102, serial=0x3000, number=0, last=True, content=content, dcs=1))
    assert (shown.text, shown.banner, shown.popup) == ("Emergency!!", "Earthquake and tsunami warning", True)


@given(st.permutations(segments()))
def test_segments_come_in_any_order(order):
    phone = Phone()
    assert phone.blocks(*order[:-1]) == []
    assert phone.outcomes() == ["incomplete"]
    assert [shown.text for shown in phone.blocks(order[-1])] == ["x" * 600]


def test_what_ends_a_reassembly():
    *most, last = segments()
    for interrupt, shown in (
        (lambda phone: phone.wait(3 * HOUR - 1), 1),
        (lambda phone: phone.wait(3 * HOUR), 0),
        (lambda phone: phone.blocks(segments(serial=1)[0], segments(rrc.Sib11, 4352)[0]), 1),
        (lambda phone: phone.go("310-999-258", "310-999-1"), 0),
    ):
        (phone := Phone()).blocks(*most)
        interrupt(phone)
        assert len(phone.blocks(last)) == shown
    *most, last = segments(rrc.Sib11, 4352)
    (phone := Phone()).blocks(*most, segments(rrc.Sib11, 4353)[0], last)
    assert [str(d) for d in phone.decisions()] == ["4352/0x7000 not shown: segment 0, 1, 2 has not come"]


@pytest.mark.parametrize(
    ("plmn", "in_japan", "window"),
    [
        ("310-999", False, DAY),
        ("440-99", False, HOUR),
        ("441-99", False, HOUR),
        ("901-99", True, HOUR),
        ("901-99", False, DAY),
    ],
)
def test_a_duplicate_is_hidden_for_a_day_or_in_japan_an_hour(plmn, in_japan, window):
    (phone := Phone(in_japan=in_japan)).go(f"{plmn}-257", f"{plmn}-1")
    shown = []
    for phone.now in 0, window / 2, window - 1, window:
        shown.append(bool(phone.hear(EXTREME, 0x4000)))
    assert shown == [True, False, False, True]
    assert [(d.outcome.value, d.times) for d in phone.decisions()] == [("shown", 1), ("duplicate", 2), ("shown", 1)]


@pytest.mark.parametrize(
    ("scope", "new"),
    [
        (Scope.PLMN, [0, 0, 1, 0]),
        (Scope.TRACKING_AREA, [0, 1, 1, 0]),
        (Scope.CELL, [1, 1, 1, 0]),
        (Scope.CELL_IMMEDIATE, [1, 1, 1, 0]),
    ],
)
def test_the_geographical_scope_says_where_it_is_new(scope, new):
    phone, serial, shown = Phone(), SerialNumber.of(5, scope=scope), []
    phone.hear(EXTREME, serial)
    for place in (
        ("310-999-258", "310-999-1"),
        ("310-999-513", "310-999-2"),
        ("311-999-257", "311-999-1"),
        ("310-999-257", "310-999-1"),
    ):
        phone.go(*place)
        shown.append(bool(phone.hear(EXTREME, serial)))
    assert shown == new


def test_what_was_not_shown_is_no_duplicate():
    phone = Phone(opt_out=["amber"])
    phone.hear(AMBER, 0x4000)
    phone.choose(opt_out=[])
    assert phone.hear(AMBER, 0x4000)
    assert phone.outcomes() == ["opted-out", "shown"]


def test_primary_and_secondary_notifications_are_not_each_others_duplicates():
    phone = Phone()
    first, second = phone.blocks(primary(), *segments(rrc.Sib11, 4352))
    assert (first.primary, first.text, first.hazard, first.sound.name) == (True, None, "earthquake", "etws")
    assert (second.primary, second.text) == (False, "x" * 600)
    assert phone.blocks(primary(), *segments(rrc.Sib11, 4352)) == []


@pytest.mark.parametrize("alert", [True, False])
@pytest.mark.parametrize("popup", [True, False])
def test_etws_alert_and_popup(alert, popup):
    phone = Phone()
    both = [
        *phone.blocks(primary(alert=alert, popup=popup)),
        phone.hear(4353, SerialNumber.etws(1, alert=alert, popup=popup), kind=rrc.Sib11),
    ]
    assert [(bool(shown.sound), bool(shown.vibration), shown in phone.screen) for shown in both] == [
        (alert, alert, popup)
    ] * 2


def test_etws_tests_are_for_test_devices():
    tests = primary(EtwsKind.TEST), primary(message_id=4355), *segments(rrc.Sib11, 4355)
    assert Phone().blocks(*tests) == []
    assert [shown.banner for shown in Phone(test_device=True, opt_in=["test"]).blocks(*tests)] == ["Test"] * 3


@pytest.mark.parametrize("message_id", [4352, 4353, 4356])
def test_the_text_of_a_warning_of_the_type_test_is_a_test_too(message_id):
    """TS 23.041 8.1: an ordinary handset discards the primary notification, and the text that goes with it."""
    phone = Phone()
    tester = Phone(test_device=True, opt_in=["test"])
    assert phone.blocks(primary(EtwsKind.TEST, message_id)) == []
    assert phone.hear(message_id, 0x7000, kind=rrc.Sib11) is None
    assert phone.outcomes() == ["opted-out"] * 2
    tester.blocks(primary(EtwsKind.TEST, message_id))
    assert tester.hear(message_id, 0x7000, kind=rrc.Sib11).banner == "Test"

    assert phone.hear(message_id, 0x7010, kind=rrc.Sib11).category == "etws"
    assert phone.blocks(primary(EtwsKind.EARTHQUAKE, message_id))
    assert phone.hear(message_id, 0x7000, kind=rrc.Sib11).category == "etws"


def test_the_three_kinds_of_epws_device():
    ids = EXTREME, 4352, 4402, 4405, 4411, 4420
    assert Phone().shows(ids) == Phone(display="symbols").shows(ids) == [EXTREME, 4352]
    symbol = Phone(display="symbols").hear(4353, 0x7000)
    assert (symbol.text, symbol.hazard, symbol.popup) == (None, "tsunami", True)
    (valve := Phone(display="none")).shows(ids, text=Content.from_data(b"\0"))
    assert [(s.hazard, s.sound, s.text) for s in valve.history(0)] == [
        (h, None, None) for h in ("earthquake", "fire", "chemical")
    ]
    assert valve.screen == []


@pytest.mark.parametrize(
    ("usim", "shown_in"),
    [
        ({}, ["310-999", "311-999", "204-999"]),
        ({"ignore_at_home": True}, ["204-999"]),
        ({"ignore_when_roaming": True}, ["310-999", "311-999"]),
    ],
)
def test_the_usim_can_order_warnings_ignored(usim, shown_in):
    for plmn in "310-999", "311-999", "204-999":
        phone = Phone(usim={"home": "310-999", "equivalent": ["311-999"], "channels": [50, 0xA000]} | usim)
        phone.go(f"{plmn}-257", f"{plmn}-1")
        operators_own = [0xA000] * (plmn != "204-999")
        assert phone.shows([NATIONAL, 4352, 50, 0xA000]) == [NATIONAL, 4352] * (plmn in shown_in) + [50] + operators_own


def test_languages_come_from_the_usim_unless_the_user_chooses():
    usim = {"languages": ["es-MX"], "channels": [50]}
    assert Phone(usim=usim).shows([4384, 50], language="es") == [4384, 50]
    assert Phone(usim=usim).shows([4384, 50], language="fr") == []
    assert Phone(usim=usim).shows([4384, 50], language=None) == [50]
    assert Phone(usim=usim, languages=[]).shows([4384, 50], language="es") == [50]


def test_plain_cell_broadcast():
    phone = Phone(channels=[50])
    assert phone.shows([50, 51, 4360]) == [50]
    assert phone.screen == []
    data = phone.hear(50, 0x0010, Content.from_data(b"\1\2"))
    assert (data.data, data.text, phone.screen) == (b"\1\2", None, [data])
    phone.go("310-999-258", "310-999-1")
    assert phone.screen == []


@pytest.mark.parametrize(
    ("plmn", "market", "banners"),
    [
        ("310-999", "eu-alert", ["National Alert", "Severe Alert", "AMBER Alert"]),
        ("204-999", "wea", ["EU-Alert Level 1", "EU-Alert Level 3", "EU-Amber"]),
        ("450-999", "wea", ["KPAS Class 0", "KPAS Class 1", "KPAS Class 1"]),
        ("730-999", "wea", ["Emergency Alert", "Severe Alert", "Emergency Alert"]),
        ("302-999", "wea", ["Emergency Alert / Alerte d'urgence"] * 3),
        ("310-999", "wpas", ["Emergency Alert / Alerte d'urgence"] * 3),
    ],
)
def test_the_banner_is_that_of_the_country(plmn, market, banners):
    (phone := Phone(market=market)).go(f"{plmn}-257", f"{plmn}-1")
    assert [phone.hear(message_id).banner for message_id in (NATIONAL, SEVERE, AMBER)] == banners


def test_damage_is_named_and_harms_nothing():
    phone, good = Phone(OUTSIDE), rrc.Sib12(message_id=EXTREME, serial=1, number=0, last=True, content=b"\2abc", dcs=1)
    phone.blocks(good, replace(good, serial=2, dcs=None), replace(good, message_id=4400))
    phone.hear(EXTREME, 3, Content.from_data(b"\1"))
    phone.hear(EXTREME, 4, area=b"\xf0\x08")
    assert [(d.outcome.value, d.reason[:31]) for d in phone.decisions()] == [
        ("unreadable", "the content announces 2 page(s)"),
        ("unreadable", "its first segment has no coding"),
        ("unreadable", "the content announces 2 page(s)"),
        ("unreadable", "its coding scheme, 0x44, is not"),
        ("shown", "its coordinates cannot be read:"),
    ]
    rng, sent = (
        random.Random(1),
        [rrc.encode(block) for block in (primary(), *segments(), replace(good, coordinates=b"\x10\x0c\5"))],
    )
    for _ in range(3000):
        (octets := bytearray(rng.choice(sent)))[rng.randrange(12) % len(octets)] ^= 1 << rng.randrange(8)
        try:
            phone.receive(bytes(octets), 0)
        except DecodeError:
            continue
    assert phone.hear(NATIONAL, 0x4440)


@pytest.mark.parametrize("recheck", [True, False])
def test_a_repetition_is_tested_again_unless_the_handset_waits_for_a_trigger(recheck):
    phone = Phone(OUTSIDE, recheck_repeats=recheck)
    phone.hear(EXTREME, 0x4000, area=[SQUARE])
    phone.position = Point(*INSIDE)
    assert bool(phone.hear(EXTREME, 0x4000, area=[SQUARE])) == recheck != bool(phone.trigger((EXTREME, 0x4000)))
    assert not phone.hear(EXTREME, 0x4000, area=[SQUARE])
    assert phone.outcomes(EXTREME) == ["outside", "shown", "duplicate"]


def test_a_trigger_may_share_the_areas_and_heeds_the_settings_of_the_moment():
    phone, pairs = Phone(OUTSIDE), [(EXTREME, 0x4000), (SEVERE, 0x4000), (AMBER, 0x4000)]
    for pair, shape in zip(pairs, (SQUARE, FAR, FAR), strict=True):
        phone.hear(*pair, area=[shape])
    phone.position = Point(*INSIDE)
    phone.choose(opt_out=["amber"])
    phone.trigger(*pairs[1:], shared=True)
    assert phone.screen == []
    phone.trigger(*pairs, shared=True)
    assert [shown.message_id for shown in phone.history(0)] == [EXTREME, SEVERE]


def test_an_older_handset_ignores_coordinates_and_triggers():
    phone = Phone(OUTSIDE, geofencing=False)
    assert phone.hear(EXTREME, 0x4000, area=[SQUARE])
    phone.trigger((EXTREME, 0x4000))
    assert phone.outcomes() == ["shown", "not-subscribed"]


@given(st.randoms(use_true_random=False), st.sampled_from([-97, 0, 179.5]))
def test_polygons_agree_with_shapely_also_across_the_antimeridian(rng, east):
    rng = random.Random(rng.random())
    ring = shapely.concave_hull(shapely.MultiPoint([(rng.uniform(-2, 2), rng.uniform(-2, 2)) for _ in range(20)]), 0.2)

    def point(x, y):
        return Point(60 + y, (east + x + 180) % 360 - 180)

    polygon = Polygon([point(*corner) for corner in ring.exterior.coords][:: rng.choice([1, -1])])
    for x, y in [(rng.uniform(-3, 3), rng.uniform(-3, 3)) for _ in range(30)] + [(180, 0)]:
        assert contains(polygon, point(x, y)) == shapely.contains_xy(ring, x, y)


@pytest.mark.parametrize("side", [1, -1])
def test_a_ring_round_the_earth_encloses_the_nearer_pole(side):
    ring = Polygon([(80 * side, east) for east in (-120, 0, 120)])
    assert [contains(ring, Point(latitude * side, 30)) for latitude in (85, 75, -85)] == [True, False, False]
