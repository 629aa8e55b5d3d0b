"""Cell lists in each format, and reading them."""

import csv
import io
import json
import zipfile
from datetime import datetime

import xlsxwriter

from sbcap.cells import CellOptions, read_cells, write_cells

HEADINGS = ["Site Name", "MCC", "MNC", "TAC", "eNodeB ID", "Cell ID", "Latitude", "Longitude", "Cell Radius", "Pool"]
ROWS = [
    ["Köln Süd", 262, 1, 40100, 40374, 1, 50.912345, 6.951234, 1500, "Süd"],
    ["Bonn, Mitte", 262, 2, 1200, 200179, 3, 50.735, 7.1, 800.5, "West"],
]
# 256 * 40374 + 1, and 256 * 200179 + 3
CLEAN = [
    "LTE,262-01,40100,10335745,50.912345,6.951234,1500,0,360,,,süd",
    "LTE,262-02,1200,51245827,50.735,7.1,800.5,0,360,,,west",
]
TRIANGLE = {"type": "Polygon", "coordinates": [[[7.0, 51.0], [7.1, 51.0], [7.0, 51.1], [7.0, 51.0]]]}


def as_csv(rows=(HEADINGS, *ROWS), separator=",", mark="."):
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(
        [str(value).replace(".", mark) if isinstance(value, float) else value for value in row] for row in rows
    )
    return text.getvalue()


def as_xlsx(rows=(HEADINGS, *ROWS), at=(0, 0), then=lambda book, sheet: None):
    with xlsxwriter.Workbook(data := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2030, 1, 1)})
        sheet = book.add_worksheet("Cells")
        for number, row in enumerate(rows):
            sheet.write_row(at[0] + number, at[1], row)
        then(book, sheet)
    return data.getvalue()


def with_part(workbook, name, change):
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as old,
        zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if part == name else old.read(part))
    return data.getvalue()


def features():
    found = []
    for row in ROWS:
        properties = dict(zip(HEADINGS, row, strict=True))
        point = {"type": "Point", "coordinates": [properties.pop("Longitude"), properties.pop("Latitude")]}
        found.append({"type": "Feature", "geometry": point, "properties": properties})
    return found


def as_geojson(some=None, **members):
    """Feature n is on line n + 1."""
    lines = ",\n".join(json.dumps(feature) for feature in some or features())
    return json.dumps({"type": "FeatureCollection", **members, "features": "*"}).replace('"*"', f"[\n{lines}\n]")


def read(data, geocodes=None, **options):
    def opened(content):
        return io.BytesIO(content if isinstance(content, bytes) else content.encode())

    return read_cells(opened(data), CellOptions(**options), geocodes=geocodes and opened(geocodes))


def written(table):
    write_cells(table, text := io.StringIO())
    return text.getvalue()


def clean(data, geocodes=None, **options):
    """The rows of its clean form."""
    report = read(data, geocodes, **options)
    assert report.usable, report.problems
    return written(report.table).splitlines()[1:]


def errors(data, geocodes=None, **options):
    return [str(problem) for problem in read(data, geocodes, **options).problems if problem.fatal]


def notes(data, geocodes=None, **options):
    return "\n".join(str(problem) for problem in read(data, geocodes, **options).problems if not problem.fatal)
