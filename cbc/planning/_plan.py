"""An alert's plan: its messages, their time on air, and their target."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sbcap.cbs import TRIGGER_MESSAGE_ID, Content, EtwsKind, GeofenceTrigger, Scope, WarningType, message_class
from sbcap.cbs._coding import language_code
from sbcap.cells import CellTable
from sbcap.cells._boundaries import Boundaries
from sbcap.identities import Radio

from ..intake import AlertRequest, Area, format_time
from ..intake._alert import Etws
from ._contents import contents_of
from ._geofence import coordinates_of
from ._target import Target
from ._targeting import SizeLimits, find_target, needs_cell_list

MAX_COUNT = 65535
_ONCE_SECONDS = 60
"""How long an alert that is broadcast once stays active, for late links and restarted cells."""
OVERHEAD_OCTETS = 110
"""Of a request apart from its content and the items of its lists."""
_LAST_TIME = 253_370_764_800
NATIONAL_IDS = 4370, 4383
_FIRST_ETWS_ID = 4352


@dataclass(frozen=True, slots=True, kw_only=True)
class Draft:
    """A message that has no serial number yet."""

    message_id: int
    language: str | None = None
    text: str | None = None
    short_text: str | None = None
    """For radios that take only a short one. It has the same serial number (ATIS-0700010 5.2, requirement 12)."""
    dcs: int | None = None
    content: bytes | None = None
    warning_type: bytes | None = None
    coordinates: bytes | None = None
    period: int = 0
    starts: float
    ends: float = math.inf

    @property
    def urgent(self) -> bool:
        """Whether it overtakes queued work (TS 22.268 4.2, 5.4)."""
        return self.warning_type is not None or self.message_id in NATIONAL_IDS

    @property
    def replaces_others(self) -> bool:
        return message_class(self.message_id).etws

    @property
    def is_endless(self) -> bool:
        """Whether it can go with a count of 0, until stopped. That needs the concurrent indicator."""
        return bool(self.period) and self.ends == math.inf and not self.replaces_others

    @property
    def broadcasts(self) -> int:
        """How often it is broadcast, as far as one count reaches. 0 is until it is stopped."""
        if not self.period:
            return 1
        if self.is_endless:
            return 0
        return max(1, math.ceil(min((self.ends - self.starts) / self.period, MAX_COUNT)))

    @property
    def radios(self) -> list[Radio]:
        """GSM and UMTS have no geo-fencing, and so no use for its trigger."""
        return [radio for radio in Radio if radio.has_sibs or self.message_id != TRIGGER_MESSAGE_ID]

    def short_content(self) -> tuple[int, bytes] | None:
        """The coding scheme and pages for GSM and UMTS. Raises `ValueError` if the short text cannot be coded."""
        if self.short_text:
            short = Content.from_text(self.short_text, self.language)
            return int(short.dcs), short.octets
        return None if self.dcs is None or self.content is None else (self.dcs, self.content)

    @property
    def is_test(self) -> bool:
        """Whether it is a test, by its identifier or by its ETWS warning type."""
        is_drill = self.warning_type is not None and WarningType.decode(self.warning_type).kind is EtwsKind.TEST
        return is_drill or message_class(self.message_id).test


@dataclass(frozen=True, slots=True)
class Plan:
    drafts: tuple[Draft, ...]
    target: Target
    notes: tuple[str, ...] = ()
    serial_bits: tuple[Scope, bool, bool] = Scope.PLMN, False, False
    """The scope, and for ETWS the alert and popup bits."""
    unresolved: bool = False
    """The area has shapes or geocodes, and there is no cell list to look them up in."""
    trigger_seconds: int = 0

    def trigger(self, serials: Sequence[int]) -> Draft | None:
        """The geo-fencing trigger for its messages, once they have these numbers.

        Cells repeat it like any message, so it ends with its alert and goes on without the CBC. Handsets act on
        each repetition (ATIS-0700036 B.1).
        """
        first = self.drafts[0]
        if not self.trigger_seconds or first.starts + self.trigger_seconds >= first.ends:
            return None
        content = GeofenceTrigger(zip((draft.message_id for draft in self.drafts), serials, strict=True)).to_content()
        return Draft(
            message_id=TRIGGER_MESSAGE_ID,
            dcs=int(content.dcs),
            content=content.octets,
            period=self.trigger_seconds,
            starts=first.starts + self.trigger_seconds,
            ends=first.ends,
        )

    def to_json(self) -> dict[str, Any]:
        """As a dry run shows it."""
        parts, cells = self.target.parts, len(self.target.keys)
        if self.unresolved:
            reason = "its shapes and geocodes need a cell list, so its cells are not known"
        elif not parts:
            reason = NO_CELLS
        else:
            reason = f"it goes to {cells:,} cell(s)" + (
                "" if self.target.listed else " that are known, and to any others in its area"
            )
        messages = [
            {"message_id": d.message_id, "language": d.language, "dcs": d.dcs, "text": d.text}
            | {"short_text": d.short_text, "coordinates": d.coordinates and d.coordinates.hex()}
            | {"pages": d.content[0] if d.content else 0, "primary": d.warning_type is not None}
            for d in self.drafts
        ]
        first = self.drafts[0]
        return {
            "action": "broadcast" if parts or self.unresolved else "none",
            "reason": reason,
            "cells": cells,
            "messages": messages,
            "starts": format_time(first.starts),
            "expires": None if first.ends == math.inf else format_time(first.ends),
            "repeat_seconds": first.period,
            "broadcasts": first.broadcasts,
            "requests": len(parts),
            "pools": sorted({part.pool or "*" for part in parts}),
            "notes": [note for note in self.notes if note != reason],
        }


NO_CELLS = "no cell lies in the area, so nothing is broadcast"


def plan_alert(
    alert: AlertRequest,
    table: CellTable | None,
    limits: SizeLimits,
    now: float,
    boundaries: Boundaries | None = None,
    trigger_seconds: int = 0,
) -> Plan:
    """`trigger_seconds` is for an alert that names none. Raises `ValueError`, naming the member at fault."""
    starts = max(now, alert.starts or now)
    if alert.expires is not None and alert.expires <= now:
        raise ValueError(f"expires: {format_time(alert.expires)} has passed")
    ends = alert.expires or math.inf
    if alert.broadcasts or not alert.repeat_seconds:
        ends = min(ends, starts + ((alert.broadcasts or 1) * alert.repeat_seconds or _ONCE_SECONDS))
    if _LAST_TIME < ends < math.inf:
        raise ValueError("broadcasts: they would last beyond the year 9999")
    etws = alert.etws or Etws() if message_class(alert.message_id).etws else None
    notes: list[str] = []
    coordinates = coordinates_of(alert.area, notes) if alert.geofence else None
    drafts = tuple(
        Draft(
            message_id=message_id,
            language=(content and (content.language or (text and text.language and language_code(text.language))))
            or None,
            text=text.text if text else content.text if content else None,
            short_text=text.short_text if text else None,
            dcs=int(content.dcs) if content else None,
            content=content.octets if content else None,
            warning_type=_primary(alert.message_id, etws),
            coordinates=coordinates,
            period=alert.repeat_seconds,
            starts=starts,
            ends=ends,
        )
        for message_id, text, content in contents_of(alert)
    )
    octets = OVERHEAD_OCTETS + max(len(d.content or b"") for d in drafts) + (len(coordinates) + 8 if coordinates else 0)
    target, remarks = find_target(alert.area, table, limits, octets, boundaries)
    target = target.only(drafts[0].radios)
    notes += remarks
    for index, draft in enumerate(drafts) if not all(radio.has_sibs for radio in target.routes) else ():
        try:
            draft.short_content()
        except ValueError as error:
            raise ValueError(f"texts[{index}].short_text: {error}") from None
        notes += ["GSM and UMTS have no geo-fencing, so their whole cells show it"] * bool(coordinates and not index)
    trigger = 0 if not coordinates else trigger_seconds if alert.trigger_seconds is None else alert.trigger_seconds
    if trigger and starts + trigger < ends:
        notes.append(f"a geo-fencing trigger ({TRIGGER_MESSAGE_ID}) follows it every {trigger:,} s")
    if any(d.language is None and message_class(d.message_id).additional_language for d in drafts):
        notes.append(
            "handsets show an additional language only to those who chose it, so a text that names none is hidden"
        )
    unresolved = table is None and needs_cell_list(alert.area)
    if not target.parts and not unresolved:
        notes.insert(0, NO_CELLS)
    if ends == math.inf:
        notes.append("it has no expiry, so cells broadcast it until it is cancelled; stopping the CBC does not end it")
    bits = Scope[alert.scope.upper().replace("-", "_")], bool(etws and etws.alert), bool(etws and etws.popup)
    return Plan(drafts, target, tuple(notes), bits, unresolved, trigger)


def plan_stop_all(
    area: Area, table: CellTable | None, limits: SizeLimits, now: float, boundaries: Boundaries | None = None
) -> Plan:
    """Its identifier, that of the monthly test, and its serial number serve only to match the answers."""
    target, notes = find_target(area, table, limits, OVERHEAD_OCTETS, boundaries)
    return Plan(
        (Draft(message_id=4380, starts=now),), target, tuple(notes), unresolved=table is None and needs_cell_list(area)
    )


def _primary(message_id: int, etws: Etws | None) -> bytes | None:
    if etws and etws.type == "test" and not etws.primary and not message_class(message_id).test:
        raise ValueError(f"etws: without a primary notification, nothing would mark {message_id} as a test")
    if not etws or not etws.primary:
        return None
    if etws.type:
        kind = EtwsKind[etws.type.upper().replace("-", "_")]
    elif message_id - _FIRST_ETWS_ID in list(EtwsKind):
        kind = EtwsKind(message_id - _FIRST_ETWS_ID)
    else:
        kind = EtwsKind.TEST if message_class(message_id).test else EtwsKind.OTHER
    return WarningType(kind, etws.alert, etws.popup).encode()
