"""The frames of a pcap or pcapng file, gzipped or not, as a stream."""

import gzip
import io
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

MAX_RECORD_OCTETS = 16 << 20

_GZIP, _SECTION = b"\x1f\x8b", b"\n\r\r\n"
_PCAP_MAGIC = {0xA1B2C3D4: (1e-6, 16), 0xA1B23C4D: (1e-9, 16), 0xA1B2CD34: (1e-6, 24)}
"""Seconds in a tick, and octets in a record's header."""
_PCAP = {struct.pack(f"{order}I", magic): (order, *form) for order in "<>" for magic, form in _PCAP_MAGIC.items()}
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
_OTHER_FRAMES = {9, 0xBAD, 0x40000BAD, 0x204, 0x216, 0x221}
"""Blocks with no packet to which Wireshark gives a frame number all the same."""
_RESOLUTION, _OFFSET = 9, 14
_MAX_INTERFACES = 65536

_Read = Callable[[int], bytes]


class CaptureError(ValueError):
    """The file is no capture, or cannot be read any further."""

    __module__ = "sbcap.capture"


class CutShortError(CaptureError):
    """The file ends inside a record, as when its writer is still running or was killed."""


class Frame(NamedTuple):
    time: float
    link_type: int | None
    data: bytes


def is_capture(start: bytes) -> bool:
    """By the first few hundred octets of a file."""
    if start.startswith(_GZIP):
        try:
            start = zlib.decompressobj(wbits=31).decompress(start, 4) or _SECTION  # too few to tell: try it
        except zlib.error:
            return False
    return start[:4] in _PCAP or start[:4] == _SECTION


def frames(file: BinaryIO) -> Iterator[Frame]:
    """Raises `CaptureError`, after the frames that could be read."""
    try:
        if (magic := file.read(4)).startswith(_GZIP):
            file = io.BufferedReader(_Unzipped(gzip.GzipFile(fileobj=_Rejoined(magic, file))))
            magic = file.read(4)
        if magic in _PCAP:
            yield from _pcap(file.read, *_PCAP[magic])
        elif magic == _SECTION:
            yield from _pcapng(file.read)
        else:
            raise CaptureError("it is no capture: only pcap and pcapng are read, gzipped or not")
    except EOFError:
        raise CutShortError("the gzip stream ends early") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise CaptureError(f"the gzip stream is damaged: {error}") from None


class _Rejoined(io.RawIOBase):
    """A stream with its first octets put back, since a pipe cannot seek."""

    def __init__(self, start: bytes, rest: BinaryIO) -> None:
        self._start, self._rest = start, rest

    def read(self, size: int = -1, /) -> bytes:
        if not self._start:
            return self._rest.read(size)
        taken, self._start = self._start[:size], self._start[size:]
        return taken


class _Unzipped(io.RawIOBase):
    """Buffers in C, and hands out all that comes before any damage."""

    def __init__(self, file: gzip.GzipFile) -> None:
        self._file = file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview, /) -> int:  # type: ignore[override]
        return self._file.readinto1(buffer)


def _exactly(read: _Read, size: int) -> bytes:
    if size > MAX_RECORD_OCTETS:
        raise CaptureError(f"the file is damaged: a record claims {size:,} octets")
    if len(data := read(size)) < size:
        raise CutShortError("the file ends inside a record")
    return data


def _pcap(read: _Read, order: str, tick: float, header_octets: int) -> Iterator[Frame]:
    link_type = struct.unpack(f"{order}16xI", _exactly(read, 20))[0] & 0xFFFF  # the rest describes the FCS
    unpack = struct.Struct(f"{order}III").unpack_from
    while header := read(header_octets):
        if len(header) < header_octets:
            raise CutShortError("the file ends inside a record")
        seconds, ticks, size = unpack(header)
        yield Frame(seconds + ticks * tick, link_type, _exactly(read, size))


class _Interface(NamedTuple):
    link_type: int
    ticks_per_second: int
    offset: int


def _pcapng(read: _Read) -> Iterator[Frame]:
    interfaces: list[_Interface] = []
    time = 0.0
    for order, kind, body in _blocks(read):
        try:
            if kind in (_PACKET, _OLD_PACKET):
                index, high, low, size = struct.unpack_from(order + ("IIII" if kind == _PACKET else "HxxIII"), body)
                link_type, per_second, offset = interfaces[index]
                time = offset + (high << 32 | low) / per_second
                yield Frame(time, link_type, body[20 : 20 + size])
            elif kind == _SIMPLE_PACKET:  # which has no time
                yield Frame(time, interfaces[0].link_type, body[4 : 4 + struct.unpack_from(f"{order}I", body)[0]])
            elif kind == _INTERFACE and len(interfaces) < _MAX_INTERFACES:
                interfaces.append(_interface(order, body))
            elif kind == int.from_bytes(_SECTION):
                interfaces = []
            elif kind in _OTHER_FRAMES:
                yield Frame(time, None, b"")
        except (struct.error, IndexError):
            raise CaptureError("the file is damaged: a block is too short, or names no known interface") from None


def _blocks(read: _Read) -> Iterator[tuple[str, int, bytes]]:
    order, start = "<", _SECTION + _exactly(read, 8)
    while start:
        if len(start) < 12:
            raise CutShortError("the file ends inside a record")
        if start.startswith(_SECTION) and not (order := _BYTE_ORDERS.get(start[8:], "")):
            raise CaptureError("the file is damaged: a section has no byte order; was it transferred as text?")
        kind, size = struct.unpack_from(f"{order}II", start)
        if size < 12 or size % 4:
            raise CaptureError(f"the file is damaged: a block claims {size:,} octets")
        rest = start[8:] + _exactly(read, size - 12)
        if rest[-4:] != start[4:8]:
            raise CaptureError("the file is damaged: a block does not end with its length")
        yield order, kind, rest[:-4]
        start = read(12)


def _interface(order: str, body: bytes) -> _Interface:
    per_second, offset, at = 1_000_000, 0, 8
    while at + 4 <= len(body):
        code, size = struct.unpack_from(f"{order}HH", body, at)
        if code == _RESOLUTION:
            per_second = (2 if body[at + 4] & 0x80 else 10) ** (body[at + 4] & 0x7F)
        elif code == _OFFSET:
            [offset] = struct.unpack_from(f"{order}q", body, at + 4)
        at += 4 + size + -size % 4
    return _Interface(struct.unpack_from(f"{order}H", body)[0], per_second, offset)
