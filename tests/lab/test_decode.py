"""`decode` and `encode`."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest

import sbcap as library
from cbc import write_request
from sbcap.cbs import Circle, Content, Coordinates, GeofenceTrigger, Point
from sbcap.protocols import s1ap, to_pdu
from sbcap_lab import _decode, _encode
from sbcap_lab._console import CommandError
from tests.lab.commands import sbcap
from tests.support import ROOT, recorded, vector

TEXT = "Refúgiese ahora"
REQUEST = write_request(
    4384,
    0x4012,
    Content.from_text(TEXT, "es"),
    area=library.TaiList(["310-410-7"]),
    coordinates=Coordinates([Circle(Point(45, 90), 1000)]),
)
HEX, KILL = library.encode(REQUEST).hex(), library.encode(s1ap.KillRequest(message_id=4370, serial=1)).hex()
SMALL = vector("stop-req-minimal").hex()


def test_it_shows_class_serial_text_and_area():
    output = sbcap("decode", HEX).stdout
    for words in (
        "extreme alert",
        "additional language",
        "PLMN-wide, message code 1, update 2",
        f'"{TEXT}"',
        "310-410-7",
    ):
        assert words in output
    assert "circle of 1,000 m around 45.0000,90.0000" in output


def test_json():
    request, kill = map(json.loads, sbcap("decode", "-", "--json", stdin=f"{HEX}\n{KILL}\n").stdout.splitlines())
    assert (request["protocol"], request["message"], request["hex"]) == ("sbcap", "Write-Replace-Warning-Request", HEX)
    assert (request["fields"]["text"], request["fields"]["warning_area"], request["problems"]) == (
        TEXT,
        {"tais": ["310-410-7"]},
        [],
    )
    assert (kill["protocol"], kill["fields"]) == ("s1ap", {"message_id": 4370, "serial": 1})


def test_every_vector_through_both_commands():
    vectors = recorded("sbcap-vectors").values()
    lines = "".join(f"{entry['hex']}\n" for entry in vectors)
    wire = sbcap("decode", "-", "--wire", stdin=lines).stdout
    assert [json.loads(line) for line in wire.splitlines()] == [entry["value"] for entry in vectors]
    assert sbcap("encode", "-", stdin=wire).stdout == lines
    assert sbcap("decode", "-", stdin=lines).stdout.count("SBc-AP") == 47


def test_a_bad_pdu_is_reported_and_the_rest_are_still_read():
    misordered = replace(to_pdu(REQUEST), ies=to_pdu(REQUEST).ies[::-1]).encode().hex()
    lines = f"{SMALL}\n{HEX[:-2]}\n{misordered}\n{KILL}\n"
    read = [json.loads(line) for line in sbcap("decode", "-", "--json", stdin=lines, status=1).stdout.splitlines()]
    assert [{problem["fault"] for problem in pdu["problems"]} for pdu in read] == [
        set(),
        {"transfer-syntax"},
        {"misordered"},
        set(),
    ]
    assert sbcap("encode", "-", stdin=sbcap("decode", "-", "--wire", stdin=lines, status=1).stdout).stdout == lines
    result = sbcap("decode", "-", stdin=f"{SMALL}\n{SMALL[:-1]}\n{SMALL}\n", status=2)
    assert (result.stdout.count("Stop-Warning-Request"), "line 2: the hex has an odd number" in result.stderr) == (
        2,
        True,
    )


def test_text_cannot_steer_the_terminal(capsys):
    request = write_request(4380, 1, Content.from_text("a\x1b[2J\n  problem\u202e"))
    _decode.run([f"\x1b[31m sbcap {library.encode(request).hex()}"], None, False, False)
    output = capsys.readouterr().out
    assert r'"a\x1b[2J\n  problem\u202e"' in output
    assert "\x1b" not in output


def test_a_trigger_is_shown_as_one(capsys):
    _decode.run(
        [library.encode(write_request(4400, 1, GeofenceTrigger([(4371, 0x4010)]).to_content())).hex()],
        None,
        False,
        False,
    )
    assert "against its own area: 4371/0x4010" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (f"{SMALL.upper()}\r\n\r\n", "utf-8-sig"),
        (f"PDUs from the lab, März 2026\nResults 2026\n{SMALL}", "cp1252"),
        (f"# name protocol hex\nstop SBc-AP {SMALL}  # a note\r", "utf-16"),
        (f'name;protocol;hex\n"my stop";"sbcap";"{SMALL}"\n;;\n', "utf-16-be"),
        (f"01,{SMALL}\n", "utf-8"),
        (f"stop\t{bytes.fromhex(SMALL).hex(':')}\n", "utf-8"),
        (", ".join(f"0x{octet:02x}" for octet in bytes.fromhex(SMALL)), "utf-8"),
    ],
)
def test_hex_as_people_save_it(tmp_path, capsys, text, encoding):
    (tmp_path / "pdus").write_bytes(text.encode(encoding))
    assert _decode.run([str(tmp_path / "pdus")], None, True, False) == 0
    assert json.loads(capsys.readouterr().out)["hex"] == SMALL


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no line of hex"),
        (f"{SMALL[:20]}o{SMALL[21:]}\n", "line 1: 'o'"),
        (f"x x2ap {SMALL}\n", "'x2ap' is not supported"),
    ],
)
def test_a_file_that_cannot_be_read(tmp_path, capsys, text, cause):
    (tmp_path / "pdus").write_text(text)
    assert _decode.run([str(tmp_path / "pdus")], None, False, False) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.hex"], "is no file"),
        ([ROOT], "Is a directory"),
        ([ROOT / "README.md", "--summary"], "is no capture"),
        ([ROOT / "pcaps/demo.pcap", "--html", ROOT / "pcaps/demo.pcap"], "would be overwritten"),
        ([HEX, "--protocol", "x2ap"], "not supported"),
    ],
)
def test_unreadable_input(arguments, cause):
    assert cause in sbcap("decode", *arguments, status=2).stderr


@pytest.mark.parametrize("wrap", [lambda entry: entry["value"], lambda entry: [entry]])
def test_json_as_people_save_it(tmp_path, capsys, wrap):
    text = "Edited by hand\n\n" + json.dumps(wrap(recorded("sbcap-vectors")["stop-req-minimal"]), indent=2)
    (tmp_path / "pdu.json").write_text(text, "utf-16", newline="\r\n")
    assert _encode.run(str(tmp_path / "pdu.json"), None) == 0
    assert capsys.readouterr().out == f"{SMALL}\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no JSON"),
        ('\n{"a": }', "line 2, column 7"),
        ("[" * 100_000, "nested too deeply"),
        ('{"a": 1, "a": 2}', "given twice"),
    ],
    ids=["empty", "syntax", "deep", "repeat"],
)
def test_json_that_cannot_be_read(tmp_path, text, cause):
    (tmp_path / "pdu.json").write_text(text)
    with pytest.raises(CommandError, match=cause):
        _encode.run(str(tmp_path / "pdu.json"), None)


def test_decoding_a_request_loads_nothing_slow():
    script = f"import sys, sbcap_lab._decode as d; d.run(['{HEX}'], None, False, False); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, text=True).stdout.split()
    assert "sbcap.per" in loaded
    assert not {"trio", "asn1tools"} & set(loaded)
