import io

import pytest

from mme_stub import enbs_of, generate_enbs
from sbcap.cells import generate_cells, write_cells
from tests.planning.tables import report_of, table_of

CLEAN = """radio,plmn,tac,cell,lat,lon,radius_m,azimuth,beamwidth,emergency_areas,geocodes,pool
LTE,001-01,1,257,35.5,-97.25,1500,120,65,7 8,040027,nørd
LTE,310-410,2,513,-33.125,151.0,800,0,360,,,
NR,001-01,70000,68719476735,,,0,0,360,,,
GSM,001-01,1,5,1.0,1.0,1,0,360,,,
GSM,001-01,2,5,1.0,1.0,1,0,360,,,
"""


def written(table):
    write_cells(table, text := io.StringIO())
    return text.getvalue()


def semicolons(text):
    return text.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("sep=;\n" + semicolons(CLEAN) + ";;;;;;;;;;;\n\n").encode(),
        ("Cell list, north\n\n" + CLEAN.upper().replace(",", " , ")).encode(),
        CLEAN.replace(",257,", ",0x101,")
        .replace(",513,", ",513.0,")
        .replace("7 8", '"7,8"')
        .replace("310-410", "310410")
        .encode(),
        (CLEAN + "# merged\n" + CLEAN).encode(),
    ],
    ids=range(8),
)
def test_a_list_as_people_save_it(saved):
    assert written(table_of(saved)) == CLEAN


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("35.5,-97.25", "-97.25,35.5", "swapped"),
        ("35.5,-97.25", "35,5,-97,25", "14 fields, where the header has 12"),
        ("35.5,-97.25", "35.5,", "only one of lat and lon"),
        ("LTE,001-01", "LTE,Jan-01", "spreadsheet"),
        ("LTE,001-01", "WiFi,001-01", "radio"),
        (",257,", ",2.6E+02,", "cell: '2.6E+02' is not a whole number"),
        (",257,", ",268435456,", "above the largest"),
        (",1500,", ",1.500,", "thousands"),
        (",120,65", ",,65", "no azimuth"),
        ("nørd", '"nørd', "check the quotes"),
        ("310-410,2,513", "001-01,2,257", "also on line 2, with other values"),
    ],
)
def test_a_bad_row_is_named_and_spoils_the_list(old, new, cause):
    report = report_of(CLEAN.replace(old, new, 1))
    assert (report.usable, report.skipped, report.problems[0].line >= 2) == (False, 1, True)
    assert cause in report.problems[0].text


def test_a_legacy_code_page_is_not_guessed():
    assert "UTF-8" in report_of(CLEAN.encode("cp1252")).problems[0].text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no header"),
        (b"plmn,cell\n001-01,1\n", r"column\(s\) tac"),
        (b"plmn,tac,cell,Cell ID\n", "more than one"),
        (b"\x7fELF\2\1\1\0\0\0", "not text"),
    ],
)
def test_what_is_no_cell_list(data, cause):
    with pytest.raises(ValueError, match=cause):
        report_of(data)


def test_the_report():
    report = report_of(
        CLEAN.replace("pool\n", "pool,name\n").replace(",\n", ",,\n").replace("nørd", "nørd,x")
    ).to_json()
    assert (report["cells"], report["skipped"], report["by_radio"]) == (5, 0, {"LTE": 2, "NR": 1, "GSM": 2})
    assert [problem["line"] for problem in report["problems"]] == [1, 4, 5]


def test_the_generated_list_is_the_generated_network():
    assert enbs_of(table_of(written(generate_cells(25, pools=2)))) == generate_enbs(25, pools=2)
