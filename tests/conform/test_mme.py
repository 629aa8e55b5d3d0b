"""Each case passes against our MME, and fails against one that is broken in just that way."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
import trio

import sbcap
from mme_stub import Fault
from sbcap import Cause, CellList, TaiList
from sbcap.identities import CellCountList, EnbKind, Tai
from sbcap.per import RawIe
from sbcap.protocols import AreaReport, CriticalityDiagnostics, s1ap
from sbcap.sctp import SctpError
from sbcap_lab.conform import _suites
from sbcap_lab.conform.mme import CASES
from tests.conform.rig import (
    IGNORE,
    NOTIFY,
    PLMN,
    REJECT,
    answers_with_error,
    assert_only_it_fails,
    change,
    drop,
    has_unknown,
    in_order,
    into,
    is_cut_short,
    mme_bench,
    not_passed,
    out,
    results_of,
    reverse,
    treats,
    treats_procedure,
    twice,
    with_ppid,
)

WRITE, STOP = "Write-Replace-Warning-Request", "Stop-Warning-Request"
FORWARD, KILL = "WriteReplaceWarningRequest", "KillRequest"
UNKNOWN, KNOWN = Tai(PLMN, 0xFFFD), Tai(PLMN, 1)


def faulty(words):
    return lambda p: any(words in problem.text for problem in p.reading.problems)


def area_is(kind, least=1):
    return lambda p: type(p.warning_area).__name__ == kind and len(p.warning_area) >= least


def hold(p):
    p.state["held"].append(p)
    return []


def release(p):
    while p.state["held"]:
        (held := p.state["held"].pop()).say(held.data)


def then_release(p):
    p.say(p.data)
    release(p)
    return []


def remember(key):
    return lambda p: p.state[key].append(p.serial)


def swap_cells(report):
    return AreaReport(report.cell_lists()[0][1:])


def ungroup(report):
    lists = report.cell_lists()
    return AreaReport(sum(lists[1:], lists[0]))


def too_many(field, most):
    return lambda p: len(getattr(p, field) or ()) > most


def cut(field, most):
    return change(**{field: lambda p: getattr(p, field)[:most]})


def report_of(kind):
    return "scheduled" if kind == "write" else "cancelled"


BROKEN = {
    "transport/ppid": out("-Response", with_ppid(24 << 24)),
    "transport/s1-ppid": out(FORWARD, with_ppid(0)),
    "transport/ppid-0": into(WRITE, drop, lambda p: p.ppid == 0),
    "transport/ppid-swapped": into(WRITE, drop, lambda p: p.ppid == 24 << 24),
    "transport/other-stream": into(WRITE, drop, lambda p: p.stream),
    "transport/second-association": into(STOP, drop, lambda p: p.tap.number == 1),
    "transport/new-association": out("-Response", change(cause=Cause(3)), lambda p: p.tap.number and p.name[0] == "S"),
    "transport/parallel-requests": into(WRITE, drop, lambda p: remember("all")(p) or len(p.state["all"]) == 17),
    "stop/unknown-warning": [
        into(WRITE, remember("written")),
        out("Stop-Warning-Response", change(cause=Cause(3)), lambda p: p.serial not in p.state["written"]),
    ],
    "routing/other-plmn": into(WRITE, change(tais=lambda p: [Tai(PLMN, tai.tac) for tai in p.tais])),
    "routing/not-by-area": into(WRITE, change(tais=lambda p: p.warning_area), area_is("TaiList")),
    "routing/same-warning-again": out(
        FORWARD, drop, lambda p: remember(p.tap)(p) or p.state[p.tap].count(p.serial) > 1
    ),
    "routing/by-enb": into(WRITE, change(enb=None)),
    "routing/enb-before-tais": into(WRITE, change(enb=None), lambda p: p.tais),
    "routing/unknown-enb": into(WRITE, change(enb=None), lambda p: p.enb and p.enb.enb_id == 0xFFF00),
    "routing/5gs-areas": into(WRITE, change(tais_5gs=None)),
    "relay/write-well-formed": out(FORWARD, reverse),
    "relay/stop-well-formed": out(KILL, reverse),
    "relay/write-period": out(FORWARD, change(repetition_period=lambda p: p.repetition_period // 2)),
    "relay/write-extended-period": out(FORWARD, change(extended_repetition_period=None)),
    "relay/write-count": out(FORWARD, change(number_of_broadcasts=lambda p: p.number_of_broadcasts % 256)),
    "relay/write-coding-scheme": out(FORWARD, change(dcs=1)),
    "relay/write-content": out(FORWARD, cut("content", 83)),
    "relay/write-concurrent": out(FORWARD, change(concurrent=False)),
    "relay/write-not-concurrent": out(FORWARD, change(concurrent=True)),
    "relay/write-coordinates": out(FORWARD, change(coordinates=None)),
    "relay/write-warning-type": out(FORWARD, change(warning_type=lambda p: p.warning_type and p.warning_type[::-1])),
    "relay/write-primary-alone": out(FORWARD, change(dcs=lambda p: p.dcs or 0)),
    "relay/write-security-information": out(FORWARD, change(security_information=None)),
    "relay/stop-not-all": out(KILL, change(kill_all=True)),
    "relay/stop-all": out(KILL, change(kill_all=False)),
    "bounds/period-0": out(FORWARD, change(repetition_period=lambda p: p.repetition_period or 1)),
    "bounds/period-4095": out(FORWARD, change(repetition_period=lambda p: min(p.repetition_period, 4094))),
    "bounds/period-4096": into(WRITE, change(repetition_period=lambda p: p.repetition_period % 4096)),
    "bounds/extended-period-4096": out(FORWARD, drop, lambda p: p.extended_repetition_period == 4096),
    "bounds/extended-period-131071": out(FORWARD, drop, lambda p: (p.extended_repetition_period or 0) > 65535),
    "bounds/count-0": out(FORWARD, change(number_of_broadcasts=lambda p: p.number_of_broadcasts or 1)),
    "bounds/count-65535": out(FORWARD, change(number_of_broadcasts=lambda p: min(p.number_of_broadcasts, 32767))),
    "bounds/serial-0": into(WRITE, drop, lambda p: not p.serial),
    "bounds/serial-65535": into(WRITE, drop, lambda p: p.serial == 65535),
    "bounds/15-pages": out(FORWARD, cut("content", 1024)),
    "bounds/content-9600": out(FORWARD, cut("content", 1246)),
    "bounds/coordinates-1024": out(FORWARD, cut("coordinates", 1023), lambda p: p.coordinates),
    "bounds/omc-id-1": into(WRITE, drop, lambda p: len(p.omc_id or b"") == 1),
    "bounds/omc-id-20": into(WRITE, drop, too_many("omc_id", 19)),
    "bounds/stop-omc-id": into(STOP, drop, lambda p: p.omc_id),
    "bounds/cells-256": out(FORWARD, cut("warning_area", 255)),
    "bounds/cells-2341": into(WRITE, drop, lambda p: len(p.data) > 16384),
    "bounds/cells-6000": into(WRITE, drop, lambda p: len(p.data) > 32768),
    "bounds/cells-65535": out(FORWARD, cut("warning_area", 65534)),
    "bounds/area-tais-65535": out(FORWARD, cut("warning_area", 256), area_is("TaiList")),
    "bounds/emergency-areas-65535": out(FORWARD, cut("warning_area", 256), area_is("EmergencyAreaList")),
    "bounds/tais-65535": into(WRITE, drop, too_many("tais", 2048)),
    "indications/stop-counts": out(
        "Stop-Warning-Indication",
        change(cancelled=lambda p: AreaReport(CellCountList((cell, 0) for cell, _ in p.cancelled.cells))),
    ),
    "restoration/restart-emergency-areas": out("Restart-Indication", change(emergency_areas=None)),
    "restoration/restart-tais-2048": out("Restart-Indication", drop, too_many("tais", 256)),
    "errors/cut-short": into(WRITE, drop, is_cut_short),
    "errors/after-undecodable": [
        into(WRITE, hold, is_cut_short),
        into(STOP, drop, lambda p: p.state["held"] and p.state["held"].pop()),
    ],
    "errors/unknown-kind-of-pdu": into("?", drop),
    "errors/out-of-bounds": into(WRITE, lambda p: [p.pdu.with_ie(RawIe(10, REJECT, b"\x0f\xff"))]),
    "errors/unknown-procedure-reject": treats_procedure(REJECT, IGNORE),
    "errors/unknown-procedure-notify": treats_procedure(NOTIFY, REJECT),
    "errors/unknown-procedure-ignore": treats_procedure(IGNORE, NOTIFY),
    "errors/indication-well-formed": out("Error-Indication", reverse),
    "errors/unknown-ie-diagnosed": out(
        "-Response",
        change(diagnostics=lambda p: CriticalityDiagnostics(ies=p.diagnostics.ies[:1])),
        lambda p: p.diagnostics,
    ),
    "errors/reject-outranks-notify": out("-Response", change(cause=Cause(17)), lambda p: p.cause),
    "errors/unknown-extension-ignore": into(WRITE, drop, lambda p: p.pdu.extensions),
    "errors/unknown-extension-reject": into(WRITE, lambda p: [replace(p.pdu, extensions=())]),
    "errors/other-criticality": into(WRITE, drop, faulty("has criticality")),
    "errors/write-missing-period": into(
        WRITE, lambda p: [sbcap.WriteReplaceWarningRequest(**{"repetition_period": 0} | p.reading.fields)]
    ),
    "errors/write-missing-count": into(
        WRITE, lambda p: [sbcap.WriteReplaceWarningRequest(**{"number_of_broadcasts": 0} | p.reading.fields)]
    ),
    "errors/missing-ie-diagnosed": out("-Response", change(diagnostics=None)),
    "errors/unexpected-response": answers_with_error("-Response"),
    "errors/indication-unanswered": answers_with_error("Error-Indication"),
    "errors/faulty-indication-unanswered": answers_with_error("Error-Indication", has_unknown(REJECT)),
    "s1/setup-well-formed": out("S1SetupResponse", reverse),
    "s1/unknown-plmn": into(
        "S1SetupRequest", change(supported_tas=lambda p: [replace(a, plmns=(PLMN,)) for a in p.supported_tas])
    ),
    "s1/configuration-update": into("ENBConfigurationUpdate", change(supported_tas=None)),
    "s1/reset": out("ResetAcknowledge", drop),
    "s1/lost-enb": out(FORWARD, drop, lambda p: any(tap.inner._end for tap in p.tap.transport.taps)),
}
for kind in EnbKind.HOME, EnbKind.SHORT, EnbKind.LONG:
    BROKEN[f"s1/{kind.name.lower()}-enb"] = out(FORWARD, drop, lambda p, kind=kind: p.tap.enb.kind is kind)

for kind, request, forward in ("write", WRITE, FORWARD), ("stop", STOP, KILL):
    response, indication, report = (
        request.replace("Request", "Response"),
        request.replace("Request", "Indication"),
        report_of(kind),
    )
    answer = forward.replace("Request", "Response")
    BROKEN |= {
        f"{kind}/accepted": out(response, change(cause=Cause(12))),
        f"{kind}/response-well-formed": out(
            response, lambda p: [p.pdu.with_ie(p.pdu.ies[2]._replace(criticality=IGNORE))]
        ),
        f"{kind}/one-response": out(response, twice),
        f"{kind}/response-before-enbs": [out(response, hold), into(answer, release)],
        f"routing/{kind}-whole-network": out(forward, drop, lambda p: p.tap.number == 1),
        f"routing/{kind}-by-tai": into(request, change(tais=None)),
        f"routing/{kind}-by-two-tais": out(forward, twice, lambda p: p.tap.number == 2),
        f"routing/{kind}-all-known": out(response, change(unknown_tais=[KNOWN])),
        f"routing/{kind}-some-unknown": out(response, change(unknown_tais=None)),
        f"routing/{kind}-some-unknown-served": into(request, cut("tais", 1), lambda p: p.tais),
        f"routing/{kind}-all-unknown": out(response, change(unknown_tais=[UNKNOWN]), lambda p: p.cause),
        f"relay/{kind}-cells": out(forward, cut("warning_area", 1), area_is("CellList")),
        f"relay/{kind}-tais": out(forward, change(warning_area=TaiList([KNOWN])), area_is("TaiList")),
        f"relay/{kind}-emergency-areas": out(forward, change(warning_area=None), area_is("EmergencyAreaList")),
        f"relay/{kind}-no-area": into(request, change(warning_area=lambda p: p.warning_area or p.tais)),
        f"indications/{kind}-well-formed": out(indication, reverse),
        f"indications/{kind}-not-asked": into(request, change(send_indication=True)),
        f"indications/{kind}-by-cell": out(
            indication, change(**{report: lambda p, r=report: swap_cells(getattr(p, r))})
        ),
        f"indications/{kind}-by-tai": out(indication, change(**{report: lambda p, r=report: ungroup(getattr(p, r))})),
        f"indications/{kind}-by-emergency-area": out(
            indication, change(**{report: lambda p, r=report: ungroup(getattr(p, r))})
        ),
        f"indications/{kind}-empty-enb": out(indication, change(empty_enbs=None)),
        f"indications/{kind}-after-response": [
            into(request, remember("asking"), lambda p: p.send_indication),
            out(response, hold, lambda p: p.serial in p.state["asking"] and not p.state["asking"].remove(p.serial)),
            out(indication, then_release),
        ],
        f"indications/{kind}-every-cbc": out(indication, drop, lambda p: p.tap.number),
        f"indications/{kind}-silent-enb": [
            out(forward, remember("sent")),
            into(answer, remember("answered")),
            out(indication, drop, lambda p: p.state["sent"].count(p.serial) > p.state["answered"].count(p.serial)),
        ],
        f"errors/{kind}-unknown-ie-reject": treats(REJECT, IGNORE, request),
        f"errors/{kind}-unknown-ie-notify": treats(NOTIFY, IGNORE, request),
        f"errors/{kind}-unknown-ie-ignore": treats(IGNORE, REJECT, request),
        f"errors/{kind}-missing-identifier": into(request, drop, faulty("IE 5 (")),
        f"errors/{kind}-missing-serial": into(request, drop, faulty("IE 11 (")),
        f"errors/{kind}-misordered": into(request, in_order, faulty("must come before")),
        f"errors/{kind}-repeated-ie": into(request, in_order, faulty("is repeated")),
    }

for kind in "restart", "failure":
    name = f"PWS-{kind.title()}-Indication"
    BROKEN |= {
        f"restoration/{kind}-relayed": out(name, change(cells=lambda p: CellList([p.cells[0]]))),
        f"restoration/{kind}-well-formed": out(name, reverse),
        f"restoration/{kind}-every-cbc": out(name, drop, lambda p: p.tap.number),
        f"restoration/{kind}-cells-256": out(name, cut("cells", 255)),
    }


def control_for(name):
    return "errors/unknown-procedure-reject" if "procedure" not in name else "write/accepted"


async def test_our_mme_passes_every_case_and_nothing_is_left_on_air(autojump_clock):
    async with mme_bench(enbs=12) as bench:
        results = await results_of(bench, CASES)
        await trio.sleep(0.1)
        assert (not_passed(results), bench.unstopped, bench.network.on_air()) == ({}, [], {})
    assert len(results) == len(CASES) >= 80
    assert all(result.checks and result.requirement and result.arrows for result in results.values())


@pytest.mark.parametrize("name", [case.name for case in CASES])
async def test_a_broken_mme_fails(autojump_clock, name):
    async with mme_bench(BROKEN[name]) as bench:
        assert_only_it_fails(await results_of(bench, CASES, [name, control_for(name)]), name)


@pytest.mark.parametrize(("enbs", "tacs", "least"), [(3, (1,), 80), (3, (), 70), (0, (), 30)])
async def test_without_s1_the_rest_still_passes(autojump_clock, enbs, tacs, least):
    async with mme_bench(s1=None, tacs=tacs, enbs=enbs) as bench:
        verdicts = [result.verdict for result in (await results_of(bench, CASES)).values()]
    assert (verdicts.count("fail"), verdicts.count("pass") >= least) == (0, True), verdicts.count("pass")


async def test_an_mme_that_hangs_fails_that_case_and_the_run_goes_on(autojump_clock):
    hanging = [
        into(WRITE, hold, is_cut_short),
        into("", drop, lambda p: p.state["held"] and p.state["held"][0].tap is p.tap),
    ]
    async with mme_bench(hanging) as bench:
        results = await results_of(bench, CASES, ["errors/after-undecodable", "write/accepted"])
        assert ([result.verdict for result in results.values()], bench.unstopped) == (["fail", "pass"], [])


async def test_an_mme_that_stays_away_fails_once_and_what_may_be_on_air_is_named(autojump_clock):
    def die(p):
        bench.network.inject(Fault(do="restart", mme="mme", lasts=1000))
        return []

    async with mme_bench(into(WRITE, die)) as bench:
        results = await results_of(bench, CASES, ["transport/ppid-0", "stop/accepted", "write/accepted"], strict=False)
        assert ([result.verdict for result in results.values()], len(bench.unstopped)) == (["fail", "fail", "skip"], 1)


async def test_an_interrupted_run_stops_what_it_started(autojump_clock):
    async with mme_bench([out("Write-Replace-Warning-Response", drop)], s1=None, enbs=1) as bench:
        with trio.move_on_after(0.5):
            await results_of(bench, CASES, ["bounds/count-0"])
        await trio.sleep(0.1)
        assert ([record.cells for record in bench.network.trace], bench.network.on_air()) == ([3, 3], {})


async def test_without_live_only_concurrent_test_messages_are_sent(autojump_clock):
    sent = []
    async with mme_bench(into("-Request", lambda p: sent.append(p))) as bench:
        results = await results_of(bench, CASES, live=False)
    assert {p.message_id for p in sent} == {4380, None}
    assert not [p for p in sent if p.stop_all or (p.name == WRITE and p.content and not p.concurrent)]
    assert all("--live" in reason for reason in not_passed(results).values())


async def test_an_mme_that_does_not_serve_our_enbs_is_not_tested(autojump_clock):
    refusing = out("S1SetupResponse", lambda p: [s1ap.S1SetupFailure(cause=s1ap.MiscCause.UNKNOWN_PLMN)])
    async with mme_bench(refusing) as bench:
        with pytest.raises(SctpError, match=r"S1SetupFailure \(unknown plmn\); give a PLMN"):
            await results_of(bench, CASES)


async def test_a_warning_whose_stop_is_refused_is_named(autojump_clock):
    async with mme_bench(out("Stop-Warning-Response", change(cause=Cause(7)))) as bench:
        await results_of(bench, CASES, ["write/accepted", "errors/write-misordered"])
        assert len(bench.unstopped) == 1


async def test_the_last_stop_does_not_wait_for_enbs_that_cannot_come_back(autojump_clock):
    failure = s1ap.S1SetupFailure(cause=s1ap.MiscCause.UNSPECIFIED)
    rules = [
        into(STOP, drop, lambda p: not p.tap.number),
        out("S1SetupResponse", lambda p: [failure], lambda p: p.tap.number > 2),
        out("Stop-Warning-Response", change(cause=Cause(0))),  # ours refuses a stop when it has no eNB
    ]
    async with mme_bench(rules) as bench:
        await results_of(bench, CASES, ["write/accepted", "stop/accepted"])
        assert bench.unstopped == []


async def test_with_s1_only_the_cases_with_no_area_reach_other_enbs(autojump_clock):
    async def reaches_them(name):
        before = len(on_air)
        await results_of(bench, CASES, [name])
        return len(on_air) > before

    on_air = []
    theirs = into("WriteReplaceWarningResponse", on_air.append, lambda p: p.completed and p.tap.enb.enb_id == 1)
    async with mme_bench(theirs, enbs=1) as bench:
        assert (await reaches_them("relay/write-no-area"), await reaches_them("bounds/area-tais-65535")) == (
            True,
            False,
        )


@pytest.mark.parametrize(("s1", "local"), [(None, True), ("sctp://127.0.0.2", True), ("sctp://192.0.2.1", False)])
def test_an_mme_is_local_only_if_its_s1_address_is_too(monkeypatch, s1, local):
    monkeypatch.setattr(_suites, "run", lambda *arguments: arguments[4])
    assert _suites.conform_mme("sctp://127.0.0.1", s1, "001-01", None, SimpleNamespace(only_list=False)) is local


@pytest.mark.parametrize(
    ("name", "rules", "verdict"),
    [
        ("errors/write-unknown-ie-notify", out("-Response", change(cause=Cause(17)), lambda p: p.diagnostics), "pass"),
        ("routing/stop-all-unknown", BROKEN["stop/unknown-warning"], "pass"),
        ("bounds/cells-6000", out("Replace-Warning-Response", change(cause=Cause(8))), "skip"),
        ("bounds/cells-256", out("Replace-Warning-Response", change(cause=Cause(8))), "fail"),
        ("indications/write-every-cbc", BROKEN["indications/write-every-cbc"], "skip"),
        ("restoration/restart-every-cbc", BROKEN["restoration/restart-every-cbc"], "skip"),
    ],
)
async def test_what_the_standard_leaves_to_the_mme_is_no_failure(autojump_clock, name, rules, verdict):
    async with mme_bench(rules) as bench:
        assert (await results_of(bench, CASES, [name], strict=False))[name].verdict == verdict
