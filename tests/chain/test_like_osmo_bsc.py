"""The imitation of osmo-bsc, held against the live program and against recordings of it."""

import io
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
import trio

from mme_stub import Bsc, Handset, bscs_of, open_bsc, open_network
from sbcap.cbs import Content
from sbcap.cells import read_cells
from sbcap.protocols import cbsp
from sbcap.protocols.cbsp import WHOLE_BSS, Cause, CellId
from sbcap.sctp import MemoryTransport, open_transport
from sbcap.tcp import PduStream, TcpError, Url
from tests.osmocom import running_osmo_bsc
from tests.support import shared, tshark

ONE = "001-01-1-1"
TWO = "001-01-1-2"
UNKNOWN = "001-01-1-9"
BASIC = cbsp.Channel.BASIC
ANY_PORT = Url.parse("cbsp://127.0.0.1:0")


def imitation(cells=2):
    rows = "".join(f"GSM,001-01,1,{number}\n" for number in range(1, cells + 1))
    [bsc] = bscs_of(read_cells(io.BytesIO(f"radio,plmn,tac,cell\n{rows}".encode())).table, like="osmo-bsc")
    return bsc


def write(serial, *, cells=WHOLE_BSS, pages=1, period=32, count=999, channel=BASIC, message_id=4380, **more):
    text = Content.from_text("x" * (93 * pages))
    return cbsp.WriteReplace(
        message_id=message_id,
        serial=serial,
        cells=cells,
        channel=channel,
        category=cbsp.Category.NORMAL,
        repetition_period=period,
        number_of_broadcasts=count,
        dcs=text.dcs,
        content=text.octets,
        **more,
    )


def primary(message_id, serial, *, cells=WHOLE_BSS, seconds=0, **more):
    fields = {"emergency": True, "warning_type": b"\1\x80", "security_information": bytes(50)} | more
    return cbsp.WriteReplace(message_id=message_id, serial=serial, cells=cells, warning_period=seconds, **fields)


def kill(serial, *, cells=WHOLE_BSS, channel=BASIC):
    return cbsp.Kill(message_id=4380, serial=serial, cells=cells, channel=channel)


def kill_primary(message_id, serial, *, cells=WHOLE_BSS):
    return cbsp.Kill(message_id=message_id, serial=serial, cells=cells)


def query(serial, *, cells=WHOLE_BSS):
    return cbsp.MessageStatusQuery(message_id=4380, serial=serial, cells=cells, channel=BASIC)


def reset(cells=WHOLE_BSS):
    return cbsp.Reset(cells=cells)


class Cbc:
    """One connection to a BSC."""

    def __init__(self, connection):
        self._stream = PduStream(connection, cbsp.size_of)

    async def ask(self, *requests):
        """Return all that the BSC sends before it answers a keep-alive that follows the requests."""
        for request in *requests, cbsp.KeepAlive(period=30):
            await self._stream.send(request if isinstance(request, bytes) else request.encode())
        answers = []
        while (answer := cbsp.inspect(await self._stream.receive()).message) != cbsp.KeepAliveComplete():
            answers.append(answer)
        return answers


def without_counts(answer):
    """How often a text has gone out depends on the BTS's timing."""
    if not getattr(answer, "completed", None):
        return answer
    return replace(answer, completed=tuple(replace(entry, broadcasts=0) for entry in answer.completed))


def causes(answers):
    return [failure.cause for answer in answers for failure in getattr(answer, "failures", ())]


# Beside the live program


class Both:
    """The live BSC and the imitation, each with a connection."""

    def __init__(self, live, to_live, bsc, to_bsc):
        self.live = live
        self.bsc = bsc
        self._cbcs = to_live, to_bsc

    async def ask(self, *requests):
        """Demand the same answers, and return them."""
        real, imitated = [list(map(without_counts, await cbc.ask(*requests))) for cbc in self._cbcs]
        assert imitated == real, requests
        return real

    def held(self):
        """Demand the same texts in each cell that is on air, and return their serial numbers."""
        serials = []
        for cell, broadcasts in self.bsc.on_air(trio.current_time()).items():
            name = str(cell.id)
            if self.live.is_on_air(name):
                held = self.live.held(name) + self.live.held(name, "extended")
                real = sorted((text.serial, text.message_id, text.pages) for text in held)
                assert sorted((b.serial, b.message_id, len(b.segments)) for b in broadcasts if b.segments) == real
                serials.append([serial for serial, *_ in real])
        return serials

    async def play(self, *steps):
        """Each step is a request and the causes of its failures."""
        for request, *expected in steps:
            assert causes(await self.ask(request)) == expected, request
            self.held()


