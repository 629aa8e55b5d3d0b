"""The PDU envelope and its IE containers, which SBc-AP, S1AP, NGAP and SABP share (TS 29.168 4.4.3, 4.4.8).

Every field at this level is aligned, so it is cut and joined as octets. Tests hold it equal to what
asn1tools makes of the same types in `asn1/`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple, Self

from .._errors import DecodeError
from ..identities._numbers import check_integer

MAX_PDU_OCTETS = 2 * 1024 * 1024
"""The largest PDU that is coded or carried. A request with 65,535 cells and as many TAIs is 852 kB."""

FRAGMENT = 16384
_EXTENSION_BIT, _SECOND_BIT = 0x80, 0x40


class Criticality(IntEnum):
    """What a receiver does with an item that it does not understand (TS 29.168 4.5.3.2)."""

    REJECT = 0
    IGNORE = 1
    NOTIFY = 2


class PduKind(IntEnum):
    INITIATING = 0
    SUCCESSFUL = 1
    UNSUCCESSFUL = 2


_CRITICALITIES, _KINDS = tuple(Criticality), tuple(PduKind)


class RawIe(NamedTuple):
    """An information element whose value is still octets."""

    id: int
    criticality: Criticality
    value: bytes


@dataclass(frozen=True, slots=True)
class Pdu:
    """A PDU with its IEs exactly as given: in any order, repeated, missing or nonsense."""

    kind: PduKind
    procedure_code: int
    criticality: Criticality
    ies: tuple[RawIe, ...] = ()
    extensions: tuple[RawIe, ...] = ()
    """SBc-AP's second container, `protocolExtensions`."""
    opaque: bytes | None = None
    """Where set, the whole message in place of the two containers."""

    def encode(self) -> bytes:
        """Raises `ValueError` only for what the envelope has no bits for."""
        check_integer("the kind of PDU", self.kind, 0, 2)
        check_integer("the procedure code", self.procedure_code, 0, 255)
        check_integer("the criticality", self.criticality, 0, 2)
        for container in self.ies, self.extensions:
            check_integer("the number of IEs", len(container), 0, 65535)
        body = self.opaque
        if body is None:
            body = write_body([write_ie(ie) for ie in self.ies], [write_ie(ie) for ie in self.extensions])
        return write_envelope(pdu_header(self.kind, self.procedure_code, self.criticality), body)

    def without(self, ie_id: int) -> Self:
        """A copy that lacks this IE."""
        return replace(
            self,
            ies=tuple(ie for ie in self.ies if ie.id != ie_id),
            extensions=tuple(ie for ie in self.extensions if ie.id != ie_id),
        )

    def with_ie(self, ie: RawIe) -> Self:
        """A copy with `ie` in the place of the IE that has its id, or else last of `ies`."""
        if all(old.id != ie.id for old in self.ies + self.extensions):
            return replace(self, ies=(*self.ies, ie))
        return replace(
            self,
            ies=tuple(ie if old.id == ie.id else old for old in self.ies),
            extensions=tuple(ie if old.id == ie.id else old for old in self.extensions),
        )


