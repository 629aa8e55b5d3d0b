"""MMEs, eNBs and handsets, started and stopped together."""

import logging
from collections import Counter, deque
from collections.abc import AsyncIterator, Callable, Hashable, Iterable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial

import trio

from sbcap._tasks import background_tasks
from sbcap.capture import PcapWriter
from sbcap.cbs import Point
from sbcap.identities import AnyCell, GlobalEnbId, Plmn
from sbcap.identities._numbers import check_integer
from sbcap.sctp import Endpoint, Transport

from ._air import Air
from ._common import parse_cell
from ._fault import Fault
from ._faults import Faults
from .core import MmeConfig, TraceRecord
from .core._node import MmeNode, open_mme
from .handset import Handset
from .radio import Broadcast, Enb, EnbConfig, RadioNode
from .radio._attach import Route, attach_all, s1_timers
from .radio._config import MAX_ENBS
from .radio._generate import TEST_PLMN

_log = logging.getLogger(__name__)

_MAX_MMES, _MAX_PLMNS, _MAX_ASSOCIATIONS = 255, 32, 25_000
_TRACE_RECORDS = 1000
_REVIVAL_SECONDS = 5


class Network:
    """Made by `open_network`. Its methods raise `ValueError` for a node, cell or fault that it does not have."""

    _faults: Faults

    def __init__(self, enbs: list[Enb], others: list[RadioNode], air_pcap: PcapWriter | None) -> None:
        self.enbs = enbs
        """The simulated ones."""
        self.others = others
        """Its gNBs, BSCs and RNCs."""
        self._nodes = [*enbs, *others]
        self.mmes: list[MmeNode] = []
        self.trace: deque[TraceRecord] = deque(maxlen=_TRACE_RECORDS)
        """The latest records of all its MMEs."""
        self._air = Air(self._nodes, air_pcap, self._change)
        self._changed = trio.Event()

    @property
    def endpoint(self) -> Endpoint:
        """Where CBCs connect to its first MME."""
        if not (self.mmes and self.mmes[0].endpoint):
            raise ValueError("the network's first MME does not listen, or it has none")
        return self.mmes[0].endpoint

    def on_air(self) -> dict[AnyCell, list[Broadcast]]:
        """What the simulated cells are sending now. Silent cells are left out."""
        now = trio.current_time()
        return {cell.config.id: sent for node in self._nodes for cell in node._cells if (sent := cell.on_air(now))}

    def enb(self, named: int | str | GlobalEnbId) -> Enb:
        """By its number, or its identity."""
        [enb] = self._faults.find_enbs(str(named))
        return enb

    async def changed(self) -> None:
        """Wait until a cell, a handset, a link or a fault has changed since this last returned. One task may wait.

        A warning whose count runs out is no change: `Broadcast.ends` says when that is.
        """
        await self._changed.wait()
        self._changed = trio.Event()

    def _change(self) -> None:
        self._changed.set()

    # Handsets

    @property
    def handsets(self) -> dict[str, Handset]:
        """By name."""
        return dict(self._air.handsets)

    def add_handset(self, handset: Handset) -> Handset:
        self._air.add(handset)
        return handset

    def remove_handset(self, handset: Handset) -> None:
        self._air.remove(self._own(handset))
        self._change()

    def move(
        self, handset: Handset, at: Point | tuple[float, float] | None = None, *, cell: AnyCell | str | None = None
    ) -> None:
        """To a latitude and longitude, and the nearest cell that covers it; or to a cell, wherever that is."""
        if at is None and cell is None:
            raise ValueError("say where to: a position, a cell, or both")
        position = Point(*at) if isinstance(at, tuple) else at
        self._air.place(self._own(handset), position, None if cell is None else parse_cell(cell))
        self._change()

    def why(self, handset: Handset, message_id: int, serial: int) -> str:
        """In plain words, why the handset has shown this broadcast, or has not."""
        if decisions := self._own(handset).decisions(message_id, serial):
            return "; then ".join(map(str, decisions))
        start, now = f"{message_id}/0x{serial:04x} not shown", trio.current_time()
        if not handset.cell:
            return f"{start}: no cell covers the handset"
        cell = self._air.cell(handset.cell)
        for broadcast in cell.on_air(now):
            if (broadcast.message_id, broadcast.serial) == (message_id, serial):
                return f"{start}: cell {handset.cell} has not repeated it since the handset came"
        return f"{start}: cell {handset.cell} {'has failed' if cell.failed else 'does not broadcast it'}"

    def _own(self, handset: Handset) -> Handset:
        if self._air.handsets.get(handset.name) is not handset:
            raise ValueError(f"the handset {handset.name!r} is not in this network")
        return handset

    # Faults

    @property
    def faults(self) -> dict[int, Fault]:
        """Those that are on or yet to begin, by number."""
        return {number: entry.fault for number, entry in self._faults.entries.items()}

    def inject(self, fault: Fault) -> int:
        """Returns its number. Unless it has `after`, it has begun."""
        return self._faults.inject(fault)

    def clear(self, number: int | None = None) -> None:
        """End one fault, or all. Cells that it failed restart, and indications that it kept back are sent."""
        for each in list(self._faults.entries) if number is None else [number]:
            self._faults.clear(each)

    def _revive(self, mme: MmeNode) -> None:
        _log.error(
            "%s has died, as %s does of a missing IE; it starts again in %d s",
            mme.name,
            mme.config.like,
            _REVIVAL_SECONDS,
        )
        self.inject(Fault(do="restart", mme=mme.name, lasts=_REVIVAL_SECONDS))


