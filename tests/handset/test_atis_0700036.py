"""ATIS-0700036.v003. A test's name has the numbers of its requirements, WEA-MDB-RQMT-nnnn."""

import re

import pytest
from pydantic import ValidationError

from mme_stub import HandsetSettings, Signal
from sbcap.cbs import Circle, Content, Point, Polygon
from sbcap.protocols import rrc
from tests.handset.rig import (
    AMBER,
    DAY,
    EVERYTHING,
    EXERCISE,
    EXTREME,
    FAR,
    INSIDE,
    LOCAL_TEST,
    MANDATORY,
    MONTHLY,
    NATIONAL,
    OPERATOR,
    OPTIONAL,
    OUTSIDE,
    SAFETY,
    SEVERE,
    SQUARE,
    Phone,
)
from tests.support import shared

NOT_LOGIC = {
    "leaves the design to the vendor": "0150 0160 1160 1330",
    "is the design of the screen or the keys": "0190 0200 0240 0250 0260 0280 0290 0300",
    "is the accuracy of the positioning hardware": "0750",
    "is speech output": "1370 1380",
}
CADENCE = (2, 0.5, 1, 0.5, 1, 0.5, 2, 0.5, 1, 0.5, 1)
ALL_OFF = ["extreme", "amber", "public-safety"]


def test_every_requirement_has_a_test_or_a_reason():
    standard = shared("specs/ATIS-0700036.v003-handset-behaviour.txt").read_text()
    tested = {number for name in globals() if name.startswith("test_") for number in re.findall(r"_(\d{4})(?=_)", name)}
    excused = {number for numbers in NOT_LOGIC.values() for number in numbers.split()}
    assert tested | excused == set(re.findall(r"WEA-MDB-RQMT-(\d{4})", standard))
    assert not tested & excused


# Classes and their defaults


def test_0460_0500_0640_1020_1030_1090_1120_1180_1190_the_defaults():
    assert Phone().shows(MANDATORY) == [*range(4370, 4380), SAFETY]


def test_0010_1050_national_alerts_cannot_be_switched_off():
    assert Phone(opt_out=ALL_OFF).shows(MANDATORY) == [NATIONAL]
    with pytest.raises(ValidationError, match="nobody can opt out of national alerts"):
        HandsetSettings(opt_out=["national"])


@pytest.mark.parametrize(
    ("off", "hidden"),
    [("amber", [AMBER]), ("public-safety", [SAFETY]), ("severe", range(4373, 4379)), ("extreme", range(4371, 4379))],
)
def test_0060_0650_1060_1070_1080_1100_1170_each_opt_out_hides_its_class_alone(off, hidden):
    assert Phone(opt_out=[off], **EVERYTHING).shows(MANDATORY) == [n for n in MANDATORY if n not in hidden]


@pytest.mark.parametrize("off", ["amber", "public-safety", "severe", "extreme"])
def test_1130_1140_1150_an_opt_out_holds_in_every_language(off):
    phone = Phone(opt_out=[off], languages=["es", "en"], **EVERYTHING)
    expected = [OPTIONAL[MANDATORY.index(n)] for n in phone.shows(MANDATORY)]
    assert phone.shows(OPTIONAL, language="es") == phone.shows(OPTIONAL, language="en") == expected != OPTIONAL


@pytest.mark.parametrize(("on", "message_id"), [("state-local-test", LOCAL_TEST), ("monthly-test", MONTHLY)])
def test_0050_0470_0510_1040_1110_each_opt_in_adds_its_class_alone(on, message_id):
    assert Phone(opt_in=[on]).shows([MONTHLY, EXERCISE, OPERATOR, LOCAL_TEST]) == [message_id]


def test_0450_0490_a_handset_may_lack_the_monthly_test():
    assert Phone(opt_in=["monthly-test"], monthly_test_capable=False).hear(MONTHLY) is None


@pytest.mark.parametrize("hidden", ["exercise", "operator-defined"])
def test_1180_1190_these_are_in_no_menu(hidden):
    with pytest.raises(ValidationError, match="needs test_device"):
        HandsetSettings(opt_in=[hidden])


