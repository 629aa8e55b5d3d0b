"""The baseline of service.py: a CBC that plans nothing, decodes nothing and keeps no state.

Its argument is a JSON file with the requests for each MME's URL, in hex. On a POST it commits them to SQLite, as
durably as the CBC does, and sends them: to all MMEs at once, and to each after the answer to the one before.
Whatever else arrives is counted. Every HTTP response has that count.
"""

import json
import re
import sqlite3
import sys
from collections import deque
from pathlib import Path

import trio

from sbcap.protocols import sbc_ap
from sbcap.sctp import Association, Endpoint, open_transport

SUCCESSFUL_OUTCOME = 0x20


class BareCbc:
    def __init__(self, store: Path, requests: dict[Association, list[bytes]]) -> None:
        self._store = sqlite3.connect(store)
        self._store.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE alerts (octets)")
        self._requests = requests
        self._unsent = {association: deque[bytes]() for association in requests}
        self._indications = 0

    async def hear(self, association: Association) -> None:
        async for received in association:
            if received.data[0] == SUCCESSFUL_OUTCOME:
                self._send_next(association)
            else:
                self._indications += 1

    async def answer(self, stream: trio.SocketStream) -> None:
        request = b""
        while not _is_whole(request):
            request += await stream.receive_some()
        if request.startswith(b"POST"):
            self._send()
        body = json.dumps({"id": "bare", "cells": {"scheduled": self._indications}})
        await stream.send_all(f"HTTP/1.1 200 OK\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())

    def _send(self) -> None:
        with self._store:
            self._store.execute("INSERT INTO alerts VALUES (?)", [b"".join(map(b"".join, self._requests.values()))])
        self._indications = 0
        for association, requests in self._requests.items():
            self._unsent[association] += requests
            self._send_next(association)

    def _send_next(self, association: Association) -> None:
        if unsent := self._unsent[association]:
            association.send_nowait(unsent.popleft(), sbc_ap.PPID)


def _is_whole(request: bytes) -> bool:
    head, blank_line, body = request.partition(b"\r\n\r\n")
    return bool(blank_line) and len(body) >= int(re.findall(rb"Content-Length: (\d+)", head)[0])


async def main(path: Path, by_url: dict[str, list[str]]) -> None:
    async with open_transport() as transport, trio.open_nursery() as nursery:
        requests = {
            await transport.connect(Endpoint.parse(url, sbc_ap.PORT)): [*map(bytes.fromhex, pdus)]
            for url, pdus in by_url.items()
        }
        cbc = BareCbc(path.with_suffix(".db"), requests)
        for association in requests:
            nursery.start_soon(cbc.hear, association)
        [listener] = await trio.open_tcp_listeners(0, host="127.0.0.1")
        print(f"ready http://127.0.0.1:{listener.socket.getsockname()[1]}", flush=True)
        await trio.serve_listeners(cbc.answer, [listener])


if __name__ == "__main__":
    file = Path(sys.argv[1])
    trio.run(main, file, json.loads(file.read_text()))
