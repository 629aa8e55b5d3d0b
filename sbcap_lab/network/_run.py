"""`sbcap mme` and `sbcap enb`."""

import json
import logging
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mme_stub import (
    Enb,
    EnbConfig,
    Handset,
    HandsetSettings,
    MmeConfig,
    Network,
    NetworkFile,
    TraceRecord,
    enbs_of,
    generate_enbs,
    load_network,
    open_network,
)
from mme_stub._air import MAX_HANDSETS
from sbcap._tasks import background_tasks
from sbcap.capture import PcapWriter
from sbcap.identities import Plmn
from sbcap.identities._numbers import check_integer
from sbcap.protocols import s1ap, sbc_ap
from sbcap.sctp import Endpoint, Transport, open_transport

from .._cells import load
from .._console import DONE, CommandError, bad_input, complain, count, log_to_stderr, say
from .._running import allow_many_sockets, calm_the_collector, run_with_capture, until_signal
from . import _status
from ._view import show_live

_log = logging.getLogger(__name__)

_DEFAULT_ENBS = 3
_LAB_PHONE = HandsetSettings(
    test_device=True,
    opt_in=["monthly-test", "state-local-test", "exercise", "operator-defined", "test"],
    languages=["en", "es"],
)


@dataclass(frozen=True)
class Options:
    """What the two commands share."""

    file: Path | None
    enbs: int | None
    cells: str | None
    plmns: list[str] | None
    handsets: int | None
    control: str | None
    pcap: Path | None
    air_pcap: Path | None
    quiet: bool


def run_mme(
    options: Options,
    listen: str | None,
    dial: list[str] | None,
    s1: str | None,
    like: str | None,
    no_indications: bool,
    trace: Path | None,
) -> int:
    changes: dict[str, Any] = {}
    with bad_input("--listen"):
        changes |= {} if listen is None else {"listen": Endpoint.parse(listen, sbc_ap.PORT)}
    with bad_input("--dial"):
        changes |= {"dial": [Endpoint.parse(url, sbc_ap.PORT) for url in dial]} if dial else {}
    with bad_input("--s1"):
        changes |= {} if s1 is None else {"s1": Endpoint.parse(s1, s1ap.PORT)}
    changes |= {} if like is None else {"like": like.strip().lower()}
    changes |= {"indications": False} if no_indications else {}
    plan = _load(options)
    if changes and len(plan.mmes) > 1:
        raise CommandError(f"{options.file} has {len(plan.mmes)} MMEs, so give {min(changes)} there, for each")
    with bad_input():
        default: dict[str, Any] = {} if dial else {"listen": Endpoint.parse("sctp://127.0.0.1", sbc_ap.PORT)}
        plan.mmes = [replace(mme, **changes) for mme in plan.mmes] or [MmeConfig(**default | changes)]
    _populate(plan, options, 0 if any(mme.s1 for mme in plan.mmes) else _DEFAULT_ENBS)
    if options.plmns:
        served = [*_plmns(options), *(cell.tai.plmn for enb in plan.enbs for cell in enb.cells)]
        plan.mmes = [replace(mme, plmns=[*mme.plmns, *dict.fromkeys(served)]) for mme in plan.mmes]
    return _serve(options, plan, [], trace)


def run_enbs(options: Options, urls: list[str], announce: bool) -> int:
    with bad_input():
        remote = [Endpoint.parse(url, s1ap.PORT) for url in urls]
    if len(options.plmns or ()) > 1 or (options.plmns and options.cells):
        raise CommandError("--plmn is that of the generated eNBs, so give it once, and not with --cells")
    plan = _load(options)
    if plan.enbs and options.plmns:
        raise CommandError(f"{options.file} has eNBs of its own, so give their PLMN there, and no --plmn")
    if plan.mmes:
        complain(f"{options.file}: its MMEs are not started; `sbcap mme` runs those")
        plan.mmes = []
    _populate(plan, options, _DEFAULT_ENBS)
    if not plan.enbs:
        raise CommandError("there is no eNB to attach")
    return _serve(options, plan, remote, None, announce)


def _load(options: Options) -> NetworkFile:
    with bad_input():
        return load_network(options.file) if options.file else NetworkFile()


def _plmns(options: Options) -> list[Plmn]:
    with bad_input("--plmn"):
        return [Plmn.parse(plmn) for plmn in options.plmns or ()]


