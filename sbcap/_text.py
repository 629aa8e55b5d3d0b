"""Text and JSON as people save them."""

import codecs
import json
import re
from collections import Counter
from typing import Any

MAX_DEPTH = 100
TOO_DEEP = f"it is nested too deeply: over {MAX_DEPTH} levels"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKED_AT = 512
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1d\x1f]")
_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"')
_ONLY_BRACKETS = bytes.maketrans(b"{}", b"[]"), bytes(set(range(256)) - set(b"[]{}"))


def encoding_of(start: bytes) -> str | None:
    """From a file's first octets. UTF-8 unless they show otherwise; None if they are not text."""
    start = start[:_LOOKED_AT]
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" not in start:
        return None if start.startswith((b"\x1f\x8b", b"PK\3\4")) else "utf-8-sig"
    # With no mark, wide text shows by its digits, punctuation and line ends, whatever its script.
    shares = {wide: _ascii_share(start, wide) for wide in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")}
    best = max(shares, key=shares.__getitem__)
    if shares[best] >= 0.25:
        return best
    return None if b"\0" in start[:64] else "utf-8-sig"


def _ascii_share(start: bytes, encoding: str) -> float:
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(start)
    except UnicodeDecodeError:
        return 0
    return 0 if not text or _CONTROL.search(text) else sum(map(str.isascii, text)) / len(text)


def decode_text(data: bytes) -> str:
    """Raises `ValueError` for a legacy code page, which could only be guessed."""
    encoding = encoding_of(data)
    if encoding is None:
        raise ValueError("it is binary, not text")
    encoding = encoding.removesuffix("-sig")  # which would not count the mark in an error's offset
    try:
        return data.decode(encoding).lstrip("\ufeff").removesuffix("\x1a")  # DOS ends a file so
    except UnicodeDecodeError as error:
        line = with_line_feeds(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        raise ValueError(f"line {line} is not valid Unicode; save it as UTF-8") from None


def with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def typing_fault(text: str, at: int) -> str:
    """To end a message about a syntax error: the cause, if it is one that a word processor or a habit brings."""
    before, here = text[max(0, at - 2) : at], text[at : at + 1]
    if here and here in "\u201c\u201d\u201e\u2018\u2019\u00ab":
        return '; write straight quotes (") in place of curly ones'
    if here and not here.isascii() and not here.isprintable():
        return f"; there is an invisible character, U+{ord(here):04X}"
    if re.search(r"[0-9],[0-9]", before + text[at : at + 2]):
        return "; a number has a decimal point, and no comma"
    return ""


def json_fault(text: str, at: int) -> str:
    """As `typing_fault`, with what is allowed elsewhere but not in JSON."""
    rest = text[at : at + 200].lstrip(" \t\n")
    if not rest and not text[at:].strip():
        return "; it is cut short"
    if rest.startswith(("//", "/*", "#")):
        return "; JSON has no comments"
    if rest.startswith("'"):
        return "; JSON has only double quotes"
    if rest.startswith("\\"):
        return "; write a backslash twice"
    if re.match(r",\s*[\]}]", rest) or (
        rest.startswith(("]", "}")) and text[max(0, at - 200) : at].rstrip().endswith(",")
    ):
        return "; JSON has no comma after the last item"
    return typing_fault(text, at)


def load_json(text: str) -> Any:
    """Raises `ValueError`. NaN and Infinity are for the caller to refuse, who can say where they are."""
    if not (text := with_line_feeds(text)).strip():
        raise ValueError("not JSON: it is empty")
    try:
        value = json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        where = f"{error.msg.removesuffix(' at')} at line {error.lineno}, column {error.colno}"
        raise ValueError(f"not JSON: {where}{json_fault(text, error.pos)}") from None
    except RecursionError:
        raise ValueError(TOO_DEEP) from None
    except ValueError as error:
        raise ValueError(plain_cause(error)) from None
    check_json_depth(text)
    return value


def plain_cause(error: ValueError) -> str:
    """Python's words for a huge integer tell a programmer which function to call."""
    return "a number has thousands of digits" if "int_max_str_digits" in str(error) else str(error)


def check_json_depth(text: str) -> None:
    """For valid JSON. How deep the parser itself goes differs from one Python to the next."""
    if text.count("[") + text.count("{") > MAX_DEPTH:
        brackets = _STRING.sub("", text).encode("ascii", "ignore").translate(*_ONLY_BRACKETS)
        for _ in range(MAX_DEPTH):
            brackets = brackets.replace(b"[]", b"")  # the innermost level
        if brackets:
            raise ValueError(TOO_DEEP)


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """For `json.loads`, which would silently keep the last of two members with one name."""
    if len(members := dict(pairs)) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the member {key[:64]!r} is given twice")
    return members
