"""The order in which each peer is sent its requests.

Stop-All goes first, then urgent warnings (TS 22.268 4.2, 5.4), then new stops, and then the rest as it came.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from enum import IntEnum
from itertools import count

from ._model import PeerQueue, Phase, PoolDelivery, Portion
from ._peers import Peer

WINDOW = 32
"""The requests that a peer may have unanswered. It is small so that the queue stays here, where it can be overtaken."""


class _Priority(IntEnum):
    STOP_ALL = 0
    URGENT = 1
    NEW_STOP = 2
    ORDINARY = 3


class Queues:
    """The queues of all messages, for all peers."""

    def __init__(self) -> None:
        self.in_flight: Counter[Peer] = Counter()
        self._waiting: defaultdict[Peer, list[tuple[_Priority, int, int, PeerQueue]]] = defaultdict(list)
        self._peers_to_serve: dict[Peer, None] = {}
        self._numbers = count()

    @property
    def has_work(self) -> bool:
        return bool(self._peers_to_serve)

    def waiting_for(self, peer: Peer) -> list[PeerQueue]:
        return [queue for _, _, ticket, queue in self._waiting[peer] if ticket == queue.ticket]

    def put(self, delivery: PoolDelivery, peer: Peer, portions: Iterable[Portion]) -> None:
        """Add what is not queued already."""
        queue = delivery.queues.get(peer) or PeerQueue(delivery, peer, next(self._numbers))
        for portion in portions:
            queue.portions.setdefault(portion.identity, portion)
        if queue.portions:
            delivery.queues[peer] = queue
            self.offer(queue)

    def offer(self, queue: PeerQueue) -> None:
        """Have a queue wait for its peer, if it has something to send and awaits no response."""
        if queue.portions and not queue.is_busy and queue.ticket is None:
            queue.ticket = next(self._numbers)
            heapq.heappush(self._waiting[queue.peer], (_priority_of(queue), queue.number, queue.ticket, queue))
            self._peers_to_serve[queue.peer] = None

    def clear(self, queue: PeerQueue) -> None:
        """Drop what has not been sent."""
        queue.portions.clear()
        queue.ticket = None
        if not queue.is_busy:
            del queue.delivery.queues[queue.peer]

    def forget(self, peer: Peer) -> None:
        """Free the memory of a peer whose queues have all been cleared."""
        self._waiting.pop(peer, None)

    def ready(self) -> Iterator[PeerQueue]:
        """Yield each queue whose turn it is. The caller calls `sent` if it sends a request for it."""
        while self._peers_to_serve:
            peer, _ = self._peers_to_serve.popitem()
            waiting = self._waiting[peer]
            while waiting and self._has_room(peer, waiting[0][0]):
                _, _, ticket, queue = heapq.heappop(waiting)
                if ticket == queue.ticket:
                    queue.ticket = None
                    yield queue

    def sent(self, queue: PeerQueue) -> None:
        queue.is_busy = True
        self.in_flight[queue.peer] += 1

    def answered(self, queue: PeerQueue) -> None:
        queue.is_busy = False
        self.in_flight[queue.peer] -= 1
        self._peers_to_serve[queue.peer] = None

    def _has_room(self, peer: Peer, priority: _Priority) -> bool:
        if peer.limits.one_at_a_time or peer.pool.of_controllers:
            return not self.in_flight[peer]
        return priority <= _Priority.URGENT or self.in_flight[peer] < WINDOW


def _priority_of(queue: PeerQueue) -> _Priority:
    message = queue.delivery.message
    is_stop = message.phase is Phase.STOPPING
    if message.is_stop_all:
        return _Priority.STOP_ALL
    if is_stop and queue.delivery.round.retries:
        return _Priority.ORDINARY
    if message.draft.urgent:
        return _Priority.URGENT
    return _Priority.NEW_STOP if is_stop else _Priority.ORDINARY
