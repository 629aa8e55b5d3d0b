"""What the eNBs answered, as the CBC is told of it (TS 29.168 4.3.3C, 4.3.3D). An MME need not support this."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from cbc.links._repairs import read_tolerantly
from sbcap.identities import Ecgi, GlobalEnbId
from sbcap.protocols import sbc_ap

from ..._describe import listed
from ..._gist import cells_in, report_in
from .._case import Cases, FailedError
from .._wire import Got, Match, Wire, a
from ._bench import TO_EVERY_CBC, MmeBench, Request, Stop, response_to
from ._enbs import BROADCASTS, EMERGENCY_AREA, Enb

case = Cases[MmeBench]("TS 29.168")


def _indication_of(request: Request) -> Match:
    stop = isinstance(request, Stop)
    return a(sbc_ap.StopWarningIndication if stop else sbc_ap.WriteReplaceWarningIndication, about=request)


async def _need_indications(mme: MmeBench, stop: bool) -> None:
    async def probe(mme: MmeBench) -> Got | None:
        await mme.accepted(request := await mme.request(stop, send_indication=True))
        return await mme.receive(mme.cbc, _indication_of(request))

    await mme.need(f"{'stop' if stop else 'write'} indications", probe)


async def _ask(mme: MmeBench, stop: bool, reports: str = "") -> Request:
    """Of all our eNBs, which report as `reports` says, a word for each."""
    enbs = mme.enbs
    await _need_indications(mme, stop)
    area = enbs[0].cells + enbs[1].cells + enbs[2].cells
    request = await mme.request(stop, tais=mme.tais, warning_area=area, send_indication=True)
    for enb, way in zip(enbs, reports.split(), strict=False):
        enb.reports = way
    await mme.accepted(request)
    return request


async def _gather(mme: MmeBench, wire: Wire, request: Request, enough: Callable[[list[Got]], bool]) -> list[Got]:
    """None is marked as the last. They are read tolerantly, so that a fault of encoding fails only its own case."""

    def so_far() -> list[Got]:
        return [replace(got, reading=read_tolerantly(got.data)) for got in filter(_indication_of(request), wire.inbox)]

    await mme.until(lambda: enough(so_far()) or wire.ended)
    for got in (indications := so_far()):
        if not got.reading.message:
            raise FailedError("indications that can be read", got.reading.error)
    return indications


def _cells(indications: Iterable[Got]) -> dict[Ecgi, int | None]:
    return {Ecgi.from_packed(cell): n for got in indications for cell, n in cells_in(got.reading.fields).items()}


async def _reported(mme: MmeBench, request: Request, enbs: Iterable[Enb], wire: Wire | None = None) -> list[Got]:
    due, wire = {cell for enb in enbs for cell in enb.cells}, wire or mme.cbc
    indications = await _gather(mme, wire, request, lambda found: due <= _cells(found).keys())
    ours = sorted(cell for cell in _cells(indications) if any(enb.id.owns(cell) for enb in mme.enbs))
    mme.check(set(ours) == due, f"at {wire.name}, {listed(sorted(due), 'cell')}", listed(ours, "cell"))
    return indications


async def _well_formed(mme: MmeBench, stop: bool) -> None:
    await _need_indications(mme, stop)
    await mme.accepted(request := await mme.request(stop, send_indication=True))
    mme.expect_well_formed(await mme.expect(mme.cbc, "an indication", _indication_of(request)))


async def _not_asked(mme: MmeBench, stop: bool) -> None:
    await mme.accepted(request := await mme.request(stop))
    await mme.expect_none([mme.cbc], "indication", _indication_of(request))


async def _by_cell(mme: MmeBench, stop: bool) -> None:
    await _reported(mme, await _ask(mme, stop), mme.enbs)


async def _grouped(mme: MmeBench, stop: bool, way: str) -> None:
    indications, enb = await _reported(mme, await _ask(mme, stop, f"{way} {way} {way}"), mme.enbs), mme.enbs[0]
    due: Any = enb.tais[0] if way == "by_tai" else EMERGENCY_AREA
    areas = {
        area
        for got in indications
        for area, cells in getattr(report_in(got.reading.fields), way, None) or ()
        if enb.cells[0].packed in cells.packed
    }
    mme.check(areas == {due}, f"eNB A's cells under {due}", f"under {', '.join(map(str, areas)) or 'no such area'}")


async def _empty_enb(mme: MmeBench, stop: bool) -> None:
    def empty(indications: list[Got]) -> list[GlobalEnbId]:
        ours = [enb.id for enb in mme.enbs]
        return [enb for got in indications for enb in got["empty_enbs"] or () if enb in ours]

    request = await _ask(mme, stop, "cells nothing")
    found = empty(await _gather(mme, mme.cbc, request, lambda indications: bool(empty(indications))))
    mme.check(found == [mme.enbs[1].id], f"eNB {mme.enbs[1].id} in the empty list", listed(found, "eNB"))


async def _silent_enb(mme: MmeBench, stop: bool) -> None:
    await _reported(mme, await _ask(mme, stop, "cells silence"), [mme.enbs[0], mme.enbs[2]])


async def _every_cbc(mme: MmeBench, stop: bool) -> None:
    mme.need_s1()
    second = await mme.second_cbc()
    await mme.expect(second, "an indication at the other CBC", _indication_of(await _ask(mme, stop)))


async def _after_response(mme: MmeBench, stop: bool) -> None:
    await _need_indications(mme, stop)
    for _ in range(6):  # it is a race
        mme.checks.clear()
        await mme.cbc.send(request := await mme.request(stop, send_indication=True))
        either = partial(_either, response_to(request), _indication_of(request))
        first = await mme.expect(mme.cbc, "a response", either)
        mme.check(response_to(request)(first), "the response first", first)


def _either(one: Match, other: Match, got: Got) -> bool:
    return one(got) or other(got)


for _kind, _own, _stop in ("write", "4.3.3C", False), ("stop", "4.3.3D", True):
    _rows: list[tuple[str, str, str, Any]] = [
        ("well-formed", _own, "is encoded as the abstract syntax says", _well_formed),
        ("not-asked", _own, "comes only where the request asks for it", _not_asked),
        ("by-cell", _own, "reports each cell that an eNB has named", _by_cell),
        ("by-tai", _own, "keeps an eNB's grouping by TAI", partial(_grouped, way="by_tai")),
        ("by-emergency-area", _own, "keeps a grouping by emergency area", partial(_grouped, way="by_emergency_area")),
        ("empty-enb", _own, "lists an eNB that has named no cell as empty", _empty_enb),
        ("after-response", _own, "never overtakes the response, which is due at once", _after_response),
    ]
    for _name, _clause, _does, _run in _rows:
        case.add(f"indications/{_kind}-{_name}", _clause, f"A {_kind} indication {_does}.", partial(_run, stop=_stop))
    case.add(
        f"indications/{_kind}-every-cbc",
        f"TS 23.041 9.2.2{_stop:d}",
        f"A {_kind} indication {TO_EVERY_CBC}.",
        partial(_every_cbc, stop=_stop),
        advice=True,
    )
    case.add(
        f"indications/{_kind}-silent-enb",
        _own,
        "An eNB that stays silent is not reported, and does not hold up the report of the others.",
        partial(_silent_enb, stop=_stop),
        advice=True,
    )


@case("indications/stop-counts", "4.3.3D")
async def _(mme: MmeBench) -> None:
    """A stop indication has each cell's number of broadcasts, as the eNB gave it."""
    counts = _cells(await _reported(mme, await _ask(mme, stop=True), mme.enbs))
    found = {counts[cell] for enb in mme.enbs for cell in enb.cells}
    mme.check(found == {BROADCASTS}, f"{BROADCASTS} broadcasts in each cell", ", ".join(map(str, found)))
