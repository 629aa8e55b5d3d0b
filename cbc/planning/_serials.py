"""Serial numbers (TS 23.041 9.4.1.2.1).

A handset drops a message whose identifier and serial number it has seen within 24 hours (8.2). So a number
is held from when it is given out until 24 hours after its message was last on air.
"""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterator
from functools import partial

from sbcap.cbs import Scope, SerialNumber, message_class

from .._errors import RefusedError, conflict
from ..intake import format_time
from ._plan import Plan

HOLD_SECONDS = 24 * 3600
_SERIAL_NUMBERS = 1 << 16

Pair = tuple[int, int]
"""A message identifier and a serial number."""


class Serials:
    def __init__(self, rng: random.Random) -> None:
        self._free_at: defaultdict[int, dict[int, float]] = defaultdict(dict)
        self._in_use: Counter[Pair] = Counter()
        self._next: dict[int, int] = {}
        self._first_code = rng.randrange(1024)  # so that a new store does not repeat an old one's numbers
        self._last_for_stop_all = Scope.CELL << 14 | self._first_code << 4

    def hold(self, pair: Pair) -> None:
        self._in_use[pair] += 1
        self._free_at[pair[0]][pair[1]] = math.inf

    def release(self, pair: Pair, silent_since: float) -> None:
        self._in_use[pair] -= 1
        if self._in_use[pair] <= 0:
            del self._in_use[pair]
            self._free_at[pair[0]][pair[1]] = silent_since + HOLD_SECONDS

    def choose(
        self, plan: Plan, now: float, replacing: list[Pair], standing: Callable[[], Container[Pair]] | None = None
    ) -> list[int]:
        """Return a number for each message. None is held until `hold` is called. Raises `RefusedError` if none is left.

        An update keeps its message's code and counts the update number on. Languages share a number where they can.
        A new message takes a code that no other has. Failing that, it takes one whose other messages are only being
        stopped, and so are not among those that `standing` returns.
        """
        chosen: list[Pair] = []
        for draft in plan.drafts:
            updates = [SerialNumber(serial).updated() for old_id, serial in replacing if old_id == draft.message_id]
            find = partial(self._find, draft.message_id, plan.serial_bits, updates, chosen, now)
            serial = find(self._in_use)
            if serial is None and standing:
                serial = find(standing())
            if serial is None:
                raise self._none_left(draft.message_id, now)
            chosen.append((draft.message_id, serial))
        return [serial for _, serial in chosen]

    def choose_for_stop_all(self, message_id: int) -> int:
        """Return a number that only has to match the answers, since no handset sees it. This never fails."""
        for _ in range(_SERIAL_NUMBERS):
            self._last_for_stop_all = (self._last_for_stop_all + 1) % _SERIAL_NUMBERS
            if (message_id, self._last_for_stop_all) not in self._in_use:
                break
        return self._last_for_stop_all

    def _find(
        self,
        message_id: int,
        bits: tuple[Scope, bool, bool],
        updates: list[SerialNumber],
        chosen: list[Pair],
        now: float,
        taken: Container[Pair],
    ) -> int | None:
        held = self._free_at[message_id]
        for serial, is_update in self._candidates(message_id, bits, updates, [serial for _, serial in chosen[:1]]):
            if held.get(serial, 0) <= now:
                same_code = ((message_id, serial & ~0xF | update) for update in range(16))
                if not any(pair in chosen or (pair in taken and not is_update) for pair in same_code):
                    return int(serial)
        return None

    def _none_left(self, message_id: int, now: float) -> RefusedError:
        soonest = min((when for when in self._free_at[message_id].values() if when > now), default=math.inf)
        when = "an alert must end, and 24 hours pass"
        if soonest < math.inf:
            when = f"the next is free at {format_time(soonest)}"
        text = f"message identifier {message_id} has no serial number left that handsets would not take for a duplicate"
        return conflict(f"{text}; {when}", "no-serial-number")

    def _candidates(
        self, message_id: int, bits: tuple[Scope, bool, bool], updates: list[SerialNumber], shared: list[int]
    ) -> Iterator[tuple[int, bool]]:
        scope, alert, popup = bits
        etws = message_class(message_id).etws
        codes, top = (256, scope << 14 | alert << 13 | popup << 12) if etws else (1024, scope << 14)
        yield from ((top | serial % (16 * codes), True) for serial in updates if serial & ~(16 * codes - 1) == top)
        yield from ((serial, False) for serial in shared)
        for _ in range(16 * codes):  # every code with update number 0, then with 1, and so on
            step = self._next[message_id] = (self._next.get(message_id, -1) + 1) % (16 * codes)
            yield top | (self._first_code + step) % codes << 4 | step // codes, False
