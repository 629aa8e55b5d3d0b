"""The CBS index in its enhanced format (TS 23.041 clause 10): a text that lists an operator's services."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from .._errors import DecodeError
from ..identities._numbers import check_integer
from . import _gsm7
from ._coding import Alphabet
from ._content import Content

INDEX_MESSAGE_CODE = 0b1010101010
"""In the serial number of every index message. The root has the message identifier 0."""

_HEAD = re.compile(r"EI([0-9]{1,9})")
_INTRO = re.compile(r"([A-Za-z]*)(?:([0-9]{1,9})([. ])| )(.+)")


def _check(subindex: str, name: str) -> None:
    if not re.fullmatch(r"[A-Za-z]*", subindex):
        raise ValueError(f"the id of a subindex is letters from a to z, not {subindex!r}")
    if not name:
        raise ValueError("a name in an index cannot be empty")
    if wrong := next((each for each in name if each in "\r\n" or each not in _gsm7.SEPTETS), None):
        raise ValueError(f"a name in an index is one line of GSM 7-bit, which has no {wrong!r}")


@dataclass(frozen=True, slots=True)
class Subindex:
    """A heading within the same message. Its id begins with that of its parent."""

    id: str
    name: str

    def __post_init__(self) -> None:
        if not self.id:
            raise ValueError("a subindex needs an id")
        _check(self.id, self.name)

    def __str__(self) -> str:
        return f"{self.id} {self.name}"


@dataclass(frozen=True, slots=True)
class Service:
    message_id: int
    name: str
    subindex: str = ""
    """The id of its heading; empty on the first level."""
    child: bool = False
    """Whether that message is an index too."""

    def __post_init__(self) -> None:
        check_integer("a message identifier", self.message_id, 0, 0xFFFF)
        _check(self.subindex, self.name)

    def __str__(self) -> str:
        return f"{self.subindex}{self.message_id}{'.' if self.child else ' '}{self.name}"


@dataclass(frozen=True, slots=True, init=False)
class Index:
    """One index message."""

    entries: tuple[Subindex | Service, ...]
    version: int

    def __init__(self, entries: Iterable[Subindex | Service], version: int = 1) -> None:
        object.__setattr__(self, "entries", tuple(entries))
        object.__setattr__(self, "version", check_integer("the version of an index", version, 0, 999_999_999))
        if not self.entries:
            raise ValueError("an index needs an entry")
        headings = [entry.id for entry in self.entries if isinstance(entry, Subindex)]
        if len(set(headings)) < len(headings):
            raise ValueError("two subindexes have the same id")
        for entry in self.entries:
            if isinstance(entry, Service) and entry.subindex and entry.subindex not in headings:
                raise ValueError(
                    f"service {entry.message_id} is in subindex {entry.subindex!r}, which is not introduced"
                )

    def to_text(self) -> str:
        return "".join(f"{line}\r\n" for line in (f"EI{self.version}", *self.entries))

    def to_content(self, language: str | None = None) -> Content:
        """Raises `TextTooLongError` beyond 15 pages: move a part to a child."""
        return Content.from_text(self.to_text(), language, alphabet=Alphabet.GSM7)

    @classmethod
    def from_text(cls, text: str) -> Self:
        """Raises `DecodeError`. LF alone ends a line too, as a CR at the end of a page is lost as padding."""
        head, *lines = re.split(r"\r?\n", text.rstrip("\r\n"))
        if not (version := _HEAD.fullmatch(head)):
            raise DecodeError("an index begins with EI and its version")
        entries: list[Subindex | Service] = []
        try:
            for number, line in enumerate(lines, 2):
                if not (intro := _INTRO.fullmatch(line)):
                    raise ValueError(f"line {number} introduces neither a subindex nor a service")
                heading, digits, delimiter, name = intro.groups()
                entries.append(
                    Service(int(digits), name, heading, delimiter == ".") if digits else Subindex(heading, name)
                )
            return cls(entries, int(version[1]))
        except ValueError as error:
            raise DecodeError(f"the index cannot be read: {error}") from None

    @classmethod
    def from_content(cls, content: Content) -> Self:
        if (text := content.text) is None:
            raise DecodeError(f"an index is text, which coding scheme 0x{content.dcs:02x} is not")
        return cls.from_text(text)
