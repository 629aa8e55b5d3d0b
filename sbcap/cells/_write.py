"""The clean form of a cell list: CSV that reads back as the same table, with no options."""

import csv
from collections.abc import Callable, Mapping
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from ..identities import Radio
from ._keys import NUMBER_BITS, NUMBER_MASK, RADIO_SHIFT, Rows, plmn_of
from ._outline import outline_text
from ._table import CellTable

_HEADER = "radio,plmn,tac,cell,lat,lon,radius_m,azimuth,beamwidth,emergency_areas,geocodes,pool"
_BATCH = 20_000


def write_cells(table: CellTable, out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(_HEADER.split(",") + ["coverage"] * (table.outlines is not None))
    labels = _joined(table.emergency_areas, len(table)), _joined(table.geocodes, len(table))
    for start in range(0, len(table), _BATCH):
        keys = table.keys[rows := slice(start, start + _BATCH)]
        within_lac = np.isin(keys >> RADIO_SHIFT, (Radio.UMTS, Radio.GSM))
        columns = [
            _texts(keys >> RADIO_SHIFT, lambda radio: Radio(radio).title),
            _texts(keys >> NUMBER_BITS, lambda network: str(plmn_of(network << NUMBER_BITS))),
            _texts(table.tacs[rows], str),
            (keys & np.where(within_lac, 0xFFFF, NUMBER_MASK)).tolist(),
            *(
                _texts(angles[rows], lambda angle: str(angle).replace("nan", ""))
                for angles in (table.latitudes, table.longitudes)
            ),
            *(
                _texts(sizes[rows], lambda size: f"{size:.1f}".removesuffix(".0"))
                for sizes in (table.radii, table.azimuths, table.beamwidths)
            ),
            *(joined[rows].tolist() for joined in labels),
            _texts(table.pool_of[rows], lambda pool: table.pools[pool] or ""),
        ]
        if table.outlines is not None:
            columns.append([outline_text(outline) if outline else "" for outline in table.outlines[rows]])
        writer.writerows(zip(*columns, strict=True))


def _texts(values: NDArray[Any], text: Callable[[Any], str]) -> list[str]:
    distinct, index = np.unique(values, return_inverse=True)
    return list(np.array([text(value) for value in distinct.tolist()], object)[index])


def _joined(labelled: Mapping[Any, Rows], size: int) -> NDArray[np.object_]:
    texts = np.full(size, "", object)
    for name in sorted(labelled):
        texts[labelled[name]] += f" {name}"
    return np.array([text[1:] for text in texts], object) if labelled else texts
