"""Each fault, as a CBC or an eNB sees it, and network files."""

import codecs

import pytest
import trio

import sbcap
from mme_stub import Fault, MmeConfig, generate_enbs, load_network, open_network
from sbcap import Cause
from sbcap.protocols import s1ap
from sbcap.sctp import AssociationEndedError, Backend, Endpoint, MemoryTransport, open_transport
from tests.chain.rig import MME, rig, setup, stop, write
from tests.support import ROOT, need


def names(messages):
    return [message.name.removeprefix("Write-Replace-Warning-").removeprefix("PWS-") for message in messages]


async def test_cells_fail_and_come_back(autojump_clock):
    async with rig(2) as lab:
        cbc = await lab.cbc()
        await cbc.ask(write())
        lab.network.inject(Fault(do="fail", cells=["001-01-257", "001-01-513"], after=5, lasts=10))
        longer = lab.network.inject(Fault(do="fail", cells=["001-01-513"], after=6))
        await trio.sleep(5.5)
        assert sorted(str(news.cells[0]) for news in await cbc.heard()) == ["001-01-257", "001-01-513"]
        await trio.sleep(1)
        *_, indication = await cbc.ask(write(serial=2))
        assert (
            sorted(cell.cell_id for cell in indication.scheduled.cells) == sorted(lab.on_air()) == [258, 259, 514, 515]
        )
        await trio.sleep(10)
        assert await cbc.heard() == [
            sbcap.PwsRestartIndication(cells=["001-01-257"], enb="001-01-1", tais=["001-01-1"])
        ]
        lab.network.clear(longer)
        assert (names(await cbc.heard()), lab.network.faults) == (["Restart-Indication"], {})


async def test_a_restart_ends_the_failure_of_its_cells(autojump_clock):
    async with rig(1) as lab:
        network, enb = lab.network, lab.network.enb(1)
        first = network.inject(Fault(do="fail", enb=1))
        network.inject(Fault(do="restart", cells=["001-01-257"]))
        network.inject(Fault(do="fail", cells=["001-01-257"], lasts=5))
        await trio.sleep(6)
        assert ([cell.cell_id for cell in enb.failed_cells], list(network.faults)) == ([258, 259], [first])
        network.inject(Fault(do="restart", enb=1))
        assert (enb.failed_cells, network.faults) == ([], {})


async def test_an_enb_that_is_down_or_silent_tells_afterwards_what_happened(autojump_clock):
    async with rig(3) as lab:
        cbc, inject = await lab.cbc(), lab.network.inject
        await cbc.ask(write())
        for number, action in enumerate(("restart", "drop", "silence"), 1):
            inject(Fault(do=action, enb=number, lasts=10 * number))
        inject(Fault(do="fail", cells=["001-01-513", "001-01-769"]))
        await trio.sleep(9)
        assert (await cbc.heard(), len(lab.mme.connected_enbs), sorted(lab.on_air())) == ([], 1, [514, 515, 770, 771])
        heard = []
        for pause in 3, 10, 10:
            await trio.sleep(pause)
            heard += [(news.name, news.enb.enb_id, len(news.cells)) for news in await cbc.heard()]
    assert heard == [
        ("PWS-Restart-Indication", 1, 3),
        ("PWS-Failure-Indication", 2, 1),
        ("PWS-Failure-Indication", 3, 1),
    ]


async def test_a_delay_is_a_latency_and_does_not_add_up(autojump_clock):
    async with rig(1, faults=[Fault(do="delay", mme="mme", seconds=3)]) as lab:
        cbc = await lab.cbc()
        await cbc.send(*(write(serial=n, send_indication=False) for n in range(5)))
        await trio.sleep(2.9)
        assert await cbc.heard() == []
        await trio.sleep(0.2)
        assert [response.serial for response in await cbc.heard()] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("node", [{"enb": 1}, {"mme": "mme"}])
async def test_what_was_delayed_arrives_when_the_delay_ends(autojump_clock, node):
    async with rig(1, faults=[Fault(do="delay", seconds=3600, lasts=10, **node)]) as lab:
        await (await lab.cbc()).send(write(serial=1), write(serial=2))
        await trio.sleep(9.9)
        assert lab.on_air() == {}
        await trio.sleep(0.2)
        assert lab.on_air()[257] == [(4380, 1), (4380, 2)]


