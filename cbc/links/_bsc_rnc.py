"""A BSC or an RNC as the dispatcher's link. Its responses name the cells, so each is a report as well."""

import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import trio

from sbcap.cells._keys import NO_KEYS, Keys, cells_of_keys, keys_of, rows_of_radio
from sbcap.protocols import Message, cbsp, sabp
from sbcap.tcp import Connection

from ..delivery import BroadcastReport, Outcome, PeerRequest, PeerResponse
from ._controller import ControllerLink
from ._controller_requests import FailureKind, Results, kill_of, kind_of, messages_for, proof_of, results_of
from ._exchange import LinkError
from ._interface import Link, OnResponse, PeerEvents, show_pdu
from ._restart_failure import RestartsAndFailures

_OF_A_BUSY_CELL = FailureKind.ALREADY_USED, FailureKind.OTHER


@asynccontextmanager
async def open_controller_link(
    connection: Connection, dialect: cbsp.Dialect | None, timeout: float, keep_alive: int, events: PeerEvents
) -> AsyncIterator[Link]:
    """Use a connection as a link for the length of the block. With no dialect it speaks SABP."""
    controller = ControllerLink(connection, dialect, timeout)
    indications = RestartsAndFailures(events)
    controller._on_message = indications.on_message
    controller._on_pdu = partial(show_pdu, events)
    link = _BscOrRncLink(controller, events, indications)
    try:
        async with controller._running() as nursery:
            nursery.start_soon(link.work)
            nursery.start_soon(indications.keep_merging)
            if dialect and keep_alive:
                nursery.start_soon(controller._keep_alive, keep_alive)
            yield link
    finally:
        indications.pass_on()  # an RNC that calls to report hangs up at once
        link.fail_what_is_queued()


class _RefusalError(Exception):
    """The controller answered with an Error Indication."""


