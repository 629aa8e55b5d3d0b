"""The CBC against the strict MME, both imitations and each fault: its report is what the cells did."""

import httpx
import pytest
import trio

from cbc.api import open_server
from cbc.config import load_config
from mme_stub import Fault, Handset, HandsetSettings, generate_enbs, open_network
from sbcap.sctp import Backend, Endpoint, open_transport
from sbcap_lab.demo._stage import Stage
from tests.service.rig import ADMIN, alert, counts, in_seconds, pairs, running_lab
from tests.support import need

TWO_LANGUAGES = [{"language": "en", "text": "Test"}, {"language": "es", "text": "Prueba"}]
AREA = {"tais": ["001-01-1"], "cells": ["001-01-2817", "001-01-3073", "001-01-3074"]}
CELLS = {256 * enb + n for enb in range(1, 11) for n in (1, 2, 3)} | {2817, 3073, 3074}
FAULTS = [
    {"do": "restart", "enb": 1},
    {"do": "restart", "enb": 11, "lasts": 40},
    {"do": "restart", "enb": "all"},
    {"do": "restart", "cells": ["001-01-258", "001-01-3073"]},
    {"do": "restart", "mme": "mme", "lasts": 40},
    {"do": "fail", "enb": 1, "lasts": 40},
    {"do": "fail", "cells": ["001-01-258", "001-01-3073"], "lasts": 40},
    {"do": "silence", "enb": 11, "lasts": 40},
    {"do": "silence", "mme": "mme", "lasts": 40},
    {"do": "drop", "enb": 1, "lasts": 40},
    {"do": "drop", "mme": "mme", "lasts": 40},
    {"do": "drop", "mme": "mme", "link": "s1", "lasts": 40},
    {"do": "delay", "enb": 1, "seconds": 15, "lasts": 40},
    {"do": "delay", "mme": "mme", "seconds": 2, "lasts": 40},
    {"do": "delay", "mme": "mme", "seconds": 8, "lasts": 40},
    {"do": "reject", "cause": "mme-capacity-exceeded", "lasts": 40},
    {"do": "refuse-setup", "seconds": 10, "lasts": 40},
    {"do": "withhold", "lasts": 40},
    {"do": "withhold", "discard": True, "lasts": 40},
    {"do": "reorder", "seconds": 3, "lasts": 40},
    {"do": "reset", "mme": "mme"},
    {"do": "reset", "enb": "all"},
]


async def scheduled(lab, sent):
    return {cell for cell, detail in (await lab.details(sent)).items() if detail == "scheduled"}


def with_all_of(lab, sent):
    return {cell for cell, on_air in lab.on_air().items() if on_air >= pairs(sent)}


@pytest.mark.parametrize(
    ("step", "like"), [("send", "strict"), ("update", "strict"), ("cancel", "strict"), ("update", "vectorcore")]
)
@pytest.mark.parametrize("fields", FAULTS, ids=lambda fields: str(Fault(**fields)))
async def test_each_fault_at_each_step(autojump_clock, tmp_path, fields, step, like):
    async def act(name, method, path, body=None):
        if name == step:
            network.inject(Fault(**fields))
            if fields["do"] == "refuse-setup":
                network.enb(1).drop_associations()
        result = await lab.call(method, path, body, 201 if method == "POST" else 200)
        for pause in 1, 11, 20, 200 if like == "strict" else 400:  # three times while the fault lasts
            await trio.sleep(pause)
            details = await lab.details(result)
            assert await scheduled(lab, result) <= with_all_of(lab, result)
            assert not {cell for cell, detail in details.items() if detail == "cancelled"} & lab.on_air().keys()
        return await lab.get(result)

    async with running_lab(tmp_path, like=like) as lab:
        if fields.get("discard"):  # or it would be taken for an MME that never sends any
            await lab.stop("cbc")
            await lab.start_cbc(mme=[{"url": "sctp://mme", "indications": True}])
        network, body = lab.networks["mme"], alert(AREA, texts=TWO_LANGUAGES, expires=in_seconds(7200))
        phone = network.add_handset(Handset("phone", HandsetSettings(languages=["es"]), cell="001-01-257"))
        path = "/alerts"
        for name, method in ("send", "POST"), ("update", "PUT"):
            sent = await act(name, method, path, body)
            path = f"/alerts/{sent['id']}"
            assert lab.on_air() == dict.fromkeys(CELLS, pairs(sent))
            # VectorCore confirms a cell only if its eNB reports no other. That is always so of 2817. It is also so of
            # a failed cell that is reloaded alone, and of 3074 while 3073 has failed.
            confirmed = CELLS if like == "strict" else await scheduled(lab, sent) & {2817, 258, 3073, 3074}
            assert sent["cells"] == counts(33, scheduled=len(confirmed), unconfirmed=33 - len(confirmed))
        sent = await act("cancel", "DELETE", path)
        assert (sent["cells"], lab.on_air(), sent["stop_pending"]) == (counts(33, cancelled=33), {}, False)
        assert sorted(shown.text for shown in phone.history(0)) == ["Prueba", "Prueba", "Test", "Test"]


