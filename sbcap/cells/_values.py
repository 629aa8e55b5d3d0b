"""Single values of a cell list, as people and spreadsheets write them.

Each reader takes text, or what a workbook or JSON holds, and raises `ValueError` with the cause.
"""

import json
import math
import re
import unicodedata

from ..identities import Radio

MAX_RADIUS_M = 200_000
MAX_LABELS, _LABEL_LENGTH = 1000, 64
TOO_MANY_LABELS = f"a cell has more than {MAX_LABELS:,} geocodes or emergency areas"
ABSENT = -1
"""In place of a whole number that is not given."""

_NOT_GIVEN = frozenset({"", "N/A", "NA", "#N/A", "NULL", "\\N", "NAN", "NONE", "-", "--", "\u2013", "\u2014"})
_RADIO = re.compile(
    r"(?:[FT]DD)?(?:(?P<LTE>LTE|4G|EUTRAN?)|(?P<NG_ENB>NGENB|ELTE)|(?P<NR>NR|5G|NGRAN)|(?P<UMTS>UMTS|3G|WCDMA|UTRAN?)|(?P<GSM>GSM|2G|GERAN))"
    r"(?:LTE|NR|UMTS|GSM|[2-5]G)?(?:[FT]DD|N?SA|A|M)?(?:[0-9]{3,4})?"
)
_NEVER_WARNED = re.compile(r"CDMA(2000)?|EVDO|(LTE)?NBIOT")
_YES = frozenset(
    {"TRUE", "T", "YES", "Y", "1", "ON", "ACTIVE", "ACTIVATED", "ENABLED", "ONAIR", "INSERVICE", "UNLOCKED"}
)
_NO = frozenset(
    {"FALSE", "F", "NO", "N", "0", "OFF", "INACTIVE", "DEACTIVATED", "DISABLED", "OFFAIR", "PLANNED", "LOCKED"}
)
_WHOLE = re.compile(r"\+?([0-9]{1,18})(?:[.,](?:0{1,2}|0{4,}))?")
_SCIENTIFIC = re.compile(r"([1-9])[.,]([0-9]+)[eE]\+?(0?[0-9]|1[0-7])")
_HEX = re.compile(r"(0[xX])?[0-9a-fA-F]{1,15}")
_GROUPED = re.compile(r"([1-9][0-9]{0,2}([.,' \u2019])[0-9]{3}(?:\2[0-9]{3}){0,4})(?:(?!\2)[.,]([0-9]+))?")
_EITHER_MARK = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_DECIMAL = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_PART = r"([0-9]{1,3}(?:[.,][0-9]+)?)"
_SEXAGESIMAL = re.compile(
    rf"([-+NSEW]?) ?{_PART}(?: ?[°O˚:] ?| |(?![0-9]))"  # normalizing turns the look-alike º into a letter
    rf"(?:{_PART}(?: ?['\u2032\u2019:] ?| |(?![0-9]))(?:{_PART} ?(?:\"|''|\u2032\u2032|\u201d)?)?)? ?([NSEW]?)"
)
_LIST = re.compile(r"[^\s;|,]+")


def text_of(value: object) -> str:
    """Trimmed, and empty for each way of saying that there is no value."""
    if isinstance(value, str):
        text = value
    elif value is None:
        return ""
    elif isinstance(value, float) and value.is_integer():
        text = str(int(value))
    elif isinstance(value, list) and not any(isinstance(item, list | dict) for item in value):
        text = " ".join(map(text_of, value))
    else:
        text = json.dumps(value) if isinstance(value, list | dict) else str(value)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u200b", "").strip("\ufeff")
    text = text.strip()
    if text.startswith(("'", '="')):  # how a spreadsheet is told to keep leading zeros
        text = text.removeprefix("=").strip("'\"").strip()
    return "" if text.upper() in _NOT_GIVEN else text


def shown(value: object) -> str:
    """For a message."""
    text = text_of(value)
    return repr(text if len(text) <= 40 else f"{text[:40]}...")


def _word(value: object) -> str:
    return re.sub(r"[\W_]", "", text_of(value).upper())


def radio_of(value: object) -> Radio | None:
    """None for a radio that has no place in a cell table."""
    if match := _RADIO.fullmatch(word := _word(value)):
        return Radio[str(match.lastgroup)]
    if _NEVER_WARNED.fullmatch(word):
        return None
    raise ValueError(f"radio: {shown(value)} is not LTE, NR, UMTS or GSM, nor ng-eNB")


def is_active(value: object) -> bool:
    if (word := _word(value)) in _NO:
        return False
    if word in _YES or not text_of(value):
        return True
    raise ValueError(f"active: {shown(value)} is neither true nor false")


