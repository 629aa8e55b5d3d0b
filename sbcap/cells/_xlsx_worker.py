"""A script that reads a workbook from standard input, and writes its rows to standard output as pickles.

calamine lays a sheet out as one rectangle, and aborts the process if that does not fit in memory: two far-apart
values in a tiny file ask for gigabytes. So it runs here, under limits, where it cannot take a CBC down with it.

The arguments are the memory limit in octets and, optionally, a sheet's name. Each pickle is a pair:
`sheet` and its name, `rows` and a list of them, `error` and its text, or `end` and None.
"""

import io
import pickle
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_CPU_SECONDS = 120
_BATCH_VALUES = 50_000


def _messages(data: bytes, wanted: str | None) -> Iterator[tuple[str, object]]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    elif not (names := [sheet.name for sheet in sheets if sheet.name.strip().lower() == wanted.strip().lower()]):
        yield "error", f"it has no sheet {wanted!r}, only {', '.join(repr(sheet.name) for sheet in sheets)}"
    for name in names:
        yield "sheet", name
        rows = _rows(sheet := book.get_sheet_by_name(name))
        while some := list(islice(rows, _BATCH_VALUES // ((sheet.end or (0, 0))[1] + 1) + 1)):
            yield "rows", some
    yield "end", None


def _rows(sheet: CalamineSheet) -> Iterator[list[Any]]:
    """From row 1 and column A. A value that is merged down over several rows, as a site's often is, is in each."""
    if sheet.start is None or sheet.end is None:
        return
    width = sheet.end[1] + 1
    starting: dict[int, list[tuple[int, int]]] = {}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if bottom > top and left < width:
            starting.setdefault(top, []).append((left, bottom))
    merged: dict[int, tuple[int, Any]] = {}
    for number, values in enumerate(sheet.iter_rows()):
        row = values if len(values) == width else [""] * (width - len(values)) + values
        if starting:
            merged = {column: rest for column, rest in merged.items() if rest[0] >= number}
            merged |= {column: (bottom, row[column]) for column, bottom in starting.get(number, ())}
            for column, (_, value) in merged.items():
                row[column] = value
        yield row


def main() -> None:
    memory, *sheet = sys.argv[1:]
    for limit, value in (
        (resource.RLIMIT_AS, int(memory)),
        (resource.RLIMIT_CPU, _CPU_SECONDS),
        (resource.RLIMIT_CORE, 0),
    ):
        with suppress(ValueError, OSError):  # a lower one is in force, or the system has none
            resource.setrlimit(limit, (value, value))
    try:
        for message in _messages(sys.stdin.buffer.read(), sheet[0] if sheet else None):
            pickle.dump(message, sys.stdout.buffer)
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # a panic in Rust is no Exception
        if "Cell limit" in str(error):  # calamine's own refusal of the very largest rectangles
            sys.exit(1)
        pickle.dump(("error", f"the workbook is damaged: {error}"), sys.stdout.buffer)


if __name__ == "__main__":
    main()
