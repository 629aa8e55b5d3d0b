"""Named timers on one clock."""

import heapq
import math
from collections.abc import Callable, Hashable
from itertools import count

from ._model import Instant

Action = Callable[[Instant], object]
_SPARE_ENTRIES = 1000


class Timers:
    """Each name has at most one timer. One that is replaced or cancelled keeps nothing alive."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int]] = []
        self._by_number: dict[int, tuple[Hashable, Action]] = {}
        self._by_name: dict[Hashable, tuple[float, int]] = {}
        self._numbers = count()

    @property
    def deadline(self) -> float:
        while self._heap and self._heap[0][1] not in self._by_number:
            heapq.heappop(self._heap)
        return self._heap[0][0] if self._heap else math.inf

    def set_no_later_than(self, name: Hashable, when: float, action: Action) -> None:
        """Set the timer, unless it is already set to go off by then."""
        if when < self._by_name.get(name, (math.inf, 0))[0]:
            self.cancel(name)
            entry = when, next(self._numbers)
            self._by_name[name] = entry
            self._by_number[entry[1]] = name, action
            heapq.heappush(self._heap, entry)

    def cancel(self, name: Hashable) -> None:
        if entry := self._by_name.pop(name, None):
            del self._by_number[entry[1]]
            if len(self._heap) > 2 * len(self._by_name) + _SPARE_ENTRIES:
                self._heap = sorted(self._by_name.values())

    def run_due(self, time: float, now: Instant) -> None:
        """Run each action that is due at `time`, which is `now` by this clock."""
        while self.deadline <= time:
            name, action = self._by_number.pop(heapq.heappop(self._heap)[1])
            del self._by_name[name]
            action(now)
