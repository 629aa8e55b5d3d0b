"""What peers say of cells, unasked or in answer."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sbcap.cells._keys import Keys, counts_of_cells, distinct, keys_of_cells
from sbcap.identities import CellCountList, CellList, EmergencyAreaList, GlobalEnbId, TaiList


@dataclass(frozen=True, slots=True)
class Report:
    """The cells in which a message was scheduled or stopped, and the nodes that named none."""

    pair: tuple[int, int]
    stop: bool
    cells: Sequence[CellList | CellCountList]
    empty_enbs: Sequence[GlobalEnbId] = ()


@dataclass(frozen=True, eq=False)
class Restart:
    """Cells that work again, and hold no warnings."""

    enb: GlobalEnbId
    cells: CellList
    tais: TaiList
    emergency_areas: EmergencyAreaList = field(default_factory=EmergencyAreaList)

    @cached_property
    def keys(self) -> Keys:
        return distinct(keys_of_cells(self.cells))


class Batch:
    """Reports of one kind, joined."""

    def __init__(self) -> None:
        self.empty_enbs: set[GlobalEnbId] = set()
        self._plain, self._counted = bytearray(), bytearray()

    def add(self, report: Report) -> None:
        self.empty_enbs.update(report.empty_enbs)
        for cells in report.cells:
            (self._plain if isinstance(cells, CellList) else self._counted).extend(cells.packed)

    def cells(self) -> tuple[Keys, Keys]:
        """Their keys, and how often each broadcast."""
        plain, counted = CellList.from_packed(bytes(self._plain)), CellCountList.from_packed(bytes(self._counted))
        counts = np.concatenate([np.zeros(len(plain), np.int64), counts_of_cells(counted)])
        return np.concatenate([keys_of_cells(plain), keys_of_cells(counted)]), counts
