"""The life of one alert: sent, updated, reloaded after a restart, heard by handsets, and cancelled."""

import time
from itertools import groupby
from typing import Any

import trio
from rich.text import Text

from cbc.intake import format_time
from mme_stub import Broadcast, Handset, Outcome, generate_enbs
from sbcap import cbs
from sbcap.cells import generate_cells

from .._console import count
from ._scenarios import ENBS, Person, Scenario
from ._stage import Captures, Screen, Stage, failed, open_stage

_LIFE_SECONDS = 1800
_ENBS_IN_A_ROW = 5


async def play(scenario: Scenario, screen: Screen, captures: Captures) -> None:
    handsets = [Handset(person.name, person.settings, at=person.at) for person in scenario.people]
    async with open_stage(screen, captures, generate_enbs(ENBS), handsets, generate_cells(ENBS)) as stage:
        await _Story(stage, screen).tell(scenario)


class _Story:
    def __init__(self, stage: Stage, screen: Screen) -> None:
        self._stage, self._network, self._screen = stage, stage.network, screen

    async def tell(self, scenario: Scenario) -> None:
        stage, screen, life = self._stage, self._screen, {"expires": format_time(time.time() + _LIFE_SECONDS)}
        screen.step(f"The CBC takes {scenario.title}")
        began = trio.current_time()
        alert = await stage.settled(await stage.call("POST", "/alerts", scenario.alert | life))
        cell, heard = next(iter(self._network.on_air().items()))
        for broadcast in heard:
            self._describe(broadcast)
        screen.line(
            f"As read back in cell {cell}, on air {1000 * (heard[0].started - began):.0f} ms after the request."
        )
        self._map(alert)

        screen.step(f"An update: {scenario.change}")
        path, before = f"/alerts/{alert['id']}", alert["messages"][0]["serial"]
        alert = await stage.settled(await stage.call("PUT", path, scenario.update | life))
        screen.line(f"Serial number 0x{before:04x} is stopped, and 0x{alert['messages'][0]['serial']:04x} is written.")
        self._map(alert)

        await self._restart(alert)

        screen.step("The handsets, which see only the SIBs of their cells")
        for person in scenario.people:
            self._look_at(person, alert, person.shows)
        triggers = [await self._move_in(person, alert) for person in scenario.people if person.walks_to]

        screen.step("The alert is cancelled")
        for trigger in triggers:
            await stage.settled(await stage.call("DELETE", f"/alerts/{trigger['id']}"), alone=False)
        alert = await stage.settled(await stage.call("DELETE", path))
        screen.line(f"The CBC has {count(alert['cells']['cancelled'], 'cell')} confirmed silent.")
        screen.line(f"Cells still on air: {len(self._network.on_air())}")
        fronts = {name: handset.screen[:1] for name, handset in self._network.handsets.items()}
        left = ", ".join(f"{name} {f'in {front[0].language}' if front else 'not'}" for name, front in fronts.items())
        screen.line(f"Handsets show it until they are acknowledged: {left}.")

    async def _restart(self, alert: Any) -> None:
        on_air, in_use = self._network.on_air(), {handset.cell for handset in self._network.handsets.values()}
        enb = max(
            self._network.enbs,
            key=lambda enb: sum((cell.ecgi in on_air) + (cell.ecgi in in_use) / 10 for cell in enb.config.cells),
        )
        self._screen.step(f"eNB {enb.config.id} restarts, and loses its warnings")
        enb.restart()
        left = len(self._network.on_air())
        await self._stage.settled(alert)
        reloaded = len(self._network.on_air())
        self._screen.line(
            f"{count(left, 'cell')} stay on air. It reports the restart, and the CBC reloads it: {reloaded}."
        )

    async def _move_in(self, person: Person, alert: Any) -> Any:
        self._screen.step(f"{person.name} walks into the polygon, and the CBC sends a geo-fencing trigger")
        self._network.move(self._network.handsets[person.name], person.walks_to)
        if self._network.handsets[person.name].screen:
            raise failed(f"{person.name} shows the alert before the trigger")
        trigger = await self._stage.settled(
            await self._stage.call("POST", f"/alerts/{alert['id']}/trigger"), alone=False
        )
        self._look_at(person._replace(about="now inside"), alert, alert["messages"][0]["language"])
        return trigger

    def _look_at(self, person: Person, alert: Any, language: str | None) -> None:
        """The demo fails unless the screen shows this language, or nothing."""
        handset, screen = self._network.handsets[person.name], self._screen
        front = handset.screen[0] if handset.screen else None
        message = next((m for m in alert["messages"] if m["language"] == language), alert["messages"][0])
        if (front and front.text) != (language and message["text"]):
            raise failed(f"{person.name} shows {front}")
        decisions = handset.decisions(message["message_id"], message["serial"])
        reason = next((d.reason for d in reversed(decisions) if d.outcome is not Outcome.DUPLICATE), None)
        reason = reason or self._network.why(handset, message["message_id"], message["serial"]).partition(": ")[2]
        verdict = "shows it" if front else "shows nothing"
        screen.line(Text.assemble((person.name, "bold"), f" ({person.about}) {verdict}: {reason}."))
        if front:
            screen.line(Text.assemble((f"{front.banner}: ", "bold red"), (front.text or "", "cyan")), indent=6)

    def _describe(self, broadcast: Broadcast) -> None:
        content = cbs.Content(broadcast.dcs or 0, broadcast.content or b"")
        coding = f"{count(len(content.pages), 'page')} of {content.dcs.alphabet.value}"
        blocks = f"{count(len(broadcast.segments), 'segment')} of SIB{11 if broadcast.primary else 12}"
        primary = ", after a primary notification in SIB10" if broadcast.primary else ""
        self._screen.line(f"{broadcast.message_id}, language {content.language}: {coding} in {blocks}{primary}.")

    def _map(self, alert: Any) -> None:
        """The sites as they lie on the map, each with its three sectors."""
        on_air, (lit, dark) = self._network.on_air(), self._screen.marks
        for tai, of_area in groupby((enb.config for enb in self._network.enbs), key=lambda enb: enb.cells[0].tai):
            enbs = list(of_area)
            for at in range(0, len(enbs), _ENBS_IN_A_ROW):
                row = Text(f"{'' if at else f'TAI {tai}':<14}")
                for cell in (cell for enb in enbs[at : at + _ENBS_IN_A_ROW] for cell in (*enb.cells, None)):
                    row.append(
                        *(("  ",) if cell is None else (lit, "bold red") if cell.ecgi in on_air else (dark, "dim"))
                    )
                self._screen.line(row, indent=6)
        confirmed = f"{alert['cells']['scheduled']} of {alert['cells']['targeted']}"
        self._screen.line(f"{lit} on air: {count(len(on_air), 'cell')}. The CBC has {confirmed} confirmed.")
