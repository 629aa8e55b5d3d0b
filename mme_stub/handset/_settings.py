"""What a handset is, what its user has chosen, and what its USIM says."""

from functools import cache
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sbcap._validation import Strict, checked
from sbcap.cbs import Family, message_class
from sbcap.cbs._coding import language_code
from sbcap.identities import Plmn

OnByDefault = Literal["extreme", "severe", "amber", "public-safety", "etws", "eu-info"]
OffByDefault = Literal["state-local-test", "monthly-test", "exercise", "operator-defined", "test"]
Category = OnByDefault | OffByDefault | Literal["national", "epws", "trigger", "other"]
"""What a user switches on or off, in all languages at once (ATIS-0700036 8.1). `test` is that of ETWS and ePWS."""

_FOR_TEST_DEVICES = "exercise", "operator-defined", "test"
_BY_NAME: dict[str, Category] = {name: name for name in (*get_args(OnByDefault), *get_args(OffByDefault))}
_BY_NAME |= {"presidential": "national", "geofence-trigger": "trigger"}
_EPWS_IDS = range(4401, 4423)


@cache
def category_of(message_id: int) -> Category:
    kind = message_class(message_id)
    if kind.ratings:
        return "extreme" if kind.ratings[:2] == ("Extreme", "Immediate") else "severe"
    if named := _BY_NAME.get((kind.name or "").removesuffix("-additional")):
        return named
    return "test" if kind.test else "epws" if is_epws(message_id) else "etws" if kind.family is Family.ETWS else "other"


def is_epws(message_id: int) -> bool:
    """Whether it is meant for devices with no user interface."""
    return message_id in _EPWS_IDS


def _not_national(value: object) -> object:
    if value in ("national", "presidential"):
        raise ValueError("nobody can opt out of national alerts")
    return value


_Languages = Annotated[list[Annotated[str, AfterValidator(language_code)]], Field(max_length=50)]
_Plmn = Annotated[str, checked(Plmn.parse)]
_InCall = Literal["none", "generic", "full"]


class Usim(Strict):
    home: _Plmn = "001-01"
    equivalent: Annotated[list[_Plmn], Field(max_length=100)] = []
    """PLMNs that count as home."""
    ignore_at_home: bool = False
    """With `ignore_when_roaming`: the operator's order to ignore all warnings (TS 22.268 4.6.4)."""
    ignore_when_roaming: bool = False
    languages: _Languages = []
    channels: Annotated[list[Annotated[int, Field(ge=0, le=65534)]], Field(max_length=1000)] = []
    """Identifiers that the operator has put in the search list."""

    def is_home(self, plmn: Plmn) -> bool:
        return plmn in map(Plmn.parse, (self.home, *self.equivalent))


class HandsetSettings(Strict):
    """The defaults are those of a new handset under ATIS-0700036. A wrong value raises `ValueError`."""

    # The device

    market: Literal["wea", "wpas", "eu-alert", "kpas"] = "wea"
    """The United States, Canada, Europe or Korea. It decides the signal and the banner, and nothing else."""
    display: Literal["text", "symbols", "none"] = "text"
    """The three kinds of device of TS 23.041 8.3."""
    test_device: bool = False
    polyphonic: bool = True
    monthly_test_capable: bool = True
    geofencing: bool = True
    """False for one from before WEA 3.0, which ignores coordinates."""
    recheck_repeats: bool = True
    """Whether each repetition of an alert that it holds back is tested again. If not, only a trigger is."""
    fix_seconds: Annotated[float, Field(ge=0, le=86_400)] = 0
    """How long it takes to find its position."""
    in_japan: bool = False
    """Only for a network with a shared MCC, 9xx, which does not tell the country."""

    # Its user

    languages: _Languages | None = None
    """Those wanted besides what must be shown. None for the USIM's."""
    opt_out: list[Annotated[OnByDefault, BeforeValidator(_not_national)]] = []
    """`extreme` takes `severe` with it."""
    opt_in: list[OffByDefault] = []
    channels: Annotated[list[Annotated[int, Field(ge=0, le=999)]], Field(max_length=1000)] = []
    """Of plain cell broadcast. A user can enter only the lowest thousand (TS 23.041 8.1)."""
    location_on: bool = True
    sound: bool = True
    vibration: bool = True
    sound_in_call: _InCall = "full"
    vibration_in_call: _InCall = "full"
    reminder_seconds: Annotated[float, Field(ge=15, le=86_400)] | None = None
    """How often the signal comes again until the user acknowledges."""

    usim: Usim = Usim()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for category in self.opt_in:
            if category in _FOR_TEST_DEVICES and not self.test_device:
                raise ValueError(f"opt_in: {category} is in no menu; it needs test_device")
        return self

    @property
    def wanted_languages(self) -> list[str]:
        return self.usim.languages if self.languages is None else self.languages

    def is_on(self, category: Category) -> bool:
        if category in get_args(OffByDefault):
            return category in self.opt_in and (category != "monthly-test" or self.monthly_test_capable)
        return category not in self.opt_out and not (category == "severe" and "extreme" in self.opt_out)
