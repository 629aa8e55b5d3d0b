"""The alerts that `sbcap demo` sends, as the API takes them. The events are made up."""

from typing import Any, NamedTuple

from mme_stub import HandsetSettings

ENBS = 40
"""Of the generated network, which lies around 35.35 N, 97.5 W."""


class Person(NamedTuple):
    name: str
    about: str
    at: tuple[float, float]
    settings: HandsetSettings
    shows: str | None
    """The language in which the update must be on the screen."""
    walks_to: tuple[float, float] | None = None


class Scenario(NamedTuple):
    title: str
    alert: dict[str, Any]
    change: str
    update: dict[str, Any]
    people: tuple[Person, ...]


def _tornado(until: str, *corners: tuple[float, float]) -> dict[str, Any]:
    english = (
        f"TORNADO WARNING in this area until {until}. Take shelter now in a basement or an inner room "
        "on the lowest floor of a sturdy building. Stay away from windows."
    )
    spanish = (
        f"AVISO DE TORNADO en esta área hasta las {until}. Refúgiese ahora en un sótano o en una "
        "habitación interior del piso más bajo. Aléjese de las ventanas."
    )
    return {
        "message_id": 4371,
        "texts": [{"language": "en", "text": english}, {"language": "es", "text": spanish}],
        "area": {"geometry": {"type": "Polygon", "coordinates": [[*corners, corners[0]]]}},
        "geofence": True,
    }


def _earthquake(text: str, *tais: str) -> dict[str, Any]:
    return {"message_id": 4352, "texts": [{"language": "ja", "text": text}], "area": {"tais": tais}}


SCENARIOS = {
    "tornado": Scenario(
        "a tornado warning in two languages, for a polygon",
        _tornado("6:15 PM", (-97.552, 35.308), (-97.535, 35.300), (-97.490, 35.345), (-97.515, 35.355)),
        "the storm moves north-east",
        _tornado("6:45 PM", (-97.510, 35.350), (-97.490, 35.338), (-97.450, 35.385), (-97.480, 35.400)),
        (
            Person("phone-1", "as it left the shop", (35.372, -97.478), HandsetSettings(), "en"),
            Person("phone-2", "set to Spanish", (35.385, -97.470), HandsetSettings(languages=["es"]), "es"),
            Person("phone-3", "opted out", (35.356, -97.488), HandsetSettings(opt_out=["extreme"]), None),
            Person("phone-4", "at the polygon's edge", (35.3785, -97.4955), HandsetSettings(), None, (35.376, -97.490)),
        ),
    ),
    "earthquake": Scenario(
        "an ETWS earthquake warning for two tracking areas",
        _earthquake("緊急地震速報。強い揺れに備えてください。", "001-01-2", "001-01-3"),
        "a third area is warned",
        _earthquake("緊急地震速報(続報)。強い揺れに備えてください。", "001-01-2", "001-01-3", "001-01-4"),
        (
            Person("phone-1", "in the third area", (35.295, -97.500), HandsetSettings(), "ja"),
            Person("phone-2", "in none of them", (35.410, -97.500), HandsetSettings(), None),
        ),
    ),
}
