"""The CBC against BSCs that are slow, terse or choosy, on a virtual clock."""

import io
from contextlib import asynccontextmanager
from dataclasses import replace

import numpy as np
import pytest
import trio

from cbc.links import NoAnswerError, open_controller
from cbc.links._controller_requests import results_of
from mme_stub import bscs_of, open_bsc
from mme_stub.radio._controller import PRIMARY_CHANNEL, Refusal, Results
from sbcap._tasks import background_tasks
from sbcap.cells import generate_cells, write_cells
from sbcap.cells._keys import keys_of
from sbcap.identities import CgiList, Radio
from sbcap.protocols import cbsp
from sbcap.sctp import MemoryTransport
from sbcap.tcp import PduStream, Url
from tests.service.rig import alert, counts, empty_lab, in_seconds

EVERYWHERE, BASIC = {"whole_network": True}, cbsp.Channel.BASIC
ABOUT, CELL, OTHER_CELL = {"message_id": 4352, "serial": 16}, "001-01-1-11", "001-01-1-12"
HOUR = 3600


class Gsm:
    """Two BSCs with 30 cells each. `instead` may answer a request in the first one's place, with a list of messages."""

    def __init__(self, lab):
        self.lab, self.table = lab, generate_cells(20, pools=2, radios=[Radio.GSM])
        self.bscs, self.asked, self.instead = bscs_of(self.table), [], lambda request: None
        self.bsc, received = self.bscs[0], self.bscs[0]._received

        def watched(reading, now):
            self.asked.append(reading.message)
            return received(reading, now) if (answers := self.instead(reading.message)) is None else answers

        self.bsc._received = watched

    async def start(self, number, **options):
        name = f"bsc-{number}"
        opening = open_bsc(self.lab.wires, self.bscs[number - 1], listen=Url.parse(f"cbsp://{name}"), **options)
        await self.lab._start(name, opening)

    def say(self, *messages):
        [outbox] = self.bsc._links[0]._open.values()
        for message in messages:
            outbox.send_nowait(message)

    def on_air(self, number=1):
        """In any of its cells."""
        cells = self.bscs[number - 1].on_air(trio.current_time()).values()
        return {(b.message_id, "primary" if b.warning_type else "text") for sent in cells for b in sent}

    def refuse_a_second_primary(self):
        """As osmo-bsc does."""
        write = self.bsc._write

        def choosy(cells, new, old, broadcast, now):
            busy = [cell for cell in cells if new.channel == PRIMARY_CHANNEL and new.key in cell.warnings and not old]
            results = write([cell for cell in cells if cell not in busy], new, old, broadcast, now)
            return Results(results.done, results.refused | dict.fromkeys(busy, Refusal.FULL))

        self.bsc._write = choosy

    async def cells(self, posted, after=1):
        await trio.sleep(after)
        return (await self.lab.get(posted))["cells"]


@asynccontextmanager
async def gsm(directory, pools=("gsm-1", "gsm-2"), **codings):
    async with empty_lab(directory, []) as lab:
        world = Gsm(lab)
        for number in 1, 2:
            await world.start(number, dialect=cbsp.Dialect(**codings))
        write_cells(world.table, text := io.StringIO())
        peers = [
            {"url": f"cbsp://bsc-{n}", "pool": pool, "count_zero": True, **codings} for n, pool in enumerate(pools, 1)
        ]
        await lab.start_cbc(text.getvalue(), mme=[], bsc=peers, cbsp={"keep_alive": 0})
        await trio.sleep(35)
        yield lab, world


def first_area(message_id=4371, **more):
    return alert({"tais": ["gsm:001-01-1"]}, message_id, **more)


@pytest.mark.parametrize("answer", [[], [cbsp.ErrorIndication(cause=cbsp.Cause.UNRECOGNISED_MESSAGE)]])
async def test_the_text_goes_and_ends_whatever_becomes_of_the_primary(autojump_clock, tmp_path, answer):
    async with gsm(tmp_path) as (lab, world):
        world.instead = lambda request: None if request.channel else answer
        posted = await lab.post(first_area(4352))
        assert (await world.cells(posted, 6), world.on_air()) == (counts(30, unconfirmed=30), {(4352, "text")})
        await lab.cancel(posted)
        await trio.sleep(15)
        assert world.on_air() == set()


