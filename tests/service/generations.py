"""A lab with every kind of peer, each serving the same 20 sites."""

import io
from contextlib import asynccontextmanager

import trio

from mme_stub import attach_gnbs, bscs_of, gnbs_of, open_amf, open_bsc, open_iwf, open_rnc, rncs_of
from sbcap.cells import generate_cells, write_cells
from sbcap.identities import Radio
from sbcap.sctp import Endpoint
from sbcap.tcp import Url
from tests.service.rig import empty_lab

SITES = 20
SETTINGS = {
    "iwf": [{"name": "iwf", "url": "sctp://iwf", "pool": "5g-1", "max_request_octets": 400}],
    "amf": [{"name": "amf-2", "url": "http://amf-2", "pool": "5g-2"}],
    "bsc": [{"name": "bsc-1", "url": "cbsp://bsc-1", "pool": "gsm-1"}, {"name": "bsc-2", "accept": ["127.0.0.1"]}],
    "rnc": [{"name": f"rnc-{n}", "url": f"sabp://rnc-{n}", "accept": ["127.0.0.1"] * (n - 1)} for n in (1, 2)],
    "cbsp": {"listen": "cbsp://cbc"},
    "sabp": {"listen": "sabp://cbc"},
}
"""The second BSC calls the CBC, and the second RNC reports on a call of its own. Neither RNC has a pool."""


class Generations:
    def __init__(self, lab):
        self.lab, self.table = lab, generate_cells(SITES, pools=2, radios=Radio)
        self.gnbs, self.bscs, self.rncs = gnbs_of(self.table), bscs_of(self.table), rncs_of(self.table)
        self.nodes = [*lab.enbs, *self.gnbs, *self.bscs, *self.rncs]
        self.cells = {name(cell): cell for node in self.nodes for cell in node.on_air(0)}
        wires, url = lab.wires, Url.parse
        self.servers = {
            "amf-1": lambda: self._amf(1),
            "amf-2": lambda: self._amf(2),
            "iwf": lambda: open_iwf(wires, Endpoint(("iwf",), 29168), [url("http://amf-1")]),
            "bsc-1": lambda: open_bsc(wires, self.bscs[0], listen=url("cbsp://bsc-1")),
            "bsc-2": lambda: open_bsc(wires, self.bscs[1], dial=[url("cbsp://cbc")]),
            "rnc-1": lambda: open_rnc(wires, self.rncs[0], listen=url("sabp://rnc-1")),
            "rnc-2": lambda: open_rnc(wires, self.rncs[1], listen=url("sabp://rnc-2"), report_to=url("sabp://cbc")),
        }

    @asynccontextmanager
    async def _amf(self, number):
        wires, own = self.lab.wires, [gnb for gnb in self.gnbs if gnb.config.pool == f"5g-{number}"]
        url, ng = Url.parse(f"http://amf-{number}"), Endpoint((f"amf-{number}",), 38412)
        async with open_amf(wires, url, ng) as amf, attach_gnbs(wires, [amf.ng], own):
            yield

    async def start(self, server):
        await self.lab._start(server, self.servers[server]())

    def broadcasts(self):
        """{cell's name: [Broadcast, ...]}"""
        now = trio.current_time()
        return {name(cell): sent for node in self.nodes for cell, sent in node.on_air(now).items() if sent}

    def on_air(self):
        return {cell: {(b.message_id, b.serial) for b in sent} for cell, sent in self.broadcasts().items()}

    async def details(self, alert):
        cells = (await self.lab.call("GET", f"/alerts/{alert['id']}/cells"))["cells"]
        return {cell["cell"]: cell["detail"] for cell in cells}


def name(cell):
    return cell.radio.name_of(cell.id)


@asynccontextmanager
async def all_generations(directory, listed=True, **settings):
    async with empty_lab(directory, SITES) as lab:
        world = Generations(lab)
        await lab.start_mme()
        for server in world.servers:
            await world.start(server)
        write_cells(world.table, text := io.StringIO())
        await lab.start_cbc(text.getvalue() if listed else None, **SETTINGS | settings)
        await trio.sleep(35)
        yield lab, world
