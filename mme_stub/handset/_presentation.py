"""What the user sees, hears and feels, as data (ATIS-0700036 5.1, 5.2, 8.2, 8.3; ATIS-0700025 6.5, 6.6)."""

import re
from contextlib import suppress
from dataclasses import dataclass

from sbcap import DecodeError
from sbcap.cbs import EtwsKind, SerialNumber, WarningType, message_class
from sbcap.identities import Plmn

from ._filters import category, content_of
from ._reassembly import Heard
from ._settings import Category, HandsetSettings, is_epws


@dataclass(frozen=True, slots=True)
class Signal:
    """A sound or a vibration."""

    name: str
    """`wea`, `wpas`, `etws`, or `generic` for that of any message."""
    pattern: tuple[float, ...] = ()
    """Seconds on, off, on and so forth. Known only for `wea`."""
    tones_hz: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Presentation:
    at: float
    message_id: int
    serial: int
    primary: bool
    category: Category
    banner: str
    hazard: str | None
    """What an icon would show, or a device with no display acts on."""
    text: str | None
    language: str | None
    data: bytes | None
    """Of plain cell broadcast that is not text."""
    links: tuple[str, ...]
    """URLs in the text, and its telephone numbers as `tel:` URLs."""
    popup: bool
    """Whether it takes the screen, or only joins the history."""
    sound: Signal | None
    vibration: Signal | None


_WEA_PATTERN = (2, 0.5, 1, 0.5, 1, 0.5, 2, 0.5, 1, 0.5, 1)
SIGNAL_SECONDS = sum(_WEA_PATTERN)
_LINK = re.compile(
    r"""
    (?P<url> \b (?: https?:// | www\.
                  | (?<![@.-]) [a-z0-9-]{1,63} (?:\.[a-z0-9-]{1,63}){0,4} \.(?:gov|org|com|net|[a-z]{2}(?=/)) \b )
             [^\s<>"]* )
    | (?<![\w.:/-])
      (?P<number> \+\d[\d ().-]{6,18}\d                                     # international
                | (?:1[ .-])? (?:\(\d{3}\)[ ]?|\d{3}[.-])? \d{3}[.-]\d{4} | \d{10,11}  # North American
                | [2-9]-?1-?1 | 112 )                                       # short codes
      (?![\w:/-]|\.\d)
    """,
    re.IGNORECASE | re.ASCII | re.VERBOSE,
)
_BANNERS: dict[Category, str] = {
    "extreme": "Extreme Alert",
    "severe": "Severe Alert",
    "public-safety": "Public Safety Alert",
    "state-local-test": "State/Local Test",
    "monthly-test": "Required Monthly Test",
    "exercise": "Exercise",
    "operator-defined": "Operator Message",
    "test": "Test",
    "eu-info": "EU-Info",
    "other": "Cell Broadcast",
}
_BANNERS_OF_THE_US: dict[Category, str] = {"national": "National Alert", "amber": "AMBER Alert"}
_HAZARDS = {4352 + kind: kind.name.lower().replace("_", " ") for kind in EtwsKind}


def present(heard: Heard, settings: HandsetSettings, plmn: Plmn, in_call: bool, now: float) -> Presentation:
    name, hazard, etws = category(heard), _hazard(heard), message_class(heard.message_id).etws or heard.primary
    text = language = data = None
    if settings.display == "text" and not heard.primary:
        with suppress(DecodeError):
            content = content_of(heard)
            text, language, data = content.text, content.language, content.data if content.text is None else None
    bits = WarningType.decode(heard.warning_type) if heard.warning_type else SerialNumber(heard.serial)
    alerts = settings.display != "none" and (bits.alert or not etws)
    signal = (
        "generic"
        if name in ("other", "eu-info")
        else "etws"
        if etws
        else "wpas"
        if settings.market == "wpas"
        else "wea"
    )
    tones = (853, 960) if settings.polyphonic else (960,)
    popup = bits.popup if etws else name != "other" or heard.serial >> 14 == 0  # TS 23.041 9.4.1.2.1
    return Presentation(
        at=now,
        message_id=heard.message_id,
        serial=heard.serial,
        primary=heard.primary,
        category=name,
        banner=_banner(heard.message_id, name, hazard, settings, plmn),
        hazard=hazard,
        text=text,
        language=language,
        data=data,
        links=tuple(map(_link, _LINK.finditer(text or ""))),
        popup=popup and settings.display != "none",
        sound=_signal(signal, alerts and settings.sound, settings.sound_in_call if in_call else "full", tones),
        vibration=_signal(signal, alerts and settings.vibration, settings.vibration_in_call if in_call else "full"),
    )


def _signal(name: str, wanted: bool, strength: str, tones: tuple[int, ...] = ()) -> Signal | None:
    if not wanted or strength == "none":
        return None
    name = "generic" if strength == "generic" else name
    return Signal(name, _WEA_PATTERN, tones) if name == "wea" else Signal(name)


def _hazard(heard: Heard) -> str | None:
    if is_epws(heard.message_id):
        return (message_class(heard.message_id).name or "").rpartition("-")[2]
    return _HAZARDS.get(4352 + WarningType.decode(heard.warning_type).kind if heard.warning_type else heard.message_id)


def _banner(message_id: int, name: Category, hazard: str | None, settings: HandsetSettings, plmn: Plmn) -> str:
    """In the terms of the country that it is in, so that it does not mislead."""
    if name in ("etws", "epws") or (hazard and name != "test"):
        return "Warning" if hazard in (None, "other", "warning") else f"{hazard} warning".capitalize()
    kind, mcc = message_class(message_id), int(plmn.mcc) if plmn.mcc.isdecimal() else 0
    country = (
        "wea"
        if 310 <= mcc <= 316
        else "wpas"
        if mcc == 302
        else "kpas"
        if mcc == 450
        else "eu-alert"
        if 200 <= mcc < 300
        else None
    )
    country = settings.market if mcc <= 1 or settings.market == "wpas" else country
    if country == "wpas" and kind.eu_alert:
        return "Emergency Alert / Alerte d'urgence"
    if country == "eu-alert" and kind.eu_alert:
        return kind.eu_alert if kind.eu_alert.startswith("EU") else f"EU-Alert {kind.eu_alert}"
    if country == "kpas" and kind.kpas:
        return f"KPAS {kind.kpas}"
    return (_BANNERS | _BANNERS_OF_THE_US if country == "wea" else _BANNERS).get(name, "Emergency Alert")


def _link(match: re.Match[str]) -> str:
    if match["number"]:
        return f"tel:{re.sub(r'[^+0-9]', '', match['number'])}"
    url = match["url"].rstrip(".,;:!?')")
    return url if "://" in url else f"https://{url}"
