"""The MME."""

from ._config import MmeConfig
from ._node import MmeNode
from ._rounds import TraceRecord

__all__ = ["MmeConfig", "MmeNode", "TraceRecord"]
