"""What a BSC or an RNC says unasked: restarts and failures (TS 23.041 9.2.10, 9.2.12)."""

from collections.abc import Iterable

import numpy as np
import trio

from sbcap.cells._keys import keys_of
from sbcap.identities import CgiList, Radio
from sbcap.protocols import Message, cbsp, sabp

from ..delivery import Restart
from ._controller_requests import CellFinder
from ._interface import Sink

_CHANGE_SECONDS = 1.0
"""Between two writes of everything, however many restarts call for one."""
_MAX_SERVED = 100_000


class News:
    """A BSC may name cells by less than their CGI, which says nothing without knowing which cells are its own."""

    def __init__(self, sink: Sink) -> None:
        self._sink, self._changed = sink, trio.Event()
        self._served: set[int] = set()
        self._finder: CellFinder | None = None

    def serves(self, keys: Iterable[int]) -> None:
        """The controller has confirmed something in these cells."""
        if (before := len(self._served)) < _MAX_SERVED:
            self._served.update(keys)
            self._finder = self._finder if len(self._served) == before else None

    def heard(self, message: Message) -> None:
        match message:
            case sabp.Restart(areas=areas) if areas:
                self._sink.restarted(Restart(Radio.UMTS, areas))
            case sabp.Failure(areas=areas) if areas:
                self._sink.cells_failed(None, keys_of(areas, Radio.UMTS))
            case cbsp.Restart(cells=named):
                if cells := CgiList(cell.cgi for cell in named if cell.cgi):
                    self._sink.restarted(Restart(Radio.GSM, cells))
                if len(cells) < len(named):
                    self._changed.set()
            case cbsp.Failure(failures=failures):
                finder = self._finder = self._finder or CellFinder(np.fromiter(self._served, np.int64))
                if keys := {key for cell in {entry.cell for entry in failures} for key in finder.find(cell)}:
                    self._sink.cells_failed(None, np.array(sorted(keys), np.int64))

    async def tell_changes(self) -> None:
        while True:
            await self._changed.wait()
            self._changed = trio.Event()
            self._sink.changed()
            await trio.sleep(_CHANGE_SECONDS)
