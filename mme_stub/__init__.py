"""A simulated network to test a CBC on: an MME, and eNBs that it reaches over S1AP.

async with open_network(transport, endpoint, generate_enbs(3)) as network:
    ...
    print(network.on_air())
"""

from ._cell import Broadcast, CellConfig
from ._enb import Enb, EnbConfig
from ._generate import generate_enbs
from ._network import Network, open_network

__all__ = ["Broadcast", "CellConfig", "Enb", "EnbConfig", "Network", "generate_enbs", "open_network"]
