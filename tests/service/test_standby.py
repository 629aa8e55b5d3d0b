"""Several CBCs on one PostgreSQL database, on a virtual clock. `tests/campaign` does it with real processes."""

import subprocess
import sys
import time
from contextlib import asynccontextmanager, closing, contextmanager

import httpx
import numpy as np
import pytest
import trio

from cbc.api._ecbe import make_ecbe_app
from cbc.config import load_config
from cbc.delivery import Snapshot
from cbc.service import open_service
from cbc.store import AlertProgress, AuditEntry, DeposedError, MessageProgress, Progress, Store, StoreError, UnsureError
from sbcap.protocols import sbc_ap
from sbcap.sctp import Endpoint, MemoryTransport
from tests.service.rig import alert, cell_csv, counts, empty_lab, in_seconds, pairs


@pytest.fixture(autouse=True)
def settle_soon(monkeypatch):
    """Each virtual second costs real queries."""
    monkeypatch.setattr("cbc.delivery._rounds.NODES_CONNECT_SECONDS", 2)
    monkeypatch.setattr("cbc.delivery._rounds.CONFIRM_SECONDS", 2)


@asynccontextmanager
async def two_cbcs(directory, postgres):
    """The active one, and a standby."""
    async with empty_lab(directory) as first:
        await first.start_mme()
        await first.start_cbc(cell_csv(12), db=postgres.new_database())
        await (second := first.twin()).start_cbc()
        await trio.sleep(0.3)
        yield first, second


async def roles(*cbcs):
    return [(await cbc.api.get("/ready")).json()["role"] for cbc in cbcs]


def aired(lab):
    return set().union(*lab.on_air().values())


@contextmanager
def cut_off(cbc):
    def unreachable(*_):
        raise StoreError("no route to host")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cbc.service.core.store._db, "_connection", unreachable)
        yield


async def test_a_standby_takes_alerts_and_the_active_cbc_sends_them(autojump_clock, tmp_path, postgres):
    async with two_cbcs(tmp_path, postgres) as (active, standby):
        assert await roles(active, standby) == ["active", "standby"]
        assert [endpoint.port for endpoint, _ in active.wires.calls].count(29168) == 1
        with standby.service.core.listen() as events:
            posted = await standby.post(alert())
            await trio.sleep(1)
            told = [events.receive_nowait() for _ in range(events.statistics().current_buffer_used)]
        assert (told[0][0], told[-1]) == ("alert", ("cells", {"id": posted["id"], "cells": counts(30, scheduled=30)}))
        assert aired(active) == pairs(posted)
        assert await standby.get(posted) == await active.get(posted)
        assert set((await standby.details(posted)).values()) == {"scheduled"}

        updated = await standby.call("PUT", f"/alerts/{posted['id']}", alert(text="New"))
        assert (await active.call("GET", f"/alerts/{posted['id']}"))["revision"] == 2
        await trio.sleep(1)
        assert aired(active) == pairs(updated) != pairs(posted)

        assert (await standby.call("DELETE", f"/alerts/{posted['id']}"))["stop_pending"]
        await trio.sleep(1)
        read = await standby.get(posted)
        assert (active.on_air(), read["stop_pending"], read["cells"]) == ({}, False, counts(30, cancelled=30))
        await trio.sleep(3)
        assert [(cbc.service.live.by_id, cbc.service.live.serials._in_use) for cbc in (active, standby)] == [
            ({}, {})
        ] * 2


async def test_a_standby_says_what_it_knows_and_what_it_does_not(autojump_clock, tmp_path, postgres):
    async with two_cbcs(tmp_path, postgres) as (active, standby):
        posted = await active.post(alert())
        await trio.sleep(1)
        assert await standby.call("GET", "/ready") == {"ready": True, "reasons": [], "role": "standby"}
        assert await standby.call("GET", "/peers") == await active.call("GET", "/peers")
        name = (await active.call("GET", "/about"))["name"]
        assert (await standby.call("GET", "/about"))["active"] == name
        for path in "/failed-cells", f"/alerts/{posted['id']}/pdus":
            assert name in (await standby.call("GET", path, status=409))["detail"]
        metrics = [(await cbc.api.get("/metrics")).text for cbc in (active, standby)]
        assert ("sbcap_active 1.0" in metrics[0], "sbcap_active 0.0" in metrics[1]) == (True, True)


