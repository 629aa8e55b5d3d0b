"""Every alert of the shared data, through `sbcap plan`.

The expected identifiers follow from each file's ratings and marks by ATIS-0700010 tables 8.4 and 8.5; they are
model-labelled. The expected texts are cut from the files by Python's own XML parser.
"""

import json
import xml.etree.ElementTree as ET

import pytest

from sbcap.cbs import Content
from sbcap_lab import _plan
from tests.support import shared

TORNADO = "cap/us-nws-wea-tornado-en-es.rebuilt.xml"
FLOOD = "cmac/cmac2-flash-flood-en-es.unwrapped.xml"
ALL = "headline description instruction"
LONG, WIRELESS = "CMAMlongtext", "layer:SOREM:2.0:WirelessText"
BY_HAND = "--id 4396"

# file, profile, action, and then the reason's words; or the identifiers and where each one's text is
CASES = [
    ("cap/au-bushfire-circles.xml", "generic", "none", "rated Minor, Expected, Observed"),
    ("cap/au-bushfire-circles.xml", BY_HAND, "broadcast", [4396], ALL),
    ("cap/ca-naad-statement-2019.xml", "ca-wpas", "none", "WirelessImmediate is No"),
    ("cap/ca-naad-statement-2019.xml", BY_HAND, "none", "WirelessImmediate is No"),
    ("cap/ca-naad-thunderstorm-update.xml", "ca-wpas", "none", "WirelessImmediate is No"),
    ("cap/ca-naad-wireless-immediate-civil.xml", "ca-wpas", "broadcast", [4370], WIRELESS),
    ("cap/ca-naad-wireless-immediate-civil.xml", "generic", "broadcast", [4371], WIRELESS),
    ("cap/ch-alertswiss-landslide.xml", "eu-alert", "none", "rated Moderate, Unknown, None"),
    ("cap/ch-alertswiss-landslide.xml", BY_HAND, "broadcast", [4396], ALL),
    ("cap/de-dwd-update-degenerate-polygon.xml", "generic", "none", "rated Moderate, Immediate, Likely"),
    ("cap/de-dwd-update-degenerate-polygon.xml", "eu-alert", "update", [4396], ALL),
    ("cap/de-mowas-cancel-multilingual.xml", "eu-alert", "cancel", "stops the alerts"),
    ("cap/fr-meteoalarm-geocodes-only.xml", "eu-alert", "none", "rated Moderate, Future, Likely"),
    ("cap/fr-meteoalarm-geocodes-only.xml", BY_HAND, "broadcast", [4396, 4397], ALL),
    ("cap/il-empty-polygons-hebrew.xml", "il-personal-message", "none", "rated Severe, Future, Possible"),
    ("cap/il-empty-polygons-hebrew.xml", BY_HAND, "broadcast", [4396, 4397], ALL),
    ("cap/mx-cyclone-update.xml", "generic", "none", "WEA is NO"),
    ("cap/ph-typhoon-test-signed.xml", "generic", "none", "status is Test"),
    ("cap/ph-typhoon-test-signed.xml", BY_HAND, "none", "status is Test"),
    ("cap/ru-wind-six-polygons.xml", "generic", "none", "rated Moderate, Immediate, Likely"),
    ("cap/ru-wind-six-polygons.xml", "eu-alert", "broadcast", [4396], ALL),
    ("cap/se-smhi-17-alerts-in-one.xml", "generic", "none", "rated Moderate, Immediate, Likely"),
    ("cap/se-smhi-17-alerts-in-one.xml", "eu-alert", "none", "no area never means everywhere"),
    ("cap/tw-reservoir-discharge.xml", "tw-cmas", "none", "rated Moderate, Future, Observed"),
    ("cap/tw-reservoir-discharge.xml", BY_HAND, "broadcast", [4396], ALL),
    ("cap/uk-flood-1-alert.xml", "uk", "broadcast", [4378], "description"),
    ("cap/uk-flood-1-alert.xml", "generic", "broadcast", [4376], "description"),
    ("cap/uk-flood-2-cancel.xml", "uk", "cancel", "stops the alerts"),
    ("cap/uk-gateway-government-channel.constructed.xml", "uk", "broadcast", [4370], "description"),
    ("cap/uk-gateway-government-channel.constructed.xml", "generic", "broadcast", [4378], ALL),
    ("cap/us-ipaws-cancel-no-info.xml", "us-wea", "cancel", "stops the alerts"),
    ("cap/us-ipaws-national-example.xml", "us-wea", "broadcast", [4370], "description"),
    ("cap/us-ipaws-rmt-puerto-rico.xml", "us-wea", "none", "BLOCKCHANNEL is CMAS"),
    ("cap/us-ipaws-wea-michigan-cem.xml", "us-wea", "broadcast", [4371], LONG),
    ("cap/us-nws-blizzard-cap11.xml", "us-wea", "none", "no CMAMlongtext or CMAMtext"),
    ("cap/us-nws-blizzard-cap11.xml", "generic", "broadcast", [4378], ALL),
    ("cap/us-nws-thunderstorm-blocked-cmas.xml", "us-wea", "none", "BLOCKCHANNEL is CMAS"),
    ("cap/us-nws-thunderstorm-blocked-cmas.xml", "generic", "none", "BLOCKCHANNEL is CMAS"),
    ("cap/us-nws-wea-tornado-en-es.openfema.json", "us-wea", "broadcast", [4371, 4384], LONG),
    (TORNADO, "us-wea", "broadcast", [4371, 4384], LONG),
    (TORNADO, "generic", "broadcast", [4371, 4384], LONG),
    ("cap/us-tsunami-warning-update.xml", "generic", "update", [4372], ALL),
    ("cap/us-tsunami-warning-update.xml", "jp-etws", "update", [4353], ALL),
    ("cap/us-tsunami-warning-update.xml", "us-wea", "none", "no CMAMlongtext or CMAMtext"),
    ("cap/us-usgs-earthquake-latin1-signed.xml", "jp-etws", "none", "urgency is Past"),
    ("cap/xx-hand-made-wea-unclosed-polygon.xml", "generic", "broadcast", [4375], ALL),
    ("cmac/cmac2-308-point-polygon.xml", "us-wea", "none", "expired at 2023-03-14T00:00:00Z"),
    (FLOOD, "us-wea", "broadcast", [4378, 4391], "CMAC_long_text_alert_message"),
    (FLOOD, "generic", "broadcast", [4378, 4391], "CMAC_long_text_alert_message"),
    ("cmac/cmac2-flash-flood-en-es.xml", "us-wea", "broadcast", [4378, 4391], "CMAC_long_text_alert_message"),
    ("cmac/ibag-alert.constructed.xml", "uk", "broadcast", [4370], "IBAG_text_alert_message"),
    ("cmac/ibag-cancel.constructed.xml", "uk", "cancel", "stops the alerts"),
    ("cmac/ibag-link-test.constructed.xml", "uk", "none", "link test"),
]
TWINS = {"cap/us-nws-wea-tornado-en-es.openfema.json": TORNADO, "cmac/cmac2-flash-flood-en-es.xml": FLOOD}
"""Files that say the same as another, which is plainer."""


