"""The stub MME, on a virtual clock."""

from dataclasses import replace

import pytest
import trio

import sbcap
from mme_stub import generate_enbs
from sbcap import Cause, CellList, TaiList
from sbcap.identities import GlobalEnbId, Plmn
from sbcap.per import Criticality, Pdu, PduKind, RawIe
from sbcap.protocols import AreaReport, s1ap, to_pdu
from sbcap.sctp import AssociationEndedError, SctpError
from tests.chain.rig import rig, setup, stop, write
from tests.support import vector


def enbs_on_air(lab):
    return sorted({cell // 256 for cell in lab.on_air()})


@pytest.mark.parametrize(
    ("fields", "enbs", "unknown"),
    [
        ({}, range(1, 22), None),
        ({"tais": ["001-01-2"]}, range(11, 21), None),
        ({"tais": ["001-01-3", "001-01-9", "001-01-3", "002-01-1"]}, [21], TaiList(["001-01-9", "002-01-1"])),
        ({"tais": ["001-01-2"], "enb": "001-01-4"}, [4], None),
    ],
)
async def test_routing(autojump_clock, fields, enbs, unknown):
    async with rig(21) as lab:
        response, *indications = await (await lab.cbc()).ask(write(**fields))
        assert response == sbcap.WriteReplaceWarningResponse(message_id=4380, serial=1, cause=0, unknown_tais=unknown)
        assert enbs_on_air(lab) == list(enbs)
        assert sorted(cell.cell_id for one in indications for cell in one.scheduled.cells) == sorted(lab.on_air())


@pytest.mark.parametrize(
    ("enbs", "request_", "cause"),
    [
        (1, write(tais=["001-01-9"]), Cause.TRACKING_AREA_NOT_VALID),
        (1, stop(tais=["001-01-9"]), Cause.TRACKING_AREA_NOT_VALID),
        (1, write(enb="001-01-9"), Cause.PARAMETER_VALUE_INVALID),
        (1, write(tais_5gs=["001-01-1"]), Cause.SEMANTIC_ERROR),
        (0, write(), Cause.WARNING_BROADCAST_NOT_OPERATIONAL),
        (1, to_pdu(write()).without(10), Cause.ABSTRACT_SYNTAX_ERROR_REJECT),
        (
            1,
            replace(to_pdu(write()), ies=to_pdu(write()).ies[::-1]),
            Cause.ABSTRACT_SYNTAX_ERROR_FALSELY_CONSTRUCTED_MESSAGE,
        ),
    ],
)
async def test_a_refusal_forwards_nothing(autojump_clock, enbs, request_, cause):
    async with rig(enbs) as lab:
        [response] = await (await lab.cbc()).ask(request_)
        assert (response.name.endswith("Response"), response.cause, response.unknown_tais) == (True, cause, None)
        assert lab.on_air() == {}


async def test_it_answers_before_the_enb_does_and_forwards_every_ie(autojump_clock):
    request = replace(sbcap.decode(vector("wrw-req-every-eps-ie")), tais=None, enb=None, repetition_period=4096)
    async with rig(0) as lab:
        enb, cbc = await lab.enb("001-01-7"), await lab.cbc()
        [response] = await cbc.ask(request)
        [forwarded] = await enb.heard()
    kept = {"omc_id", "send_indication"}
    assert response.cause is Cause.MESSAGE_ACCEPTED
    assert forwarded.fields() == {k: v for k, v in request.fields().items() if k not in kept} | {
        "repetition_period": 4095
    }


async def test_indications_go_to_every_cbc_and_only_when_asked_for(autojump_clock):
    async with rig(2) as lab:
        cbc, other = await lab.cbc(), await lab.cbc()
        assert len(await cbc.ask(write(serial=1, send_indication=False))) == 1
        assert await other.heard() == []
        _, indication = await cbc.ask(write(serial=2, warning_area=CellList(["001-01-257"])))
        assert await other.heard() == [indication]
    assert indication.scheduled == AreaReport(CellList(["001-01-257"]))
    assert indication.empty_enbs == (GlobalEnbId.parse("001-01-2"),)


async def test_answers_for_one_pair_are_matched_in_order_and_forgotten_in_time(autojump_clock):
    answer = s1ap.WriteReplaceWarningResponse(message_id=4380, serial=1)
    async with rig(0) as lab:
        enb, cbc = await lab.enb("001-01-7"), await lab.cbc()
        await cbc.ask(write(send_indication=False), write(), write())
        heard = []
        for pause in 0, 0, 61:
            await trio.sleep(pause)
            await enb.send(answer)
            heard.append(len(await cbc.heard()))
    assert heard == [0, 1, 0]


async def test_restart_and_failure_are_relayed(autojump_clock):
    restart = {"cells": ["001-01-1793"], "enb": "001-01-7", "tais": ["001-01-50"], "emergency_areas": [5]}
    failure = {"cells": ["001-01-1793"], "enb": "001-01-7"}
    async with rig(0) as lab:
        enb, cbc = await lab.enb("001-01-7"), await lab.cbc()
        await enb.send(s1ap.PwsRestartIndication(**restart), s1ap.PwsFailureIndication(**failure))
        assert await cbc.heard() == [sbcap.PwsRestartIndication(**restart), sbcap.PwsFailureIndication(**failure)]


async def test_with_no_enb_a_stop_is_refused_as_a_write_is(autojump_clock):
    async with rig(0) as lab:
        cbc = await lab.cbc()
        responses = await cbc.ask(write(), stop(), stop(stop_all=True))
    assert [response.cause for response in responses] == [Cause.WARNING_BROADCAST_NOT_OPERATIONAL] * 3


async def test_dropped_ue_signalling_is_logged_once_a_minute(autojump_clock, caplog):
    attach = Pdu(PduKind.INITIATING, 12, Criticality.IGNORE, (RawIe(8, Criticality.REJECT, b"\0\1"),))
    async with rig(0) as lab:
        enb = await lab.enb("001-01-7")
        for _ in range(2):
            assert await enb.ask(*[attach] * 100) == []
            await trio.sleep(60)
    first, second = (line for line in caplog.messages if "serves no UEs" in line)
    assert first.startswith("mme: eNB 001-01-7: InitialUEMessage is dropped")
    assert "101 so far" in second


async def test_s1_management(autojump_clock):
    reset = s1ap.Reset(cause=s1ap.MiscCause.OM_INTERVENTION, reset_type=(s1ap.UeConnection(1, 2),))
    async with rig(0) as lab:
        enb, cbc = await lab.enb(), await lab.cbc()
        [early] = await enb.ask(reset)
        assert early.cause is s1ap.ProtocolCause.MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE
        assert await enb.ask(setup("999-99-1", 1, "999-99")) == [s1ap.S1SetupFailure(cause=s1ap.MiscCause.UNKNOWN_PLMN)]
        [accepted] = await enb.ask(setup("001-01-1", 1))
        assert accepted.served_gummeis[0].plmns == (Plmn.parse("001-01"),)
        assert await enb.ask(reset) == [s1ap.ResetAcknowledge(connections=reset.reset_type)]
        assert (
            await enb.ask(Pdu(PduKind.INITIATING, 12, Criticality.IGNORE)) == []
        )  # an attach, which it does not serve
        update = s1ap.EnbConfigurationUpdate(supported_tas=[s1ap.SupportedTa(2, ["001-01"])])
        assert await enb.ask(update) == [s1ap.EnbConfigurationUpdateAcknowledge()]
        [response] = await cbc.ask(write(tais=["001-01-1", "001-01-2"]))
        assert response.unknown_tais == TaiList(["001-01-1"])


async def test_an_enb_that_comes_back_takes_over_and_one_that_dies_is_forgotten(autojump_clock):
    async with rig(0) as lab:
        old, new, cbc = await lab.enb("001-01-7"), await lab.enb("001-01-7"), await lab.cbc()
        await cbc.ask(write())
        assert (len(await new.heard()), len(lab.mme.connected_enbs)) == (1, 1)
        with pytest.raises(AssociationEndedError, match="aborted"):
            await old.heard()
        new.association.cut()
        await trio.sleep(7)
        assert lab.mme.connected_enbs == []


async def test_nonsense_is_answered_and_does_no_harm(autojump_clock):
    notify = to_pdu(write()).with_ie(RawIe(900, Criticality.NOTIFY, b"\0"))
    async with rig(1) as lab:
        cbc = await lab.cbc()
        answers = await cbc.ask(
            b"\xff" * 9, vector("wrw-ind-cells"), vector("wrw-resp-accepted"), sbcap.ErrorIndication()
        )
        assert [(type(answer), answer.cause) for answer in answers] == [
            (sbcap.ErrorIndication, 13),
            (sbcap.ErrorIndication, 15),
        ]
        response, _ = await cbc.ask(notify)
        assert (response.cause, response.diagnostics.ies[0].ie_id, len(lab.on_air())) == (0, 900, 3)


async def test_an_enb_that_never_reads_is_dropped_and_the_others_miss_nothing(autojump_clock):
    area = CellList.from_ids(Plmn.parse("001-01"), range(257, 65000))
    async with rig(1) as lab:
        stuck, cbc = await lab.enb("001-01-7"), await lab.cbc()
        for serial in range(90):
            await cbc.send(write(serial=serial, warning_area=area))
        await trio.sleep(1)
        assert (len(lab.on_air()[257]), len(lab.mme.connected_enbs)) == (90, 1)
        with pytest.raises(AssociationEndedError, match="aborted"):
            await stuck.heard()


async def test_an_enb_that_cannot_set_up_fails_the_start(autojump_clock):
    with pytest.raises(SctpError, match="refused S1 Setup: UNKNOWN_PLMN"):
        async with rig(1, plmns=[Plmn.parse("999-99")]):
            pass
    with pytest.raises(ValueError, match="2 eNBs with the id 001-01-1"):
        async with rig(generate_enbs(1) * 2):
            pass