async def test_what_one_cbc_was_told_binds_the_other(autojump_clock, tmp_path, postgres):
    async with two_cbcs(tmp_path, postgres) as (active, standby):
        standby.service.live.serials._first_code = active.service.live.serials._first_code
        posted = [await cbc.call("POST", "/alerts", alert(), 201) for cbc in (active, standby) * 3]
        assert len({pair for one in posted for pair in pairs(one)}) == 6

        key = {"headers": {"Idempotency-Key": "once"}}
        assert len({(await cbc.call("POST", "/alerts", alert(), 201, **key))["id"] for cbc in (standby, active)}) == 1

        await standby.call("DELETE", f"/alerts/{posted[0]['id']}")
        await active.call("PUT", f"/alerts/{posted[0]['id']}", alert(), 409)
        await standby.call("POST", "/intake/cease")
        assert (await active.call("POST", "/alerts", alert(), 503))["code"] == "ceased"

        assert (await standby.api.put("/cells", content=cell_csv(2))).status_code == 200
        await standby.call("POST", "/stop-all", {"area": {"whole_network": True}}, 201)
        await trio.sleep(1.5)
        assert ((await active.call("GET", "/cells"))["cells"], active.on_air()) == (6, {})


async def test_osmo_cbcs_api_deletes_what_another_cbc_has_just_taken(autojump_clock, tmp_path, postgres):
    smscb = {"message_id": 4380, "serial_nr": {"serial_nr_encoded": 16}}
    smscb["payload"] = {"payload_decoded": {"character_set": "gsm", "data_utf8": "Test"}}
    body = {"cbe_name": "cbe", "repetition_period": 60, "scope": {"scope_plmn": {}}, "smscb_message": smscb}
    async with two_cbcs(tmp_path, postgres) as cbcs:
        one, other = (httpx.AsyncClient(transport=httpx.ASGITransport(make_ecbe_app(cbc.service))) for cbc in cbcs)
        url = "http://cbc/api/ecbe/v1/message"
        answers = [await one.post(url, json=body), await other.delete(f"{url}/4380"), await one.post(url, json=body)]
        answers += [await other.post(url, json=body)]
    assert [answer.status_code for answer in answers] == [201, 200, 201, 409]


async def test_a_number_that_came_and_went_unseen_is_held(autojump_clock, tmp_path, postgres):
    async with two_cbcs(tmp_path, postgres) as (active, standby):
        standby.service.live.serials._first_code = active.service.live.serials._first_code
        with cut_off(standby):
            gone = await active.cancel(await active.post(alert(starts=in_seconds(100))))
            await trio.sleep(1)
            assert active.service.live.by_id == {}
        await trio.sleep(0.2)
        assert pairs(await standby.post(alert())) != pairs(gone)


async def test_a_standby_takes_over_within_five_seconds_and_reconciles(autojump_clock, tmp_path, postgres):
    async with two_cbcs(tmp_path, postgres) as (active, standby):
        kept, ended = await active.post(alert()), await active.post(alert())
        await active.crash()
        died = trio.current_time()
        active.enbs[0].restart()
        await standby.call("DELETE", f"/alerts/{ended['id']}")
        new = await standby.post(alert())
        said = set()
        while not standby.service.peers.is_active:
            said.update((await standby.api.get("/ready")).json()["reasons"])
            await trio.sleep(0.1)
        assert "no CBC is active" in said
        await trio.sleep_until(died + 4)
        assert list(active.on_air().values()) == [pairs(kept) | pairs(new)] * 30
        assert (await standby.get(kept))["cells"] == counts(30, scheduled=30)
        terms = [
            e["detail"]["term"] for e in (await standby.call("GET", "/audit"))["entries"] if e["action"] == "cbc.active"
        ]
        assert terms == [2, 1]


async def test_a_cbc_that_is_stopped_hands_over_at_once(autojump_clock, tmp_path, postgres):
    async with two_cbcs(tmp_path, postgres) as (active, standby):
        await active.stop("cbc")
        await trio.sleep(0.3)
        assert await standby.call("GET", "/ready") == {"ready": True, "reasons": [], "role": "active"}


async def test_a_cbc_that_is_cut_off_closes_its_links_before_another_takes_over(autojump_clock, tmp_path, postgres):
    async with two_cbcs(tmp_path, postgres) as (old, new):
        posted = await old.post(alert())
        with cut_off(old):
            while not new.service.peers.is_active:
                was_active = old.service.peers.is_active
                await trio.sleep(0.1)
            assert not was_active
            await new.cancel(posted)
            old.enbs[0].restart()  # on which the old one would write its stale alert again
            await trio.sleep(1)
            assert old.on_air() == {}
        await trio.sleep(2)
        assert (await roles(old, new), old.on_air()) == (["standby", "active"], {})


