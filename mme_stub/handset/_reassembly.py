"""From segments to warnings (TS 36.331 5.2.2.17 to 5.2.2.19). Every repetition is passed up."""

from dataclasses import dataclass, field

from sbcap.protocols import rrc

KEEP_SECONDS = 3 * 3600
_MAX_AT_ONCE = 64


@dataclass(frozen=True, slots=True, kw_only=True)
class Heard:
    """A whole warning, or a primary notification."""

    message_id: int
    serial: int
    warning_type: bytes | None = None
    dcs: int | None = None
    content: bytes = b""
    coordinates: bytes = b""
    announced_as_test: bool = False
    """Whether the primary notification of this identifier and serial number had the warning type "test"."""

    @property
    def primary(self) -> bool:
        return self.warning_type is not None

    @property
    def pair(self) -> tuple[int, int]:
        return self.message_id, self.serial


@dataclass
class Partial:
    began: float
    segments: dict[int, rrc.Sib11 | rrc.Sib12] = field(default_factory=dict)

    @property
    def last(self) -> int | None:
        return next((number for number, segment in self.segments.items() if segment.last), None)

    @property
    def missing(self) -> str:
        last = self.last
        gaps = [str(n) for n in range(max(self.segments) if last is None else last) if n not in self.segments]
        return ", ".join(gaps + ["the last"] * (last is None))


class Reassembly:
    def __init__(self) -> None:
        self.partial: dict[tuple[type, int, int], Partial] = {}

    def add(self, block: rrc.Sib, now: float) -> Heard | None:
        if isinstance(block, rrc.Sib10):
            return Heard(message_id=block.message_id, serial=block.serial, warning_type=block.warning_type)
        key = type(block), block.message_id, block.serial
        for other, partial in list(self.partial.items()):
            displaced = other != key and other[0] is key[0] and isinstance(block, rrc.Sib11)  # one at a time
            if displaced or now >= partial.began + KEEP_SECONDS:
                del self.partial[other]
        if key not in self.partial and len(self.partial) >= _MAX_AT_ONCE:
            del self.partial[next(iter(self.partial))]
        partial = self.partial.setdefault(key, Partial(now))
        partial.segments[block.number] = block
        if (last := partial.last) is None or partial.missing:
            return None
        del self.partial[key]
        segments = [partial.segments[number] for number in range(last + 1)]
        return Heard(
            message_id=block.message_id,
            serial=block.serial,
            dcs=segments[0].dcs,
            content=b"".join(segment.content for segment in segments),
            coordinates=b"".join(s.coordinates or b"" for s in segments if isinstance(s, rrc.Sib12)),
        )
