"""What the API gives the console, on a virtual clock."""

import csv
import io
import json
import re

import pytest
import trio

from cbc.api import _schemas as schemas
from cbc.api._map_routes import _as_text
from cbc.config import load_config
from cbc.service import _journal
from mme_stub import Fault
from tests.service.rig import alert, cell_csv, empty_lab, running_lab
from tests.support import ROOT, shared

HEADER = "plmn,tac,cell,lat,lon,radius_m\n"


def statuses(found):
    return {cell["cell"]: cell["status"] for cell in found["cells"] if cell["status"]}


async def test_the_map_has_each_cells_status_and_a_plans_selection(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        lab.enbs[0].fail(["001-01-258"])
        sent = await lab.post(body := alert({"cells": ["001-01-257", "001-01-258"]}))
        found = await lab.call("GET", f"/map/cells?alert={sent['id']}")
        schemas.MapCells.model_validate(found)
        assert (len(found["cells"]), statuses(found)) == (36, {"001-01-257": "scheduled", "001-01-258": "failed"})
        other = await lab.post(alert({"cells": ["001-01-259"]}))
        assert len(statuses(await lab.call("GET", f"/map/cells?alert={sent['id']}&alert={other['id']}"))) == 3
        plan = await lab.call("POST", "/plan", body := body | {"area": {"tais": ["001-01-2"]}})
        assert (plan["area"], plan["mmes"]) == (body["area"], ["mme"])
        selected = statuses(await lab.call("GET", f"/map/cells?preview={plan['preview']}"))
        assert selected == {f"001-01-{256 * e + n}": "selected" for e in (11, 12) for n in (1, 2, 3)} | {
            "001-01-258": "failed"
        }
        for query, status in ("preview=old", 404), ("bbox=1,2,3", 422), ("bbox=0,nan,1,1", 422), ("bbox=0,5,1,1", 422):
            await lab.call("GET", f"/map/cells?{query}", status=status)


async def test_many_cells_come_as_squares_that_count_each_once(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        await lab.start_mme()
        await lab.start_cbc(text := cell_csv(1000))
        sent, rows = await lab.post(alert({"tais": ["001-01-1", "001-01-50"]})), list(csv.DictReader(io.StringIO(text)))
        for zoom in 0, 9, 24:
            squares = (await lab.call("GET", f"/map/cells?alert={sent['id']}&zoom={zoom}"))["squares"]
            totals = [sum(square["statuses"].get(name, 0) for square in squares) for name in ("scheduled", "failed")]
            assert (sum(square["cells"] for square in squares), totals) == (3000, [30, 30])
            for square in squares[:5]:
                west, south, east, north = square["bounds"]
                inside = sum(west <= float(row["lon"]) < east and south <= float(row["lat"]) < north for row in rows)
                assert inside == square["cells"]


async def test_across_the_antimeridian(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        await lab.start_cbc(HEADER + "001-01,1,1,-17,179,9\n001-01,1,2,-16,-179,9\n001-01,1,3,,,\n")
        assert (await lab.call("GET", "/map/bounds"))["bounds"] == [179, -17, 181, -16]
        for bbox, longitudes in (
            ("178,-20,182,0", [179, 181]),
            ("178,-20,-178,0", [179, 181]),
            ("-182,-20,-180,0", [-181]),
        ):
            assert [cell["lon"] for cell in (await lab.call("GET", f"/map/cells?bbox={bbox}"))["cells"]] == longitudes


async def test_a_geocode_that_the_map_offers_selects_cells(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        await lab.start_cbc(cell_csv(4), boundaries=str(shared("data/cells/us-counties-10m.topojson")))
        features = (await lab.call("GET", "/map/boundaries?bbox=-97.51,35.33,-97.49,35.35&zoom=9"))["features"]
        assert features[-1]["properties"] == {"geocode": "FIPS=40027"}  # Cleveland County, Oklahoma
        assert (await lab.call("POST", "/plan", alert({"geocodes": ["FIPS=40027"]})))["cells"] == 12
        assert await lab.call("GET", "/areas?q=Fips=40027") == {"tais": [], "geocodes": ["FIPS=40027"]}
        assert (await lab.call("GET", "/areas?q=01-1"))["tais"] == ["001-01-1"]


async def test_the_pdus_of_an_alert_and_its_time_to_air(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        lab.networks["mme"].inject(Fault(do="delay", enb=2, seconds=3, lasts=5))
        sent, other = await lab.post(alert(text="Hello")), await lab.post(alert({"tais": ["001-01-2"]}))
        await trio.sleep(6)
        lab.enbs[0].restart(["001-01-257"])
        await trio.sleep(1)
        await lab.cancel(sent)
        page = await lab.call("GET", path := f"/alerts/{sent['id']}/pdus")
        schemas.PduPage.model_validate(page)
        names = [re.sub("-Replace|-Warning|PWS-", "", pdu["message"]) for pdu in page["pdus"]]
        exchange = ["Write-Request", "Write-Response", "Write-Indication"]
        assert names == [
            *exchange,
            exchange[2],
            "Restart-Indication",
            *exchange,
            "Stop-Request",
            "Stop-Response",
            "Stop-Indication",
        ]
        assert page["time_to_air"] == {"first": pytest.approx(0.1), "last": pytest.approx(3)}
        assert (await lab.call("GET", f"{path}/1"))["fields"]["text"] == "Hello"
        assert (await lab.call("GET", f"{path}/6"))["fields"]["enb"] == "001-01-1"
        assert [pdu["number"] for pdu in (await lab.call("GET", f"{path}?after=8&limit=2"))["pdus"]] == [10, 11]
        assert (await lab.call("GET", f"/alerts/{other['id']}/pdus"))["total"] == 3


def test_the_journal_is_bounded(monkeypatch):
    monkeypatch.setattr(_journal, "MAX_OCTETS", 50_000)
    journal = _journal.Journal()
    for number in range(1000):
        journal.add(str(number // 100), 0, "mme", True, None, bytes(800), "sbcap")
    assert (journal.of("0").total, journal.of("9").total) == (0, 100)
    assert 40 < sum(len(journal.of(str(n)).pdus) for n in range(10)) <= 50


async def test_exports_have_every_cell_listed_or_not(autojump_clock, tmp_path, monkeypatch):
    monkeypatch.setattr("cbc.service._maps._EXPORTED_AT_ONCE", 7)
    async with empty_lab(tmp_path, 10) as lab:
        await lab.start_mme()
        await lab.start_cbc(cell_csv(9))
        path = f"/alerts/{(await lab.post(alert()))['id']}/cells"
        rows = list(csv.DictReader(io.StringIO((await lab.api.get(f"{path}.csv")).text)))
        features = json.loads((await lab.api.get(f"{path}.geojson")).text)["features"]
    assert (
        [row["cell"] for row in rows]
        == [f["properties"]["cell"] for f in features]
        == [f"001-01-{c}" for c in sorted(lab.on_air())]
    )
    assert features[0]["geometry"]["coordinates"] == [float(rows[0]["lon"]), float(rows[0]["lat"])]
    assert ({row["status"] for row in rows}, rows[-1]["lat"], features[-1]["geometry"]) == ({"scheduled"}, "", None)
    assert [_as_text(value) for value in ("=1+1", "@a", -97.5, "a")] == ["'=1+1", "'@a", -97.5, "a"]


@pytest.mark.parametrize(
    ("text", "pages", "alphabet"),
    [("x" * 93, 1, "GSM 7-bit"), ("x" * 92 + "€", 2, "GSM 7-bit"), ("á" * 42, 2, "UCS-2"), ("á" * 616, None, "UCS-2")],
)
async def test_a_text_is_measured(autojump_clock, tmp_path, text, pages, alphabet):
    async with empty_lab(tmp_path) as lab:
        await lab.start_cbc()
        found = schemas.Measure.model_validate(await lab.call("POST", "/measure", {"text": text}))
    assert (found.characters, found.pages, found.alphabet, bool(found.problem)) == (
        len(text),
        pages,
        alphabet,
        not pages,
    )


async def test_the_files_are_served_under_a_strict_policy_and_without_the_lab(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        await lab.start_cbc(tiles={"url": "https://{s}.tiles.example/{z}/{x}/{y}.png"})
        stranger = lab.client(None)
        page = await stranger.get("http://cbc/", follow_redirects=True)
        policy = page.headers["content-security-policy"]
        assert (
            "default-src 'none'" in policy,
            "img-src 'self' https://*.tiles.example;" in policy,
            "unsafe" in policy,
        ) == (True, True, False)
        for name in "lab.js", "..%2F__init__.py", "leaflet.js.map":
            assert (await stranger.get(f"http://cbc/console/{name}")).status_code == 404
        await lab.call("GET", "/lab/network", status=404)
    with pytest.raises(ValueError, match=r"tiles\.url: must be as"):
        load_config(None, {"tiles": {"url": "https://a; script-src */{z}/{x}/{y}"}})


def test_no_script_makes_markup_of_a_string():
    scripts = [*(ROOT / "cbc/console/static").glob("*.js"), ROOT / "sbcap_lab/demo/lab.js"]
    assert [
        path.name for path in scripts if re.search(r"innerHTML|outerHTML|insertAdjacentHTML|\beval\(", path.read_text())
    ] == []
