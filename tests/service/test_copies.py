"""Backup, restore, moving and retention."""

import sqlite3
from contextlib import closing

import pytest
import trio
from sqlalchemy import select

from cbc.service import make_token
from cbc.store import AuditEntry, RunningAlertsError, Store, StoreError, _sqlite, back_up, move, restore
from cbc.store._tables import metadata
from sbcap_lab._console import CommandError
from sbcap_lab._tokens import Tokens
from tests.lab.commands import sbcap
from tests.service.rig import alert, cell_csv, empty_lab, in_seconds, now, pairs, running_lab
from tests.support import ROOT

DAY = 24 * 3600


async def fill(lab, db):
    """Something in every table. Returns the alert that is left on air, and a token."""
    await lab.start_mme()
    await lab.start_cbc(db=db)
    await lab.api.put("/cells", content=cell_csv(12))
    await lab.cancel(await lab.post(alert(text="Gone\0")))
    await lab.api.post("/alerts", content=(ROOT / "examples/cancel.cap.xml").read_bytes())
    await trio.sleep(0.1)
    running = await lab.post(alert(), headers={"Idempotency-Key": "once"})
    lab.enbs[-1].fail()
    token = (await lab.call("POST", "/tokens", {"name": "county", "role": "sender"}, 201))["token"]
    await trio.sleep(1)
    return running, token


def rows(url, leaving=("lease", "state", "audit")):
    with closing(Store(url, serving=False)) as store, store._db.reading() as db:
        tables = (table for table in metadata.sorted_tables if table.name not in leaving)
        return {table.name: db.execute(select(table).order_by(*table.primary_key)).all() for table in tables}


async def assert_resumes(lab, db, running, token):
    lab.enbs[0].restart()
    await lab.start_cbc(db=db)
    await trio.sleep(1)
    assert list(lab.on_air().values()) == [pairs(running)] * 30
    assert (await lab.post(alert(), headers={"Idempotency-Key": "once"}))["id"] == running["id"]
    assert (await lab.client(token).post("/alerts", json=alert())).status_code == 201
    assert (await lab.call("GET", "/cells"))["cells"] == 36


async def test_a_backup_of_a_running_cbc_is_restored_whole(autojump_clock, tmp_path, db, postgres):
    async with empty_lab(tmp_path) as lab:
        running, token = await fill(lab, db)
        back_up(db, backup := tmp_path / "backup")
        before, octets = rows(db), backup.read_bytes()
        await lab.crash()
        new, entry = postgres.new_database() if "://" in db else f"{db}2", AuditEntry(now(), "me", "store.restore")
        with pytest.raises(RunningAlertsError, match="1 alert"):
            restore(backup, new, None, entry)
        restore(backup, new, "resume", entry)
        assert (rows(new), backup.read_bytes(), backup.stat().st_mode & 0o077) == (before, octets, 0)
        assert all(before.values())
        with pytest.raises(StoreError, match="not empty"):
            restore(backup, new, "resume", entry)
        await assert_resumes(lab, new, running, token)


async def test_a_restore_can_stop_what_was_running(autojump_clock, tmp_path):
    async with empty_lab(tmp_path) as lab:
        running, _ = await fill(lab, db := str(tmp_path / "cbc.db"))
        back_up(db, tmp_path / "backup")
        await lab.crash()
        restore(tmp_path / "backup", f"{db}2", "cancel", AuditEntry(now(), "me", "store.restore"))
        await lab.start_cbc(db=f"{db}2")
        await trio.sleep(1)
        assert (lab.on_air(), (await lab.get(running))["state"]) == ({}, "cancelled")


async def test_a_store_moves_to_postgresql_with_its_alerts_on_air(autojump_clock, tmp_path, postgres):
    async with empty_lab(tmp_path) as lab:
        running, token = await fill(lab, old := str(tmp_path / "cbc.db"))
        new, entry = postgres.new_database(), AuditEntry(now(), "me", "store.move")
        with pytest.raises(StoreError, match="another CBC is running"):
            move(old, new, entry)
        await lab.stop("cbc")
        before = rows(old, ("lease", "state"))
        move(old, new, entry)
        after = rows(new, ("lease", "state"))
        assert (after["audit"].pop().action, after) == ("store.move", before)
        with pytest.raises(StoreError, match="has been moved to postgresql://sbcap@"):
            Store(old)
        await assert_resumes(lab, new, running, token)


