"""A simulated eNB, with no I/O. It outlives its associations, and has an `S1Link` towards each MME."""

from dataclasses import replace

from sbcap.identities import CellCountList, CellList, Ecgi, Tai
from sbcap.protocols import AreaReport, CriticalityDiagnostics, s1ap

from ._config import EnbConfig, plmns_by_tac
from ._station import Station, report


class Enb(Station):
    def __init__(self, config: EnbConfig) -> None:
        """Raises `ValueError` for a configuration that S1 Setup cannot carry."""
        super().__init__(f"eNB {config.id}", config.cells)
        self.config = config
        self._setup_request = _setup_request(config)

    @property
    def failed_cells(self) -> list[Ecgi]:
        return [cell.config.ecgi for cell in self._cells if cell.failed]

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

    def _write(
        self, request: s1ap.WriteReplaceWarningRequest, diagnostics: CriticalityDiagnostics | None, now: float
    ) -> s1ap.WriteReplaceWarningResponse:
        done = self._start(request, now)
        completed = report(AreaReport, request.warning_area, done, lambda cells: CellList(c.id for c in cells))
        return s1ap.WriteReplaceWarningResponse(
            message_id=request.message_id, serial=request.serial, completed=completed, diagnostics=diagnostics
        )

    def _kill(
        self, request: s1ap.KillRequest, diagnostics: CriticalityDiagnostics | None, now: float
    ) -> s1ap.KillResponse:
        pair, area = (request.message_id, request.serial), request.warning_area
        counts = self._stop(None if request.kill_all else pair, area, now)
        cancelled = report(
            AreaReport, area, list(counts), lambda cells: CellCountList((c.id, counts[c]) for c in cells)
        )
        return s1ap.KillResponse(message_id=pair[0], serial=pair[1], cancelled=cancelled, diagnostics=diagnostics)


def _setup_request(config: EnbConfig) -> s1ap.S1SetupRequest:
    return s1ap.S1SetupRequest(
        enb=config.id,
        enb_name=config.name,
        supported_tas=tuple(s1ap.SupportedTa(tac, plmns) for tac, plmns in plmns_by_tac(config.cells).items()),
        paging_drx=s1ap.PagingDrx.V128,
    )
