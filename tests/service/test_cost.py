"""Requests follow what has changed, not what is live. `benchmarks/restarts.py` has the processor time."""

import pytest
import trio

import sbcap
from cbc.delivery._failed_cells import FailedCells
from mme_stub import Fault
from sbcap.protocols import AreaReport
from tests.service.rig import alert, cell_csv, counts, empty_lab, running_lab


@pytest.mark.parametrize("enbs", [20, 60])
async def test_a_restart_that_two_mmes_tell_of_is_one_request(autojump_clock, tmp_path, enbs):
    async with empty_lab(tmp_path, enbs) as lab:
        for name in "ab":
            await lab.start_mme(name)
        await lab.start_cbc(cell_csv(enbs), mme=[{"url": f"sctp://{name}", "pool": "p"} for name in "ab"])
        await trio.sleep(31)
        posted = await lab.post(alert({"whole_network": True}))
        lab.wires.take()
        for enb in lab.enbs:
            enb.restart()
        await trio.sleep(600)
        assert [bool(request.enb) for _, request in lab.wires.sent] == [True] * enbs
        assert (await lab.get(posted))["cells"] == counts(3 * enbs, scheduled=3 * enbs)


@pytest.mark.parametrize("alerts", [10, 40])
async def test_a_link_loss_under_etws_alerts_writes_only_the_one_that_is_on_air(autojump_clock, tmp_path, alerts):
    async with running_lab(tmp_path) as lab:
        for _ in range(alerts):
            await lab.post(alert(message_id=4352))
        on_air = lab.on_air()
        lab.wires.take()
        lab.wires.cut("mme")
        lab.wires.blocked.clear()
        await trio.sleep(600)
        assert (len(lab.wires.sent), lab.on_air()) == (1, on_air)


async def test_an_unknown_tracking_area_that_was_not_sent_causes_no_repeat(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        accept = await lab.puppet_mme()
        await lab.start_cbc(cell_csv(12))
        mme = await accept()
        await lab.post(alert({"cells": ["001-01-257"]}))
        [request] = await mme.heard()
        key = {"message_id": request.message_id, "serial": request.serial}
        await mme.send(
            sbcap.WriteReplaceWarningResponse(**key, cause=0, unknown_tais=["001-01-99"]),
            sbcap.WriteReplaceWarningIndication(**key, scheduled=AreaReport(request.warning_area)),
        )
        await trio.sleep(600)
        assert await mme.heard() == []


async def test_a_request_that_is_never_answered_does_not_rewrite_everything(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        accept = await lab.puppet_mme()
        await lab.start_cbc(cell_csv(12))
        mme = await accept()
        heard = []

        async def answer_all_but_4372():
            while True:
                request = sbcap.decode((await mme.association.receive()).data)
                heard.append(request.message_id)
                if request.message_id != 4372:
                    key = {"message_id": request.message_id, "serial": request.serial}
                    await mme.send(
                        sbcap.WriteReplaceWarningResponse(**key, cause=0),
                        sbcap.WriteReplaceWarningIndication(**key, scheduled=AreaReport(request.warning_area)),
                    )

        async with trio.open_nursery() as nursery:
            nursery.start_soon(answer_all_but_4372)
            for _ in range(5):
                await lab.post(alert({"cells": ["001-01-257"]}))
            await lab.post(alert({"cells": ["001-01-513"]}, message_id=4372))
            await trio.sleep(3600)
            nursery.cancel_scope.cancel()
        assert heard.count(4372) < 25
        assert heard.count(4371) < 125


async def test_an_update_costs_the_same_however_many_came_before(autojump_clock, tmp_path):
    async with running_lab(tmp_path, 2) as lab:
        lab.networks["mme"].inject(Fault(do="drop", enb=1, lasts=100_000))
        store, written = lab.service.core.store, []
        save = store.save_progress
        store.save_progress = lambda progress, token: (written.append(len(progress.messages)), save(progress, token))
        posted = await lab.post(alert())
        for number in range(60):
            await lab.call("PUT", f"/alerts/{posted['id']}", alert(text=f"Text {number}"))
            await trio.sleep(0.4)
        await trio.sleep(1000)
        written.clear()
        await lab.call("PUT", f"/alerts/{posted['id']}", alert(text="Last"))
        await trio.sleep(0.3)
        assert sum(written) < 10


async def test_recovering_cells_do_not_each_sort_all_failed_cells(autojump_clock, tmp_path, monkeypatch):
    sorted_cells = []
    keys = FailedCells.keys.fget

    def counted(self):
        sorted_cells.append(len(self) if self._sorted is None else 0)
        return keys(self)

    async with running_lab(tmp_path, 100) as lab:
        await lab.post(alert({"whole_network": True}))
        for enb in lab.enbs:
            enb.fail()
        await trio.sleep(1)
        monkeypatch.setattr(FailedCells, "keys", property(counted))
        for enb in lab.enbs:
            enb.restart()
            await trio.sleep(0.2)
        await trio.sleep(10)
        assert sum(sorted_cells) < 5 * 300