@pytest.mark.parametrize("message_id", [MONTHLY, LOCAL_TEST, SAFETY])
def test_0480_0520_0660_tests_and_safety_messages_are_presented_like_any_alert(message_id):
    phone = Phone(**EVERYTHING)
    alert, other = phone.hear(EXTREME), phone.hear(message_id)
    assert (other.popup, other.sound, other.vibration) == (True, alert.sound, alert.vibration)


def test_1010_the_options_outlast_switching_off():
    phone = Phone(opt_out=["amber"], sound=False, vibration=False, languages=["es"])
    phone.switch_off_and_on()
    shown = phone.hear(4384, language="es")
    assert (phone.hear(AMBER), shown.sound, shown.vibration) == (None, None, None)


# Languages


def test_0310_0530_1320_mandatory_identifiers_are_shown_in_any_language():
    phone = Phone(languages=["es"], **EVERYTHING)
    assert phone.shows(MANDATORY, language="en") == phone.shows(MANDATORY, language="fr") == MANDATORY
    assert phone.shows(OPTIONAL, language="en") == []


@pytest.mark.parametrize("wanted", [[], ["es"], ["en"], ["es", "fr", "ko"]])
@pytest.mark.parametrize("plmn", ["310-999", "204-999"])
def test_0540_1300_1310_1340_1350_1360_optional_identifiers_follow_the_choice_everywhere(wanted, plmn):
    phone = Phone(languages=wanted, **EVERYTHING)
    phone.go(f"{plmn}-257", f"{plmn}-1")
    for language, text in ("en", "Test"), ("es", "Está"), ("fr", "Essai"), ("ko", "시험"):
        assert phone.shows(OPTIONAL, language=language, text=text) == OPTIONAL * (language in wanted)


@pytest.mark.parametrize("order", [1, -1])
def test_0550_0560_0570_0590_0600_languages_know_nothing_of_each_other(order):
    phone, both = Phone(languages=["es"]), [(EXTREME, "en"), (4384, "es")][::order]
    for expected in both, []:
        assert [(n, language) for n, language in both if phone.hear(n, 0x4000, language=language)] == expected


def test_0580_languages_whose_segments_are_interleaved_both_reach_the_screen():
    phone, texts = Phone(languages=["es"]), {"en": "a" * 360, "es": "b" * 360}
    english, spanish = (
        rrc.segment(rrc.Sib12, message_id, 0x4000, content.dcs, content.octets)
        for message_id, content in (
            (EXTREME, Content.from_text(texts["en"], "en")),
            (4384, Content.from_text(texts["es"], "es")),
        )
    )
    phone.blocks(english[0], spanish[0], english[1], spanish[1])
    assert {shown.language: shown.text for shown in phone.screen} == texts


# Text


@pytest.mark.parametrize("text", ["€[x]" * 90, "á" * 360, "  two\nlines  "])
@pytest.mark.parametrize("area", [None, [SQUARE] * 10])
def test_0090_0230_0830_the_text_is_shown_whole_and_as_it_came(text, area):
    assert Phone(INSIDE, languages=["fr"]).hear(EXTREME, text=text, area=area).text == text


@pytest.mark.parametrize(
    ("text", "links"),
    [
        (
            "See https://example.org/a?b=1, or www.example.com.",
            ("https://example.org/a?b=1", "https://www.example.com"),
        ),
        ("Go to example.gov/floods (now)", ("https://example.gov/floods",)),
        ("Call 911, (405) 555-0100 or 1-800-555-0199.", ("tel:911", "tel:4055550100", "tel:18005550199")),
        ("Ring +44 20 7946 0000", ("tel:+442079460000",)),
        ("Until 6:15 PM on 2030-01-01. Stay.in, 9.11 km from I-411", ()),
    ],
)
def test_0070_0320_0840_references_become_links(text, links):
    assert Phone().hear(EXTREME, text=text).links == links


# Duplicates and history


def test_0610_0620_0630_only_identifier_and_serial_number_make_a_duplicate():
    phone = Phone()
    assert phone.hear(EXTREME, 0x4000, "x" * 90)
    assert not phone.hear(EXTREME, 0x4000, "x" * 360)
    assert phone.hear(EXTREME, 0x4001, "x" * 90)
    assert phone.hear(SEVERE, 0x4000, "x" * 90)


