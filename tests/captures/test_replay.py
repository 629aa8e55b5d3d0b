"""Replays in memory. The scripts are recordings of our own nodes and of other people's."""

import io
from dataclasses import replace

import pytest
import trio

import sbcap
from mme_stub import MmeConfig, generate_enbs, open_network
from sbcap._tasks import background_tasks
from sbcap.identities import Plmn
from sbcap.sctp import Endpoint, MemoryTransport
from sbcap_lab._console import CommandError
from sbcap_lab.captures._traffic import Traffic
from sbcap_lab.conform._bench import Times
from sbcap_lab.conform._calls import Calls
from sbcap_lab.replay._command import _guard
from sbcap_lab.replay._player import Player, Settings
from sbcap_lab.replay._script import Rewrite, read_script
from tests.captures.test_lint import ACCEPTED, STOP, STOPPED, WRITE, capture
from tests.chain.rig import MME
from tests.service.rig import alert, counts, empty_lab
from tests.support import ROOT, recorded, shared


def script_of(source):
    data = source if isinstance(source, bytes) else (ROOT / "pcaps" / source).read_bytes()
    return read_script(Traffic(io.BytesIO(data)), None)


def settings(**changes):
    return Settings(
        **{"way": MME, "as_mme": False, "rewrite": Rewrite(), "paced": False, "ppid": None, "ignored": ()} | changes
    )


async def against_mme(source, enbs=None, like="strict", **changes):
    transport, found = MemoryTransport(), []
    config = MmeConfig(listen=MME, like=like)
    async with open_network(transport, config, enbs or generate_enbs(2)) as network, background_tasks() as nursery:
        await (player := Player(transport, nursery, Times(), settings(**changes), found.append)).play(script_of(source))
        return [(m.field, m.recorded, m.live) for m in found], player, network.on_air()


@pytest.mark.parametrize(
    "name", ["write-replace", "stop", "stop-all", "etws", "unknown-tais", "restart", "error-indication"]
)
async def test_our_own_captures_replay_with_no_difference(autojump_clock, name):
    found, player, _ = await against_mme(f"{name}.pcap")
    assert (found, player.compared > 0) == ([], True)


async def test_how_indications_are_split_and_what_they_count_may_vary(autojump_clock):
    found, player, on_air = await against_mme("demo.pcap", generate_enbs(40), paced=True)
    assert (found, player.unstopped, on_air) == ([], [], {})


async def test_differences_are_named_by_field(autojump_clock):
    found, _, _ = await against_mme("unknown-tais.pcap", generate_enbs(1))
    assert found == [("cells", "6; only here, 3 cells: 001-01-513, 001-01-514, 001-01-515", "3")]
    found, player, _ = await against_mme("unknown-tais.pcap", generate_enbs(1), like="vectorcore")
    assert found == [("unknown_tais", "1 tracking area: 001-01-99", "absent"), ("indications", "some", "none")]
    assert player.unstopped == ["4380/0x4010"]
    assert (await against_mme("unknown-tais.pcap", like="vectorcore", ignored={"unknown_tais", "indications"}))[0] == []


@pytest.mark.parametrize(
    ("changes", "left"),
    [({}, False), ({"warning_area": sbcap.CellList(["001-01-257"])}, True), ({"tais": ["001-01-99"]}, True)],
)
async def test_what_a_stop_leaves_on_air_is_named(autojump_clock, changes, left):
    script = capture(("c>", WRITE), ("c<", ACCEPTED), ("c>", replace(STOP, **changes)), ("c<", STOPPED))
    _, player, on_air = await against_mme(script)
    assert (bool(on_air), player.unstopped) == (left, ["4380/0x4010"] * left)


async def test_an_answer_that_is_missing_or_extra_is_a_difference(autojump_clock):
    osmo = (await against_mme("osmo-cbc-sbcap.pcap", like="vectorcore"))[0]
    assert osmo == [("message", "present", "none within 5 s")] * 14
    assert (await against_mme("osmo-cbc-sbcap.pcap", like="vectorcore", ppid=24, ignored={"indications"}))[0] == []
    [(_, before, after)], *_ = await against_mme(capture(("c>", WRITE)), ignored={"indications"})
    assert (before, after) == ("absent", "Write-Replace-Warning-Response (message accepted (0))")


