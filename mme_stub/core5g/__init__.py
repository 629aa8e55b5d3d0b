"""The 5G core: a stub AMF, and a PWS-IWF that puts any AMFs behind SBc-AP."""

from ._amf import AmfNode, open_amf
from ._iwf import IwfNode, open_iwf

__all__ = ["AmfNode", "IwfNode", "open_amf", "open_iwf"]
