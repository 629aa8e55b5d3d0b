"""What peers say of cells, unasked or in answer to a request."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sbcap.cells._keys import NO_KEYS, RADIO_SHIFT, Areas, Cells, Keys, Node, counts_of, keys_of, plmn_key
from sbcap.identities import EmergencyAreaList, PackedList, Radio, Tai, Tai5gs

from ..planning._target import UNKNOWN


class ReportedCells(NamedTuple):
    """A list of cells, with or without their numbers of broadcasts."""

    radio: Radio
    cells: PackedList[Any]
    tai: Tai | Tai5gs | None = None


@dataclass(frozen=True, slots=True)
class BroadcastReport:
    """The cells in which a message was scheduled or stopped, and the nodes that named none."""

    key: tuple[int, int]
    is_stop: bool
    lists: Sequence[ReportedCells] = ()
    empty_nodes: Sequence[Node] = ()
    counts: Mapping[int, int] = field(default_factory=dict)
    """More cells by their keys, each with its number of broadcasts."""

    @property
    def has_cells(self) -> bool:
        return bool(self.lists or self.counts)


@dataclass(frozen=True, eq=False)
class Restart:
    """Cells that work again, and hold no warnings."""

    radio: Radio
    cells: Cells
    node: Node | None = None
    tais: Areas | None = None
    """Like `node`, it is None in GSM and UMTS."""
    emergency_areas: EmergencyAreaList = field(default_factory=EmergencyAreaList)

    @cached_property
    def keys(self) -> Keys:
        return keys_of(self.cells, self.radio)

    @cached_property
    def area_keys(self) -> list[int]:
        return list(dict.fromkeys(keys_of(self.tais, self.radio).tolist())) if self.tais else []


def _area_key(tai: Any, radio: Radio) -> int:
    return int(radio << RADIO_SHIFT | plmn_key(tai.plmn) | tai.tac)


class ReportBatch:
    """One peer's reports of one kind about one message. A million cells may be reported three at a time."""

    def __init__(self) -> None:
        self.empty_nodes: dict[Node, None] = {}
        self._lists: dict[tuple[Radio, type[PackedList[Any]]], list[ReportedCells]] = {}
        self._counts: dict[int, int] = {}

    def add(self, report: BroadcastReport) -> None:
        self.empty_nodes.update(dict.fromkeys(report.empty_nodes))
        self._counts.update(report.counts)
        for reported in report.lists:
            self._lists.setdefault((reported.radio, type(reported.cells)), []).append(reported)

    def keys(self) -> Keys:
        """Return the cells, each as often as it was reported. `counts` and `areas` are in the same order."""
        columns = [keys_of(cells, radio) for radio, cells in self._joined]
        if self._counts:
            columns.append(np.fromiter(self._counts, np.int64))
        return columns[0] if len(columns) == 1 else np.concatenate([NO_KEYS, *columns])

    def counts(self) -> Keys:
        columns = [counts_of(cells) for _, cells in self._joined]
        return np.concatenate([*columns, np.fromiter(self._counts.values(), np.int64)])

    def areas(self) -> Keys:
        """Return the tracking area under which each cell was reported, or `UNKNOWN`."""
        lists = [reported for same_kind in self._lists.values() for reported in same_kind]
        areas = [UNKNOWN if each.tai is None else _area_key(each.tai, each.radio) for each in lists]
        sizes = [len(each.cells) for each in lists]
        return np.repeat(np.array([*areas, UNKNOWN], np.int64), [*sizes, len(self._counts)])

    @cached_property
    def _joined(self) -> list[tuple[Radio, PackedList[Any]]]:
        return [
            (radio, lists[0].cells if len(lists) == 1 else kind.from_packed(b"".join(r.cells.packed for r in lists)))
            for (radio, kind), lists in self._lists.items()
        ]
