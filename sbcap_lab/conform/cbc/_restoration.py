"""Reloading an eNB that has restarted (TS 29.168 4.3.3E.2). A CBC need not support this."""

from dataclasses import replace

from sbcap.identities import Tai, TaiList
from sbcap.protocols import sbc_ap

from .._case import Cases, SkippedError
from .._wire import Got, Match, a
from ._bench import CbcBench, Stop, Write

case = Cases[CbcBench]("TS 29.168")

_CLAUSE = "4.3.3E.2"


def _any_write(like: Got) -> Match:
    return lambda got: got.is_a(Write) and got["message_id"] == like["message_id"]


def _reload_of(cbc: CbcBench, write: Got) -> Match:
    return lambda got: _any_write(write)(got) and got["enb"] == cbc.enb


async def _restart(cbc: CbcBench, times: int = 1) -> tuple[Got, Got]:
    """The write and the reload. One that names the eNB is preferred, since a CBC may also repeat itself."""
    _, write = await cbc.start(cbc.alert())
    await cbc.until(lambda: False, cbc.times.wait)
    cbc.mme.inbox.clear()
    await cbc.mme.send(*[cbc.restart()] * times)
    if not (first := await cbc.receive(cbc.mme, _any_write(write))):
        raise SkippedError("the CBC reloads no eNB, which is optional")
    return write, first if first["enb"] else await cbc.receive(cbc.mme, _reload_of(cbc, write), cbc.times.wait) or first


@case("restoration/same-warning", _CLAUSE)
async def _(cbc: CbcBench) -> None:
    """A reload has the identifier, the serial number and the content of the warning."""
    write, reload = await _restart(cbc)
    cbc.expect_fields(reload, **{name: write[name] for name in ("serial", "dcs", "content", "concurrent")})


@case("restoration/names-enb", _CLAUSE)
async def _(cbc: CbcBench) -> None:
    """A reload has the Global eNB ID of the restart indication."""
    cbc.expect_fields((await _restart(cbc))[1], enb=cbc.enb)


@case("restoration/names-cells", _CLAUSE, advice=True)
async def _(cbc: CbcBench) -> None:
    """A reload should have the restarted cells as its warning area."""
    cbc.expect_fields((await _restart(cbc))[1], warning_area=cbc.cells)


@case("restoration/duplicate", _CLAUSE)
async def _(cbc: CbcBench) -> None:
    """A second indication that follows at once, as through another MME of the pool, is ignored."""
    write, _ = await _restart(cbc, times=2)
    await cbc.expect_none([cbc.mme], "second reload", _reload_of(cbc, write))


@case("restoration/not-when-cancelled", _CLAUSE)
async def _(cbc: CbcBench) -> None:
    """A warning that has been cancelled is not reloaded."""
    handle, write = await cbc.start(cbc.alert())
    await cbc.cancel(handle)
    await cbc.expect(cbc.mme, "a stop", a(Stop, about=write))
    cbc.mme.inbox.clear()
    await cbc.mme.send(cbc.restart())
    await cbc.expect_none([cbc.mme], "reload", a(Write, about=write))


@case("restoration/not-elsewhere", _CLAUSE)
async def _(cbc: CbcBench) -> None:
    """An eNB outside the warning's area is not loaded with it."""
    _, write = await cbc.start(cbc.alert(area=TaiList([cbc.tai])))
    cbc.enb = replace(cbc.enb, enb_id=cbc.enb.enb_id - 0x10000)
    await cbc.mme.send(cbc.restart(Tai(cbc.plmn, 0xFFFD)))
    await cbc.expect_none([cbc.mme], "reload", _reload_of(cbc, write))


@case("restoration/failure", "4.3.3F")
async def _(cbc: CbcBench) -> None:
    """A failure indication is taken without complaint."""
    await cbc.says_nothing_to(sbc_ap.PwsFailureIndication(cells=cbc.cells, enb=cbc.enb), cbc.restart())
