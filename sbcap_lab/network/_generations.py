"""`sbcap amf`, `gnb`, `iwf`, `bsc` and `rnc`."""

import logging
import re
import ssl
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import trio

from cbc.config import parse_address
from mme_stub import (
    Broadcast,
    Bsc,
    CellConfig,
    Gnb,
    RadioNode,
    Rnc,
    attach_gnbs,
    bscs_of,
    gnbs_of,
    open_amf,
    open_bsc,
    open_iwf,
    open_network,
    open_rnc,
    rncs_of,
)
from mme_stub._common import check_like
from mme_stub.radio._generate import TEST_PLMN, in_plmn
from sbcap import DecodeError
from sbcap.capture import PcapWriter
from sbcap.cbs import Content
from sbcap.cells import CellTable, generate_cells
from sbcap.identities import Plmn, Radio
from sbcap.protocols import cbsp, ngap, sbc_ap
from sbcap.sctp import Endpoint, Transport, open_transport
from sbcap.tcp import Url

from .._cells import load
from .._console import DONE, CommandError, bad_input, count, log_to_stderr, say
from .._running import allow_many_sockets, run_with_capture, until_signal

_log = logging.getLogger(__name__)

T = TypeVar("T")

_GATHER_SECONDS = 0.2


@dataclass(frozen=True)
class Cells:
    sites: int | None
    file: str | None
    pool: str | None
    plmn: str | None = None

    def table(self, radio: Radio) -> CellTable:
        if self.file is not None and self.sites is not None:
            raise CommandError("give --sites or --cells, not both")
        if self.file is not None and self.plmn is not None:
            raise CommandError("--plmn is that of the generated sites, so do not give it with --cells")
        with bad_input("--plmn"):
            plmn = TEST_PLMN if self.plmn is None else Plmn.parse(self.plmn)
        with bad_input("--sites"):
            if self.file is not None:
                return load(self.file)
            return in_plmn(generate_cells(3 if self.sites is None else self.sites, radios=[radio]), plmn)

    def takes(self, pool: str | None) -> bool:
        return self.pool is None or pool == self.pool.strip().lower()

    def gnbs(self, like: str = "strict", slices: Sequence[str] = ()) -> list[Gnb]:
        offered = dict.fromkeys(map(_parse_slice, slices or ["1"]))
        with bad_input():
            gnbs = gnbs_of(self.table(Radio.NR), like, slices=offered)
        return _some([gnb for gnb in gnbs if self.takes(gnb.config.pool)], "NR or ng-eNB")


def _parse_slice(text: str) -> ngap.Slice:
    match = re.fullmatch(r"([0-9]{1,3})(?:-([0-9A-Fa-f]{6}))?", text)
    if not match or int(match[1]) > 255:
        raise CommandError(f"--slice: {text!r} is no slice: give an SST of 0 to 255, and any SD as in 1-00007b")
    return ngap.Slice(int(match[1]), int(match[2], 16) if match[2] else None)


def _some(found: list[T], radio: str) -> list[T]:
    if not found:
        raise CommandError(f"there is no {radio} cell to simulate; check --cells and --pool")
    return found


def _controlled(cells: Cells, controllers: Sequence[Bsc | Rnc], radio: Radio) -> list[CellConfig]:
    return _some([cell.config for one in controllers if cells.takes(one.pool) for cell in one._cells], radio.title)


def run_amf(listen: str, ng: str | None, cells: Cells, plmns: list[str], pcap: Path | None, like: str) -> int:
    gnbs = [] if cells.sites == 0 else cells.gnbs()
    with bad_input():
        check_like(like, "open5gs")
        url, endpoint = Url.parse(listen, "http"), Endpoint.parse(ng or "sctp+udp://127.0.0.1?udp=0", ngap.PORT)
        served = dict.fromkeys([*map(Plmn.parse, plmns), *(gnb.config.id.plmn for gnb in gnbs)]) or [TEST_PLMN]

    @asynccontextmanager
    async def opened(transport: Transport) -> AsyncIterator[str]:
        async with (
            open_amf(transport, url, endpoint, plmns=served, like=like) as amf,
            attach_gnbs(transport, [amf.ng], gnbs),
        ):
            yield f"{amf.url} and NG on {amf.ng}"

    return _serve(opened, gnbs, pcap)


