"""What headings, values and options mean, and the doubts that are named."""

import csv
import json

import pytest

from sbcap.cells import CellOptions, cells_meeting_circle
from tests.cells.files import TRIANGLE, as_csv, clean, errors, notes, read

BASE = {"plmn": "001-01", "tac": 1, "cell": 257}
NAMES = "radio", "plmn", "tac", "cell", "lat", "lon", "radius_m", "azimuth", "beamwidth", "areas", "geocodes", "pool"


def one(values):
    """A list of one cell, with these columns beside or in place of `BASE`."""
    row = {heading: value for heading, value in (BASE | values).items() if value is not None}
    return as_csv([row.keys(), row.values()])


def mnc(mcc, value, **more):
    return {"plmn": None, "MCC": mcc, "MNC": value, **more}


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (mnc(262, 1), {}, {"plmn": "262-01"}),
        (mnc(1, 1), {}, {"plmn": "001-01"}),
        (mnc("001", "001"), {}, {"plmn": "001-001"}),
        (mnc(310, 4), {}, {"plmn": "310-004"}),
        (mnc(310, 90), {}, {"plmn": "310-090"}),
        (mnc(310, 26), {"mnc_length": 2}, {"plmn": "310-26"}),
        (mnc(310, "01"), {}, {"plmn": "310-01"}),
        (mnc(722, 10), {"mnc_length": 3}, {"plmn": "722-010"}),
        (mnc(722, 10), {"plmn": "722-010"}, {"plmn": "722-010"}),
        (mnc(405, 854), {"mnc_length": 2}, {"plmn": "405-854"}),
        (mnc(999, 1, mnc_length=3), {}, {"plmn": "999-001"}),
        (mnc("262.0", "'02"), {}, {"plmn": "262-02"}),
        (mnc(None, 3), {"plmn": "262-01"}, {"plmn": "262-03"}),
        ({"plmn": "101"}, {}, {"plmn": "001-01"}),
        ({"plmn": "262/1"}, {}, {"plmn": "262-01"}),
        ({"plmn": "310-26"}, {}, {"plmn": "310-26"}),
        ({"plmn": "", "tac": "n/a"}, {"plmn": "262-02", "tac": 9}, {"plmn": "262-02", "tac": "9"}),
        ({}, {"plmn": "262-02", "tac": 9}, {"plmn": "001-01", "tac": "1"}),
        ({"cell": "10.335.745", "tac": "32,340"}, {}, {"cell": "10335745", "tac": "32340"}),
        ({"cell": "1.0335745E7"}, {}, {"cell": "10335745"}),
        ({"cell": "40374-1"}, {}, {"cell": "10335745"}),
        ({"cell": None, "eNB ID": 40374, "Local Cell ID": 1}, {}, {"cell": "10335745"}),
        ({"cell": 1, "eNodeB": 40374}, {}, {"cell": "10335745"}),
        ({"cell": 1, "enb": 1}, {}, {"cell": "257"}),
        ({"cell": 10335745, "enb": 40374}, {}, {"cell": "10335745"}),
        ({"cell": 9000, "enb": 9000}, {}, {"cell": "9000"}),
        ({"cell": "Bonn-1", "ECI": 513}, {}, {"cell": "513"}),
        ({"cell": 2, "enb": 1, "local_cell": 0}, {"columns": {"local_cell": ""}}, {"cell": "258"}),
        ({"cell": None, "plmn": None, "ECGI": "262-02-40374-1"}, {}, {"plmn": "262-02", "cell": "10335745"}),
        ({"cell": None, "NCI": 2**36 - 1}, {}, {"radio": "NR", "cell": "68719476735"}),
        ({"cell": 3, "gNB ID": 5, "gNB ID Length": 24}, {}, {"radio": "NR", "cell": str(5 * 4096 + 3)}),
        ({"tac": None, "TAC (hex)": "0010"}, {}, {"tac": "16"}),
        ({"RAT": "WCDMA", "LAC": 7}, {}, {"radio": "UMTS", "tac": "7"}),
        ({"Technology": "FDD-LTE 800", "LAC": 7}, {}, {"radio": "LTE", "tac": "1"}),
        ({"tac": None, "LAC": 7}, {"radio": "2g"}, {"radio": "GSM", "tac": "7"}),
        ({"tac": None, "Zone": 7, "Area": "North"}, {"columns": {"tac": "zone"}}, {"tac": "7"}),
        ({"lat": "33°52'30\"S", "lon": "E 151 15"}, {}, {"lat": "-33.875", "lon": "151.25"}),
        ({"Breite": "51,5 N", "Länge": "\u22127,25"}, {}, {"lat": "51.5", "lon": "-7.25"}),
        ({"lat": -97.5, "lon": 35.25}, {"lat_lon": "swapped"}, {"lat": "35.25", "lon": "-97.5"}),
        ({"plmn": "262-01", "lat": 7, "lon": 51}, {"lat_lon": "as-given"}, {"lat": "7.0"}),
        ({"plmn": "208-93", "lat": 13, "lon": 77}, {}, {"lat": "13.0"}),
        ({"Radius (km)": "1.500"}, {}, {"radius_m": "1500"}),
        ({"lat": 1.5, "lon": 1.5, "radius": "1,500"}, {}, {"radius_m": "1500"}),
        ({"radius": "12 500 m"}, {}, {"radius_m": "12500"}),
        ({"radius": ""}, {"radius_m": 700}, {"radius_m": "700"}),
        ({"azimuth": "120°"}, {}, {"azimuth": "120", "beamwidth": "120"}),
        ({"azimuth": "Omni"}, {}, {"azimuth": "0", "beamwidth": "360"}),
        ({"code_type": "SAME", "code": 1101}, {}, {"geocodes": "same=001101"}),
    ],
    ids=str,
)
def test_how_a_row_is_read(values, options, expected):
    [row] = csv.reader(clean(one(values), **options))
    assert {name: row[NAMES.index(name)] for name in expected} == expected


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (mnc(722, 10), "could be 722-10 or 722-010"),
        (mnc(310, 410, mnc_length=2), "not the length"),
        (mnc(262, ""), "no PLMN"),
        ({"plmn": "2621"}, "not MCC-MNC"),
        ({"tac": "1A2B"}, "end its heading with (hex)"),
        ({"tac": "32.000"}, "thousands or for decimals"),
        ({"tac": ""}, "--tac"),
        ({"tac": 65536}, "above the largest, 65535"),
        ({"cell": "1.03357E+07"}, "a spreadsheet has rounded it"),
        ({"cell": 10335745, "enb": 40375}, "is cell 1 of eNB 40374"),
        ({"cell": 10335745, "enb": 40374, "local_cell": 2}, "contradicts"),
        ({"cell": 1, "enb": 5, "local_cell": 0}, "either cell 1 or local_cell 0"),
        ({"cell": None, "enb": 5, "local_cell": 256}, "do not fit 20 and 8 bits"),
        ({"cell": 3, "gnb": 5}, "needs its length"),
        ({"plmn": "262-01", "lat": 6.45, "lon": 51.29}, "seem swapped"),
        ({"plmn": "603-02", "lat": 7.73, "lon": 36.9}, "seem swapped"),
        ({"plmn": "311-435", "lat": -86.3, "lon": 32.37}, "seem swapped"),
        ({"lat": "7.1E", "lon": "51.2N"}, "--lat-lon swapped"),
        ({"lat": 5683000, "lon": 322000}, "not WGS 84"),
        ({"lat": "51.286.014", "lon": 7}, "for thousands"),
        ({"lat": "51 75 0", "lon": 7}, "not degrees, minutes and seconds"),
        ({"radius": "1,500"}, "thousands or for decimals"),
        ({"radius": 200_001}, "not within 0 to 200000"),
        ({"active": "perhaps"}, "neither true nor false"),
        ({"pool": "=HYPERLINK(1)"}, "begin with a letter or a digit"),
        ({"geocodes": "a\x1b[2J"}, "must be printable"),
        ({"emergency_areas": "1 " * 1001}, "more than 1,000"),
        ({"coverage": "POLYGON((1 1))"}, "coverage: not JSON"),
        ({"coverage": json.dumps(TRIANGLE), "lat": 7, "lon": 51}, "longitude first"),
    ],
    ids=lambda value: str(value)[:60],
)
def test_a_doubt_is_named(values, cause):
    [error] = errors(one(values))
    assert error.startswith("line 2: ")
    assert cause in error


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        ({"tac": None, "LAC": 1}, {}, "--radio"),
        ({"lat": 1, "Ost": 2}, {}, "lat but no lon.*Ost"),
        ({"Latitude": 1, "lat": 1}, {}, "'Latitude' and 'lat'; choose with --column lat=4"),
        ({"cell": None, "Zelle": 1}, {}, "it has plmn, tac, Zelle; name the column with --column"),
        ({}, {"columns": {"tac": "Zone"}}, "no column 'Zone' among plmn, tac, cell"),
        ({}, {"columns": {"azimut": "x"}}, "did you mean azimuth"),
    ],
    ids=str,
)
def test_a_doubt_about_the_columns_is_named(values, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(one(values), **options)


@pytest.mark.parametrize(
    ("values", "options", "remark"),
    [
        (mnc(262, 1), {}, "MNC 1 is read as 262-01"),
        ({}, {"plmn": "262-02"}, "not --plmn"),
        ({"lat": -86.3, "lon": 32.37}, {}, "swapped"),
        ({"lat": 0, "lon": 0}, {}, "lies at 0, 0"),
        ({"radius": 1.5}, {}, "(km)"),
    ],
    ids=str,
)
def test_what_was_assumed_is_noted(values, options, remark):
    assert remark in notes(one(values), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"plmn": "1-1"},
        {"radio": "wifi"},
        {"tac": -1},
        {"radius_m": float("nan")},
        {"encoding": "hex"},
        {"duplicates": "all"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))}"):
        CellOptions(**options)


