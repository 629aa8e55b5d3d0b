"""Cell lists as GeoJSON: a feature for each cell, with the columns as its properties.

The features are decoded a few at a time, so that a million of them need no more memory than their table.
"""

import json
import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, chain, repeat
from operator import add, itemgetter
from typing import Any, TextIO

import numpy as np

from .._text import MAX_DEPTH, TOO_DEEP, check_json_depth, json_fault, plain_cause, without_repeats
from ._batch import BATCH_ROWS, MAX_ROWS, Batch
from ._columns import layout_of, likeness, listed
from ._grid import no_header
from ._options import CellOptions
from ._report import Findings
from ._values import shown

MAX_FEATURE = 1 << 22
"""In characters. It also bounds white space and each member beside the features."""
_MAX_MEMBERS = 1000
_SPACE = re.compile(r"[ \t\r\n\x1e\x1a\ufeff]*")  # with the record separator of RFC 8142
_BETWEEN = re.compile(r"(\}[ \t\n]*+,[ \t\n]*+\{)")
_RUN, _RETRY = 1 << 16, 500
_WGS84 = re.compile(r"(CRS:?84|\b4326)$")

_Some = tuple[list[int], list[Any]]
"""The lines of some features, and the features."""


class _Scanner:
    """Steps through JSON, with at least one feature's worth of text ahead."""

    def __init__(self, file: TextIO) -> None:
        self._file, self._decoder = file, json.JSONDecoder(object_pairs_hook=without_repeats)
        self._text, self._at, self._ended = "", 0, False
        self._line, self._counted = 1, 0
        self._colons_add_up = True

    @property
    def line(self) -> int:
        self._line += self._text.count("\n", self._counted, self._at)
        self._counted = self._at
        return self._line

    def peek(self) -> str:
        """The next character that is not white space; empty at the end."""
        self._fill()
        start, self._at = self._at, _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
        if self._at - start > MAX_FEATURE // 2:
            raise ValueError(f"line {self.line}: it has over {MAX_FEATURE // 2:,} characters of white space")
        return self._text[self._at : self._at + 1]

    def take(self, marks: str) -> str:
        if not (mark := self.peek()) or mark not in marks:
            raise self._fault(f"Expecting {' or '.join(map(repr, marks))}", self._at)
        self._at += 1
        return mark

    def value(self) -> Any:
        """After `peek`."""
        self._fill()
        try:
            value, end = self._decoder.raw_decode(self._text, self._at)
            check_json_depth(self._text[self._at : end])
        except json.JSONDecodeError as error:
            cut_off = not self._ended and (error.pos > len(self._text) - 20 or error.msg.startswith("Unterminated"))
            if not cut_off:
                raise self._fault(error.msg, error.pos) from None
            end = len(self._text) + 1
        except (RecursionError, ValueError) as error:
            raise ValueError(
                f"line {self.line}: {TOO_DEEP if isinstance(error, RecursionError) else plain_cause(error)}"
            ) from None
        if end - self._at > MAX_FEATURE:
            raise ValueError(f"line {self.line}: a feature or member has over {MAX_FEATURE:,} characters")
        self._at = end
        return value

    def elements(self) -> Iterator[_Some]:
        """Those of an array."""
        self.take("[")
        if self.peek() == "]":
            self.take("]")
            return
        while True:
            if run := self._run():
                yield run
            for _ in range(1 if run else _RETRY):
                yield [self.line], [self.value()]
                if self.take(",]") == "]":
                    return
                self.peek()

    def _run(self) -> _Some | None:
        """The next few hundred elements in one call of the decoder, which is quicker.

        The text is cut between braces, wherever an element seems to end. That was right if it then decodes
        to as many elements. Anything else, and each fault, is left to `value`.
        """
        self._fill()
        pieces = _BETWEEN.split(self._text[self._at : self._at + min(_RUN, MAX_FEATURE)])
        texts, commas = pieces[:-1:2], pieces[1::2]
        if not texts or max(map(str.count, texts, repeat("["))) + max(map(str.count, texts, repeat("{"))) >= MAX_DEPTH:
            return None
        run = "".join(pieces[:-2])
        try:
            values = self._decode_run(f"[{run}}}]")
        except (ValueError, TypeError, RecursionError):
            return None
        if len(values) != len(texts) or set(map(type, values)) != {dict}:
            return None
        breaks = map(add, map(str.count, texts, repeat("\n")), map(str.count, commas, repeat("\n")))
        lines = accumulate(breaks, initial=self.line)
        self._at += len(run) + len(commas[-1]) - 1
        return list(lines)[:-1], values

    def _decode_run(self, text: str) -> Any:
        """Looking for repeated names is slow, and needless while every colon is found to be one member's."""
        if self._colons_add_up:
            values = json.loads(text)
            inner = [member for member in chain.from_iterable(map(dict.values, values)) if type(member) is dict]
            if sum(map(len, values + inner)) == text.count(":"):
                return values
            self._colons_add_up = False
        return self._decoder.decode(text)

    def names(self) -> Iterator[str]:
        """Those of an object's members. The caller takes each value."""
        self.take("{")
        mark = self.take("}") if self.peek() == "}" else ","
        while mark == ",":
            if self.peek() != '"':
                raise self._fault("Expecting a name in double quotes", self._at)
            name = self.value()
            self.take(":")
            yield name
            mark = self.take(",}")

    def _fill(self) -> None:
        if len(self._text) - self._at < MAX_FEATURE and not self._ended:
            self._line, more = self.line, self._file.read(2 * MAX_FEATURE)
            self._text, self._at, self._counted = self._text[self._at :] + more, 0, 0
            self._ended = len(more) < 2 * MAX_FEATURE

    def _fault(self, message: str, at: int) -> ValueError:
        self._at = at
        return ValueError(f"line {self.line}: not JSON: {message}{json_fault(self._text, at)}")


