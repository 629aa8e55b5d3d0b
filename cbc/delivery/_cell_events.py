"""What peers say of cells: reports of writes and stops, restarts, and failures."""

from collections import OrderedDict
from collections.abc import Callable
from functools import partial

import numpy as np

from sbcap.cells._keys import Keys, Node, Rows, find, starts_of_runs

from ..planning._target import UNKNOWN
from . import _evidence as evidence
from ._displacement import Displacement
from ._failed_cells import FailedCells
from ._index import MessageIndex
from ._model import Instant, MessageDelivery, Phase, PoolDelivery, has_several_areas
from ._peers import Peer
from ._portions import reloads
from ._reports import BroadcastReport, ReportBatch, Restart
from ._rounds import CONFIRM_SECONDS, MAX_PAUSE_SECONDS, SOON_SECONDS, Rounds
from ._same_key import MessagesByKey
from ._timers import Timers

DUPLICATE_SECONDS = 5
"""Within this time, a second restart indication for a cell counts as a duplicate. TS 29.168 4.3.3E.2 sets no time."""
_GATHER_SECONDS = 0.1

Locate = Callable[[Keys], Keys]
"""Returns the tracking area that the cell list gives each cell, or `UNKNOWN`."""


class CellEvents:
    """Turns what peers say into evidence. Reports are gathered, so `apply_reports` must precede any other use of it."""

    def __init__(
        self,
        index: MessageIndex,
        by_key: MessagesByKey,
        rounds: Rounds,
        displacement: Displacement,
        timers: Timers,
        changed: dict[MessageDelivery, None],
        locate: Locate,
    ) -> None:
        self.failed_cells = FailedCells()
        self._index = index
        self._by_key = by_key
        self._rounds = rounds
        self._displacement = displacement
        self._timers = timers
        self._changed = changed
        self._locate = locate
        self._batches: dict[MessageDelivery, tuple[bool, dict[Peer, ReportBatch]]] = {}
        self._recent_restarts: OrderedDict[int, tuple[float, set[Peer]]] = OrderedDict()

    def on_start(self, message: MessageDelivery) -> None:
        """Give a message what is known of its cells: which have failed, and which the alert's other messages found."""
        if self.failed_cells:
            self._mark_failed(message, message.cells.keys)
        for sibling in message.siblings:
            if sibling is not message and sibling.phase is not Phase.PENDING:
                self._inherit(message, sibling, sibling.cells.learnt_rows())

    # Reports

    def gather(self, message: MessageDelivery, peer: Peer, report: BroadcastReport, now: Instant) -> None:
        if message in self._batches and self._batches[message][0] != report.is_stop:
            self.apply_reports(now)
        _, by_peer = self._batches.setdefault(message, (report.is_stop, {}))
        (by_peer.get(peer) or by_peer.setdefault(peer, ReportBatch())).add(report)
        self._timers.set_no_later_than(self, now.monotonic + _GATHER_SECONDS, self.apply_reports)
        self._changed[message] = None

    def apply_reports(self, now: Instant) -> None:
        while self._batches:
            message = next(iter(self._batches))
            is_stop, by_peer = self._batches.pop(message)
            for peer, batch in by_peer.items():
                keys = batch.keys()
                rows, is_known = self._rows_learning(message, keys, batch, now)
                if is_stop:
                    message.cells.note_broadcasts(rows, batch.counts()[is_known])
                    self._apply_stop_report(message, peer, rows, batch, now)
                else:
                    self._apply_write_report(message, peer, rows, batch, now)
                    self._displacement.on_reported(message, peer, keys, now)
            self._changed[message] = None

    def _apply_write_report(
        self, message: MessageDelivery, peer: Peer, rows: Rows, batch: ReportBatch, now: Instant
    ) -> None:
        cells = message.cells
        rows = self._by_key.without_old_text(message, rows)
        if self.failed_cells and peer.pool.of_controllers:  # osmo-bsc reports success for a BTS that is down
            rows = rows[[not self.failed_cells.is_certain(key) for key in cells.keys[rows].tolist()]]
        if cells.holds(evidence.doubts_a_write_report, rows).any():
            self._check_within(message, SOON_SECONDS, now)
        cells.reported_by[rows] = peer.index
        cells.apply(evidence.write_reported, rows)
        if len(repeated := _repeated(rows)):
            cells.apply(evidence.write_reported, repeated)
        self.note_confirmations(message, rows, now)
        delivery = message.pools.get(peer.pool)
        if batch.empty_nodes and peer.has_listed_cells and delivery and not delivery.round.has_several_areas:
            cells.apply(evidence.write_reported_empty, cells.rows_of_nodes(batch.empty_nodes))

    def _apply_stop_report(
        self, message: MessageDelivery, peer: Peer, rows: Rows, batch: ReportBatch, now: Instant
    ) -> None:
        cells = message.cells
        cells.apply(evidence.stop_reported, rows)
        if message.phase is Phase.WRITING:
            if len(rows):
                self._check_within(message, SOON_SECONDS, now)
            return
        if delivery := message.pools.get(peer.pool):
            cells.apply_to_unknown_cells(evidence.stop_reported, delivery.parts)
            if replacement := self._by_key.replacement_of(delivery):
                self._rounds.check_within(replacement, SOON_SECONDS, now)
        nodes = list(batch.empty_nodes)
        if message.is_stop_all:
            nodes = _nodes_that_had_stop_all(delivery, peer, nodes) if delivery else []
        if nodes:
            empty = cells.rows_of_nodes(nodes)
            if cells.holds(evidence.distrusts_next_report, empty).any():
                self._check_within(message, SOON_SECONDS, now)
            cells.apply(evidence.stop_reported_empty, empty)

    def note_confirmations(self, message: MessageDelivery, rows: Rows, now: Instant) -> None:
        """Take those of these cells that have now confirmed a write off the list of failed cells."""
        if not self.failed_cells or message.phase is not Phase.WRITING:
            return
        confirmed = message.cells.keys[rows[~message.cells.holds(evidence.is_unconfirmed, rows)]]
        working = self.failed_cells.remove(self.failed_cells.among(confirmed))
        if working:
            self._tell_messages(evidence.back_in_service, np.array(working, np.int64), SOON_SECONDS, now)

    # Cells that the plan did not have

    def _rows_learning(
        self, message: MessageDelivery, keys: Keys, batch: ReportBatch, now: Instant
    ) -> tuple[Rows, np.ndarray]:
        """Return the rows of the reported cells, and which have one. A cell outside the message's area gets none."""
        rows, is_known = find(message.cells.keys, keys)
        if not is_known.all():
            new = keys[~is_known]
            areas = batch.areas()[~is_known]
            areas = np.where(areas == UNKNOWN, self._locate(new), areas)
            parts = message.open_parts.possibly_covering(new, areas)
            message.stray_cells += int(np.count_nonzero(parts == UNKNOWN))
            self._learn(message, new, areas, parts, now)
            rows, is_known = find(message.cells.keys, keys)
        return rows[is_known], is_known

    def _learn(self, message: MessageDelivery, keys: Keys, areas: Keys, parts: np.ndarray, now: Instant) -> None:
        rows = self._add(message, keys, areas, parts)
        for sibling in message.siblings:
            if sibling is not message and sibling.phase is Phase.WRITING and self._inherit(sibling, message, rows):
                self._check_within(sibling, CONFIRM_SECONDS, now)

    def _inherit(self, heir: MessageDelivery, message: MessageDelivery, rows: Rows) -> bool:
        """Give a message those of another's cells that it surely covers too. Return whether any was new to it."""
        if not len(rows):
            return False
        cells = message.cells
        parts = heir.open_parts.surely_covering(cells.keys[rows], cells.areas[rows])
        alike = {(part.radio, part.area): index for index, part in enumerate(heir.target.parts) if not part.names_cells}
        same_parts = np.array([alike.get((part.radio, part.area), UNKNOWN) for part in message.target.parts], np.int32)
        parts = np.where(parts == UNKNOWN, same_parts[cells.part_of[rows]], parts)
        return bool(len(self._add(heir, cells.keys[rows], cells.areas[rows], parts)))

    def _add(self, message: MessageDelivery, keys: Keys, areas: Keys, parts: np.ndarray) -> Rows:
        new = message.cells.add(keys, areas, parts)
        if len(new):
            self._index.add_cells(message, new)
            self._changed[message] = None
            if self.failed_cells and message.phase is Phase.WRITING:
                self._mark_failed(message, new)
        return message.cells.rows_of_keys(new)

    def _mark_failed(self, message: MessageDelivery, keys: Keys) -> None:
        """Mark those of these cells that have failed, unless they may have recovered unheard."""
        failed = [key for key in self.failed_cells.among(keys) if self.failed_cells.is_certain(key)]
        message.cells.apply(evidence.failed, message.cells.rows_of_keys(np.array(failed, np.int64)))

    # Restarts and failures

    def on_restart(self, peer: Peer, restart: Restart, now: Instant) -> list[MessageDelivery] | None:
        """Return the messages that the node has lost, or None if this is another peer's copy of the indication.

        A peer that names the same cells again within a moment may be repeating itself, or they may have restarted
        twice. They are doubted at once, and reloaded when the time for duplicates has passed.
        """
        keys = restart.keys.tolist()
        reload_at = now.monotonic if peer.pool.of_controllers else self._time_to_reload(peer, keys, now.monotonic)
        if reload_at is None:
            return None
        self.failed_cells.remove(keys)
        concerned = [message for message in self._index.at_node(restart) if self._lose(message, restart, now)]
        if reload_at > now.monotonic:
            self._timers.set_no_later_than(("reload", *keys), reload_at, partial(self._reload_all, peer, restart))
        else:
            for message in concerned:
                self._reload(message, peer, restart, now)
        return concerned

    def _time_to_reload(self, peer: Peer, keys: list[int], now: float) -> float | None:
        recent = self._recent_restarts
        while recent and next(iter(recent.values()))[0] <= now - DUPLICATE_SECONDS:
            recent.popitem(last=False)
        earlier = [recent[key] for key in keys if key in recent]
        is_repeated = any(peer in peers for _, peers in earlier)
        for _, peers in earlier:
            peers.add(peer)
        if len(earlier) < len(keys):
            recent.update({key: (now, {peer}) for key in keys if key not in recent})
            return now
        return max(at for at, _ in earlier) + DUPLICATE_SECONDS if is_repeated else None

    def _lose(self, message: MessageDelivery, restart: Restart, now: Instant) -> bool:
        """Note that a restarted node no longer has the message. Return whether it may concern that node."""
        rows = message.cells.rows_of_keys(restart.keys)
        if len(rows) < len(restart.keys):
            self._learn_restarted_cells(message, restart, now)
            rows = message.cells.rows_of_keys(restart.keys)
        if len(rows):
            message.cells.apply(evidence.restarted, rows)
            self._changed[message] = None
            return True
        return any(any(reloads(delivery, restart)) for delivery in message.pools.values())

    def _learn_restarted_cells(self, message: MessageDelivery, restart: Restart, now: Instant) -> None:
        """The indication does not say which of a node's tracking areas each cell is in, so all must be covered."""
        keys = restart.keys
        areas = restart.area_keys or [UNKNOWN]
        candidates = [message.open_parts.surely_covering(keys, np.full(len(keys), area)) for area in areas]
        if all((parts == candidates[0]).all() for parts in candidates):
            self._learn(message, keys, np.full(len(keys), areas[0] if len(areas) == 1 else UNKNOWN), candidates[0], now)

    def _reload_all(self, peer: Peer, restart: Restart, now: Instant) -> None:
        for message in self._index.at_node(restart):
            self._reload(message, peer, restart, now)

    def _reload(self, message: MessageDelivery, peer: Peer, restart: Restart, now: Instant) -> None:
        for delivery in message.pools.values():
            if delivery.pool is peer.pool:
                self._rounds.send(delivery, peer, list(reloads(delivery, restart)), now)
            elif restart.radio in delivery.pool.radios:  # in case this peer does not get through
                self._rounds.check_within(delivery, CONFIRM_SECONDS, now)

    def on_failure(self, peer: Peer, keys: Keys, now: Instant) -> list[MessageDelivery]:
        """Return the messages that have any of these cells."""
        for key in keys.tolist():
            self._recent_restarts.pop(key, None)  # so that the next restart is no duplicate
        self.failed_cells.add(keys.tolist(), peer.name, now.wall)
        return self._tell_messages(evidence.failed, keys, MAX_PAUSE_SECONDS, now)

    def on_doubt(self, keys: Keys, now: Instant) -> None:
        """Note that these cells have restarted or failed, ahead of the merged indication that says which."""
        self._tell_messages(evidence.doubted, keys, CONFIRM_SECONDS, now)

    def _tell_messages(self, event: evidence.Event, keys: Keys, seconds: float, now: Instant) -> list[MessageDelivery]:
        concerned = []
        for message in self._index.with_cells(keys):
            if len(rows := message.cells.rows_of_keys(keys)):
                message.cells.apply(event, rows)
                self._changed[message] = None
                self._check_within(message, seconds, now)
                concerned.append(message)
        return concerned

    def _check_within(self, message: MessageDelivery, seconds: float, now: Instant) -> None:
        for delivery in message.pools.values():
            self._rounds.check_within(delivery, seconds, now)


def _nodes_that_had_stop_all(delivery: PoolDelivery, peer: Peer, empty_nodes: list[Node]) -> list[Node]:
    """Return the nodes whose empty answer proves their cells silent.

    A peer that drops the Stop-All indicator forwards an ordinary stop, to which every node answers that it had nothing.
    """
    parts = delivery.message.target.parts
    if has_several_areas(parts[index] for index in delivery.parts):
        return []
    delivery.empty_nodes.setdefault(peer, set()).update(empty_nodes)
    return list(delivery.empty_nodes.pop(peer)) if peer.forwards_stop_all else []


def _repeated(rows: Rows) -> Rows:
    """Return the rows that occur more than once."""
    ordered = np.sort(rows, kind="stable")
    return np.asarray(ordered[~starts_of_runs(ordered)])
