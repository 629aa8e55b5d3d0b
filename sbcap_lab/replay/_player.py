"""Playing a script. Each of our PDUs waits for the peer's that came before it, and then for its recorded pause.

the peer's PDU           is compared with
a response               the recorded one about that warning
a request                the next recorded one of its kind; our answers then take its serial number
an Error Indication      the next recorded one
an indication of cells   all those about that warning, at the end
a restart or a failure   nothing, since nothing that we play causes it
"""

from collections import defaultdict
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace

import trio

from cbc.links._repairs import read_tolerantly
from sbcap.protocols import Reading, sbc_ap
from sbcap.sctp import Endpoint, Transport
from sbcap.sctp._interface import STREAMS

from .._gist import name_pair
from ..captures._traffic import is_a, pair_of
from ..conform._bench import Bench, Times
from ..conform._calls import Calls
from ..conform._case import FailedError, SkippedError
from ..conform._wire import Got, Wire
from ._compare import INDICATIONS, WHOLE, Mismatch, Results, compared, field_differences
from ._on_air import OnAir, Pair
from ._script import Rewrite, Step

REQUESTS = sbc_ap.WriteReplaceWarningRequest, sbc_ap.StopWarningRequest
_RESULTS = sbc_ap.WriteReplaceWarningIndication, sbc_ap.StopWarningIndication
_NEWS = sbc_ap.PwsRestartIndication, sbc_ap.PwsFailureIndication


@dataclass(frozen=True, kw_only=True)
class Settings:
    way: Calls | Endpoint
    as_mme: bool
    rewrite: Rewrite
    paced: bool
    ppid: int | None
    """In place of the recorded one."""
    ignored: Container[str]


