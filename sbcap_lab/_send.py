"""`sbcap send` and `sbcap stop`: one request to one MME, and a true account of what came of it."""

import json
import logging
import random
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cbc import Delivery, LinkError, open_link, stop_request, write_request
from sbcap import StopWarningRequest, WriteReplaceWarningRequest, cbs
from sbcap.capture import PcapWriter
from sbcap.identities import CellList, Ecgi, TaiList
from sbcap.identities._numbers import parse_number
from sbcap.protocols import sbc_ap
from sbcap.protocols._fields import to_json
from sbcap.sctp import Endpoint, SctpError, open_transport

from ._console import DONE, REFUSED, CommandError, bad_input, complain, count, log_to_stderr, say
from ._describe import describe_message_id, describe_serial, listed, table
from ._running import run_with_capture, until_signal

Request = WriteReplaceWarningRequest | StopWarningRequest

_FIRST_ETWS_ID = 4352
_MAX_AREAS_IN_HINT = 8
_MAX_SECONDS = 3600


@dataclass(frozen=True)
class Options:
    timeout: float
    wait: float
    pcap: Path | None
    as_json: bool
    live: bool

    def __post_init__(self) -> None:
        for name, seconds, least in ("--timeout", self.timeout, 0.01), ("--wait", self.wait, 0):
            if not least <= seconds <= _MAX_SECONDS:
                raise CommandError(f"{name} must be {least} to {_MAX_SECONDS} seconds, not {seconds:g}")


def build_write(
    message_id: str,
    serial: str | None,
    text: str | None,
    language: str | None,
    tais: list[str] | None,
    cells: list[str] | None,
    repeat: int,
    broadcasts: int,
) -> Request:
    number, primary = _message_id(message_id), None
    if number - _FIRST_ETWS_ID in list(cbs.EtwsKind):
        primary = cbs.WarningType(cbs.EtwsKind(number - _FIRST_ETWS_ID), alert=True, popup=True)
    elif text is None:
        raise CommandError("give the warning with --text")
    if serial is not None:
        chosen = _serial(serial)
    elif cbs.message_class(number).etws:
        chosen = cbs.SerialNumber.etws(random.randrange(256), random.randrange(16), alert=True, popup=True)
    else:  # with no memory of earlier runs, chance is the best guard against passing for a duplicate
        chosen = cbs.SerialNumber.of(random.randrange(1024), random.randrange(16))
    area, route = _area(tais, cells)
    with bad_input():
        content = None if text is None else cbs.Content.from_text(text, language)
        return write_request(
            number, chosen, content, area=area, route=route, repeat_seconds=repeat, count=broadcasts, primary=primary
        )


def build_stop(
    message_id: str | None, serial: str | None, tais: list[str] | None, cells: list[str] | None, stop_all: bool
) -> Request:
    if None in (message_id, serial) and not stop_all:
        raise CommandError("give the warning's --id and --serial, or --all to stop every warning")
    area, route = _area(tais, cells)
    with bad_input():
        return stop_request(
            _message_id(message_id or "4380"), _serial(serial or "0"), area=area, route=route, stop_all=stop_all
        )


def _message_id(text: str) -> int:
    with bad_input("--id"):
        return cbs.parse_message_id(text)


def _serial(text: str) -> cbs.SerialNumber:
    with bad_input("--serial"):
        return cbs.SerialNumber(parse_number(text))


def _area(tais: list[str] | None, cells: list[str] | None) -> tuple[CellList | TaiList | None, TaiList | None]:
    with bad_input("--tai"):
        route = TaiList(tais) if tais else None
    with bad_input("--cell"):
        return CellList(cells) if cells else route, route


def run(url: str, request: Request, options: Options) -> int:
    with bad_input():
        endpoint = Endpoint.parse(url, sbc_ap.PORT)
    if not endpoint.is_loopback and not options.live:
        if isinstance(request, StopWarningRequest) and request.stop_all:
            raise CommandError(f"Stop-All to {endpoint} would silence real warnings too; add --live if you mean it")
        if not (kind := cbs.message_class(request.message_id)).test:
            raise CommandError(
                f"{request.message_id} ({kind.title}) is no test identifier, and {endpoint} is another host, "
                "so this could reach the public; use --id 4380, or add --live if you mean it"
            )
    log_to_stderr(logging.WARNING)

    status = None

    async def main(pcap: PcapWriter | None) -> None:
        nonlocal status
        outcome = await _deliver(endpoint, request, options, pcap)
        status = REFUSED
        if isinstance(outcome, Delivery):
            status = _report(endpoint, outcome, options)
        else:
            _report_failure(endpoint, request, outcome, options)

    try:
        run_with_capture(main, options.pcap)
    except OSError as error:
        if status is None:
            raise
        raise CommandError(
            f"the request is done, but {error.filename or 'the output'} is not: {error.strerror}", REFUSED
        ) from None
    return status or DONE


