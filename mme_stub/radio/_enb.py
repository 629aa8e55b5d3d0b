"""A simulated eNB, with no I/O. It outlives its associations, and has an `S1Link` towards each MME."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Protocol, TypeVar

from sbcap.identities import CellCountList, CellList, Ecgi, EmergencyAreaList, Plmn, Tai, TaiList
from sbcap.protocols import AreaReport, CriticalityDiagnostics, Message, WarningArea, s1ap

from .._common import name_of
from ._cell import Broadcast, Cell
from ._config import CellConfig, EnbConfig

_log = logging.getLogger(__name__)

Cells = TypeVar("Cells")
Key = TypeVar("Key")


class _Link(Protocol):
    def cells_changed(self, cells: list[Cell]) -> None: ...
    def tell(self, message: Message) -> None: ...
    def drop(self) -> None: ...
    def stir(self) -> None: ...


class Enb:
    def __init__(self, config: EnbConfig) -> None:
        """Raises `ValueError` for a configuration that S1 Setup cannot carry."""
        self.config = config
        self._cells = [Cell(cell) for cell in config.cells]
        self._setup_request = _setup_request(config)
        self._links: list[_Link] = []
        self._restart_untold = False
        """For a link that is made after a restart that no MME has heard of."""
        self._watchers: list[Callable[[], object]] = []
        # Set by faults:
        self._silent = self._detached = False
        self._delay = 0.0

    def on_air(self, now: float) -> dict[CellConfig, list[Broadcast]]:
        """For each of its cells. `now` is on the clock that drives the eNB: trio's, in a `Network`."""
        return {cell.config: cell.on_air(now) for cell in self._cells}

    @property
    def failed_cells(self) -> list[Ecgi]:
        return [cell.config.ecgi for cell in self._cells if cell.failed]

    def restart(self, cells: Iterable[Ecgi | str] | None = None) -> None:
        """These cells lose their warnings and work again; without any, the whole eNB, which loses its associations too.

        Each MME is told as soon as S1 is up (TS 36.413 8.12.3).
        """
        self._lose_warnings(cells, failed=False)
        if cells is None:
            self._restart_untold = True
            self.drop_associations()

    def fail(self, cells: Iterable[Ecgi | str] | None = None) -> None:
        """These cells, or all, fall silent until they restart. Each MME is told as soon as S1 is up (8.12.4)."""
        self._lose_warnings(cells, failed=True)

    def drop_associations(self) -> None:
        """It keeps its warnings, and calls again."""
        for link in self._links:
            link.drop()

    def reset(self) -> None:
        """Send Reset to each MME that is connected (8.7.1). Warnings are not touched."""
        self._tell(s1ap.Reset(cause=s1ap.MiscCause.OM_INTERVENTION, reset_type=s1ap.ResetAll.RESET_ALL))

    def move_to(self, tac: int) -> None:
        """Put every cell in this tracking area, and send a configuration update (8.7.4)."""
        cells = tuple(replace(cell, tai=Tai(cell.tai.plmn, tac)) for cell in self.config.cells)
        self.config = replace(self.config, cells=cells)
        self._setup_request = _setup_request(self.config)
        for cell, config in zip(self._cells, cells, strict=True):
            cell.config = config
        self._tell(s1ap.EnbConfigurationUpdate(supported_tas=self._setup_request.supported_tas))

    def _on_change(self) -> None:
        for watcher in self._watchers:
            watcher()

    def _tell(self, message: Message) -> None:
        for link in self._links:
            link.tell(message)

    def _lose_warnings(self, named: Iterable[Ecgi | str] | None, failed: bool) -> None:
        wanted = None if named is None else CellList(named)
        for ecgi in wanted or ():
            if all(cell.ecgi != ecgi for cell in self.config.cells):
                raise ValueError(f"eNB {self.config.id} has no cell {ecgi}")
        cells = self._select(wanted)
        for cell in cells:
            cell.lose_warnings(failed)
        for link in self._links:
            link.cells_changed(cells)
        self._on_change()

    def _write(
        self, request: s1ap.WriteReplaceWarningRequest, diagnostics: CriticalityDiagnostics | None, now: float
    ) -> s1ap.WriteReplaceWarningResponse:
        pair, broadcast = (request.message_id, request.serial), Broadcast.of(request, now)
        selected = self._select(request.warning_area)
        done = [cell.config for cell in selected if cell.write(pair, broadcast, request.concurrent, now)]
        if done:
            self._on_change()
        elif not all(cell.failed for cell in selected):
            why = (
                "its cells are full" if broadcast else "it has no text with a coding scheme, period and count that fit"
            )
            _log.warning("eNB %s: %s is not broadcast: %s", self.config.id, name_of(request), why)
        completed = _report(request.warning_area, done, lambda cells: CellList(cell.ecgi for cell in cells))
        return s1ap.WriteReplaceWarningResponse(
            message_id=pair[0], serial=pair[1], completed=completed, diagnostics=diagnostics
        )

    def _kill(
        self, request: s1ap.KillRequest, diagnostics: CriticalityDiagnostics | None, now: float
    ) -> s1ap.KillResponse:
        pair = request.message_id, request.serial
        stopped = [
            (cell.config, count)
            for cell in self._select(request.warning_area)
            if (count := cell.kill_all(now) if request.kill_all else cell.kill(pair, now)) is not None
        ]
        if stopped:
            self._on_change()
        counts = {cell.ecgi: count for cell, count in stopped}
        cancelled = _report(
            request.warning_area,
            [cell for cell, _ in stopped],
            lambda cells: CellCountList((cell.ecgi, counts[cell.ecgi]) for cell in cells),
        )
        return s1ap.KillResponse(message_id=pair[0], serial=pair[1], cancelled=cancelled, diagnostics=diagnostics)

    def _select(self, area: WarningArea | None) -> list[Cell]:
        match area:
            case CellList():
                return [cell for cell in self._cells if cell.config.ecgi in area]
            case TaiList():
                return [cell for cell in self._cells if cell.config.tai in area]
            case EmergencyAreaList():
                return [cell for cell in self._cells if any(own in area for own in cell.config.emergency_areas)]
        return self._cells


def _report(
    area: WarningArea | None, cells: list[CellConfig], listed: Callable[[list[CellConfig]], Cells]
) -> AreaReport[Cells] | None:
    """Grouped as the request named its area. The standard leaves the choice open."""

    def grouped(keys_of: Callable[[CellConfig], Iterable[Key]]) -> tuple[tuple[Key, Cells], ...]:
        groups: dict[Key, list[CellConfig]] = {}
        for cell in cells:
            for key in keys_of(cell):
                groups.setdefault(key, []).append(cell)
        return tuple((key, listed(group)) for key, group in groups.items())

    if not cells:
        return None
    if isinstance(area, TaiList):
        return AreaReport(by_tai=grouped(lambda cell: [cell.tai]))
    if isinstance(area, EmergencyAreaList):
        return AreaReport(by_emergency_area=grouped(lambda cell: [own for own in cell.emergency_areas if own in area]))
    return AreaReport(listed(cells))


def _setup_request(config: EnbConfig) -> s1ap.S1SetupRequest:
    plmns: dict[int, dict[Plmn, None]] = {}
    for cell in config.cells:
        plmns.setdefault(cell.tai.tac, {})[cell.tai.plmn] = None
    return s1ap.S1SetupRequest(
        enb=config.id,
        enb_name=config.name,
        supported_tas=tuple(s1ap.SupportedTa(tac, tuple(of_tac)) for tac, of_tac in plmns.items()),
        paging_drx=s1ap.PagingDrx.V128,
    )
