"""`sbcap plan` and `sbcap cbc profiles`."""

import json
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from cbc.intake import AlertRequest, Changes, Notice, UnreadableError, is_xml, read_notices
from cbc.planning import SizeLimits, among_themselves, decide, plan_alert
from cbc.profiles import built_in_names, built_in_text, load_profile
from sbcap._validation import parse_json, validate
from sbcap.cells._boundaries import load_boundaries

from . import _cells
from ._alert_options import changes_from, changes_to_notice, decision_line, read_alert
from ._console import BAD_INPUT, DONE, bad_input, columns, complain, count, say
from ._describe import message_rows, table
from ._input import input_name

_ASSUMED_LIFE = 3600

Document = dict[str, Any]


def run(
    source: str,
    profile_name: str,
    cells: str | None,
    boundary_files: list[str],
    message_id: str | None,
    text: str | None,
    as_json: bool,
) -> int:
    with bad_input("--profile"):
        profile = load_profile(profile_name, Path())
    read, name = read_alert(source), input_name(source)
    given = changes_from(message_id, None if text is None else [text], None, {}, None)
    with bad_input(name):
        asked = _read_notices(read) if isinstance(read, bytes) else validate(AlertRequest, read | given)
    with bad_input():
        changes, boundaries = validate(Changes, changes_to_notice(given)), load_boundaries(boundary_files)
    planner = partial(
        plan_alert,
        table=_cells.load(cells) if cells else None,
        limits=SizeLimits(),
        boundaries=boundaries,
        trigger_seconds=profile.trigger_seconds,
    )
    if isinstance(asked, AlertRequest):
        with bad_input(name):
            _show([planner(asked, now=_own_time(asked)).to_json()], as_json)
        return DONE
    notices = [item for item in asked if isinstance(item, Notice)]
    decisions = [decide(notice, profile, changes, partial(planner, now=notice.sent), notice.sent) for notice in notices]
    latest = max((notice.sent for notice in notices), default=0)
    _show([plan for decision in among_themselves(decisions, latest) for plan in decision.to_json()], as_json)
    for number, item in enumerate(asked, 1):
        if isinstance(item, UnreadableError):
            complain(f"{name}: {f'message {number}: ' if len(asked) > 1 else ''}{item}")
    return DONE if len(notices) == len(asked) else BAD_INPUT


def show_profiles(name: str | None) -> None:
    if name:
        with bad_input():
            sys.stdout.buffer.write(built_in_text(name).encode())
        return
    for line in columns(("NAME", "FOR"), ((known, load_profile(known).title) for known in built_in_names())):
        say(line)


def _read_notices(data: bytes) -> list[Notice | UnreadableError]:
    archived = None if is_xml(data) else parse_json(data)
    return read_notices(archived if isinstance(archived, dict) else data)


def _own_time(alert: AlertRequest) -> float:
    """Its start, so that an old alert can be tried. With none, now, or an hour before an expiry that has passed."""
    now = time.time()
    return alert.starts or (alert.expires - _ASSUMED_LIFE if alert.expires and alert.expires <= now else now)


def _show(plans: list[Document], as_json: bool) -> None:
    for plan in plans:
        for line in [json.dumps(plan)] if as_json else [decision_line(plan, len(plans) > 1), *table(_rows(plan))]:
            say(line)


def _rows(plan: Document) -> Iterator[tuple[str, str]]:
    yield from message_rows(plan["messages"])
    if plan["messages"]:
        repeats = f"every {plan['repeat_seconds']} s" if plan["repeat_seconds"] else "once"
        yield "on air", f"{repeats} from {plan['starts']} until {plan['expires'] or 'it is cancelled'}"
    if plan["requests"]:
        pools = ", ".join("every pool" if pool == "*" else pool for pool in plan["pools"])
        yield "sent as", f"{count(plan['requests'], 'request')} for each message, to {pools}"
    yield from (("note", note) for note in plan["notes"])
