"""What a CBC asks of the MME (TS 29.168 4.3.3, 4.3.3A; TS 23.041 9.1.3.4)."""

from functools import partial

import trio

from sbcap.cbs import EtwsKind, WarningType
from sbcap.identities import CellList, EmergencyAreaList, TaiList
from sbcap.protocols import sbc_ap
from sbcap.protocols.sbc_ap import Cause
from sbcap.sctp import Endpoint

from ..._gist import name_pair
from .._bench import ETWS_TEST_ID
from .._case import Cases, SkippedError
from .._wire import a
from ._bench import CbcBench, Stop

case = Cases[CbcBench]("TS 29.168")

_PRIMARY = {"message_id": ETWS_TEST_ID, "text": None}


@case("transport/ppid", "4.1")
async def _(cbc: CbcBench) -> None:
    """SBc-AP goes with the payload protocol identifier 24, in network byte order."""
    ppid = (await cbc.written()).ppid
    cbc.check(ppid == sbc_ap.PPID, "PPID 24", f"PPID {ppid}")


@case("transport/calls-again", "4.1")
async def _(cbc: CbcBench) -> None:
    """The association is kept up: after an abort the CBC calls again, and uses the new one."""
    if isinstance(cbc.settings.way, Endpoint):
        raise SkippedError("with --dial it is we who call")
    cbc.mme.abort()
    await cbc.connect(first=False)
    cbc.check(True, "a request on a new association", (await cbc.start(cbc.alert()))[1])


@case("write/well-formed", "4.3.4.2.1")
async def _(cbc: CbcBench) -> None:
    """The write request is encoded as the abstract syntax says."""
    cbc.expect_well_formed(await cbc.written())


@case("write/concurrent", "TS 23.041 9.3.32")
async def _(cbc: CbcBench) -> None:
    """A warning that is not of ETWS has the concurrent indicator, or it would replace all others."""
    cbc.expect_fields(await cbc.written(), concurrent=True)


@case("write/no-warning-type", "TS 23.041 9.3.24")
async def _(cbc: CbcBench) -> None:
    """Only ETWS has a Warning Type."""
    cbc.expect_fields(await cbc.written(), warning_type=None)


@case("write/no-5gs-ies", "4.3.4.2.1")
async def _(cbc: CbcBench) -> None:
    """A request to an MME has none of the IEs for a PWS-IWF."""
    absent = dict.fromkeys(("tais_5gs", "warning_area_5gs", "ran_node", "rat_selector_5gs", "test_flag_5gs"))
    cbc.expect_fields(await cbc.written(), **absent)


@case("write/period", "4.3.3.2")
async def _(cbc: CbcBench) -> None:
    """The Repetition Period is the alert's, in seconds."""
    cbc.expect_fields(await cbc.written(), repetition_period=cbc.alert().period, extended_repetition_period=None)


@case("write/count", "4.3.3.2")
async def _(cbc: CbcBench) -> None:
    """The number of broadcasts is the alert's, give or take one where it follows from an expiry."""
    due, found = cbc.alert().broadcasts, (await cbc.written())["number_of_broadcasts"]
    cbc.check(found in (due - 1, due, due + 1), f"{due} broadcasts", found)


@case("write/extended-period", "4.3.3.2")
async def _(cbc: CbcBench) -> None:
    """A period above 4095 s goes in the Extended Repetition Period, and the plain one stays at most 4095."""
    write = await cbc.written(period=7200)
    cbc.expect_fields(write, extended_repetition_period=7200)
    cbc.check(write["repetition_period"] in range(4096), "a plain period of at most 4095", write["repetition_period"])


@case("write/asks-for-indications", "4.3.3C", advice=True)
async def _(cbc: CbcBench) -> None:
    """Only indications tell where a warning is on air, so the request asks for them."""
    cbc.expect_fields(await cbc.written(), send_indication=True)


@case("area/whole-network", "4.3.3.2")
async def _(cbc: CbcBench) -> None:
    """An alert for the whole network names no eNB, and no area unless it names the TAIs too."""
    write = await cbc.written(area=None)
    cbc.expect_fields(write, enb=None, **{} if write["tais"] else {"warning_area": None})


@case("area/routed-by-tai", "4.3.3.2", advice=True)
async def _(cbc: CbcBench) -> None:
    """An alert for a tracking area has it in the List of TAIs, so that other eNBs are spared."""
    cbc.expect_fields(await cbc.written(area=(area := TaiList([cbc.tai]))), tais=area)


@case("area/tai", "4.3.3.2")
async def _(cbc: CbcBench) -> None:
    """It also has a Warning Area List, or the eNBs would use their cells in other tracking areas too."""
    write = await cbc.written(area=(area := TaiList([cbc.tai])))
    if isinstance(write["warning_area"], CellList):
        raise SkippedError("the CBC names cells for it, and we do not know its cell list")
    cbc.expect_fields(write, warning_area=area)


@case("area/cells", "4.3.3.2")
async def _(cbc: CbcBench) -> None:
    """An alert for some cells has just those as its Warning Area List."""
    cbc.expect_fields(await cbc.written(area=(area := _two_cells(cbc))), warning_area=area)


