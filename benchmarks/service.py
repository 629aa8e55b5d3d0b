"""The CBC with 1,000,000 cells and 40 MMEs: python benchmarks/service.py [--enbs N] [--enbs-per-indication N]

`sbcap cbc serve` runs as its own process, with its store in a temporary directory (set TMPDIR to choose the
disk). This process is the HTTP client and the 40 MMEs, which accept each request, over usrsctp on loopback.
The baseline (`_bare_cbc.py`) then takes the CBC's place, and sends the requests that the CBC sent.

A sending is timed from just before the POST is written until the MMEs have sent their last response.
The intake is timed from their first indication until the API counts every cell as scheduled. Meanwhile the alert
is read every 20 ms, and the slowest of those answers is the API's time.
"""

import argparse
import json
import math
import socket
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import numpy as np
import trio
from _rig import TOKEN, Server, cpu_seconds, peak_mb, serving, serving_cbc, verdicts

import sbcap
from sbcap._tasks import background_tasks
from sbcap.cells import CellTable, generate_cells, write_cells
from sbcap.identities import CellList, Plmn, Tai
from sbcap.protocols import AreaReport, sbc_ap
from sbcap.sctp import Association, AssociationEndedError, Endpoint, Listener, open_transport

MMES, LARGE_RUNS, SMALL_RUNS, INTAKE_RUNS, POLL_SECONDS = 40, 7, 200, 3, 0.02
PLMN, MESSAGE_ID = Plmn.parse("001-01"), 4380
TEXT = [{"language": "en", "text": "This is a test of the public warning system. " * 8}]
SERIAL_IE = bytes.fromhex("000b0002")
"""Its id, criticality and length."""


class Answered(NamedTuple):
    at: float
    association: Association
    url: str
    request: bytes


@dataclass
class Mmes:
    indications: dict[str, list[bytes]] = field(default_factory=dict)
    """By URL, for all its cells, with the serial number 0."""
    answered: defaultdict[int, list[Answered]] = field(default_factory=lambda: defaultdict(list))
    """The writes, by serial number."""

    async def serve(self, listener: Listener) -> None:
        async with trio.open_nursery() as nursery:
            while True:
                nursery.start_soon(self._accept_everything, await listener.accept(), str(listener.endpoint))

    async def _accept_everything(self, association: Association, url: str) -> None:
        try:
            async for data, _, _ in association:
                request = sbcap.decode(data)
                assert isinstance(request, sbcap.WriteReplaceWarningRequest | sbcap.StopWarningRequest)
                writing = isinstance(request, sbcap.WriteReplaceWarningRequest)
                kind = sbcap.WriteReplaceWarningResponse if writing else sbcap.StopWarningResponse
                response = kind(message_id=request.message_id, serial=request.serial, cause=sbcap.Cause(0))
                await association.send(response.encode(), sbc_ap.PPID)
                if writing:
                    self.answered[request.serial].append(Answered(time.perf_counter(), association, url, data))
        except AssociationEndedError:  # its process was ended
            return


class Sending(NamedTuple):
    seconds: float
    alert_id: str
    serial: int
    answered: list[Answered]


class Intake(NamedTuple):
    seconds: float
    slowest_answer: float
    cpu_seconds: float


def http_request(method: str, path: str, body: str = "") -> bytes:
    """By hand, to leave out an HTTP client's own time."""
    head = f"{method} /api/v1{path} HTTP/1.1\r\nHost: cbc\r\nAuthorization: Bearer {TOKEN}\r\nConnection: close\r\n"
    return f"{head}Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()


def json_of(response: bytes) -> Any:
    if not response.startswith(b"HTTP/1.1 2"):
        raise RuntimeError(response.decode())
    return json.loads(response.partition(b"\r\n\r\n")[2])


def address_of(server: Server) -> tuple[str, int]:
    url = httpx.URL(server.url)
    return url.host, url.port or 80


