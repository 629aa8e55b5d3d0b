"""What is on air and on the handsets, as it changes: a panel on a terminal, and otherwise lines in the log."""

import logging
import math
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress

import trio
from rich.console import Console
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from mme_stub import Network

from .._console import count, log_to_stderr, printable
from . import _lines, _status
from ._status import Document

_log = logging.getLogger(__name__)

_SETTLE_SECONDS = 0.2
_ROWS = 6
_STYLES = {"on air": "bold red", "handset": "cyan", "failed": "yellow", "fault": "yellow"}


async def show_live(network: Network, quiet: bool) -> None:
    """Until cancelled."""
    if quiet:
        await trio.sleep_forever()
    if not _owns_terminal():
        await _follow(network, _Log().show)
    with Live(console=Console(stderr=True), auto_refresh=False, redirect_stdout=False) as live:
        log_to_stderr(logging.INFO)  # which now writes above the panel
        try:
            await _follow(network, lambda status: live.update(_panel(status), refresh=True))
        finally:
            live.stop()
            log_to_stderr(logging.INFO)


def _owns_terminal() -> bool:
    """A job in the background must not draw over the shell's prompt."""
    with suppress(OSError):
        return os.environ.get("TERM") != "dumb" and os.tcgetpgrp(sys.stderr.fileno()) == os.getpgrp()
    return False


async def _follow(network: Network, show: Callable[[Document], None]) -> None:
    while True:
        began = time.perf_counter()
        show(_status.overview(network))
        ends = min((b.ends for sent in network.on_air().values() for b in sent), default=math.inf)
        cost = time.perf_counter() - began
        with trio.move_on_at(ends):
            await network.changed()
        with trio.move_on_after(max(_SETTLE_SECONDS, 100 * cost)):  # so that watching a large network does not slow it
            while True:
                await trio.sleep(_SETTLE_SECONDS)
                if not network._changed.is_set():
                    break
                await network.changed()


def _panel(status: Document) -> Panel:
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True, min_width=7)
    table.add_column(overflow="ellipsis", no_wrap=True, ratio=1)
    table.expand, above = True, None
    for label, text in _lines.overview(status, _ROWS):
        table.add_row(Text("" if label == above else label, _STYLES.get(label, "")), Text(printable(text)))
        above = label
    return Panel(table, title="sbcap", title_align="left", border_style="dim")


class _Log:
    """Handsets and faults log for themselves."""

    def __init__(self) -> None:
        self._cells: dict[str, int] = {}

    def show(self, status: Document) -> None:
        before, self._cells = self._cells, {_lines.pair(item): item["cells"] for item in status["on_air"]}
        for item in status["on_air"]:
            if before.get(name := _lines.pair(item)) != item["cells"]:
                about = "" if name in before else f", {_lines.broadcast(item)}"
                _log.info("on air: %s in %s%s", name, count(item["cells"], "cell"), about)
        for name in before.keys() - self._cells.keys():
            _log.info("off air: %s", name)
