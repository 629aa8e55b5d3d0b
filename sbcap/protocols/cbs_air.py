"""Cell broadcast as GSM and UMTS send it (TS 23.041 9.4.1.2, 9.4.1.3.2, 9.4.2.2). `decode` raises `DecodeError`."""

import struct
from dataclasses import dataclass
from typing import Self

from .._errors import DecodeError
from ..identities._numbers import check_integer
from ._sibs import _AboutWarning, _check_octets

__all__ = ["PAGE_OCTETS", "PRIMARY_OCTETS", "GsmPage", "Primary", "UmtsMessage", "paginate"]

_PAGE, _PRIMARY, _UMTS_HEADER = struct.Struct(">HHBB82s"), struct.Struct(">HH2s50s"), struct.Struct(">BHHB")
PAGE_OCTETS, PRIMARY_OCTETS = _PAGE.size, _PRIMARY.size
_CONTENT_OCTETS, _MAX_PAGES = 82, 15
_CBS_MESSAGE = 1
"""The message type of TS 25.324 11.1."""


@dataclass(frozen=True, slots=True, kw_only=True)
class GsmPage(_AboutWarning):
    dcs: int
    number: int
    """From 1."""
    total: int
    content: bytes
    """With its padding: a page does not say how much of it is in use."""

    def __post_init__(self) -> None:
        _AboutWarning.__post_init__(self)
        check_integer("a data coding scheme", self.dcs, 0, 0xFF)
        check_integer("a page number", self.number, 1, check_integer("the number of pages", self.total, 1, _MAX_PAGES))
        _check_octets("the content", self.content, _CONTENT_OCTETS, _CONTENT_OCTETS)

    def encode(self) -> bytes:
        return _PAGE.pack(self.serial, self.message_id, self.dcs, self.number << 4 | self.total, self.content)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        if len(data) != PAGE_OCTETS:
            raise DecodeError(f"a page has {PAGE_OCTETS} octets, not {len(data):,}")
        serial, message_id, dcs, parameter, content = _PAGE.unpack(data)
        number, total = divmod(parameter, 16) if parameter >> 4 and parameter & 15 else (1, 1)  # 9.4.1.2.4
        if number > total:
            raise DecodeError(f"it claims to be page {number} of {total}")
        return cls(message_id=message_id, serial=serial, dcs=dcs, number=number, total=total, content=content)


@dataclass(frozen=True, slots=True, kw_only=True)
class Primary(_AboutWarning):
    """The ETWS primary notification of GSM."""

    warning_type: bytes
    security_information: bytes = bytes(50)

    def __post_init__(self) -> None:
        _AboutWarning.__post_init__(self)
        _check_octets("the warning type", self.warning_type, 2, 2)
        _check_octets("the security information", self.security_information, 50, 50)

    def encode(self) -> bytes:
        return _PRIMARY.pack(self.serial, self.message_id, self.warning_type, self.security_information)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        if len(data) != PRIMARY_OCTETS:
            raise DecodeError(f"a primary notification has {PRIMARY_OCTETS} octets, not {len(data):,}")
        serial, message_id, kind, security = _PRIMARY.unpack(data)
        return cls(message_id=message_id, serial=serial, warning_type=kind, security_information=security)


@dataclass(frozen=True, slots=True, kw_only=True)
class UmtsMessage(_AboutWarning):
    dcs: int
    content: bytes
    """The whole CB Data."""

    def __post_init__(self) -> None:
        _AboutWarning.__post_init__(self)
        check_integer("a data coding scheme", self.dcs, 0, 0xFF)
        _pages(self.content)

    def encode(self) -> bytes:
        return _UMTS_HEADER.pack(_CBS_MESSAGE, self.message_id, self.serial, self.dcs) + self.content

    @classmethod
    def decode(cls, data: bytes) -> Self:
        if len(data) < _UMTS_HEADER.size or data[0] != _CBS_MESSAGE:
            raise DecodeError("it is not a CBS message")
        _, message_id, serial, dcs = _UMTS_HEADER.unpack_from(data)
        return cls(message_id=message_id, serial=serial, dcs=dcs, content=data[_UMTS_HEADER.size :])


def paginate(message_id: int, serial: int, dcs: int, content: bytes) -> list[GsmPage]:
    """The pages of this CB Data. Raises `DecodeError` if it is not whole pages."""
    pages = _pages(content)
    return [
        GsmPage(message_id=message_id, serial=serial, dcs=dcs, number=number, total=len(pages), content=page)
        for number, page in enumerate(pages, 1)
    ]


def _pages(content: bytes) -> list[bytes]:
    if not (content and 1 <= content[0] <= _MAX_PAGES and len(content) == 1 + content[0] * (_CONTENT_OCTETS + 1)):
        raise DecodeError(f"the content is not 1 to {_MAX_PAGES} whole pages")
    return [content[at : at + _CONTENT_OCTETS] for at in range(1, len(content), _CONTENT_OCTETS + 1)]
