"""The warnings that `sbcap demo` sends, to the generated network. Places and events are made up."""

from collections.abc import Callable
from typing import NamedTuple

from cbc import write_request
from sbcap import WriteReplaceWarningRequest
from sbcap.cbs import Content, Coordinates, EtwsKind, Polygon, SerialNumber, WarningType
from sbcap.identities import CellList, Plmn, TaiList

ENBS = 30


class Scenario(NamedTuple):
    title: str
    requests: list[WriteReplaceWarningRequest]


def _tornado() -> Scenario:
    texts = {
        (4371, "en"): "TORNADO WARNING in this area until 6:15 PM. Take shelter now in a basement or an inner room "
        "on the lowest floor of a sturdy building. Stay away from windows.",
        (4384, "es"): "AVISO DE TORNADO en esta área hasta las 6:15 PM. Refúgiese ahora en un sótano o en una "
        "habitación interior del piso más bajo. Aléjese de las ventanas.",
    }
    whole = [256 * enb + sector for enb in (4, 5, 6, 15, 16, 17) for sector in (1, 2, 3)]
    edge = [256 * 3 + 3, 256 * 7 + 1, 256 * 14 + 3, 256 * 18 + 1]
    path = Coordinates([Polygon([(35.28, -97.62), (35.39, -97.58), (35.42, -97.36), (35.31, -97.38)])])
    requests = [
        write_request(
            message_id,
            SerialNumber.of(code=1),
            Content.from_text(text, language),
            area=CellList.from_ids(Plmn.parse("001-01"), sorted(whole + edge)),
            route=TaiList(["001-01-1", "001-01-2"]),
            count=0,
            coordinates=path,
        )
        for (message_id, language), text in texts.items()
    ]
    return Scenario("a tornado warning in two languages, along the storm's path", requests)


def _earthquake() -> Scenario:
    request = write_request(
        4352,
        SerialNumber.etws(code=1, alert=True, popup=True),
        Content.from_text("緊急地震速報。強い揺れに備えてください。", "ja"),
        area=TaiList(["001-01-2", "001-01-3"]),
        primary=WarningType(EtwsKind.EARTHQUAKE, alert=True, popup=True),
    )
    return Scenario("an ETWS earthquake warning to two tracking areas", [request])


SCENARIOS: dict[str, Callable[[], Scenario]] = {"tornado": _tornado, "earthquake": _earthquake}