async def test_retention_deletes_only_what_has_long_ended(autojump_clock, tmp_path, db, monkeypatch):
    for name in "NODES_CONNECT_SECONDS", "CONFIRM_SECONDS":
        monkeypatch.setattr(f"cbc.delivery._rounds.{name}", 2)
    async with empty_lab(tmp_path) as lab:
        running, _ = await fill(lab, db)
        later = await lab.post(alert(expires=in_seconds(2.5 * DAY)))
        await trio.sleep(3)
        await lab.stop("cbc")
        await trio.sleep(3 * DAY)
        monkeypatch.setattr("cbc.service._retention._FIRST_SECONDS", 1)
        await lab.start_cbc(retention_days=2)
        await trio.sleep(2)
        assert [one["id"] for one in (await lab.call("GET", "/alerts"))["alerts"]] == [later["id"], running["id"]]
        entries = (await lab.call("GET", "/audit"))["entries"]
        assert {entry["alert"] for entry in entries} == {None, later["id"], running["id"]}
        [purge] = [entry["detail"] for entry in entries if entry["action"] == "store.purge"]
        assert (purge["alerts"], purge["notices"]) == (1, 1)
        assert [entry["action"] for entry in entries].count("alert.create") == 2
        assert len(lab.on_air()) == 30


async def test_a_timer_of_a_deleted_alert_does_not_end_a_new_one(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        await lab.cancel(await lab.post(alert(starts=in_seconds(50), expires=in_seconds(100))))
        await trio.sleep(1)
        lab.service.core.store.purge(now())
        posted = await lab.post(alert())
        await trio.sleep(110)
        assert list(lab.on_air().values()) == [pairs(posted)] * 30


def test_a_backup_that_fills_its_disk_leaves_the_store_alone(tmp_path, monkeypatch):
    def small(connection, record):
        configure(connection, record)
        if connection.execute("PRAGMA database_list").fetchone()[2].endswith("backup"):
            connection.execute("PRAGMA max_page_count = 100")

    with closing(Store(db := str(tmp_path / "cbc.db"))) as store:
        store.save_cell_list(bytes(1 << 20), None, AuditEntry(0, "me", "cells.replace"))
        configure = _sqlite._configure
        monkeypatch.setattr(_sqlite, "_configure", small)
        with pytest.raises(StoreError, match="backup is full"):
            back_up(db, tmp_path / "backup")
    assert ((tmp_path / "cbc.db.reserve").exists(), (tmp_path / "backup").exists()) == (True, False)


@pytest.mark.parametrize("damage", ["revisions SET request = '{'", "revisions SET target = x'0100'"])
async def test_a_damaged_backup_is_not_restored(autojump_clock, tmp_path, damage):
    async with empty_lab(tmp_path) as lab:
        await lab.start_cbc()
        await lab.post(alert())
    with closing(sqlite3.connect(tmp_path / "cbc.db")) as db:
        db.executescript(f"UPDATE {damage}")
    with pytest.raises(StoreError, match="is damaged"):
        restore(tmp_path / "cbc.db", str(tmp_path / "new.db"), "resume", AuditEntry(0, "me", "store.restore"))


def test_a_database_with_no_store_is_not_backed_up(tmp_path, postgres):
    with pytest.raises(StoreError, match="there is no store"):
        back_up(url := postgres.new_database(), tmp_path / "backup")
    with pytest.raises(CommandError, match="there is no store"):
        Tokens(url, None, "").show()
    assert postgres.execute("SELECT * FROM pg_tables WHERE schemaname = 'public'", url) == []


def test_the_commands(tmp_path, postgres):
    file, backup, new = tmp_path / "cbc.db", tmp_path / "backup", postgres.new_database()
    with closing(Store(str(file))) as store:
        make_token(store, "county", "sender", None, "me", 0)
    assert "0 alerts, 1 token and 1 audit entry" in sbcap("cbc", "store", "move", new, "--db", file).stdout
    sbcap("cbc", "store", "backup", backup, "--db", new)
    assert "1 token and 2 audit entries" in sbcap("cbc", "store", "restore", backup, "--db", f"{file}2").stdout


def test_files_that_are_no_backup(tmp_path):
    Store(str(tmp_path / "taken")).close()
    (tmp_path / "empty").touch()
    (tmp_path / "text").write_text("not a database, but long enough to have a header")
    for name, cause in ("none", "No such file"), ("empty", "is empty"), ("text", "text: file is not a database"):
        with pytest.raises(StoreError, match=cause):
            restore(tmp_path / name, str(tmp_path / "new.db"), None, AuditEntry(0, "me", "store.restore"))
    with pytest.raises(StoreError, match="exists already"):
        back_up(str(tmp_path / "taken"), tmp_path / "text")
    with pytest.raises(StoreError, match="there is no store"):
        back_up(str(tmp_path / "new.db"), tmp_path / "backup")
    assert not (tmp_path / "new.db").exists()
