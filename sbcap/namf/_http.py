"""HTTP messages, with bodies of JSON or `multipart/related`. No I/O."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any

from python_multipart.multipart import MultipartParser, parse_options_header

from .._errors import DecodeError

MAX_BODY_OCTETS = 16 << 20
_MAX_PARTS = 16
JSON = "application/json"
MULTIPART = "multipart/related"


@dataclass(frozen=True, slots=True)
class Body:
    content_type: str = ""
    data: bytes = b""

    @classmethod
    def of(cls, document: object, pdus: Mapping[str, bytes] | None = None) -> "Body":
        """`pdus` are NGAP, by content id."""
        text = json.dumps(document, separators=(",", ":")).encode()
        if not pdus:
            return cls("application/json", text)
        parts = [b"Content-Type: application/json\r\n\r\n" + text]
        for name, pdu in pdus.items():
            parts.append(f"Content-Type: application/vnd.3gpp.ngap\r\nContent-Id: {name}\r\n\r\n".encode() + pdu)
        boundary = sha256(b"".join(parts)).hexdigest()[:32]  # which no part can hold
        data = b"".join(b"--%s\r\n%s\r\n" % (boundary.encode(), part) for part in parts)
        kind = f'multipart/related; boundary={boundary}; type="application/json"'
        return cls(kind, data + f"--{boundary}--\r\n".encode())

    @property
    def media_type(self) -> str:
        """The content type without its parameters, in lower case."""
        return self.content_type.partition(";")[0].strip().lower()

    def read(self) -> tuple[Any, dict[str, bytes]]:
        """The JSON, and the other parts by content id. Raises `DecodeError`."""
        try:
            kind, options = parse_options_header(self.content_type)
            if kind.lower() in (b"application/json", b"application/problem+json"):
                return json.loads(self.data), {}
            if kind.lower() != b"multipart/related" or not options.get(b"boundary"):
                raise ValueError("it is neither application/json nor multipart/related with a boundary")
            (_, root), *others = _split(self.data, options[b"boundary"])
            return json.loads(root), dict(others)
        except (ValueError, RecursionError) as error:
            raise DecodeError(f"the body cannot be read: {error}") from None


def _split(data: bytes, boundary: bytes) -> list[tuple[str, bytes]]:
    parts: list[tuple[bytearray, bytearray]] = []
    ended = []

    def begin() -> None:
        if len(parts) == _MAX_PARTS:
            raise ValueError(f"it has more than {_MAX_PARTS} parts")
        parts.append((bytearray(), bytearray()))

    name, value = bytearray(), bytearray()

    def header_end() -> None:
        if name.lower() == b"content-id":
            parts[-1][0][:] = value.strip().strip(b"<>")
        name.clear()
        value.clear()

    parser = MultipartParser(
        boundary,
        {
            "on_part_begin": begin,
            "on_header_field": lambda chunk, start, end: name.extend(chunk[start:end]),
            "on_header_value": lambda chunk, start, end: value.extend(chunk[start:end]),
            "on_header_end": header_end,
            "on_part_data": lambda chunk, start, end: parts[-1][1].extend(chunk[start:end]),
            "on_end": lambda: ended.append(True),
        },
    )
    parser.write(data[max(data.find(b"--" + boundary), 0) :])  # the parser takes no preamble
    if not (parts and ended):
        raise ValueError("it has no parts, or is cut short")
    return [(content_id.decode("latin-1"), bytes(content)) for content_id, content in parts]


@dataclass(frozen=True, slots=True)
class Request:
    method: str
    path: str
    body: Body = Body()


@dataclass(frozen=True, slots=True)
class Response:
    status: int
    body: Body = Body()
    headers: Mapping[str, str] = field(default_factory=dict)

    @property
    def is_success(self) -> bool:
        return 200 <= self.status < 300

    def __str__(self) -> str:
        return f"HTTP {self.status} {self.body.data[:200].decode(errors='replace')!r}".removesuffix(" ''")


def problem(status: int, cause: str, detail: str = "") -> Response:
    """A refusal with the ProblemDetails of TS 29.571."""
    details = {"status": status, "cause": cause} | ({"detail": detail[:500]} if detail else {})
    return Response(status, Body("application/problem+json", json.dumps(details).encode()))


def transfer_error(status: int, cause: str, detail: str = "") -> Response:
    """Return the refusal of a transfer, which wraps the ProblemDetails (N2InformationTransferError of TS 29.518)."""
    return Response(status, Body.of({"error": json.loads(problem(status, cause, detail).body.data)}))


def refuse_media_type(body: Body, *accepted: str) -> Response | None:
    """Return the answer 415 if there is a body and it has none of these media types (TS 29.500 5.2.7.2)."""
    if body.media_type in accepted or not (body.content_type or body.data):
        return None
    return problem(415, "UNSUPPORTED_MEDIA_TYPE", f"the body must be {' or '.join(accepted)}")
