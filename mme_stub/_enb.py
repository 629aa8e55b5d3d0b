"""A simulated eNB, with no I/O: PDUs and the time go in, answers come out.

`Enb` is the node, which outlives its associations and may have several. `S1Link` is one of them:

    state        receives                  does                                  next
    setting up   S1 Setup Response                                               up
    setting up   S1 Setup Failure                                                refused
    setting up   anything else             Error Indication, if one is due
    up           Write-Replace, Kill       acts in the cells named; answers
    up           Reset                     acknowledges
    up           anything else             Error Indication, if one is due
"""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TypeVar

from sbcap.identities import CellCountList, CellList, Ecgi, EmergencyAreaList, GlobalEnbId, Plmn, TaiList
from sbcap.protocols import AreaReport, Message, Reason, WarningArea, inspect, judge, refuse, s1ap

from ._cell import Broadcast, Cell, CellConfig
from ._common import acknowledge_reset, name_of

_log = logging.getLogger(__name__)

Cells = TypeVar("Cells")
Key = TypeVar("Key")


@dataclass(frozen=True, slots=True)
class EnbConfig:
    id: GlobalEnbId
    cells: tuple[CellConfig, ...]
    name: str | None = None


class Enb:
    def __init__(self, config: EnbConfig) -> None:
        """Raises `ValueError` for a configuration that S1 Setup cannot carry."""
        self.config = config
        self._cells = [Cell(cell) for cell in config.cells]
        self._failed: set[Cell] = set()
        self._watchers: set[Callable[[Message | None], object]] = set()
        """One for each MME that it is attached to. It is given news to send, or None when the eNB restarts."""
        self._restart_untold = False
        plmns: dict[int, dict[Plmn, None]] = {}
        for cell in config.cells:
            plmns.setdefault(cell.tai.tac, {})[cell.tai.plmn] = None
        self._setup_request = s1ap.S1SetupRequest(
            enb=config.id,
            enb_name=config.name,
            supported_tas=tuple(s1ap.SupportedTa(tac, tuple(of_tac)) for tac, of_tac in plmns.items()),
            paging_drx=s1ap.PagingDrx.V128,
        )

    def on_air(self, now: float) -> dict[CellConfig, list[Broadcast]]:
        """For each of its cells. `now` is on the clock that drives the eNB: trio's, in a `Network`."""
        return {cell.config: cell.on_air(now) for cell in self._cells}

    def restart(self) -> None:
        """Lose every warning and association. Each MME is told once S1 is up again (TS 36.413 8.12.3)."""
        self._cells, self._failed, self._restart_untold = [Cell(cell) for cell in self.config.cells], set(), True
        for watcher in self._watchers:
            watcher(None)

    def fail(self, cells: Iterable[Ecgi]) -> None:
        """These cells fall silent until the next restart. The MMEs that are connected are told (8.12.4)."""
        news = s1ap.PwsFailureIndication(cells=CellList(cells), enb=self.config.id)
        for cell in self._select(news.cells):
            cell.kill_all(0)
            self._failed.add(cell)
        for watcher in self._watchers:
            watcher(news)

    def _restart_indication(self) -> s1ap.PwsRestartIndication:
        cells = self.config.cells
        return s1ap.PwsRestartIndication(
            cells=CellList(cell.ecgi for cell in cells),
            enb=self.config.id,
            tais=TaiList(dict.fromkeys(cell.tai for cell in cells)),
            emergency_areas=EmergencyAreaList({area: None for cell in cells for area in cell.emergency_areas}) or None,
        )

    def _write(self, request: s1ap.WriteReplaceWarningRequest, now: float) -> s1ap.WriteReplaceWarningResponse:
        pair, broadcast = (request.message_id, request.serial), Broadcast.of(request, now)
        selected = [cell for cell in self._select(request.warning_area) if cell not in self._failed]
        done = [cell.config for cell in selected if cell.write(pair, broadcast, request.concurrent, now)]
        if done:
            _log.info("eNB %s: %s is on air in %d cell(s)", self.config.id, name_of(request), len(done))
        elif selected:
            why = (
                "its cells are full" if broadcast else "it has no text with a coding scheme, period and count that fit"
            )
            _log.warning("eNB %s: %s is not broadcast: %s", self.config.id, name_of(request), why)
        completed = _report(request.warning_area, done, lambda cells: CellList(cell.ecgi for cell in cells))
        return s1ap.WriteReplaceWarningResponse(message_id=pair[0], serial=pair[1], completed=completed)

    def _kill(self, request: s1ap.KillRequest, now: float) -> s1ap.KillResponse:
        pair = request.message_id, request.serial
        counts = {
            cell.config: count
            for cell in self._select(request.warning_area)
            if (count := cell.kill_all(now) if request.kill_all else cell.kill(pair, now)) is not None
        }
        if counts:
            what = "every warning" if request.kill_all else name_of(request)
            _log.info("eNB %s: %s is stopped in %d cell(s)", self.config.id, what, len(counts))
        cancelled = _report(
            request.warning_area, list(counts), lambda cells: CellCountList((c.ecgi, counts[c]) for c in cells)
        )
        return s1ap.KillResponse(message_id=pair[0], serial=pair[1], cancelled=cancelled)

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


class LinkState(Enum):
    SETTING_UP = auto()
    UP = auto()
    REFUSED = auto()


class S1Link:
    """One association of an eNB. It starts by sending `setup_request`."""

    def __init__(self, enb: Enb) -> None:
        self.state = LinkState.SETTING_UP
        self.setup_request = enb._setup_request
        self.failure: s1ap.S1SetupFailure | None = None
        self._enb = enb

    def received(self, data: bytes, now: float) -> list[Message]:
        reading = inspect(data, "s1ap")
        verdict = judge(reading)
        if reading.problems:
            _log.warning("eNB %s: %s", self._enb.config.id, reading.summary)
        answer: Message | None = None
        match self.state, verdict.message:
            case _, None:
                pass
            case _, s1ap.ErrorIndication() as error:
                _log.warning("eNB %s: the MME reports an error: %s", self._enb.config.id, error.cause)
            case LinkState.SETTING_UP, s1ap.S1SetupResponse():
                self.state = LinkState.UP
            case LinkState.SETTING_UP, s1ap.S1SetupFailure() as failure:
                self.state, self.failure = LinkState.REFUSED, failure
            case LinkState.UP, s1ap.WriteReplaceWarningRequest() as write:
                answer = replace(self._enb._write(write, now), diagnostics=verdict.diagnostics)
            case LinkState.UP, s1ap.KillRequest() as kill:
                answer = replace(self._enb._kill(kill, now), diagnostics=verdict.diagnostics)
            case LinkState.UP, s1ap.Reset() as reset:
                answer = acknowledge_reset(reset, verdict.diagnostics)
            case _:
                answer = refuse(reading, Reason.MESSAGE_NOT_COMPATIBLE_WITH_RECEIVER_STATE)
        return [message for message in (verdict.reply, answer) if message]
