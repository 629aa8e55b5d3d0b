"""A warning gets through each peer as far as that can carry it, and nothing of lower rank pushes it off the air."""

import pytest
import trio

from cbc.config import load_config
from mme_stub import Fault
from tests.service.rig import alert, cell_csv, counts, empty_lab, in_seconds, pairs, problem_kinds, running_lab

TWO_LANGUAGES = [{"language": "en", "text": "Test"}, {"language": "es", "text": "Prueba"}]


async def restart_with(lab, **settings):
    await lab.stop("cbc")
    await lab.start_cbc(mme=[{"name": "mme", "url": "sctp://mme", **settings}])
    await trio.sleep(31)
    lab.wires.take()


@pytest.mark.parametrize("settings", [{}, {"like": "vectorcore"}])
async def test_every_request_of_a_large_alert_gets_through_vectorcore(autojump_clock, tmp_path, settings):
    cells = [256 * enb + sector for enb in range(1, 31) for sector in (1, 2)]
    async with running_lab(tmp_path, 30, like="vectorcore") as lab:
        await restart_with(lab, max_request_octets=300, **settings)
        posted = await lab.post(alert({"cells": [f"001-01-{cell}" for cell in cells]}, texts=TWO_LANGUAGES))
        await trio.sleep(1)
        assert (len(lab.wires.sent) > 6, lab.on_air()) == (True, dict.fromkeys(cells, pairs(posted)))
        assert (await lab.get(posted))["cells"] == counts(60, unconfirmed=60)
        await lab.cancel(posted)
        assert lab.on_air() == {}
        await trio.sleep(60)
        assert (await lab.get(posted))["cells"] == counts(60, cancelled=60)


async def test_a_write_moves_on_to_the_mme_that_reaches_an_enb(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        await lab.start_mme("a", lab.enbs[1:])
        await lab.start_mme("b")
        await lab.start_cbc(cell_csv(12), mme=[{"url": f"sctp://{name}", "pool": "p"} for name in "ab"])
        posted = await lab.post(alert())
        assert (posted["cells"], posted["problems"]) == (counts(30, scheduled=27, unconfirmed=3), [])
        await trio.sleep(11)
        assert (await lab.get(posted))["cells"] == counts(30, scheduled=30)


async def test_a_drill_by_its_warning_type_leaves_a_tsunami_warning_on_air(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        tsunami = await lab.post(alert(message_id=4353))
        lab.wires.take()
        drill = await lab.post(alert(message_id=4352, etws={"type": "test"}))
        await trio.sleep(100)
        assert (lab.wires.sent, lab.on_air()[257], drill["cells"]) == ([], pairs(tsunami), counts(30, failed=30))
        assert problem_kinds(drill) == ["held-back"]
        await lab.cancel(tsunami)
        assert lab.on_air()[257] == pairs(drill)


async def test_a_limited_token_cannot_replace_a_warning_by_starting_later(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        token = await lab.call("POST", "/tokens", {"name": "t", "role": "sender", "message_ids": "4356"}, 201)
        later = await lab.client(token["token"]).post("/alerts", json=alert(message_id=4356, starts=in_seconds(20)))
        tsunami = await lab.post(alert(message_id=4353))
        for _ in range(2):
            await trio.sleep(30)
            assert (lab.on_air()[257], (await lab.get(later.json()))["cells"]) == (
                pairs(tsunami),
                counts(30, failed=30),
            )
            await lab.crash()
            await lab.start_cbc()


@pytest.mark.parametrize("settings", [{}, {"like": "open5gs-omnitouch"}])
async def test_a_peer_with_one_warning_keeps_the_most_important(autojump_clock, tmp_path, settings):
    async with running_lab(tmp_path, like="open5gs-omnitouch") as lab:
        await restart_with(lab, **settings)
        tornado = await lab.post(alert(texts=TWO_LANGUAGES))
        english = {min(pairs(tornado))}
        await trio.sleep(1.1)
        assert (lab.on_air()[257], (await lab.get(tornado))["cells"]) == (english, counts(30, unconfirmed=30))
        await trio.sleep(15)
        assert lab.on_air()[257] == english
        quake = await lab.post(alert(message_id=4352))
        for _ in range(3):
            await trio.sleep(200)
            assert lab.on_air()[257] == pairs(quake)
        if settings:
            assert "carries one warning at a time" in " ".join(quake["notes"])
            assert "held-back" in problem_kinds(await lab.get(tornado))
        await lab.cancel(quake)
        await trio.sleep(310)
        assert lab.on_air()[257] == english
        assert problem_kinds(await lab.cancel(tornado)) == ["no-reports"]


async def test_one_request_at_a_time_and_no_indications(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        await restart_with(lab, one_at_a_time=True, request_indications="never")
        lab.networks["mme"].inject(Fault(do="delay", mme="mme", seconds=2))
        posted = [await lab.post(alert()) for _ in range(3)]
        assert len(lab.wires.sent) == 1
        await trio.sleep(20)
        assert (lab.on_air()[257], {request.send_indication for _, request in lab.wires.sent}) == (
            set().union(*map(pairs, posted)),
            {False},
        )


def test_a_setting_of_its_own_overrides_like():
    [peer] = load_config(None, {"mme": [{"url": "sctp://a", "like": "open5gs-omnitouch", "areas": True}]}).peers
    assert (peer.limits.areas, peer.limits.concurrent) == (True, False)
    with pytest.raises(ValueError, match=r"like.*vectorcore"):
        load_config(None, {"mme": [{"url": "sctp://a", "like": "osmo-bsc"}]})
