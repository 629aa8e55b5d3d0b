"""Peers, pools, restarts, and what each cell's status may claim."""

import logging
from dataclasses import replace

import pytest
import trio

import sbcap
from mme_stub import Enb, enbs_of
from sbcap import CellList, TaiList
from sbcap.identities import Ecgi, GlobalEnbId
from sbcap.sctp import AssociationEndedError, Endpoint
from tests.chain.rig import Puppet
from tests.planning.tables import table_of
from tests.service.rig import alert, cell_csv, counts, empty_lab, in_seconds, pairs, running_lab
from tests.support import ROOT, payloads, recorded

RESTART = sbcap.PwsRestartIndication(cells=["001-01-257", "001-01-258"], enb="001-01-1", tais=["001-01-1"])


def pool(*names, **more):
    return [{"name": name, "url": f"sctp://{name}", "pool": "p"} | more for name in names]


def accepted(request):
    kind = (
        sbcap.StopWarningResponse
        if isinstance(request, sbcap.StopWarningRequest)
        else sbcap.WriteReplaceWarningResponse
    )
    return kind(message_id=request.message_id, serial=request.serial, cause=0)


def scheduled(request, cells):
    report = sbcap.protocols.AreaReport(CellList(cells))
    return sbcap.WriteReplaceWarningIndication(message_id=request.message_id, serial=request.serial, scheduled=report)


def hosts(lab):
    return [host for host, _ in lab.wires.take()]


async def test_only_the_mmes_concerned_are_contacted(autojump_clock, tmp_path):
    async with empty_lab(tmp_path, 20) as lab:
        await lab.start_mme("a", lab.enbs[:10])
        await lab.start_mme("b", lab.enbs[10:])
        await lab.start_cbc(cell_csv(20, pools=2), mme=pool("a", pool="Pool-1") + pool("b", pool="pool-2"))
        await lab.cancel(await lab.post(alert({"tais": ["001-01-2"]})))
        await trio.sleep(1000)
        assert hosts(lab) == ["b", "b"]


@pytest.mark.parametrize(("send_to", "expected"), [("one", ["a"]), ("all", ["a", "b"])])
async def test_a_pool_is_sent_to_one_or_to_all(autojump_clock, tmp_path, send_to, expected):
    async with empty_lab(tmp_path) as lab:
        for name in "ab":
            await lab.start_mme(name)
        await lab.start_cbc(cell_csv(12), mme=pool("a", "b"), pools={"p": {"send_to": send_to}})
        posted = await lab.post(alert())
        assert (sorted(hosts(lab)), posted["cells"]) == (expected, counts(30, scheduled=30))


