"""Tokens, errors, paging, events and osmo-cbc's API."""

import json
import re

import httpx
import pytest
import trio

import sbcap
from cbc.api import _schemas as schemas
from cbc.api._ecbe import make_ecbe_app
from cbc.api._operation_routes import _events
from sbcap.cbs import Content
from tests.service.rig import ADMIN, alert, running_lab
from tests.support import recorded

SCRIBBLE = [[n * 0.618 % 1, n * n * 0.377 % 1] for n in range(20_000)]


async def token(lab, name, role, message_ids=None):
    return (await lab.call("POST", "/tokens", {"name": name, "role": role, "message_ids": message_ids}, 201))["token"]


async def test_every_route_but_health_needs_a_token_and_a_viewer_changes_nothing(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        posted, viewer = await lab.post(alert()), lab.client(await token(lab, "v", "viewer"))
        strangers, document = [lab.client(None), lab.client("wrong")], await lab.call("GET", "/openapi.json")
        routes = [
            (method, path.removeprefix("/api/v1")) for path, methods in document["paths"].items() for method in methods
        ]
        assert len(routes) > 20
        for method, path in set(routes) - {("get", "/health"), ("get", "/ready")}:
            path = re.sub(r"\{\w+\}", posted["id"], path.replace("{number}", "1"))
            for stranger in strangers:
                response = await stranger.request(method, path, content="{")
                assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer"), path
            if path != "/events":
                reads = method == "get" and path != "/tokens"
                assert (await viewer.request(method, path, json=alert())).status_code == (200 if reads else 403), path
        assert (await strangers[0].get("/health")).status_code == 200
    referred = set(re.findall(r"#/components/schemas/([\w-]+)", json.dumps(document)))
    assert "AlertRequest" in referred <= document["components"]["schemas"].keys()


async def test_a_sender_is_held_to_its_identifiers_until_it_is_revoked(autojump_clock, tmp_path):
    spanish = alert(message_id=4380, texts=[{"text": "a"}, {"text": "b"}])
    async with running_lab(tmp_path) as lab:
        theirs, secret = await lab.post(alert()), await token(lab, "county", "sender", "monthly-test,4398-4399")
        sender = lab.client(secret)
        own = (await sender.post("/alerts", json=alert(message_id=4380))).json()
        for method, path, body in (
            ("POST", "/alerts", alert()),
            ("POST", "/alerts", spanish),
            ("PUT", f"/alerts/{own['id']}", alert()),
            ("PUT", f"/alerts/{theirs['id']}", alert(message_id=4380)),
            ("DELETE", f"/alerts/{theirs['id']}", None),
            ("POST", "/stop-all", {"area": {"whole_network": True}}),
        ):
            assert (await sender.request(method, path, json=body)).status_code == 403
        await lab.call("DELETE", "/tokens/county")
        assert (await sender.get("/alerts")).status_code == 401
        entries = (await lab.call("GET", "/audit"))["entries"]
    assert (
        sorted(entry["action"] for entry in entries if entry["actor"] == "county") == ["alert.create"] + ["refused"] * 6
    )
    assert all(secret.encode() not in path.read_bytes() for path in tmp_path.iterdir())


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b"", 400, "not JSON"),
        (b"[" * 100_000, 400, "nested too deeply"),
        ('{"texts": "é"}'.encode("cp1252"), 400, "UTF-8"),
        (b'{"area": 1, "area": 2}', 400, "given twice"),
        (b" " * (8 * 2**20 + 1), 413, "at most 8,388,608"),
        (b"[]", 422, "dictionary"),
        ({"area": {}}, 422, "area: it is empty"),
        ({"area": {"tais": []}}, 422, "area: it is empty"),
        ({"area": None}, 422, "area"),
        ({"area": {"tai": ["001-01-1"]}}, 422, "unknown key 'tai'; did you mean 'tais'?"),
        ({"area": {"whole_network": True, "tais": ["001-01-1"]}}, 422, "goes with nothing else"),
        ({"area": {"whole_network": "false"}}, 422, "area.whole_network"),
        ({"area": {"cells": ["257"]}}, 422, "'257' is not a cell"),
        ({"area": {"geometry": {"type": "Point", "coordinates": [0, 0]}}}, 422, "has no area"),
        ({"area": {"geometry": {"type": "Polygon", "coordinates": [[[35, -97]] * 4]}}}, 422, "longitude first"),
        ({"area": {"circles": [{"lat": float("nan"), "lon": 0, "radius_m": 1}]}}, 422, "area.circles[0].lat"),
        ({"expires": "2020-01-01T00:00:00Z"}, 422, "has passed"),
        ({"expires": "2040-01-01T00:00:00"}, 422, "expires: must be a time with its offset"),
        ({"starts": "9998-12-31T00:00:00Z", "broadcasts": 65535, "repeat_seconds": 100000}, 422, "year 9999"),
        ({"area": {"geometry": {"type": "Polygon", "coordinates": [SCRIBBLE]}}}, 422, "too tangled"),
        ({"message_id": True}, 422, "message_id"),
        ({"texts": [{"text": "x" * 1400}]}, 422, "texts[0]: the text is 5 character(s) too long"),
        ({"texts": [{"text": "\ud800"}]}, 422, "texts[0]"),
        ({"texts": []}, 422, "nothing to broadcast"),
        ({"message_id": 4352, "texts": [{"text": "a"}, {"text": "b"}]}, 422, "one ETWS warning at a time"),
    ],
    ids=lambda value: repr(value)[:30],
)
async def test_a_bad_alert_is_refused_with_its_cause(autojump_clock, tmp_path, body, status, cause):
    async with running_lab(tmp_path, 1) as lab:
        response = await lab.api.post(
            "/alerts", content=body if isinstance(body, bytes) else json.dumps(alert() | body)
        )
        assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
        assert cause in schemas.Problem.model_validate(response.json()).detail
        assert ((await lab.call("GET", "/alerts"))["alerts"], lab.wires.sent) == ([], [])


