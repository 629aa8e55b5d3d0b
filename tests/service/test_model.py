"""Random alerts under random faults. Once all is mended, the cells broadcast exactly what the store says.

The model is this file's own: a dict of alerts, and set arithmetic on the generated network's numbering.
"""

import os
import random
from contextlib import suppress

import pytest
import trio

from tests.service.rig import alert, cell_csv, empty_lab, in_seconds, now, pairs

ENBS, PERIOD = 40, 5
CELLS = [256 * enb + sector for enb in range(1, ENBS + 1) for sector in (1, 2, 3)]
MMES = {"north-1": slice(0, 20), "north-2": slice(0, 20), "south-1": slice(20, 40), "south-2": slice(20, 40)}
SETTINGS = {
    "mme": [
        {
            "name": name,
            "url": f"sctp://{name}",
            "pool": "pool-1" if "north" in name else "pool-2",
            "max_request_octets": 400,
        }
        for name in MMES
    ],
    "pools": {"pool-2": {"send_to": "all"}},
}
SEEDS = range(int(os.environ.get("SBCAP_MODEL_SEEDS", "1")))


class Killed(BaseException):
    pass


class World:
    def __init__(self, lab, rng, indications):
        self.lab, self.rng, self.indications = lab, rng, indications
        self.alerts, self.used = {}, set()

    def draw(self):
        """An alert, and the cells that it means."""
        rng = self.rng
        tacs, cells = rng.sample(range(1, 5), rng.choice([0, 0, 1, 2])), rng.sample(CELLS, rng.choice([0, 2, 50]))
        area = {"tais": [f"001-01-{tac}" for tac in tacs], "cells": [f"001-01-{cell}" for cell in cells]}
        meant = {cell for cell in CELLS if cell in cells or 1 + (cell // 256 - 1) // 10 in tacs}
        body = alert(
            area if meant else {"whole_network": True},
            rng.choice([4370, 4371, 4371, 4379, 4352, 50]),
            repeat_seconds=PERIOD,
        )
        if body["message_id"] != 4352 and rng.random() < 0.4:
            body["texts"].append({"language": "es", "text": "Prueba"})
        starts = rng.choice([0, 0, 0, 40])
        life = rng.choice([20, 200, 5000, None])
        body |= {"starts": in_seconds(starts)} | ({"expires": in_seconds(starts + life)} if life else {})
        return body, {"cells": meant or set(CELLS), "starts": now() + starts, "ends": now() + starts + (life or 1e9)}

    def note(self, answer, model):
        assert not pairs(answer) & self.used, "a serial number is used twice"
        self.used |= pairs(answer)
        self.alerts[answer["id"]] = model | {"pairs": pairs(answer), "etws": answer["message_id"] == 4352}

    def standing(self):
        return [alert_id for alert_id, model in self.alerts.items() if model["ends"] > now() + 1]

    async def create(self):
        body, model = self.draw()
        self.note(await self.lab.call("POST", "/alerts", body, 201), model)

    async def create_and_die_before_answering(self):
        (body, model), lab, key = self.draw(), self.lab, {"Idempotency-Key": f"key-{len(self.used)}"}

        def die(*_):
            raise Killed

        lab.service.live.put = die
        with suppress(Killed):
            await lab.api.post("/alerts", json=body, headers=key)
        await self.crash()
        self.note(await lab.call("POST", "/alerts", body, 201, headers=key), model)

    async def update(self):
        if standing := self.standing():
            body, model = self.draw()
            self.note(await self.lab.call("PUT", f"/alerts/{self.rng.choice(standing)}", body), model)

    async def cancel(self):
        if standing := self.standing():
            await self.lab.call("DELETE", f"/alerts/{(alert_id := self.rng.choice(standing))}")
            self.alerts[alert_id]["ends"] = now()

    async def lose_link(self):
        self.lab.wires.cut(self.rng.choice(list(MMES)))

    async def lose_s1(self):
        if self.indications:  # without them the CBC cannot learn what an MME failed to pass on
            self.lab.wires.cut(self.rng.choice(list(MMES)), 36412)

    async def mend_links(self):
        self.lab.wires.blocked.clear()

    async def restart_enb(self):
        self.rng.choice(self.lab.enbs).restart()

    async def restart_mme(self):
        await self.mend_links()
        await self.lab.stop(name := self.rng.choice(list(MMES)))
        await trio.sleep(self.rng.choice([0, 3]))
        await self.start_mme(name)

    async def start_mme(self, name):
        await self.lab.start_mme(name, self.lab.enbs[MMES[name]], indications=self.indications)

    async def crash(self):
        await self.lab.crash()
        await trio.sleep(self.rng.choice([0, 1, 30]))
        await self.lab.start_cbc()

    async def check(self, listed):
        await self.mend_links()
        await trio.sleep(400)
        while any(-2 < model["ends"] - now() < PERIOD + 2 for model in self.alerts.values()):  # noqa: ASYNC110
            await trio.sleep(1)  # its last broadcast may be over
        active = {key: model for key, model in self.alerts.items() if model["starts"] <= now() < model["ends"]}
        stored = {one["id"]: one for one in (await self.lab.call("GET", "/alerts?state=active&limit=1000"))["alerts"]}
        assert {key: pairs(one) for key, one in stored.items()} == {
            key: model["pairs"] for key, model in active.items()
        }
        due = {}
        for cell in CELLS:
            here = sorted(
                (model for model in active.values() if cell in model["cells"]), key=lambda model: model["starts"]
            )
            etws = [model for model in here if model["etws"]][-1:]  # a cell has room for one
            due[cell] = {pair for model in here if not model["etws"] or model in etws for pair in model["pairs"]}
        assert self.lab.on_air() == {cell: wanted for cell, wanted in due.items() if wanted}
        for key, one in stored.items():
            said = {cell for cell, detail in (await self.lab.details(one)).items() if detail == "scheduled"}
            assert said == {cell for cell in CELLS if self.indications and active[key]["pairs"] <= due[cell]}
            assert not listed or one["cells"]["targeted"] == len(active[key]["cells"])


@pytest.mark.parametrize(("listed", "indications"), [(True, True), (False, True), (True, False)])
@pytest.mark.parametrize("seed", SEEDS)
async def test_the_cells_end_up_as_the_store_says(autojump_clock, tmp_path, monkeypatch, seed, listed, indications):
    monkeypatch.setattr(trio._core._run, "_ALLOW_DETERMINISTIC_SCHEDULING", True)
    monkeypatch.setattr(trio._core._run, "_r", random.Random(seed))
    async with empty_lab(tmp_path, ENBS) as lab:
        world = World(lab, rng := random.Random(seed), indications)
        for name in MMES:
            await world.start_mme(name)
        await lab.start_cbc(cell_csv(ENBS, pools=2) if listed else None, **SETTINGS)
        odds = {
            world.create: 6,
            world.update: 3,
            world.cancel: 4,
            world.lose_link: 3,
            world.lose_s1: 1,
            world.mend_links: 3,
        }
        odds |= {world.restart_enb: 4, world.restart_mme: 1, world.crash: 1, world.create_and_die_before_answering: 0.5}
        for _ in range(3):
            for step in rng.choices(list(odds), list(odds.values()), k=30):
                await step()
                await trio.sleep(rng.choice([0.002, 0.002, 0.5, 4, 20]))
            await world.check(listed)
        for alert_id in world.standing():
            await lab.call("DELETE", f"/alerts/{alert_id}")
        await trio.sleep(900)
        assert (lab.on_air(), lab.service.peers.dispatcher.jobs, lab.service.live.by_id) == ({}, {}, {})