async def test_a_late_write_of_a_past_term_is_stopped(autojump_clock, tmp_path, postgres):
    async with two_cbcs(tmp_path, postgres) as (old, new):
        posted = await old.post(alert())
        [write] = [message for _, message in old.wires.take() if isinstance(message, sbc_ap.WriteReplaceWarningRequest)]
        with cut_off(old):
            await trio.sleep(4)
            await new.cancel(posted)
            await trio.sleep(3)
            assert (new.on_air(), new.service.live.by_id) == ({}, {})
            await (await old.puppet_cbc()).send(write)
            await trio.sleep(1)
            assert aired(old) == pairs(posted)
        await trio.sleep(2)
        assert old.on_air() == {}


async def test_a_cbc_that_is_stopped_as_it_wakes_still_marks_its_late_writes(autojump_clock, tmp_path, postgres):
    async with two_cbcs(tmp_path, postgres) as (old, _):
        await old.post(alert())
        lease = old.service.core.store.lease
        token = lease.acquire("another", lease.glance())
        await old.stop("cbc")
        assert postgres.execute("SELECT token FROM lease", old.settings["db"]) == [(token + 1,)]


async def test_what_started_just_after_an_unheard_cancel_is_stopped(autojump_clock, tmp_path, postgres):
    async with two_cbcs(tmp_path, postgres) as (old, new):
        posted = await old.post(alert(starts=in_seconds(1)))
        with cut_off(old):
            await new.cancel(posted)
            await trio.sleep(1.5)
            assert aired(old) == pairs(posted)
            await trio.sleep(3)
            assert old.on_air() == {}


async def test_progress_from_before_a_cancel_does_not_say_that_it_is_stopped(autojump_clock, tmp_path, postgres):
    async with two_cbcs(tmp_path, postgres) as (active, standby):
        posted = await active.post(alert())
        async with active.service._commit_lock._committing:  # so that it does not hear of the cancel
            await standby.cancel(posted)
            await active.service.recorder.store_progress()
            assert (await standby.get(posted))["stop_pending"]


async def test_a_busy_event_loop_keeps_its_lease(postgres, monkeypatch):
    monkeypatch.setattr("cbc.service._leadership._RENEW_SECONDS", 0.02)
    monkeypatch.setattr("cbc.service._leadership._GOOD_SECONDS", 60)
    async with open_service(load_config(None, {"db": postgres.new_database()}), MemoryTransport()) as service:
        lease, deadline = service.core.store.lease, time.monotonic() + 20
        wanted = lease.glance().beat + 3
        while lease.glance().beat < wanted:  # with no checkpoint
            assert time.monotonic() < deadline


async def test_an_mme_that_calls_reaches_only_the_active_cbc(autojump_clock, tmp_path, postgres):
    async with empty_lab(tmp_path) as active:
        mmes = [{"name": "mme", "accept": ["127.0.0.1"]}]
        await active.start_cbc(db=postgres.new_database(), mme=mmes, sbc={"listen": "sctp://one"})
        await (standby := active.twin()).start_cbc(sbc={"listen": "sctp://two"})
        await active.start_mme(dial=[Endpoint((name,), 29168) for name in ("one", "two")])
        await trio.sleep(1)
        assert standby.service.peers.to_json()[0]["state"] == "down"
        await active.stop("cbc")
        posted = await standby.post(alert())
        await trio.sleep(3)
        assert aired(active) == pairs(posted)


async def test_with_the_database_away_all_is_refused_and_the_air_stays(autojump_clock, tmp_path, postgres):
    async with two_cbcs(tmp_path, postgres) as cbcs:
        posted = await cbcs[0].post(alert())
        with postgres.stopped():
            for pause in 0, 4:
                await trio.sleep(pause)
                for cbc in cbcs:
                    for request in ("POST", "/alerts", alert()), ("DELETE", f"/alerts/{posted['id']}", None):
                        assert "the database cannot be reached" in (await cbc.call(*request, 503))["detail"]
            for cbc in cbcs:
                assert (await cbc.call("GET", "/ready", status=503))["reasons"] == ["the database cannot be reached"]
            assert len(cbcs[0].on_air()) == 30
            cbcs[0].enbs[0].restart()
        await trio.sleep(2)
        assert (sorted(await roles(*cbcs)), list(cbcs[0].on_air().values())) == (
            ["active", "standby"],
            [pairs(posted)] * 30,
        )
        await cbcs[1].call("GET", "/ready")


