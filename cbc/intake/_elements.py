"""Reading the children of an element: in any order and letter case, but never by guessing."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from enum import StrEnum
from typing import TypeVar

from ._notice import ResponseCode, UnreadableError
from ._xml import Element, name_of, text_of

E = TypeVar("E", bound=StrEnum)

_MAX_NAME = 1000
_TIME = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?) ?(?:Z|([+-])(\d\d?)(?::?(\d\d))?)", re.A)
_SPELLINGS = """en english eng, es spanish spa, fr french fra fre, nl dutch nld dut, zh chinese zho chi, ko korean kor,
    th thai tha, mn mongolian mon, km khmer khm, cy welsh cym wel, de german deu ger, ja japanese jpn,
    lt lithuanian lit, ru russian rus, ar arabic ara, he hebrew heb iw"""
_LANGUAGES = {name: code for code, *names in map(str.split, _SPELLINGS.split(",")) for name in names}
"""IBAG's names, and other spellings of the languages that profiles ask for."""
_WEIGHTY = frozenset(
    """info parameter eventcode valuename expires expires_date_time special_handling area polygon circle geocode
    cmas_geocode cell_identifier""".split()  # noqa: SIM905
)
"""To overlook one of these for being misplaced, or within a misspelt element, could broadcast what must not be."""


class Children:
    """Raises `UnreadableError`, naming the element."""

    def __init__(self, element: Element, known: str, notes: list[str], prefix: str = "", *, closed: bool = False):
        """`known` has the names that may occur. Any other is noted, or refused if `closed`."""
        self._prefix, self._found = prefix, defaultdict[str, list[Element]](list)
        namespace, self._parent = name_of(element)
        self._namespace = namespace
        names = known.lower().split()
        for child in element.iterchildren("*"):
            space, local = name_of(child)
            name = self._short_name(child)
            if name in names and space in (namespace, ""):
                self._found[name].append(child)
            elif closed or name in _WEIGHTY:
                raise UnreadableError(f"{local[:60]} does not belong in {self._parent}, or has the wrong namespace")
            elif self._hides_something(child):
                raise UnreadableError(f"{local[:60]} in {self._parent} is not known, and holds what cannot be ignored")
            elif space in (namespace, ""):
                notes.append(f"the element {local[:60]} in {self._parent} is not known, and is ignored")

    def _short_name(self, element: Element) -> str:
        return name_of(element)[1].lower().removeprefix(self._prefix.lower())

    def _hides_something(self, element: Element) -> bool:
        own = self._namespace, ""
        return any(self._short_name(e) in _WEIGHTY and name_of(e)[0] in own for e in element.iterdescendants("*"))

    def leaves(self, name: str) -> list[Element]:
        """Those in which no parameter, expiry or shape belongs."""
        if any(map(self._hides_something, self.all(name))):
            raise self.wrong(name, "it holds an element that belongs elsewhere, and cannot be ignored")
        return self.all(name)

    def all(self, name: str) -> list[Element]:
        return self._found.get(name.lower(), [])

    def texts(self, name: str) -> tuple[str, ...]:
        """Those that are not empty."""
        return tuple(dict.fromkeys(text for element in self.leaves(name) if (text := text_of(element).strip())))

    def text(self, name: str) -> str | None:
        texts = self.texts(name)
        if len(texts) > 1:
            raise self.wrong(name, f"it is given twice, as {texts[0][:40]!r} and {texts[1][:40]!r}")
        return texts[0] if texts else None

    def required(self, name: str) -> str:
        if not (text := self.text(name)):
            raise self.missing(name)
        if len(text) > _MAX_NAME:
            raise self.wrong(name, f"it has more than {_MAX_NAME:,} characters")
        return text

    def choice(self, name: str, options: Iterable[E]) -> E:
        text, by_letters = self.required(name), {_letters(option): option for option in options}
        if _letters(text) not in by_letters:
            raise self.wrong(name, f"{text[:40]!r} is none of {', '.join(by_letters.values())}")
        return by_letters[_letters(text)]

    def language(self, name: str) -> str:
        """A tag in lower case, or empty."""
        first, dash, rest = (self.text(name) or "").lower()[:35].replace("_", "-").partition("-")
        return _LANGUAGES.get(first, first) + dash + rest

    def number(self, name: str) -> int | None:
        text = self.text(name)
        if text and not re.fullmatch(r"[0-9]{1,9}", text):
            raise self.wrong(name, f"{text[:40]!r} is no whole number")
        return int(text) if text else None

    def time(self, name: str) -> float | None:
        """One without an offset is refused: to guess its zone could revive an expired alert."""
        if not (text := self.text(name)):
            return None
        if match := _TIME.fullmatch(text.upper()):
            day, clock, sign, hours, minutes = match.groups()
            try:
                moment = datetime.fromisoformat(f"{day}T{clock}{sign or '+'}{hours or '':0>2}:{minutes or '00'}")
                if 1970 < moment.year < 9000:
                    return moment.timestamp()
            except ValueError:
                pass
        raise self.wrong(name, f"{text[:40]!r} is no time with its offset, as 2030-01-01T12:00:00-00:00")

    def required_time(self, name: str) -> float:
        if (time := self.time(name)) is None:
            raise self.missing(name)
        return time

    def pairs(self, name: str) -> Iterator[tuple[str, str]]:
        """The `valueName` and `value` of each, where it has a value."""
        for element in self.all(name):
            pair = Children(element, "valueName value", [], closed=True)
            if not len(element) and (bare := text_of(element).strip()):
                raise self.wrong(name, f"{bare[:40]!r} needs a valueName and a value")
            yield from ((pair.required("valueName"), value) for value in pair.texts("value"))

    def wrong(self, name: str, why: str) -> UnreadableError:
        return UnreadableError(f"{self._prefix}{name}: {why}")

    def missing(self, name: str) -> UnreadableError:
        return UnreadableError(f"{self._prefix}{name} is missing from {self._parent}", ResponseCode.MISSING_ELEMENT)


def _letters(text: str) -> str:
    return re.sub(r"[\s_\u2013-]", "", text.lower())