def read_features(text: TextIO, options: CellOptions, findings: Findings) -> Iterator[Batch]:
    lines = array("q", [0])
    findings.locate = lambda number: (lines[number], f"feature {number}")
    waiting: list[object] = []
    for their_lines, features in _features(_Scanner(text)):
        lines.extend(their_lines)
        waiting += features
        if len(lines) - 1 > MAX_ROWS:
            raise ValueError(f"it has more than {MAX_ROWS:,} features")
        if len(waiting) >= BATCH_ROWS // 2:
            yield _batch(waiting, len(lines) - len(waiting), options, findings)
            waiting = []
    if waiting:
        yield _batch(waiting, len(lines) - len(waiting), options, findings)


def _features(scanner: _Scanner) -> Iterator[_Some]:
    """Those of a FeatureCollection or an array, or features that follow one another."""
    if scanner.peek() == "[":
        yield from scanner.elements()
    else:
        line, members = scanner.line, dict[str, object]()
        for name in scanner.names():
            if name in members:
                raise ValueError(f"line {scanner.line}: the member {shown(name)} is given twice")
            if len(members) == _MAX_MEMBERS:
                raise ValueError(f"line {scanner.line}: it has over {_MAX_MEMBERS:,} members beside its features")
            if scanner.peek() == "[" and name in ("features", "cells"):
                members[name] = None
                yield from scanner.elements()
            else:
                members[name] = scanner.value()
                _check_member(name, members[name])
        if not members.keys() & {"features", "cells"}:
            yield [line], [members]
            while scanner.peek() == "{":
                yield [scanner.line], [scanner.value()]
    if scanner.peek():
        raise ValueError(f"line {scanner.line}: there is more after the end of the JSON")


def _check_member(name: str, value: Any) -> None:
    if (name, value) == ("type", "Topology"):
        raise ValueError("it is TopoJSON, which holds boundaries and is no cell list")
    if name == "crs" and isinstance(value, dict) and isinstance(properties := value.get("properties"), dict):
        system = properties.get("name") or properties.get("code")
        if not _WGS84.search(str(system)):
            raise ValueError(f"its coordinates are in {shown(system)}; export it in WGS 84 (EPSG:4326)")


def _batch(features: Sequence[Any], first: int, options: CellOptions, findings: Findings) -> Batch:
    properties, lon, lat, outlines, faults = _of_points(features) or zip(*map(_parts, features), strict=True)
    names = list(dict.fromkeys(chain.from_iterable(properties)))
    if not likeness(names, options):
        raise no_header([names]) if names else ValueError("it has no features with properties, so it is no cell list")
    layout = layout_of(names, options)
    if layout.unused:
        findings.note(0, f"these properties are not used: {listed(layout.unused)}")
    values: dict[str, Sequence[Any]] = {
        name: list(map(dict.get, properties, repeat(names[at]))) for name, at in layout.columns.items()
    }
    # A geometry overrules the properties, unless the user has named those.
    for name, drawn in ("lat", lat), ("lon", lon), ("coverage", outlines):
        if name not in values:
            values[name] = drawn
        elif name not in options.columns:
            values[name] = [old if new is None else new for old, new in zip(values[name], drawn, strict=True)]
    layout = replace(layout, columns=dict.fromkeys(values, 0))
    batch = Batch(layout, first + np.arange(len(features)), values, findings)
    batch.refuse(np.array(faults, bool), lambda row: faults[row])
    return batch


def _parts(feature: object) -> tuple[Any, ...]:
    """Its properties, longitude, latitude, outline and fault. An object that is no feature is all properties."""
    if not isinstance(feature, dict):
        return {}, None, None, None, "it is not a JSON object"
    geometry, properties = feature.pop("geometry", None), feature.get("properties", feature)
    properties = properties if isinstance(properties, dict) else {}
    match geometry:
        case None:
            return properties, None, None, None, None
        case {"type": "Point", "coordinates": [lon, lat, *_]} | {"type": "MultiPoint", "coordinates": [[lon, lat, *_]]}:
            return properties, lon, lat, None, None
        case {"type": "Polygon" | "MultiPolygon"}:
            return properties, None, None, geometry, None
    return properties, None, None, None, "its geometry is not a Point, Polygon or MultiPolygon"


def _of_points(features: Sequence[Any]) -> list[Any] | None:
    """As `_parts`, a column at a time, if all are plain Point features."""

    def each(items: Sequence[Any], key: str | int) -> list[Any]:
        return list(map(itemgetter(key), items))

    with suppress(LookupError, TypeError):
        properties, geometries = each(features, "properties"), each(features, "geometry")
        points, none = each(geometries, "coordinates"), [None] * len(features)
        if (set(each(geometries, "type")), set(map(type, points)), set(map(type, properties))) == (
            {"Point"},
            {list},
            {dict},
        ):
            return [properties, each(points, 0), each(points, 1), none, none]
    return None
