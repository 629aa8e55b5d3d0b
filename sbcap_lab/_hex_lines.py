"""PDUs in hex, one on each line as `[name] [protocol] hex`, or pasted from Wireshark or a log.

Words may be parted by spaces, tabs, commas, semicolons or bars, and quoted. The hex may have spaces,
colons, `0x` or `\\x` between its octets. `#` starts a comment.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, pairwise
from typing import NamedTuple, TextIO

from sbcap.per import MAX_PDU_OCTETS
from sbcap.protocols import PROTOCOL_NAMES, cbsp, ngap, s1ap, sabp, sbc_ap

from ._hex_dumps import dump_row, in_frame, in_log_line, is_whole
from ._input import protocol_from

_MAX_LINE = 6 * MAX_PDU_OCTETS + 1000  # "0x00, " for each octet
_SHORTEST_HEX, _MAX_WRAPPED = 14, 65_536
_TIME = re.compile(r"\d\d:\d\d:\d\d[.,\d]*")
_PART = re.compile(r"(?:tvb|STRING) \(\d+ bytes?\):")
"""The title under which tshark dumps a field again."""
_NAME = re.compile(r"sbc-?ap|s1ap|ngap|cbsp|sabp", re.IGNORECASE)
_WORD = re.compile(r"[^\s,;|\"'\ufeff]+")
_NOT_WORDS = re.compile(r"#.*|/\*.{0,200}?\*/|\\x|\\$|\};?\s*$|^.{0,200}= *\{|^\s*```\w*$")
"""Comments, and what C, Python and Markdown put around octets."""
_PROTOCOLS = {
    "sbcap": (sbc_ap.PPID, sbc_ap.PORT),
    "s1ap": (s1ap.PPID, s1ap.PORT),
    "ngap": (ngap.PPID, ngap.PORT),
    "cbsp": (None, cbsp.PORT),
    "sabp": (None, sabp.PORT),
}
_HEX = re.compile(r"(?:0[xX])?([0-9a-fA-F:]+)")
_LOOKS_LIKE_A_PDU = re.compile(r"^\W*(?:0x)?00|[0-9a-fA-F]{9}|(?:\b(?:0x)?[0-9a-fA-F]{2}\b\W{1,2}){7}")


class _OtherProtocolError(ValueError):
    pass


class HexPdu(NamedTuple):
    data: bytes
    name: str | None = None
    protocol: str | None = None


def parse_line(line: str) -> HexPdu | None:
    """None for a line with nothing on it. Raises `ValueError`."""
    words = _WORD.findall(_NOT_WORDS.sub(" ", line.rstrip()))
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
    if len(words) == 3 and words[1].isalnum() and not _HEX.fullmatch(words[1]) and _HEX.fullmatch(words[2]):
        raise _OtherProtocolError(f"the protocol {words[1]!r} is not supported: only {', '.join(PROTOCOL_NAMES)} are")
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


Found = tuple[int, HexPdu | ValueError | None]
"""A line's number, and the PDU that begins there, what is wrong with it, or None where it is passed over."""


def read_lines(text: TextIO) -> Iterator[Found]:
    for number, found in _unwrapped(_lines(text)):
        yield from ((number, pdu) for pdu in (unframed(found) if isinstance(found, HexPdu) else [found]))


def unframed(pdu: HexPdu) -> list[HexPdu]:
    """People copy the whole packet as often as the PDU."""
    return [
        HexPdu(data, pdu.name, next((n for n, (p, port) in _PROTOCOLS.items() if p == ppid or port in ports), None))
        for data, ppid, ports in in_frame(pdu.data)
    ] or [pdu]


def _lines(text: TextIO) -> Iterator[Found]:
    """Lines with no PDU are passed over above the first, and anywhere in a log or among dumps."""
    number, among_words, dump, dump_at = 0, True, bytearray(), 0
    for above, line in pairwise(chain([""], iter(lambda: text.readline(_MAX_LINE), ""))):
        number += 1
        if len(line) == _MAX_LINE or len(dump) > MAX_PDU_OCTETS:
            yield number, ValueError(f"it is longer than any PDU of {MAX_PDU_OCTETS:,} octets; reading stops here")
            return
        row = dump_row(line, len(dump))
        if row and row[0] not in (0, len(dump)):
            yield number, ValueError(f"the dump goes on at offset {row[0]:#x}, where {len(dump):#x} is due")
            dump, dump_at = bytearray(min(row[0], MAX_PDU_OCTETS)), 0  # so that its other rows are passed over
        elif dump and not (row and row[0]):
            yield from [(dump_at, HexPdu(bytes(dump)))] if dump_at else ()
            dump, end = bytearray(), f"{len(dump):x}"
            if line.strip().lstrip("0").lower() == end:  # as hexdump and od end
                continue
        if row and (row[0] or not _is_plain(line)):
            dump_at, among_words = dump_at if row[0] else 0 if _PART.search(above) else number, True
            dump += row[1]
            continue
        found: HexPdu | ValueError | None
        try:
            if not (found := parse_line(line)):
                continue
            no_pdu = bool(found.name) and not found.protocol and len(found.data) < 3  # as "Results 2026"
        except ValueError as error:
            found, no_pdu = error, not _LOOKS_LIKE_A_PDU.search(_TIME.sub("", line))
        settled = is_whole(found.data) if isinstance(found, HexPdu) else isinstance(found, _OtherProtocolError)
        if not settled and (logged := in_log_line(line)):
            among_words = True
            yield number, HexPdu(logged, None, next(filter(None, map(protocol_from, _NAME.findall(line))), None))
        else:
            among_words &= no_pdu or isinstance(found, ValueError)
            yield number, None if among_words and no_pdu else found
    if dump and dump_at:
        yield dump_at, HexPdu(bytes(dump))


def _is_plain(line: str) -> bool:
    """A PDU may begin with 0000 too."""
    with suppress(ValueError):
        return bool((pdu := parse_line(line)) and is_whole(pdu.data))
    return False


def _unwrapped(lines: Iterator[Found]) -> Iterator[Found]:
    """Join lines that make a whole PDU or frame only together."""
    held: list[tuple[int, HexPdu]] = []
    joined = bytearray()
    for number, found in chain(lines, [(0, None)]):
        piece = found if isinstance(found, HexPdu) and not is_whole(found.data) else None
        if held and not (piece and not piece.name and number == held[-1][0] + 1 and len(joined) < _MAX_WRAPPED):
            yield from [(held[0][0], held[0][1]._replace(data=bytes(joined)))] if _is_frame(joined, held) else held
            held, joined = [], bytearray()
        if piece:
            held.append((number, piece))
            joined += piece.data
            if is_whole(bytes(joined)):
                yield held[0][0], held[0][1]._replace(data=bytes(joined))
                held, joined = [], bytearray()
        elif number:
            yield number, found


def _is_frame(joined: bytearray, held: list[tuple[int, HexPdu]]) -> bool:
    return not any(is_whole(data) for data, *_ in in_frame(held[0][1].data)) and bool(in_frame(bytes(joined)))
