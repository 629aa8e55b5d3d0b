"""The cell list of the generated network."""

import math

import numpy as np

from ..identities import Plmn, check_integer
from ._geometry import EARTH_RADIUS_M
from ._keys import plmn_key
from ._table import CellTable

MAX_ENBS = 655_350
"""Ten in each tracking area."""
_SPACING_M, _RADIUS_M = 2000, 1400
_ACROSS, _DOWN = 5, 2


def generate_cells(enbs: int, around: tuple[float, float] = (35.35, -97.5), pools: int = 0) -> CellTable:
    """Macro eNBs 1 to `enbs` of PLMN 001-01, with three sectors each, numbered as the stub network's.

    Sites are 2 km apart. A tracking area is a block of 5 by 2, and the blocks fill a square centred on
    `around`, a latitude and longitude. With `pools`, runs of tracking areas belong to `pool-1` and so on.
    """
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
    return CellTable(
        keys=plmn_key(Plmn.parse("001-01")) + 256 * (enb + 1) + sector + 1,
        tacs=(area + 1).astype(np.int32),
        latitudes=latitudes.round(6),
        longitudes=((longitudes + 180) % 360 - 180).round(6),
        radii=np.full(len(enb), _RADIUS_M, np.float32),
        azimuths=(120 * sector).astype(np.float32),
        beamwidths=np.full(len(enb), 120, np.float32),
        pool_of=(area * pools // areas).astype(np.int32),
        pools=[f"pool-{n + 1}" for n in range(pools)] or [None],
    )