@asynccontextmanager
async def open_network(
    transport: Transport,
    mmes: Endpoint | MmeConfig | Iterable[MmeConfig] = (),
    enbs: Iterable[EnbConfig | Enb] = (),
    *,
    remote_mmes: Iterable[Endpoint] = (),
    others: Iterable[RadioNode | Iterable[RadioNode]] = (),
    handsets: Iterable[Handset] = (),
    faults: Iterable[Fault] = (),
    on_trace: Callable[[TraceRecord], object] | None = None,
    air_pcap: PcapWriter | None = None,
) -> AsyncIterator[Network]:
    """Run a network for the length of the block, which is entered once every eNB is set up with each of its MMEs.

    An endpoint alone stands for one strict MME that listens there. Every eNB also attaches to the `remote_mmes`.
    An `Enb` may be in several networks. `air_pcap` gets the LTE SIBs of the cells with a handset.
    `others` are gNBs, BSCs and RNCs, or lists of them. Their cells join the air; the caller serves their links.

    Raises `ValueError` for a network that cannot be, and `SctpError` if it cannot listen or an eNB cannot set up.
    """
    configs = (
        [MmeConfig(listen=mmes)]
        if isinstance(mmes, Endpoint)
        else [mmes]
        if isinstance(mmes, MmeConfig)
        else list(mmes)
    )
    nodes, remote, planned = (
        [enb if isinstance(enb, Enb) else Enb(enb) for enb in enbs],
        list(remote_mmes),
        list(faults),
    )
    served = [
        [node for node in nodes if None in (c.pool, node.config.pool) or c.pool == node.config.pool] for c in configs
    ]
    associations = sum(map(len, served)) + len(remote) * len(nodes)
    rest = [node for some in others for node in ([some] if isinstance(some, RadioNode) else some)]
    _check(configs, nodes, rest, served, remote, associations)
    network, timers = Network(nodes, rest, air_pcap), s1_timers(transport.timers, associations)

    def trace(record: TraceRecord) -> None:
        network.trace.append(record)
        network._change()
        if on_trace:
            on_trace(record)

    async with AsyncExitStack() as stack:
        for code, (config, own) in enumerate(zip(configs, served, strict=True), 1):
            opening = open_mme(transport, config, _plmns(config, own), code, timers, trace)
            network.mmes.append(mme := await stack.enter_async_context(opening))
            mme._server.on_death, mme._server.on_peers_change = partial(network._revive, mme), network._change
        nursery = await stack.enter_async_context(background_tasks())  # ends first: the eNBs take their leave
        network._faults = Faults(nursery, transport, nodes, network.mmes, remote, network._change)
        stack.callback(_dismantle, network)
        for node in network._nodes:
            node._watchers.append(network._change)
        for handset in handsets:
            network.add_handset(handset)
        for number, fault in enumerate(planned, 1):
            try:
                network._faults.check(fault)
            except ValueError as error:
                raise ValueError(f"fault {number} ({fault}): {error}") from None
        routes = [(mme._s1_from_here, own) for mme, own in zip(network.mmes, served, strict=True)]
        await attach_all(
            nursery, [(Route(transport, to, timers), own) for to, own in routes + [(r, nodes) for r in remote]]
        )
        nursery.start_soon(network._air.run)
        for fault in planned:
            network.inject(fault)
        for mme in network.mmes:
            mme._server.open_to_cbcs()
        yield network


def _dismantle(network: Network) -> None:
    """So that its nodes and handsets can go on in another."""
    network.clear()
    for handset in network.handsets.values():
        network.remove_handset(handset)
    for node in network._nodes:
        node._watchers.remove(network._change)


def _plmns(config: MmeConfig, enbs: list[Enb]) -> list[Plmn]:
    plmns = list(dict.fromkeys(config.plmns or [cell.tai.plmn for enb in enbs for cell in enb.config.cells]))
    check_integer("the number of PLMNs, which S1 Setup must carry,", len(plmns), 0, _MAX_PLMNS)
    return plmns or [TEST_PLMN]


def _check(
    mmes: list[MmeConfig],
    enbs: list[Enb],
    others: list[RadioNode],
    served: list[list[Enb]],
    remote: list[Endpoint],
    associations: int,
) -> None:
    check_integer("the number of MMEs", len(mmes) + len(remote), 0 if others and not enbs else 1, _MAX_MMES)
    check_integer("the number of eNBs", len(enbs), 0, MAX_ENBS)
    check_integer("the number of S1 associations", associations, 0, _MAX_ASSOCIATIONS)
    named: dict[str, Iterable[Hashable]] = {
        "MMEs with the name": (mme.name for mme in mmes),
        "MMEs with the address": remote,
        "eNBs with the id": (enb.config.id for enb in enbs),
        "cells with the id": (cell.config.id for node in (*enbs, *others) for cell in node._cells),
    }
    for what, names in named.items():
        for name, count in Counter(names).most_common(1):
            if count > 1:
                raise ValueError(f"there are {count} {what} {name}")
    if not remote and (strays := set(enbs).difference(*served)):
        stray = min((enb.config for enb in strays), key=lambda config: config.id.enb_id)
        raise ValueError(f"eNB {stray.id} is in the pool {stray.pool!r}, and no MME is")
