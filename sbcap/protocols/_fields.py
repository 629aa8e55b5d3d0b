"""A message's fields as JSON, with its content read."""

import dataclasses
from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, TypeVar

from .. import cbs, identities
from .._errors import DecodeError
from ._cbsp_types import CellId
from ._message import Message
from ._reading import Reading

T = TypeVar("T")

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
    if type(value) in (int, bool, str):
        return value
    if hasattr(value, "written"):
        return value.written()
    if isinstance(value, Enum):
        return value.name.lower().replace("_", "-")
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, _IDENTITIES):
        return str(value)
    if dataclasses.is_dataclass(value):
        members = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {name: to_json(member) for name, member in members if member is not None}
    if hasattr(value, "_asdict"):
        return {name: to_json(member) for name, member in value._asdict().items()}
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [to_json(item) for item in value]
    return value


def fields_to_json(reading: Reading, payload: Payload) -> dict[str, Any]:
    fields = {
        name: {AREA_KINDS[type(value)]: to_json(value)} if name.startswith("warning_area") else to_json(value)
        for name, value in reading.fields.items()
    }
    if payload.content and not payload.trigger and (text := payload.content.text) is not None:
        fields |= {"text": text, "language": payload.content.language}
    if payload.trigger:
        fields["trigger"] = to_json(payload.trigger)
    if payload.coordinates:
        fields["geofence"] = to_json(payload.coordinates)
    if isinstance(reading.message, Message):
        fields |= {"unknown_ies": to_json(reading.message.unknown_ies)} if reading.message.unknown_ies else {}
    elif reading.message:
        fields["ies"] = to_json(reading.message.ies)
    return fields
