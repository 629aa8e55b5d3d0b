"""`sbcap net ...`: the client of the control API."""

import json
from collections.abc import Iterable, Iterator
from urllib.parse import quote

import httpx

from .._console import BAD_INPUT, REFUSED, CommandError, columns, count, say
from .._describe import table
from . import _lines
from ._lines import Document


class Client:
    def __init__(self, url: str, as_json: bool = False) -> None:
        self._url = url if "://" in url else f"http://127.0.0.1:{url}" if url.isdecimal() else f"http://{url}"
        self._as_json = as_json

    def _call(self, method: str, path: str, key: str, body: object = None) -> Document:
        """A good answer has `key`. Another program may have the port."""
        try:
            url, content = f"{self._url.rstrip('/')}/api/v1{path}", None if body is None else json.dumps(body)
            response = httpx.request(method, url, content=content, timeout=60, trust_env=False, verify=False)
            document = response.json()
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            raise CommandError(
                f"no answer from {self._url}: {error}; start the network with --control", REFUSED
            ) from None
        except ValueError:
            document = None
        if not isinstance(document, dict) or (key if response.is_success else "detail") not in document:
            raise CommandError(f"{self._url} answers {response.status_code}, and is no sbcap network", REFUSED)
        if not response.is_success:
            raise CommandError(
                str(document.get("detail")), BAD_INPUT if response.status_code in (400, 422) else REFUSED
            )
        return document

    def _print(self, document: Document, lines: Iterable[str]) -> None:
        for line in [json.dumps(document)] if self._as_json else lines:
            say(line)

    def show(self) -> None:
        status = self._call("GET", "/network", "mmes")
        self._print(status, table(_lines.overview(status)))

    def inject(self, fault: Document) -> None:
        made = self._call(
            "POST", "/faults", "summary", {name: value for name, value in fault.items() if value is not None}
        )
        ending = "" if made["over"] else f"; `sbcap net clear {made['number']}` ends it"
        self._print(made, [f"{'Done' if made['over'] else 'Fault ' + str(made['number'])}: {made['summary']}{ending}"])

    def clear(self, number: int | None) -> None:
        done = self._call("DELETE", "/faults" if number is None else f"/faults/{number}", "cleared")
        self._print(done, [f"Cleared {f['number']}: {f['summary']}" for f in done["cleared"]] or ["There was no fault"])

    def handset(self, name: str, changes: Document, new: bool, acknowledge: bool) -> None:
        path = f"/handsets/{quote(name.encode(errors='replace'), safe='')}"
        if new:
            self._call("POST", "/handsets", "screen", changes | {"name": name})
        elif changes:
            self._call("PATCH", path, "screen", changes)
        handset = (
            self._call("POST", f"{path}/acknowledge", "screen") if acknowledge else self._call("GET", path, "screen")
        )
        where = f" at {handset['at'][0]},{handset['at'][1]}" if handset["at"] else ""
        self._print(handset, [f"{handset['name']}, {_lines.place(handset)}{where}", *table(_handset_rows(handset))])

    def cell(self, name: str) -> None:
        cell = self._call("GET", f"/cells/{quote(name.encode(errors='replace'), safe='')}", "on_air")
        state = "has failed" if cell["failed"] else f"has {count(len(cell['on_air']), 'warning')} on air"
        self._print(cell, [f"Cell {cell['cell']} in tracking area {cell['tai']} {state}", *table(_cell_rows(cell))])

    def trace(self) -> None:
        records = self._call("GET", "/trace", "records")["records"]
        names = (
            "at",
            "mme",
            "procedure",
            "warning",
            "omc_id",
            "cause",
            "enbs",
            "cells",
            "broadcasts",
            "empty",
            "unanswered",
        )
        rows = (map((record | {"warning": _lines.pair(record)}).get, names) for record in records)
        for line in map(json.dumps, records) if self._as_json else columns([name.upper() for name in names], rows):
            say(line)


def _handset_rows(handset: Document) -> Iterator[tuple[str, str]]:
    for shown in handset["screen"]:
        signals = [f"{shown[kind]['name']} {kind}" for kind in ("sound", "vibration") if shown[kind]]
        yield "screen", f"{_lines.presentation(shown)} ({', '.join(signals) or 'silent'})"
    if not handset["screen"]:
        yield "screen", "nothing"
    yield "history", f"{count(len(handset['history']), 'message')} in the last 24 hours"
    yield from (("why", why["text"]) for why in handset["why"])


def _cell_rows(cell: Document) -> Iterator[tuple[str, str]]:
    for item in cell["on_air"]:
        yield _lines.pair(item), f"sent {count(item['sent'], 'time')}, {_lines.broadcast(item)}"
        yield from (("  BCCH-DL-SCH", octets) for octets in item["rrc"])
