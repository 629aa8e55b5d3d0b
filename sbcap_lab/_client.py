"""`sbcap cbc ...`: the client of the service's API."""

import json
import os
import ssl
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx

from ._alert_options import changes_to_notice, decision_line, read_alert
from ._console import BAD_INPUT, DONE, REFUSED, CommandError, columns, count, say
from ._describe import message_rows, table

_TIMEOUT = 120
_POLL_SECONDS = 0.1
_PAGE = 1000

Document = dict[str, Any]


class Client:
    def __init__(self, url: str, as_json: bool = False) -> None:
        secret = os.environ.get("SBCAP_TOKEN", "").strip()
        if not secret or not (secret.isascii() and secret.isprintable()):
            raise CommandError("put a token in SBCAP_TOKEN; `sbcap cbc token create NAME` makes one")
        self._url, self._as_json = url if "://" in url else f"http://{url}", as_json
        try:
            self._http = httpx.Client(
                base_url=f"{self._url.rstrip('/')}/api/v1",
                headers={"Authorization": f"Bearer {secret}"},
                verify=_tls() if self._url.lower().startswith("https") else False,
                timeout=_TIMEOUT,
                trust_env=False,  # no proxy is to see the token
            )
        except httpx.InvalidURL as error:
            raise CommandError(f"--url: {error}") from None

    def call(self, method: str, path: str, body: object = None, **options: Any) -> Document:
        if body is not None:
            options["content"] = json.dumps(body)
        try:
            response = self._http.request(method, path, **options)
            document: Document = response.json()
        except (httpx.HTTPError, UnicodeError) as error:
            unsent = isinstance(error, httpx.ConnectError | httpx.UnsupportedProtocol | UnicodeError)
            doubt = "" if unsent or method == "GET" else "; it may have acted all the same, so see `sbcap cbc list`"
            raise CommandError(f"no answer from the CBC at {self._url}: {error}{doubt}", REFUSED) from None
        except ValueError:
            raise CommandError(f"{self._url} answers {response.status_code}, and is no sbcap CBC", REFUSED) from None
        if not response.is_success and "results" not in document:
            status = BAD_INPUT if response.status_code in (400, 413, 422) else REFUSED
            raise CommandError(f"refused ({response.status_code}): {document.get('detail')}", status)
        return document

    def submit(
        self,
        alert_id: str | None,
        file: str | None,
        changes: Document,
        key: str | None,
        wait: float,
        profile: str | None = None,
    ) -> int:
        read = read_alert(file) if file else None
        if isinstance(read, bytes):
            if alert_id:
                raise CommandError("an Update in CAP, CMAC or IBAG names its alert itself: use `sbcap cbc send`")
            return self._notify(read, changes_to_notice(changes) | ({"profile": profile} if profile else {}), wait)
        if profile:
            raise CommandError("--profile is for CAP, CMAC and IBAG")
        if read is not None:
            alert = read
        elif alert_id:
            if not changes:
                raise CommandError("give a file, or options that say what changes")
            alert = self.call("GET", f"{_path(alert_id)}/request")
            if "texts" in changes:
                _keep_languages(alert.get("texts", []), changes["texts"])
        else:
            alert = {"message_id": 4380}
        method, path = ("PUT", _path(alert_id)) if alert_id else ("POST", "/alerts")
        return self._follow(
            self.call(method, path, alert | changes, headers={"Idempotency-Key": key} if key else {}), wait
        )

    def cancel(self, alert_id: str, wait: float) -> int:
        return self._follow(self.call("DELETE", _path(alert_id)), wait)

    def trigger(self, alert_id: str, wait: float) -> int:
        return self._follow(self.call("POST", f"{_path(alert_id)}/trigger"), wait)

    def stop_all(self, area: Document, wait: float) -> int:
        return self._follow(self.call("POST", "/stop-all", {"area": area}), wait)

    def show(self, alert_id: str) -> None:
        self._show(self.call("GET", _path(alert_id)))

    def list_alerts(self, state: str | None, limit: int) -> None:
        def row(alert: Document) -> tuple[object, ...]:
            scheduled = f"{alert['cells']['scheduled']:,}/{alert['cells']['targeted']:,}"
            text = (alert["messages"][0]["text"] or f"({alert['kind']})")[:40]
            return alert["id"], alert["state"], alert["message_id"], alert["updated"][:19], scheduled, text

        alerts = islice(self._pages("/alerts", "alerts", state=state), max(limit, 0))
        self._list(alerts, ("ID", "STATE", "MESSAGE", "UPDATED (UTC)", "SCHEDULED", "TEXT"), row)

    def list_cells(self, alert_id: str) -> None:
        cells = self._pages(f"{_path(alert_id)}/cells", "cells")
        self._list(cells, ("CELL", "STATUS", "DETAIL", "BROADCASTS"), dict.values)

    def list_peers(self) -> None:
        def row(peer: Document) -> tuple[object, ...]:
            indications = {True: "yes", False: "no", None: "not seen"}[peer["sends_indications"]]
            about = peer["name"], peer["kind"], peer["pool"], peer["state"]
            return *about, peer["since"][:19], indications, peer["error"]

        self._list(
            self.call("GET", "/peers")["peers"],
            ("NAME", "KIND", "POOL", "STATE", "SINCE (UTC)", "INDICATIONS", "ERROR"),
            row,
        )

    def list_audit(self, alert_id: str | None, limit: int) -> None:
        def row(entry: Document) -> tuple[object, ...]:
            return (
                entry["at"],
                entry["actor"],
                entry["action"],
                entry["alert"],
                json.dumps(entry["detail"], ensure_ascii=False),
            )

        entries = islice(self._pages("/audit", "entries", alert=alert_id), max(limit, 0))
        self._list(entries, ("AT", "WHO", "WHAT", "ALERT", "DETAIL"), row)

    def load_cells(self, path: Path) -> None:
        from ._cells import show_report

        with path.open("rb") as file:
            report = self.call("PUT", "/cells", content=file)
        if self._as_json:
            say(json.dumps(report))
        else:
            show_report(report)

    def set_intake(self, action: str) -> None:
        say("Intake has ceased" if self.call("POST", f"/intake/{action}")["ceased"] else "Intake is open")

    def _notify(self, document: bytes, terms: dict[str, str], wait: float) -> int:
        """The status is that of the worst of its messages."""
        answer = self.call("POST", "/alerts", content=document, params=terms, headers={"Accept": "application/json"})
        until, statuses = time.monotonic() + wait, []
        for result in answer.get("results", [answer]):
            if not self._as_json:
                say(decision_line(result, "results" in answer))
            if "id" in result:
                statuses.append(self._follow(result, until - time.monotonic()))
                continue
            for line in [json.dumps(result)] if self._as_json else table(("note", note) for note in result["notes"]):
                say(line)
            statuses.append(
                BAD_INPUT if result.get("status") in (400, 422) else REFUSED if result["declined"] else DONE
            )
        return max(statuses)

    def _pages(self, path: str, member: str, **filters: str | None) -> Iterator[Document]:
        query: Document = {name: value for name, value in filters.items() if value} | {"limit": _PAGE}
        while True:
            page = self.call("GET", path, params=query)
            yield from page[member]
            if not page["next"]:
                return
            query["cursor"] = page["next"]

    def _list(self, items: Any, headings: tuple[str, ...], row: Any) -> None:
        for line in map(json.dumps, items) if self._as_json else columns(headings, map(row, items)):
            say(line)

    def _follow(self, alert: Document, wait: float) -> int:
        """Show it once its cells have answered, or the wait is over. It is stored by then, whatever this prints."""
        until = time.monotonic() + wait
        try:
            while _is_unsettled(alert) and time.monotonic() < until:
                time.sleep(_POLL_SECONDS)
                alert = alert | self.call("GET", _path(alert["id"]))
        finally:
            self._show(alert)
        return REFUSED if _has_failed(alert, has_waited=wait > 0) else DONE

    def _show(self, alert: Document) -> None:
        if self._as_json:
            return say(json.dumps(alert))
        say(f"{alert['id']}: {'Stop-All' if alert['kind'] == 'stop-all' else alert['state']}, {_summary(alert)}")
        for line in table(_rows(alert)):
            say(line)
        return None


