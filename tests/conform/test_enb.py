"""Each case passes against our eNB, and fails against one that is broken in just that way."""

import pytest

from sbcap import CellList
from sbcap.identities import CellCountList, GlobalEnbId
from sbcap.protocols import AreaReport, s1ap
from sbcap_lab.conform.enb import CASES
from tests.conform.rig import (
    IGNORE,
    NOTIFY,
    REJECT,
    answers_with_error,
    assert_only_it_fails,
    change,
    drop,
    enb_bench,
    in_order,
    into,
    is_cut_short,
    not_passed,
    out,
    results_of,
    reverse,
    treats,
    treats_procedure,
    with_ppid,
)

WRITE, WRITTEN, KILL, KILLED = "WarningRequest", "WarningResponse", "KillRequest", "KillResponse"
NOWHERE = change(warning_area=CellList(["999-99-1"]))
EVERYWHERE = change(warning_area=None)


def area_is(kind):
    return lambda p: type(p.warning_area).__name__ == kind


def is_repeat(p):
    p.state[p.name].append(p.serial)
    return p.state[p.name].count(p.serial) > 1


def restart_it(p):
    p.state["own"].append(p.serial)
    return [s1ap.KillRequest(message_id=p.message_id, serial=p.serial), p.data]


def counting(times):
    return change(
        cancelled=lambda p: p.cancelled and AreaReport(CellCountList((c, times) for c, _ in p.cancelled.cells))
    )


def after(first):
    return lambda p: [first, p.data]


BROKEN = {
    "transport/ppid": out(KILLED, with_ppid(0)),
    "setup/first": out("S1SetupRequest", after(s1ap.ResetAcknowledge())),
    "setup/well-formed": out("S1SetupRequest", reverse),
    "setup/time-to-wait": into("S1SetupFailure", change(time_to_wait=None)),
    "reset/acknowledged": out("ResetAcknowledge", drop),
    "restart/well-formed": out("RestartIndication", reverse),
    "restart/own-identities": out("RestartIndication", change(enb=GlobalEnbId.parse("001-01-2"))),
    "write/completed": out(WRITTEN, change(completed=AreaReport(CellList(["001-01-1"])))),
    "write/well-formed": out(WRITTEN, reverse),
    "write/15-pages": into(WRITE, NOWHERE, lambda p: len(p.content) > 1000),
    "write/coordinates": into(WRITE, NOWHERE, lambda p: p.coordinates),
    "write/once": into(WRITE, NOWHERE, lambda p: not p.repetition_period),
    "write/count-65535": into(WRITE, NOWHERE, lambda p: p.number_of_broadcasts > 32767),
    "write/etws-primary": into(WRITE, change(warning_type=None)),
    "write/duplicate": out(WRITTEN, change(completed=None), is_repeat),
    "write/duplicate-changes-nothing": [
        into(WRITE, restart_it, is_repeat),
        out(KILLED, drop, lambda p: p.state["own"] and p.state["own"].pop() is not None),
    ],
    "write/concurrent": into(WRITE, change(concurrent=False)),
    "write/replaces": into(WRITE, change(concurrent=True)),
    "area/cell": into(WRITE, EVERYWHERE),
    "area/foreign-cell": into(WRITE, EVERYWHERE, area_is("CellList")),
    "area/cells-65535": into(WRITE, change(warning_area=lambda p: p.warning_area and p.warning_area[:256])),
    "area/tai": into(WRITE, NOWHERE, area_is("TaiList")),
    "area/foreign-tai": into(WRITE, EVERYWHERE, area_is("TaiList")),
    "area/emergency-area": into(WRITE, NOWHERE, area_is("EmergencyAreaList")),
    "area/foreign-emergency-area": into(WRITE, EVERYWHERE, area_is("EmergencyAreaList")),
    "schedule/none": into(WRITE, change(repetition_period=lambda p: p.repetition_period or 1)),
    "schedule/several-at-once": into(WRITE, change(number_of_broadcasts=1), lambda p: not p.repetition_period),
    "schedule/endless-etws": into(WRITE, change(number_of_broadcasts=lambda p: p.number_of_broadcasts or 65535)),
    "schedule/until-killed": into(WRITE, change(number_of_broadcasts=lambda p: p.number_of_broadcasts or 1)),
    "schedule/count": into(WRITE, change(number_of_broadcasts=0)),
    "schedule/extended-period": into(WRITE, change(extended_repetition_period=None)),
    "kill/cancelled": out(KILLED, change(cancelled=None)),
    "kill/well-formed": out(KILLED, reverse),
    "kill/broadcasts": out(KILLED, counting(100)),
    "kill/unknown-warning": into(KILL, change(kill_all=True)),
    "kill/one-cell": into(KILL, EVERYWHERE),
    "kill/all": into(KILL, change(kill_all=False)),
    "kill/all-counts-0": out(KILLED, counting(1)),
    "errors/cut-short": into(WRITE, drop, is_cut_short),
    "errors/unknown-procedure-reject": treats_procedure(REJECT, IGNORE),
    "errors/unknown-procedure-notify": treats_procedure(NOTIFY, IGNORE),
    "errors/unknown-procedure-ignore": treats_procedure(IGNORE, REJECT),
    "errors/unknown-ie-reject": treats(REJECT, IGNORE),
    "errors/unknown-ie-notify": treats(NOTIFY, IGNORE),
    "errors/unknown-ie-ignore": treats(IGNORE, NOTIFY),
    "errors/missing-ie": into(
        WRITE, lambda p: [s1ap.WriteReplaceWarningRequest(**{"repetition_period": 1} | p.reading.fields)]
    ),
    "errors/misordered": into(WRITE, in_order),
    "errors/repeated-ie": out("ErrorIndication", change(cause=s1ap.MiscCause.UNSPECIFIED)),
    "errors/faulty-indication-unanswered": answers_with_error("ErrorIndication"),
}


async def test_our_enb_passes_every_case_and_nothing_is_left_on_air(autojump_clock):
    async with enb_bench() as bench:
        results = await results_of(bench, CASES)
        assert (not_passed(results), bench.unstopped, bench.network.on_air()) == ({}, [], {})
    assert len(results) == len(CASES) >= 25


@pytest.mark.parametrize("name", [case.name for case in CASES])
async def test_a_broken_enb_fails(autojump_clock, name):
    control = "errors/unknown-procedure-reject" if "procedure" not in name else "kill/cancelled"
    async with enb_bench(BROKEN[name]) as bench:
        assert_only_it_fails(await results_of(bench, CASES, [name, control]), name)


async def test_without_live_nothing_is_replaced_or_reset(autojump_clock):
    sent = []
    async with enb_bench(into("", lambda p: sent.append(p))) as bench:
        await results_of(bench, CASES, live=False)
    assert {p.message_id for p in sent} == {4380, None}
    assert not [p for p in sent if p.kill_all or p.name == "Reset" or (p.content and not p.concurrent)]


async def test_an_enb_that_crashes_fails_that_case_and_the_run_goes_on(autojump_clock):
    def crash(p):
        bench.network.enb(1).restart()
        return []

    async with enb_bench(into(WRITE, crash, is_cut_short)) as bench:
        results = await results_of(bench, CASES, ["errors/cut-short", "kill/cancelled"], strict=False)
    assert [result.verdict for result in results.values()] == ["fail", "pass"]