def polygon(table: CellTable, share: float, points: int) -> str:
    """An alert for a polygon with a wavy edge and this share of the network's area. One of half meets every pool."""
    angles = np.linspace(0, 2 * math.pi, points, endpoint=False)
    radii = math.sqrt(share / math.pi) * (1 + 0.2 * np.cos(10 * angles + math.pi))
    x = table.longitudes.mean() + 4 * table.longitudes.std() * 0.866 * radii * np.cos(angles)
    y = table.latitudes.mean() + np.ptp(table.latitudes) * radii * np.sin(angles) * 1.04
    geometry = {"type": "Polygon", "coordinates": [np.column_stack([x, y]).tolist()]}
    return json.dumps({"message_id": MESSAGE_ID, "texts": TEXT, "area": {"geometry": geometry}})


def indications_of(enbs: list[int], enbs_in_each: int) -> list[bytes]:
    """By tracking area, as the stub MME reports the cells of a request that names those."""

    def indication(some: list[int]) -> bytes:
        by_tai = tuple(
            (Tai(PLMN, tac), CellList.from_ids(PLMN, [256 * enb + sector for enb in own for sector in (1, 2, 3)]))
            for tac, own in groupby(some, lambda enb: 1 + (enb - 1) // 10)
        )
        report: AreaReport[CellList] = AreaReport(by_tai=by_tai)
        return sbcap.WriteReplaceWarningIndication(message_id=MESSAGE_ID, serial=0, scheduled=report).encode()

    return [indication(enbs[at : at + enbs_in_each]) for at in range(0, len(enbs), enbs_in_each)]


async def send(server: Server, mmes: Mmes, alert: str, requests: int, serial: int | None = None) -> Sending:
    """The baseline does not say its `serial`."""
    async with await trio.open_tcp_stream(*address_of(server)) as stream:
        post = http_request("POST", "/alerts", alert)
        await trio.sleep(0.01)
        mmes.answered.clear()
        began = time.perf_counter()
        await stream.send_all(post)
        taken = json_of(b"".join([piece async for piece in stream]))
    serial = taken["messages"][0]["serial"] if serial is None else serial
    with trio.fail_after(60):
        while len(answered := mmes.answered[serial]) < requests:  # noqa: ASYNC110 - each has noted its own time
            await trio.sleep(0.005)
    return Sending(answered[requests - 1].at - began, taken["id"], serial, answered[:requests])


def poll(server: Server, alert_id: str, scheduled: int) -> Intake:
    began, slowest, used = time.perf_counter(), 0.0, cpu_seconds(server.pid)
    while (asked := time.perf_counter()) < began + 300:
        with socket.create_connection(address_of(server)) as connection, connection.makefile("rb") as response:
            connection.sendall(http_request("GET", f"/alerts/{alert_id}"))
            done = json_of(response.read())["cells"]["scheduled"] == scheduled
        slowest = max(slowest, time.perf_counter() - asked)
        if done:
            return Intake(time.perf_counter() - began, slowest, cpu_seconds(server.pid) - used)
        time.sleep(POLL_SECONDS)
    raise TimeoutError("the indications were not all counted")


async def indicate(server: Server, mmes: Mmes, sending: Sending, scheduled: int) -> Intake:
    """All MMEs at once, each as fast as its association takes them."""

    async def flood(association: Association, pdus: list[bytes]) -> None:
        for pdu in pdus:
            await association.send(pdu, sbc_ap.PPID)

    blank, serial = SERIAL_IE + bytes(2), SERIAL_IE + sending.serial.to_bytes(2)
    urls = {answered.association: answered.url for answered in sending.answered}
    pdus = {each: [pdu.replace(blank, serial, 1) for pdu in mmes.indications[url]] for each, url in urls.items()}
    async with trio.open_nursery() as nursery:
        for association, own in pdus.items():
            nursery.start_soon(flood, association, own)
        return await trio.to_thread.run_sync(poll, server, sending.alert_id, scheduled)


async def time_map(api: httpx.AsyncClient, alert_id: str) -> dict[str, float]:
    """Median seconds for what the console asks while it follows an alert. The first is the baseline."""
    west, south, east, north = (await api.get("/map/bounds")).json()["bounds"]
    x, y, cells = (west + east) / 2, (south + north) / 2, f"/map/cells?alert={alert_id}"
    paths = {
        "the alert's counts": f"/alerts/{alert_id}",
        "the map of every cell": f"{cells}&bbox={west},{south},{east},{north}&zoom=6",
        "the map of a town": f"{cells}&bbox={x - 0.2},{y - 0.15},{x + 0.2},{y + 0.15}&zoom=12",
    }
    return {
        name: statistics.median([(await api.get(path)).raise_for_status().elapsed.total_seconds() for _ in range(15)])
        for name, path in paths.items()
    }


def show(name: str, seconds: list[float]) -> float:
    """Returns the median."""
    median = statistics.median(seconds)
    print(f"  {name:<44}median {1000 * median:>8.1f} ms, worst {1000 * max(seconds):>8.1f} ms", flush=True)
    return median


class Bench:
    def __init__(self, directory: Path, mmes: Mmes, cbc: Server, api: httpx.AsyncClient) -> None:
        self._directory, self._mmes, self._cbc, self._api = directory, mmes, cbc, api

    async def sendings(self, title: str, alert: str, runs: int, pause: float) -> list[Sending]:
        """Each is cancelled before the next."""
        plan, sendings = (await self._api.post("/plan", content=alert)).raise_for_status().json(), []
        for _ in range(runs):
            sendings.append(await send(self._cbc, self._mmes, alert, plan["requests"]))
            (await self._api.delete(f"/alerts/{sendings[-1].alert_id}")).raise_for_status()
            await trio.sleep(pause)
        octets = sum(len(answered.request) for answered in sendings[-1].answered)
        print(f"{title}: {plan['cells']:,} cells, {plan['requests']} request(s), {octets:,} octets")
        return sendings

    async def intakes(self, alert: str, like: Sending, cells: int) -> tuple[list[Intake], str]:
        """With the id of the last alert. They all stay on air."""
        intakes = []
        for _ in range(INTAKE_RUNS):
            sending = await send(self._cbc, self._mmes, alert, len(like.answered))
            intakes.append(await indicate(self._cbc, self._mmes, sending, cells))
            await trio.sleep(1)
        return intakes, sending.alert_id

    @asynccontextmanager
    async def bare(self, alert: str, like: Sending) -> AsyncIterator[tuple[Server, Callable[[], Awaitable[Sending]]]]:
        """The baseline, and how to have it repeat this sending."""
        by_url = defaultdict(list)
        for answered in like.answered:
            by_url[answered.url].append(answered.request.hex())
        file = Path(tempfile.mkdtemp(dir=self._directory), "requests.json")
        await trio.Path(file).write_text(json.dumps(by_url))
        async with serving(file.with_suffix(".log"), Path(__file__).with_name("_bare_cbc.py"), file) as server:
            yield server, partial(send, server, self._mmes, alert, len(like.answered), like.serial)

    async def compare(self, title: str, alert: str, runs: int, pause: float) -> tuple[Sending, list[float], float]:
        """The last sending, the seconds of each, and their median over the baseline's."""
        sendings, floors = await self.sendings(title, alert, runs, pause), []
        async with self.bare(alert, sendings[-1]) as (_server, repeat):
            for _ in range(runs):
                floors.append((await repeat()).seconds)
                await trio.sleep(pause)
        ours = show("POST to last response", seconds := [sending.seconds for sending in sendings])
        ratio = ours / show("the bare transport and one commit", floors)
        print(f"  {ratio:.1f} times the baseline")
        return sendings[-1], seconds, ratio

    async def run(self, table: CellTable) -> int:
        everywhere, pdus = polygon(table, 3, 100), [pdu for own in self._mmes.indications.values() for pdu in own]
        _, small, _ = await self.compare("A small polygon", polygon(table, 50 / len(table), 8), SMALL_RUNS, 0.02)
        await self.compare("A polygon over half the cells", polygon(table, 0.5, 100), LARGE_RUNS, 1)
        half_mb = peak_mb(self._cbc.pid)
        sending, large, ratio = await self.compare("A polygon over all the cells", everywhere, LARGE_RUNS, 1)
        print(f"Its indications: {len(pdus):,} PDUs, {sum(map(len, pdus)):,} octets")
        intakes, alert_id = await self.intakes(everywhere, sending, len(table))
        ours = show("until every cell is counted", [intake.seconds for intake in intakes])
        show("of the CBC's processor time", [intake.cpu_seconds for intake in intakes])
        show("the API's slowest answer meanwhile", [intake.slowest_answer for intake in intakes])
        async with self.bare(everywhere, sending) as (server, repeat):
            bare = [await indicate(server, self._mmes, await repeat(), len(pdus)) for _ in range(INTAKE_RUNS)]
        print(f"  {ours / show('the bare transport', [intake.seconds for intake in bare]):.1f} times the baseline")
        print("The console, while that alert is on air")
        for name, seconds in (await time_map(self._api, alert_id)).items():
            print(f"  {name:<44}median {1000 * seconds:>8.1f} ms")
        print(f"The CBC's peak memory, after all these alerts: {peak_mb(self._cbc.pid):.0f} MB")
        return verdicts(
            ("POST to last response, all cells, times the baseline", ratio, 3),
            ("POST to last response, all cells, worst, s", max(large), 1),
            ("taking in the indications, worst, s", max(intake.seconds for intake in intakes), 3),
            ("the API's slowest answer meanwhile, ms", 1000 * max(intake.slowest_answer for intake in intakes), 100),
            ("a small polygon, median, ms", 1000 * statistics.median(small), 10),
            ("peak memory with polygons over half the cells, MB", half_mb, 600),
        )


async def measure(directory: Path, table: CellTable, indications: list[list[bytes]]) -> int:
    mmes, peers = Mmes(), ""
    async with open_transport() as transport, background_tasks() as nursery:
        for pool, own in zip(table.pools, indications, strict=True):
            listener = await transport.listen(Endpoint.parse("sctp+udp://127.0.0.1?udp=0", 0))
            nursery.start_soon(mmes.serve, listener)
            mmes.indications[str(listener.endpoint)] = own
            # Otherwise the CBC would repeat the stops, for which no indications come, in the midst of later runs.
            peers += f'[[mme]]\nurl = "{listener.endpoint}"\npool = "{pool}"\nindications = false\n'
        async with serving_cbc(directory, peers) as cbc, cbc.api() as api:
            return await Bench(directory, mmes, cbc, api).run(table)


def main() -> int:
    parser = argparse.ArgumentParser(description="The CBC with 40 MMEs, against the bare transport.")
    parser.add_argument("--enbs", type=int, default=333_334, help="with three cells each")
    parser.add_argument("--enbs-per-indication", type=int, default=60, help="60 fill the stub MME's 1,400 octets")
    options = parser.parse_args()
    table = generate_cells(options.enbs, pools=MMES)
    enbs = [(np.flatnonzero(table.pool_of[::3] == pool) + 1).tolist() for pool in range(MMES)]
    indications = [indications_of(own, options.enbs_per_indication) for own in enbs]
    with tempfile.TemporaryDirectory() as directory:
        with Path(directory, "cells.csv").open("w") as file:
            write_cells(table, file)
        return trio.run(measure, Path(directory), table, indications)


if __name__ == "__main__":
    sys.exit(main())
