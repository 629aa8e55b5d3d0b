"""Each case passes against our CBC, and fails against one that is broken in just that way."""

import io
import json
import os
from dataclasses import replace

import httpx
import pytest
import trio

import sbcap
from sbcap import CellList, TaiList
from sbcap.cbs import Content, _gsm7
from sbcap.protocols import AreaReport
from sbcap_lab.conform.cbc import CASES, ApiDriver, EcbeDriver, PersonDriver
from sbcap_lab.conform.cbc._drivers import Alert
from tests.conform.rig import (
    IGNORE,
    NOTIFY,
    REJECT,
    answers_with_error,
    assert_only_it_fails,
    cbc_bench,
    change,
    drop,
    has_unknown,
    into,
    is_cut_short,
    not_passed,
    out,
    results_of,
    reverse,
    treats,
    treats_procedure,
    twice,
    with_ppid,
)

WRITE, STOP, RESTART = "Write-Replace-Warning-Request", "Stop-Warning-Request", "Restart-Indication"


def recode(edit):
    """The same scheme, with another text."""

    def act(p):
        content = Content(p.dcs, p.content)
        return [replace(p.message, content=Content.from_text(edit(content.text), content.language).octets)]

    return out(WRITE, act)


def septets_run_on(p):
    """As osmo-cbc packs them."""
    packed = _gsm7.pack(_gsm7.to_septets(Content(p.dcs, p.content).text))
    pages = [packed[at : at + 82] for at in range(0, len(packed), 82)][:15]
    return [replace(p.message, content=Content.from_pages(pages, p.dcs).octets)]


def split_escape(p):
    septets = _gsm7.to_septets(Content(p.dcs, p.content).text)
    return [
        replace(
            p.message, content=Content.from_pages([_gsm7.pack(septets[:93]), _gsm7.pack(septets[93:])], p.dcs).octets
        )
    ]


def confirm(p):
    scheduled = AreaReport(CellList(["001-01-257"]))
    return [p.data, sbcap.WriteReplaceWarningIndication(message_id=p.message_id, serial=p.serial, scheduled=scheduled)]


def confirm_a_refusal(p):
    return [replace(p.message, cause=0), *confirm(p)[1:]]


def keep(p):
    p.state["writes"].append(p.message)


def reload_the_last(p):
    p.say(replace(p.state["writes"][-1], enb=p.enb))


def is_reload(p):
    return p.enb


