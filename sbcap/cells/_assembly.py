"""From batches of rows to a table: labels, repeated cells, and the join with a geocode file."""

from contextlib import suppress
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._batch import Batch, Mask
from ._columns import label
from ._identity import by_radio, identify
from ._keys import (
    NO_KEYS,
    NUMBER_MASK,
    Keys,
    Rows,
    distinct,
    find,
    key_text,
    spans,
    starts_of_runs,
)
from ._options import CellOptions
from ._report import Findings
from ._siting import locate
from ._table import CellTable, Floats
from ._values import ABSENT, MAX_LABELS, TOO_MANY_LABELS, checked_label, text_of, whole, words

L = TypeVar("L", int, str)

_SCHEMES = {"same": "same", "fips6": "same", "fips": "fips", "gnis": "gnis"}
"""The types that stay with a code. Their codes are all digits, so one could be taken for another's."""
_NAMED_REPEATS = 5


class _Labels(Generic[L]):
    """Pairs of a label and the number of a row that has it."""

    def __init__(self) -> None:
        self._numbers: dict[L, int] = {}
        self._labels, self._rows = [NO_KEYS], [NO_KEYS]

    def add(self, lists: list[list[L]], index: Rows, first_row: int) -> None:
        """Row `first_row + n` has `lists[index[n]]`."""
        if flat := [self._numbers.setdefault(name, len(self._numbers)) for names in lists for name in names]:
            bounds = np.cumsum([0, *map(len, lists)])
            self._labels.append(np.array(flat)[spans(bounds[index], bounds[index + 1])])
            self._rows.append(np.repeat(first_row + np.arange(len(index)), np.diff(bounds)[index]))

    def by_label(self, cell_of: Rows) -> dict[L, Rows]:
        """`cell_of` gives each row's place in the table, or `ABSENT`."""
        labels, cells = np.concatenate(self._labels), cell_of[np.concatenate(self._rows)]
        pairs = distinct((labels << 32 | cells)[cells != ABSENT])
        labels, cells = pairs >> 32, pairs & 0xFFFFFFFF
        if np.bincount(cells).max(initial=0) > MAX_LABELS:
            raise ValueError(TOO_MANY_LABELS)
        starts, names = np.flatnonzero(starts_of_runs(labels)), list(self._numbers)
        return {names[at]: rows for at, rows in zip(labels[starts].tolist(), np.split(cells, starts)[1:], strict=True)}