def test_0220_after_switching_on_it_shows_a_duplicate_again():
    phone = Phone()
    phone.hear(EXTREME, 0x4000)
    phone.switch_off_and_on()
    assert [bool(phone.hear(EXTREME, 0x4000)) for _ in range(2)] == [True, False]


def test_0080_0270_the_history_lasts_a_day_or_until_deleted():
    phone = Phone()
    kept, deleted = phone.hear(EXTREME), phone.hear(SEVERE)
    phone.acknowledge()
    phone.acknowledge()
    phone.delete(deleted)
    phone.switch_off_and_on()
    assert (phone.screen, phone.history(DAY), phone.history(DAY + 1)) == ([], [kept], [])


# The signal


@pytest.mark.parametrize(("polyphonic", "tones"), [(True, (853, 960)), (False, (960,))])
def test_0110_0130_the_signal_and_the_cadence(polyphonic, tones):
    shown = Phone(polyphonic=polyphonic).hear(EXTREME)
    assert (shown.sound, shown.vibration) == (Signal("wea", CADENCE, tones), Signal("wea", CADENCE))
    assert sum(shown.sound.pattern) == 10.5


def test_0180_1220_1270_other_messages_look_and_sound_different():
    phone = Phone(channels=[50])
    alert, plain = phone.hear(EXTREME), phone.hear(50)
    assert (plain.sound, plain.vibration) == (Signal("generic"), Signal("generic"))
    assert (alert.banner, plain.banner) == ("Extreme Alert", "Cell Broadcast")


@pytest.mark.parametrize("sound", [True, False])
@pytest.mark.parametrize("vibration", [True, False])
def test_0980_1200_1210_1250_1260_the_signal_follows_the_devices_settings(sound, vibration):
    phone = Phone(sound=sound, vibration=vibration)
    shown = phone.hear(NATIONAL)
    assert (bool(shown.sound), bool(shown.vibration), phone.front) == (sound, vibration, shown)
    assert phone.is_signalling(1) == (sound or vibration)


@pytest.mark.parametrize(("choice", "signal"), [("none", None), ("generic", "generic"), ("full", "wea")])
@pytest.mark.parametrize(("chosen", "other"), [("sound", "vibration"), ("vibration", "sound")])
def test_0040_0120_0140_1240_1290_the_signal_during_a_call(chosen, other, choice, signal):
    phone = Phone(**{f"{chosen}_in_call": choice})
    assert getattr(phone.hear(EXTREME), chosen).name == "wea"
    phone.in_call = True
    shown = phone.hear(EXTREME)
    assert (getattr(getattr(shown, chosen), "name", None), getattr(shown, other).name) == (signal, "wea")


def test_1230_1280_it_reminds_until_it_is_acknowledged():
    phone = Phone(reminder_seconds=120)
    phone.hear(EXTREME)
    assert [phone.is_signalling(at) for at in (0, 10.4, 10.6, 119, 121, 131, 241)] == [1, 1, 0, 0, 1, 0, 1]
    phone.acknowledge()
    assert not phone.is_signalling(241)


def test_0990_1000_a_second_alert_prolongs_the_signal_and_national_alerts_stay_in_front():
    phone = Phone()
    national = phone.hear(NATIONAL)
    phone.wait(5)
    severe, extreme = phone.hear(SEVERE), phone.hear(EXTREME)
    assert (phone.is_signalling(15), phone.is_signalling(16), phone.screen) == (
        True,
        False,
        [national, extreme, severe],
    )


# Beside other things


def test_0020_0030_0330_0340_0350_0360_0810_0820_it_is_shown_at_once_in_a_call_which_goes_on():
    phone = Phone()
    phone.in_call, phone.activity = True, "a call"
    shown = phone.hear(EXTREME)
    assert (shown.at, phone.front, phone.in_call) == (0, shown, True)
    phone.in_call = False  # hanging up needs no acknowledgement, and is none
    assert phone.front is shown


@pytest.mark.parametrize(
    "activity", ["reading an SMS", "writing", "dialling", "chatting", "a game", "a video", "a menu"]
)
def test_0170_0210_0370_0380_0390_0400_0410_0420_0430_0440_0850_0860_0870_0880_it_covers_what_the_user_does(activity):
    phone = Phone(opt_out=["amber"])
    phone.activity = activity
    phone.hear(AMBER)
    assert phone.front == activity
    for message_id in NATIONAL, EXTREME:
        assert phone.hear(message_id) is phone.front
        phone.acknowledge()
        assert phone.front == activity


