"""A simulated BSC, with no I/O: the procedures of `Controller` in CBSP (TS 48.049)."""

import math
from collections.abc import Callable, Iterable
from typing import Any, cast

from sbcap import DecodeError
from sbcap.identities import AnyCell, Cgi, Radio
from sbcap.protocols import Message, Reading, Verdict, cbs_air, cbsp
from sbcap.protocols.cbsp import Cause, CellId

from .._common import check_like
from ._cell import Broadcast, Cell
from ._config import CellConfig
from ._controller import MAX_COUNT, PRIMARY_CHANNEL, Controller, Reference, Refusal, Results
from ._osmo_bsc import OsmoBsc

_MAX_CELLS = 6500
"""What one list of counts can name."""
_CHANNEL_BITS = 8 * cbs_air.PAGE_OCTETS / cbsp.PERIOD_UNIT
_CAUSES = {
    Refusal.INVALID: Cause.PARAMETER_VALUE_INVALID,
    Refusal.NOT_IDENTIFIED: Cause.MESSAGE_REFERENCE_NOT_IDENTIFIED,
    Refusal.NOT_OPERATIONAL: Cause.BROADCAST_NOT_OPERATIONAL,
    Refusal.ALREADY_USED: Cause.MESSAGE_REFERENCE_ALREADY_USED,
    Refusal.FULL: Cause.CELL_MEMORY_EXCEEDED,
}
_Request = cbsp.WriteReplace | cbsp.Kill | cbsp.MessageStatusQuery | cbsp.LoadQuery | cbsp.Reset
_ANSWERS: dict[type, tuple[Callable[..., Message], Callable[..., Message]]] = {
    cbsp.WriteReplace: (cbsp.WriteReplaceComplete, cbsp.WriteReplaceFailure),
    cbsp.Kill: (cbsp.KillComplete, cbsp.KillFailure),
    cbsp.MessageStatusQuery: (cbsp.MessageStatusQueryComplete, cbsp.MessageStatusQueryFailure),
    cbsp.LoadQuery: (cbsp.LoadQueryComplete, cbsp.LoadQueryFailure),
    cbsp.Reset: (cbsp.ResetComplete, cbsp.ResetFailure),
}


class Bsc(Controller):
    def __init__(self, cells: Iterable[CellConfig], pool: str | None = None, like: str = "strict") -> None:
        """Each cell has a `Cgi` and its `Lai`. `like` is `strict` or `osmo-bsc` (docs/generations.md)."""
        super().__init__("BSC", Radio.GSM, _MAX_CELLS, cells, pool)
        self.like = check_like(like, "osmo-bsc")
        self._osmo = OsmoBsc(self._cells, self._find) if like == "osmo-bsc" else None
        self._osmo_news: list[Message] = []
        self._clock: Callable[[], float] = lambda: 0.0
        """The time of a failure or a restart. Whoever serves the BSC sets it."""
        if self._osmo:
            self._max_connections = 1

    def restart(self, cells: Iterable[AnyCell | str] | None = None) -> None:
        """These cells lose their warnings and work again; without any, the whole BSC, which loses its links too.

        osmo-bsc keeps the warnings of a cell that restarts by itself, and says so.
        """
        if not self._osmo:
            super().restart(cells)
        elif cells is None:
            self._osmo.lose_everything()
            super().restart()
        else:
            self._tell(self._osmo.restart(self._named(cells), self._clock()))

    def fail(self, cells: Iterable[AnyCell | str] | None = None) -> None:
        """These cells, or all, fall silent until they restart."""
        if self._osmo:
            self._tell(self._osmo.fail(self._named(cells), self._clock()))
        else:
            super().fail(cells)

    def _tell(self, indications: list[Message]) -> None:
        """Send osmo-bsc's indications to the CBC that is connected now. They are not kept for a later one."""
        self._osmo_news = indications
        for link in self._links:
            link.stir()
        self._osmo_news = []
        self._on_change()

    def _news(self) -> list[Message]:
        return self._osmo_news if self._osmo else super()._news()

    def _greeting(self) -> list[Message]:
        """For a new connection. It cannot know what that CBC has missed, so it asks for everything again."""
        if self._osmo:
            return [_restart(cbsp.WHOLE_BSS)]
        return [_restart(cbsp.WHOLE_BSS), *self._indications([], [cell for cell in self._cells if cell.failed])]

    def _received(self, reading: Reading, now: float) -> list[Message]:
        if not self._osmo:
            return super()._received(reading, now)
        request = reading.message
        if isinstance(request, cbsp.KeepAlive):
            return [cbsp.KeepAliveComplete()]
        if not isinstance(request, cbsp.WriteReplace | cbsp.Kill | cbsp.MessageStatusQuery | cbsp.Reset):
            return []
        if isinstance(request, cbsp.WriteReplace) and not request.channel and request.security_information is None:
            return []  # libosmocore cannot read a primary notification without it
        broadcast = _broadcast(request, now) if isinstance(request, cbsp.WriteReplace) else None
        lists = self._osmo.perform(request, broadcast, now)
        self._on_change()
        return [_answer_to(request, lists)]

    def _indications(self, restarted: list[Cell], failed: list[Cell]) -> list[Message]:
        messages: list[Message] = [_restart(tuple(map(_name, restarted)))] if restarted else []
        if failures := tuple(cbsp.Failed(_name(cell), Cause.BROADCAST_NOT_OPERATIONAL) for cell in failed):
            messages.append(cbsp.Failure(failures=failures, broadcast_type=cbsp.BroadcastType.TEXT))
        return messages

    def _answer(self, verdict: Verdict, now: float) -> Message | None:
        if isinstance(request := verdict.message, cbsp.KeepAlive):
            return cbsp.KeepAliveComplete()
        if not isinstance(request, _Request):
            return None
        found = {name: self._find(name) for name in request.cells}
        results = self._act(request, [cell for cells in found.values() for cell in cells], now)
        failures = [cbsp.Failed(name, Cause.CELL_IDENTITY_NOT_VALID) for name, cells in found.items() if not cells]
        failures += [cbsp.Failed(_name(cell), _CAUSES[why]) for cell, why in results.refused.items()]
        lists = _successes(request, results.done) | {"failures": tuple(failures)}
        return _answer_to(request, {field: entries for field, entries in lists.items() if entries})

    def _find(self, name: CellId) -> list[Cell]:
        if cgi := name.cgi:
            return [self._by_id[cgi]] if cgi in self._by_id else []
        return [cell for cell in self._cells if name.covers(cast(Cgi, cell.config.id))]

    def _act(self, request: _Request, cells: list[Cell], now: float) -> Results:
        if isinstance(request, cbsp.Reset):
            return self._reset(cells, now)
        if isinstance(request, cbsp.LoadQuery):
            return self._load(cells, request.channel.value, now)
        channel = request.channel.value if request.channel else PRIMARY_CHANNEL
        reference = Reference(request.message_id, request.serial, channel)
        if isinstance(request, cbsp.WriteReplace):
            return self._write(cells, reference, request.old_serial, _broadcast(request, now), now)
        return (self._kill if isinstance(request, cbsp.Kill) else self._status)(cells, reference, now)


