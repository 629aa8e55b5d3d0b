"""Invalid encodings that real MMEs send, and whose meaning is plain all the same."""

from dataclasses import replace

from sbcap.protocols import Fault, Problem, Reading, inspect

_SCHEDULED_AREA_LIST = 23
_ONLY_CELLS = b"\x40"


def read_tolerantly(data: bytes) -> Reading:
    """As `inspect`. A repair is among the problems, as a deviation."""
    reading = inspect(data)
    if reading.message is None and reading.pdu and reading.name == "Write-Replace-Warning-Indication":
        for ie in reading.pdu.ies:
            if ie.id == _SCHEDULED_AREA_LIST and (value := _without_stray_octets(ie.value)):
                repaired = inspect(reading.pdu.with_ie(ie._replace(value=value)).encode())
                note = Problem(
                    Fault.DEVIATION, f"IE {ie.id} has a stray octet between its cells; read without it", ie.id
                )
                if repaired.message:
                    return replace(repaired, problems=(note, *repaired.problems))
    return reading


def _without_stray_octets(value: bytes) -> bytes | None:
    """The VectorCore MME starts every cell on a new octet, where only the first should."""
    count, cells = int.from_bytes(value[1:3]) + 1, bytearray(value[3:])
    if value[:1] != _ONLY_CELLS or len(cells) != 8 * count or any(cells[::8]):
        return None
    del cells[::8]
    return value[:3] + b"\0" + cells