def test_cells_that_are_out_of_service_or_never_warned_are_left_out():
    report = read("radio,plmn,tac,cell,active\nLTE,001-01,1,1,Yes\nLTE,001-01,,,planned\nCDMA,310-4139,1,1,\n")
    assert (report.usable, len(report.table), report.skipped) == (True, 1, 2)


def test_lte_and_nr_in_one_list_are_told_apart_by_their_columns():
    assert read("plmn,tac,eci,nci\n001-01,1,5,\n001-01,1,,5\n").table.by_radio == {"LTE": 1, "NR": 1}


def test_a_short_umts_identity_is_unique_only_within_its_lac():
    assert clean("rat,plmn,lac,ci\n3G,001-01,1,5\n3G,001-01,2,5\n") == [
        f"UMTS,001-01,{lac},5,,,0,0,360,,," for lac in (1, 2)
    ]


def test_duplicates():
    text = "plmn,tac,cell,geocodes\n001-01,1,257,a\n001-01,1,257,b\n001-01,2,257,c\n"
    assert errors(text) == ["line 4: cell 001-01-257 is also on line 2, with other values; choose with --duplicates"]
    assert clean(text, duplicates="first") == ["LTE,001-01,1,257,,,0,0,360,,a b,"]
    assert clean(text, duplicates="last") == ["LTE,001-01,2,257,,,0,0,360,,c,"]
    assert read(text, duplicates="last").skipped == 2


