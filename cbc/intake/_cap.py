"""The Common Alerting Protocol, versions 1.1 and 1.2 (OASIS)."""

import re
from collections import defaultdict

from ._elements import Children
from ._notice import Audience, Format, Info, Kind, Notice, Reference, Status, UnreadableError, Zone
from ._xml import Element, name_of, text_of
from ._zones import read_zone

NAMESPACE = "urn:oasis:names:tc:emergency:cap:"
MAX_INFOS, MAX_REFERENCES = 500, 1000

_ALERT = "identifier sender sent status msgType source scope restriction addresses code note references incidents info"
_LISTS = "category", "responsetype"
_SINGLE = "event", "urgency", "severity", "certainty"
_PROSE = "sendername", "headline", "description", "instruction", "web", "contact", "audience"
_INFO = " ".join((*_LISTS, *_SINGLE, *_PROSE, "language eventCode effective onset expires parameter resource area"))
_AREA = "areaDesc polygon circle geocode altitude ceiling"
_END_OF_TRIPLE = re.compile(r"(,[^,]*,\d[^,]*?(?::\d\d|\d\d[Zz]))(?:[ ,;]+|$)")
"""Only the third part is a time, though a sender or an identifier may end as one does."""
_KINDS = Kind.ALERT, Kind.UPDATE, Kind.CANCEL, Kind.ACK, Kind.ERROR
_STATUSES = Status.ACTUAL, Status.EXERCISE, Status.SYSTEM, Status.TEST, Status.DRAFT


def is_cap(element: Element) -> bool:
    namespace, local = name_of(element)
    return local.lower() == "alert" and (not namespace or "cap" in namespace.lower())


def read_cap(element: Element, notes: list[str], as_received: Element) -> Notice:
    """`as_received` is the same alert where it stood, which may be in an envelope."""
    namespace = name_of(element)[0]
    if namespace.lower() not in ("", f"{NAMESPACE}1.1", f"{NAMESPACE}1.2"):
        raise UnreadableError(f"the namespace {namespace[:80]!r} is not that of CAP 1.1 or 1.2")
    alert = Children(element, _ALERT, notes)
    kind, sender, identifier = alert.choice("msgType", _KINDS), alert.required("sender"), alert.required("identifier")
    status = alert.choice("status", _STATUSES)
    if status is Status.ACTUAL:
        status = _status_of_envelope(as_received, notes)
    if len(alert.all("info")) > MAX_INFOS:
        raise UnreadableError(f"it has more than {MAX_INFOS} info blocks")
    # A Cancel is read no further than it must be, so that no flaw in the rest keeps a warning on air.
    return Notice(
        format=Format.CAP,
        kind=kind,
        status=status,
        audience=alert.choice("scope", Audience) if kind.has_content else Audience.PUBLIC,
        sender=sender,
        identifier=identifier,
        sent=alert.required_time("sent"),
        names=(status.name_of(Format.CAP, sender, identifier),),
        references=_references(alert, status, sender, kind) if kind in (Kind.UPDATE, Kind.CANCEL) else (),
        infos=tuple(_info(info, notes) for info in alert.all("info")) if kind.has_content else (),
    )


def _status_of_envelope(element: Element, notes: list[str]) -> Status:
    """EDXL-DE can mark all that it carries as a test or an exercise."""
    for envelope in element.iterancestors("{*}EDXLDistribution"):
        for mark in envelope.iterchildren("{*}distributionStatus", "{*}DistributionStatus"):  # versions 1.0 and 2.0
            if (said := text_of(next(mark.iter("{*}Value"), mark)).strip().title()) != Status.ACTUAL:
                notes.append(f"its envelope has the status {said[:40]}")
                return Status(said) if said in _STATUSES else Status.TEST
    return Status.ACTUAL


def _references(alert: Children, status: Status, sender: str, kind: Kind) -> tuple[Reference, ...]:
    """Senders get the time of a reference wrong, and even their own name, so only the identifier must be right."""
    text = re.sub(" ?, ?", ",", " ".join(" ".join(alert.texts("references")).split()))
    if text.count(",") + text.count(" ") > 3 * MAX_REFERENCES:
        raise alert.wrong("references", f"there are more than {MAX_REFERENCES:,}")
    if not text and kind is Kind.CANCEL:
        raise alert.missing("references")
    # CAP forbids spaces in a sender and an identifier, but where there are some the times still part the triples.
    triples = _END_OF_TRIPLE.sub("\\1\n", text).split("\n")
    names = []
    for item in (word for triple in triples for word in ([triple] if triple.count(",") == 2 else triple.split())):
        parts = item.split(",")
        if len(parts) > 3:
            raise alert.wrong("references", f"{item[:80]!r} is not SENDER,IDENTIFIER,SENT")
        named_sender, identifier = parts[:2] if len(parts) > 1 else (sender, item)
        names += [status.name_of(Format.CAP, who, identifier) for who in (named_sender, sender)]
    return tuple((name,) for name in dict.fromkeys(names))


def _info(element: Element, notes: list[str]) -> Info:
    info = Children(element, _INFO, notes)
    fields = defaultdict[str, list[str]](list)
    fields |= {name: list(info.texts(name)) for name in _LISTS}
    fields |= {name: [text] for name in _SINGLE if (text := info.text(name))}
    fields |= {name: ["\n".join(texts)] for name in _PROSE if (texts := info.texts(name))}
    for group in "parameter", "eventCode":
        for name, value in info.pairs(group):
            fields[f"{group}:{name}".lower()].append(value)
    return Info(
        language=info.language("language") or "en-us",  # the default of CAP 1.2 3.2.2
        fields={name: tuple(values) for name, values in fields.items() if values},
        zone=Zone.union(_area(area, notes) for area in info.all("area")),
        effective=info.time("effective"),
        expires=info.time("expires"),
    )


def _area(element: Element, notes: list[str]) -> Zone:
    area = Children(element, _AREA, notes, closed=True)
    area.leaves("areaDesc")
    return read_zone(area.texts("polygon"), area.texts("circle"), area.pairs("geocode"))
