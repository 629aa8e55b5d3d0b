"""The ways to have a CBC send an alert. What a driver cannot ask for skips the case."""

import random
import sys
import threading
import uuid
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import httpx
import trio

from sbcap.cbs import Alphabet, Content
from sbcap.identities import CellList, EmergencyAreaList, TaiList
from sbcap.protocols._fields import AREA_KINDS, to_json

from ..._console import printable
from ..._describe import NOUNS, listed
from .._bench import TEST_ID
from .._case import FailedError, SkippedError

Area = CellList | TaiList | EmergencyAreaList


@dataclass(frozen=True, kw_only=True)
class Alert:
    message_id: int = TEST_ID
    text: str | None = "This is a test. No action is required."
    """None for an ETWS primary notification."""
    language: str = "en"
    area: Area | None = None
    """None for the whole network."""
    period: int = 60
    broadcasts: int = 5


class UnansweredError(FailedError):
    """The CBC has the request, and may act on it yet."""


class Driver(ABC):
    """A handle stands for an alert that has started."""

    has_areas = True
    chooses_serials = True
    has_reports = is_slow = False

    async def check(self) -> None:  # noqa: B027 - most have nothing to check
        """Raises `FailedError` if it cannot work at all."""

    @abstractmethod
    async def start(self, alert: Alert) -> str: ...

    @abstractmethod
    async def cancel(self, handle: str) -> None: ...

    async def recover(self) -> str:
        """The handle of the last alert, whose `start` has raised `UnansweredError`."""
        raise NotImplementedError

    async def update(self, handle: str, alert: Alert) -> None:
        raise SkippedError("this API cannot update an alert")

    async def scheduled(self, handle: str) -> int:
        """The cells in which the CBC says that it is on air, if it `has_reports`."""
        raise NotImplementedError


class _HttpDriver(Driver):
    def __init__(self, client: httpx.AsyncClient) -> None:
        self._client = client

    async def _call(self, method: str, path: str, body: object = None, also: int = 0, key: str = "") -> httpx.Response:
        expected = f"the CBC takes {method} {path}"
        try:
            response = await self._client.request(
                method, path, json=body, headers={"Idempotency-Key": key} if key else {}
            )
        except httpx.HTTPError as error:
            why = "the time is up" if isinstance(error, httpx.TimeoutException) else error
            kind = FailedError if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout) else UnansweredError
            raise kind(expected, f"no answer from {self._client.base_url}: {why}") from None
        if not response.is_success and response.status_code != also:
            raise FailedError(expected, f"{response.status_code}: {response.text[:300]}")
        return response


class ApiDriver(_HttpDriver):
    """sbcap's own API."""

    has_reports = True
    _last: tuple[dict[str, Any], str]

    async def check(self) -> None:
        await self._member("alerts", "GET", "/api/v1/alerts?limit=1")

    async def start(self, alert: Alert) -> str:
        self._last = self._body(alert), str(uuid.uuid4())
        return await self.recover()

    async def recover(self) -> str:
        return str(await self._member("id", "POST", "/api/v1/alerts", *self._last))

    async def update(self, handle: str, alert: Alert) -> None:
        await self._call("PUT", f"/api/v1/alerts/{handle}", self._body(alert))

    async def cancel(self, handle: str) -> None:
        await self._call("DELETE", f"/api/v1/alerts/{handle}")

    async def scheduled(self, handle: str) -> int:
        return int((await self._member("cells", "GET", f"/api/v1/alerts/{handle}"))["scheduled"])

    async def _member(self, name: str, method: str, path: str, body: object = None, key: str = "") -> Any:
        response = await self._call(method, path, body, key=key)
        try:
            return response.json()[name]
        except (ValueError, LookupError, TypeError):
            raise FailedError(f"JSON with {name}, from {method} {path}", response.text[:100]) from None

    @staticmethod
    def _body(alert: Alert) -> dict[str, Any]:
        area = {AREA_KINDS[type(alert.area)]: to_json(alert.area)} if alert.area else {"whole_network": True}
        body = {"message_id": alert.message_id, "area": area, "repeat_seconds": alert.period}
        texts = {"texts": [{"text": alert.text, "language": alert.language}]} if alert.text else {}
        return body | texts | {"broadcasts": alert.broadcasts}