BROKEN = {
    "transport/ppid": out(WRITE, with_ppid(0)),
    "transport/calls-again": out(WRITE, drop, lambda p: p.tap.number),
    "write/well-formed": out(WRITE, reverse),
    "write/concurrent": out(WRITE, change(concurrent=False)),
    "write/no-warning-type": out(WRITE, change(warning_type=bytes(2))),
    "write/no-5gs-ies": out(WRITE, change(rat_selector_5gs=True)),
    "write/period": out(WRITE, change(repetition_period=32)),
    "write/count": out(WRITE, change(number_of_broadcasts=0)),
    "write/extended-period": out(WRITE, change(extended_repetition_period=None)),
    "write/asks-for-indications": out(WRITE, change(send_indication=False)),
    "area/whole-network": out(WRITE, change(warning_area=CellList(["001-01-257"]))),
    "area/routed-by-tai": out(WRITE, change(tais=None)),
    "area/tai": out(WRITE, change(warning_area=None)),
    "area/cells": out(WRITE, change(warning_area=lambda p: p.warning_area[:1])),
    "area/emergency-areas": out(WRITE, change(warning_area=None)),
    "etws/warning-type": out(WRITE, change(warning_type=b"\x01\x80")),
    "etws/not-concurrent": out(WRITE, change(concurrent=True)),
    "etws/no-security-information": out(WRITE, change(security_information=bytes(50))),
    "stop/same-warning": out(STOP, change(stop_all=True)),
    "stop/well-formed": out(STOP, reverse),
    "stop/whole-area": out(STOP, change(warning_area=lambda p: p.warning_area[:1])),
    "serial/new-alert": out("-Request", change(serial=0x4000)),
    "serial/update": out(STOP, drop),
    "report/refused": into("Warning-Response", confirm_a_refusal, lambda p: p.cause),
    "report/accepted": into("Replace-Warning-Response", confirm),
    "report/indicated": into("Warning-Indication", drop),
    "content/one-page": recode(str.upper),
    "content/seven-septets": recode(lambda text: text + "@"),
    "content/full-page": recode(lambda text: text[:92]),
    "content/four-pages": out(WRITE, septets_run_on),
    "content/15-pages": recode(lambda text: text[: 11 * 93]),
    "content/gsm-letters": recode(lambda text: text.replace("ö", "àà")),
    "content/escape-at-page-end": out(WRITE, split_escape),
    "content/ucs2": out(WRITE, change(content=b"\0")),
    "content/ucs2-pages": recode(lambda text: text[:40]),
    "content/padding": out(WRITE, change(content=lambda p: Content.from_data(Content(p.dcs, p.content).data).octets)),
    "content/language": out(WRITE, change(dcs=0x0F)),
    "restoration/same-warning": out(WRITE, change(serial=lambda p: p.serial ^ 1), is_reload),
    "restoration/names-enb": out(WRITE, change(enb=None)),
    "restoration/names-cells": out(WRITE, change(warning_area=None), is_reload),
    "restoration/duplicate": out(WRITE, twice, is_reload),
    "restoration/not-when-cancelled": [out(WRITE, keep), into(RESTART, reload_the_last)],
    "restoration/not-elsewhere": into(RESTART, change(tais=TaiList(["001-01-1"]))),
    "restoration/failure": answers_with_error("Failure-Indication"),
    "indications/of-another-cbc": answers_with_error("Warning-Indication"),
    "indications/large": into("Warning-Indication", lambda p: [p.data[:1500]]),
    "errors/cut-short": into("", drop, is_cut_short),
    "errors/unknown-procedure-reject": treats_procedure(REJECT, IGNORE),
    "errors/unknown-procedure-notify": treats_procedure(NOTIFY, IGNORE),
    "errors/unknown-procedure-ignore": treats_procedure(IGNORE, REJECT),
    "errors/unknown-ie-reject": treats(REJECT, IGNORE),
    "errors/unknown-ie-notify": treats(NOTIFY, IGNORE),
    "errors/unknown-ie-ignore": treats(IGNORE, REJECT),
    "errors/missing-ie": out("Error-Indication", change(diagnostics=lambda p: replace(p.diagnostics, ies=None))),
    "errors/indication-well-formed": out(  # as osmo-cbc's
        "Error-Indication",
        lambda p: [replace(p.pdu, ies=tuple(ie._replace(id=1) for ie in p.pdu.ies))],
    ),
    "errors/faulty-response": answers_with_error("-Response", has_unknown(REJECT)),
    "errors/indication-unanswered": answers_with_error("Error-Indication"),
    "errors/faulty-indication-unanswered": answers_with_error("Error-Indication", has_unknown(REJECT)),
}


async def test_our_cbc_passes_every_case_and_nothing_is_left_active(autojump_clock, tmp_path):
    async with cbc_bench(tmp_path) as bench:
        results = await results_of(bench, CASES)
        active = (await bench.driver._client.get("/api/v1/alerts?state=active")).json()["alerts"]
    assert (not_passed(results), bench.unstopped, active) == ({}, [], [])
    assert len(results) == len(CASES) >= 30


async def test_through_osmo_cbcs_api_it_passes_what_that_can_ask_for(autojump_clock, tmp_path):
    async with cbc_bench(tmp_path, driver=EcbeDriver) as bench:
        results = await results_of(bench, CASES)
    assert {results[name].verdict for name in not_passed(results)} == {"skip"}, [
        r for r in results.values() if r.verdict == "fail"
    ]
    assert len(results) - len(not_passed(results)) >= 45


