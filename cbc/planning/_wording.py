"""What a story's messages say: which languages go, in which words and alphabet, and on which identifiers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sbcap._validation import validate
from sbcap.cbs import Alphabet, CodingScheme, message_class
from sbcap.cbs._approximation import UNKNOWN, approximate
from sbcap.cbs._coding import language_code

from ..intake import Info
from ..intake._alert import Text
from ..profiles import Language, Profile
from ._contents import code_text

_MAX_MESSAGES = 16
_ALWAYS_IN_CMAC = "short_text", "long_text"

Choices = Sequence[Sequence[str]]


class UnwordedError(Exception):
    """It has no text that the profile would send, so it is not meant for phones."""


@dataclass(frozen=True, slots=True)
class _Version:
    code: str | None
    rules: Language
    text: str
    short: str | None


def word(
    story: Sequence[Info],
    profile: Profile,
    message_id: int,
    choices: Choices | None,
    given: str | None,
    in_parallel: bool,
    notes: list[str],
) -> list[dict[str, Any]]:
    """The `texts` of an alert. Nothing is ever cut. Raises `UnwordedError`, or `ValueError` if no text fits."""
    versions = _versions(story, profile, choices or profile.text, given, notes)
    if profile.multilingual == "joined" or message_class(message_id).etws:
        versions = [_joined(versions, profile, notes)]
    elif profile.multilingual == "first-only" and versions[1:]:
        notes.append(f"left out {', '.join(str(v.code) for v in versions[1:])}: the profile sends one language")
        versions = versions[:1]
    texts = [_text(v, _identifier(profile, message_id, v, index)) for index, v in enumerate(versions)]
    if all(message_class(text["message_id"]).additional_language for text in texts):
        notes.append("it has no text in the main language, so only handsets that are set to its language show it")
    if in_parallel and not message_class(message_id).etws:
        texts += [_text(v, v.rules.parallel_id) for v in versions if v.rules.parallel_id not in (None, message_id)]
    if texts[_MAX_MESSAGES:]:
        notes.append(f"only its first {_MAX_MESSAGES} messages are sent")
    return texts[:_MAX_MESSAGES]


def _versions(
    story: Sequence[Info], profile: Profile, choices: Choices, given: str | None, notes: list[str]
) -> list[_Version]:
    """A translation that does not fit is left out. If the first text does not, the sender must be told."""
    names = dict.fromkeys(name.removeprefix("parameter:") for choice in choices for name in choice)
    lacking = (
        f"it has no text for phones: no {' or '.join(name for name in names if name not in _ALWAYS_IN_CMAC) or 'text'}"
    )
    languages, versions = _languages(story, profile, notes), list[_Version]()
    for code, rules, info in languages[:1] if given else languages:
        candidates = [("the given text", given)] if given else _candidates(info, choices)
        try:
            text = _choose(candidates, code, rules, profile, notes)
        except ValueError as error:
            if not versions:
                raise
            notes.append(f"left out {info.language}: {error}")
            continue
        if text:
            versions.append(_Version(code, rules, text, None if given else _short(info, code, rules, profile, notes)))
        else:
            notes.append(f"left out {info.language}: {lacking}")
    if not versions:
        raise UnwordedError(lacking)
    return versions


def _languages(story: Sequence[Info], profile: Profile, notes: list[str]) -> list[tuple[str | None, Language, Info]]:
    """In the profile's order, and otherwise in the notice's. A handset knows only a language's first two letters."""
    chosen: dict[str | None, tuple[Language, Info]] = {}
    for info in story:
        try:
            code = language_code(info.language)
        except ValueError:
            code = None
        if (rules := profile.language(code)) and code not in chosen:
            chosen[code] = rules, info
    sent = [info for _, info in chosen.values()]
    left_out = ", ".join(info.language for info in story if all(info is not other for other in sent))
    if not chosen:
        raise UnwordedError(
            f"it is in {left_out}, and the profile sends only {', '.join(e.code for e in profile.languages)}"
        )
    if left_out:
        notes.append(f"left out {left_out}: not a language of the profile, or a second form of one")
    return sorted(((code, *rest) for code, rest in chosen.items()), key=lambda item: profile.languages.index(item[1]))