@pytest.mark.parametrize(
    ("second", "late", "own"),
    [
        ({"channel": BASIC}, {"cells": [CELL]}, {"cells": [CELL], "channel": BASIC}),
        ({"cells": [OTHER_CELL]}, {"cells": [CELL]}, {"cells": [OTHER_CELL]}),
        ({"cells": [OTHER_CELL]}, None, {"cells": [OTHER_CELL]}),
        ({"channel": BASIC}, None, {"channel": BASIC}),
        ({}, None, {}),
    ],
)
async def test_a_late_answer_is_not_taken_for_that_of_the_next_request(autojump_clock, second, late, own):
    transport, first = MemoryTransport(), cbsp.Kill(**ABOUT, cells=[CELL])

    async def answer_late():
        stream = PduStream(await listener.accept(), cbsp.size_of)
        await stream.receive()
        await stream.receive()
        for fields in [own] if late is None else [late, own]:
            await stream.send(cbsp.KillComplete(**ABOUT, **fields).encode())

    async with await transport.tcp.listen(Url.parse("cbsp://bsc").address) as listener, background_tasks() as nursery:
        nursery.start_soon(answer_late)
        async with open_controller(transport, "cbsp://bsc") as link:
            with pytest.raises(NoAnswerError):
                await link.request(first)
            assert await link.request(replace(first, **second)) == cbsp.KillComplete(**ABOUT, **own)


def test_cells_named_by_lac_and_ci_are_found_without_a_pass_for_each():
    class Counted(np.ndarray):
        passes = 0

        def __array_ufunc__(self, ufunc, method, *inputs, **options):
            Counted.passes += 1
            return getattr(ufunc, method)(*map(np.asarray, inputs), **options)

    cells = CgiList(f"001-01-{lac}-{ci}" for lac in (2, 1) for ci in range(300))
    keys = keys_of(cells, Radio.GSM)
    completed = [cbsp.Completed(cbsp.CellId(lac=1, ci=ci), ci) for ci in range(300)]
    failures = [cbsp.Failed(cbsp.CellId(lac=2), cbsp.Cause.CELL_MEMORY_EXCEEDED)]
    results = results_of(cbsp.KillFailure(**ABOUT, completed=completed, failures=failures), keys.view(Counted), keys)
    assert results.done == dict(zip(keys[300:].tolist(), range(300), strict=True))
    assert (list(results.failed), Counted.passes < 10) == (keys[:300].tolist(), True)


async def test_only_a_complete_confirms_cells_that_it_does_not_name(autojump_clock, tmp_path):
    async with gsm(tmp_path) as (lab, world):
        world.instead = lambda r: [cbsp.WriteReplaceFailure(message_id=r.message_id, serial=r.serial, failures=[])]
        posted = await lab.post(first_area())
        assert await world.cells(posted) == counts(30, failed=30)
        world.instead = lambda r: [cbsp.WriteReplaceComplete(message_id=r.message_id, serial=r.serial)]
        assert await world.cells(posted, 3) == counts(30, scheduled=30)


@pytest.mark.parametrize(("name", "failed"), [(cbsp.CellId(), 30), (cbsp.CellId(lac=1, ci=11), 1)])
async def test_a_failure_by_less_than_cgi_and_a_storm_of_restarts(autojump_clock, tmp_path, name, failed):
    async with gsm(tmp_path) as (lab, world):
        posted, text = await lab.post(alert(EVERYWHERE)), {"broadcast_type": cbsp.BroadcastType.TEXT}
        await trio.sleep(1)
        world.say(cbsp.Failure(failures=[cbsp.Failed(name, cbsp.Cause.BROADCAST_NOT_OPERATIONAL)], **text))
        assert await world.cells(posted) == counts(60, scheduled=60 - failed, failed=failed)
        world.asked.clear()
        for _ in range(20):
            world.say(cbsp.Restart(cells=[name], recovery=cbsp.Recovery.DATA_LOST, **text))
            await trio.sleep(0.01)
        assert await world.cells(posted, 2) == counts(60, scheduled=60)
        assert [type(request) for request in world.asked].count(cbsp.WriteReplace) <= 5


