"""Short stories that are played alike to a real MME and to its imitation.

`python -m tests.chain.mme_stories vectorcore` plays them to the MME on 127.0.0.1, which must serve PLMN 001-01, and
stores what was heard in tests/data. The MME must be started again whenever it dies. A story leaves no request
unanswered, or its indication would come in a later story.
"""

import gzip
import hashlib
import json
import sys
from dataclasses import replace

import trio

import sbcap
from sbcap import CellList, TaiList
from sbcap.identities import CellCountList, EnbKind, GlobalEnbId, Plmn, Tai, Tai5gsList
from sbcap.per import Criticality, RawIe
from sbcap.protocols import AreaReport, s1ap, to_pdu
from sbcap.sctp import AssociationEndedError, Endpoint, open_transport
from tests.chain.rig import stop, write
from tests.support import ROOT

PLMN = Plmn.parse("001-01")
TAI = Tai(PLMN, 1)
QUIET_SECONDS = 0.2
WARNING_PROCEDURES = {36, 43}
STORIES = {"vectorcore": {}, "open5gs-omnitouch": {}}


class Stage:
    """The CBCs and eNBs of one story. After each step, `heard` gains what each of them has received."""

    def __init__(self, transport, sbc, s1, serial):
        self.transport = transport
        self.sbc = sbc
        self.s1 = s1
        self.serial = serial
        self.links = {}
        self.heard = []

    async def cbc(self, name="cbc"):
        self.links[name] = await self.transport.connect(self.sbc)
        await self.wait()

    async def enb(self, number, *tacs, kind=EnbKind.MACRO):
        self.links[number] = await self.transport.connect(self.s1)
        areas = [s1ap.SupportedTa(tac, [PLMN]) for tac in tacs or [1]]
        enb = GlobalEnbId(PLMN, number, kind)
        await self.send(number, s1ap.S1SetupRequest(enb=enb, supported_tas=areas, paging_drx=s1ap.PagingDrx.V64))

    async def send(self, name, message, seconds=QUIET_SECONDS):
        await self.links[name].send(sbcap.encode(message), 18 if isinstance(name, int) else 24)
        await self.wait(seconds)

    async def write(self, name="cbc", **fields):
        await self.send(name, write(serial=self.serial, **fields))

    async def stop(self, **fields):
        await self.send("cbc", replace(stop(serial=self.serial), **fields))

    async def written(self, number, report=None):
        await self.send(number, s1ap.WriteReplaceWarningResponse(message_id=4380, serial=self.serial, completed=report))

    async def killed(self, number, report=None):
        await self.send(number, s1ap.KillResponse(message_id=4380, serial=self.serial, cancelled=report))

    async def hang_up(self, name):
        self.links.pop(name).abort()
        await self.wait()

    async def wait(self, seconds=QUIET_SECONDS):
        await trio.sleep(seconds)
        self.heard.append([line for name in list(self.links) for line in await self._lines_of(name)])

    async def _lines_of(self, name):
        lines = []
        with trio.move_on_after(0.02):
            try:
                while True:
                    lines.append(f"{name}: {_describe((await self.links[name].receive()).data, name)}")
            except AssociationEndedError:
                del self.links[name]
                lines.append(f"{name}: ended")
        return sorted(lines)


def _describe(data, receiver):
    """The name and the octets, without what the MME chooses freely or by chance."""
    reading = sbcap.inspect(data, "s1ap" if isinstance(receiver, int) else "sbcap")
    if isinstance(receiver, int) and reading.pdu.procedure_code not in WARNING_PROCEDURES:
        return reading.name
    if reading.name.startswith("PWS"):
        data = replace(reading.pdu, ies=tuple(sorted(reading.pdu.ies))).encode()
    return f"{reading.name} {data.hex() if len(data) < 200 else hashlib.sha256(data).hexdigest()}"


async def play(story, transport, sbc, s1, serial):
    """What was heard after each step."""
    stage = Stage(transport, sbc, s1, serial)
    await stage.cbc()
    await story(stage)
    for link in stage.links.values():
        link.abort()
    return stage.heard


def story(*mmes):
    def add(function):
        for mme in mmes or STORIES:
            STORIES[mme][function.__name__] = function
        return function

    return add


def cells(enb, count=1):
    return CellList.from_ids(PLMN, range(256 * enb + 1, 256 * enb + 1 + count))


def counted(enb, count=1):
    return CellCountList([(cell, 7) for cell in cells(enb, count)])


@story()
async def no_enb(stage):
    await stage.write()
    await stage.stop()
    await stage.send("cbc", to_pdu(write(serial=stage.serial)).without(10))


@story()
async def a_repeat_while_enbs_are_awaited(stage):
    await stage.enb(1)
    await stage.enb(2, 2)
    await stage.write(tais=["001-01-1"])
    await stage.write(tais=["001-01-2"])
    await stage.write(tais=["001-01-2"], send_indication=False)
    await stage.stop(tais=["001-01-2"])
    await stage.stop(tais=["001-01-1"])
    await stage.stop(tais=["001-01-1"], send_indication=False)
    await stage.written(2, AreaReport(cells(2)))
    await stage.written(1, AreaReport(cells(1)))
    await stage.write(tais=["001-01-2"])
    await stage.written(2)
    await stage.killed(2)


