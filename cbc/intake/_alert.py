"""An alert, as JSON (docs/api.md)."""

import re
from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, WithJsonSchema, model_validator

from sbcap._validation import Strict
from sbcap.cbs import message_class, parse_message_id

from .._requests import MAX_PERIOD
from ._area import Area


def format_time(seconds: float) -> str:
    return (
        datetime.fromtimestamp(seconds, UTC)
        .isoformat(timespec="milliseconds")
        .replace(".000", "")
        .replace("+00:00", "Z")
    )


def parse_ids(text: str) -> list[range]:
    """Message identifiers, such as `4370-4382,4396`. Raises `ValueError`."""
    ranges = []
    for item in text.split(","):
        ends = re.fullmatch(r"\s*([0-9]\w*)\s*-\s*([0-9]\w*)\s*", item)
        first, last = map(parse_message_id, ends.groups() if ends else (item, item))
        if last < first:
            raise ValueError(f"the range {item.strip()} runs backwards")
        ranges.append(range(first, last + 1))
    return ranges


def _parse_time(value: object) -> float:
    try:
        moment = datetime.fromisoformat(value.strip().upper()) if isinstance(value, str) else None
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None or not 1970 < moment.year < 9999:
        raise ValueError("must be a time with its offset, as 2030-01-01T12:00:00Z")
    return moment.timestamp()


Time = Annotated[
    float,
    BeforeValidator(_parse_time),
    PlainSerializer(format_time),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
MessageId = Annotated[
    int,
    Field(ge=0, le=65535, description="A number, or a name such as monthly-test"),
    BeforeValidator(lambda value: parse_message_id(value) if isinstance(value, str) else value, int | str),
]
Hex = Annotated[str, Field(pattern=r"^([0-9a-fA-F]{2})+$", max_length=10_000)]


class Text(Strict):
    text: Annotated[str, Field(max_length=100_000)]
    language: Annotated[str | None, Field(max_length=35)] = None
    message_id: Annotated[MessageId | None, Field(description="In place of the one that follows from its position")] = (
        None
    )
    dcs: Annotated[int | None, Field(ge=0, le=255, description="In place of the one that follows from the text")] = None
    short_text: Annotated[
        str | None, Field(max_length=1395, description="For GSM and UMTS, under the same serial number")
    ] = None


class Encoded(Strict):
    """Content that is not to be coded here: whole pages, or data to be cut into pages."""

    dcs: Annotated[int, Field(ge=0, le=255)] = 0x44
    pages: Annotated[list[Hex], Field(max_length=15)] = []
    data: Hex | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.pages) == bool(self.data):
            raise ValueError("give either pages or data")
        return self


class Etws(Strict):
    primary: Annotated[bool, Field(description="Send a primary notification. Any text is the secondary")] = True
    type: Annotated[
        Literal["earthquake", "tsunami", "earthquake-and-tsunami", "test", "other"] | None,
        Field(description="By default, that of the message identifier"),
    ] = None
    alert: bool = True
    popup: bool = True


class AlertRequest(Strict):
    message_id: MessageId
    texts: Annotated[list[Text], Field(max_length=16, description="The main language first")] = []
    content: Encoded | None = None
    etws: Etws | None = None
    area: Area
    geofence: Annotated[bool, Field(description="Send the shapes too, so that only handsets inside them show it")] = (
        False
    )
    trigger_seconds: Annotated[
        int | None, Field(ge=0, le=MAX_PERIOD, description="With geofence: how often to send the trigger. 0 for never")
    ] = None
    repeat_seconds: Annotated[int, Field(ge=0, le=MAX_PERIOD, description="0 to broadcast once")] = 60
    broadcasts: Annotated[int | None, Field(ge=1, le=65535, description="End after this many")] = None
    starts: Time | None = None
    expires: Time | None = None
    scope: Literal["plmn", "tracking-area", "cell", "cell-immediate"] = "plmn"

    @model_validator(mode="after")
    def _check(self) -> Self:
        etws = message_class(self.message_id).etws
        if self.texts and self.content:
            raise ValueError("give texts or content, not both")
        if self.etws and not etws:
            raise ValueError(f"etws: {self.message_id} is no ETWS identifier")
        if not self.texts and not self.content and not (etws and (self.etws or Etws()).primary):
            raise ValueError("texts: there is nothing to broadcast")
        if any(text.message_id is not None and message_class(text.message_id).etws != etws for text in self.texts):
            raise ValueError("texts: ETWS and other identifiers cannot share an alert")
        if etws and len(self.texts) > 1:
            raise ValueError("texts: a cell carries one ETWS warning at a time, so put all languages in one text")
        area = self.area
        if self.geofence and etws:
            raise ValueError("geofence: an ETWS warning has no place for coordinates")
        if self.geofence and (area.whole_network or area.cells or area.tais or area.emergency_areas or area.geocodes):
            raise ValueError(
                "geofence: the area must be circles and polygons alone, or handsets in the rest would hide it"
            )
        if self.trigger_seconds and not self.geofence:
            raise ValueError("trigger_seconds: it needs geofence")
        if self.repeat_seconds == 0 and (self.broadcasts or 1) > 1:
            raise ValueError("broadcasts: with repeat_seconds 0 there is only one")
        if self.starts is not None and self.expires is not None and self.expires <= self.starts:
            raise ValueError("expires: it is not after starts")
        return self


class StopAllRequest(Strict):
    area: Area


class Changes(Strict):
    """What a sender may put in place of a notice's own."""

    message_id: MessageId | None = None
    text: Annotated[str | None, Field(min_length=1, max_length=100_000)] = None
    expires: Time | None = None
