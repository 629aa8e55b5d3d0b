"""PDUs in hex, one on each line: `[name] [protocol] hex`.

Words may be parted by spaces, tabs, commas, semicolons or bars, and quoted. The hex may have spaces,
colons or `0x` between its octets. `#` starts a comment.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple, TextIO

from sbcap.per import MAX_PDU_OCTETS
from sbcap.protocols import PROTOCOL_NAMES

from ._input import protocol_from

_MAX_LINE = 6 * MAX_PDU_OCTETS + 1000  # "0x00, " for each octet
_SHORTEST_HEX = 14
_WORD = re.compile(r"[^\s,;|\"'\ufeff]+")
_HEX = re.compile(r"(?:0[xX])?([0-9a-fA-F:]+)")
_LOOKS_LIKE_A_PDU = re.compile(r"^\W*(?:0x)?00|[0-9a-fA-F]{9}|(?:\b(?:0x)?[0-9a-fA-F]{2}\b\W{1,2}){7}")


class HexPdu(NamedTuple):
    data: bytes
    name: str | None = None
    protocol: str | None = None


def parse_line(line: str) -> HexPdu | None:
    """None for a line with nothing on it. Raises `ValueError`."""
    words = _WORD.findall(line.partition("#")[0])
    if not words:
        return None
    protocol_at = max((at for at, word in enumerate(words) if len(word) < 8 and protocol_from(word)), default=None)
    if protocol_at is not None:
        name, protocol, words = (
            " ".join(words[:protocol_at]),
            protocol_from(words[protocol_at]),
            words[protocol_at + 1 :],
        )
        return HexPdu(_octets(words), name or None, protocol)
    if len(words) == 2 and len(words[0]) < 8 and len(words[1]) >= _SHORTEST_HEX:  # a name or a row number, hex or not
        return HexPdu(_octets(words[1:]), words[0])
    if len(words) == 1 or _HEX.fullmatch(words[0]) or _LOOKS_LIKE_A_PDU.match(words[0]):
        return HexPdu(_octets(words))
    if len(words) == 3 and not _HEX.fullmatch(words[1]) and _HEX.fullmatch(words[2]):
        raise ValueError(f"the protocol {words[1]!r} is not supported: only {' and '.join(PROTOCOL_NAMES)} are")
    return HexPdu(_octets(words[1:]), words[0])


def _octets(words: list[str]) -> bytes:
    if not words:
        raise ValueError("there is no hex")
    digits: list[str] = []
    for word in words:
        if not (match := _HEX.fullmatch(word)):
            wrong = next(c for c in word.lower().removeprefix("0x") or "x" if c not in "0123456789abcdef:")
            raise ValueError(f"{wrong!r} in {word[:24]!r}{'...' * (len(word) > 24)} is no hex digit")
        digits += match[1].split(":")
    if any(len(group) % 2 for group in digits):
        raise ValueError("the hex has an odd number of digits")
    return bytes.fromhex("".join(digits))


def read_lines(text: TextIO) -> Iterator[tuple[int, HexPdu | ValueError | None]]:
    """By line number: each PDU, what is wrong with a line, or None for a title above the first PDU."""
    number, in_titles = 0, True
    while line := text.readline(_MAX_LINE):
        number += 1
        if len(line) == _MAX_LINE:
            yield number, ValueError(f"it is longer than any PDU of {MAX_PDU_OCTETS:,} octets; reading stops here")
            return
        found: HexPdu | ValueError | None
        try:
            if not (found := parse_line(line)):
                continue
            is_title = bool(found.name) and not found.protocol and len(found.data) < 3  # as "Results 2026"
        except ValueError as error:
            found, is_title = error, not _LOOKS_LIKE_A_PDU.search(line)
        in_titles &= is_title
        yield number, None if in_titles else found
