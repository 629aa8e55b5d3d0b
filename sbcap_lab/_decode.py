"""`sbcap decode`."""

import io
import json
import os.path
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from sbcap.capture import is_capture
from sbcap.protocols import PROTOCOL_NAMES, Fault, RawMessage, Reading, inspect, judge, to_wire
from sbcap.protocols._fields import Payload, fields_to_json

from ._console import BAD_INPUT, DONE, REFUSED, CommandError, complain, count, say
from ._describe import TITLES, describe, table
from ._hex_lines import HexPdu, parse_line, read_lines
from ._input import as_text, check_output, first_octets, input_name, open_binary, protocol_option
from .captures._dialects import is_sound, periods, read
from .captures._traffic import Seen, Traffic, utc

_SHOWN_PROBLEMS = 20
_ENCODE = json.JSONEncoder(check_circular=False).encode


class _Pdu(NamedTuple):
    where: str
    data: bytes
    reading: Reading
    name: str | None = None
    seen: Seen | None = None


@dataclass
class _Decoder:
    protocol: str | None
    as_json: bool
    wire: bool
    status: int = DONE
    shown: int = 0

    def read_file(self, source: str) -> None:
        name = input_name(source)
        with open_binary(source) as binary:
            if is_capture(first_octets(binary)):
                traffic = Traffic(binary, self.protocol)
                pdus = (_Pdu(f"{name}, frame {s.frame}", s.captured.data, s.reading, seen=s) for s in traffic.pdus())
                self.show(pdus, flush=source == "-")
                self.status = max(self.status, _account(traffic, name))
            else:
                with as_text(binary, source) as text:
                    self.show(self.hex_lines(text, name), flush=True)

    def hex_lines(self, text: TextIO, name: str) -> Iterator[_Pdu]:
        passed_over, first, empty = 0, 0, True
        for number, found in read_lines(text):
            empty &= found is None
            if found is None:
                passed_over, first = passed_over + 1, first or number
            elif isinstance(found, ValueError):
                self.fail(f"{name}, line {number}: {found}")
            else:
                yield _Pdu(f"{name}, line {number}", found.data, _read(found, self.protocol), found.name)
        if empty:
            self.fail(f"{name}: it has no line of hex")
        elif passed_over:
            complain(f"{name}: passed over {count(passed_over, 'line')} with no PDU, from line {first}")

    def fail(self, why: str) -> None:
        complain(why)
        self.status = BAD_INPUT

    def show(self, pdus: Iterable[_Pdu], flush: bool) -> None:
        for pdu in pdus:
            if self.wire and pdu.reading.problems:
                complain(f"{pdu.where}: {pdu.reading.summary}")
            if self.wire or self.as_json:  # which are ASCII, and so safe for a terminal
                print(
                    _ENCODE(to_wire(pdu.data, pdu.reading.protocol) if self.wire else _json(pdu)) + "\n",
                    end="",
                    flush=flush,
                )
            else:
                _show(pdu, first=not self.shown)
            self.shown += 1
            self.status = max(self.status, DONE if _is_acceptable(pdu.reading) else REFUSED)
        sys.stdout.flush()


def run(sources: list[str], protocol: str | None, as_json: bool, wire: bool) -> int:
    if as_json and wire:
        raise CommandError("give --json or --wire, not both")
    decoder = _Decoder(protocol_option(protocol), as_json, wire)
    # os.path, because Path.exists raises for hex that is too long for a file name.
    if any(source == "-" or os.path.exists(source) for source in sources):  # noqa: PTH110
        for source in sources:
            decoder.read_file(source)
    else:
        pdus = (_Pdu("the argument", pdu.data, _read(pdu, decoder.protocol), pdu.name) for pdu in _argument(sources))
        decoder.show(pdus, flush=True)
    return decoder.status


def run_summary(sources: list[str], protocol: str | None, html: Path | None) -> int:
    from .captures._summary import summarise

    if len(sources) > 1:
        raise CommandError("a summary is of one capture; mergecap joins several")
    check_output(html, sources)
    name = input_name(sources[0])
    with open_binary(sources[0]) as binary:
        if not is_capture(first_octets(binary)):
            raise CommandError(f"{name} is no capture, and a summary needs one: hex does not tell who sent what")
        summarise(traffic := Traffic(binary, protocol_option(protocol)), name, html)
    return _account(traffic, name)


