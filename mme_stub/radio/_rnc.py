"""A simulated RNC, with no I/O: the procedures of `Controller` in SABP (TS 25.419)."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, cast

from sbcap import DecodeError
from sbcap.identities import Radio, Sai, SaiList
from sbcap.protocols import Message, Verdict, cbs_air, sabp
from sbcap.protocols.sabp import Cause

from ._cell import Broadcast, Cell
from ._config import CellConfig
from ._controller import MAX_COUNT, Controller, Reference, Refusal, Results

_MAX_AREAS, _BANDWIDTH = 65535, 20480
"""The most that SABP can state."""
_CAUSES = {
    Refusal.INVALID: Cause.PARAMETER_VALUE_INVALID,
    Refusal.NOT_IDENTIFIED: Cause.VALID_CN_MESSAGE_NOT_IDENTIFIED,
    Refusal.NOT_OPERATIONAL: Cause.SERVICE_AREA_BROADCAST_NOT_OPERATIONAL,
    Refusal.ALREADY_USED: Cause.MESSAGE_REFERENCE_ALREADY_USED,
    Refusal.FULL: Cause.RNC_MEMORY_EXCEEDED,
}
_Request = sabp.WriteReplace | sabp.Kill | sabp.MessageStatusQuery | sabp.LoadQuery | sabp.Reset
_ANSWERS: dict[type, tuple[Callable[..., Message], Callable[..., Message]]] = {
    sabp.WriteReplace: (sabp.WriteReplaceComplete, sabp.WriteReplaceFailure),
    sabp.Kill: (sabp.KillComplete, sabp.KillFailure),
    sabp.MessageStatusQuery: (sabp.MessageStatusQueryComplete, sabp.MessageStatusQueryFailure),
    sabp.LoadQuery: (sabp.LoadQueryComplete, sabp.LoadQueryFailure),
    sabp.Reset: (sabp.ResetComplete, sabp.ResetFailure),
}


class Rnc(Controller):
    def __init__(self, cells: Iterable[CellConfig], pool: str | None = None) -> None:
        """Each cell has a `Sai` and its `Lai`."""
        super().__init__("RNC", Radio.UMTS, _MAX_AREAS, cells, pool)

    def _indications(self, restarted: list[Cell], failed: list[Cell]) -> list[Message]:
        messages: list[Message] = []
        if restarted:
            messages.append(sabp.Restart(areas=SaiList(map(_name, restarted)), recovery=sabp.Recovery.DATA_LOST))
        if failed:
            messages.append(sabp.Failure(areas=SaiList(map(_name, failed))))
        return messages

    def _answer(self, verdict: Verdict, now: float) -> Message | None:
        if not isinstance(request := verdict.message, _Request):
            return None
        found = {area: self._by_id.get(area) for area in request.areas}
        results = self._act(request, [cell for cell in found.values() if cell], now)
        failures = [sabp.Failed(area, Cause.SERVICE_AREA_IDENTITY_NOT_VALID) for area in found if not found[area]]
        failures += [sabp.Failed(_name(cell), _CAUSES[why]) for cell, why in results.refused.items()]
        echoed = {k: v for k, v in request.fields().items() if k in ("message_id", "serial")}
        rest = _successes(request, results.done) | {"failures": tuple(failures), "diagnostics": verdict.diagnostics}
        return _ANSWERS[type(request)][bool(failures)](**echoed, **{k: v for k, v in rest.items() if v})

    def _act(self, request: _Request, cells: list[Cell], now: float) -> Results:
        if isinstance(request, sabp.Reset):
            return self._reset(cells, now)
        if isinstance(request, sabp.LoadQuery):
            return self._load(cells, 0, now)
        reference = Reference(request.message_id, request.serial)
        if isinstance(request, sabp.WriteReplace):
            return self._write(cells, reference, request.old_serial, _broadcast(request, now), now)
        return (self._kill if isinstance(request, sabp.Kill) else self._status)(cells, reference, now)


def _name(cell: Cell) -> Sai:
    return cast(Sai, cell.config.id)


def _successes(request: _Request, done: dict[Cell, int]) -> dict[str, Any]:
    if isinstance(request, sabp.LoadQuery):
        return {"loads": tuple(sabp.Load(_name(cell), max(0, _BANDWIDTH - bits)) for cell, bits in done.items())}
    if isinstance(request, sabp.Reset):
        return {"areas": SaiList(map(_name, done))}
    info = None, sabp.CountInfo.OVERFLOW
    return {
        "completed": tuple(sabp.Completed(_name(c), min(n, MAX_COUNT), info[n > MAX_COUNT]) for c, n in done.items())
    }


def _broadcast(request: sabp.WriteReplace, now: float) -> Broadcast | None:
    """UMTS pages its primary notification in RRC. This one goes out in the form of GSM."""
    about: dict[str, Any] = {"message_id": request.message_id, "serial": request.serial}
    broadcast = Broadcast(**about, started=now)
    if request.paging and (kind := request.warning_type):
        primary = cbs_air.Primary(
            **about, warning_type=kind, security_information=request.security_information or bytes(50)
        )
        broadcast = replace(broadcast, warning_type=kind, primary=primary.encode())
    if request.content_not_valid:
        return broadcast if broadcast.primary else None
    try:
        message = cbs_air.UmtsMessage(**about, dcs=request.dcs, content=request.content)
    except DecodeError:
        return None
    return replace(
        broadcast,
        dcs=request.dcs,
        content=request.content,
        period=request.repetition_period,
        count=request.number_of_broadcasts,
        segments=(message.encode(),),
    )
