"""The CBC with 1,000,000 cells and 40 MMEs: python benchmarks/service.py

`sbcap cbc serve` runs as its own process, with its store in a temporary directory (set TMPDIR to choose the
disk). This process is the HTTP client and the 40 MMEs, which only accept each request, over usrsctp on loopback.
Each time runs from just before the POST is written until the last request of that alert has arrived here.
"""

import json
import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import trio

import sbcap
from sbcap._tasks import background_tasks
from sbcap.cells import CellTable, generate_cells, write_cells
from sbcap.sctp import Endpoint, Listener, open_transport

MMES, LARGE_RUNS, SMALL_RUNS = 40, 7, 200
TEXT = [{"language": "en", "text": "This is a test of the public warning system. " * 8}]


@dataclass
class Arrivals:
    times: list[float] = field(default_factory=list)
    octets: int = 0


@dataclass
class Result:
    cells: int
    targeted: int
    requests: int
    octets: int
    large: list[float]
    small: list[float]
    peak_mb: float
    views: dict[str, float]


async def accept_everything(listener: Listener, arrivals: Arrivals) -> None:
    association = await listener.accept()
    while True:
        data = (await association.receive()).data
        arrived, request = time.perf_counter(), sbcap.inspect(data)
        writing = isinstance(request.message, sbcap.WriteReplaceWarningRequest)
        if writing:
            arrivals.times.append(arrived)
            arrivals.octets += len(data)
        kind = sbcap.WriteReplaceWarningResponse if writing else sbcap.StopWarningResponse
        answer = kind(message_id=request.fields["message_id"], serial=request.fields["serial"], cause=sbcap.Cause(0))
        await association.send(sbcap.encode(answer), 24)


def star(table: CellTable, share: float, points: int) -> dict[str, Any]:
    """A polygon with a wavy edge, over this share of the network. One over half of it meets every pool."""
    angles = np.linspace(0, 2 * math.pi, points, endpoint=False)
    radii = math.sqrt(share / math.pi) * (1 + 0.2 * np.cos(10 * angles + math.pi))
    x = table.longitudes.mean() + 4 * table.longitudes.std() * 0.866 * radii * np.cos(angles)
    y = table.latitudes.mean() + np.ptp(table.latitudes) * radii * np.sin(angles) * 1.04
    return {"geometry": {"type": "Polygon", "coordinates": [np.column_stack([x, y]).tolist()]}}


async def time_alert(
    api: httpx.AsyncClient, arrivals: Arrivals, area: dict[str, Any], runs: int
) -> tuple[list[float], Any]:
    body = json.dumps({"message_id": 4380, "texts": TEXT, "area": area})
    plan, times = (await api.post("/plan", content=body)).json(), []
    head = f"POST /api/v1/alerts HTTP/1.1\r\nHost: cbc\r\nAuthorization: {api.headers['authorization']}\r\n"
    post = f"{head}Content-Length: {len(body)}\r\nConnection: close\r\n\r\n{body}".encode()
    for _ in range(runs):
        async with await trio.open_tcp_stream(api.base_url.host, api.base_url.port or 80) as stream:
            await trio.sleep(0.01)  # by hand, on an open connection, to leave out an HTTP client's own time
            arrivals.times, arrivals.octets, began = [], 0, time.perf_counter()
            await stream.send_all(post)
            alert = json.loads(b"".join([piece async for piece in stream]).partition(b"\r\n\r\n")[2])
        while len(arrivals.times) < plan["requests"]:  # noqa: ASYNC110 - arrivals note their own time
            await trio.sleep(0.002)
        times.append(arrivals.times[plan["requests"] - 1] - began)
        (await api.delete(f"/alerts/{alert['id']}")).raise_for_status()
        await trio.sleep(1 if runs < SMALL_RUNS else 0.02)
    return times, plan


