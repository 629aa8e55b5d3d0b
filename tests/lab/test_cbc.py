"""The service and its client as real processes, over real HTTP and SCTP."""

import json
import os
import random
import re
import shlex
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import httpx
import pytest
import trio
import trustme

from mme_stub import generate_enbs, open_network
from sbcap.sctp import Backend, Endpoint, open_transport
from tests.lab.commands import running, running_mme, sbcap
from tests.service.rig import alert, pairs
from tests.support import ROOT, need, recorded, tool, unavailable

TOKEN = {"SBCAP_TOKEN": "secret"}
ANY_PORT = "--listen", "127.0.0.1:0"


def api_of(server, token="secret", **options):
    return httpx.Client(
        base_url=f"{server.url}/api/v1", headers={"Authorization": f"Bearer {token}"}, trust_env=False, **options
    )


def eventually(holds):
    for _ in range(300):
        if holds():
            return
        time.sleep(0.1)
    assert holds()


async def test_after_kill_9_every_acknowledged_alert_and_cancel_holds(tmp_path):
    need(Backend.USRSCTP_UDP)
    rng, acknowledged, cancelled, in_doubt = random.Random(1), {}, set(), set()

    def traffic(server):
        with api_of(server) as api, suppress(httpx.TransportError):
            while True:
                made = api.post("/alerts", json=alert({"cells": ["001-01-257"]})).json()
                acknowledged[made["id"]] = pairs(made)
                if rng.random() < 0.5:
                    in_doubt.add(victim := rng.choice(list(acknowledged)))
                    cancelled.add(api.delete(f"/alerts/{victim}").json()["id"])

    def story(url, on_air):
        serve = partial(
            running, "cbc", "serve", *ANY_PORT, "--db", tmp_path / "cbc.db", "--mme", url, environment=TOKEN
        )
        for round_ in 1, 2, 3:
            with ThreadPoolExecutor() as pool, serve(stop=signal.SIGKILL) as server:
                senders = [pool.submit(traffic, server) for _ in range(3)]
                eventually(lambda round_=round_: len(acknowledged) > 25 * round_)
            assert [sender.result() for sender in senders] == [None] * 3
        with serve() as server, api_of(server) as api:
            stored = {one["id"]: one for one in api.get("/alerts?limit=1000").json()["alerts"]}
            active = {key for key, one in stored.items() if one["state"] == "active"}
            assert {key: pairs(stored[key]) for key in acknowledged} == acknowledged
            assert cancelled
            assert acknowledged.keys() - in_doubt <= active <= stored.keys() - cancelled
            assert len({pair for one in stored.values() for pair in pairs(one)}) == len(stored)
            eventually(lambda: on_air() == {pair for key in active for pair in pairs(stored[key])})

    listen = Endpoint.parse("sctp+udp://127.0.0.1?udp=0", 29168)
    async with open_transport() as transport, open_network(transport, listen, generate_enbs(1)) as network:

        def on_air():
            return {
                (b.message_id, b.serial) for sent in trio.from_thread.run_sync(network.on_air).values() for b in sent
            }

        await trio.to_thread.run_sync(story, network.endpoint, on_air)


