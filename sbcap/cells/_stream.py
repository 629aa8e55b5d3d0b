"""The octets of a cell list: bounded, unpacked if they are under gzip, and with their start on view."""

import gzip
import io
import zlib
from typing import IO, Any

MAX_OCTETS = 2 * 1024**3
_MAX_RATIO, _ANY_RATIO_OCTETS = 200, 16 * 1024 * 1024
_START = 4096


def check_unpacked(unpacked: int, packed: int) -> None:
    if unpacked > MAX_OCTETS:
        raise ValueError(f"it has more than {MAX_OCTETS:,} octets")
    if unpacked > max(_ANY_RATIO_OCTETS, _MAX_RATIO * packed):
        raise ValueError(f"it unpacks to over {_MAX_RATIO} times its size, so it is no cell list")


class Stream(io.RawIOBase):
    """Closing it leaves the file open. The file need not be seekable."""

    def __init__(self, file: IO[bytes] | gzip.GzipFile, packed: "Stream | None" = None) -> None:
        self._file, self._packed, self._taken = file, packed, 0
        self.start = b""
        while len(self.start) < _START and (more := self._take(_START - len(self.start))):
            self.start += more
        self._unread = self.start

    @classmethod
    def of(cls, file: IO[bytes]) -> "Stream":
        if file.seekable():
            at = file.tell()
            check_unpacked(size := file.seek(0, io.SEEK_END) - at, size)
            file.seek(at)
        stream = cls(file)
        return (
            cls(gzip.GzipFile(fileobj=io.BufferedReader(stream)), stream)
            if stream.start.startswith(b"\x1f\x8b")
            else stream
        )

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        data = data or self._take(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def _take(self, most: int) -> bytes:
        try:
            data = self._file.read(most)
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise ValueError(f"the gzip file is damaged or cut short: {error}") from None
        self._taken += len(data)
        check_unpacked(self._taken, (self._packed or self)._taken)
        return data
