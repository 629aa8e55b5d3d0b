"""SCTP for trio: one interface over the kernel, usrsctp and memory.

async with open_transport() as transport:
    async with await transport.connect(Endpoint.parse("sctp://10.0.0.1", 29168)) as association:
        await association.send(pdu, ppid=24)
        answer = await association.receive()
"""

from ..capture import Address
from ._endpoint import DEFAULT_UDP_PORT, Endpoint
from ._interface import (
    MAX_MESSAGE_OCTETS,
    Association,
    AssociationEndedError,
    Backend,
    Listener,
    MessageTooLargeError,
    Received,
    SctpError,
    Timers,
    Transport,
    UnavailableError,
)
from ._memory import MemoryTransport
from ._system import open_transport, why_unavailable

__all__ = [
    "DEFAULT_UDP_PORT",
    "MAX_MESSAGE_OCTETS",
    "Address",
    "Association",
    "AssociationEndedError",
    "Backend",
    "Endpoint",
    "Listener",
    "MemoryTransport",
    "MessageTooLargeError",
    "Received",
    "SctpError",
    "Timers",
    "Transport",
    "UnavailableError",
    "open_transport",
    "why_unavailable",
]
