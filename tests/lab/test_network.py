"""`sbcap mme`, `sbcap enb` and `sbcap net`, as real processes on real SCTP."""

import json
import time

import httpx
import pytest

from sbcap.sctp import Backend
from sbcap_lab._console import CommandError
from sbcap_lab.network._client import Client
from tests.lab.commands import control_of, running, sbcap
from tests.support import ROOT, assert_clean, need, tshark, values

ANY_PORT = "sctp+udp://127.0.0.1?udp=0"


@pytest.fixture(autouse=True)
def _usrsctp():
    need(Backend.USRSCTP_UDP)


def eventually(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_warning_is_followed_to_the_handset_and_disturbed(tmp_path):
    files = ["--trace", tmp_path / "trace", "--air-pcap", tmp_path / "air.pcap"]
    with running("mme", "--listen", ANY_PORT, "--control", 0, *files) as mme:

        def net(*arguments, status=0):
            result = sbcap("net", *arguments, status=status, environment={"SBCAP_CONTROL": control_of(mme)})
            return " ".join((result.stderr if status else result.stdout).split())

        assert "nothing" in net("handset", "plain", "--new", "--cell", "001-01-513")
        assert "clear 1" in net("fault", "fail", "--cell", "001-01-258")
        sbcap("send", mme.url, "--id", 4380, "--serial", 7, "--text", "[red]Test\x1b[2J")
        shown = net("show")
        assert "4380/0x0007 in 8 of 9 cells, every 60 s for 10 broadcasts" in shown
        assert "1 cell: 001-01-258" in shown
        assert "[red]Test" in shown
        assert "\x1b" not in shown + mme.log()
        assert "4380/0x0007 not shown: monthly-test" in net("handset", "plain")
        assert json.loads(net("cell", "001-01-257", "--json"))["on_air"][0]["rrc"]
        assert "write 4380/0x0007" in net("trace")
        assert net("clear") == "Cleared 1: fail cells=001-01-258"
        assert "no simulated eNB 9" in net("fault", "silence", "--enb", 9, status=2)
        assert "there are: phone-1, plain" in net("handset", "nobody", status=1)
        assert "on air: 4380/0x0007 in 8 cells" in mme.log()
    [record] = map(json.loads, (tmp_path / "trace").read_text().splitlines())
    assert (record["procedure"], record["enbs"], record["cells"]) == ("write", 3, 8)
    assert set(values(tshark(tmp_path / "air.pcap", "lte-rrc.serialNumber_r9"))) == {"0007"}


def test_enbs_of_another_process_attach_and_broadcast(tmp_path):
    with running("mme", "--listen", ANY_PORT, "--s1", ANY_PORT, "--plmn", "262-01", "--control", 0) as mme:
        s1 = mme.ready.partition("S1 on ")[2].split()[0]
        assert "unknown" in sbcap("enb", s1, status=1).stderr.lower()
        with running("enb", s1, "--enbs", 2, "--plmn", "262-01", "--pcap", tmp_path / "s1.pcap") as enbs:
            sent = json.loads(sbcap("send", mme.url, "--id", 4380, "--text", "Probealarm", "--json").stdout)
            assert len(sent["cells"]) == 6
            eventually(lambda: "Probealarm" in enbs.log())
            assert "not known" in sbcap("net", "show", "--url", control_of(mme)).stdout
        assert mme.log().count("PWSRestartIndication for 3 cell(s)") == 2
    assert_clean(tmp_path / "s1.pcap")


@pytest.mark.parametrize(("text", "enbs"), [("enbs = 0", 0), ('[[mme]]\nplmns = ["262-01"]', 3)])
def test_the_default_enbs_follow_the_file(tmp_path, text, enbs):
    (tmp_path / "n.toml").write_text(text)
    with running("mme", "--listen", ANY_PORT, "--network", tmp_path / "n.toml") as mme:
        assert f"with {enbs} simulated eNBs" in mme.ready


def test_the_control_api_refuses_web_pages_and_bad_requests_and_goes_on():
    with (
        running("mme", "--listen", ANY_PORT, "--control", 0, "--quiet") as mme,
        httpx.Client(base_url=f"{control_of(mme)}/api/v1", trust_env=False) as api,
    ):
        fault = {"do": "fail", "enb": 1}
        for headers in {"Origin": "https://example.org"}, {"Host": "example.org"}:
            assert api.post("/faults", json=fault, headers=headers).status_code == 403
        assert api.post("/faults", content=b"{").status_code == 400
        assert api.post("/faults", json=fault | {"lasts": -1}).status_code == 422
        assert api.delete("/faults/1").status_code == api.get("/cells/x").status_code == 404
        before = api.get("/handsets/phone-1").json()
        assert api.patch("/handsets/phone-1", json={"languages": ["fr"], "cell": "001-01-9"}).status_code == 422
        assert api.get("/handsets/phone-1").json() == before
        assert api.delete("/handsets/phone-1").status_code == 200
        status = api.get("/network").json()
        assert (status["faults"], status["failed_cells"], status["handsets"]) == ([], [], [])


@pytest.mark.parametrize(("status", "body"), [(200, "{}"), (200, "[]"), (404, "null"), (404, "{}"), (200, "<p>")])
def test_another_program_on_the_control_port_is_named_as_such(monkeypatch, status, body):
    monkeypatch.setattr(httpx, "request", lambda *_, **__: httpx.Response(status, text=body))
    with pytest.raises(CommandError, match=f"answers {status}, and is no sbcap network"):
        Client("1").show()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["mme", "--control", "0.0.0.0:0"], "only on loopback"),
        (["mme", "--like", "cisco"], "vectorcore"),
        (["mme", "--network", "no-such.toml"], "no-such.toml"),
        (["enb", ANY_PORT, "--enbs", 0], "no eNB to attach"),
        (["enb", ANY_PORT, "--network", ROOT / "examples/network.toml", "--plmn", "262-01"], "no --plmn"),
        (["mme", "--listen", ANY_PORT, "--enbs", 0, "--handsets", 2], "needs a simulated cell"),
    ],
)
def test_bad_usage(arguments, words):
    assert words in sbcap(*arguments, status=2).stderr
