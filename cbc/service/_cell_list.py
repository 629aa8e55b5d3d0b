"""The cell list in use. One that was uploaded outlasts a restart, until the configured file changes."""

import gzip
import hashlib
import io
import logging
import time
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import IO, Any, cast

import trio

from sbcap.cells import CellOptions, CellReport, CellTable, read_cells, write_cells

from .._errors import RefusedError, invalid
from ..store import AuditEntry, StoreError
from ._access import Caller, Role
from ._core import Core

_log = logging.getLogger(__name__)

_SHOWN = 5
_PROGRESS_SECONDS = 2
_POLL_SECONDS = 1
_AS_STORED = CellOptions(lat_lon="as-given")
"""The store has the clean form of an upload, so that a restart needs none of its options, and guesses nothing."""


class BadCellListError(RefusedError):
    def __init__(self, report: CellReport) -> None:
        problems = "; ".join(str(problem) for problem in report.problems[:_SHOWN] if problem.fatal)
        super().__init__(HTTPStatus.UNPROCESSABLE_ENTITY, "bad-cell-list", f"the cell list is not used: {problems}")
        self.report = report


class CellListHolder:
    def __init__(self, core: Core, path: str | None) -> None:
        self.table: CellTable | None = None
        self._core = core
        self._path = path
        self._file_digest: str | None = None
        self._summary: dict[str, Any] = {"source": None, "cells": 0, "skipped": 0, "by_radio": {}, "problems": []}
        self._one_at_a_time = trio.Lock()
        self._rows_read: int | None = None
        self._tick = 0

    def to_json(self) -> dict[str, Any]:
        return self._summary | {"loading": self._rows_read}

    async def load(self) -> None:
        """Read the cell list from its file or from the store. Raises `RefusedError`, `StoreError` or `OSError`."""
        self._tick, upload, digest = await self._core.run_in_store_thread(self._core.store.cell_list)
        await self._core.compute(self._load, upload, digest)

    def _load(self, upload: bytes | None, digest: str | None) -> None:
        if self._path:
            with Path(self._path).open("rb") as file:
                self._file_digest = hashlib.file_digest(file, "sha256").hexdigest()
        if upload and self._file_digest in (None, digest):
            self._use(self._read_stored(upload), "upload")
        elif self._path:
            with Path(self._path).open("rb") as file:
                self._use(self._read(file), self._path)

    async def keep_up(self) -> None:
        """Take up each cell list that is uploaded to another CBC, until cancelled."""
        core = self._core
        while True:
            await trio.sleep(_POLL_SECONDS)
            with suppress(StoreError):
                async with self._one_at_a_time:
                    if await core.read_unqueued(core.store.cell_list_tick) != self._tick:
                        self._tick, upload, _ = await core.read_unqueued(core.store.cell_list)
                        await self._take_up(upload or b"")

    async def _take_up(self, upload: bytes) -> None:
        try:
            self._use(report := await self._core.compute(self._read_stored, upload), "upload")
        except RefusedError as error:
            _log.error("another CBC has stored a cell list, but here %s", error)
        else:
            self._core.publish("cell-list", {"cells": len(report.table)})

    async def replace(
        self, caller: Caller, file: IO[bytes], options: CellOptions, geocodes: IO[bytes] | None
    ) -> dict[str, Any]:
        """Replace the cell list as a whole. Alerts that are planned already keep their cells."""
        caller.require(Role.ADMIN)
        async with self._one_at_a_time:
            report = await self._core.compute(self._read, file, options, geocodes)
            packed = await self._core.compute(_packed, report.table)
            entry = AuditEntry(self._core.now(), caller.actor, "cells.replace", None, {"cells": len(report.table)})
            self._tick = await self._core.run_in_store_thread(
                self._core.store.save_cell_list, packed, self._file_digest, entry
            )
            self._use(report, "upload")
        self._core.publish("cell-list", {"cells": len(report.table)})
        return self.to_json()

    def _read_stored(self, upload: bytes) -> CellReport:
        with gzip.GzipFile(fileobj=io.BytesIO(upload)) as stored:
            return self._read(cast(IO[bytes], stored), _AS_STORED)

    def _read(
        self, file: IO[bytes], options: CellOptions | None = None, geocodes: IO[bytes] | None = None
    ) -> CellReport:
        """Read a cell list. This blocks, and raises `RefusedError`."""
        self._rows_read = 0
        due = time.monotonic() + _PROGRESS_SECONDS

        def progress(rows: int) -> None:
            nonlocal due
            self._rows_read = rows
            if time.monotonic() >= due:
                due = time.monotonic() + _PROGRESS_SECONDS
                _log.info("cell list: %s rows read", f"{rows:,}")

        try:
            report = read_cells(file, options, geocodes=geocodes, progress=progress)
        except ValueError as error:
            raise invalid(f"the cell list is not used: {error}") from None
        finally:
            self._rows_read = None
        if not report.usable:
            raise BadCellListError(report)
        report.table.build_indexes()
        return report

    def _use(self, report: CellReport, source: str) -> None:
        self.table = report.table
        self._summary = {"source": source} | report.to_json()
        _log.info("the cell list (%s) has %s cells", source, f"{len(report.table):,}")
        for problem in report.problems[:_SHOWN]:
            _log.warning("cell list: %s", problem)


def _packed(table: CellTable) -> bytes:
    packed = io.BytesIO()
    with gzip.open(packed, "wt", compresslevel=1, encoding="utf-8", newline="") as text:
        write_cells(table, text)
    return packed.getvalue()
