"""Alerts under faults. The seed fixes what is asked for and what goes wrong, but not how they interleave."""

import itertools
import random
from collections import Counter

import httpx
import trio

from tests.campaign.stage import CELLS, ENBS, open_stage
from tests.campaign.verdict import Evidence, Revision, judge

FAULTS = "kill", "pause", "restart_mme", "restart_enb", "lose_packets", "restart_database"
SECONDS_A_FAULT, LIVES, SENDERS = 3, 50, 8
"""The least time for each fault; the most alerts that senders still work on; the most requests open at one CBC."""
PATIENCE = 120
"""For an answer, or a takeover."""
SETTLING = 360
"""After the last fault. The CBC's longest pause between repeats is 300 s."""


class Campaign:
    def __init__(self, stage, seed):
        self.stage, self.seed, self.evidence = stage, seed, Evidence()
        self.faults, self.repeats, self.takeovers, self.settled_in = Counter(), Counter(), [], None
        self._senders = {cbc: trio.CapacityLimiter(SENDERS) for cbc in stage.cbcs}

    async def run(self, alerts, faults):
        """Each fault strikes among its share of the alerts. Those of the network go on while the next begins."""
        await self.stage.active()
        rng, restarting, lives = random.Random(f"{self.seed} faults"), trio.Lock(), trio.Semaphore(LIVES)
        kinds = itertools.chain.from_iterable(rng.sample(FAULTS, len(FAULTS)) for _ in itertools.count())

        async def send(numbers):
            for number in numbers:
                await lives.acquire()
                nursery.start_soon(self._live_through, number, lives)
                await trio.sleep(SECONDS_A_FAULT / len(numbers))

        async with trio.open_nursery() as nursery:
            for at, kind in zip(range(faults), kinds, strict=False):
                async with trio.open_nursery() as share:
                    share.start_soon(send, range(alerts * at // faults, alerts * (at + 1) // faults))
                    await trio.sleep(rng.uniform(0.1, 0.5) * SECONDS_A_FAULT)
                    self.faults[kind] += 1
                    cause, own = getattr(self, f"_{kind}"), random.Random(rng.random())
                    if kind in ("restart_mme", "lose_packets"):
                        nursery.start_soon(cause, own, restarting)
                    else:
                        with trio.fail_after(PATIENCE):
                            await cause(own)
        return await self._settle()

    # The alerts

    async def _live_through(self, number, lives):
        rng, path = random.Random(f"{self.seed} alert {number}"), "/alerts"
        for revision in range(rng.choice([1, 1, 2, 3])):
            area, cells = _area(rng)
            text = f"Test {number}, revision {revision + 1}"
            body = {"message_id": 4380, "texts": [{"language": "en", "text": text}], "area": area, "repeat_seconds": 10}
            alert = await self._call(rng.randrange(2), "PUT" if revision else "POST", path, body, text)
            self.evidence.acknowledged[alert["id"]].append(Revision(text, _pair(alert), cells))
            path = f"/alerts/{alert['id']}"
            await trio.sleep(rng.choice([0, 0.2, 2, 5]))
        if rng.random() < 0.85:
            await self._call(rng.randrange(2), "DELETE", path)
            self.evidence.cancelled.add(alert["id"])
        lives.release()

    async def _call(self, first, method, path, body=None, key=None):
        """As a sender should: after no answer or 503, the same again at the other CBC."""
        failures = Counter()
        with trio.move_on_after(PATIENCE):
            for cbc in itertools.islice(itertools.cycle(self.stage.cbcs), first, None):
                try:
                    headers = {"Idempotency-Key": key} if key else {}
                    async with self._senders[cbc]:
                        response = await self.stage.http.request(method, cbc.url + path, json=body, headers=headers)
                except httpx.TransportError as error:
                    self.repeats["no answer"] += 1
                    failures[repr(error)] += 1
                else:
                    if response.is_success:
                        return response.json()
                    assert response.status_code == 503, f"{method} {path}: {response.text}"
                    self.repeats[response.json()["code"]] += 1
                    failures[response.json()["detail"]] += 1
                await trio.sleep(0.2)
        raise AssertionError(f"no CBC has taken {method} {path} in {PATIENCE} s: {failures}")

    # The faults

    async def _kill(self, _):
        (leader := await self.stage.active()).kill()
        began = trio.current_time()
        await self.stage.active([cbc for cbc in self.stage.cbcs if cbc is not leader])
        self.takeovers.append(trio.current_time() - began)
        await leader.start()

    async def _pause(self, rng):
        await (await self.stage.active()).pause(rng.choice([1, 2.7, 4, 6]))

    async def _restart_mme(self, rng, restarting):
        async with restarting:
            (mme := rng.choice(self.stage.mmes)).kill()
            await trio.sleep(rng.choice([0, 2]))
            await mme.start()

    async def _restart_enb(self, rng):
        for number in rng.sample(range(1, ENBS + 1), rng.choice([1, 3, ENBS])):
            self.stage.network.enb(number).restart()

    async def _lose_packets(self, rng, restarting):
        async with restarting:
            for mme in self.stage.mmes:
                fault = {"do": "lose", "share": 0.1, "lasts": rng.uniform(3, 10)}
                (await self.stage.http.post(f"{mme.url}/faults", json=fault, timeout=PATIENCE)).raise_for_status()

    async def _restart_database(self, rng):
        await trio.to_thread.run_sync(self.stage.postgres.stop, rng.random() < 0.5)
        await trio.sleep(rng.choice([0, 1, 4]))
        await trio.to_thread.run_sync(self.stage.postgres.start)

    # The end

    async def _settle(self):
        """All must hold twice running, so that it is no passing state."""
        began, held = trio.current_time(), 0
        while held < 2 and trio.current_time() < began + SETTLING:
            await trio.sleep(1)
            await self._look()
            held = 0 if any(judge(self.evidence).values()) else held + 1
        self.settled_in = trio.current_time() - began
        logs = {node.log.name: node.log.read_text() for node in self.stage.cbcs + self.stage.mmes}
        failed = [f"{name} has a traceback" for name, log in logs.items() if "Traceback" in log]
        return judge(self.evidence) | {"no process fails by itself": failed}

    async def _look(self):
        evidence, network, cursor = self.evidence, self.stage.network, ""
        while cursor is not None:
            page = await self._call(0, "GET", f"/alerts?limit=1000{cursor}")
            evidence.stored |= {one["id"]: (one["state"], one["revision"], _pair(one)) for one in page["alerts"]}
            cursor = page["next"] and f"&cursor={page['next']}"
        evidence.on_air = {
            cell.cell_id: {(one.message_id, one.serial) for one in sent} for cell, sent in network.on_air().items()
        }
        evidence.shown = {
            handset.cell.cell_id: [((s.message_id, s.serial), s.text) for s in handset.history(trio.current_time())]
            for handset in network.handsets.values()
        }


def _pair(alert):
    [message] = alert["messages"]
    return message["message_id"], message["serial"]


def _area(rng):
    if (kind := rng.random()) < 0.1:
        return {"whole_network": True}, frozenset(CELLS)
    if kind < 0.4:
        tac = rng.randrange(ENBS // 10)
        return {"tais": [f"001-01-{tac + 1}"]}, frozenset(CELLS[30 * tac : 30 * tac + 30])
    cells = rng.sample(CELLS, rng.randint(1, 12))
    return {"cells": [f"001-01-{cell}" for cell in cells]}, frozenset(cells)


async def run_campaign(directory, postgres, seed, alerts, faults):
    """The campaign, and what breaks each demand."""
    async with open_stage(directory, postgres) as stage:
        campaign = Campaign(stage, seed)
        return campaign, await campaign.run(alerts, faults)
