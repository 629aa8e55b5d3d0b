"""The service, its API and simulated MMEs, all in memory on a virtual clock. Only the store is real."""

import copy
import io
import random
from contextlib import asynccontextmanager, contextmanager

import httpx
import trio

import sbcap
from cbc.api._app import make_app
from cbc.config import load_config
from cbc.intake import format_time
from cbc.service import Environment, open_service
from cbc.store import StoreError
from mme_stub import Enb, MmeConfig, generate_enbs, open_network
from sbcap._tasks import background_tasks
from sbcap.cells import generate_cells, write_cells
from sbcap.sctp import Endpoint, MemoryTransport
from tests.chain.rig import Puppet

EPOCH = 1_900_000_000
ADMIN = "the-administrators-token"


def now():
    return EPOCH + trio.current_time()


def in_seconds(seconds):
    return format_time(now() + seconds)


def alert(area=None, message_id=4371, text="Test", **more):
    return {
        "message_id": message_id,
        "texts": [{"language": "en", "text": text}],
        "area": area or {"tais": ["001-01-1"]},
    } | more


def cell_csv(enbs, pools=0):
    write_cells(generate_cells(enbs, pools=pools), text := io.StringIO())
    return text.getvalue()


def counts(targeted, **some):
    return {"targeted": targeted, "scheduled": 0, "failed": 0, "cancelled": 0, "unconfirmed": 0} | some


class Wires(MemoryTransport):
    """Remembers the calls made and what the CBC sent, and can keep a host unreachable."""

    def __init__(self):
        super().__init__()
        self.calls, self.sent, self.blocked = [], [], set()

    async def connect(self, endpoint, *, timers=None):
        if (endpoint.hosts[0], endpoint.port) in self.blocked:
            endpoint = Endpoint(("nowhere",), 1)
        association = await super().connect(endpoint, timers=timers)
        self.calls.append((endpoint, association))
        send = association._send

        async def watched(data, ppid, stream):
            await send(data, ppid, stream)
            if ppid == 24 and endpoint.hosts != ("cbc",):
                self.sent.append((endpoint.hosts[0], sbcap.decode(data)))

        association._send = watched
        return association

    def cut(self, host, port=29168):
        self.blocked.add((host, port))
        for endpoint, association in self.calls:
            if (endpoint.hosts[0], endpoint.port) == (host, port):
                association.cut()

    def take(self):
        sent, self.sent = self.sent, []
        return sent


class Lab:
    def __init__(self, nursery, directory, enbs):
        self.wires, self.directory, self.nursery = Wires(), directory, nursery
        self.enbs = [Enb(config) for config in generate_enbs(enbs)] if isinstance(enbs, int) else enbs
        self.networks, self.service, self.api, self.settings = {}, None, None, {}
        self._running = {}

    async def _start(self, name, context):
        async def run(task_status):
            with scope:
                async with context as value:
                    task_status.started(value)
                    await trio.sleep_forever()
            ended.set()

        scope, ended = self._running[name] = trio.CancelScope(), trio.Event()
        return await self.nursery.start(run)

    async def stop(self, name):
        scope, ended = self._running.pop(name)
        scope.cancel()
        await ended.wait()
        self.networks.pop(name, None)

    async def start_mme(self, name="mme", enbs=None, **options):
        config = MmeConfig(name=name, listen=Endpoint((name,), 29168), s1=Endpoint((name,), 36412), **options)
        opening = open_network(self.wires, config, self.enbs if enbs is None else enbs)
        self.networks[name] = await self._start(name, opening)

    async def puppet_mme(self, name="mme"):
        """Returns a function that waits for the CBC's call."""
        listener = await self.wires.listen(Endpoint((name,), 29168))

        async def accept():
            return Puppet(await listener.accept())

        return accept

    async def puppet_cbc(self, mme="mme"):
        return Puppet(await self.wires.connect(Endpoint((mme,), 29168)))

    def twin(self):
        """For another CBC on the same network, with the same settings."""
        twin = copy.copy(self)
        twin._running = {}
        return twin

    async def start_cbc(self, cells=None, **settings):
        """Without arguments, as the last time."""
        if cells:
            (self.directory / "cells.csv").write_text(cells)
            settings["cells"] = str(self.directory / "cells.csv")
        self.settings = (
            {"db": str(self.directory / "cbc.db"), "mme": [{"name": "mme", "url": "sctp://mme"}]}
            | self.settings
            | settings
        )
        environment = Environment(now, threads=False, rng=random.Random(len(self.wires.calls)))
        opening = open_service(load_config(None, self.settings), self.wires, admin_token=ADMIN, environment=environment)
        self.service = await self._start("cbc", opening)
        self.api = self.client(ADMIN)
        await trio.sleep(0.01)

    def client(self, token):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return httpx.AsyncClient(
            transport=httpx.ASGITransport(make_app(self.service)), base_url="http://cbc/api/v1", headers=headers
        )

    async def crash(self):
        """Nothing more is stored or sent, as after kill -9."""

        @contextmanager
        def dead(**_):
            raise StoreError("killed")
            yield

        self.service.core.store._db.writing = dead
        for endpoint, association in self.wires.calls:
            if endpoint.port == 29168:
                association.cut()
        await self.stop("cbc")

    async def call(self, method, path, body=None, status=200, **options):
        response = await self.api.request(method, path, json=body, **options)
        assert response.status_code == status, response.text
        return response.json()

    async def post(self, body, **options):
        """Returns the alert as it is a moment later."""
        return await self.get(await self.call("POST", "/alerts", body, 201, **options))

    async def get(self, alert):
        await trio.sleep(0.01)
        return await self.call("GET", f"/alerts/{alert['id']}")

    async def cancel(self, alert):
        return await self.get(await self.call("DELETE", f"/alerts/{alert['id']}"))

    async def details(self, alert):
        """{cell id: detail}"""
        cells = (await self.call("GET", f"/alerts/{alert['id']}/cells"))["cells"]
        return {int(cell["cell"].rpartition("-")[2]): cell["detail"] for cell in cells}

    def on_air(self):
        """{cell id: {(message id, serial), ...}}"""
        cells = (item for enb in self.enbs for item in enb.on_air(trio.current_time()).items())
        return {cell.id.cell_id: {(b.message_id, b.serial) for b in sent} for cell, sent in cells if sent}


def problem_kinds(alert):
    return [problem["kind"] for problem in alert["problems"]]


def pairs(alert):
    return {(message["message_id"], message["serial"]) for message in alert["messages"]}


@asynccontextmanager
async def empty_lab(directory, enbs=12):
    async with background_tasks() as nursery:
        yield Lab(nursery, directory, enbs)


@asynccontextmanager
async def running_lab(directory, enbs=12, listed=True, db=None, **options):
    """One MME, and the CBC connected to it for long enough that both have settled."""
    async with empty_lab(directory, enbs) as lab:
        await lab.start_mme(**options)
        await lab.start_cbc(cell_csv(enbs) if listed else None, **{"db": db} if db else {})
        await trio.sleep(31)
        yield lab
