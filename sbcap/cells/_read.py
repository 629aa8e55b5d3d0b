"""Reading a cell list, whatever its format (docs/cells.md).

    octets  ->  CSV, xlsx or GeoJSON  ->  batches of rows  ->  identity, siting and labels  ->  one table

A format only finds the rows and their headings. What a value means is decided once, for all formats.
"""

import codecs
import io
import re
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from typing import IO

from .._text import encoding_of
from ._assembly import Assembly
from ._batch import Batch
from ._columns import Layout, check_names, listed
from ._csv import read_csv
from ._features import read_features
from ._identity import lacking
from ._options import CellOptions
from ._report import MAX_PROBLEMS, CellReport, Findings
from ._stream import Stream
from ._xlsx import read_xlsx

_BUFFER = 1 << 16
_JSON = re.compile(r"""[\s\ufeff\x1e]*+(?:(?:/[/*]|#|```).*+\s*+)*+(?:\{\s*["'\u201c}/]|\[\s*[\[{\]]|[{\[]\s*$)""")
"""Also after comments, so that the message is about those."""
_MARKUP = re.compile(r"[\s\ufeff]*<[?!a-zA-Z]")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_cells(
    file: IO[bytes],
    options: CellOptions | None = None,
    *,
    geocodes: IO[bytes] | None = None,
    progress: Callable[[int], object] | None = None,
) -> CellReport:
    """Read CSV, xlsx or GeoJSON, which may be under gzip. Bad rows are in the report.

    `geocodes` is a second list, whose rows give geocodes or emergency areas to cells of the first.
    `progress` is called now and then with the number of rows read so far.
    Raises `ValueError` if a file is no cell list at all, lacks a column, or is beyond a limit.
    """
    check_names(options := options or CellOptions())
    assembly, rows = Assembly(options), 0
    findings, of_geocodes = Findings(options.skip_bad_rows), Findings(options.skip_bad_rows, "the geocode file: ")

    def take(source: IO[bytes], how: CellOptions, found: Findings, joined: bool) -> None:
        nonlocal rows
        with closing(_batches(source, how, found)) as batches:
            for batch in batches:
                _check_layout(batch.layout, how, joined)
                (assembly.add_geocodes if joined else assembly.add_cells)(batch)
                rows += len(batch)
                if progress:
                    progress(rows)

    take(file, options, findings, joined=False)
    if geocodes is not None:
        try:
            before = rows
            take(geocodes, replace(options, columns={}, sheet=None), of_geocodes, joined=True)
            if rows == before and not of_geocodes.has_errors:
                raise ValueError("it has no rows")
        except ValueError as error:
            raise ValueError(f"the geocode file: {error}") from None
    table = assembly.table(findings, of_geocodes)
    if not len(table) and not findings.has_errors:
        findings.fail(0, "no cell is left" if findings.skipped else "it has no cells")
    problems = sorted(findings.problems() + of_geocodes.problems(), key=lambda problem: not problem.fatal)
    return CellReport(table, findings.skipped, tuple(problems[:MAX_PROBLEMS]))


def _batches(file: IO[bytes], options: CellOptions, findings: Findings) -> Generator[Batch, None, None]:
    stream = Stream.of(file)
    start, octets = stream.start, io.BufferedReader(stream, _BUFFER)
    if start.startswith(b"PK\3\4"):
        yield from read_xlsx(octets, options, findings)
        return
    if start.startswith(_OLD_EXCEL):
        raise ValueError("it is an old xls workbook, or has a password; save it as xlsx with none, or as CSV")
    if (encoding := encoding_of(start)) is None:
        raise ValueError("it is not text; save the cell list as CSV, xlsx or GeoJSON")
    if encoding == "utf-8-sig" and not start.startswith(codecs.BOM_UTF8):
        encoding = options.encoding or encoding
    opening = start.decode(encoding, "replace")
    if _MARKUP.match(opening):
        raise ValueError("it is XML or HTML; save the cell list as CSV, xlsx or GeoJSON")
    # An octet that is not valid does no harm in a column that is not used, and is reported in one that is.
    text = io.TextIOWrapper(octets, encoding, errors="replace")
    yield from (read_features if _JSON.match(opening) else read_csv)(text, options, findings)


def _check_layout(layout: Layout, options: CellOptions, joined: bool) -> None:
    missing = lacking(layout, options, needs_tac=not joined)
    unused = f"; its other columns are {listed(layout.unused)}" if layout.unused else ""
    if joined and "geocodes" not in layout and "emergency_areas" not in layout:
        raise ValueError(f"it has no column geocodes or emergency_areas, nor code with code_type{unused}")
    if "tac" in missing and "geocode_type" in layout:
        raise ValueError("it gives cells their geocodes, but has no tac; join it to the cell list with --geocodes")
    if missing:
        flags = " and ".join(f"--{name}" for name in missing)
        raise ValueError(
            f"it has no column(s) {', '.join(missing)}; give {flags}, or --column {missing[0]}=HEADING "
            f"(options of `sbcap cells check`, `sbcap cells convert` and PUT /cells){unused}"
        )
    if ("lat" in layout) != ("lon" in layout):
        has, lacks = ("lat", "lon") if "lat" in layout else ("lon", "lat")
        raise ValueError(f"it has a column {has} but no {lacks}; name it with --column {lacks}=HEADING{unused}")
