"""The columns of a cell list: the headings that they go by, and which of them a file has."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from ._options import CellOptions
from ._values import shown, text_of

MAX_COLUMNS = 16_384

_HEADINGS = {
    "radio": "rat technology tech radiotype radioaccesstechnology | system networktype generation",
    "plmn": "plmnid mccmnc plmnidentity",
    "mcc": "mobilecountrycode",
    "mnc": "mobilenetworkcode",
    "mnc_length": "mnclen mncdigits",
    "tac": "trackingareacode trackingarea ltetac | 5gstac nrtac",
    "lac": "locationareacode lactac taclac",
    "sac": "serviceareacode",
    "ecgi": "",
    "eci": "ecellid eutrancellidentity eutrancellidentifier ecid longcellid longcid",
    "nci": "nrcellidentity nrcellid",
    "cell": "cellid ci cid cellidentity | eutrancellid",
    "enb": "enbid enodebid macroenbid lnbtsid | enodeb",
    "gnb": "gnbid gnodebid | gnodeb",
    "gnb_bits": "gnbidlength gnodebidlength",
    "local_cell": "localcellid celllocalid lcrid localcid",
    "lat": "latitude latitud breitengrad celllat celllatitude | sitelat sitelatitude breite y",
    "lon": "longitude lng long longitud langengrad laengengrad celllon celllongitude"
    " | sitelon sitelong sitelongitude lange laenge x",
    "radius_m": "radius cellradius nominalradius coverageradius cellrange | range",
    "azimuth": "azimut antennaazimuth | azi az bearing",
    "beamwidth": "horizontalbeamwidth hbeamwidth antennabeamwidth hbw | beam",
    "coverage": "coveragegeojson",
    "emergency_areas": "emergencyarea emergencyareaid emergencyareaids eaid",
    "geocodes": "geocode",
    "geocode_type": "codetype",
    "pool": "mmepool | mmename mme",
    "active": "isactive enabled inservice onair",
}
"""Each column's other headings, in letters and digits only. Those after the bar yield to those before it."""

_ONLY_BESIDE = {
    "net": ("mnc", "area"),
    "area": ("tac", "net"),
    "updated": ("updated", "net"),
    "code": ("geocodes", "codetype"),
}
"""Words too common to mean anything, unless another heading shows the file to be OpenCelliD's or VectorCore's."""

_RANKED = {
    heading: (name, rank)
    for name, others in _HEADINGS.items()
    for rank, group in enumerate(f"{name.replace('_', '')} {others}".split("|"))
    for heading in group.split()
}
_UNIT = re.compile(r"(.+?)(hex|km|m|meters|metres|dec|decimal|deg|degrees|dd|wgs84)")
_IDENTITIES = frozenset({"ecgi", "eci", "nci", "cell", "local_cell"})
OPENCELLID = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal"


@dataclass(frozen=True)
class Layout:
    columns: dict[str, int]
    """By our name, counted from 0."""
    units: dict[str, str]
    """What a heading ends in, such as `hex` or `km`."""
    unused: tuple[str, ...]
    surveyed: bool
    """Whether it is OpenCelliD's, whose values are estimates from what handsets heard."""

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def first(self, *names: str) -> str:
        """The first of these that the file has, or else the first of all."""
        return next((name for name in names if name in self.columns), names[0])


def label(text: str) -> str:
    """A geocode or a pool's name, in the form in which they are compared."""
    return text.strip().lower()


def check_names(options: CellOptions) -> None:
    for name in options.columns:
        if name not in _HEADINGS:
            near = get_close_matches(name[:40], _HEADINGS, 1)
            hint = f"did you mean {near[0]}?" if near else f"ours are {', '.join(_HEADINGS)}"
            raise ValueError(f"column: {shown(name)} is not one of our names, which go before the =; {hint}")


def likeness(headings: Sequence[object], options: CellOptions) -> int:
    """How many columns this row would name as a header; 0 if the cell is not among them."""
    claims = _claims([_spelling(heading) for heading in headings[:MAX_COLUMNS]], options)
    named = {name for name in claims if not options.columns.get(name, "").isdecimal()}
    return len(named) if _IDENTITIES & claims.keys() else 0


def layout_of(headings: Sequence[object], options: CellOptions) -> Layout:
    """Raises `ValueError` if the headings leave a doubt."""
    if len(headings) > MAX_COLUMNS:
        raise ValueError(f"it has more than {MAX_COLUMNS:,} columns")
    spellings = [_spelling(heading) for heading in headings]
    claims = _claims(spellings, options)
    for name, heading in options.columns.items():
        if heading and name not in claims:
            raise ValueError(f"column: {name}: there is no column {shown(heading)} among {listed(headings)}")
    for name, (first, *others) in claims.items():
        if others:
            both = f"{shown(headings[first])} and {shown(headings[others[0]])}"
            raise ValueError(f"more than one column is {name}: {both}; choose with --column {name}={first + 1}")
    columns = {name: at for name, [at] in claims.items()}
    units = {name: unit[2] for name, at in columns.items() if (unit := _UNIT.fullmatch(spellings[at]))}
    unused = (text_of(heading) for at, heading in enumerate(headings) if at not in columns.values())
    return Layout(columns, units, tuple(filter(None, unused)), {"net", "area"} <= set(spellings))


def listed(headings: Sequence[object]) -> str:
    names = [text[:40] for heading in headings[:40] if (text := text_of(heading))]
    return ", ".join(names) + (" and more" if len(headings) > 40 else "")


def _claims(spellings: list[str], options: CellOptions) -> dict[str, list[int]]:
    """For each of our names, the columns that have the best claim to it."""
    claims: dict[str, list[int]] = {}
    for name, heading in options.columns.items():
        if heading.isdecimal():
            claims[name] = [int(heading) - 1] if len(heading) < 6 and 0 < int(heading) <= len(spellings) else []
        elif wanted := _spelling(heading):
            claims[name] = [at for at, spelling in enumerate(spellings) if spelling == wanted]
    taken, present = {at for columns in claims.values() for at in columns}, set(spellings)
    ranked: dict[str, dict[int, list[int]]] = {}
    for at, spelling in enumerate(spellings):
        name, rank = _meaning(spelling, present)
        if name and name not in options.columns and at not in taken:
            ranked.setdefault(name, {}).setdefault(rank, []).append(at)
    claims |= {name: ranks[min(ranks)] for name, ranks in ranked.items()}
    return {name: columns for name, columns in claims.items() if columns}


def _meaning(spelling: str, present: set[str]) -> tuple[str, int]:
    if spelling in _RANKED:
        return _RANKED[spelling]
    if spelling in _ONLY_BESIDE and _ONLY_BESIDE[spelling][1] in present:
        return _ONLY_BESIDE[spelling][0], 1
    if (unit := _UNIT.fullmatch(spelling)) and unit[1] in _RANKED:
        name, rank = _RANKED[unit[1]]
        if name == "radius_m" or unit[2] not in ("km", "m", "meters", "metres"):  # X (m) is no longitude
            return name, rank + (unit[2] == "hex")
    return "", 0


def _spelling(heading: object) -> str:
    """Without case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text_of(heading)[:100].casefold()))
