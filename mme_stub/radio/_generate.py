"""eNBs for a cell list, and for the generated network."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import groupby

import numpy as np

from sbcap.cbs import Point
from sbcap.cells import CellTable, generate_cells
from sbcap.cells._keys import NUMBER_MASK, plmn_key, plmn_of
from sbcap.identities import Ecgi, GlobalEnbId, Plmn, Tai, check_integer

from ._config import MAX_ENBS, CellConfig, Coverage, EnbConfig

TEST_PLMN = Plmn.parse("001-01")


def generate_enbs(count: int, plmn: Plmn = TEST_PLMN, *, pools: int = 0) -> list[EnbConfig]:
    """Macro eNBs 1 to `count`. eNB n has cells 256n + 1, 2 and 3, in tracking area 1 + (n - 1) // 10.

    They lie where `sbcap.cells.generate_cells` puts them.
    """
    if not check_integer("the number of eNBs", count, 0, MAX_ENBS):
        return []
    table = generate_cells(count, pools=pools)
    return enbs_of(replace(table, keys=plmn_key(plmn) + (table.keys & NUMBER_MASK)))


def enbs_of(table: CellTable) -> list[EnbConfig]:
    """Its LTE cells, under macro eNBs. Each eNB is in the pool of its first cell."""
    keys = table.keys[: table.lte_rows]
    check_integer("the number of eNBs", len(np.unique(keys >> 8)), 0, MAX_ENBS)
    areas = defaultdict(list)
    for area, rows in table.emergency_areas.items():
        for row in rows.tolist():
            areas[row].append(area)
    enbs = []
    for _, own in groupby(enumerate(keys.tolist()), lambda cell: cell[1] >> 8):
        (first, key), *_ = cells = list(own)
        enb = GlobalEnbId(plmn := plmn_of(key), (key & NUMBER_MASK) >> 8)
        configs = tuple(
            CellConfig(
                Ecgi(plmn, key & NUMBER_MASK),
                Tai(plmn, int(table.tacs[row])),
                tuple(areas.get(row, ())),
                _coverage(table, row),
            )
            for row, key in cells
        )
        enbs.append(EnbConfig(enb, configs, f"enb-{enb.enb_id}", table.pools[table.pool_of[first]]))
    return enbs


def _coverage(table: CellTable, row: int) -> Coverage | None:
    if math.isnan(latitude := float(table.latitudes[row])):
        return None
    shape = (float(column[row]) for column in (table.radii, table.azimuths, table.beamwidths))
    return Coverage(Point(latitude, float(table.longitudes[row])), *shape)
