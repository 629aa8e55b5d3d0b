"""What is to be played, with the identities that the live peer needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from cbc.links._repairs import read_tolerantly
from sbcap.capture import Address
from sbcap.identities import Plmn
from sbcap.protocols import Reading, from_wire, to_wire

from ..captures._traffic import Traffic

MAX_PDUS, _MAX_OCTETS = 100_000, 256 << 20


class Step(NamedTuple):
    frame: int
    time: float
    from_mme: bool
    data: bytes
    ppid: int
    stream: int


def read_script(traffic: Traffic, mme: str | None) -> list[Step]:
    """All associations with one MME, as if they were one. Raises `ValueError`."""
    steps, octets, mmes = [], 0, dict[Address, None]()
    for seen in traffic.pdus():
        if seen.link.protocol != "sbcap":
            continue
        mmes[seen.link.mme] = None
        if mme in (None, seen.link.mme.host, str(seen.link.mme)):
            pdu = seen.captured
            steps.append(Step(pdu.frame, pdu.time, seen.from_mme, pdu.data, pdu.ppid, pdu.stream))
            if len(steps) > MAX_PDUS or (octets := octets + len(pdu.data)) > _MAX_OCTETS:
                raise ValueError(f"it has over {MAX_PDUS:,} PDUs or 256 MiB of SBc-AP; cut out a part with editcap")
    if traffic.damage:
        raise ValueError(traffic.damage)
    if not mmes:
        raise ValueError(f"it has no SBc-AP: {traffic.account()}")
    if not steps or sum(mme in (None, address.host, str(address)) for address in mmes) > 1:
        raise ValueError(f"choose one of its MMEs with --mme: {', '.join(map(str, list(mmes)[:10]))}")
    return steps


@dataclass(frozen=True)
class Rewrite:
    """Whatever else is in a PDU stays as it is, faults included."""

    plmn: Plmn | None = None
    tacs: Mapping[int, int] = field(default_factory=dict)
    serials: Mapping[int, int] = field(default_factory=dict)
    serial_mask: int = 0
    """For those that `serials` lacks."""
    message_id: int | None = None

    def apply(self, data: bytes) -> bytes:
        if self == Rewrite():
            return data
        return from_wire(self._walk(to_wire(data, "sbcap")), "sbcap")

    def read(self, data: bytes) -> Reading:
        """As the peer's would be read, had it these identities."""
        reading = read_tolerantly(data)
        if self == Rewrite():
            return reading
        readable = reading.message.encode() if reading.message else data
        return replace(read_tolerantly(self.apply(readable)), problems=reading.problems)

    def _walk(self, value: Any, name: str = "") -> Any:
        match name, value:
            case "pLMNidentity", str() if self.plmn:
                return self.plmn.octets.hex()
            case "tAC", str():
                return f"{self.tacs.get(int(value, 16), int(value, 16)):04x}"
            case "Serial-Number", {"uint": int(serial)}:
                return value | {"uint": self.serials.get(serial, serial ^ self.serial_mask)}
            case "Message-Identifier", {"uint": int()} if self.message_id is not None:
                return value | {"uint": self.message_id}
            case _, dict():
                return {key: self._walk(member, key) for key, member in value.items()}
            case _, list():
                return [self._walk(item) for item in value]
        return value
