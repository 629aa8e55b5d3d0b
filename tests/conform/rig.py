"""Our own nodes behind a tap that can break them, and the benches that judge them, in memory."""

import random
from collections import defaultdict
from contextlib import asynccontextmanager
from dataclasses import replace

import httpx
import trio

import sbcap
from cbc.api._app import make_app
from cbc.api._ecbe import make_ecbe_app
from cbc.config import load_config
from cbc.service import Environment, open_service
from mme_stub import Enb, MmeConfig, generate_enbs, open_network
from sbcap._tasks import background_tasks
from sbcap.identities import Plmn, Tai
from sbcap.per import Criticality
from sbcap.sctp import Association, Endpoint, MemoryTransport
from sbcap.sctp._interface import Received
from sbcap_lab.conform import cbc, enb, mme
from sbcap_lab.conform._bench import Times
from sbcap_lab.conform._calls import Calls
from sbcap_lab.conform._runner import run_cases
from tests.service.rig import ADMIN, now

SBC, S1, PLMN = Endpoint(("mme",), 29168), Endpoint(("mme",), 36412), Plmn.parse("001-01")


class Passing:
    """A PDU on its way into or out of the node. A rule returns what goes on in its place, or None for itself."""

    def __init__(self, tap, data, ppid, stream, inbound):
        self.tap, self.data, self.ppid, self.stream, self.inbound = tap, data, ppid, stream, inbound
        self.reading = sbcap.inspect(data, tap.protocol)
        self.name, self.message, self.pdu = self.reading.name, self.reading.message, self.reading.pdu
        self.state = tap.transport.state

    def __getattr__(self, field):
        return self.reading.fields.get(field)

    def say(self, *pdus):
        """As the node, to this peer."""
        for pdu in pdus:
            self.tap.inner.send_nowait(octets(pdu), {"sbcap": 24, "s1ap": 18}[self.tap.protocol])


def octets(pdu):
    return pdu if isinstance(pdu, bytes) else pdu.encode()


class Tap(Association):
    def __init__(self, inner, protocol, transport):
        self.inner, self.protocol, self.transport, self.waiting = inner, protocol, transport, []
        self.local, self.peer, self.enb = inner.local, inner.peer, None
        self.number = sum(tap.protocol == protocol for tap in transport.taps)
        transport.taps.append(self)

    def _filter(self, data, ppid, stream, inbound):
        passing = Passing(self, data, ppid, stream, inbound)
        self.enb = self.enb or (passing.enb if passing.name == "S1SetupRequest" else None)
        instead = next((result for rule in self.transport.rules if (result := rule(passing)) is not None), [data])
        return [Received(octets(pdu), passing.ppid, stream) for pdu in instead]

    async def _send(self, data, ppid, stream):
        await trio.lowlevel.checkpoint()
        self._send_nowait(data, ppid, stream)

    def _send_nowait(self, data, ppid, stream):
        for message in self._filter(data, ppid, stream, inbound=False):
            self.inner.send_nowait(*message)

    async def receive(self):
        while not self.waiting:
            self.waiting = self._filter(*await self.inner.receive(), inbound=True)
        return self.waiting.pop(0)

    async def aclose(self):
        await self.inner.aclose()

    def abort(self):
        self.inner.abort()


class Tapped(MemoryTransport):
    """The node's view of a transport."""

    def __init__(self, plain, rules):
        self.plain, self.timers, self.taps, self.state = plain, plain.timers, [], defaultdict(list)
        self.rules = rules if isinstance(rules, list) else [rules]

    def _tap(self, association, endpoint):
        return Tap(association, "sbcap" if endpoint.port == SBC.port else "s1ap", self)

    async def connect(self, endpoint, *, timers=None):
        return self._tap(await self.plain.connect(endpoint, timers=timers), endpoint)

    async def listen(self, endpoint, *, timers=None):
        listener = await self.plain.listen(endpoint, timers=timers)
        accept = listener.accept

        async def tapped():
            return self._tap(await accept(), endpoint)

        listener.accept = tapped
        return listener


# Rules. `what` is the end of a message's name.


def _rule(inbound):
    def make(what, act, when=lambda p: True):
        return lambda p: act(p) if p.inbound is inbound and (p.name or "?").endswith(what) and when(p) else None

    return make


into, out = _rule(True), _rule(False)


def drop(p):
    return []


def twice(p):
    return [p.data, p.data]


def change(**fields):
    """A value may be a function of the PDU."""
    return lambda p: [replace(p.message, **{k: v(p) if callable(v) else v for k, v in fields.items()})]


