"""The network, the CBC and the senders together. Each public coroutine is a step that a scenario can take."""

import math
from contextlib import contextmanager
from functools import partial
from itertools import count

import trio

from cbc.intake import format_time
from mme_stub import Broadcast
from mme_stub.core._mme import Impairments
from sbcap.protocols import AreaReport, sbc_ap
from tests.simulation.cbc import ADMIN, LEASE_STRETCH, Machine
from tests.simulation.knowledge import STORING_SECONDS, Knowledge
from tests.simulation.model import Alert, Cell, Revision
from tests.simulation.network import Network

FOREIGN = 4371, 0x3FF0
"""The pair of another sender's warning."""
_TAKEOVER_SECONDS = 4 * LEASE_STRETCH


class ViolationError(Exception):
    """One of the four properties does not hold. `kind` names the property and the way in which it fails."""

    def __init__(self, kind, text):
        super().__init__(f"{kind}: {text}")
        self.kind = kind


class World:
    def __init__(self, scenario, tasks, directory):
        self.setup = scenario.setup
        self.network = Network(self.setup, tasks)
        self.machine = Machine(self.network, tasks, directory, scenario.seed)
        listed = {(radio, number): tac for radio, _, tac, number in self.setup.listed_cells()}
        self.cells = [
            Cell(radio, node, tac, number, self.network.nodes[node], listed.get((radio, number)))
            for radio, node, tac, number in self.setup.cells()
        ]
        self.knowledge = Knowledge(self.cells)
        self.alerts = {}
        self.stop_alls = []
        """The id of each, and when it was asked for."""
        self.faults = set()
        """The kinds that have happened so far."""
        self.is_in_fault = False
        self._tasks = tasks
        self._lasting = {}
        """By name, what ends each fault that is on."""
        self._numbers = count()
        self._limited_token = None
        self._disk_full_since = math.inf

    async def begin(self):
        await self.network.start()
        for _ in range(2 if self.setup.standby else 1):
            await self.machine.start()
        token = {"name": "limited", "role": "sender", "message_ids": "4356"}
        self._limited_token = (await self.machine.running[0].call("POST", "/tokens", token))[1]["token"]
        await trio.sleep(31)

    async def wait(self):
        """Nothing happens."""

    # Senders

    async def send(self, alert, id=4371, languages=1, drill=False, limited=False, starts=0, lasts=0, **area):
        new = Alert(alert, id, languages, drill or id == 4355, limited)
        await self._submit(new, "POST", "/alerts", starts, lasts, **area)

    async def update(self, alert, **area):
        if old := self.alerts.get(alert):
            await self._submit(old, "PUT", f"/alerts/{old.id}", 0, 0, **area)

    async def _submit(self, alert, method, path, starts, lasts, tais=(), cells=(), emergency_areas=()):
        now = self.machine.wall_time()
        order = trio.current_time() + starts, next(self._numbers)
        revision = Revision(alert, list(tais), list(cells), now + starts, order=order, starts_later=bool(starts))
        body = {
            "message_id": alert.message_id,
            "texts": [{"language": language, "text": "Test"} for language in ("en", "es")[: alert.languages]],
            "area": {"tais": revision.tais, "cells": revision.cells} if tais or cells else {"whole_network": True},
            "repeat_seconds": self.setup.period,
        }
        if emergency_areas:
            revision.emergency_areas = tuple(emergency_areas)
            body["area"] = {"emergency_areas": emergency_areas}
        if starts:
            body["starts"] = format_time(revision.starts)
        if lasts:
            revision.ends = revision.starts + lasts
            body["expires"] = format_time(revision.ends)
        if alert.is_drill:
            body["etws"] = {"type": "test"}
        with self._withdrawing(alert.revisions) as undo:
            token = self._limited_token if alert.is_limited else ADMIN
            status, answer = await self._front_desk.call(method, path, body, token)
            if status >= 300:
                undo()
                assert status in (403, 409, 507), answer
                return
        alert.id = answer["id"]
        revision.pairs = [(message["message_id"], message["serial"]) for message in answer["messages"]]
        alert.revisions.append(revision)
        self.alerts[alert.label] = alert

    @contextmanager
    def _withdrawing(self, revisions):
        """They count as withdrawn from before the call, since the CBC may act before it answers."""
        standing = [revision for revision in revisions if not revision.withdrawn]

        def mark(withdrawn):
            for revision in standing:
                revision.withdrawn = withdrawn

        mark(True)
        yield partial(mark, False)

    @property
    def _front_desk(self):
        """Where there is a standby, every other request goes to it."""
        running = self.machine.running
        return running[next(self._numbers) // 2 % len(running)]

    async def cancel(self, alert):
        if old := self.alerts.get(alert):
            with self._withdrawing(old.revisions) as undo:
                status, answer = await self._front_desk.call("DELETE", f"/alerts/{old.id}")
                if status != 200:
                    raise ViolationError("harmless: a cancel is refused", f"{status} {answer['detail']}")
                if answer["state"] != "cancelled":  # it has expired, by a clock that may yet be set back
                    undo()

    async def stop_all(self):
        desk = self._front_desk
        active = [alert for alert in self.alerts.values() if await self._state_of(alert, desk) == "active"]
        with self._withdrawing([alert.revisions[-1] for alert in active]):
            status, answer = await desk.call("POST", "/stop-all", {"area": {"whole_network": True}})
        if status != 201:
            raise ViolationError("harmless: a Stop-All is refused", f"{status} {answer['detail']}")
        self.stop_alls.append((answer["id"], trio.current_time()))

    @staticmethod
    async def _state_of(alert, cbc):
        return (await cbc.alert(alert.id))[0]["state"]

    async def foreign(self, node):
        """Another sender puts a warning on air."""
        now = trio.current_time()
        broadcast = Broadcast(message_id=FOREIGN[0], serial=FOREIGN[1], started=now, content=b"x", period=60)
        for cell in self.cells:
            if cell.node_name == node and not cell.is_failed:
                cell.start(broadcast, now)

    # Faults of nodes

    async def restart(self, node, keeps_links=False, twice=False):
        for pause in [2, 0] if twice else [0]:
            own = [cell.identity for cell in self.cells if cell.node_name == node]
            with self._fault("restart"):
                self.network.nodes[node].restart(own if keeps_links or twice else None)
            await trio.sleep(pause)

    async def fail(self, node):
        with self._fault("fail"):
            self.network.nodes[node].fail()

    async def silence(self, node, lasts):
        station = self.network.nodes[node]

        def speak_again():
            station._silent = False
            for link in station._links:
                link.stir()

        station._silent = True
        self._lasts(("silence", node), lasts, speak_again)

    async def vanish(self, node, lasts):
        """It loses its links to the core, and keeps its warnings."""
        for (own, core), uplink in self.network.uplinks.items():
            if own == node:
                uplink.shut("vanish")
                self._lasts(("vanish", node, core), lasts, partial(uplink.gate.release, "vanish"))

    async def unplug(self, node, peer):
        """It loses its link to one MME. Where it has another, that is for good."""
        uplink = self.network.uplinks[node, peer]
        others = [other for (own, core), other in self.network.uplinks.items() if own == node and core != peer]
        self.faults.add("unplug")
        if others and not any("unplug" in other.gate._holds for other in others):
            uplink.shut("unplug")
        else:
            uplink.shut("briefly")
            self._lasts(("unplug", node, peer), 60, partial(uplink.gate.release, "briefly"))

    async def move(self, node, tac):
        self.faults.add("move")
        self.network.nodes[node].move_to(tac)
        for cell in self.cells:
            if cell.node_name == node:
                cell.tacs.add(tac)

    # Faults of peers and links

    async def cut(self, peer, lasts):
        gate = self.network.wires[peer].gate
        gate.shut("cut")
        self.machine.cut(peer)
        self._lasts(("cut", peer), lasts, partial(gate.release, "cut"))

    async def disturb(self, peer, how, lasts):
        wire = self.network.wires[peer]
        wire.how = how
        self.faults.add(how)
        self._lasts(("disturb", peer), lasts, partial(setattr, wire, "how", None))

    async def refuse(self, peer, cause, lasts):
        self.network.cores[peer].mme.impair(Impairments(reject=sbc_ap.Cause(cause)))
        self._lasts(("refuse", peer), lasts, lambda: self.network.cores[peer].mme.impair(Impairments()))

    async def stray(self, peer, node):
        """An MME reports a node's cells for each alert that, as the CBC can tell, was not sent to them."""
        cells = [cell for cell in self.cells if cell.node_name == node]
        report = AreaReport(sbc_ap.CellList(cell.identity for cell in cells))
        for alert in self.alerts.values():
            revision = alert.revisions[-1]
            can_be_told = not revision.tais or all(cell.listed_tac and not cell.is_misplaced for cell in cells)
            if can_be_told and not revision.emergency_areas and not any(revision.may_cover(cell) for cell in cells):
                message_id, serial = revision.pairs[0]
                indication = sbc_ap.WriteReplaceWarningIndication(
                    message_id=message_id, serial=serial, scheduled=report
                )
                self.network.cores[peer].mme._indicate(indication, trio.current_time())
        self.network.cores[peer].pump()

    async def restart_core(self, peer):
        self.faults.add("restart_core")
        await self._tasks.stop(peer)
        await trio.sleep(1)
        await self.network.start_core(peer)

    # Faults of the CBC

    async def crash(self, down=0):
        """Where there is a standby, it takes over, and the one that crashed comes back as its standby."""
        self.faults.add("crash")
        await self.wait_for_an_active_cbc()
        await self.machine.kill(self.machine.active)
        self.knowledge.crashed(min(trio.current_time(), self._disk_full_since) - STORING_SECONDS)
        await trio.sleep(down)
        self.knowledge.out_of_touch(self.cells)
        await self.machine.start()

    async def wait_for_an_active_cbc(self):
        with trio.move_on_after(2 * _TAKEOVER_SECONDS):
            while not self.machine.active:  # noqa: ASYNC110
                await trio.sleep(5)
            return
        raise ViolationError("live: no CBC takes over", f"none is active after {2 * _TAKEOVER_SECONDS} s")

    async def set_clock(self, offset):
        self.faults.add("clock")
        self.machine.clock_offset = offset

    async def fill_disk(self, lasts):
        def make_room():
            self.machine.disk_is_full = False
            self._tasks.later(STORING_SECONDS, has_caught_up)

        def has_caught_up():
            if not self.machine.disk_is_full:
                self._disk_full_since = math.inf

        self.machine.disk_is_full = True
        self._disk_full_since = min(self._disk_full_since, trio.current_time())
        self._lasts(("disk",), lasts, make_room)

    async def mend(self):
        """Every fault ends, and failed cells restart."""
        while self._lasting:
            self._lasting.popitem()[1]()
        self.machine.clock_offset = 0
        for name in dict.fromkeys(cell.node_name for cell in self.cells if cell.is_failed):
            await self.restart(name, keeps_links=True)

    @contextmanager
    def _fault(self, kind):
        self.faults.add(kind)
        self.is_in_fault = True
        yield
        self.is_in_fault = False

    def _lasts(self, name, seconds, end):
        def end_unless_renewed():
            if self._lasting.get(name) is end:
                del self._lasting[name]
                end()

        self.faults.add(name[0])
        self._lasting[name] = end
        self._tasks.later(seconds, end_unless_renewed)
