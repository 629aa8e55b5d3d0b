"""A simulated gNB or ng-eNB, with no I/O. It outlives its associations, and has an `NgLink` towards each AMF."""

from dataclasses import replace
from typing import Any

from sbcap.identities import CellCountList, CellList, NrCellCountList, NrCellList, Tai5gs
from sbcap.protocols import AreaReport5gs, CriticalityDiagnostics, ngap

from .._common import check_like
from . import _ocudu
from ._config import GnbConfig, plmns_by_tac
from ._station import Station, report


class Gnb(Station):
    def __init__(self, config: GnbConfig, like: str = "strict") -> None:
        """`like` is `strict` or `ocudu`. Raises `ValueError` for a configuration that NG Setup cannot carry."""
        super().__init__(config.title, config.cells)
        self.config = config
        self.like = check_like(like, "ocudu")
        self._sends_indications = like != "ocudu"
        self._has_cancel = like != "ocudu"
        self._setup_request = _setup_request(config)

    def reset(self) -> None:
        """Send NG Reset to each AMF that is connected (TS 38.413 8.7.4). Warnings are not touched."""
        self._tell(ngap.NgReset(cause=ngap.MiscCause.OM_INTERVENTION, reset_type=ngap.ResetAll.RESET_ALL))

    def move_to(self, tac: int) -> None:
        """Put every cell in this tracking area, and send a configuration update (TS 38.413 8.7.2)."""
        cells = tuple(replace(cell, tai=Tai5gs(cell.tai.plmn, tac)) for cell in self.config.cells)
        self.config = replace(self.config, cells=cells)
        self._setup_request = _setup_request(self.config)
        for cell, config in zip(self._cells, cells, strict=True):
            cell.config = config
        self._tell(ngap.RanConfigurationUpdate(supported_tas=self._setup_request.supported_tas))

    def _listed(self, cells: list[Any]) -> CellList | NrCellList:
        return (NrCellList if self._nr else CellList)(cell.id for cell in cells)

    def _write(
        self, request: ngap.WriteReplaceWarningRequest, diagnostics: CriticalityDiagnostics | None, now: float
    ) -> ngap.WriteReplaceWarningResponse:
        if self.like == "ocudu":
            _ocudu.write(self._cells, request, self._nr, now)
            self._on_change()
            completed = None
        else:
            completed = report(AreaReport5gs, request.warning_area, self._start(request, now), self._listed)
        return ngap.WriteReplaceWarningResponse(
            message_id=request.message_id, serial=request.serial, completed=completed, diagnostics=diagnostics
        )

    def _cancel(
        self, request: ngap.PwsCancelRequest, diagnostics: CriticalityDiagnostics | None, now: float
    ) -> ngap.PwsCancelResponse:
        pair, area = (request.message_id, request.serial), request.warning_area
        counts = self._stop(None if request.cancel_all else pair, area, now)
        counted = NrCellCountList if self._nr else CellCountList
        cancelled = report(AreaReport5gs, area, list(counts), lambda cells: counted((c.id, counts[c]) for c in cells))
        return ngap.PwsCancelResponse(message_id=pair[0], serial=pair[1], cancelled=cancelled, diagnostics=diagnostics)


def _setup_request(config: GnbConfig) -> ngap.NgSetupRequest:
    areas = tuple(
        ngap.SupportedTa(tac, tuple(ngap.PlmnSlices(plmn, config.slices) for plmn in plmns))
        for tac, plmns in plmns_by_tac(config.cells).items()
    )
    return ngap.NgSetupRequest(
        ran_node=config.id, node_name=config.name, supported_tas=areas, paging_drx=ngap.PagingDrx.V128
    )
