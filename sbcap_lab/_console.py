"""How commands speak: results on standard output, the rest on standard error, and text as text."""

import logging
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice

DONE, REFUSED, BAD_INPUT = 0, 1, 2

_JOINERS = "\u200c\u200d"  # part of correct spelling in Persian and in Indic scripts


class CommandError(Exception):
    """Ends the command with a line that names the cause."""

    def __init__(self, message: str, status: int = BAD_INPUT) -> None:
        super().__init__(message)
        self.status = status


@contextmanager
def bad_input(what: str = "") -> Iterator[None]:
    """Within the block, a `ValueError` is the user's."""
    try:
        yield
    except ValueError as error:
        raise CommandError(f"{what}: {error}" if what else str(error)) from None


def printable(text: str) -> str:
    """With escapes in place of whatever could steer a terminal, fake a line or reorder one."""
    if text.isprintable():
        return text
    return "".join(
        c
        if c.isprintable() or c in _JOINERS or unicodedata.category(c) == "Zs"
        else c.encode("unicode_escape").decode()
        for c in text
    )


def say(line: str = "") -> None:
    print(printable(line), flush=True)


def complain(line: str) -> None:
    shown = line if len(line) <= 1000 else f"{line[:600]} ... {line[-300:]}"  # it may quote the input
    print(f"sbcap: {printable(shown)}", file=sys.stderr, flush=True)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def columns(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """Widths come from the first rows, so that a long list streams."""
    lines = chain(
        [list(headings)], (["-" if value is None else printable(str(value)) for value in row] for row in rows)
    )
    first = list(islice(lines, 1000))
    widths = [max(map(len, column)) for column in zip(*first, strict=True)]
    for line in chain(first, lines):
        yield "  ".join(text.ljust(width) for text, width in zip(line, widths, strict=True)).rstrip()


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        level = "" if record.levelno <= logging.INFO else f"{record.levelname.lower()}: "
        return f"{self.formatTime(record, '%H:%M:%S')} {level}{printable(record.message)}"


def log_to_stderr(level: int) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=level, handlers=[handler], force=True)
