"""`sbcap demo`: the CBC service, an MME and eNBs in one process, talking HTTP and SCTP on loopback.

What it shows of the cells is read from the eNBs, and held against what the CBC's API says.
"""

import logging
import secrets
import shlex
import sys
import tempfile
import time
from contextlib import AbstractAsyncContextManager, nullcontext
from itertools import groupby
from pathlib import Path
from typing import Any

import httpx
import trio
from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from cbc.api import open_server
from cbc.config import load_config
from cbc.intake import format_time
from mme_stub import Broadcast, Network, generate_enbs, open_network
from sbcap import cbs
from sbcap.capture import PcapWriter
from sbcap.cells import generate_cells, write_cells
from sbcap.protocols import sbc_ap
from sbcap.sctp import Backend, Endpoint, MemoryTransport, Transport, open_transport, why_unavailable

from ._console import DONE, REFUSED, CommandError, count, log_to_stderr, printable
from ._running import run_with_capture
from ._scenarios import ENBS, SCENARIOS, Scenario

_PATIENCE_SECONDS = 20
_LIFE_SECONDS = 1800
_ENBS_IN_A_ROW = 5


def run(out: Path, name: str) -> int:
    if name not in SCENARIOS:
        raise CommandError(f"there is no scenario {name!r}: give {' or '.join(SCENARIOS)}")
    out.mkdir(parents=True, exist_ok=True)
    log_to_stderr(logging.ERROR)
    with tempfile.TemporaryDirectory(prefix="sbcap-demo-") as scratch:
        run_with_capture(lambda pcap: _play(SCENARIOS[name], Path(scratch), pcap), out / "demo.pcap")
    return DONE


def _open(pcap: PcapWriter | None) -> tuple[AbstractAsyncContextManager[Transport], Endpoint]:
    """usrsctp comes first, since its capture has the packets themselves."""
    if not why_unavailable(Backend.USRSCTP_UDP):
        return open_transport(pcap=pcap), Endpoint(("127.0.0.1",), sbc_ap.PORT, udp_port=0)
    if not why_unavailable(Backend.KERNEL):
        return open_transport(pcap=pcap), Endpoint(("127.0.0.1",), 0)
    return nullcontext(MemoryTransport(pcap=pcap)), Endpoint(("127.0.0.1",), sbc_ap.PORT)


async def _play(scenario: Scenario, scratch: Path, pcap: PcapWriter | None) -> None:
    (opening, endpoint), screen, token = _open(pcap), _Screen(), secrets.token_urlsafe()
    with (scratch / "cells.csv").open("w") as file:
        write_cells(generate_cells(ENBS), file)
    async with opening as transport, open_network(transport, endpoint, generate_enbs(ENBS)) as network:
        backend = transport.backend_for(endpoint)
        settings = {"listen": "127.0.0.1:0", "db": str(scratch / "cbc.db"), "cells": str(scratch / "cells.csv")}
        config = load_config(None, settings | {"mme": [{"url": str(network.endpoint)}]})
        async with (
            open_server(config, transport, admin_token=token) as server,
            httpx.AsyncClient(
                base_url=f"{server.url}/api/v1", headers={"Authorization": f"Bearer {token}"}, trust_env=False
            ) as api,
        ):
            screen.step(f"A CBC, an MME and {len(network.connected_enbs)} eNBs with three cells each start")
            if backend is Backend.MEMORY:
                screen.line("This machine has no SCTP, so the demo runs in memory and no packet is sent.", "yellow")
                screen.line(f"To get the real thing: {why_unavailable(Backend.USRSCTP_UDP)}.", "yellow")
            else:
                screen.line(f"Each link is an SCTP association on loopback ({backend.value}).")
            await _Story(api, network, screen).tell(scenario)
    if pcap:
        packets = "real SCTP packets" if backend is Backend.USRSCTP_UDP else "SCTP packets made up around the messages"
        screen.step(f"The capture has {pcap.packets:,} {packets}")
        screen.console.print(
            f"   wireshark -Y 'sbcap or s1ap' {printable(shlex.quote(str(pcap.path)))}", soft_wrap=True
        )


