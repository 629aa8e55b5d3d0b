"""What the user says about a cell list that the file does not."""

import codecs
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ..identities import Plmn
from ..identities._numbers import check_integer, parse_number
from ._values import MAX_RADIUS_M, radio_of

_NO_FILE_ENCODINGS = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined", "utf-7"}


@dataclass(frozen=True, kw_only=True)
class CellOptions:
    """How to read a cell list (docs/cells.md). Raises `ValueError`, naming the option.

    `plmn`, `radio`, `tac` and `radius_m` serve the rows that have none, and overrule nothing.
    """

    plmn: str | None = None
    radio: str | None = None
    tac: int | None = None
    radius_m: float | None = None
    mnc_length: int | None = None
    """The digits to which a shorter MNC is filled up."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """From our name of a column to its heading, to its number counted from 1, or to "" for none."""
    encoding: str | None = None
    """Of a text file that does not show itself to be Unicode."""
    sheet: str | None = None
    lat_lon: str | None = None
    """`swapped` exchanges the two. `as-given` takes them even where they look swapped."""
    duplicates: str | None = None
    """Whether the `first` or the `last` counts of a cell's rows that disagree."""
    skip_bad_rows: bool = False

    def __post_init__(self) -> None:
        if self.plmn is not None:
            try:
                Plmn.parse(self.plmn)
            except ValueError as error:
                raise ValueError(f"plmn: {error}") from None
        if self.radio is not None and radio_of(self.radio) is None:
            raise ValueError("radio must be LTE, NR, UMTS or GSM")
        if self.tac is not None:
            check_integer("tac", self.tac, 0, 0xFFFFFF)
        if self.radius_m is not None and not 0 <= self.radius_m <= MAX_RADIUS_M:
            raise ValueError(f"radius_m must be 0 to {MAX_RADIUS_M}, not {self.radius_m:g}")
        for name, choices in (
            ("mnc_length", (2, 3)),
            ("lat_lon", ("swapped", "as-given")),
            ("duplicates", ("first", "last")),
        ):
            if getattr(self, name) not in (None, *choices):
                raise ValueError(f"{name} must be {choices[0]} or {choices[1]}")
        if self.encoding is not None and not _is_file_encoding(self.encoding):
            raise ValueError(f"encoding: {self.encoding[:40]!r} is not known; try cp1252, cp1251, shift_jis or gbk")


def options_from(given: Mapping[str, Any]) -> CellOptions:
    """From the options of a command or a request, where `tac` is text and `column` a list of `NAME=HEADING`."""
    values = {option.name: given[option.name] for option in fields(CellOptions) if given.get(option.name) is not None}
    if "tac" in values:
        try:
            values["tac"] = parse_number(values["tac"])
        except ValueError as error:
            raise ValueError(f"tac: {error}") from None
    return CellOptions(**values, columns=_column_mapping(given.get("column") or ()))


def _column_mapping(pairs: Iterable[str]) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for pair in pairs:
        name, equals, heading = pair.partition("=")
        if not equals:
            raise ValueError(f"column: {pair[:40]!r} is not NAME=HEADING, as tac=Zone")
        if (name := name.strip().lower()) in mapping:
            raise ValueError(f"column: {name[:40]} is given twice")
        mapping[name] = heading.strip()
    return mapping


def _is_file_encoding(name: str) -> bool:
    try:
        "a".encode(name)  # which refuses codecs that are not for text
        return codecs.lookup(name).name not in _NO_FILE_ENCODINGS
    except (LookupError, ValueError):
        return False
