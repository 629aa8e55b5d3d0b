"""What a replay as the CBC may have left on air."""

from collections import defaultdict, deque
from typing import Any

from sbcap.protocols import Reading, sbc_ap

from ..captures._traffic import is_a, pair_of

Pair = tuple[int, int]
Fields = dict[str, Any]


class OnAir:
    """A write counts unless it is refused, and a stop only once it is accepted, and only for its area."""

    def __init__(self) -> None:
        self._writes: dict[Pair, list[Fields]] = {}
        self._asked = defaultdict[tuple[bool, Pair], deque[Fields]](deque)

    @property
    def pairs(self) -> list[Pair]:
        return list(self._writes)

    def sent(self, request: Reading, pair: Pair) -> None:
        self._asked[stop := is_a(request, sbc_ap.StopWarningRequest), pair].append(request.fields)
        is_reload = "enb" in request.fields and pair in self._writes
        if not (stop or is_reload):
            self._writes.setdefault(pair, []).append(request.fields)

    def heard(self, response: Reading) -> None:
        stop, pair = is_a(response, sbc_ap.StopWarningResponse), pair_of(response)
        if not (pair and "cause" in response.fields and self._asked[stop, pair]):
            return
        request = self._asked[stop, pair].popleft()
        if stop == bool(response.fields["cause"]):
            return
        for each in self.pairs if request.get("stop_all") else [pair]:
            writes = self._writes.get(each, [])
            writes[:] = [write for write in writes if not (_covers(request, write) if stop else write is request)]
            if not writes:
                self._writes.pop(each, None)


def _covers(stop: Fields, write: Fields) -> bool:
    areas = ((stop[name], write.get(name, ())) for name in ("tais", "warning_area") if name in stop)
    return all(type(wide) is type(own) and (wide == own or {*own} <= {*wide}) for wide, own in areas)
