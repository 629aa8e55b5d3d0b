"""The two clocks, and noticing when the wall clock is set."""

import math
from collections.abc import Callable

import trio

from ..delivery import Instant

_STEP_SECONDS = 2
_REMEMBERED_SECONDS = 24 * 3600


class Clock:
    """Reads both clocks, and notices when the wall clock is set.

    A step forward may be a mistake that makes alerts expire early. So it is remembered for a day.
    """

    def __init__(self, wall_time: Callable[[], float]) -> None:
        self.step_undone = trio.Event()
        """It is set when the clock goes back after a step forward."""
        self._wall_time = wall_time
        self._offset: float | None = None
        self._offset_before_step = math.inf
        self._remembered_until = -math.inf

    def read(self) -> Instant:
        now = Instant(trio.current_time(), self._wall_time())
        offset = now.wall - now.monotonic
        before = offset if self._offset is None else self._offset
        self._offset = offset
        if now.monotonic > self._remembered_until:
            self.forget_step()
        if offset > before + _STEP_SECONDS:
            self._offset_before_step = min(self._offset_before_step, before)
            self._remembered_until = now.monotonic + _REMEMBERED_SECONDS
        elif offset < before - _STEP_SECONDS and self._offset_before_step < math.inf:
            self.step_undone.set()
        return now

    def without_step(self) -> float:
        """Return the time as it would be without the step forward, or infinity if none is remembered."""
        return self.read().monotonic + self._offset_before_step

    def forget_step(self) -> None:
        self._offset_before_step = math.inf
