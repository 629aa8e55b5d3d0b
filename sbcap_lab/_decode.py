"""`sbcap decode`."""

import io
import os.path
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from sbcap.capture import CapturedMessage, is_capture
from sbcap.protocols import PROTOCOL_NAMES, Fault, RawMessage, Reading, inspect, judge, to_wire
from sbcap.protocols._fields import Payload

from ._console import BAD_INPUT, DONE, REFUSED, CommandError, complain, count, say
from ._describe import TITLES, describe, table
from ._hex_lines import HexPdu, parse_line, read_lines
from ._input import as_text, check_output, first_octets, input_name, open_binary, protocol_option
from ._json_lines import Found, dumps, json_lines
from .captures._dialects import is_sound, read
from .captures._traffic import Traffic, utc

_SHOWN_PROBLEMS = 20
_BATCH = 64
"""A file's PDUs go through each stage so many at a time. Its code then stays in the processor's caches."""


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
                for batch in traffic.batches(_BATCH if binary.seekable() else 1):  # a pipe may be a live capture
                    self.show([Found(s.captured.data, s.reading, s.captured) for s in batch], name, source == "-")
                sys.stdout.flush()
                self.status = max(self.status, _account(traffic, name))
            else:
                with as_text(binary, source) as text:
                    self.read_hex_lines(text, name)

    def read_hex_lines(self, text: TextIO, name: str) -> None:
        passed_over, first, empty = 0, 0, True
        for number, found in read_lines(text):
            empty &= found is None
            if found is None:
                passed_over, first = passed_over + 1, first or number
            elif isinstance(found, ValueError):
                self.fail(f"{name}, line {number}: {found}")
            else:
                self.show_hex(found, f"{name}, line {number}")
        if empty:
            self.fail(f"{name}: it has no line of hex")
        elif passed_over:
            complain(f"{name}: passed over {count(passed_over, 'line')} with no PDU, from line {first}")

    def fail(self, why: str) -> None:
        complain(why)
        self.status = BAD_INPUT

    def show_hex(self, pdu: HexPdu, where: str) -> None:
        self.show([Found(pdu.data, _read(pdu, self.protocol), pdu.name)], where, flush=True)

    def show(self, pdus: list[Found], where: str, flush: bool) -> None:
        if self.as_json:
            print(json_lines(pdus), end="", flush=flush)
        elif self.wire:
            for data, reading, origin in pdus:
                if reading.problems:
                    frame = f", frame {origin.frame}" if isinstance(origin, CapturedMessage) else ""
                    complain(f"{where}{frame}: {reading.summary}")
                print(dumps(to_wire(data, reading.protocol)) + "\n", end="", flush=flush)
        else:
            for number, pdu in enumerate(pdus, self.shown):
                _show(pdu, first=not number)
        self.shown += len(pdus)
        if not all(_is_acceptable(pdu.reading) for pdu in pdus):
            self.status = max(self.status, REFUSED)


def run(sources: list[str], protocol: str | None, as_json: bool, wire: bool) -> int:
    if as_json and wire:
        raise CommandError("give --json or --wire, not both")
    decoder = _Decoder(protocol_option(protocol), as_json, wire)
    # os.path, because Path.exists raises for hex that is too long for a file name.
    if any(source == "-" or os.path.exists(source) for source in sources):  # noqa: PTH110
        for source in sources:
            decoder.read_file(source)
    else:
        for pdu in _argument(sources):
            decoder.show_hex(pdu, "the argument")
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
    if not reading.problems:
        return True
    return not isinstance(reading.message, RawMessage) and judge(reading).message is not None


def _show(pdu: Found, first: bool) -> None:
    reading, payload = pdu.reading, Payload(pdu.reading.fields)
    problems = [*map(str, reading.problems), *payload.problems]
    if len(problems) > _SHOWN_PROBLEMS:
        problems[_SHOWN_PROBLEMS:] = [f"and {len(problems) - _SHOWN_PROBLEMS:,} more; --json lists them all"]
    if not first:
        say()
    title = (
        f"{TITLES[reading.protocol]} {reading.name or 'PDU that cannot be decoded'}, {count(len(pdu.data), 'octet')}"
    )
    if isinstance(origin := pdu.origin, CapturedMessage):
        say(f"Frame {origin.frame}, {utc(origin.time)}, {origin.source} > {origin.destination}")
    say(f"{origin}: {title}" if origin and isinstance(origin, str) else title)
    for line in table([*describe(reading, payload, pdu.data), *(("problem", problem) for problem in problems)]):
        say(line)
