"""The data coding scheme of cell broadcast (TS 23.038 clause 5). It is not the table of SMS."""

import re
from enum import Enum
from typing import Self

from ..identities._numbers import check_integer


class Alphabet(Enum):
    GSM7 = "GSM 7-bit"
    DATA = "8-bit data"
    UCS2 = "UCS-2"


_LANGUAGES = dict(enumerate(("de", "en", "it", "fr", "es", "nl", "sv", "da", "pt", "fi", "no", "el", "tr", "hu", "pl")))
_LANGUAGES |= {0x20: "cs", 0x24: "is"}
_DISPUTED = {0x21: "he", 0x22: "ar", 0x23: "ru"}
"""Android reads these as UCS-2 and Wireshark 4.0 as GSM 7-bit. They are read as Android does, never chosen."""
_GENERAL = (Alphabet.GSM7, Alphabet.DATA, Alphabet.UCS2, Alphabet.GSM7)


def language_code(tag: str) -> str:
    """The two letters of ISO 639 in `es`, `ES` or `es-US`."""
    match = re.fullmatch(r"([A-Za-z]{2})([-_][A-Za-z0-9_-]+)?", tag.strip())
    if not match:
        raise ValueError(f"{tag!r} is no language: give two letters of ISO 639, such as en")
    return match[1].lower()


class CodingScheme(int):
    """An `int` that knows its meaning, so that it goes straight into a message."""

    __slots__ = ()

    def __new__(cls, value: int) -> Self:
        return super().__new__(cls, check_integer("a data coding scheme", value, 0, 0xFF))

    @classmethod
    def of(cls, alphabet: Alphabet, language: str | None = None, message_class: int | None = None) -> Self:
        """The scheme that says this. No scheme has both a language and a class."""
        if language is not None:
            if alphabet is Alphabet.DATA or message_class is not None:
                raise ValueError("no coding scheme has a language together with 8-bit data or a message class")
            code = language_code(language)
            named = (value for value, known in _LANGUAGES.items() if known == code)
            return cls(0x11 if alphabet is Alphabet.UCS2 else next(named, 0x10))
        general = 0x40 | _GENERAL.index(alphabet) << 2
        if message_class is not None:
            return cls(general | 0x10 | check_integer("a message class", message_class, 0, 3))
        return cls(0x0F if alphabet is Alphabet.GSM7 else general)

    @property
    def alphabet(self) -> Alphabet:
        """Reserved values count as GSM 7-bit; those of I1 and WAP as data."""
        if self == 0x11 or self in _DISPUTED:
            return Alphabet.UCS2
        if 0x40 <= self <= 0x7F or self.has_header:
            return _GENERAL[self >> 2 & 3]
        if 0xD0 <= self <= 0xEF or (self >= 0xF0 and self & 4):
            return Alphabet.DATA
        return Alphabet.GSM7

    @property
    def language(self) -> str | None:
        """Where the value itself names one; see also `language_in_text`."""
        return _LANGUAGES.get(self) or _DISPUTED.get(self)

    @property
    def language_in_text(self) -> bool:
        return self in (0x10, 0x11)

    @property
    def compressed(self) -> bool:
        return 0x60 <= self <= 0x7F

    @property
    def has_header(self) -> bool:
        """Whether the content starts with a user data header."""
        return 0x90 <= self <= 0x9F

    @property
    def message_class(self) -> int | None:
        if self.has_header or (0x40 <= self <= 0x7F and self & 0x10):
            return self & 3
        return (self & 3 or None) if self >= 0xF0 else None

    @property
    def reserved(self) -> bool:
        if 0x40 <= self <= 0x7F or self.has_header:
            return self >> 2 & 3 == 3
        return 0x12 <= self <= 0x1F or 0x25 <= self <= 0xCF or self >= 0xF8

    @property
    def is_text(self) -> bool:
        """Whether `Content.text` can read it."""
        return self.alphabet is not Alphabet.DATA and not self.compressed and not self.has_header