async def test_a_commit_whose_answer_is_lost_is_sent_and_says_so(autojump_clock, tmp_path, postgres, monkeypatch):
    async with two_cbcs(tmp_path, postgres) as (active, _):
        writing = active.service.core.store._db.writing

        @contextmanager
        def unanswered(**options):
            with writing(**options) as db:
                yield db
            raise UnsureError("the server closed the connection")

        key = {"headers": {"Idempotency-Key": "once"}}
        with monkeypatch.context() as patch:
            patch.setattr(active.service.core.store._db, "writing", unanswered)
            assert (await active.call("POST", "/alerts", alert(), 503, **key))["code"] == "unsure"
        await trio.sleep(0.5)
        assert aired(active) == pairs(await active.post(alert(), **key))
        assert len((await active.call("GET", "/alerts"))["alerts"]) == 1


def test_the_token_fences_a_past_term(postgres):
    with closing(Store(postgres.new_database())) as store:
        lease = store.lease
        message = MessageProgress(Snapshot(*np.zeros((3, 0), np.uint8)), {}, None)
        progress = Progress({1: message}, {"a": AlertProgress(1, False, {}, False, True, False, [])})
        seen = lease.glance()
        old = lease.acquire("old", seen)
        assert lease.acquire("rival", seen) is None
        seen = lease.glance()
        assert lease.renew(old, [])
        assert lease.acquire("hasty", seen) is None
        store.save_progress(progress, old)
        new = lease.acquire("new", lease.glance())
        lease.release(old)
        assert (lease.renew(old, []), lease.renew(new, [])) == (False, True)
        with pytest.raises(DeposedError):
            store.save_progress(progress, old)


def test_a_cbc_that_stalls_in_its_turn_holds_nobody_up_and_cannot_commit(postgres, monkeypatch):
    with closing(Store(url := postgres.new_database())) as stalled, closing(Store(url)) as other:
        for store in stalled, other:
            store.changes(None, 0, False)
        with monkeypatch.context() as patch:
            patch.setattr("cbc.store._postgres._STALLED_MS", 300)
            give_up = stalled.lock_commits()
        other.lock_commits()()
        other.cancel(entry := AuditEntry(0, "test", "alert.cancel", "a"))
        with pytest.raises(StoreError, match="another CBC has changed"):
            stalled.cancel(entry)
        give_up()


def test_a_cbc_that_stalls_within_a_statement_holds_nobody_up(postgres, monkeypatch):
    from cbc.store._postgres import _WRITING  # which needs psycopg

    monkeypatch.setattr("cbc.store._postgres._STALLED_MS", 400)
    with closing(Store(postgres.new_database())) as store, closing(store._db._connect()) as stalled:
        stalled.pgconn.exec_(b"BEGIN; SELECT pg_advisory_xact_lock(%d)" % _WRITING)
        stalled.pgconn.enter_pipeline_mode()  # as for any write of several rows
        stalled.pgconn.send_query_params(b"SELECT 1", [])
        stalled.pgconn.send_flush_request()
        stalled.pgconn.flush()
        assert store.lease.acquire("other", store.lease.glance()) == 1


def test_more_messages_are_confessed_than_a_statement_has_parameters(postgres):
    with closing(Store(postgres.new_database())) as store:
        assert store.lease.confess("old", range(70_000))


def test_a_frozen_server_is_given_up(postgres, monkeypatch):
    with closing(Store(url := postgres.new_database())) as store:
        with monkeypatch.context() as patch, postgres.frozen(url):
            patch.setattr("cbc.store._postgres._SILENT_SECONDS", 0.2)
            with pytest.raises(StoreError, match="timeout"):
                store.tokens()
        assert store.tokens() == []


def test_cbcs_that_start_together_make_the_tables_once(postgres):
    url = postgres.new_database()
    command = [sys.executable, "-c", "import sys, cbc.store; cbc.store.Store(sys.argv[1]).close()", url]
    processes = [subprocess.Popen(command) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]


def test_databases_that_cannot_be_used_are_named_without_their_password(postgres):
    postgres.execute("CREATE TABLE theirs (x int)", theirs := postgres.new_database())
    for url, cause in (
        (theirs, "other program"),
        (postgres.url("none"), 'database "none" does not exist'),
        (postgres.new_database("ENCODING LATIN1 TEMPLATE template0"), "has the encoding LATIN1"),
        (theirs.replace("sbcap:", "nobody:"), "password authentication failed"),
        (f"{theirs}?nonsense", "must be as postgresql://"),
        (theirs.replace("sbcap:", "sbcap:a/"), "a / as %2F"),
        (theirs.replace("sbcap:", "sbcap:a@"), "as %40"),
        (theirs.replace("://", ":/"), "must be as postgresql://"),
        (f"dbname=cbc password={postgres.password}", "must be as postgresql://"),
        ("postgresql:///cbc?host=/nowhere", "postgresql://%2Fnowhere/cbc: "),
    ):
        with pytest.raises(StoreError, match=cause) as caught:
            Store(url)
        assert postgres.password not in str(caught.value)
