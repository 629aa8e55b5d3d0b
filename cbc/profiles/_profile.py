"""What a profile's file may say (docs/profiles.md)."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from sbcap._validation import Strict, checked

from .._requests import MAX_PERIOD
from ..intake import parse_ids

ANY = "*"

Fields = Mapping[str, Iterable[str]]

_FIELDS = """status msgType sender language category event responseType urgency severity certainty senderName headline
    description instruction web contact audience special_handling channel short_text long_text""".split()  # noqa: SIM905


def _field(name: str) -> str:
    """A misspelt name would match nothing, and a block that matches nothing lets everything through."""
    group, _, within = name.lower().partition(":")
    if not (within and group in ("parameter", "eventcode")) and name.lower() not in map(str.lower, _FIELDS):
        near = get_close_matches(name[:64], _FIELDS, 1)
        hint = f"did you mean {near[0]!r}?" if near else "for a parameter, write parameter:NAME"
        raise ValueError(f"there is no field {name[:64]!r}; {hint}")
    return name


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _words(value: Any) -> Any:
    return [str(item) if type(item) is int else item for item in _listed(value)]


_Field = Annotated[str, AfterValidator(_field)]
_Patterns = Annotated[list[str], BeforeValidator(_words), Field(min_length=1)]
_Texts = Annotated[list[Annotated[list[_Field], BeforeValidator(_listed), Field(min_length=1)]], Field(max_length=50)]
_Id = Annotated[int, Field(ge=0, le=65535)]
_Length = Annotated[int, Field(ge=1, le=1395)]
_Minutes = Annotated[int, Field(ge=1, le=527_040)]


def _message_id(value: Any) -> Any:
    if value not in ("ratings", "channel", "none") and not (type(value) is int and 0 <= value <= 65535):
        raise ValueError('must be 0 to 65535, "ratings", "channel" or "none"')
    return value


class Block(Strict):
    when: Annotated[list[dict[_Field, _Patterns]], BeforeValidator(_listed), Field(min_length=1)] = [{}]
    """It holds if all of any one table does."""
    reason: Annotated[str | None, Field(max_length=300)] = None

    def names(self, field: str) -> bool:
        return any(field in map(str.lower, table) for table in self.when)

    def evidence(self, fields: Fields, *, naming: str | None = None) -> str | None:
        """What makes it hold, in words. With `naming`, only a table that has this field counts."""
        for table in self.when:
            if naming is None or naming in map(str.lower, table):
                found = [_match(name, patterns, fields) for name, patterns in table.items()]
                if None not in found:
                    said = " and ".join(filter(None, found))
                    return (
                        f"{self.reason} ({said})"
                        if self.reason and said
                        else self.reason or said or "the profile says so"
                    )
        return None


def _match(name: str, patterns: list[str], fields: Fields) -> str | None:
    """The empty pattern matches a field that is not there, of which there is nothing to say. `[` is itself."""
    if "" in patterns and not fields.get(name.lower()):
        return ""
    for value in fields.get(name.lower(), ()):
        plain = " ".join(value.split())
        if any(fnmatchcase(plain.lower(), pattern.lower().replace("[", "[[]")) for pattern in patterns):
            return f"{name.replace(':', ' ', 1)} is {plain[:60]}"
    return None


class Rule(Block):
    message_id: Annotated[int | Literal["ratings", "channel", "none"], BeforeValidator(_message_id)]
    text: _Texts | None = None


class Language(Strict):
    code: Annotated[str, Field(pattern=r"^([A-Za-z]{2}|\*)$"), AfterValidator(str.lower)]
    alphabet: Literal["auto", "gsm7", "ucs2"] = "auto"
    dcs: Annotated[int | None, Field(ge=0, le=255)] = None
    parallel_id: _Id | None = None


class Profile(Strict):
    title: str = ""
    blocks: list[Block] = []
    tests: list[Rule] = []
    classes: list[Rule] = []
    send_as: dict[Annotated[str, checked(parse_ids)], _Id | Literal["none"]] = {}
    text: _Texts = []
    short_text: _Texts = []
    max_characters: _Length = 1395
    max_short_characters: _Length = 90
    languages: Annotated[list[Language], Field(min_length=1)] = [Language(code=ANY)]
    multilingual: Literal["first-is-main", "fixed-main", "all-main", "joined", "first-only"] = "first-is-main"
    repeat_seconds: Annotated[int, Field(ge=0, le=MAX_PERIOD)] = 60
    default_minutes: _Minutes = 60
    max_minutes: _Minutes | None = None
    geofence: bool = False
    trigger_seconds: Annotated[int, Field(ge=0, le=MAX_PERIOD)] = 0

    def language(self, code: str | None) -> Language | None:
        """None if it is not sent."""
        return next((entry for wanted in (code, ANY) for entry in self.languages if entry.code == wanted), None)

    def sent_as(self, message_id: int) -> int | None:
        for ids, instead in self.send_as.items():
            if any(message_id in some for some in parse_ids(ids)):
                return None if instead == "none" else instead
        return message_id
