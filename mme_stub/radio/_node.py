"""What every radio node has, with no I/O: cells that fail and restart, and links that hear of it."""

from collections.abc import Callable, Iterable
from typing import Protocol

from sbcap.identities import AnyCell

from .._common import parse_cell
from ._cell import Broadcast, Cell
from ._config import CellConfig


class Link(Protocol):
    def cells_changed(self, cells: list[Cell]) -> None: ...
    def drop(self) -> None: ...
    def stir(self) -> None: ...


class RadioNode:
    def __init__(self, title: str, cells: Iterable[Cell]) -> None:
        self._title, self._cells = title, list(cells)
        self._links: list[Link] = []
        self._restart_untold = False
        """For a link that is made after a restart that no peer has heard of."""
        self._watchers: list[Callable[[], object]] = []

    def __str__(self) -> str:
        return self._title

    def on_air(self, now: float) -> dict[CellConfig, list[Broadcast]]:
        """For each of its cells. `now` is on the clock that drives the node: trio's, in a `Network`."""
        return {cell.config: cell.on_air(now) for cell in self._cells}

    def restart(self, cells: Iterable[AnyCell | str] | None = None) -> None:
        """These cells lose their warnings and work again; without any, the whole node, which loses its links too.

        Each peer is told as soon as its link is up (TS 36.413 8.12.3).
        """
        named = self._named(cells)
        if cells is None:
            self._restart_untold = True
            self.drop_associations()
        self._lose_warnings(named, failed=False)

    def fail(self, cells: Iterable[AnyCell | str] | None = None) -> None:
        """These cells, or all, fall silent until they restart. Each peer is told as of a restart (8.12.4)."""
        self._lose_warnings(self._named(cells), failed=True)

    def drop_associations(self) -> None:
        """It keeps its warnings, and calls again where it had called."""
        for link in self._links:
            link.drop()

    def _on_change(self) -> None:
        for watcher in self._watchers:
            watcher()

    def _named(self, names: Iterable[AnyCell | str] | None) -> list[Cell]:
        if names is None:
            return self._cells
        wanted = {parse_cell(name, self._cells[0].config.radio) for name in names}
        if strangers := wanted.difference(cell.config.id for cell in self._cells):
            raise ValueError(f"{self} has no cell {min(map(str, strangers))}")
        return [cell for cell in self._cells if cell.config.id in wanted]

    def _lose_warnings(self, cells: list[Cell], failed: bool) -> None:
        for cell in cells:
            cell.lose_warnings(failed)
        for link in self._links:
            link.cells_changed(cells)
        self._on_change()
