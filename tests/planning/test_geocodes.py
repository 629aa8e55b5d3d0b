"""Geocodes, by the cell list and by boundary files. Cells stand in towns whose counties are well known."""

import contextlib
import io
import json
import random
from functools import cache

import pytest

from cbc.planning._geocodes import Geocodes
from sbcap.cells import read_cells, write_cells
from sbcap.cells._boundaries import read_boundaries
from tests.intake.notices import SQUARE, cap, info, pair, plan
from tests.intake.test_reading import FUZZ_ROUNDS, mutated_json
from tests.support import shared

TOWNS = {
    "Detroit": (42.36, -83.10),  # Wayne County, 26163
    "Lansing": (42.70, -84.55),  # Ingham County, 26065
    "Marquette": (46.50, -87.50),  # 26103, on the Upper Peninsula
    "Toledo": (41.65, -83.60),  # Ohio
    "Montgomery": (32.34, -86.27),  # Alabama, 01101
}


def table(rows, columns="lat,lon"):
    lines = (f"001-01,{number},{number},100,{row}\n" for number, row in enumerate(rows, 1))
    report = read_cells(io.BytesIO(f"plmn,tac,cell,radius_m,{columns}\n{''.join(lines)}".encode()))
    assert report.usable, report.problems
    return report.table


@cache
def counties():
    with shared("data/cells/us-counties-10m.topojson").open("rb") as file:
        return read_boundaries(file)


def cells(codes, listed, boundaries=None, shape=""):
    area = shape + "".join(pair("geocode", *code.split("=")) for code in codes.split())
    return plan(cap(info(area=area)), table=listed, boundaries=boundaries)["cells"]


@pytest.mark.parametrize(
    ("codes", "towns"),
    [
        ("SAME=026163", "Detroit"),
        ("FIPS6=001101 SAME=026065 UGC=XXZ999", "Lansing Montgomery"),
        ("SAME=026000", "Detroit Lansing Marquette"),
        ("SAME=000000", " ".join(TOWNS)),
        ("SAME=126163", ""),  # a ninth of the county, for which the file has no outline
        ("SAME=026999", ""),
        ("OTHER=026000 OTHER=000000 OTHER=26 OTHER=26163", ""),
    ],
)
def test_same_codes_by_the_census_outlines(codes, towns):
    reached = [town for town, (lat, lon) in TOWNS.items() if cells(codes, table([f"{lat},{lon}"]), counties())]
    assert reached == towns.split()


def test_a_state_is_its_counties_where_the_file_has_no_states():
    only_counties = {code[5:]: shape for code, shape in counties().items() if len(code) == len("fips=26163")}
    assert cells("SAME=026000", table(f"{lat},{lon}" for lat, lon in TOWNS.values()), only_counties) == 3


def test_the_real_state_wide_alert():
    listed = table(f"{lat},{lon}" for lat, lon in TOWNS.values())
    data = shared("data/cap/us-ipaws-wea-michigan-cem.xml").read_bytes()
    assert plan(data, "us-wea", listed, counties())["cells"] == 3
    assert "nothing says where geocodes lie" in plan(data, "us-wea", listed)["reason"]
    unknown = plan(data, "us-wea", table(["001101"], "geocodes"))
    assert (unknown["action"], unknown["cells"], "SAME=026000" in unknown["notes"][0]) == ("none", 0, True)


def test_same_codes_by_the_cell_list():
    listed = table(["001101 ALZ057", "101101", "001001", "013101", "1101"], "geocodes")
    codes = "SAME=001101", "SAME=101101", "SAME=201101", "SAME=001000", "UGC=alz057", "SAME=002000", "SAME=000000"
    assert [cells(code, listed) for code in codes] == [2, 1, 0, 3, 1, 0, 5]


@pytest.mark.parametrize(
    ("listed", "by", "not_by"),
    [
        ("FIPS,1101", "SAME=001101 SAME=001000 FIPS=01101 FIPS=01", "SAME=101101 SAME=001001 ZIP=01101"),
        ("FIPS,1", "SAME=001000 FIPS=01", "SAME=001101"),
        ("SAME,1101", "SAME=001101 FIPS6=001101 FIPS=01101 FIPS=001101", "GNIS=001101"),
        ("FIPS6,101101", "SAME=101101 SAME=001101", "SAME=201101 GNIS=101101"),
        ("GNIS,101101", "GNIS=101101", "SAME=101101 SAME=001101 SAME=001000"),
        ("NUTS,FR821", "NUTS3=FR821", "NUTS3=FR82"),
    ],
)
def test_a_listed_code_is_read_by_its_type_also_once_it_is_converted(listed, by, not_by):
    write_cells(given := table([listed], "code_type,code"), text := io.StringIO())
    for one in given, read_cells(io.BytesIO(text.getvalue().encode())).table:
        assert [code for code in f"{by} {not_by}".split() if cells(code, one)] == by.split()


