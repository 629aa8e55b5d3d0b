"""The nearest text in the GSM 7-bit alphabet. ATIS-0700010 5.3.1 asks for it, and leaves the way to each vendor."""

import re
import unicodedata
from dataclasses import dataclass

from ._gsm7 import SEPTETS

UNKNOWN = "?"

_BY_HAND = {
    character: nearest
    for characters, nearest in (
        ("‘’‚‛′´`ʻʼ", "'"),
        ("“”„‟″«»", '"'),
        ("‐‑‒–—―−•·", "-"),
        ("\u2028\u2029\x85", "\n"),
        ("\t", " "),
        ("⁄∕÷", "/"),
        ("×", "x"),
        ("°", " deg "),
        ("±", "+/-"),
        ("≠", "!="),
        ("≤", "<="),
        ("≥", ">="),
        ("→", "->"),
        ("‹", "<"),
        ("›", ">"),
        ("©", "(c)"),
        ("®", "(R)"),
        ("¢", "c"),
        ("µμ", "u"),
        ("œ", "oe"),
        ("Œ", "OE"),
        ("ł", "l"),
        ("Ł", "L"),
        ("đð", "d"),
        ("ĐÐ", "D"),
        ("ı", "i"),
    )
    for character in characters
}
_URL = re.compile(r"://|^www\.|\w\.[a-z]{2,}(?:$|[/?#:])", re.IGNORECASE)
_AROUND_URL = "\"'()<>[].,;:!?¿¡‘’“”«»…"
_UNSAFE_IN_URL = '{}|\\^~[]"'  # ATIS-0700010 5.3.2


@dataclass(frozen=True, slots=True)
class Approximation:
    text: str
    changes: dict[str, str]
    """What stands for each character that the alphabet lacks: `UNKNOWN` where nothing is like it."""
    broken_urls: tuple[str, ...]
    """As they were, before a change."""
    risky_urls: tuple[str, ...]
    """Unchanged, but with a character that other equipment may drop."""


def approximate(text: str) -> Approximation:
    text = unicodedata.normalize("NFC", text)
    changes = {character: _nearest(character) for character in dict.fromkeys(text) if character not in SEPTETS}
    urls = [url for word in dict.fromkeys(text.split()) if _URL.search(url := word.strip(_AROUND_URL))]
    broken = tuple(url for url in urls if not changes.keys().isdisjoint(url))
    risky = tuple(url for url in urls if url not in broken and not set(_UNSAFE_IN_URL).isdisjoint(url))
    spaced = re.sub("(?<=[0-9])(?=[¼-¾⅐-⅞])", " ", text)  # or one and a half would read as eleven halves
    spaced = re.sub("(?<=[0-9])(?=[⁰¹²³⁴-⁹⁻])", "^", spaced)  # or a million would read as 106
    spaced = re.sub(" ?° ?", "°", spaced)
    return Approximation(spaced.translate(str.maketrans(changes)).strip(" "), changes, broken, risky)


def _nearest(character: str) -> str:
    if character in _BY_HAND:
        return _BY_HAND[character]
    parts = (c for c in unicodedata.normalize("NFKD", character) if unicodedata.category(c) not in ("Mn", "Cf", "Cc"))
    plain = "".join(_BY_HAND.get(part, part) for part in parts)
    return plain if all(part in SEPTETS for part in plain) else UNKNOWN
