"""Cell lists, and which of their cells cover an area. Needs numpy and shapely, so nothing else imports it."""

from ._csv import CellProblem, CellReport, read_cells, write_cells
from ._generate import generate_cells
from ._geometry import Region, cells_meeting_circle
from ._table import CellTable, Radio

__all__ = [
    "CellProblem",
    "CellReport",
    "CellTable",
    "Radio",
    "Region",
    "cells_meeting_circle",
    "generate_cells",
    "read_cells",
    "write_cells",
]
