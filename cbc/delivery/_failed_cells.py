"""The cells that have reported a PWS failure, and have not been heard to work since."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from sbcap.cells._keys import Keys, find

_MAX_CELLS = 1_000_000


class Failure(NamedTuple):
    """A cell's report that it cannot warn."""

    since: float
    """By the wall clock."""
    peer: str
    is_in_doubt: bool = False
    """The link to that peer has been lost since, so the cell's restart may have been missed."""


class FailedCells:
    """Failures by the keys of their cells."""

    def __init__(self) -> None:
        self.by_key: dict[int, Failure] = {}
        self.unstored: dict[int, Failure | None] = {}
        """The changes that the store is yet to be given. None stands for a cell that works again."""
        self._sorted: Keys | None = None

    def __len__(self) -> int:
        return len(self.by_key)

    @property
    def keys(self) -> Keys:
        """The cells, in order."""
        if self._sorted is None:
            self._sorted = np.sort(np.fromiter(self.by_key, np.int64))
        return self._sorted

    def among(self, keys: Keys) -> list[int]:
        """Return those of these cells that have failed."""
        if len(keys) <= len(self.by_key):  # `self.keys` would be sorted anew after each cell that recovers
            return [key for key in keys.tolist() if key in self.by_key]
        return list(keys[find(self.keys, keys)[1]].tolist())

    def restore(self, stored: Mapping[int, Failure]) -> None:
        self.by_key = {key: failure._replace(is_in_doubt=True) for key, failure in stored.items()}
        self._sorted = None

    def add(self, keys: Iterable[int], peer: str, wall_time: float) -> None:
        for key in keys:
            if earlier := self.by_key.get(key):
                self.by_key[key] = Failure(earlier.since, peer)
            elif len(self.by_key) < _MAX_CELLS:
                self.by_key[key] = self.unstored[key] = Failure(wall_time, peer)
                self._sorted = None

    def remove(self, keys: Iterable[int]) -> list[int]:
        """Take cells off the list, and return those that were on it."""
        removed = [key for key in keys if self.by_key.pop(key, None)]
        if removed:
            self.unstored.update(dict.fromkeys(removed))
            self._sorted = None
        return removed

    def doubt(self, peer: str) -> None:
        for key, failure in self.by_key.items():
            if failure.peer == peer:
                self.by_key[key] = failure._replace(is_in_doubt=True)

    def is_certain(self, key: int) -> bool:
        failure = self.by_key.get(key)
        return failure is not None and not failure.is_in_doubt