@pytest.mark.parametrize("event", ["a new SMS", "an incoming call", "voice mail"])
def test_0910_0930_0940_0950_0960_0970_what_comes_later_waits_behind_it(event):
    phone = Phone()
    alert = phone.hear(EXTREME)
    phone.activity = event
    assert phone.front is alert
    phone.acknowledge()
    assert phone.front == event


@pytest.mark.parametrize("message_id", [NATIONAL, SEVERE])
def test_0890_0900_0920_it_is_in_front_of_plain_cell_broadcast_whichever_came_first(message_id):
    phone = Phone(channels=[50])
    before, alert, after = phone.hear(50, 0x0010), phone.hear(message_id), phone.hear(50, 0x0020)
    assert phone.screen == [alert, after, before]


# Geo-fencing


def test_0670_0690_0710_0760_0770_inside_any_shape_it_is_shown():
    areas = [SQUARE], [FAR, SQUARE], [Circle((35.51, -97.5), 1200)], [Circle((35.51, -97.5), 1000), FAR]
    assert [bool(Phone(INSIDE).hear(EXTREME, area=area)) for area in areas] == [True, True, True, False]


def test_0720_ten_shapes_with_a_hundred_points():
    def zigzag(east):
        return Polygon([(35, east), *((36 + n % 2, east + n / 10) for n in range(9)), (35, east + 0.8)])

    area = [FAR, *map(zigzag, range(-106, -97))]
    assert [bool(Phone((35.5, east)).hear(EXTREME, area=area)) for east in (-97.5, -97.1)] == [True, False]


def test_0680_it_seeks_no_position_for_what_it_would_not_show():
    phone = Phone(INSIDE, opt_out=["amber"])
    assert (phone.shows([AMBER, 4384, MONTHLY], area=[SQUARE]), phone.fixes) == ([], 0)
    assert (phone.shows([EXTREME], area=[SQUARE]), phone.fixes) == ([EXTREME], 1)


def test_0730_0735_with_no_coordinates_or_with_location_off_it_is_shown():
    plain, off = Phone(OUTSIDE), Phone(OUTSIDE, location_on=False)
    assert plain.hear(EXTREME)
    assert off.hear(EXTREME, area=[SQUARE])
    assert plain.fixes == off.fixes == 0


@pytest.mark.parametrize(
    ("at", "fix_seconds", "wait", "shown_at"),
    [
        (None, 0, 12, [12]),
        (None, 0, None, [30]),
        (None, 0, 255, [30]),
        (OUTSIDE, 13, 12, [12]),
        (OUTSIDE, 1, 0, [0]),
        (OUTSIDE, 12, 12, []),
        (INSIDE, 5, 12, [5]),
    ],
)
def test_0740_with_no_position_within_the_wait_it_is_shown(at, fix_seconds, wait, shown_at):
    phone = Phone(at, fix_seconds=fix_seconds)
    phone.hear(EXTREME, area=[SQUARE], wait=wait)
    phone.wait(100)
    assert [shown.at for shown in phone.history(100)] == shown_at


def test_0700_0780_0790_outside_it_is_held_unseen_until_a_trigger_finds_it_inside():
    phone = Phone(OUTSIDE)
    phone.hear(EXTREME, 0x4000, "Held", area=[SQUARE])
    phone.trigger((EXTREME, 0x4000))
    assert (phone.screen, phone.history(0)) == ([], [])
    phone.position = Point(*INSIDE)
    assert phone.trigger((EXTREME, 0x4001), (SEVERE, 0x4000)) is None
    assert phone.trigger((SEVERE, 1), (EXTREME, 0x4000)).text == "Held"
    assert phone.trigger((EXTREME, 0x4000)) is None
    assert [shown.message_id for shown in phone.history(0)] == [EXTREME]


@pytest.mark.parametrize(("later", "shown"), [(DAY - 1, True), (DAY, False)])
def test_0800_it_is_held_for_a_day(later, shown):
    phone = Phone(OUTSIDE)
    phone.hear(EXTREME, 0x4000, area=[SQUARE])
    phone.now, phone.position = later, Point(*INSIDE)
    assert bool(phone.trigger((EXTREME, 0x4000))) == shown
