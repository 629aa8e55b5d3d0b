"""What each message identifier means: the whole table of TS 23.041 9.4.1.2.2."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import cache

from ..identities._numbers import check_integer, parse_number


class Family(Enum):
    GSMA = "GSMA"
    LCS = "LCS"
    SIM_DOWNLOAD = "SIM data download"
    ETWS = "ETWS"
    CMAS = "CMAS"
    """Also EU-Alert and KPAS, which use the same identifiers."""
    EPWS = "ePWS"
    EU_INFO = "EU-Info"
    OPERATOR = "operator"
    RESERVED = "reserved"


@dataclass(frozen=True, slots=True)
class MessageClass:
    """One row of the table."""

    ids: range
    family: Family
    title: str
    name: str | None = None
    """For typing in place of the number. Ranges have none."""
    test: bool = False
    ratings: tuple[str, str, str] | None = None
    """CAP's severity, urgency and certainty, for the classes that they define."""
    eu_alert: str | None = None
    kpas: str | None = None
    additional_language: bool = False
    """Handsets may filter it by language (9.4.1.2.3)."""
    counterpart: int | None = None
    """The identifier of the same class for the other kind of language."""

    @property
    def etws(self) -> bool:
        """Whether it is sent without the concurrent indicator (9.3.32)."""
        return self.family is Family.ETWS

    @property
    def public_warning(self) -> bool:
        """Whether it lies in the range that is kept for public warning systems."""
        return 4352 <= self.ids.start <= 6399


def message_class(message_id: int) -> MessageClass:
    check_integer("a message identifier", message_id, 0, 65535)
    table = message_classes()
    return table[bisect_right(table, message_id, key=lambda row: row.ids.start) - 1]


def parse_message_id(text: str) -> int:
    """Read a number in decimal or `0x` hex, or a class's `name` such as `amber`."""
    for row in message_classes():
        if row.name == text.strip().lower():
            return row.ids.start
    try:
        number = parse_number(text)
    except ValueError:
        raise ValueError(f"{text!r} is no message identifier: give a number, or a name such as monthly-test") from None
    return check_integer("a message identifier", number, 0, 65535)


@cache
def message_classes() -> tuple[MessageClass, ...]:
    return tuple(sorted((*_ranges(), *_etws(), *_cmas(), *_epws()), key=lambda row: row.ids.start))


def _one(message_id: int) -> range:
    return range(message_id, message_id + 1)


def _ranges() -> Iterator[MessageClass]:
    for first, last, family, title in (
        (0, 999, Family.GSMA, "cell broadcast, allocated by the GSMA"),
        (1000, 1000, Family.LCS, "location services: E-OTD assistance data"),
        (1001, 1001, Family.LCS, "location services: DGPS corrections"),
        (1002, 1002, Family.LCS, "location services: GPS ephemeris and clock corrections"),
        (1003, 1003, Family.LCS, "location services: GPS almanac and other data"),
        (1004, 4095, Family.RESERVED, "reserved"),
        (4096, 4223, Family.SIM_DOWNLOAD, "data download to the SIM, unsecured"),
        (4224, 4351, Family.SIM_DOWNLOAD, "data download to the SIM, secured"),
        (4357, 4359, Family.ETWS, "ETWS, kept for extension"),
        (4360, 4369, Family.RESERVED, "reserved"),
        (4423, 6399, Family.RESERVED, "reserved for public warning"),
        (6401, 40959, Family.RESERVED, "reserved"),
        (40960, 45055, Family.OPERATOR, "operator-specific"),
        (45056, 65534, Family.RESERVED, "reserved for operators"),
        (65535, 65535, Family.RESERVED, "reserved: marks an empty entry on the SIM"),
    ):
        yield MessageClass(range(first, last + 1), family, title)
    yield MessageClass(_one(4400), Family.CMAS, "geo-fencing trigger", "geofence-trigger")
    yield MessageClass(_one(6400), Family.EU_INFO, "EU-Info", "eu-info")


def _etws() -> Iterator[MessageClass]:
    for message_id, kind in enumerate(("earthquake", "tsunami", "earthquake and tsunami", "test", "other"), 4352):
        name = f"etws-{kind.replace(' ', '-')}"
        yield MessageClass(_one(message_id), Family.ETWS, f"ETWS {kind}", name, test=kind == "test")


def _cmas() -> Iterator[MessageClass]:
    def row(message_id: int, title: str, name: str, eu: str | None = None, kpas: str | None = None) -> MessageClass:
        test = name.endswith("-test")
        return MessageClass(_one(message_id), Family.CMAS, f"CMAS {title}", name, test, eu_alert=eu, kpas=kpas)

    rows = [
        row(4370, "presidential alert", "presidential", "Level 1", "Class 0"),
        row(4379, "child abduction (AMBER) alert", "amber", "EU-Amber", "Class 1"),
        row(4380, "required monthly test", "monthly-test"),
        row(4381, "exercise", "exercise"),
        row(4382, "operator-defined alert", "operator-defined"),
        row(4396, "public safety alert", "public-safety", "Level 4"),
        row(4398, "state or local test", "state-local-test"),
    ]
    for index in range(8):
        ratings = (
            ("Extreme", "Severe")[index >> 2],
            ("Immediate", "Expected")[index >> 1 & 1],
            ("Observed", "Likely")[index & 1],
        )
        level, eu = ("extreme", "Level 2") if index < 2 else ("severe", "Level 3")
        title = f"{level} alert ({', '.join(ratings).lower()})"
        rows.append(replace(row(4371 + index, title, "-".join(ratings).lower(), eu, "Class 1"), ratings=ratings))
    for main in rows:
        first = main.ids.start
        second = first + (13 if first <= 4382 else 1)
        yield replace(main, counterpart=second)
        yield replace(
            main,
            ids=_one(second),
            title=f"{main.title}, additional language",
            name=f"{main.name}-additional",
            additional_language=True,
            counterpart=first,
        )


def _epws() -> Iterator[MessageClass]:
    hazards = "warning earthquake volcano water fire pressure wind dust chemical epidemic test"
    for first, family, prefix in (4401, Family.EPWS, "ePWS"), (4412, Family.ETWS, "ETWS ePWS"):
        for message_id, hazard in enumerate(hazards.split(), first):
            title = f"{prefix} for devices with no user interface: {hazard}"
            name = f"{prefix} {hazard}".lower().replace(" ", "-")
            yield MessageClass(_one(message_id), family, title, name, test=hazard == "test")