def _populate(plan: NetworkFile, options: Options, default_enbs: int) -> None:
    if options.cells is not None and options.enbs is not None:
        raise CommandError("give --enbs or --cells, not both")
    if plan.enbs and (options.cells is not None or options.enbs is not None):
        raise CommandError(f"{options.file} has eNBs of its own, so give neither --enbs nor --cells")
    if options.cells is not None:
        with bad_input(options.cells):
            plan.enbs = enbs_of(load(options.cells))
    elif not plan.enbs:
        default_enbs = 0 if plan.wants_no_enbs else default_enbs
        served = [*_plmns(options), *(plmn for mme in plan.mmes for plmn in mme.plmns)]
        with bad_input("--enbs"):
            plan.enbs = generate_enbs(default_enbs if options.enbs is None else options.enbs, *served[:1])
    if options.handsets and not plan.enbs:
        raise CommandError("--handsets: a handset needs a simulated cell, so give --enbs or --cells")
    with bad_input("--handsets"):
        wanted = int(not plan.handsets) if options.handsets is None else options.handsets
        plan.handsets += _lab_phones(check_integer("the number", wanted, 0, MAX_HANDSETS), plan.enbs)


def _lab_phones(number: int, enbs: list[EnbConfig]) -> list[Handset]:
    """Spread evenly over the cells."""
    cells = [cell.ecgi for enb in enbs for cell in enb.cells]
    return [Handset(f"phone-{n + 1}", _LAB_PHONE, cell=cells[n * len(cells) // number]) for n in range(number) if cells]


def _serve(
    options: Options, plan: NetworkFile, remote: list[Endpoint], trace: Path | None, announce: bool = False
) -> int:
    allow_many_sockets()
    calm_the_collector()
    with bad_input():
        enbs = [Enb(config) for config in plan.enbs]
    for enb in enbs if announce else ():
        enb.restart()

    async def main(writer: PcapWriter | None) -> None:
        async with (
            until_signal(),
            open_transport(pcap=writer) as transport,
            open_network(
                transport,
                plan.mmes,
                enbs,
                remote_mmes=remote,
                handsets=plan.handsets,
                faults=plan.faults,
                on_trace=on_trace,
                air_pcap=air,
            ) as network,
            background_tasks() as nursery,
        ):
            if control:
                nursery.start_soon(control.serve, make_app(network))
            calm_the_collector()
            say(_ready(network, transport, remote) + (f"; control on {control.url}" if control else ""))
            await show_live(network, options.quiet)

    with ExitStack() as files:
        control = None
        if options.control is not None:
            from ._control import make_app, open_port  # which is slow to load

            control = files.enter_context(closing(open_port(options.control)))
        air = files.enter_context(PcapWriter(options.air_pcap)) if options.air_pcap else None
        on_trace = _trace_writer(trace, files) if trace else None
        log_to_stderr(logging.WARNING if options.quiet else logging.INFO)
        with bad_input():
            run_with_capture(main, options.pcap)
    return DONE


def _ready(network: Network, transport: Transport, remote: list[Endpoint]) -> str:
    """Its second word is the URL that a peer needs."""
    cells = sum(len(enb.config.cells) for enb in network.enbs)
    nodes = count(len(network.enbs), "simulated eNB")
    size = f"{nodes}, {count(cells, 'cell')} and {count(len(network.handsets), 'handset')}"
    places = [f"{to} ({transport.backend_for(to).value})" for to in remote]
    for mme in network.mmes:
        first, like = mme.endpoint or mme.config.dial[0], mme.config.like
        notes = [
            transport.backend_for(first).value,
            *[mme.name] * (len(network.mmes) > 1),
            *[f"like {like}"] * (like != "strict"),
        ]
        notes += [f"dialling {cbc}" for cbc in mme.config.dial]
        places.append(f"{first} ({', '.join(notes)}), S1 on {mme.s1_endpoint}")
    return f"ready {'; '.join(places)} with {size}"


def _trace_writer(path: Path, files: ExitStack) -> Callable[[TraceRecord], None]:
    file = files.enter_context(path.open("ab", buffering=0))

    def write(record: TraceRecord) -> None:
        try:
            file.write(json.dumps(_status.trace_record(record)).encode() + b"\n")
        except OSError as error:
            _log.error("cannot write %s (%s); a trace record is lost", path, error.strerror)

    return write
