"""An alert from a file and from options."""

import re
import time
from typing import Any

from sbcap._validation import parse_json

from ._console import CommandError, bad_input
from ._input import input_name, open_binary

_MAX_OCTETS = 8 * 1024 * 1024
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def read_alert(source: str) -> dict[str, Any]:
    with open_binary(source) as file, bad_input(input_name(source)):
        if len(data := file.read(_MAX_OCTETS + 1)) > _MAX_OCTETS:
            raise ValueError(f"it has more than {_MAX_OCTETS:,} octets")
        if not isinstance(alert := parse_json(data), dict):
            raise ValueError("an alert is one JSON object")
    return alert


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