class Assembly:
    """Takes the list's batches, then those of a geocode file, and makes the table."""

    def __init__(self, options: CellOptions) -> None:
        self._options, self._rows = options, 0
        self._integers = [np.empty((0, 5), np.int64)]  # key, TAC, pool, place and time of the last update
        self._decimals = [np.empty((0, 5))]  # as `locate` gives them
        self._outlines = [np.empty(0, object)]
        self._joined = [np.empty((0, 2), np.int64)]  # key and place
        self._pools: dict[str, int] = {"": 0}
        self._emergency_areas: _Labels[int] = _Labels()
        self._geocodes: _Labels[str] = _Labels()

    def add_cells(self, rows: Batch) -> None:
        for radio, batch in by_radio(rows, self._options):
            keys, tacs = identify(batch, radio, self._options, needs_tac=True)
            decimals, outlines = locate(batch, keys, self._options)
            pools = batch.each("pool", self._pool, 0)
            updated = batch.decimals("updated", _seconds)
            self._add_labels(batch)
            times = np.clip(np.nan_to_num(updated), 0, 2**53).astype(np.int64)
            self._integers.append(np.column_stack([keys, tacs, pools, batch.places, times])[batch.good])
            self._decimals.append(decimals[batch.good])
            self._outlines.append(outlines[batch.good])

    def add_geocodes(self, rows: Batch) -> None:
        for radio, batch in by_radio(rows, self._options):
            keys, _ = identify(batch, radio, self._options, needs_tac=False)
            given, index = batch.distinct(["geocodes", "emergency_areas"], lambda *both: any(map(words, both)), True)
            batch.note(~np.array(given)[index], "a row has no code")
            self._add_labels(batch)
            self._joined.append(np.column_stack([keys, batch.places])[batch.good])

    def table(self, findings: Findings, of_geocodes: Findings) -> CellTable:
        integers, decimals = np.concatenate(self._integers), np.concatenate(self._decimals)
        outlines = np.concatenate(self._outlines)
        del self._integers, self._decimals, self._outlines
        kept, cell_of = self._without_repeats(integers, decimals, outlines, findings)
        keys = integers[kept, 0]
        cell_of = np.concatenate([cell_of, self._join(keys, of_geocodes)])
        return CellTable(
            keys=keys,
            tacs=integers[kept, 1].astype(np.int32),
            latitudes=decimals[kept, 0],
            longitudes=decimals[kept, 1],
            radii=decimals[kept, 2].astype(np.float32),
            azimuths=decimals[kept, 3].astype(np.float32),
            beamwidths=decimals[kept, 4].astype(np.float32),
            pool_of=integers[kept, 2].astype(np.int32),
            pools=[name or None for name in self._pools],
            emergency_areas=self._emergency_areas.by_label(cell_of),
            geocodes=self._geocodes.by_label(cell_of),
            outlines=outlines[kept] if outlines[kept].any() else None,
        )

    def _pool(self, value: object) -> int:
        return self._pools.setdefault(checked_label("pool", label(text_of(value))), len(self._pools))

    def _add_labels(self, batch: Batch) -> None:
        """The last check of a batch, since it numbers the good rows."""
        areas, areas_at = batch.distinct(["emergency_areas"], _emergency_areas, list[int]())
        codes, codes_at = batch.distinct(["geocodes", "geocode_type"], _geocodes, (list[str](), ""))
        for remark in {remark for _, remark in codes if remark}:
            batch.note(np.array([other == remark for _, other in codes])[codes_at], remark)
        self._emergency_areas.add(areas, areas_at[batch.good], self._rows)
        self._geocodes.add([names for names, _ in codes], codes_at[batch.good], self._rows)
        self._rows += int(batch.good.sum())

    def _without_repeats(
        self, integers: Keys, decimals: Floats, outlines: NDArray[np.object_], findings: Findings
    ) -> tuple[Rows, Rows]:
        """The row that counts for each cell, in the table's order; and for each row, the cell that gets its labels.

        A repeat may add geocodes and emergency areas, but must agree in all else, unless something says which counts.
        """
        keys, places, times, choice = integers[:, 0], integers[:, 3], integers[:, 4], self._options.duplicates
        order = np.lexsort((-places if choice == "last" else places, 0 * times if choice else -times, keys))
        first = starts_of_runs(keys[order])
        kept, cell_of = order[first], np.empty(len(order), np.intp)
        cell_of[order] = np.cumsum(first) - 1
        repeats = order[~first][np.argsort(places[order[~first]])]
        originals = kept[cell_of[repeats]]
        same = (integers[repeats, :3] == integers[originals, :3]).all(axis=1) & (
            outlines[repeats] == outlines[originals]
        )
        same &= np.isclose(decimals[repeats], decimals[originals], 0, 0, equal_nan=True).all(axis=1)
        settled = ~same & ((times[repeats] > 0) | bool(choice))
        cell_of[repeats[~same]] = ABSENT

        def also(at: int) -> str:
            return f"cell {key_text(int(keys[repeats[at]]))} is also on {findings.name(int(places[originals[at]]))}"

        def note(which: Mask, ending: str) -> None:
            found = np.flatnonzero(which)
            findings.skipped += len(found)
            for at in found[:_NAMED_REPEATS]:
                findings.note(int(places[repeats[at]]), also(at) + ending)
            if len(rest := found[_NAMED_REPEATS:]):
                findings.note(int(places[repeats[rest[0]]]), f"a cell is also on another line{ending}", len(rest))

        note(same, "")
        note(settled, f", with other values; the {choice or 'last updated'} counts")
        open_ = np.flatnonzero(~same & ~settled)

        def conflict(at: int) -> str:
            local = keys[repeats[open_[at]]] & NUMBER_MASK <= 0xFF
            remedy = "if it is a local cell, give --column enb=HEADING" if local else "choose with --duplicates"
            return f"{also(open_[at])}, with other values; {remedy}"

        findings.bad_rows(places[repeats[open_]].tolist(), conflict)
        return kept, cell_of

    def _join(self, keys: Keys, findings: Findings) -> Rows:
        wanted, places = np.concatenate(self._joined).T
        at, there = find(keys, wanted)
        if len(missing := np.flatnonzero(~there)):
            first = missing[places[missing].argmin()]
            text = f"cell {key_text(int(wanted[first]))} is not in the list"
            if there.any():
                findings.note(
                    int(places[first]),
                    text + f", nor are those of {len(missing) - 1:,} more row(s)" * (len(missing) > 1),
                )
            else:
                findings.fail(int(places[first]), f"{text}, nor is any other")
        return np.where(there, at, ABSENT)


def _seconds(value: object) -> float:
    """OpenCelliD's `updated` only settles repeats, so one that cannot be read spoils no row."""
    with suppress(ValueError):
        return whole("updated", value)
    return 0


def _emergency_areas(value: object) -> list[int]:
    areas = [whole("emergency_areas", word) for word in words(value)]
    if max(areas, default=0) > 0xFFFFFF:
        raise ValueError(f"emergency_areas: {max(areas)} is above the largest, {0xFFFFFF}")
    return [area for area in areas if area != ABSENT]


def _with_zeros(code: str, scheme: str) -> str:
    """FIPS has two digits for a state, and five for a county."""
    digits = {"same": 6, "fips": 2 if len(code) <= 2 else 5}.get(scheme, 0)
    return code.zfill(digits) if code.isdigit() else code


def _geocodes(value: object, kind: object) -> tuple[list[str], str]:
    """And a remark on their zeros."""
    codes = [checked_label("geocodes", label(word)) for word in words(value)]
    if scheme := _SCHEMES.get(name := label(text_of(kind))):
        full = [_with_zeros(code, scheme) for code in codes]
        typed = [checked_label("geocodes", f"{scheme}={code}") if code.isdigit() else code for code in full]
        return typed, "" if full == codes else f"a {name.upper()} code is filled up with zeros"
    if codes and isinstance(value, int | float):
        return codes, "a geocode is stored as a number, so any leading zeros are lost"
    return codes, ""