@case("area/emergency-areas", "4.3.3.2")
async def _(cbc: CbcBench) -> None:
    """An alert for an emergency area has that as its Warning Area List."""
    cbc.expect_fields(await cbc.written(area=(area := EmergencyAreaList([0xFFFF01]))), warning_area=area)


def _two_cells(cbc: CbcBench) -> CellList:
    return CellList.from_ids(cbc.plmn, [0xFFF0101, 0xFFF0102])


@case("etws/warning-type", "TS 23.041 9.3.24", live=True)
async def _(cbc: CbcBench) -> None:
    """A primary notification has the Warning Type that its identifier stands for."""
    octets = (await cbc.written(**_PRIMARY))["warning_type"]
    cbc.check(
        octets and WarningType.decode(octets).kind is EtwsKind.TEST, "type 3, test", octets.hex() if octets else "none"
    )


async def _etws_lacks(cbc: CbcBench, name: str) -> None:
    cbc.expect_fields(await cbc.written(**_PRIMARY), **{name: None})


case.add(
    "etws/not-concurrent",
    "TS 23.041 9.3.32",
    "An ETWS warning goes without the concurrent indicator.",
    partial(_etws_lacks, name="concurrent"),
    live=True,
)
case.add(
    "etws/no-security-information",
    "4.3.4.2.1",
    "Warning Security Information is obsolete, and is not sent.",
    partial(_etws_lacks, name="security_information"),
    advice=True,
    live=True,
)


@case("stop/same-warning", "4.3.3A.2")
async def _(cbc: CbcBench) -> None:
    """A cancel stops the identifier and serial number that were written, and not every warning."""
    write, stop = await cbc.stopped()
    cbc.expect_fields(stop, message_id=write["message_id"], serial=write["serial"], stop_all=None)


@case("stop/well-formed", "4.3.4.2.3")
async def _(cbc: CbcBench) -> None:
    """The stop request is encoded as the abstract syntax says."""
    cbc.expect_well_formed((await cbc.stopped())[1])


@case("stop/whole-area", "4.3.3A.2")
async def _(cbc: CbcBench) -> None:
    """A stop reaches every cell that the write did."""
    write, stop = await cbc.stopped(**{"area": _two_cells(cbc)} if cbc.driver.has_areas else {})
    for name in "tais", "warning_area":
        cbc.expect_fields(stop, **{name: stop[name] and write[name]})


@case("serial/new-alert", "TS 23.041 9.4.1.2.1")
async def _(cbc: CbcBench) -> None:
    """A new alert does not get the serial number of one just cancelled, which handsets would take it for."""
    if not cbc.driver.chooses_serials:
        raise SkippedError("in this API the sender picks the serial number")
    first, second = await cbc.written(), await cbc.written(text="This is another test.")
    cbc.check(first["serial"] != second["serial"], f"another than 0x{first['serial']:04x}", f"0x{second['serial']:04x}")


@case("serial/update", "TS 23.041 9.4.1.2.1")
async def _(cbc: CbcBench) -> None:
    """An update goes under a new serial number, and the old one is stopped: concurrent warnings replace nothing."""
    handle, old = await cbc.start(cbc.alert())
    await cbc.driver.update(handle, changed := cbc.alert(text="This test has been updated."))
    new = await cbc.next_write(changed)
    cbc.check(
        new["serial"] != old["serial"], f"another serial number than 0x{old['serial']:04x}", f"0x{new['serial']:04x}"
    )
    await cbc.expect(cbc.mme, f"a stop of {name_pair((old['message_id'], old['serial']))}", a(Stop, about=old))


async def _reports(cbc: CbcBench, cause: Cause, indicates: bool) -> int:
    if not cbc.driver.has_reports:
        raise SkippedError("only sbcap's API tells what the CBC reports")
    cbc.cause, cbc.indicates = cause, indicates
    handle, _ = await cbc.start(cbc.alert())
    with trio.move_on_after(cbc.times.timeout if indicates else cbc.times.wait):
        while not await cbc.driver.scheduled(handle):  # noqa: ASYNC110 - the API has to be asked
            await trio.sleep(cbc.times.wait / 5)
    return await cbc.driver.scheduled(handle)


@case("report/refused", "4.3.3.3")
async def _(cbc: CbcBench) -> None:
    """A warning that the MME has refused is not reported as on air."""
    found = await _reports(cbc, Cause.WARNING_BROADCAST_NOT_OPERATIONAL, indicates=False)
    cbc.check(not found, "0 cells scheduled", found)


@case("report/accepted", "4.3.3.2")
async def _(cbc: CbcBench) -> None:
    """Cause 0 comes before any eNB has answered, so it makes no cell count as on air."""
    found = await _reports(cbc, Cause.MESSAGE_ACCEPTED, indicates=False)
    cbc.check(not found, "0 cells scheduled", found)


@case("report/indicated", "4.3.3C")
async def _(cbc: CbcBench) -> None:
    """The cells of an indication are reported as on air."""
    found = await _reports(cbc, Cause.MESSAGE_ACCEPTED, indicates=True)
    cbc.check(found == len(cbc.cells), f"{len(cbc.cells)} cells scheduled", found)
