"""Each peer's queue: urgent work first and at once, the rest in order and a few at a time."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import count

from ._model import Course, Lane, Order, Peer, Phase, Reload

WINDOW = 32
"""Requests that one peer may have unanswered. It is small so that the queue stays here, where it can be overtaken."""


class Queues:
    def __init__(self) -> None:
        self._tickets = count()
        self._stirred: dict[Peer, None] = {}

    def put(self, course: Course, peer: Peer, items: Iterable[int | Reload]) -> None:
        lane = course.lanes.get(peer) or Lane(course, peer)
        lane.todo.update(dict.fromkeys(items))
        if lane.todo:
            course.lanes[peer] = lane
            self._queue(lane)

    def answered(self, order: Order) -> None:
        lane = order.lane
        lane.busy = False
        lane.peer.in_flight -= 1
        self._stirred[lane.peer] = None
        self._queue(lane)

    def clear(self, lane: Lane) -> None:
        lane.todo.clear()
        lane.queued_as = None

    def take(self, now: float) -> Iterator[Order]:
        while self._stirred:
            peer, _ = self._stirred.popitem()
            window = 1 if peer.pool.of_controllers else WINDOW
            while peer.ready and (peer.in_flight < window or not peer.ready[0][0]):
                _, _, ticket, lane = heapq.heappop(peer.ready)
                if ticket == lane.queued_as:
                    job, item = lane.course.job, next(iter(lane.todo))
                    del lane.todo[item]
                    lane.queued_as, lane.busy = None, True
                    peer.in_flight += 1
                    # An MME may drop the concurrent indicator, and a count of 0 then broadcasts nothing. One
                    # that sends no indications could never tell us so.
                    left = job.draft.broadcasts_left(now, counted=peer.indicates is False)
                    yield Order(lane, item, job.phase is Phase.STOPPING, left, job.draft.ends - now)

    def _queue(self, lane: Lane) -> None:
        if lane.todo and not lane.busy and lane.queued_as is None:
            job, lane.queued_as = lane.course.job, next(self._tickets)
            heapq.heappush(lane.peer.ready, (not job.draft.urgent, job.rank, lane.queued_as, lane))
            self._stirred[lane.peer] = None
