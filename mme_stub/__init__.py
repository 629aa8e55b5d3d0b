"""A simulated network to test a CBC or an MME on: MMEs, eNBs that broadcast real SIBs, and handsets.

async with open_network(transport, endpoint, generate_enbs(3), handsets=[phone := Handset("phone")]) as network:
    ...
    print(network.on_air(), phone.screen)
"""

from ._fault import Fault
from ._file import NetworkFile, load_network
from ._network import Network, open_network
from .core import MmeConfig, MmeNode, TraceRecord
from .handset import Decision, Handset, HandsetSettings, Outcome, Presentation, Signal, Usim
from .radio import Broadcast, CellConfig, Coverage, Enb, EnbConfig, enbs_of, generate_enbs

__all__ = [
    "Broadcast",
    "CellConfig",
    "Coverage",
    "Decision",
    "Enb",
    "EnbConfig",
    "Fault",
    "Handset",
    "HandsetSettings",
    "MmeConfig",
    "MmeNode",
    "Network",
    "NetworkFile",
    "Outcome",
    "Presentation",
    "Signal",
    "TraceRecord",
    "Usim",
    "enbs_of",
    "generate_enbs",
    "load_network",
    "open_network",
]