async def test_another_plmn_tracking_area_and_serial_number(autojump_clock):
    plmn = Plmn.parse("310-410")
    enbs = generate_enbs(2, plmn)
    assert ("cause", "message-accepted", "tracking-area-not-valid") in (await against_mme("write-replace.pcap", enbs))[
        0
    ]
    rewrite = Rewrite(plmn, serials={0x4010: 7})
    found, _, on_air = await against_mme("write-replace.pcap", enbs, rewrite=rewrite)
    assert (found, {sent.serial for each in on_air.values() for sent in each}) == ([], {7})
    moved = sbcap.decode(Rewrite(tacs={1: 9}, serial_mask=1).apply(WRITE.encode()))
    assert (str(moved.tais[0]), str(moved.warning_area[0]), moved.serial) == ("001-01-9", "001-01-9", 0x4011)


def test_a_rewrite_keeps_a_pdus_faults():
    for name in "ies-reversed", "missing-repetition", "unknown-ie-reject", "truncated":
        data = bytes.fromhex(recorded("vectorcore-mme-exchanges")[name]["sent"])
        assert Rewrite(serial_mask=5).apply(Rewrite(serial_mask=5).apply(data)) == data
        assert sbcap.inspect(Rewrite(serial_mask=5).apply(data)).problems == sbcap.inspect(data).problems != ()


@pytest.mark.parametrize(("paced", "least", "most"), [(True, 30, 31), (False, 0, 1)])
async def test_the_pace(autojump_clock, paced, least, most):
    exchange = ("c>", WRITE), ("c<", ACCEPTED)
    await against_mme(capture(*exchange, 30, *exchange), paced=paced, ignored={"indications"})
    assert least <= trio.current_time() < most


@pytest.mark.parametrize(("text", "fields"), [("This is a test.", []), ("Another", ["content"])])
async def test_as_the_mme_it_answers_with_the_cbcs_own_serial_number(autojump_clock, tmp_path, text, fields):
    found = []
    async with empty_lab(tmp_path) as lab:
        calls = Calls(await lab.wires.listen(MME), lab.nursery)
        player = Player(lab.wires, lab.nursery, Times(), settings(way=calls, as_mme=True), found.append)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(player.play, script_of("write-replace.pcap"))
            await lab.start_cbc()
            sent = await lab.post(alert(message_id=4380, text=text, broadcasts=10))
    assert (sent["cells"], [mismatch.field for mismatch in found]) == (counts(6, scheduled=6), fields)


def test_a_capture_with_two_mmes_needs_a_choice():
    two = (ROOT / "pcaps/osmo-cbc-sbcap.pcap").read_bytes()
    merged = capture(("c>", WRITE)) + capture(("d>", WRITE))[24:].replace(bytes([192, 0, 2, 2]), bytes([192, 0, 2, 3]))
    with pytest.raises(ValueError, match=r"--mme: 192\.0\.2\.2:29168, 192\.0\.2\.3:29168"):
        script_of(merged)
    assert len(read_script(Traffic(io.BytesIO(merged)), "192.0.2.3")) == 1
    assert len(script_of(two)) == 28
    with pytest.raises(ValueError, match="no SBc-AP"):
        script_of(shared("data/captures/s1ap-sll2.reframed.pcap").read_bytes())


@pytest.mark.parametrize(("name", "words"), [("demo.pcap", "identifier 4371"), ("stop-all.pcap", "Stop-All")])
def test_what_could_reach_the_public_needs_live(name, words):
    elsewhere = Endpoint.parse("sctp://192.0.2.1", 29168)  # which is never called
    _guard(script_of("stop.pcap"), elsewhere)
    with pytest.raises(CommandError, match=words):
        _guard(script_of(name), elsewhere)
