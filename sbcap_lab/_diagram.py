"""Sequence diagrams, as text and as SVG."""

from collections.abc import Iterator, Sequence
from html import escape
from itertools import pairwise
from typing import NamedTuple

from ._console import printable

_CHARACTER, _ROW, _MARGIN = 7.3, 34, 16


class Arrow(NamedTuple):
    when: str
    """What stands in the margin."""
    source: str
    destination: str
    label: str
    note: str = ""
    faulty: bool = False


def _lanes(arrows: Sequence[Arrow]) -> list[str]:
    """From the CBC down to the radio."""
    names = dict.fromkeys(name for arrow in arrows for name in (arrow.source, arrow.destination))
    order = "CBC", "MME", "PWS-IWF", "AMF", ""
    return sorted(names, key=lambda name: (next(at for at, kind in enumerate(order) if kind in name), name))


def _places(arrows: Sequence[Arrow], widths: Sequence[int]) -> dict[str, int]:
    """In characters, with room for each lane's name and for each arrow's words."""
    lanes = _lanes(arrows)
    gaps = [(len(left) + len(right)) // 2 + 3 for left, right in pairwise(lanes)]
    for arrow, width in zip(arrows, widths, strict=True):
        left, right = sorted(map(lanes.index, (arrow.source, arrow.destination)))
        if left < right:
            gaps[left] += max(0, width - sum(gaps[left:right]))
    return {lane: len(lanes[0]) // 2 + sum(gaps[:index]) for index, lane in enumerate(lanes)}


def as_text(arrows: Sequence[Arrow]) -> Iterator[str]:
    if not arrows:
        return
    places, margin = _places(arrows, [len(a.label) + 7 for a in arrows]), max(len(a.when) for a in arrows) + 2
    head = ""
    for lane, place in places.items():
        head = head.ljust(place - len(lane) // 2) + lane
    yield " " * margin + head
    lines = "".join("|" if at in places.values() else " " for at in range(max(places.values()) + 1))
    for arrow in arrows:
        left, right = sorted((places[arrow.source], places[arrow.destination]))
        shaft = f" {arrow.label} ".center(right - left - 2, "-")
        shaft = f"{shaft}>" if places[arrow.source] == left else f"<{shaft}"
        note = f"  {'! ' * arrow.faulty}{arrow.note}".rstrip()
        yield arrow.when.ljust(margin) + lines[: left + 1] + shaft + lines[right:] + note


def as_svg(arrows: Sequence[Arrow]) -> str:
    """It takes its colours from the page (`_html`)."""
    if not arrows:
        return ""
    notes = [note if len(note := printable(arrow.note)) <= 60 else f"{note[:57]}..." for arrow in arrows]
    places = _places(arrows, [max(len(a.label), len(note)) + 3 for a, note in zip(arrows, notes, strict=True)])
    margin = _MARGIN + _CHARACTER * (max(len(arrow.when) for arrow in arrows) + 1)
    x = {lane: round(margin + _CHARACTER * place) for lane, place in places.items()}
    width, height = round(max(x[lane] + _CHARACTER * len(lane) / 2 for lane in x)) + _MARGIN, _ROW * len(arrows) + 44
    parts = [
        f'<text x="{at}" y="16" class="lane">{escape(lane)}</text><path d="M{at} 24V{height}" class="life"/>'
        for lane, at in x.items()
    ]
    for row, (arrow, note) in enumerate(zip(arrows, notes, strict=True)):
        start, end, y = x[arrow.source], x[arrow.destination], _ROW * row + 52
        back, middle = -7 if end > start else 7, (start + end) // 2
        parts.append(
            f'<g class="{"arrow faulty" if arrow.faulty else "arrow"}"><title>{escape(printable(arrow.note))}</title>'
            f'<text x="0" y="{y + 4}" class="when">{escape(arrow.when)}</text>'
            f'<path d="M{start} {y}H{end}m{back} -4L{end} {y}l{back} 4"/>'
            f'<text x="{middle}" y="{y - 5}">{"! " * arrow.faulty}{escape(arrow.label)}</text>'
            f'<text x="{middle}" y="{y + 12}" class="note">{escape(note)}</text></g>'
        )
    svg = f'<svg role="img" aria-label="Sequence diagram" width="{width}" height="{height}">{"".join(parts)}</svg>'
    return f'<div class="diagram">{svg}</div>'