def test_skipping_bad_rows_names_them_and_does_not_hide_a_file_that_breaks_off():
    text = "plmn,tac,cell\n001-01,x,1\n001-01,1,2\n"
    assert len(clean(text, skip_bad_rows=True)) == 1
    assert "line 2: left out: tac" in notes(text, skip_bad_rows=True)
    assert "check the quotes" in errors(text + '001-01,"1,3\n001-01,1,4\n', skip_bad_rows=True)[0]


def test_a_geocode_file():
    cells, header = one({"geocodes": "own"}), "plmn,enb,local_cell,geocode,emergency_area\n"
    partly = header + "001-01,1,1,040027,7\n001-01,1,2,040109,\n"
    assert clean(cells, partly) == ["LTE,001-01,1,257,,,0,0,360,7,040027 own,"]
    assert "line 3: the geocode file: cell 001-01-258 is not in the list" in notes(cells, partly)
    assert "nor is any other" in errors(cells, partly.replace("001-01", "001-02"))[0]
    assert errors(cells, partly + "001-01,x,1,1,\n")[0].startswith("line 4: the geocode file: enb")
    with pytest.raises(ValueError, match="the geocode file: it has no column geocodes"):
        read(cells, cells.replace("geocodes", "name"))


def test_a_circle_meets_an_outline_at_its_true_distance():
    table = read(one({"coverage": json.dumps(TRIANGLE)})).table
    # 0.01 degrees of latitude south of the lower edge are 1,112 m.
    assert [len(cells_meeting_circle(table, 50.99, 7.05, radius)) for radius in (1108, 1116)] == [0, 1]


def test_an_outline_that_crosses_itself_loses_no_area():
    bow = {"type": "Polygon", "coordinates": [[[7, 51], [7.1, 51.1], [7.1, 51], [7, 51.1]]]}
    table = read(text := one({"coverage": json.dumps(bow)})).table
    assert [len(cells_meeting_circle(table, 51.05, lon, 1)) for lon in (7.01, 7.09, 7.2)] == [1, 1, 0]
    assert "convex hull" in notes(text)