def test_a_code_without_its_scheme_finds_a_listed_one_that_has_it():
    geocodes = Geocodes(table(["FIPS,1101", "SAME,126163", "GNIS,1779789"], "code_type,code"), {})
    assert geocodes.find(["01101", "126163", "1779789", "1101"])[1] == ["1101"]


def test_a_shape_is_not_widened_by_its_geocodes_and_keeps_its_holes():
    listed = table(["35.35,-97.5", "35.342,-97.508", "36.5,-97.5"])
    assert cells("SAME=040000 SAME=000000", listed, counties(), f"<polygon>{SQUARE}</polygon>") == 2
    hole = pair("geocode", "EXCLUDE_POLYGON", "35.345,-97.505 35.355,-97.505 35.355,-97.495 35.345,-97.495")
    assert cells("", listed, None, f"<polygon>{SQUARE}</polygon>{hole}") == 1


BOX = [[-98, 35], [-97, 35], [-97, 36], [-98, 36], [-98, 35]]
TOPOLOGY = {
    "type": "Topology",
    "transform": {"scale": [0.5, 0.5], "translate": [-98, 35]},
    "arcs": [[[0, 0], [2, 0], [0, 2]], [[0, 0], [0, 2], [2, 0]]],
    "objects": {
        "a": {"type": "GeometryCollection", "geometries": [{"type": "Polygon", "id": "FR821", "arcs": [[0, -2]]}]}
    },
}


def collection(*members, ring=BOX):
    features = [{"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}} | m for m in members]
    return {"type": "FeatureCollection", "features": features}


def boundaries(document, encoding="utf-8"):
    return read_boundaries(io.BytesIO(json.dumps(document).encode(encoding)))


def test_where_a_file_keeps_its_codes():
    assert boundaries(TOPOLOGY) == boundaries(collection({"id": "fr821"}), "utf-16") == {"fr821": [[BOX]]}
    named = collection({"id": 26, "properties": {"GEOID20": 1101}}, {"properties": {"nuts_id": " DE1 "}})
    assert list(boundaries(named)) == ["fips=01101", "de1"]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (collection({"id": "0"}, {"id": "1"}), "no polygon in it has a geocode"),
        (collection({"id": "a"}, ring=[[y, x] for x, y in BOX]), "feature 1: .* the longitude first"),
        (collection({"id": "a"}) | {"crs": {"properties": {"name": "EPSG:3857"}}}, "not WGS 84"),
        (TOPOLOGY | {"transform": {"scale": [400, 400], "translate": [0, 0]}}, "is the file projected"),
        (TOPOLOGY | {"arcs": TOPOLOGY["arcs"][:1]}, "geometry 1: there is no arc -2"),
        (collection({"id": 0}, {"id": 1}, {"id": 2}, {"id": 0}, {"id": 1}), "no polygon in it has a geocode"),
        (TOPOLOGY | {"arcs": [[[0, None]]]}, "arc 0 .* not pairs of numbers"),
        (TOPOLOGY | {"objects": {"a": {"type": "Polygon", "arcs": [["0"]]}}}, 'a whole number, not "0"'),
        ([], "neither"),
    ],
)
def test_a_bad_file_is_refused_by_name(document, cause):
    with pytest.raises(ValueError, match=cause):
        boundaries(document)


def test_fuzzed_files_are_read_or_refused():
    rng, listed, read = random.Random(6), table(["35.5,-97.5"]), 0
    for _ in range(FUZZ_ROUNDS):
        document = original = rng.choice([TOPOLOGY, collection({"id": "FR821", "properties": {"a": 1}})])
        while document == original:
            document = mutated_json(original, rng)
        with contextlib.suppress(ValueError):
            outlines = boundaries(document)
            read += cells("NUTS3=FR821", listed, outlines)
    assert 0 < read < FUZZ_ROUNDS
