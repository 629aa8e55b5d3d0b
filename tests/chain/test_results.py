"""What the MME makes of the eNBs' answers: indications, and trace records."""

import pytest
import trio
from hypothesis import given
from hypothesis import strategies as st

import sbcap
from mme_stub import Fault, MmeConfig, generate_enbs, open_network
from mme_stub.core._relay import Results
from sbcap import CellList, TaiList
from sbcap.identities import CellCountList, Ecgi, EnbKind, GlobalEnbId, Plmn, Tai
from sbcap.protocols import AreaReport, s1ap
from sbcap.sctp import Endpoint, MemoryTransport
from tests.chain.rig import MME, Puppet, rig, stop, write

PLMN = Plmn.parse("001-01")


def entries(report):
    groups = [(None, report.cells or ()), *(report.by_tai or ()), *(report.by_emergency_area or ())] if report else []
    return [(area, cell) for area, cells in groups for cell in cells]


@given(st.randoms(use_true_random=False), st.booleans(), st.sampled_from([100, 150, 1400, 400_000]))
def test_indications_keep_to_the_size_and_lose_nothing(rng, stopping, limit):
    results, indications, told, empty = Results(stopping, 1, 2, limit), [], [], []
    for number in range(rng.choice([5, 30])):
        enb, cells = (
            GlobalEnbId(PLMN, number, rng.choice(list(EnbKind))),
            [Ecgi(PLMN, 256 * number + n) for n in range(rng.choice([1, 3, 200]))],
        )
        listed = CellCountList((cell, number) for cell in cells) if stopping else CellList(cells)
        area = rng.randrange(3)
        report = rng.choice(
            [
                None,
                AreaReport(listed),
                AreaReport(by_tai=((Tai(PLMN, area), listed),)),
                AreaReport(by_emergency_area=((area, listed), (9, listed))),
            ]
        )
        kind, field = (s1ap.KillResponse, "cancelled") if stopping else (s1ap.WriteReplaceWarningResponse, "completed")
        indications += results.add(kind(message_id=1, serial=2, **{field: report}), enb)
        told, empty = told + entries(report), empty + [enb] * (not report)
    octets = [indication.encode() for indication in indications + results.take()]
    read = [sbcap.decode(one) for one in octets]
    assert max(map(len, octets)) <= limit
    assert sorted(map(repr, told)) == sorted(
        repr(e) for one in read for e in entries(one.cancelled if stopping else one.scheduled)
    )
    assert [enb for one in read for enb in one.empty_enbs or ()] == empty
    assert len(read) == 1 or limit < 400_000


async def test_the_empty_list_is_cut_at_256(autojump_clock):
    async with rig(300, max_indication_octets=100_000) as lab:
        _, *indications = await (await lab.cbc()).ask(stop())
    assert [len(one.empty_enbs) for one in indications] == [256, 44]


async def test_a_slow_a_silent_and_a_dead_enb_delay_no_other_and_the_trace_names_them(autojump_clock):
    faults = [Fault(do="delay", enb=1, seconds=20), Fault(do="silence", enb=2)]
    async with rig(5, faults=faults) as lab:
        dead, cbc = await lab.enb("001-01-9"), await lab.cbc()
        dead.association.cut()
        began, heard = trio.current_time(), []
        await cbc.send(write(omc_id=b"omc-1"), write(serial=2, send_indication=False))
        with trio.move_on_after(59):
            async for received in cbc.association:
                if isinstance(message := sbcap.decode(received.data), sbcap.WriteReplaceWarningIndication):
                    heard.append((round(trio.current_time() - began, 3), len(message.scheduled.cells)))
        assert heard == [(0.1, 9), (20.1, 3)]
        assert not lab.network.trace
        await trio.sleep(1.1)
        lab.network.clear()
        await cbc.ask(stop(omc_id=b"omc-2"), write(tais=["001-01-77"]))
    first, second, *others = lab.network.trace
    assert (first.omc_id, first.enbs, first.cells, first.unanswered, second.omc_id, second.cells) == (
        b"omc-1",
        6,
        12,
        2,
        None,
        12,
    )
    assert [str(enb) for enb in first.unanswered_enbs] == ["001-01-2", "001-01-9"]
    assert {(r.procedure, r.omc_id, r.cause, r.cells, r.broadcasts, r.empty) for r in others} == {
        ("stop", b"omc-2", 0, 12, 9 * 7 + 3 * 5, 1),
        ("write", None, 4, 0, 0, 0),
    }


