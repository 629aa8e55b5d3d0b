"""Write-Replace Warning and Kill (TS 36.413 8.12.1, 8.12.2)."""

from functools import partial
from typing import Any

import trio

from sbcap.cbs import Circle, Content, Coordinates, EtwsKind, Point, WarningType
from sbcap.identities import CellList, Ecgi, EmergencyAreaList, Tai, TaiList

from .._bench import ETWS_TEST_ID
from .._case import Cases, SkippedError
from ._bench import EnbBench, counts_in

case = Cases[EnbBench]("TS 36.413")

_WRITE, _KILL = "8.12.1.2", "8.12.2.2"
_ETWS = {"message_id": ETWS_TEST_ID, "concurrent": False}


@case("write/completed", _WRITE)
async def _(enb: EnbBench) -> None:
    """A request with no warning area is answered with its pair, and with cells whose ids begin with the eNB's."""
    cells = list(counts_in(await enb.ask(enb.write())))
    own = cells and all(
        cell.cell_id >> Ecgi.BITS - enb.setup["enb"].kind.value == enb.setup["enb"].enb_id for cell in cells
    )
    enb.check(own, f"cells of eNB {enb.id}", ", ".join(map(str, cells[:6])) or "no cell")


@case("write/well-formed", "9.1.13.2")
async def _(enb: EnbBench) -> None:
    """The response is encoded as the abstract syntax says."""
    enb.expect_well_formed(await enb.ask(enb.write()))


async def _taken(enb: EnbBench, **changes: Any) -> None:
    await enb.start(**changes)


_rows: list[tuple[str, str, dict[str, Any]]] = [
    ("15-pages", "15 pages", {"content": Content.from_text("This is a test. " * 87).octets}),
    ("coordinates", "Warning Area Coordinates", {"coordinates": Coordinates([Circle(Point(0, 0), 1000)]).encode()}),
    ("once", "a period of 0 and 1 broadcast", {"repetition_period": 0, "number_of_broadcasts": 1}),
    ("count-65535", "65,535 broadcasts", {"number_of_broadcasts": 65535}),
    (
        "etws-primary",
        "only a Warning Type, whatever its period and count,",
        _ETWS
        | {"dcs": None, "content": None, "repetition_period": 0, "number_of_broadcasts": 0}
        | {"warning_type": WarningType(EtwsKind.TEST, alert=False, popup=False).encode()},
    ),
]
for _name, _what, _changes in _rows:
    _requirement = f"A request with {_what} is taken by every cell."
    case.add(f"write/{_name}", _WRITE, _requirement, partial(_taken, **_changes), live="message_id" in _changes)


@case("write/duplicate", _WRITE)
async def _(enb: EnbBench) -> None:
    """A warning that is on air already is reported as completed again."""
    write = await enb.start()
    enb.expect_cells(await enb.ask(write), await enb.cells())


@case("write/duplicate-changes-nothing", _WRITE)
async def _(enb: EnbBench) -> None:
    """A duplicate does not start again, or take on another period and count."""
    write = await enb.start()
    await enb.ask(enb.write(serial=write.serial, repetition_period=0, number_of_broadcasts=1))
    await trio.sleep(2)
    await enb.expect_on_air(write, await enb.cells())


@case("write/concurrent", _WRITE)
async def _(enb: EnbBench) -> None:
    """With the concurrent indicator, a new warning runs beside those on air."""
    for write in await enb.start(), await enb.start():
        await enb.expect_on_air(write, await enb.cells())


@case("write/replaces", _WRITE, live=True)
async def _(enb: EnbBench) -> None:
    """Without it, a new warning replaces the one on air."""
    old, new = await enb.start(**_ETWS), await enb.start(**_ETWS)
    await enb.expect_on_air(old, ())
    await enb.expect_on_air(new, await enb.cells())


# Areas


async def _in_area(enb: EnbBench, area: CellList | TaiList | EmergencyAreaList, due: list[Ecgi]) -> None:
    enb.expect_cells(await enb.ask(write := enb.write(warning_area=area)), due)
    await enb.expect_on_air(write, due)


def _foreign_cells(cell: Ecgi, number: int) -> CellList:
    first = (cell.cell_id ^ 1 << 27) & ~0xFFFF
    return CellList.from_ids(cell.plmn, range(first, first + number))


@case("area/cell", _WRITE)
async def _(enb: EnbBench) -> None:
    """A warning for one cell goes on air in that cell alone."""
    cells = await enb.cells(2)
    await _in_area(enb, CellList(cells[:1]), cells[:1])


@case("area/foreign-cell", _WRITE)
async def _(enb: EnbBench) -> None:
    """A warning for another eNB's cell is answered with no area, and is not broadcast."""
    await _in_area(enb, _foreign_cells((await enb.cells())[0], 1), [])


@case("area/cells-65535", _WRITE)
async def _(enb: EnbBench) -> None:
    """Its own cell is found at the end of a list of 65,535."""
    cells = await enb.cells()
    await _in_area(enb, _foreign_cells(cells[0], 65534) + CellList(cells[:1]), cells[:1])


@case("area/tai", _WRITE)
async def _(enb: EnbBench) -> None:
    """A warning for its tracking areas goes on air in all its cells."""
    await _in_area(enb, TaiList(enb.tais), await enb.cells())


@case("area/foreign-tai", _WRITE)
async def _(enb: EnbBench) -> None:
    """A warning for another tracking area is not broadcast."""
    await _in_area(enb, TaiList([Tai(enb.tais[0].plmn, 0xFFFD)]), [])


