"""Two CBCs and two MMEs as processes, on one PostgreSQL. The eNBs and handsets run here, where they can be watched."""

import os
import secrets
import signal
import subprocess
from contextlib import ExitStack, asynccontextmanager, suppress

import httpx
import trio

from mme_stub import Handset, HandsetSettings, generate_enbs, open_network
from sbcap.cells import generate_cells, write_cells
from sbcap.sctp import Endpoint, open_transport
from tests.lab.commands import SBCAP
from tests.support import free_port

ENBS = 20
CELLS = [256 * enb + sector for enb in range(1, ENBS + 1) for sector in (1, 2, 3)]


class Node:
    def __init__(self, log, token, port, *arguments):
        self.log, self.url, self._process = log, f"http://127.0.0.1:{port}/api/v1", None
        self._command, self._environment = [*SBCAP, *map(str, arguments)], os.environ | {"SBCAP_TOKEN": token}

    async def start(self):
        with self.log.open("ab") as log:
            options = {"env": self._environment, "stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": log}
            self._process = subprocess.Popen(self._command, start_new_session=True, **options)  # noqa: ASYNC220
        await trio.lowlevel.wait_readable(self._process.stdout)
        assert self._process.stdout.readline().startswith(b"ready "), self.log.read_text()[-2000:]

    def kill(self):
        if self._process:
            with self._process as process:
                process.kill()

    async def pause(self, seconds):
        self._process.send_signal(signal.SIGSTOP)
        await trio.sleep(seconds)
        self._process.send_signal(signal.SIGCONT)


class Stage:
    def __init__(self, directory, postgres):
        self.postgres, self.network, token = postgres, None, secrets.token_hex()
        self.http = httpx.AsyncClient(
            headers={"Authorization": f"Bearer {token}"},
            trust_env=False,
            timeout=5,
            limits=httpx.Limits(max_keepalive_connections=0),
        )
        sbc, self.s1 = ([f"sctp+udp://127.0.0.1?udp={free_port()}" for _ in range(2)] for _ in range(2))
        self.mmes = [
            Node(directory / f"mme-{n}.log", "", port, "mme", "--listen", sbc[n], "--s1", self.s1[n], "--control", port)
            for n, port in enumerate([free_port(), free_port()])
        ]
        with (directory / "cells.csv").open("w", newline="") as file:
            write_cells(generate_cells(ENBS), file)
        peers = "".join(f'[[mme]]\nname = "mme-{n}"\nurl = "{url}"\npool = "pool"\n' for n, url in enumerate(sbc))
        (config := directory / "cbc.toml").write_text(f'db = "{postgres.new_database()}"\ncells = "cells.csv"\n{peers}')
        self.cbcs = [
            Node(directory / f"cbc-{n}.log", token, port, "cbc", "serve", "--config", config, "--listen", port)
            for n, port in enumerate([free_port(), free_port()])
        ]

    async def active(self, among=None):
        """Waits until one of the CBCs is active, with a link up."""
        while True:
            for cbc in among or self.cbcs:
                with suppress(httpx.TransportError):
                    state = (await self.http.get(f"{cbc.url}/ready")).json()
                    if state["ready"] and state["role"] == "active":
                        return cbc
            await trio.sleep(0.05)


@asynccontextmanager
async def open_stage(directory, postgres):
    stage = Stage(directory, postgres)
    settings = HandsetSettings(test_device=True, opt_in=["monthly-test"])
    handsets = [Handset(f"phone-{cell}", settings, cell=f"001-01-{cell}") for cell in CELLS[::10]]
    with ExitStack() as stack:
        async with trio.open_nursery() as nursery:
            for node in stage.mmes + stage.cbcs:
                stack.callback(node.kill)
                nursery.start_soon(node.start)
        remote = [Endpoint.parse(url, 36412) for url in stage.s1]
        async with (
            stage.http,
            open_transport() as transport,
            open_network(transport, (), generate_enbs(ENBS), remote_mmes=remote, handsets=handsets) as stage.network,
        ):
            yield stage
