"""From a frame to the SCTP packet or TCP segment in it: link layers, IP with its fragments, and UDP (RFC 6951)."""

from collections import OrderedDict
from dataclasses import dataclass, field

import google_crc32c

from ._headers import SCTP, TCP, UDP, UDP_PORT

ETHERNET, RAW_IP, SLL, SLL2, BARE_SCTP = 1, 101, 113, 276, 248

_IP_AT = {0: 4, 108: 4, 12: 0, 14: 0, RAW_IP: 0, 228: 0, 229: 0}
"""BSD loopback, and raw IP under its several numbers."""
_ETHERTYPE_AT = {ETHERNET: (12, 14), SLL: (14, 16), SLL2: (0, 20)}
"""And where the payload begins."""
_VLAN, _IP = (b"\x81\x00", b"\x88\xa8", b"\x91\x00"), (b"\x08\x00", b"\x86\xdd")
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44
_MAX_DATAGRAMS, _MAX_PIECES, _FRAGMENT_SECONDS = 256, 128, 60

LINK_TYPES = frozenset({*_IP_AT, *_ETHERTYPE_AT, BARE_SCTP})

Packet = tuple[bytes, bytes, int]
"""The source and destination addresses, joined; a packet or a segment; and `SCTP` or `TCP`."""


@dataclass
class _Datagram:
    began: float
    pieces: dict[int, bytes] = field(default_factory=dict)
    size: int | None = None


class Layers:
    def __init__(self) -> None:
        self.joined = 0
        """The earlier frames that were fragments of the last packet."""
        self._abandoned = 0
        self._datagrams: OrderedDict[bytes, _Datagram] = OrderedDict()

    @property
    def unfinished(self) -> int:
        """SCTP packets of which a fragment is missing."""
        return self._abandoned + sum(key[-1] == SCTP for key in self._datagrams)

    def peel(self, link_type: int | None, data: bytes, time: float) -> Packet | None:
        self.joined = 0
        if link_type in _ETHERTYPE_AT:
            kind_at, at = _ETHERTYPE_AT[link_type]
            while (kind := data[kind_at : kind_at + 2]) in _VLAN:
                kind_at, at = at + 2, at + 4
            return self._ip(data[at:], time) if kind in _IP else None
        if link_type in _IP_AT:
            return self._ip(data[_IP_AT[link_type] :], time)
        return (bytes(8), data, SCTP) if link_type == BARE_SCTP else None

    def _ip(self, data: bytes, time: float) -> Packet | None:
        payload: bytes | None
        if len(data) >= 20 and data[0] >> 4 == 4:
            protocol, addresses, place = data[9], data[12:20], (data[6] << 8 | data[7]) & 0x3FFF
            payload = data[(data[0] & 15) * 4 : data[2] << 8 | data[3] or None]  # 0 with segmentation offload
            if place:
                key = addresses + data[4:6] + data[9:10]
                payload = self._join(key, (place & 0x1FFF) * 8, place < 0x2000, payload, time)
        elif len(data) >= 40 and data[0] >> 4 == 6:
            addresses, size = data[8:40], data[4] << 8 | data[5]
            protocol, payload = _past_options(data[6], data[40 : 40 + size if size else None])
            if protocol == _IPV6_FRAGMENT and len(payload) >= 8:
                protocol, place, key = payload[0], payload[2] << 8 | payload[3], addresses + payload[4:8] + payload[:1]
                if payload := self._join(key, place & 0xFFF8, not place & 1, payload[8:], time):
                    protocol, payload = _past_options(protocol, payload)
        else:
            return None
        if payload and protocol == UDP and _is_sctp(payload):
            return addresses, payload[8:], SCTP
        return (addresses, payload, protocol) if payload and protocol in (SCTP, TCP) else None

    def _join(self, key: bytes, offset: int, last: bool, piece: bytes, time: float) -> bytes | None:
        """The last octet of `key` is the protocol."""
        if key[-1] not in (SCTP, TCP, UDP, *_IPV6_OPTIONS):
            return None
        datagrams = self._datagrams
        while datagrams and (
            len(datagrams) > _MAX_DATAGRAMS or next(iter(datagrams.values())).began < time - _FRAGMENT_SECONDS
        ):
            self._abandoned += datagrams.popitem(last=False)[0][-1] == SCTP
        datagram = datagrams.setdefault(key, _Datagram(time))
        if len(datagram.pieces) < _MAX_PIECES and sum(map(len, datagram.pieces.values())) < 2 * 65536:
            datagram.pieces[offset] = piece
        datagram.size = offset + len(piece) if last else datagram.size
        whole = bytearray()
        for at in sorted(datagram.pieces) if datagram.size is not None else ():
            if at > len(whole):
                break
            whole[at : at + len(datagram.pieces[at])] = datagram.pieces[at]
        if datagram.size is None or len(whole) < datagram.size:
            return None
        del datagrams[key]
        self.joined = len(datagram.pieces) - 1
        return bytes(whole[: datagram.size])


def _past_options(protocol: int, payload: bytes) -> tuple[int, bytes]:
    at = 0
    while protocol in _IPV6_OPTIONS and at + 2 <= len(payload):
        protocol, at = payload[at], at + 8 * (payload[at + 1] + 1)
    return protocol, payload[at:]


def _is_sctp(datagram: bytes) -> bool:
    """On another port than the usual one, the checksum tells."""
    if len(datagram) < 24:
        return False
    if UDP_PORT in (datagram[0] << 8 | datagram[1], datagram[2] << 8 | datagram[3]):
        return True
    checksum: int = google_crc32c.value(datagram[8:16] + bytes(4) + datagram[20:])
    return checksum == int.from_bytes(datagram[16:20], "little")
