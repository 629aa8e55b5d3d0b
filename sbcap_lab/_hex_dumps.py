"""Hex as tools show it: dumps with offsets and a column of text, whole frames, and PDUs inside lines of a log."""

import re
from contextlib import suppress
from itertools import chain

from sbcap import DecodeError
from sbcap.capture._headers import TCP
from sbcap.capture._layers import ETHERNET, RAW_IP, SLL, SLL2, Layers
from sbcap.per._pdu import read_body, read_header, read_message
from sbcap.protocols import cbsp, sabp

_OFFSET = re.compile(
    r"(?:^|\s)(?:0x)?([0-9a-f]{4,8})(?::\s|\s\s|\t|\s(?=[0-9a-f]{2}\s))\s*(?=[0-9a-f]{2})", re.IGNORECASE
)
_GROUP = re.compile(r"\s*((?:[0-9a-f]{2}){1,8})(?:-| - |(?=\s|$))", re.IGNORECASE)
_RUN = re.compile(r"(?<![0-9a-z])(?:0x)?[0-9a-f]{2}(?:[ ,:-]{0,2}(?:0x)?[0-9a-f]{2}){6,}(?![0-9a-z])", re.IGNORECASE)
_NOT_DIGITS = re.compile(r"0x|[ ,:-]", re.IGNORECASE)
_MOST_IN_ROW, _MOST_BEFORE_PDU, _LONGEST_ROW = 32, 12, 400


def dump_row(line: str, due: int) -> tuple[int, bytes] | None:
    """Its offset and its octets. A log's prefix may come before it. Outside a dump, `due` and the offset are 0."""
    rows = [
        (int(match[1], 16), octets)
        for match in (_OFFSET.finditer(line) if len(line) < _LONGEST_ROW else ())
        if (octets := _row(line[match.end() :].rstrip()))
    ]
    return next((row for row in rows if row[0] in (0, due)), rows[0] if rows and due else None)


def _row(text: str) -> bytes | None:
    """The column of text may look like more hex, so the octets end where what follows is their picture."""
    octets, at, found = b"", 0, None
    while len(octets) < _MOST_IN_ROW and (group := _GROUP.match(text, at)):
        octets, at = octets + bytes.fromhex(group[1]), group.end()
        picture = "".join(chr(octet) if 32 < octet < 127 else "" if octet == 32 else "." for octet in octets)
        rest = "".join(text[at:].split()).replace("·", ".")
        if rest in (picture, f"|{picture}|", "".join(chr(o) if 32 < o < 127 else "." for o in octets)) and rest:
            return octets
        found = None if rest else octets
    return found


def is_whole(data: bytes) -> bool:
    """Whether it is one PDU, by its header and the lengths within."""
    if len(data) == 4 + int.from_bytes(data[1:4]) and cbsp.inspect(data).name:
        return True
    with suppress(DecodeError):
        read_header(data)
        body, left_over = read_message(data)
        read_body(body, two_containers=True)
        return not left_over
    return False


def in_log_line(line: str) -> bytes | None:
    """The PDU among its other words. A time or a length just before it may look like hex too."""
    for run in _RUN.finditer(line):
        starts = chain([0], (gap.end() for gap in re.finditer(r"[ ,:-]+", run[0][: 4 * _MOST_BEFORE_PDU])))
        for start in starts:
            if is_whole(data := bytes.fromhex(_NOT_DIGITS.sub("", run[0][start:]))):
                return data
    return None


def in_frame(data: bytes) -> list[tuple[bytes, int, tuple[int, int]]]:
    """Where it is a whole frame and no PDU: its unfragmented messages, each with its PPID and the ports."""
    found: list[tuple[bytes, int, tuple[int, int]]] = []
    for link_type in () if is_whole(data) else (ETHERNET, SLL, SLL2, RAW_IP):
        _, packet, protocol = Layers().peel(link_type, data, 0) or (b"", b"", 0)
        at, ports = 12, (int.from_bytes(packet[:2]), int.from_bytes(packet[2:4]))
        if protocol == TCP:
            payload = packet[4 * (int.from_bytes(packet[12:13]) >> 4) :]
            found += [(payload, 0, ports)] if payload and {cbsp.PORT, sabp.PORT} & {*ports} else []
            continue
        while (length := int.from_bytes(packet[at + 2 : at + 4])) >= 4:
            if packet[at] == 0 and packet[at + 1] & 3 == 3 and length > 16:
                found.append((packet[at + 16 : at + length], int.from_bytes(packet[at + 12 : at + 16]), ports))
            at += length + -length % 4
    return found
