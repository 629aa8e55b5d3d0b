"""Cell lists as CSV (docs/cells.md)."""

import csv
import io
import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from typing import BinaryIO, TextIO

import numpy as np

from .._text import encoding_of
from ._columns import MAX_RADIUS_M, NAMES, REQUIRED, column_named, decimal, label, labels, network, whole
from ._keys import NUMBER_BITS, NUMBER_MASK, RADIO_SHIFT, Rows, distinct, key_text, plmn_of, starts_of_runs
from ._table import CellTable, Radio

MAX_CELLS = 5_000_000
_MAX_PROBLEMS = 100
_MAX_TITLE_LINES = 50
_MAX_LINE = 1 << 20
_DEFAULT_BEAMWIDTH = 120.0


@dataclass(frozen=True, slots=True)
class CellProblem:
    line: int | None
    text: str
    fatal: bool = True
    """If not, the list can be used."""

    def __str__(self) -> str:
        return f"line {self.line}: {self.text}" if self.line else self.text


@dataclass(frozen=True, slots=True)
class CellReport:
    table: CellTable
    """The rows that could be read. With a fatal problem, it is not the whole list."""
    skipped: int
    """Rows that are bad, or repeat another."""
    problems: tuple[CellProblem, ...]
    """The first 100, fatal ones first."""

    @property
    def usable(self) -> bool:
        return not any(problem.fatal for problem in self.problems)

    def to_json(self) -> dict[str, object]:
        problems = [{"line": p.line, "text": p.text, "fatal": p.fatal} for p in self.problems]
        return {
            "cells": len(self.table),
            "skipped": self.skipped,
            "by_radio": self.table.by_radio,
            "problems": problems,
        }


def read_cells(file: BinaryIO) -> CellReport:
    """Raises `ValueError` if it is no cell list at all. Bad rows are in the report."""
    buffered = io.BufferedReader(file)  # type: ignore[type-var]
    encoding = encoding_of(buffered.peek(64))
    text = io.TextIOWrapper(buffered, encoding, errors="replace", newline="")
    try:
        if encoding is None:
            raise ValueError("it is not text; save the cell list as CSV")
        return _Reader(_lines(text)).read()
    finally:
        text.detach().detach()


def _lines(text: TextIO) -> Iterator[str]:
    while line := text.readline(_MAX_LINE):
        if len(line) == _MAX_LINE:
            raise ValueError(f"it has a line of over {_MAX_LINE:,} characters, so it is no cell list")
        yield line


