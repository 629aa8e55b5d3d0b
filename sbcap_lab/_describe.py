"""A PDU as an engineer wants to read it."""

import json
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from typing import Any

from sbcap import cbs, identities
from sbcap.protocols import AreaReport, AreaReport5gs, CriticalityDiagnostics, Message, Reading, cbsp, ngap, s1ap, sabp
from sbcap.protocols._fields import Payload, to_json
from sbcap.protocols._values import NumberedCause

from ._console import count
from .captures._dialects import periods

TITLES = {"sbcap": "SBc-AP", "s1ap": "S1AP", "ngap": "NGAP", "cbsp": "CBSP", "sabp": "SABP"}

_SHOWN = 12
_SCOPES = ("cell-wide, shown at once", "PLMN-wide", "tracking-area-wide", "cell-wide")
NOUNS: dict[type, str] = {
    identities.CellList: "cell",
    identities.CellCountList: "cell",
    identities.NrCellList: "NR cell",
    identities.NrCellCountList: "NR cell",
    identities.TaiList: "tracking area",
    identities.Tai5gsList: "5GS tracking area",
    identities.EmergencyAreaList: "emergency area",
    identities.SaiList: "service area",
}
_LABELS = {
    "dcs": "coding scheme",
    "number_of_broadcasts": "broadcasts",
    "extended_repetition_period": "extended period",
}
_SPELLINGS = {
    word.lower(): word
    for word in [
        "TAIs",
        "TAs",
        "eNB",
        "eNBs",
        "gNB",
        "gNBs",
        "5GS",
        "NR",
        "RAN",
        "RAT",
        "OMC",
        "MME",
        "AMF",
        "GUAMIs",
        "PLMNs",
        "UE",
        "UEs",
        "DRX",
        "GUMMEIs",
    ]
}


def describe_message_id(message_id: int) -> str:
    kind = cbs.message_class(message_id)
    also = [f"{system} {level}" for system, level in (("EU-Alert", kind.eu_alert), ("KPAS", kind.kpas)) if level]
    return "; ".join([f"{message_id} (0x{message_id:04x}), {kind.title}", *also])


def describe_serial(value: int, message_id: int | None) -> str:
    serial = cbs.SerialNumber(value)
    parts = [_SCOPES[serial.scope], f"message code {serial.code}", f"update {serial.update}"]
    if message_id is not None and cbs.message_class(message_id).etws:
        parts += _etws_bits(serial.alert, serial.popup)
    return f"0x{serial:04x}: {', '.join(parts)}"


