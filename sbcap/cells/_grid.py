"""What CSV and workbooks share: finding the header among the first rows, and batching the rows below it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from ._batch import BATCH_ROWS, MAX_ROWS, Batch
from ._columns import OPENCELLID, Layout, layout_of, likeness, listed
from ._options import CellOptions
from ._report import Findings
from ._values import text_of

Row = Sequence[Any]

MAX_TITLE_ROWS = 50
_SURE = 3
"""A row that names this many columns is the header, whatever comes below it."""
_OPENCELLID_RADIOS = frozenset({"GSM", "UMTS", "LTE", "NR", "CDMA"})
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # but not a spreadsheet's error, as #REF!


@dataclass(frozen=True)
class Header:
    headings: Row
    at: int
    """Among the first rows, counted from 0."""
    score: int
    written: bool = True
    """If not, the file has none, and the row `at` is its first cell."""


def find_header(rows: Sequence[Row], options: CellOptions) -> Header | None:
    numbers = [int(heading) for heading in options.columns.values() if heading.isdecimal() and len(heading) < 6]
    best = None
    for at, row in enumerate(rows):
        if (score := likeness(row, options)) >= _SURE:
            return Header(row, at, score)
        if score > (best.score if best else int(bool(numbers))):
            best = Header(row, at, score)
        if not best and (headings := _opencellid(row)):
            # A damaged row above this one is no title, and must be reported.
            first = next(n for n, above in enumerate(rows) if _has_radio(above) or _filled(above) > len(headings) / 2)
            return Header(headings, first, len(headings), written=False)
    if not best and numbers:
        for at, row in enumerate(rows):
            if len(row) >= max(numbers) and _filled(row) >= min(len(numbers), 2):
                return Header([""] * len(row), at, 0, written=False)
    return best


def no_header(rows: Sequence[Row]) -> ValueError:
    widest = max(rows, key=_filled, default=())
    seen = f", as eci, cell or local_cell would; it has {listed(widest)}" if _filled(widest) else ": it is empty"
    remedy = "; name the column with --column cell=HEADING" if _filled(widest) else ""
    return ValueError(f"no header names a cell identity{seen}{remedy}")


def batches(
    header: Header, line: int, rows: Iterable[tuple[int, Row]], options: CellOptions, findings: Findings
) -> Iterator[Batch]:
    """`rows` are those below the header, which is on `line`, each with its own line."""
    layout, full = layout_of(header.headings, options), len(header.headings)
    if unused := [name for name in layout.unused if not (layout.surveyed and name in OPENCELLID.split(","))]:
        findings.note(line, f"these columns are not used: {listed(unused)}")
    plain = _plain(header.headings)
    least = max(len(plain), max(layout.columns.values()) + 1)
    # How an empty row, a comment or the header again may begin. No other row of the right width needs a look.
    start = text_of(header.headings[0])[:1]
    doubtful = {"", " ", "\t", "\xa0", "\ufeff", "#", start.lower(), start.upper()}
    pick = itemgetter(*layout.columns.values(), 0)
    places: list[int] = []
    picked: list[Row] = []
    for place, row in rows:
        if place > MAX_ROWS + MAX_TITLE_ROWS:
            raise ValueError(f"it has more than {MAX_ROWS:,} rows")
        if len(row) != full or (isinstance(first := row[0], str) and first[:1] in doubtful):
            if not row or _is_filler(row, plain):
                continue
            if _COMMENT.match(text_of(row[0])):
                if len(row) >= least > 1 and _filled(row) > 1:
                    findings.skipped += 1
                    findings.note(place, "a row that begins with # is left out", 1)
                continue
            if len(row) < least or _filled(row[full:]):
                hint = "; is a decimal comma or a list not in quotes?" if len(row) > least else ""
                findings.bad_row(place, f"it has {len(row)} fields, where the header has {least}{hint}")
                continue
        places.append(place)
        picked.append(pick(row))
        if len(places) == BATCH_ROWS:
            yield _batch(layout, places, picked, findings)
            places, picked = [], []
    if places:
        yield _batch(layout, places, picked, findings)


def _batch(layout: Layout, places: list[int], picked: list[Row], findings: Findings) -> Batch:
    return Batch(layout, np.array(places), dict(zip(layout.columns, zip(*picked, strict=True), strict=False)), findings)


def _is_filler(row: Row, header: list[str]) -> bool:
    """Whether it is empty, or the header again, as in files that were joined."""
    for value in row:
        if value != "" and (text := text_of(value).strip('"\x1a').lower()):
            return text in header and _plain(row) == header
    return True


def _plain(row: Row) -> list[str]:
    texts = [text_of(value).strip('"').lower() for value in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _filled(row: Row) -> int:
    return sum(1 for value in row if value != "" and text_of(value))


def _has_radio(row: Row) -> bool:
    return bool(row) and text_of(row[0]).upper() in _OPENCELLID_RADIOS


def _opencellid(row: Row) -> list[str] | None:
    """The headings, if this is a row of such a file."""
    headings = OPENCELLID.split(",")
    if len(row) >= len(headings) and _has_radio(row) and not _filled(row[len(headings) :]):
        return headings if all(text_of(value)[:1].isdigit() for value in row[1:5]) else None
    return None
