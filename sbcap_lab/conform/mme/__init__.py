"""The cases for an MME. We are its CBC and, given its S1 address, three of its eNBs."""

from . import _errors, _indications, _relay, _restoration, _routing, _s1, _transport
from ._bench import MmeBench, MmeSettings

CASES = [
    case
    for module in (_transport, _routing, _relay, _indications, _restoration, _errors, _s1)
    for case in module.case.all
]

__all__ = ["CASES", "MmeBench", "MmeSettings"]