def message_rows(messages: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    """The messages of an alert or a plan, from their JSON."""
    for message in messages:
        yield "message", describe_message_id(message["message_id"])
        if "serial" in message:
            yield "  serial", describe_serial(message["serial"], message["message_id"])
        if message["primary"]:
            yield "  primary", "an ETWS primary notification"
        if message["dcs"] is not None:
            language = f" ({message['language']})" if message["language"] else ""
            yield f"  text{language}", "(data)" if message["text"] is None else f'"{message["text"]}"'
        if message["coordinates"]:
            yield "  geo-fenced", f"with {len(message['coordinates']) // 2} octets of coordinates"


def listed(items: Sequence[object], noun: str, shown: int = _SHOWN) -> str:
    """Such as `2 cells: 001-01-257, 001-01-258`, cut short where it is long."""
    first = [
        f"{item[0]} ({count(item[1], 'broadcast')})" if isinstance(item, tuple) else str(item) for item in items[:shown]
    ]
    more = [f"and {len(items) - shown:,} more"] if len(items) > shown else []
    return f"{count(len(items), noun)}: {', '.join(first + more)}"


def table(rows: Iterable[tuple[str, str]]) -> Iterator[str]:
    """A label that repeats the one above is left out."""
    above = None
    for label, text in rows:
        yield f"  {'' if label == above and label not in ('problem', 'note') else label:<20} {text}"
        above = label


def label_of(field: str) -> str:
    return _LABELS.get(field) or " ".join(_SPELLINGS.get(word, word) for word in field.split("_"))


def place_of(entry: Any) -> Any:
    """Of an entry in a list of CBSP or SABP."""
    return entry.area if isinstance(entry, sabp.Completed | sabp.Failed | sabp.Load) else getattr(entry, "cell", entry)


def place_noun(entry: Any) -> str:
    return "service area" if isinstance(place_of(entry), identities.Sai) else "cell"


def describe(reading: Reading, payload: Payload, data: bytes = b"") -> Iterator[tuple[str, str]]:
    """The periods of CBSP need `data`, the PDU, which is read in each dialect."""
    fields, seconds = reading.fields, periods(data, reading)
    for name, value in fields.items():
        if name == "content":
            yield from _content(value, payload)
        elif name in seconds:
            yield label_of(name), _period(seconds[name])
        elif name == "number_of_broadcasts" and not value and reading.protocol in ("cbsp", "sabp"):
            yield label_of(name), "0: until stopped"
        else:
            yield from ((label_of(name), line) for line in _field(name, value, fields, payload))
    if isinstance(reading.message, Message):
        if "Request" in reading.message.name and "serial" in fields and not any("area" in name for name in fields):
            routed = fields.keys() & {"tais", "enb", "tais_5gs", "ran_node"} or reading.protocol != "sbcap"
            yield (
                "warning area",
                "none: every cell of each node that gets it" if routed else "none: the whole network",
            )
        for unknown in reading.message.unknown_ies[:_SHOWN]:
            yield f"IE {unknown.id}", f"{unknown.criticality.name.lower()}, {_octets(unknown.value)}"
    elif reading.message:
        for ie in reading.message.ies:
            yield f"IE {ie.id}", f"{ie.criticality.name.lower()}, {_octets(ie.value)}"


def _period(seconds: dict[str, float | None]) -> str:
    words = {name: "invalid" if s is None else f"{s:.10g} s" if s else "0: no limit" for name, s in seconds.items()}
    if len(alike := set(words.values())) == 1:
        return alike.pop()
    return ", or ".join(f"{text} if read as {name}" for name, text in words.items())


def _entry(entry: Any) -> str:
    match entry:
        case cbsp.Completed() | sabp.Completed():
            doubt = "" if entry.info in (None, cbsp.CountInfo.VALID) else f", {_words(entry.info)}"
            return f"{place_of(entry)} ({count(entry.broadcasts, 'broadcast')}{doubt})"
        case cbsp.Failed() | sabp.Failed():
            return f"{place_of(entry)}: {entry.cause.describe()}"
        case cbsp.Load():
            return f"{entry.cell} ({entry.first}% and {entry.second}%)"
        case sabp.Load():
            return f"{entry.area} ({entry.available_bandwidth:,} bit/s free)"
    return str(entry)


def _field(name: str, value: Any, fields: dict[str, Any], payload: Payload) -> Iterable[str]:
    match name:
        case "message_id":
            return [describe_message_id(value)]
        case "serial" | "old_serial":
            return [describe_serial(value, fields.get("message_id"))]
        case "repetition_period" | "extended_repetition_period":
            return [f"{value} s" if value else "0: no repetition"]
        case "number_of_broadcasts" if value == 0:
            repeats = fields.get("repetition_period") or fields.get("extended_repetition_period")
            return ["0: until stopped" if repeats and fields.get("concurrent") else "0: no text is broadcast"]
        case "dcs":
            return [_coding(cbs.CodingScheme(value))]
        case "warning_type":
            primary = cbs.WarningType.decode(value)
            kind = _words(primary.kind) if isinstance(primary.kind, Enum) else f"reserved type {primary.kind}"
            return [", ".join([f"ETWS primary notification: {kind}", *_etws_bits(primary.alert, primary.popup)])]
        case "cells" if value == cbsp.WHOLE_BSS:
            return ["the whole BSS"]
        case "cells" | "completed" | "failures" | "loads" if isinstance(value, tuple):
            return [listed([*map(_entry, value)], place_noun(value[0])) if value else "none"]
        case "coordinates" if payload.coordinates:
            return _shapes(payload.coordinates)
        case "empty_enbs" | "empty_ran_nodes":
            return [listed(value, "node")]
        case "served_gummeis":
            return [
                f"PLMN {_commas(item.plmns)}; group {_commas(item.group_ids)}; code {_commas(item.mme_codes)}"
                for item in value
            ]
        case "supported_tas":
            return [listed([tai for area in value for tai in area.tais], "tracking area")]
    return _value(value)


def _value(value: Any) -> Iterator[str]:
    match value:
        case AreaReport() | AreaReport5gs():
            groups = [("", value.cells)] if value.cells else []
            groups += [(f"in tracking area {tai}, ", cells) for tai, cells in value.by_tai or ()]
            groups += [(f"in emergency area {area}, ", cells) for area, cells in value.by_emergency_area or ()]
            yield from (where + listed(cells, NOUNS[type(cells)]) for where, cells in groups[:_SHOWN])
            yield from (
                [f"and {len(groups) - _SHOWN:,} more areas"] if len(groups) > _SHOWN else [] if groups else ["no cell"]
            )
        case identities.PackedList():
            yield listed(value, NOUNS[type(value)])
        case CriticalityDiagnostics():
            about = value.procedure_code, value.triggering_message, value.procedure_criticality
            labels = "procedure ", "", "criticality "
            parts = [f"{label}{_words(part)}" for label, part in zip(labels, about, strict=True) if part is not None]
            yield from [", ".join(parts)] if parts else [] if value.ies else ["empty"]
            yield from (
                f"IE {ie.ie_id} {_words(ie.error)} (criticality {_words(ie.criticality)})" for ie in value.ies or ()
            )
        case NumberedCause():
            yield value.describe()
        case (
            s1ap.RadioNetworkCause()
            | s1ap.TransportCause()
            | s1ap.NasCause()
            | s1ap.ProtocolCause()
            | s1ap.MiscCause()
            | ngap.RadioNetworkCause()
            | ngap.NasCause()
            | ngap.MiscCause()
        ):
            yield f"{_words(value)} ({type(value).__name__.removesuffix('Cause')})"
        case True:
            yield "yes"
        case bytes():
            yield _octets(value)
        case _:
            shown = to_json(value)
            yield shown if isinstance(shown, str) else json.dumps(shown)


def _content(octets: bytes, payload: Payload) -> Iterator[tuple[str, str]]:
    content = payload.content
    if payload.trigger:
        against = "the union of their areas" if payload.trigger.shared_area else "its own area"
        alerts = ", ".join(f"{message_id}/0x{serial:04x}" for message_id, serial in payload.trigger.alerts)
        yield "trigger", f"test again, each against {against}: {alerts}"
    elif content is None:
        yield "content", _octets(octets)
    elif (text := content.text) is None:
        yield "content", f"{count(len(content.pages), 'page')}, {_octets(content.data)}"
    else:
        language = f", language {content.language}" if content.language else ""
        yield "content", f"{count(len(content.pages), 'page')}, {count(len(text), 'character')}{language}"
        yield "text", f'"{text}"'


def _coding(dcs: cbs.CodingScheme) -> str:
    notes = (
        (dcs.language, f"language {dcs.language}"),
        (dcs.language_in_text, "language before the text"),
        (dcs.compressed, "compressed"),
        (dcs.has_header, "with a user data header"),
        (dcs.message_class is not None, f"class {dcs.message_class}"),
        (dcs.reserved, "a reserved value"),
    )
    return ", ".join([f"0x{dcs:02x}: {dcs.alphabet.value}", *(note for applies, note in notes if applies)])


def _shapes(coordinates: cbs.Coordinates) -> Iterator[str]:
    def place(point: cbs.Point) -> str:
        return f"{point.latitude:.4f},{point.longitude:.4f}"

    for shape in coordinates.shapes:
        if isinstance(shape, cbs.Circle):
            yield f"circle of {shape.radius_m:,.0f} m around {place(shape.centre)}"
        else:
            yield f"polygon of {len(shape.points)} points: {' '.join(map(place, shape.points))}"
    if (wait := coordinates.max_wait_s) is not None:
        yield f"wait for a position: {'as the handset likes' if wait == 255 else f'at most {wait} s'}"


def _commas(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))


def _etws_bits(alert: bool, popup: bool) -> list[str]:
    return ["alert" if alert else "no alert", "popup" if popup else "no popup"]


def _words(value: object) -> str:
    return value.name.lower().replace("_", " ") if isinstance(value, Enum) else str(value)


def _octets(octets: bytes) -> str:
    return f"{count(len(octets), 'octet')}: {octets[:50].hex()}{'...' * (len(octets) > 50)}"