async def test_the_answers_are_as_openapi_says_and_come_in_pages(autojump_clock, tmp_path):
    async def walk(path, member, model):
        items, cursor = [], ""
        while cursor is not None:
            model.model_validate(page := await lab.call("GET", f"{path}limit=4{cursor and '&cursor=' + cursor}"))
            items, cursor = items + page[member], page["next"]
        return items

    async with running_lab(tmp_path) as lab:
        assert schemas.Plan.model_validate(await lab.call("POST", "/plan", alert())).cells == 30
        assert lab.wires.sent == []
        posted = [await lab.post(alert()) for _ in range(9)]
        await lab.cancel(posted[0])
        assert await walk("/alerts?state=active&", "alerts", schemas.AlertPage) == posted[:0:-1]
        cells = await walk(f"/alerts/{posted[1]['id']}/cells?status=scheduled&", "cells", schemas.CellPage)
        assert [cell["cell"] for cell in cells] == [f"001-01-{cell}" for cell in sorted(lab.on_air())]
        entries = await walk("/audit?", "entries", schemas.AuditPage)
        assert [entry["id"] for entry in entries] == list(range(len(entries), 0, -1))
        assert schemas.Peers.model_validate(await lab.call("GET", "/peers")).peers[0].sends_indications
        assert 'sbcap_alerts{state="active"} 8.0' in (await lab.api.get("/metrics")).text
        for path, status in ("/alerts?limit=0", 422), ("/alerts/none", 404), ("/none", 404):
            schemas.Problem.model_validate(await lab.call("GET", path, status=status))


