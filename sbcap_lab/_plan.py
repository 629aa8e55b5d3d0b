"""`sbcap plan`."""

import json
import time
from collections.abc import Iterator
from typing import Any

from cbc.intake import AlertRequest
from cbc.planning import SizeLimits, plan_alert
from sbcap._validation import validate

from . import _cells
from ._alert_options import changes_from, read_alert
from ._console import DONE, CommandError, bad_input, count, say
from ._describe import message_rows, table
from ._input import input_name

_ASSUMED_LIFE = 3600


def run(source: str, profile: str, cells: str | None, message_id: str | None, text: str | None, as_json: bool) -> int:
    if profile != "generic":
        raise CommandError(f"--profile: there is no {profile!r}; the only one is generic")
    document = read_alert(source) | changes_from(message_id, None if text is None else [text], None, {}, None)
    with bad_input(input_name(source)):
        alert = validate(AlertRequest, document)
    cell_table = _cells.load(cells) if cells else None
    with bad_input(input_name(source)):
        plan = plan_alert(alert, cell_table, SizeLimits(), _own_time(alert)).to_json()
    if as_json:
        say(json.dumps(plan))
    else:
        say(f"{plan['action'].capitalize()}: {plan['reason']}")
        for line in table(_rows(plan, alert)):
            say(line)
    return DONE


def _own_time(alert: AlertRequest) -> float:
    """Its start, so that an old alert can be tried. With none, now, or an hour before an expiry that has passed."""
    now = time.time()
    return alert.starts or (alert.expires - _ASSUMED_LIFE if alert.expires and alert.expires <= now else now)


def _rows(plan: dict[str, Any], alert: AlertRequest) -> Iterator[tuple[str, str]]:
    yield from message_rows(plan["messages"])
    repeats = f"every {alert.repeat_seconds} s" if alert.repeat_seconds else "once"
    yield "on air", f"{repeats} from {plan['starts']} until {plan['expires'] or 'it is cancelled'}"
    if plan["requests"]:
        pools = ", ".join("every pool" if pool == "*" else pool for pool in plan["pools"])
        yield "sent as", f"{count(plan['requests'], 'request')} for each message, to {pools}"
    yield from (("note", note) for note in plan["notes"])
