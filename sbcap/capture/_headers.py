"""IP, TCP, UDP and SCTP headers, with their checksums."""

import struct
from collections.abc import Iterator
from ipaddress import ip_address
from typing import NamedTuple

import google_crc32c

TCP, UDP, SCTP = 6, 17, 132
FIN, SYN, RST, PSH, ACK = 1, 2, 4, 8, 16
UDP_PORT = 9899
"""The one on which Wireshark looks for SCTP."""

_DATA_PER_PACKET = 1432  # fills 1,500 octets over IPv6
_BEGINS, _ENDS = 2, 1


class Address(NamedTuple):
    host: str
    """An IP address."""
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _checksum(data: bytes) -> bytes:
    """RFC 1071. The one's complement sum of 16-bit words is the whole, modulo 65535."""
    return (0xFFFF - int.from_bytes(data + bytes(len(data) % 2)) % 0xFFFF).to_bytes(2)


def ip_packet(source: str, destination: str, protocol: int, payload: bytes) -> bytes:
    """Also fills in the checksum of a UDP or TCP payload."""
    ends = [ip_address(host.partition("%")[0]).packed for host in (source, destination)]
    addresses = b"".join(ends) if len(ends[0]) == len(ends[1]) else b"".join(map(_as_ipv6, ends))
    if at := {UDP: 6, TCP: 16}.get(protocol):
        checksum = _checksum(addresses + struct.pack(">HH", protocol, len(payload)) + payload)
        payload = (
            payload[:at] + (b"\0\0" if (protocol, checksum) == (TCP, b"\xff\xff") else checksum) + payload[at + 2 :]
        )
    if len(addresses) == 32:
        return struct.pack(">IHBB", 6 << 28, len(payload), protocol, 64) + addresses + payload
    header = struct.pack(">BxHxxHBB", 0x45, 20 + len(payload), 0x4000, 64, protocol)
    checksum = _checksum(header + addresses)
    return header + (b"\0\0" if checksum == b"\xff\xff" else checksum) + addresses + payload


def _as_ipv6(packed: bytes) -> bytes:
    return packed if len(packed) == 16 else bytes(10) + b"\xff\xff" + packed


def udp_datagram(source_port: int, destination_port: int, payload: bytes) -> bytes:
    return struct.pack(">HHHxx", source_port, destination_port, 8 + len(payload)) + payload


def tcp_segment(source_port: int, destination_port: int, sent: int, heard: int, flags: int, payload: bytes) -> bytes:
    numbers = sent % 2**32, heard % 2**32 if flags & ACK else 0
    options = b"\1\3\3\x0e" if flags & SYN else b""  # a window so large that Wireshark never finds it full
    header = struct.pack(">HHIIBBH4x", source_port, destination_port, *numbers, 80 + 4 * len(options), flags, 65535)
    return header + options + payload


def sctp_packet(source_port: int, destination_port: int, tag: int, chunks: bytes) -> bytes:
    header = struct.pack(">HHI", source_port, destination_port, tag)
    checksum: int = google_crc32c.value(header + bytes(4) + chunks)
    return header + checksum.to_bytes(4, "little") + chunks


def data_chunks(message: bytes, tsn: int, stream: int, sequence: int, ppid: int) -> Iterator[bytes]:
    """RFC 9260 3.3.1."""
    for index, at in enumerate(range(0, len(message), _DATA_PER_PACKET)):
        piece = message[at : at + _DATA_PER_PACKET]
        flags = _BEGINS * (at == 0) | _ENDS * (at + len(piece) == len(message))
        header = struct.pack(">BBHIHHI", 0, flags, 16 + len(piece), (tsn + index) % 2**32, stream, sequence, ppid)
        yield header + piece + bytes(-len(piece) % 4)
