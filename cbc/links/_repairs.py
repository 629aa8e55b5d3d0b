"""Invalid encodings that real MMEs send, and whose meaning is plain all the same.

The VectorCore MME starts every item of a list on a new octet, where only the first should.
"""

from dataclasses import replace
from typing import NamedTuple

from sbcap.protocols import Fault, Problem, Reading, inspect


class _SpreadList(NamedTuple):
    """Where a list with stray octets may be, and how its value begins."""

    ie_id: int
    prefix: bytes
    count_octets: int
    items: str


_LISTS = {
    "Write-Replace-Warning-Indication": _SpreadList(23, b"\x40", 2, "cells"),
    "Stop-Warning-Indication": _SpreadList(29, b"", 1, "eNBs"),
}
_SPREAD_ITEM_OCTETS = 8


def read_tolerantly(data: bytes) -> Reading:
    """Read as `inspect` does. A repair is among the problems, as a deviation."""
    reading = inspect(data)
    spread = _LISTS.get(reading.name or "")
    if not spread or not reading.problems or not reading.pdu:
        return reading
    for ie in reading.pdu.ies:
        if ie.id == spread.ie_id and (value := _without_stray_octets(ie.value, spread)):
            repaired = inspect(reading.pdu.with_ie(ie._replace(value=value)).encode())
            if repaired.message:
                text = f"IE {ie.id} has a stray octet between its {spread.items}; read without it"
                return replace(repaired, problems=(Problem(Fault.DEVIATION, text, ie.id), *repaired.problems))
    return reading


def _without_stray_octets(value: bytes, spread: _SpreadList) -> bytes | None:
    start = len(spread.prefix) + spread.count_octets
    count = int.from_bytes(value[len(spread.prefix) : start]) + 1
    items = bytearray(value[start:])
    if count < 2 or not value.startswith(spread.prefix) or len(items) != _SPREAD_ITEM_OCTETS * count:
        return None
    if any(items[::_SPREAD_ITEM_OCTETS]):
        return None
    del items[::_SPREAD_ITEM_OCTETS]
    return value[:start] + b"\0" + items
