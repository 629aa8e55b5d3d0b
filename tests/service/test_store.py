import gzip
import sqlite3
from contextlib import closing

import pytest
import trio
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from cbc.config import load_config
from cbc.store import Store, StoreError
from cbc.store._tables import metadata
from tests.service.rig import alert, counts, empty_lab, running_lab
from tests.support import ROOT


def test_the_migrations_make_todays_tables_durably(tmp_path):
    with closing(Store(str(tmp_path / "a.db"))) as store, store._db.reading() as db:
        assert compare_metadata(MigrationContext.configure(db), metadata) == []
        assert [db.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")] == ["wal", 2]
    assert (tmp_path / "a.db").stat().st_mode & 0o077 == 0


async def test_a_store_of_format_1_opens_whole(autojump_clock, tmp_path):
    with closing(sqlite3.connect(tmp_path / "cbc.db")) as db:
        db.executescript(gzip.decompress((ROOT / "tests/data/store-v1.sql.gz").read_bytes()).decode())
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


async def test_the_audit_log_can_only_grow(autojump_clock, tmp_path):
    async with running_lab(tmp_path) as lab:
        await lab.post(alert())
    with closing(sqlite3.connect(tmp_path / "cbc.db")) as db:
        assert db.execute("SELECT actor FROM audit WHERE detail LIKE '%message accepted%'").fetchall() == [("MME mme",)]
        for statement in "DELETE FROM audit", "UPDATE audit SET actor = 'x'":
            with pytest.raises(sqlite3.IntegrityError, match="append-only"):
                db.execute(statement)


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
