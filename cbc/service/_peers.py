"""The dispatcher on real links: calling peers, taking their calls, and keeping time."""

import logging
from collections.abc import Callable
from typing import Any

import trio

from sbcap.identities import Radio
from sbcap.sctp import Listener, SctpError, Transport
from sbcap.tcp import TcpError, TcpListener

from ..config import Config, PoolConfig
from ..delivery import Dispatcher, Peer, Pool
from ..planning import SizeLimits
from ._core import Core
from ._remote import Remote
from ._wiring import Call, Wiring, calls_from

_log = logging.getLogger(__name__)

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8.0
_STABLE_SECONDS = 5
_LONGEST_SLEEP = 5
"""Deadlines are on the wall clock, which can be set."""
_TURNS_TO_SEND = 3
_REPORT_SECONDS = 60


class Peers:
    """Each term has a dispatcher and links of its own. Between terms there is an idle one, and no link."""

    dispatcher: Dispatcher
    _remotes: dict[Peer, Remote]

    def __init__(self, core: Core, config: Config, transport: Transport) -> None:
        self._core, self._config, self.wiring = core, config, Wiring(config, transport)
        self._may_send: Callable[[], bool] | None = None
        self._driving: trio.Nursery | None = None
        self._timer = trio.CancelScope()
        self._pumping = False
        self._start_afresh()
        pools = self.dispatcher.pools
        self.limits = SizeLimits(
            {
                name: min(self._remotes[peer].config.max_request_octets for peer in pool.peers)
                for name, pool in pools.items()
            },
            frozenset(radio for pool in pools.values() for radio in pool.radios) or frozenset({Radio.LTE}),
        )

    def _start_afresh(self) -> None:
        pools: dict[str, Pool] = {}
        self._remotes = {}
        for each in self._config.peers:
            to_all = self._config.pools.get(each.pool_name, PoolConfig()).send_to == "all"
            to_all |= each.kind in ("bsc", "rnc")  # no two have the same cells
            pool = pools.setdefault(each.pool_name, Pool(each.pool_name, to_all, radios=each.radios))
            pool.peers.append(peer := Peer(each.label, pool, indicates=each.indications))
            self._remotes[peer] = Remote(self, self._core, peer, each)
        self.dispatcher = Dispatcher(list(pools.values()))

    @property
    def is_active(self) -> bool:
        return self._may_send is not None

    def _can_send(self) -> bool:
        return self._may_send is not None and self._may_send()

    def begin(self, may_send: Callable[[], bool]) -> None:
        self._may_send = may_send

    def end(self) -> None:
        """After `drive` has been cancelled."""
        self._may_send = None
        self._start_afresh()

    async def drive(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        """Keep the links up, for a term."""
        try:
            async with trio.open_nursery() as self._driving:
                for remote in self._remotes.values():
                    if remote.config.url:
                        self._driving.start_soon(self._keep_calling, remote)
                task_status.started()
                await self._keep_time()
        finally:
            self._driving = None

    def listen(self, nursery: trio.Nursery) -> None:
        """Within `wiring.opened`."""
        for protocol, listener in self.wiring.listeners.items():
            nursery.start_soon(self._take_calls, protocol, listener)

    async def wait_until_tried(self) -> None:
        for remote in self._remotes.values() if self.is_active else ():
            if remote.config.url:
                await remote.tried.wait()

    def to_json(self) -> list[dict[str, Any]]:
        return [remote.to_json() for remote in self._remotes.values()]

    def pump(self) -> None:
        """Call after anything that the dispatcher was told."""
        if self._pumping:  # a link that is lost answers at once, from within `send`
            return
        if not self._can_send():
            return
        self._pumping = True
        try:
            for order in self.dispatcher.orders(self._core.now()):
                self._remotes[order.lane.peer].send(order)
        finally:
            self._pumping = False
        self.set_timer()

    def set_timer(self) -> None:
        wake = trio.current_time() + self.dispatcher.deadline - self._core.now()
        self._timer.deadline = min(self._timer.deadline, wake)
        if self.dispatcher.changed or self.dispatcher.finished:
            self._core.stirred.set()

    async def let_links_send(self) -> None:
        """Stand back for the turns that a link's task needs, so that a warning leaves before its acknowledgement."""
        for _ in range(_TURNS_TO_SEND):
            await trio.lowlevel.checkpoint()

    async def _keep_time(self) -> None:
        while True:
            with trio.move_on_after(_LONGEST_SLEEP) as self._timer:
                self.pump()
                await trio.sleep_forever()
            self.dispatcher.expire(self._core.now() + 1e-6)

    async def _keep_calling(self, remote: Remote) -> None:
        pause = _FIRST_PAUSE
        while True:
            since = trio.current_time()
            try:
                await remote.serve(self.wiring.call(remote.config, remote))
                pause = _FIRST_PAUSE if trio.current_time() > since + _STABLE_SECONDS else pause
            except (SctpError, TcpError) as error:
                remote.unreachable(str(error))
            await trio.sleep(pause * self._core.rng.uniform(0.5, 1))
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _take_calls(self, protocol: str, listener: Listener | TcpListener) -> None:
        while True:
            call: Call = await listener.accept()
            remotes = [remote for remote in self._remotes.values() if remote.config.protocol == protocol]
            if not (known := [remote for remote in remotes if calls_from(remote.config, call.peer.host)]):
                _log.warning("refusing a call from %s: no peer has it under accept", call.peer.host)
                call.abort()
            elif not ((nursery := self._driving) and self._can_send()):
                call.abort()  # so that it calls the active CBC
            elif protocol == "sabp":
                nursery.start_soon(self._hear_report, call, known)
            else:  # one that calls again has restarted, whether or not we have missed it yet
                remote = min(known, key=lambda remote: remote.call is not None)
                if remote.call:
                    remote.call.abort()
                remote.call = call
                nursery.start_soon(self._serve_call, call, remote)

    async def _serve_call(self, call: Call, remote: Remote) -> None:
        try:
            await remote.serve(self.wiring.over(call, remote.config, remote))
        finally:
            remote.call = None if remote.call is call else remote.call

    async def _hear_report(self, call: Call, remotes: list[Remote]) -> None:
        """An RNC calls only to tell of a restart or a failure. If several share its address, all are written again."""
        with trio.move_on_after(_REPORT_SECONDS):
            async with self.wiring.over(call, remotes[0].config, remotes[0]) as link:
                await link.wait_lost()
        for remote in remotes[1:]:
            remote.changed()
