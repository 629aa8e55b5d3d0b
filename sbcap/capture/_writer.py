"""Writing pcap files that Wireshark opens with no settings."""

import errno
import fcntl
import logging
import struct
import time
import zlib
from collections import Counter, OrderedDict
from os import PathLike
from pathlib import Path
from typing import BinaryIO, Self

from ._headers import (
    ACK,
    FIN,
    PSH,
    SCTP,
    SYN,
    TCP,
    UDP,
    UDP_PORT,
    Address,
    data_chunks,
    ip_packet,
    sctp_packet,
    tcp_segment,
    udp_datagram,
)

_log = logging.getLogger(__name__)

_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, 101)  # link type 101: bare IP
_MAX_FLOWS = 200_000
_SEGMENT_OCTETS = 32_768
_GSMTAP_PORT = 4729
_GSMTAP_BCCH_DL_SCH = struct.pack("BBB9xB3x", 2, 4, 13, 5)  # version, words of header, LTE RRC, channel


def _open_alone(path: Path) -> BinaryIO:
    """Empty the file, unless another writer is filling it."""
    file = path.open("ab")
    if path.is_file():
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            raise OSError(errno.EBUSY, "another program is writing its capture there", str(path)) from None
        except OSError:
            pass  # a file system with no locks
        file.truncate(0)
    return file


class PcapWriter:
    """Each packet is in the file at once, so the capture can be read while it grows and after a crash.

    A failed write, as on a full disk, must not stop a warning: it is logged, recording ends, and
    `close` raises the `OSError`.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self.packets = 0
        self._file = _open_alone(self.path)
        self._error: OSError | None = None
        self._flows: OrderedDict[tuple[Address, Address], Counter[int | None]] = OrderedDict()
        self._streams: dict[tuple[Address, Address], int] = {}
        """The next sequence number of each direction."""
        self._append(_FILE_HEADER)

    def write_packet(self, source: str, destination: str, packet: bytes, udp: tuple[int, int] | None = None) -> None:
        """Record an SCTP packet as it was on the wire, between these UDP ports if it was encapsulated.

        The UDP header is kept only for port 9899, since on another Wireshark would see no SCTP.
        """
        if udp and UDP_PORT in udp:
            frame = ip_packet(source, destination, UDP, udp_datagram(*udp, packet))
        else:
            frame = ip_packet(source, destination, SCTP, packet)
        self._write_frame(frame)

    def write_system_information(self, message: bytes) -> None:
        """Record an LTE BCCH-DL-SCH message, as GSMTAP on loopback."""
        datagram = udp_datagram(_GSMTAP_PORT, _GSMTAP_PORT, _GSMTAP_BCCH_DL_SCH + message)
        self._write_frame(ip_packet("127.0.0.1", "127.0.0.1", UDP, datagram))

    def write_message(self, source: Address, destination: Address, message: bytes, ppid: int, stream: int = 0) -> None:
        """Record a message whose packets were not seen, in DATA chunks with made-up tags and numbers."""
        counts = self._flows.pop((source, destination), None) or Counter()  # by stream; None counts chunks
        self._flows[source, destination] = counts
        if len(self._flows) > _MAX_FLOWS:
            self._flows.popitem(last=False)
        tag = zlib.crc32(f"{source} {destination}".encode()) | 1
        for chunk in data_chunks(message, counts[None], stream, counts[stream] % 65536, ppid):
            self.write_packet(source.host, destination.host, sctp_packet(source.port, destination.port, tag, chunk))
            counts[None] += 1
        counts[stream] += 1

    def begin_stream(self, caller: Address, called: Address) -> None:
        """Record a TCP connection. All its segments are made up around the octets."""
        self._streams[caller, called] = self._streams[called, caller] = time.time_ns() // 4000
        self._write_segment(caller, called, SYN)
        self._write_segment(called, caller, SYN | ACK)
        self._write_segment(caller, called, ACK)

    def write_stream(self, source: Address, destination: Address, data: bytes) -> None:
        """Nothing, unless `begin_stream` has been called and `end_stream` has not."""
        for at in range(0, len(data), _SEGMENT_OCTETS) if (source, destination) in self._streams else ():
            self._write_segment(source, destination, PSH | ACK, data[at : at + _SEGMENT_OCTETS])

    def end_stream(self, source: Address, destination: Address) -> None:
        if (source, destination) in self._streams:
            self._write_segment(source, destination, FIN | ACK)
            self._write_segment(destination, source, FIN | ACK)
            del self._streams[source, destination], self._streams[destination, source]

    def _write_segment(self, source: Address, destination: Address, flags: int, payload: bytes = b"") -> None:
        numbers = self._streams[source, destination], self._streams[destination, source]
        segment = tcp_segment(source.port, destination.port, *numbers, flags, payload)
        self._write_frame(ip_packet(source.host, destination.host, TCP, segment))
        self._streams[source, destination] += len(payload) + bool(flags & (SYN | FIN))

    def close(self) -> None:
        try:
            self._file.close()
        except OSError as error:
            self._error = self._error or error
        if self._error:
            raise OSError(self._error.errno, self._error.strerror, str(self.path))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _write_frame(self, frame: bytes) -> None:
        seconds, microseconds = divmod(time.time_ns() // 1000, 1_000_000)
        self._append(struct.pack("<IIII", seconds, microseconds, len(frame), len(frame)) + frame)
        self.packets += 1

    def _append(self, octets: bytes) -> None:
        if self._error or self._file.closed:
            return
        try:
            self._file.write(octets)
            self._file.flush()
        except OSError as error:
            self._error = error
            _log.error("cannot write %s (%s); the capture ends here", self.path, error.strerror)