class EcbeDriver(_HttpDriver):
    """osmo-cbc's API, where the sender picks the serial number and the alphabet."""

    has_areas = chooses_serials = False
    _MESSAGE = "/api/ecbe/v1/message"
    _SENDER = "sbcap-conform"
    """osmo-cbc names a state machine after it, and so refuses one with a space."""

    def __init__(self, client: httpx.AsyncClient) -> None:
        super().__init__(client)
        self._serial, self._last = random.randrange(4096), ""

    async def check(self) -> None:
        await self._call("DELETE", f"{self._MESSAGE}/65535", also=404)  # which is never broadcast

    async def start(self, alert: Alert) -> str:
        if alert.area or alert.period > 4095:
            raise SkippedError(f"osmo-cbc's API has no {'areas' if alert.area else 'periods above 4095 s'}")
        self._serial, self._last = (self._serial + 1) % 4096, str(alert.message_id)
        message = {"message_id": alert.message_id, "serial_nr": {"serial_nr_encoded": 0x4000 | self._serial}}
        body = {"cbe_name": self._SENDER, "category": "normal", "scope": {"scope_plmn": {}}}
        times = {"repetition_period": alert.period, "num_of_bcast": alert.broadcasts}
        await self._call("POST", self._MESSAGE, body | times | {"smscb_message": message | self._payload(alert)})
        return self._last

    async def recover(self) -> str:
        return self._last

    async def cancel(self, handle: str) -> None:
        await self._call("DELETE", f"{self._MESSAGE}/{handle}", also=404)

    @staticmethod
    def _payload(alert: Alert) -> dict[str, Any]:
        if alert.text is None:
            return {"payload": {"payload_etws": {"warning_type": {"warning_type_decoded": "test"}}}}
        alphabet = "gsm" if Content.from_text(alert.text).dcs.alphabet is Alphabet.GSM7 else "ucs2"
        text = {"character_set": alphabet, "language": alert.language, "data_utf8": alert.text}
        return {"payload": {"payload_decoded": text}}


class PersonDriver(Driver):
    """Prompts on standard error, for a CBC with a console of its own."""

    is_slow = True
    _typed: trio.Event | None = None
    _line = ""

    async def start(self, alert: Alert) -> str:
        area = listed(alert.area, NOUNS[type(alert.area)]) if alert.area else "the whole network"
        await self._ask(
            "Send this alert:",
            f"  identifier  {alert.message_id}{', an ETWS primary notification with no text' * (not alert.text)}",
            f"  area        {area}",
            f"  repetition  {alert.broadcasts} broadcasts, {alert.period} s apart",
            *[f"  text ({alert.language})   {alert.text}"] * bool(alert.text),
        )
        return f"the alert {alert.message_id}"

    async def update(self, handle: str, alert: Alert) -> None:
        await self._ask(f"Update {handle} to this text:", f"  {alert.text}")

    async def cancel(self, handle: str) -> None:
        await self._ask(f"Cancel {handle}.")

    async def _read(self) -> str:
        """A read cannot be cancelled, so after Ctrl-C its line goes to the next prompt."""
        if (typed := self._typed) is None:
            typed, token = trio.Event(), trio.lowlevel.current_trio_token()

            def read() -> None:
                self._line = ""
                with suppress(OSError, ValueError):
                    self._line = sys.stdin.readline() if sys.stdin else ""
                with suppress(trio.RunFinishedError):
                    token.run_sync_soon(typed.set)

            self._typed = typed
            threading.Thread(target=read, daemon=True).start()
        await typed.wait()
        self._typed = None
        return self._line

    async def _ask(self, *lines: str) -> None:
        print("\n".join(["", *map(printable, lines), "Then press Enter, or type s to skip: "]), end="", file=sys.stderr)
        sys.stderr.flush()
        answer = await self._read()
        if not answer or answer.strip().lower().startswith("s"):
            raise SkippedError(
                "the operator skipped it" if answer else "nobody answers the prompt; give --api or --ecbe"
            )