@case("area/emergency-area", _WRITE)
async def _(enb: EnbBench) -> None:
    """A warning for one of its emergency areas goes on air."""
    told = (enb.restart and enb.restart["emergency_areas"]) or [None]
    if (area := told[0] if enb.settings.emergency_area is None else enb.settings.emergency_area) is None:
        raise SkippedError("it needs one of the eNB's emergency areas; give --emergency-area")
    response = await enb.ask(enb.write(warning_area=EmergencyAreaList([area])))
    enb.check(counts_in(response), "some cell", response)


@case("area/foreign-emergency-area", _WRITE)
async def _(enb: EnbBench) -> None:
    """A warning for an emergency area that it does not have is not broadcast."""
    await _in_area(enb, EmergencyAreaList([0xFFFFFD]), [])


# Period and count


async def _not_broadcast(enb: EnbBench, **changes: Any) -> None:
    await enb.cells()
    await enb.ask(write := enb.write(**changes))
    sent = {times for times in counts_in(await enb.ask(enb.kill(write))).values() if times}
    enb.check(not sent, "no broadcast for a Kill to count", f"{max(sent)} broadcast(s)" if sent else "none")


_rows = [
    ("none", "With a period of 0 and 0 broadcasts", {"repetition_period": 0, "number_of_broadcasts": 0}),
    ("several-at-once", "With a period of 0 and 2 broadcasts", {"repetition_period": 0, "number_of_broadcasts": 2}),
    ("endless-etws", "With 0 broadcasts and no concurrent indicator", _ETWS | {"number_of_broadcasts": 0}),
]
for _name, _what, _changes in _rows:
    _run = partial(_not_broadcast, **_changes)
    case.add(f"schedule/{_name}", _WRITE, f"{_what}, nothing is broadcast.", _run, live="message_id" in _changes)


@case("schedule/until-killed", _WRITE)
async def _(enb: EnbBench) -> None:
    """With 0 broadcasts, a period and the concurrent indicator, a warning goes on until it is killed."""
    write = await enb.start(repetition_period=1, number_of_broadcasts=0)
    await trio.sleep(2.5)
    await enb.expect_on_air(write, await enb.cells())


async def _counted(enb: EnbBench, least: int, most: int, **changes: Any) -> None:
    """0 stands for a count that the eNB does not know."""
    write = await enb.start(repetition_period=1, **changes)
    await trio.sleep(3.5)
    if (counts := {times or 0 for times in counts_in(await enb.ask(enb.kill(write))).values()}) == {0}:
        raise SkippedError("the eNB does not count its broadcasts")
    found = ", ".join(map(str, sorted(counts))) or "nothing on air"
    enb.check(all(least <= n <= most for n in counts or [0]), f"{least} to {most} broadcasts after 3.5 s", found)


@case("schedule/count", _WRITE)
async def _(enb: EnbBench) -> None:
    """A warning is not broadcast more often than was asked."""
    await _counted(enb, 0, 1, number_of_broadcasts=1)


@case("schedule/extended-period", _WRITE)
async def _(enb: EnbBench) -> None:
    """The Extended Repetition Period overrides the plain one."""
    await _counted(enb, 1, 1, extended_repetition_period=4096)


# Kill


@case("kill/cancelled", _KILL)
async def _(enb: EnbBench) -> None:
    """A Kill is answered with the cells in which it has stopped the warning, which is then gone."""
    write = await enb.start()
    await enb.expect_on_air(write, await enb.cells())
    await enb.expect_on_air(write, ())


@case("kill/well-formed", "9.1.13.4")
async def _(enb: EnbBench) -> None:
    """The Kill Response is encoded as the abstract syntax says."""
    enb.expect_well_formed(await enb.ask(enb.kill(await enb.start())))


@case("kill/broadcasts", _KILL)
async def _(enb: EnbBench) -> None:
    """The response counts each cell's broadcasts. A period of 1 s may be stretched to the radio's own."""
    await _counted(enb, 1, 5, number_of_broadcasts=100)


@case("kill/unknown-warning", _KILL)
async def _(enb: EnbBench) -> None:
    """A Kill of a warning that is not on air is answered with no area, and stops no other."""
    other = await enb.start()
    enb.expect_cells(await enb.ask(enb.kill()), ())
    await enb.expect_on_air(other, await enb.cells())


@case("kill/one-cell", _KILL)
async def _(enb: EnbBench) -> None:
    """A Kill for one cell leaves the warning on air in the others."""
    cells, write = await enb.cells(2), await enb.start()
    enb.expect_cells(await enb.ask(enb.kill(write, warning_area=CellList(cells[:1]))), cells[:1])
    await enb.expect_on_air(write, cells[1:])


@case("kill/all", _KILL, live=True)
async def _(enb: EnbBench) -> None:
    """With the Kill-all indicator every warning is stopped, whatever the request's pair."""
    writes = await enb.start(), await enb.start()
    enb.expect_cells(await enb.ask(enb.kill(kill_all=True)), await enb.cells())
    for write in writes:
        await enb.expect_on_air(write, ())


@case("kill/all-counts-0", _KILL, live=True)
async def _(enb: EnbBench) -> None:
    """The response to Kill-all gives 0 as every number of broadcasts."""
    counts = set(counts_in(await enb.ask(enb.kill(await enb.start(), kill_all=True))).values())
    enb.check(counts == {0}, "0", ", ".join(map(str, counts)) or "no cell")
