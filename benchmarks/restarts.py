"""What restarts and a lost link cost the CBC: python benchmarks/restarts.py [--enbs N] [--unrelated N]

`sbcap cbc serve` runs as its own process, and its processor time is read from /proc. This process is its two MMEs,
over usrsctp on loopback. They accept each write, and report the cells that it covers.

The first figure is of the dispatcher alone, which takes each restart, makes its reload, and takes the response and the
report. It leaves out the transport, the codec, the audit log and the store.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import trio
from _rig import cpu_seconds, serving_cbc, verdicts

import sbcap
from cbc import delivery
from cbc.intake import AlertRequest
from cbc.planning import SizeLimits, plan_alert
from sbcap._tasks import background_tasks
from sbcap.cells import generate_cells, write_cells
from sbcap.identities import CellList, GlobalEnbId, Radio, TaiList
from sbcap.protocols import AreaReport, sbc_ap
from sbcap.sctp import Association, AssociationEndedError, Endpoint, Listener, open_transport

ENBS_IN_AN_AREA = 10
TEXTS_IN_AN_ALERT = 16
UNRELATED_IDS = range(1000, 1040)
SOME_RESTARTS = 1000
QUIET_SECONDS = 0.7
IDLE_SHARE = 0.1


class Cost(NamedTuple):
    seconds: float
    requests: int


def cells_of(enbs: Iterable[int]) -> CellList:
    return CellList(f"001-01-{256 * enb + sector}" for enb in enbs for sector in (1, 2, 3))


def area_of(enb: int) -> str:
    return f"001-01-{1 + (enb - 1) // ENBS_IN_AN_AREA}"


def restart_indication(enb: int) -> sbcap.PwsRestartIndication:
    node = GlobalEnbId.parse(f"001-01-{enb}")
    return sbcap.PwsRestartIndication(cells=cells_of([enb]), enb=node, tais=TaiList([area_of(enb)]))


class Mmes:
    """A pool in which each MME reaches every eNB."""

    def __init__(self) -> None:
        self.associations: list[Association] = []
        self.requests = 0

    async def serve(self, listener: Listener) -> None:
        while True:
            association = await listener.accept()
            self.associations.append(association)
            try:
                while True:
                    await self._answer(association, sbcap.decode((await association.receive()).data))
            except AssociationEndedError:
                self.associations.remove(association)

    async def _answer(self, association: Association, request: Any) -> None:
        self.requests += 1
        key = {"message_id": request.message_id, "serial": request.serial}
        cells = request.warning_area
        if isinstance(cells, TaiList):
            cells = cells_of(
                (tai.tac - 1) * ENBS_IN_AN_AREA + n for tai in cells for n in range(1, ENBS_IN_AN_AREA + 1)
            )
        for message in (
            sbcap.WriteReplaceWarningResponse(**key, cause=sbc_ap.Cause.MESSAGE_ACCEPTED),
            sbcap.WriteReplaceWarningIndication(**key, scheduled=AreaReport(cells)),
        ):
            await association.send(message.encode(), sbc_ap.PPID)


class Bench:
    def __init__(self, mmes: Mmes, api: httpx.AsyncClient, pid: int) -> None:
        self._mmes = mmes
        self._api = api
        self._pid = pid

    async def post(self, message_id: int, area: dict[str, Any], texts: int = 1) -> str:
        each = [{"text": f"Test {number}", "message_id": message_id} for number in range(texts)]
        response = await self._api.post("/alerts", json={"message_id": message_id, "texts": each, "area": area})
        return str(response.raise_for_status().json()["id"])

    async def settle(self) -> Cost:
        """Wait until the CBC is idle, and return all that it has used so far."""
        before = None
        while True:
            now = Cost(cpu_seconds(self._pid), self._mmes.requests)
            if (
                before
                and now.requests == before.requests
                and now.seconds <= before.seconds + IDLE_SHARE * QUIET_SECONDS
            ):
                return before
            before = now
            await trio.sleep(QUIET_SECONDS)

    async def restart(self, enbs: int, alert_id: str, through: int) -> Cost:
        """Have so many eNBs restart, each telling `through` MMEs."""
        indications = [restart_indication(enb).encode() for enb in range(1, enbs + 1)]
        await trio.sleep(5)  # so that none counts as a duplicate of the last run's
        before = await self.settle()
        for indication in indications:
            for association in self._mmes.associations[:through]:
                await association.send(indication, sbc_ap.PPID)
        return await self._cost_since(before, alert_id)

    async def lose_links(self, alert_id: str) -> Cost:
        before = await self.settle()
        for association in list(self._mmes.associations):
            association.abort()
        await trio.sleep(2)
        return await self._cost_since(before, alert_id)

    async def _cost_since(self, before: Cost, alert_id: str) -> Cost:
        after = await self.settle()
        cells = (await self._api.get(f"/alerts/{alert_id}")).json()["cells"]
        if cells["scheduled"] != cells["targeted"]:
            raise RuntimeError(f"the alert is not on air again: {cells}")
        return Cost(after.seconds - before.seconds, after.requests - before.requests)


@asynccontextmanager
async def bench(enbs: int) -> AsyncIterator[Bench]:
    """The network has one more tracking area than these eNBs fill."""
    mmes = Mmes()
    with tempfile.TemporaryDirectory() as name:
        async with open_transport() as transport, background_tasks() as nursery:
            peers = ""
            for _ in range(2):
                listener = await transport.listen(Endpoint.parse("sctp+udp://127.0.0.1?udp=0", sbc_ap.PORT))
                nursery.start_soon(mmes.serve, listener)
                peers += f'[[mme]]\nurl = "{listener.endpoint}"\npool = "lte"\n'
            with (Path(name) / "cells.csv").open("w", newline="") as file:
                write_cells(generate_cells(enbs + ENBS_IN_AN_AREA), file)
            async with serving_cbc(Path(name), peers) as server, server.api() as api:
                yield Bench(mmes, api, server.pid)


def dispatcher_alone(enbs: int, area: dict[str, Any]) -> Cost:
    pool = delivery.Pool("lte")
    peer = delivery.Peer("mme", pool)
    pool.peers.append(peer)
    dispatcher = delivery.Dispatcher([pool])
    now = delivery.Instant(0, time.time())
    request = AlertRequest.model_validate({"message_id": 4380, "texts": [{"text": "Test"}], "area": area})
    plan = plan_alert(request, generate_cells(enbs), SizeLimits({}), now.wall)
    message = delivery.MessageDelivery(
        id=1, alert_id="", revision=1, draft=plan.drafts[0], serial=1, target=plan.target
    )
    message.siblings.append(message)
    dispatcher.on_link_change(peer, True, now)
    dispatcher.add(message, now)
    dispatcher.schedule(message, now, has_started=True)
    every_cell = cells_of(range(1, enbs + 1))

    def answer_all() -> int:
        answered = 0
        while requests := list(dispatcher.requests(now)):
            for each in requests:
                cells = each.portion.restart.cells if each.portion.restart else every_cell
                dispatcher.on_response(each, delivery.PeerResponse(delivery.Outcome.ACCEPTED, ""), now)
                report = delivery.BroadcastReport(message.key, False, [delivery.ReportedCells(Radio.LTE, cells)])
                dispatcher.on_report(peer, report, now)
                answered += 1
        return answered

    answer_all()
    restarts = [
        delivery.Restart(Radio.LTE, cells_of([enb]), GlobalEnbId.parse(f"001-01-{enb}"), TaiList([area_of(enb)]))
        for enb in range(1, enbs + 1)
    ]
    began = time.process_time()
    for restart in restarts:
        dispatcher.on_restart(peer, restart, now)
    answered = answer_all()
    counts = delivery.count_statuses(dispatcher.snapshot(message, now))
    if counts["scheduled"] != len(every_cell):
        raise RuntimeError(f"the alert is not on air again: {counts}")
    return Cost(time.process_time() - began, answered)


def show(name: str, cost: Cost) -> Cost:
    print(f"{name:<58}{cost.seconds:>8.2f} s{cost.requests:>8,} requests", flush=True)
    return cost


async def main(enbs: int, unrelated: int) -> int:
    areas = {"tais": [area_of(enb) for enb in range(1, enbs + 1, ENBS_IN_AN_AREA)]}
    elsewhere = {"tais": [area_of(enbs + 1)]}
    some = min(SOME_RESTARTS, enbs // 3)
    logic = show(f"{enbs:,} eNBs restart, in the dispatcher alone", dispatcher_alone(enbs, areas))
    async with bench(enbs) as cbc:
        alert = await cbc.post(4380, areas)
        everything = show(f"{enbs:,} eNBs restart", await cbc.restart(enbs, alert, 1))
        few = show(f"{some:,} restart, and two MMEs tell of each", await cbc.restart(some, alert, 2))
        many = show(f"{enbs:,} restart, and two MMEs tell of each", await cbc.restart(enbs, alert, 2))
        alone = show(f"{some:,} restart", await cbc.restart(some, alert, 1))
        for number in range(unrelated // TEXTS_IN_AN_ALERT):
            await cbc.post(UNRELATED_IDS[number % len(UNRELATED_IDS)], elsewhere, TEXTS_IN_AN_ALERT)
        crowded = show(f"{some:,} restart, with {unrelated:,} messages elsewhere", await cbc.restart(some, alert, 1))
    losses: list[Cost] = []
    async with bench(ENBS_IN_AN_AREA) as cbc:
        for live in 10, 40:
            for _ in range(live - 10 * len(losses)):
                alert = await cbc.post(4352, {"tais": [area_of(1)]})
            losses.append(show(f"The links are lost under {live} ETWS alerts", await cbc.lose_links(alert)))
    return verdicts(
        (f"Processor seconds for {enbs:,} restarts, in the dispatcher", logic.seconds, 1.5 * enbs / 3000),
        ("The same in the whole process", everything.seconds, 1.5 * enbs / 3000),
        ("A restart among unrelated messages, against none", crowded.seconds / alone.seconds, 2),
        ("Requests for each restart, many against few", many.requests / enbs / (few.requests / some), 1.1),
        ("Requests after a link loss, 40 alerts against 10", losses[1].requests / losses[0].requests, 4),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--enbs", type=int, default=3000, help="a multiple of 10")
    parser.add_argument("--unrelated", type=int, default=20_000, help="the live messages in another tracking area")
    options = parser.parse_args()
    sys.exit(trio.run(main, options.enbs, options.unrelated))
