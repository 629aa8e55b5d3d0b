"""The demo's nodes of 2G, 3G and 5G."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from typing import Any

from mme_stub import RadioNode, attach_gnbs, bscs_of, gnbs_of, open_amf, open_bsc, open_iwf, open_rnc, rncs_of
from sbcap.cells import CellTable
from sbcap.protocols import cbsp, ngap, sabp
from sbcap.sctp import Address, Endpoint, Transport
from sbcap.tcp import TcpError, Url


class Others:
    """The first pool of 5G is reached through a PWS-IWF, and the others by Namf."""

    def __init__(self, cells: CellTable) -> None:
        self._gnbs, self._bscs, self._rncs = gnbs_of(cells), bscs_of(cells), rncs_of(cells)
        self._pools = list(dict.fromkeys(gnb.config.pool for gnb in self._gnbs))
        self.nodes: list[RadioNode] = [*self._gnbs, *self._bscs, *self._rncs]
        self.about = (
            f"{len(self._bscs)} BSCs, {len(self._rncs)} RNCs, and {len(self._gnbs)} gNBs "
            f"under {len(self._pools)} AMFs, the first behind a PWS-IWF"
        )

    @asynccontextmanager
    async def served(self, transport: Transport, sbc: Endpoint) -> AsyncIterator[dict[str, Any]]:
        """Gives the CBC's settings for them. `sbc` is how the MME listens."""
        peers: dict[str, Any] = {"iwf": [], "amf": [], "bsc": [], "rnc": []}
        async with AsyncExitStack() as stack:
            enter = stack.enter_async_context
            for number, pool in enumerate(self._pools):
                ng = replace(sbc, port=ngap.PORT if sbc.udp_port == 0 else 0)
                amf = await enter(open_amf(transport, Url("http", Address("127.0.0.1", 0)), ng))
                await enter(attach_gnbs(transport, [amf.ng], [gnb for gnb in self._gnbs if gnb.config.pool == pool]))
                iwf = None if number else await enter(open_iwf(transport, replace(sbc, port=0), [amf.url]))
                peers["iwf" if iwf else "amf"].append(_peer(iwf.endpoint if iwf else amf.url, pool))
            for bsc in self._bscs:
                url = await enter(open_bsc(transport, bsc, listen=await _usual(transport, "cbsp", cbsp.PORT)))
                peers["bsc"].append(_peer(url, bsc.pool))
            for rnc in self._rncs:
                url = await enter(open_rnc(transport, rnc, listen=await _usual(transport, "sabp", sabp.PORT)))
                peers["rnc"].append(_peer(url, rnc.pool))
            yield peers


def _peer(url: object, pool: str | None) -> dict[str, str]:
    return {"url": str(url)} | ({"name": pool, "pool": pool} if pool else {})


async def _usual(transport: Transport, scheme: str, port: int) -> Url:
    """Wireshark knows these protocols only by their ports, so find a loopback address on which that is free."""
    for last in range(101, 200):
        with suppress(TcpError):
            async with await transport.tcp.listen(Address(f"127.0.0.{last}", port)) as listener:
                return Url(scheme, listener.address)
    return Url(scheme, Address("127.0.0.1", 0))
