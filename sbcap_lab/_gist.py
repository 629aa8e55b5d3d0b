"""A PDU in a few words, for diagrams."""

from collections.abc import Sequence
from typing import Any

from sbcap.protocols import AreaReport, Reading, cbsp
from sbcap.protocols._values import NumberedCause

from ._console import count
from ._describe import NOUNS, place_noun
from .captures._places import counted, reported


def name_pair(pair: tuple[int, int]) -> str:
    return f"{pair[0]}/0x{pair[1]:04x}"


def short_name(reading: Reading) -> str:
    name = reading.name or "undecodable PDU"
    return (
        name.replace("Write-Replace-Warning", "Write").replace("WriteReplaceWarning", "Write").replace("-Warning", "")
    )


def report_in(fields: dict[str, Any]) -> AreaReport[Any] | None:
    """Only that of EPS."""
    report = fields.get("scheduled") or fields.get("completed") or fields.get("cancelled")
    return report if isinstance(report, AreaReport) else None


def cells_in(fields: dict[str, Any]) -> dict[bytes, int | None]:
    """The cells that a response or an indication reports, packed, each with its count where it has one."""
    found: dict[bytes, int | None] = {}
    for cells in report.cell_lists() if (report := report_in(fields)) else ():
        packed, stride = cells.packed, cells.STRIDE
        for at in range(0, len(packed), stride):
            found[packed[at : at + 7]] = int.from_bytes(packed[at + 7 : at + 9]) if stride == 9 else None
    return found


def some(items: Sequence[object], noun: str) -> str:
    return f"{noun} {items[0]}" if len(items) == 1 else count(len(items), noun)


def gist(reading: Reading) -> str:
    fields, words = reading.fields, []
    if (cause := fields.get("cause")) is not None:
        words.append(cause.describe() if isinstance(cause, NumberedCause) else cause.name.lower().replace("_", " "))
    if "unknown_tais" in fields:
        words.append(some(fields["unknown_tais"], "unknown TAI"))
    if node := fields.get("ran_node") or fields.get("gnb"):
        words.append(f"node {node}")
    elif "tais_5gs" in fields:
        words.append(f"via {some(fields['tais_5gs'], '5GS TAI')}")
    elif "enb" in fields:
        words.append(f"eNB {fields['enb']}")
    elif "tais" in fields and fields["tais"] != fields.get("warning_area"):
        words.append(f"via {some(fields['tais'], 'TAI')}")
    places = reported(reading)
    area = next(filter(None, map(fields.get, ("warning_area", "warning_area_5gs", "nr_cells", "cells", "areas"))), None)
    if area == cbsp.WHOLE_BSS:
        words.append("the whole BSS")
    elif area and not places:
        words.append(some(area, NOUNS.get(type(area), "cell")) if isinstance(area, Sequence) else f"5GS TAI {area}")
    if places or report_in(fields):
        words.append(counted(places) or "0 cells")
    elif reading.name in ("WriteReplaceWarningResponse", "KillResponse", "PWSCancelResponse"):
        words.append("no cell")
    if failures := fields.get("failures"):
        words.append(f"{failures[0].cause.describe()} in {count(len(failures), place_noun(failures[0]))}")
    if "empty_ran_nodes" in fields:
        words.append(f"nothing in {some(fields['empty_ran_nodes'], 'node')}")
    if "empty_enbs" in fields:
        words.append(f"nothing in {some(fields['empty_enbs'], 'eNB')}")
    if fields.get("stop_all") or fields.get("kill_all") or fields.get("cancel_all"):
        words.append("every warning")
    return ", ".join([*words, *map(str, reading.problems[:1])])
