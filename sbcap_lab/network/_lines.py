"""The documents of `_status`, as lines for people."""

from collections.abc import Iterator
from typing import Any

from .._console import count

Document = dict[str, Any]

_SHOWN = 8


def pair(item: Document) -> str:
    return f"{item['message_id']}/0x{item['serial']:04x}"


def broadcast(item: Document) -> str:
    parts = ["a primary notification"] * item["primary"]
    if item["segments"]:
        limit = f" for {count(item['count'], 'broadcast')}" if item["count"] else ""
        times = "once" if item["count"] == 1 else f"every {item['period']} s{limit}"
        words = "no text" if item["text"] is None else f'"{item["text"]}"'
        parts.append(f"{times}{', geo-fenced' * bool(item['coordinates'])}: {words}")
    return "; ".join(parts)


def presentation(shown: Document) -> str:
    return f"[{shown['banner']}] {shown['text'] or ''}".rstrip()


def place(handset: Document) -> str:
    return f"on cell {handset['cell']}" if handset["cell"] else "out of coverage"


def overview(status: Document, most: int | None = None) -> Iterator[tuple[str, str]]:
    """Pairs of a label and a text, with at most `most` in each group."""
    groups = {
        "MME": [f"{m['name']}: {count(m['enbs'], 'eNB')}, {count(len(m['cbcs']), 'CBC')}" for m in status["mmes"]],
        "on air": [
            f"{pair(item)} in {item['cells']:,} of {count(status['cells'], 'cell')}, {broadcast(item)}"
            for item in status["on_air"]
        ]
        or [
            f"nothing, in {count(status['cells'], 'cell')}"
            if status["cells"]
            else "not known: no cell is simulated here"
        ],
        "handset": [f"{handset['name']}, {place(handset)}: {_front(handset)}" for handset in status["handsets"]],
        "failed": [_some(status["failed_cells"])] if status["failed_cells"] else [],
        "fault": [f"{fault['number']}: {fault['summary']}" for fault in status["faults"]],
    }
    for label, lines in groups.items():
        yield from ((label, line) for line in lines[:most])
        if most and len(lines) > most:
            yield label, f"and {len(lines) - most:,} more"


def _front(handset: Document) -> str:
    if not handset["screen"]:
        return "nothing on the screen"
    behind = handset["unacknowledged"] - 1
    return f"{f'({behind:,} behind) ' * bool(behind)}{presentation(handset['screen'][0])}"


def _some(cells: list[str]) -> str:
    return f"{count(len(cells), 'cell')}: {', '.join(cells[:_SHOWN])}{', ...' * (len(cells) > _SHOWN)}"
