"""The reconciler: events and the time go in, orders for the links come out.

A job is one message. In each pool that it concerns it runs a course, and a course has one move: send parts,
then check what is still in doubt and send that again, with growing pauses. A repeat is harmless, because
a cell that has the message takes it for a duplicate, and one that lacks it has nothing to stop.

    phase      event                                  does                              next
    pending    its start comes                        writes every part                 writing
    pending    it is withdrawn                                                          done
    writing    a peer of the pool comes or goes       writes every part again
    writing    an eNB restarts                        reloads that eNB
    writing    an ETWS write or a Stop-All may        writes every part again
               have displaced it
    writing    a failed cell confirms an older write  writes every part again
    writing    the check finds parts in doubt         writes those, to the next peer
    writing    it is withdrawn, or its end comes      stops every part                  stopping
    stopping   a peer of the pool comes or goes       stops every part again
    stopping   the check finds parts in doubt         stops those, at every peer
    stopping   no course has anything in doubt                                          done

A restart of the CBC is no special case: it adds the jobs again, and every peer then comes.
"""

import heapq
import logging
import math
from collections import OrderedDict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from sbcap.cells._keys import NO_KEYS, RADIO_SHIFT, Keys, find, keys_of
from sbcap.identities import Radio

from ..planning import Part
from . import _policy as policy
from ._ledger import CellState, Snapshot
from ._model import Answer, Course, Job, Lane, Order, Outcome, Peer, Phase, Pool, Reload
from ._queues import Queues
from ._reports import Report, Restart

_log = logging.getLogger(__name__)

DUPLICATE_SECONDS = 5
"""Within which a second restart indication for a cell is a duplicate. TS 29.168 4.3.3E.2 sets no time."""
_RUN_OUT_SECONDS = 2
"""A renewal that came before the count had run out would be taken for a duplicate."""
_MAX_FAILED_CELLS, _FEW_TIMERS = 1_000_000, 1000
_WITH_SIBS = frozenset(radio for radio in Radio if radio.has_sibs)
"""Only there does one warning replace another."""


