"""Each IE on its way from SBc-AP to S1AP, with ordinary values and at its bounds (TS 29.168 4.3.4.2)."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sbcap.cbs import Circle, Content, Coordinates, EtwsKind, Point, WarningType
from sbcap.identities import CellList, EmergencyAreaList, Plmn, TaiList
from sbcap.protocols import s1ap
from sbcap.protocols.sbc_ap import Cause

from ..._differences import as_forwarded
from .._bench import ETWS_TEST_ID
from .._case import Cases, SkippedError
from .._wire import a
from ._bench import FIRST_ENB, UNKNOWN_PLMN, MmeBench
from ._enbs import EMERGENCY_AREA

case = Cases[MmeBench]("TS 29.168")

Changes = Callable[[MmeBench], dict[str, Any]] | dict[str, Any]

_WRITE, _STOP = "4.3.4.2.1", "4.3.4.2.3"
_TOO_LARGE, _LARGE_OCTETS = (Cause.MME_CAPACITY_EXCEEDED, Cause.MME_MEMORY_EXCEEDED), 16_384
_ETWS = {"message_id": ETWS_TEST_ID, "concurrent": False}
_PRIMARY = _ETWS | {"warning_type": WarningType(EtwsKind.TEST, alert=False, popup=False).encode()}
_UCS2, _LONGEST = Content.from_text("Проверка"), Content.from_text("This is a test. " * 87)
_CIRCLE = Coordinates([Circle(Point(0, 0), 1000)]).encode()


def _cells(number: int) -> Changes:
    """Ours, and those of the eNB numbers just below."""
    end = (FIRST_ENB << 8) + 1
    return lambda mme: {"warning_area": CellList.from_ids(mme.settings.plmn, range(end - number, end))}


def _tai_area(mme: MmeBench) -> dict[str, Any]:
    return {"warning_area": TaiList([mme.unknown_tai])}


def _most_tais(plmn: Plmn) -> TaiList:
    return TaiList.from_ids(plmn, range(1, 65536))


async def _relays(mme: MmeBench, changes: Changes, names: str, stop: bool = False, s1_only: bool = True) -> None:
    if s1_only:
        mme.need_s1()
    request = await mme.request(stop, **(changes(mme) if callable(changes) else changes))
    response = await mme.ask(request)
    if response["cause"] in _TOO_LARGE and len(request.encode()) > _LARGE_OCTETS:
        raise SkippedError(f"the MME has no room for it, and says so: {response['cause'].describe()}")
    await mme.expect_acceptance(response)
    if mme.settings.s1 and names:
        due = as_forwarded(request.fields())
        mme.expect_fields(await mme.forwarded(request), **{name: due.get(name) for name in names.split()})


_AREAS: list[tuple[str, str, Changes, str]] = [
    ("cells", "A warning area of cells", {}, "warning_area"),
    ("tais", "A warning area of TAIs", _tai_area, "warning_area"),
    (
        "emergency-areas",
        "One of emergency areas",
        {"warning_area": EmergencyAreaList([EMERGENCY_AREA])},
        "warning_area",
    ),
    ("no-area", "The lack of a warning area", {"warning_area": None}, "warning_area"),
]
_IES: list[tuple[str, str, Changes, str]] = [
    ("period", "The Repetition Period", {"repetition_period": 1234}, "repetition_period"),
    (
        "extended-period",
        "The Extended Repetition Period",
        {"repetition_period": 4095, "extended_repetition_period": 7200},
        "extended_repetition_period",
    ),
    ("count", "The Number of Broadcasts Requested", {"number_of_broadcasts": 321}, "number_of_broadcasts"),
    ("coding-scheme", "The Data Coding Scheme", {"dcs": _UCS2.dcs, "content": _UCS2.octets}, "dcs"),
    ("content", "The Warning Message Content", {}, "content"),
    ("concurrent", "The Concurrent Warning Message Indicator", {}, "concurrent"),
    ("not-concurrent", "The lack of that indicator", _ETWS, "concurrent"),
    ("coordinates", "The Warning Area Coordinates IE", {"coordinates": _CIRCLE}, "coordinates"),
    ("warning-type", "The Warning Type", _PRIMARY, "warning_type"),
    (
        "primary-alone",
        "A Warning Type with no text",
        _PRIMARY | {"dcs": None, "content": None},
        "warning_type dcs content",
    ),
    (
        "security-information",
        "The Warning Security Information",
        _PRIMARY | {"security_information": bytes(range(50))},
        "security_information",
    ),
]
_BOUNDS: list[tuple[str, str, Changes, str]] = [
    ("period-0", "a period of 0", {"repetition_period": 0}, "repetition_period"),
    ("period-4095", "a period of 4095 s", {"repetition_period": 4095}, "repetition_period"),
    ("period-4096", "a period of 4096 s, for which S1AP gets 4095", {"repetition_period": 4096}, "repetition_period"),
    *(
        (
            f"extended-period-{n}",
            f"an extended period of {n} s",
            {"extended_repetition_period": n},
            "extended_repetition_period",
        )
        for n in (4096, 131071)
    ),
    *((f"count-{n}", f"{n} broadcasts", {"number_of_broadcasts": n}, "number_of_broadcasts") for n in (0, 65535)),
    *((f"serial-{n}", f"the serial number {n}", {"serial": n}, "serial") for n in (0, 65535)),
    ("15-pages", "15 pages", {"content": _LONGEST.octets}, "content"),
    ("content-9600", "9,600 octets of content", {"content": _LONGEST.octets.ljust(9600, b"\0")}, "content"),
    ("coordinates-1024", "1,024 octets of coordinates", {"coordinates": _CIRCLE.ljust(1024, b"\0")}, "coordinates"),
    *((f"omc-id-{n}", f"an OMC id of {n} octet(s)", {"omc_id": bytes(n)}, "") for n in (1, 20)),
    ("cells-256", "256 cells", _cells(256), "warning_area"),
    ("cells-2341", "2,341 cells, the fewest that PER sends in fragments", _cells(2341), "warning_area"),
    ("cells-6000", "6,000 cells", _cells(6000), "warning_area"),
    ("cells-65535", "65,535 cells", _cells(65535), "warning_area"),
    ("area-tais-65535", "a warning area of 65,535 TAIs", {"warning_area": _most_tais(UNKNOWN_PLMN)}, "warning_area"),
    (
        "emergency-areas-65535",
        "65,535 emergency areas",
        lambda mme: {"warning_area": EmergencyAreaList(range(0xFF0000, 0xFFFFFF))},
        "warning_area",
    ),
    ("tais-65535", "a List of TAIs with 65,535", lambda mme: {"tais": _most_tais(mme.settings.plmn)}, "serial"),
]


@case("relay/write-well-formed", "TS 36.413 9.1.13.1")
async def _(mme: MmeBench) -> None:
    """The S1AP request is encoded as its abstract syntax says, with S1AP's order and criticalities."""
    mme.need_s1()
    await mme.accepted(request := mme.write())
    mme.expect_well_formed(await mme.forwarded(request))


