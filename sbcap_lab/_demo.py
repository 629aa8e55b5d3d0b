"""`sbcap demo`: CBC, MME and eNBs in one process, talking SCTP on loopback.

What it shows of the cells is read from the eNBs, and held against what the CBC was told.
"""

import logging
import shlex
import sys
from collections.abc import Iterable
from contextlib import AbstractAsyncContextManager, nullcontext
from itertools import groupby
from pathlib import Path

import trio
from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from cbc import Delivery, LinkError, SbcLink, open_link, stop_request
from mme_stub import Network, generate_enbs, open_network
from sbcap import WriteReplaceWarningRequest, cbs
from sbcap.capture import PcapWriter
from sbcap.identities import Ecgi
from sbcap.protocols import sbc_ap
from sbcap.sctp import Backend, Endpoint, MemoryTransport, Transport, open_transport, why_unavailable

from ._console import DONE, REFUSED, CommandError, count, log_to_stderr, printable
from ._running import run_with_capture
from ._scenarios import ENBS, SCENARIOS, Scenario

_QUIET_SECONDS = 0.5


def run(out: Path, name: str) -> int:
    if name not in SCENARIOS:
        raise CommandError(f"there is no scenario {name!r}: give {' or '.join(SCENARIOS)}")
    out.mkdir(parents=True, exist_ok=True)
    log_to_stderr(logging.WARNING)
    try:
        run_with_capture(_Demo(SCENARIOS[name]()).play, out / "demo.pcap")
    except LinkError as error:
        raise CommandError(f"the demo failed: {error}", REFUSED) from None
    return DONE


def _open(pcap: PcapWriter | None) -> tuple[AbstractAsyncContextManager[Transport], Endpoint]:
    """usrsctp comes first, since its capture has the packets themselves."""
    if not why_unavailable(Backend.USRSCTP_UDP):
        return open_transport(pcap=pcap), Endpoint(("127.0.0.1",), sbc_ap.PORT, udp_port=0)
    if not why_unavailable(Backend.KERNEL):
        return open_transport(pcap=pcap), Endpoint(("127.0.0.1",), 0)
    return nullcontext(MemoryTransport(pcap=pcap)), Endpoint(("127.0.0.1",), sbc_ap.PORT)


class _Demo:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._console = Console(highlight=False, markup=False, emoji=False)
        self._console.width = min(self._console.width, 100)
        self._marks = "■·" if (sys.stdout.encoding or "").lower().startswith("utf") else "#."

    async def play(self, pcap: PcapWriter | None) -> None:
        opening, endpoint = _open(pcap)
        async with opening as transport, open_network(transport, endpoint, generate_enbs(ENBS)) as network:
            backend = transport.backend_for(endpoint)
            self._introduce(network, backend)
            async with open_link(transport, network.endpoint) as link:
                self._step(f"2. The CBC sends {self._scenario.title}")
                for request in self._scenario.requests:
                    await self._write(link, network, request)
                self._step("3. These cells broadcast it")
                self._map(network)
                self._step("4. The CBC cancels it")
                for request in self._scenario.requests:
                    await self._stop(link, network, request)
                self._line(f"Cells still on air: {len(network.on_air())}")
        if pcap:
            packets = (
                "real SCTP packets" if backend is Backend.USRSCTP_UDP else "SCTP packets made up around the messages"
            )
            self._step(f"5. The capture has {pcap.packets:,} {packets}")
            self._console.print(
                f"   wireshark -Y 'sbcap or s1ap' {printable(shlex.quote(str(pcap.path)))}", soft_wrap=True
            )

    def _introduce(self, network: Network, backend: Backend) -> None:
        cells = sum(len(enb.config.cells) for enb in network.enbs)
        self._console.print(
            f"1. An MME starts, and {len(network.connected_enbs)} eNBs with {cells} cells set up S1", style="bold"
        )
        if backend is Backend.MEMORY:
            self._line("This machine has no SCTP, so the demo runs in memory and no packet is sent.", "yellow")
            self._line(f"To get the real thing: {why_unavailable(Backend.USRSCTP_UDP)}.", "yellow")
        else:
            self._line(f"Each link is an SCTP association on loopback ({backend.value}).")

    async def _write(self, link: SbcLink, network: Network, request: WriteReplaceWarningRequest) -> None:
        started = trio.current_time()
        delivery = await link.deliver(request, wait=_QUIET_SECONDS)
        on_air = _sending(network, request)
        _check(delivery, on_air)
        self._line(
            f"{request.message_id}, serial 0x{request.serial:04x}: {cbs.message_class(request.message_id).title}"
        )
        heard = next(b for b in network.on_air()[on_air[0]] if b.message_id == request.message_id)
        if heard.dcs is not None and heard.content is not None:
            content = cbs.Content(heard.dcs, heard.content)
            self._line(f'"{content.text}"', "cyan", indent=6)
            coding = f"{count(len(content.pages), 'page')} of {content.dcs.alphabet.value}, language {content.language}"
            self._line(f"As read back in cell {on_air[0]}: {coding}.", indent=6)
        took = 1000 * (heard.started - started)
        self._line(
            f"On air there after {took:.0f} ms. The MME confirms {count(len(delivery.cells), 'cell')}.", indent=6
        )

    async def _stop(self, link: SbcLink, network: Network, write: WriteReplaceWarningRequest) -> None:
        before = _sending(network, write)
        request = stop_request(write.message_id, write.serial, area=write.warning_area, route=write.tais)
        delivery = await link.deliver(request, wait=_QUIET_SECONDS)
        _check(delivery, set(before) - set(_sending(network, write)))
        sent = count(sum(filter(None, delivery.cells.values())), "broadcast")
        self._line(
            f"{write.message_id}: the MME confirms {count(len(delivery.cells), 'cell')} stopped, after {sent} in all."
        )

    def _map(self, network: Network) -> None:
        on_air = network.on_air()
        for tai, enbs in groupby((enb.config for enb in network.enbs), key=lambda enb: enb.cells[0].tai):
            names, cells = Text(f"TAI {tai}  eNB   "), Text(f"{'':14}cells ")
            for enb in enbs:
                names.append(f"{enb.id.enb_id:<5}")
                for cell in enb.cells:
                    cells.append(*((self._marks[0], "bold red") if cell.ecgi in on_air else (self._marks[1], "dim")))
                cells.append("  ")
            self._line(names)
            self._line(cells)
        self._line(f"{self._marks[0]} on air: {count(len(on_air), 'cell')}    {self._marks[1]} silent")

    def _step(self, title: str) -> None:
        self._console.print(f"\n{title}", style="bold")

    def _line(self, text: str | Text, style: str = "", indent: int = 3) -> None:
        self._console.print(
            Padding(Text(text, style) if isinstance(text, str) else text, (0, 0, 0, indent), expand=False)
        )


def _sending(network: Network, request: WriteReplaceWarningRequest) -> list[Ecgi]:
    pair = request.message_id, request.serial
    return [cell for cell, sent in network.on_air().items() if any((b.message_id, b.serial) == pair for b in sent)]


def _check(delivery: Delivery, truth: Iterable[Ecgi]) -> None:
    if not delivery.cells or delivery.cells.keys() != set(truth):
        raise CommandError(
            f"the demo failed: the MME answered {delivery.response.cause.describe()} and confirmed "
            f"{count(len(delivery.cells), 'cell')}, where the eNBs acted in {len(set(truth))}",
            REFUSED,
        )