def test_a_new_users_first_session(tmp_path):
    need(Backend.USRSCTP_UDP)
    (cells := tmp_path / "cells.csv").write_text(sbcap("cells", "generate", "--enbs", "12").stdout)
    options = *ANY_PORT, "--db", tmp_path / "cbc.db", "--cells", cells, "--ecbe", "127.0.0.1:0"
    with (
        running_mme("--cells", cells) as mme,
        running("cbc", "serve", *options, "--mme", mme, environment={"SBCAP_TOKEN": ""}) as server,
    ):
        assert "1 of 1 MME connected and 36 cells" in server.ready
        hint = shlex.split(re.search(r"\$\(sbcap (.*)\)", server.log())[1])
        secret = sbcap(*hint).stdout.strip()
        cbc = partial(sbcap, "cbc", environment={"SBCAP_TOKEN": secret, "SBCAP_URL": server.url})
        with api_of(server, secret) as api, api.stream("GET", "/events") as events:
            sent = cbc("send", ROOT / "examples/alert.json").stdout
            assert next(line for line in events.iter_lines() if line.startswith("event")) == "event: alert"
        planned = json.loads(sbcap("plan", ROOT / "examples/alert.json", "--cells", cells, "--json").stdout)
        assert f"active, confirmed on air in {planned['cells']} cells" in sent
        alert_id = sent.partition(":")[0]
        assert "has 2 texts" in cbc("update", alert_id, "--text", "One", status=2).stderr
        updated = json.loads(
            cbc("update", alert_id, "--text", "One\x1b[2J", "--text", "Uno", "--tai", "001-01-2", "--json").stdout
        )
        assert ([m["language"] for m in updated["messages"]], updated["cells"]["scheduled"]) == (["en", "es"], 6)
        assert re.search(rf"{alert_id} +active +4380 .* 6/6 +One\\x1b\[2J", cbc("list").stdout)
        assert cbc("show", alert_id, "--cells").stdout.count("scheduled  scheduled") == 6
        assert " up " in cbc("peers").stdout
        assert "confirmed silent in 6 cells" in cbc("cancel", alert_id).stdout
        assert "area: it is missing" in cbc("send", "--text", "Everywhere?", status=2).stderr
        body, ecbe = recorded("osmo-cbc-rest-to-pdu")["gsm7-1page"]["body"], server.ready.split()[-1]
        assert httpx.post(f"{ecbe}/api/ecbe/v1/message", json=body, trust_env=False).status_code == 201
        assert "Stop-All, confirmed silent in 36 cells" in cbc("stop-all", "--whole-network").stdout
        assert "another CBC" in sbcap("cbc", "serve", *options, status=2).stderr
        cbc("token", "revoke", "admin")
        assert "revoked" in cbc("list", status=1).stderr


def test_cap_from_the_command_line(tmp_path):
    need(Backend.USRSCTP_UDP)
    (cells := tmp_path / "cells.csv").write_text(sbcap("cells", "generate", "--enbs", "12").stdout)
    example, own = ROOT / "examples/alert.cap.xml", tmp_path / "own.toml"
    own.write_text(sbcap("cbc", "profiles", "us-wea").stdout)
    (tmp_path / "cbc.toml").write_text('profile = "own.toml"\ncells = "cells.csv"')
    options, token = (*ANY_PORT, "--config", tmp_path / "cbc.toml"), {"SBCAP_TOKEN": "secret"}
    with (
        running_mme("--cells", cells) as mme,
        running("cbc", "serve", *options, "--mme", mme, environment=token) as server,
    ):
        send = partial(sbcap, "cbc", "send", environment=token | {"SBCAP_URL": server.url})
        assert send(example, status=1).stdout == "Nothing to broadcast: it expired at 2026-01-15T18:30:00Z\n"
        sent = json.loads(send(example, "--expires", "30m", "--json").stdout)
        assert (sent["action"], sent["messages"][1]["text"][-7:], sent["cells"]["unconfirmed"]) == (
            "broadcast",
            "accion.",
            0,
        )
        assert (
            f"confirmed silent in {sent['cells']['scheduled']} cells" in send(ROOT / "examples/cancel.cap.xml").stdout
        )


def test_a_malformed_request_ends_only_its_own_connection(tmp_path):
    with (
        running("cbc", "serve", *ANY_PORT, "--db", tmp_path / "cbc.db", environment=TOKEN) as server,
        api_of(server) as api,
    ):
        upgrade = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": "A"}
        with suppress(httpx.TransportError):
            api.get("/health", headers=upgrade)
        eventually(lambda: "connection is dropped" in server.log())
        assert (api.get("/alerts").status_code, "secret" in server.log()) == (200, False)


def test_a_stored_token_in_the_servers_environment_keeps_its_role(tmp_path):
    db = "--db", tmp_path / "cbc.db"
    viewer = sbcap("cbc", "token", "create", "v", "--role", "viewer", *db).stdout.strip()
    with (
        running("cbc", "serve", *ANY_PORT, *db, environment={"SBCAP_TOKEN": viewer}) as server,
        api_of(server, viewer) as api,
    ):
        assert api.get("/tokens").status_code == 403
        sbcap("cbc", "token", "revoke", "v", *db)
        assert api.get("/alerts").status_code == 401


