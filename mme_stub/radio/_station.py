"""What eNBs and gNBs do alike with a warning (TS 36.413 8.12, TS 38.413 8.9), with no I/O."""

import logging
from collections.abc import Callable, Iterable
from typing import Any, Protocol, cast

from sbcap.identities import CellList, EmergencyAreaList, NrCellList, Radio, Tai5gsList, TaiList
from sbcap.protocols import Message, WarningArea, ngap

from .._common import name_of
from ._cell import Broadcast, Cell, Pair, WriteRequest
from ._config import CellConfig
from ._node import RadioNode

_log = logging.getLogger(__name__)

Area = WarningArea | ngap.WarningArea | None


class _CoreLink(Protocol):
    def tell(self, message: Message) -> None: ...


class Station(RadioNode):
    _sends_indications = True
    """Whether it tells the core of cells that restart or fail."""

    def __init__(self, title: str, cells: Iterable[CellConfig]) -> None:
        super().__init__(title, map(Cell, cells))
        self._nr = self._cells[0].config.radio is Radio.NR
        # Set by faults:
        self._silent = self._detached = False
        self._delay = 0.0

    def _tell(self, message: Message) -> None:
        """Send a message to each MME or AMF that is connected."""
        for link in self._links:
            cast(_CoreLink, link).tell(message)

    def _start(self, request: WriteRequest, now: float) -> list[CellConfig]:
        """Returns where it is on air."""
        pair, broadcast = (request.message_id, request.serial), Broadcast.of(request, now, nr=self._nr)
        selected = self._select(request.warning_area)
        done = [cell.config for cell in selected if cell.write(pair, broadcast, request.concurrent, now)]
        if done:
            self._on_change()
        elif not all(cell.failed for cell in selected):
            why = (
                "its cells are full" if broadcast else "it has no text with a coding scheme, period and count that fit"
            )
            _log.warning("%s: %s is not broadcast: %s", self, name_of(request), why)
        return done

    def _stop(self, pair: Pair | None, area: Area, now: float) -> dict[CellConfig, int]:
        """One warning, or all. Returns how often it was sent, where it was on air."""
        counts = {
            cell.config: count
            for cell in self._select(area)
            if (count := cell.kill(pair, now) if pair else cell.kill_all(now)) is not None
        }
        if counts:
            self._on_change()
        return counts

    def _select(self, area: Area) -> list[Cell]:
        match area:
            case CellList() | NrCellList():
                return [cell for cell in self._cells if cell.config.id in area]
            case TaiList() | Tai5gsList():
                return [cell for cell in self._cells if cell.config.tai in area]
            case EmergencyAreaList():
                return [cell for cell in self._cells if any(own in area for own in cell.config.emergency_areas)]
        return self._cells


def report(kind: type[Any], area: Area, cells: list[CellConfig], listed: Callable[[list[Any]], object]) -> Any:
    """A `kind` of area report, grouped as the request named its area. The standard leaves the choice open."""

    def grouped(keys_of: Callable[[CellConfig], Iterable[object]]) -> tuple[tuple[object, object], ...]:
        groups: dict[object, list[CellConfig]] = {}
        for cell in cells:
            for key in keys_of(cell):
                groups.setdefault(key, []).append(cell)
        return tuple((key, listed(group)) for key, group in groups.items())

    if not cells:
        return None
    if isinstance(area, TaiList | Tai5gsList):
        return kind(by_tai=grouped(lambda cell: [cell.tai]))
    if isinstance(area, EmergencyAreaList):
        return kind(by_emergency_area=grouped(lambda cell: [own for own in cell.emergency_areas if own in area]))
    return kind(listed(cells))
