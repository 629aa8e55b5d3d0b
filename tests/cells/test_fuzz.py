"""Damaged lists end in a report or a `ValueError`, and whatever is read is written so that it reads back the same.

The seeds are fixed. SBCAP_FUZZ_ROUNDS=100 runs a hundred times as many.
"""

import gzip
import json
import math
import os
import random
import traceback
from pathlib import Path

import pytest

from tests.cells.files import TRIANGLE, as_csv, as_geojson, as_xlsx, features, read, with_part, written

ROUNDS = int(os.environ.get("SBCAP_FUZZ_ROUNDS", "1"))
ODD = [
    *("", " ", "-1", "0", "255", "65536", "1e999", "9" * 400, "0x", "1,000", "1.000", "nan", "1-1", "5°3'", "²", "٣"),
    *("\0", '"', "\n", "#", "=1", "'", "\ufeff", "ß", "GSM", "NR", "3G", "262-01-1", "[]", "{}", "null", "true"),
]
ODD_JSON = [
    *ODD,
    None,
    True,
    -1,
    0.5,
    1e308,
    10**400,
    math.nan,
    math.inf,
    [],
    [[]],
    [1, None],
    {},
    {"a": 1},
    "\ud800",
    TRIANGLE,
]
RICH = {
    "radio": "LTE",
    "mcc": 262,
    "mnc": 1,
    "mnc_length": 2,
    "tac": 1,
    "enb": 1,
    "cell": 1,
    "gnb_bits": 24,
    "lat": 51.01,
    "lon": 7.01,
    "radius": 900,
    "azimuth": 10,
    "beamwidth": 65,
    "coverage": json.dumps(TRIANGLE),
    "emergency_areas": "1 2",
    "geocodes": "a b",
    "code_type": "SAME",
    "pool": "p",
    "active": "true",
}
OTHER_HEADINGS = "ecgi", "nci", "gnb", "lac", "plmn", "local_cell", "radius (km)", "tac (hex)", "eci", ""


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        piece = rng.choice([rng.choice(ODD).encode(), rng.randbytes(1), data[rng.randrange(len(data) + 1) :][:30]])
        data[at : at + rng.choice([0, 1, 1, 5])] = piece
    return bytes(data)


def odd_tree(value, rng):
    if rng.random() < 0.025:
        return rng.choice(ODD_JSON)
    if isinstance(value, dict):
        return {key: odd_tree(member, rng) for key, member in value.items()}
    return [odd_tree(item, rng) for item in value] if isinstance(value, list) else value


def odd_table(rng):
    headings = [rng.choice(OTHER_HEADINGS) if rng.random() < 0.05 else heading for heading in RICH]
    rows = (
        [rng.choice(ODD) if rng.random() < 0.08 else value for value in (RICH | {"cell": n % 4}).values()]
        for n in range(6)
    )
    return as_csv([headings, *rows])


def odd_features(rng):
    shapes = (
        TRIANGLE,
        {"type": "MultiPolygon", "coordinates": [TRIANGLE["coordinates"]]},
        features()[0]["geometry"],
        None,
    )
    return json.dumps(
        odd_tree(
            {"features": [{"geometry": shape, "properties": RICH | {"cell": n}} for n, shape in enumerate(shapes)]}, rng
        )
    )


def odd_workbook(rng):
    part = rng.choice(["xl/worksheets/sheet1.xml"] * 3 + ["xl/sharedStrings.xml", "xl/workbook.xml"])
    return with_part(as_xlsx(), part, lambda xml: damaged(xml, rng))


MAKERS = {
    "values": (odd_table, 150),
    "csv": (lambda rng: damaged(as_csv().encode(rng.choice(["utf-8", "utf-8", "utf-16"])), rng), 100),
    "opencellid": (lambda rng: damaged(b"GSM,262,1,5,257,-1,7.1,50.7,1000,3,1,14,15,0\n" * 3, rng), 60),
    "features": (odd_features, 150),
    "json": (lambda rng: damaged(as_geojson().encode(), rng), 150),
    "gzip": (lambda rng: damaged(gzip.compress(as_csv().encode(), mtime=0), rng), 100),
    "zip": (lambda rng: damaged(as_xlsx(), rng), 40),
    "xlsx": (odd_workbook, 12),
}


@pytest.mark.parametrize("kind", MAKERS)
def test_no_input_crashes_a_reader(kind):
    make, cases = MAKERS[kind]
    objections = 0
    for seed in range(cases * ROUNDS):
        data = make(rng := random.Random(seed))
        options = rng.choice([{}, {}, {"lat_lon": "swapped"}, {"plmn": "001-01", "tac": 70000, "duplicates": "last"}])
        try:
            report = read(data, data if rng.random() < 0.1 else None, **options)
        except ValueError as error:
            # numpy and the codecs raise these too, and their words mean nothing to a user.
            assert type(error) is ValueError, seed  # noqa: PT017
            assert "raise " in raised_at(error), seed  # noqa: PT017
            objections += 1
            continue
        objections += not report.usable
        if len(report.table):
            again = read(text := written(report.table), lat_lon="as-given")
            assert (again.usable, written(again.table)) == (True, text), seed
    assert objections


def raised_at(error):
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return frame.line if "sbcap" in Path(frame.filename).parts[-3:] else ""
