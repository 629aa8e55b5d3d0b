"""A PostgreSQL server of the tests' own, on loopback."""

import itertools
import os
import pwd
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

from tests.support import free_port, module, unavailable


def _programs():
    debian = [
        path
        for root in (Path("/"), Path(sys.prefix, "debian"))
        for path in sorted(root.glob("usr/lib/postgresql/*/bin/initdb"), reverse=True)
    ]
    initdb = next(iter(debian), None) or shutil.which("initdb") or unavailable("postgresql is not installed")
    return Path(initdb).resolve().parent


class Postgres:
    """It does not wait for the disk, since the tests end processes and never the machine."""

    def __init__(self, directory):
        self._psycopg, self._programs, self._directory = module("psycopg"), _programs(), directory
        self.port, self.password, self._names = free_port(), secrets.token_hex(8), itertools.count()
        self._process, self._as = None, {"cwd": directory}
        if os.geteuid() == 0:  # as which it refuses to run
            nobody = pwd.getpwnam("nobody")
            self._as |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            os.chown(directory, nobody.pw_uid, nobody.pw_gid)
        options = ["-D", "data", "-U", "sbcap", "-E", "UTF8", "--no-locale", "--no-sync", "-A", "password"]
        (password := directory / "password").write_text(self.password)
        password.chmod(0o644)
        command = [self._programs / "initdb", *options, f"--pwfile={password}"]
        made = subprocess.run(command, capture_output=True, text=True, check=False, **self._as)
        assert made.returncode == 0, made.stderr

    def url(self, database):
        return f"postgresql://sbcap:{self.password}@127.0.0.1:{self.port}/{database}"

    def execute(self, statement, url=None):
        with closing(self._psycopg.connect(url or self.url("postgres"), autocommit=True)) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def new_database(self, options=""):
        self.execute(f"CREATE DATABASE {(name := f'cbc{next(self._names)}')} {options}")
        return self.url(name)

    def drop_databases(self):
        for (name,) in self.execute("SELECT datname FROM pg_database WHERE datname LIKE 'cbc%'"):
            self.execute(f"DROP DATABASE {name} WITH (FORCE)")

    def start(self):
        settings = f"port={self.port}", "listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off"
        command = [self._programs / "postgres", "-D", "data", *(f"--{setting}" for setting in settings)]
        with (log := self._directory / "log").open("a") as file:
            self._process = subprocess.Popen(command, stdout=file, stderr=file, start_new_session=True, **self._as)
        while True:
            try:
                return self.execute("SELECT 1")
            except self._psycopg.OperationalError:
                assert self._process.poll() is None, log.read_text()
                time.sleep(0.05)

    def stop(self, crash=False):
        self._process.send_signal(signal.SIGQUIT if crash else signal.SIGINT)
        self._process.wait(60)

    @contextmanager
    def stopped(self):
        self.stop(crash=True)
        try:
            yield
        finally:
            self.start()

    @contextmanager
    def frozen(self, url):
        """The connections to that database stay open, and answer nothing."""
        query = f"SELECT pid FROM pg_stat_activity WHERE datname = '{url.rpartition('/')[2]}'"
        pids = [self._process.pid, *(pid for (pid,) in self.execute(query))]
        try:
            for pid in pids:
                os.kill(pid, signal.SIGSTOP)
            yield
        finally:
            for pid in pids:
                os.kill(pid, signal.SIGCONT)


@contextmanager
def running_postgres():
    with tempfile.TemporaryDirectory(prefix="sbcap-postgres-") as directory:
        (server := Postgres(Path(directory))).start()
        try:
            yield server
        finally:
            server.stop(crash=True)
