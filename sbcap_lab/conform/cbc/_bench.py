"""A CBC between our driver and our MME."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import trio

from sbcap.identities import CellCountList, CellList, GlobalEnbId, Plmn, Tai, TaiList
from sbcap.protocols import AreaReport, Message, sbc_ap
from sbcap.protocols.sbc_ap import Cause
from sbcap.sctp import Endpoint, SctpError, Transport

from ..._diagram import Arrow
from .._bench import Bench, Times
from .._calls import Calls
from .._case import FailedError
from .._wire import Got, Sendable, Wire, a
from ._drivers import Alert, Driver, UnansweredError

Write = sbc_ap.WriteReplaceWarningRequest
Stop = sbc_ap.StopWarningRequest

_FIRST_ENB, _ENBS = 0xF0000, 0xF000


@dataclass(frozen=True, kw_only=True)
class CbcSettings:
    way: Calls | Endpoint
    """Where the CBC calls us, or where it listens."""
    driver: Driver
    tai: Tai


@dataclass(frozen=True)
class Sent:
    """An alert from its start to its cancel."""

    write: Got
    stop: Got | None
    arrows: list[Arrow]


class CbcBench(Bench):
    node = "CBC"
    mme: Wire

    def __init__(self, transport: Transport, nursery: trio.Nursery, times: Times, settings: CbcSettings) -> None:
        super().__init__(transport, nursery, times)
        self.settings, self.driver, self.tai = settings, settings.driver, settings.tai
        self.cause, self.indicates = Cause.MESSAGE_ACCEPTED, True
        """How our MME answers writes."""
        self._numbers = count(self.serial())
        self.enb = self._new_enb()
        self._handles: dict[str, None] = {}
        self._unanswered: Alert | None = None
        self._sent: dict[Alert, Sent] = {}
        self._old: set[tuple[int, int] | None] = set()
        self._ours: set[int] = set()

    @property
    def plmn(self) -> Plmn:
        return self.tai.plmn

    @property
    def cells(self) -> CellList:
        return CellList.from_ids(self.plmn, [self.enb.enb_id << 8 | n for n in (1, 2, 3)])

    def _new_enb(self) -> GlobalEnbId:
        """For each case, since a CBC ignores a restart that soon follows another."""
        return GlobalEnbId(self.plmn, _FIRST_ENB + next(self._numbers) % _ENBS)

    def longest_case(self, timeouts: int) -> float:
        return math.inf if self.driver.is_slow else super().longest_case(timeouts)

    async def connect(self, first: bool) -> None:
        if first:
            try:
                await self.driver.check()
            except FailedError as error:
                raise SctpError(f"the CBC's API does not work: {error.check.actual}") from None
        elif not self.mme.ended:
            return
        way = self.settings.way
        if isinstance(way, Calls):
            self.mme = self.wire(await way.next(self.times.patience, "CBC"), "sbcap", "MME")
        else:
            self.mme = await self.keep_trying(lambda: self.call(way, "sbcap", "MME"))
        self.mme.answer = self._answer
        await trio.sleep(self.times.wait)  # for the CBC to take it as up, and to send what it had before

    def _answer(self, got: Got) -> Iterable[Message]:
        """Only our own alerts are reported as on air."""
        if not (got.pair and got.is_a(Write, Stop)):
            return
        pair: dict[str, Any] = {"message_id": got.pair[0], "serial": got.pair[1]}
        indicates = self.indicates and got["send_indication"] and got.pair[0] in self._ours
        if got.is_a(Stop):
            yield sbc_ap.StopWarningResponse(cause=Cause.MESSAGE_ACCEPTED, **pair)
            counts = AreaReport(CellCountList((cell, 1) for cell in self.cells))
            yield from [sbc_ap.StopWarningIndication(cancelled=counts, **pair)] if indicates else ()
        else:
            yield sbc_ap.WriteReplaceWarningResponse(cause=self.cause, **pair)
            yield from [self.indication(got)] if indicates and not self.cause else ()

    def indication(self, about: Got, cells: CellList | None = None) -> sbc_ap.WriteReplaceWarningIndication:
        scheduled = AreaReport(cells or self.cells)
        return sbc_ap.WriteReplaceWarningIndication(
            message_id=about["message_id"], serial=about["serial"], scheduled=scheduled
        )

    def begin(self) -> None:
        self._old.update(got.pair for got in self.mme.inbox)
        super().begin()

    async def tidy(self) -> None:
        self.cause, self.indicates = Cause.MESSAGE_ACCEPTED, True
        await self._recover()
        for handle in list(self._handles):
            await self.cancel(handle)
            await self.receive(self.mme, a(Stop), self.times.wait)
        self.enb = self._new_enb()

    async def _recover(self) -> None:
        if self._unanswered:
            self._handles[await self.driver.recover()] = None
            self._unanswered = None

    @property
    def unstopped(self) -> list[str]:
        alert = self._unanswered
        return [*self._handles, *([f"an alert {alert.message_id}, whose request got no answer"] if alert else [])]

    # Alerts

    def alert(self, **changes: Any) -> Alert:
        """In our tracking area, so that a CBC with other MMEs reaches as little as it can."""
        return replace(Alert(area=TaiList([self.tai]) if self.driver.has_areas else None), **changes)

    async def start(self, alert: Alert) -> tuple[str, Got]:
        self._ours.add(alert.message_id)
        with trio.CancelScope(shield=not self.driver.is_slow):  # or an interrupted run could not cancel it
            await self._recover()
            try:
                self._handles[handle := await self.driver.start(alert)] = None
            except UnansweredError:
                self._unanswered = alert
                raise
        return handle, await self.next_write(alert)

    async def next_write(self, alert: Alert) -> Got:
        """A CBC may repeat an earlier request at any time, so those are passed over while another may come."""

        def is_ours(got: Got) -> bool:
            return got.is_a(Write) and got["message_id"] == alert.message_id

        new = await self.receive(self.mme, lambda got: is_ours(got) and got.pair not in self._old)
        if not (write := new or self.mme.take(is_ours)):
            raise self.missed(self.mme, f"a request to write {alert.message_id}")
        self._old.add(write.pair)
        return write

    async def cancel(self, handle: str) -> None:
        await self.driver.cancel(handle)
        del self._handles[handle]

    async def sent(self, alert: Alert) -> Sent:
        """Each alert is sent and cancelled once, however many cases look at it: a person may have to type it."""
        if alert not in self._sent:
            handle, write = await self.start(alert)
            await self.cancel(handle)
            stop = await self.receive(self.mme, lambda got: got.is_a(Stop) and got.pair not in self._old - {write.pair})
            self._sent[alert] = Sent(write, stop, list(self.record.arrows))
        self.record.arrows[:] = self._sent[alert].arrows
        return self._sent[alert]

    async def written(self, **changes: Any) -> Got:
        return (await self.sent(self.alert(**changes))).write

    async def stopped(self, **changes: Any) -> tuple[Got, Got]:
        sent = await self.sent(self.alert(**changes))
        self.check(sent.stop, "a Stop-Warning-Request after the cancel", sent.stop or "none")
        assert sent.stop
        return sent.write, sent.stop

    def restart(self, tai: Tai | None = None) -> sbc_ap.PwsRestartIndication:
        return sbc_ap.PwsRestartIndication(cells=self.cells, enb=self.enb, tais=TaiList([tai or self.tai]))

    async def says_nothing_to(self, *pdus: Sendable) -> None:
        await self.mme.send(*pdus)
        await self.expect_none([self.mme], "Error Indication", a(sbc_ap.ErrorIndication))