def run_gnbs(urls: list[str], cells: Cells, pcap: Path | None, like: str, slices: list[str]) -> int:
    with bad_input():
        amfs = [Endpoint.parse(url, ngap.PORT) for url in urls]
    for gnb in (gnbs := cells.gnbs(like, slices)):
        gnb.restart()

    @asynccontextmanager
    async def opened(transport: Transport) -> AsyncIterator[str]:
        async with attach_gnbs(transport, amfs, gnbs):
            yield " and ".join(map(str, amfs))

    return _serve(opened, gnbs, pcap)


def run_iwf(listen: str, urls: list[str], notify: str, ca: str | None, pcap: Path | None) -> int:
    with bad_input():
        endpoint, address = Endpoint.parse(listen, sbc_ap.PORT), parse_address(notify)
        amfs = [Url.parse(url, "http", "https") for url in urls]
    try:
        tls = ssl.create_default_context(cafile=ca) if any(amf.scheme == "https" for amf in amfs) else None
    except OSError as error:
        raise CommandError(f"--ca: cannot use {ca}: {error.strerror}") from None

    @asynccontextmanager
    async def opened(transport: Transport) -> AsyncIterator[str]:
        async with open_iwf(transport, endpoint, amfs, notify=address, tls=tls) as iwf:
            yield f"{iwf.endpoint} for {count(len(amfs), 'AMF')}"

    return _serve(opened, [], pcap)


def run_bsc(
    listen: str | None, dial: list[str], cells: Cells, dialect: cbsp.Dialect, pcap: Path | None, like: str
) -> int:
    with bad_input():
        url, cbcs = Url.parse(listen, "cbsp") if listen else None, [Url.parse(each, "cbsp") for each in dial]
        bsc = Bsc(_controlled(cells, bscs_of(cells.table(Radio.GSM)), Radio.GSM), like=like)

    @asynccontextmanager
    async def opened(transport: Transport) -> AsyncIterator[str]:
        async with open_bsc(transport, bsc, listen=url, dial=cbcs, dialect=dialect) as bound:
            yield str(bound or cbcs[0])

    return _serve(opened, [bsc], pcap)


def run_rnc(listen: str, report_to: str | None, cells: Cells, pcap: Path | None) -> int:
    with bad_input():
        url, cbc = Url.parse(listen, "sabp"), Url.parse(report_to, "sabp") if report_to else None
        rnc = Rnc(_controlled(cells, rncs_of(cells.table(Radio.UMTS)), Radio.UMTS))

    @asynccontextmanager
    async def opened(transport: Transport) -> AsyncIterator[str]:
        async with open_rnc(transport, rnc, listen=url, report_to=cbc) as bound:
            yield str(bound)

    return _serve(opened, [rnc], pcap)


def _serve(
    opened: Callable[[Transport], AbstractAsyncContextManager[str]], nodes: Sequence[RadioNode], pcap: Path | None
) -> int:
    async def main(writer: PcapWriter | None) -> None:
        async with until_signal(), open_transport(pcap=writer) as transport, opened(transport) as where:
            cells = sum(len(node._cells) for node in nodes)
            say(f"ready {where}" + f" with {count(cells, 'simulated cell')}" * bool(cells))
            if nodes:
                await _log_the_air(transport, nodes)
            await trio.sleep_forever()

    allow_many_sockets()
    log_to_stderr(logging.INFO)
    with bad_input():
        run_with_capture(main, pcap)
    return DONE


async def _log_the_air(transport: Transport, nodes: Sequence[RadioNode]) -> None:
    before = Counter[tuple[int, int]]()
    async with open_network(transport, others=nodes) as network:
        while True:
            sent = [broadcast for broadcasts in network.on_air().values() for broadcast in broadcasts]
            now = Counter((broadcast.message_id, broadcast.serial) for broadcast in sent)
            texts = {(b.message_id, b.serial): b for b in sent if b.content}
            for pair in sorted(pair for pair in now | before if now[pair] != before[pair]):
                text = _quoted(texts[pair]) if pair in texts and not before[pair] else ""
                _log.info("warning %d/0x%04x is on air in %s%s", *pair, count(now[pair], "cell"), text)
            before = now
            await network.changed()
            await trio.sleep(_GATHER_SECONDS)


def _quoted(broadcast: Broadcast) -> str:
    try:
        text = Content(broadcast.dcs or 0, broadcast.content or b"").text
    except DecodeError as error:
        return f", unreadable: {error}"
    return f': "{text}"' if text else ""
