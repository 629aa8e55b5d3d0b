"""A handset, with no I/O: the octets of its cell and the time go in, and what its user would see comes out."""

from ._decisions import Decision, Outcome
from ._handset import Handset
from ._presentation import Presentation, Signal
from ._settings import HandsetSettings, Usim

__all__ = ["Decision", "Handset", "HandsetSettings", "Outcome", "Presentation", "Signal", "Usim"]
