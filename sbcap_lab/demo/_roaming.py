"""The 17 roaming use cases of ATIS-0700025 Annex A, on one network with an eNB in each country.

Each country sends every kind of message that the use cases name, and each traveller must show just those that
its use case says. Where a use case is silent on a kind, its rule for classes and languages decides (A.7.6).
"""

from typing import Any, NamedTuple

from rich.text import Text

from mme_stub import Handset, HandsetSettings, Usim, generate_enbs
from sbcap.identities import Plmn

from ._stage import Captures, Screen, failed, open_stage

US, CANADA, EUROPE, KOREA = "the US", "Canada", "Europe", "Korea"
_PLMNS = {US: "310-999", CANADA: "302-999", EUROPE: "204-999", KOREA: "450-999"}
_MARKETS = {US: "wea", CANADA: "wpas", EUROPE: "eu-alert", KOREA: "kpas"}

_ON_AIR: dict[str, dict[str, tuple[int, str | None, str]]] = {
    US: {
        "extreme/en": (4371, "en", "Extreme alert."),
        "extreme/es": (4384, "es", "Alerta extrema."),
        "national/en": (4370, "en", "National alert."),
        "national/es": (4383, "es", "Alerta nacional."),
        "amber/en": (4379, "en", "A child is missing."),
        "amber/es": (4392, "es", "Ha desaparecido un niño."),
    },
    CANADA: {
        "en+fr": (4370, None, "Take shelter. Mettez-vous à l'abri."),
        "en": (4370, "en", "Take shelter."),
        "fr": (4370, "fr", "Mettez-vous à l'abri."),
    },
    EUROPE: {
        "local": (4371, "nl", "Ga naar binnen."),
        "mandatory/en": (4371, "en", "Go indoors."),
        "optional/en": (4384, "en", "Stay indoors."),
    },
    KOREA: {"hangul": (4371, "ko", "안전한 곳으로 대피하십시오.")},
}
_ENGLISH = "extreme/en national/en"
_BOTH = "extreme/en extreme/es national/en national/es"
_EXTREME_ONLY, _ALL, _NOT_EXTREME = ("severe", "amber"), (), ("extreme", "amber")


class UseCase(NamedTuple):
    number: int
    home: str
    visiting: str
    language: str | None
    shows: str
    opt_out: tuple[str, ...] = _EXTREME_ONLY


USE_CASES = (
    UseCase(1, US, CANADA, None, "en+fr en fr"),
    UseCase(2, US, EUROPE, None, "local mandatory/en"),
    UseCase(3, US, KOREA, None, "hangul"),
    UseCase(4, US, CANADA, "es", "en+fr en fr"),
    UseCase(5, US, EUROPE, "en", "local mandatory/en optional/en"),
    UseCase(6, US, KOREA, "en", "hangul"),
    UseCase(7, CANADA, US, None, _ENGLISH),
    UseCase(8, EUROPE, US, None, _ENGLISH),
    UseCase(9, KOREA, US, None, _ENGLISH),
    UseCase(10, EUROPE, US, "en", _ENGLISH),
    UseCase(11, KOREA, US, "en", _ENGLISH),
    UseCase(12, EUROPE, US, "es", _BOTH),
    UseCase(13, KOREA, US, "es", _BOTH),
    UseCase(14, EUROPE, US, "es", f"{_BOTH} amber/en amber/es", _ALL),
    UseCase(15, KOREA, US, "es", f"{_BOTH} amber/en amber/es", _ALL),
    UseCase(16, EUROPE, CANADA, None, "en+fr en fr"),
    UseCase(17, KOREA, CANADA, None, "en+fr en fr"),
)


def _with_extreme_off(case: UseCase) -> UseCase:
    """The alternative flows: only what goes on 4370 or 4383 is left."""
    on_air = _ON_AIR[case.visiting]
    return case._replace(
        opt_out=_NOT_EXTREME, shows=" ".join(k for k in case.shows.split() if on_air[k][0] in (4370, 4383))
    )


def _handset(case: UseCase, name: str) -> Handset:
    chosen: dict[str, Any] = {"market": _MARKETS[case.home], "opt_out": list(case.opt_out)}
    settings = HandsetSettings(
        languages=[case.language] if case.language else [], usim=Usim(home=_PLMNS[case.home]), **chosen
    )
    return Handset(name, settings, cell=f"{_PLMNS[case.visiting]}-257")


async def play(screen: Screen, captures: Captures) -> None:
    flows = [
        (flow, _handset(flow, f"{flow.number}{suffix}"))
        for case in USE_CASES
        for flow, suffix in ((case, ""), (_with_extreme_off(case), "-alternative"))
    ]
    enbs = [enb for plmn in _PLMNS.values() for enb in generate_enbs(1, Plmn.parse(plmn))]
    async with open_stage(screen, captures, enbs, [handset for _, handset in flows], None) as stage:
        screen.step("Each country sends its warnings")
        for country, messages in _ON_AIR.items():
            for message_id, language, text in messages.values():
                alert = {"message_id": message_id, "texts": [{"text": text, "language": language}]}
                alert |= {"area": {"tais": [f"{_PLMNS[country]}-1"]}, "broadcasts": 1}
                await stage.settled(await stage.call("POST", "/alerts", alert), alone=False)
            screen.line(f"{country:<7} {', '.join(f'{name} ({message[0]})' for name, message in messages.items())}")
        screen.step("What each traveller's handset shows (ATIS-0700025 Annex A)")
        screen.line(f"{'':<3}{'from':<8}{'in':<8}{'wants':<6}{'signal':<7}shows", "dim")
        for flow, handset in flows:
            shown, signal = _check(flow, handset)
            if handset.name.isdecimal():
                row = f"{flow.number:<3}{flow.home:<8}{flow.visiting:<8}{flow.language or '-':<6}{signal:<7}"
                screen.line(Text.assemble(row, (" ".join(shown), "cyan")))
        screen.line("Each is as its use case has it, and so is a second handset that has extreme alerts off.")
        await stage.call("POST", "/stop-all", {"area": {"whole_network": True}})


def _check(flow: UseCase, handset: Handset) -> tuple[list[str], str]:
    names = {text: name for name, (_, _, text) in _ON_AIR[flow.visiting].items()}
    shown = [names.get(one.text or "", repr(one.text)) for one in sorted(handset.screen, key=lambda one: one.at)]
    signals = {signal and signal.name for one in handset.screen for signal in (one.sound, one.vibration)}
    signal = "wpas" if flow.home == CANADA else "wea"
    if shown != flow.shows.split() or signals - {signal}:
        raise failed(
            f"in use case {handset.name} the handset shows {shown} with {signals}, not {flow.shows} with {signal}"
        )
    return shown, signal