class _Story:
    def __init__(self, api: httpx.AsyncClient, network: Network, screen: "_Screen") -> None:
        self._api, self._network, self._screen = api, network, screen

    async def tell(self, scenario: Scenario) -> None:
        screen, life = self._screen, {"expires": format_time(time.time() + _LIFE_SECONDS)}
        screen.step(f"The CBC takes {scenario.title}")
        began = trio.current_time()
        alert = await self._settled(await self._call("POST", "/alerts", scenario.alert | life))
        cell, heard = next(iter(self._network.on_air().items()))
        for broadcast in heard:
            self._quote(broadcast)
        screen.line(
            f"As read back in cell {cell}, on air {1000 * (heard[0].started - began):.0f} ms after the request."
        )
        self._show(alert)

        screen.step(f"An update: {scenario.change}")
        path, before = f"/alerts/{alert['id']}", alert["messages"][0]["serial"]
        alert = await self._settled(await self._call("PUT", path, scenario.update | life))
        screen.line(f"Serial number 0x{before:04x} is stopped, and 0x{alert['messages'][0]['serial']:04x} is written.")
        self._show(alert)

        on_air = self._network.on_air()
        enb = max(self._network.enbs, key=lambda enb: sum(cell.ecgi in on_air for cell in enb.config.cells))
        screen.step(f"eNB {enb.config.id} restarts, and loses its warnings")
        enb.restart()
        left = len(self._network.on_air())
        await self._settled(alert)
        screen.line(
            f"{count(left, 'cell')} stay on air. It reports the restart, "
            f"and the CBC reloads it: {len(self._network.on_air())}."
        )

        screen.step("The alert is cancelled")
        alert = await self._settled(await self._call("DELETE", path))
        screen.line(f"The CBC has {count(alert['cells']['cancelled'], 'cell')} confirmed silent.")
        screen.line(f"Cells still on air: {len(self._network.on_air())}")

    async def _call(self, method: str, path: str, body: object = None) -> Any:
        response = await self._api.request(method, path, json=body)
        if not response.is_success:
            raise CommandError(f"the demo failed: {response.text}", REFUSED)
        return response.json()

    async def _settled(self, alert: Any) -> Any:
        """Wait until the CBC has every cell confirmed, and the cells broadcast just what it says."""
        path, pairs = (
            f"/alerts/{alert['id']}",
            {(message["message_id"], message["serial"]) for message in alert["messages"]},
        )
        status = "scheduled" if alert["state"] == "active" else "cancelled"
        with trio.move_on_after(_PATIENCE_SECONDS):
            while True:
                alert, cells = await self._call("GET", path), (await self._call("GET", f"{path}/cells"))["cells"]
                said = {cell["cell"]: pairs for cell in cells if cell["status"] == "scheduled"}
                truth = {
                    str(cell): {(b.message_id, b.serial) for b in sent} for cell, sent in self._network.on_air().items()
                }
                if alert["cells"][status] == alert["cells"]["targeted"] > 0 and said == truth:
                    return alert
                await trio.sleep(0.02)
        raise CommandError(
            f"the demo failed: the CBC has {alert['cells']}, and {len(self._network.on_air())} cells are on air",
            REFUSED,
        )

    def _quote(self, broadcast: Broadcast) -> None:
        content = cbs.Content(broadcast.dcs or 0, broadcast.content or b"")
        coding = f"{count(len(content.pages), 'page')} of {content.dcs.alphabet.value}"
        primary = ", after a primary notification" if broadcast.warning_type else ""
        self._screen.line(f"{broadcast.message_id}, language {content.language}, {coding}{primary}:")
        self._screen.line(f'"{content.text}"', "cyan", indent=6)

    def _show(self, alert: Any) -> None:
        """The sites as they lie on the map, each with its three sectors."""
        on_air, (lit, dark) = self._network.on_air(), self._screen.marks
        for tai, of_area in groupby((enb.config for enb in self._network.enbs), key=lambda enb: enb.cells[0].tai):
            enbs = list(of_area)
            for at in range(0, len(enbs), _ENBS_IN_A_ROW):
                row = Text(f"{'' if at else f'TAI {tai}':<14}")
                for cell in (cell for enb in enbs[at : at + _ENBS_IN_A_ROW] for cell in (*enb.cells, None)):
                    row.append(
                        *(("  ",) if cell is None else (lit, "bold red") if cell.ecgi in on_air else (dark, "dim"))
                    )
                self._screen.line(row, indent=6)
        confirmed = f"{alert['cells']['scheduled']} of {alert['cells']['targeted']}"
        self._screen.line(f"{lit} on air: {count(len(on_air), 'cell')}. The CBC has {confirmed} confirmed.")


class _Screen:
    def __init__(self) -> None:
        self.console = Console(highlight=False, markup=False, emoji=False)
        self.console.width = min(self.console.width, 100)
        self.marks = ("■", "·") if (sys.stdout.encoding or "").lower().startswith("utf") else ("#", ".")
        self._steps = 0

    def step(self, title: str) -> None:
        if self._steps:
            self.console.print()
        self._steps += 1
        self.console.print(f"{self._steps}. {title}", style="bold")

    def line(self, text: str | Text, style: str = "", indent: int = 3) -> None:
        self.console.print(
            Padding(Text(text, style) if isinstance(text, str) else text, (0, 0, 0, indent), expand=False)
        )
