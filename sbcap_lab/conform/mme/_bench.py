"""An MME between our CBC and our eNBs."""

from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import trio

from sbcap.cbs import Content
from sbcap.identities import GlobalEnbId, Plmn, Tai, TaiList
from sbcap.protocols import s1ap, sbc_ap
from sbcap.protocols.sbc_ap import Cause
from sbcap.sctp import Endpoint, SctpError, Transport

from ..._gist import name_pair
from .._bench import TEST_ID, Bench, Times
from .._case import FailedError, SkippedError
from .._wire import Got, Match, Sendable, Wire, a
from ._enbs import Enb

Write = sbc_ap.WriteReplaceWarningRequest
Stop = sbc_ap.StopWarningRequest
Request = Write | Stop

FIRST_ENB, UNKNOWN_TAC = 0xFFF01, 0xFFFD
UNKNOWN_PLMN = Plmn.parse("999-987")
TEXT = Content.from_text("This is a test. No action is required.", "en")
TO_EVERY_CBC = "goes to every connected CBC. Our two share an address, so an MME may take them for one"
_WITHOUT_ENBS = Cause.TRACKING_AREA_NOT_VALID, Cause.WARNING_BROADCAST_NOT_OPERATIONAL


@dataclass(frozen=True, kw_only=True)
class MmeSettings:
    endpoint: Endpoint
    s1: Endpoint | None = None
    plmn: Plmn
    tacs: Sequence[int] = ()
    """Up to two that the MME serves. With `s1`, at least one."""


def response_to(request: Request) -> Match:
    stop = isinstance(request, Stop)
    return a(sbc_ap.StopWarningResponse if stop else sbc_ap.WriteReplaceWarningResponse, about=request)


def forward_of(request: Request) -> Match:
    return a(s1ap.KillRequest if isinstance(request, Stop) else s1ap.WriteReplaceWarningRequest, about=request)


