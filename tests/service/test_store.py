import gzip
import sqlite3
from contextlib import closing

import pytest
import trio
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from cbc.config import load_config
from cbc.planning import Receipt
from cbc.store import Store, StoreError
from cbc.store._database import FORMAT
from cbc.store._tables import metadata
from tests.service.rig import alert, cell_csv, counts, empty_lab, in_seconds, pairs, running_lab
from tests.support import ROOT


def test_the_migrations_make_todays_tables(db):
    with closing(Store(db)) as store, store._db.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
        assert MigrationContext.configure(connection).get_current_revision() == FORMAT


def test_commits_are_durable_and_a_file_is_private(tmp_path, postgres):
    with closing(Store(str(tmp_path / "a.db"))) as store, store._db.reading() as db:
        assert [db.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")] == ["wal", 2]
    assert (tmp_path / "a.db").stat().st_mode & 0o077 == 0
    with closing(Store(f"{postgres.new_database()}?options=-csynchronous_commit%3Doff")) as store:
        assert store._db.peek("SHOW synchronous_commit") == [("on",)]


async def test_all_that_is_acknowledged_outlasts_a_crash(autojump_clock, tmp_path, db):
    odd, key = "nul \0, \uffff0, ' and é", {"headers": {"Idempotency-Key": "k" * 255}}
    async with empty_lab(tmp_path) as lab:
        await lab.start_mme()
        await lab.start_cbc(db=db)
        await lab.api.put("/cells", content=cell_csv(12))
        first = await lab.post(alert(text=odd, expires=in_seconds(1000.001)), **key)
        updated = await lab.call("PUT", f"/alerts/{(await lab.post(alert()))['id']}", alert({"cells": ["001-01-257"]}))
        await lab.cancel(await lab.post(alert()))
        await lab.post(alert(starts=in_seconds(500)))
        await lab.post(alert(expires=in_seconds(2)))
        for name in "kept", "revoked":
            token = await lab.call("POST", "/tokens", {"name": name, "role": "viewer"}, 201)
        await lab.call("DELETE", "/tokens/revoked")
        await lab.call("POST", "/intake/cease")
        await trio.sleep(3)
        paths = [f"/alerts?state={state}" for state in ("active", "pending", "cancelled", "expired")]
        paths += ["/alerts?limit=2&cursor=4", f"/alerts/{first['id']}/request", "/tokens", "/intake", "/cells"]
        before = [await lab.call("GET", path) for path in paths]
        assert [len(page["alerts"]) for page in before[:5]] == [2, 1, 1, 1, 2]
        await lab.crash()
        lab.enbs[0].restart()
        await lab.start_cbc()
        await trio.sleep(4)
        assert [await lab.call("GET", path) for path in paths] == before
        assert (lab.on_air()[257], (await lab.get(first))["messages"][0]["text"]) == (
            pairs(first) | pairs(updated),
            odd,
        )
        assert (await lab.call("POST", "/alerts", alert(), 422, **key))["code"] == "key-reused"
        assert (await lab.client(token["token"]).get("/me")).status_code == 401
        assert (await lab.call("GET", "/alerts/%00", status=404))["code"] == "not-found"


def test_notices_are_found_by_their_names(db):
    names = ("short", "nul\0", "".join(map(str, range(3000))))
    with closing(Store(db)) as store:
        store.changes(None, 0, False)
        receipt = Receipt(
            names=names[:1],
            references=names[1:],
            digest="d",
            kind="Cancel",
            identifier="i\0",
            sent_at=1.1,
            received_at=2,
        )
        store.add_receipt(receipt)
        assert [store.receipts({name}) for name in (*names, "other")] == [[receipt]] * 3 + [[]]


@pytest.mark.parametrize("number", range(1, int(FORMAT) + 1))
async def test_a_store_of_each_format_opens_whole(autojump_clock, tmp_path, number):
    with closing(sqlite3.connect(tmp_path / "cbc.db")) as db:
        db.executescript(gzip.decompress((ROOT / f"tests/data/store-v{number}.sql.gz").read_bytes()).decode())
    await trio.sleep(1000)
    async with empty_lab(tmp_path) as lab:
        await lab.start_mme()
        await lab.start_cbc()
        active, ended = (await lab.call("GET", "/alerts"))["alerts"]
        assert (ended["state"], set((await lab.details(ended)).values())) == ("cancelled", {"cancelled"})
        assert ([message["text"] for message in active["messages"]], active["cells"]) == (
            ["Test", "Está"],
            counts(7, scheduled=7),
        )
        assert (await lab.call("GET", "/cells"))["cells"] == 36
        assert [token["name"] for token in (await lab.call("GET", "/tokens"))["tokens"]] == ["county"]


async def test_the_audit_log_can_only_grow(autojump_clock, tmp_path, db):
    async with running_lab(tmp_path, db=db) as lab:
        await lab.post(alert())
    with closing(Store(db)) as store:
        entries = store.audit(None, None, 100)
        assert [entry.actor for entry in entries if "message accepted" in str(entry.detail)] == ["MME mme"]
        for statement in "DELETE FROM audit", "UPDATE audit SET actor = 'x'":
            with pytest.raises(StoreError, match="append-only"), store._db.writing() as connection:
                connection.exec_driver_sql(statement)


async def test_much_progress_is_stored_in_small_writes(autojump_clock, tmp_path, monkeypatch):
    for name in "_ALERTS_AT_ONCE", "_ENTRIES_AT_ONCE":
        monkeypatch.setattr(f"cbc.service._progress.{name}", 2)
    async with running_lab(tmp_path) as lab:
        store, writes = lab.service.core.store, []
        save = store.save_progress
        store.save_progress = lambda progress, token: (writes.append(progress), save(progress, token))
        posted = [await lab.post(alert()) for _ in range(5)]
        await trio.sleep(0.3)
        assert max(len(part) for progress in writes for part in (progress.alerts, progress.audit)) == 2
        assert [store.alert(one["id"]).counts for one in posted] == [counts(30, scheduled=30)] * 5
        assert lab.service.core.unwritten == []


async def test_a_cancel_that_cannot_be_stored_still_stops_and_says_so(autojump_clock, tmp_path, monkeypatch):
    def broken(**_):
        raise StoreError("disk I/O error")

    async with running_lab(tmp_path) as lab:
        posted = await lab.post(alert())
        with monkeypatch.context() as patch:
            patch.setattr(lab.service.core.store._db, "writing", broken)
            await lab.call("POST", "/alerts", alert(), 503)
            assert (await lab.call("DELETE", f"/alerts/{posted['id']}", status=503))["code"] == "not-stored"
            await trio.sleep(20)
            assert (lab.on_air(), (await lab.call("GET", "/ready", status=503))["reasons"]) == (
                {},
                ["the store cannot be written"],
            )
        await trio.sleep(10)
        await lab.crash()
        await lab.start_cbc()
        assert ([one["state"] for one in (await lab.call("GET", "/alerts"))["alerts"]], lab.on_air()) == (
            ["cancelled"],
            {},
        )


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("CREATE TABLE theirs (x)", "other program"),
        ("CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('99')", "newer version"),
    ],
)
def test_a_database_that_is_not_ours_is_left_alone(tmp_path, script, cause):
    with closing(sqlite3.connect(tmp_path / "a.db")) as db:
        db.executescript(script)
    with pytest.raises(StoreError, match=cause):
        Store(str(tmp_path / "a.db"))