async def _deliver(
    endpoint: Endpoint, request: Request, options: Options, pcap: PcapWriter | None
) -> Delivery | Exception:
    outcome: Delivery | Exception = LinkError("interrupted", sent=False)
    try:
        async with (
            until_signal(),
            open_transport(pcap=pcap) as transport,
            open_link(transport, endpoint, timeout=options.timeout) as link,
        ):
            outcome = LinkError("interrupted")
            outcome = await link.deliver(request, wait=options.wait)
    except (SctpError, LinkError) as error:
        return error
    return outcome


def _outcome(delivery: Delivery) -> tuple[str, str, int]:
    """A word for scripts, a line for people, and the exit status."""
    writing = isinstance(delivery.request, WriteReplaceWarningRequest)
    if not delivery.accepted:
        return "refused", f"Refused by the MME: {delivery.response.cause.describe()}", REFUSED
    if delivery.cells:
        cells = count(len(delivery.cells), "cell")
        return ("scheduled", f"On air in {cells}", DONE) if writing else ("cancelled", f"Stopped in {cells}", DONE)
    if not delivery.empty_enbs or delivery.problems:
        return "unconfirmed", "Accepted by the MME, but unconfirmed: no cell has been reported", DONE
    if writing:
        return (
            "failed",
            "No cell confirmed: the MME accepted it, but no eNB that answered in time broadcasts it",
            REFUSED,
        )
    return "not-on-air", "Nothing to stop: no eNB that answered in time had it on air", DONE


def _unconfirmed(delivery: Delivery) -> list[Ecgi]:
    area = delivery.request.warning_area
    return [cell for cell in dict.fromkeys(area) if cell not in delivery.cells] if isinstance(area, CellList) else []


def _report(endpoint: Endpoint, delivery: Delivery, options: Options) -> int:
    request, response = delivery.request, delivery.response
    word, line, status = _outcome(delivery)
    if options.as_json:
        result = {
            "cause": to_json(response.cause),
            "cells": to_json(sorted(delivery.cells)),
            "broadcasts": {str(cell): sent for cell, sent in delivery.cells.items() if sent is not None},
            "unconfirmed_cells": to_json(_unconfirmed(delivery)),
            "empty_enbs": to_json(delivery.empty_enbs),
            "unknown_tais": to_json(response.unknown_tais or ()),
            "problems": delivery.problems,
        }
        say(json.dumps({"message_id": request.message_id, "serial": request.serial, "outcome": word, **result}))
    else:
        say(line)
        for row in table(_rows(endpoint, delivery, options)):
            say(row)
    return status


def _rows(endpoint: Endpoint, delivery: Delivery, options: Options) -> Iterator[tuple[str, str]]:
    request, response = delivery.request, delivery.response
    if isinstance(request, StopWarningRequest) and request.stop_all:
        yield "stopping", "every warning (Stop-All)"
    else:
        yield "message id", describe_message_id(request.message_id)
        yield "serial", describe_serial(request.serial, request.message_id)
    cells = [cell if sent is None else (cell, sent) for cell, sent in sorted(delivery.cells.items())]
    for label, items, noun in (
        ("confirmed", cells, "cell"),
        ("not confirmed", _unconfirmed(delivery) if delivery.accepted else [], "cell"),
        ("unknown to the MME", response.unknown_tais, "tracking area"),
        ("reporting no cell", delivery.empty_enbs, "eNB"),
    ):
        if items:
            yield label, listed(items, noun)
    for ie in (response.diagnostics and response.diagnostics.ies) or ():
        yield "the MME notes", f"IE {ie.ie_id}: {to_json(ie.error)}"
    for problem in delivery.problems[:5]:
        yield "problem", problem
    if isinstance(request, WriteReplaceWarningRequest) and delivery.accepted:
        yield "to stop it", _stop_command(endpoint, request, options)


def _report_failure(endpoint: Endpoint, request: Request, error: Exception, options: Options) -> None:
    sent = isinstance(error, LinkError) and error.sent
    hint = ""
    if sent and isinstance(request, WriteReplaceWarningRequest):
        hint = f". It may be on air all the same; to stop it: {_stop_command(endpoint, request, options)}"
    complain(f"{error}{hint}")
    if options.as_json:
        result = {"outcome": "no-answer" if sent else "not-sent", "cause": None, "cells": [], "problems": [str(error)]}
        say(json.dumps({"message_id": request.message_id, "serial": request.serial, **result}))


def _stop_command(endpoint: Endpoint, request: Request, options: Options) -> str:
    """With the area only if that is a few tracking areas. A stop that names none reaches every cell."""
    words = ["sbcap", "stop", str(endpoint), "--id", str(request.message_id), "--serial", f"0x{request.serial:04x}"]
    if request.tais and request.tais == request.warning_area and len(request.tais) <= _MAX_AREAS_IN_HINT:
        words += [word for tai in request.tais for word in ("--tai", str(tai))]
    return shlex.join(words + ["--live"] * options.live)
