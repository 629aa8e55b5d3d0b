"""CMAC 1.0 and 2.0, and IBAG, which is CMAC 1.0 under another prefix with more elements.

IBAG is read by its schema. CMAC's standards (J-STD-101, ATIS-0700037) were not at hand: its elements are those
of ATIS-0700010 table 8.1 and of sample messages.
"""

import re
from collections.abc import Iterator

from lxml import etree

from sbcap.identities import Ecgi
from sbcap.identities._numbers import parse_number

from ._alert import format_time
from ._elements import Children
from ._notice import Format, Info, Kind, Notice, Reference, ReplyTo, ResponseCode, Status, UnreadableError, Zone
from ._xml import Element, name_of, text_of
from ._zones import read_zone

_VERSIONS = {Format.CMAC: ("1.0", "2.0"), Format.IBAG: ("1.0",)}
_ROOT = re.compile(r"(CMAC|IBAG)_Alert_Attributes", re.IGNORECASE | re.ASCII)
_NUMBER = re.compile(r"[0-9a-fA-F]{1,8}")
_MESSAGE = """protocol_version sending_gateway_id message_number referenced_message_number special_handling sender
    referenced_message_cap_identifier sent_date_time status message_type status_report response_code note
    cap_alert_uri cap_identifier cap_sent_date_time alert_info Digital_Signature"""
_TEXT = """text_language text_alert_message text_alert_message_length short_text_alert_message long_text_alert_message
    short_text_alert_message_length long_text_alert_message_length"""
_INFO = f"""priority category event_code response_type severity urgency certainty expires_date_time sender_name {_TEXT}
    channel_category gsm_repetition_period umts_repetition_period lte_repetition_period broadcast_count
    coordinate_system etwsExtension Alert_Area Alert_Text"""
_AREA = "area_description utm_zone polygon circle cmas_geocode cap_geocode gnis geocode cell_list lte_cell_list"
_CELLS = "enb_identifier mobile_country_code mobile_network_code cell_identifier"
_FIELDS = {name: name for name in ("category", "severity", "urgency", "certainty")}
_FIELDS |= {"responsetype": "response_type", "sendername": "sender_name", "eventcode:same": "event_code"}
_MAX_TEXTS = 16


def is_cmac(element: Element) -> bool:
    return bool(_ROOT.fullmatch(name_of(element)[1]))


def reply_to_text(start: str) -> ReplyTo | None:
    """For XML that does not parse, from its first characters."""
    if not (root := re.search(rf"<(?:\w+:)?{_ROOT.pattern}", start, _ROOT.flags)):
        return None
    number = re.search(r"(?:CMAC|IBAG)_message_number>\s*([0-9a-fA-F]{8})\s*<", start)
    return _reply_to(root[1], "1.0" if "cmac:1.0" in start else "", number[1] if number else "")


def reply_to(element: Element) -> ReplyTo:
    """Whatever else is wrong with it."""
    namespace, local = name_of(element)
    numbers = (text_of(c).strip() for c in element.iterchildren("*") if name_of(c)[1][5:].lower() == "message_number")
    return _reply_to(local[:4], namespace[5:], next(numbers, ""))


def _reply_to(prefix: str, version: str, number: str) -> ReplyTo:
    versions = _VERSIONS[kind := Format(prefix.upper())]
    return ReplyTo(
        kind, version if version in versions else versions[-1], number.zfill(8) if _NUMBER.fullmatch(number) else None
    )


def write_reply(to: ReplyTo, gateway: str, number: int, now: float, code: ResponseCode | None, note: str) -> bytes:
    """An Ack, or with `code` an Error."""
    namespace = f"{to.format.lower()}:{to.version}"
    root = etree.Element(f"{{{namespace}}}{to.format}_Alert_Attributes", nsmap={None: namespace})
    for name, value in (
        ("protocol_version", to.version),
        ("sending_gateway_id", gateway),
        ("message_number", f"{number % 2**32:08X}"),
        ("referenced_message_number", to.number),
        ("sent_date_time", format_time(int(now))),
        ("status", Status.SYSTEM),
        ("message_type", Kind.ERROR if code else Kind.ACK),
        ("response_code", code and str(code.value)),
        ("note", code and code.name.lower().replace("_", "-")),
        ("note", "".join(c if c.isprintable() else " " for c in note)),
    ):
        if value:
            etree.SubElement(root, f"{{{namespace}}}{to.format}_{name}").text = value
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def read_cmac(element: Element, notes: list[str]) -> Notice:
    to = reply_to(element)
    message = Children(element, _MESSAGE, notes, f"{to.format}_")
    version, namespace = message.required("protocol_version"), name_of(element)[0].lower()
    if version not in _VERSIONS[to.format] or namespace not in ("", f"{to.format.lower()}:{to.version}"):
        raise UnreadableError(
            f"{to.format} {version[:20]} in the namespace {namespace[:40]!r} is not supported, "
            f"only {' and '.join(_VERSIONS[to.format])}",
            ResponseCode.PROTOCOL_VERSION_NOT_SUPPORTED,
        )
    kind, status = message.choice("message_type", Kind), message.choice("status", Status)
    gateway = message.required("sending_gateway_id")
    if not (names := _names(message, to.format, status, gateway, "message_number", "cap_identifier")) or not to.number:
        raise message.missing("message_number")
    referred = _names(
        message, to.format, status, gateway, "referenced_message_number", "referenced_message_cap_identifier"
    )
    if kind is Kind.CANCEL and not referred:
        raise message.missing("referenced_message_number")
    if kind.has_content and len(message.all("alert_info")) != 1:
        raise (
            message.wrong("alert_info", "it is given twice")
            if message.all("alert_info")
            else message.missing("alert_info")
        )
    return Notice(
        format=to.format,
        kind=kind,
        status=status,
        sender=gateway,
        identifier=to.number,
        sent=message.required_time("sent_date_time"),
        names=names,
        references=(referred[:2],) if referred and kind in (Kind.UPDATE, Kind.CANCEL) else (),
        infos=tuple(_infos(message, to, kind, notes)) if kind.has_content else (),
        reply_to=to,
    )


