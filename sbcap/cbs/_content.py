"""CB Data, the content of a warning (TS 23.041 9.3.19, 9.3.20, 9.3.35).

A count of pages, then for each page 82 octets and the number of them that are in use. Handsets read
each page alone, so each has the language prefix, and no character is split between two.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Self

from .._errors import DecodeError
from . import _gsm7
from ._coding import Alphabet, CodingScheme, language_code

MAX_PAGES = 15
PAGE_OCTETS = 82
_PAGE_SEPTETS = 93
_UCS2_CR = b"\0\r"


class TextTooLongError(ValueError):
    """`excess` is the number of characters at the end that found no room."""

    __module__ = "sbcap.cbs"

    def __init__(self, message: str, excess: int) -> None:
        super().__init__(message)
        self.excess = excess


@dataclass(frozen=True, slots=True, init=False)
class Content:
    """The two values that a request needs: `dcs=content.dcs, content=content.octets`."""

    dcs: CodingScheme
    octets: bytes

    def __init__(self, dcs: int, octets: bytes) -> None:
        """Take pages that are already coded. Raises `DecodeError` if they are not whole pages."""
        count = octets[0] if octets else 0
        if not 1 <= count <= MAX_PAGES:
            raise DecodeError(f"the content announces {count} pages; it must have 1 to {MAX_PAGES}")
        if len(octets) != (due := 1 + count * (PAGE_OCTETS + 1)):
            raise DecodeError(f"the content announces {count} page(s), which take {due} octets, but has {len(octets)}")
        for number, length in enumerate(octets[PAGE_OCTETS + 1 :: PAGE_OCTETS + 1], 1):
            if length > PAGE_OCTETS:
                raise DecodeError(f"page {number} claims {length} octets of information; a page has {PAGE_OCTETS}")
        object.__setattr__(self, "dcs", CodingScheme(dcs))
        object.__setattr__(self, "octets", bytes(octets))

    @classmethod
    def from_text(
        cls, text: str, language: str | None = None, *, alphabet: Alphabet | None = None, utf16: bool = False
    ) -> Self:
        """Code the text exactly, in GSM 7-bit if that holds it and otherwise in UCS-2.

        `utf16` lets characters beyond UCS-2, such as emoji, go as surrogate pairs, which Android reads.
        Raises `TextTooLongError`, or `ValueError` for text that would not read back the same.
        """
        beyond_gsm = next((character for character in text if character not in _gsm7.SEPTETS), None)
        alphabet = alphabet or (Alphabet.UCS2 if beyond_gsm else Alphabet.GSM7)
        _check_text(text, alphabet, beyond_gsm, utf16)
        dcs = CodingScheme.of(alphabet, language)
        letters = language_code(language).encode() if language and dcs.language_in_text else b""
        if alphabet is Alphabet.GSM7:
            pages = _paginate(text, alphabet, letters and letters + b"\r", _PAGE_SEPTETS)
        else:
            pages = _paginate(text, alphabet, _gsm7.pack(letters), PAGE_OCTETS)
        filled = list(islice(pages, MAX_PAGES))
        if excess := len(text) - filled[-1][1]:
            why = f" (it needs UCS-2 for {_name(beyond_gsm)})" if beyond_gsm else ""
            raise TextTooLongError(
                f"the text is {excess:,} character(s) too long: {MAX_PAGES} pages of {alphabet.value} hold "
                f"{len(text) - excess:,} of its {len(text):,}{why}",
                excess,
            )
        pad = _pad_gsm7 if alphabet is Alphabet.GSM7 else _pad_ucs2
        return cls(dcs, bytes([len(filled)]) + b"".join(pad(page) for page, _ in filled))

    @classmethod
    def from_data(cls, data: bytes, dcs: int = 0x44) -> Self:
        """Cut 8-bit data into pages."""
        if not data:
            raise ValueError("there is no data")
        if (excess := len(data) - MAX_PAGES * PAGE_OCTETS) > 0:
            raise ValueError(f"the data is {excess:,} octet(s) too long: {MAX_PAGES} pages hold {len(data) - excess:,}")
        return cls.from_pages([data[at : at + PAGE_OCTETS] for at in range(0, len(data), PAGE_OCTETS)], dcs)

    @classmethod
    def from_pages(cls, pages: Sequence[bytes], dcs: int) -> Self:
        """Take the octets in use of each page, and pad them: text with CR, compressed with FF, data with zeros."""
        if not 1 <= len(pages) <= MAX_PAGES or not all(1 <= len(page) <= PAGE_OCTETS for page in pages):
            raise ValueError(f"there must be 1 to {MAX_PAGES} pages, each of 1 to {PAGE_OCTETS} octets")
        padded = (page + _padding(page, CodingScheme(dcs)) + bytes([len(page)]) for page in pages)
        return cls(dcs, bytes([len(pages)]) + b"".join(padded))

    @property
    def pages(self) -> tuple[bytes, ...]:
        """The octets of each page that are in use."""
        return tuple(used for used, _ in self._split())

    @property
    def data(self) -> bytes:
        return b"".join(self.pages)

    @property
    def language(self) -> str | None:
        if not self.dcs.language_in_text:
            return self.dcs.language
        letters = _gsm7.to_text(_gsm7.unpack(self.pages[0][:3])[:3])
        whole = self.dcs.alphabet is Alphabet.UCS2 or letters[2:] == "\r"
        return letters[:2] if whole and len(letters) >= 2 and letters[:2].isascii() and letters[:2].isalpha() else None

    @property
    def text(self) -> str | None:
        """None for data, compressed content and content with a header. Damage reads as U+FFFD."""
        if not self.dcs.is_text:
            return None
        prefixed = self.dcs.language_in_text and self.language is not None
        if self.dcs.alphabet is Alphabet.UCS2:
            prefix = self.pages[0][:2] if prefixed else b""
            return "".join(page.removeprefix(prefix).decode("utf-16-be", "replace").rstrip("\r") for page in self.pages)
        pages = [_septets(used, padding) for used, padding in self._split()]
        prefix = pages[0][:3] if prefixed else b""
        return "".join(_gsm7.to_text(page.removeprefix(prefix)).rstrip("\r") for page in pages)

    def _split(self) -> Iterator[tuple[bytes, bytes]]:
        for at in range(1, len(self.octets), PAGE_OCTETS + 1):
            end = at + self.octets[at + PAGE_OCTETS]
            yield self.octets[at:end], self.octets[end : at + PAGE_OCTETS]


def _name(character: str) -> str:
    return f"{character!r} (U+{ord(character):04X})"


def _check_text(text: str, alphabet: Alphabet, beyond_gsm: str | None, utf16: bool) -> None:
    if not text:
        raise ValueError("the text is empty")
    if alphabet not in (Alphabet.GSM7, Alphabet.UCS2):
        raise ValueError(f"text goes in Alphabet.GSM7 or Alphabet.UCS2, not {alphabet!r}; for data, use from_data")
    if alphabet is Alphabet.GSM7 and beyond_gsm:
        raise ValueError(f"GSM 7-bit has no {_name(beyond_gsm)}")
    if text.endswith("\r"):
        raise ValueError("the text ends in a carriage return, which handsets take for padding")
    if text.startswith("\ufeff"):
        raise ValueError("the text starts with a byte order mark (U+FEFF), which is not to be sent")
    for character in text if beyond_gsm else "":
        if "\ud800" <= character <= "\udfff":
            raise ValueError("the text is not valid Unicode; was it read in the wrong encoding?")
        if character > "\uffff" and not utf16:
            raise ValueError(f"UCS-2 has no {_name(character)}, nor anything else above U+FFFF")


def _paginate(text: str, alphabet: Alphabet, prefix: bytes, room: int) -> Iterator[tuple[bytes, int]]:
    """Each page's septets or octets, and how far into the text it reaches."""
    start, code = 0, _gsm7.to_septets if alphabet is Alphabet.GSM7 else _to_utf16
    while start < len(text):
        piece = text[start : start + (room - len(prefix)) // (1 if alphabet is Alphabet.GSM7 else 2)]
        while len(prefix) + len(code(piece)) > room:  # some characters take double room
            piece = piece[:-1]
        taken = piece.rstrip("\r")  # a last CR would be lost as padding
        if not taken:
            raise ValueError("the text has a whole page of carriage returns, which handsets take for padding")
        start += len(taken)
        yield prefix + code(taken), start


def _to_utf16(text: str) -> bytes:
    return text.encode("utf-16-be")


def _padding(page: bytes, dcs: CodingScheme) -> bytes:
    room = PAGE_OCTETS - len(page)
    if dcs.compressed:
        return b"\xff" * room  # 9.5
    if dcs.is_text and dcs.alphabet is Alphabet.UCS2:
        return (_UCS2_CR * PAGE_OCTETS)[:room]
    if dcs.is_text and not (len(page) % 7 == 0 and page[-1] < 2):  # a spare septet of zeros is padding too, and no "@"
        return _gsm7.pack(b"\r" * _PAGE_SEPTETS)[len(page) :]
    return bytes(room)


def _pad_gsm7(septets: bytes) -> bytes:
    return _gsm7.pack(septets.ljust(_PAGE_SEPTETS, b"\r")) + bytes([(7 * len(septets) + 7) // 8])


def _pad_ucs2(octets: bytes) -> bytes:
    return octets + _UCS2_CR * ((PAGE_OCTETS - len(octets)) // 2) + bytes([len(octets)])


def _septets(used: bytes, padding: bytes) -> bytes:
    septets = _gsm7.unpack(used)
    if len(used) % 7 == 0 and not any(padding):
        # After 7, 15, 23... septets, the last octet has room for one more. Padded with zeros, it is no "@".
        return septets.removesuffix(b"\0")
    return septets
