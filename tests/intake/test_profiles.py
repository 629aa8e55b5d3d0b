"""What each profile makes of a notice, and above all what none may broadcast."""

from itertools import product

import pytest

from cbc.profiles import built_in_names, built_in_text, load_profile
from sbcap.cbs._approximation import approximate
from tests.intake.notices import SQUARE, as_ibag, at, cap, cmac, ids, info, pair, plan, plans, texts
from tests.service.rig import EPOCH
from tests.support import ROOT, module


def parameters(**values):
    return "".join(pair("parameter", name, value) for name, value in values.items())


WIRELESS = "layer:SOREM:2.0:Wireless"
FOR_ALL = parameters(CMAMtext="Go.", **{f"{WIRELESS}Immediate": "YES", f"{WIRELESS}Text": "Go."})
"""With this, an alert meets every profile's demands."""


def wea(long="Go uphill.", handling=None, more="", **changes):
    given = parameters(CMAMtext="Go.", CMAMlongtext=long, **({"WEAHandling": handling} if handling else {}))
    return info(given + more, **changes)


FORBIDDEN = {
    "status is Test": cap(info(FOR_ALL), status="Test"),
    "status is Exercise": cap(info(FOR_ALL), status="Exercise"),
    "status is Network Test": cmac(status="Network Test"),
    "draft": cap(info(FOR_ALL), status="Draft"),
    "system message": cap(info(FOR_ALL), status="System"),
    "scope is Private": cap(info(FOR_ALL), scope="Private"),
    "scope is Restricted": cap(info(FOR_ALL), scope="Restricted"),
    "type is Ack": cap(info(FOR_ALL), msgType="Ack"),
    "expired at": cap(info(FOR_ALL, expires=at(0))),
    "before it takes effect": cap(info(FOR_ALL, effective=at(7200))),
    "names no expiry": cap(info(FOR_ALL, expires=None), sent=at(-3600)),
    "urgency is Past": cap(info(FOR_ALL, urgency="past")),
    "AllClear": cap(info(FOR_ALL + "<responseType>Avoid</responseType>", responseType="AllClear")),
    "event is over": cap(info(FOR_ALL, responseType="All Clear")),
    "warning is over": cap(info(FOR_ALL + parameters(VTEC="/O.CAN.KPUB.TO.W.0085/"))),
    "BLOCKCHANNEL is cmas": cap(info(FOR_ALL + parameters(BLOCKCHANNEL="EAS", blockchannel=" cmas\n"))),
    "not for phones": cap(info(FOR_ALL), info(FOR_ALL + parameters(BLOCKCHANNEL="CMAS"), language="es-US")),
    "a test": cap(info(FOR_ALL + pair("eventCode", "SAME", "RWT"))),
    "never means everywhere": cap(info(FOR_ALL, area="<areaDesc>Everywhere</areaDesc><polygon/>")),
    "no info block": cap(""),
}


@pytest.mark.parametrize("profile", built_in_names())
def test_no_profile_broadcasts_what_must_not_be_even_with_an_identifier_and_a_text(profile):
    assert plan(cap(info(FOR_ALL)), profile)["action"] == "broadcast"
    for (reason, document), changes in product(FORBIDDEN.items(), ({}, {"message_id": 4370, "text": "Run."})):
        planned = plan(document, profile, now=EPOCH, **changes)
        assert (planned["action"], planned["messages"], reason in planned["reason"]) == ("none", [], True), reason


@pytest.mark.parametrize("profile", built_in_names())
def test_a_test_with_the_ratings_of_a_real_alert_goes_only_on_identifiers_for_tests(profile):
    for document in (
        cap(info(FOR_ALL + pair("eventCode", "SAME", "RMT"))),
        cap(info(FOR_ALL, event="RMT")),
        cap(info(FOR_ALL + parameters(WEAHandling="WEA Test"))),
        cmac(special_handling="State Local WEA Test"),
        cmac(kind="RMT", area=None),
        as_ibag(cmac(version="1.0"), "4380-CAT5-ENGLISH"),
    ):
        assert ids(plan(document, profile)) in ([4380], [4393], [4398], [4399], [4355])


