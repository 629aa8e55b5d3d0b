"""The simulated network with 10,000 eNBs: python benchmarks/network.py [ENBS]

`sbcap mme` runs as its own process, with an SCTP association for each eNB (usrsctp on loopback), and so does
`sbcap cbc serve`. Each time runs from just before an ETWS primary notification for the whole network is POSTed.

The baseline is a process that has the same associations and timers and nothing else: it sends the same S1AP
request on each, and answers with octets of the same length.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path
from typing import Any

import httpx
import trio
from _rig import SBCAP, cpu_seconds, peak_mb, serving, serving_cbc, verdicts

from mme_stub.radio._attach import s1_timers
from sbcap._tasks import background_tasks
from sbcap.cells import generate_cells, write_cells
from sbcap.identities import CellList
from sbcap.protocols import AreaReport, s1ap
from sbcap.sctp import Association, Endpoint, open_transport
from sbcap_lab._running import calm_the_collector

RUNS, IDLE_SECONDS, PAUSE_SECONDS = 5, 60, 2
ALERT = {"message_id": "etws-earthquake", "area": {"whole_network": True}}


async def idle_percent(pid: int) -> float:
    before = cpu_seconds(pid)
    await trio.sleep(IDLE_SECONDS)
    return 100 * (cpu_seconds(pid) - before) / IDLE_SECONDS


async def bare(enbs: int) -> dict[str, Any]:
    pair: dict[str, Any] = {"message_id": 4352, "serial": 0x7000}
    request = s1ap.WriteReplaceWarningRequest(
        repetition_period=60, number_of_broadcasts=65535, warning_type=b"\1\x80", **pair
    ).encode()
    completed = AreaReport(CellList(["001-01-257", "001-01-258", "001-01-259"]))
    response = s1ap.WriteReplaceWarningResponse(completed=completed, **pair).encode()
    last, waiting, answered, out, back = 0.0, 0, trio.Event(), [], []

    async def answer(association: Association) -> None:
        nonlocal last
        async for _ in association:
            last = time.time()
            association.send_nowait(response, s1ap.PPID)

    async def hear(association: Association) -> None:
        nonlocal waiting
        async for _ in association:
            if not (waiting := waiting - 1):
                answered.set()

    async with open_transport() as transport, background_tasks() as nursery:
        timers, accepted = s1_timers(transport.timers, enbs), []
        listener = await transport.listen(Endpoint(("127.0.0.1",), s1ap.PORT, udp_port=0), timers=timers)
        for _ in range(enbs):
            nursery.start_soon(answer, await transport.connect(listener.endpoint, timers=timers))
            accepted.append(await listener.accept())
            nursery.start_soon(hear, accepted[-1])
        calm_the_collector()
        for _ in range(RUNS):
            await trio.sleep(PAUSE_SECONDS)
            began, waiting, answered = time.time(), enbs, trio.Event()
            for association in accepted:
                association.send_nowait(request, s1ap.PPID)
            await answered.wait()
            out.append(last - began)
            back.append(time.time() - began)
        return {"out": out, "back": back, "idle": await idle_percent(os.getpid()), "mb": peak_mb(os.getpid())}


async def wait_for(api: httpx.AsyncClient, alert: Any, status: str, cells: int) -> None:
    with trio.fail_after(120):
        while (await api.get(f"/alerts/{alert['id']}")).json()["cells"][status] < cells:  # noqa: ASYNC110 - it polls
            await trio.sleep(0.05)


async def whole(enbs: int, directory: Path) -> dict[str, Any]:
    options = "--listen", "sctp+udp://127.0.0.1?udp=0", "--control", "0", "--enbs", str(enbs)
    began, out, back = time.time(), [], []
    async with serving(directory / "mme.log", *SBCAP, "mme", *options) as mme:
        start = time.time() - began
        async with serving_cbc(directory, f'[[mme]]\nurl = "{mme.url}"\n') as cbc, cbc.api() as api:
            for _ in range(RUNS):
                await trio.sleep(PAUSE_SECONDS)
                began = time.time()
                alert = (await api.post("/alerts", json=ALERT)).raise_for_status().json()
                await wait_for(api, alert, "scheduled", 3 * enbs)
                back.append(time.time() - began)
                [on_air] = (await api.get(f"{mme.ready[-1]}/api/v1/network")).json()["on_air"]
                assert (on_air["cells"], on_air["primary"]) == (3 * enbs, True)
                out.append(datetime.fromisoformat(on_air["last_began"]).timestamp() - began)
                await wait_for(api, (await api.delete(f"/alerts/{alert['id']}")).json(), "cancelled", 3 * enbs)
            await trio.sleep(PAUSE_SECONDS)
            idle = await idle_percent(mme.pid)
        return {"out": out, "back": back, "idle": idle, "mb": peak_mb(mme.pid), "start": start}


def main(enbs: int) -> int:
    with tempfile.TemporaryDirectory() as directory:
        with Path(directory, "cells.csv").open("w") as file:
            write_cells(generate_cells(enbs), file)
        ours = trio.run(whole, enbs, Path(directory))
    base = json.loads(
        subprocess.run([sys.executable, __file__, str(enbs), "bare"], stdout=subprocess.PIPE, check=True).stdout
    )
    print(f"{enbs:,} eNBs and {3 * enbs:,} cells, ready in {ours['start']:.0f} s")
    print(f"{'':<44}{'network':>9}{'bare':>9}{'ratio':>7}")
    for name, key, pick in (
        ("on air in the last cell, median, s", "out", statistics.median),
        ("on air in the last cell, worst, s", "out", max),
        ("every cell confirmed at the CBC, median, s", "back", statistics.median),
        ("peak memory, MB", "mb", float),
        ("idle, % of a core", "idle", float),
    ):
        value, floor = pick(ours[key]), pick(base[key])
        print(f"{name:<44}{value:>9.2f}{floor:>9.2f}{value / max(floor, 1e-9):>7.1f}")
    return verdicts(
        ("out and back, times the baseline", statistics.median(ours["back"]) / statistics.median(base["back"]), 3),
        ("on air in the last cell, worst, s", max(ours["out"]), 4),
        ("peak memory, MB", ours["mb"], 1000),
    )


if __name__ == "__main__":
    size = int(sys.argv[1]) if sys.argv[1:] else 10_000
    if sys.argv[2:] == ["bare"]:
        print(json.dumps(trio.run(bare, size)))
    else:
        sys.exit(main(size))