class _Reader:
    def __init__(self, lines: Iterator[str]) -> None:
        self._lines = lines
        self._problems: list[CellProblem] = []
        self._notes: list[CellProblem] = []
        self._skipped = 0
        self._integers = array("q")  # for each row: key, TAC, pool and line
        self._decimals = array("d")  # latitude, longitude, radius, azimuth and beamwidth
        self._pools: dict[str, int] = {"": 0}
        self._emergency_areas: defaultdict[int, array[int]] = defaultdict(lambda: array("i"))
        self._geocodes: defaultdict[str, array[int]] = defaultdict(lambda: array("i"))

    def read(self) -> CellReport:
        above, separator, header = self._find_header()
        names = [column_named(heading) for heading in header]
        pick = itemgetter(*(names.index(name) if name in names else -1 for name in NAMES))
        rows = csv.reader(self._lines, delimiter=separator, skipinitialspace=True, strict=True)
        width = max(at + 1 for at, heading in enumerate(header) if heading.strip())
        try:
            for row in rows:
                try:
                    if len(row) != width and (len(row) < width or "".join(row[len(header) :]).strip()):
                        raise ValueError(f"it has {len(row)} fields, where the header has {width}")
                    row.append("")  # for the columns that are not there
                    self._add(above + rows.line_num, *pick(row))
                except ValueError as error:
                    filled = "".join(row).strip()
                    if filled and not filled.startswith("#") and row[:width] != header[:width]:
                        self._skip(self._problems, CellProblem(above + rows.line_num, str(error)))
                if rows.line_num > MAX_CELLS:
                    raise ValueError(f"it has more than {MAX_CELLS:,} rows")
        except csv.Error as error:
            self._skip(
                self._problems, CellProblem(above + rows.line_num, f"reading stops here: {error}; check the quotes")
            )
        table = self._table()
        if not len(table) and not self._problems:
            self._problems.append(CellProblem(None, "there is no cell below the header"))
        return CellReport(table, self._skipped, tuple((self._problems + self._notes)[:_MAX_PROBLEMS]))

    def _find_header(self) -> tuple[int, str, list[str]]:
        best: set[str | None] = set()
        for number, line in enumerate(islice(self._lines, _MAX_TITLE_LINES), 1):
            for separator in ",;\t|":
                [header] = csv.reader([line.strip("\r\n\ufeff")[:10_000]], delimiter=separator, skipinitialspace=True)
                names = [column_named(heading) for heading in header]
                best = max(best, set(names), key=lambda found: len(found & set(REQUIRED)))
                if set(REQUIRED) <= set(names):
                    if twice := [name for name in NAMES if names.count(name) > 1]:
                        raise ValueError(f"line {number}: more than one column is {twice[0]}")
                    if unknown := [h.strip() for h, name in zip(header, names, strict=True) if h.strip() and not name]:
                        self._note(number, f"these columns are not used: {', '.join(unknown)}")
                    return number, separator, header
        missing = ", ".join(name for name in REQUIRED if name not in best)
        raise ValueError(f"no header line has the column(s) {missing}; `sbcap cells generate --enbs 1` shows the form")

    def _add(self, line: int, radio: str, plmn: str, tac: str, cell: str, *rest: str) -> None:
        lat, lon, radius_m, azimuth, beamwidth, emergency_areas, geocodes, pool = rest
        key, kind, most_tac, most_cell = network(radio, plmn)
        area = whole("tac", tac, most_tac)
        key |= whole("cell", cell, most_cell) | (area << 16 if kind is Radio.GSM else 0)  # unique only within its LAC
        place = decimal("lat", lat, -90, 90), decimal("lon", lon, -180, 180)
        if math.isnan(place[0]) != math.isnan(place[1]):
            raise ValueError("it has only one of lat and lon")
        radius = decimal("radius_m", radius_m, 0, MAX_RADIUS_M)
        bearing, beam = decimal("azimuth", azimuth, -360, 360), decimal("beamwidth", beamwidth, 1, 360)
        if math.isnan(bearing):
            if beam < 360:
                raise ValueError("it has a beamwidth but no azimuth")
            bearing, beam = 0, 360
        areas = (
            [whole("emergency_areas", word, 0xFFFFFF) for word in labels(emergency_areas)] if emergency_areas else ()
        )
        if "\ufffd" in pool or "\ufffd" in geocodes:
            raise ValueError("it is not valid Unicode; save the file as UTF-8")
        row = len(self._integers) // 4
        for emergency_area in areas:
            self._emergency_areas[emergency_area].append(row)
        for geocode in labels(geocodes) if geocodes else ():
            self._geocodes[geocode].append(row)
        self._integers.extend((key, area, self._pools.setdefault(label(pool), len(self._pools)), line))
        self._decimals.extend((*place, radius, bearing, beam))

    def _table(self) -> CellTable:
        integers, decimals = (
            np.frombuffer(self._integers, np.int64).reshape(-1, 4),
            np.frombuffer(self._decimals).reshape(-1, 5),
        )
        order = np.argsort(integers[:, 0], kind="stable")
        first = starts_of_runs(integers[order, 0])
        kept = order[first]
        new_rows = np.empty(len(order), np.intp)
        new_rows[order] = np.cumsum(first) - 1
        self._report_repeats(order[~first], kept[new_rows[order[~first]]], integers, decimals)
        latitudes, longitudes, radii, azimuths, beamwidths = (decimals[kept, column] for column in range(5))
        for lacking, consequence in (
            (np.isnan(latitudes), "no position, so no circle or polygon selects them"),
            (np.isnan(radii) & ~np.isnan(latitudes), "no radius_m, so a shape selects them only by their site"),
            (np.isnan(beamwidths), f"an azimuth but no beamwidth; {_DEFAULT_BEAMWIDTH:g} degrees is assumed"),
        ):
            if lacking.any():
                self._note(
                    int(integers[kept[lacking], 3].min()),
                    f"{lacking.sum():,} cell(s), from here on, have {consequence}",
                )
        return CellTable(
            keys=integers[kept, 0],
            tacs=integers[kept, 1].astype(np.int32),
            latitudes=latitudes,
            longitudes=longitudes,
            radii=np.nan_to_num(radii).astype(np.float32),
            azimuths=azimuths.astype(np.float32),
            beamwidths=np.nan_to_num(beamwidths, nan=_DEFAULT_BEAMWIDTH).astype(np.float32),
            pool_of=integers[kept, 2].astype(np.int32),
            pools=[name or None for name in self._pools],
            emergency_areas={area: distinct(new_rows[rows]) for area, rows in self._emergency_areas.items()},
            geocodes={code: distinct(new_rows[rows]) for code, rows in self._geocodes.items()},
        )

    def _report_repeats(self, repeats: Rows, originals: Rows, integers: np.ndarray, decimals: np.ndarray) -> None:
        """A repeat may add geocodes and emergency areas, but must agree in all else."""
        same = (integers[repeats, :3] == integers[originals, :3]).all(axis=1)
        same &= np.isclose(decimals[repeats], decimals[originals], 0, 0, equal_nan=True).all(axis=1)
        self._skipped += len(repeats)
        for agrees, into, how in (False, self._problems, ", with other values"), (True, self._notes, ""):
            for repeat, original in islice(
                zip(repeats[same == agrees], originals[same == agrees], strict=True), _MAX_PROBLEMS
            ):
                text = f"cell {key_text(int(integers[repeat, 0]))} is also on line {integers[original, 3]}{how}"
                into.append(CellProblem(int(integers[repeat, 3]), text, fatal=not agrees))

    def _skip(self, into: list[CellProblem], problem: CellProblem) -> None:
        self._skipped += 1
        if len(into) < _MAX_PROBLEMS:
            into.append(problem)

    def _note(self, line: int, text: str) -> None:
        self._notes.insert(0, CellProblem(line, text, fatal=False))


