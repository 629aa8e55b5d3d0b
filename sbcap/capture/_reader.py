"""The SCTP messages in a capture, and the PDUs of its TCP streams."""

import struct
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import BinaryIO, NamedTuple

from ._cutting import Framing
from ._events import CaptureCounts, CapturedEnd, CapturedMessage
from ._files import CaptureError, CutShortError, frames
from ._fragments import Fragments
from ._headers import TCP, Address
from ._layers import LINK_TYPES, Layers
from ._streams import Streams

_DATA, _INIT, _INIT_ACK, _ABORT, _SHUTDOWN_ACK, _COOKIE_ECHO, _SHUTDOWN_COMPLETE, _I_DATA = 0, 1, 2, 6, 8, 10, 14, 64
_BEGINS, _ENDS = 2, 1
_DATA_HEADER, _I_DATA_HEADER = struct.Struct(">4xIH2xI"), struct.Struct(">8xH2xII")
_MAX_FLOWS, _REMEMBERED_CHUNKS = 100_000, 65_536


@dataclass(eq=False, slots=True)
class _Association:
    number: int
    tags: dict[Address, bytes] = field(default_factory=dict)
    """By sender."""
    ended: bool = False


class _Flow(NamedTuple):
    association: _Association
    source: Address
    destination: Address


class CaptureReader:
    """Reads pcap or pcapng, gzipped or not, from any binary stream, once and in bounded memory.

    Iterating gives each message once, when it is whole, and raises `CaptureError` where the file is damaged.
    A file that merely ends early is no error. SCTP checksums are not checked, as loopback leaves them unset.
    Of TCP, only the protocols in `framings` are read: on their ports, or where a stream's first PDU is sound.
    """

    def __init__(self, file: BinaryIO, framings: Sequence[Framing] = ()) -> None:
        self.counts = CaptureCounts()
        self._streams = Streams(framings, self.counts, self._next_number)
        self._file, self._layers, self._fragments = file, Layers(), Fragments()
        self._by_tag: OrderedDict[bytes, _Flow] = OrderedDict()
        self._by_path: OrderedDict[bytes, _Flow] = OrderedDict()
        self._associations = 0
        self._seen: set[int] = set()
        self._seen_before: set[int] = set()

    def __iter__(self) -> Iterator[CapturedMessage | CapturedEnd]:
        counts, layers = self.counts, self._layers
        try:
            for time, link_type, data in frames(self._file):
                counts.first_time = counts.first_time if counts.frames else time
                counts.frames, counts.last_time = counts.frames + 1, time
                if packet := layers.peel(link_type, data, time):
                    counts.not_sctp -= layers.joined
                    addresses, payload, protocol = packet
                    yield from (self._streams.add if protocol == TCP else self._chunks)(addresses, payload)
                elif link_type is not None and link_type not in LINK_TYPES:
                    counts.unread_link_types[link_type] += 1
                else:
                    counts.not_sctp += 1
        except CutShortError:
            counts.ends_early = True
        except CaptureError as error:
            raise CaptureError(f"after frame {counts.frames}, {error}" if counts.frames else str(error)) from None
        finally:
            counts.unfinished += layers.unfinished + self._fragments.unfinished
        yield from self._streams.finish()

    def _next_number(self) -> int:
        self._associations += 1
        return self._associations

    def _chunks(self, addresses: bytes, packet: bytes) -> Iterable[CapturedMessage | CapturedEnd]:
        counts, at, size = self.counts, 12, len(packet)
        if size < 16:
            counts.cut += 1
            return ()
        if packet[12] in (_INIT, _INIT_ACK):
            return ()
        flow = self._flow(addresses, packet)
        found: list[CapturedMessage | CapturedEnd] = []
        while at + 4 <= size:
            kind, length = packet[at], packet[at + 2] << 8 | packet[at + 3]
            if length < 4 or at + length > size:
                counts.cut += 1
                break
            if kind in (_DATA, _I_DATA):
                if message := self._data(flow, packet[at : at + length]):
                    found.append(message)
            elif kind in (_ABORT, _SHUTDOWN_ACK, _SHUTDOWN_COMPLETE) and not flow.association.ended:
                flow.association.ended = True
                found.append(CapturedEnd(counts.frames, counts.last_time, flow.association.number))
            at += length + -length % 4
        return found

    def _data(self, flow: _Flow, chunk: bytes) -> CapturedMessage | None:
        counts, begins, ends = self.counts, chunk[1] & _BEGINS != 0, chunk[1] & _ENDS != 0
        association, source, destination = flow
        series: tuple[object, ...] = association.number, source
        if len(chunk) <= (20 if chunk[0] == _I_DATA else 16):
            return None
        if self._is_repeat(hash((series, chunk[4:]))):  # with its octets, as made-up captures use one TSN for all
            counts.repeated += 1
            return None
        if chunk[0] == _DATA:
            (number, stream, ppid), data = _DATA_HEADER.unpack_from(chunk), chunk[16:]
        else:
            (stream, message_id, ppid), data = _I_DATA_HEADER.unpack_from(chunk), chunk[20:]
            number, series = 0 if begins else ppid, (*series, stream, message_id, chunk[1] & 4)  # the field is shared
        if not (begins and ends):
            if not (whole := self._fragments.add(series, number, begins, ends, ppid, data)):
                return None
            data, ppid = whole
        return CapturedMessage(
            counts.frames, counts.last_time, association.number, source, destination, stream, ppid, data
        )

    def _is_repeat(self, digest: int) -> bool:
        if digest in self._seen or digest in self._seen_before:
            return True
        if len(self._seen) >= _REMEMBERED_CHUNKS:
            self._seen_before, self._seen = self._seen, set()
        self._seen.add(digest)
        return False

    def _flow(self, addresses: bytes, packet: bytes) -> _Flow:
        """Ports and tag name a direction on all its paths. Made-up tags are small, and name it only on one."""
        path, tag = addresses + packet[:4], packet[4:8]
        key = packet[:8] if packet[4] or packet[5] else path + tag
        if (flow := self._by_tag.get(key)) and path in self._by_path:
            return flow
        half, known = len(addresses) // 2, self._by_path.get(path)
        if known and not flow:
            if packet[12] in (_ABORT, _SHUTDOWN_COMPLETE):  # which may reflect the other side's tag
                return known
            restarted = packet[12] == _COOKIE_ECHO or known.association.ended
            if not restarted and known.association.tags.setdefault(known.source, tag) == tag:
                flow = known
        if not flow:
            source = Address(str(ip_address(addresses[:half])), packet[0] << 8 | packet[1])
            destination = Address(str(ip_address(addresses[half:])), packet[2] << 8 | packet[3])
            flow = _Flow(_Association(self._next_number(), {source: tag}), source, destination)
        back = addresses[half:] + addresses[:half] + packet[2:4] + packet[:2]
        self._by_tag[key] = self._by_path[path] = flow
        self._by_path[back] = _Flow(flow.association, flow.destination, flow.source)
        for table in self._by_tag, self._by_path:
            while len(table) > _MAX_FLOWS:
                table.popitem(last=False)
        return flow