def with_ppid(ppid):
    return lambda p: setattr(p, "ppid", ppid)


def reverse(p):
    return [replace(p.pdu, ies=p.pdu.ies[::-1])]


def in_order(p):
    """As a node that takes IEs in any order, and twice."""
    return [p.message] if p.message and p.reading.problems else None


def has_unknown(criticality):
    return lambda p: (
        p.pdu and any(ie.id >= 60_000 and ie.criticality is criticality for ie in p.pdu.ies + p.pdu.extensions)
    )


def mark_unknown(criticality):
    def marked(ies):
        return tuple(ie._replace(criticality=criticality) if ie.id >= 60_000 else ie for ie in ies)

    return lambda p: [replace(p.pdu, ies=marked(p.pdu.ies), extensions=marked(p.pdu.extensions))]


def treats(got, as_, what=""):
    """An unknown IE of one criticality as one of another."""
    return into(what, mark_unknown(as_), has_unknown(got))


def treats_procedure(got, as_):
    return into("(initiating)", lambda p: [replace(p.pdu, criticality=as_)], lambda p: p.pdu.criticality is got)


def answers_with_error(what, when=lambda p: True):
    def complain(p):
        kind = sbcap.ErrorIndication if p.tap.protocol == "sbcap" else sbcap.protocols.s1ap.ErrorIndication
        p.say(kind(diagnostics=sbcap.protocols.CriticalityDiagnostics(procedure_code=0)))
        return []

    return into(what, complain, when)


def is_cut_short(p):
    return len(p.data) == 5


REJECT, IGNORE, NOTIFY = Criticality.REJECT, Criticality.IGNORE, Criticality.NOTIFY


async def results_of(bench, cases, names=None, **options):
    results = []
    chosen = [next(case for case in cases if case.name == name) for name in names] if names else cases
    await run_cases(bench, chosen, results.append, **{"live": True, "strict": True} | options)
    return {result.case: result for result in results}


@asynccontextmanager
async def mme_bench(rules=(), s1=S1, tacs=(1, 2), enbs=0, pcap=None, **config):
    """The network is the bench's `network`."""
    plain = MemoryTransport(pcap=pcap)
    node = MmeConfig(listen=SBC, s1=S1, **config)
    async with (
        open_network(Tapped(plain, rules or []), node, generate_enbs(enbs)) as network,
        background_tasks() as nursery,
    ):
        bench = mme.MmeBench(plain, nursery, Times(), mme.MmeSettings(endpoint=SBC, s1=s1, plmn=PLMN, tacs=tacs))
        bench.network = network
        yield bench


@asynccontextmanager
async def enb_bench(rules=()):
    [config], plain = generate_enbs(1), MemoryTransport()
    node = Enb(replace(config, cells=tuple(replace(cell, emergency_areas=(7,)) for cell in config.cells)))
    node.restart()
    async with background_tasks() as nursery:
        bench = enb.EnbBench(plain, nursery, Times(), enb.EnbSettings(calls=Calls(await plain.listen(S1), nursery)))
        async with open_network(Tapped(plain, rules or []), (), [node], remote_mmes=[S1]) as bench.network:
            yield bench


@asynccontextmanager
async def cbc_bench(directory, rules=(), driver=cbc.ApiDriver):
    plain = MemoryTransport()
    config = load_config(None, {"db": str(directory / "cbc.db"), "mme": [{"url": "sctp://mme"}]})
    environment = Environment(now, threads=False, rng=random.Random(1))
    async with background_tasks() as nursery:
        calls, tapped = Calls(await plain.listen(SBC), nursery), Tapped(plain, rules or [])
        async with open_service(config, tapped, admin_token=ADMIN, environment=environment) as service:
            app = (make_ecbe_app if driver is cbc.EcbeDriver else make_app)(service)
            headers = {"Authorization": f"Bearer {ADMIN}"}
            client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://cbc", headers=headers)
            settings = cbc.CbcSettings(way=calls, driver=driver(client), tai=Tai(PLMN, 1))
            yield cbc.CbcBench(plain, nursery, Times(), settings)


def not_passed(results):
    return {name: result.reason or result.checks for name, result in results.items() if result.verdict != "pass"}


def assert_only_it_fails(results, name):
    """By what the node said, not because it broke down; and the next case passes."""
    assert results[name].verdict == "fail", results[name]
    assert "keeps its associations" not in results[name].checks[0].expected
    assert not_passed(results).keys() == {name}
