"""Simulated eNBs and their cells (TS 36.413 8.12), on a virtual clock."""

import itertools

import pytest
import trio

from mme_stub import CellConfig, Enb, EnbConfig, generate_enbs
from mme_stub.radio._attach import Route, attach, attach_all
from mme_stub.radio._cell import MAX_WARNINGS, Broadcast, Cell
from sbcap import CellList, EmergencyAreaList, TaiList
from sbcap.identities import CellCountList, Ecgi, GlobalEnbId, Tai
from sbcap.protocols import AreaReport, decode, s1ap
from sbcap.sctp import MemoryTransport, SctpError
from tests.chain.rig import MME, Puppet, rig, stop, write

A, B, C = "001-01-257", "001-01-258", "001-01-259"
MIXED = EnbConfig(
    GlobalEnbId.parse("001-01-1"),
    tuple(
        CellConfig(Ecgi.parse(c), Tai.parse(t), areas)
        for c, t, areas in [(A, "001-01-1", (7,)), (B, "001-01-2", (7, 8)), (C, "001-01-2", ())]
    ),
)


def test_the_generated_network():
    enbs = generate_enbs(11)
    assert [(str(enb.id), [str(cell.ecgi) for cell in enb.cells], str(enb.cells[0].tai)) for enb in enbs[9:]] == [
        ("001-01-10", ["001-01-2561", "001-01-2562", "001-01-2563"], "001-01-1"),
        ("001-01-11", ["001-01-2817", "001-01-2818", "001-01-2819"], "001-01-2"),
    ]


@pytest.mark.parametrize(
    ("fields", "report"),
    [
        ({"tais": ["001-01-1"]}, AreaReport(CellList([A, B, C]))),  # routing alone does not pick cells
        ({"warning_area": CellList([B, "001-01-999"])}, AreaReport(CellList([B]))),
        ({"warning_area": TaiList(["001-01-2"])}, AreaReport(by_tai=((Tai.parse("001-01-2"), CellList([B, C])),))),
        (
            {"warning_area": EmergencyAreaList([8, 7])},
            AreaReport(by_emergency_area=((7, CellList([A, B])), (8, CellList([B])))),
        ),
    ],
)
async def test_cells_are_selected_and_reported_in_the_requests_terms(autojump_clock, fields, report):
    async with rig([MIXED]) as lab:
        _, indication = await (await lab.cbc()).ask(write(**fields))
        assert indication.scheduled == report
        assert set(lab.network.on_air()) == {cell for cells in report.cell_lists() for cell in cells}


@pytest.mark.parametrize(
    ("period", "count", "concurrent", "seconds"),
    [(0, 0, True, 0), (0, 1, False, 1), (0, 2, True, 0), (10, 0, True, 100), (10, 0, False, 0), (10, 3, False, 21)],
)
async def test_period_and_count(autojump_clock, period, count, concurrent, seconds):
    async with rig() as lab:
        request = write(repetition_period=period, number_of_broadcasts=count, concurrent=concurrent)
        _, indication = await (await lab.cbc()).ask(request)
        assert bool(indication.scheduled) == bool(seconds) != bool(indication.empty_enbs)
        on_air = 0
        while lab.on_air() and on_air < 100:
            await trio.sleep(1)
            on_air += 1
        assert on_air == seconds


async def test_a_primary_notification_needs_no_text_but_text_needs_its_scheme(autojump_clock):
    async with rig() as lab:
        cbc = await lab.cbc()
        await cbc.ask(write(dcs=None))
        assert lab.on_air() == {}
        await cbc.ask(write(content=None, warning_type=b"\1\x80", repetition_period=0))
        assert lab.on_air()[257] == [(4380, 1)]


async def test_duplicates_concurrency_and_replacement(autojump_clock):
    async with rig() as lab:
        cbc = await lab.cbc()
        await cbc.ask(write(serial=1), write(serial=2))
        first = lab.network.on_air()
        _, indication = await cbc.ask(write(serial=1, content=b"other", concurrent=False))
        assert (len(indication.scheduled.cells), lab.network.on_air()) == (3, first)
        await cbc.ask(write(4352, warning_area=CellList([A])))
        assert lab.on_air() == {257: [(4352, 1)], 258: [(4380, 1), (4380, 2)], 259: [(4380, 1), (4380, 2)]}


async def test_kill_counts_the_broadcasts(autojump_clock):
    async with rig() as lab:
        cbc = await lab.cbc()
        await cbc.ask(write(serial=1), write(serial=2, repetition_period=1, extended_repetition_period=5000))
        await trio.sleep(25)
        _, first = await cbc.ask(stop(warning_area=CellList([A])))
        _, again = await cbc.ask(stop(warning_area=CellList([A])))
        await trio.sleep(700_000)  # noqa: ASYNC116 - eight days, on a virtual clock
        _, overflow = await cbc.ask(stop(warning_area=CellList([B])))
        _, extended = await cbc.ask(stop(serial=2, warning_area=CellList([B])))
        _, everything = await cbc.ask(stop(serial=99, stop_all=True))
        assert lab.on_air() == {}
    assert (again.cancelled, again.empty_enbs) == (None, (MIXED.id,))
    assert [indication.cancelled.cells for indication in (first, overflow, extended, everything)] == [
        CellCountList(counts) for counts in ([(A, 3)], [(B, 65535)], [(B, 141)], [(A, 0), (C, 0)])
    ]


