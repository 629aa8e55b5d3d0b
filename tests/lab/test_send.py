"""`send`, `stop` and `mme` as separate processes."""

import json
import shlex
import signal
import subprocess
from contextlib import nullcontext
from functools import partial

import pytest
import trio

import sbcap as library
from sbcap.sctp import Backend, Endpoint, open_transport
from sbcap_lab import _send
from sbcap_lab._console import CommandError
from tests.lab.commands import SBCAP, running_mme, sbcap
from tests.support import assert_clean, need, tshark, values

QUICK = "--wait", "0.5"


@pytest.fixture(scope="module")
def mme():
    need(Backend.USRSCTP_UDP)
    with running_mme("--enbs", "12") as url:
        yield url


@pytest.mark.parametrize(
    ("listen", "backend"),
    [("sctp+udp://127.0.0.1?udp=0", Backend.USRSCTP_UDP), ("sctp://127.0.0.1:0", Backend.USRSCTP_RAW)],
)
def test_send_then_the_stop_command_that_it_prints(tmp_path, listen, backend):
    need(backend)
    with running_mme("--enbs", "12", "--pcap", tmp_path / "mme.pcap", listen=listen, stop=signal.SIGINT) as url:
        sent = sbcap(
            "send", url, "--text", "Süß €", "--tai", "001-01-2", "--pcap", tmp_path / "cbc.pcap", *QUICK
        ).stdout
        assert sent.startswith("On air in 6 cells")
        command = shlex.split(sent.partition("to stop it")[2])[1:]
        assert sbcap(*command, *QUICK).stdout.startswith("Stopped in 6 cells")
        assert sbcap(*command, *QUICK).stdout.startswith("Nothing to stop")
    for capture in tmp_path / "mme.pcap", tmp_path / "cbc.pcap":
        assert_clean(capture)
        assert values(tshark(capture, "sbc-ap.WarningMessageContents.decoded_page")) == ["Süß €"]


@pytest.mark.parametrize(
    ("area", "status", "expected"),
    [
        (
            ["--cell", "001-01-0x101", "--cell", "001-01-9"],
            0,
            {"outcome": "scheduled", "cells": ["001-01-257"], "unconfirmed_cells": ["001-01-9"]},
        ),
        (["--tai", "001-01-2", "--tai", "001-01-9"], 0, {"outcome": "scheduled", "unknown_tais": ["001-01-9"]}),
        (["--tai", "001-01-9"], 1, {"outcome": "refused", "cause": "tracking-area-not-valid", "cells": []}),
        (["--tai", "001-01-2", "--cell", "001-01-257"], 1, {"outcome": "failed", "cells": []}),
    ],
)
def test_the_outcome_is_true(mme, area, status, expected):
    result = json.loads(
        sbcap("send", mme, "--id", "4380", "--text", "Test", "--json", *area, *QUICK, status=status).stdout
    )
    assert {key: result[key] for key in expected} == expected


def test_etws_needs_no_text_and_stop_all_ends_it(mme):
    assert sbcap("send", mme, "--id", "etws-test", *QUICK).stdout.startswith("On air in 36 cells")
    assert sbcap("stop", mme, "--all", *QUICK).stdout.startswith("Stopped in 36 cells")


def test_with_no_enb_nothing_is_on_air_and_with_no_mme_nothing_is_sent():
    need(Backend.USRSCTP_UDP)
    with running_mme("--enbs", "0") as url:
        assert sbcap("send", url, "--text", "Test", status=1).stdout.startswith("Refused")
        assert "in use" in sbcap("mme", "--listen", url, status=1).stderr
    result = sbcap("send", url, "--text", "Test", "--json", status=1)
    assert (json.loads(result.stdout)["outcome"], "nothing listens" in result.stderr) == ("not-sent", True)


@pytest.mark.parametrize(
    ("answers", "status", "words"), [(True, 0, "unconfirmed"), (False, 1, "may be on air all the same")]
)
async def test_an_mme_that_confirms_nothing(nursery, answers, status, words):
    need(Backend.USRSCTP_UDP)

    async def serve(listener):
        association = await listener.accept()
        await association.receive()
        if answers:
            await association.send(
                library.encode(library.WriteReplaceWarningResponse(message_id=4380, serial=1, cause=0)), 24
            )

    async with open_transport() as transport:
        listener = await transport.listen(Endpoint.parse("sctp+udp://127.0.0.1?udp=0", 0))
        nursery.start_soon(serve, listener)
        arguments = "send", listener.endpoint, "--text", "Test", "--serial", "1", "--timeout", "1", *QUICK
        result = await trio.to_thread.run_sync(partial(sbcap, *arguments, status=status))
    assert words in result.stdout + result.stderr
    assert "On air" not in result.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["send", "--text", "x" * 1400], "5 character(s) too long"),
        (["send"], "--text"),
        (["send", "--text", "x", "--tai", "1"], "--tai: '1' is not a tracking area"),
        (["send", "--text", "x", "--id", "70000"], "0 to 65535"),
        (["send", "--text", "x", "--timeout", "nan"], "--timeout"),
        (["send", "--text", "x", "--pcap", "/no/such/directory/a.pcap"], "No such file"),
        (["stop", "--serial", "1"], "--id and --serial"),
        (["send", "--text", "Hello", "--text=Hola"], "--text is given 2 times"),
    ],
)
def test_bad_usage(mme, arguments, cause):
    assert cause in sbcap(*arguments, mme, status=2).stderr


@pytest.mark.parametrize(
    ("request_", "live", "allowed"),
    [
        (library.StopWarningRequest(message_id=4370, serial=1), False, False),
        (library.StopWarningRequest(message_id=50, serial=1), False, False),
        (library.StopWarningRequest(message_id=4380, serial=1, stop_all=True), False, False),
        (_send.build_write("4371", None, "x", None, None, None, 60, 1), False, False),
        (_send.build_write("4380", None, "x", None, None, None, 60, 1), False, True),
        (_send.build_write("4371", None, "x", None, None, None, 60, 1), True, True),
    ],
)
def test_what_could_reach_the_public_needs_live(monkeypatch, request_, live, allowed):
    sent = []
    monkeypatch.setattr(_send, "run_with_capture", lambda *_: sent.append(1))  # nothing leaves, whatever the guard does
    monkeypatch.setattr(_send, "log_to_stderr", lambda _: None)
    with nullcontext() if allowed else pytest.raises(CommandError, match="--live"):
        _send.run("sctp://mme.invalid", request_, _send.Options(1, 1, None, False, live))
    assert len(sent) == allowed


def test_an_interrupted_send_says_how_to_stop_every_cell(mme):
    arguments = (
        "send",
        mme,
        "--text",
        "x",
        "--tai",
        "001-01-1",
        "--cell",
        "001-01-257",
        "--cell",
        "001-01-9",
        "--wait",
        "60",
    )
    with subprocess.Popen([*SBCAP, *arguments, "--serial", "7"], stderr=subprocess.PIPE, text=True) as process:
        for _ in range(50):
            if "Stopped" in sbcap("stop", mme, "--id", "4380", "--serial", "7", "--wait", "0.1").stdout:
                break
        process.terminate()
        assert process.communicate()[1].strip().endswith("--id 4380 --serial 0x0007")
    assert process.returncode == 1
