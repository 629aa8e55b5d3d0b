"""The simulated nodes of a `Setup`, on wires that can misbehave."""

from collections import defaultdict
from contextlib import asynccontextmanager, suppress
from functools import partial

import trio

from mme_stub import (
    Enb,
    MmeConfig,
    bscs_of,
    enbs_of,
    gnbs_of,
    open_amf,
    open_bsc,
    open_iwf,
    open_network,
    open_rnc,
    rncs_of,
)
from mme_stub.radio._attach import Route, attach
from sbcap.identities import Plmn
from sbcap.sctp import AssociationEndedError, Endpoint, MemoryTransport
from sbcap.tcp import Url
from tests.planning.tables import table_of
from tests.simulation.scenario import emergency_area_of

SBC_PORT = 29168
LATE_SECONDS = 12
_RADIO_TITLES = {"lte": "LTE", "nr": "NR", "ng-enb": "ng-eNB", "gsm": "GSM", "umts": "UMTS"}


def cell_csv(cells, with_emergency_areas=False):
    rows = ["radio,plmn,tac,cell,pool,emergency_areas\n"]
    for radio, node, tac, number in cells:
        pool = node if radio in ("gsm", "umts") else ""
        emergency_area = emergency_area_of(node) if with_emergency_areas else None
        rows.append(f"{_RADIO_TITLES[radio]},001-01,{tac},{number},{pool},{emergency_area or ''}\n")
    return "".join(rows)


class Tasks:
    """Context managers that run until they are stopped by name."""

    def __init__(self, nursery):
        self.nursery = nursery
        self._running = {}

    async def start(self, name, context):
        scope = trio.CancelScope()
        ended = trio.Event()

        async def run(task_status):
            with scope:
                async with context as value:
                    task_status.started(value)
                    await trio.sleep_forever()
            ended.set()

        self._running[name] = scope, ended
        return await self.nursery.start(run)

    async def stop(self, name):
        scope, ended = self._running.pop(name)
        scope.cancel()
        await ended.wait()

    def later(self, seconds, action):
        async def run():
            await trio.sleep(seconds)
            action()

        self.nursery.start_soon(run)


class Gate:
    """Lets callers pass while nothing holds it shut. They wait, where a real one would try again and again."""

    def __init__(self):
        self._holds = set()
        self._opened = trio.Event()

    def shut(self, hold):
        self._holds.add(hold)

    def release(self, hold):
        self._holds.discard(hold)
        self._opened.set()
        self._opened = trio.Event()

    async def passed(self):
        while self._holds:
            await self._opened.wait()


class Wire:
    """What lies between the CBC and one peer.

    how          does
    late         holds indications back, and keeps their order
    reordered    holds them back, and hands them over last first
    lost         drops indications
    repeated     hands indications and responses over a second time, later
    unanswered   drops responses
    deaf         drops requests
    slow         holds requests back, and keeps their order
    """

    def __init__(self, tasks):
        self.how = None
        self.gate = Gate()
        self._tasks = tasks
        self._indications = []
        self._requests = []

    def request(self, deliver):
        if self.how == "slow" or self._requests:
            self._hold(self._requests, deliver, reverse=False)
        elif self.how != "deaf":
            deliver()

    def response(self, deliver):
        if self.how == "repeated":
            self._tasks.later(LATE_SECONDS, partial(_quietly, deliver))
        if self.how != "unanswered":
            deliver()

    def indication(self, deliver):
        if self.how == "repeated":
            self._tasks.later(LATE_SECONDS, partial(_quietly, deliver))
        if self.how in ("late", "reordered"):
            self._hold(self._indications, deliver, reverse=self.how == "reordered")
        elif self.how != "lost":
            deliver()

    def _hold(self, held, deliver, reverse):
        def release():
            for each in reversed(held) if reverse else held:
                _quietly(each)
            held.clear()

        if not held:
            self._tasks.later(LATE_SECONDS, release)
        held.append(deliver)


def _quietly(deliver):
    with suppress(AssociationEndedError, trio.WouldBlock, RuntimeError):  # the last is of an AMF that has stopped
        deliver()


class CbcTransport:
    """The network as one CBC has it: each of its connections goes over that peer's `Wire`."""

    def __init__(self, network):
        self.timers = network.transport.timers
        self.backend_for = network.transport.backend_for
        self.tcp = _CbcTcp(network, self)
        self.is_dead = False
        self._network = network
        self._connections = defaultdict(list)

    async def passed(self, peer):
        await self._network.wires[peer].gate.passed()
        if self.is_dead:
            await trio.sleep_forever()

    async def connect(self, endpoint, *, timers=None):
        peer = endpoint.hosts[0]
        await self.passed(peer)
        ours = await self._network.transport.connect(endpoint, timers=timers)
        wire = self._network.wires[peer]
        send = ours._send_nowait
        send_back = ours._other._send_nowait

        def to_peer(data, ppid, stream):
            ours._check()
            wire.request(partial(send, data, ppid, stream))

        def to_cbc(data, ppid, stream):
            ours._other._check()
            is_response = data[0] != 0  # the first octet is the choice of PDU
            (wire.response if is_response else wire.indication)(partial(send_back, data, ppid, stream))

        ours._send_nowait = to_peer
        ours._other._send_nowait = to_cbc
        self.remember(peer, ours.cut)
        return ours

    def remember(self, peer, cut):
        self._connections[peer].append(cut)

    def cut(self, peer):
        while self._connections[peer]:
            self._connections[peer].pop()()

    def die(self):
        self.is_dead = True
        for peer in list(self._connections):
            self.cut(peer)