# ATIS-0700010 tables 8.4 and 8.5
TABLES = {
    "Extreme Immediate Observed": [4371, 4384],
    "Extreme Immediate Likely": [4372, 4385],
    "Extreme Expected Observed": [4373, 4386],
    "Extreme Expected Likely": [4374, 4387],
    "Severe Immediate Observed": [4375, 4388],
    "Severe Immediate Likely": [4376, 4389],
    "Severe Expected Observed": [4377, 4390],
    "Severe Expected Likely": [4378, 4391],
}


def test_wea_follows_the_tables_and_sends_nothing_below_them():
    for severity, urgency, certainty in product(
        ("Extreme", "Severe", "Moderate"), ("Immediate", "Expected", "Future"), ("Observed", "Likely", "Possible")
    ):
        blocks = (wea(language=tag, severity=severity, urgency=urgency, certainty=certainty) for tag in ("es", "en"))
        assert ids(plan(cap(*blocks), "us-wea")) == TABLES.get(f"{severity} {urgency} {certainty}", [])


@pytest.mark.parametrize(
    ("in_cap", "in_cmac", "expected"),
    [
        ("Presidential", "Presidential", [4370, 4383]),
        ("Amber", "Child Abduction", [4379, 4392]),
        ("Public Safety", "Public Safety", [4396, 4397]),
        ("WEA Test", "State Local WEA Test", [4398, 4399]),
        ("Publik Safety", "Unheard Of", []),
    ],
)
def test_the_handling_overrides_the_ratings(in_cap, in_cmac, expected):
    for severity in "Extreme", "Minor":
        assert ids(plan(cap(wea(handling=in_cap, severity=severity), wea(language="es-US")), "us-wea")) == expected
    assert ids(plan(cmac(special_handling=in_cmac), "us-wea")) == expected[:1]


def test_nothing_is_cut_to_fit():
    fits, too_long = (plan(cap(wea("x" * length)), "us-wea") for length in (360, 361))
    assert (texts(fits), texts(too_long)) == (["x" * 360], ["Go."])
    assert "CMAMlongtext does not fit: it has 361 characters, and the limit is 360" in too_long["notes"][0]
    refused = plan(cap(info(description="я" * 601), info(language="fr")))
    assert (refused["action"], "15 pages of UCS-2 hold 600" in refused["reason"]) == ("none", True)


def test_only_wea_changes_characters_and_it_names_each_and_the_urls_that_break():
    text = "“Évacuez” a 1½ km… ¡Ya! Vea https://año.example/días o www.example.org/~a, no “www.example.org”. 🔥"
    planned = plan(cap(wea(text)), "us-wea")
    assert texts(planned) == [
        '"Évacuez" a 1 1/2 km... ¡Ya! Vea https://año.example/dias o www.example.org/~a, no "www.example.org". ?'
    ]
    assert [note[5] for note in planned["notes"] if "is not in GSM" in note] == list("“”½…í🔥")
    assert [note for note in planned["notes"] if "URL" in note] == [
        "en: that breaks the URL https://año.example/días",
        "en: the URL www.example.org/~a has characters that may not survive (ATIS-0700010 5.3.2)",
    ]
    for profile in set(built_in_names()) - {"us-wea"}:
        assert set(texts(plan(cap(info(FOR_ALL)), profile, text=text[:50]))) == {text[:50]}
    assert "nothing like most of its letters" in plan(cap(wea()), "us-wea", text="请立即撤离")["reason"]


def test_every_approximation_is_in_the_alphabet_of_pycrate():
    gsm = module("pycrate_mobile.TS23038")
    near = approximate("".join(f"{chr(code)} " for code in range(0x20, 0x2800)))
    assert set(near.text) <= gsm._GSM7bLUTInv.keys() | gsm._GSM7bExtLUTInv.keys()
    assert approximate("re\u0301 100°F").text == "ré 100 deg F"