async def test_a_pool_fails_over_from_a_silent_mme_which_is_still_sent_the_stop(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        await lab.puppet_mme("a")
        await lab.start_mme("b")
        await lab.start_cbc(cell_csv(12), mme=pool("a", "b"))
        posted = [await lab.post(alert()) for _ in range(40)]
        await trio.sleep(5.5)
        assert len(lab.on_air()[257]) == 40
        lab.wires.take()
        await lab.post(alert())
        assert hosts(lab) == ["b"]
        await lab.cancel(posted[0])
        assert sorted(hosts(lab)) == ["a", "b"]


async def test_a_pool_fails_over_from_an_mme_with_no_enbs(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        await lab.start_mme("a", [])
        await lab.start_mme("b")
        await lab.start_cbc(cell_csv(12), mme=pool("a", "b"))
        for area, cells in ({"whole_network": True}, 36), ({"tais": ["001-01-1"]}, 30):
            assert (await lab.post(alert(area)))["cells"] == counts(cells, scheduled=cells)


async def test_reconnection_backs_off_and_delivers_a_cancel_made_meanwhile(autojump_clock, tmp_path, monkeypatch):
    async with running_lab(tmp_path) as lab:
        posted, calls, connect = await lab.post(alert()), [], lab.wires.connect
        monkeypatch.setattr(lab.wires, "connect", lambda *args, **kwargs: calls.append(1) or connect(*args, **kwargs))
        lab.wires.cut("mme")
        await trio.sleep(10)
        cancelled = await lab.cancel(posted)
        assert (cancelled["stop_pending"], cancelled["cells"]) == (True, counts(30, unconfirmed=30))
        assert (await lab.call("GET", "/peers"))["peers"][0]["state"] == "down"
        await trio.sleep(600)
        assert (70 < len(calls) < 160, len(lab.on_air())) == (True, 30)
        lab.wires.blocked.clear()
        await trio.sleep(9)
        assert ((await lab.get(posted))["cells"], lab.on_air()) == (counts(30, cancelled=30), {})


async def test_a_stop_that_an_enb_missed_is_sent_again(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert())
        lab.wires.cut("mme", 36412)
        assert (await lab.cancel(posted))["cells"] == counts(30, unconfirmed=30)
        await trio.sleep(100)
        lab.wires.blocked.clear()
        await trio.sleep(300)
        assert ((await lab.get(posted))["cells"], lab.on_air()) == (counts(30, cancelled=30), {})


async def test_an_mme_with_no_indications_confirms_nothing(autojump_clock, tmp_path, caplog):
    async with running_lab(tmp_path, indications=False) as lab:
        posted = await lab.post(alert())
        await trio.sleep(1000)
        assert ((await lab.get(posted))["cells"], len(lab.on_air())) == (counts(30, unconfirmed=30), 30)
        assert [request.number_of_broadcasts for _, request in lab.wires.sent] == [65535, 65535, 65530, 65525, 65520]
        assert ((await lab.cancel(posted))["cells"], lab.on_air()) == (counts(30, unconfirmed=30), {})
    assert caplog.text.count("has sent no indications") == 1


async def test_each_way_in_which_a_cell_fails(autojump_clock, tmp_path):
    async with empty_lab(tmp_path, 3) as lab:
        await lab.start_mme(enbs=lab.enbs[:2])
        await lab.start_cbc(cell_csv(3) + "LTE,001-01,9,9999,,,,,,,,\n")
        lab.enbs[0].fail([Ecgi.parse("001-01-258")])
        await trio.sleep(1)
        for cell in lab.enbs[1]._cells:
            cell.failed = True  # and it tells nobody
        posted = await lab.post(alert({"tais": ["001-01-1", "001-01-9"]}))
        details = await lab.details(posted)
        assert [details[n] for n in (257, 258, 513, 769, 9999)] == [
            "scheduled",
            "out_of_service",
            "not_broadcast",
            "sent",
            "unknown_area",
        ]
        assert posted["cells"] == counts(10, scheduled=2, failed=5, unconfirmed=3)
        assert [cell["cell"] for cell in (await lab.call("GET", "/failed-cells"))["cells"]] == ["001-01-258"]
        lab.enbs[0].restart()
        await trio.sleep(2)
        assert ((await lab.details(posted))[258], (await lab.call("GET", "/failed-cells"))["cells"]) == (
            "scheduled",
            [],
        )


async def test_with_no_enb_nothing_is_on_air_until_one_comes(autojump_clock, tmp_path):
    async with empty_lab(tmp_path, 1) as lab:
        await lab.start_mme(enbs=[])
        await lab.start_cbc(cell_csv(1))
        posted = await lab.post(alert({"whole_network": True}))
        assert (posted["cells"], set((await lab.details(posted)).values())) == (counts(3, failed=3), {"refused"})
        await lab.stop("mme")
        await lab.start_mme()
        await trio.sleep(10)
        assert (await lab.get(posted))["cells"] == counts(3, scheduled=3)


async def test_a_restart_reloads_that_enb_with_the_remaining_count_and_a_duplicate_waits(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        accept = await lab.puppet_mme()
        await lab.start_cbc(cell_csv(12))
        mme = await accept()
        await trio.sleep(31)
        for area in {"cells": ["001-01-258", "001-01-513"]}, {"tais": ["001-01-2"]}:
            await lab.post(alert(area, expires=in_seconds(600)))
        write, other = await mme.heard()
        second_area = [f"001-01-{256 * enb + n}" for enb in (11, 12) for n in (1, 2, 3)]
        await mme.send(accepted(write), scheduled(write, write.warning_area))
        await mme.send(accepted(other), scheduled(other, second_area))
        await trio.sleep(250)
        [reload] = await mme.ask(RESTART)
        changes = {"tais": None, "warning_area": CellList(["001-01-258"]), "enb": GlobalEnbId.parse("001-01-1")}
        assert (write.number_of_broadcasts, reload) == (10, replace(write, number_of_broadcasts=6, **changes))
        assert await mme.ask(accepted(reload), RESTART) == []


@pytest.mark.parametrize(("area", "cells"), [({"tais": ["001-01-2"]}, {258}), ({"emergency_areas": [7]}, {259})])
async def test_a_reload_is_no_wider_than_the_alert(autojump_clock, tmp_path, area, cells):
    table = table_of("plmn,tac,cell,emergency_areas\n001-01,1,257,\n001-01,2,258,\n001-01,1,259,7\n")
    async with empty_lab(tmp_path, [Enb(config) for config in enbs_of(table)]) as lab:
        await lab.start_mme()
        await lab.start_cbc()
        posted = await lab.post(alert(area))
        lab.enbs[0].restart()
        await trio.sleep(2)
        assert lab.on_air() == dict.fromkeys(cells, pairs(posted))


async def test_an_mme_may_call_us_from_a_listed_address(autojump_clock, tmp_path):
    cbc = Endpoint(("cbc",), 29168)
    async with empty_lab(tmp_path) as lab:
        await lab.start_cbc(sbc={"listen": "sctp://cbc"}, mme=[{"accept": ["127.0.0.1"]}])
        await lab.post(alert())
        first = Puppet(await lab.wires.connect(cbc))
        [request] = await first.heard()
        assert (request.tais, await Puppet(await lab.wires.connect(cbc)).heard()) == (TaiList(["001-01-1"]), [request])
        await lab.stop("cbc")
        await lab.start_cbc(mme=[{"accept": ["10.0.0.1"]}])
        with pytest.raises(AssociationEndedError, match="aborted"):
            await Puppet(await lab.wires.connect(cbc)).heard()


async def test_everything_that_recorded_mmes_sent_is_survived_and_named(autojump_clock, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    odd = [
        bytes.fromhex(reply["hex"])
        for entry in recorded("vectorcore-mme-exchanges").values()
        for reply in entry["replies"]
    ]
    odd += payloads(ROOT / "pcaps/osmo-cbc-sbcap-errors.pcap", "sctp")
    async with empty_lab(tmp_path) as lab:
        accept = await lab.puppet_mme()
        await lab.start_cbc(mme=[{"url": "sctp://mme", "max_request_octets": 50_000}])
        mme = await accept()
        await mme.ask(*odd)
        posted = await lab.post(alert())
        [request] = await mme.heard()
        pair = {"message_id": request.message_id, "serial": request.serial}
        response = sbcap.protocols.to_pdu(accepted(request))
        await mme.send(
            sbcap.WriteReplaceWarningIndication(**pair, scheduled=sbcap.protocols.AreaReport(CellList(["001-01-257"]))),
            response.with_ie(response.ies[2]._replace(criticality=sbcap.per.Criticality.IGNORE)),
        )
        assert (await lab.get(posted))["cells"] == counts(1, scheduled=1)
        await lab.post(alert({"cells": [f"001-01-{n}" for n in range(6000)]}))
        await trio.sleep(6)
    for words in (
        "stray octet between its cells",
        "IE 30 (Restarted-Cell-List) must come before IE 28",
        "IE 33 (Failed-Cell-List) must come before IE 28",
        "an indication comes before the response",
        "IE 1 (Cause) has criticality ignore",
        "it sends PPID 0",
        "it sends an Error Indication",
        "Error-Indication: IE 1 (Cause) is repeated",
        "answers no request that is waiting",
        "some MMEs fall silent on a request of 42,",
    ):
        assert words in caplog.text