class _BscOrRncLink(Link):
    def __init__(self, link: ControllerLink, events: PeerEvents, indications: RestartsAndFailures) -> None:
        self._link = link
        self._events = events
        self._indications = indications
        self._queue, self._queued = trio.open_memory_channel[tuple[PeerRequest, OnResponse]](math.inf)

    def send(self, request: PeerRequest, on_response: OnResponse) -> None:
        self._queue.send_nowait((request, on_response))

    @property
    def is_lost(self) -> bool:
        return self._link._lost.is_set()

    async def wait_lost(self) -> str:
        return await self._link.wait_lost()

    def fail_what_is_queued(self) -> None:
        while self._queued.statistics().current_buffer_used:
            _, on_response = self._queued.receive_nowait()
            on_response(PeerResponse(Outcome.NO_ANSWER, "not sent: the link is down"))

    async def work(self) -> None:
        async for request, on_response in self._queued:
            response = PeerResponse(Outcome.NO_ANSWER, "no answer: the link was closed")
            try:
                response = await self._carry_out(request)
            finally:
                on_response(response)

    async def _carry_out(self, request: PeerRequest) -> PeerResponse:
        """Send a request's messages. A primary notification and its text are each tried, even if the other fails."""
        each: list[Results] = []
        errors: list[Exception] = []
        for message in messages_for(request, self._link._dialect):
            try:
                each.append(await self._results_of(request, message))
            except (LinkError, _RefusalError) as error:
                errors.append(error)
        if not errors:
            return self._conclude(request, each)
        did_nothing = not each and all(isinstance(error, _RefusalError) for error in errors)
        text = "; ".join(dict.fromkeys(map(str, errors)))
        return PeerResponse(Outcome.REFUSED if did_nothing else Outcome.NO_ANSWER, text)

    async def _results_of(self, request: PeerRequest, message: Message) -> Results:
        where = request.portion.where
        named = keys_of(where.area, where.radio) if where.area else NO_KEYS
        known = request.message.cells.keys
        results = results_of(await self._ask(message), named, known[rows_of_radio(known, where.radio)])
        if request.is_stop:
            results.mark_done(dict.fromkeys(results.having(FailureKind.NO_SUCH_MESSAGE).tolist(), 0))
        elif isinstance(message, cbsp.WriteReplace) and message.emergency:
            await self._make_room_for_primary(request, message, results)
        else:
            await self._confirm_or_renew(request, message, results)
        self._indications.note_served([*results.done, *results.having(*_OF_A_BUSY_CELL).tolist()])
        return results

    async def _confirm_or_renew(self, request: PeerRequest, write: Message, results: Results) -> None:
        """Learn whether the message is on air in the cells that say that they know it.

        A controller still knows a message whose count has run out, and osmo-bsc uses up a broadcast at each restart of
        a BTS. Such a message is killed and written anew. It is not replaced, since osmo-bsc crashes after a replacement
        that it has refused.
        """
        needs_new_count = request.airtime.is_renewal or (request.portion.restart and request.airtime.broadcasts)
        if needs_new_count and len(used := results.having(FailureKind.ALREADY_USED)):
            cells: Any = cells_of_keys(used)
            await self._ask(kill_of(write, cells))
            where = {"cells" if isinstance(write, cbsp.WriteReplace) else "areas": cells}
            results.mark_done(await self._done_in(used, replace(write, **where)))
        if not request.airtime.is_renewal and len(used := results.having(FailureKind.ALREADY_USED)):
            results.mark_done(await self._done_in(used, proof_of(write, cells_of_keys(used))))

    async def _make_room_for_primary(self, request: PeerRequest, write: cbsp.WriteReplace, results: Results) -> None:
        """Try again in the cells that have refused a primary notification because they have one already.

        The dispatcher sends a primary only to cells in which it outranks all our others. So those are killed. If the
        cell still refuses, it has this very one or a stranger's, and a replacement succeeds.
        """
        if request.rivals and len(refused := results.having(*_OF_A_BUSY_CELL)):
            cells: Any = cells_of_keys(refused)
            has_killed = False
            for other in request.rivals:
                kill = cbsp.Kill(message_id=other.key.message_id, serial=other.serial, cells=cells)
                if killed := await self._done_in(refused, kill):
                    has_killed = True
                    results.notes.append(f"killed the primary notification of {other} in {len(killed):,} cell(s)")
            if has_killed:
                results.mark_done(await self._done_in(refused, replace(write, cells=cells)))
        if len(refused := results.having(*_OF_A_BUSY_CELL)):
            results.mark_done(await self._done_in(refused, proof_of(write, cells_of_keys(refused))))

    async def _done_in(self, named: Keys, message: Message) -> dict[int, int]:
        return results_of(await self._ask(message), named, named).done

    async def _ask(self, message: Message) -> Message:
        answer = await self._link.request(message)
        if isinstance(answer, cbsp.ErrorIndication | sabp.ErrorIndication):
            raise _RefusalError(f"{answer.name}: {'no cause' if answer.cause is None else answer.cause.describe()}")
        return answer

    def _conclude(self, request: PeerRequest, each: list[Results]) -> PeerResponse:
        """Report the cells that have done what every message of the request asked, and return the response."""
        whole = Results(failed={key: cause for results in each for key, cause in results.failed.items()})
        whole.done = {key: n for key, n in each[-1].done.items() if all(key in results.done for results in each)}
        counts = whole.done if request.is_stop else dict.fromkeys(whole.done, 0)
        self._events.on_report(BroadcastReport(request.message.key, request.is_stop, counts=counts))
        harmless = (
            [FailureKind.NO_SUCH_CELL, FailureKind.NO_SUCH_MESSAGE] if request.is_stop else [FailureKind.NO_SUCH_CELL]
        )
        unplaced = [cause for results in each for cause in results.unplaced if kind_of(cause) not in harmless]
        remarks = [f"done in {len(whole.done):,} cell(s)"]
        if causes := dict.fromkeys(cause.describe() for cause in (*whole.failed.values(), *unplaced)):
            remarks.append(f"failed in others: {', '.join(causes)}")
        text = "; ".join([*remarks, *(note for results in each for note in results.notes)])
        refused = whole.having(*(kind for kind in FailureKind if kind not in harmless))
        if (unplaced and not whole.done) or (request.is_stop and (unplaced or len(refused))):
            return PeerResponse(Outcome.REFUSED, text)
        unknown = whole.having(FailureKind.NO_SUCH_CELL)
        return PeerResponse(Outcome.ACCEPTED, text, unknown_cells=unknown, refused_cells=refused)
