"""The cell list of the generated network."""

import math
from collections.abc import Iterable

import numpy as np

from ..identities import Plmn, Radio
from ..identities._numbers import check_integer
from ._geometry import EARTH_RADIUS_M
from ._keys import RADIO_SHIFT, plmn_key
from ._table import CellTable

MAX_ENBS = 655_350
"""Ten in each tracking area."""
_SPACING_M, _RADIUS_M = 2000, 1400
_ACROSS, _DOWN = 5, 2
_FIRST_NG_ENB = 700_001
_POOLS = "pool", "5g", "umts", "gsm"


def generate_cells(
    enbs: int, around: tuple[float, float] = (35.35, -97.5), pools: int = 0, *, radios: Iterable[Radio] = (Radio.LTE,)
) -> CellTable:
    """Macro eNBs 1 to `enbs` of PLMN 001-01, with three sectors each, numbered as the stub network's.

    Sites are 2 km apart. A tracking area is a block of 5 by 2, and the blocks fill a square centred on
    `around`, a latitude and longitude. With `pools`, runs of tracking areas belong to `pool-1` and so on.

    Each site has these sectors on each of the `radios`, with the TAC as its LAC. Site n is gNB n, of 22 bits, and
    ng-eNB 700,000 + n. A CI or SAC is ten times the site's place in its area, from 1, plus the sector. The pools of the
    other radios are `5g-1`, `umts-1` and `gsm-1`.
    """
    chosen = sorted(set(radios))
    check_integer("the number of radios", len(chosen), 1, len(Radio))
    check_integer("the number of ng-eNBs", enbs * (Radio.NG_ENB in chosen), 0, (1 << 20) - _FIRST_NG_ENB)
    check_integer("the number of eNBs", enbs, 1, MAX_ENBS)
    check_integer("the number of pools", pools, 0, 1000)
    enb = np.repeat(np.arange(enbs), 3)
    (area, place), areas = np.divmod(enb, 10), math.ceil(enbs / 10)
    block_row, block_column = np.divmod(area, max(1, round(math.sqrt(areas * _DOWN / _ACROSS))))
    east, south = block_column * _ACROSS + place % _ACROSS, block_row * _DOWN + place // _ACROSS
    step = math.degrees(_SPACING_M / EARTH_RADIUS_M)
    latitudes = around[0] - (south - south.max() / 2) * step
    if not abs(latitudes).max() <= 89 or not abs(around[1]) <= 180:
        raise ValueError(f"the network does not fit around {around[0]},{around[1]}: give a latitude and a longitude")
    longitudes = around[1] + (east - east.max() / 2) * step / np.cos(np.radians(latitudes))
    sector = np.tile(np.arange(3), enbs)
    nodes = {Radio.LTE: enb + 1 << 8, Radio.NR: enb + 1 << 14, Radio.NG_ENB: enb + _FIRST_NG_ENB << 8}
    firsts = [int(radio) << RADIO_SHIFT | nodes.get(radio, area + 1 << 16 | 10 * (place + 1)) for radio in chosen]
    kinds = [_POOLS[Radio.NR if radio.is_5gs else radio] for radio in chosen]
    named, times = list(dict.fromkeys(kinds)), len(chosen)
    return CellTable(
        keys=plmn_key(Plmn.parse("001-01")) + np.concatenate(firsts) + np.tile(sector + 1, times),
        tacs=np.tile(area + 1, times).astype(np.int32),
        latitudes=np.tile(latitudes.round(6), times),
        longitudes=np.tile(((longitudes + 180) % 360 - 180).round(6), times),
        radii=np.full(times * len(enb), _RADIUS_M, np.float32),
        azimuths=np.tile(120 * sector, times).astype(np.float32),
        beamwidths=np.full(times * len(enb), 120, np.float32),
        pool_of=np.concatenate([pools * named.index(kind) + area * pools // areas for kind in kinds]).astype(np.int32),
        pools=[f"{kind}-{n + 1}" for kind in named for n in range(pools)] or [None],
    )
