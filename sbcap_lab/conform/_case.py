"""What a case is, and how it ends."""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from fnmatch import fnmatchcase
from typing import Generic, NamedTuple, TypeVar

from .._diagram import Arrow

B = TypeVar("B")
Run = Callable[[B], Awaitable[object]]


class Check(NamedTuple):
    expected: str
    actual: str


class FailedError(Exception):
    """The node did not do what was expected."""

    def __init__(self, expected: str, actual: str) -> None:
        super().__init__(f"expected {expected}, got {actual}")
        self.check = Check(expected, actual)


class SkippedError(Exception):
    """The case cannot be judged here. The text says why, and what would change that."""


@dataclass(frozen=True)
class Case(Generic[B]):
    name: str
    """Kept for good."""
    clause: str
    requirement: str
    run: Run[B]
    advice: bool = False
    """The standard leaves it open, or says only "should"."""
    live: bool = False
    """It could stop or replace a real warning."""

    def matches(self, pattern: str) -> bool:
        """By its name, its group, a glob, or its clause."""
        number = self.clause.rpartition(" ")[2]
        by_name = fnmatchcase(self.name, pattern) or self.name.startswith(f"{pattern.rstrip('/')}/")
        return by_name or f"{number}.".startswith(f"{pattern}.")


@dataclass
class Cases(Generic[B]):
    """Those of one file. A case's docstring is its requirement."""

    standard: str
    all: list[Case[B]] = field(default_factory=list)

    def __call__(
        self, name: str, clause: str, *, advice: bool = False, live: bool = False
    ) -> Callable[[Run[B]], Run[B]]:
        def register(run: Run[B]) -> Run[B]:
            self.add(name, clause, " ".join((run.__doc__ or "").split()), run, advice=advice, live=live)
            return run

        return register

    def add(
        self, name: str, clause: str, requirement: str, run: Run[B], *, advice: bool = False, live: bool = False
    ) -> None:
        """A clause that is only a number is of this file's standard."""
        full = f"{self.standard} {clause}" if clause[0].isdecimal() else clause
        self.all.append(Case(name, full, requirement, run, advice, live))


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    SKIP = "skip"


@dataclass(frozen=True, kw_only=True)
class Result:
    case: str
    clause: str
    requirement: str
    verdict: Verdict
    advice: bool = False
    checks: Sequence[Check] = ()
    """Of a case that failed, only the one that did."""
    reason: str | None = None
    """For a skip."""
    seconds: float = 0
    arrows: Sequence[Arrow] = ()
