"""The LTE system information that carries warnings (TS 36.331 5.2.1.4, 5.2.1.5, 6.3.1).

    SIB10   an ETWS primary notification
    SIB11   a segment of an ETWS secondary notification
    SIB12   a segment of any other warning, and of its coordinates

`encode` and `decode` deal in whole BCCH-DL-SCH messages, as a cell sends them.
"""

from ._sibs import Sib, Sib10, Sib11, Sib12, SibCodec, segment

__all__ = ["MAX_MESSAGE_OCTETS", "Sib", "Sib10", "Sib11", "Sib12", "decode", "encode", "segment"]

MAX_MESSAGE_OCTETS = 277
"""What the physical layer carries of system information at once: 2,216 bits."""

_CODEC = SibCodec("rrc", "systemInformation-r8", (Sib10, Sib11, Sib12), MAX_MESSAGE_OCTETS)
encode, decode = _CODEC.encode, _CODEC.decode
