"""One HTTP/2 connection, at either end: frames, flow control and liveness."""

import ssl
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import trio
from h2 import events
from h2.config import H2Configuration
from h2.connection import H2Connection
from h2.errors import ErrorCodes
from h2.exceptions import H2Error
from h2.settings import SettingCodes

from .._tasks import background_tasks
from ..tcp import Connection, TcpError
from ._http import MAX_BODY_OCTETS, Body

PING_INTERVAL = 5.0
_WINDOW = 1 << 20
_MAX_HELD_OCTETS = 2 * MAX_BODY_OCTETS
_PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
_HEADER, _GOAWAY = 9, 7


@dataclass(slots=True)
class Incoming:
    headers: dict[str, str]
    data: bytearray = field(default_factory=bytearray)

    @property
    def body(self) -> Body:
        return Body(self.headers.get("content-type", ""), bytes(self.data))


async def secure(connection: Connection, tls: ssl.SSLContext, host: str | None, timeout: float) -> trio.abc.Stream:
    """As the client of `host`, or without one as the server."""
    tls.set_alpn_protocols(["h2"])
    try:
        stream = trio.SSLStream(connection, tls, server_hostname=host, server_side=not host, https_compatible=True)
        with trio.fail_after(timeout):
            await stream.do_handshake()
    except (trio.BrokenResourceError, trio.TooSlowError, ssl.SSLError, ValueError) as error:
        why = "no answer" if isinstance(error, trio.TooSlowError) else error.__cause__ or error
        raise TcpError(f"TLS with {connection.peer} failed: {why}") from None
    if stream.selected_alpn_protocol() != "h2":
        raise TcpError(f"{connection.peer} does not offer HTTP/2 over TLS")
    return stream


