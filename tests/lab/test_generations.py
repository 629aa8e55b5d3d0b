"""The nodes of 2G, 3G and 5G as processes, under the CBC."""

import json
from contextlib import ExitStack

from sbcap.sctp import Backend
from tests.lab.commands import running, sbcap
from tests.support import need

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


def test_each_node_names_what_it_can_imitate():
    for words, like in (["bsc"], "osmo-bsc"), (["gnb", ANY_PORT], "ocudu"), (["amf"], "open5gs"):
        assert f"give strict or {like}" in sbcap(*words, "--like", "other", status=2).stderr
