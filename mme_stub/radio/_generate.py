"""Radio nodes for a cell list, and for the generated network."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from sbcap.cbs import Point
from sbcap.cells import CellTable, generate_cells
from sbcap.cells._keys import NUMBER_MASK, RADIO_SHIFT, plmn_key, plmn_of
from sbcap.identities import (
    AnyArea,
    AnyCell,
    Cgi,
    Ecgi,
    GlobalEnbId,
    GlobalGnbId,
    GlobalNgEnbId,
    Lai,
    NrCgi,
    Plmn,
    Radio,
    Sai,
    Tai,
    Tai5gs,
)
from sbcap.identities._numbers import check_integer
from sbcap.protocols.ngap import Slice

from ._bsc import Bsc
from ._config import MAX_ENBS, CellConfig, Coverage, EnbConfig, GnbConfig
from ._gnb import Gnb
from ._rnc import Rnc

TEST_PLMN = Plmn.parse("001-01")


def generate_enbs(count: int, plmn: Plmn = TEST_PLMN, *, pools: int = 0) -> list[EnbConfig]:
    """Macro eNBs 1 to `count`. eNB n has cells 256n + 1, 2 and 3, in tracking area 1 + (n - 1) // 10.

    They lie where `sbcap.cells.generate_cells` puts them.
    """
    if not check_integer("the number of eNBs", count, 0, MAX_ENBS):
        return []
    return enbs_of(in_plmn(generate_cells(count, pools=pools), plmn))


def in_plmn(generated: CellTable, plmn: Plmn) -> CellTable:
    """Return a table that `generate_cells` made, with its cells in another PLMN."""
    return replace(generated, keys=generated.keys - plmn_key(TEST_PLMN) + plmn_key(plmn))


def enbs_of(table: CellTable) -> list[EnbConfig]:
    """Its LTE cells, under macro eNBs. Each eNB is in the pool of its first cell."""
    return [
        EnbConfig(GlobalEnbId(plmn, number), cells, f"enb-{number}", pool)
        for plmn, number, cells, pool in _stations(table, Radio.LTE, "eNBs", 8)
    ]


def gnbs_of(table: CellTable, like: str = "strict", *, slices: Iterable[Slice] = (Slice(1),)) -> list[Gnb]:
    """Its NR cells under gNBs with ids of 22 bits, and then its ng-eNB cells under macro ng-eNBs."""
    offered = tuple(slices)
    return [
        Gnb(GnbConfig(GlobalGnbId(plmn, number), cells, f"gnb-{number}", pool, offered), like)
        for plmn, number, cells, pool in _stations(table, Radio.NR, "gNBs", NrCgi.BITS - 22)
    ] + [
        Gnb(GnbConfig(GlobalNgEnbId(plmn, number), cells, f"ng-enb-{number}", pool, offered), like)
        for plmn, number, cells, pool in _stations(table, Radio.NG_ENB, "ng-eNBs", 8)
    ]


def bscs_of(table: CellTable, like: str = "strict") -> list[Bsc]:
    """One for each pool that has GSM cells."""
    return [Bsc(cells, pool, like) for pool, cells in _by_pool(table, Radio.GSM).items()]


def rncs_of(table: CellTable) -> list[Rnc]:
    """One for each pool that has UMTS cells."""
    return [Rnc(cells, pool) for pool, cells in _by_pool(table, Radio.UMTS).items()]


def _stations(
    table: CellTable, radio: Radio, what: str, cell_bits: int
) -> Iterator[tuple[Plmn, int, tuple[CellConfig, ...], str | None]]:
    keys = table.keys[table.keys >> RADIO_SHIFT == radio]
    check_integer(f"the number of {what}", len(np.unique(keys >> cell_bits)), 0, MAX_ENBS)
    for _, own in groupby(_cells(table, radio), lambda cell: cell[0] >> cell_bits):
        (key, pool, _), *_ = cells = list(own)
        yield plmn_of(key), (key & NUMBER_MASK) >> cell_bits, tuple(config for _, _, config in cells), pool


def _by_pool(table: CellTable, radio: Radio) -> dict[str | None, list[CellConfig]]:
    pools = defaultdict(list)
    for _, pool, config in _cells(table, radio):
        pools[pool].append(config)
    return pools


def _cells(table: CellTable, radio: Radio) -> Iterator[tuple[int, str | None, CellConfig]]:
    """With the key and the pool of each."""
    areas = defaultdict(list)
    for area, rows in table.emergency_areas.items():
        for row in rows.tolist():
            areas[row].append(area)
    for row in np.flatnonzero(table.keys >> RADIO_SHIFT == radio).tolist():
        key = int(table.keys[row])
        identity = _identity(radio, plmn_of(key), key & NUMBER_MASK, int(table.tacs[row]))
        yield (
            key,
            table.pools[table.pool_of[row]],
            CellConfig(*identity, tuple(areas.get(row, ())), _coverage(table, row)),
        )


def _identity(radio: Radio, plmn: Plmn, number: int, tac: int) -> tuple[AnyCell, AnyArea]:
    if radio.has_sibs:
        return (NrCgi if radio is Radio.NR else Ecgi)(plmn, number), (Tai5gs if radio.is_5gs else Tai)(plmn, tac)
    lac, within = number >> 16 & 0xFFFF, number & 0xFFFF
    return (Cgi if radio is Radio.GSM else Sai)(plmn, lac, within), Lai(plmn, lac)


def _coverage(table: CellTable, row: int) -> Coverage | None:
    if math.isnan(latitude := float(table.latitudes[row])):
        return None
    shape = (float(column[row]) for column in (table.radii, table.azimuths, table.beamwidths))
    return Coverage(Point(latitude, float(table.longitudes[row])), *shape)
