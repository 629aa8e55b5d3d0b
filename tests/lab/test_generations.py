"""The nodes of 2G, 3G and 5G as processes, under the CBC."""

import json
from contextlib import ExitStack

import pytest

from sbcap.sctp import Backend
from tests.lab.commands import running, sbcap
from tests.support import need, tshark

ANY_PORT = "sctp+udp://127.0.0.1?udp=0"
NODES = ("bsc", "cbsp"), ("rnc", "sabp")


def test_an_alert_reaches_each_node(tmp_path):
    need(Backend.USRSCTP_UDP)
    (cells := tmp_path / "cells.csv").write_text(
        sbcap("cells", "generate", "--enbs", 2, "--radio", "nr", "--radio", "UMTS", "--radio", "gsm").stdout
    )
    with ExitStack() as stack:

        def start(*words):
            return stack.enter_context(running(*words, environment={"SBCAP_TOKEN": "token"}))

        amf = start("amf", "--listen", "http://127.0.0.1:0", "--ng", ANY_PORT)
        gnb = start("gnb", amf.ready.split()[-1], "--cells", cells)
        iwf = start("iwf", "--listen", ANY_PORT, "--amf", amf.url)
        bsc, rnc = (start(node, "--listen", f"{scheme}://127.0.0.1:0", "--sites", 2) for node, scheme in NODES)
        peers = "--iwf", iwf.url, "--bsc", bsc.url, "--rnc", rnc.url
        cbc = start("cbc", "serve", "--listen", "0", "--db", tmp_path / "cbc.db", "--cells", cells, *peers)
        assert "3 of 3 peers connected" in cbc.ready
        words = "cbc", "send", "--url", cbc.url, "--text", "Hello", "--whole-network", "--wait", 30, "--json"
        sent = json.loads(sbcap(*words, environment={"SBCAP_TOKEN": "token"}).stdout)
        assert (sent["cells"]["targeted"], sent["cells"]["scheduled"]) == (18, 18)
        assert "there is no UMTS cell" in sbcap("rnc", "--cells", cells, "--pool", "other", status=2).stderr
        assert all('on air in 6 cells: "Hello"' in node.log() for node in (gnb, bsc, rnc))


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["bsc", "--like", "other"], "give strict or osmo-bsc"),
        (["amf", "--like", "other"], "give strict or open5gs"),
        (["gnb", ANY_PORT, "--like", "other"], "give strict or ocudu"),
        (["gnb", ANY_PORT, "--slice", "256"], "'256' is no slice"),
        (["gnb", ANY_PORT, "--plmn", "999-70", "--cells", "cells.csv"], "do not give it with --cells"),
    ],
)
def test_a_bad_option_is_explained(words, complaint):
    assert complaint in sbcap(*words, status=2).stderr


def test_gnbs_offer_the_plmn_and_the_slices_that_they_are_given(tmp_path):
    need(Backend.USRSCTP_UDP)
    capture = tmp_path / "ng.pcap"
    with running("amf", "--listen", "http://127.0.0.1:0", "--ng", ANY_PORT, "--plmn", "999-70") as amf:
        options = "--sites", 1, "--plmn", "999-70", "--slice", "1-00007b", "--slice", 2, "--pcap", capture
        with running("gnb", amf.ready.split()[-1], *options):
            assert "is set up, with 999-70-1" in amf.log()
    assert tshark(capture, "ngap.sST", "ngap.sD", where="ngap.NGSetupRequest_element") == [["01|02", "00007b"]]