@pytest.mark.parametrize(("restarts", "cells"), [(False, 3), (True, 0)])
async def test_a_delayed_request_outlives_a_cbc_that_gave_up_but_not_the_mme(autojump_clock, restarts, cells):
    async with rig(1, faults=[Fault(do="delay", mme="mme", seconds=8)]) as lab:
        cbc = await lab.cbc()
        await cbc.ask(write())
        await cbc.association.aclose()
        await trio.sleep(1)
        if restarts:
            lab.network.inject(Fault(do="restart", mme="mme"))
        await trio.sleep(7.1)
        assert (len(lab.on_air()), lab.mme.connected_cbcs) == (cells, [])


async def test_an_mme_that_rejects_or_is_silent_forwards_nothing(autojump_clock):
    async with rig(1) as lab:
        cbc = await lab.cbc()
        for cause, expected in ("mme-capacity-exceeded", Cause.MME_CAPACITY_EXCEEDED), (200, 200), ("12", 12):
            lab.network.inject(Fault(do="reject", cause=cause))
            assert [response.cause for response in await cbc.ask(write(), stop())] == [expected] * 2
        lab.network.inject(Fault(do="silence", mme="all"))
        assert (await cbc.ask(write()), lab.on_air()) == ([], {})
        lab.network.clear()
        assert names(await cbc.ask(write())) == ["Response", "Indication"]


@pytest.mark.parametrize(
    ("fields", "serials"),
    [
        ({"do": "withhold"}, [1, 2, 3]),
        ({"do": "withhold", "discard": True}, []),
        ({"do": "reorder", "seconds": 9}, [3, 2, 1]),
    ],
)
async def test_indications_are_kept_back(autojump_clock, fields, serials):
    async with rig(1, faults=[Fault(lasts=10, **fields)]) as lab:
        cbc = await lab.cbc()
        assert names(await cbc.ask(*(write(serial=n) for n in (1, 2, 3)))) == ["Response"] * 3
        await trio.sleep(10)
        assert [indication.serial for indication in await cbc.heard()] == serials


@pytest.mark.parametrize(
    ("fields", "cbc_lost", "enbs"),
    [({"do": "drop"}, True, 2), ({"do": "drop", "link": "s1"}, False, 0), ({"do": "restart"}, True, 0)],
)
async def test_an_mmes_links_go_down_for_a_time_and_the_cells_go_on(autojump_clock, fields, cbc_lost, enbs):
    async with rig(2) as lab:
        await (await lab.cbc()).ask(write())
        lab.network.inject(Fault(mme="mme", lasts=10, **fields))
        await trio.sleep(5.5)
        if cbc_lost:
            with pytest.raises(AssociationEndedError):
                await lab.cbc()
        assert (len(lab.mme.connected_cbcs), len(lab.mme.connected_enbs), len(lab.on_air())) == (not cbc_lost, enbs, 6)
        await trio.sleep(6)
        _, indication = await (await lab.cbc()).ask(stop())
        assert len(indication.cancelled.cells) == 6


async def test_s1_is_refused_reset_and_updated(autojump_clock, caplog):
    async with rig(1) as lab:
        real, cbc, inject = await lab.enb("001-01-7"), await lab.cbc(), lab.network.inject
        await cbc.ask(write(tais=["001-01-1"]))
        for fault in Fault(do="reset", mme="mme"), Fault(do="reset", enb=1), Fault(do="move", enb=1, tac=9):
            inject(fault)
        assert (names(await real.heard()), len(lab.on_air())) == (["Reset"], 3)
        response, _ = await cbc.ask(stop(tais=["001-01-1", "001-01-9"]))
        assert (str(response.unknown_tais[0]), lab.on_air()) == ("001-01-1", {})
        inject(Fault(do="refuse-setup", cause="control-processing-overload", seconds=20))
        [failure] = await real.ask(setup("001-01-7", 1))
        assert (failure.cause, failure.time_to_wait) == (
            s1ap.MiscCause.CONTROL_PROCESSING_OVERLOAD,
            s1ap.TimeToWait.V20S,
        )
    assert "not expected" not in caplog.text


async def test_an_s1_setup_is_a_change_that_a_watcher_sees(autojump_clock):
    async with rig(0) as lab:
        real = await lab.enb()
        await trio.sleep(1)
        await lab.network.changed()
        await real.ask(setup("001-01-7", 1))
        with trio.fail_after(1):
            await lab.network.changed()


