"""What every scenario runs on. What it shows of the cells is read from the eNBs, and held against the CBC's API."""

import secrets
import sys
import tempfile
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import trio
from rich.console import Console
from rich.text import Text

from cbc.api._app import Lab
from cbc.api._server import serving
from cbc.config import load_config
from mme_stub import EnbConfig, Handset, Network, open_network
from sbcap.capture import PcapWriter
from sbcap.cells import CellTable, write_cells
from sbcap.protocols import sbc_ap
from sbcap.sctp import Backend, Endpoint, MemoryTransport, Transport, open_transport, why_unavailable

from .._console import REFUSED, CommandError
from ._others import Others

_PATIENCE_SECONDS = 20


class Screen:
    def __init__(self, stderr: bool = False) -> None:
        self.console = Console(stderr=stderr, highlight=False, markup=False, emoji=False)
        self.console.width = min(self.console.width, 100) if self.console.is_terminal else 100
        self.marks = ("■", "·") if (sys.stdout.encoding or "").lower().startswith("utf") else ("#", ".")
        self._steps = 0

    def step(self, title: str) -> None:
        if self._steps:
            self.console.print()
        self._steps += 1
        self.console.print(f"{self._steps}. {title}", style="bold")

    def line(self, text: str | Text, style: str = "", indent: int = 3) -> None:
        styled = Text(text, style) if isinstance(text, str) else text
        for line in styled.wrap(self.console, max(self.console.width - indent, 20)):
            line.rstrip()
            self.console.print(Text(" " * indent) + line, soft_wrap=True)


@dataclass
class Captures:
    wire: PcapWriter
    air: PcapWriter
    real: bool = False
    """Whether `wire` has the packets themselves."""


def failed(why: str) -> CommandError:
    return CommandError(f"the demo failed: {why}", REFUSED)


@dataclass
class Stage:
    api: httpx.AsyncClient
    network: Network
    url: str = ""
    token: str = ""

    async def call(self, method: str, path: str, body: object = None) -> Any:
        response = await self.api.request(method, path, json=body)
        if not response.is_success:
            raise failed(response.text)
        return response.json()

    async def settled(self, alert: Any, *, alone: bool = True) -> Any:
        """Wait until the CBC has every cell confirmed, and the cells broadcast just what it says.

        If it is not `alone`, they may broadcast other alerts as well.
        """
        path, pairs = f"/alerts/{alert['id']}", {(m["message_id"], m["serial"]) for m in alert["messages"]}
        status = "scheduled" if alert["state"] == "active" else "cancelled"
        with trio.move_on_after(_PATIENCE_SECONDS):
            while True:
                alert, cells = await self.call("GET", path), (await self.call("GET", f"{path}/cells"))["cells"]
                said = {cell["cell"]: pairs for cell in cells if cell["status"] == "scheduled"}
                sent = {
                    cell.radio.name_of(cell.id): {(b.message_id, b.serial) for b in some}
                    for node in (*self.network.enbs, *self.network.others)
                    for cell, some in node.on_air(trio.current_time()).items()
                    if some
                }
                truth = sent if alone else {cell: some & pairs for cell, some in sent.items() if some & pairs}
                if alert["cells"][status] == alert["cells"]["targeted"] > 0 and said == truth:
                    return alert
                await trio.sleep(0.02)
        raise failed(f"the CBC has {alert['cells']}, and {len(self.network.on_air())} cells are on air")


def _open(pcap: PcapWriter) -> tuple[AbstractAsyncContextManager[Transport], Endpoint]:
    """usrsctp comes first, since its capture has the packets themselves."""
    if not why_unavailable(Backend.USRSCTP_UDP):
        return open_transport(pcap=pcap), Endpoint(("127.0.0.1",), sbc_ap.PORT, udp_port=0)
    if not why_unavailable(Backend.KERNEL):
        return open_transport(pcap=pcap), Endpoint(("127.0.0.1",), 0)
    return nullcontext(MemoryTransport(pcap=pcap)), Endpoint(("127.0.0.1",), sbc_ap.PORT)


@asynccontextmanager
async def open_stage(
    screen: Screen,
    captures: Captures,
    enbs: Sequence[EnbConfig],
    handsets: Sequence[Handset],
    cells: CellTable | None,
    more: Mapping[str, object] | None = None,
    lab: Callable[[Network], Lab] | None = None,
    others: Others | None = None,
) -> AsyncIterator[Stage]:
    (opening, endpoint), token = _open(captures.wire), secrets.token_urlsafe()
    with tempfile.TemporaryDirectory(prefix="sbcap-demo-") as scratch:
        settings: dict[str, Any] = {"listen": "127.0.0.1:0", "db": f"{scratch}/cbc.db", **(more or {})}
        if cells:
            settings["cells"] = _written(cells, Path(scratch, "cells.csv"))
        async with (
            opening as transport,
            open_network(
                transport,
                endpoint,
                enbs,
                handsets=handsets,
                air_pcap=captures.air,
                others=others.nodes if others else (),
            ) as network,
            _served(others, transport, endpoint) as peers,
            serving(
                load_config(None, settings | peers | {"mme": [{"name": "mme", "url": str(network.endpoint)}]}),
                transport,
                token,
                lab and lab(network),
            ) as server,
            httpx.AsyncClient(
                base_url=f"{server.url}/api/v1", headers={"Authorization": f"Bearer {token}"}, trust_env=False
            ) as api,
        ):
            backend = transport.backend_for(endpoint)
            captures.real = backend is Backend.USRSCTP_UDP
            radio = f"{len(enbs):,} eNBs with {sum(len(enb.cells) for enb in enbs):,} cells"
            screen.step(f"A CBC, an MME, {radio}, and {len(handsets)} handsets start")
            if others:
                screen.line(f"With them: {others.about}.")
            if backend is Backend.MEMORY:
                screen.line("This machine has no SCTP, so the demo runs in memory and no packet is sent.", "yellow")
                screen.line(f"To get the real thing: {why_unavailable(Backend.USRSCTP_UDP)}.", "yellow")
            else:
                screen.line(
                    f"Each link is an SCTP association{' or TCP' * bool(others)} on loopback ({backend.value})."
                )
            yield Stage(api, network, server.url, token)


def _served(others: Others | None, transport: Transport, sbc: Endpoint) -> AbstractAsyncContextManager[dict[str, Any]]:
    return others.served(transport, sbc) if others else nullcontext({})


def _written(cells: CellTable, path: Path) -> str:
    with path.open("w") as file:
        write_cells(cells, file)
    return str(path)
