"""Deleting old alerts, where the operator has asked for that."""

import logging
from collections import Counter

import trio

from ..intake import format_time
from ..store import StoreError
from ._core import Core
from ._peers import Peers

_log = logging.getLogger(__name__)

_FIRST_SECONDS = 60
_EVERY_SECONDS = 3600
_BETWEEN_SECONDS = 0.2


async def keep_purging(core: Core, peers: Peers, days: int) -> None:
    await trio.sleep(_FIRST_SECONDS)
    while True:
        before = core.now() - days * 24 * 3600
        gone = Counter[str]()
        try:
            while peers.is_active and (some := await core.run_in_store_thread(core.store.purge, before)):
                gone += some
                await trio.sleep(_BETWEEN_SECONDS)
        except StoreError as error:
            _log.warning("old alerts cannot be deleted now: %s", error)
        if gone:
            core.record("CBC", "store.purge", None, before=format_time(before), **gone)
        await trio.sleep(_EVERY_SECONDS)
