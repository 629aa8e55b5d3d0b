"""A PDU in a few words, for diagrams."""

from collections.abc import Sequence
from typing import Any

from sbcap import Cause
from sbcap.protocols import AreaReport, Reading

from ._console import count
from ._describe import NOUNS


def name_pair(pair: tuple[int, int]) -> str:
    return f"{pair[0]}/0x{pair[1]:04x}"


def short_name(reading: Reading) -> str:
    name = reading.name or "undecodable PDU"
    return (
        name.replace("Write-Replace-Warning", "Write").replace("WriteReplaceWarning", "Write").replace("-Warning", "")
    )


def report_in(fields: dict[str, Any]) -> AreaReport[Any] | None:
    report: AreaReport[Any] | None = fields.get("scheduled") or fields.get("completed") or fields.get("cancelled")
    return report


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
        words.append(cause.describe() if isinstance(cause, Cause) else cause.name.lower().replace("_", " "))
    if "unknown_tais" in fields:
        words.append(some(fields["unknown_tais"], "unknown TAI"))
    if "enb" in fields:
        words.append(f"eNB {fields['enb']}")
    elif "tais" in fields and fields["tais"] != fields.get("warning_area"):
        words.append(f"via {some(fields['tais'], 'TAI')}")
    if area := fields.get("warning_area") or fields.get("cells"):
        words.append(some(area, NOUNS[type(area)]))
    if report_in(fields):
        words.append(count(len(cells_in(fields)), "cell"))
    elif reading.name in ("WriteReplaceWarningResponse", "KillResponse"):
        words.append("no cell")
    if "empty_enbs" in fields:
        words.append(f"nothing in {some(fields['empty_enbs'], 'eNB')}")
    if fields.get("stop_all") or fields.get("kill_all"):
        words.append("every warning")
    return ", ".join([*words, *map(str, reading.problems[:1])])
