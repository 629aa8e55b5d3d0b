"""Octets to messages and back, for any protocol by its name."""

from ..per import DecodeError, Pdu
from . import cbsp, ngap, s1ap, sabp, sbc_ap
from ._message import Message
from ._protocol import Protocol
from ._reading import RawMessage, Reading, read

ASN1_PROTOCOLS = {each.name: each for each in (sbc_ap.PROTOCOL, s1ap.PROTOCOL, ngap.PROTOCOL, sabp.PROTOCOL)}

PROTOCOL_NAMES = (*ASN1_PROTOCOLS, "cbsp")


def protocol_named(name: str) -> Protocol:
    if name == "cbsp":
        raise ValueError("CBSP is not ASN.1, and has no containers of IEs")
    if name not in ASN1_PROTOCOLS:
        raise ValueError(f"unknown protocol {name!r}: expected one of {', '.join(PROTOCOL_NAMES)}")
    return ASN1_PROTOCOLS[name]


def inspect(data: bytes | bytearray | memoryview, protocol: str = "sbcap") -> Reading:
    """Read what can be read, and list every problem. No octets make it raise."""
    if type(data) is not bytes:
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"expected bytes, not {type(data).__name__}; bytes.fromhex reads hex")
        data = bytes(data)
    return cbsp.inspect(data) if protocol == "cbsp" else read(protocol_named(protocol), data)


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
    """The message at the level where it can be made wrong. Raises `ValueError` for CBSP, which has none."""
    pdu = read(protocol_named(message.protocol), message.encode()).pdu
    assert pdu is not None
    return pdu
