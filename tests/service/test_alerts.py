"""An alert's life, through the API and down to the cells."""

import pytest
import trio

import sbcap
from sbcap.cbs import Content, SerialNumber, WarningType
from tests.service.rig import alert, cell_csv, counts, empty_lab, in_seconds, pairs, running_lab

SECOND_AREA = {"tais": ["001-01-2"]}
WRITE, STOP = sbcap.WriteReplaceWarningRequest, sbcap.StopWarningRequest


def kinds(sent):
    return [(type(request), request.serial) for _, request in sent]


async def test_create_update_cancel(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        first = await lab.post(alert(SECOND_AREA))
        assert (first["state"], first["cells"]) == ("active", counts(6, scheduled=6))
        assert lab.on_air() == {256 * enb + n: pairs(first) for enb in (11, 12) for n in (1, 2, 3)}
        second = await lab.get(
            await lab.call("PUT", f"/alerts/{first['id']}", alert({"cells": ["001-01-257"]}, text="New"))
        )
        old, new = first["messages"][0]["serial"], second["messages"][0]["serial"]
        assert (new, second["revision"], lab.on_air()) == (SerialNumber(old).updated(), 2, {257: pairs(second)})
        await trio.sleep(130)
        ended = await lab.cancel(second)
        assert (ended["state"], ended["cells"], ended["stop_pending"], lab.on_air()) == (
            "cancelled",
            counts(1, cancelled=1),
            False,
            {},
        )
        await trio.sleep(1000)
        assert kinds(lab.wires.take()) == [(WRITE, old), (STOP, old), (WRITE, new), (STOP, new)]
        assert await lab.cancel(second) == ended  # now from the store
        assert (await lab.call("GET", f"/alerts/{first['id']}/cells"))["cells"][0]["broadcasts"] == 3
        await lab.call("PUT", f"/alerts/{first['id']}", alert(), 409)


async def test_it_starts_and_expires_on_time(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert(starts=in_seconds(100), expires=in_seconds(190), repeat_seconds=20))
        never = await lab.cancel(await lab.post(alert(starts=in_seconds(100))))
        await trio.sleep(99)
        assert ((await lab.get(posted))["state"], never["cells"], lab.wires.sent) == (
            "pending",
            counts(30, cancelled=30),
            [],
        )
        await trio.sleep(1)
        assert ((await lab.get(posted))["cells"]["scheduled"], lab.wires.take()[0][1].number_of_broadcasts) == (30, 5)
        await trio.sleep(90)
        assert ((ended := await lab.get(posted))["state"], ended["cells"]) == ("expired", counts(30, cancelled=30))
        actions = [entry["action"] for entry in (await lab.call("GET", f"/audit?alert={posted['id']}"))["entries"]]
        assert sorted(actions) == ["alert.create", "alert.expire", "alert.start", "peer.stop", "peer.write"]


async def test_cells_fall_silent_by_the_expiry_with_the_cbc_gone(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        await lab.post(alert(expires=in_seconds(600)))
        await lab.crash()
        await trio.sleep(539)
        assert len(lab.on_air()) == 30
        await trio.sleep(61)
        assert lab.on_air() == {}


async def test_a_count_that_runs_out_before_the_expiry_is_renewed(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        await lab.post(alert(repeat_seconds=1, expires=in_seconds(66_000)))
        await trio.sleep(30_000)
        await lab.crash()
        await lab.start_cbc()
        await trio.sleep(35_900)
        # The renewal is repeated after a minute, for a node that got the first write late.
        assert [request.number_of_broadcasts for _, request in lab.wires.sent] == [65535, 35535, 463, 403]
        assert len(lab.on_air()) == 30


async def test_languages_go_on_their_identifiers(autojump_clock, tmp_path):
    texts = [
        {"language": code, "text": text}
        for code, text in (("en", "Run"), ("es", "¡Corra ya, está aquí!"), ("fr", "Courez"))
    ]
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert(texts=texts))
        sent = [
            (r.message_id, Content(r.dcs, r.content).language, Content(r.dcs, r.content).text)
            for _, r in lab.wires.sent
        ]
        assert sent == [
            (message_id, *text.values()) for message_id, text in zip((4371, 4384, 4384), texts, strict=True)
        ]
        assert (len(lab.on_air()[257]), posted["cells"]) == (3, counts(30, scheduled=30))


@pytest.mark.parametrize(
    ("content", "dcs", "pages"),
    [
        ({"data": "ab" * 83}, 0x44, (b"\xab" * 82, b"\xab")),
        ({"dcs": 72, "pages": ["0041", "0042"]}, 72, (b"\0A", b"\0B")),
    ],
)
async def test_plain_cell_broadcast(autojump_clock, tmp_path, content, dcs, pages):
    async with running_lab(tmp_path) as lab:
        await lab.post(alert(message_id=50, texts=[], content=content, scope="cell-immediate", repeat_seconds=0))
        [(_, request)] = lab.wires.sent
    assert (request.dcs, Content(dcs, request.content).pages, request.number_of_broadcasts) == (dcs, pages, 1)
    assert SerialNumber(request.serial).scope == 0


async def test_etws_displaces_only_earlier_etws_and_only_while_it_lasts(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        cmas, quake = await lab.post(alert()), await lab.post(alert(message_id=4352))
        lab.wires.take()
        tsunami = await lab.post(alert({"cells": ["001-01-257"]}, 4353, texts=[], etws={"popup": False}))
        _, request = lab.wires.sent[0]
        assert (WarningType.decode(request.warning_type), request.content, request.concurrent) == (
            WarningType(1, True, False),
            None,
            False,
        )
        assert (SerialNumber(request.serial).alert, SerialNumber(request.serial).popup) == (True, False)
        assert (lab.on_air()[257], lab.on_air()[258]) == (pairs(cmas) | pairs(tsunami), pairs(cmas) | pairs(quake))
        assert ((await lab.details(quake))[257], (await lab.get(quake))["cells"]) == (
            "replaced",
            counts(30, scheduled=29, failed=1),
        )
        await lab.cancel(tsunami)
        assert lab.on_air()[257] == pairs(cmas) | pairs(quake)


async def test_urgent_alerts_overtake_and_the_rest_keep_their_order(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        accept = await lab.puppet_mme()
        await lab.start_cbc()
        mme = await accept()
        serials = [(await lab.post(alert()))["messages"][0]["serial"] for _ in range(40)]
        await lab.post(alert(message_id=4370))
        await lab.post(alert({"tais": ["001-01-9"]}, 4352))
        first = await mme.heard()
        rest = await mme.ask(
            *(sbcap.WriteReplaceWarningResponse(message_id=r.message_id, serial=r.serial, cause=0) for r in first)
        )
    assert [request.message_id for request in first] == [4371] * 32 + [4370, 4352]
    assert [request.serial for request in first[:32] + rest] == serials


async def test_a_repeated_request_never_broadcasts_twice(autojump_clock, tmp_path):
    body, key, answers = alert(expires="2030-03-18T00:00:00Z"), {"Idempotency-Key": "a"}, []

    async def post():
        answers.append((await lab.call("POST", "/alerts", body, 201, headers=key))["id"])

    async with running_lab(tmp_path) as lab:
        async with trio.open_nursery() as nursery:
            for _ in range(5):
                nursery.start_soon(post)
        await lab.cancel({"id": answers[0]})
        await trio.sleep(20)
        await lab.stop("cbc")
        await lab.start_cbc()
        await post()
        assert (len(set(answers)), [kind for kind, _ in kinds(lab.wires.sent)]) == (1, [WRITE, STOP])
        assert (await lab.call("POST", "/alerts", alert(text="Other"), 422, headers=key))["code"] == "key-reused"


async def test_an_area_with_no_cells_is_no_error_and_sends_nothing(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert({"circles": [{"lat": 0, "lon": 0, "radius_m": 1000}], "geocodes": ["040027"]}))
        assert (posted["cells"], (await lab.cancel(posted))["state"], lab.wires.sent) == (counts(0), "cancelled", [])
    assert "no cell lies in the area" in posted["notes"][0]
    assert "040027" in posted["notes"][1]


@pytest.mark.parametrize(
    ("area", "cells"), [({"whole_network": True}, 36), (SECOND_AREA, 6), ({"cells": ["001-01-257"]}, 1)]
)
async def test_without_a_cell_list_the_cells_are_learnt(autojump_clock, tmp_path, area, cells):
    async with running_lab(tmp_path, listed=False) as lab:
        posted = await lab.post(alert(area))
        assert (posted["cells"], len(lab.on_air())) == (counts(cells, scheduled=cells), cells)
        assert (await lab.cancel(posted))["cells"] == counts(cells, cancelled=cells)
        assert "need a cell list" in (await lab.call("POST", "/alerts", alert({"geocodes": ["1"]}), 422))["detail"]


async def test_a_cancel_uses_the_area_that_was_sent(autojump_clock, tmp_path):
    circle = {"circles": [{"lat": 35.35, "lon": -97.5, "radius_m": 1000}]}
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert(circle))
        assert (await lab.call("PUT", "/cells", content="plmn,tac,cell\n999-99,1,1\n"))["cells"] == 1
        await lab.crash()
        await lab.start_cbc()
        assert (await lab.post(alert(circle)))["cells"]["targeted"] == 0  # the upload outlasts the restart
        assert len(lab.on_air()) == posted["cells"]["targeted"] > 0
        await lab.cancel(posted)
        assert lab.on_air() == {}
        await lab.stop("cbc")
        await lab.start_cbc(cell_csv(2))
        assert (await lab.call("GET", "/cells"))["cells"] == 6  # but not a change of the file


async def test_stop_all(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        inside, outside = await lab.post(alert({"cells": ["001-01-257"]})), await lab.post(alert(SECOND_AREA))
        across = await lab.post(alert({"whole_network": True}))
        assert across["id"] in (await lab.call("POST", "/stop-all", {"area": {"tais": ["001-01-1"]}}, 409))["detail"]
        await lab.cancel(across)
        lab.wires.cut("mme")
        await trio.sleep(10)
        await lab.call("POST", "/stop-all", {"area": {"tais": ["001-01-1"]}}, 201)
        later = await lab.post(alert({"cells": ["001-01-258"]}))
        lab.wires.blocked.clear()
        await trio.sleep(10)
        assert sum(getattr(request, "stop_all", False) for _, request in lab.wires.sent) == 1
        assert [(await lab.get(one))["state"] for one in (inside, outside)] == ["cancelled", "active"]
        assert (lab.on_air()[258], len(lab.on_air())) == (pairs(later), 7)


async def test_serial_numbers_are_held_for_a_day_across_restarts(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        old = await lab.cancel(await lab.post(alert()))
        await trio.sleep(23 * 3600)
        await lab.crash()
        await lab.start_cbc()
        [(message_id, serial)] = pairs(old)
        assert lab.service.live.serials._free_at[message_id][serial] - lab.service.core.now() == pytest.approx(
            3600, abs=20
        )


async def test_ceased_intake_takes_only_cancels_also_after_a_restart(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert())
        await lab.call("POST", "/intake/cease")
        await lab.crash()
        await lab.start_cbc()
        assert (await lab.call("POST", "/alerts", alert(), 503))["code"] == "ceased"
        await lab.call("PUT", f"/alerts/{posted['id']}", alert(), 503)
        assert ((await lab.call("GET", "/ready", status=503))["reasons"], len(lab.on_air())) == (
            ["intake has ceased"],
            30,
        )
        await lab.cancel(posted)
        assert lab.on_air() == {}
        await lab.call("POST", "/intake/resume")
        await lab.post(alert())
        assert (await lab.call("GET", "/ready"))["ready"]


async def test_an_alert_is_not_silent_while_an_earlier_revision_is_on_air(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert())
        lab.wires.cut("mme")
        await trio.sleep(60)
        await lab.call("PUT", f"/alerts/{posted['id']}", alert({"cells": ["001-01-257", "001-01-2817"]}))
        assert (await lab.cancel(posted))["cells"] == counts(31, unconfirmed=30, cancelled=1)
        await trio.sleep(1)
        await lab.crash()
        await lab.start_cbc()
        assert ((await lab.get(posted))["cells"], len(lab.on_air())) == (counts(31, unconfirmed=31), 30)
        lab.wires.blocked.clear()
        await trio.sleep(100)
        assert ((await lab.get(posted))["cells"]["scheduled"], lab.on_air(), lab.service.live.by_id) == (0, {}, {})


async def test_a_cancel_outlasts_a_start_with_no_mme(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        posted, mmes = await lab.post(alert()), lab.settings["mme"]
        lab.wires.cut("mme")
        await lab.cancel(posted)
        await lab.stop("cbc")
        await lab.start_cbc(mme=[])
        await trio.sleep(100)
        assert (await lab.get(posted))["stop_pending"]
        await lab.stop("cbc")
        lab.wires.blocked.clear()
        await lab.start_cbc(mme=mmes)
        assert lab.on_air() == {}


async def test_an_expiry_that_nobody_saw_is_audited_once_and_not_called_on_air(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert(expires=in_seconds(300)))
        await trio.sleep(1)
        lab.wires.cut("mme")
        for _ in range(2):
            await lab.stop("cbc")
            await trio.sleep(400)
            await lab.start_cbc()
        assert (set((await lab.details(posted)).values()), lab.on_air()) == ({"lapsed"}, {})
        assert [entry["action"] for entry in (await lab.call("GET", "/audit"))["entries"]].count("alert.expire") == 1


async def test_an_etws_test_does_not_silence_a_real_warning(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        quake, test = await lab.post(alert(message_id=4352)), await lab.post(alert(message_id=4355))
        assert (lab.on_air()[257], (await lab.get(test))["cells"]) == (pairs(quake), counts(30, failed=30))
        limited = await lab.call("POST", "/tokens", {"name": "a", "role": "sender", "message_ids": "4353"}, 201)
        assert (await lab.client(limited["token"]).post("/alerts", json=alert(message_id=4353))).status_code == 403
        assert quake["id"] in (await lab.post(alert(message_id=4353)))["notes"][-1]
