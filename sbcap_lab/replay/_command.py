"""`sbcap replay`: its options, its guard, and what it prints."""

import json
import random
from dataclasses import dataclass
from pathlib import Path

from sbcap._tasks import background_tasks
from sbcap.capture import PcapWriter
from sbcap.cbs import message_class
from sbcap.identities import Plmn
from sbcap.identities._numbers import check_integer, parse_number
from sbcap.protocols import inspect, sbc_ap
from sbcap.sctp import Endpoint, open_transport

from .._console import DONE, REFUSED, CommandError, bad_input, complain, count, say
from .._input import check_output, input_name, open_binary
from .._running import run_with_capture, until_signal
from ..captures._traffic import Traffic, is_a
from ..conform._bench import Times
from ..conform._calls import Calls
from ._compare import FIELDS, WHOLE, Mismatch
from ._player import REQUESTS, Player, Settings
from ._script import Rewrite, Step, read_script

_NAMED = 10


@dataclass(frozen=True, kw_only=True)
class Options:
    side: str
    mme: str | None
    swap_caller: bool
    at_once: bool
    plmn: str | None
    tacs: list[str]
    serials: list[str]
    fresh_serials: bool
    ppid: int | None
    ignored: list[str]
    times: Times
    pcap: Path | None
    as_json: bool
    live: bool


def run(capture: str, url: str, options: Options) -> int:
    if (side := options.side.lower()) not in ("cbc", "mme"):
        raise CommandError(f"--as: give cbc or mme, not {options.side!r}")
    if unknown := set(options.ignored) - (FIELDS - {WHOLE}):
        raise CommandError(f"--ignore: there is no field {min(unknown)!r}; give one that a difference names")
    with bad_input():
        endpoint, rewrite, as_mme = Endpoint.parse(url, sbc_ap.PORT), _rewrite(options), side == "mme"
        check_integer("--ppid", options.ppid or 0, 0, 2**32 - 1)
    check_output(options.pcap, [capture])
    with open_binary(capture) as file, bad_input(input_name(capture)):
        script = read_script(Traffic(file), options.mme)
    if all(step.from_mme != as_mme for step in script):
        raise CommandError(f"{input_name(capture)}: the {side.upper()} sends nothing in it")
    if not (as_mme or endpoint.is_loopback or options.live):
        _guard(script, endpoint)
    mismatches, finished = 0, False

    def report(mismatch: Mismatch) -> None:
        nonlocal mismatches
        mismatches += 1
        for line in [json.dumps(mismatch._asdict())] if options.as_json else _lines(mismatch):
            say(line)

    async def main(writer: PcapWriter | None) -> Player:
        nonlocal finished
        async with open_transport(pcap=writer) as transport, background_tasks() as nursery:
            way = Calls(await transport.listen(endpoint), nursery) if as_mme != options.swap_caller else endpoint
            if isinstance(way, Calls):
                complain(f"waiting at {way.endpoint} for the {'CBC' if as_mme else 'MME'} to call")
            settings = Settings(
                way=way,
                as_mme=as_mme,
                rewrite=rewrite,
                paced=not options.at_once,
                ppid=options.ppid,
                ignored=options.ignored,
            )
            player = Player(transport, nursery, options.times, settings, report)
            async with until_signal():
                await player.play(script)
                finished = True
            return player

    player = run_with_capture(main, options.pcap)
    told = f"Sent {count(player.sent, 'PDU')} and compared {player.compared:,}: {count(mismatches, 'difference')}"
    (complain if options.as_json else say)(told + ("" if finished else "; interrupted"))
    if left := player.unstopped:
        complain(f"not stopped, and so perhaps on air: {', '.join(left[:_NAMED])}{', ...' * (len(left) > _NAMED)}")
    return DONE if finished and not mismatches else REFUSED


def _lines(mismatch: Mismatch) -> list[str]:
    where = "not recorded" if mismatch.frame is None else f"frame {mismatch.frame}"
    what = " ".join(filter(None, (mismatch.message, mismatch.warning)))
    field = "" if mismatch.field == WHOLE else f": {mismatch.field}"
    return [f"{where}: {what}{field}", f"    recorded  {mismatch.recorded}", f"    live      {mismatch.live}"]


def _rewrite(options: Options) -> Rewrite:
    with bad_input("--plmn"):
        plmn = None if options.plmn is None else Plmn.parse(options.plmn)
    mask = random.randrange(1, 4096) if options.fresh_serials else 0  # which spares the scope and the bits of ETWS
    return Rewrite(plmn, _mapping("--tac", options.tacs), _mapping("--serial", options.serials), mask)


def _mapping(option: str, pairs: list[str]) -> dict[int, int]:
    mapping: dict[int, int] = {}
    with bad_input(option):
        for pair in pairs:
            if pair.count("=") != 1:
                raise ValueError(f"write OLD=NEW, not {pair!r}")
            old, new = (check_integer("a value", parse_number(word), 0, 65535) for word in pair.split("="))
            if mapping.setdefault(old, new) != new:
                raise ValueError(f"{old} is given two new values")
    return mapping


def _guard(script: list[Step], endpoint: Endpoint) -> None:
    """Another decoder may find more in a faulty request than ours does, so that counts as public too."""
    for step in script:
        reading = inspect(step.data)
        if step.from_mme or not (is_a(reading, *REQUESTS) or reading.name is None):
            continue
        if reading.fields.get("stop_all"):
            what = "is a Stop-All"
        elif not reading.message:
            what = "is a request that cannot be read"
        elif not (kind := message_class(reading.fields["message_id"])).test:
            what = f"has the identifier {reading.fields['message_id']} ({kind.title})"
        else:
            continue
        raise CommandError(f"frame {step.frame} {what}, and {endpoint} is another host; add --live if you mean it")
