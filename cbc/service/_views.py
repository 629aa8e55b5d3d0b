"""Alerts and their cells as the API shows them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sbcap.cells._keys import Rows, key_text

from ..delivery import STATUSES, CellState, Snapshot, combine, count_statuses, status_of, unconfirmed, unsent
from ..intake import format_time
from ..store import AlertRecord, AuditEntry
from ._core import Core
from ._live import LiveAlert, LiveAlerts

_NO_CBC = {"kind": "no-peer", "text": "no CBC is active, so nothing is heard from the peers"}


class Views:
    """Alerts and their cells as the API shows them.

    What is stored is shown as unconfirmed while no CBC hears from the peers.
    """

    def __init__(self, core: Core, live: LiveAlerts, is_another_active: Callable[[], bool]) -> None:
        self._core = core
        self._live = live
        self._is_another_active = is_another_active

    @property
    def _is_out_of_touch(self) -> bool:
        return not self._live.delivers and not self._is_another_active()

    def alert(self, record: AlertRecord) -> dict[str, Any]:
        """Return an alert, with its counts as of now if it is being delivered."""
        if live := self._delivered(record):
            record = max(live.record, record, key=_version)
            snapshots = self._live.snapshots(live)[: len(record.warnings)]
            each = [count_statuses(snapshot) for snapshot in snapshots]
            counts = each[0] if len(each) == 1 else count_statuses(combine(snapshots))
            stop_pending = live.is_stop_pending(self._core.clock.read()) or record is not live.record
            problems = live.problems()
        else:
            each = [message.counts for message in record.warnings]
            counts = record.counts
            stop_pending = record.stop_pending
            problems = record.problems
            if self._is_out_of_touch and record.messages[0].settled_at is None:
                each = list(map(_without_scheduled, each))
                counts = _without_scheduled(counts)
                problems = [_NO_CBC]
        return {
            "id": record.id,
            "kind": record.kind,
            "state": record.state(self._core.now()),
            "revision": record.revision,
            "message_id": record.message_id,
            "created": format_time(record.created_at),
            "updated": format_time(record.updated_at),
            "starts": format_time(record.starts_at),
            "expires": None if record.ends_at == math.inf else format_time(record.ends_at),
            "repeat_seconds": record.messages[0].draft.period,
            "messages": [
                {"message_id": m.draft.message_id, "serial": m.serial, "language": m.draft.language, "dcs": m.draft.dcs}
                | {"text": m.draft.text, "primary": m.draft.warning_type is not None, "cells": cells}
                | {"short_text": m.draft.short_text, "coordinates": m.draft.coordinates and m.draft.coordinates.hex()}
                for m, cells in zip(record.warnings, each, strict=True)
            ],
            "cells": counts,
            "stop_pending": stop_pending,
            "problems": problems,
            "notes": record.notes,
        }

    async def cells(self, record: AlertRecord, status: str | None, after: int | None, limit: int) -> dict[str, Any]:
        """Return a page of an alert's cells, in the order of their identities. `after` is a cell's key."""
        return _page(await self.snapshot(record), status, after, limit)

    async def snapshot(self, record: AlertRecord) -> Snapshot:
        live = self._delivered(record)
        snapshots = live and self._live.snapshots(live)[: len(live.record.warnings)]
        if not snapshots:
            stored = await self._core.run_in_store_thread(self._core.store.cells, record)
            snapshots = [snapshot or unsent(target.keys) for target, snapshot in stored]
            if self._is_out_of_touch:
                snapshots = list(map(unconfirmed, snapshots))
        return combine(snapshots)

    def _delivered(self, record: AlertRecord) -> LiveAlert | None:
        """Return the alert as it is being delivered, unless another CBC has just updated it."""
        live = self._live.delivered(record.id)
        return live if live and live.record.revision >= record.revision else None


def _without_scheduled(counts: dict[str, int]) -> dict[str, int]:
    return counts | {"scheduled": 0, "unconfirmed": counts["unconfirmed"] + counts["scheduled"]}


def _version(record: AlertRecord) -> tuple[int, bool]:
    return record.revision, record.cancelled_at is not None


def _page(snapshot: Snapshot, status: str | None, after: int | None, limit: int) -> dict[str, Any]:
    start = 0 if after is None else int(np.searchsorted(snapshot.keys, after, "right"))
    statuses = status_of(snapshot.states[start:])
    rows = np.flatnonzero(statuses == STATUSES.index(status)) if status else np.arange(len(statuses))
    cells = cell_rows(snapshot, start + rows[:limit])
    return {"cells": cells, "next": cells[-1]["cell"] if len(rows) > limit else None}


def cell_rows(snapshot: Snapshot, rows: Rows) -> list[dict[str, Any]]:
    columns = snapshot.keys[rows], status_of(snapshot.states[rows]), snapshot.states[rows], snapshot.broadcasts[rows]
    return [
        {
            "cell": key_text(key),
            "status": STATUSES[which],
            "detail": CellState(state).name.lower(),
            "broadcasts": sent or None,
        }
        for key, which, state, sent in zip(*(column.tolist() for column in columns), strict=True)
    ]


def entry_to_json(entry: AuditEntry) -> dict[str, Any]:
    return {
        "id": entry.id,
        "at": format_time(entry.at),
        "actor": entry.actor,
        "action": entry.action,
        "alert": entry.alert_id,
        "detail": entry.detail,
    }
