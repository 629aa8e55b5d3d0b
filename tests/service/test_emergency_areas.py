"""Emergency areas that the cell list does not have, and that may so lie anywhere."""

import io

import pytest
import trio

from mme_stub import Enb, enbs_of
from sbcap.cells import read_cells
from tests.service.rig import alert, empty_lab, pairs

CELLS = b"plmn,tac,cell,emergency_areas\n001-01,1,257,7\n001-01,2,513,8\n"


def two_enbs():
    return [Enb(config) for config in enbs_of(read_cells(io.BytesIO(CELLS)).table)]


@pytest.mark.parametrize("area", [{"emergency_areas": [7]}, {"tais": ["001-01-1"]}])
async def test_etws_in_an_emergency_area_leaves_etws_elsewhere_alone(autojump_clock, tmp_path, area):
    async with empty_lab(tmp_path, two_enbs()) as lab:
        await lab.start_mme()
        await lab.start_cbc()
        await trio.sleep(31)
        tsunami = await lab.post(alert(area, message_id=4353))
        quake = await lab.post(alert({"emergency_areas": [8]}, message_id=4352))
        await trio.sleep(60)
        before = await lab.details(tsunami)
        assert lab.on_air() == {257: pairs(tsunami), 513: pairs(quake)}
        lab.enbs[0].restart()
        await trio.sleep(900)
        assert (before, lab.on_air().get(257)) == ({257: "scheduled"}, pairs(tsunami))


async def test_a_stop_all_of_an_emergency_area_is_not_blocked_by_an_alert_to_that_area(autojump_clock, tmp_path):
    async with empty_lab(tmp_path, two_enbs()) as lab:
        await lab.start_mme()
        await lab.start_cbc()
        await lab.post(alert({"emergency_areas": [7]}))
        assert lab.on_air().keys() == {257}
        await lab.get(await lab.call("POST", "/stop-all", {"area": {"emergency_areas": [7]}}, 201))
        assert lab.on_air() == {}
