"""Cell lists, and which of their cells cover an area. Needs numpy and shapely, so nothing else imports it."""

from ..identities import Radio
from ._generate import generate_cells
from ._geometry import Region, cells_meeting_circle
from ._options import CellOptions
from ._read import read_cells
from ._report import CellProblem, CellReport
from ._table import CellTable
from ._write import write_cells

__all__ = [
    "CellOptions",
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
