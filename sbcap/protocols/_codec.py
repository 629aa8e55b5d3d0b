"""Octets to messages and back, for any protocol by its name."""

from ..per import DecodeError, Pdu
from . import s1ap, sbc_ap
from ._message import Message
from ._protocol import Protocol
from ._reading import RawMessage, Reading, read

_PROTOCOLS = {protocol.name: protocol for protocol in (sbc_ap.PROTOCOL, s1ap.PROTOCOL)}

PROTOCOL_NAMES = tuple(_PROTOCOLS)


def protocol_named(name: str) -> Protocol:
    try:
        return _PROTOCOLS[name]
    except KeyError:
        raise ValueError(f"unknown protocol {name!r}: expected {' or '.join(_PROTOCOLS)}") from None


def inspect(data: bytes | bytearray | memoryview, protocol: str = "sbcap") -> Reading:
    """Read what can be read, and list every problem. No octets make it raise."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"expected bytes, not {type(data).__name__}; bytes.fromhex reads hex")
    return read(protocol_named(protocol), bytes(data))


def decode(data: bytes | bytearray | memoryview, protocol: str = "sbcap") -> Message | RawMessage:
    """The message in one PDU, wherever its meaning is plain; `inspect` also tells what was amiss.

    Raises `DecodeError` if the octets are damaged, or an IE that the message cannot do without is
    missing or comes twice with different values.
    """
    reading = inspect(data, protocol)
    if reading.message is None:
        raise DecodeError(reading.error)
    return reading.message


def encode(message: Message | RawMessage | Pdu) -> bytes:
    """One PDU. Raises `ValueError` if it would exceed `MAX_PDU_OCTETS`."""
    if not isinstance(message, Message | RawMessage | Pdu):
        raise TypeError(f"expected a message or a Pdu, not {type(message).__name__}")
    return message.encode()


def to_pdu(message: Message | RawMessage) -> Pdu:
    """The message at the level where it can be made wrong."""
    pdu = inspect(message.encode(), message.protocol).pdu
    assert pdu is not None
    return pdu