@asynccontextmanager
async def side_by_side(directory):
    bsc = imitation()
    with running_osmo_bsc(directory, cells=2) as live, trio.fail_after(60):
        async with (
            open_transport() as transport,
            open_bsc(transport, bsc, listen=ANY_PORT) as url,
            await transport.tcp.connect(Url.parse(live.url).address) as to_live,
            await transport.tcp.connect(url.address) as to_bsc,
        ):
            both = Both(live, Cbc(to_live), bsc, Cbc(to_bsc))
            [greeting] = await both.ask()
            assert (greeting.cells, greeting.recovery) == (WHOLE_BSS, cbsp.Recovery.DATA_LOST)
            for address in Url.parse(live.url).address, url.address:
                async with await transport.tcp.connect(address) as second:
                    with pytest.raises(TcpError):
                        await Cbc(second).ask()
            yield both


NO_CELL = Cause.PARAMETER_NOT_RECOGNISED
NO_MESSAGE = Cause.MESSAGE_REFERENCE_NOT_IDENTIFIED
IN_USE = Cause.MESSAGE_REFERENCE_ALREADY_USED
FULL = Cause.BSC_CAPACITY_EXCEEDED


async def test_texts(tmp_path):
    async with side_by_side(tmp_path) as both:
        await both.play(
            (write(16, cells=[ONE, UNKNOWN, ONE]), NO_CELL),
            (write(16), IN_USE),
            (write(17, cells=[CellId(lac=1, ci=2), CellId(lac=1, ci=9)]), NO_CELL),
            (write(17, old_serial=16), IN_USE),
            (write(33, old_serial=32), NO_MESSAGE, NO_MESSAGE),
            (write(18, old_serial=17, cells=[CellId(lac=1)], pages=3),),
            (write(18, channel=cbsp.Channel.EXTENDED),),
            (query(18),),
            (query(18, cells=[ONE, TWO]),),
            (query(16), NO_MESSAGE),
            (query(19, cells=[TWO, UNKNOWN]), NO_MESSAGE, NO_CELL),
        )
        assert both.held() == [[18, 18], [16, 18, 18]]
        await both.play(
            (kill(19), NO_MESSAGE, NO_MESSAGE),
            (kill(16), NO_MESSAGE),
            (kill(18, cells=[UNKNOWN, TWO]), NO_CELL),
            (reset([ONE]),),
            (reset([TWO, UNKNOWN]), NO_CELL),
            (reset(),),
        )
        assert both.held() == [[], []]
        unanswered = cbsp.LoadQuery(cells=WHOLE_BSS, channel=BASIC), cbsp.ResetComplete(cells=WHOLE_BSS)
        assert await both.ask(*unanswered, bytes.fromhex("040000030e111c"), bytes.fromhex("7f000000")) == []


async def test_the_schedule(tmp_path):
    async with side_by_side(tmp_path) as both:
        await both.play(
            (write(16, cells=[ONE], pages=4, period=2), FULL),
            (write(16, cells=[ONE], pages=3, period=4),),
            (write(32, cells=[ONE], pages=2, period=4), FULL),
            (write(32, cells=[ONE], pages=1, period=4),),
            (reset(),),
            (write(16, cells=[ONE], period=32),),
            (write(32, cells=[ONE], period=5), FULL),  # a shorter period beside a longer one
            (write(32, cells=[ONE], period=30), FULL),
            (write(32, cells=[ONE], period=31),),
            (reset(),),
            (write(16, cells=[ONE], period=5),),
            (write(32, cells=[ONE], period=5),),
            (write(48, cells=[ONE], period=32),),  # a longer one is taken, and then nothing else is
            (write(64, cells=[ONE], period=32), FULL),
            (kill(16, cells=[ONE]),),
        )
        assert both.held() == [[16, 32, 48], []], "its KILL COMPLETE is not true"
        await both.play((query(16, cells=[ONE]),), (kill(48, cells=[ONE]),), (kill(16, cells=[ONE]),))
        assert both.held() == [[16, 32, 48], []], "none of the three can be killed"
        # A Reset must not follow: osmo-bsc 1.9 would try to remove them for ever, and answer nothing more.


async def test_primaries(tmp_path):
    async with side_by_side(tmp_path) as both:
        await both.play(
            (kill_primary(4352, 16), NO_MESSAGE, NO_MESSAGE),
            (primary(4352, 16, cells=[ONE], old_serial=99),),
            (primary(4352, 16), FULL),
            (primary(4355, 32, cells=[ONE, UNKNOWN], old_serial=777), NO_CELL),
            (kill_primary(4352, 32), NO_MESSAGE, NO_MESSAGE),
            (kill_primary(4352, 17), NO_MESSAGE),
            (reset(),),
            (primary(4353, 48), FULL),  # the reset has silenced the first cell's, and left it in the way
            (kill_primary(4355, 32, cells=[ONE]),),
            (kill_primary(4353, 48, cells=[TWO]),),
            (primary(4352, 64, seconds=1),),
            (primary(4353, 80, cells=[ONE], old_serial=64),),  # it has no end, and yet ends with the one before
        )
        assert await both.ask(primary(4354, 96, old_serial=64, security_information=None)) == []
        await trio.sleep(1.5)
        await both.play((primary(4354, 96),))


