"""`sbcap cells generate` and `sbcap cells check`."""

import json
import sys
from typing import Any

from sbcap.cells import CellReport, CellTable, generate_cells, read_cells, write_cells

from ._alert_options import numbers
from ._console import DONE, REFUSED, CommandError, bad_input, complain, count, say
from ._input import input_name, open_binary

_SHOWN = 5


def generate(enbs: int, around: str, pools: int) -> int:
    latitude, longitude = numbers("--around", around, "LAT,LON")
    with bad_input():
        table = generate_cells(enbs, (latitude, longitude), pools)
    write_cells(table, sys.stdout)
    return DONE


def check(source: str, as_json: bool) -> int:
    report = _read(source)
    if as_json:
        say(json.dumps(report.to_json()))
    else:
        show_report(report.to_json())
    return DONE if report.usable else REFUSED


def show_report(report: dict[str, Any]) -> None:
    radios = ", ".join(f"{number:,} {radio}" for radio, number in report["by_radio"].items())
    say(
        f"{count(report['cells'], 'cell')}{f' ({radios})' if radios else ''}; {count(report['skipped'], 'row')} skipped"
    )
    for problem in report["problems"]:
        where = f"line {problem['line']}: " if problem["line"] else ""
        say(f"  {'error' if problem['fatal'] else 'note '}  {where}{problem['text']}")
    if any(problem["fatal"] for problem in report["problems"]):
        say("A list with an error is not used at all.")


def load(source: str) -> CellTable:
    """All of it or none."""
    report = _read(source)
    for problem in report.problems[:_SHOWN]:
        complain(f"{input_name(source)}: {problem}")
    if not report.usable:
        raise CommandError(f"{input_name(source)} is not used; `sbcap cells check` lists its faults")
    return report.table


def _read(source: str) -> CellReport:
    with open_binary(source) as file, bad_input(input_name(source)):
        return read_cells(file)
