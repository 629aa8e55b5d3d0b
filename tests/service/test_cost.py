"""Requests follow what has changed, not what is live. `benchmarks/restarts.py` has the processor time."""

import pytest
import trio

import sbcap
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
