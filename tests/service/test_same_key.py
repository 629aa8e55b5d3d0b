"""A sender on osmo-cbc's API picks the serial numbers, and may use one again for another text."""

import httpx
import pytest
import trio

from cbc.api._ecbe import make_ecbe_app
from mme_stub import Fault
from sbcap.cbs import Content
from tests.service.rig import counts, running_lab


def ecbe(lab):
    transport = httpx.ASGITransport(make_ecbe_app(lab.service), client=("127.0.0.1", 1))
    return httpx.AsyncClient(transport=transport, base_url="http://cbc/api/ecbe/v1")


async def ecbe_post(lab, text):
    message = {
        "message_id": 4371,
        "serial_nr": {"serial_nr_encoded": 4096},
        "payload": {"payload_decoded": {"character_set": "gsm", "data_utf8": text}},
    }
    body = {"cbe_name": "x", "repetition_period": 60, "scope": {"scope_plmn": {}}, "smscb_message": message}
    assert (await ecbe(lab).post("/message", json=body)).status_code == 201
    await trio.sleep(0.2)
    return (await lab.call("GET", "/alerts"))["alerts"][0]


def texts(lab):
    cells = (item for enb in lab.enbs for item in enb.on_air(trio.current_time()).items())
    return {cell.id.cell_id: Content(sent[0].dcs, sent[0].content).text for cell, sent in cells if sent}


@pytest.mark.parametrize("away", [5, 400])
@pytest.mark.parametrize("crashes", [False, True])
async def test_a_cell_that_missed_the_stop_does_not_confirm_the_new_text(autojump_clock, tmp_path, away, crashes):
    async with running_lab(tmp_path, 2) as lab:
        old = await ecbe_post(lab, "Evacuate")
        lab.networks["mme"].inject(Fault(do="drop", enb=1, lasts=away))
        await trio.sleep(1)
        await ecbe(lab).delete("/message/4371")
        new = await ecbe_post(lab, "All clear")
        await trio.sleep(2)
        assert ((await lab.get(new))["cells"], texts(lab)[513]) == (counts(6, scheduled=3, unconfirmed=3), "All clear")
        if crashes:
            await lab.crash()
            await lab.start_cbc()
        for _ in range(150):
            await trio.sleep(7)
            scheduled = {cell for cell, detail in (await lab.details(new)).items() if detail == "scheduled"}
            assert {texts(lab).get(cell) for cell in scheduled} == {"All clear"}
        assert (len(scheduled), (await lab.get(old))["stop_pending"]) == (6, False)
        lab.wires.take()
        await trio.sleep(3600)
        assert lab.wires.sent == []
