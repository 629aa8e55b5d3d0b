"""CAP, CMAC and IBAG through the API, down to the cells and the handsets."""

import io
import xml.etree.ElementTree as ET
from datetime import datetime

import pytest
import trio
from lxml import etree
from pydantic import TypeAdapter

from cbc.api import _schemas as schemas
from cbc.service._gateway import _is_laborious
from cbc.store import StoreError
from mme_stub import Enb, Handset, HandsetSettings
from mme_stub.radio._generate import enbs_of
from sbcap.cbs import Content, GeofenceTrigger, Point
from sbcap.cells import generate_cells, write_cells
from tests.intake.notices import SQUARE, as_ibag, at, cap, cmac, info, pair, read, tags
from tests.planning.test_enclosing import holds
from tests.service import rig
from tests.service.rig import alert, cell_csv, empty_lab, pairs, running_lab
from tests.support import shared

UPDATE = cap(info(description="Stay there."), identifier="U", msgType="Update", refers="A", sent=at(1))
CANCEL = cap(identifier="C", msgType="Cancel", refers="A", sent=at(2))
ELSEWHERE = f"<polygon>{SQUARE.replace('35.34', '35.355')}</polygon>"


async def send(lab, document, status=200, query=""):
    answer = await lab.call(
        "POST", f"/alerts{query}", content=document, status=status, headers={"Accept": "application/json"}
    )
    if status < 300:
        TypeAdapter(schemas.Outcome | schemas.Outcomes).validate_python(answer)
    await trio.sleep(0.01)
    return answer


def heard(lab):
    return set().union(*lab.on_air().values())


async def lab_around(lab, monkeypatch, centre, when, **settings):
    """A network of 40 eNBs at the place and the time of a real alert, which so goes in unchanged."""
    monkeypatch.setattr(rig, "EPOCH", datetime.fromisoformat(when).timestamp() - trio.current_time())
    write_cells(table := generate_cells(40, centre), text := io.StringIO())
    lab.enbs = [Enb(config) for config in enbs_of(table)]
    await lab.start_mme()
    await lab.start_cbc(text.getvalue(), **settings)
    return lab.networks["mme"]


@pytest.mark.parametrize("profile", ["us-wea", "generic"])
async def test_the_real_tornado_alert_shows_inside_its_polygon_and_nowhere_else(
    autojump_clock, tmp_path, monkeypatch, profile
):
    data = shared("data/cap/us-nws-wea-tornado-en-es.rebuilt.xml").read_bytes()
    root = ET.fromstring(data)
    ring = [tuple(map(float, point.split(",")))[::-1] for point in root.find(".//{*}polygon").text.split()]
    english, spanish = (p[1].text for p in root.iterfind(".//{*}parameter") if p[0].text == "CMAMlongtext")
    places = [(38.495 + row * 0.007, -104.085 + column * 0.014) for row in range(8) for column in range(6)]
    async with empty_lab(tmp_path) as lab:  # around the corner of the polygon's notch
        network = await lab_around(lab, monkeypatch, (38.52, -104.05), "2023-08-05T16:00-06:00", profile=profile)
        phones = {p: network.add_handset(Handset(str(p), HandsetSettings(languages=["es"]), at=p)) for p in places}
        await send(lab, data, 201)
        await trio.sleep(130)
        inside = {place for place in places if holds(ring, place[::-1])}
        for place, phone in phones.items():
            shown = {(one.message_id, one.text) for one in phone.history(trio.current_time())}
            assert shown == ({(4371, english), (4384, spanish)} if place in inside else set()), place
        held_back = [p for p in phones.values() if any(d.outcome.value == "outside" for d in p.decisions())]
        assert (len(inside), len(held_back) > 3) == (36, True)


async def test_the_real_flood_alert_is_stopped_by_its_cancel(autojump_clock, tmp_path, monkeypatch):
    flood, cancel = (shared(f"data/cap/uk-flood-{name}.xml").read_bytes() for name in ("1-alert", "2-cancel"))
    async with empty_lab(tmp_path) as lab:
        await lab_around(lab, monkeypatch, (53.106, 0.244), "2020-02-16T23:02Z", profile="uk")
        sent = await send(lab, flood, 201)
        assert (heard(lab), sent["message_id"]) == (pairs(sent), 4378)
        await lab.crash()
        await lab.start_cbc()
        assert (await send(lab, flood))["id"] == sent["id"]
        stopped = await send(lab, cancel)
        assert (stopped["action"], stopped["id"], stopped["state"], heard(lab)) == (
            "cancel",
            sent["id"],
            "cancelled",
            set(),
        )
        for again in flood, cancel:
            assert ("come before" in (await send(lab, again))["reason"], heard(lab)) == (True, set())


