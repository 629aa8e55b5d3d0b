"""`sbcap cells generate`, `check` and `convert`, and the cell lists of other commands."""

import io
import json
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sbcap.cells import CellOptions, CellReport, CellTable, _options, generate_cells, read_cells, write_cells
from sbcap.cells._report import MAX_PROBLEMS
from sbcap.identities import Radio

from ._alert_options import numbers
from ._console import DONE, REFUSED, CommandError, bad_input, complain, count, printable, say
from ._input import input_name, open_binary

_SHOWN = 5
_QUIET_SECONDS = 1.0
"""A shorter import shows no progress."""


def generate(enbs: int, around: str, pools: int, radios: list[str]) -> int:
    latitude, longitude = numbers("--around", around, "LAT,LON")
    with bad_input():
        table = generate_cells(
            enbs, (latitude, longitude), pools, radios=[Radio.split(f"{name}:")[0] for name in radios]
        )
    write_cells(table, sys.stdout)
    return DONE


def options_from(parameters: Mapping[str, Any]) -> CellOptions:
    with bad_input():
        return _options.options_from(parameters)


def check(source: str, options: CellOptions, geocodes: str | None, as_json: bool) -> int:
    report = _read(source, options, geocodes)
    if as_json:
        say(json.dumps(report.to_json()))
    else:
        show_report(report.to_json())
    return DONE if report.usable else REFUSED


def convert(source: str, options: CellOptions, geocodes: str | None, out: Path | None) -> int:
    for name in source, geocodes:
        if out and name not in (None, "-") and out.exists() and out.samefile(str(name)):
            raise CommandError(f"--out: {out} is the input, whose other columns would be lost")
    report = _read(source, options, geocodes)
    for line in _report_lines(report.to_json()):
        print(printable(line), file=sys.stderr)
    if not report.usable:
        return REFUSED
    if out:
        _write_whole(report.table, out)
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        write_cells(report.table, sys.stdout)
    return DONE


def _write_whole(table: CellTable, out: Path) -> None:
    """A list that is there already stays until the new one is complete."""
    if out.exists() and not out.is_file():  # a pipe or a device
        with out.open("w", encoding="utf-8", newline="") as file:
            return write_cells(table, file)
    target = out.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with draft.open("x", encoding="utf-8", newline="") as file:
            write_cells(table, file)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise CommandError(f"{out}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def show_report(report: dict[str, Any]) -> None:
    for line in _report_lines(report):
        say(line)


def _report_lines(report: dict[str, Any]) -> Iterator[str]:
    radios = ", ".join(f"{number:,} {radio}" for radio, number in report["by_radio"].items())
    cells, skipped = count(report["cells"], "cell"), count(report["skipped"], "row")
    yield f"{cells}{f' ({radios})' if radios else ''}; {skipped} skipped"
    for problem in report["problems"]:
        where = f"line {problem['line']}: " if problem["line"] else ""
        yield f"  {'error' if problem['fatal'] else 'note '}  {where}{problem['text']}"
    if len(report["problems"]) == MAX_PROBLEMS:
        yield f"Only the first {MAX_PROBLEMS} are listed."
    if any(problem["fatal"] for problem in report["problems"]):
        yield "A list with an error is not used at all."


def load(source: str) -> CellTable:
    """All of it or none."""
    report = _read(source, CellOptions(), None)
    for problem in report.problems[:_SHOWN]:
        complain(f"{input_name(source)}: {problem}")
    if not report.usable:
        raise CommandError(
            f"{input_name(source)} is not used; `sbcap cells check` lists its faults, "
            "and `sbcap cells convert` takes the options that mend them"
        )
    return report.table


def _read(source: str, options: CellOptions, geocodes: str | None) -> CellReport:
    if source == geocodes == "-":
        raise CommandError("only one of the two files can be standard input")
    with ExitStack() as stack:
        file = stack.enter_context(open_binary(source))
        joined = None if geocodes is None else stack.enter_context(open_binary(geocodes))
        with _progress(input_name(source)) as progress, bad_input(input_name(source)):
            return read_cells(file, options, geocodes=joined, progress=progress)


@contextmanager
def _progress(name: str) -> Iterator[Callable[[int], None]]:
    """On a terminal one line that is rewritten and then wiped; elsewhere a line now and then."""
    terminal, due, shown = sys.stderr.isatty(), time.monotonic() + _QUIET_SECONDS, False

    def show(rows: int) -> None:
        nonlocal due, shown
        if (now := time.monotonic()) < due:
            return
        due, shown = now + (0.1 if terminal else 2), True
        if terminal:
            print(f"\r{count(rows, 'row')} read", end="", file=sys.stderr, flush=True)
        else:
            complain(f"{name}: {count(rows, 'row')} read")

    try:
        yield show
    finally:
        if terminal and shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