def test_stores_that_cannot_be_used(tmp_path):
    (tmp_path / "text").write_text("not a database, but long enough to have a header")
    with closing(Store(f"sqlite:///{tmp_path}/a.db")):
        for url, cause in (
            (f"{tmp_path}/a.db", "another CBC"),
            (f"{tmp_path}/text", "not a database"),
            ("sqlite://", "must be a file"),
        ):
            with pytest.raises(StoreError, match=cause):
                Store(url)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('lisen = "x"', "unknown key 'lisen'; did you mean 'listen'"),
        ('listen = "localhost"', "listen: 'localhost' is not HOST:PORT"),
        ('[[mme]]\nurl = "sctp://a"\n[[mme]]\nurl = "tcp://b"', r"mme\[1\]\.url: "),
        ('[[mme]]\nurl = "sctp://a"\nmax_request_octets = "9"', r"mme\[0\]\.max_request_octets: "),
        ('[[mme]]\naccept = ["10.0.0.1"]', "sbc.listen: it is missing"),
        ('[pools.north]\nsend_to = "all"', "pools.north: no mme"),
        ('[tls]\nkey = "k"', "tls.certificate: it is missing"),
        ("listen = ", "line 1|end of document"),
    ],
)
def test_errors_in_the_configuration_name_the_key(tmp_path, text, cause):
    (tmp_path / "cbc.toml").write_text(text)
    with pytest.raises(ValueError, match=rf"cbc\.toml: .*({cause})"):
        load_config(tmp_path / "cbc.toml")


def test_the_example_configuration_as_windows_saves_it(tmp_path):
    (tmp_path / "cbc.toml").write_text((ROOT / "examples/cbc.toml").read_text(), "utf-16", newline="\r\n")
    config = load_config(tmp_path / "cbc.toml", {"mme": [{"url": "sctp://extra"}]})
    assert (config.db, config.cells, config.mme[-1].label) == (
        str(tmp_path / "cbc.db"),
        str(tmp_path / "cells.csv"),
        "sctp://extra",
    )
    assert len(config.mme) == 4
