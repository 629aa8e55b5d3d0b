"""The CBC's HTTP port, with callers that anycorn alone would not get over."""

import logging
import resource
import socket
from contextlib import asynccontextmanager, closing

import h2.connection
import httpx
import pytest
import trio

from cbc.api import _connections, _watchdog
from cbc.api._connections import HttpPort

LARGE = bytes(range(251)) * 100_000
"""More than the sockets of both ends hold."""


class App:
    """Answers /large with `LARGE`, and /held only once it is let go."""

    def __init__(self):
        self.called, self.let_go, self.answered = trio.Event(), trio.Event(), trio.Event()

    async def __call__(self, scope, receive, send):
        self.called.set()
        if scope["path"] == "/held":
            await self.let_go.wait()
        await send({"type": "http.response.start", "status": 200, "headers": []})
        await send({"type": "http.response.body", "body": LARGE if scope["path"] == "/large" else b"ok"})
        self.answered.set()


@asynccontextmanager
async def serving():
    with closing(HttpPort("127.0.0.1:0", None)) as port, trio.fail_after(20):
        async with trio.open_nursery() as nursery:
            nursery.start_soon(port.serve, app := App())
            yield port, app
            nursery.cancel_scope.cancel()


async def get(port, path="/"):
    async with httpx.AsyncClient(verify=False, trust_env=False, timeout=None) as client:
        return (await client.get(port.url + path)).content


async def call(port, octets):
    caller = await trio.open_tcp_stream(*port.bound)
    await caller.send_all(octets)
    return caller


def http1(path):
    return f"GET {path} HTTP/1.1\r\nHost: cbc\r\n\r\n".encode()


def http2(path=None):
    connection = h2.connection.H2Connection()
    connection.initiate_connection()
    if path:
        headers = {":method": "GET", ":scheme": "http", ":authority": "cbc", ":path": path}
        connection.send_headers(1, headers.items(), end_stream=True)
    return connection.data_to_send()


@pytest.fixture
def one_place(monkeypatch):
    monkeypatch.setattr(_connections, "_MAX_CONNECTIONS", 1)
    monkeypatch.setattr(_watchdog, "_STALL_SECONDS", 0.1)
    monkeypatch.setattr(_watchdog, "IDLE_SECONDS", 0.3)


async def get_when_there_is_room(port):
    while True:
        try:
            return await get(port)
        except httpx.TransportError:
            await trio.sleep(0.05)


async def test_a_large_answer_arrives_whole():
    async with serving() as (port, _):
        assert await get(port, "/large") == LARGE


async def test_running_out_of_file_descriptors_does_not_end_the_server():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    async with serving() as (port, _):
        await get(port)
        with socket.create_connection(port.bound):
            resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
            try:
                await trio.sleep(0.1)
            finally:
                resource.setrlimit(resource.RLIMIT_NOFILE, limits)
        assert await get(port) == b"ok"


async def test_a_malformed_line_is_not_quoted_in_the_log(caplog):
    caplog.set_level(logging.INFO)
    async with (
        serving() as (port, _),
        await call(port, b"GET / HTTP/1.1\r\nAuthorization Bearer secret\r\n\r\n") as caller,
    ):
        assert (await caller.receive_some()).startswith(b"HTTP/1.1 400")
    assert ("Rejecting request" in caplog.text, "secret" in caplog.text) == (True, False)


@pytest.mark.parametrize("octets", [http2(), http2("/large"), http1("/large")], ids=["idle", "no window", "no reading"])
async def test_a_caller_that_falls_silent_loses_its_place(one_place, octets):
    async with serving() as (port, _), await call(port, octets) as caller:
        assert await caller.receive_some(1)
        assert await get_when_there_is_room(port) == b"ok"


async def test_the_work_for_a_caller_that_has_gone_is_finished_and_its_place_is_freed(one_place):
    async with serving() as (port, app):
        async with await call(port, http2("/held")):
            await app.called.wait()
        await trio.sleep(0.4)
        app.let_go.set()
        await app.answered.wait()
        assert await get_when_there_is_room(port) == b"ok"


async def test_a_caller_that_does_not_read_does_not_hold_up_the_end():
    async def hang_up():
        await trio.sleep(10)
        await caller.aclose()

    async with trio.open_nursery() as nursery:
        async with serving() as (port, _):
            caller = await call(port, http1("/large"))
            nursery.start_soon(hang_up)
            await trio.sleep(0.2)
        assert caller.socket.fileno() >= 0
        nursery.cancel_scope.cancel()
    await caller.aclose()