def whole(name: str, value: object, hexadecimal: bool = False) -> int:
    if not (text := text_of(value)):
        return ABSENT
    if (match := _HEX.fullmatch(text)) and (hexadecimal or match[1]):
        return int(text, 16)
    if hexadecimal:
        raise ValueError(f"{name}: {shown(value)} is not hex, as its heading says")
    if match := _WHOLE.fullmatch(text):
        return int(match[1])
    if _EITHER_MARK.fullmatch(text) and (text.endswith("000") or not isinstance(value, str)):
        if isinstance(value, str):
            raise ValueError(f"{name}: in {text!r} the mark could be for thousands or for decimals; write only digits")
    elif (match := _GROUPED.fullmatch(text)) and not (match[3] or "").strip("0"):
        return int(match[1].replace(match[2], ""))
    hint = ""
    if match := _SCIENTIFIC.fullmatch(text):
        if len(match[2]) >= (power := int(match[3])) and not match[2][power:].strip("0"):  # no digit is lost
            return int(match[1] + match[2][:power])
        hint = "; a spreadsheet has rounded it, so export the column as text"
    elif _HEX.fullmatch(text) and not text.isdigit():
        hint = "; if the column is hex, end its heading with (hex)"
    raise ValueError(f"{name}: {shown(value)} is not a whole number in decimal or 0x hex{hint}")


def decimal(name: str, value: object) -> float:
    """NaN where it is not given. The decimal mark may be a comma."""
    if not (text := text_of(value)):
        return math.nan
    if not _DECIMAL.fullmatch(text):
        raise ValueError(f"{name}: {shown(value)} is not a number")
    return float(text.replace(",", "."))


def metres(decimal_marks: str, value: object) -> float:
    """`decimal_marks` are those that the file may be using."""
    text = text_of(value).removesuffix("m").rstrip()
    if isinstance(value, str) and _EITHER_MARK.fullmatch(text) and text[-4] in decimal_marks:
        raise ValueError(f"radius_m: in {text!r} the mark could be for thousands or for decimals; write whole metres")
    if isinstance(value, str) and (match := _GROUPED.fullmatch(text)):
        return float(f"{match[1].replace(match[2], '')}.{match[3] or 0}")
    return decimal("radius_m", text if _DECIMAL.fullmatch(text) else value)


def angle(name: str, value: object) -> float:
    text = text_of(value).rstrip("°\ufffd ")
    if text.lower() == "omni":
        return 360.0 if name == "beamwidth" else math.nan
    return decimal(name, text)


def coordinate(name: str, value: object) -> float:
    """`lat` or `lon`, in decimal degrees or as 51°17'09.7"N."""
    text = text_of(value)
    if not text or _DECIMAL.fullmatch(text):
        return decimal(name, text)
    match = _SEXAGESIMAL.fullmatch(text.upper().replace("\ufffd", "°"))  # the sign, in a legacy code page
    if not match or (match[1] and match[5]):
        hint = (
            "; has a spreadsheet taken its decimal mark for thousands?" if _GROUPED.fullmatch(text.lstrip("-")) else ""
        )
        raise ValueError(f"{name}: {shown(value)} is not a number of degrees{hint}")
    if (side := match[1] or match[5]).isalpha() and side not in ("NS" if name == "lat" else "EW"):
        raise ValueError(
            f"{name}: {shown(value)} is on the other axis; if lat and lon are swapped, give --lat-lon swapped"
        )
    parts = [float(part.replace(",", ".")) for part in match.group(2, 3, 4) if part]
    if any(part >= 60 for part in parts[1:]) or not all(part.is_integer() for part in parts[:-1]):
        raise ValueError(f"{name}: {shown(value)} is not degrees, minutes and seconds")
    degrees = sum(part / 60.0**place for place, part in enumerate(parts))
    return -degrees if side in ("-", "S", "W") else degrees


def checked_label(name: str, text: str) -> str:
    """A geocode or a pool's name. It is written to CSV again, where it must not become a formula."""
    if "\ufffd" in text:
        raise ValueError(f"{name}: {shown(text)} is not valid Unicode; save the file as UTF-8, or give --encoding")
    if len(text) > _LABEL_LENGTH:
        raise ValueError(f"{name}: {shown(text)} has more than {_LABEL_LENGTH} characters")
    if text and (not text.isprintable() or not text[0].isalnum()):
        raise ValueError(f"{name}: {shown(text)} must be printable, and begin with a letter or a digit")
    return text


def words(value: object) -> list[str]:
    if len(found := _LIST.findall(text_of(value))) > MAX_LABELS:
        raise ValueError(TOO_MANY_LABELS)
    return [word for word in found if word.upper() not in _NOT_GIVEN]
