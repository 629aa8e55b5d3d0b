"""CBSP against Debian's osmo-bsc, on loopback. What it holds is read from its own console."""

import subprocess
from contextlib import suppress

import httpx
import pytest
import trio

from cbc.api import open_server
from cbc.config import load_config
from cbc.links import open_controller
from sbcap.capture import PcapWriter
from sbcap.cbs import Content
from sbcap.protocols import cbsp
from sbcap.sctp import open_transport
from sbcap.tcp import TcpError
from tests.service.rig import alert, counts
from tests.support import assert_clean, shared, tool

URL, CELL = "cbsp://127.0.0.2", "001-01-1-1"


@pytest.fixture
def osmo_bsc(tmp_path):
    command = [tool("osmo-bsc"), "-c", shared("data/peers/osmo-bsc-minimal.cfg")]
    with (tmp_path / "bsc.log").open("w") as log, subprocess.Popen(command, cwd=tmp_path, stderr=log) as process:
        yield
        process.kill()


async def held():
    """The rows of its table of messages, as lists of columns."""
    async with await trio.open_tcp_stream("127.0.0.1", 4242) as console:
        await console.send_all(b"show bts 0 smscb basic\r")
        said = b""
        while said.count(b"OsmoBSC> ") < 2:
            said += await console.receive_some()
        lines = said.decode("latin-1").splitlines()
    return [[column.strip() for column in line.split("|")] for line in lines if "|" in line][2:]


async def test_the_link_and_then_the_cbc(osmo_bsc, tmp_path, caplog):
    with trio.fail_after(30), PcapWriter(tmp_path / "bsc.pcap") as pcap:
        async with open_transport(pcap=pcap) as transport:
            while True:
                with suppress(TcpError):  # until it listens
                    await each_procedure(transport)
                    break
                await trio.sleep(0.1)
            await alerts(transport, tmp_path)
    assert_clean(pcap.path)
    assert [record.message for record in caplog.records if record.name.startswith("cbc.links")] == []


async def each_procedure(transport):
    told, text, basic = [], Content.from_text("x" * 200), {"channel": cbsp.Channel.BASIC}
    about = {"message_id": 50, "cells": [CELL], **basic}
    timing = {"category": cbsp.Category.NORMAL, "repetition_period": 32, "number_of_broadcasts": 9}
    write = about | timing | {"dcs": text.dcs, "content": text.octets}
    async with open_controller(transport, URL, on_message=told.append) as link:
        for request, answer in (
            (cbsp.Reset(cells=cbsp.WHOLE_BSS), cbsp.ResetComplete),
            (cbsp.KeepAlive(period=30), cbsp.KeepAliveComplete),
            (cbsp.WriteReplace(serial=16, **write), cbsp.WriteReplaceComplete),
            (cbsp.WriteReplace(serial=16, **write), cbsp.WriteReplaceFailure),
            (cbsp.WriteReplace(serial=17, old_serial=16, **write), cbsp.WriteReplaceComplete),
            (cbsp.Kill(serial=16, **about), cbsp.KillFailure),
        ):
            assert type(await link.request(request)) is answer
        assert [row[:6] for row in await held()] == [["0032", "0011", "3", "Normal", "32", "0"]]
        assert type(await link.request(cbsp.Kill(serial=17, **about))) is cbsp.KillComplete
    assert ([type(message) for message in told], await held()) == ([cbsp.Restart], [])


async def alerts(transport, directory):
    settings = {"listen": "0", "db": str(directory / "cbc.db"), "bsc": [{"url": URL}]}

    async def until(posted, **some):
        while (await api.get(f"/alerts/{posted['id']}")).json()["cells"] != counts(1, **some):  # noqa: ASYNC110
            await trio.sleep(0.02)

    for run in "send", "find them on air, and cancel":
        async with (
            open_server(load_config(None, settings), transport, admin_token="token") as server,
            httpx.AsyncClient(
                base_url=f"{server.url}/api/v1", headers={"Authorization": "Bearer token"}, trust_env=False
            ) as api,
        ):
            if run == "send":
                bodies = alert({"whole_network": True}), alert({"cells": [f"gsm:{CELL}"]}, 4352)
                both = [(await api.post("/alerts", json=body)).json() for body in bodies]
            await trio.sleep(0.3)
            for posted in both:
                await until(posted, scheduled=1)
            assert {row[0] for row in await held()} == {"1113", "1100"}
            if run != "send":  # its primary notification takes the place of the earthquake's
                both.append((await api.post("/alerts", json=alert({"whole_network": True}, 4353))).json())
                await until(both[-1], scheduled=1)
            for posted in both if run != "send" else ():
                await api.delete(f"/alerts/{posted['id']}")
                await until(posted, cancelled=1)
        await trio.sleep(0.2)
    assert await held() == []
