"""eNBs for a cell list."""

from collections import defaultdict
from itertools import groupby

import numpy as np

from sbcap.cells import CellTable
from sbcap.cells._keys import NUMBER_MASK, plmn_of
from sbcap.identities import Ecgi, GlobalEnbId, Tai, check_integer

from ._cell import CellConfig
from ._enb import EnbConfig
from ._generate import MAX_ENBS


def enbs_of(table: CellTable) -> list[EnbConfig]:
    """Its LTE cells, under macro eNBs."""
    keys = table.keys[: table.lte_rows]
    check_integer("the number of eNBs", len(np.unique(keys >> 8)), 0, MAX_ENBS)
    areas = defaultdict(list)
    for area, rows in table.emergency_areas.items():
        for row in rows.tolist():
            areas[row].append(area)
    cells = (
        CellConfig(Ecgi(plmn_of(key), key & NUMBER_MASK), Tai(plmn_of(key), int(table.tacs[row])), tuple(areas[row]))
        for row, key in enumerate(keys.tolist())
    )
    by_enb = groupby(cells, lambda cell: GlobalEnbId(cell.ecgi.plmn, cell.ecgi.cell_id >> 8))
    return [EnbConfig(enb, tuple(own), f"enb-{enb.enb_id}") for enb, own in by_enb]
