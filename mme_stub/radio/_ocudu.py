"""What a cell of OCUDU's gNB does with a warning, with no I/O. It follows OCUDU's source of July 2026, and not a run.

A cell has one warning in each of SIB6, SIB7 and SIB8. A write replaces it and restarts the count, whatever its
identifier and its concurrent indicator. A count of 0 silences the SIB. The count also ends a primary notification.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

from sbcap.identities import CellList, NrCellList
from sbcap.protocols import ngap, nr_rrc, rrc

from ._cell import AIR_TIME, Broadcast, Cell, Pair, primary_octets

_PRIMARY_SIB = 6
_ETWS_SIB = 7
_CMAS_SIB = 8
_SEGMENT_OCTETS = 150


def write(cells: Iterable[Cell], request: ngap.WriteReplaceWarningRequest, nr: bool, now: float) -> None:
    """Put a warning on air. Only a list of cells narrows the area."""
    area = request.warning_area
    sibs = _broadcasts(request, nr, now)
    for cell in cells:
        if cell.failed or (isinstance(area, NrCellList | CellList) and cell.config.id not in area):
            continue
        for sib, broadcast in sibs.items():
            cell.kill((sib,), now)
            if request.number_of_broadcasts:
                cell.start((sib,), broadcast, now)


def _broadcasts(request: ngap.WriteReplaceWarningRequest, nr: bool, now: float) -> dict[int, Broadcast]:
    """Return what each SIB is to carry, by its number. Coordinates are dropped."""
    pair = request.message_id, request.serial
    period = request.repetition_period
    count = request.number_of_broadcasts
    empty = Broadcast(message_id=request.message_id, serial=request.serial, started=now)
    sibs = {}
    if warning_type := request.warning_type:
        sibs[_PRIMARY_SIB] = replace(
            empty,
            warning_type=warning_type,
            primary=primary_octets(pair, warning_type, None, nr),
            primary_lasts=(count - 1) * period + AIR_TIME,
        )
    if request.dcs is not None and request.content is not None:
        sib = _ETWS_SIB if warning_type else _CMAS_SIB
        segments = _segments(pair, sib, request.dcs, request.content, nr)
        sibs[sib] = replace(
            empty, dcs=request.dcs, content=request.content, period=period, count=count, segments=segments
        )
    return sibs


@lru_cache(maxsize=64)
def _segments(pair: Pair, sib: int, dcs: int, content: bytes, nr: bool) -> tuple[bytes, ...]:
    if nr:
        kind: type[rrc.Sib11 | rrc.Sib12] = nr_rrc.Sib7 if sib == _ETWS_SIB else nr_rrc.Sib8
    else:
        kind = rrc.Sib11 if sib == _ETWS_SIB else rrc.Sib12
    encode = nr_rrc.encode if nr else rrc.encode
    segments = []
    for number, start in enumerate(range(0, len(content), _SEGMENT_OCTETS)):
        end = start + _SEGMENT_OCTETS
        block = kind(
            message_id=pair[0],
            serial=pair[1],
            number=number,
            last=end >= len(content),
            dcs=None if number else dcs,
            content=content[start:end],
        )
        segments.append(encode(block))
    return tuple(segments)
