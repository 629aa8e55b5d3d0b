"""A simulated network to test a CBC or an MME on: MMEs, eNBs that broadcast real SIBs, and handsets.

async with open_network(transport, endpoint, generate_enbs(3), handsets=[phone := Handset("phone")]) as network:
    ...
    print(network.on_air(), phone.screen)
"""

from ._fault import Fault
from ._file import NetworkFile, load_network
from ._network import Network, open_network
from .core import MmeConfig, MmeNode, TraceRecord
from .core5g import AmfNode, IwfNode, open_amf, open_iwf
from .handset import Decision, Handset, HandsetSettings, Outcome, Presentation, Signal, Usim
from .radio import (
    Broadcast,
    Bsc,
    CellConfig,
    Coverage,
    Enb,
    EnbConfig,
    Gnb,
    GnbConfig,
    RadioNode,
    Rnc,
    bscs_of,
    enbs_of,
    generate_enbs,
    gnbs_of,
    rncs_of,
)
from .radio._attach import attach_gnbs
from .radio._serve import open_bsc, open_rnc

__all__ = [
    "AmfNode",
    "Broadcast",
    "Bsc",
    "CellConfig",
    "Coverage",
    "Decision",
    "Enb",
    "EnbConfig",
    "Fault",
    "Gnb",
    "GnbConfig",
    "Handset",
    "HandsetSettings",
    "IwfNode",
    "MmeConfig",
    "MmeNode",
    "Network",
    "NetworkFile",
    "Outcome",
    "Presentation",
    "RadioNode",
    "Rnc",
    "Signal",
    "TraceRecord",
    "Usim",
    "attach_gnbs",
    "bscs_of",
    "enbs_of",
    "generate_enbs",
    "gnbs_of",
    "load_network",
    "open_amf",
    "open_bsc",
    "open_iwf",
    "open_network",
    "open_rnc",
    "rncs_of",
]
