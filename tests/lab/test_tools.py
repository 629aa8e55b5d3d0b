"""`decode` on captures, `lint`, `replay`, `conform` and the pytest plugin, as a user runs them."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from cbc import write_request
from sbcap.cbs import Content
from sbcap.sctp import Backend
from sbcap_lab import _decode
from sbcap_lab.conform import _tshark
from tests.lab.commands import SBCAP, running, sbcap
from tests.support import ROOT, assert_clean, capture_of, need, tool, tshark, values

ANY_PORT = "sctp+udp://127.0.0.1?udp=0"


def test_the_story_of_the_demo(tmp_path, capsys):
    assert _decode.run_summary([str(ROOT / "pcaps/demo.pcap")], None, tmp_path / "story.html") == 0
    stories = " ".join(capsys.readouterr().out.split()).split("first seen")
    assert len(stories) == 6
    for words in (
        "TORNADO WARNING",
        "on air 26 cells",
        "stopped in 26 cells",
        "WriteRequest x30",
        "PWS-Restart-Indication",
    ):
        assert words in stories[3]
    assert (tmp_path / "story.html").read_text().count("<svg") == 5


def test_a_warnings_text_stays_text_in_the_summary(tmp_path, capsys):
    request = write_request(4380, 1, Content.from_text("<script>\x1b[2J"))
    _decode.run_summary([str(capture_of(tmp_path / "<b>.pcap", [request.encode()]))], None, tmp_path / "s.html")
    page = (tmp_path / "s.html").read_text()
    assert "&lt;script&gt;" in page
    assert not any(raw in page + capsys.readouterr().out.replace("<script>", "") for raw in ("<script", "<b>", "\x1b"))


def test_lint_from_a_pipe_and_its_exit_status():
    with (ROOT / "pcaps/osmo-cbc-sbcap-errors.pcap").open("rb") as file:
        result = subprocess.run(
            [*SBCAP, "lint", "-", "--json", "--ignore", "ppid"], stdin=file, capture_output=True, check=False
        )
    first = json.loads(result.stdout.splitlines()[0])
    assert (result.returncode, list(first), first["rule"]) == (
        1,
        ["frame", "rule", "severity", "clause", "text"],
        "no-answer",
    )
    assert sbcap("lint", ROOT / "pcaps/demo.pcap").stdout == "0 errors, 0 warnings, 0 pieces of advice\n"
    assert "it is no capture" in sbcap("lint", ROOT / "README.md", status=2).stderr


def test_conform_and_replay_against_a_real_process(tmp_path):
    need(Backend.USRSCTP_UDP)
    tool("tshark")
    with running("mme", "--listen", ANY_PORT, "--s1", ANY_PORT, "--like", "vectorcore", "--enbs", 2, "--quiet") as mme:
        cases = [f"--case={name}" for name in ("relay/write-co*", "transport/ppid-0", "bounds/cells-2341", "4.3.3A")]
        options = "--s1", mme.ready.partition("S1 on ")[2].split()[0], "--timeout", 2, "--out", tmp_path, "--json"
        lines = [
            json.loads(line)
            for line in sbcap("conform", "mme", mme.url, *options, *cases, status=1).stdout.splitlines()
        ]
        replayed = sbcap("replay", ROOT / "pcaps/unknown-tais.pcap", mme.url, "--at-once", "--wait", 0.1, status=1)
    verdicts = {line["case"]: line["verdict"] for line in lines}
    assert {name: verdict for name, verdict in verdicts.items() if verdict != "pass"} == {
        "transport/ppid-0": "skip",
        "relay/write-coordinates": "fail",
    }
    suite = ElementTree.parse(tmp_path / "conform-mme.xml").find("testsuite")
    assert ([case.get("name") for case in suite], suite.get("failures")) == (list(verdicts), "1")
    assert "actual: coordinates: absent" in suite.find("testcase/failure").text
    page = (tmp_path / "conform-mme.html").read_text()
    assert (page.count("<svg"), "http" in page.replace("http-equiv", "")) == (len(verdicts) - 1, False)
    assert "capture/tshark" in verdicts
    assert "unknown_tais\n    recorded  1 tracking area: 001-01-99\n    live      absent" in replayed.stdout


@pytest.mark.parametrize("node", ["cbc", "enb"])
def test_conform_with_a_node_that_calls(tmp_path, node):
    need(Backend.USRSCTP_UDP)
    case, token = {"cbc": "content/ucs2", "enb": "kill/cancelled"}[node], {"SBCAP_TOKEN": "a-token"}
    if node == "cbc":
        (tmp_path / "cbc.toml").write_text(
            f'listen = "0"\ndb = "cbc.db"\nsbc.listen = "{ANY_PORT}"\n[[mme]]\naccept = ["127.0.0.1"]'
        )
        with running("cbc", "serve", "--config", tmp_path / "cbc.toml", environment=token) as cbc:
            [url] = (word.strip(",;") for word in cbc.ready.split() if word.startswith("sctp"))
            command = "conform", "cbc", url, "--dial", "--api", cbc.url, "--case", case, "--out", tmp_path
            output = sbcap(*command, environment=token).stdout
    else:
        command = [*SBCAP, "conform", "enb", ANY_PORT, "--case", case, "--out", tmp_path]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as conform:
            with running("enb", conform.stderr.readline().split()[3], "--quiet"):
                output = conform.communicate(timeout=60)[0]
            assert conform.returncode == 0
    assert f"pass  {case}" in output
    assert_clean(tmp_path / f"conform-{node}.pcap")


def test_tshark_judges_only_what_the_node_has_sent(tmp_path):
    tool("tshark")
    good = write_request(4380, 1, Content.from_text("Test")).encode()
    capture = capture_of(tmp_path / "two.pcap", [good, good[:-9]])
    assert [_tshark.judge(capture, {hash(pdu)}).verdict for pdu in (good, good[:-9], b"")] == ["pass", "fail", "skip"]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["conform", "mme", "sctp+udp://127.0.0.1", "--case", "nothing"], 2, "nothing matches"),
        (["replay", ROOT / "pcaps/stop.pcap", "sctp+udp://127.0.0.1", "--tac", "1"], 2, "write OLD=NEW"),
    ],
)
def test_bad_usage(arguments, status, words):
    assert words in sbcap(*arguments, status=status).stderr


def test_the_plugin_in_a_project_of_its_own(tmp_path):
    need(Backend.USRSCTP_UDP)
    (tmp_path / "test_it.py").write_text((ROOT / "examples/test_with_sbcap.py").read_text())
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:hypothesispytest", f"--basetemp={tmp_path / 'own'}"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "1 passed" in result.stdout, result.stdout


def test_the_reference_captures_have_every_procedure_and_can_be_made_again(tmp_path):
    need(Backend.USRSCTP_UDP)
    subprocess.run([sys.executable, ROOT / "scripts/make_pcaps.py", tmp_path], check=True, capture_output=True)
    index, names = (ROOT / "pcaps/README.md").read_text(), sorted(path.name for path in tmp_path.glob("*.pcap"))
    assert (tmp_path / "README.md").read_text() == index
    assert all(f"`{path.name}`" in index for path in (ROOT / "pcaps").glob("*.pcap"))
    for directory in tmp_path, ROOT / "pcaps":
        files = [(directory / name).read_bytes() for name in names]
        (joined := tmp_path / "all").write_bytes(files[0][:24] + b"".join(file[24:] for file in files))
        rows = tshark(joined, "sbc-ap.procedureCode", "s1ap.procedureCode", "_ws.malformed")
        assert {int(code) for code in values(rows)} == {*range(7), 200}
        assert {int(code) for code in values([row[1:] for row in rows])} == {14, 17, 29, 36, 43, 49, 51}
        assert not any(row[2] for row in rows)