def test_a_full_cell_says_so_and_a_finished_warning_makes_room():
    cell = Cell(MIXED.cells[0])

    def start(serial, now):
        return cell.write((1, serial), Broadcast(message_id=1, serial=serial, started=now, count=1), True, now)

    assert all(start(serial, 0) for serial in range(MAX_WARNINGS))
    assert not start(MAX_WARNINGS, 0.5)
    assert start(MAX_WARNINGS, 2)


async def test_it_heeds_time_to_wait_and_keeps_its_warnings_when_the_mme_goes(autojump_clock, nursery):
    transport, enb, results = MemoryTransport(), Enb(MIXED), []
    listener = await transport.listen(MME)
    nursery.start_soon(attach, Route(transport, MME, transport.timers), enb, results.append)
    mme = Puppet(await listener.accept(), "s1ap")
    [request] = await mme.heard()
    assert [tai for area in request.supported_tas for tai in area.tais] == list(TaiList(["001-01-1", "001-01-2"]))
    await mme.send(s1ap.S1SetupFailure(cause=s1ap.MiscCause.UNSPECIFIED, time_to_wait=s1ap.TimeToWait.V20S))
    mme = Puppet(await listener.accept(), "s1ap")
    assert 20 <= trio.current_time() < 21
    gummeis = [s1ap.ServedGummeis(["001-01"], [1], [1])]
    primary = s1ap.WriteReplaceWarningRequest(
        message_id=1, serial=1, repetition_period=0, number_of_broadcasts=0, warning_type=b"\0\0"
    )
    _, early, done = await mme.ask(primary, s1ap.S1SetupResponse(served_gummeis=gummeis, relative_capacity=1), primary)
    assert (type(early), len(done.completed.cells)) == (s1ap.ErrorIndication, 3)
    mme.association.abort()
    await listener.accept()
    assert all(enb.on_air(trio.current_time()).values())
    assert len(results) == 1


class ShortBacklog(MemoryTransport):
    """Its listeners have room for five calls. They refuse a further one as Linux does, or abort it."""

    def __init__(self, aborts):
        super().__init__()
        self.aborts = aborts
        self.turned_away = 0

    async def connect(self, endpoint, *, timers=None):
        association = await super().connect(endpoint, timers=timers)
        [listener] = self._listeners.values()
        if len(listener._waiting) > 5:
            listener._waiting.pop().abort()
            self.turned_away += 1
            if not self.aborts:
                raise SctpError("refused; nothing listens there")
        return association


async def accept_slowly(listener, pause, welcomes):
    """Take one call after each pause. Answer the first `welcomes` setups, and abort the later calls."""
    welcome = s1ap.S1SetupResponse(served_gummeis=[s1ap.ServedGummeis(["001-01"], [1], [1])], relative_capacity=1)
    for number in itertools.count():
        await trio.sleep(pause)
        association = await listener.accept()
        if number < welcomes:
            await association.send(welcome.encode(), s1ap.PPID)
        else:
            association.abort()


@pytest.mark.parametrize("aborts", [False, True])
@pytest.mark.parametrize(("enbs", "pause"), [(20, 0.001), (20, 1), (200, 0.01)])
async def test_many_enbs_attach_to_an_mme_with_a_backlog_of_five(autojump_clock, nursery, aborts, enbs, pause):
    transport = ShortBacklog(aborts)
    nursery.start_soon(accept_slowly, await transport.listen(MME), pause, enbs)
    route = Route(transport, MME, transport.timers)
    await attach_all(nursery, [(route, [Enb(config) for config in generate_enbs(enbs)])])
    assert route.setups_answered == enbs
    assert transport.turned_away >= 15


@pytest.mark.parametrize("welcomes", [None, 0, 12])
async def test_an_mme_that_takes_no_more_calls_is_still_an_error(autojump_clock, nursery, welcomes):
    transport = ShortBacklog(aborts=False)
    if welcomes is not None:
        nursery.start_soon(accept_slowly, await transport.listen(MME), 0.05, welcomes)
    enbs = [Enb(config) for config in generate_enbs(20)]
    with pytest.raises(SctpError, match=r"nothing listens there|aborted"), trio.fail_after(12 if welcomes else 11):
        await attach_all(nursery, [(Route(transport, MME, transport.timers), enbs)])


async def test_an_mme_configuration_update_is_acknowledged(autojump_clock, nursery):
    transport = MemoryTransport()
    listener = await transport.listen(MME)
    nursery.start_soon(attach, Route(transport, MME, transport.timers), Enb(MIXED), lambda _: None)
    mme = Puppet(await listener.accept(), "s1ap")
    await mme.ask(s1ap.S1SetupResponse(served_gummeis=[s1ap.ServedGummeis(["001-01"], [1], [1])], relative_capacity=1))
    update = decode(bytes.fromhex("001e000c000001003d400501006d6d65"), "s1ap")
    assert update == s1ap.MmeConfigurationUpdate(mme_name="mme")
    assert await mme.ask(update) == [s1ap.MmeConfigurationUpdateAcknowledge()]