async def time_map(api: httpx.AsyncClient, table: CellTable) -> dict[str, float]:
    """Median seconds for what the console asks while it follows the large alert. The first is the baseline."""
    alert = (await api.post("/alerts", json={"message_id": 4380, "texts": TEXT, "area": star(table, 0.5, 100)})).json()
    west, south, east, north = (await api.get("/map/bounds")).json()["bounds"]
    x, y, cells = (west + east) / 2, (south + north) / 2, f"/map/cells?alert={alert['id']}"
    paths = {
        "the alert's counts": f"/alerts/{alert['id']}",
        "the map of every cell": f"{cells}&bbox={west},{south},{east},{north}&zoom=6",
        "the map of a town": f"{cells}&bbox={x - 0.2},{y - 0.15},{x + 0.2},{y + 0.15}&zoom=12",
    }
    await trio.sleep(2)
    return {
        name: statistics.median([(await api.get(path)).raise_for_status().elapsed.total_seconds() for _ in range(15)])
        for name, path in paths.items()
    }


async def measure(enbs: int, directory: Path) -> Result:
    table, arrivals = generate_cells(enbs, pools=MMES), Arrivals()
    with (directory / "cells.csv").open("w") as file:
        write_cells(table, file)
    async with open_transport() as transport, background_tasks() as nursery:
        settings = 'listen = "127.0.0.1:0"\ncells = "cells.csv"\n'
        for number in range(1, MMES + 1):
            listener = await transport.listen(Endpoint.parse("sctp+udp://127.0.0.1?udp=0", 0))
            nursery.start_soon(accept_everything, listener, arrivals)
            settings += f'[[mme]]\nurl = "{listener.endpoint}"\npool = "pool-{number}"\n'
        (directory / "cbc.toml").write_text(settings)
        command = [sys.executable, "-m", "sbcap_lab", "cbc", "serve", "--config", str(directory / "cbc.toml")]
        variables = os.environ | {"SBCAP_TOKEN": "benchmark"}
        cbc = await trio.lowlevel.open_process(
            command, env=variables, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        try:
            assert cbc.stdout
            url = (await cbc.stdout.receive_some()).split()[1].decode()
            async with httpx.AsyncClient(
                base_url=f"{url}/api/v1", headers={"Authorization": "Bearer benchmark"}, trust_env=False
            ) as api:
                small, _ = await time_alert(api, arrivals, star(table, 50 / len(table), 8), SMALL_RUNS)
                large, plan = await time_alert(api, arrivals, star(table, 0.5, 100), LARGE_RUNS)
                views = await time_map(api, table)
            peak = re.findall(r"VmHWM:\s*(\d+)", await trio.Path(f"/proc/{cbc.pid}/status").read_text())
            nursery.cancel_scope.cancel()
        finally:
            cbc.kill()
    return Result(
        len(table), plan["cells"], plan["requests"], arrivals.octets, large, small, int(peak[0]) * 1024 / 1e6, views
    )


def main() -> int:
    results = []
    for enbs in 33_334, 333_334:
        with tempfile.TemporaryDirectory() as directory:
            results.append(result := trio.run(measure, enbs, Path(directory)))
        print(f"{result.cells:,} cells")
        print(
            f"  the polygon has {result.targeted:,}, in {result.requests} requests of {result.octets:,} octets in all"
        )
        for name, times in ("polygon", result.large), ("small alert", result.small):
            print(f"  {name}, ms: median {1000 * statistics.median(times):.1f}, worst {1000 * max(times):.1f}")
        for name, seconds in result.views.items():
            print(f"  {name}, ms: {1000 * seconds:.1f}")
    tenth, full = results
    met = True
    for name, value, most in (
        ("polygon over half the cells, worst, s", max(full.large), 1),
        ("peak memory of the CBC, MB", full.peak_mb, 600),
        ("time for ten times the cells, ratio", statistics.median(full.large) / statistics.median(tenth.large), 12),
        ("small alert, median, ms", 1000 * statistics.median(full.small), 10),
    ):
        print(f"{name:<42}{value:>8.2f}   at most {most}: {'met' if value <= most else 'MISSED'}")
        met &= value <= most
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