for _name, _what, _changes, _names in _AREAS + _IES:
    _etws = isinstance(_changes, dict) and _changes.get("message_id") == ETWS_TEST_ID
    _run = partial(_relays, changes=_changes, names=_names)
    case.add(f"relay/write-{_name}", _WRITE, f"{_what} reaches the eNB unchanged.", _run, live=_etws)


@case("relay/stop-well-formed", "TS 36.413 9.1.13.3")
async def _(mme: MmeBench) -> None:
    """The Kill Request is encoded as its abstract syntax says."""
    mme.need_s1()
    await mme.accepted(request := await mme.request(stop=True))
    mme.expect_well_formed(await mme.forwarded(request))


for _name, _what, _changes, _names in [*_AREAS, ("not-all", "The lack of Stop-All", {}, "kill_all")]:
    _run = partial(_relays, changes=_changes, names=_names, stop=True)
    case.add(f"relay/stop-{_name}", _STOP, f"{_what} reaches the eNB unchanged, in a Kill Request.", _run)


@case("relay/stop-all", _STOP, live=True)
async def _(mme: MmeBench) -> None:
    """An MME that accepts the Stop-All Indicator forwards it as the Kill-all indicator."""
    wire, request = mme.enbs[0].wire, mme.stop(stop_all=True)
    if cause := (await mme.ask(request))["cause"]:
        raise SkippedError(f"the MME refuses Stop-All, which is optional, with {cause.describe()}")
    mme.expect_fields(await mme.expect(wire, "a Kill Request", a(s1ap.KillRequest, about=request)), kill_all=True)


for _name, _what, _changes, _names in _BOUNDS:
    _run = partial(_relays, changes=_changes, names=_names, s1_only=False)
    case.add(f"bounds/{_name}", "4.4.5", f"A write with {_what} is accepted, and forwarded whole.", _run)

case.add(
    "bounds/stop-omc-id",
    "4.4.5",
    "A stop with an OMC id is accepted.",
    partial(_relays, changes={"omc_id": b"omc"}, names="", stop=True, s1_only=False),
)
