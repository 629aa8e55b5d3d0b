"""What a fuzz target is, and what counts as a finding."""

import resource
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import NamedTuple

from tests.support import ROOT, processor_time_limit

MAX_CPU_SECONDS = 10
MAX_GROWTH_OCTETS = 200 << 20


class HangError(BaseException):
    """No `except Exception` of a parser's catches it."""


class Finding(NamedTuple):
    name: str
    """The kind of fault and its place, so that one cause is reported once."""
    text: str


@dataclass(frozen=True)
class Target:
    parse: Callable[[bytes], object]
    raises: type[Exception] | tuple[type[Exception], ...]
    """How `parse` may refuse its input."""
    seeds: Callable[[], Iterable[bytes]]
    use: Callable[[object], object] = repr
    """What is done next with what was parsed. It may raise nothing."""
    is_text: bool = False

    def accepts(self, data):
        with _limited(), redirect_stdout(StringIO()), redirect_stderr(StringIO()), warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)  # numpy's, which would be printed at the user
            try:
                parsed = self.parse(data)
            except self.raises:
                return False
            self.use(parsed)
        return True

    def finding(self, data):
        try:
            self.accepts(data)
        except (Exception, HangError) as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = (f for f in reversed(frames) if Path(f.filename).is_relative_to(ROOT) and ".venv" not in f.filename)
            place = next(frame for frame in ours if frame.name != "_interrupt")
            name = f"{type(error).__name__}-{Path(place.filename).stem.strip('_')}-{place.lineno}"
            return Finding(name, "".join(traceback.format_exception(error, limit=-8))[-4000:])
        return None


def _interrupt(_signal, _frame):
    raise HangError(f"over {MAX_CPU_SECONDS} s of processor time")


def _peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


@contextmanager
def _limited():
    before = _peak_memory()
    try:
        with processor_time_limit(MAX_CPU_SECONDS, _interrupt):
            yield
    finally:
        if (growth := _peak_memory() - before) > MAX_GROWTH_OCTETS:
            raise MemoryError(f"the process grew by {growth >> 20} MiB")
