"""What is wrong with what a write request asks to have broadcast."""

import re
from collections.abc import Iterator
from typing import Any

from sbcap import DecodeError
from sbcap.cbs import TRIGGER_MESSAGE_ID, Alphabet, Content, Family, _gsm7, message_class
from sbcap.cbs._content import PAGE_OCTETS
from sbcap.protocols import Reading
from sbcap.protocols._fields import Payload

from ._rules import Fault

_PAGE_SEPTETS = 93
_GARBLED = {
    "àà": "as when each octet of a UTF-8 character becomes 0x7f",
    "[ÃÂÐÑ][\x80-\xbf]": "as when UTF-8 is read as Latin-1",
    "\ufffd": "which is an escape or a surrogate without its other half, or a character that was lost",
}


def request_faults(reading: Reading) -> Iterator[Fault]:
    """Nothing for any other message. The CBC's choices are judged only where it has sent them itself."""
    fields = reading.fields
    if not fields.keys() >= {"message_id", "repetition_period", "number_of_broadcasts"}:
        return
    if reading.protocol in ("cbsp", "sabp"):
        yield from _identifier(fields)
        if fields.keys() >= {"content", "dcs"} and not fields.get("content_not_valid"):
            yield from _content(fields)
        return
    if "content" in fields:
        yield from _schedule(fields, reading.protocol)
    if ("content" in fields) != ("dcs" in fields):
        has, lacks = ("content", "coding scheme")[:: 1 if "content" in fields else -1]
        yield "nothing-to-broadcast", f"its {has} comes with no {lacks}, so no text is broadcast"
    elif "content" in fields:
        yield from _content(fields)
    elif "warning_type" not in fields:
        yield "nothing-to-broadcast", "it has neither content nor a warning type"
    if "coordinates" in fields:
        yield from (("geofence", text) for text in Payload({"coordinates": fields["coordinates"]}).problems)
    if reading.protocol == "sbcap":
        yield from _choices(fields)


def _schedule(fields: dict[str, Any], protocol: str) -> Iterator[Fault]:
    period, times = (
        fields.get("extended_repetition_period") or fields["repetition_period"],
        fields["number_of_broadcasts"],
    )
    if period == 0 and times != 1:
        yield "period-count", f"with a period of 0 only 1 broadcast is possible, not {times}; nothing goes on air"
    elif times == 0 and not fields.get("concurrent"):
        yield "period-count", "0 broadcasts means until stopped only with the concurrent indicator; nothing goes on air"
    if fields["repetition_period"] == 4096 and protocol != "ngap":
        yield "period-count", "a CBC sends a period of at most 4095; longer ones go in the extended period"


def _choices(fields: dict[str, Any]) -> Iterator[Fault]:
    kind, concurrent = message_class(fields["message_id"]), fields.get("concurrent")
    if kind.etws and concurrent:
        yield "concurrent", "an ETWS warning goes without the concurrent indicator"
    elif not kind.etws and not concurrent:
        yield "concurrent", "it lacks the concurrent indicator, so it replaces every other warning in its cells"
    yield from _identifier(fields)
    if "security_information" in fields:
        yield "obsolete-ie", "a current CBC does not send Warning Security Information"
    if "tais" in fields and "warning_area" not in fields:
        yield "wider-area", "with no Warning-Area-List, those eNBs also use their cells in other tracking areas"


def _identifier(fields: dict[str, Any]) -> Iterator[Fault]:
    kind = message_class(fields["message_id"])
    if kind.family is Family.RESERVED:
        yield "message-id", f"identifier {fields['message_id']} is {kind.title}"
    elif "warning_type" in fields and not kind.etws and kind.family is not Family.EPWS:
        yield "message-id", f"identifier {fields['message_id']} is not of ETWS, and yet it has a warning type"


def _content(fields: dict[str, Any]) -> Iterator[Fault]:
    try:
        content = Content(fields["dcs"], fields["content"])
    except DecodeError as error:
        yield "pages", str(error)
        return
    if fields["message_id"] == TRIGGER_MESSAGE_ID:
        trigger = {name: fields[name] for name in ("message_id", "dcs", "content")}
        yield from (("geofence", text) for text in Payload(trigger).problems)
        return
    pages, faults = list(content._split()), dict[str, str]()
    for number, (used, padding) in enumerate(pages, 1):
        for rule, text in _page(content, used, padding, number == len(pages)):
            faults.setdefault(rule, f"page {number} {text}")  # the first tells enough
    yield from faults.items()
    for pattern, why in _GARBLED.items() if "pages" not in faults else ():
        if found := re.search(pattern, content.text or ""):
            yield "garbled-text", f"the text has {found[0]!r}, {why}"


def _page(content: Content, used: bytes, padding: bytes, last: bool) -> Iterator[Fault]:
    if not used:
        yield "pages", "has an information length of 0, so handsets read nothing of it"
    elif content.dcs.compressed and padding.strip(b"\xff"):
        yield "padding", f"is compressed, and padded with {padding[:4].hex()}, not with ff (9.5)"
    elif not content.dcs.is_text:
        return
    elif content.dcs.alphabet is Alphabet.UCS2:
        if len(used) % 2:
            yield "pages", f"has {len(used)} octets of UCS-2, which is half a character too many or too few"
        elif padding.replace(b"\0\r", b""):
            yield "padding", f"is padded with {padding[:4].hex()}, not with 000d"
    else:
        septets, spare = _gsm7.unpack(used + padding), (used + padding)[-1] >> 3
        filler = septets[8 * len(used) // 7 : _PAGE_SEPTETS]
        if len(used) == PAGE_OCTETS and not last and spare not in (0, 0x0D):
            yield "pages", "has text in its 5 spare bits: the septets run on across pages, so the next is garbled"
        elif len(used) == PAGE_OCTETS and septets[_PAGE_SEPTETS - 1] == _gsm7.ESCAPE:
            yield "pages", "ends in an escape, whose character is on the next page"
        elif filler.strip(b"\r"):
            shown = "zeros, which some handsets show as @" if not any(filler) else "other septets than CR"
            yield "padding", f"is padded with {shown}"
