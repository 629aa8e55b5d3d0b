"""A message's fields as JSON, with its content read."""

import dataclasses
from collections.abc import Callable, Sequence
from enum import Enum
from functools import cache, partial
from operator import methodcaller
from typing import Any, TypeVar

from .. import cbs, identities
from .._errors import DecodeError
from ._cbsp_types import CellId
from ._message import Message
from ._reading import Reading

T = TypeVar("T")

_PLAIN = frozenset({int, bool, str, float})
_AREAS = "warning_area", "warning_area_5gs"
_IDENTITIES = (
    identities.Plmn,
    identities.Tai,
    identities.Tai5gs,
    identities.Ecgi,
    identities.NrCgi,
    identities.GlobalEnbId,
    identities.GlobalNgEnbId,
    identities.GlobalGnbId,
    identities.Sai,
    CellId,
)
AREA_KINDS: dict[type, str] = {
    identities.CellList: "cells",
    identities.NrCellList: "nr_cells",
    identities.TaiList: "tais",
    identities.Tai5gs: "tai_5gs",
    identities.Tai5gsList: "tais_5gs",
    identities.EmergencyAreaList: "emergency_areas",
}


class Payload:
    """What the IEs that are octets to the protocol mean to a handset. `problems` says what could not be read."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.problems: list[str] = []
        self.content = self.trigger = self.coordinates = None
        if "content" in fields and "dcs" not in fields:
            self.problems.append("the content has no data coding scheme, so no eNB broadcasts it")
        elif "content" in fields and not fields.get("content_not_valid"):
            self.content = self._read(lambda: cbs.Content(fields["dcs"], fields["content"]))
        if (content := self.content) and fields.get("message_id") == cbs.TRIGGER_MESSAGE_ID:
            self.trigger = self._read(lambda: cbs.GeofenceTrigger.from_content(content))
        if "coordinates" in fields:
            self.coordinates = self._read(lambda: cbs.Coordinates.decode(fields["coordinates"]), "coordinates: ")

    def _read(self, read: Callable[[], T], prefix: str = "") -> T | None:
        try:
            return read()
        except DecodeError as error:
            self.problems.append(f"{prefix}{error}")
            return None


def to_json(value: Any) -> Any:
    kind: type = type(value)
    return value if kind in _PLAIN else _converter(kind)(value)


@cache
def _converter(kind: Any) -> Callable[[Any], Any]:
    """The form of a value follows from its type, so that is looked at only once."""
    if hasattr(kind, "written"):
        return methodcaller("written")
    if issubclass(kind, Enum):
        return lambda value: value.name.lower().replace("_", "-")
    if issubclass(kind, bytes):
        return bytes.hex
    if issubclass(kind, _IDENTITIES):
        return str
    if dataclasses.is_dataclass(kind):
        return partial(_members, [field.name for field in dataclasses.fields(kind)])
    if hasattr(kind, "_asdict"):
        return lambda value: {name: to_json(member) for name, member in value._asdict().items()}
    if issubclass(kind, Sequence) and not issubclass(kind, str):
        return lambda value: [to_json(item) for item in value]
    return lambda value: value


def _members(names: list[str], value: Any) -> dict[str, Any]:
    members = {}
    for name in names:
        if (member := getattr(value, name)) is not None:
            members[name] = member if type(member) in _PLAIN else to_json(member)
    return members


def fields_to_json(reading: Reading, payload: Payload) -> dict[str, Any]:
    fields = reading.fields.copy()
    for name, value in fields.items():
        kind: type = type(value)
        if kind not in _PLAIN:
            form = _converter(kind)(value)
            fields[name] = {AREA_KINDS[kind]: form} if name in _AREAS else form
    if payload.content and not payload.trigger and (text := payload.content.text) is not None:
        fields["text"], fields["language"] = text, payload.content.language
    if payload.trigger:
        fields["trigger"] = to_json(payload.trigger)
    if payload.coordinates:
        fields["geofence"] = to_json(payload.coordinates)
    if isinstance(reading.message, Message):
        if reading.message.unknown_ies:
            fields["unknown_ies"] = to_json(reading.message.unknown_ies)
    elif reading.message:
        fields["ies"] = to_json(reading.message.ies)
    return fields
