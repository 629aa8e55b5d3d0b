"""One alert on every radio, through every kind of link."""

from dataclasses import replace

import pytest
import trio

from cbc.config import load_config
from sbcap import PwsRestartIndication
from sbcap.cbs import Content
from sbcap.identities import Radio
from sbcap.namf._mapping import to_indication
from tests.service.generations import SETTINGS, all_generations
from tests.service.rig import alert, counts, in_seconds, pairs

EVERYWHERE = {"whole_network": True}
AROUND = {"circles": [{"lat": 35.35, "lon": -97.5, "radius_m": 1500}]}


def radios(cells):
    return {Radio.split(cell)[0] for cell in cells}


async def settled(lab, posted):
    await trio.sleep(1)
    return await lab.get(posted)


async def test_one_serial_number_two_texts_and_one_report(autojump_clock, tmp_path):
    async with all_generations(tmp_path) as (lab, world):
        texts = [{"language": "en", "text": "The long text", "short_text": "Short"}]
        body = alert(AROUND, texts=texts, geofence=True, trigger_seconds=5, expires=in_seconds(600))
        posted = await settled(lab, await lab.post(body))
        sent = world.broadcasts()
        assert (posted["cells"], radios(sent)) == (counts(len(sent), scheduled=len(sent)), set(Radio))
        assert world.on_air() == dict.fromkeys(await world.details(posted), pairs(posted))
        for cell, [broadcast] in sent.items():
            long = world.cells[cell].radio.has_sibs
            assert Content(broadcast.dcs, broadcast.content).text == ("The long text" if long else "Short")
            assert 540 <= (broadcast.count - 1) * broadcast.period < 600
        await trio.sleep(70)
        assert radios(cell for cell, on in world.on_air().items() if len(on) > 1) == {Radio.LTE, Radio.NR, Radio.NG_ENB}
        for pdu in (pdus := (await lab.call("GET", f"/alerts/{posted['id']}/pdus?limit=1000"))["pdus"])[:40]:
            assert (await lab.call("GET", f"/alerts/{posted['id']}/pdus/{pdu['number']}"))["problems"] == []
        assert {pdu["peer"] for pdu in pdus} == {peer["name"] for peer in (await lab.call("GET", "/peers"))["peers"]}
        assert (await settled(lab, await lab.cancel(posted)))["cells"] == counts(len(sent), cancelled=len(sent))
        page = await lab.call("GET", f"/alerts/{posted['id']}/cells?cursor=umts:001-01-0-0")
        assert ({cell["broadcasts"] for cell in page["cells"]}, world.on_air()) == ({2}, {})
        assert radios(cell["cell"] for cell in page["cells"]) == {Radio.UMTS, Radio.GSM, Radio.NG_ENB}


async def test_names_failures_etws_and_stop_all(autojump_clock, tmp_path):
    async with all_generations(tmp_path) as (lab, world):
        plain = await settled(lab, await lab.post(alert({"tais": ["001-01-1", "gsm:001-01-2"]})))
        assert (radios(world.on_air()), len(world.on_air())) == ({Radio.LTE, Radio.GSM}, 60)
        assert "a plain TAI is of LTE alone; for NR, add nr:001-01-1" in plain["notes"]
        world.bscs[0].fail(["001-01-1-11"])
        await trio.sleep(1)
        named = ["gsm:001-01-1-11", "gsm:001-01-1-12", "gsm:001-01-9-9", "umts:001-01-2-11", "nr:001-01-16385"]
        quake = await settled(lab, await lab.post(alert({"cells": named}, 4352)))
        states = ["out_of_service", "scheduled", "unknown_area", "scheduled", "scheduled"]
        assert await world.details(quake) == dict(zip(named, states, strict=True))
        for cell in named[1], *named[3:]:
            sent = world.broadcasts()[cell]
            assert (any(b.warning_type for b in sent), any(b.content for b in sent)) == (True, True)
        world.bscs[0].restart(["001-01-1-11"])
        assert (await settled(lab, quake))["cells"] == counts(5, scheduled=4, failed=1)
        await lab.call("POST", "/stop-all", {"area": EVERYWHERE}, 201)
        await trio.sleep(1)
        assert world.on_air() == {}


async def test_with_no_cell_list_and_with_the_test_flag(autojump_clock, tmp_path):
    rehearsing = [SETTINGS["iwf"][0] | {"test_flag": True}]
    async with all_generations(tmp_path, listed=False, iwf=rehearsing) as (lab, world):
        posted = await settled(lab, await lab.post(alert(EVERYWHERE)))
        assert (posted["cells"], len(world.on_air())) == (counts(180, scheduled=180), 180)  # LTE, GSM, half of 5G
        assert any("UMTS is left out" in note for note in posted["notes"])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"bsc": [{"url": "sctp://x"}]}, "is not cbsp://HOST"),
        ({"bsc": [{"accept": ["10.0.0.1"]}]}, "cbsp.listen: it is missing"),
        ({"amf": [{"name": "a"}]}, "url: it is missing"),
        ({"mme": [{"url": "sctp://a", "pool": "p"}], "rnc": [{"url": "sabp://b", "pool": "P"}]}, "also has the MME"),
    ],
)
def test_a_wrong_peer_is_refused_by_name(settings, cause):
    with pytest.raises(ValueError, match=cause):
        load_config(None, settings)


async def test_content_that_is_coded_already_reaches_every_radio_unchanged(autojump_clock, tmp_path):
    async with all_generations(tmp_path) as (lab, world):
        data, compressed = bytes(range(100, 250)), 0x60
        body = alert(AROUND, texts=[], content={"dcs": compressed, "data": data.hex()})
        posted = await settled(lab, await lab.post(body))
        sent = world.broadcasts()
        assert (posted["cells"], radios(sent)) == (counts(len(sent), scheduled=len(sent)), set(Radio))
        on_air = {(broadcast.dcs, broadcast.content) for [broadcast] in sent.values()}
        assert on_air == {(compressed, Content.from_data(data, compressed).octets)}


async def test_a_restart_that_names_no_tracking_area_does_not_widen_an_alert(autojump_clock, tmp_path, monkeypatch):
    def without_tais(notification):
        indication = to_indication(notification)
        return replace(indication, tais_5gs=None) if isinstance(indication, PwsRestartIndication) else indication

    monkeypatch.setattr("sbcap.namf._link.to_indication", without_tais)
    async with all_generations(tmp_path, listed=False) as (lab, world):  # so it goes to both pools
        await lab.post(alert({"tais": ["nr:001-01-1"]}))
        await trio.sleep(1)
        before = world.on_air()
        for gnb in world.gnbs:
            gnb.restart()
        await trio.sleep(3)
        assert (world.on_air(), len(before)) == (before, 30)
