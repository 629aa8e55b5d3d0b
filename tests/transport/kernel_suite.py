"""Runs under user-mode Linux, as root on a network of its own. test_kernel.py starts it."""

import os
import subprocess
import sys
from contextlib import asynccontextmanager
from pathlib import Path

import pytest
import trio

from sbcap.capture import PcapWriter
from sbcap.sctp import (
    AssociationEndedError,
    Backend,
    Endpoint,
    MessageTooLargeError,
    Timers,
    UnavailableError,
    open_transport,
)
from tests.transport.contract import LARGE, Contract
from tests.transport.two_paths import FAR, NEAR, two_paths

PEER = [sys.executable, str(Path(__file__).with_name("pysctp_peer.py"))]


def ip(arguments):
    subprocess.run(["ip", *arguments.split()], check=True)


class TestKernel(Contract):
    url, backend = "sctp://127.0.0.1", Backend.KERNEL

    @asynccontextmanager
    async def silence(self, association):
        ip("link set lo down")
        try:
            yield
        finally:
            ip("link set lo up")


class TestKernelIpv6(TestKernel):
    url = "sctp://[::1]"


def peers_addresses(port):
    """What the kernel lists as the far end of the association that was made to this port."""
    rows = [line.split() for line in Path("/proc/net/sctp/assocs").read_text().splitlines()[1:]]
    [row] = [row for row in rows if row[12] == str(port)]
    return [
        {word.lstrip("*") for word in part if "." in word}
        for part in (row[: row.index("<->")], row[row.index("<->") :])
    ]


async def ask_peer(association, message=LARGE):
    await association.send(message, 24)
    assert await association.receive() == (b"\0\0\0\x18" + message, 24, 0)


async def serve_peer(listener):
    async with await listener.accept() as association:
        received = await association.receive()
        assert (len(received.data), received.ppid) == (460_000, 18)
        await association.send(received.data, 24)
        assert [message async for message in association] == []


@asynccontextmanager
async def serving_peer(*arguments):
    process = await trio.lowlevel.open_process([*PEER, "serve", *arguments], stdout=subprocess.PIPE)
    try:
        async with process.stdout:
            assert (await process.stdout.receive_some()).startswith(b"ready")
            yield
            assert await process.wait() == 0
    finally:
        process.kill()
        await process.wait()


@pytest.mark.parametrize(("host", "in_url"), [("127.0.0.1", "127.0.0.1"), ("::1", "[::1]")])
async def test_both_ways_with_a_pysctp_peer(host, in_url):
    with PcapWriter(Path(os.environ["CAPTURES"], f"{len(host)}.pcap")) as pcap:
        async with open_transport(pcap=pcap) as transport, trio.open_nursery() as nursery:
            async with (
                serving_peer("5000", host),
                await transport.connect(Endpoint.parse(f"sctp://{in_url}", 5000)) as out,
            ):
                await ask_peer(out)
            listener = await transport.listen(Endpoint.parse(f"sctp://{in_url}", 0))
            nursery.start_soon(trio.run_process, [*PEER, "call", str(listener.endpoint.port), host])
            await serve_peer(listener)


async def test_a_multi_homed_call_reaches_a_pysctp_peer_whose_first_address_is_dead():
    async with open_transport() as transport, serving_peer("5001", "127.0.0.2", "127.0.0.3"):
        ip("route add blackhole 127.0.0.2/32 table local")
        endpoint = Endpoint.parse("sctp://127.0.0.2,127.0.0.3:5001?from=127.0.0.4,127.0.0.5", 0)
        async with await transport.connect(endpoint) as association:
            assert peers_addresses(5001) == [{"127.0.0.4", "127.0.0.5"}, {"127.0.0.2", "127.0.0.3"}]
            await ask_peer(association, b"hello")


async def test_a_multi_homed_listener_offers_all_its_addresses():
    async with open_transport() as transport:
        await transport.listen(Endpoint.parse("sctp://127.0.0.6,127.0.0.7", 5002))
        async with await transport.connect(Endpoint.parse("sctp://127.0.0.7", 5002)):
            assert peers_addresses(5002)[1] == {"127.0.0.6", "127.0.0.7"}


async def exchange(pair, numbers):
    """Each end sends them all, and then receives them all."""
    messages = [number.to_bytes(2) * 500 for number in numbers]
    for message in messages:
        for end in pair:
            await end.send(message, 24)
    for end in pair:
        assert [(await end.receive()).data for _ in messages] == messages


async def test_multi_homed_associations_outlive_the_cut_of_their_path_and_a_single_homed_one_does_not():
    brisk = Timers(heartbeat=0.2, rto_min=0.1, rto_max=0.2)
    # Left to itself, Linux would probe its dead path five times between two heartbeats on the live one.
    sleepy = Timers(heartbeat=1.5, rto_min=0.1, rto_max=0.1)
    with two_paths() as paths, trio.fail_after(60):
        async with open_transport() as transport:

            async def pair(far, near, port, timers):
                with paths.far():
                    listener = await transport.listen(Endpoint(far, port), timers=timers)
                async with listener:  # so that no new association can take the place of this one
                    client = await transport.connect(Endpoint(far, port, sources=near), timers=timers)
                    return client, await listener.accept()

            busy, idle = await pair(FAR, NEAR, 6001, brisk), await pair(FAR, NEAR, 6002, sleepy)
            single = await pair(FAR[:1], NEAR[:1], 6003, brisk)
            await paths.wait_until_confirmed()
            for each in busy, idle, single:
                await exchange(each, range(50))
            first, second = paths.octets_sent()
            assert first > 150_000 > 10 * second

            async with trio.open_nursery() as nursery:
                nursery.start_soon(exchange, busy, range(500))
                while paths.octets_sent()[0] < first + 20_000:
                    await trio.lowlevel.checkpoint()
                paths.cut_first()
            assert paths.octets_sent()[1] > second + 250_000
            await exchange(idle, [1])

            for end in single:
                with pytest.raises(AssociationEndedError, match="stopped answering"):
                    await end.receive()
            await trio.sleep(sleepy.heartbeat + 0.7)
            for each in busy, idle:
                await exchange(each, range(5))


async def test_a_link_local_address_keeps_its_interface():
    ip("addr add fe80::1/64 dev lo nodad")
    async with open_transport() as transport:
        listener = await transport.listen(Endpoint.parse("sctp://[fe80::1%lo]", 0))
        await exchange([await transport.connect(listener.endpoint), await listener.accept()], [1])
        with pytest.raises(UnavailableError, match="link-local address cannot be one of several"):
            await transport.listen(Endpoint.parse("sctp://[::1],[fe80::1%lo]", 0))


async def test_without_root_a_message_beyond_the_send_buffer_is_refused_with_the_remedy():
    os.seteuid(65534)
    try:
        async with TestKernel().pair() as (client, server):
            with pytest.raises(MessageTooLargeError, match=r"sysctl net\.core\.wmem_max"):
                await client.send(LARGE, 24)
            await client.send(b"next", 24)
            assert (await server.receive()).data == b"next"
    finally:
        os.seteuid(0)
