"""The columns of a cell list: their names, and what each value may be."""

import math
import re
from functools import lru_cache

from ..identities import Plmn, parse_number
from ._keys import RADIO_SHIFT, plmn_key
from ._table import Radio

MAX_RADIUS_M = 200_000

NAMES = {
    "radio": ("rat",),
    "plmn": (),
    "tac": (),
    "cell": ("cellid", "eci"),
    "lat": ("latitude",),
    "lon": ("longitude", "lng"),
    "radius_m": ("radius",),
    "azimuth": ("azimuthdeg",),
    "beamwidth": ("beamwidthdeg",),
    "emergency_areas": ("emergencyarea",),
    "geocodes": ("geocode",),
    "pool": ("mmepool",),
}
"""In the order in which they are written, each with its other names."""
REQUIRED = "plmn", "tac", "cell"

_BY_SPELLING = {spelling: name for name, others in NAMES.items() for spelling in (name.replace("_", ""), *others)}
_RADIOS = {radio.name: radio for radio in Radio} | {
    "": Radio.LTE,
    "4G": Radio.LTE,
    "5G": Radio.NR,
    "3G": Radio.UMTS,
    "2G": Radio.GSM,
}
_BITS = {Radio.LTE: (16, 28), Radio.NR: (24, 36), Radio.UMTS: (16, 28), Radio.GSM: (16, 16)}
_DECIMAL = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_LIST = re.compile(r"[^\s;|,]+")
_NOT_GIVEN = frozenset({"N/A", "NA", "#N/A", "NULL", "NAN", "NONE", "-"})


def column_named(heading: str) -> str | None:
    return _BY_SPELLING.get(re.sub(r"[\W_]", "", heading.lower()))


@lru_cache(maxsize=1024)
def network(radio: str, plmn: str) -> tuple[int, Radio, int, int]:
    """The top of the key, the radio, and the largest TAC and cell identity."""
    if (kind := _RADIOS.get(radio.strip().upper())) is None:
        raise ValueError(f"radio: {radio!r} is not LTE, NR, UMTS or GSM")
    digits = plmn.strip()
    try:
        parsed = Plmn.parse(f"{digits[:3]}-{digits[3:]}" if digits.isdigit() else digits)
    except ValueError:
        raise ValueError(f"plmn: {plmn!r} is not MCC-MNC, as 001-01; has a spreadsheet changed it?") from None
    return kind << RADIO_SHIFT | plmn_key(parsed), kind, (1 << _BITS[kind][0]) - 1, (1 << _BITS[kind][1]) - 1


def whole(name: str, text: str, most: int) -> int:
    try:
        number = int(text) if text.isdigit() else parse_number(re.sub(r"[.,]0{1,2}$", "", text.strip()))
    except ValueError:
        raise ValueError(f"{name}: {text!r} is not a whole number in decimal or 0x hex") from None
    if number > most:
        raise ValueError(f"{name}: {number} is above the largest, {most}")
    return number


@lru_cache(maxsize=4096)
def decimal(name: str, text: str, least: float, most: float) -> float:
    """NaN where it is not given. The decimal mark may be a comma."""
    text = text.strip().replace("\u2212", "-")
    if not _DECIMAL.fullmatch(text):
        if not text or text.upper() in _NOT_GIVEN:
            return math.nan
        raise ValueError(f"{name}: {text!r} is not a number")
    if name == "radius_m" and _THOUSANDS.fullmatch(text):
        raise ValueError(f"{name}: in {text!r} the mark could be for thousands or for decimals; write whole metres")
    if not least <= (number := float(text.replace(",", "."))) <= most:
        swapped = "; are lat and lon swapped?" if name == "lat" and abs(number) <= 180 else ""
        raise ValueError(f"{name}: {text} is not within {least:g} to {most:g}{swapped}")
    return number


def label(text: str) -> str:
    """A geocode or a pool's name, in the form in which they are compared."""
    return text.strip().lower()


@lru_cache(maxsize=4096)
def labels(text: str) -> tuple[str, ...]:
    return () if text.strip().upper() in _NOT_GIVEN else tuple(dict.fromkeys(_LIST.findall(label(text))))
