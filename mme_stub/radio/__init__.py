"""eNBs and their cells."""

from ._cell import Broadcast
from ._config import CellConfig, Coverage, EnbConfig
from ._enb import Enb
from ._generate import enbs_of, generate_enbs

__all__ = ["Broadcast", "CellConfig", "Coverage", "Enb", "EnbConfig", "enbs_of", "generate_enbs"]
