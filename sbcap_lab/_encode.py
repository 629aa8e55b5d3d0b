"""`sbcap encode`."""

import json
import re
from collections.abc import Iterator

from sbcap._text import without_repeats
from sbcap.protocols import from_wire

from ._console import BAD_INPUT, DONE, CommandError, complain, say
from ._input import input_name, open_text, protocol_option

MAX_CHARACTERS = 256 * 1024 * 1024

_BETWEEN = re.compile(r"(?:[\s,\ufeff]+|#.*|```.*)*+")
_TITLE = re.compile(r"[^{\[\n]+\n")


def run(source: str, protocol: str | None) -> int:
    protocol, name = protocol_option(protocol), input_name(source)
    with open_text(source) as stream:
        text = stream.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise CommandError(f"{name} has more than {MAX_CHARACTERS:,} characters; split it")
    status = None
    for where, value in _values(text, name):
        try:
            say(from_wire(value, protocol).hex())
            status = status or DONE
        except ValueError as error:
            complain(f"{name}, {where}: {error}")
            status = BAD_INPUT
    if status is None:
        raise CommandError(f"{name} has no JSON in it; `sbcap decode --wire` prints what is wanted")
    return status


def _values(text: str, name: str) -> Iterator[tuple[str, object]]:
    """Each PDU: on a line or spread over many, alone or in an array, bare or as the `value` of a test vector."""
    decoder, line, counted = json.JSONDecoder(object_pairs_hook=without_repeats), 1, 0
    at = _skip(text, 0)
    while title := _TITLE.match(text, at):
        at = _skip(text, title.end())
    while at < len(text):
        line, counted = line + text.count("\n", counted, at), at
        try:
            document, end = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise CommandError(f"{name}, line {error.lineno}, column {error.colno}: not JSON: {error.msg}") from None
        except (ValueError, RecursionError) as error:
            cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error).partition(";")[0]
            raise CommandError(f"{name}, line {line}: {cause}") from None
        for index, entry in enumerate(document if isinstance(document, list) else [document], 1):
            where = f"line {line}, item {index}" if isinstance(document, list) else f"line {line}"
            yield where, entry.get("value", entry) if isinstance(entry, dict) else entry
        at = _skip(text, end)


def _skip(text: str, at: int) -> int:
    match = _BETWEEN.match(text, at)
    return match.end() if match else at
