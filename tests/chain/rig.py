"""A network in memory, and peers that send whatever a test tells them to."""

from contextlib import asynccontextmanager
from dataclasses import replace

import trio

import sbcap
from cbc import write_request
from mme_stub import MmeConfig, generate_enbs, open_network
from sbcap.cbs import Content
from sbcap.protocols import s1ap
from sbcap.sctp import Endpoint, MemoryTransport

MME = Endpoint.parse("sctp://mme", 29168)
TEXT = Content.from_text("Test", "en")


def write(message_id=4380, serial=1, **changes):
    return replace(
        write_request(message_id, serial, TEXT, count=0, repeat_seconds=10)
        if message_id != 4352
        else write_request(4352, serial, TEXT),
        **changes,
    )


def stop(message_id=4380, serial=1, **fields):
    return sbcap.StopWarningRequest(message_id=message_id, serial=serial, send_indication=True, **fields)


class Puppet:
    def __init__(self, association, protocol="sbcap"):
        self.association, self.protocol = association, protocol

    async def send(self, *messages, ppid=0):
        for message in messages:
            await self.association.send(message if isinstance(message, bytes) else sbcap.encode(message), ppid)

    async def heard(self):
        """Everything that comes before the network falls quiet."""
        messages = []
        while True:
            with trio.move_on_after(0.001) as quiet:
                received = await self.association.receive()
            if quiet.cancelled_caught:
                return messages
            assert received.ppid == {"sbcap": 24, "s1ap": 18}[self.protocol]
            reading = sbcap.inspect(received.data, self.protocol)
            assert reading.problems == ()
            messages.append(reading.message)

    async def ask(self, *messages):
        await self.send(*messages)
        return await self.heard()


class Rig:
    def __init__(self, transport, network):
        self.transport, self.network, self.mme = transport, network, network.mmes[0]

    async def cbc(self):
        puppet = Puppet(await self.transport.connect(MME))
        assert await puppet.heard() == []
        return puppet

    async def enb(self, enb=None, tac=50):
        """Set up, if it is given an id."""
        puppet = Puppet(await self.transport.connect(self.mme.s1_endpoint), "s1ap")
        if enb:
            [response] = await puppet.ask(setup(enb, tac))
            assert isinstance(response, s1ap.S1SetupResponse)
        return puppet

    def on_air(self):
        """{cell id: [(message id, serial), ...]}"""
        return {cell.cell_id: [(b.message_id, b.serial) for b in sent] for cell, sent in self.network.on_air().items()}


def setup(enb, tac, plmn="001-01"):
    return s1ap.S1SetupRequest(enb=enb, supported_tas=[s1ap.SupportedTa(tac, [plmn])], paging_drx=s1ap.PagingDrx.V64)


@asynccontextmanager
async def rig(enbs=1, handsets=(), faults=(), **options):
    transport, configs = MemoryTransport(), generate_enbs(enbs) if isinstance(enbs, int) else enbs
    mme = MmeConfig(listen=MME, **options)
    async with open_network(transport, mme, configs, handsets=handsets, faults=faults) as network:
        yield Rig(transport, network)