def _account(traffic: Traffic, name: str) -> int:
    if traffic.counts.frames or not traffic.damage:
        complain(f"{name}: {traffic.account()}")
    if traffic.damage:
        complain(f"{name}: {traffic.damage}")
    return BAD_INPUT if traffic.damage else DONE


def _argument(words: list[str]) -> list[HexPdu]:
    text = " ".join(words)
    found = [pdu for _, pdu in read_lines(io.StringIO(text)) if pdu]
    pdus = [pdu for pdu in found if isinstance(pdu, HexPdu)]
    if pdus and len(pdus) == len(found) and not (pdus[0].name and len(words) > 1):
        return pdus
    try:
        pdu = parse_line(text)
    except ValueError as error:
        raise CommandError(f"{text[:60]!r} is no file, and no PDU in hex: {error}") from None
    raise CommandError(f"{(pdu.name or text)[:60]!r} is no file, and no hex" if pdu else "the input is empty")


def _read(pdu: HexPdu, protocol: str | None) -> Reading:
    """With nothing to go by it is SBc-AP, unless it is sound in another protocol or only S1AP has its procedure."""
    if known := pdu.protocol or protocol:
        return read(pdu.data, known)
    if sound := next(filter(is_sound, (read(pdu.data, name) for name in PROTOCOL_NAMES)), None):
        return sound
    reading = inspect(pdu.data)
    if _has(reading, Fault.UNKNOWN_PROCEDURE) and not _has(other := inspect(pdu.data, "s1ap"), Fault.UNKNOWN_PROCEDURE):
        return other
    return reading


def _has(reading: Reading, fault: Fault) -> bool:
    return any(problem.fault is fault for problem in reading.problems)


def _is_acceptable(reading: Reading) -> bool:
    """Whether a strict receiver that has the procedure would act on it."""
    return not reading.problems if isinstance(reading.message, RawMessage) else judge(reading).message is not None


def _show(pdu: _Pdu, first: bool) -> None:
    reading, payload = pdu.reading, Payload(pdu.reading.fields)
    problems = [*map(str, reading.problems), *payload.problems]
    if len(problems) > _SHOWN_PROBLEMS:
        problems[_SHOWN_PROBLEMS:] = [f"and {len(problems) - _SHOWN_PROBLEMS:,} more; --json lists them all"]
    if not first:
        say()
    title = (
        f"{TITLES[reading.protocol]} {reading.name or 'PDU that cannot be decoded'}, {count(len(pdu.data), 'octet')}"
    )
    if seen := pdu.seen:
        say(f"Frame {seen.frame}, {utc(seen.time)}, {seen.captured.source} > {seen.captured.destination}")
    say(f"{pdu.name}: {title}" if pdu.name else title)
    for line in table([*describe(reading, payload, pdu.data), *(("problem", problem) for problem in problems)]):
        say(line)


def _json(pdu: _Pdu) -> dict[str, Any]:
    reading, payload = pdu.reading, Payload(pdu.reading.fields)
    problems = [{"fault": p.fault.value, "ie": p.ie_id, "text": p.text} for p in reading.problems]
    problems += [{"fault": "content", "ie": None, "text": text} for text in payload.problems]
    line: dict[str, Any] = {"protocol": reading.protocol, "message": reading.name, "hex": pdu.data.hex()}
    line |= {"fields": fields_to_json(reading, payload), "problems": problems}
    if seconds := periods(pdu.data, reading):
        line["seconds"] = seconds
    if pdu.seen:
        frame, time, _, source, destination, stream, ppid, _, framing = pdu.seen.captured
        line |= {"frame": frame, "time": utc(time), "source": str(source), "destination": str(destination)}
        line |= {} if framing else {"stream": stream, "ppid": ppid}
    return line | {"name": pdu.name} if pdu.name else line
