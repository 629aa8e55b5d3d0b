"""Whole numbers as people write them, and within bounds."""

import re

_NUMBER = re.compile(r"0[xX][0-9a-fA-F]{1,32}|[0-9]{1,32}")


def parse_number(text: str) -> int:
    """Read decimal or `0x` hex. Leading zeros do not mean octal."""
    text = text.strip()
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{text!r} is not a number in decimal or 0x hex")
    return int(text, 16 if text[:2].lower() == "0x" else 10)


def check_integer(what: str, value: object, low: int, high: int) -> int:
    """Return `value` if it is an integer from `low` to `high`. The error calls it `what`."""
    if not isinstance(value, int) or isinstance(value, bool):
        raise ValueError(f"{what} must be an integer, not {type(value).__name__}")
    if not low <= value <= high:
        raise ValueError(f"{what} must be {low} to {high}, not {value}")
    return value
