"""Alerts, plans and the cell list, as a map or an export needs them."""

import secrets
from collections import OrderedDict
from collections.abc import AsyncIterator, Callable
from itertools import islice
from typing import Any

import numpy as np
import trio

from sbcap.cells import CellTable
from sbcap.cells._boundaries import Boundaries
from sbcap.cells._keys import Keys
from sbcap.identities import Radio

from .._errors import not_found
from ..delivery import STATUSES, Snapshot, status_of
from ..intake import Area
from ..planning import Plan
from ..store import AlertRecord
from ._atlas import Atlas, Document, Marks, Outlines, View
from ._core import Core
from ._peers import Peers
from ._views import Views, cell_rows

_MAX_PREVIEWS = 1000
_MAX_PREVIEWED_CELLS = 5_000_000
_EXPORTED_AT_ONCE = 5000


class Maps:
    def __init__(
        self, core: Core, views: Views, peers: Peers, table: Callable[[], CellTable | None], boundaries: Boundaries
    ) -> None:
        self._core = core
        self._views = views
        self._peers = peers
        self._table = table
        self._outlines = Outlines(boundaries)
        self._latest: Atlas | None = None
        self._previews: OrderedDict[str, Keys] = OrderedDict()
        self._one_at_a_time = trio.CapacityLimiter(1)  # so that maps never take all the threads that alerts need

    @property
    def _atlas(self) -> Atlas | None:
        if (table := self._table()) is not None and not (self._latest and self._latest.table is table):
            self._latest = Atlas(table)
        return self._latest

    def preview(self, area: Area, plan: Plan) -> Document:
        """Return what a dry run adds for a map. Its cells are kept in memory until later ones push them out."""
        self._previews[name := secrets.token_urlsafe(9)] = plan.target.keys
        while len(self._previews) > 1 and (
            len(self._previews) > _MAX_PREVIEWS or sum(map(len, self._previews.values())) > _MAX_PREVIEWED_CELLS
        ):
            self._previews.popitem(last=False)
        pools = {pool.name for part in plan.target.parts for pool in self._peers.dispatcher.pools_for(part)}
        mmes = [peer["name"] for peer in self._peers.to_json() if peer["pool"] in pools]
        return {"preview": name, "area": area.model_dump(mode="json", exclude_defaults=True), "mmes": mmes}

    async def marks(self, records: list[AlertRecord], previews: list[str]) -> Marks:
        """Return the statuses in some alerts, or else the cells of some plans and those that have failed."""
        if records:
            snapshots = [await self._views.snapshot(record) for record in records]
            return Marks([(snapshot.keys, status_of(snapshot.states)) for snapshot in snapshots], STATUSES)
        if missing := set(previews) - self._previews.keys():
            raise not_found(f"the preview {min(missing)[:20]!r} is unknown or forgotten; ask for the plan again")
        failed = self._peers.dispatcher.failed_cells.keys
        layers = [(self._previews[name], 0) for name in dict.fromkeys(previews)] + [(failed, 1)]
        return Marks([(keys, np.full(len(keys), kind, np.uint8)) for keys, kind in layers], ("selected", "failed"))

    async def cells(self, view: View, marks: Marks | None, radio: Radio | None) -> Document:
        if not (atlas := self._atlas):
            return {"cells": [], "squares": []}
        return await self._core.compute(atlas.cells, view, marks, radio, limiter=self._one_at_a_time)

    async def bounds(self, marks: Marks | None) -> list[float] | None:
        layers = marks and (marks.layers if marks.names == STATUSES else marks.layers[:-1])  # not the failed cells
        atlas = self._atlas
        keys = np.concatenate([keys for keys, _ in layers]) if layers else None
        return await self._core.compute(atlas.bounds, keys, limiter=self._one_at_a_time) if atlas else None

    async def outlines(self, view: View) -> Document:
        return await self._core.compute(self._outlines.within, view, limiter=self._one_at_a_time)

    @property
    def has_outlines(self) -> bool:
        return bool(self._outlines.codes)

    async def areas(self, part: str, most: int) -> Document:
        """Return the tracking areas and geocodes whose names contain `part`."""

        def search() -> Document:
            geocodes = dict.fromkeys([*(atlas.table.geocodes if atlas else ()), *self._outlines.codes])
            lists = {"tais": atlas.tais if atlas else [], "geocodes": geocodes}
            return {k: [n.upper() for n in islice((n for n in v if part.lower() in n), most)] for k, v in lists.items()}

        atlas = self._atlas
        return await self._core.compute(search, limiter=self._one_at_a_time)

    async def export(self, snapshot: Snapshot, write: Callable[[list[dict[str, Any]]], str]) -> AsyncIterator[str]:
        """Return every cell of an alert with its status and, where the cell list has it now, its place."""

        def batch(start: int) -> str:
            rows = np.arange(start, min(start + _EXPORTED_AT_ONCE, len(snapshot.keys)))
            places = atlas.describe_keys(snapshot.keys[rows]) if atlas else [None] * len(rows)
            return write([cell | (place or {}) for cell, place in zip(cell_rows(snapshot, rows), places, strict=True)])

        atlas = self._atlas
        for start in range(0, len(snapshot.keys), _EXPORTED_AT_ONCE):
            yield await self._core.compute(batch, start, limiter=self._one_at_a_time)