def _names(message: Children, kind: Format, status: Status, gateway: str, by_number: str, by_cap: str) -> Reference:
    """Numbers come round again, so with the CAP identifier they say more than alone (ATIS-0700010 table 8.2)."""
    number, cap = message.text(by_number), " ".join((message.text(by_cap) or "")[:1000].split())
    if number and not _NUMBER.fullmatch(number):
        raise message.wrong(by_number, f"{number[:40]!r} is not 8 hexadecimal digits")
    number = number and number.upper().zfill(8)
    forms = (number and cap, ("", number, cap)), (number, (gateway, number, "")), (cap, ("", "", cap))
    return tuple(status.name_of(kind, *map(str, parts)) for given, parts in forms if given)


def _infos(message: Children, to: ReplyTo, kind: Kind, notes: list[str]) -> Iterator[Info]:
    prefix = f"{to.format}_"
    info = Children(message.all("alert_info")[0], _INFO, notes, prefix)
    if (system := (info.text("coordinate_system") or "WGS-84").upper()) not in ("WGS-84", "NAD-83"):
        raise info.wrong("coordinate_system", f"{system[:20]} is not supported: give WGS-84")
    fields = {name: text for name, element in _FIELDS.items() if (text := info.text(element))}
    fields["special_handling"] = " ".join((message.text("special_handling") or "").split())
    if channel := info.text("channel_category"):
        fields["channel"] = channel.partition("-")[0].strip() or channel
    elif to.format is Format.IBAG:
        raise info.missing("channel_category")
    zone = Zone.union(
        _area(Children(area, _AREA, notes, prefix, closed=True), prefix, notes) for area in info.all("Alert_Area")
    )
    if kind is Kind.MONTHLY_TEST and not info.all("Alert_Area"):
        zone = Zone(everywhere=True)
    if len(info.all("Alert_Text")) > _MAX_TEXTS:
        raise info.wrong("Alert_Text", f"there are more than {_MAX_TEXTS}")
    for block in [Children(text, _TEXT, notes, prefix) for text in info.all("Alert_Text")] or [info]:
        only = _text(block, "text_alert_message", notes)
        short = _text(block, "short_text_alert_message", notes) or (only if to.format is Format.CMAC else "")
        long = _text(block, "long_text_alert_message", notes) or (only if to.format is Format.IBAG else "")
        if not short and not long:
            raise block.missing("text_alert_message" if block is info else "long_text_alert_message")
        yield Info(
            language=block.language("text_language") or "en",
            fields={name: (v,) for name, v in (fields | {"short_text": short, "long_text": long}).items() if v},
            zone=zone,
            expires=info.time("expires_date_time"),
            repeat_seconds=info.number("lte_repetition_period") or None,
            broadcasts=info.number("broadcast_count") or None,
        )


def _text(block: Children, name: str, notes: list[str]) -> str:
    """Its stated length, in characters or in UTF-8 octets, tells line breaks that are meant from those of layout."""
    text, stated = block.text(name) or "", block.number(f"{name}_length")
    if stated is None or stated in (len(text), len(text.encode())):
        return text
    unwrapped = " ".join(line.strip() for line in text.splitlines())
    if stated in (len(unwrapped), len(unwrapped.encode())):
        notes.append("line breaks that its stated lengths do not count are taken for spaces")
        return unwrapped
    notes.append(f"{name} has {len(text):,} characters, and its stated length is {stated:,}")
    return text


def _area(area: Children, prefix: str, notes: list[str]) -> Zone:
    if area.text("utm_zone"):
        raise area.wrong("utm_zone", "UTM is not supported: give WGS-84")
    cells = [
        cell for e in area.all("lte_cell_list") for cell in _cells(Children(e, _CELLS, notes, prefix, closed=True))
    ]
    codes = list(area.pairs("cap_geocode"))
    if not any(scheme.upper() == "SAME" for scheme, _ in codes):  # ATIS-0700010 5.3, requirement 9
        codes += [("SAME", {2: f"0{c}000", 5: f"0{c}"}.get(len(c), c)) for c in area.texts("cmas_geocode")]
    codes += [("GNIS", code) for code in area.texts("gnis")] + [("IBAG", code) for code in area.texts("geocode")]
    if area.all("cell_list"):
        notes.append("its GSM and UMTS cells are left out")
        codes = []
    return read_zone(area.texts("polygon"), area.texts("circle"), codes, cells)


def _cells(listed: Children) -> Iterator[str]:
    """The schema does not say whether a cell is numbered within its eNB or in full. Either is plain from its size."""
    plmn = f"{listed.required('mobile_country_code')}-{listed.required('mobile_network_code'):0>2}"
    enb_text = listed.required("enb_identifier")
    for text in listed.texts("cell_identifier"):
        try:
            enb, cell = parse_number(enb_text), parse_number(text)
            if cell > 255 and cell >> 8 != enb:
                raise ValueError(f"it is no cell of eNB {enb}")
            yield str(Ecgi.parse(f"{plmn}-{enb << 8 | cell & 255}"))
        except ValueError as error:
            raise listed.wrong("cell_identifier", f"{text[:40]!r}: {str(error)[:200]}") from None
