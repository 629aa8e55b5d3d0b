"""Holds what the API says against what is on air.

property        holds if                                                                    is judged
true            no cell is `scheduled` while silent, or `cancelled` while on air, unless    after every step
                all that the CBC has heard bears that out
harmless        no warning is displaced by one of lower rank; no cancel is refused          at each change on air
live            the air equals the store, and the API says so                               once faults have ended
proportionate   a restart costs requests only for that node; all ends in silence            at the end
"""

from dataclasses import dataclass
from functools import partial

import trio
import trio.testing

from tests.simulation.world import FOREIGN, ViolationError

HEALING_SECONDS = 1500
"""Retries are at most 300 s apart, and every fourth takes another way."""
_RUN_OUT_GRACE = 3
_LAST_REPETITION_SECONDS = 65


@dataclass
class Claims:
    """What the API says of one alert."""

    state: str
    stop_pending: bool
    statuses: dict


class Judge:
    def __init__(self, world):
        self._world = world
        self._setup = world.setup
        self._knowledge = world.knowledge
        self._air = {cell: {} for cell in world.cells}
        """By cell, and then by pair and whether it is text, each broadcast as last seen."""
        self._displacements = []
        for node in world.network.nodes.values():
            node._watchers.append(partial(self._look_at, [cell for cell in world.cells if cell.node is node]))

    # The air

    def _look_at(self, cells):
        now = trio.current_time()
        for cell in cells:
            before = self._air[cell]
            after = {((b.message_id, b.serial), b.content is not None): b for b in cell.broadcasts(now)}
            self._air[cell] = after
            newcomers = [pair for pair, is_text in after if (pair, is_text) not in before]
            for (pair, is_text), broadcast in before.items():
                if (pair, is_text) not in after:
                    self._note_loss(cell, pair, broadcast, newcomers)

    def _note_loss(self, cell, pair, broadcast, newcomers):
        now = trio.current_time()
        if broadcast.ends <= now:
            if not {"clock", "crash"} <= self._world.faults:  # then no clock tells how long ago it was written
                self._knowledge.lost_through_cbc(cell, pair, broadcast.ends + self._setup.period + _RUN_OUT_GRACE)
        elif self._world.is_in_fault:
            self._knowledge.lost_in_fault(cell, pair)
        elif "slow" not in self._world.faults:  # nobody can tell when a request that was held up takes effect
            if newcomers and self._carries_one_warning(cell) and not self._setup.configured:
                return
            self._knowledge.lost_through_cbc(cell, pair, now)
            revision = self._revision_of(pair)
            if revision and self._is_standing(revision):
                self._displacements += [(cell, revision, pair, newcomer) for newcomer in newcomers]

    def _is_standing(self, revision):
        """A standby's commit takes a while to reach the active CBC, so only what the senders know counts."""
        return not revision.withdrawn and self._world.machine.wall_time() < revision.ends - 1

    def _revision_of(self, pair):
        revisions = (revision for alert in self._world.alerts.values() for revision in alert.revisions)
        return next((revision for revision in revisions if pair in revision.pairs), None)

    def _is_on_air(self, cell, revision, pair):
        return (pair, revision.alert.languages > 0) in self._air[cell]

    def _pairs_on_air(self, cell):
        return {pair for pair, _ in self._air[cell]}

    def _carries_one_warning(self, cell):
        """Whether its peer carries one warning at a time."""
        return self._like(cell) in ("open5gs-omnitouch", "ocudu")

    def _like(self, cell):
        return {"lte": self._setup.mme, "gsm": self._setup.bsc, "umts": "strict"}.get(cell.radio, self._setup.gnb)

    def _reports(self, cell):
        """Whether the CBC can be told that this cell broadcasts."""
        is_unsubscribed = cell.radio in ("nr", "ng-enb") and self._setup.core_5g == "open5gs"
        return self._like(cell) in ("strict", "osmo-bsc") and not is_unsubscribed

    # After every step

    async def check(self):
        """Return the claims about each alert, or None while no CBC is active."""
        await trio.testing.wait_all_tasks_blocked()
        cbc = self._world.machine.active
        if not cbc:
            return None
        self._look_at(self._world.cells)
        self._check_displacements()
        await self._note_lost_peers(cbc)
        claims = {alert: await self._claims(cbc, alert.id) for alert in self._world.alerts.values()}
        self._look_at(self._world.cells)
        for alert, said in claims.items():
            for cell in self._world.cells:
                self._check_claim(alert, cell, said.statuses.get(cell.name))
        for alert_id, at in self._world.stop_alls[-1:]:
            self._check_stop_all(await self._claims(cbc, alert_id), at)
        return claims

    async def _claims(self, cbc, alert_id):
        alert, cells = await cbc.alert(alert_id)
        return Claims(alert["state"], alert["stop_pending"], {cell["cell"]: cell["status"] for cell in cells})

    async def _note_lost_peers(self, cbc):
        connected = {peer["name"] for peer in await cbc.service.peer_states() if peer["state"] != "down"}
        ways = {"lte": {"mme-a", "mme-b"}, "nr": {"amf", "iwf"}, "ng-enb": {"amf", "iwf"}}
        cells = self._world.cells
        self._knowledge.out_of_touch(cell for cell in cells if not connected & ways.get(cell.radio, {cell.node_name}))

    def _check_claim(self, alert, cell, status):
        revision = alert.revisions[-1]
        if status == "scheduled":
            for pair in revision.pairs:
                if self._is_on_air(cell, revision, pair):
                    continue
                if not revision.may_cover(cell):
                    raise ViolationError("true: scheduled where it was never sent", f"{revision} in {cell}")
                if not self._knowledge.bears_out_scheduled(cell, pair):
                    raise ViolationError("true: scheduled, but silent", f"{revision} in {cell}")
        if status == "cancelled" and cell.has_sibs | (self._like(cell) == "strict"):
            for pair in self._pairs_on_air(cell) & set(alert.pairs):
                if not self._knowledge.bears_out_cancelled(cell, pair):
                    raise ViolationError("true: cancelled, but on air", f"{revision} in {cell}")

    def _check_stop_all(self, said, at):
        for cell in self._world.cells:
            foreign = self._air[cell].get((FOREIGN, True))
            if foreign and foreign.started < at and said.statuses.get(cell.name) == "cancelled":
                raise ViolationError("true: a Stop-All is confirmed, but a warning is on air", str(cell))

    def _check_displacements(self):
        displacements = self._displacements
        self._displacements = []
        for cell, victim, victim_pair, pair in displacements:
            newcomer = self._revision_of(pair)
            if not newcomer or cell.is_misplaced or (self._setup.cell_list == "stale" and cell.listed_tac is None):
                continue
            if self._is_lower(cell, newcomer, pair, victim, victim_pair):
                raise ViolationError("harmless: displaced by a lower rank", f"{newcomer} replaces {victim} in {cell}")

    def _is_lower(self, cell, one, pair, other, other_pair):
        """Whether the first message surely ranks below the second in this cell."""
        if one is other:
            return one.pairs.index(pair) > one.pairs.index(other_pair)
        if self._carries_one_warning(cell) and one.alert.importance != other.alert.importance:
            return one.alert.importance < other.alert.importance
        if one.alert.is_drill != other.alert.is_drill:
            return one.alert.is_drill and other.alert.importance > 1
        if one.alert.is_etws != other.alert.is_etws:
            return False
        if not self._order_is_known(one, other):
            return False
        if one.alert.is_limited and not other.alert.is_limited:
            return True
        return one.order < other.order and not other.alert.is_limited

    def _order_is_known(self, one, other):
        starts_later = one.starts_later or other.starts_later
        if "clock" not in self._world.faults:
            return not (starts_later and self._setup.standby)  # what a standby commits starts after the next poll
        return not (starts_later or "crash" in self._world.faults or self._setup.standby)

    # Once faults have ended

    async def check_healing(self):
        """Wait until the air equals the store."""
        deadline = trio.current_time() + HEALING_SECONDS
        pause = 15
        while True:
            await trio.sleep(pause)
            pause = min(2 * pause, 300)
            await self._world.wait_for_an_active_cbc()
            claims = await self.check()
            problem = next(self._differences(claims), None)
            if not problem:
                return claims
            if trio.current_time() > deadline:
                raise ViolationError(*problem)

    def _differences(self, claims):
        active = [alert.revisions[-1] for alert, said in claims.items() if said.state == "active"]
        for alert, said in claims.items():
            revision = alert.revisions[-1]
            if revision.withdrawn != (said.state == "cancelled"):
                yield "live: the state is wrong", f"{revision} is {said.state}"
            is_ending = 0 < revision.ends - self._world.machine.wall_time() < _LAST_REPETITION_SECONDS
            if (said.state == "pending" and revision.starts - self._world.machine.wall_time() < 200) or is_ending:
                yield "live: an alert never starts or ends", str(revision)
            for cell in self._world.cells:
                yield from self._too_much(cell, alert, said)
                if said.state == "active":
                    yield from self._too_little(cell, revision, said, active)

    def _too_much(self, cell, alert, said):
        revision = alert.revisions[-1]
        is_due = said.state == "active" or (said.state == "pending" and "clock" in self._world.faults)
        wanted = revision.pairs if is_due and (revision.may_cover(cell) or self._carries_one_warning(cell)) else []
        for pair in self._pairs_on_air(cell) & set(alert.pairs) - set(wanted):
            if self._like(cell) == "ocudu" and not self._setup.configured:  # it has no cancel
                if self._setup.core_5g != "open5gs" and said.state == "cancelled" and not said.stop_pending:
                    yield "true: a stop that was never answered is shown as done", f"{revision} in {cell}"
            elif self._is_known(cell, alert, [pair]) and not self._knowledge.bears_out_cancelled(cell, pair):
                yield "live: it stays on air", f"{revision} ({said.state}) in {cell}"

    def _is_known(self, cell, alert, pairs):
        """Whether the CBC must know that the alert concerns this cell, or can reach it without knowing."""
        is_listed = cell.listed_tac is not None and not cell.is_misplaced
        if any(revision.emergency_areas for revision in alert.revisions):
            is_listed = False
        return is_listed or self._knowledge.has_seen(cell, pairs) or not self._world.faults

    def _too_little(self, cell, revision, said, active):
        if not revision.surely_covers(cell):
            return
        status = said.statuses.get(cell.name)
        due = [pair for pair in revision.pairs if not self._may_yield(cell, revision, pair, active)]
        same_area = [r for r in revision.alert.revisions if r.area == revision.area]
        seen_before = same_area[-2:] if revision.alert.revisions[-2:] == same_area[-2:] else [revision]
        if status is None and not self._is_known(cell, revision.alert, [p for r in seen_before for p in r.pairs]):
            return
        for pair in due:
            if not self._is_on_air(cell, revision, pair):
                if not (self._reports_once(cell) and self._is_believed(cell, pair)):
                    yield "live: it is not on air", f"{revision} in {cell}, which is {status}"
                return
        if due == revision.pairs and status == "failed":
            yield "true: failed, but on air", f"{revision} in {cell}"
        if due == revision.pairs and status != "scheduled" and self._reports(cell):
            yield "live: it is never confirmed", f"{revision} in {cell}, which is {status}"

    def _reports_once(self, cell):
        return self._reports(cell) or self._like(cell) == "vectorcore"

    def _is_believed(self, cell, pair):
        """Whether the CBC has been told that it is on air, and nothing since."""
        return self._knowledge.bears_out_scheduled(cell, pair)

    def _may_yield(self, cell, revision, pair, active):
        """Whether some other message may rightly keep this one off the air here."""
        alert = revision.alert
        if cell.radio == "umts" or (cell.radio == "gsm" and alert.languages and not alert.is_drill):
            return False
        carries_one_warning = self._carries_one_warning(cell)
        knows_areas = self._setup.cell_list == "right" and "move" not in self._world.faults
        has_reported = self._reports(cell) and self._knowledge.has_seen(cell, revision.pairs)
        for other in active:
            meets = other.may_cover(cell) or carries_one_warning or not knows_areas
            if (revision.emergency_areas or other.emergency_areas) and not has_reported:
                meets = True
            competes = (
                carries_one_warning or (alert.is_etws and other.alert.is_etws) or (alert.is_drill and cell.has_sibs)
            )
            for other_pair in other.pairs:
                if meets and competes and other_pair != pair:
                    is_restricted = alert.is_limited and other.alert.is_etws and not other.alert.is_drill
                    if is_restricted or not self._is_lower(cell, other, other_pair, revision, pair):
                        return True
        return False

    async def check_cost_of_a_restart(self):
        """With nothing else going on, a restart is a few requests for each message, and other nodes get none."""
        world = self._world
        cell = world.cells[0]
        await trio.sleep(45)
        claims = await self.check()
        standing = [alert for alert, said in claims.items() if said.state in ("active", "pending")]
        is_settled = all(
            not said.stop_pending and set(said.statuses.values()) <= {"scheduled", "cancelled"}
            for said in claims.values()
        )
        will_change = any(
            claims[a].state == "pending" or a.revisions[-1].ends < world.machine.wall_time() + 99 for a in standing
        )
        knows_cells = self._setup.cell_list == "right" and "move" not in world.faults
        if not is_settled or will_change or not knows_cells or not all(map(self._reports, world.cells)):
            return
        before = len(self._knowledge.requests)
        may_await_old_reports = bool(world.faults)
        for node in dict.fromkeys(each.node_name for each in world.cells if each.radio == cell.radio):
            await world.restart(node, keeps_links=True)
        await trio.sleep(40)
        nodes = len({each.node_name for each in world.cells if each.radio == cell.radio})
        reached = sum(
            len(alert.revisions[-1].pairs) * (3 if any(other.is_etws for other in standing) else 1)
            for alert in standing
        )
        if cell.radio == "gsm":  # a BSC that has kept a message is sent a write, a kill and a write
            reached *= 4
        most = nodes * reached + len(standing)
        if may_await_old_reports:  # then a reload's report is not believed, and one more round goes to each MME
            most += self._setup.mmes * reached
        await self.check()
        if (sent := len(self._knowledge.requests) - before) > most:
            raise ViolationError("proportionate: restarts cost too much", f"{sent} requests for {nodes} nodes")

    async def check_silence(self):
        """All has been cancelled and is off the air. Only a stop that nobody has confirmed may still be repeated."""
        await trio.sleep(60)
        claims = await self.check()
        before = len(self._knowledge.requests)
        await trio.sleep(320)
        for _, peer in self._knowledge.requests[before:]:
            radios = {"mme": ["lte"], "amf": ["nr", "ng-enb"], "iwf": ["nr", "ng-enb"]}.get(peer[:3], [])
            cells = [cell for cell in self._world.cells if cell.radio in radios]
            is_certain = self._setup.cell_list == "right" and all(map(self._reports, cells))
            is_confirmed = all(set(said.statuses.values()) <= {"cancelled"} for said in claims.values())
            is_updated = any(len(alert.revisions) > 1 for alert in claims)
            if (
                not (self._world.faults and is_updated)
                and (not radios or is_certain)
                and (is_confirmed or not self._world.faults)
            ):
                raise ViolationError("proportionate: requests go on for nothing", f"to {peer}")
