"""The lines of `sbcap decode --json`. They are ASCII, and so safe for a terminal."""

import json
from functools import lru_cache
from typing import Any, NamedTuple

from sbcap.capture import Address, CapturedMessage
from sbcap.protocols import Reading
from sbcap.protocols._fields import Payload, fields_to_json

from .captures._dialects import periods
from .captures._traffic import utc

dumps = json.JSONEncoder(check_circular=False).encode


class Found(NamedTuple):
    data: bytes
    reading: Reading
    origin: CapturedMessage | str | None
    """Its place in a capture, or its name in a file of hex."""


def json_lines(pdus: list[Found]) -> str:
    """As `json.dumps` would write them. Only the fields need it; the rest is put together, which is quicker."""
    payloads = [Payload(reading.fields) for _, reading, _ in pdus]
    fields = [fields_to_json(reading, payload) for (_, reading, _), payload in zip(pdus, payloads, strict=True)]
    written = [*map(dumps, fields)]
    return "".join(
        [
            f'{_opening(reading.protocol, reading.name)}, "hex": "{data.hex()}", "fields": {text}, '
            f'"problems": {dumps(_problems(reading, payload)) if reading.problems or payload.problems else "[]"}'
            f"{_seconds(data, reading) if reading.protocol == 'cbsp' else ''}{_origin(origin)}}}\n"
            for (data, reading, origin), payload, text in zip(pdus, payloads, written, strict=True)
        ]
    )


@lru_cache(maxsize=1024)
def _opening(protocol: str, message: str | None) -> str:
    return f'{{"protocol": {dumps(protocol)}, "message": {dumps(message)}'


def _problems(reading: Reading, payload: Payload) -> list[dict[str, Any]]:
    problems = [{"fault": p.fault.value, "ie": p.ie_id, "text": p.text} for p in reading.problems]
    return problems + [{"fault": "content", "ie": None, "text": text} for text in payload.problems]


def _seconds(data: bytes, reading: Reading) -> str:
    seconds = periods(data, reading)
    return f', "seconds": {dumps(seconds)}' if seconds else ""


def _origin(origin: CapturedMessage | str | None) -> str:
    if not isinstance(origin, CapturedMessage):
        return f', "name": {dumps(origin)}' if origin else ""
    frame, time, _, source, destination, stream, ppid, _, framing = origin
    place = f', "frame": {frame}, "time": "{utc(time)}", {_ends(source, destination)}'
    return place if framing else f'{place}, "stream": {stream}, "ppid": {ppid}'


@lru_cache(maxsize=4096)
def _ends(source: Address, destination: Address) -> str:
    return f'"source": "{source}", "destination": "{destination}"'
