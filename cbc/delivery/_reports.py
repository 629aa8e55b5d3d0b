"""What peers say of cells, unasked or in answer."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sbcap.cells._keys import Areas, Cells, Keys, Node, counts_of, distinct, keys_of
from sbcap.identities import EmergencyAreaList, PackedList, Radio


@dataclass(frozen=True, slots=True)
class Report:
    """The cells in which a message was scheduled or stopped, and the nodes that named none."""

    pair: tuple[int, int]
    stop: bool
    lists: Sequence[tuple[Radio, PackedList[Any]]] = ()
    """Of cells, with or without their counts."""
    empty_nodes: Sequence[Node] = ()
    counts: Mapping[int, int] = field(default_factory=dict)
    """More cells, by key."""

    @property
    def has_cells(self) -> bool:
        return bool(self.lists or self.counts)

    def keys(self) -> Keys:
        return np.concatenate([np.fromiter(self.counts, np.int64), *(keys_of(c, radio) for radio, c in self.lists)])


@dataclass(frozen=True, eq=False)
class Restart:
    """Cells that work again, and hold no warnings."""

    radio: Radio
    cells: Cells
    node: Node | None = None
    tais: Areas | None = None
    """With `node`, None in GSM and UMTS."""
    emergency_areas: EmergencyAreaList = field(default_factory=EmergencyAreaList)

    @cached_property
    def keys(self) -> Keys:
        return distinct(keys_of(self.cells, self.radio))


class Batch:
    """Reports of one kind, joined."""

    def __init__(self) -> None:
        self.empty_nodes: set[Node] = set()
        self._packed = defaultdict[tuple[Radio, type[PackedList[Any]]], bytearray](bytearray)
        self._counts: dict[int, int] = {}

    def add(self, report: Report) -> None:
        self.empty_nodes.update(report.empty_nodes)
        self._counts.update(report.counts)
        for radio, cells in report.lists:
            self._packed[radio, type(cells)] += cells.packed

    def cells(self) -> tuple[Keys, Keys]:
        """Their keys, and how often each broadcast."""
        lists = [(radio, kind.from_packed(bytes(packed))) for (radio, kind), packed in self._packed.items()]
        counts = [np.fromiter(self._counts.values(), np.int64), *(counts_of(cells) for _, cells in lists)]
        return Report((0, 0), False, lists, counts=self._counts).keys(), np.concatenate(counts)
