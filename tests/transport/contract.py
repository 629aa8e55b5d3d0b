"""The contract of `sbcap.sctp`. Each back end runs it by subclassing `Contract`."""

import random
from contextlib import asynccontextmanager, suppress

import pytest
import trio

from sbcap.sctp import (
    MAX_MESSAGE_OCTETS,
    AssociationEndedError,
    Endpoint,
    MessageTooLargeError,
    SctpError,
    Timers,
    open_transport,
)

LARGE = random.Random(1).randbytes(460_000)
QUICK = Timers(heartbeat=0.1, rto_min=0.1, rto_max=0.2, retransmissions=3, connect=1)


async def end_of_sending(association):
    while True:
        await trio.sleep(0.02)
        try:
            await association.send(b"anyone there?", 24)
        except AssociationEndedError as end:
            return end


class Contract:
    url: str
    backend = None
    silent = False

    @pytest.fixture
    def clock(self):
        """The real one. A back end that can run on a virtual clock returns that."""

    @asynccontextmanager
    async def open(self, **options):
        async with open_transport(**options) as transport:
            with transport.losing_packets(lambda packet, sent: self.silent):
                yield transport

    @asynccontextmanager
    async def silence(self, association):
        self.silent = True
        yield

    @asynccontextmanager
    async def listening(self, **options):
        with trio.fail_after(60):
            async with (
                self.open(**options) as transport,
                await transport.listen(Endpoint.parse(self.url, 0)) as listener,
            ):
                yield transport, listener

    @asynccontextmanager
    async def pair(self, **options):
        async with self.listening(**options) as (transport, listener):
            yield await transport.connect(listener.endpoint), await listener.accept()

    async def test_the_url_picks_this_back_end(self, clock):
        async with self.listening() as (transport, listener):
            assert transport.backend_for(listener.endpoint) is self.backend

    async def test_messages_keep_their_bounds_order_ppid_and_stream(self, clock):
        async with self.pair() as (client, server):
            assert (client.local, client.peer) == (server.peer, server.local)
            for number in range(1, 50):
                await client.send(bytes([number]) * number, 24)
            assert [await server.receive() for _ in range(49)] == [(bytes([n]) * n, 24, 0) for n in range(1, 50)]
            await server.send(b"back", 18, stream=3)
            assert await client.receive() == (b"back", 18, 3)

    @pytest.mark.parametrize("message", [LARGE, bytes(MAX_MESSAGE_OCTETS)], ids=["460kB", "limit"])
    async def test_large_messages_arrive_whole(self, clock, message):
        async with self.pair() as (client, server), trio.open_nursery() as nursery:

            async def send():
                for data in message, message, b"after":
                    await client.send(data, 24)

            nursery.start_soon(send)
            assert [(await server.receive()).data for _ in range(3)] == [message, message, b"after"]

    async def test_what_cannot_be_sent_is_refused_and_does_no_harm(self, clock):
        async with self.pair() as (client, server):
            with pytest.raises(MessageTooLargeError, match="2,097,153 octets"):
                await client.send(bytes(MAX_MESSAGE_OCTETS + 1), 24)
            with pytest.raises(ValueError, match="empty"):
                await client.send(b"", 24)
            await client.send(b"next", 24)
            assert (await server.receive()).data == b"next"

    async def test_a_peer_that_does_not_read_holds_the_sender_back_and_loses_nothing(self, clock):
        async with self.pair() as (client, server):
            sent = 0
            with trio.move_on_after(1) as scope:
                while sent < 100:
                    await client.send(LARGE, 24)
                    sent += 1
            assert scope.cancelled_caught
            for _ in range(sent):
                assert (await server.receive()).data == LARGE
            await client.send(b"last", 24)
            assert (await server.receive()).data == b"last"

    async def test_sending_without_waiting_sends_all_of_a_message_or_nothing(self, clock):
        async with self.pair() as (client, server):
            sent = 0
            with suppress(trio.WouldBlock):
                while sent < 100:
                    client.send_nowait(LARGE, 24)
                    sent += 1
            assert 0 < sent < 100
            assert [(await server.receive()).data == LARGE for _ in range(sent)] == [True] * sent
            await client.send(b"last", 24)
            assert (await server.receive()).data == b"last"
            client.abort()
            with pytest.raises(AssociationEndedError):
                client.send_nowait(b"late", 24)

    async def test_a_cancelled_receive_loses_nothing(self, clock):
        async with self.pair() as (client, server):
            await client.send(LARGE, 24)
            received = None
            while received is None:
                with trio.move_on_after(0.002):
                    received = await server.receive()
            assert received.data == LARGE

    async def test_closing_delivers_what_was_sent(self, clock):
        async with self.pair() as (client, server), trio.open_nursery() as nursery:
            await client.send(LARGE, 24)
            await client.send(b"bye", 24)
            nursery.start_soon(client.aclose)
            assert [message.data async for message in server] == [LARGE, b"bye"]

    async def test_an_abort_is_no_orderly_end(self, clock):
        async with self.pair() as (client, server):
            client.abort()
            with pytest.raises(AssociationEndedError, match="aborted") as end:
                await server.receive()
            assert not end.value.orderly
            for association in client, server:
                with pytest.raises(AssociationEndedError):
                    await association.send(b"late", 24)
                await association.aclose()

    async def test_an_abort_is_no_orderly_end_after_a_send_has_met_it(self, clock):
        async with self.pair() as (client, server):
            client.abort()
            end = await end_of_sending(server)
            assert (str(end), end.orderly) == ("the peer aborted the association", False)
            with pytest.raises(AssociationEndedError, match="aborted") as received:
                await server.receive()
            assert not received.value.orderly

    async def test_a_send_that_meets_a_shutdown_says_so_and_what_came_before_is_received(self, clock):
        async with self.pair() as (client, server):
            await client.send(b"bye", 24)
            await client.aclose()
            end = await end_of_sending(server)
            assert (str(end), end.orderly) == ("the peer closed the association", True)
            assert [message.data async for message in server] == [b"bye"]

    async def test_an_abort_within_a_message_delivers_no_part_of_it(self, clock):
        async with self.pair() as (client, server):
            with suppress(trio.WouldBlock):
                for _ in range(3):  # more than the receiver has room for
                    client.send_nowait(bytes(MAX_MESSAGE_OCTETS), 24)
            await trio.sleep(0.1)
            client.abort()
            await trio.sleep(0.05)
            sizes = set()
            with suppress(AssociationEndedError):
                while True:
                    sizes.add(len((await server.receive()).data))
            assert sizes <= {MAX_MESSAGE_OCTETS}

    async def test_closing_wakes_our_own_receiver(self, clock):
        async with self.pair() as (client, _server), trio.open_nursery() as nursery:
            nursery.start_soon(client.aclose)
            assert [message async for message in client] == []

    async def test_heartbeats_find_a_dead_peer(self, clock):
        async with self.pair(timers=QUICK) as (client, server), self.silence(client):
            for association in client, server:
                with pytest.raises(AssociationEndedError, match="stopped answering"):
                    await association.receive()

    async def test_heartbeats_keep_an_idle_association_up(self, clock):
        async with self.pair(timers=QUICK) as (client, server):
            await trio.sleep(QUICK.dead_after + 0.3)
            await client.send(b"still here", 24)
            assert (await server.receive()).data == b"still here"

    async def test_one_association_ending_leaves_the_others(self, clock):
        async with self.listening() as (transport, listener):
            pairs = [(await transport.connect(listener.endpoint), await listener.accept()) for _ in range(20)]
            pairs.pop(7)[0].abort()
            await listener.aclose()
            for number, (client, _) in enumerate(pairs):
                await client.send(bytes([number]), 24)
            assert [(await server.receive()).data[0] for _, server in pairs] == list(range(19))

    async def test_an_address_is_taken_until_its_listener_closes(self, clock):
        async with self.listening(timers=QUICK) as (transport, listener):
            with pytest.raises(SctpError, match="in use"):
                await transport.listen(listener.endpoint)
            await listener.aclose()
            with pytest.raises(trio.ClosedResourceError):
                await listener.accept()
            with pytest.raises(SctpError, match=r"cannot connect to sctp.*(refused|no answer)"):
                await transport.connect(listener.endpoint)
            async with await transport.listen(listener.endpoint) as again:
                client = await transport.connect(again.endpoint)
                assert (await again.accept()).peer == client.local
