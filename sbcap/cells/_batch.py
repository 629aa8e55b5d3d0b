"""A few thousand rows of any format, read a column at a time.

A column of plain numbers is converted in one go. Any other is read once for each distinct value, by `_values`.
"""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import compress, repeat
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._columns import Layout
from ._keys import Keys, Rows
from ._report import Findings
from ._table import Floats
from ._values import ABSENT, text_of, whole

T = TypeVar("T")
Mask = NDArray[np.bool_]

BATCH_ROWS = 4096
MAX_ROWS = 5_000_000

_PLAIN_DECIMALS = re.compile(r"[-0-9.,]*")
_HASHABLE = {str, int, float, type(None)}  # without bool, since True would be taken for 1


class Batch:
    def __init__(self, layout: Layout, places: Keys, values: dict[str, Sequence[Any]], findings: Findings) -> None:
        self.layout, self.places, self.values, self.findings = layout, places, values, findings
        self.good: Mask = np.ones(len(places), bool)
        """The rows that are still in. A row's first fault is the one that is reported."""

    def __len__(self) -> int:
        return len(self.places)

    def only(self, rows: Mask) -> "Batch":
        if rows.all():
            return self
        chosen = rows.tolist()
        values: dict[str, Sequence[Any]] = {name: list(compress(all_, chosen)) for name, all_ in self.values.items()}
        return Batch(self.layout, self.places[rows], values, self.findings)

    def refuse(self, rows: Mask, why: str | Callable[[int], str]) -> None:
        if len(bad := np.flatnonzero(rows & self.good)):
            self.good[bad] = False
            self.findings.bad_rows(self.places[bad].tolist(), lambda at: why if isinstance(why, str) else why(bad[at]))

    def leave_out(self, rows: Mask, why: str) -> None:
        self.findings.skipped += self.note(rows, why)
        self.good &= ~rows

    def note(self, rows: Mask, text: str) -> int:
        if len(places := self.places[rows & self.good]):
            self.findings.note(int(places[0]), text, len(places))
        return len(places)

    def distinct(self, names: Sequence[str], read: Callable[..., T], otherwise: T) -> tuple[list[T], Rows]:
        """What `read` makes of each distinct combination of these columns, and which of those each row has.

        A column that the file lacks is empty. A row for which `read` raises is refused, and gets `otherwise`.
        """
        seen, index = self._combinations(names)
        results, faults = [], {}
        for at, values in enumerate(seen):
            try:
                results.append(read(*values))
            except ValueError as error:
                results.append(otherwise)
                faults[at] = str(error)
        if faults:
            self.refuse(np.isin(index, list(faults)), lambda row: faults[int(index[row])])
        return results, index

    def each(self, name: str, read: Callable[[object], T], otherwise: T) -> NDArray[Any]:
        results, index = self.distinct([name], read, otherwise)
        return np.array(results)[index]

    def wholes(self, name: str, most: int) -> Keys:
        """`ABSENT` where there is none."""
        hexadecimal = self.layout.units.get(name) == "hex"
        numbers = None if hexadecimal else _plain_wholes(self.values.get(name, ()))
        if numbers is None:
            numbers = self.each(name, lambda value: whole(name, value, hexadecimal), ABSENT)
        self.refuse(numbers > most, lambda row: f"{name}: {numbers[row]} is above the largest, {most}")
        return np.where(numbers > most, ABSENT, numbers)

    def decimals(self, name: str, read: Callable[[object], float], *, plain_marks: bool = True) -> Floats:
        """NaN where there is none. Without `plain_marks`, a point or comma in text is for `read` to judge."""
        numbers = _plain_decimals(self.values.get(name, ()), plain_marks)
        return self.each(name, read, math.nan) if numbers is None else numbers

    def _combinations(self, names: Sequence[str]) -> tuple[list[tuple[object, ...]], Rows]:
        columns = [_hashable(self.values.get(name, ("",))) for name in names]
        if all(column.count(column[0]) == len(column) for column in columns):  # as most are
            return [tuple(column[0] for column in columns)], np.zeros(len(self), np.intp)
        rows = list(zip(*(column if len(column) > 1 else repeat(column[0]) for column in columns), strict=False))
        numbers = {values: number for number, values in enumerate(dict.fromkeys(rows))}
        return list(numbers), np.fromiter(map(numbers.__getitem__, rows), np.intp, len(rows))


def _hashable(values: Sequence[object]) -> Sequence[object]:
    return values if set(map(type, values)) <= _HASHABLE else list(map(text_of, values))


def _plain_wholes(values: Sequence[Any]) -> Keys | None:
    kinds = set(map(type, values))
    with suppress(ValueError, OverflowError):
        if kinds == {str} and (joined := "".join(values)).isascii() and joined.isdigit():
            return np.fromiter(map(int, _filled(values, ABSENT)), np.int64, len(values))
        if kinds and kinds <= {int, float}:
            numbers = np.array(values, float)
            if ((numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))).all():
                return numbers.astype(np.int64)
    return None


def _plain_decimals(values: Sequence[Any], marks: bool) -> Floats | None:
    kinds = set(map(type, values))
    with suppress(ValueError, OverflowError):
        if kinds and kinds <= {int, float, type(None)}:
            return np.array(values, float)
        if kinds == {str} and _PLAIN_DECIMALS.fullmatch(joined := "".join(values)) and (marks or joined.isdigit()):
            texts = " ".join(values).replace(",", ".").split(" ") if "," in joined else values
            return np.fromiter(map(float, _filled(texts, math.nan)), float, len(values))
    return None


def _filled(texts: Sequence[str], empty: float) -> Sequence[str | float]:
    return texts if all(texts) else [text or empty for text in texts]
