"""One alert on GSM, UMTS, LTE and NR, under one serial number."""

import time
from collections import Counter
from dataclasses import replace
from typing import Any

import trio

from cbc.intake import format_time
from mme_stub import Handset, Network, Outcome, generate_enbs
from sbcap.cbs import Content
from sbcap.cells import CellTable, generate_cells
from sbcap.identities import Radio

from .._console import count
from ._others import Others
from ._stage import Captures, Screen, failed, open_stage

SITES, RADIOS = 20, (Radio.GSM, Radio.UMTS, Radio.LTE, Radio.NR)

_LONG = (
    "FLASH FLOOD WARNING for this area until 9:30 PM. This is a dangerous and life-threatening situation. "
    "Do not try to travel unless you are fleeing an area that floods."
)
_SHORT = "FLASH FLOOD WARNING here until 9:30 PM. Avoid flooded areas."
_ALERT = {
    "message_id": 4373,
    "texts": [{"language": "en", "text": _LONG, "short_text": _SHORT}],
    "area": {"circles": [{"lat": 35.35, "lon": -97.5, "radius_m": 2500}]},
    "repeat_seconds": 2,
}
_HOW = {Radio.GSM: "CBSP", Radio.UMTS: "SABP", Radio.LTE: "SBc-AP, S1AP", Radio.NR: "SBc-AP or Namf, NGAP"}
_CELLS = {
    Radio.GSM: "gsm:001-01-1-81",
    Radio.UMTS: "umts:001-01-1-81",
    Radio.LTE: "001-01-2049",
    Radio.NR: f"nr:001-01-{(8 << 14) + 1}",
}
"""The first sector of site 8."""


def cells_of(sites: int) -> CellTable:
    """In two pools for each radio but LTE, which has one MME."""
    table = generate_cells(sites, pools=2, radios=RADIOS)
    return replace(table, pools=[None, None, *table.pools[2:]])


async def play(screen: Screen, captures: Captures) -> None:
    cells = cells_of(SITES)
    handsets = {radio: Handset(f"phone-{radio.title}", cell=cell) for radio, cell in _CELLS.items()}
    async with open_stage(
        screen, captures, generate_enbs(SITES), list(handsets.values()), cells, others=Others(cells)
    ) as stage:
        network, life = stage.network, {"expires": format_time(time.time() + 1800)}
        screen.step("The CBC takes a flood warning for a circle, with a long and a short text")
        alert = await stage.settled(await stage.call("POST", "/alerts", _ALERT | life))
        _show_the_air(screen, network, alert)

        screen.step("The handsets, which see only the octets of their cells")
        for radio, handset in handsets.items():
            if [shown.text for shown in handset.screen] != [_LONG if radio.has_sibs else _SHORT]:
                raise failed(f"{handset.name} shows {handset.screen}")
            screen.line(f"{handset.name} shows the {'long' if radio.has_sibs else 'short'} text.")
        await _hear_both(screen, network, handsets[Radio.LTE])

        screen.step("The alert is cancelled")
        alert = await stage.settled(await stage.call("DELETE", f"/alerts/{alert['id']}"))
        screen.line(f"The CBC has {count(alert['cells']['cancelled'], 'cell')} confirmed silent.")
        screen.line(f"Cells still on air: {len(network.on_air())}")


def _show_the_air(screen: Screen, network: Network, alert: Any) -> None:
    nodes = *network.enbs, *network.others
    heard = [(cell.radio, sent[0]) for node in nodes for cell, sent in node.on_air(trio.current_time()).items() if sent]
    cells, broadcasts = Counter(radio for radio, _ in heard), dict(heard)
    for radio in RADIOS:
        if not (broadcast := broadcasts.get(radio)):
            raise failed(f"no {radio.title} cell is on air")
        text = Content(broadcast.dcs or 0, broadcast.content or b"").text or ""
        what = f"{broadcast.message_id}/0x{broadcast.serial:04x}, {len(text):>3} characters"
        screen.line(f"{radio.title:<5} {count(cells[radio], 'cell')} on air: {what}, by {_HOW[radio]}")
    screen.line(f"The CBC has {alert['cells']['scheduled']} of {alert['cells']['targeted']} confirmed.")


async def _hear_both(screen: Screen, network: Network, handset: Handset) -> None:
    network.move(handset, cell=_CELLS[Radio.GSM])
    before = sum(decision.times for decision in handset.decisions())
    with trio.move_on_after(10):
        while sum(decision.times for decision in handset.decisions()) == before:  # noqa: ASYNC110
            await trio.sleep(0.05)
    if len(handset.screen) != 1 or handset.decisions()[-1].outcome is not Outcome.DUPLICATE:
        raise failed(f"{handset.name} has decided {handset.decisions()[-1]}")
    screen.line(f"{handset.name} falls back to GSM, and shows no second alert: {handset.decisions()[-1].reason}.")