class Dispatcher:
    """After each call, the caller takes the `orders`, and what has gathered in `changed` and `finished`."""

    def __init__(self, pools: Sequence[Pool]) -> None:
        self.pools = {pool.name: pool for pool in pools}
        self.jobs: dict[int, Job] = {}
        self.changed: dict[Job, None] = {}
        self.finished: deque[Job] = deque()
        self.failed_cells: dict[int, float] = {}
        """By key, since when."""
        self._by_pair: dict[tuple[int, int], list[Job]] = {}
        self._queues = Queues()
        self._timers: list[tuple[float, int, int, Callable[[Job, float], None]]] = []
        self._serial, self._prune_at = count(), _FEW_TIMERS
        self._restarted: OrderedDict[int, float] = OrderedDict()
        for index, pool in enumerate(pools):
            pool.index = index

    @property
    def deadline(self) -> float:
        """When to call `expire`."""
        return self._timers[0][0] if self._timers else math.inf

    def expire(self, now: float) -> None:
        while self.deadline <= now:
            _, _, job_id, action = heapq.heappop(self._timers)
            if job := self.jobs.get(job_id):
                action(job, now)

    def orders(self, now: float) -> Iterator[Order]:
        for order in self._queues.take(now):
            job, course = order.job, order.lane.course
            if not order.stop:
                course.touched.add(order.lane.peer)
                job.written_at = now
            if isinstance(order.item, int):
                (job.ledger.stop_sent if order.stop else job.ledger.write_sent)(order.item)
            self.changed[job] = None
            if job.draft.warning_type and order.part.radio is Radio.GSM and not order.stop:
                others = (other for other in self.jobs.values() if other is not job and course.pool in other.courses)
                rivals = (other for other in others if other.draft.warning_type and other.phase is not Phase.PENDING)
                yield replace(order, rivals=tuple(other for other in rivals if job.target.may_meet(other.target)))
            else:
                yield order

    def pools_for(self, part: Part) -> list[Pool]:
        """Its own, or else all that serve its radio."""
        own = self.pools.get(part.pool or "")
        return [own] if own and part.radio in own.radios else [p for p in self.pools.values() if part.radio in p.radios]

    def jobs_with(self, pair: tuple[int, int]) -> Sequence[Job]:
        """Oldest first."""
        return self._by_pair.get(pair, ())

    def snapshot(self, job: Job) -> Snapshot:
        """Where an ETWS warning that outranks it is on air, it is not. In GSM its text stays."""
        snapshot = job.ledger.snapshot()
        for later in self._meeting(job) if job.draft.replaces_others and job.phase is Phase.WRITING else ():
            if later.outranks(job):
                keys, states, _ = later.ledger.snapshot()
                radios = [*_WITH_SIBS, *[Radio.GSM] * bool(later.draft.warning_type and not job.draft.content)]
                taken = (states == CellState.SCHEDULED) & np.isin(keys >> RADIO_SHIFT, radios)
                snapshot.states[find(keys[taken], snapshot.keys)[1]] = CellState.REPLACED
        return snapshot

    # What the CBC wants

    def add(self, job: Job, now: float, *, withdrawn: bool = False) -> None:
        self.jobs[job.id] = job
        self._by_pair.setdefault(job.pair, []).append(job)
        for index, part in enumerate(job.target.parts):
            for pool in self.pools_for(part):
                course = job.courses.get(pool) or job.courses.setdefault(
                    pool, Course(job, pool, [], blind=job.recovered)
                )
                course.parts.append(index)
        if job.stop_all or (job.recovered and job.draft.starts <= now):
            job.phase = Phase.WRITING
            for course in job.courses.values():
                course.touched.update(course.pool.peers)
        if withdrawn or job.stop_all or job.draft.ends <= now:
            self.withdraw(job, now)
            return
        self._at(job.draft.ends, job, self.withdraw)
        if job.draft.starts > now:
            self._at(job.draft.starts, job, self._start)
        else:
            self._start(job, now)

    def withdraw(self, job: Job, now: float) -> None:
        if job.phase in (Phase.STOPPING, Phase.DONE):
            return
        job.phase, job.rank = Phase.STOPPING, next(self._serial)
        job.ledger.withdrawn()
        self._at(job.silent_by, job, self._lapse)
        self.changed[job] = None
        for course in list(job.courses.values()):
            for lane in list(course.lanes.values()):
                self._drop(lane)
            course.unstopped = set(course.parts)
            course.owed = {peer: set(course.parts) for peer in course.touched}
            if course.touched:
                self._begin(course, now)
            else:
                self._finish(course, now)
        self._finish_if_done(job)

    def _start(self, job: Job, now: float) -> None:
        if job.phase is Phase.STOPPING:
            return
        job.phase, job.rank = Phase.WRITING, next(self._serial)
        self.changed[job] = None
        if self.failed_cells:
            job.ledger.out_of_service(np.fromiter(self.failed_cells, np.int64))
        self._renew_later(job, now - _RUN_OUT_SECONDS)
        for earlier in self._by_pair[job.pair][:-1]:
            self._check_all(earlier, now, due_only=False)
        for course in job.courses.values():
            self._begin(course, now)

    def _renew_later(self, job: Job, after: float) -> None:
        self._at(job.draft.runs_out(after) + _RUN_OUT_SECONDS, job, self._renew)

    def _renew(self, job: Job, now: float) -> None:
        self._write_again(job, now)
        self._renew_later(job, now)

    def _lapse(self, job: Job, now: float) -> None:
        job.ledger.lapsed()
        self.changed[job] = None

    def _write_again(self, job: Job, now: float) -> None:
        for course in job.courses.values() if job.phase is Phase.WRITING else ():
            self._begin(course, now)

    # What the peers do

    def peer_changed(self, peer: Peer, up: bool, now: float) -> None:
        """Restarts may have been missed, and requests lost. A link that goes has answered all its orders first."""
        peer.up_since, peer.silent_at = now if up else None, -math.inf
        for job in sorted(self.jobs.values(), key=lambda job: job.rank):
            if job.phase is not Phase.PENDING and (course := job.courses.get(peer.pool)):
                if not up and peer in course.lanes:
                    self._drop(course.lanes[peer])
                self._begin(course, now)
        if not up:
            peer.ready.clear()

    def answered(self, order: Order, answer: Answer, now: float) -> None:
        lane, course, job = order.lane, order.lane.course, order.job
        self._queues.answered(order)
        lane.peer.silent_at = now if answer.outcome is Outcome.NO_ANSWER else -math.inf
        lane.done.append(order.item)
        self.changed[job] = None
        if isinstance(order.item, int):
            self._note_answer(order, order.item, answer, now)
        elif answer.outcome is not Outcome.ACCEPTED or len(answer.refused_cells):
            course.failed.update(course.parts)
        if len(answer.refused_cells) and job.phase is Phase.WRITING:
            job.ledger.cells_refused(answer.refused_cells, course.pool.index)
        if answer.outcome is not Outcome.ACCEPTED or len(answer.unknown_areas):
            course.tried.add(lane.peer)
        if answer.outcome is Outcome.NO_ANSWER:
            self._move_off(lane.peer, now)
        if not lane.todo and course.lanes.get(lane.peer) is lane:
            self._lane_done(lane, now)

    def reported(self, peer: Peer, report: Report) -> bool:
        """Whether it is about a job of ours."""
        if peer.indicates is False:  # it was given up too soon
            for other in self.jobs.values():
                if (course := other.courses.get(peer.pool)) and other.phase is Phase.WRITING and not course.lanes:
                    self._check_at(course, min(course.check_at, course.sent_at + policy.CONFIRM_SECONDS))
        peer.indicates = True
        if not (jobs := self._by_pair.get(report.pair)):
            return False
        job = jobs[0] if report.stop else next((job for job in jobs if job.phase is Phase.WRITING), jobs[-1])
        job.ledger.report(report, peer.pool.index)
        self.changed[job] = None
        if job.draft.replaces_others:
            self.changed.update((other, None) for other in self.jobs.values() if other.draft.replaces_others)
        if self.failed_cells and not report.stop:
            self._confirmed_though_failed(job, report.keys())
        return True

    def _confirmed_though_failed(self, job: Job, keys: Keys) -> None:
        """An answer to a write from before the failure may have been overtaken by it. A new write will tell."""
        since = np.array([self.failed_cells.get(key, -math.inf) for key in keys.tolist()])
        doubtful = (since > -math.inf) & (since >= job.written_at)
        self._in_service(keys[~doubtful])
        if doubtful.any():
            job.ledger.out_of_service(keys[doubtful])
            if job.asks_again_at <= job.written_at:
                job.asks_again_at = float(since.max()) + policy.RETRY_SECONDS
                self._at(job.asks_again_at, job, self._write_again)

    def restarted(self, peer: Peer, restart: Restart, now: float) -> list[Job] | None:
        """The jobs that are reloaded; None for a duplicate."""
        while self._restarted and next(iter(self._restarted.values())) <= now - DUPLICATE_SECONDS:
            self._restarted.popitem(last=False)
        new = [key for key in restart.keys.tolist() if key not in self._restarted]
        self._restarted.update(dict.fromkeys(new, now))
        self._in_service(restart.keys)
        reloaded = []
        for job in sorted(self.jobs.values(), key=lambda job: job.rank):
            if job.phase is Phase.WRITING and (course := job.courses.get(peer.pool)):
                if new and self._reload(course, peer, restart):
                    reloaded.append(job)
                elif not new and any(policy.reloads(course, restart)):  # a true second restart looks the same
                    self._at(now + policy.SETTLE_SECONDS, job, self._write_again)
        return reloaded if new else None

    def cells_failed(self, keys: Keys, now: float) -> list[Job]:
        """The jobs that have any of them."""
        concerned = []
        for key in keys.tolist():
            self._restarted.pop(key, None)  # so the next restart is no duplicate
            if len(self.failed_cells) < _MAX_FAILED_CELLS:
                self.failed_cells.setdefault(key, now)
        for job in self.jobs.values():
            if job.phase is Phase.WRITING and job.ledger.out_of_service(keys):
                concerned.append(job)
                self.changed[job] = None
        return concerned

    def _in_service(self, keys: Keys) -> None:
        for key in keys.tolist():
            self.failed_cells.pop(key, None)

    def _note_answer(self, order: Order, part: int, answer: Answer, now: float) -> None:
        course, ledger, outcome = order.lane.course, order.job.ledger, answer.outcome
        route = keys_of(order.part.route, order.part.radio) if order.part.route else NO_KEYS
        unknown = answer.unknown_areas
        if not order.stop:
            if outcome is Outcome.ACCEPTED:
                ledger.write_accepted(part, unknown, answer.unknown_cells)
                course.serving.update(known := set(route.tolist()) - set(unknown.tolist()))
                course.reached.update(known)
            elif outcome is Outcome.NO_ANSWER:
                ledger.write_unanswered(part)
                course.blind = True
            else:
                ledger.write_refused(part, CellState.REFUSED if outcome is Outcome.REFUSED else CellState.UNKNOWN_AREA)
        if order.stop != (order.job.phase is Phase.STOPPING):
            return
        course.unknown_areas[part] = set((route if outcome is Outcome.NO_SUCH_AREA else unknown).tolist())
        course.serving -= course.unknown_areas[part]
        elsewhere = len(route) and (order.stop or (len(order.job.courses) > 1 and order.part.pool != course.pool.name))
        fine = outcome is Outcome.ACCEPTED or (outcome is Outcome.NO_SUCH_AREA and elsewhere)
        if not fine or len(answer.refused_cells):
            course.failed.add(part)
        if order.stop and outcome in (Outcome.ACCEPTED, Outcome.NO_SUCH_AREA):
            course.unstopped.discard(part)
            course.owed.get(order.lane.peer, set()).discard(part)
            if not course.unstopped:
                course.stopped_at = min(course.stopped_at, now)

    # Courses

    def _begin(self, course: Course, now: float, through: Peer | None = None) -> None:
        """Send every part, as if for the first time."""
        course.attempts = 0
        course.tried.clear()
        if course.job.phase is Phase.STOPPING:
            peers = [peer for peer in policy.connected(course) if peer in course.touched] or policy.choose_peers(
                course, now
            )
        else:
            peers = [through] if through else policy.choose_peers(course, now)
        if self._waits_for_its_pair(course):
            return
        for part in course.parts if peers and course.touched and course.job.phase is Phase.WRITING else ():
            course.job.ledger.doubt(part, course.pool.index)
        self._send(course, course.parts, peers, now)

    def _send(self, course: Course, parts: list[int], peers: list[Peer], now: float) -> None:
        course.failed.clear()
        course.unknown_areas.clear()
        course.sent_at, course.check_at = now, math.inf
        for peer in peers:
            self._queues.put(course, peer, parts)
        if not course.lanes and course.job.phase is Phase.STOPPING:
            self._check_at(course, self._lapses(course))

    def _reload(self, course: Course, peer: Peer, restart: Restart) -> bool:
        if self._waits_for_its_pair(course) or not (reloads := list(policy.reloads(course, restart))):
            return False
        course.attempts = 0
        course.job.ledger.restarted(restart.keys)
        self._queues.put(course, peer, reloads)
        return True

    def _drop(self, lane: Lane) -> None:
        self._queues.clear(lane)
        if not lane.busy:
            del lane.course.lanes[lane.peer]

    def _move_off(self, peer: Peer, now: float) -> None:
        """What is queued for a silent peer need not wait for one timeout after another."""
        for job in self.jobs.values() if not peer.pool.send_to_all and len(peer.pool.peers) > 1 else ():
            course = job.courses.get(peer.pool)
            if course and (lane := course.lanes.get(peer)) and lane.todo and job.phase is Phase.WRITING:
                course.tried.add(peer)
                if policy.can_fail_over(course):
                    course.failed.update(course.parts)
                    self._queues.clear(lane)
                    if not lane.busy:
                        self._lane_done(lane, now)

    def _lane_done(self, lane: Lane, now: float) -> None:
        course = lane.course
        del course.lanes[lane.peer]
        if lane.done and (course.job.stop_all or course.job.draft.replaces_others):
            self._restore_displaced(lane, now)
        if not course.lanes:
            self._check_at(course, now if self._has_successor(course.job) else now + policy.pause(course))

    def _restore_displaced(self, lane: Lane, now: float) -> None:
        """An ETWS write replaces all else in its cells (TS 36.413 8.12.1.2), so the rest is written after it.

        Only an ETWS warning that it outranks gives way, until it is stopped. In GSM a primary notification replaces
        only another, and in UMTS nothing.
        """
        job, peer, pool = lane.course.job, lane.peer, lane.peer.pool
        restarts = {item.restart if isinstance(item, Reload) else None for item in lane.done}
        for other in sorted(self._meeting(job), key=lambda other: other.rank):
            gives_way = job.phase is Phase.WRITING and job.outranks(other)
            primaries = Radio.GSM in pool.radios and job.draft.warning_type and other.draft.warning_type
            displaced = job.stop_all or not pool.of_controllers or primaries
            if displaced and not gives_way and peer.up_since is not None and (course := other.courses.get(pool)):
                if None in restarts:
                    self._begin(course, now, through=None if pool.of_controllers else peer)
                for restart in filter(None, restarts) if None not in restarts else ():
                    self._reload(course, peer, restart)

    def _meeting(self, job: Job) -> list[Job]:
        others = (other for other in self.jobs.values() if other is not job and other.phase is Phase.WRITING)
        return [other for other in others if job.target.may_meet(other.target)]

    def _check_all(self, job: Job, now: float, due_only: bool = True) -> None:
        for course in list(job.courses.values()):
            if not course.lanes and (course.check_at <= now or not due_only):
                self._check(course, now)

    def _check(self, course: Course, now: float) -> None:
        job, peers, course.check_at = course.job, policy.connected(course), math.inf
        stopping = job.phase is Phase.STOPPING
        if stopping and (now >= self._lapses(course) or (self._has_successor(job) and not course.unstopped)):
            if course.unstopped:
                _log.warning("%s: pool %s never took its stop; its count has long run out", job, course.pool.name)
            return self._finish(course, now)
        self._note_silence(course, now)
        parts = policy.parts_to_repeat(course, now)
        if parts and peers:
            course.attempts += not (course.failed and policy.can_fail_over(course))
            if not policy.can_fail_over(course):
                course.tried.clear()
            self._send(course, parts, peers if stopping else policy.choose_peers(course, now), now)
        elif now < policy.settled_at(course):
            self._check_at(course, policy.settled_at(course))
        elif stopping and parts:
            self._check_at(course, self._lapses(course))
        elif stopping and any(course.owed.values()) and now < policy.owed_until(course):
            self._check_at(course, policy.owed_until(course))
        elif stopping:
            self._finish(course, now)
        return None

    def _note_silence(self, course: Course, now: float) -> None:
        if (
            course.job.phase is Phase.WRITING
            and course.attempts == 0
            and not course.failed
            and not any(course.unknown_areas.values())
        ):
            for peer in course.touched:
                if peer.indicates is None and peer.up_since is not None and not course.job.ledger.heard:
                    peer.indicates = False
                    _log.warning("%s has sent no indications, so its cells stay unconfirmed", peer.name)
                    for job in self.jobs.values():
                        if job.draft.is_endless and peer.pool in job.courses:  # now with a count; see `_queues`
                            self._at(now, job, self._write_again)

    def _lapses(self, course: Course) -> float:
        """When to give up a stop: never, for one that nobody has taken of a warning that has no end."""
        job = course.job
        if policy.lacks_a_controller(course):
            return policy.owed_until(course)
        return min(job.draft.starts if job.stop_all else job.silent_by, course.stopped_at) + policy.CHASE_SECONDS

    def _finish(self, course: Course, now: float) -> None:
        job = course.job
        del job.courses[course.pool]
        for later in self._by_pair[job.pair]:
            if later is not job and (waiting := later.courses.get(course.pool)) and later.phase is not Phase.PENDING:
                self._begin(waiting, now)
        self._finish_if_done(job)

    def _finish_if_done(self, job: Job) -> None:
        if job.recovered and not job.courses and not all(map(self.pools_for, job.target.parts)):
            _log.warning("%s may be on air, and no peer is configured to stop it", job)
        elif not job.courses and job.phase is Phase.STOPPING:
            job.phase = Phase.DONE
            job.ledger.lapsed()
            del self.jobs[job.id]
            self._by_pair[job.pair].remove(job)
            if not self._by_pair[job.pair]:
                del self._by_pair[job.pair]
            self.finished.append(job)

    # A sender who picks the serial numbers may use a pair again while it is still being stopped.

    def _has_successor(self, job: Job) -> bool:
        return self._by_pair[job.pair][-1] is not job

    def _waits_for_its_pair(self, course: Course) -> bool:
        jobs = self._by_pair[course.job.pair]
        return any(course.pool in earlier.courses for earlier in jobs[: jobs.index(course.job)])

    def _check_at(self, course: Course, when: float) -> None:
        course.check_at = when
        self._at(when, course.job, self._check_all)

    def _at(self, when: float, job: Job, action: Callable[[Job, float], None]) -> None:
        """Timers hold only the job's id, so that one which has finished is freed."""
        if when < math.inf:
            heapq.heappush(self._timers, (when, next(self._serial), job.id, action))
        if len(self._timers) > self._prune_at:
            self._timers = sorted(timer for timer in self._timers if timer[2] in self.jobs)
            self._prune_at = _FEW_TIMERS + 2 * len(self._timers)
