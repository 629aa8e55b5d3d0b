"""A status claims only what the latest evidence shows, and doubt is shown as doubt."""

import trio

import sbcap
from mme_stub import Fault
from sbcap import CellList
from sbcap.protocols import AreaReport
from tests.service.rig import alert, cell_csv, counts, empty_lab, in_seconds, pairs, problem_kinds, running_lab

FIRST_ENB = {257, 258, 259}


def inject(lab, do, **fields):
    return lab.networks["mme"].inject(Fault(do=do, **fields))


async def having(lab, posted, detail):
    return {cell for cell, said in (await lab.details(posted)).items() if said == detail}


async def test_an_indication_from_before_a_restart_confirms_nothing(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        inject(lab, "reorder", seconds=15, lasts=20)
        posted = await lab.post(alert())
        inject(lab, "reject", cause=4, lasts=100)
        inject(lab, "restart", enb=1)
        for _ in range(9):
            await trio.sleep(10)
            assert await having(lab, posted, "scheduled") <= lab.on_air().keys()
        assert not FIRST_ENB & lab.on_air().keys()
        await trio.sleep(200)
        assert ((await lab.get(posted))["cells"], len(lab.on_air())) == (counts(30, scheduled=30), 30)


async def test_a_second_restart_within_five_seconds_is_doubted_audited_and_reloaded(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert())
        for pause in 2, 1.5:
            inject(lab, "restart", enb=1)
            await trio.sleep(pause)
        assert ((await lab.get(posted))["cells"], len(lab.on_air())) == (counts(30, scheduled=27, unconfirmed=3), 27)
        await trio.sleep(3)
        assert ((await lab.get(posted))["cells"], len(lab.on_air())) == (counts(30, scheduled=30), 30)
        assert [entry["action"] for entry in (await lab.call("GET", "/audit"))["entries"]].count("enb.restart") == 2


async def test_an_earlier_revision_that_is_on_air_counts(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert())
        inject(lab, "silence", enb=1, lasts=100)
        await lab.call("PUT", f"/alerts/{posted['id']}", alert({"tais": ["001-01-2"]}))
        await lab.cancel(posted)
        await trio.sleep(60)
        cancelled = await lab.get(posted)
        assert (cancelled["cells"], cancelled["stop_pending"]) == (counts(9, cancelled=6, unconfirmed=3), True)
        assert await having(lab, posted, "stop_sent") == lab.on_air().keys() == FIRST_ENB
        await trio.sleep(300)
        assert ((await lab.get(posted))["stop_pending"], lab.on_air()) == (False, {})


async def test_a_node_that_has_changed_its_tracking_area_is_stopped(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert({"tais": ["001-01-1"], "cells": ["001-01-2817"]}))
        lab.enbs[0].move_to(2)
        await trio.sleep(1)
        assert ((await lab.cancel(posted))["cells"], lab.on_air()) == (counts(31, cancelled=31), {})


async def test_a_revision_inherits_the_cells_that_were_reported(autojump_clock, tmp_path):
    async with running_lab(tmp_path, 3, listed=False) as lab:
        posted = await lab.post(alert())
        inject(lab, "drop", enb=1, lasts=3)
        await trio.sleep(1)
        updated = await lab.get(await lab.call("PUT", f"/alerts/{posted['id']}", alert(text="New")))
        assert updated["cells"] == counts(9, scheduled=6, unconfirmed=3)
        await trio.sleep(40)
        assert (await lab.get(posted))["cells"] == counts(9, scheduled=9)
        assert list(lab.on_air().values()) == [pairs(updated)] * 9


async def test_failed_cells_outlast_a_crash_in_doubt(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        for enb in lab.enbs[:2]:
            enb.fail()
        await trio.sleep(1)
        before = (await lab.call("GET", "/failed-cells"))["cells"]
        assert [cell["in_doubt"] for cell in before] == [False] * 6
        await lab.crash()
        await lab.start_cbc()
        assert (await lab.call("GET", "/failed-cells"))["cells"] == [cell | {"in_doubt": True} for cell in before]
        assert (await lab.post(alert()))["cells"] == counts(30, scheduled=24, failed=6)


async def test_a_lost_link_puts_statuses_and_failed_cells_in_doubt(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        lab.enbs[0].fail()
        posted = await lab.post(alert())
        lab.wires.cut("mme")
        await trio.sleep(5)
        lab.enbs[0].restart()
        lab.enbs[1].fail()
        await trio.sleep(5)
        failed = await lab.call("GET", "/failed-cells")
        assert ([cell["in_doubt"] for cell in failed["cells"]], failed["gaps"][0]["until"]) == ([True] * 3, None)
        assert (len(await having(lab, posted, "link_lost")), problem_kinds(await lab.get(posted))) == (30, ["no-peer"])
        lab.wires.blocked.clear()
        await trio.sleep(20)
        failed = await lab.call("GET", "/failed-cells")
        assert (failed["cells"], failed["gaps"][0]["from"] < failed["gaps"][0]["until"]) == ([], True)
        assert await having(lab, posted, "scheduled") == lab.on_air().keys()
        assert await having(lab, posted, "not_broadcast") == {513, 514, 515}


async def test_a_peer_that_answers_nothing_is_not_healthy(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        inject(lab, "silence", mme="mme", lasts=60)
        posted = await lab.post(alert())
        for _ in range(5):
            await trio.sleep(7)
            assert (await lab.call("GET", "/peers"))["peers"][0]["state"] == "silent"
            assert (await lab.call("GET", "/ready", status=503))["reasons"] == ["no connected peer answers"]
        assert 'sbcap_peer_up{peer="mme"} 0.0' in (await lab.api.get("/metrics")).text
        assert "no response" in (await lab.get(posted))["problems"][0]["text"]
        await trio.sleep(120)
        assert ((await lab.call("GET", "/ready"))["ready"], (await lab.get(posted))["problems"]) == (True, [])


async def test_a_refusal_shows_where_no_cell_is_known(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert({"tais": ["001-01-77"]}))
        assert (posted["cells"], problem_kinds(posted)) == (counts(0), ["refused"])
        assert "tracking" in posted["problems"][0]["text"]


async def test_a_cell_that_was_never_asked_for_is_not_counted(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        accept = await lab.puppet_mme()
        await lab.start_cbc(cell_csv(12))
        mme = await accept()
        posted = await lab.post(alert({"cells": ["001-01-257"]}))
        [request] = await mme.heard()
        key = {"message_id": request.message_id, "serial": request.serial}
        report = AreaReport(CellList(["001-01-257", "001-01-513", "001-01-99999"]))
        await mme.send(
            sbcap.WriteReplaceWarningResponse(**key, cause=0),
            sbcap.WriteReplaceWarningIndication(**key, scheduled=report),
        )
        posted = await lab.get(posted)
        assert (posted["cells"], problem_kinds(posted)) == (counts(1, scheduled=1), ["stray-cells"])


async def test_a_renewal_that_a_slow_enb_takes_for_a_duplicate(autojump_clock, tmp_path):
    async with running_lab(tmp_path, 2) as lab:
        inject(lab, "delay", enb=1, seconds=3, lasts=10)
        posted = await lab.post(alert(repeat_seconds=1))
        await trio.sleep(65535 + 900)
        assert (await having(lab, posted, "scheduled")) == lab.on_air().keys()


async def test_an_alert_says_so_when_its_peer_is_no_longer_configured(autojump_clock, tmp_path):
    async with running_lab(tmp_path, 2) as lab:
        posted = await lab.post(alert())
        await lab.stop("cbc")
        await lab.start_cbc(mme=[])
        assert problem_kinds(await lab.cancel(posted)) == ["no-peer"]


async def test_an_alert_that_no_peer_ever_had_settles(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        await lab.start_cbc(cell_csv(2), mme=[])
        posted = await lab.post(alert(expires=in_seconds(600)))
        await lab.stop("cbc")
        await lab.start_cbc()
        await trio.sleep(600 + 25 * 3600)
        ended = await lab.get(posted)
        assert (ended["stop_pending"], ended["problems"], list(lab.service.live.by_id)) == (False, [], [])


async def test_a_peer_of_a_pool_that_answers_again_is_not_silent(autojump_clock, tmp_path):
    async with empty_lab(tmp_path, 2) as lab:
        for name in "ab":
            await lab.start_mme(name)
        await lab.start_cbc(cell_csv(2), mme=[{"url": f"sctp://{name}", "pool": "p"} for name in "ab"])
        await trio.sleep(31)
        lab.networks["a"].inject(Fault(do="silence", mme="a", lasts=8))
        await lab.post(alert())
        await trio.sleep(3600)
        assert [peer["state"] for peer in (await lab.call("GET", "/peers"))["peers"]] == ["silent", "up"]
        await lab.cancel(await lab.post(alert()))
        assert [peer["state"] for peer in (await lab.call("GET", "/peers"))["peers"]] == ["up", "up"]


async def test_an_alert_says_that_some_cells_are_not_reported(autojump_clock, tmp_path):
    async with running_lab(tmp_path, 2) as lab:
        inject(lab, "silence", enb=1, lasts=25)
        posted = await lab.post(alert())
        await trio.sleep(20)
        assert problem_kinds(await lab.get(posted)) == ["no-reports"]
        await trio.sleep(20)
        assert problem_kinds(await lab.get(posted)) == []