@pytest.mark.parametrize(("link", "lossy"), [("sbc", True), ("s1", False)])
async def test_packets_are_lost_on_the_link_named(link, lossy):
    need(Backend.USRSCTP_UDP)
    listen = Endpoint.parse("sctp+udp://127.0.0.1?udp=0", 29168)
    with trio.fail_after(20):
        async with open_transport() as transport, open_network(transport, listen, generate_enbs(1)) as network:
            cbc = await transport.connect(network.endpoint)
            network.inject(Fault(do="lose", share=1, link=link))
            await cbc.send(write().encode(), 24)
            with trio.move_on_after(0.5) as silence:
                await cbc.receive()
            assert (silence.cancelled_caught, network.on_air()) == (lossy, {})
            network.clear()
            for _ in range(1 + lossy):
                await cbc.receive()
            assert len(network.on_air()) == 3


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"do": "restart"}, "restart needs one of enb, cells, mme"),
        ({"do": "restart", "enb": 1, "mme": "mme"}, "restart needs one of"),
        ({"do": "delay", "enb": 1}, "delay needs seconds"),
        ({"do": "reject", "cause": 1, "enb": 1}, "reject takes no enb"),
        ({"do": "reject", "cause": "message-accepted"}, "give 1 to 255"),
        ({"do": "reject", "cause": -4}, "give 1 to 255"),
        ({"do": "refuse-setup", "seconds": 3}, "one of 1, 2, 5"),
        ({"do": "fail", "enb": 7}, "no simulated eNB 7"),
        ({"do": "fail", "cells": ["001-01-257", "001-01-9"]}, "no simulated cell 001-01-9"),
        ({"do": "withhold", "mme": "b"}, "no MME 'b': give mme or all"),
        ({"do": "lose", "share": 0.1}, "lose needs usrsctp"),
    ],
)
async def test_a_fault_that_cannot_be_changes_nothing(autojump_clock, fields, words):
    async with rig(1) as lab:
        with pytest.raises(ValueError, match=words):
            lab.network.inject(Fault(**fields))
        assert (lab.network.faults, lab.network.enbs[0].failed_cells) == ({}, [])


@pytest.mark.parametrize(
    ("mark", "encoding", "end"), [(b"", "utf-8", "\n"), (codecs.BOM_UTF8, "utf-8", "\r\n"), (b"", "utf-16", "\r\n")]
)
async def test_the_example_file(autojump_clock, tmp_path, mark, encoding, end):
    (path := tmp_path / "network.toml").write_bytes(
        mark + (ROOT / "examples/network.toml").read_text().replace("\n", end).encode(encoding)
    )
    plan = load_network(path)
    async with open_network(
        MemoryTransport(), plan.mmes, plan.enbs, handsets=plan.handsets, faults=plan.faults
    ) as network:
        assert [(mme.config.like, len(mme.connected_enbs)) for mme in network.mmes] == [
            ("strict", 21),
            ("vectorcore", 21),
        ]
        assert all(handset.cell for handset in network.handsets.values())
        assert [fault.do for fault in network.faults.values()] == ["restart", "delay"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("enb_s = 3", "unknown key 'enb_s'; did you mean 'enbs'"),
        ('enbs = 3\ncells = "a.csv"', "not both"),
        ('cells = ""', "cells: .*at least 1"),
        ('[[mme]]\nlike = "cisco"', r"mme\[0\]: like: 'cisco' is not known"),
        (
            '[[enb]]\nid = "001-01-1"\ncells = [{cell = "001-01-1"}]',
            r"enb\[0\]: the identity of cell 001-01-1 does not",
        ),
        ('[[enb]]\nid = "001-01-1"\nname = "é"', r"enb\[0\]: .*enb_name"),
        ('[[handset]]\nname = "a"\nat = [-97.5, 35.3]', r"handset\[0\].at: a latitude must be"),
        ('[[handset]]\nname = "a"\nopt_out = ["national"]', r"handset\[0\].opt_out\[0\]: nobody can"),
        ('[[handset]]\nname = "lab/1"', r"handset\[0\].name: .*slash"),
        ('[[fault]]\ndo = "silence"', r"fault\[0\]: silence needs one of"),
        ("enbs = ", "Invalid value"),
    ],
)
def test_a_bad_file_is_named_by_its_key(tmp_path, text, words):
    (tmp_path / "n.toml").write_text(text)
    with pytest.raises(ValueError, match=f"n.toml: .*{words}"):
        load_network(tmp_path / "n.toml")


async def test_a_planned_fault_is_checked_before_anything_starts(autojump_clock):
    with pytest.raises(ValueError, match=r"fault 1 \(restart enb=9 after=60\): there is no simulated eNB 9"):
        async with open_network(
            MemoryTransport(), MmeConfig(listen=MME), faults=[Fault(do="restart", enb=9, after=60)]
        ):
            pass
