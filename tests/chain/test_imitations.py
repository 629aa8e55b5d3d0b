"""`like=`, held against the recording of the VectorCore MME and against what is known of the other."""

from dataclasses import replace

import pytest
import trio

import sbcap
from mme_stub import generate_enbs
from sbcap import CellList, TaiList
from sbcap.identities import CellCountList
from sbcap.per import Criticality
from sbcap.protocols import AreaReport, s1ap, to_pdu
from sbcap.sctp import AssociationEndedError
from sbcap_lab.conform.mme import CASES
from tests.chain.mme_stories import STORIES, play, serial_of
from tests.chain.rig import MME, rig, stop, write
from tests.conform.rig import mme_bench, results_of
from tests.support import recorded, vector

PPIDS = {"ppid-0": 0, "ppid-swapped": 24 << 24}
RACES = {"vectorcore": {"indications/stop-after-response"}, "open5gs-omnitouch": set()}
"""The cases whose verdict on the real MME is a matter of chance."""


@pytest.mark.parametrize("like", RACES)
async def test_an_imitation_gets_the_conformance_verdicts_of_the_real_mme(autojump_clock, like):
    real = recorded("live-mme-verdicts")[like]["verdicts"]
    cases = [case for case in CASES if case.name in real]
    async with mme_bench(like=like) as bench:
        results = await results_of(bench, cases, strict=False)
    assert real.keys() - results.keys() == {"capture/tshark"}
    differing = {name for name, result in results.items() if result.verdict != real[name]}
    assert differing <= RACES[like]


@pytest.mark.parametrize(("like", "name"), [(like, name) for like, stories in STORIES.items() for name in stories])
async def test_an_imitation_says_what_the_real_mme_said(autojump_clock, like, name):
    async with rig(0, like=like) as lab:
        heard = await play(STORIES[like][name], lab.transport, MME, lab.mme.s1_endpoint, serial_of(name))
    assert heard == recorded(f"{like}-stories")[name]["heard"]


async def everything(association, seconds=1):
    received = []
    with trio.move_on_after(seconds):
        async for message in association:
            received.append(message.data)
    return received


def answer_of(number, request):
    """As the eNBs of the recording answered."""
    cell, pair = f"001-01-{256 * number + 1}", {"message_id": request.message_id, "serial": request.serial}
    if isinstance(request, s1ap.KillRequest):
        return s1ap.KillResponse(cancelled=AreaReport(CellCountList([(cell, 7)])), **pair)
    return s1ap.WriteReplaceWarningResponse(completed=AreaReport(CellList([cell])), **pair)


@pytest.mark.parametrize("name", recorded("vectorcore-mme-exchanges"))
async def test_vectorcore_is_reproduced_to_the_octet(autojump_clock, name):
    exchange = recorded("vectorcore-mme-exchanges")[name]
    expected, replies = [reply["hex"] for reply in exchange["replies"]], []
    for order in (1, 2), (2, 1):  # in which the eNBs answer
        async with rig(0, like="vectorcore") as lab:
            enbs = {n: await lab.enb(f"001-01-{n}", tac=n) for n in (1, 2) if name != "no-enb"}
            cbc, got = await lab.cbc(), {}
            if exchange["sent_on"] == "S1AP":
                await enbs[1].send(bytes.fromhex(exchange["sent"]), ppid=18)
            else:
                await cbc.send(bytes.fromhex(exchange["sent"]), ppid=PPIDS.get(name, 24))
            for n in order if enbs else ():
                requests = await enbs[n].heard()
                got[n] = [[to_pdu(r).procedure_code, [ie.id for ie in to_pdu(r).ies]] for r in requests]
                if (name, n) != ("one-enb-silent", 2):
                    await enbs[n].send(*(answer_of(n, request) for request in requests), ppid=18)
            replies.append([data.hex() for data in await everything(cbc.association, 31)])
        assert [got[n] for n in sorted(got)] == exchange["enb_got"]
    assert expected in replies


async def test_vectorcore_sends_an_indication_before_the_response_at_times(autojump_clock):
    [enb] = generate_enbs(1)
    async with rig([replace(enb, cells=enb.cells[:1])], like="vectorcore") as lab:
        cbc, first = await lab.cbc(), []
        for serial in range(6):
            await cbc.send(write(serial=serial), ppid=24)
            first.append([sbcap.inspect(data).name.rpartition("-")[2] for data in await everything(cbc.association)])
    assert first == [["Response", "Indication"], ["Response", "Indication"], ["Indication", "Response"]] * 2


async def test_omnitouch(autojump_clock):
    async def causes(*requests):
        await cbc.send(*requests)  # with PPID 0
        readings = [sbcap.inspect(data) for data in await everything(cbc.association)]
        assert all(reading.pdu.ies[2].criticality is Criticality.IGNORE for reading in readings)
        return [reading.message.cause for reading in readings]

    full = replace(sbcap.decode(vector("wrw-req-every-eps-ie")), tais=TaiList(["001-01-99"]))
    sized = [write(warning_area=CellList.from_ids(full.tais[0].plmn, range(cells))) for cells in (3000, 6000)]
    async with rig(0, like="open5gs-omnitouch") as lab:
        cbc = await lab.cbc()
        assert await causes(write(), replace(to_pdu(write()), ies=to_pdu(write()).ies[::-1]), *sized) == [0, 0, 0]
        enb = await lab.enb("001-01-7")
        assert await causes(full, stop(stop_all=True, tais=["001-01-99"], warning_area=full.warning_area)) == [0, 0]
        written, killed = await enb.heard()
        assert [[ie.id for ie in to_pdu(r).ies] for r in (written, killed)] == [
            [111, 112, 114, 115, 116, 118, 119],
            [111, 112],
        ]
        await enb.send(answer_of(7, written), s1ap.PwsFailureIndication(cells=["001-01-1793"], enb="001-01-7"))
        assert await causes() == []
        with pytest.raises(AssociationEndedError):
            await causes(to_pdu(write()).without(10))
        await trio.sleep(1)
        assert lab.mme.connected_enbs == []
        await trio.sleep(4.1)
        cbc = await lab.cbc()
        assert await causes(write()) == [0]
