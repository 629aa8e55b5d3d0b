"""Typed messages, their codec and the error rules. No I/O.

The messages themselves are in `sbc_ap`, `s1ap`, `ngap`, `sabp`, `cbsp`, `rrc` and `nr_rrc`.
"""

from . import cbs_air, cbsp, ngap, nr_rrc, rrc, s1ap, sabp, sbc_ap
from ._codec import PROTOCOL_NAMES, decode, encode, inspect, to_pdu
from ._message import Message, UnknownIe
from ._protocol import Reason
from ._reading import Fault, Problem, RawMessage, Reading
from ._rules import Verdict, judge, refuse
from ._values import (
    AreaReport,
    AreaReport5gs,
    CriticalityDiagnostics,
    IeDiagnostic,
    TriggeringMessage,
    TypeOfError,
    WarningArea,
)
from ._wire import from_wire, to_wire

__all__ = [
    "PROTOCOL_NAMES",
    "AreaReport",
    "AreaReport5gs",
    "CriticalityDiagnostics",
    "Fault",
    "IeDiagnostic",
    "Message",
    "Problem",
    "RawMessage",
    "Reading",
    "Reason",
    "TriggeringMessage",
    "TypeOfError",
    "UnknownIe",
    "Verdict",
    "WarningArea",
    "cbs_air",
    "cbsp",
    "decode",
    "encode",
    "from_wire",
    "inspect",
    "judge",
    "ngap",
    "nr_rrc",
    "refuse",
    "rrc",
    "s1ap",
    "sabp",
    "sbc_ap",
    "to_pdu",
    "to_wire",
]
