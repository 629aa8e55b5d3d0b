"""Restarts and failures of cells, relayed to the CBC (TS 29.168 4.3.3E, 4.3.3F). An MME need not support these."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from sbcap.identities import TaiList
from sbcap.protocols import s1ap, sbc_ap

from .._case import Cases
from .._wire import Got, Match
from ._bench import TO_EVERY_CBC, MmeBench
from ._enbs import EMERGENCY_AREA, Enb, cells_of

case = Cases[MmeBench]("TS 29.168")

News = s1ap.PwsRestartIndication | s1ap.PwsFailureIndication


def news_of(enb: Enb, failure: bool = False) -> News:
    if failure:
        return s1ap.PwsFailureIndication(cells=enb.cells, enb=enb.id)
    return s1ap.PwsRestartIndication(cells=enb.cells, enb=enb.id, tais=TaiList(enb.tais))


def relayed(news: News) -> Match:
    failure = isinstance(news, s1ap.PwsFailureIndication)
    kind = sbc_ap.PwsFailureIndication if failure else sbc_ap.PwsRestartIndication
    return lambda got: got.is_a(kind) and (got["enb"] == news.enb or got["cells"] == news.cells)


async def need_restoration(mme: MmeBench, failure: bool = False) -> None:
    async def probe(mme: MmeBench) -> Got | None:
        await enb.wire.send(news := news_of(enb, failure))
        return await mme.receive(mme.cbc, relayed(news))

    enb = mme.enbs[1]
    await mme.need(f"{'failure' if failure else 'restart'} indications", probe)


async def _tell(mme: MmeBench, failure: bool, **changes: Any) -> tuple[News, Got]:
    await need_restoration(mme, failure)
    await mme.enbs[0].wire.send(news := replace(news_of(mme.enbs[0], failure), **changes))
    return news, await mme.expect(mme.cbc, "the indication at the CBC", relayed(news))


async def _copied(mme: MmeBench, failure: bool, changes: Callable[[MmeBench], dict[str, Any]] = lambda mme: {}) -> None:
    news, got = await _tell(mme, failure, **changes(mme))
    mme.expect_values(news.fields(), got.reading.fields)


async def _well_formed(mme: MmeBench, failure: bool) -> None:
    mme.expect_well_formed((await _tell(mme, failure))[1])


async def _every_cbc(mme: MmeBench, failure: bool) -> None:
    mme.need_s1()
    second = await mme.second_cbc()
    await mme.expect(second, "the indication at the other CBC", relayed((await _tell(mme, failure))[0]))


for _kind, _clause, _failure in ("restart", "4.3.3E", False), ("failure", "4.3.3F", True):
    _rows: list[tuple[str, str, str, Any]] = [
        ("relayed", _clause, "reaches the CBC with the eNB's values", _copied),
        ("well-formed", _clause, "is encoded as the abstract syntax says", _well_formed),
        ("every-cbc", f"TS 23.041 9.2.{22 + _failure}", TO_EVERY_CBC, _every_cbc),
        (
            "cells-256",
            "4.4.5",
            "of 256 cells is relayed whole",
            partial(_copied, changes=lambda mme: {"cells": cells_of(mme.enbs[0].id, 256)}),
        ),
    ]
    for _name, _own, _does, _run in _rows:
        _text, _advice = f"A {_kind} indication {_does}.", _run is _every_cbc
        case.add(f"restoration/{_kind}-{_name}", _own, _text, partial(_run, failure=_failure), advice=_advice)


@case("restoration/restart-emergency-areas", "4.3.3E")
async def _(mme: MmeBench) -> None:
    """The emergency areas of a restart indication are relayed, all 256."""
    await _copied(mme, False, lambda mme: {"emergency_areas": range(EMERGENCY_AREA - 256, EMERGENCY_AREA)})


@case("restoration/restart-tais-2048", "4.4.5")
async def _(mme: MmeBench) -> None:
    """A restart indication with 2,048 TAIs is relayed whole."""
    await _copied(mme, False, lambda mme: {"tais": TaiList.from_ids(mme.settings.plmn, range(1, 2049))})
