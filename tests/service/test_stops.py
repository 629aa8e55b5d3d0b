"""Nothing blocks a cancel or a Stop-All, and no clock keeps a warning on air or off it."""

import pytest
import trio

from mme_stub import Fault
from tests.chain.rig import write
from tests.service import rig
from tests.service.rig import alert, counts, in_seconds, pairs, problem_kinds, running_lab

EVERYWHERE = {"area": {"whole_network": True}}


@pytest.fixture
def set_clock(monkeypatch):
    right = rig.EPOCH
    return lambda offset: monkeypatch.setattr(rig, "EPOCH", right + offset)


async def test_a_busy_mme_does_not_starve_the_second_request_of_a_stop(autojump_clock, tmp_path):
    async with running_lab(tmp_path, like="vectorcore") as lab:
        posted = await lab.post(alert({"tais": ["001-01-1"], "cells": ["001-01-2817"]}))
        await trio.sleep(40)
        lab.networks["mme"].inject(Fault(do="silence", enb=1))
        await lab.cancel(posted)
        await trio.sleep(1)
        assert (lab.on_air().keys(), (await lab.get(posted))["stop_pending"]) == ({257, 258, 259}, True)


async def test_a_stop_that_is_owed_outlasts_a_restart(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert())
        lab.wires.cut("mme", 36412)
        await lab.cancel(posted)
        await trio.sleep(1)
        await lab.crash()
        await lab.start_cbc()
        await trio.sleep(35)
        lab.wires.blocked.clear()
        await trio.sleep(300)
        assert ((await lab.get(posted))["cells"], lab.on_air()) == (counts(30, cancelled=30), {})


async def test_a_cancel_after_a_start_with_the_clock_behind(autojump_clock, tmp_path, set_clock):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert())
        await lab.crash()
        set_clock(-600)
        await lab.start_cbc()
        assert (await lab.get(posted))["state"] == "active"
        assert ((await lab.cancel(posted))["cells"], lab.on_air()) == (counts(30, cancelled=30), {})


async def test_a_retry_does_not_wait_for_a_clock_that_went_back(autojump_clock, tmp_path, set_clock):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert())
        lab.networks["mme"].inject(Fault(do="reject", cause="mme-capacity-exceeded", lasts=1))
        await lab.cancel(posted)
        set_clock(-3600)
        await trio.sleep(3)
        assert lab.on_air() == {}


async def test_what_a_wrong_step_of_the_clock_made_expire_returns(autojump_clock, tmp_path, set_clock):
    async with running_lab(tmp_path) as lab:
        kept, cancelled, short = [await lab.post(alert(expires=in_seconds(life))) for life in (3000, 3000, 60)]
        set_clock(7200)
        await trio.sleep(100)
        assert ((await lab.get(kept))["state"], lab.on_air()) == ("expired", {})
        await lab.cancel(cancelled)
        set_clock(0)
        await trio.sleep(6)
        assert [(await lab.get(each))["state"] for each in (kept, cancelled, short)] == [
            "active",
            "cancelled",
            "expired",
        ]
        assert ((await lab.get(kept))["cells"], lab.on_air()[257]) == (counts(30, scheduled=30), pairs(kept))


async def test_what_has_rightly_expired_stays_so_when_the_clock_goes_back(autojump_clock, tmp_path, set_clock):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert(expires=in_seconds(100)))
        await trio.sleep(120)
        set_clock(-60)
        for _ in range(2):
            await trio.sleep(10)
            assert ((await lab.get(posted))["state"], lab.on_air()) == ("expired", {})
            assert (await lab.call("GET", "/alerts?state=active"))["alerts"] == []
            await lab.crash()
            await lab.start_cbc()


async def test_stop_all_needs_no_free_serial_number(autojump_clock, tmp_path):
    texts = [{"language": "en", "text": f"Text {number}", "message_id": 4380} for number in range(16)]
    async with running_lab(tmp_path, 1) as lab:
        for _ in range(64):
            await lab.call("POST", "/alerts", alert(message_id=4380, texts=texts, starts=in_seconds(9999)), 201)
        assert (await lab.call("POST", "/alerts", alert(message_id=4380), 409))["code"] == "no-serial-number"
        await lab.post(alert())
        await lab.get(await lab.call("POST", "/stop-all", EVERYWHERE, 201))
        assert lab.on_air() == {}


async def test_stops_that_an_absent_enb_holds_up_leave_serial_numbers_free(autojump_clock, tmp_path):
    texts = [{"language": "en", "text": f"Text {number}", "message_id": 4380} for number in range(16)]
    async with running_lab(tmp_path, 2) as lab:
        lab.networks["mme"].inject(Fault(do="drop", enb=1))
        for _ in range(64):
            await lab.cancel(await lab.post(alert(message_id=4380, texts=texts)))
        posted = await lab.post(alert(message_id=4380))
        assert lab.on_air()[513] == pairs(posted)


@pytest.mark.parametrize(
    ("like", "is_confirmed"), [("strict", True), ("vectorcore", False), ("open5gs-omnitouch", False)]
)
async def test_a_stop_all_says_whether_it_is_confirmed(autojump_clock, tmp_path, like, is_confirmed):
    async with running_lab(tmp_path, like=like) as lab:
        await lab.stop("cbc")
        other = await lab.puppet_cbc()
        await other.send(write(tais=["001-01-1"], number_of_broadcasts=1000), ppid=24)
        await trio.sleep(1)
        other.association.abort()
        await lab.start_cbc()
        stop_all = await lab.call("POST", "/stop-all", EVERYWHERE, 201)
        await trio.sleep(60)
        stop_all = await lab.get(stop_all)
        assert (not lab.on_air(), stop_all["cells"]["cancelled"]) == (is_confirmed, 36 if is_confirmed else 0)
        assert problem_kinds(stop_all) == ([] if is_confirmed else ["stop-all-unconfirmed"])


async def test_a_stop_all_says_that_it_missed_an_enb_that_was_away(autojump_clock, tmp_path):
    async with running_lab(tmp_path, 2) as lab:
        other = await lab.puppet_cbc()
        await other.ask(write())
        assert len(lab.on_air()) == 6
        lab.networks["mme"].inject(Fault(do="drop", enb=1, lasts=5))
        await trio.sleep(1)
        posted = await lab.call("POST", "/stop-all", {"area": {"whole_network": True}}, 201)
        await trio.sleep(900)
        posted = await lab.get(posted)
        assert (lab.on_air().keys(), posted["cells"]) == ({257, 258, 259}, counts(6, cancelled=3, unconfirmed=3))
        assert problem_kinds(posted) == ["stop-all-unconfirmed"]
