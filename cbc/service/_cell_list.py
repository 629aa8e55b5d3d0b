"""The cell list in use. One that was uploaded outlasts a restart, until the configured file changes."""

import gzip
import hashlib
import io
import logging
from http import HTTPStatus
from pathlib import Path
from typing import Any, BinaryIO, cast

import trio

from sbcap.cells import CellReport, CellTable, read_cells

from .._errors import RefusedError, invalid
from ..store import AuditEntry
from ._access import Caller, Role
from ._core import Core

_log = logging.getLogger(__name__)

_SHOWN = 5


class BadCellListError(RefusedError):
    def __init__(self, report: CellReport) -> None:
        problems = "; ".join(str(problem) for problem in report.problems[:_SHOWN] if problem.fatal)
        super().__init__(HTTPStatus.UNPROCESSABLE_ENTITY, "bad-cell-list", f"the cell list is not used: {problems}")
        self.report = report


def load_cells(file: BinaryIO) -> CellReport:
    """All of it or none. Raises `RefusedError`."""
    try:
        report = read_cells(file)
    except ValueError as error:
        raise invalid(f"the cell list is not used: {error}") from None
    if not report.usable:
        raise BadCellListError(report)
    report.table.build_indexes()
    return report


class CellListHolder:
    def __init__(self, core: Core, path: str | None) -> None:
        self.table: CellTable | None = None
        self._core, self._path = core, path
        self._file_digest: str | None = None
        self._summary: dict[str, Any] = {"source": None, "cells": 0, "skipped": 0, "by_radio": {}, "problems": []}
        self._one_at_a_time = trio.Lock()

    def to_json(self) -> dict[str, Any]:
        return self._summary

    def load(self, settings: dict[str, Any]) -> None:
        """Blocks. Raises `RefusedError` or `OSError`."""
        if self._path:
            with Path(self._path).open("rb") as file:
                self._file_digest = hashlib.file_digest(file, "sha256").hexdigest()
        if settings["uploaded_cells"] and self._file_digest in (None, settings["cells_file_digest"]):
            self._use(_load_packed(settings["uploaded_cells"]), "upload")
        elif self._path:
            with Path(self._path).open("rb") as file:
                self._use(load_cells(file), self._path)

    async def replace(self, caller: Caller, packed: bytes) -> dict[str, Any]:
        """`packed` is CSV under gzip. Alerts that are planned already keep their cells."""
        caller.require(Role.ADMIN)
        async with self._one_at_a_time:
            report = await self._core.compute(_load_packed, packed)
            entry = AuditEntry(self._core.now(), caller.actor, "cells.replace", None, {"cells": len(report.table)})
            values = {"uploaded_cells": packed, "cells_file_digest": self._file_digest}
            await self._core.ask(self._core.store.change_settings, values, entry)
            self._use(report, "upload")
        self._core.publish("cell-list", {"cells": len(report.table)})
        return self._summary

    def _use(self, report: CellReport, source: str) -> None:
        self.table, self._summary = report.table, {"source": source} | report.to_json()
        _log.info("the cell list (%s) has %s cells", source, f"{len(report.table):,}")
        for problem in report.problems[:_SHOWN]:
            _log.warning("cell list: %s", problem)


def _load_packed(packed: bytes) -> CellReport:
    with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
        return load_cells(cast(BinaryIO, file))