def test_tls_and_client_certificates(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name, certificate in (
        ("server", authority.issue_cert("127.0.0.1")),
        ("client", authority.issue_cert("gateway.example", common_name="gateway")),
        ("stranger", trustme.CA().issue_cert("gateway.example")),
    ):
        certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / f"{name}.pem")
    (tmp_path / "cbc.toml").write_text('[tls]\ncertificate = "server.pem"\nkey = "server.pem"\nclient_ca = "ca.pem"\n')
    with running("cbc", "serve", *ANY_PORT, "--config", tmp_path / "cbc.toml", environment=TOKEN) as server:
        trusting = TOKEN | {"SBCAP_URL": server.url, "SBCAP_CA": str(tmp_path / "ca.pem")}
        known = trusting | {"SBCAP_CERT": str(tmp_path / "client.pem")}
        for refused in trusting, known | {"SBCAP_CERT": str(tmp_path / "stranger.pem")}, known | {"SBCAP_CA": ""}:
            assert "no answer" in sbcap("cbc", "cease", status=1, environment=refused).stderr
        sbcap("cbc", "cease", environment=known)
        assert re.search(
            r"SBCAP_TOKEN \(.*CN=gateway.*\) +intake.cease", sbcap("cbc", "audit", environment=known).stdout
        )


def test_a_full_disk_refuses_new_alerts_loses_none_and_still_cancels(tmp_path):
    mount = f'mount -t tmpfs -o size=6m none {tmp_path} && head -c 3000000 /dev/zero >{tmp_path}/filler && exec "$@"'
    wrapper = [tool("unshare"), "--mount", *(["--map-root-user"] if os.geteuid() else []), "sh", "-c", mount, "sh"]
    if subprocess.run([*wrapper, "true"], capture_output=True, check=False).returncode:
        unavailable("this user cannot mount a small file system")
    serve = "cbc", "serve", *ANY_PORT, "--db", tmp_path / "cbc.db"
    with running(*serve, environment=TOKEN, wrapper=wrapper) as server, api_of(server) as api:
        taken, body = [], alert(text="x" * 1300)
        while (response := api.post("/alerts", json=body)).status_code == 201:
            taken.append(response.json()["id"])
        assert (response.status_code, api.post("/alerts", json=body).status_code, len(taken) > 20) == (507, 507, True)
        assert "the store cannot be written" in api.get("/ready").json()["reasons"]
        assert [api.delete(f"/alerts/{alert_id}").status_code for alert_id in taken[:20]] == [200] * 20
        active = api.get("/alerts?state=active&limit=1000").json()["alerts"]
        assert [one["id"] for one in reversed(active)] == taken[20:]
        os.unlink(f"/proc/{server.pid}/root{tmp_path}/filler")  # noqa: PTH108
        assert api.post("/alerts", json=body).status_code == 201


def test_cells_check_and_plan(tmp_path):
    (tmp_path / "bad.csv").write_text("plmn,tac,cell\n001-01,1,1\n001-01,1,one\n")
    report = json.loads(sbcap("cells", "check", tmp_path / "bad.csv", "--json", status=1).stdout)
    assert (report["cells"], report["skipped"], report["by_radio"], report["problems"][0]["line"]) == (
        1,
        1,
        {"LTE": 1},
        3,
    )
    assert "line 3" in sbcap("plan", ROOT / "examples/alert.json", "--cells", tmp_path / "bad.csv", status=2).stderr
    old = json.dumps(alert(expires="2020-01-01T12:00:00Z"))
    plan = json.loads(sbcap("plan", "-", "--id", "amber", "--text", "Ñ€", "--json", stdin=old).stdout)
    assert plan["action"] == "broadcast"
    assert [plan["messages"][0][key] for key in ("message_id", "dcs", "text", "coordinates")] == [4379, 15, "Ñ€", None]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--mme", "tcp://x"], r"mme\[0\]\.url"),
        (["--db", "/no/such/directory/a.db"], "cannot open"),
        (["--cells", "none.csv"], "No such file"),
    ],
)
def test_a_start_that_fails_says_why(tmp_path, arguments, cause):
    db = [] if "--db" in arguments else ["--db", tmp_path / "a.db"]
    assert re.search(cause, sbcap("cbc", "serve", *ANY_PORT, *db, *arguments, status=2).stderr)