class MmeBench(Bench):
    """eNB A serves the first tracking area, B the second, and C both."""

    node = "MME"
    cbc: Wire

    def __init__(self, transport: Transport, nursery: trio.Nursery, times: Times, settings: MmeSettings) -> None:
        super().__init__(transport, nursery, times)
        self.settings = settings
        self.tais = [Tai(settings.plmn, tac) for tac in settings.tacs]
        self.unknown_tai = Tai(settings.plmn, UNKNOWN_TAC)
        self.has: dict[str, bool] = {}
        """The optional features, as each has been tried."""
        self._enbs: dict[str, Enb] = {}
        self._guests: list[Wire] = []
        self._started: dict[tuple[int, int], None] = {}
        self._accepted: dict[tuple[int, int], None] = {}
        """Until a stop is accepted. One that is refused matters only for these."""

    @property
    def enbs(self) -> list[Enb]:
        self.need_s1()
        return list(self._enbs.values())

    @property
    def enb_wires(self) -> list[Wire]:
        """Empty without S1."""
        return [enb.wire for enb in self._enbs.values()]

    def need_s1(self) -> Endpoint:
        if not self.settings.s1:
            raise SkippedError("it needs the eNBs' side; give --s1")
        return self.settings.s1

    def need_tais(self, number: int) -> list[Tai]:
        if len(self.tais) < number:
            raise SkippedError(f"it needs {'a tracking area' if number == 1 else 'two tracking areas'}; give --tac")
        return self.tais

    # Associations

    async def connect(self, first: bool) -> None:
        await (self._connect() if first else self.keep_trying(self._connect))

    async def _connect(self) -> None:
        if not hasattr(self, "cbc") or self.cbc.ended:
            self.cbc = await self.call(self.settings.endpoint, "sbcap", "CBC")
            self.cbc.answer = self._follow
        served = {"A": self.tais[:1], "B": self.tais[-1:], "C": self.tais} if self.settings.s1 else {}
        for number, (letter, tais) in enumerate(served.items(), FIRST_ENB):
            if letter not in self._enbs or self._enbs[letter].wire.ended:
                enb, answer = await self.set_up(f"eNB {letter}", GlobalEnbId(self.settings.plmn, number), tais)
                if not (answer and answer.is_a(s1ap.S1SetupResponse)):
                    enb.wire.abort()
                    raise SctpError(
                        f"S1 Setup for {' and '.join(map(str, tais))} got {answer or 'no answer'}; "
                        "give a PLMN and tracking areas that the MME serves, with --plmn and --tac"
                    )
                self._enbs[letter] = enb

    def _follow(self, got: Got) -> Iterable[Sendable]:
        if got.pair in self._started and got.pair and got["cause"] is Cause.MESSAGE_ACCEPTED:
            if got.is_a(sbc_ap.WriteReplaceWarningResponse):
                self._accepted[got.pair] = None
            elif got.is_a(sbc_ap.StopWarningResponse):
                self._accepted.pop(got.pair, None)
        return ()

    async def set_up(self, name: str, identity: GlobalEnbId, tais: list[Tai]) -> tuple[Enb, Got | None]:
        enb = Enb(identity, tais, await self.call(self.need_s1(), "s1ap", name))
        enb.wire.answer = enb.answer
        try:
            await enb.wire.send(enb.setup)
        except FailedError:
            return enb, None
        return enb, await self.receive(enb.wire, a(s1ap.S1SetupResponse, s1ap.S1SetupFailure))

    async def guest_enb(self, identity: GlobalEnbId, tais: list[Tai]) -> tuple[Enb, Got | None]:
        """For this case only. The MME may end its association."""
        enb, answer = await self.set_up("eNB D", identity, tais)
        self._guests.append(enb.wire)
        return enb, answer

    async def second_cbc(self) -> Wire:
        """For this case only, and known to be served."""
        self._guests.append(wire := await self.call(self.settings.endpoint, "sbcap", "CBC 2"))
        await wire.send(probe := self.stop())
        await self.expect(wire, "a response on a second association", response_to(probe))
        return wire

    async def tidy(self) -> None:
        for wire in self._guests:
            wire.abort()
            wire.let_go = True
        self._guests.clear()
        for enb in self._enbs.values():
            enb.reports = "cells"
        stops = [Stop(message_id=message_id, serial=serial) for message_id, serial in self._started]
        await self.cbc.send(*stops)
        for stop in stops:
            await self.expect(self.cbc, "a response", response_to(stop))
            del self._started[stop.message_id, stop.serial]

    @property
    def unstopped(self) -> list[str]:
        return list(map(name_pair, self._started | self._accepted))

    # Requests

    def _area(self) -> dict[str, Any]:
        """With S1 only our own cells, so that a real eNB in the same tracking area stays silent."""
        tais = TaiList(self.tais[:1]) or None
        return {"tais": tais, "warning_area": self._enbs["A"].cells if self._enbs else tais}

    def write(self, **changes: Any) -> Write:
        """A test message that is broadcast once. It is stopped after the case, sent or not."""
        text: dict[str, Any] = {"dcs": TEXT.dcs, "content": TEXT.octets, "concurrent": True, **self._area()}
        plain = Write(message_id=TEST_ID, serial=self.serial(), repetition_period=60, number_of_broadcasts=1, **text)
        request = replace(plain, **changes)
        self._started[request.message_id, request.serial] = None
        return request

    def stop(self, of: Write | None = None, **changes: Any) -> Stop:
        pair = (of.message_id, of.serial) if of else (TEST_ID, self.serial())
        return replace(Stop(message_id=pair[0], serial=pair[1], **self._area()), **changes)

    async def request(self, stop: bool, **changes: Any) -> Request:
        """Either kind. A stop is of a warning that has been written."""
        if not stop:
            return self.write(**changes)
        await self.accepted(write := self.write())
        return self.stop(write, **changes)

    async def ask(self, request: Request, spoilt: Sendable | None = None, **options: Any) -> Got:
        """Send it, or `spoilt` in its place, and return the response."""
        await self.cbc.send(spoilt or request, **options)
        about = name_pair((request.message_id, request.serial))
        return await self.expect(self.cbc, f"a response about {about}", response_to(request))

    async def accepted(self, request: Request, spoilt: Sendable | None = None, **options: Any) -> Got:
        return await self.expect_acceptance(await self.ask(request, spoilt, **options))

    async def expect_acceptance(self, response: Got) -> Got:
        if response["cause"] in _WITHOUT_ENBS and not self._enbs and await self._refuses_all():
            raise SkippedError(
                f"the MME refuses every write, with cause {response['cause']:d}; attach eNBs, or give --s1"
            )
        self.expect_cause(response, Cause.MESSAGE_ACCEPTED)
        return response

    async def _refuses_all(self) -> bool:
        if "eNBs" not in self.has:
            self.has["eNBs"] = (await self.ask(self.write()))["cause"] not in _WITHOUT_ENBS
        return not self.has["eNBs"]

    async def refused(self, request: Request, spoilt: Sendable | None = None, cause: Cause | None = None) -> Got:
        response = await self.ask(request, spoilt)
        if cause is None:
            self.check(response["cause"], "a cause other than 0", _cause(response))
        else:
            self.expect_cause(response, cause)
        await self.not_forwarded(request)
        return response

    def expect_cause(self, got: Got, cause: Cause) -> None:
        self.check(got["cause"] is cause, f"cause: {cause.describe()}", _cause(got))

    async def forwarded(self, request: Request, to: Enb | None = None) -> Got:
        wire = (to or self.enbs[0]).wire
        return await self.expect(wire, f"the request at {wire.name}", forward_of(request))

    async def not_forwarded(self, request: Request) -> None:
        if self._enbs:
            await self.expect_none(self.enb_wires, "request to an eNB", forward_of(request))

    async def reaches(self, request: Request, letters: str) -> None:
        """These eNBs once each, and no other."""
        for letter in letters:
            await self.forwarded(request, self.enbs["ABC".index(letter)])
        await self.expect_none(self.enb_wires, "further request", forward_of(request))

    async def still_works(self) -> None:
        await self.ask(self.stop())

    async def need(self, feature: str, probe: Callable[["MmeBench"], Awaitable[object]]) -> None:
        """Skip unless the MME has this optional feature. `probe` finds out, once."""
        if feature not in self.has:
            self.has[feature] = bool(await probe(self))
        if not self.has[feature]:
            raise SkippedError(f"the MME has no {feature}, which are optional")


def _cause(got: Got) -> str:
    return "no cause" if got["cause"] is None else f"cause: {got['cause'].describe()}"