@story("vectorcore")
async def an_answer_of_several_cells_and_an_enb_that_leaves(stage):
    await stage.enb(1)
    await stage.enb(2)
    await stage.write()
    await stage.written(1, AreaReport(cells(1, 3)))
    await stage.written(2, AreaReport(cells(2)))
    await stage.stop()
    await stage.killed(1, AreaReport(counted(1, 3)))
    await stage.hang_up(2)
    await stage.wait(24)
    await stage.write()
    await stage.stop()
    await stage.wait(7)
    await stage.write()
    await stage.written(1)


@story("vectorcore")
async def an_old_timer_closes_a_new_transaction(stage):
    await stage.enb(1)
    await stage.write()
    await stage.written(1, AreaReport(cells(1)))
    await stage.wait(25)
    await stage.write()
    await stage.wait(7)
    await stage.written(1, AreaReport(cells(1)))


@story("vectorcore")
async def kinds_of_write_answer(stage):
    await stage.enb(1)
    await stage.enb(2)
    by_tai = AreaReport(by_tai=((TAI, cells(2)),))
    for first in None, AreaReport(cells(1)):
        for second in None, AreaReport(cells(2)), by_tai:
            await stage.write()
            await stage.written(1, first)
            await stage.written(2, second)


@story("vectorcore")
async def kinds_of_kill_answer(stage):
    await stage.enb(1)
    await stage.enb(2)
    by_tai = AreaReport(by_tai=((TAI, counted(2, 3)),))
    by_area = AreaReport(by_emergency_area=((5, counted(2, 3)),))
    for first in None, AreaReport(counted(1, 3)):
        for second in None, AreaReport(counted(2, 3)), by_tai, by_area:
            await stage.stop()
            await stage.killed(1, first)
            await stage.killed(2, second)


@story()
async def tacs_that_are_multiples_of_4(stage):
    await stage.enb(1, 4)
    await stage.enb(2, 8, 12)
    await stage.enb(3, 5, 16)
    await stage.enb(4, 20, 7)
    for tac in 1, 2, 3, 4, 5, 7, 8, 12, 16, 20:
        await stage.write(tais=[Tai(PLMN, tac)], send_indication=False)
    await stage.send(1, s1ap.EnbConfigurationUpdate(supported_tas=[s1ap.SupportedTa(24, [PLMN])]))
    for tac in 1, 6, 24:
        await stage.write(tais=[Tai(PLMN, tac)], send_indication=False)


@story()
async def a_named_enb(stage):
    await stage.enb(1)
    await stage.enb(2, 4)
    await stage.write(enb="001-01-2", tais=["001-01-1"], send_indication=False)
    await stage.write(enb="001-01-3", send_indication=False)


@story()
async def stop_all_and_what_is_not_forwarded(stage):
    await stage.enb(1)
    await stage.stop(stop_all=True, send_indication=False)
    await stage.stop(stop_all=True, tais=TaiList([TAI]), send_indication=False)
    await stage.stop(stop_all=True, warning_area=cells(1), send_indication=False)
    await stage.write(extended_repetition_period=5000, coordinates=b"\0", send_indication=False)
    await stage.write(repetition_period=4096, send_indication=False)
    await stage.write(tais_5gs=Tai5gsList(["001-01-9"]), send_indication=False)


@story()
async def restarts_and_failures(stage):
    await stage.enb(1)
    for count in 1, 2, 3:
        await stage.send(1, s1ap.PwsRestartIndication(cells=cells(1, count), enb="001-01-1", tais=[TAI, "001-01-2"]))
        await stage.send(1, s1ap.PwsFailureIndication(cells=cells(1, count), enb="001-01-1"))


@story()
async def a_second_association(stage):
    await stage.enb(1)
    await stage.cbc("second")
    await stage.write()
    await stage.written(1, AreaReport(cells(1)))
    if "second" in stage.links:
        await stage.hang_up("second")
    await stage.stop(send_indication=False)
    await stage.hang_up("cbc")
    await stage.cbc()
    await stage.stop(send_indication=False)


@story()
async def large_requests(stage):
    await stage.enb(1)
    for count in 4600, 4700, 9300, 9400:
        request = write(serial=stage.serial, warning_area=cells(1, count), send_indication=False)
        await stage.send("cbc", request, seconds=1)
    await stage.write(send_indication=False)


@story()
async def faulty_requests(stage):
    await stage.enb(1)
    pdu = to_pdu(write(serial=stage.serial, send_indication=False))
    await stage.send("cbc", pdu.with_ie(RawIe(10, Criticality.REJECT, (5000).to_bytes(2))))
    await stage.send("cbc", pdu.with_ie(RawIe(999, Criticality.REJECT, b"\0")))
    await stage.send("cbc", replace(pdu, procedure_code=99))
    await stage.send("cbc", pdu.without(10), seconds=3)


@story()
async def a_short_enb_id(stage):
    await stage.enb(1, kind=EnbKind.SHORT)
    await stage.wait(3)


def serial_of(name):
    """Each story has its own, since the real MME may remember that of another."""
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:2])


async def record(mme):
    sbc = Endpoint.parse("sctp://127.0.0.1", 29168)
    s1 = Endpoint.parse("sctp://127.0.0.1", 36412)
    entries = []
    async with open_transport() as transport:
        for name, each in STORIES[mme].items():
            entries.append({"name": name, "heard": await play(each, transport, sbc, s1, serial_of(name))})
            await trio.sleep(3)
    text = json.dumps(entries, indent=1)
    (ROOT / "tests/data" / f"{mme}-stories.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    trio.run(record, sys.argv[1])
