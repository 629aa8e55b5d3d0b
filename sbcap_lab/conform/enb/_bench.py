"""An eNB below our MME."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import trio

from sbcap.cbs import Content
from sbcap.identities import CellList, Ecgi, GlobalEnbId, Tai
from sbcap.protocols import Message, s1ap
from sbcap.sctp import SctpError, Transport

from ..._describe import listed
from ..._gist import cells_in, name_pair
from .._bench import TEST_ID, Bench, Times
from .._calls import Calls
from .._case import SkippedError
from .._wire import Got, Match, Record, Sendable, Wire, a

Write = s1ap.WriteReplaceWarningRequest
Kill = s1ap.KillRequest

TEXT = Content.from_text("This is a test. No action is required.", "en")
_MAX_PLMNS = 32


@dataclass(frozen=True, kw_only=True)
class EnbSettings:
    calls: Calls
    enb: GlobalEnbId | None = None
    """By default the first that sets up. Others are set up too, and left alone."""
    emergency_area: int | None = None
    """One of its own. By default from a restart indication."""


def response_to(request: Write | Kill) -> Match:
    return a(s1ap.KillResponse if isinstance(request, Kill) else s1ap.WriteReplaceWarningResponse, about=request)


def counts_in(response: Got) -> dict[Ecgi, int | None]:
    return {Ecgi.from_packed(cell): times for cell, times in cells_in(response.reading.fields).items()}


class EnbBench(Bench):
    node = "eNB"
    mme: Wire
    setup: Got
    first: Got
    """The first PDU of the association."""

    def __init__(self, transport: Transport, nursery: trio.Nursery, times: Times, settings: EnbSettings) -> None:
        super().__init__(transport, nursery, times)
        self.settings, self.id = settings, settings.enb
        self.restart: Got | None = None
        self.refusal: s1ap.S1SetupFailure | None = None
        """For its next S1 Setup."""
        self.setups: list[float] = []
        self._cells: list[Ecgi] | None = None
        self._started: dict[tuple[int, int], None] = {}
        nursery.start_soon(self._accept)

    async def _accept(self) -> None:
        while True:
            wire = Wire(await self.settings.calls.next(math.inf, "eNB"), "s1ap", "MME", self.node, Record())
            wire.answer = partial(self._answer, wire)
            self._nursery.start_soon(wire.listen)

    def _answer(self, wire: Wire, got: Got) -> Iterable[Message]:
        if got.is_a(s1ap.S1SetupRequest) and got["enb"] and got["supported_tas"]:
            return [self._set_up(wire, got)]
        if got.is_a(s1ap.PwsRestartIndication) and wire.record is self.record:
            self.restart = got
        if got.is_a(s1ap.EnbConfigurationUpdate):
            return [s1ap.EnbConfigurationUpdateAcknowledge()]
        return [s1ap.ResetAcknowledge()] if got.is_a(s1ap.Reset) else []

    def _set_up(self, wire: Wire, setup: Got) -> Message:
        self.id = self.id or setup["enb"]
        if setup["enb"] == self.id:
            self.setups.append(trio.current_time())
            wire.record = self.record
            self.record.draw(self.node, wire.name, "S1SetupRequest", f"eNB {self.id}")
            self.record.heard.add(hash(setup.data))
            self.record.stir()
            if refusal := self.refusal:
                self.refusal, wire.let_go = None, True
                return refusal
            self.mme, self.setup, self.first, wire.let_go = wire, setup, (wire.inbox or [setup])[0], False
            self._wires += [wire] * (wire not in self._wires)
        plmns = dict.fromkeys(tai.plmn for area in setup["supported_tas"] for tai in area.tais)
        served = s1ap.ServedGummeis(tuple(plmns)[:_MAX_PLMNS], group_ids=(1,), mme_codes=(1,))
        return s1ap.S1SetupResponse(mme_name="sbcap conform", served_gummeis=(served,), relative_capacity=255)

    @property
    def is_up(self) -> bool:
        return hasattr(self, "mme") and not self.mme.ended

    async def connect(self, first: bool) -> None:
        if self.is_up and not first:
            return
        if not await self.until(lambda: self.is_up, self.times.patience):
            who = f"eNB {self.id} has not" if self.id else "no eNB has"
            raise SctpError(f"{who} set up S1 at {self.settings.calls.endpoint} within {self.times.patience:g} s")
        await trio.sleep(self.times.wait)  # for the response to arrive, and a restart indication to follow

    async def tidy(self) -> None:
        self.refusal = None
        for pair in list(self._started):
            await self.ask(Kill(message_id=pair[0], serial=pair[1]))
            del self._started[pair]

    @property
    def unstopped(self) -> list[str]:
        return list(map(name_pair, self._started))

    @property
    def tais(self) -> list[Tai]:
        return [tai for area in self.setup["supported_tas"] for tai in area.tais]

    async def cells(self, least: int = 1) -> list[Ecgi]:
        """S1 Setup names none, so a warning has to find them."""
        if self._cells is None:
            self._cells = sorted(counts_in(await self.ask(write := self.write())))
            await self.ask(self.kill(write))
            self.checks.clear()
        if len(self._cells) < least:
            raise SkippedError(f"it needs {least} cell(s) that broadcast, and the eNB reports {len(self._cells)}")
        return self._cells

    def write(self, **changes: Any) -> Write:
        """A test message for every cell. It is killed after the case, sent or not."""
        text: dict[str, Any] = {"dcs": TEXT.dcs, "content": TEXT.octets, "concurrent": True}
        plain = Write(message_id=TEST_ID, serial=self.serial(), repetition_period=60, number_of_broadcasts=5, **text)
        request = replace(plain, **changes)
        self._started[request.message_id, request.serial] = None
        return request

    def kill(self, of: Write | None = None, **changes: Any) -> Kill:
        return Kill(message_id=of.message_id if of else TEST_ID, serial=of.serial if of else self.serial(), **changes)

    async def ask(self, request: Write | Kill, spoilt: Sendable | None = None) -> Got:
        await self.mme.send(spoilt or request)
        about = name_pair((request.message_id, request.serial))
        response = await self.expect(self.mme, f"a response about {about}", response_to(request))
        self.checks.pop()  # what is in it says more
        return response

    def expect_cells(self, response: Got, due: Iterable[Ecgi]) -> None:
        def words(cells: Iterable[Ecgi]) -> str:
            return listed(CellList(cells), "cell", 6) if cells else "no cell"

        due, found = sorted(due), sorted(counts_in(response))
        self.check(found == due, f"{response.reading.name} with {words(due)}", words(found))

    async def start(self, **changes: Any) -> Write:
        """And check that every cell has taken it."""
        cells = await self.cells()
        self.expect_cells(await self.ask(write := self.write(**changes)), cells)
        return write

    async def expect_on_air(self, write: Write, cells: Iterable[Ecgi]) -> Got:
        """It is no longer, afterwards."""
        self.expect_cells(response := await self.ask(self.kill(write)), cells)
        return response
