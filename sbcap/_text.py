"""Text as people save it."""

import codecs
from typing import Any

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str | None:
    """From a file's first octets. UTF-8 unless they show otherwise; None if they are not text."""
    start = start[:64]
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for encoding, letters, zeros in ("utf-16-le", start[::2], start[1::2]), ("utf-16-be", start[1::2], start[::2]):
        if zeros and all(letters) and not any(zeros):
            return encoding
    return None if b"\0" in start or start.startswith((b"\x1f\x8b", b"PK\3\4")) else "utf-8-sig"


def decode_text(data: bytes) -> str:
    """Raises `ValueError` for a legacy code page, which could only be guessed."""
    encoding = encoding_of(data)
    if encoding is None:
        raise ValueError("it is binary, not text")
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not valid Unicode; save it as UTF-8") from None


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """For `json.loads`, which would silently keep the last of two members with one name."""
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"the member {key[:64]!r} is given twice")
        members[key] = value
    return members
