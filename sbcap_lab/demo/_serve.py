"""`sbcap demo --serve`: the stage stays up, and the console gets a panel for its handsets and eNBs."""

from pathlib import Path
from typing import Any

import trio
from fastapi import APIRouter, Depends, Request

from cbc.api._app import Lab
from cbc.api._routing import Who
from cbc.service import Role
from mme_stub import Handset, HandsetSettings, Network, enbs_of, generate_enbs
from sbcap.cells import CellTable, generate_cells

from .._console import bad_input, say
from .._running import until_signal
from ..network._control import make_router
from ._generations import cells_of
from ._others import Others
from ._scenarios import ENBS, SCENARIOS, Scenario
from ._stage import Captures, Screen, open_stage

_TESTS = ["monthly-test", "state-local-test", "exercise", "operator-defined", "test"]


async def serve(
    given: Scenario | None, screen: Screen, captures: Captures, cells: CellTable | None, settings: dict[str, object]
) -> None:
    """With no scenario, every generation runs."""
    scenario = given or SCENARIOS["tornado"]
    with bad_input("--cells"):
        enbs = generate_enbs(ENBS) if cells is None else enbs_of(cells)
    handsets = []
    for number, person in enumerate(scenario.people):
        shows_tests = person.settings.model_dump() | {"test_device": True, "opt_in": _TESTS}
        where: dict[str, Any] = (
            {"at": person.at}
            if cells is None
            else {"cell": enbs[number * len(enbs) // len(scenario.people)].cells[0].ecgi}
        )
        handsets.append(Handset(person.name, HandsetSettings.model_validate(shows_tests), **where))
    table = cells or (generate_cells(ENBS) if given else cells_of(ENBS))
    with bad_input("--cells"):
        others = None if given else Others(table)
    async with until_signal(), open_stage(screen, captures, enbs, handsets, table, settings, _lab, others) as stage:
        screen.step("The console is up until Ctrl-C. This link signs in as an administrator, and nothing is kept")
        say(f"ready {stage.url}/console/#token={stage.token}")
        await trio.sleep_forever()


def _lab(network: Network) -> Lab:
    async def allowed(request: Request, caller: Who) -> None:
        caller.require(Role.VIEWER if request.method == "GET" else Role.SENDER)

    router = APIRouter(dependencies=[Depends(allowed)], tags=["lab"])
    router.include_router(make_router(network))
    return Lab(router, Path(__file__).with_name("lab.js"))
