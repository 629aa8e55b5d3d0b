"""From the MME's request to the octets of a cell, and on to handsets, on a virtual clock."""

import pytest
import trio

from mme_stub import CellConfig, EnbConfig, Handset, HandsetSettings, generate_enbs
from sbcap import CellList
from sbcap.cbs import TRIGGER_MESSAGE_ID, Circle, Content, Coordinates, GeofenceTrigger
from sbcap.identities import Ecgi, EnbKind, GlobalEnbId, Plmn, Tai
from tests.chain.rig import rig, stop, write
from tests.support import pycrate_sibs

PLMN = Plmn.parse("001-01")
CELL = Ecgi.parse("001-01-257")
SITES = [enb.cells[0].coverage.site for enb in generate_enbs(2)]


def heard(phone, *warning):
    return sum(decision.times for decision in phone.decisions(*warning) if not decision.primary)


@pytest.mark.parametrize("concurrent", [True, False])
async def test_pycrate_reads_what_a_cell_sends(autojump_clock, concurrent):
    text, area = bytes(n % 251 for n in range(9600)), bytes(n % 241 for n in range(1024))
    fields = {"warning_type": b"\1\x80", "security_information": bytes(range(50)), "number_of_broadcasts": 5}
    async with rig() as lab:
        await (await lab.cbc()).ask(
            write(4371, 9, dcs=0x48, content=text, coordinates=area, concurrent=concurrent, **fields)
        )
        [sent] = lab.network.on_air()[CELL]
    pair = {"messageIdentifier": (4371, 16), "serialNumber": (9, 16)}
    assert pycrate_sibs(sent.primary) == [("sib10", pair | {"warningType": b"\1\x80", "dummy": bytes(range(50))})]
    names, blocks = zip(*(block for message in sent.segments for block in pycrate_sibs(message)), strict=True)
    blocks = [{key.rsplit("-r", 1)[0]: value for key, value in block.items()} for block in blocks]
    assert set(names) == {"sib12-v920" if concurrent else "sib11"}
    assert b"".join(block["warningMessageSegment"] for block in blocks) == text
    assert b"".join(block.get("warningAreaCoordinatesSegment", b"") for block in blocks) == area * concurrent
    assert [
        (b["warningMessageSegmentNumber"], b["warningMessageSegmentType"], b.get("dataCodingScheme")) for b in blocks
    ] == [
        (n, "lastSegment" if n == len(blocks) - 1 else "notLastSegment", None if n else b"\x48")
        for n in range(len(blocks))
    ]
    assert max(map(len, sent.segments)) <= 217


@pytest.mark.parametrize(
    ("fields", "seconds", "times"),
    [
        ({}, 0, 1),
        ({}, 95, 10),
        ({"number_of_broadcasts": 3}, 20.5, 3),
        ({"repetition_period": 4095, "extended_repetition_period": 7200}, 15_000, 3),
    ],
)
async def test_the_count_of_a_kill_is_what_a_handset_heard(autojump_clock, fields, seconds, times):
    async with rig(handsets=[phone := Handset("a")]) as lab:
        cbc = await lab.cbc()
        await trio.sleep(0.1234567)
        await cbc.send(write(4371, **fields))
        await trio.sleep(seconds)
        *_, indication = await cbc.ask(stop(4371))
        await trio.sleep(20_000)
    assert dict(indication.cancelled.cells)[CELL] == heard(phone) == times
    assert len(phone.history(0)) == 1


async def test_all_four_kinds_of_enb(autojump_clock):
    ids = [GlobalEnbId(PLMN, 5, kind) for kind in EnbKind]
    enbs = [EnbConfig(enb, (CellConfig(Ecgi(PLMN, 5 << 28 - enb.kind.value), Tai(PLMN, 1)),)) for enb in ids]
    async with rig(enbs) as lab:
        cbc = await lab.cbc()
        for serial, enb in enumerate(enbs):
            _, indication = await cbc.ask(write(serial=serial, enb=enb.id))
            assert list(indication.scheduled.cells) == [enb.cells[0].ecgi]
            lab.network.enb(enb.id).restart([enb.cells[0].ecgi])
            assert [news.enb for news in await cbc.heard()] == [enb.id]
        _, indication = await cbc.ask(stop())
        assert set(indication.empty_enbs) == set(ids)
        with pytest.raises(ValueError, match="4 eNBs have the number 5"):
            lab.network.enb(5)
    with pytest.raises(ValueError, match="does not begin with that of eNB 001-01-5/home"):
        EnbConfig(ids[1], enbs[0].cells)


