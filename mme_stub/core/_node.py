"""One MME of a network: its listeners, its calls to CBCs, and its state machine."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace

from sbcap._tasks import background_tasks
from sbcap.identities import GlobalEnbId, Plmn
from sbcap.protocols import s1ap
from sbcap.sctp import Endpoint, Timers, Transport

from ._config import MmeConfig
from ._kinds import MME_KINDS
from ._mme import Side
from ._rounds import TraceRecord
from ._server import MmeServer


class MmeNode:
    """Made by `open_network`."""

    def __init__(self, config: MmeConfig, endpoint: Endpoint | None, s1_endpoint: Endpoint, server: MmeServer) -> None:
        self.name, self.config = config.name, config
        self.endpoint = endpoint
        """Where CBCs connect, with the ports that were bound. None if it only dials."""
        self.s1_endpoint = s1_endpoint
        """Where eNBs connect."""
        self._server = server

    @property
    def connected_enbs(self) -> list[GlobalEnbId]:
        """Those that are set up, simulated or real."""
        return self._server.mme.enbs

    @property
    def connected_cbcs(self) -> list[str]:
        """Their addresses."""
        return self._server.mme.cbcs

    @property
    def _s1_from_here(self) -> Endpoint:
        loopback = {"0.0.0.0": "127.0.0.1", "::": "::1"}
        return replace(self.s1_endpoint, hosts=tuple(loopback.get(host, host) for host in self.s1_endpoint.hosts))


@asynccontextmanager
async def open_mme(
    transport: Transport,
    config: MmeConfig,
    plmns: Sequence[Plmn],
    code: int,
    s1_timers: Timers,
    trace: Callable[[TraceRecord], None],
) -> AsyncIterator[MmeNode]:
    """It serves eNBs at once, and CBCs from `MmeServer.open_to_cbcs` on, so that none finds it without its eNBs."""
    octets = config.max_indication_octets if config.indications else None
    mme = MME_KINDS[config.like](config.name, plmns, octets, trace, code)
    async with AsyncExitStack() as stack:
        for_cbcs = await stack.enter_async_context(await transport.listen(config.listen)) if config.listen else None
        s1 = config.s1 or _private_s1(config.listen or config.dial[0])
        for_enbs = await stack.enter_async_context(await transport.listen(s1, timers=s1_timers))
        nursery = await stack.enter_async_context(background_tasks())
        server = MmeServer(mme, nursery, transport, for_cbcs, config.dial)
        nursery.start_soon(server.serve, for_enbs, Side.ENB)
        yield MmeNode(config, for_cbcs.endpoint if for_cbcs else None, for_enbs.endpoint, server)


def _private_s1(like: Endpoint) -> Endpoint:
    """On a port that no other MME of this machine can want."""
    return Endpoint(("127.0.0.1",), 0) if like.udp_port is None else Endpoint(("127.0.0.1",), s1ap.PORT, udp_port=0)
