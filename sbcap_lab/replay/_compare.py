"""Recorded against live, leaving out what may rightly vary."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sbcap.identities import Ecgi
from sbcap.protocols import Reading, sbc_ap

from .._describe import listed
from .._differences import differences
from .._gist import cells_in

WHOLE, INDICATIONS = "message", "indications"
FIELDS = frozenset(
    {WHOLE, INDICATIONS, "ppid", "faults", "cells"}.union(*(d.blank for d in sbc_ap.PROTOCOL.declarations.values()))
)


class Mismatch(NamedTuple):
    frame: int | None
    """None for a live PDU that the capture has no place for."""
    message: str
    warning: str | None
    field: str
    recorded: str
    live: str


def compared(reading: Reading, ppid: int) -> dict[str, Any]:
    """Of diagnostics only the IEs count, since the standard makes the rest optional."""
    fields: dict[str, Any] = {**reading.fields, "ppid": ppid}
    if diagnostics := fields.pop("diagnostics", None):
        fields["diagnostics"] = tuple(sorted(diagnostics.ies or (), key=lambda item: item.ie_id)) or None
    fields["faults"] = ", ".join(sorted({problem.fault.value for problem in reading.problems})) or None
    return fields


def field_differences(recorded: dict[str, Any], live: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    return ((difference.field, *difference.shown()) for difference in differences(recorded, live))


@dataclass
class Results:
    """All the indications about one warning. How they are split, ordered and grouped means nothing, nor do counts."""

    cells: set[Ecgi] = field(default_factory=set)
    empty_enbs: set[object] = field(default_factory=set)
    faults: set[str] = field(default_factory=set)
    heard: bool = False

    def add(self, reading: Reading) -> None:
        self.heard = True
        self.cells.update(map(Ecgi.from_packed, cells_in(reading.fields)))
        self.empty_enbs.update(reading.fields.get("empty_enbs", ()))
        self.faults.update(problem.fault.value for problem in reading.problems)

    def against(self, live: "Results") -> Iterator[tuple[str, str, str]]:
        if self.heard != live.heard:
            yield INDICATIONS, "some" if self.heard else "none", "some" if live.heard else "none"
            return
        for name, noun in ("cells", "cell"), ("empty_enbs", "eNB"):
            ours, theirs = getattr(self, name), getattr(live, name)
            if ours != theirs:
                yield name, _beyond(ours, theirs, noun), _beyond(theirs, ours, noun)
        if self.faults != live.faults:
            yield "faults", ", ".join(sorted(self.faults)) or "absent", ", ".join(sorted(live.faults)) or "absent"


def _beyond(one: set[Any], other: set[Any], noun: str) -> str:
    extra = sorted(map(str, one - other), key=lambda name: (len(name), name))
    return f"{len(one):,}" + (f"; only here, {listed(extra, noun, shown=4)}" if extra else "")
