"""Cutting one direction of a TCP connection into PDUs."""

from collections.abc import Callable
from typing import NamedTuple

_MAX_STARTS, _MAX_SEARCHED = 64, 1500


class Framing(NamedTuple):
    """A protocol over TCP."""

    name: str
    port: int
    size_of: Callable[[bytes | bytearray], int | None]
    """The octets of the PDU that begins a stream; None until that is known. Raises `ValueError`."""
    is_sound: Callable[[bytes], bool]
    """Whether a PDU reads without any problem."""

    def size(self, stream: bytes | bytearray) -> int | None:
        """0 where no PDU begins."""
        try:
            return self.size_of(stream)
        except ValueError:
            return 0


class Cutter:
    """Where it has lost its place, it goes on at the next PDU that is sound."""

    def __init__(self, in_step: bool) -> None:
        self.held = bytearray()
        self.passed_over = False
        """Whether it has dropped octets to find its place."""
        self._starts: list[int] | None = None if in_step else []
        """While it is lost: where in `held` a PDU may begin."""

    def lose(self) -> None:
        self.held, self._starts = bytearray(), []

    def cut(self, framing: Framing, data: bytes) -> list[bytes]:
        """Octets that begin no PDU where one is due are given as one, so that the fault shows."""
        self.held += data
        if self._starts is not None and not self._find(framing, data, self._starts):
            return []
        pdus = []
        while self.held and (size := framing.size(self.held)) is not None and size <= len(self.held):
            pdus.append(bytes(self.held[: size or None]))
            del self.held[:size]
            if not size:
                self.lose()
        return pdus

    def _find(self, framing: Framing, data: bytes, starts: list[int]) -> bool:
        last, found, waiting = len(self.held) - len(data), None, []
        for at in [*starts[-_MAX_STARTS:], last]:
            size = framing.size(self.held[at:])
            if size is None or at + size > len(self.held):
                waiting.append(at)
            elif size and framing.is_sound(bytes(self.held[at : at + size])):
                found = at
                break
        for at in range(1, min(len(data), _MAX_SEARCHED)) if found is None and not starts else ():
            if (size := framing.size(rest := data[at:])) and size <= len(rest) and framing.is_sound(rest[:size]):
                found = last + at
                break
        first = min(waiting, default=len(self.held)) if found is None else found
        del self.held[:first]
        self.passed_over |= first > 0
        self._starts = [at - first for at in waiting] if found is None else None
        return found is not None
