"""One list in every format, and what each format can do wrong."""

import gzip
import io
import json
from datetime import date

import pytest

from sbcap.cells import _features, read_cells
from tests.cells.files import (
    CLEAN,
    HEADINGS,
    ROWS,
    TRIANGLE,
    as_csv,
    as_geojson,
    as_xlsx,
    clean,
    errors,
    features,
    notes,
    read,
    with_part,
)

SHEET = "xl/worksheets/sheet1.xml"
OPENCELLID = "LTE,262,1,5,257,-1,7.1,50.7,1000,3,1,1400000000,1500000000,0\n"


def cover(book, _):
    book.add_worksheet("Legend").write_column(0, 0, HEADINGS)
    book.add_worksheet("Empty")
    (old := book.add_worksheet("Old")).write_row(0, 0, HEADINGS)
    old.hide()


SAVED = {
    "csv": as_csv,
    "german": lambda: as_csv(separator=";", mark=","),
    "quoted decimal commas": lambda: as_csv(mark=","),
    "utf-16 with no mark": lambda: ("Список сот, 2030-01-01\n" + as_csv(separator="\t")).encode("utf-16-be"),
    "utf-32 with no mark": lambda: as_csv(separator="|").encode("utf-32-le"),
    "titles": lambda: 'Cell list "north, by TAC and PLMN\nCell,count\n\n' + as_csv() + ",,,\n\x1a",
    "headings on two lines": lambda: as_csv([[heading.replace(" ", "\n") for heading in HEADINGS], *ROWS]),
    "an empty first column": lambda: as_csv([["", *row] for row in (HEADINGS, *ROWS)]),
    "joined files": lambda: as_csv([HEADINGS, ROWS[0]]).encode() + as_csv([HEADINGS, ROWS[1]]).encode("utf-8-sig"),
    "aligned with spaces": lambda: as_csv(separator=" ").replace(" 262 ", "    262 "),
    "gzip": lambda: gzip.compress(as_csv().encode()),
    "xlsx": as_xlsx,
    "xlsx with a title, a margin and other sheets": lambda: as_xlsx([["Cells"], [], HEADINGS, *ROWS], (2, 3), cover),
    "xlsx of text": lambda: as_xlsx([[f" {value}" for value in row] for row in (HEADINGS, *ROWS)]),
    "geojson": lambda: as_geojson(crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}),
    "geojson in utf-16": lambda: as_geojson().encode("utf-16"),
    "a feature on each line": lambda: "".join(f"\x1e{json.dumps(feature)}\n" for feature in features()),
    "geojson with NaN for none": lambda: as_geojson().replace('"MCC"', '"Azimuth": NaN, "MCC"'),
    "plain json": lambda: json.dumps([dict(zip(HEADINGS, row, strict=True)) for row in ROWS], indent=2),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_gives_the_same_cells(form):
    assert clean(SAVED[form]()) == CLEAN


def test_a_pipe_that_gives_one_octet_at_a_time():
    class Drip(io.BytesIO):
        def read(self, _):
            return super().read(1)

        def seekable(self):
            return False

    file = Drip(gzip.compress(as_csv().encode("utf-16")))
    assert (len(read_cells(file).table), file.closed) == (2, False)


@pytest.mark.parametrize(("encoding", "pool"), [("cp1252", "süd"), ("cp1251", "юг"), ("shift_jis", "南")])
def test_a_code_page_is_needed_only_for_values_that_are_used(encoding, pool):
    data = f"name,plmn,tac,cell,pool\n{pool},001-01,1,1,{pool}\n".encode(encoding)
    assert "--encoding" in errors(data)[0]
    assert read(data, encoding=encoding).table.pools[1] == pool
    assert len(clean(data, columns={"pool": ""})) == 1


def test_a_byte_order_mark_overrules_the_option():
    assert clean(as_csv().encode("utf-8-sig"), encoding="cp1252") == CLEAN


def test_a_bad_row_is_named_by_its_line_in_each_format():
    bad = [*ROWS[1][:3], "x", *ROWS[1][4:]]
    assert errors(as_csv([["Title"], HEADINGS, ["two\nlines", *ROWS[0][1:]], [], bad]))[0].startswith("line 6: tac")
    assert errors(as_xlsx([HEADINGS, ROWS[0], [], bad], at=(4, 1)))[0].startswith("line 8: tac")
    some = features()
    some[1]["properties"]["TAC"] = True
    assert errors(as_geojson(some))[0].startswith("line 3: feature 2: tac")


@pytest.mark.parametrize("first", ["LTE,262,1,5\n", OPENCELLID.replace("LTE", "LTF"), OPENCELLID.replace("257", "x")])
def test_a_damaged_first_row_of_opencellid_is_not_taken_for_a_title(first):
    assert [error[:7] for error in errors("Germany\n" + first + OPENCELLID)] == ["line 2:"]


def test_columns_by_number_need_no_header():
    columns = {"cell": "3", "tac": "1"}
    assert clean("My cells\n5;x;257\n6;y;258\n", plmn="001-01", columns=columns) == [
        "LTE,001-01,5,257,,,0,0,360,,,",
        "LTE,001-01,6,258,,,0,0,360,,,",
    ]


def test_a_row_that_is_commented_out_is_counted_but_a_spreadsheets_error_is_no_comment():
    text = "plmn,tac,cell\n001-01,1,1\n#001-01,1,2\n# a remark\n#REF!,1,3\n"
    assert (read(text).skipped, errors(text)[0][:12], "line 3: a row that begins with #" in notes(text)) == (
        2,
        "line 5: plmn",
        True,
    )


