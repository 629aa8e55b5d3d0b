"""Whether a handset's settings let a warning through, and whether it has shown it before."""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import replace
from typing import get_args

from sbcap import DecodeError
from sbcap.cbs import Content, EtwsKind, Family, Scope, SerialNumber, WarningType, message_class
from sbcap.identities import AnyArea, AnyCell, Lai, Plmn

from ._decisions import Outcome
from ._reassembly import Heard
from ._settings import Category, HandsetSettings, category_of, is_epws

DAY = 24 * 3600
_JAPAN = "440", "441"
_MAX_TESTS = 1000

Refusal = tuple[Outcome, str]


def category(heard: Heard) -> Category:
    return "test" if heard.announced_as_test else category_of(heard.message_id)


def content_of(heard: Heard) -> Content:
    if heard.dcs is None:
        raise DecodeError("its first segment has no coding scheme")
    return Content(heard.dcs, heard.content)


def refusal(heard: Heard, settings: HandsetSettings, plmn: Plmn) -> Refusal | None:
    return _by_usim(heard, settings, plmn) or _by_class(heard, settings) or _by_content(heard, settings)


def _by_usim(heard: Heard, settings: HandsetSettings, plmn: Plmn) -> Refusal | None:
    usim, kind = settings.usim, message_class(heard.message_id)
    home = usim.is_home(plmn)
    if (usim.ignore_at_home if home else usim.ignore_when_roaming) and (
        kind.public_warning or kind.family is Family.EU_INFO
    ):
        return Outcome.IGNORED_BY_USIM, f"the USIM says to ignore warnings {'at home' if home else 'when roaming'}"
    if kind.family is Family.OPERATOR and not home:
        return Outcome.NOT_SUBSCRIBED, "an operator's own identifier counts only in the home network"
    return None


def _by_class(heard: Heard, settings: HandsetSettings) -> Refusal | None:
    name = category(heard)
    if name == "trigger":
        return None if settings.geofencing else (Outcome.NOT_SUBSCRIBED, "this handset does no geo-fencing")
    if is_epws(heard.message_id) != (settings.display == "none"):
        whom = "without" if is_epws(heard.message_id) else "with"
        return Outcome.NOT_SUBSCRIBED, f"it is for devices {whom} a user interface"
    if name == "other" and heard.message_id not in (*settings.channels, *settings.usim.channels):
        return Outcome.NOT_SUBSCRIBED, f"{heard.message_id} is not in the search list"
    if not settings.is_on(name):
        return Outcome.OPTED_OUT, f"{name} messages are switched off"
    return None


def _by_content(heard: Heard, settings: HandsetSettings) -> Refusal | None:
    name = category(heard)
    if heard.primary or name == "trigger" or settings.display == "none":
        return None
    try:
        content = content_of(heard)
    except DecodeError as error:
        return Outcome.UNREADABLE, str(error)
    if content.text is None and name != "other" and settings.display == "text":
        return Outcome.UNREADABLE, f"its coding scheme, 0x{content.dcs:02x}, is not one of plain text"
    language, wanted = content.language, settings.wanted_languages
    optional = message_class(heard.message_id).additional_language or (name == "other" and language and wanted)
    if optional and language not in wanted:  # TS 23.041 9.4.1.2.3
        chosen = f"the user wants {', '.join(wanted)}" if wanted else "the user has chosen no additional language"
        return Outcome.OTHER_LANGUAGE, f"{f'it is in {language}' if language else 'it names no language'}, and {chosen}"
    return None


class EtwsTests:
    """The warnings whose primary notification has the type "test" (TS 23.041 8.1, 9.3.24).

    The text carries no warning type, so the handset has to remember it, whatever the message identifier.
    """

    def __init__(self) -> None:
        self._pairs: OrderedDict[tuple[int, int], None] = OrderedDict()

    def mark(self, heard: Heard) -> Heard:
        """Take note of a primary notification, and return what was heard with `announced_as_test` set."""
        if heard.warning_type:
            self._pairs.pop(heard.pair, None)
            if WarningType.decode(heard.warning_type).kind is EtwsKind.TEST:
                self._pairs[heard.pair] = None
            if len(self._pairs) > _MAX_TESTS:
                self._pairs.popitem(last=False)
        return replace(heard, announced_as_test=True) if heard.pair in self._pairs else heard


class Duplicates:
    """What has been shown, for as long as and as far as it counts (TS 23.041 8.2, 9.4.1.2.1).

    Areas of two radios cannot be compared, so a public warning shown on one counts on all others of that PLMN.
    """

    def __init__(self) -> None:
        self._shown: OrderedDict[Hashable, float] = OrderedDict()

    def add(self, heard: Heard, cell: AnyCell, tai: AnyArea, now: float) -> None:
        for key in _key(heard, cell, tai), _radio_key(heard, type(cell), tai):
            self._shown.pop(key, None)
            self._shown[key] = now
        while next(iter(self._shown.values())) <= now - DAY:
            self._shown.popitem(last=False)

    def refusal(self, heard: Heard, cell: AnyCell, tai: AnyArea, in_japan: bool, now: float) -> Refusal | None:
        japan = tai.plmn.mcc in _JAPAN or (in_japan and tai.plmn.mcc.startswith("9"))
        keys = [_key(heard, cell, tai)]
        if message_class(heard.message_id).public_warning:
            keys += [_radio_key(heard, kind, tai) for kind in get_args(AnyCell) if kind is not type(cell)]
        for key in keys:
            if key in self._shown and now < self._shown[key] + (3600 if japan else DAY):
                return Outcome.DUPLICATE, f"it was shown in {key[-1]} within the last {'hour' if japan else '24 hours'}"
        return None


def _radio_key(heard: Heard, kind: type, tai: AnyArea) -> tuple[Hashable, ...]:
    return heard.pair, heard.primary, kind, f"PLMN {tai.plmn} on another radio"


def _key(heard: Heard, cell: AnyCell, tai: AnyArea) -> tuple[Hashable, ...]:
    scope = SerialNumber(heard.serial).scope
    area = (
        f"PLMN {tai.plmn}"
        if scope is Scope.PLMN
        else f"{'location' if isinstance(tai, Lai) else 'tracking'} area {tai}"
        if scope is Scope.TRACKING_AREA
        else f"cell {cell}"
    )
    return heard.pair, heard.primary, area
