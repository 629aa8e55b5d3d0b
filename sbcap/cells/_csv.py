"""Cell lists as delimited text."""

import csv
from collections.abc import Iterator
from itertools import chain, islice
from typing import TextIO

from ._batch import Batch
from ._grid import MAX_TITLE_ROWS, Header, Row, batches, find_header, no_header
from ._options import CellOptions
from ._report import Findings

_MAX_LINE = 1 << 21
_MAX_HEADER, _MAX_HEADER_LINES = 50_000, 20
_SEPARATORS = ",;\t|"


def read_csv(text: TextIO, options: CellOptions, findings: Findings) -> Iterator[Batch]:
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_LINE))  # it is the process's, and too low for a polygon
    lines = _lines(text)
    head = list(islice(lines, MAX_TITLE_ROWS))
    separator, header = _dialect(head, options)
    above = header.at + (_row_at(head, header.at, separator)[1] if header.written else 0)
    below: Iterator[str] = chain(head[above:], lines)
    if separator == " ":
        below = (line.strip() for line in below)
    yield from batches(header, header.at + 1, _rows(below, above, separator, findings), options, findings)


def _lines(text: TextIO) -> Iterator[str]:
    while line := text.readline(_MAX_LINE):
        if len(line) == _MAX_LINE:
            raise ValueError(f"it has a line of over {_MAX_LINE:,} characters, so it is no cell list")
        yield line


def _dialect(head: list[str], options: CellOptions) -> tuple[str, Header]:
    """The separator under which a header names most columns. Spaces come last, since titles are full of them."""
    tried: list[Row] = []
    for separators in _SEPARATORS, " ":
        found = []
        for separator in separators:
            rows = [_row_at(head, at, separator)[0] for at in range(len(head))]
            tried += rows if separator != " " else []
            if (header := find_header(rows, options)) and (separator != " " or not any(len(row) > 2 for row in tried)):
                found.append((separator, header))
        if found:
            return max(found, key=lambda pair: (pair[1].score, len(pair[1].headings)))
    raise no_header(tried)


def _row_at(head: list[str], at: int, separator: str) -> tuple[Row, int]:
    """The row that begins on this line, and how many lines it has, since a heading may hold a line break."""
    lines = (line[:_MAX_HEADER].lstrip("\ufeff") for line in head[at : at + _MAX_HEADER_LINES])
    reader = csv.reader(
        map(str.strip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True
    )
    return next(reader), reader.line_num


def _rows(lines: Iterator[str], above: int, separator: str, findings: Findings) -> Iterator[tuple[int, Row]]:
    """Each with the line on which it begins."""
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), above + 1
    try:
        for row in reader:
            yield line, row
            line = above + reader.line_num + 1
    except csv.Error as error:
        findings.skipped += 1
        findings.fail(line, f"reading stops here: {error}; check the quotes")
