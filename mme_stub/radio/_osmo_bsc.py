"""An imitation of osmo-bsc 1.9 with a BTS for each cell, with no I/O.

A text is known by its identifier, its whole serial number and its channel. A cell has one primary notification.

    request              what it does
    write a text         A repeat is refused with cause 13. A count of 0 is one broadcast. A text whose count has run
                         out is forgotten. One that does not fit the schedule (`_can_schedule`) gets cause 6.
    write a primary      While one runs, any old serial number replaces it, and without one the answer is cause 6.
    kill a text          If the texts that remain cannot be scheduled, it stays on air, and yet the answer is COMPLETE.
    kill a primary       It needs the identifier, and the serial number less its update number.
    status query         For the whole BSS, a COMPLETE lists no cell.
    reset                It silences the primary, but takes it to be running until it is killed or replaced.
    load query           It is not answered. Nor is what it cannot read, such as a primary without security information.

An unknown cell is listed with cause 0. Two faults are not imitated: the real program can loop for ever on a Reset of
texts that cannot be killed, and it crashes soon after it has refused the replacement of a text with cause 6.

The messages are held in the BSC, not in the BTS. So a failed cell accepts requests and reports success, and takes up
its broadcasts again when it restarts. Only a restart of the whole BSC loses them.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, cast

from sbcap.identities import Cgi
from sbcap.protocols import Message, cbsp
from sbcap.protocols.cbsp import Cause, CellId

from ._cell import Broadcast, Cell

_MAX_COUNT = 32767
_PRIMARY_KEY = (-1,)

_Key = tuple[int, int, int]
"""The channel, message identifier and serial number of a text."""
Request = cbsp.WriteReplace | cbsp.Kill | cbsp.MessageStatusQuery | cbsp.Reset


@dataclass
class _Text:
    """A message in the schedule of one cell."""

    broadcast: Broadcast
    """What was left to send when the BTS last came up."""
    period_units: int
    sent_before: int = 0


def _can_schedule(texts: Iterable[_Text], present_length: int) -> bool:
    """Return whether osmo-bsc can lay these texts out in a new schedule.

    A schedule has a slot for each unit of the longest period, and a page takes a slot. osmo-bsc also fails wherever a
    text would have to come twice within `present_length`, the number of slots of the schedule that it is replacing.
    """
    by_period = sorted(texts, key=lambda text: text.period_units)
    if not by_period:
        return True
    slowest = by_period.pop()
    used = len(slowest.broadcast.segments)
    for text in by_period:
        used += len(text.broadcast.segments)
        if used - 1 + text.period_units < present_length:
            return False
    return used <= slowest.period_units


class _Bts:
    """What the BSC holds for one cell. It is on air only while the cell works."""

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        self.cgi = cast(Cgi, cell.config.id)
        self._texts: dict[_Key, _Text] = {}
        self._primary: Broadcast | None = None

    def forget_finished(self, now: float) -> None:
        self.cell.transmit(now)
        if self._primary and now >= self._primary.ends:
            self._primary = None
        if not self.cell.failed:
            for key in [key for key, text in self._texts.items() if now >= text.broadcast.ends]:
                self._remove(key)

    def write_text(self, key: _Key, old_serial: int | None, text: _Text, now: float) -> Cause | int | None:
        """Return the cause of a refusal, or the count of the text that was replaced, or None."""
        if key in self._texts:
            return Cause.MESSAGE_REFERENCE_ALREADY_USED
        length = self._schedule_length(key[0])
        count = None
        if old_serial is not None:
            old_key = key[0], key[1], old_serial
            count = self.count(old_key, now)
            if isinstance(count, Cause):
                return count
            self._remove(old_key)  # osmo-bsc does not put it back if it refuses the new one
        if not _can_schedule([*self._on_channel(key[0]), text], length):
            return Cause.BSC_CAPACITY_EXCEEDED
        self._texts[key] = text
        self._start(key, text.broadcast, now)
        return count

    def write_primary(self, broadcast: Broadcast, replaces: bool, now: float) -> Cause | None:
        if self._primary and not replaces:
            return Cause.BSC_CAPACITY_EXCEEDED
        if self._primary and broadcast.primary_lasts == math.inf:  # the timer of the old one runs on
            broadcast = replace(broadcast, primary_lasts=self._primary.ends - now)
        self._primary = broadcast
        self._start(_PRIMARY_KEY, broadcast, now)
        return None

    def kill_text(self, key: _Key, now: float) -> Cause | int:
        count = self.count(key, now)
        if isinstance(count, Cause):
            return count
        others = [text for text in self._on_channel(key[0]) if text is not self._texts[key]]
        if _can_schedule(others, self._schedule_length(key[0])):
            self._remove(key)
        else:
            self._texts[key] = self._texts.pop(key)  # it goes back behind the others of its period
        return count

    def kill_primary(self, message_id: int, serial: int) -> Cause | None:
        primary = self._primary
        if not primary or (primary.message_id, primary.serial >> 4) != (message_id, serial >> 4):
            return Cause.MESSAGE_REFERENCE_NOT_IDENTIFIED
        self._primary = None
        self.cell.warnings.pop(_PRIMARY_KEY, None)
        return None

    def count(self, key: _Key, now: float) -> Cause | int:
        if not (text := self._texts.get(key)):
            return Cause.MESSAGE_REFERENCE_NOT_IDENTIFIED
        if self.cell.failed:
            return text.sent_before
        return text.sent_before + text.broadcast.times_sent(now)

    def reset(self) -> None:
        self._texts.clear()
        self.cell.warnings.clear()
        if self._primary:
            self._primary = replace(self._primary, primary_lasts=math.inf)

    def go_down(self, now: float) -> None:
        if self.cell.failed:
            return
        self.forget_finished(now)
        for key, text in list(self._texts.items()):
            sent = text.broadcast.times_sent(now)
            if sent == text.broadcast.count:
                del self._texts[key]
            else:
                text.sent_before += sent
                text.broadcast = replace(text.broadcast, count=text.broadcast.count - sent)
        self.cell.lose_warnings(failed=True)

    def come_up(self, now: float) -> None:
        self.forget_finished(now)
        self.cell.failed = False
        if self._primary:
            self._start(_PRIMARY_KEY, self._primary, now)
        for key, text in self._texts.items():
            text.broadcast = replace(text.broadcast, started=now)
            self._start(key, text.broadcast, now)

    def _start(self, key: tuple[int, ...], broadcast: Broadcast, now: float) -> None:
        if not self.cell.failed:
            self.cell.start(key, broadcast, now)

    def _remove(self, key: _Key) -> None:
        del self._texts[key]
        self.cell.warnings.pop(key, None)

    def _on_channel(self, channel: int) -> list[_Text]:
        return [text for key, text in self._texts.items() if key[0] == channel]

    def _schedule_length(self, channel: int) -> int:
        return max((text.period_units for text in self._on_channel(channel)), default=0)


class OsmoBsc:
    """The procedures of a `Bsc` that is like osmo-bsc."""

    def __init__(self, cells: Iterable[Cell], find: Callable[[CellId], list[Cell]]) -> None:
        self._btss = {cell: _Bts(cell) for cell in cells}
        self._find = find

    def lose_everything(self) -> None:
        self._btss = {cell: _Bts(cell) for cell in self._btss}

    def fail(self, cells: Iterable[Cell], now: float) -> list[Message]:
        """Take these BTSs down, and return the indications."""
        messages: list[Message] = []
        for cell in cells:
            if not cell.failed:
                self._btss[cell].go_down(now)
                failure = cbsp.Failed(self._short_name(cell), Cause.BROADCAST_NOT_OPERATIONAL)
                messages.append(cbsp.Failure(failures=(failure,), broadcast_type=cbsp.BroadcastType.TEXT))
        return messages

    def restart(self, cells: list[Cell], now: float) -> list[Message]:
        """Take these BTSs down and up again, and return the indications."""
        messages = self.fail(cells, now)
        for cell in cells:
            self._btss[cell].come_up(now)
            restart = cbsp.Restart(
                cells=(self._short_name(cell),),
                broadcast_type=cbsp.BroadcastType.TEXT,
                recovery=cbsp.Recovery.DATA_AVAILABLE,
            )
            messages.append(restart)
        return messages

    def perform(self, request: Request, broadcast: Broadcast | None, now: float) -> dict[str, Any]:
        """Carry a request out, and return the lists of its answer. `broadcast` is that of a write."""
        failures = []
        succeeded = []
        completed = []
        done = set()
        for name in request.cells:
            cells = self._find(name)
            if not cells:
                failures.append(cbsp.Failed(name, Cause.PARAMETER_NOT_RECOGNISED))
            for cell in cells:
                if cell in done:
                    continue
                done.add(cell)
                bts = self._btss[cell]
                bts.forget_finished(now)
                result = _perform(bts, request, broadcast, now)
                if isinstance(result, Cause):
                    failures.append(cbsp.Failed(CellId.of(bts.cgi), result))
                    continue
                succeeded.append(CellId.of(bts.cgi))
                if result is not None:
                    info = cbsp.CountInfo.OVERFLOW if result > _MAX_COUNT else cbsp.CountInfo.VALID
                    completed.append(cbsp.Completed(CellId.of(bts.cgi), min(result, _MAX_COUNT), info))
        lists: dict[str, Any] = {"failures": failures, "cells": succeeded, "completed": completed}
        if isinstance(request, cbsp.Kill | cbsp.MessageStatusQuery) and request.channel:
            del lists["cells"]
        lists = {field: tuple(entries) for field, entries in lists.items() if entries}
        if request.cells == cbsp.WHOLE_BSS and not failures:
            if isinstance(request, cbsp.Reset):
                lists["cells"] = cbsp.WHOLE_BSS
            elif isinstance(request, cbsp.MessageStatusQuery):
                lists["completed"] = ()
        return lists

    def _short_name(self, cell: Cell) -> CellId:
        cgi = self._btss[cell].cgi
        return CellId(lac=cgi.lac, ci=cgi.cell_id)


def _perform(bts: _Bts, request: Request, broadcast: Broadcast | None, now: float) -> Cause | int | None:
    """Return the cause of a refusal, or a number of broadcasts, or None for a success that has none."""
    if isinstance(request, cbsp.Reset):
        bts.reset()
        return None
    if not isinstance(request, cbsp.WriteReplace):
        if not request.channel:
            return bts.kill_primary(request.message_id, request.serial)
        key = request.channel.value, request.message_id, request.serial
        return bts.kill_text(key, now) if isinstance(request, cbsp.Kill) else bts.count(key, now)
    if not broadcast:
        return Cause.PARAMETER_VALUE_INVALID
    if not request.channel:
        return bts.write_primary(broadcast, request.old_serial is not None, now)
    text = _Text(replace(broadcast, count=broadcast.count or 1), request.repetition_period or 0)
    return bts.write_text((request.channel.value, request.message_id, request.serial), request.old_serial, text, now)
