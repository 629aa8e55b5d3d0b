"""Aligned PER as the 3GPP application protocols use it.

`Pdu` and `RawIe` are the level below typed messages: they check no rule of any procedure, so
they can build PDUs that are wrong on purpose. The rest of this package serves `sbcap.protocols`
and is not a public interface.
"""

from .._errors import DecodeError
from ._pdu import MAX_PDU_OCTETS, Criticality, Pdu, PduKind, RawIe

__all__ = ["MAX_PDU_OCTETS", "Criticality", "DecodeError", "Pdu", "PduKind", "RawIe"]
