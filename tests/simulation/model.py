"""What the senders have asked for, and the cells that it means. Nothing here comes from the CBC's own planning."""

import math
from dataclasses import dataclass, field

from tests.simulation.scenario import area_name, cell_name, emergency_area_of

_IMPORTANCE = {4352: 5, 4353: 5, 4356: 5, 4370: 4, 4371: 3, 4379: 2, 4380: 1, 4355: 1}


class Cell:
    """A cell of the real network."""

    def __init__(self, radio, node_name, tac, number, node, listed_tac):
        self.name = cell_name(radio, tac, number)
        self.radio = radio
        self.node_name = node_name
        self.node = node
        self.has_sibs = radio not in ("gsm", "umts")
        self.listed_tac = listed_tac
        self.tacs = {tac}
        """Every tracking area that it has been in."""
        self._cell = next(cell for cell in node._cells if cell.config.radio.name_of(cell.config.id) == self.name)
        self.identity = self._cell.config.id

    def __str__(self):
        return self.name

    @property
    def is_failed(self):
        return self._cell.failed

    @property
    def is_misplaced(self):
        """Whether it has been in another tracking area than the CBC may think."""
        return len((self.tacs | {self.listed_tac}) - {None}) > 1

    def broadcasts(self, now):
        return self._cell.on_air(now)

    def start(self, broadcast, now):
        self._cell.start((broadcast.message_id, broadcast.serial), broadcast, now)


@dataclass(eq=False)
class Revision:
    alert: "Alert"
    tais: list
    cells: list
    starts: float
    """By the wall clock, as is `ends`."""
    ends: float = math.inf
    order: tuple = ()
    """When it goes on air by the monotonic clock, and then its number."""
    starts_later: bool = False
    emergency_areas: tuple = ()
    """A revision that has these names nothing else."""
    pairs: list = field(default_factory=list)
    """The main language first."""
    withdrawn: bool = False

    def __str__(self):
        return f"alert {self.alert.label}"

    @property
    def area(self):
        return self.tais, self.cells, self.emergency_areas

    def surely_covers(self, cell):
        if self.emergency_areas:
            return emergency_area_of(cell.node_name) in self.emergency_areas
        if not self.tais and not self.cells:
            return cell.radio != "umts" or cell.listed_tac is not None  # an RNC must be told its cells
        return not cell.is_misplaced and (cell.name in self.cells or self._names_area(cell, cell.tacs))

    def may_cover(self, cell):
        """A tracking area whose listed cells are all named may be sent as such, and then has other cells too."""
        if self.emergency_areas:
            return self.surely_covers(cell)
        if not self.tais and not self.cells:
            return True
        is_in_list = cell.listed_tac is not None and not cell.is_misplaced
        if self.cells and not is_in_list and cell.has_sibs:
            return True
        return cell.name in self.cells or self._names_area(cell, cell.tacs | {cell.listed_tac})

    def _names_area(self, cell, tacs):
        return any(area_name(cell.radio, tac) in self.tais for tac in tacs)


@dataclass(eq=False)
class Alert:
    label: int
    message_id: int
    languages: int
    is_drill: bool
    """An ETWS test, by its identifier or by its warning type."""
    is_limited: bool
    """Its token may send no other identifier."""
    id: str = ""
    revisions: list = field(default_factory=list)

    @property
    def is_etws(self):
        return 4352 <= self.message_id <= 4356

    @property
    def importance(self):
        """For a cell that has room for only one warning."""
        return 1 if self.is_drill else _IMPORTANCE[self.message_id]

    @property
    def pairs(self):
        return [pair for revision in self.revisions for pair in revision.pairs]
