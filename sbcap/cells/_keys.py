"""Cells and tracking areas as 64-bit numbers, so that a million of them sort and match as one array.

    cell key    radio (4 bits)   PLMN (24)   cell identity (36)
    area key    radio (4 bits)   PLMN (24)   TAC (36)

LTE is radio 0. The cells of a macro eNB share all but the last 8 bits of their keys.
"""

import numpy as np
from numpy.typing import NDArray

from ..identities import CellCountList, CellList, Ecgi, GlobalEnbId, Plmn, TaiList

Keys = NDArray[np.int64]
Rows = NDArray[np.intp]

NUMBER_BITS, RADIO_SHIFT = 36, 60
NUMBER_MASK = (1 << NUMBER_BITS) - 1
NO_KEYS: Keys = np.empty(0, np.int64)


def plmn_key(plmn: Plmn) -> int:
    return int.from_bytes(plmn.octets) << NUMBER_BITS


def plmn_of(key: int) -> Plmn:
    return Plmn((key >> NUMBER_BITS & 0xFFFFFF).to_bytes(3))


def key_text(key: int) -> str:
    """As `001-01-257`."""
    return f"{plmn_of(key)}-{key & NUMBER_MASK}"


def enb_range(enb: GlobalEnbId) -> tuple[int, int]:
    """The keys of its cells run from the first up to the second."""
    shift = Ecgi.BITS - enb.kind.value
    return plmn_key(enb.plmn) + (enb.enb_id << shift), plmn_key(enb.plmn) + (enb.enb_id + 1 << shift)


def _words(packed: bytes, stride: int, first: int, last: int) -> Keys:
    """Octets `first` to `last` of each item, as a number."""
    items = np.frombuffer(packed, np.uint8).reshape(-1, stride)
    wide = np.zeros((len(items), 8), np.uint8)
    wide[:, 8 - (last - first) :] = items[:, first:last]
    return wide.view(">i8").ravel().astype(np.int64)


def _octets(words: Keys, stride: int) -> bytes:
    return words.astype(">i8").view(np.uint8).reshape(-1, 8)[:, 8 - stride :].tobytes()


def keys_of_cells(cells: CellList | CellCountList) -> Keys:
    words = _words(cells.packed, cells.STRIDE, 0, 7)
    return words >> 32 << NUMBER_BITS | (words & 0xFFFFFFFF) >> 4


def counts_of_cells(cells: CellCountList) -> Keys:
    return _words(cells.packed, cells.STRIDE, 7, 9)


def cells_of_keys(keys: Keys) -> CellList:
    return CellList.from_packed(_octets(keys >> NUMBER_BITS << 32 | (keys & NUMBER_MASK) << 4, 7))


def keys_of_tais(tais: TaiList) -> Keys:
    words = _words(tais.packed, 5, 0, 5)
    return words >> 16 << NUMBER_BITS | words & 0xFFFF


def tais_of_keys(keys: Keys) -> TaiList:
    return TaiList.from_packed(_octets(keys >> NUMBER_BITS << 16 | keys & 0xFFFF, 5))


def find(ordered: Keys, wanted: Keys) -> tuple[Rows, NDArray[np.bool_]]:
    """Where each wanted key is, or would go, in a sorted array, and whether it is there."""
    at = np.searchsorted(ordered, wanted)
    if not len(ordered):
        return at, np.zeros(len(wanted), bool)
    return at, ordered[np.minimum(at, len(ordered) - 1)] == wanted


def distinct(values: NDArray[np.int64]) -> NDArray[np.int64]:
    """Sorted. Many times faster than `np.unique` on what is mostly in order already."""
    ordered = np.sort(values, kind="stable")
    return ordered[starts_of_runs(ordered)]


def starts_of_runs(values: NDArray[np.int64]) -> NDArray[np.bool_]:
    starts = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=starts[1:])
    return starts


def spans(starts: Rows, ends: Rows) -> Rows:
    """All the ranges from each start up to its end, joined."""
    lengths = ends - starts
    return np.asarray(np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum()))