class Session(ABC):
    """h2 refuses every frame after a GOAWAY, so those are read and written here, and it never learns of them."""

    def __init__(self, stream: trio.abc.Stream, *, client: bool) -> None:
        self._stream = stream
        self._h2 = H2Connection(H2Configuration(client_side=client, header_encoding="latin-1"))
        self._h2.initiate_connection()
        settings = {SettingCodes.INITIAL_WINDOW_SIZE: _WINDOW} | ({SettingCodes.ENABLE_PUSH: 0} if client else {})
        self._h2.update_settings(dict(settings.items()))
        self._h2.increment_flow_control_window(_WINDOW)
        self._preface = b"" if client else _PREFACE
        self._incoming: dict[int, Incoming] = {}
        self._outgoing: dict[int, memoryview] = {}
        self._unsent, self._wake = bytearray(), trio.Event()
        self._heard = False
        self._running = trio.CancelScope()
        self._reason = ""

    @abstractmethod
    def _complete(self, stream_id: int, message: Incoming) -> None: ...

    @abstractmethod
    def _too_large(self, stream_id: int) -> None: ...

    @abstractmethod
    def _was_reset(self, stream_id: int, code: int) -> None: ...

    @abstractmethod
    def _told_to_go(self, last_stream_id: int) -> None: ...

    @abstractmethod
    def _advance(self) -> None:
        """Something has changed: send what can now be sent."""

    def _admits(self, stream_id: int) -> bool:
        return True

    async def run(self) -> str:
        """Until the connection is over. Returns why."""
        with self._running:
            async with background_tasks() as nursery:
                nursery.start_soon(self._write)
                nursery.start_soon(self._watch)
                self.stir()
                try:
                    await self._read()
                except (trio.BrokenResourceError, trio.ClosedResourceError):
                    self.end("the connection broke")
                except H2Error as error:
                    self._flush()
                    await trio.sleep(0.01)  # for h2's own GOAWAY to leave
                    self.end(f"the peer broke the rules of HTTP/2: {error!r}")
        return self._reason

    def end(self, reason: str) -> None:
        self._reason = self._reason or reason
        self._running.cancel()

    def stir(self) -> None:
        try:
            self._advance()
        except H2Error as error:
            self.end(f"HTTP/2 failed: {error!r}")
        self._flush()

    def _send(self, stream_id: int, headers: Iterable[tuple[str, str]], body: Body) -> None:
        about = [("content-type", body.content_type), ("content-length", str(len(body.data)))] if body.data else []
        self._h2.send_headers(stream_id, [*headers, *about], end_stream=not body.data)
        if body.data:
            self._outgoing[stream_id] = memoryview(body.data)

    def _send_bodies(self) -> None:
        for stream_id, data in list(self._outgoing.items()):
            while data:
                room = min(self._h2.local_flow_control_window(stream_id), self._h2.max_outbound_frame_size)
                if room <= 0:
                    break
                self._h2.send_data(stream_id, bytes(data[:room]), end_stream=len(data) <= room)
                data = self._outgoing[stream_id] = data[room:]
            if not data:
                del self._outgoing[stream_id]

    def _reset(self, stream_id: int, code: ErrorCodes) -> None:
        self._forget(stream_id)
        with suppress(H2Error):
            self._h2.reset_stream(stream_id, code)

    def _forget(self, stream_id: int) -> None:
        self._incoming.pop(stream_id, None)
        self._outgoing.pop(stream_id, None)

    def _go_away(self, last_stream_id: int) -> None:
        self._flush()
        self._unsent += (8).to_bytes(3) + bytes([_GOAWAY]) + bytes(5) + last_stream_id.to_bytes(4) + bytes(4)
        self._wake.set()

    def _flush(self) -> None:
        self._unsent += self._h2.data_to_send()
        if len(self._unsent) > _MAX_HELD_OCTETS:
            self.end("the peer does not read what it is sent")
        if self._unsent:
            self._wake.set()

    async def _write(self) -> None:
        while True:
            await self._wake.wait()
            data, self._unsent, self._wake = self._unsent, bytearray(), trio.Event()
            try:
                await self._stream.send_all(data)
            except (trio.BrokenResourceError, trio.ClosedResourceError):
                await trio.sleep(0.1)  # what the peer said last may still be unread
                return self.end("the connection broke")

    async def _watch(self) -> None:
        await trio.sleep(PING_INTERVAL)
        while True:
            self._heard = False
            with suppress(H2Error):
                self._h2.ping(bytes(8))
            self._flush()
            await trio.sleep(PING_INTERVAL)
            if not self._heard:
                await trio.sleep(0.1)  # it may be this process that stood still
            if not self._heard:
                return self.end(f"no answer to PING in {PING_INTERVAL:g} s")

    async def _read(self) -> None:
        buffer = bytearray()
        while data := await self._stream.receive_some(65536):
            buffer += data
            if self._preface:
                count = min(len(buffer), len(self._preface))
                self._h2.receive_data(bytes(buffer[:count]))
                self._preface, buffer = self._preface[count:], buffer[count:]
            while len(buffer) >= _HEADER and not self._reason:
                if (size := _HEADER + int.from_bytes(buffer[:3])) > _HEADER + self._h2.max_inbound_frame_size:
                    return self.end("the peer does not speak HTTP/2, or sent too large a frame")
                if size > len(buffer):
                    break
                frame = bytes(buffer[:size])
                del buffer[:size]
                self._frame(frame)
            self.stir()
        return self.end("the peer closed the connection")

    def _frame(self, frame: bytes) -> None:
        self._heard = True
        if frame[3] != _GOAWAY:
            for event in self._h2.receive_data(frame):
                self._event(event)
        elif len(frame) < _HEADER + 8:
            self.end("the peer sent a malformed GOAWAY")
        elif code := int.from_bytes(frame[13:17]):
            self.end(f"the peer sent GOAWAY with error {code}")
        else:
            self._told_to_go(int.from_bytes(frame[9:13]) & 0x7FFFFFFF)

    def _event(self, event: events.Event) -> None:
        match event:
            case events.RequestReceived() | events.ResponseReceived() if self._admits(event.stream_id):
                self._incoming[event.stream_id] = Incoming({str(name): str(value) for name, value in event.headers})
            case events.DataReceived():
                self._h2.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
                if message := self._incoming.get(event.stream_id):
                    message.data += event.data
                    held = sum(len(each.data) for each in self._incoming.values())
                    if len(message.data) > MAX_BODY_OCTETS or held > _MAX_HELD_OCTETS:
                        del self._incoming[event.stream_id]
                        self._too_large(event.stream_id)
            case events.StreamEnded() if event.stream_id in self._incoming:
                self._complete(event.stream_id, self._incoming.pop(event.stream_id))
            case events.StreamReset():
                self._forget(event.stream_id)
                self._was_reset(event.stream_id, event.error_code)