@pytest.mark.parametrize("name", [case.name for case in CASES])
async def test_a_broken_cbc_fails(autojump_clock, tmp_path, name):
    control = "write/concurrent" if name.startswith("errors/") else "errors/unknown-procedure-reject"
    async with cbc_bench(tmp_path, BROKEN[name]) as bench:
        assert_only_it_fails(await results_of(bench, CASES, [name, control]), name)


async def test_a_person_is_asked_once_for_an_alert_that_several_cases_look_at(tmp_path, monkeypatch, capsys):
    class Operator(PersonDriver):
        """Does through the API what the prompt has asked for."""

        def __init__(self, client):
            self.api, self.handle = ApiDriver(client), None

        async def start(self, alert):
            handle = await super().start(alert)
            self.handle = await self.api.start(alert)
            return handle

        async def cancel(self, handle):
            await super().cancel(handle)
            await self.api.cancel(self.handle)

    monkeypatch.setattr("sys.stdin", io.StringIO("\n\ns\n"))
    names = ["write/concurrent", "stop/same-warning", "content/ucs2", "area/cells", "report/refused"]
    async with cbc_bench(tmp_path, driver=Operator) as bench:
        results = await results_of(bench, CASES, names)
    assert [result.verdict for result in results.values()] == ["pass", "pass", "skip", "skip", "skip"]
    assert "nobody answers" in results["area/cells"].reason
    prompts = capsys.readouterr().err
    assert (prompts.count("Send this alert"), prompts.count("Cancel the alert 4380")) == (3, 1)
    assert "1 tracking area: 001-01-1" in prompts


async def test_osmo_cbc_is_given_a_senders_name_that_it_takes():
    def osmo_cbc(request):
        return httpx.Response(409 if " " in json.loads(request.content)["cbe_name"] else 201)

    client = httpx.AsyncClient(transport=httpx.MockTransport(osmo_cbc), base_url="http://cbc")
    assert await EcbeDriver(client).start(Alert()) == "4380"


@pytest.mark.parametrize(
    ("lacks", "verdict"),
    [([into(RESTART, drop)], "pass"), ([out(WRITE, change(send_indication=False)), into("-Indication", drop)], "skip")],
)
async def test_a_cbc_need_not_judge_indications_that_it_has_no_use_for(autojump_clock, tmp_path, lacks, verdict):
    names = ["errors/missing-ie", "errors/unknown-ie-reject"]
    async with cbc_bench(tmp_path, lacks) as bench:
        assert {result.verdict for result in (await results_of(bench, CASES, names)).values()} == {verdict}


async def test_a_request_that_never_comes_is_told_with_the_time_that_it_had(autojump_clock, tmp_path):
    async with cbc_bench(tmp_path, out(WRITE, drop)) as bench:
        [result] = (await results_of(bench, CASES, ["write/period"])).values()
    assert result.checks[0].actual == "none within 5 s"


async def test_the_enter_after_an_interrupted_prompt_is_not_lost(monkeypatch):
    (source, keys), driver = os.pipe(), PersonDriver()
    with os.fdopen(source) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        with trio.move_on_after(0.05):
            await driver.cancel("the alert")
        os.write(keys, b"\n")
        os.close(keys)
        await driver.cancel("the alert")


@pytest.mark.parametrize("driver", [ApiDriver, EcbeDriver])
async def test_an_alert_whose_request_got_no_answer_is_cancelled_too(autojump_clock, tmp_path, driver):
    sent, posts = [], []

    async def lose_the_first(response):
        if response.request.method == "POST" and not posts:
            posts.append(response)
            await trio.sleep(1)
            raise httpx.ReadTimeout("")

    async with cbc_bench(tmp_path, out("-Request", lambda p: sent.append((p.name, p.serial))), driver) as bench:
        bench.driver._client.event_hooks["response"] = [lose_the_first]
        [result] = (await results_of(bench, CASES, ["write/period"])).values()
    assert result.checks[0].actual.endswith("the time is up")
    assert (sent, bench.unstopped) == ([(WRITE, sent[0][1]), (STOP, sent[0][1])], [])