def write_open_type(value: bytes) -> bytes:
    """The value behind its length, in fragments from 16,384 octets on (X.691 11.9.3)."""
    size = len(value)
    if size < 128:
        return size.to_bytes() + value
    if size < FRAGMENT:
        return (0x8000 | size).to_bytes(2) + value
    parts: list[bytes | memoryview] = []
    rest = memoryview(value)
    while blocks := min(len(rest) // FRAGMENT, 4):
        parts += (0xC0 | blocks).to_bytes(), rest[: blocks * FRAGMENT]
        rest = rest[blocks * FRAGMENT :]
    return b"".join([*parts, write_open_type(bytes(rest))])


def read_open_type(data: bytes, at: int) -> tuple[bytes, int]:
    """The value that starts at `at`, and where it ends. `IndexError` if its length is cut off."""
    parts = []
    while True:
        size = first = data[at]
        start = at + 1
        if first >= 0xC0:
            if not 0xC1 <= first <= 0xC4:
                raise DecodeError(f"0x{first:02x} at octet {at} is not a length")
            size = (first & 7) * FRAGMENT
        elif first >= 0x80:
            size = (first & 0x3F) << 8 | data[start]
            start += 1
        if start + size > len(data):
            raise DecodeError(f"cut short: octet {at} announces {size} octets and {len(data) - start} follow")
        at = start + size
        parts.append(data[start:at])
        if first < 0xC0:
            return b"".join(parts), at


def pdu_header(kind: int, procedure_code: int, criticality: int) -> bytes:
    return bytes((kind << 5, procedure_code, criticality << 6))


def write_envelope(header: bytes, body: bytes) -> bytes:
    data = header + write_open_type(body)
    if len(data) > MAX_PDU_OCTETS:
        raise ValueError(f"the PDU would take {len(data):,} octets; the limit is {MAX_PDU_OCTETS:,}")
    return data


def read_header(data: bytes) -> tuple[PduKind, int, Criticality]:
    """The kind of PDU, the procedure code and its criticality."""
    if len(data) > MAX_PDU_OCTETS:
        raise DecodeError(f"the PDU has {len(data):,} octets; the limit is {MAX_PDU_OCTETS:,}")
    if len(data) < 4:
        raise DecodeError(f"cut short: no PDU has as few as {len(data)} octet(s)")
    if data[0] >> 5 > 2:
        raise DecodeError(f"0x{data[0]:02x} at octet 0 is no kind of PDU: expected 00, 20 or 40")
    if data[2] >> 6 > 2:
        raise DecodeError(f"0x{data[2]:02x} at octet 2 is no criticality")
    return _KINDS[data[0] >> 5], data[1], _CRITICALITIES[data[2] >> 6]


def read_message(data: bytes) -> tuple[bytes, int]:
    """The message behind the header, and the number of octets left over."""
    try:
        body, end = read_open_type(data, 3)
    except IndexError:
        raise DecodeError(f"cut short: the PDU ends after {len(data)} octets, inside a length") from None
    return body, len(data) - end


def ie_header(ie_id: int, criticality: int) -> bytes:
    check_integer("the id of an IE", ie_id, 0, 65535)
    check_integer("the criticality of an IE", criticality, 0, 2)
    return (ie_id << 8 | criticality << 6).to_bytes(3)


def write_ie(ie: RawIe) -> bytes:
    return ie_header(ie.id, ie.criticality) + write_open_type(ie.value)


def write_body(ies: list[bytes], extensions: list[bytes]) -> bytes:
    """A message from IEs that are already written."""
    second: Iterable[bytes] = ((len(extensions) - 1).to_bytes(2), *extensions) if extensions else ()
    return b"".join((b"\x40" if extensions else b"\0", len(ies).to_bytes(2), *ies, *second))


def read_body(body: bytes, two_containers: bool) -> tuple[tuple[RawIe, ...], tuple[RawIe, ...], bool]:
    """The IEs, the extensions, and whether components of a later version followed them."""
    try:
        ies, at = _read_container(body, 3, body[1] << 8 | body[2])
        extensions: tuple[RawIe, ...] = ()
        if two_containers and body[0] & _SECOND_BIT:
            extensions, at = _read_container(body, at + 2, (body[at] << 8 | body[at + 1]) + 1)
        if extended := bool(body[0] & _EXTENSION_BIT):
            at = _skip_additions(body, at)
    except IndexError:
        raise DecodeError(f"cut short: the message ends after {len(body)} octets, before its last IE") from None
    if at != len(body):
        raise DecodeError(f"{len(body) - at} octet(s) of the message are left over after its last IE")
    return ies, extensions, extended


def _read_container(body: bytes, at: int, count: int) -> tuple[tuple[RawIe, ...], int]:
    ies = []
    for _ in range(count):
        ie_id, criticality, size = body[at] << 8 | body[at + 1], body[at + 2] >> 6, body[at + 3]
        if criticality > 2:
            raise DecodeError(f"IE {ie_id}: 0x{body[at + 2]:02x} at octet {at + 2} of the message is no criticality")
        if size < 128 and (end := at + 4 + size) <= len(body):
            value, at = body[at + 4 : end], end
        else:
            try:
                value, at = read_open_type(body, at + 3)
            except DecodeError as error:
                raise DecodeError(f"IE {ie_id}: {error} (counted within the message)") from None
        ies.append(RawIe(ie_id, _CRITICALITIES[criticality], value))
    return tuple(ies), at


def _skip_additions(body: bytes, at: int) -> int:
    """Pass a count, a bit map and an open type for each bit that is set (X.691 19.7 to 19.9)."""
    if body[at] & 0x80:
        raise DecodeError("the message claims more than 64 extension additions")
    count = (body[at] >> 1) + 1
    end = at + (7 + count + 7) // 8
    if end > len(body):
        raise IndexError(end)
    present = int.from_bytes(body[at:end]) >> (-(7 + count) % 8) & ((1 << count) - 1)
    for _ in range(present.bit_count()):
        _, end = read_open_type(body, end)
    return end
