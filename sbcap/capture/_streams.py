"""The PDUs in the TCP connections of a capture.

Segments that come early wait for those before them. These count as lost once the peer has acknowledged them, too much
waits, or the connection or the capture ends.
"""

import struct
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from ipaddress import ip_address

from ._cutting import Cutter, Framing
from ._events import CaptureCounts, CapturedEnd, CapturedMessage
from ._headers import ACK, FIN, RST, SYN, Address

_HEADER = struct.Struct(">HHIIBB")
_MAX_CONNECTIONS, _MAX_HELD, _MAX_EARLY, _MAX_FIRST_PDU = 20_000, 32 * 2**20, 256, 2**17

_Events = Iterator[CapturedMessage | CapturedEnd]


@dataclass(eq=False, slots=True)
class _Direction:
    source: Address
    destination: Address
    cutter: Cutter = field(default_factory=lambda: Cutter(in_step=False))
    first: int | None = None
    """The sequence number of its SYN."""
    due: int | None = None
    """That of the next octet. It does not wrap."""
    early: dict[int, bytes] = field(default_factory=dict)
    closed: bool = False

    def unwrapped(self, number: int) -> int:
        return number if self.due is None else self.due + (number - self.due + 2**31) % 2**32 - 2**31


@dataclass(eq=False, slots=True)
class _Connection:
    directions: dict[bytes, _Direction]
    framing: Framing | None
    foreign: bool = False
    number: int = 0
    """0 until it has given a PDU."""
    frames: int = 0
    """Those that count as other TCP until then."""
    held: int = 0
    ended: bool = False


class Streams:
    def __init__(self, framings: Sequence[Framing], counts: CaptureCounts, next_number: Callable[[], int]) -> None:
        self._framings, self._counts, self._next_number = framings, counts, next_number
        self._by_port = {framing.port: framing for framing in framings}
        self._connections: OrderedDict[bytes, _Connection] = OrderedDict()
        self._held = 0

    def add(self, addresses: bytes, segment: bytes) -> _Events:
        if len(segment) < 20 or not self._framings:
            self._counts.other_tcp += 1
            return
        source, destination, number, heard, words, flags = _HEADER.unpack_from(segment)
        half = len(addresses) // 2
        here, there = addresses[:half] + segment[:2], addresses[half:] + segment[2:4]
        key, calls = min(here + there, there + here), flags & (SYN | ACK) == SYN
        connection = self._connections.get(key)
        if connection and calls and (connection.ended or connection.directions[here].first != number):
            yield from self._end(connection)  # the ports are used again
            connection = None
        if not connection:
            a, b = Address(str(ip_address(here[:-2])), source), Address(str(ip_address(there[:-2])), destination)
            ports = [destination] if calls else [destination, source]  # a caller's port is anyone's
            framing = next(filter(None, map(self._by_port.get, ports)), None)
            connection = self._connections[key] = _Connection(
                {there: _Direction(b, a), here: _Direction(a, b)}, framing
            )
        self._connections.move_to_end(key)
        if not connection.number:
            connection.frames += 1
            self._counts.other_tcp += 1
        if not connection.foreign and not connection.ended:
            forth, back = connection.directions[here], connection.directions[there]
            while flags & ACK and back.early and back.unwrapped(heard) >= min(back.early):
                yield from self._skip_gap(connection, back)
            yield from self._take(connection, forth, number, flags, segment[4 * max(words >> 4, 5) :])
            if flags & RST or (forth.closed and back.closed):
                yield from self._end(connection)
            self._weigh(connection)
        while self._held > _MAX_HELD or len(self._connections) > _MAX_CONNECTIONS:
            yield from self._drain(self._connections.popitem(last=False)[1])

    def finish(self) -> _Events:
        while self._connections:
            yield from self._drain(self._connections.popitem(last=False)[1])

    def _take(self, connection: _Connection, way: _Direction, number: int, flags: int, data: bytes) -> _Events:
        way.closed |= bool(flags & FIN)
        if flags & SYN and way.due is None:
            way.first, way.due, way.cutter = number, number + 1, Cutter(in_step=True)
        if not data or flags & RST:
            return
        at = way.unwrapped(number) + bool(flags & SYN)
        way.due = at if way.due is None else way.due
        if at + len(data) <= way.due or len(way.early.get(at, b"")) >= len(data):
            self._counts.repeated_segments += bool(connection.number)
            return
        way.early[at] = data
        yield from self._skip_gap(connection, way) if len(way.early) > _MAX_EARLY else self._advance(connection, way)

    def _advance(self, connection: _Connection, way: _Direction) -> _Events:
        counts = self._counts
        while way.early and way.due is not None and (at := min(way.early)) <= way.due:
            data = way.early.pop(at)[way.due - at :]
            way.due += len(data)
            if data and not connection.framing and not connection.foreign:
                data = self._recognise(connection, way, data)
            if not (data and (framing := connection.framing)):
                continue
            for pdu in way.cutter.cut(framing, data):
                if not connection.number:
                    connection.number = self._next_number()
                    counts.other_tcp -= connection.frames
                ends = way.source, way.destination
                yield CapturedMessage(
                    counts.frames, counts.last_time, connection.number, *ends, 0, 0, pdu, framing.name
                )

    def _recognise(self, connection: _Connection, way: _Direction, data: bytes) -> bytes:
        """On another port than a protocol's own, the first PDU tells. Gives all that has come, once it has."""
        held, possible = way.cutter.held, False
        held += data
        for framing in self._framings:
            size = framing.size(held)
            if size is None or size > len(held):
                possible |= (size or len(held)) <= _MAX_FIRST_PDU
            elif size and framing.is_sound(bytes(held[:size])):
                connection.framing, way.cutter = framing, Cutter(in_step=True)
                return bytes(held)
        if not possible:
            connection.foreign = True
            for each in connection.directions.values():
                each.early.clear()
                each.cutter.lose()
        return b""

    def _skip_gap(self, connection: _Connection, way: _Direction) -> _Events:
        if way.due is not None and (at := min(way.early)) > way.due:
            self._counts.gaps += bool(connection.framing)
            way.due = at
            way.cutter.lose()
        yield from self._advance(connection, way)

    def _drain(self, connection: _Connection) -> _Events:
        for way in connection.directions.values():
            while way.early:
                yield from self._skip_gap(connection, way)
            self._counts.unfinished += bool(connection.number) * (bool(way.cutter.held) + way.cutter.passed_over)
            way.cutter = Cutter(in_step=False)
        self._weigh(connection)

    def _end(self, connection: _Connection) -> _Events:
        yield from self._drain(connection)
        if connection.number and not connection.ended:
            yield CapturedEnd(self._counts.frames, self._counts.last_time, connection.number)
        connection.ended = True

    def _weigh(self, connection: _Connection) -> None:
        held = sum(len(way.cutter.held) + sum(map(len, way.early.values())) for way in connection.directions.values())
        self._held, connection.held = self._held + held - connection.held, held
