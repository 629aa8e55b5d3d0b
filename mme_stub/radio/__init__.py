"""Radio nodes and their cells."""

from ._bsc import Bsc
from ._cell import Broadcast
from ._config import CellConfig, Coverage, EnbConfig, GnbConfig
from ._enb import Enb
from ._generate import bscs_of, enbs_of, generate_enbs, gnbs_of, rncs_of
from ._gnb import Gnb
from ._node import RadioNode
from ._rnc import Rnc

__all__ = [
    "Broadcast",
    "Bsc",
    "CellConfig",
    "Coverage",
    "Enb",
    "EnbConfig",
    "Gnb",
    "GnbConfig",
    "RadioNode",
    "Rnc",
    "bscs_of",
    "enbs_of",
    "generate_enbs",
    "gnbs_of",
    "rncs_of",
]
