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
from sbcap.protocols import Message, cbsp, sabp
from sbcap.tcp import Connection

from ..delivery import Answer, CellState, Order, Outcome, Phase, Report
from ._controller import ControllerLink
from ._controller_news import News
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
    news = News(sink)
    link._on_message, link._on_pdu = news.heard, partial(tell_passed, sink)
    orders = _ControllerOrders(link, sink, news)
    try:
        async with link._running() as nursery:
            nursery.start_soon(orders.work)
            nursery.start_soon(news.keep_merging)
            if dialect and keep_alive:
                nursery.start_soon(link._keep_alive, keep_alive)
            yield orders
    finally:
        news.pass_on()  # an RNC that calls to report hangs up at once
        orders.give_up()


class _RefusalError(Exception):
    pass


class _ControllerOrders(Link):
    def __init__(self, link: ControllerLink, sink: Sink, news: News) -> None:
        self._link, self._sink, self._news = link, sink, news
        self._queue, self._queued = trio.open_memory_channel[_Work](math.inf)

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
                answer = await self._answer(order)
            finally:
                on_answer(answer)

    async def _answer(self, order: Order) -> Answer:
        """A primary notification and its text are each tried, whatever becomes of the other."""
        each: list[Results] = []
        errors: list[Exception] = []
        for request in requests_for(order, self._link._dialect):
            try:
                each.append(await self._carry_out(order, request))
            except (LinkError, _RefusalError) as error:
                errors.append(error)
        if not errors:
            return self._conclude(order, each)
        did_nothing = not each and all(isinstance(error, _RefusalError) for error in errors)
        return Answer(Outcome.REFUSED if did_nothing else Outcome.NO_ANSWER, "; ".join(dict.fromkeys(map(str, errors))))

    async def _carry_out(self, order: Order, request: Message) -> Results:
        part, keys = order.part, order.job.target.keys
        named = keys_of(part.area, part.radio) if part.area else NO_KEYS
        results = results_of(await self._ask(request), named, keys[rows_of_radio(keys, part.radio)])
        if order.stop:
            results.settle(dict.fromkeys(results.having(Trouble.NO_SUCH_MESSAGE).tolist(), 0))
        elif isinstance(request, cbsp.WriteReplace) and request.emergency:
            await self._make_room(order, request, results)
        elif len(used := results.having(Trouble.ALREADY_USED)):
            results.settle(await self._done_in(used, proof_of(request, cells_of_keys(used))))
        self._news.serves(results.done)
        return results

    async def _make_room(self, order: Order, write: cbsp.WriteReplace, results: Results) -> None:
        """A cell has one primary notification, and osmo-bsc refuses any other, the same one too, for lack of capacity.

        A refusal is no failure where the cell has this one already, has one that outranks it, or takes it once the
        others are killed.
        """
        if len(refused := results.having(*_OF_A_BUSY_CELL)):
            results.settle(await self._done_in(refused, proof_of(write, cells_of_keys(refused))))
        higher = [other for other in order.rivals if other.phase is Phase.WRITING and other.outranks(order.job)]
        for other in higher:
            keys, states, _ = other.ledger.snapshot()
            held = np.intersect1d(results.having(*_OF_A_BUSY_CELL), keys[states == CellState.SCHEDULED])
            results.settle(dict.fromkeys(held.tolist(), 0))
            results.notes += [f"{other} keeps the primary notification in {len(held):,} cell(s)"] * bool(len(held))
        lower = [other for other in order.rivals if other not in higher]
        if lower and len(refused := results.having(*_OF_A_BUSY_CELL)):
            cells: Any = cells_of_keys(refused)
            for other in lower:
                kill = cbsp.Kill(message_id=other.draft.message_id, serial=other.serial, cells=cells)
                if killed := await self._done_in(refused, kill):
                    results.notes.append(f"killed the primary notification of {other} in {len(killed):,} cell(s)")
            results.settle(await self._done_in(refused, replace(write, cells=cells)))

    async def _done_in(self, named: Keys, request: Message) -> dict[int, int]:
        return results_of(await self._ask(request), named, named).done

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
        text = "; ".join([text, *(note for results in each for note in results.notes)])
        refused = whole.having(*(trouble for trouble in Trouble if trouble not in harmless))
        if (unplaced and not whole.done) or (order.stop and (unplaced or len(refused))):
            return Answer(Outcome.REFUSED, text)
        return Answer(Outcome.ACCEPTED, text, unknown_cells=whole.having(Trouble.NO_SUCH_CELL), refused_cells=refused)