async def test_an_enb_that_reads_slowly_holds_back_no_request(autojump_clock, nursery):
    async def trickle(association):
        async for _ in association:
            await trio.sleep(0.2)

    area = CellList.from_ids(PLMN, range(257, 65000))
    async with rig(1) as lab:
        slow, cbc = await lab.enb("001-01-7"), await lab.cbc()
        nursery.start_soon(trickle, slow.association)
        began = trio.current_time()
        for serial in range(30):
            await cbc.send(write(serial=serial, warning_area=area))
        await trio.sleep(0.01)
        assert [sent.started for sent in lab.network.on_air()[area[0]]] == [began] * 30
        nursery.cancel_scope.cancel()


async def test_gathering_never_lets_an_enbs_later_word_overtake_its_earlier(autojump_clock):
    async with rig(2, faults=[Fault(do="silence", enb=2)]) as lab:
        cbc = await lab.cbc()
        heard = await cbc.ask(write()) + await cbc.ask(stop(tais=["001-01-1"])) + await cbc.ask(write(serial=2))
        lab.network.enb(1).fail()
        heard += await cbc.heard()
    assert [message.name.removesuffix("-Indication") for message in heard if "Indication" in message.name] == [
        "Write-Replace-Warning",
        "Stop-Warning",
        "Write-Replace-Warning",
        "PWS-Failure",
    ]


async def test_it_dials_a_cbc_until_that_listens_and_again_when_it_goes(autojump_clock):
    transport, where = MemoryTransport(), Endpoint(("cbc",), 29168)
    async with open_network(transport, MmeConfig(dial=[where]), generate_enbs(1)) as network:
        await trio.sleep(10)
        listener = await transport.listen(where)
        for serial in 1, 2:
            cbc = Puppet(await listener.accept())
            _, indication = await cbc.ask(write(serial=serial))
            assert len(indication.scheduled.cells) == 3
            cbc.association.abort()
        assert trio.current_time() < 13
        with pytest.raises(ValueError, match="does not listen"):
            _ = network.endpoint


async def test_a_pool_shares_its_enbs_which_broadcast_once_and_count_once(autojump_clock):
    transport = MemoryTransport()
    mmes = [
        MmeConfig(name=name, listen=Endpoint((name,), 29168), pool=f"pool-{pool}") for name, pool in ("a1", "b1", "c2")
    ]
    async with open_network(transport, mmes, generate_enbs(12, pools=2)) as network:
        assert [len(mme.connected_enbs) for mme in network.mmes] == [10, 10, 2]
        a, b, c = [Puppet(await transport.connect(mme.endpoint)) for mme in network.mmes]
        area = {"warning_area": TaiList(["001-01-1"])}
        first = (await a.ask(write(**area)))[1]
        await trio.sleep(15)
        assert sorted(entries((await b.ask(write(**area)))[1].scheduled)) == sorted(entries(first.scheduled))
        counted, nothing = (await b.ask(stop()))[1], (await a.ask(stop()))[1]
        assert ({count for _, count in counted.cancelled.cells}, len(nothing.empty_enbs)) == ({2}, 10)
        network.enb(1).restart()
        await trio.sleep(2)
        assert [len(await cbc.heard()) for cbc in (a, b, c)] == [1, 1, 0]
    with pytest.raises(ValueError, match="eNB 001-01-11 is in the pool 'pool-2', and no MME is"):
        async with open_network(transport, MmeConfig(listen=MME, pool="pool-1"), generate_enbs(12, pools=2)):
            pass