def write_cells(table: CellTable, out: TextIO) -> None:
    tags: tuple[defaultdict[int, list[str]], ...] = defaultdict(list), defaultdict(list)
    for into, labelled in zip(tags, (table.emergency_areas.items(), table.geocodes.items()), strict=True):
        for name, rows in labelled:
            for row in rows.tolist():
                into[row].append(str(name))
    networks: dict[int, tuple[str, str]] = {}
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(NAMES)
    columns = (
        table.keys,
        table.tacs,
        table.pool_of,
        table.latitudes,
        table.longitudes,
        table.radii,
        table.azimuths,
        table.beamwidths,
    )
    for start in range(0, len(table), 50_000):
        batch = zip(*(column[start : start + 50_000].tolist() for column in columns), strict=True)
        for row, (key, tac, pool, lat, lon, *beam) in enumerate(batch, start):
            if key >> NUMBER_BITS not in networks:
                networks[key >> NUMBER_BITS] = Radio(key >> RADIO_SHIFT).name, str(plmn_of(key))
            cell = key & (0xFFFF if key >> RADIO_SHIFT == Radio.GSM else NUMBER_MASK)
            place = ("", "") if math.isnan(lat) else (lat, lon)
            listed = (" ".join(of_row.get(row, ())) for of_row in tags)
            sizes = (f"{round(value, 2):g}" for value in beam)
            writer.writerow(
                (*networks[key >> NUMBER_BITS], tac, cell, *place, *sizes, *listed, table.pools[pool] or "")
            )
