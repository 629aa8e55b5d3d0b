"""The commands, the API and the files that take a cell list."""

import gzip
import json

import pytest

from mme_stub import load_network
from sbcap.cells import CellOptions
from sbcap_lab import _cells
from sbcap_lab._console import CommandError
from tests.cells.files import CLEAN, as_csv, as_geojson, as_xlsx, written
from tests.lab.commands import sbcap
from tests.service.rig import empty_lab

ODD = "Zelle;Breite;Länge;Pool\n257;7,1;50,7;Süd\n258;7,1;50,7;Süd\n".encode("cp1252")
OPTIONS = {"plmn": "262-01", "tac": "0x10", "column": "cell=Zelle", "encoding": "cp1252", "lat_lon": "swapped"}
GEOCODES = b"mcc,mnc,eci,code_type,code\n262,01,258,SAME,001101\n"
CONVERTED = ["LTE,262-01,16,257,50.7,7.1,0,0,360,,,süd", "LTE,262-01,16,258,50.7,7.1,0,0,360,,same=001101,süd"]


def test_check_and_convert_take_the_same_options(tmp_path):
    (odd := tmp_path / "odd").write_bytes(ODD)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in OPTIONS.items()] + ["--geocodes", "-"]
    checked = sbcap("cells", "check", odd, *flags, "--json", stdin=GEOCODES.decode())
    assert json.loads(checked.stdout)["by_radio"] == {"LTE": 2}
    converted = sbcap(
        "cells", "convert", odd, *flags, stdin=GEOCODES.decode(), environment={"PYTHONIOENCODING": "ascii"}
    )
    assert converted.stdout.splitlines()[1:] == CONVERTED


def test_convert_loses_neither_its_input_nor_an_earlier_list(tmp_path):
    source, out = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_text(as_csv(), "utf-8")
    assert _cells.convert(str(source), CellOptions(), None, out) == 0
    with pytest.raises(CommandError, match="is the input"):
        _cells.convert(str(source), CellOptions(), None, source)
    source.write_text(as_csv() + "x\n", "utf-8")
    assert _cells.convert(str(source), CellOptions(), None, out) == 1
    assert (out.read_text("utf-8").splitlines()[1:], sorted(tmp_path.iterdir())) == (CLEAN, [source, out])


def test_only_a_long_import_shows_progress(tmp_path, capsys, monkeypatch):
    (path := tmp_path / "cells").write_text(as_geojson())
    _cells.check(str(path), CellOptions(), None, as_json=True)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(_cells, "_QUIET_SECONDS", 0)
    _cells.check(str(path), CellOptions(), None, as_json=True)
    shown = capsys.readouterr()
    assert (shown.err, json.loads(shown.out)["cells"]) == (f"sbcap: {path}: 2 rows read\n", 2)


async def test_a_workbook_under_any_name_serves_the_commands_a_network_file_and_the_cbc(autojump_clock, tmp_path):
    (path := tmp_path / "cells.csv").write_bytes(as_xlsx())
    (network := tmp_path / "network.toml").write_text('cells = "cells.csv"')
    assert written(_cells.load(str(path))).splitlines()[1:] == CLEAN
    assert [enb.id.enb_id for enb in load_network(network).enbs] == [40374, 200179]
    async with empty_lab(tmp_path) as lab:
        lab.settings = {"cells": str(path)}
        await lab.start_cbc()
        assert (await lab.call("GET", "/cells"))["cells"] == 2


async def test_an_upload_with_options_is_all_or_nothing_and_outlasts_a_restart(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        await lab.start_cbc()
        assert (await lab.call("PUT", "/cells", content=gzip.compress(as_geojson().encode())))["cells"] == 2
        await lab.call("PUT", "/cells", params=OPTIONS, files={"cells": ODD, "geocodes": GEOCODES})
        form = {"headers": {"content-type": "multipart/form-data; boundary=b"}}
        start = b'--b\r\nContent-Disposition: form-data; name="cells"; filename="a"\r\n\r\n' + as_csv().encode()
        for cause, request in {
            "seem swapped": {"content": ODD, "params": OPTIONS | {"lat_lon": []}},
            "the geocode file": {"files": {"cells": ODD, "geocodes": GEOCODES + b"x\n"}, "params": OPTIONS},
            "plnm": {"content": as_csv(), "params": {"plnm": "001-01"}},
            "more than once": {"content": as_csv(), "params": {"tac": [1, 2]}},
            "NAME=HEADING": {"content": as_csv(), "params": {"column": "x"}},
            "options go in the query": {"files": {"cells": as_csv().encode()}, "data": {"tac": "1"}},
            "cut short": form | {"content": start},
            "cannot be read": form | {"content": b"no form"},
        }.items():
            assert cause in (await lab.call("PUT", "/cells", status=422, **request))["detail"]
        assert written(lab.service.cell_list.table).splitlines()[1:] == CONVERTED
        await lab.crash()
        await lab.start_cbc()
        assert written(lab.service.cell_list.table).splitlines()[1:] == CONVERTED
