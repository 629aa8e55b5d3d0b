"""Other people's cell lists, held against what Python's csv module finds in them."""

import csv
import json

import pytest

from sbcap.cells import Region, cells_meeting_circle
from tests.cells.files import clean, errors, notes, read
from tests.support import shared


def real(name):
    return shared(f"data/cells/{name}").read_text()


@pytest.mark.parametrize("name", ["dz-opencellid-lte-umts.csv", "fr-opencellid-no-lte.csv"])
@pytest.mark.parametrize(
    "header", ["", "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n"]
)
def test_opencellid(name, header):
    rows, expected = list(csv.reader(real(name).splitlines())), {}
    for radio, mcc, net, area, cell, _, lon, lat, reach, *_ in sorted(rows, key=lambda row: int(row[12])):
        cell = str(int(cell) % 65536) if radio == "UMTS" else cell  # its service area
        identity = radio, mcc, net, cell, None if radio == "LTE" else area
        expected[identity] = radio, f"{mcc}-{net:0>2}", area, cell, float(lat), float(lon), min(int(reach), 200_000)
    found = [(*row[:4], *map(float, row[4:7])) for row in csv.reader(clean(header + real(name)))]
    assert sorted(found) == sorted(expected.values())
    assert read(header + real(name)).skipped == len(rows) - len(expected)


def test_opencellid_says_what_it_has_assumed():
    said = notes(real("fr-opencellid-no-lte.csv"))
    assert ("last 16 bits of its id" in said, "over 200 km is cut" in said) == (True, True)


def test_sectors_with_no_plmn_and_no_tac():
    text = real("de-nsg-sectors-azimuth.csv")
    with pytest.raises(ValueError, match="--plmn and --tac"):
        read(text)
    found = {row[3]: row for row in csv.reader(clean(text, plmn="262-02", tac=7, radius_m=3000))}
    rows = list(csv.DictReader(text.splitlines()))
    assert len(found) == len(rows) == 37
    for row in rows:
        _, plmn, tac, _, lat, lon, radius, azimuth, *_ = found[row["ECellID"]]
        assert (plmn, tac, radius, azimuth) == ("262-02", "7", "3000", row["Azimuth"])
        assert (float(lat), float(lon)) == (float(row["Latitude"]), float(row["Longitude"]))
    mislabelled = text.replace("Longitude,Latitude", "Latitude,Longitude")
    assert ["seem swapped" in error for error in errors(mislabelled, plmn="262-02", tac=7)] == [True] * 37


def test_the_vectorcore_inventory_with_its_geocodes():
    inventory = real("us-lab-inventory.csv")
    first, *others = csv.reader(clean(inventory, real("us-lab-cell-geocodes.csv")))
    assert [",".join(row) for row in others] == [
        "LTE,311-435,1,1048578,32.3701,-86.3002,4500,150,65,,alz057 same=001101,mme1,",
        "LTE,311-435,2,1048833,32.34,-86.27,3500,0,360,,alz057 same=001101,mme2,",
    ]
    assert first[10] == "alz057 alz058 same=001001 same=001101"
    assert json.loads(first[12]) == json.loads(next(csv.DictReader(inventory.splitlines()))["coverage_geojson"])


@pytest.mark.parametrize(
    ("lat", "lon", "covered"),
    [(32.355, -86.275, True), (32.370, -86.308, True), (32.395, -86.283, False), (32.37, -86.32, False)],
    ids=["beside the sector", "behind the sector", "in the sector only", "in neither"],
)
def test_the_inventorys_polygon_counts_in_place_of_its_sector(lat, lon, covered):
    table = read(real("us-lab-inventory.csv")).table
    speck = Region([[[(lon, lat), (lon + 1e-5, lat), (lon, lat + 1e-5)]]])
    assert (0 in cells_meeting_circle(table, lat, lon, 10), 0 in speck.cells_meeting(table)) == (covered, covered)


@pytest.mark.parametrize(
    ("name", "cause"), [("us-lab-cell-geocodes.csv", "--geocodes"), ("us-counties-10m.topojson", "boundaries")]
)
def test_a_file_of_another_kind_is_told_what_it_is(name, cause):
    with pytest.raises(ValueError, match=cause):
        read(real(name))