# ATIS-0700025 table 8.1 and annexes B to I: identifier, coding scheme and language of each message
@pytest.mark.parametrize(
    ("profile", "languages", "expected"),
    [
        ("generic", "de en", "4372/00/de 4385/01/en"),
        ("us-wea", "es fr", "4385/04/es"),
        ("ca-wpas", "fr-CA en-CA", "4370/0f/None"),
        ("uk", "en-GB", "4378/01/en"),
        ("kr-kpas", "en ko", "4371/58/ko"),
        ("nl-alert", "en nl", "4371/05/nl 919/05/nl"),
        ("cl-alert", "es-CL", "4370/04/es 919/04/es"),
        ("lt-alert", "ru en lt", "4372/11/lt 4385/01/en 4385/11/ru 578/11/lt 525/01/en 605/11/ru"),
        ("tw-cmas", "zh-TW en", "4372/11/zh 4385/01/en 911/11/zh 919/01/en"),
        ("il-personal-message", "ar he", "4372/11/he 4372/11/ar 919/11/he 922/11/ar"),
        ("cn-pws", "en zh-CN", "4372/11/zh 4385/01/en"),
        ("jp-etws", "en ja", "4356/48/None"),
    ],
)
def test_identifiers_alphabets_and_parallel_channels(profile, languages, expected):
    marks = (FOR_ALL.replace("Go.", f"Go {tag}.") for tag in languages.split())
    blocks = (info(more, language=tag, certainty="Likely") for more, tag in zip(marks, languages.split(), strict=True))
    messages = plan(cap(*blocks), profile)["messages"]
    assert " ".join(f"{m['message_id']}/{m['dcs']:02x}/{m['language']}" for m in messages) == expected
    if profile == "ca-wpas":
        assert messages[0]["text"] == "Go en-CA.\n\nGo fr-CA."


def test_channels_and_events():
    assert [ids(plan(cap(info(event=event)), "uk")) for event in ("EAN", "Alert", "RMT", "OPR")] == [
        [4370], [4378], [4380], [4382]
    ]  # fmt: skip
    assert [ids(plan(as_ibag(cmac(version="1.0"), channel), "uk")) for channel in ("4383-X", "4352-X", "TEST")] == [
        [4383], [], []
    ]  # fmt: skip
    quake = plan(cap(info(event="Earthquake Early Warning")), "jp-etws")["messages"][0]
    assert (quake["message_id"], quake["primary"], quake["coordinates"]) == (4352, True, None)
    assert ids(plan(cap(wea(handling="Amber", severity="Moderate")), "eu-alert")) == [4379]
    assert plan(cap(wea()), "ca-wpas")["action"] == "none"


def test_each_area_gets_its_own_text_and_an_ended_one_gets_none():
    elsewhere = [f"<polygon>{SQUARE.replace('35.', f'{n}.')}</polygon>" for n in (36, 37)]
    over = info(area=elsewhere[0], urgency="Past", description="All clear.")
    milder = info(area=elsewhere[1], severity="Severe", description="Stay in.")
    first, second = plans(cap(info(), over, milder, info(language="fr", description="Montez.")))
    assert (ids(first), texts(first), ids(second), texts(second)) == (
        [4371, 4384], ["Go uphill.", "Montez."], [4375], ["Stay in."]
    )  # fmt: skip
    assert "another of its info blocks is not sent: it says that the event is over" in first["notes"][-1]


def test_of_the_vtec_classes_only_the_operational_ones_are_sent():
    """X is an experimental code in an operational product, and E an experimental product."""
    sent = [kind for kind in "OTEX" if ids(plan(cap(info(parameters(VTEC=f"/{kind}.NEW.KPUB.TO.W.0085/")))))]
    assert sent == ["O", "X"]


def test_brackets_in_a_pattern_are_brackets(tmp_path):
    (mine := tmp_path / "mine.toml").write_text('extends = "generic"\n[[blocks]]\nwhen = { headline = "[TEST]*" }')
    assert [ids(plan(cap(info(headline=headline)), mine)) for headline in ("[TEST] Flood", "Tornado")] == [[], [4371]]


