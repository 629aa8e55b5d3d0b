"""Changes to an input that libFuzzer's own, which know only octets, would seldom come upon."""

import re
import time

STRETCHED_OCTETS = 60_000

_VALUE = re.compile(rb'"(?:[^"\\\n]|\\.)*"|[^\s"<>,;:=\[\]{}]+|(?<=>)[^<]+')
_GROUP = re.compile(rb"(?=(\[[^\[\]]*\]|\{[^{}]*\}|<(\w+)[^<>]*>.*?</\2>|(?<=\n).*\n))")
_ODD = (
    *("", " ", "0", "-1", "0.5", "-0.0", "90", "-180", "255", "65535", "65536", "4294967296", "0x", "1e308", "1e999"),
    *("1e-320", "9" * 20, "9" * 400, "9" * 5000, "nan", "NaN", "Infinity", "inf", "²", "٣", "İ", "ß", "😀", "\ufeff"),
    *(r"\u0000", r"\ud800", r"\n", r"\r", "&#13;", "null", "true", "[]", "[[]]", "[null]", "{}", "[{}]", "[0, 0]"),
    *("0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59", "1970-01-01T00:00:00Z", "2030-01-01T24:00:00Z"),
)


def with_another_value(text, rng):
    """A word, string, bracket, element or line of it is doubled, or gives way to an odd value or to another."""
    spans = [match.span() for match in _VALUE.finditer(text)]
    if rng.random() < 0.3:
        spans = [match.span(1) for match in _GROUP.finditer(text)]
    if not spans:
        return text
    (start, end), odd = rng.choice(spans), rng.choice(_ODD).encode()
    new = rng.choice([odd, odd, b'"%s"' % odd, text[slice(*rng.choice(spans))], text[start:end] * 2])
    return text[:start] + new + text[end:]


def stretched(data, rng):
    """With a piece of it repeated, which shows work that grows faster than the input."""
    at = rng.randrange(len(data) or 1)
    piece = data[at : at + rng.choice([1, 1, 2, 3, 4, 8, rng.randint(1, 100)])] or b" "
    return data[:at] + piece * (STRETCHED_OCTETS // len(piece)) + data[at:]


def minimised(data, still_fails, seconds):
    """Without each piece that can go, as far as the time allows."""
    size, deadline = len(data) // 2, time.monotonic() + seconds
    while size:
        at = 0
        while at < len(data) and time.monotonic() < deadline:
            if still_fails(shorter := data[:at] + data[at + size :]):
                data = shorter
            else:
                at += size
        size //= 2
    return data