def _path(alert_id: str) -> str:
    return f"/alerts/{quote(alert_id.strip() or '-', safe='', errors='replace')}"


def _keep_languages(old: list[Document], new: list[Document]) -> None:
    """An update that gave fewer texts would silently take a language off the air."""
    if not any("language" in text for text in new):
        if len(old) > len(new):
            raise CommandError(f"the alert has {len(old)} texts: give each, or name with --language those that remain")
        for before, after in zip(old, new, strict=False):
            after.update(before | after)


def _tls() -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=os.environ.get("SBCAP_CA") or None)
        if certificate := os.environ.get("SBCAP_CERT"):
            context.load_cert_chain(certificate, os.environ.get("SBCAP_KEY") or None)
    except OSError as error:
        raise CommandError(f"cannot use SBCAP_CA, SBCAP_CERT or SBCAP_KEY: {error.strerror}") from None
    return context


def _is_unsettled(alert: Document) -> bool:
    cells = alert["cells"]
    if alert["state"] == "active":
        return bool(cells["unconfirmed"] or not cells["targeted"])
    return alert["state"] != "pending" and bool(alert["stop_pending"] or cells["unconfirmed"] or cells["scheduled"])


def _has_failed(alert: Document, has_waited: bool) -> bool:
    """Return whether an alert is refused everywhere, or a Stop-All may have left other senders' warnings on air."""
    cells = alert["cells"]
    kinds = {problem["kind"] for problem in alert.get("problems", ())}
    if alert["kind"] == "stop-all":
        return has_waited and "stop-all-unconfirmed" in kinds
    if alert["state"] != "active":
        return False
    return bool(cells["failed"] == cells["targeted"] and (cells["failed"] or "refused" in kinds))


def _summary(alert: Document) -> str:
    cells = alert["cells"]
    if alert["state"] == "pending":
        return f"starts {alert['starts']}"
    if alert["state"] == "active":
        return (
            f"confirmed on air in {count(cells['scheduled'], 'cell')}" if cells["scheduled"] else "confirmed in no cell"
        )
    silent = "confirmed in no cell"
    if cells["cancelled"]:
        silent = f"confirmed silent in {count(cells['cancelled'], 'cell')}"
    if alert["stop_pending"]:
        return f"{silent}; the stop is still being sent"
    if cells["cancelled"] and cells["unconfirmed"]:
        return f"{silent}, and unconfirmed in {cells['unconfirmed']:,}"
    return silent


def _rows(alert: Document) -> Iterator[tuple[str, str]]:
    if alert["kind"] == "alert":
        yield from message_rows(alert["messages"])
        repeats = f"every {alert['repeat_seconds']} s" if alert["repeat_seconds"] else "once"
        yield "schedule", f"{repeats} from {alert['starts']} until {alert['expires'] or 'it is cancelled'}"
    yield "cells", ", ".join(f"{number:,} {name}" for name, number in alert["cells"].items())
    yield from (("problem", problem["text"]) for problem in alert.get("problems", ()))
    yield from (("note", note) for note in alert["notes"])