def _answer_to(request: _Request, lists: dict[str, Any]) -> Message:
    echoed = {k: v for k, v in request.fields().items() if k in ("message_id", "serial", "old_serial", "channel")}
    complete, failure = _ANSWERS[type(request)]
    return (failure if "failures" in lists else complete)(**echoed, **lists)


def _name(cell: Cell) -> CellId:
    return CellId.of(cast(Cgi, cell.config.id))


def _restart(cells: tuple[CellId, ...]) -> cbsp.Restart:
    return cbsp.Restart(cells=cells, broadcast_type=cbsp.BroadcastType.TEXT, recovery=cbsp.Recovery.DATA_LOST)


def _successes(request: _Request, done: dict[Cell, int]) -> dict[str, tuple[object, ...]]:
    if isinstance(request, cbsp.LoadQuery):
        shares = ((cell, min(100, math.ceil(100 * bits / _CHANNEL_BITS))) for cell, bits in done.items())
        return {"loads": tuple(cbsp.Load(_name(cell), share, 0) for cell, share in shares)}
    if isinstance(request, cbsp.Reset) or not request.channel:
        return {"cells": tuple(map(_name, done))}
    info = cbsp.CountInfo.VALID, cbsp.CountInfo.OVERFLOW
    return {
        "completed": tuple(cbsp.Completed(_name(c), min(n, MAX_COUNT), info[n > MAX_COUNT]) for c, n in done.items())
    }


def _broadcast(request: cbsp.WriteReplace, now: float) -> Broadcast | None:
    about: dict[str, Any] = {"message_id": request.message_id, "serial": request.serial}
    if kind := request.warning_type:
        primary = cbs_air.Primary(
            **about, warning_type=kind, security_information=request.security_information or bytes(50)
        )
        lasts = request.warning_period or math.inf
        return Broadcast(**about, started=now, warning_type=kind, primary=primary.encode(), primary_lasts=lasts)
    if not request.repetition_period:
        return None
    try:
        pages = cbs_air.paginate(**about, dcs=request.dcs or 0, content=request.content or b"")
    except DecodeError:
        return None
    return Broadcast(
        **about,
        started=now,
        dcs=request.dcs,
        content=request.content,
        period=request.repetition_period * cbsp.PERIOD_UNIT,
        count=request.number_of_broadcasts or 0,
        segments=tuple(page.encode() for page in pages),
    )