class Player(Bench):
    peer: Wire

    def __init__(
        self,
        transport: Transport,
        nursery: trio.Nursery,
        times: Times,
        settings: Settings,
        report: Callable[[Mismatch], object],
    ) -> None:
        super().__init__(transport, nursery, times)
        self.node = "CBC" if settings.as_mme else "MME"
        self.sent = self.compared = 0
        self._settings, self._report = settings, report
        self._on_air = OnAir()
        self._asked: set[Pair | None] = set()
        self._live_pairs: dict[Pair | None, Pair | None] = {}
        """As the MME: by the recorded pair, the CBC's, or None where its request did not come."""
        self._answered: set[bytes] = set()
        self._frames: dict[tuple[str, Pair | None], int] = {}
        self._recorded = defaultdict[tuple[str, Pair | None], Results](Results)
        self._live = defaultdict[tuple[str, Pair | None], Results](Results)

    async def connect(self, first: bool) -> None:
        way, name = self._settings.way, "MME" if self._settings.as_mme else "CBC"
        if isinstance(way, Calls):
            self.peer = self.wire(await way.next(self.times.patience, self.node), "sbcap", name)
        else:
            self.peer = await self.call(way, "sbcap", name)
        self.peer.answer = self._follow

    def _follow(self, got: Got) -> tuple[()]:
        self._on_air.heard(got.reading)
        return ()

    async def tidy(self) -> None:
        """A replay stops only what the capture stops."""

    @property
    def unstopped(self) -> list[str]:
        return list(map(name_pair, self._on_air.pairs))

    async def play(self, script: Sequence[Step]) -> None:
        await self.connect(first=True)
        try:
            lead = trio.current_time() - script[0].time
            for step in script:
                if step.from_mme != self._settings.as_mme:
                    await self._await(step)
                    lead = max(lead, trio.current_time() - step.time)
                    continue
                await trio.sleep_until(lead + step.time if self._settings.paced else 0)
                await self._send(step)
            await self._finish()
        except (FailedError, SkippedError) as error:
            why = error.check.actual if isinstance(error, FailedError) else str(error)
            self._report(Mismatch(step.frame, "the association", None, WHOLE, "goes on", why))
        finally:
            await self.aclose()

    def _note(self, frame: int | None, reading: Reading, field: str, recorded: str, live: str) -> None:
        if field not in self._settings.ignored:
            pair = pair_of(reading)
            self._report(Mismatch(frame, reading.name or "PDU", pair and name_pair(pair), field, recorded, live))

    async def _send(self, step: Step) -> None:
        rewrite = self._settings.rewrite
        if (pair := pair_of(rewrite.read(step.data))) in self._live_pairs and pair:
            if not (live := self._live_pairs[pair]):
                return
            serial = read_tolerantly(step.data).fields["serial"]
            rewrite = rewrite if live == pair else replace(rewrite, message_id=live[0], serials={serial: live[1]})
        reading = read_tolerantly(data := rewrite.apply(step.data))
        if (pair := pair_of(reading)) and is_a(reading, *REQUESTS):
            self._asked.add(pair)
            self._on_air.sent(reading, pair)
        ppid = step.ppid if self._settings.ppid is None else self._settings.ppid
        await self.peer.send(data, ppid=ppid, stream=step.stream % STREAMS)
        self.sent += 1

    async def _await(self, step: Step) -> None:
        recorded = self._settings.rewrite.read(step.data)
        pair, is_request = pair_of(recorded), is_a(recorded, *REQUESTS)
        if is_a(recorded, *_RESULTS):
            self._recorded[key := (recorded.name or "", pair)].add(recorded)
            self._frames.setdefault(key, step.frame)
        if is_a(recorded, *_RESULTS, *_NEWS):
            return None

        def fits(got: Got) -> bool:
            if got.reading.name != recorded.name:
                return False
            return (pair in self._live_pairs or got.data not in self._answered) if is_request else got.pair == pair

        self._take_results()
        seconds = self.times.patience if is_request else self.times.timeout  # a person may have to send the alert
        got = await self.receive(self.peer, fits, seconds)
        self.compared += 1
        if not got and self.peer.ended:
            raise FailedError("", self.peer.ended)
        if not got:
            self._live_pairs.update({pair: None} if is_request and pair not in self._live_pairs else {})
            return self._note(step.frame, recorded, WHOLE, "present", f"none within {seconds:g} s")
        due, found = compared(recorded, step.ppid), compared(read_tolerantly(got.data), got.ppid)
        if is_request and got.pair:
            self._answered.add(got.data)
            due["serial"] = (live := self._live_pairs.get(pair) or got.pair)[1]
            self._live_pairs[pair] = live
        for difference in field_differences(due, found):
            self._note(step.frame, recorded, *difference)
        return None

    def _take_results(self) -> None:
        for got in self.peer.inbox:
            if got.is_a(*_RESULTS):
                self._live[got.reading.name or "", got.pair].add(read_tolerantly(got.data))
        self.peer.inbox[:] = [got for got in self.peer.inbox if not got.is_a(*_RESULTS, *_NEWS)]

    async def _finish(self) -> None:
        def all_in() -> bool:
            self._take_results()
            return all(self._live[key].heard and due.cells <= self._live[key].cells for key, due in expected.items())

        wanted = INDICATIONS not in self._settings.ignored
        expected = {key: due for key, due in self._recorded.items() if key[1] in self._asked and wanted}
        await self.until(lambda: all_in() or self.peer.ended)
        await trio.sleep(self.times.wait)
        self._take_results()
        for name, pair in dict.fromkeys([*expected, *self._live]) if wanted else ():
            if pair and pair in self._asked:  # an MME also tells of other CBCs' warnings
                self.compared += 1
                for field, *values in self._recorded[name, pair].against(self._live[name, pair]):
                    if field not in self._settings.ignored:
                        self._report(Mismatch(self._frames.get((name, pair)), name, name_pair(pair), field, *values))
        for got in self.peer.inbox:
            if got.data not in self._answered:  # a CBC may repeat itself
                self._note(None, got.reading, WHOLE, "absent", str(got))
