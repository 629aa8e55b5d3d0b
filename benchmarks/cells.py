"""Loading 1,000,000 cells from each format: python benchmarks/cells.py [CELLS]

Each time is that of `sbcap cells check` as a process, from its start to its end. Beside it is a baseline: a process in
which the format's own parser goes through the same file, and checks and keeps nothing.
"""

import csv
import gzip
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import xlsxwriter

from sbcap.cells import generate_cells, write_cells

TARGET_SECONDS = 15
HEADINGS = "MCC", "MNC", "TAC", "eNodeB ID", "Cell ID", "Latitude", "Longitude", "Cell Radius", "Azimuth"
CSV = "import csv, sys; sum(1 for _ in csv.reader(open(sys.argv[1], encoding={!r}), delimiter={!r}))"
GZIP = "import csv, gzip, sys; sum(1 for _ in csv.reader(gzip.open(sys.argv[1], 'rt')))"
JSON = "import gc, json, sys; gc.disable(); json.load(open(sys.argv[1]))"
XLSX = (
    "import sys; from python_calamine import load_workbook;"
    "sum(1 for _ in load_workbook(sys.argv[1]).get_sheet_by_index(0).iter_rows())"
)


def rows(cells: int) -> Iterator[tuple[float, ...]]:
    """Under `HEADINGS`. They are in no order, and no two share a position, so that nothing is easier than in life."""
    random = np.random.default_rng(1)
    enbs, locals_ = np.divmod(random.permutation(cells), 3)
    places = (random.uniform(low, high, cells).round(6) for low, high in ((47.5, 54.5), (6, 15)))
    columns = enbs // 10, enbs + 1, locals_ + 1, *places, random.integers(100, 20_000, cells), locals_ * 120
    return ((262, 1, *row) for row in zip(*(column.tolist() for column in columns), strict=True))


def clean(path: Path, cells: int) -> None:
    with path.open("w") as file:
        write_cells(generate_cells(cells // 3), file)


def opencellid(path: Path, cells: int) -> None:
    with gzip.open(path, "wt", compresslevel=1) as file:
        for mcc, mnc, tac, enb, local, lat, lon, radius, _ in rows(cells):
            cell = 256 * enb + local
            file.write(f"LTE,{mcc},{mnc},{tac},{cell},-1,{lon},{lat},{radius},3,1,1400000000,{1700000000 + enb},0\n")


def export(path: Path, cells: int) -> None:
    with path.open("w", encoding="utf-16", newline="") as file:
        writer = csv.writer(file, delimiter=";")
        writer.writerow(HEADINGS)
        writer.writerows([str(value).replace(".", ",") for value in row] for row in rows(cells))


def geojson(path: Path, cells: int) -> None:
    with path.open("w") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for number, row in enumerate(rows(cells)):
            properties = dict(zip(HEADINGS, row, strict=True))
            point = {"type": "Point", "coordinates": [properties.pop("Longitude"), properties.pop("Latitude")]}
            file.write(
                "," * bool(number) + "\n" + json.dumps({"type": "Feature", "geometry": point, "properties": properties})
            )
        file.write("]}")


def xlsx(path: Path, cells: int) -> None:
    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADINGS)
        for number, row in enumerate(rows(cells), 1):
            sheet.write_row(number, 0, row)


FORMATS: list[tuple[str, str, Callable[[Path, int], None], str]] = [
    ("Clean CSV", "clean.csv", clean, CSV.format("utf-8", ",")),
    ("OpenCelliD, no header, gzip", "262.csv.gz", opencellid, GZIP),
    ("Export: UTF-16, semicolons, decimal commas", "export.csv", export, CSV.format("utf-16", ";")),
    ("GeoJSON", "cells.geojson", geojson, JSON),
    ("xlsx", "cells.xlsx", xlsx, XLSX),
]


def measure(*arguments: str | Path) -> tuple[bytes, float, float, float]:
    """Its output, seconds, CPU seconds with its children's, and the peak in MB of its largest process."""
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, output
    return output, time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> int:
    cells, missed = -(-int(sys.argv[1] if len(sys.argv) > 1 else 1_000_000) // 3) * 3, False
    print(f"{cells:,} cells; the target is {TARGET_SECONDS} s for 1,000,000\n")
    print(f"{'':44}{'file MB':>8}{'s':>7}{'CPU s':>7}{'peak MB':>9}   baseline:{'s':>5}{'CPU s':>7}{'peak MB':>9}")
    # Another process writes the files, since a child's peak memory starts at its parent's.
    with tempfile.TemporaryDirectory() as directory, ProcessPoolExecutor(1) as writer:
        for title, name, write, baseline in FORMATS:
            writer.submit(write, path := Path(directory, name), cells).result()
            output, seconds, cpu, peak = measure("-m", "sbcap_lab", "cells", "check", path, "--json")
            assert json.loads(output)["cells"] == cells, output
            _, *base = measure("-c", baseline, path)
            ours = f"{title:44}{path.stat().st_size / 1e6:8.0f}{seconds:7.1f}{cpu:7.1f}{peak:9.0f}"
            missed |= (late := seconds >= TARGET_SECONDS)
            print(f"{ours}{base[0]:17.1f}{base[1]:7.1f}{base[2]:9.0f}{'  MISSED' * late}", flush=True)
            path.unlink()
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
