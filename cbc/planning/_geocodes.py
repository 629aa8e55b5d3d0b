"""From geocodes to cells: by the cell list's own column, and by their outlines.

A code that neither knows selects nothing. It is never widened to a district that is known.

A SAME code is PSSCCC: a part of a county or 0 for all of it, a state, and a county or 000 for all of them.
"""

import re
from collections.abc import Iterable, Iterator

from sbcap.cells import CellTable, Region
from sbcap.cells._boundaries import Boundaries
from sbcap.cells._columns import label
from sbcap.cells._keys import Rows

_NATION = "000000"


def _same(geocode: str) -> str | None:
    """Its six digits, unless it names another scheme. NWS's FIPS6 is SAME under an older name."""
    match = re.fullmatch(r"(?:(?:same|fips6)=)?([0-9]{6})", label(geocode))
    return match[1] if match else None


def _as_same(geocode: str) -> str | None:
    """Also for the FIPS code of a state or a county (ATIS-0700010 5.3, requirement 9)."""
    match = re.fullmatch(r"fips=([0-9]{2}|[0-9]{5,6})", label(geocode))
    return match[1].ljust(5, "0").zfill(6) if match else _same(geocode)


def is_nationwide(geocodes: Iterable[str]) -> bool:
    return any(_same(geocode) == _NATION for geocode in geocodes)


class Geocodes:
    def __init__(self, table: CellTable, boundaries: Boundaries) -> None:
        self._table, self._boundaries = table, boundaries
        self._listed_states: dict[str, list[tuple[str, str]]] | None = None

    def find(self, geocodes: Iterable[str]) -> tuple[list[Rows], list[str]]:
        """The rows of those that are known, and those that are not."""
        listed: set[str] = set()
        outlined: set[str] = set()
        unknown = []
        for geocode in dict.fromkeys(geocodes):
            in_list, in_file = self._in_list(geocode), self._in_file(geocode)
            listed.update(in_list)
            outlined.update(in_file)
            unknown += [] if in_list or in_file else [geocode]
        return [*(self._table.geocodes[code] for code in listed), *self._meeting(outlined)], unknown

    def _in_list(self, geocode: str) -> list[str]:
        codes = _spellings(geocode)
        if same := _as_same(geocode):
            if self._listed_states is None:
                self._listed_states = {}
                for code in self._table.geocodes:
                    if listed := _as_same(code):
                        self._listed_states.setdefault(listed[1:3], []).append((code, listed))
            codes += [
                code
                for code, listed in self._listed_states.get(same[1:3], ())
                if listed == same or (same[0] == "0" and same[3:] in ("000", listed[3:]))
            ]
        elif "=" not in geocode:
            codes += [f"{scheme}={label(geocode)}" for scheme in ("fips", "gnis")]
        return [code for code in codes if code in self._table.geocodes]

    def _in_file(self, geocode: str) -> list[str]:
        """Files of the United States are keyed by FIPS codes: SS for a state, and SSCCC for a county."""
        scheme, _, value = label(geocode).rpartition("=")
        exact = [code for code in _spellings(geocode) if code in self._boundaries]
        if not (same := _same(geocode)):
            return exact or (self._by_fips(value) if scheme in ("", "fips") else [])
        if exact or same[0] != "0":
            return exact
        state, county = same[1:3], same[3:]
        if county != "000":
            return self._by_fips(state + county)
        return self._by_fips(state) or [code for n in range(1, 1000) for code in self._in_file(f"same=0{state}{n:03}")]

    def _by_fips(self, fips: str) -> list[str]:
        return [code for code in (f"fips={fips}", fips) if code in self._boundaries]

    def _meeting(self, codes: Iterable[str]) -> Iterator[Rows]:
        for code in codes:
            try:
                yield Region(self._boundaries[code]).cells_meeting(self._table)
            except ValueError:
                raise ValueError(f"the outline of the geocode {code} is too detailed or tangled; simplify it") from None


def _spellings(geocode: str) -> list[str]:
    return [label(geocode), label(geocode.rpartition("=")[2])]
