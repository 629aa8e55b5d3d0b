"""The restart and failure indications of a BSC or an RNC (TS 23.041 9.2.10, 9.2.12).

A controller may send one for each cell, and takes one request at a time. So the first is passed on at once, and
those that follow it closely are merged. Their cells are put in doubt without that delay.
"""

from collections.abc import Iterable

import numpy as np
import trio

from sbcap.cells._keys import Keys, cells_of_keys, keys_of, radio_of_key
from sbcap.identities import Radio
from sbcap.protocols import Message, cbsp, sabp

from ..delivery import Restart
from ._controller_requests import CellFinder
from ._interface import PeerEvents

_MERGE_SECONDS = 1.0
_MAX_REMEMBERED = 100_000
_MAX_NAMED = 1000
"""The cells in one reload, which is one request. Nor are more held back."""


class RestartsAndFailures:
    """Gathers a controller's restarts and failures, and passes them on.

    A BSC may name cells by less than their CGI. Such a name is looked up among the cells that it has confirmed.
    """

    def __init__(self, events: PeerEvents) -> None:
        self._events = events
        self._has_indications = trio.Event()
        self._is_merging = False
        self._served: set[int] = set()
        self._finder: CellFinder | None = None
        self._failed_names: set[cbsp.CellId] = set()
        """How the BSC named the cells that have failed, since some of them may not be known yet."""
        self._failed: set[int] = set()
        self._restarted: set[int] = set()
        self._has_unnamed_restart = False

    def note_served(self, keys: Iterable[int]) -> None:
        """Learn that the controller has these cells. Any that it has called failed is now passed on as that."""
        new = set(keys) - self._served
        if not new or len(self._served) >= _MAX_REMEMBERED:
            return
        self._served |= new
        self._finder = None
        finder = CellFinder(_sorted(new))
        if failed := {key for name in self._failed_names for key in finder.find(name)} & new:
            self._events.on_failure(None, _sorted(failed))

    def on_message(self, message: Message) -> None:
        match message:
            case sabp.Restart(areas=areas) if areas:
                keys = keys_of(areas, Radio.UMTS).tolist()
                self._restarted.update(keys)
            case sabp.Failure(areas=areas) if areas:
                keys = keys_of(areas, Radio.UMTS).tolist()
                self._fail(keys)
            case cbsp.Restart(cells=names):
                keys = self._restart_by_names(names)
            case cbsp.Failure(failures=failures):
                failed = {entry.cell for entry in failures}
                if len(self._failed_names) < _MAX_REMEMBERED:
                    self._failed_names |= failed
                keys = [key for name in failed for key in self._find(name)]
                self._fail(keys)
            case _:
                return
        if not self._is_merging or max(len(self._failed), len(self._restarted)) >= _MAX_NAMED:
            self.pass_on()
        else:
            self._events.on_doubt(_sorted(set(keys)))
        self._is_merging = True
        self._has_indications.set()

    def _restart_by_names(self, names: Iterable[cbsp.CellId]) -> list[int]:
        keys = []
        for name in names:
            keys += (found := self._find(name))
            is_one_cell = name.lac is not None and name.ci is not None
            self._has_unnamed_restart |= not (is_one_cell and found)
            if is_one_cell:
                self._failed_names -= {name, cbsp.CellId(lac=name.lac, ci=name.ci)}
                self._failed_names -= {other for other in self._failed_names if other.ci is None}
            else:
                self._failed_names.clear()
        self._restarted.update(keys)
        return keys

    def _find(self, name: cbsp.CellId) -> list[int]:
        self._finder = self._finder or CellFinder(_sorted(self._served))
        return self._finder.find(name)

    def _fail(self, keys: list[int]) -> None:
        self._failed.update(keys)
        self._restarted.difference_update(keys)

    def pass_on(self) -> None:
        """Pass on what has gathered. Failures go first, since a cell that is among both has come back."""
        failed = _sorted(self._failed)
        restarted = _sorted(self._restarted)
        has_unnamed_restart = self._has_unnamed_restart
        self._failed.clear()
        self._restarted.clear()
        self._has_unnamed_restart = False
        if len(failed):
            self._events.on_failure(None, failed)
        for start in range(0, len(restarted), _MAX_NAMED):
            keys = restarted[start : start + _MAX_NAMED]
            self._events.on_restart(Restart(radio_of_key(int(keys[0])), cells_of_keys(keys)))
        if has_unnamed_restart:
            self._events.on_unnamed_restart()

    async def keep_merging(self) -> None:
        while True:
            await self._has_indications.wait()
            self._has_indications = trio.Event()
            await trio.sleep(_MERGE_SECONDS)
            self._is_merging = self._has_indications.is_set()
            self.pass_on()


def _sorted(keys: set[int]) -> Keys:
    return np.array(sorted(keys), np.int64)
