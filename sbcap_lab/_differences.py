"""How two messages differ, field by field."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from sbcap.identities import PackedList
from sbcap.protocols import s1ap
from sbcap.protocols._fields import to_json

from ._describe import NOUNS, listed


class Difference(NamedTuple):
    field: str
    before: Any
    after: Any
    """None, in either, where the field is absent."""

    def shown(self) -> tuple[str, str]:
        """Of long octet strings, from where they part."""
        before, after = self.before, self.after
        if isinstance(before, bytes) and isinstance(after, bytes) and max(len(before), len(after)) > _OCTETS:
            at = next(
                (i for i, (a, b) in enumerate(zip(before, after, strict=False)) if a != b), min(map(len, self[1:]))
            )
            one, other = (
                f"{len(v):,} octets, with {v[at : at + 8].hex() or 'nothing'} at {at}" for v in (before, after)
            )
            return one, other
        return show(before), show(after)


_OCTETS = 16


def differences(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[Difference]:
    """The order within a list of cells or areas means nothing."""
    for name in dict.fromkeys([*before, *after]):
        one, other = before.get(name), after.get(name)
        lists = isinstance(one, PackedList) and type(one) is type(other)
        if one != other and not (lists and {*before[name]} == {*after[name]}):
            yield Difference(name, one, other)


def show(value: object) -> str:
    if value is None:
        return "absent"
    if isinstance(value, PackedList):
        return listed(value, NOUNS[type(value)], shown=4)
    if isinstance(value, bytes) and len(value) > _OCTETS:
        return f"{len(value):,} octets"
    plain = to_json(value)
    text = "present" if plain is True else plain if isinstance(plain, str) else json.dumps(plain)
    return text if len(text) <= 200 else f"{text[:200]}..."


def as_forwarded(request: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that S1AP must carry for those of an SBc-AP request (TS 29.168 4.3.3.2, 4.3.3A.2)."""
    fields = {"kill_all" if name == "stop_all" else name: value for name, value in request.items()}
    if fields.get("repetition_period") == 4096:
        fields["repetition_period"] = 4095
    carried = s1ap.WriteReplaceWarningRequest.declaration.blank.keys() | s1ap.KillRequest.declaration.blank.keys()
    return {name: value for name, value in fields.items() if name in carried}