@pytest.mark.parametrize("choosy", [False, True])
async def test_a_cell_has_the_primary_notification_of_the_highest_rank(autojump_clock, tmp_path, choosy):
    async with gsm(tmp_path) as (lab, world):
        if choosy:
            world.refuse_a_second_primary()
        quake = await lab.post(first_area(4352, texts=[]))
        tsunami = await lab.post(first_area(4353, texts=[]))
        test = await lab.post(first_area(4355))
        for _ in range(2):
            assert (await world.cells(test, 5), await world.cells(tsunami)) == (counts(30, scheduled=30),) * 2
            assert set((await lab.details(quake)).values()) == {"replaced"}
            assert world.on_air() == {(4353, "primary"), (4355, "text")}
            world.bsc.drop_associations()
        audit = await lab.api.get("/audit", params={"limit": 1000})
        assert ("killed the primary notification of warning 4352" in audit.text) == choosy
        await lab.cancel(tsunami)
        assert await world.cells(quake, 5) == counts(30, scheduled=30)
        assert world.on_air() == {(4352, "primary"), (4355, "text")}


async def test_a_warning_period_that_libosmocore_cannot_code(autojump_clock, tmp_path):
    async with gsm(tmp_path, warning_period="libosmocore") as (lab, world):
        posted = await lab.post(first_area(4352, expires=in_seconds(1200)))
        assert (await world.cells(posted), world.asked[0].warning_period) == (counts(30, scheduled=30), 0)


async def test_a_primary_notification_overtakes_what_waits_for_a_slow_bsc(autojump_clock, tmp_path):
    async with gsm(tmp_path) as (lab, world):
        world.instead = lambda request: None if world.asked[1:] else []
        for message_id in 4371, 4372, 4373, 4352:
            await lab.post(first_area(message_id))
        await trio.sleep(5.5)
        assert [request.message_id for request in world.asked] == [4371, 4352, 4352, 4372, 4373, 4371]


async def test_a_stop_ends_at_a_bsc_whose_neighbour_never_had_the_warning(autojump_clock, tmp_path):
    async with gsm(tmp_path) as (lab, world):
        await lab.stop("bsc-2")
        await trio.sleep(1)
        await lab.cancel(await lab.post(alert(EVERYWHERE)))
        await trio.sleep(60)
        assert (len(world.asked), lab.service.peers.dispatcher.messages) == (2, {})


@pytest.mark.parametrize(("pools", "life"), [(("both", "both"), None), (("gsm-1", "gsm-2"), 40 * HOUR)])
async def test_a_stop_is_kept_for_a_bsc_that_never_falls_silent(autojump_clock, tmp_path, monkeypatch, pools, life):
    monkeypatch.setattr("cbc.service._peers._LONGEST_PAUSE", HOUR)
    monkeypatch.setattr("cbc.service._peers._LONGEST_SLEEP", HOUR)
    monkeypatch.setattr("cbc.delivery._due.UNCONFIRMED_STOP_SECONDS", HOUR)
    async with gsm(tmp_path, pools) as (lab, world):
        posted = await lab.post(alert(EVERYWHERE, repeat_seconds=2, **{"expires": in_seconds(life)} if life else {}))
        await lab.stop("bsc-2")
        await lab.cancel(posted)
        await trio.sleep((life or 0) + 2 * HOUR)
        assert (world.on_air(1), world.on_air(2)) == (set(), {(4371, "text")})
        await world.start(2)
        await trio.sleep(2 * HOUR + 60)
        assert (world.on_air(2), lab.service.peers.dispatcher.messages) == (set(), {})


async def test_a_storm_of_failures_and_restarts_by_name_is_merged_in_order(autojump_clock, tmp_path):
    async with gsm(tmp_path) as (lab, world):
        posted, text = await lab.post(alert(EVERYWHERE)), {"broadcast_type": cbsp.BroadcastType.TEXT}
        cells = [str(cell.id) for cell in world.bsc.on_air(0)]
        await trio.sleep(1)
        world.asked.clear()
        down = [cbsp.Failure(failures=[cbsp.Failed(c, cbsp.Cause.BROADCAST_NOT_OPERATIONAL)], **text) for c in cells]
        up = [cbsp.Restart(cells=[cell], recovery=cbsp.Recovery.DATA_LOST, **text) for cell in cells]
        world.say(*down, *up, down[-1])
        assert await world.cells(posted, 0.5) == counts(60, scheduled=30, unconfirmed=29, failed=1)
        assert await world.cells(posted, 1) == counts(60, scheduled=59, failed=1)
        listed = (await lab.call("GET", f"/alerts/{posted['id']}/cells"))["cells"]
        assert [cell["cell"] for cell in listed if cell["detail"] == "out_of_service"] == [f"gsm:{cells[-1]}"]
        assert [len(request.cells) for request in world.asked if isinstance(request, cbsp.WriteReplace)] == [29]
        assert (await lab.api.get("/audit", params={"limit": 1000})).text.count("enb.failure") == 2