@pytest.mark.parametrize("other", [{"severity": "Minor"}, {"urgency": "Past"}, {"code": "RWT"}])
def test_of_two_events_in_one_area_each_keeps_its_own_translation(other):
    def block(language, text, code="TOR", **changes):
        return info(pair("eventCode", "SAME", code), language=language, description=text, **changes)

    blocks = block("en", "Tornado."), block("en", "Fog.", **other), block("es", "Niebla.", **other)
    assert texts(plan(cap(*blocks))) == ["Tornado."]
    assert texts(plan(cap(*blocks, block("es", "Un tornado.")))) == ["Tornado.", "Un tornado."]


@pytest.mark.parametrize(("english", "spanish"), [("English", "Spanish"), ("eng", "spa-US"), ("en_US", "ES")])
def test_a_language_may_be_named_or_have_three_letters(english, spanish):
    assert ids(plan(cap(wea(language=spanish), wea(language=english)), "us-wea")) == [4371, 4384]


def test_an_alert_in_an_additional_language_alone_says_who_will_miss_it():
    for language, is_said in ("es", True), ("en", False):
        notes = plan(cap(wea(language=language)), "us-wea")["notes"]
        assert any("no text in the main language" in note for note in notes) == is_said


def test_an_approximation_keeps_the_meaning_and_says_when_it_outgrows_the_limit():
    assert approximate("dry ≠ safe: 10⁶ l on 5 km², 10⁻³").text == "dry != safe: 10^6 l on 5 km2, 10^-3"
    assert (
        "en: that makes it 362 characters, which is over the limit"
        in plan(cap(wea("a" * 359 + "…")), "us-wea")["notes"]
    )


def test_times():
    later = plan(cap(wea(effective=at(600), expires=at(10**6))), "us-wea")
    assert (later["starts"], later["expires"], later["broadcasts"]) == (at(600), at(600 + 86_400), 1440)
    assert plan(cap(info(expires=None)), now=EPOCH + 600)["expires"] == at(3600)
    assert plan(cap(info(expires=None), sent=at(10**8)), now=EPOCH)["expires"] == at(3600)
    assert plan(cap(), now=EPOCH + 7200, expires=at(9000))["expires"] == at(9000)


def test_a_file_that_cancels_its_own_alert_plans_no_broadcast():
    assert [one["action"] for one in plans(cap() + cap(identifier="C", msgType="Cancel", refers="A"))] == [
        "none",
        "cancel",
    ]


def test_a_copy_of_a_profile_is_that_profile_and_the_example_adds_to_its_base(tmp_path):
    for name in built_in_names():
        (tmp_path / "mine.toml").write_text(built_in_text(name), "utf-16")
        assert load_profile("mine.toml", tmp_path) == load_profile(name)
    example = ROOT / "examples/profile.toml"
    assert [ids(plan(cap(wea(), status=status), example)) for status in ("Actual", "Exercise", "Test")] == [
        [4371],
        [4381],
        [],
    ]
    assert ids(plan(cap(wea(severity="Moderate")), example)) == [4396]
    assert ids(plan(cap(wea(more=parameters(BLOCKCHANNEL="CMAS"))), example)) == []
    assert plan(cap(wea(), sender="x@untrusted.example"), example)["reason"].startswith("its sender is not trusted")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is extends = .generic. missing"),
        ("[[block]]", "unknown key 'block'; did you mean 'blocks'"),
        ('[[blocks]]\nwhen = { severty = "Minor" }', "no field 'severty'; did you mean 'severity'"),
        ('[[blocks]]\nwhen = { BLOCKCHANNEL = "CMAS" }', "no field 'BLOCKCHANNEL'"),
        ('[[classes]]\nmessage_id = "rating"', r'classes\[0\].message_id: must be 0 to 65535, "ratings"'),
        ('extends = "mine.toml"', "does not lead back"),
        ('extends = "us-wae"', "did you mean us-wea"),
        ('send_as = { "9-1" = 4370 }', "runs backwards"),
    ],
)
def test_a_mistake_in_a_profile_is_named(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(ValueError, match=rf"mine\.toml: .*{cause}"):
        load_profile("mine.toml", tmp_path)
