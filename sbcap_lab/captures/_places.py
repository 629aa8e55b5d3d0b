"""The cells and service areas that a PDU of any protocol tells of."""

from collections.abc import Iterable, Iterator
from typing import Any

from sbcap.identities import Ecgi, NrCellList, NrCgi, Sai
from sbcap.protocols import AreaReport, AreaReport5gs, Reading, cbsp, sabp

from .._console import count
from .._describe import listed, place_of
from ._kinds import KILLED, WRITTEN, is_a

Place = bytes | cbsp.CellId | Sai
"""Cells of E-UTRA and NR are packed, as there may be millions."""

_REPORTS = "scheduled", "completed", "cancelled", "scheduled_5gs", "cancelled_5gs"
_HAS_IT = cbsp.Cause.MESSAGE_REFERENCE_ALREADY_USED, sabp.Cause.MESSAGE_REFERENCE_ALREADY_USED


def reported(reading: Reading) -> dict[Place, int | None]:
    """Where a warning is on air or is stopped, each with its count where it has one."""
    fields, found = reading.fields, dict[Place, int | None]()
    if is_a(reading, *WRITTEN, *KILLED):
        found |= dict.fromkeys(fields.get("cells", ()))
        found |= {place_of(entry): entry.broadcasts for entry in fields.get("completed", ())}
        found |= {place_of(each): None for each in fields.get("failures", ()) if any(each.cause is c for c in _HAS_IT)}
    for report in map(fields.get, _REPORTS):
        for cells in report.cell_lists() if isinstance(report, AreaReport | AreaReport5gs) else ():
            packed, stride = cells.packed, cells.STRIDE
            size = stride - 2 * (stride > NrCellList.STRIDE)
            for at in range(0, len(packed), stride):
                times = packed[at + size : at + stride]
                found[packed[at : at + size]] = int.from_bytes(times) if times else None
    return found


def affected(fields: dict[str, Any]) -> set[Place]:
    """By a restart or a failure."""
    named = [*fields.get("cells", ()), *fields.get("nr_cells", ()), *fields.get("areas", ())]
    named += map(place_of, fields.get("failures", ()))
    return {place.packed if isinstance(place, Ecgi | NrCgi) else place for place in named}


def _by_noun(places: Iterable[Place]) -> Iterator[tuple[str, list[Any]]]:
    groups: dict[str, list[Any]] = {"GSM cell": [], "service area": [], "cell": [], "NR cell": []}
    for place in places:
        if isinstance(place, bytes):
            groups["NR cell" if len(place) == NrCellList.STRIDE else "cell"].append(place)
        else:
            groups["service area" if isinstance(place, Sai) else "GSM cell"].append(place)
    return ((noun, group) for noun, group in groups.items() if group)


def counted(places: Iterable[Place]) -> str:
    return ", ".join(count(len(group), noun) for noun, group in _by_noun(places))


def named(places: Iterable[Place], shown: int) -> Iterator[str]:
    """A line for each kind."""
    for noun, group in _by_noun(places):
        if isinstance(group[0], bytes):
            yield listed([(Ecgi if noun == "cell" else NrCgi).from_packed(cell) for cell in sorted(group)], noun, shown)
        else:
            yield listed(sorted(group, key=str), noun, shown)
