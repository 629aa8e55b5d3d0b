"""`sbcap decode`."""

import json
import os.path
from collections.abc import Iterator

from sbcap.protocols import Fault, RawMessage, Reading, inspect, judge, to_wire

from ._console import BAD_INPUT, DONE, REFUSED, CommandError, complain, count, say
from ._describe import TITLES, describe, table
from ._fields import Payload, fields_to_json
from ._hex_lines import HexPdu, parse_line, read_lines
from ._input import input_name, open_text, protocol_option

_SHOWN_PROBLEMS = 20


def run(sources: list[str], protocol: str | None, as_json: bool, wire: bool) -> int:
    if as_json and wire:
        raise CommandError("give --json or --wire, not both")
    protocol, status, shown = protocol_option(protocol), DONE, 0
    for where, pdu in _pdus(sources):
        if isinstance(pdu, ValueError):
            complain(f"{where}: {pdu}")
            status = BAD_INPUT
            continue
        reading = _read(pdu, protocol)
        if wire:
            _show_wire(where, pdu, reading)
        elif as_json:
            _show_json(pdu, reading)
        else:
            _show(pdu, reading, first=not shown)
        shown += 1
        status = max(status, DONE if _is_acceptable(reading) else REFUSED)
    return status


def _pdus(sources: list[str]) -> Iterator[tuple[str, HexPdu | ValueError]]:
    # os.path, because Path.exists raises for hex that is too long for a file name.
    if not any(source == "-" or os.path.exists(source) for source in sources):  # noqa: PTH110
        text = " ".join(sources)
        try:
            pdu = parse_line(text)
        except ValueError as error:
            raise CommandError(f"{text[:60]!r} is no file, and no PDU in hex: {error}") from None
        if pdu is None:
            raise CommandError("the input is empty")
        if pdu.name and len(sources) > 1:
            raise CommandError(f"{pdu.name[:60]!r} is no file, and no hex")
        yield "the argument", pdu
        return
    for source in sources:
        empty = True
        with open_text(source) as lines:
            for number, found in read_lines(lines):
                if found is None:
                    complain(f"{input_name(source)}, line {number}: passed over as a title")
                else:
                    empty = False
                    yield f"{input_name(source)}, line {number}", found
        if empty:
            yield input_name(source), ValueError("it has no line of hex")


def _read(pdu: HexPdu, protocol: str | None) -> Reading:
    """With nothing to go by it is SBc-AP, unless only S1AP has its procedure."""
    if known := pdu.protocol or protocol:
        return inspect(pdu.data, known)
    reading = inspect(pdu.data)
    if _has(reading, Fault.UNKNOWN_PROCEDURE) and not _has(other := inspect(pdu.data, "s1ap"), Fault.UNKNOWN_PROCEDURE):
        return other
    return reading


def _has(reading: Reading, fault: Fault) -> bool:
    return any(problem.fault is fault for problem in reading.problems)


def _is_acceptable(reading: Reading) -> bool:
    """Whether a strict receiver that has the procedure would act on it."""
    return not reading.problems if isinstance(reading.message, RawMessage) else judge(reading).message is not None


def _show(pdu: HexPdu, reading: Reading, first: bool) -> None:
    payload = Payload(reading.fields)
    problems = [*map(str, reading.problems), *payload.problems]
    if len(problems) > _SHOWN_PROBLEMS:
        problems[_SHOWN_PROBLEMS:] = [f"and {len(problems) - _SHOWN_PROBLEMS:,} more; --json lists them all"]
    if not first:
        say()
    title = (
        f"{TITLES[reading.protocol]} {reading.name or 'PDU that cannot be decoded'}, {count(len(pdu.data), 'octet')}"
    )
    say(f"{pdu.name}: {title}" if pdu.name else title)
    for line in table([*describe(reading, payload), *(("problem", problem) for problem in problems)]):
        say(line)


def _show_json(pdu: HexPdu, reading: Reading) -> None:
    payload = Payload(reading.fields)
    problems = [{"fault": p.fault.value, "ie": p.ie_id, "text": p.text} for p in reading.problems]
    problems += [{"fault": "content", "ie": None, "text": text} for text in payload.problems]
    line = {"protocol": reading.protocol, "message": reading.name, "hex": pdu.data.hex()}
    named = {"name": pdu.name} if pdu.name else {}
    say(json.dumps({**line, "fields": fields_to_json(reading, payload), "problems": problems, **named}))


def _show_wire(where: str, pdu: HexPdu, reading: Reading) -> None:
    if reading.problems:
        complain(f"{where}: {reading.summary}")
    say(json.dumps(to_wire(pdu.data, reading.protocol)))
