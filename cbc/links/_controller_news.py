"""What a BSC or an RNC says unasked: restarts and failures (TS 23.041 9.2.10, 9.2.12).

A controller may send one for each cell, and takes one request at a time. So the first is passed on at once, and
those that follow it closely are merged.
"""

from collections.abc import Iterable

import numpy as np
import trio

from sbcap.cells._keys import Keys, cells_of_keys, keys_of, radio_of_key
from sbcap.identities import CgiList, Radio
from sbcap.protocols import Message, cbsp, sabp

from ..delivery import Restart
from ._controller_requests import CellFinder
from ._interface import Sink

_MERGE_SECONDS = 1.0
_MAX_SERVED = 100_000
_MAX_NAMED = 1000
"""Cells in one reload, which is one request. Nor are more held back."""


class News:
    """A BSC may name cells by less than their CGI, which says nothing without knowing which cells are its own."""

    def __init__(self, sink: Sink) -> None:
        self._sink, self._stirred, self._merging = sink, trio.Event(), False
        self._served: set[int] = set()
        self._finder: CellFinder | None = None
        self._failed: set[int] = set()
        self._restarted: set[int] = set()
        self._unnamed_restart = False

    def serves(self, keys: Iterable[int]) -> None:
        """The controller has confirmed something in these cells."""
        if (before := len(self._served)) < _MAX_SERVED:
            self._served.update(keys)
            self._finder = self._finder if len(self._served) == before else None

    def heard(self, message: Message) -> None:
        match message:
            case sabp.Restart(areas=areas) if areas:
                self._restarted.update(keys_of(areas, Radio.UMTS).tolist())
            case sabp.Failure(areas=areas) if areas:
                self._fail(keys_of(areas, Radio.UMTS).tolist())
            case cbsp.Restart(cells=named):
                cells = CgiList(cell.cgi for cell in named if cell.cgi)
                self._restarted.update(keys_of(cells, Radio.GSM).tolist())
                self._unnamed_restart |= len(cells) < len(named)
            case cbsp.Failure(failures=failures):
                finder = self._finder = self._finder or CellFinder(np.fromiter(self._served, np.int64))
                self._fail([key for cell in {entry.cell for entry in failures} for key in finder.find(cell)])
            case _:
                return
        if not self._merging or max(len(self._failed), len(self._restarted)) >= _MAX_NAMED:
            self.pass_on()
        self._merging = True
        self._stirred.set()

    def _fail(self, keys: list[int]) -> None:
        self._failed.update(keys)
        self._restarted.difference_update(keys)

    def pass_on(self) -> None:
        """Failures go first: a cell that is in both has come back."""
        failed, restarted, unnamed = _sorted(self._failed), _sorted(self._restarted), self._unnamed_restart
        self._failed, self._restarted, self._unnamed_restart = set(), set(), False
        if len(failed):
            self._sink.cells_failed(None, failed)
        for start in range(0, len(restarted), _MAX_NAMED):
            keys = restarted[start : start + _MAX_NAMED]
            self._sink.restarted(Restart(radio_of_key(int(keys[0])), cells_of_keys(keys)))
        if unnamed:
            self._sink.changed()

    async def keep_merging(self) -> None:
        while True:
            await self._stirred.wait()
            self._stirred = trio.Event()
            await trio.sleep(_MERGE_SECONDS)
            self._merging = self._stirred.is_set()
            self.pass_on()


def _sorted(keys: set[int]) -> Keys:
    return np.array(sorted(keys), np.int64)
