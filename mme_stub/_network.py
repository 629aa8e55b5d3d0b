"""An MME and its eNBs, started and stopped together."""

from collections import Counter
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace

import trio

from sbcap._tasks import background_tasks
from sbcap.identities import Ecgi, GlobalEnbId, Plmn
from sbcap.protocols import s1ap
from sbcap.sctp import Endpoint, SctpError, Timers, Transport

from ._attach import attach
from ._cell import Broadcast
from ._enb import Enb, EnbConfig
from ._generate import TEST_PLMN
from ._mme import Mme, Side
from ._server import MmeServer

_SETUPS_AT_ONCE = 64
_SMALL_NETWORK = 100


class Network:
    """Made by `open_network`."""

    def __init__(self, endpoint: Endpoint, s1_endpoint: Endpoint, enbs: list[Enb], mme: Mme) -> None:
        self.endpoint = endpoint
        """Where CBCs connect."""
        self.s1_endpoint = s1_endpoint
        """Where eNBs connect."""
        self.enbs = enbs
        """The simulated ones."""
        self._mme = mme

    @property
    def connected_enbs(self) -> list[GlobalEnbId]:
        """Those that are set up with the MME, simulated or real."""
        return self._mme.enbs

    def on_air(self) -> dict[Ecgi, list[Broadcast]]:
        """What the simulated cells are sending now. Silent cells are left out."""
        now = trio.current_time()
        return {cell.ecgi: sent for enb in self.enbs for cell, sent in enb.on_air(now).items() if sent}


@asynccontextmanager
async def open_network(
    transport: Transport,
    listen: Endpoint,
    enbs: Iterable[EnbConfig | Enb] = (),
    *,
    s1: Endpoint | None = None,
    plmns: Sequence[Plmn] = (),
    indications: bool = True,
) -> AsyncIterator[Network]:
    """Run a stub MME for the length of the block, which is entered once every eNB is set up.

    Without `s1`, the eNBs reach it on loopback with the wire format of `listen`. It serves `plmns`,
    or else those of the eNBs. Raises `SctpError` if it cannot listen or an eNB cannot set up.

    An `Enb` may be in several networks, as in a pool. Without `indications` the MME reports no results.
    """
    nodes = [enb if isinstance(enb, Enb) else Enb(enb) for enb in enbs]
    for enb_id, count in Counter(node.config.id for node in nodes).items():
        if count > 1:
            raise ValueError(f"there are {count} eNBs with the id {enb_id}")
    mme = Mme(plmns or [cell.tai.plmn for node in nodes for cell in node.config.cells] or [TEST_PLMN], indications)
    server, timers = MmeServer(mme), _s1_timers(transport.timers, len(nodes))
    async with (
        await transport.listen(listen) as for_cbcs,
        await transport.listen(s1 or _private_s1(listen), timers=timers) as for_enbs,
        background_tasks() as nursery,
    ):
        nursery.start_soon(server.serve, for_cbcs, Side.CBC)
        nursery.start_soon(server.serve, for_enbs, Side.ENB)
        async with background_tasks() as radio:  # ends first, so that the eNBs take their leave of the MME
            await _attach_all(radio, transport, nodes, _reachable(for_enbs.endpoint), timers)
            yield Network(for_cbcs.endpoint, for_enbs.endpoint, nodes, mme)


async def _attach_all(
    nursery: trio.Nursery, transport: Transport, nodes: list[Enb], mme: Endpoint, timers: Timers
) -> None:
    tell, results = trio.open_memory_channel[SctpError | None](len(nodes))
    for at in range(0, len(nodes), _SETUPS_AT_ONCE):
        batch = nodes[at : at + _SETUPS_AT_ONCE]
        for node in batch:
            nursery.start_soon(attach, transport, node, mme, timers, tell.send_nowait)
        for _ in batch:
            if failure := await results.receive():
                raise failure


def _s1_timers(timers: Timers, enbs: int) -> Timers:
    """Slower for a large network, whose heartbeats and needless retransmissions would swamp one process."""
    scale = max(1.0, enbs / _SMALL_NETWORK)
    rto_min = max(timers.rto_min, min(timers.rto_min * scale, 5.0))
    heartbeat = max(timers.heartbeat, min(timers.heartbeat * scale, 60.0))
    return replace(timers, heartbeat=heartbeat, rto_min=rto_min, rto_max=max(timers.rto_max, rto_min))


def _private_s1(listen: Endpoint) -> Endpoint:
    """On a port that no other MME of this machine can want."""
    return Endpoint(("127.0.0.1",), 0) if listen.udp_port is None else Endpoint(("127.0.0.1",), s1ap.PORT, udp_port=0)


def _reachable(listening: Endpoint) -> Endpoint:
    loopback = {"0.0.0.0": "127.0.0.1", "::": "::1"}
    return replace(listening, hosts=tuple(loopback.get(host, host) for host in listening.hosts), sources=())
