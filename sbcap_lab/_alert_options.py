"""An alert from a file and from options."""

import re
import time
from typing import Any

from sbcap._validation import parse_json

from ._console import CommandError, bad_input
from ._input import input_name, open_binary

_MAX_OCTETS = 8 * 1024 * 1024
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def read_alert(source: str) -> dict[str, Any] | bytes:
    """Our JSON as its members. CAP, CMAC and IBAG as their octets, which a signature needs."""
    from cbc.intake import is_archived_cap, is_xml

    with open_binary(source) as file, bad_input(input_name(source)):
        if len(data := file.read(_MAX_OCTETS + 1)) > _MAX_OCTETS:
            raise ValueError(f"it has more than {_MAX_OCTETS:,} octets")
        if is_xml(data):
            return data
        if not isinstance(alert := parse_json(data), dict):
            raise ValueError("an alert is one JSON object")
    return data if is_archived_cap(alert) else alert


def changes_to_notice(changes: dict[str, Any]) -> dict[str, str]:
    """Of the members that options give, those that CAP, CMAC and IBAG can take."""
    texts = changes.get("texts", [])
    if changes.keys() - {"message_id", "texts", "expires"} or len(texts) > 1 or any("language" in t for t in texts):
        raise CommandError("CAP, CMAC and IBAG can be changed only by --id, --expires and one --text")
    given = {name: changes[name] for name in ("message_id", "expires") if name in changes}
    return given | ({"text": texts[0]["text"]} if texts else {})


def decision_line(decision: dict[str, Any], among_several: bool) -> str:
    action = "Nothing to broadcast" if decision["action"] == "none" else decision["action"].capitalize()
    name = f" ({decision['identifier']})" if among_several and decision.get("identifier") else ""
    return f"{action}{name}: {decision['reason']}"


def numbers(option: str, text: str, form: str) -> list[float]:
    try:
        values = [float(word) for word in text.split(",")]
    except ValueError:
        values = []
    if len(values) != form.count(",") + 1 or not all(abs(value) < 1e9 for value in values):
        raise CommandError(f"{option}: {text!r} is not {form}")
    return values


def area_from(
    tais: list[str] | None,
    cells: list[str] | None,
    circles: list[str] | None,
    geocodes: list[str] | None,
    everywhere: bool,
) -> dict[str, Any]:
    rounds = [
        dict(zip(("lat", "lon", "radius_m"), numbers("--circle", c, "LAT,LON,METRES"), strict=True))
        for c in circles or ()
    ]
    area = {"tais": tais, "cells": cells, "circles": rounds, "geocodes": geocodes, "whole_network": everywhere}
    return {name: value for name, value in area.items() if value}


def changes_from(
    message_id: str | None,
    texts: list[str] | None,
    languages: list[str] | None,
    area: dict[str, Any],
    expires: str | None,
) -> dict[str, Any]:
    """The members that the options give."""
    if languages and len(languages) != len(texts or ()):
        raise CommandError("give one --language for each --text")
    if expires and (relative := re.fullmatch(r"([0-9]{1,6})([smhd])", expires)):
        expires = time.strftime(
            "%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + int(relative[1]) * _SECONDS[relative[2]])
        )
    written = [
        {"text": text} | ({"language": languages[at]} if languages else {}) for at, text in enumerate(texts or ())
    ]
    changes = {"message_id": message_id, "texts": written, "area": area, "expires": expires}
    return {name: value for name, value in changes.items() if value}
