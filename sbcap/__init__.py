"""The protocol library for public warning by cell broadcast.

Here are the codec and the messages of SBc-AP. The rest is in `sbcap.identities`, `sbcap.cbs`,
`sbcap.protocols`, `sbcap.per`, `sbcap.sctp` and `sbcap.capture`.
"""

from .identities import CellList, EmergencyAreaList, TaiList
from .per import DecodeError
from .protocols import decode, encode, inspect
from .protocols.sbc_ap import (
    Cause,
    ErrorIndication,
    PwsFailureIndication,
    PwsRestartIndication,
    StopWarningIndication,
    StopWarningRequest,
    StopWarningResponse,
    WriteReplaceWarningIndication,
    WriteReplaceWarningRequest,
    WriteReplaceWarningResponse,
)

__version__ = "0.1.0"

__all__ = [
    "Cause",
    "CellList",
    "DecodeError",
    "EmergencyAreaList",
    "ErrorIndication",
    "PwsFailureIndication",
    "PwsRestartIndication",
    "StopWarningIndication",
    "StopWarningRequest",
    "StopWarningResponse",
    "TaiList",
    "WriteReplaceWarningIndication",
    "WriteReplaceWarningRequest",
    "WriteReplaceWarningResponse",
    "decode",
    "encode",
    "inspect",
]