def texts_in(name, where):
    root = ET.parse(shared(f"data/{TWINS.get(name, name)}")).getroot()
    if "_" in where:
        return [element.text for element in root.iterfind(f".//{{*}}{where}")]
    if where in (LONG, WIRELESS):
        return [p[1].text.strip() for p in root.iterfind(".//{*}parameter") if p[0].text == where]
    return [
        "\n".join(e.text.strip() for part in where.split() for e in info.iterfind(f"{{*}}{part}") if e.text)
        for info in root.iterfind("{*}info")
    ]


def planned(capsys, name, profile):
    by_hand = profile == BY_HAND
    path = str(shared(f"data/{name}"))
    assert _plan.run(path, "generic" if by_hand else profile, None, [], "4396" if by_hand else None, None, True) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def test_the_table_has_every_file():
    files = {f"{p.parent.name}/{p.name}" for folder in ("cap", "cmac") for p in shared(f"data/{folder}").iterdir()}
    assert files - {"cmac/ibag10.xsd"} == {case[0] for case in CASES}


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0]} {case[1]}")
def test_decision_identifier_and_text(capsys, case):
    name, profile, action, *expected = case
    plans = planned(capsys, name, profile)
    assert [plan["action"] for plan in plans] == [action] * (17 if "17-alerts" in name else 1)
    if action in ("none", "cancel"):
        assert all(expected[0] in plan["reason"] and plan["messages"] == [] for plan in plans), plans[0]["reason"]
        return
    message_ids, where = expected
    texts = texts_in(name, where)[: len(message_ids)]
    if profile == "us-wea":
        texts = [text.replace("á", "a").replace("ó", "o") for text in texts]
    assert [(m["message_id"], m["text"]) for m in plans[0]["messages"]] == list(zip(message_ids, texts, strict=True))


def test_wea_goes_in_gsm_7_bit_with_both_texts_and_says_what_it_changed(capsys):
    [wea], [generic] = planned(capsys, FLOOD, "us-wea"), planned(capsys, FLOOD, "generic")
    assert [[message["dcs"] for message in plan["messages"]] for plan in (wea, generic)] == [[1, 4], [1, 0x11]]
    assert [message["short_text"] for message in generic["messages"]] == texts_in(
        FLOOD, "CMAC_short_text_alert_message"
    )
    assert Content.from_text(wea["messages"][1]["short_text"], "es").dcs == 4
    assert sorted(note[4:7] for note in wea["notes"] if "GSM 7-bit" in note) == ["'á'", "'ó'"]
    assert not any("GSM" in note for note in generic["notes"])
