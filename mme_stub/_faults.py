"""Faults on a running network. A node's impairments are always worked out afresh from the faults that are on."""

import logging
import math
import random
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import count

import trio

from sbcap.identities import Ecgi, GlobalEnbId
from sbcap.identities._numbers import parse_number
from sbcap.sctp import Backend, Endpoint, Transport

from ._fault import Action, Fault
from .core._mme import Impairments, Side
from .core._node import MmeNode
from .radio import Enb

_log = logging.getLogger(__name__)

_MAX_FAULTS = 10_000
_SIDES = {"sbc": Side.CBC, "s1": Side.ENB}


@dataclass(eq=False)
class _Entry:
    fault: Fault
    enbs: dict[Enb, list[Ecgi] | None]
    """With the cells meant, or None for the whole eNB."""
    mmes: list[MmeNode]
    on: bool = False
    waiting: trio.CancelScope = field(default_factory=trio.CancelScope)
    undo: ExitStack = field(default_factory=ExitStack)


class Faults:
    def __init__(
        self,
        nursery: trio.Nursery,
        transport: Transport,
        enbs: Sequence[Enb],
        mmes: Sequence[MmeNode],
        remote_mmes: Sequence[Endpoint],
        on_change: Callable[[], object],
    ) -> None:
        self.entries: dict[int, _Entry] = {}
        self._nursery, self._transport, self._on_change = nursery, transport, on_change
        self._enbs, self._mmes, self._remote_mmes = enbs, mmes, remote_mmes
        self._numbers = count(1)

    def check(self, fault: Fault) -> _Entry:
        """Raises `ValueError` if this network cannot have it."""
        if len(self.entries) >= _MAX_FAULTS:
            raise ValueError(f"there are {_MAX_FAULTS:,} faults already")
        if fault.do == "lose":
            self._lossy_ports(fault)
            return _Entry(fault, {}, [])
        if fault.enb is not None or fault.cells:
            return _Entry(
                fault, self._cells(fault.cells) if fault.cells else dict.fromkeys(self.find_enbs(fault.enb)), []
            )
        if not (mmes := [mme for mme in self._mmes if fault.mme in (None, "all", mme.name)]):
            names = ", ".join(mme.name for mme in self._mmes)
            raise ValueError(
                f"there is no MME {fault.mme!r}: give {names} or all" if names else "this network has no MME of its own"
            )
        return _Entry(fault, {}, mmes)

    def inject(self, fault: Fault) -> int:
        entry = self.check(fault)
        self.entries[number := next(self._numbers)] = entry
        if not fault.after:
            self._begin(number, entry)
        if number in self.entries and (fault.after or fault.lasts):
            self._nursery.start_soon(self._time, number, entry, trio.current_time())
        self._on_change()
        return number

    def clear(self, number: int) -> None:
        if not (entry := self.entries.pop(number, None)):
            raise ValueError(f"there is no fault {number}")
        entry.waiting.cancel()
        entry.undo.close()
        if entry.on:
            _log.info("fault %d ends: %s", number, entry.fault)
            self._impair(entry)
        for enb, cells in entry.enbs.items() if entry.on and entry.fault.do == "fail" else ():
            others = [other.enbs[enb] for other in self._on("fail") if enb in other.enbs]
            held = [cell for cell in enb.failed_cells if any(some is None or cell in some for some in others)]
            if back := [cell for cell in enb.failed_cells if (cells is None or cell in cells) and cell not in held]:
                enb.restart(back)
        self._on_change()

    def find_enbs(self, named: int | str | None) -> list[Enb]:
        text = str(named).strip().lower()
        if text == "all":
            found = list(self._enbs)
        elif "-" in text[1:]:
            wanted = GlobalEnbId.parse(text)
            found = [enb for enb in self._enbs if enb.config.id == wanted]
        else:
            number = parse_number(text)
            if len(found := [enb for enb in self._enbs if enb.config.id.enb_id == number]) > 1:
                raise ValueError(f"{len(found)} eNBs have the number {number}; write it out, as {found[0].config.id}")
        if not found:
            raise ValueError(f"there is no simulated eNB {text}")
        return found

    def _cells(self, names: list[str]) -> dict[Enb, list[Ecgi] | None]:
        wanted = set(map(Ecgi.parse, names))
        found = {enb: own for enb in self._enbs if (own := [c.ecgi for c in enb.config.cells if c.ecgi in wanted])}
        if unknown := wanted.difference(*found.values()):
            raise ValueError(f"there is no simulated cell {min(unknown)}")
        return dict(found)

    async def _time(self, number: int, entry: _Entry, injected: float) -> None:
        with entry.waiting:
            if not entry.on:
                await trio.sleep_until(injected + entry.fault.after)
                if number in self.entries:
                    self._begin(number, entry)
            if entry.fault.lasts:
                await trio.sleep_until(injected + entry.fault.after + entry.fault.lasts)
                if number in self.entries:
                    self.clear(number)

    def _begin(self, number: int, entry: _Entry) -> None:
        fault, entry.on = entry.fault, True
        _log.info("fault %d: %s", number, fault)
        if fault.is_instant:
            del self.entries[number]
        self._impair(entry)
        for enb, cells in entry.enbs.items():
            match fault.do:
                case "restart":
                    enb.restart(cells)
                case "fail":
                    enb.fail(cells)
                case "drop":
                    enb.drop_associations()
                case "reset":
                    enb.reset()
                case "move":
                    enb.move_to(fault.tac or 0)
        if fault.do == "restart":
            self._end_failures(entry)
        for mme in entry.mmes:
            for side in _sides_dropped(fault):
                mme._server.drop(side)
            if fault.do == "restart":
                mme._server.mme.restarted()
            if fault.do == "reset":
                mme._server.mme.reset()
                mme._server.pump()
        if fault.do == "lose":
            entry.undo.enter_context(self._transport.losing_packets(self._loss(fault, random.Random(number))))
        self._on_change()

    def _end_failures(self, restart: _Entry) -> None:
        """A `fail` no longer holds the cells that have restarted, and is over once it holds none."""
        for number, entry in list(self.entries.items()):
            if entry.on and entry.fault.do == "fail":
                for enb in entry.enbs.keys() & restart.enbs.keys():
                    cells = entry.enbs.pop(enb)
                    if left := [cell for cell in enb.failed_cells if cells is None or cell in cells]:
                        entry.enbs[enb] = left
                if not entry.enbs:
                    self.clear(number)

    def _on(self, *actions: str) -> Iterator[_Entry]:
        return (entry for entry in self.entries.values() if entry.on and (not actions or entry.fault.do in actions))

    def _impair(self, changed: _Entry) -> None:
        """Of two faults of one kind on one node, the later counts."""
        on = list(self._on())
        for enb in changed.enbs:
            own = {entry.fault.do: entry.fault for entry in on if enb in entry.enbs}
            enb._silent, enb._detached, enb._delay = "silence" in own, "drop" in own or "restart" in own, _delay(own)
            for link in enb._links:
                link.stir()
        for mme in changed.mmes:
            faults, server = [entry.fault for entry in on if mme in entry.mmes], mme._server
            own = {fault.do: fault for fault in faults}
            server.delay_cbcs(_delay(own))
            server.closed_to = {side for fault in faults for side in _sides_dropped(fault)}
            server.mme.impair(
                Impairments(
                    silent="silence" in own,
                    reject=own["reject"].sbc_cause() if "reject" in own else None,
                    refuse_setup=own["refuse-setup"].setup_failure() if "refuse-setup" in own else None,
                    hold_seconds=math.inf
                    if "withhold" in own
                    else (own["reorder"].seconds or 1)
                    if "reorder" in own
                    else 0,
                    reverse="reorder" in own,
                    discard="withhold" in own and bool(own["withhold"].discard),
                )
            )
            server.pump()

    def _lossy_ports(self, fault: Fault) -> tuple[set[int], set[int]]:
        """The ports on which our nodes listen, and those that they call."""
        sbc, s1 = fault.link != "s1", fault.link != "sbc"
        own = [mme.endpoint for mme in self._mmes if sbc and mme.endpoint] + [m.s1_endpoint for m in self._mmes if s1]
        called = [cbc for mme in self._mmes for cbc in mme.config.dial if sbc] + [m for m in self._remote_mmes if s1]
        if not own + called:
            raise ValueError(f"this network has no {fault.link} link")
        for endpoint in own + called:
            if (backend := self._transport.backend_for(endpoint)) in (Backend.KERNEL, Backend.MEMORY):
                raise ValueError(f"lose needs usrsctp, as with sctp+udp://, and {endpoint} runs on {backend.value}")
        return {endpoint.port for endpoint in own}, {endpoint.port for endpoint in called}

    def _loss(self, fault: Fault, rng: random.Random) -> Callable[[bytes, bool], bool]:
        """At our end of each link only, so that a packet between two of our own nodes is not at risk twice."""
        (own, called), share = self._lossy_ports(fault), fault.share or 0

        def lose(packet: bytes, sent: bool) -> bool:
            source, destination = struct.unpack_from(">HH", packet)
            here, there = (source, destination) if sent else (destination, source)
            return (here in own or there in called) and rng.random() < share

        return lose


def _delay(own: dict[Action, Fault]) -> float:
    return own["delay"].seconds or 0 if "delay" in own else 0


def _sides_dropped(fault: Fault) -> list[Side]:
    return list(Side) if fault.do == "restart" else [_SIDES[fault.link or "sbc"]] if fault.do == "drop" else []