def _candidates(info: Info, choices: Choices) -> Iterator[tuple[str, str]]:
    """Each text that it has, with a name for it."""
    for choice in choices:
        parts = {values[0]: name for name in choice if (values := info.fields.get(name.lower()))}
        if parts:
            yield " with ".join(parts.values()).replace("parameter:", ""), "\n".join(parts)


def _choose(
    candidates: Iterable[tuple[str, str]],
    code: str | None,
    rules: Language,
    profile: Profile,
    notes: list[str],
) -> str | None:
    """The first that fits. Raises `ValueError` if there are some and none does."""
    failures: dict[str, str] = {}
    for name, original in candidates:
        remarks: list[str] = []
        try:
            if len(original) > profile.max_characters:
                raise ValueError(f"it has {len(original):,} characters, and the limit is {profile.max_characters:,}")
            text = _in_alphabet(original, code, rules, remarks)
            if len(text) > profile.max_characters:
                remarks.append(f"{code or 'text'}: that makes it {len(text):,} characters, which is over the limit")
            code_text(validate(Text, _text(_Version(code, rules, text, None), 0)))
        except ValueError as error:
            failures[name] = f"{name} does not fit: {error}"
            continue
        notes += [f"{code or 'text'}: {name} is sent, as {why}" for why in list(failures.values())[:1]] + remarks
        return text
    if failures:
        raise ValueError(list(failures.values())[-1])
    return None


def _short(info: Info, code: str | None, rules: Language, profile: Profile, notes: list[str]) -> str | None:
    for name, original in _candidates(info, profile.short_text):
        try:
            if len(original) > profile.max_short_characters:
                raise ValueError(
                    f"it has {len(original):,} characters, and the limit is {profile.max_short_characters}"
                )
            return _in_alphabet(original, code, rules, notes)
        except ValueError as error:
            notes.append(f"{code or 'text'}: {name} is not kept as the short text: {error}")
    return None


def _in_alphabet(text: str, code: str | None, rules: Language, notes: list[str]) -> str:
    if rules.alphabet != "gsm7":
        return text
    near, lead = approximate(text), code or "text"
    if 4 * sum(near.changes.get(character) == UNKNOWN for character in text) > len(text):
        raise ValueError("GSM 7-bit has nothing like most of its letters")
    notes += [
        f"{lead}: {old!r} (U+{ord(old):04X}) is not in GSM 7-bit, and is {f'sent as {new!r}' if new else 'left out'}"
        for old, new in near.changes.items()
    ]
    notes += [f"{lead}: that breaks the URL {url}" for url in near.broken_urls]
    notes += [
        f"{lead}: the URL {url} has characters that may not survive (ATIS-0700010 5.3.2)" for url in near.risky_urls
    ]
    return near.text


def _joined(versions: list[_Version], profile: Profile, notes: list[str]) -> _Version:
    """As many languages as fit. A sender may have put them all in each text already."""
    joined = versions[0]
    for version in versions[1:]:
        if joined.text in version.text:
            joined = version
        elif version.text not in joined.text:
            both = replace(joined, code=None, text=f"{joined.text}\n\n{version.text}", short=None)
            try:
                _choose([("the joined text", both.text)], None, both.rules, profile, [])
                joined = both
            except ValueError as error:
                notes.append(f"left out {version.code}: {error}")
    return joined


def _identifier(profile: Profile, message_id: int, version: _Version, index: int) -> int:
    kind = message_class(message_id)
    if profile.multilingual == "fixed-main":
        is_main = version.rules is profile.languages[0]
    else:
        is_main = index == 0 or profile.multilingual == "all-main"
    return message_id if is_main or kind.additional_language else kind.counterpart or message_id


def _text(version: _Version, message_id: int | None) -> dict[str, Any]:
    dcs = version.rules.dcs
    if dcs is None and version.rules.alphabet == "ucs2":
        dcs = int(CodingScheme.of(Alphabet.UCS2, version.code))
    members = {"text": version.text, "language": version.code, "short_text": version.short}
    return {
        name: value for name, value in (members | {"message_id": message_id, "dcs": dcs}).items() if value is not None
    }