async def test_a_handset_is_on_the_cell_that_covers_it_and_says_why_it_is_silent(autojump_clock):
    north, east = (
        (SITES[0].latitude + 0.005, SITES[0].longitude),
        (SITES[1].latitude - 0.002, SITES[1].longitude + 0.005),
    )
    async with rig(2, [phone := Handset("a", at=east)]) as lab:
        network, cbc = lab.network, await lab.cbc()
        await cbc.ask(
            write(4352, 1, warning_area=CellList([CELL]), content=None, warning_type=b"\1\x80"),
            write(4371, 2, warning_area=CellList([CELL])),
        )
        assert network.why(phone, 4371, 2) == "4371/0x0002 not shown: cell 001-01-514 does not broadcast it"
        network.move(phone, (0, 0))
        assert network.why(phone, 4371, 2).endswith("no cell covers the handset")
        network.move(phone, north)
        assert [shown.primary for shown in phone.screen] == [True]  # which needs no repetition
        assert network.why(phone, 4371, 2).endswith("cell 001-01-257 has not repeated it since the handset came")
        await trio.sleep(25)
        assert network.why(phone, 4371, 2) == (
            "4371/0x0002 shown: it is wanted, and new; "
            "then 4371/0x0002 not shown: it was shown in cell 001-01-257 within the last 24 hours"
        )
        network.enb(1).fail()
        assert network.why(phone, 4371, 3).endswith("cell 001-01-257 has failed")


async def test_a_handset_that_is_switched_on_reads_the_primary_notification_again(autojump_clock):
    async with rig(1, [phone := Handset("a")]) as lab:
        await (await lab.cbc()).ask(write(4352, content=None, warning_type=b"\1\x80"))
        phone.switch_off_and_on()
        assert ([shown.primary for shown in phone.screen], len(phone.history(0))) == ([True], 2)


async def test_a_slow_fix_ends_on_time_and_a_trigger_finds_the_handset_that_moved(autojump_clock):
    slow = Handset("slow", HandsetSettings(fix_seconds=4), at=SITES[0])
    walker = Handset("walker", HandsetSettings(recheck_repeats=False), at=SITES[1])
    trigger = GeofenceTrigger([(4371, 0x4000)]).to_content()
    async with rig(2, [slow, walker]) as lab:
        cbc = await lab.cbc()
        await cbc.ask(write(4371, 0x4000, coordinates=Coordinates([Circle(SITES[0], 500)]).encode()))
        await trio.sleep(3.9)
        assert slow.screen == []
        await trio.sleep(0.2)
        assert len(slow.screen) == 1
        lab.network.move(walker, SITES[0])
        await trio.sleep(60)
        assert walker.screen == []
        await cbc.ask(write(TRIGGER_MESSAGE_ID, dcs=trigger.dcs, content=trigger.octets))
        assert [shown.text for shown in walker.screen] == ["Test"]


async def test_a_handsets_text_cannot_be_spoilt_by_a_second_warning(autojump_clock):
    texts = [Content.from_text(letter * 900, "en") for letter in "ab"]
    async with rig(1, [phone := Handset("a")]) as lab:
        await (await lab.cbc()).ask(*(write(4371, n, content=text.octets) for n, text in enumerate(texts)))
        await trio.sleep(100)
    assert [shown.text for shown in phone.history(0)] == ["a" * 900, "b" * 900]
    assert heard(phone, 4371, 0) == heard(phone, 4371, 1) == 11