async def test_a_bad_cell_list_changes_nothing(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        refusal = await lab.call("PUT", "/cells", content="plmn,tac,cell\n001-01,1,1\n001-01,1,x\n", status=422)
        assert (refusal["problems"][0]["line"], (await lab.call("GET", "/cells"))["cells"]) == (3, 36)


async def test_the_event_stream_tells_the_story_and_ends_with_its_token(autojump_clock, tmp_path):
    async def listen(secret, into):
        into.extend([text async for text in _events(lab.service, secret)])

    async with running_lab(tmp_path) as lab, trio.open_nursery() as nursery:
        nursery.start_soon(listen, await token(lab, "v", "viewer"), heard := [])
        await trio.sleep(1)
        posted = await lab.post(alert())
        await trio.sleep(1)
        lab.enbs[0].restart()
        await trio.sleep(2)
        await lab.cancel(posted)
        await trio.sleep(1)
        await lab.call("DELETE", "/tokens/v")
    events = [(kind, json.loads(data)) for kind, data in re.findall(r"event: (.*)\ndata: (.*)\n\n", "".join(heard))]
    assert [data.get("state", kind) for kind, data in events] == [
        "active",
        "cells",
        "restart",
        "cells",
        "cancelled",
        "cells",
    ]
    assert events[-1][1]["cells"]["cancelled"] == 30


async def test_a_listener_that_does_not_read_is_cut_off(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        await anext(stream := _events(lab.service, ADMIN))
        for number in range(5000):
            lab.service.core.publish("alert", {"id": number})
        assert len([text async for text in stream]) == 1000


def ecbe(lab, address="127.0.0.1"):
    return httpx.AsyncClient(
        transport=httpx.ASGITransport(make_ecbe_app(lab.service), client=(address, 1)), base_url="http://cbc"
    )


async def test_osmo_cbcs_recorded_requests_get_its_statuses_and_the_right_text(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        for name, entry in recorded("osmo-cbc-rest-to-pdu").items():
            response = await ecbe(lab).request(entry["method"], entry["path"], json=entry["body"])
            assert response.status_code == entry["status"], name
            await trio.sleep(0.01)
            sent = [request for _, request in lab.wires.take()]
            for theirs in (sbcap.decode(bytes.fromhex(pdu["hex"])) for pdu in entry["pdus"]):
                same = theirs.fields().keys() - {"content", "security_information", "dcs"}
                assert (type(sent[0]), {k: sent[0].fields()[k] for k in same}) == (
                    type(theirs),
                    {k: theirs.fields()[k] for k in same},
                ), name
            decoded = entry["status"] == 201 and entry["body"]["smscb_message"]["payload"].get("payload_decoded")
            if decoded:
                content = Content(sent[0].dcs, sent[0].content)
                assert (content.text or content.data.hex()) == decoded["data_utf8"], name


async def test_a_pair_that_is_used_again_at_once_is_stopped_first(autojump_clock, tmp_path):
    body, path = recorded("osmo-cbc-rest-to-pdu")["gsm7-1page"]["body"], "/api/ecbe/v1/message"
    again = json.loads(json.dumps(body))
    again["smscb_message"]["payload"]["payload_decoded"]["data_utf8"] = "Second"
    async with running_lab(tmp_path) as lab:
        await ecbe(lab).post(path, json=body)
        await trio.sleep(1)
        lab.wires.cut("mme")
        await ecbe(lab).delete(f"{path}/4370")
        await ecbe(lab).post(path, json=again)
        await lab.crash()
        lab.wires.blocked.clear()
        await lab.start_cbc()
        await trio.sleep(1)
        for _ in range(2):
            assert [Content(b.dcs, b.content).text for [b] in lab.networks["mme"].on_air().values()] == ["Second"] * 36
            await trio.sleep(600)


async def test_ecbe_is_for_listed_addresses_and_its_own_messages(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        await lab.stop("cbc")
        await lab.start_cbc(ecbe={"allow": ["10.1.0.0/16"]})
        await lab.post(alert())
        path = "/api/ecbe/v1/message/4371"
        statuses = [(await ecbe(lab, address).delete(path)).status_code for address in ("10.2.0.1", "10.1.0.1", "::1")]
        assert (statuses, len(lab.on_air())) == ([403, 404, 404], 30)
        assert (await ecbe(lab).delete(path, headers={"Origin": "https://example.org"})).status_code == 403
