"""The real service and store, seen only as the API shows them."""

import json
import random
import shutil
import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import trio

from cbc.api._app import make_app
from cbc.config import load_config
from cbc.service import Environment, open_service
from cbc.store import Store, StoreError
from cbc.store._database import StoreFullError
from tests.simulation.network import CbcTransport, cell_csv

ADMIN = "the-administrators-token"
EPOCH = 1_900_000_000
LEASE_STRETCH = 20
"""A standby's timers are this much slower, or its polling would take most of the run."""

_apps = []


@cache
def _empty_store():
    """Making the tables takes longer than a whole scenario, so each gets a copy."""
    with tempfile.TemporaryDirectory() as directory:
        Store(str(path := Path(directory) / "cbc.db")).close()
        return path.read_bytes()


class Machine:
    """The clock and the disk that a CBC runs on, and the CBCs that run there."""

    def __init__(self, network, tasks, directory, seed):
        self.clock_offset = 0
        self.disk_is_full = False
        self.running = []
        self._network = network
        self._tasks = tasks
        self._rng = random.Random(seed)
        self._settings = network.peer_settings() | {"db": str(directory / "cbc.db")}
        shutil.rmtree(directory, ignore_errors=True)
        directory.mkdir()
        (directory / "cbc.db").write_bytes(_empty_store())
        if listed := network.setup.listed_cells():
            (directory / "cells.csv").write_text(cell_csv(listed))
            self._settings["cells"] = str(directory / "cells.csv")

    def wall_time(self):
        return EPOCH + trio.current_time() + self.clock_offset

    @property
    def active(self):
        return next((cbc for cbc in self.running if cbc.service.leadership.role == "active"), None)

    async def start(self):
        transport = CbcTransport(self._network)
        environment = Environment(self.wall_time, threads=False, rng=random.Random(self._rng.random()))
        opening = open_service(load_config(None, self._settings), transport, admin_token=ADMIN, environment=environment)
        cbc = Cbc(self, await self._tasks.start(transport, opening), transport)
        self.running.append(cbc)

    async def kill(self, cbc):
        """Nothing more is stored or sent, as after kill -9."""
        self.running.remove(cbc)
        cbc.transport.die()
        await self._tasks.stop(cbc.transport)

    def cut(self, peer):
        for cbc in self.running:
            cbc.transport.cut(peer)


class Cbc:
    def __init__(self, machine, service, transport):
        self.service = service
        self.transport = transport
        database = service.core.store._db
        writing = database.writing

        @contextmanager
        def writing_if_possible(*, vital=False, patient=False):
            if transport.is_dead:
                raise StoreError("killed")
            if machine.disk_is_full and not vital:
                raise StoreFullError("the disk is full")
            with writing(vital=vital, patient=patient) as connection:
                yield connection

        database.writing = writing_if_possible

    async def call(self, method, path, body=None, token=ADMIN):
        """Return the status and the JSON. This speaks ASGI itself, and all CBCs share one app, to save time."""
        if not _apps:
            _apps.append(make_app(self.service))
        app = _apps[0]
        app.state.service = self.service
        content = json.dumps(body).encode() if body else b""
        headers = {"authorization": f"Bearer {token}", "content-type": "application/json"}
        headers["content-length"] = str(len(content))
        scope = {
            "type": "http",
            "method": method,
            "scheme": "http",
            "path": f"/api/v1{path}",
            "query_string": b"",
            "headers": [(name.encode(), value.encode()) for name, value in headers.items()],
        }
        sent = []

        async def receive():
            return {"type": "http.request", "body": content}

        async def send(event):
            sent.append(event)

        await app(scope, receive, send)
        return sent[0]["status"], json.loads(b"".join(event.get("body", b"") for event in sent))

    async def alert(self, alert_id):
        """Return what `GET /alerts/{id}` and its `/cells` would. Going through HTTP would take a fifth of the run."""
        record = await self.service.alerts.record(alert_id)
        cells = await self.service.views.cells(record, None, None, 1000)
        return self.service.views.alert(record), cells["cells"]
