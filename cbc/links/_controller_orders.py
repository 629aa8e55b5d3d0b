"""A BSC or an RNC as the dispatcher's link. Its answers name the cells, so each is a report as well."""

import math
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import trio

from sbcap.cells._keys import NO_KEYS, Keys, cells_of_keys, keys_of, rows_of_radio
from sbcap.identities import CgiList, Radio
from sbcap.protocols import Message, cbsp, sabp
from sbcap.tcp import Connection

from ..delivery import Answer, Job, Order, Outcome, Phase, Report, Restart
from ._controller import ControllerLink
from ._controller_requests import Results, Trouble, proof_of, requests_for, results_of, trouble_of
from ._exchange import LinkError
from ._interface import Link, Sink, tell_passed

_Work = tuple[Order, Callable[[Answer], None]]
_OF_A_BUSY_CELL = Trouble.ALREADY_USED, Trouble.OTHER


@asynccontextmanager
async def open_controller_orders(
    connection: Connection, dialect: cbsp.Dialect | None, timeout: float, keep_alive: int, sink: Sink
) -> AsyncIterator[Link]:
    """With no dialect it speaks SABP."""
    link = ControllerLink(connection, dialect, timeout)
    link._on_message, link._on_pdu = partial(_tell, sink), partial(tell_passed, sink)
    orders = _ControllerOrders(link, sink)
    try:
        async with link._running() as nursery:
            nursery.start_soon(orders.work)
            if dialect and keep_alive:
                nursery.start_soon(link._keep_alive, keep_alive)
            yield orders
    finally:
        orders.give_up()


def _tell(sink: Sink, message: Message) -> None:
    match message:
        case sabp.Restart(areas=areas) if areas:
            sink.restarted(Restart(Radio.UMTS, areas))
        case sabp.Failure(areas=areas) if areas:
            sink.cells_failed(None, keys_of(areas, Radio.UMTS))
        case cbsp.Restart() | cbsp.Failure():
            named = message.cells if isinstance(message, cbsp.Restart) else [entry.cell for entry in message.failures]
            cells = CgiList(cell.cgi for cell in named if cell.cgi)
            if cells and isinstance(message, cbsp.Restart):
                sink.restarted(Restart(Radio.GSM, cells))
            elif cells:
                sink.cells_failed(None, keys_of(cells, Radio.GSM))
            if len(cells) < len(named):
                sink.changed()


class _RefusalError(Exception):
    pass


class _ControllerOrders(Link):
    def __init__(self, link: ControllerLink, sink: Sink) -> None:
        self._link, self._sink = link, sink
        self._queue, self._queued = trio.open_memory_channel[_Work](math.inf)
        self._primaries: list[Job] = []

    def send(self, order: Order, on_answer: Callable[[Answer], None]) -> None:
        self._queue.send_nowait((order, on_answer))

    @property
    def is_lost(self) -> bool:
        return self._link._lost.is_set()

    async def wait_lost(self) -> str:
        return await self._link.wait_lost()

    def give_up(self) -> None:
        while self._queued.statistics().current_buffer_used:
            self._queued.receive_nowait()[1](Answer(Outcome.NO_ANSWER, "not sent: the link is down"))

    async def work(self) -> None:
        async for order, on_answer in self._queued:
            answer = Answer(Outcome.NO_ANSWER, "no answer: the link was closed")
            try:
                answer = self._conclude(order, [await self._carry_out(order, each) for each in requests_for(order)])
            except LinkError as error:
                answer = Answer(Outcome.NO_ANSWER, str(error))
            except _RefusalError as error:
                # A primary notification may be on air although its text is refused.
                answer = Answer(Outcome.NO_ANSWER if order.job.draft.warning_type else Outcome.REFUSED, str(error))
            finally:
                on_answer(answer)

    async def _carry_out(self, order: Order, request: Message) -> Results:
        part, keys = order.part, order.job.target.keys
        known = keys[rows_of_radio(keys, part.radio)]
        results = results_of(await self._ask(request), keys_of(part.area, part.radio) if part.area else NO_KEYS, known)
        if order.stop:
            settled = dict.fromkeys(results.having(Trouble.NO_SUCH_MESSAGE).tolist(), 0)
        elif isinstance(request, cbsp.WriteReplace) and request.emergency:
            settled = await self._make_room(order.job, request, results.having(*_OF_A_BUSY_CELL), known)
        elif len(used := results.having(Trouble.ALREADY_USED)):
            settled = results_of(await self._ask(proof_of(request, cells_of_keys(used))), used, known).done
        else:
            return results
        failed = {key: cause for key, cause in results.failed.items() if key not in settled}
        return Results(results.done | settled, failed, results.unplaced)

    async def _make_room(self, job: Job, write: cbsp.WriteReplace, refused: Keys, known: Keys) -> dict[int, int]:
        """A cell has one primary notification, and osmo-bsc refuses any other, the same one too, for lack of capacity.

        Returns the cells that have this one already, or take it once those that it outranks are killed.
        """
        self._primaries = [other for other in self._primaries if other is not job and other.phase is not Phase.DONE]
        outranked = [other.pair for other in self._primaries if job.outranks(other)]
        self._primaries.append(job)
        if not len(refused):
            return {}
        done = results_of(await self._ask(proof_of(write, cells_of_keys(refused))), refused, known).done
        if outranked and len(rest := refused[~np.isin(refused, list(done))]):
            cells: Any = cells_of_keys(rest)
            for message_id, serial in outranked:
                await self._ask(cbsp.Kill(message_id=message_id, serial=serial, cells=cells))
            done |= results_of(await self._ask(replace(write, cells=cells)), rest, known).done
        return done

    async def _ask(self, request: Message) -> Message:
        answer = await self._link.request(request)
        if isinstance(answer, cbsp.ErrorIndication | sabp.ErrorIndication):
            raise _RefusalError(f"{answer.name}: {'no cause' if answer.cause is None else answer.cause.describe()}")
        return answer

    def _conclude(self, order: Order, each: list[Results]) -> Answer:
        """A cell has done what was ordered only if it has done every request."""
        whole = Results(failed={key: cause for results in each for key, cause in results.failed.items()})
        whole.done = {key: n for key, n in each[-1].done.items() if all(key in results.done for results in each)}
        counts = whole.done if order.stop else dict.fromkeys(whole.done, 0)
        self._sink.reported(Report(order.job.pair, order.stop, counts=counts))
        harmless = [Trouble.NO_SUCH_CELL] + [Trouble.NO_SUCH_MESSAGE] * order.stop
        unplaced = [cause for results in each for cause in results.unplaced if trouble_of(cause) not in harmless]
        causes = ", ".join(dict.fromkeys(cause.describe() for cause in (*whole.failed.values(), *unplaced)))
        text = f"done in {len(whole.done):,} cell(s)" + f"; failed in others: {causes}" * bool(causes)
        refused = whole.having(*(trouble for trouble in Trouble if trouble not in harmless))
        if (unplaced and not whole.done) or (order.stop and (unplaced or len(refused))):
            return Answer(Outcome.REFUSED, text)
        return Answer(Outcome.ACCEPTED, text, unknown_cells=whole.having(Trouble.NO_SUCH_CELL), refused_cells=refused)