def test_a_workbook_with_two_lists_needs_a_choice():
    def second(book, _):
        (sheet := book.add_worksheet("More")).write_row(0, 0, HEADINGS)
        sheet.write_row(1, 0, ROWS[1])

    data = as_xlsx(then=second)
    with pytest.raises(ValueError, match="'Cells' and 'More' both have cells; choose with --sheet"):
        read(data)
    assert clean(data, sheet="more") == CLEAN[1:]
    with pytest.raises(ValueError, match="no sheet 'x', only 'Cells', 'More'"):
        read(data, sheet="x")


def test_a_workbooks_merged_values_formulas_errors_and_dates():
    def fill(book, sheet):
        sheet.merge_range("D2:D3", 51.5, book.add_format())
        sheet.merge_range("E2:E3", 7.25, book.add_format())
        sheet.write_formula("C3", "=C2+1", None, 258)
        sheet.write_formula("F3", "=1/0", None, "#DIV/0!")
        sheet.write_datetime("A4", date(2001, 1, 1), book.add_format({"num_format": "mmm-yy"}))

    rows = [
        ["plmn", "tac", "cell", "lat", "lon", "radius"],
        [101, 1, 257, None, None, 1.234],
        ["001-01", 1],
        [None, 1, 3],
    ]
    report = read(as_xlsx(rows, then=fill))
    assert (report.table.latitudes.tolist(), report.table.radii.tolist()) == ([51.5, 51.5], [pytest.approx(1.2), 0])
    assert str(report.problems[0]).startswith("line 4: plmn: '2001-01-01' is not MCC-MNC")
    assert "errors such as #REF!" in str(report.problems[1])


def test_a_polygon_feature_is_a_cells_coverage():
    [row] = clean(as_geojson([features()[0] | {"geometry": TRIANGLE}]))
    assert row.endswith('[[[7.0,51.0],[7.1,51.0],[7.0,51.1],[7.0,51.0]]]}"')


def test_features_that_straddle_the_readers_buffer(monkeypatch):
    monkeypatch.setattr(_features, "MAX_FEATURE", 300)
    some = [
        {"properties": {"plmn": "001-01", "tac": 1, "cell": n, "x" * (n % 9 + 2): "]}," * (n % 50)}} for n in range(400)
    ]
    some[100]["properties"]["more"] = [{}, {}]
    some[333]["properties"]["tac"] = -1
    report = read(as_geojson(some))
    assert (len(report.table), report.problems[0].line) == (399, 335)


def nested(levels):
    return as_geojson().replace('"Pool": "West"', f'"Pool": "West", "note": {"[" * levels}{"]" * levels}')


REFUSED = {
    "nested too deeply": lambda: nested(150),
    "too deeply: over 100": lambda: nested(500_000),
    "line 1: it is nested": lambda: "[" * 1_000_000,
    "a feature or member has over": lambda: as_geojson(name="x" * 13_000_000),
    "white space": lambda: gzip.compress(b'{"features": [' + b" " * 3_000_000, 1),
    "EPSG::25832.*WGS 84": lambda: as_geojson(crs={"properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}),
    "'TAC' is given twice": lambda: as_geojson().replace('"MCC"', '"TAC"'),
    "line 3: not JSON.*cut short": lambda: as_geojson()[:-4],
    "no comma after the last": lambda: as_geojson().replace("\n]", ",\n]"),
    "no comments": lambda: "// exported\n" + as_geojson(),
    "more after the end": lambda: as_geojson() + as_geojson(),
    "line of over": lambda: "a" * 3_000_000,
    "gzip file is damaged or cut short": lambda: gzip.compress(as_csv().encode())[:-6],
    "old xls": lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(100),
    "XML or HTML": lambda: "<kml/>",
    "no xlsx workbook": lambda: as_xlsx().replace(b"xl/workbook.xml", b"xl/workbook.bin"),
    "workbook is damaged or cut short": lambda: as_xlsx()[:-100],
    "workbook is damaged: ": lambda: with_part(as_xlsx(), SHEET, lambda xml: xml[:-200]),
    "workbook is nested too deeply": lambda: with_part(
        as_xlsx(), SHEET, lambda xml: xml.replace(b"<sheetData>", b"<a>" * 200 + b"</a>" * 200 + b"<sheetData>")
    ),
    "DOCTYPE": lambda: with_part(as_xlsx(), SHEET, lambda xml: xml.replace(b"?>", b'?><!DOCTYPE a [<!ENTITY a "a">]>')),
    "unpacks to over 200 times": lambda: with_part(as_xlsx(), SHEET, lambda xml: xml + b" " * 17_000_000),
    "too much memory": lambda: as_xlsx(then=lambda _, sheet: sheet.write("CU1000000", 1)),
    "far outside the table": lambda: as_xlsx(then=lambda _, sheet: sheet.write("XFD1048576", 1)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(cause):
    with pytest.raises(ValueError, match=cause):
        read(REFUSED[cause]())


def test_an_oversized_file_is_refused_before_it_is_read(tmp_path):
    with (tmp_path / "sparse").open("w+b") as file:
        file.truncate(2**31 + 1)
        with pytest.raises(ValueError, match="more than 2,147,483,648 octets"):
            read_cells(file)


def test_progress_counts_up_and_the_first_errors_are_kept():
    rows = "".join(f"{'GSM' if n % 2 else 'LTE'},001-01,{'x' if n >= 4000 else 1},{n}\n" for n in range(9000))
    report = read_cells(io.BytesIO(f"radio,plmn,tac,cell\n{rows}".encode()), progress=(seen := []).append)
    assert (seen == sorted(set(seen)), len(seen) > 1, seen[-1]) == (True, True, 9000)
    assert (report.skipped, [problem.line for problem in report.problems]) == (5000, list(range(4002, 4102)))