async def test_the_report_has_each_cells_true_number_of_broadcasts(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        network = lab.networks["mme"]
        network.inject(Fault(do="fail", cells=["001-01-258"]))
        sent = await lab.post(alert(AREA, repeat_seconds=10))
        network.inject(Fault(do="restart", enb=2, after=33))
        await trio.sleep(97)
        assert (await lab.get(sent))["cells"] == counts(33, scheduled=32, failed=1)
        truth = {str(cell): on_air[0].times_sent(trio.current_time()) for cell, on_air in network.on_air().items()}
        await lab.cancel(sent)
        cells = (await lab.call("GET", f"/alerts/{sent['id']}/cells"))["cells"]
    assert {cell["cell"]: cell["broadcasts"] for cell in cells if cell["status"] == "cancelled"} == truth
    assert set(truth.values()) == {10, 7}


async def test_a_late_confirmation_does_not_hide_a_failure(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        lab.networks["mme"].inject(Fault(do="reorder", seconds=3, lasts=10))
        sent = await lab.post(alert(AREA))
        lab.networks["mme"].enb(1).fail()
        await trio.sleep(100)
        assert await scheduled(lab, sent) == with_all_of(lab, sent) == CELLS - {257, 258, 259}


async def test_a_late_failure_does_not_hide_a_restart(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        lab.networks["mme"].inject(Fault(do="reorder", seconds=3, lasts=4))
        sent = await lab.post(alert(AREA))
        lab.networks["mme"].inject(Fault(do="fail", enb=1, lasts=1))
        await trio.sleep(100)
        assert await scheduled(lab, sent) == with_all_of(lab, sent) == CELLS


async def test_an_mme_that_begins_to_indicate_is_asked_again(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        lab.networks["mme"].inject(Fault(do="withhold", discard=True, lasts=40))
        first = await lab.post(alert(AREA))
        await trio.sleep(100)
        assert (await lab.get(first))["cells"] == counts(33, unconfirmed=33)
        await lab.post(alert(AREA))
        await trio.sleep(2)
        assert (await lab.get(first))["cells"] == counts(33, scheduled=33)


async def test_stop_all_works_through_an_mme_that_does_not_forward_it(autojump_clock, tmp_path):
    async with running_lab(tmp_path, like="vectorcore") as lab:
        sent = await lab.post(alert(AREA))
        await lab.call("POST", "/stop-all", {"area": {"whole_network": True}}, 201)
        await trio.sleep(0.1)
        assert lab.on_air() == {}
        await trio.sleep(11)
        assert (await lab.get(sent))["cells"] == counts(33, cancelled=33)


@pytest.mark.parametrize(
    ("expires", "declared", "on_air_after"), [(True, False, 1), (False, True, 1), (False, False, 11)]
)
async def test_omnitouch_delivers_everywhere_and_the_cbc_claims_nothing(
    autojump_clock, tmp_path, expires, declared, on_air_after
):
    async with running_lab(tmp_path, like="open5gs-omnitouch") as lab:
        await lab.stop("cbc")
        await lab.start_cbc(mme=[{"url": "sctp://mme", "indications": False if declared else None}])
        phone = lab.networks["mme"].add_handset(Handset("phone"))
        body = alert(AREA, repeat_seconds=1, **{"expires": in_seconds(200_000)} if expires else {})
        sent = await lab.post(body)
        await trio.sleep(on_air_after)
        assert (len(with_all_of(lab, sent)), (await lab.get(sent))["cells"]) == (36, counts(33, unconfirmed=33))
        sent = await lab.get(await lab.call("PUT", f"/alerts/{sent['id']}", body))
        assert len(phone.history(0)) == 2
        lab.networks["mme"].remove_handset(phone)
        await trio.sleep(70_000)  # longer than any count lasts
        assert list(lab.on_air().values()) == [pairs(sent)] * 36
        assert ((await lab.cancel(sent))["cells"], lab.on_air()) == (counts(33, unconfirmed=33), {})


@pytest.mark.parametrize(("like", "outsider_shows"), [("strict", False), ("vectorcore", True)])
async def test_geofencing_reaches_the_handsets_also_after_a_restart_of_the_cbc(
    autojump_clock, tmp_path, like, outsider_shows
):
    site = generate_enbs(12)[0].cells[0].coverage.site
    body = alert({"circles": [{"lat": site.latitude, "lon": site.longitude, "radius_m": 300}]}, geofence=True)
    async with running_lab(tmp_path, like=like) as lab:
        network, sent = lab.networks["mme"], await lab.post(body)
        await lab.crash()
        network.enb(1).restart()
        outsider = network.add_handset(Handset("out", HandsetSettings(recheck_repeats=False), cell="001-01-257"))
        await lab.start_cbc()
        await trio.sleep(100)
        network.move(outsider, site)
        assert bool(outsider.screen) == outsider_shows
        trigger = await lab.get(await lab.call("POST", f"/alerts/{sent['id']}/trigger", status=201))
        assert (trigger["message_id"], trigger["cells"]["targeted"], len(outsider.screen)) == (4400, 3, 1)
        await lab.cancel(sent)
        for refused in sent, trigger:
            await lab.call("POST", f"/alerts/{refused['id']}/trigger", status=409)
        for wrong in (
            {"area": body["area"] | AREA},
            {"message_id": 4352},
            {"area": {"circles": [body["area"]["circles"][0] | {"radius_m": 0}]}},
        ):
            assert "geofence" in (await lab.call("POST", "/alerts", body | wrong, 422))["detail"]


async def test_a_tenth_of_all_real_packets_is_lost(tmp_path):
    need(Backend.USRSCTP_UDP)
    listen, lossy = Endpoint.parse("sctp+udp://127.0.0.1?udp=0", 29168), [Fault(do="lose", share=0.1)]
    async with (
        open_transport() as transport,
        open_network(transport, listen, generate_enbs(12), faults=lossy) as network,
    ):
        settings = {"listen": "0", "db": str(tmp_path / "cbc.db"), "mme": [{"url": str(network.endpoint)}]}
        async with (
            open_server(load_config(None, settings), transport, admin_token=ADMIN) as server,
            httpx.AsyncClient(
                base_url=f"{server.url}/api/v1", headers={"Authorization": f"Bearer {ADMIN}"}, trust_env=False
            ) as api,
        ):
            stage = Stage(api, network)
            body = alert({"cells": [f"001-01-{cell}" for cell in CELLS]}, texts=TWO_LANGUAGES)
            sent = await stage.settled(await stage.call("POST", "/alerts", body))
            assert {cell.cell_id for cell in network.on_air()} == CELLS
            sent = await stage.settled(await stage.call("DELETE", f"/alerts/{sent['id']}"))
            assert (sent["cells"], network.on_air()) == (counts(33, cancelled=33), {})
