"""What reading a cell list found."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from ._table import CellTable

MAX_PROBLEMS = 100


@dataclass(frozen=True, slots=True)
class CellProblem:
    line: int | None
    """In a workbook, the row."""
    text: str
    fatal: bool = True
    """If not, the list can be used."""

    def __str__(self) -> str:
        return f"line {self.line}: {self.text}" if self.line else self.text


@dataclass(frozen=True, slots=True)
class CellReport:
    table: CellTable
    """The rows that could be read. With a fatal problem, it is not the whole list."""
    skipped: int
    """Rows that are bad, repeat another, or are left out, as those of inactive cells are."""
    problems: tuple[CellProblem, ...]
    """The first 100, fatal ones first."""

    @property
    def usable(self) -> bool:
        return not any(problem.fatal for problem in self.problems)

    def to_json(self) -> dict[str, object]:
        problems = [{"line": p.line, "text": p.text, "fatal": p.fatal} for p in self.problems]
        return {
            "cells": len(self.table),
            "skipped": self.skipped,
            "by_radio": self.table.by_radio,
            "problems": problems,
        }


class Findings:
    """Collects the problems of one file in bounded memory, in whatever order they are found.

    A *place* says where a row is: it is the line, unless the format sets `locate`. Place 0 is the whole file.
    """

    def __init__(self, skip_bad_rows: bool, prefix: str = "") -> None:
        self.skipped = 0
        self.locate: Callable[[int], tuple[int, str]] = lambda place: (place, "")
        """From a place to its line, and to its name if the line may hold other rows too."""
        self._skip_bad_rows, self._prefix = skip_bad_rows, prefix
        self._failures: list[tuple[int, str]] = []
        self._bad_rows: list[tuple[int, str]] = []
        self._notes: dict[str, int] = {}
        self._counts: Counter[str] = Counter()

    @property
    def has_errors(self) -> bool:
        return bool(self._failures or (self._bad_rows and not self._skip_bad_rows))

    def fail(self, place: int, text: str) -> None:
        """A fault that leaving out a row cannot mend."""
        self._failures.append((place, text))

    def bad_rows(self, places: list[int], describe: Callable[[int], str]) -> None:
        """`places` ascend. `describe` takes an index into them, and is called only for those that may be shown."""
        self.skipped += len(places)
        if places and (len(self._bad_rows) < MAX_PROBLEMS or places[0] < self._bad_rows[-1][0]):
            self._bad_rows += [(place, describe(at)) for at, place in enumerate(places[:MAX_PROBLEMS])]
            self._bad_rows = sorted(self._bad_rows)[:MAX_PROBLEMS]

    def bad_row(self, place: int, text: str) -> None:
        self.bad_rows([place], lambda _: text)

    def note(self, place: int, text: str, rows: int = 0) -> None:
        """Said once, at its first place, and after the sum of `rows` if there are any."""
        if text in self._notes or len(self._notes) < MAX_PROBLEMS:
            self._notes[text] = min(place, self._notes.get(text, place))
            self._counts[text] += rows

    def name(self, place: int) -> str:
        line, name = self.locate(place)
        return name or f"line {line}"

    def problems(self) -> list[CellProblem]:
        found = [self._problem(place, text, True) for place, text in self._failures]
        if not self._skip_bad_rows:
            found += [self._problem(place, text, True) for place, text in self._bad_rows]
        for text, place in sorted(self._notes.items(), key=lambda note: note[1]):
            rows = self._counts[text]
            found.append(self._problem(place, f"{text} ({rows:,} rows from here on)" if rows > 1 else text, False))
        if self._skip_bad_rows:
            found += [self._problem(place, f"left out: {text}", False) for place, text in self._bad_rows]
        return found

    def _problem(self, place: int, text: str, fatal: bool) -> CellProblem:
        line, name = self.locate(place) if place else (None, "")
        return CellProblem(line, f"{self._prefix}{name}: {text}" if name else self._prefix + text, fatal)
