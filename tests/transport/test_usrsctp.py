"""What usrsctp adds to the contract: exact captures, loss, addresses and neighbours."""

import random
import socket
from dataclasses import replace

import pytest
import trio

from sbcap.capture import PcapWriter
from sbcap.sctp import Backend, Endpoint, SctpError, Timers, open_transport
from tests.support import assert_clean, need, tshark, unavailable, values, vector
from tests.transport.contract import LARGE

UDP = "sctp+udp://127.0.0.1?udp=0"


def endpoint(url):
    need(Backend.USRSCTP_UDP if "udp" in url else Backend.USRSCTP_RAW)
    if "::1" in url:
        try:
            socket.create_server(("::1", 0), family=socket.AF_INET6).close()
        except OSError:
            unavailable("loopback has no IPv6")
    return Endpoint.parse(url, 0)


async def exchange(transport, listener, message):
    with trio.fail_after(30):
        async with await transport.connect(listener.endpoint) as client:
            server = await listener.accept()
            await client.send(message, 24)
            assert (await server.receive()).data == message
        await server.aclose()
    return server


@pytest.mark.parametrize(
    "url", [UDP, "sctp+udp://127.0.0.99", "sctp+udp://[::1]?udp=0", "sctp://127.0.0.1", "sctp://[::1]"]
)
async def test_the_capture_has_each_packet_once(tmp_path, url):
    with PcapWriter(tmp_path / "a.pcap") as pcap:
        async with open_transport(pcap=pcap) as transport:
            await exchange(
                transport, await transport.listen(endpoint(url)), vector("wrw-req-2400-cells-both-fragmented")
            )
    assert_clean(pcap.path)
    chunks = values(tshark(pcap.path, "sctp.chunk_type"))
    assert (chunks[:4], chunks[-2:]) == (["1", "2", "10", "11"], ["8", "14"])
    assert len(values(tshark(pcap.path, "sbc-ap.cell_ID"))) == 2400
    assert set(values(tshark(pcap.path, "sctp.data_payload_proto_id"))) == {"24"}
    assert b"\0\0\0\x18" + vector("wrw-req-2400-cells-both-fragmented")[:8] in pcap.path.read_bytes()


async def test_a_large_message_survives_loss():
    rng, lost = random.Random(1), []

    def drop(packet, sent):
        lost.append(rng.random() < 0.02)
        return lost[-1]

    async with open_transport() as transport:
        with transport.losing_packets(drop):
            await exchange(transport, await transport.listen(endpoint(UDP)), LARGE)
    assert sum(lost) > 5


@pytest.mark.parametrize("closing", [False, True], ids=["sending", "closing"])
async def test_a_peer_that_is_slow_to_read_is_not_given_up(closing):
    """By itself the library aborts when a chunk has gone 30 times, or a shutdown has taken 5 of the longest RTO."""
    timers = Timers(rto_min=0.01, rto_max=0.01, retransmissions=1000, linger=30)
    async with open_transport(timers=timers) as transport, trio.open_nursery() as nursery:
        listener = await transport.listen(endpoint(UDP))
        client, server = await transport.connect(listener.endpoint), await listener.accept()
        await client.send(LARGE, 24)
        if closing:
            nursery.start_soon(client.aclose)
        await trio.sleep(0.3 if closing else 1.2)
        assert (await server.receive()).data == LARGE


@pytest.mark.parametrize("url", ["sctp+udp://127.0.0.2:5000?udp=0", "sctp://127.0.0.2:5000"])
async def test_two_addresses_share_a_port_and_a_call_comes_from_where_it_says(url):
    async with open_transport() as transport:
        first = await transport.listen(endpoint(url))
        second = await transport.listen(replace(endpoint(url), hosts=("127.0.0.3",)))
        second.endpoint = replace(second.endpoint, sources=("127.0.0.4",))
        servers = [await exchange(transport, listener, b"hello") for listener in (first, second)]
    assert [(server.local.host, server.peer.host) for server in servers] == [
        ("127.0.0.2", "127.0.0.1"),
        ("127.0.0.3", "127.0.0.4"),
    ]


async def test_a_port_cannot_be_reached_through_another_listeners_address():
    async with open_transport(timers=Timers(connect=0.5)) as transport:
        public, private = await transport.listen(endpoint(UDP)), await transport.listen(endpoint(UDP))
        with pytest.raises(SctpError, match="no answer"):
            await transport.connect(replace(public.endpoint, port=private.endpoint.port))


async def test_junk_on_the_udp_port_does_no_harm():
    rng = random.Random(2)
    async with open_transport() as transport:
        listener = await transport.listen(endpoint(UDP))
        for size in range(200):
            with socket.socket(type=socket.SOCK_DGRAM) as stranger:
                junk = b"\0\1" + listener.endpoint.port.to_bytes(2) + rng.randbytes(size)
                stranger.sendto(junk[size % 2 * 4 :], ("127.0.0.1", listener.endpoint.udp_port))
        await exchange(transport, listener, b"hello")


async def test_what_usrsctp_cannot_do_is_said():
    async with open_transport() as transport:
        with pytest.raises(SctpError, match="several addresses need sctp:// on a kernel"):
            await transport.listen(endpoint("sctp+udp://127.0.0.1,127.0.0.2?udp=0"))
