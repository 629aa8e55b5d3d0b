"""Cell lists as Excel workbooks."""

import io
import pickle
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain, groupby, islice
from pathlib import Path
from typing import IO

import numpy as np

from ._batch import Batch
from ._grid import MAX_TITLE_ROWS, Row, batches, find_header, no_header
from ._options import CellOptions
from ._report import Findings
from ._stream import check_unpacked

MAX_WORKBOOK_OCTETS = 256 * 1024 * 1024
_MAX_PARTS, _MAX_DEPTH = 10_000, 100
_BASE_MEMORY, _MEMORY_PER_OCTET = 1 << 30, 6
_CHUNK = 1 << 18


def read_xlsx(file: IO[bytes], options: CellOptions, findings: Findings) -> Iterator[Batch]:
    if len(data := file.read(MAX_WORKBOOK_OCTETS + 1)) > MAX_WORKBOOK_OCTETS:
        raise ValueError(f"a workbook may have at most {MAX_WORKBOOK_OCTETS:,} octets")
    if data.count(b"PK\1\2") > _MAX_PARTS:  # before zipfile makes an object of each
        raise ValueError(f"the workbook has more than {_MAX_PARTS:,} parts")
    with _as_damage():
        archive = zipfile.ZipFile(io.BytesIO(data))
    memory = _BASE_MEMORY + _MEMORY_PER_OCTET * _unpacked_size(archive, len(data))
    # -P keeps the script's directory off the path, where our _csv would hide Python's.
    command = [sys.executable, "-P", str(Path(__file__).with_name("_xlsx_worker.py")), str(memory)]
    command += [options.sheet[:100]] if options.sheet else []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as worker:
        assert worker.stdin
        assert worker.stdout
        try:
            with suppress(BrokenPipeError), worker.stdin:  # its end is reported below
                worker.stdin.write(data)
            _check_parts(archive, findings)  # while the worker is busy
            yield from _of_one_sheet(_received(worker.stdout), options, findings)
        finally:
            worker.kill()


def _received(pipe: IO[bytes]) -> Iterator[tuple[str, list[Row]]]:
    """Some rows at a time, with their sheet's name."""
    sheet = ""
    while True:
        try:
            kind, content = pickle.load(pipe)
        except (EOFError, pickle.UnpicklingError):
            raise ValueError(
                "the workbook needs too much memory or time; delete values far outside the table, or save it as CSV"
            ) from None
        match kind:
            case "sheet":
                sheet = content
            case "rows":
                yield sheet, content
            case "error":
                raise ValueError(content[:300])
            case _:
                return


def _of_one_sheet(
    received: Iterator[tuple[str, list[Row]]], options: CellOptions, findings: Findings
) -> Iterator[Batch]:
    """The sheet that has a cell list. Covers and legends are passed over, but a second list is not."""
    read, others = None, list[Row]()
    for name, pieces in groupby(received, lambda piece: piece[0]):
        rows = chain.from_iterable(some for _, some in pieces)
        head = list(islice(rows, MAX_TITLE_ROWS))
        header = find_header(head, options)
        if not header or (header.written and header.score == 1 and options.plmn is None):  # as in a legend
            findings.note(0, f"the sheet {name[:40]!r} has no cell list, and is not used")
            others = others or head
        elif read is not None:
            raise ValueError(f"the sheets {read[:40]!r} and {name[:40]!r} both have cells; choose with --sheet")
        else:
            read, above = name, header.at + header.written
            yield from batches(
                header, header.at + 1, enumerate(chain(head[above:], rows), above + 1), options, findings
            )
    if read is None:
        if find_header(others, options):
            raise ValueError("it has no column(s) plmn, tac; give --plmn and --tac, or name them with --column")
        raise no_header(others)


def _unpacked_size(archive: zipfile.ZipFile, packed: int) -> int:
    """Raises `ValueError` unless it is a workbook within the limits."""
    parts = archive.infolist()
    if "xl/workbook.xml" not in (part.filename.lower().replace("\\", "/") for part in parts):
        raise ValueError("it is a zip archive, but no xlsx workbook; unpack it, or save it as xlsx or CSV")
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise ValueError("the workbook is damaged: a part is not deflated")
    check_unpacked(size := sum(part.file_size for part in parts), packed)
    return size


def _check_parts(archive: zipfile.ZipFile, findings: Findings) -> None:
    for part in archive.infolist():
        if part.filename.lower().endswith((".xml", ".rels")):
            _check_xml(_chunks(archive, part), findings)


def _chunks(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    with _as_damage(), archive.open(part) as xml:
        while chunk := xml.read(_CHUNK):
            yield chunk


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OverflowError, ValueError) as error:
        raise ValueError(f"the workbook is damaged or cut short: {str(error)[:200]}") from None


def _check_xml(chunks: Iterator[bytes], findings: Findings) -> None:
    """Counts tags without parsing them, which would take as long as reading the sheet."""
    depth, last = 0, b""
    for chunk in chunks:
        if not last and b"<!DOCTYPE" in chunk:
            raise ValueError("the workbook has a DOCTYPE, which no spreadsheet writes")
        if b' t="e"' in last + chunk:  # calamine does not tell these from empty values
            findings.note(0, "the workbook has errors such as #REF! or #N/A, which are read as empty")
        octets = np.frombuffer(last[-1:] + chunk, np.uint8)
        this, following = octets[:-1], octets[1:]
        marks = np.flatnonzero((this == ord("<")) | (this == ord("/")) & (following == ord(">")))
        after = following[marks]
        steps = np.where((after == ord("/")) | (after == ord(">")), -1, (after != ord("?")) & (after != ord("!")))
        if depth + np.cumsum(steps).max(initial=0) > _MAX_DEPTH:
            raise ValueError(f"the workbook is nested too deeply: over {_MAX_DEPTH} levels")
        depth, last = max(0, depth + int(steps.sum())), chunk[-8:]