class _CbcTcp:
    def __init__(self, network, transport):
        self._tcp = network.transport.tcp
        self._transport = transport

    def __getattr__(self, name):
        return getattr(self._tcp, name)

    async def connect(self, address, timeout=5.0):
        await self._transport.passed(address.host)
        connection = await self._tcp.connect(address, timeout)
        self._transport.remember(address.host, connection.abort)
        return connection


class _Uplink:
    """The transport of one node towards one MME or AMF."""

    def __init__(self, transport):
        self.gate = Gate()
        self._transport = transport
        self._association = None

    async def connect(self, endpoint, *, timers=None):
        await self.gate.passed()
        self._association = await self._transport.connect(endpoint, timers=timers)
        return self._association

    def shut(self, hold):
        self.gate.shut(hold)
        if self._association:
            self._association.abort()


class Network:
    def __init__(self, setup, tasks):
        self.setup = setup
        self.transport = MemoryTransport()
        self.wires = defaultdict(partial(Wire, tasks))
        self.uplinks = {}
        """By node and core node."""
        self.cores = {}
        self._tasks = tasks
        table = table_of(cell_csv(setup.cells(), with_emergency_areas=True))
        self.nodes = {config.name: Enb(config) for config in enbs_of(table)}
        self.nodes |= {gnb.config.name: gnb for gnb in gnbs_of(table, setup.gnb)}
        self.nodes |= {node.pool: node for node in [*bscs_of(table, setup.bsc or "strict"), *rncs_of(table)]}

    def peer_settings(self):
        setup = self.setup
        settings = defaultdict(list)
        for name in setup.peers():
            kind = name[:3]
            scheme = {"amf": "http", "bsc": "cbsp", "rnc": "sabp"}.get(kind, "sctp")
            peer = {"name": name, "url": f"{scheme}://{name}", "max_request_octets": 300}
            like = {"mme": setup.mme, "amf": setup.gnb, "iwf": setup.gnb, "bsc": setup.bsc}.get(kind, "strict")
            if setup.configured and like == "no-indications":
                peer["indications"] = False
            elif setup.configured and like != "strict":
                peer["like"] = like
            if kind == "mme" and setup.pool != "apart":
                peer["pool"] = "lte"
            settings[kind].append(peer)
        pools = {"pools": {"lte": {"send_to": "all"}}} if setup.mme and setup.pool == "all" else {}
        return {**settings, **pools, "cbsp": {"keep_alive": 0}}

    async def start(self):
        for name in self.setup.peers():
            if name == "iwf":
                await self.start_core("amf")
            await self.start_core(name)
        for name, node in self.nodes.items():
            if isinstance(node, Enb):
                for mme in (peer for peer in self.setup.peers() if peer.startswith("mme")):
                    self._attach(name, mme, 36412)
            elif "nb" in name:
                self._attach(name, "amf", 38412)

    def _attach(self, node, core, port):
        uplink = self.uplinks[node, core] = _Uplink(self.transport)
        route = Route(uplink, Endpoint((core,), port), self.transport.timers)
        self._tasks.nursery.start_soon(attach, route, self.nodes[node], lambda _: None)

    async def start_core(self, name):
        self.cores[name] = await self._tasks.start(name, self._open_core(name))

    def _open_core(self, name):
        if name.startswith("mme"):
            return self._open_mme(name)
        if name == "amf":
            return self._open_amf()
        if name == "iwf":
            return open_iwf(self.transport, Endpoint((name,), SBC_PORT), [Url.parse("http://amf")])
        node = self.nodes[name]
        node._received = partial(self._controller_received, self.wires[name], node._received)
        if name.startswith("bsc"):
            return open_bsc(self.transport, node, listen=Url.parse(f"cbsp://{name}"))
        return open_rnc(self.transport, node, listen=Url.parse(f"sabp://{name}"))

    @asynccontextmanager
    async def _open_mme(self, name):
        reports = self.setup.mme != "no-indications"
        config = MmeConfig(
            name=name,
            listen=Endpoint((name,), SBC_PORT),
            s1=Endpoint((name,), 36412),
            plmns=[Plmn.parse("001-01")],
            like=self.setup.mme if reports else "strict",
            indications=reports,
        )
        async with open_network(self.transport, config, []) as network:
            yield network.mmes[0]._server

    @asynccontextmanager
    async def _open_amf(self):
        like = "open5gs" if self.setup.core_5g == "open5gs" else "strict"
        async with open_amf(self.transport, Url.parse("http://amf"), Endpoint(("amf",), 38412), like=like) as amf:
            notify = amf._ran._notify
            amf._ran._notify = lambda *notification: self.wires["amf"].indication(partial(notify, *notification))
            yield amf

    @staticmethod
    def _controller_received(wire, received, reading, now):
        if wire.how == "deaf":
            return []
        answers = received(reading, now)
        return [] if wire.how in ("unanswered", "lost") else answers