async def test_an_update_stops_the_old_message_and_then_writes_the_new(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        first = await send(lab, cap(info(), info(language="es")), 201)
        lab.wires.take()
        second = await send(lab, UPDATE)
        assert (second["action"], second["id"], second["revision"], heard(lab)) == (
            "update",
            first["id"],
            2,
            pairs(second),
        )
        assert [type(request).__name__[:4] for _, request in lab.wires.take()] == ["Stop", "Stop", "Writ"]
        assert (await send(lab, cap(info(), info(language="es"))))["action"] == "none"
        assert ((await send(lab, CANCEL))["action"], heard(lab)) == ("cancel", set())
        audit = (await lab.call("GET", f"/audit?alert={first['id']}"))["entries"]
        assert [e["detail"]["identifier"] for e in audit if e["action"].startswith("notice.")] == ["C", "A", "U", "A"]


@pytest.mark.parametrize("order", ["CUA", "CAU", "UCA", "UAC", "ACU"])
async def test_out_of_order_and_across_crashes_nothing_is_left_on_air(autojump_clock, tmp_path, order):
    async with running_lab(tmp_path) as lab:
        for index, name in enumerate(order):
            answer = await send(
                lab, {"A": cap(), "U": UPDATE, "C": CANCEL}[name], 201 if name != "C" and not index else 200
            )
            if not index and name == "U":
                assert "so it is a new alert" in answer["reason"]
            assert heard(lab) == set() if "C" in order[: index + 1] else len(heard(lab)) == 1
            await lab.crash()
            await lab.start_cbc()
        assert (await lab.call("GET", "/alerts?state=active"))["alerts"] == []


async def test_what_stops_an_alert_and_what_leaves_it_alone(autojump_clock, tmp_path):
    def update(*infos, **changes):
        return cap(*infos, **{"identifier": "U", "msgType": "Update", "refers": "A"} | changes)

    async with running_lab(tmp_path) as lab:
        sent = await send(lab, cap(), 201)
        for document, status in (
            (CANCEL.replace("Actual", "Test"), 200),
            (CANCEL.replace("Actual", "Draft"), 200),
            (update(status="Exercise"), 200),
            (update(scope="Private"), 200),
            (update(info(description="x" * 1400)), 422),
            (cap(info(description="Something else.")), 409),
        ):
            await send(lab, document, status)
            assert heard(lab) == pairs(sent)
        for name, block in enumerate(
            (info(urgency="Past"), info(severity="Minor"), info(area="<circle>0,0 1</circle>"))
        ):
            sent = await send(lab, cap(identifier=name), 201)
            stopped = await send(lab, update(block, identifier=f"U{name}", refers=str(name)))
            assert (stopped["action"], stopped["id"], len(heard(lab))) == ("cancel", sent["id"], 1)
        again = await send(lab, cap(info(description="Corrected."), sent=at(5)))
        assert (again["action"], heard(lab)) == ("update", pairs(again))
        assert ((await send(lab, cap(info(urgency="Past"), sent=at(6))))["action"], heard(lab)) == ("cancel", set())


async def test_a_notice_with_two_areas_is_two_alerts_that_end_together(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        both = cap(info(), info(area=ELSEWHERE, description="Stay in."))
        first, second = (await send(lab, both, 201))["results"]
        assert heard(lab) == pairs(first) | pairs(second)
        assert [result["id"] for result in (await send(lab, both))["results"]] == [first["id"], second["id"]]
        merged = await send(lab, UPDATE)
        assert (heard(lab), (await lab.get(second))["state"]) == (pairs(merged), "cancelled")


async def test_in_one_document_each_stands_alone_and_a_cancelled_one_is_never_written(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        document = f"<feed>{cap()}{cap(identifier='X', sent='?')}{cap(identifier='B')}{CANCEL}</feed>"
        results = (await send(lab, document, 201))["results"]
        assert [(r["action"], r["status"]) for r in results] == [
            ("none", 200),
            ("none", 422),
            ("broadcast", 201),
            ("none", 200),
        ]
        assert {(request.message_id, request.serial) for _, request in lab.wires.sent} == pairs(results[2])
        assert len((await send(lab, cap(sent="?") * 2, 422))["results"]) == 2


async def test_a_limited_token_neither_stops_nor_bars_what_is_beyond_it(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        made = await lab.call("POST", "/tokens", {"name": "s", "role": "sender", "message_ids": "4380"}, 201)
        limited = lab.client(made["token"])
        assert (await limited.post("/alerts", content=cap())).status_code == 403
        assert (await limited.post("/alerts", content=CANCEL)).status_code == 200
        sent = await send(lab, cap(), 201)
        for document in CANCEL, cap(info(event="RMT"), identifier="U", msgType="Update", refers="A", sent=at(9)):
            assert (await limited.post("/alerts", content=document)).status_code == 403
        assert heard(lab) == pairs(sent)
        assert ((await send(lab, CANCEL))["action"], heard(lab)) == ("cancel", set())


async def test_a_cancel_stops_the_warning_even_if_it_cannot_be_stored(autojump_clock, tmp_path, monkeypatch):
    def broken(**_):
        raise StoreError("disk I/O error")

    async with running_lab(tmp_path) as lab:
        await send(lab, cap(), 201)
        with monkeypatch.context() as patch:
            patch.setattr(lab.service.core.store._db, "writing", broken)
            await send(lab, cap(identifier="B"), 503)
            assert ((await send(lab, CANCEL, 503))["code"], heard(lab)) == ("not-stored", set())
        await send(lab, cap(identifier="B"), 201)


async def test_changes_by_the_sender_and_dry_runs(autojump_clock, tmp_path):
    old = cap(info(severity="Minor", expires=at(1)))
    async with running_lab(tmp_path) as lab:
        assert [(await send(lab, one))["declined"] for one in (old, cap("", status="Test"))] == [True, False]
        for query in "?messageid=4380", "?profile=/etc/passwd", "?text=a&text=b", "?expires=soon":
            await send(lab, cap(), 422, query)
        await lab.call("POST", "/alerts?message_id=4380", alert(), 422)
        planned = schemas.Plan.model_validate(await lab.call("POST", "/plan?profile=nl-alert", content=cap()))
        assert ([message.message_id for message in planned.messages], lab.wires.sent) == ([4371, 919], [])
        assert len(schemas.Plans.model_validate(await lab.call("POST", "/plan", content=cap() + CANCEL)).results) == 2
        await lab.call("POST", "/plan", content=cap(sent="?"), status=422)
        sent = await send(lab, old, 201, f"?message_id=monthly-test&text=Trial&expires={at(900)}")
        assert (sent["message_id"], sent["messages"][0]["text"], sent["expires"]) == (4380, "Trial", at(900))
        await lab.call("PUT", f"/alerts/{sent['id']}", content=UPDATE, status=422)


async def reply(lab, document, status):
    """The type, the referenced number and the response code. An answer in IBAG must be valid by its schema."""
    response = await lab.api.post("/alerts", content=document)
    assert (response.status_code, response.headers["content-type"]) == (status, "application/xml"), response.text
    root = etree.fromstring(response.content)
    assert f'xmlns="{etree.QName(root).namespace}"' in document.replace(" = ", "=")
    if "IBAG" in root.tag:
        etree.XMLSchema(file=str(shared("data/cmac/ibag10.xsd"))).assertValid(root)
    said = {etree.QName(child).localname[5:]: child.text for child in root}
    await trio.sleep(0.01)
    return said["message_type"], said.get("referenced_message_number"), said.get("response_code")


async def test_the_uk_gateways_ibag_is_answered_in_ibag(autojump_clock, tmp_path, monkeypatch):
    sent, cancel, link = (
        shared(f"data/cmac/ibag-{n}.constructed.xml").read_text() for n in ("alert", "cancel", "link-test")
    )
    async with empty_lab(tmp_path) as lab:
        await lab_around(lab, monkeypatch, (53.11, 0.245), "2023-04-23T14:00Z", profile="uk")
        assert (await reply(lab, link, 200), lab.wires.sent) == (("Ack", "0000007d", None), [])
        assert await reply(lab, sent, 201) == await reply(lab, sent, 200) == ("Ack", "0000007b", None)
        assert [message_id for message_id, _ in heard(lab)] == [4370]
        assert (await reply(lab, cancel, 200), heard(lab)) == (("Ack", "0000007c", None), set())
        assert await reply(lab, link.replace("Link Test", "&lt;/a&gt;&#x85;]]&gt;"), 422) == (
            "Error",
            "0000007d",
            "104",
        )
        assert await reply(lab, link.replace("0000007d", "seven"), 422) == ("Error", None, "104")
        assert await reply(lab, link[:-20], 400) == ("Error", "0000007d", "103")


@pytest.mark.parametrize("form", ["2.0", "1.0", "ibag"])
async def test_tests_updates_errors_and_transmission_control(autojump_clock, tmp_path, form):
    async def says(status, number, /, *kind, **changes):
        document = cmac(number, *kind, version="2.0" if form == "2.0" else "1.0", **changes)
        kind, referred, code = await reply(lab, as_ibag(document) if form == "ibag" else document, status)
        assert referred == f"{number:08x}"
        return code or kind

    async with running_lab(tmp_path) as lab:
        assert await says(201, 1) == "Ack"
        assert await says(200, 1, sent_date_time=at(5)) == "Ack"  # sent again, with a new time
        assert await says(200, 2, "Update", referenced_message_number="00000001") == "Ack"
        assert [one["revision"] for one in (await lab.call("GET", "/alerts"))["alerts"]] == [2]
        assert await says(200, 3, "Transmission Control - Cease") == "Ack"
        assert [await says(503, 4), await says(200, 5, "Link Test")] == ["106", "Ack"]
        assert (await says(200, 6, "Cancel", referenced_message_number="00000002"), heard(lab)) == ("Ack", set())
        assert await says(200, 7, "Transmission Control - Resume") == "Ack"
        assert await says(200, 8, "Cancel", referenced_message_number="000000ff") == "Ack"
        assert await says(200, 9, area="<CMAC_circle>0,0 1</CMAC_circle>") == "Ack"  # 5.2, requirement 7
        assert await says(200, 10, status="Network Test") == "106"
        assert await says(422, 11, protocol_version="9") == "101"
        assert await says(422, 12, sent_date_time=None) == "105"
        assert (await says(422, 13, area=None), heard(lab)) == ("104", set())
        assert await says(201, 14, "RMT", area=None) == "Ack"
        assert (len(lab.on_air()), [message_id for message_id, _ in heard(lab)]) == (36, [4380])
        lab.api = lab.client((await lab.call("POST", "/tokens", {"name": "s", "role": "sender"}, 201))["token"])
        assert await says(403, 15, "Transmission Control - Cease") == "106"


async def test_triggers_follow_a_geofenced_alert_through_its_life(autojump_clock, tmp_path):
    def triggers():
        sent = (b for enb in lab.enbs for cell in enb.on_air(trio.current_time()).values() for b in cell)
        return {
            frozenset(GeofenceTrigger.from_content(Content(0x44, b.content)).alerts)
            for b in sent
            if b.message_id == 4400
        }

    words = pair("parameter", "CMAMtext", "Go.") + pair("parameter", "CMAMlongtext", "Go uphill.")
    blocks = [info(words, language=tag) for tag in ("en", "es")]
    async with empty_lab(tmp_path) as lab:
        await lab.start_mme()
        await lab.start_cbc(cell_csv(12), profile="us-wea")
        network, settings = lab.networks["mme"], HandsetSettings(recheck_repeats=False)
        walker = network.add_handset(Handset("walker", settings, at=(35.35, -97.515)))
        sent = await lab.get(await send(lab, cap(*blocks), 201))
        assert (triggers(), sent["cells"]["scheduled"]) == (set(), sent["cells"]["targeted"])
        await lab.crash()
        await lab.start_cbc()
        await trio.sleep(200)
        network.move(walker, Point(35.35, -97.505))
        assert (triggers(), walker.screen) == ({frozenset(pairs(sent))}, [])
        await trio.sleep(61)
        assert [shown.text for shown in walker.screen] == ["Go uphill."]
        assert [(m["short_text"], m["serial"]) for m in (await lab.get(sent))["messages"]] == [
            ("Go.", sent["messages"][0]["serial"])
        ] * 2
        updated = await send(lab, cap(*blocks, identifier="U", msgType="Update", refers="A"))
        await trio.sleep(61)
        assert triggers() == {frozenset(pairs(updated))}
        await send(lab, CANCEL)
        await trio.sleep(100)
        assert (heard(lab), lab.service.live.by_id) == (set(), {})
        circle = {"circles": [{"lat": 35.35, "lon": -97.5, "radius_m": 500}]}
        in_json = await lab.post(alert(circle, geofence=True, broadcasts=5))
        await lab.post(alert(circle, geofence=True, broadcasts=5, trigger_seconds=0))
        await trio.sleep(61)
        assert triggers() == {frozenset(pairs(in_json))}
        await trio.sleep(300)
        assert heard(lab) == set()


async def test_geocodes_through_the_configured_boundaries(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        await lab.start_mme()
        await lab.start_cbc(cell_csv(12), boundaries=[str(shared("data/cells/us-counties-10m.topojson"))])
        for name, cells in ("026000", 0), ("999999", 0), ("040000", 36):  # Michigan, nowhere, Oklahoma
            await send(lab, cap(info(area=pair("geocode", "SAME", name)), identifier=name), 201 if cells else 200)
            assert len(lab.on_air()) == cells
        assert (await lab.post(alert({"geocodes": ["040000"]})))["cells"]["scheduled"] == 36
        assert (await send(lab, cap(info(area=tags(circle="0,0 1")))))["reason"].startswith("no cell lies in the area")


def test_many_circles_or_geocodes_take_turns_as_large_polygons_do():
    circles = "".join(f"<circle>35,-97 {km}</circle>" for km in range(60))
    geocodes = "".join(pair("geocode", "SAME", f"040{county:03}") for county in range(60))
    for area in circles, geocodes:
        assert [_is_laborious(read(cap(*[info(area=area)] * blocks))) for blocks in (1, 2)] == [False, True]
