"""A network or a CBC as a process, for the pytest fixtures."""

import os
import secrets
import select
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx

_START_SECONDS, _STOP_SECONDS, _POLL_SECONDS = 120, 20, 0.02

Document = dict[str, Any]


class _Process:
    url: str
    api: httpx.Client
    """For its HTTP API, below `/api/v1`."""

    def __init__(self, directory: Path, command: list[str], options: Mapping[str, object], token: str = "") -> None:
        self.pcap, self.log = directory / "sctp.pcap", directory / "log"
        words = [sys.executable, "-m", "sbcap_lab", *command, *_words({"pcap": self.pcap, **options})]
        with self.log.open("wb") as log:
            environment = os.environ | {"SBCAP_TOKEN": token}
            self._process = subprocess.Popen(words, env=environment, stdout=subprocess.PIPE, stderr=log, text=True)
        assert self._process.stdout
        started = select.select([self._process.stdout], [], [], _START_SECONDS)[0]
        self._ready = self._process.stdout.readline().split() if started else []
        if self._ready[:1] != ["ready"]:
            self._stop()
            raise RuntimeError(f"sbcap {' '.join(command)} did not start: {self.log.read_text().strip()}")
        self.url = self._ready[1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.api.close()
        self._stop()

    def _stop(self) -> None:
        with self._process as process:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_SECONDS)
            process.kill()

    def _call(self, method: str, path: str, body: object = None) -> Document:
        document: Document = (response := self.api.request(method, path, json=body)).json()
        if not response.is_success:
            raise ValueError(f"{response.status_code}: {document.get('detail')}")
        return document


def _words(options: Mapping[str, object]) -> Iterable[str]:
    for name, value in options.items():
        for each in value if isinstance(value, list | tuple) else [] if value is None or value is False else [value]:
            yield f"--{name.replace('_', '-')}" + ("" if each is True else f"={each}")


def _until(read: Callable[[], Document], done: Callable[[Document], object], seconds: float) -> Document:
    deadline = time.monotonic() + seconds
    while not done(document := read()) and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    return document


class NetworkProcess(_Process):
    """`url` is where a CBC calls, and `s1_url` where an eNB does."""

    def __init__(self, directory: Path, options: Mapping[str, object]) -> None:
        listen = {} if options.keys() & {"network", "dial"} else {"listen": "sctp+udp://127.0.0.1?udp=0"}
        super().__init__(directory, ["mme"], {**listen, **options, "control": 0})
        self.api = httpx.Client(base_url=f"{self._ready[-1]}/api/v1", trust_env=False)
        self.s1_url: str = self._call("GET", "/network")["mmes"][0]["s1"]

    def on_air(self, wait: float = 0) -> list[Document]:
        """Each warning, with `message_id`, `serial`, `text` and its number of `cells`. Waits so long for any."""
        return list(_until(lambda: self._call("GET", "/network"), lambda status: status["on_air"], wait)["on_air"])

    def screen(self, handset: str = "phone-1", wait: float = 0) -> list[str | None]:
        """The texts that it shows, from the front. Waits so long for any."""
        status = _until(lambda: self._call("GET", f"/handsets/{quote(handset)}"), lambda h: h["screen"], wait)
        return [shown["text"] for shown in status["screen"]]

    def fault(self, do: str, **fields: object) -> int:
        """Returns its number, for `clear`."""
        return int(self._call("POST", "/faults", {"do": do, **fields})["number"])

    def clear(self, number: int | None = None) -> None:
        self._call("DELETE", "/faults" if number is None else f"/faults/{number}")


class CbcProcess(_Process):
    """`url` is that of its API, and `token` an administrator's."""

    def __init__(self, directory: Path, mmes: Iterable[NetworkProcess | str], options: Mapping[str, object]) -> None:
        self.token = secrets.token_urlsafe()
        own = {"listen": 0, "db": f"sqlite:///{directory / 'cbc.db'}", "mme": [getattr(m, "url", m) for m in mmes]}
        super().__init__(directory, ["cbc", "serve"], {**own, **options}, self.token)
        headers = {"Authorization": f"Bearer {self.token}"}
        self.api = httpx.Client(base_url=f"{self.url}/api/v1", headers=headers, trust_env=False)

    def send(self, alert: Mapping[str, object], wait: float = 5) -> Document:
        """Returns the alert once no cell is unconfirmed, or after `wait`. Raises `ValueError` if it is refused."""
        return self._settled(self._call("POST", "/alerts", alert), wait, lambda cells: cells["targeted"])

    def cancel(self, alert: Mapping[str, object], wait: float = 5) -> Document:
        return self._settled(self._call("DELETE", f"/alerts/{alert['id']}"), wait, lambda cells: not cells["scheduled"])

    def _settled(self, alert: Document, wait: float, done: Callable[[Document], object]) -> Document:
        return _until(
            lambda: self._call("GET", f"/alerts/{alert['id']}"),
            lambda read: done(read["cells"]) and not read["cells"]["unconfirmed"],
            wait,
        )