async def test_counts_and_a_bts_that_is_down(tmp_path):
    async with side_by_side(tmp_path) as both:
        both.live.stop_bts(TWO)
        both.bsc.fail([TWO])
        assert causes(await both.ask()) == [Cause.BROADCAST_NOT_OPERATIONAL]
        for cell in ONE, TWO:
            assert causes(await both.ask(write(16, cells=[cell], period=3, count=0))) == []
            assert causes(await both.ask(write(32, cells=[cell], period=3, count=1))) == []
            assert causes(await both.ask(write(48, cells=[cell], period=3))) == []

        async def wait_until_two_have_run_out(cell):
            await trio.sleep(1.1)
            while [text.sent > 0 for text in both.live.held(cell)] != [True]:  # noqa: ASYNC110
                await trio.sleep(0.1)

        await wait_until_two_have_run_out(ONE)
        assert [text.sent for text in both.live.held(TWO)] == [0, 0, 0]
        await both.play((query(16), NO_MESSAGE), (query(32), NO_MESSAGE), (query(48, cells=[ONE, TWO]),))
        both.live.start_bts(TWO)
        both.bsc.restart([TWO])
        [restart] = await both.ask()
        assert (restart.cells, restart.recovery) == ((CellId(lac=1, ci=2),), cbsp.Recovery.DATA_AVAILABLE)
        await wait_until_two_have_run_out(TWO)
        assert both.held() == [[48], [48]]


# On a virtual clock


@pytest.mark.parametrize(("name", "has_bts"), [("osmo-bsc-with-bts", True), ("osmo-bsc-unknown-cell", False)])
async def test_it_answers_as_in_the_recordings(autojump_clock, name, has_bts):
    fields = "frame.time_relative", "tcp.srcport", "tcp.payload"
    rows = tshark(shared(f"data/peers/live/{name}.pcap"), *fields, where="tcp.len > 0")
    bsc_port = rows[0][1]  # it speaks first
    transport = MemoryTransport()
    bsc = imitation(cells=1)
    if not has_bts:
        bsc.fail()
    async with open_bsc(transport, bsc, listen=ANY_PORT) as url, await transport.tcp.connect(url.address) as connection:
        stream = PduStream(connection, cbsp.size_of)
        start = trio.current_time()
        for at, port, payload in rows:
            if port != bsc_port:
                await trio.sleep_until(start + float(at))
                await stream.send(bytes.fromhex(payload))
            else:
                with trio.fail_after(1):
                    imitated = cbsp.inspect(await stream.receive()).message
                assert without_counts(imitated) == without_counts(cbsp.inspect(bytes.fromhex(payload)).message), at


async def test_what_is_on_air_through_failures_and_restarts(autojump_clock):
    transport = MemoryTransport()
    bsc = imitation(cells=1)
    phone = Handset("phone", cell=f"gsm:{ONE}")

    def on_air():
        return {broadcast.serial for broadcasts in network.on_air().values() for broadcast in broadcasts}

    async with (
        open_network(transport, others=[bsc], handsets=[phone]) as network,
        open_bsc(transport, bsc, listen=ANY_PORT) as url,
    ):
        cbc = Cbc(await transport.tcp.connect(url.address))
        await cbc.ask(write(16, period=5, count=3), primary(4352, 32))
        await trio.sleep(10)
        bsc.fail([ONE])
        await cbc.ask(write(48, period=5, message_id=4370))
        await trio.sleep(100)
        [answer] = await cbc.ask(query(16, cells=[ONE]))
        assert (answer.completed[0].broadcasts, on_air()) == (2, set())
        bsc.restart([ONE])
        assert on_air() == {16, 32, 48}
        assert [shown.message_id for shown in phone.history(trio.current_time())] == [4352, 4370]
        await trio.sleep(2)
        assert on_air() == {32, 48}
        bsc.restart()
        assert on_air() == set()
        cbc = Cbc(await transport.tcp.connect(url.address))
        assert causes(await cbc.ask(primary(4352, 32), write(48, message_id=4370))) == []
        await cbc.ask(reset())
        assert on_air() == set()


def test_an_unknown_likeness_is_refused():
    with pytest.raises(ValueError, match="give strict or osmo-bsc"):
        Bsc(imitation().cells, like="osmo")
