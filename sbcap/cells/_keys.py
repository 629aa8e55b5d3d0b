"""Cells and tracking areas as 64-bit numbers, so that a million of them sort and match as one array.

    cell key    radio (4 bits)   PLMN (24)   cell identity (36)
    area key    radio (4 bits)   PLMN (24)   TAC (36)

LTE is radio 0. The cells of a macro eNB share all but the last 8 bits of their keys. In GSM and UMTS the identity is
the LAC and then the CI or SAC, 16 bits each, and the area is the location area.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..identities import (
    CellList,
    CgiList,
    Ecgi,
    GlobalEnbId,
    GlobalGnbId,
    GlobalNgEnbId,
    LaiList,
    NrCellList,
    NrCgi,
    PackedList,
    Plmn,
    Radio,
    SaiList,
    Tai5gsList,
    TaiList,
)

Keys = NDArray[np.int64]
Rows = NDArray[np.intp]

NUMBER_BITS, RADIO_SHIFT = 36, 60
NUMBER_MASK = (1 << NUMBER_BITS) - 1
NO_KEYS: Keys = np.empty(0, np.int64)

Cells = CellList | NrCellList | SaiList | CgiList
Areas = TaiList | Tai5gsList | LaiList
Node = GlobalEnbId | GlobalGnbId | GlobalNgEnbId

LISTS: dict[Radio, tuple[type[Cells], type[Areas]]] = {
    Radio.LTE: (CellList, TaiList),
    Radio.NR: (NrCellList, Tai5gsList),
    Radio.UMTS: (SaiList, LaiList),
    Radio.GSM: (CgiList, LaiList),
    Radio.NG_ENB: (CellList, Tai5gsList),
}
_FEW = 12
"""For so few items, plain Python is quicker than numpy."""


def plmn_key(plmn: Plmn) -> int:
    return int.from_bytes(plmn.octets) << NUMBER_BITS


@lru_cache(maxsize=1024)
def _plmn_text(key_without_number: int) -> str:
    return str(plmn_of(key_without_number))


def plmn_of(key: int) -> Plmn:
    return Plmn((key >> NUMBER_BITS & 0xFFFFFF).to_bytes(3))


def radio_of_key(key: int) -> Radio:
    return Radio(key >> RADIO_SHIFT)


def rows_of_radio(ordered: Keys, radio: Radio) -> slice:
    return slice(*np.searchsorted(ordered, [radio << RADIO_SHIFT, radio + 1 << RADIO_SHIFT]).tolist())


def key_text(key: int) -> str:
    """Return a cell's name, as `001-01-257` or `gsm:001-01-1-11`."""
    radio = radio_of_key(key)
    plmn = _plmn_text(key & ~NUMBER_MASK)
    number = key & NUMBER_MASK
    return radio.name_of(f"{plmn}-{number}" if radio.has_sibs else f"{plmn}-{number >> 16}-{number & 0xFFFF}")


def area_text(key: int) -> str:
    return radio_of_key(key).name_of(f"{plmn_of(key)}-{key & NUMBER_MASK}")


def node_range(node: Node) -> tuple[int, int]:
    """The keys of its cells run from the first up to the second."""
    if isinstance(node, GlobalGnbId):
        radio, number, shift = Radio.NR, node.gnb_id, NrCgi.BITS - node.bits
    else:
        radio = Radio.NG_ENB if isinstance(node, GlobalNgEnbId) else Radio.LTE
        number, shift = node.enb_id, Ecgi.BITS - node.kind.value
    network = radio << RADIO_SHIFT | plmn_key(node.plmn)
    return network + (number << shift), network + (number + 1 << shift)


def _words(packed: bytes, stride: int, first: int, last: int) -> Keys:
    """Octets `first` to `last` of each item, as a number."""
    items = np.frombuffer(packed, np.uint8).reshape(-1, stride)
    wide = np.zeros((len(items), 8), np.uint8)
    wide[:, 8 - (last - first) :] = items[:, first:last]
    return wide.view(">i8").ravel().astype(np.int64)


def _layout(kind: Any) -> tuple[int, int]:
    """Where an item's number ends, and the bits of padding after it."""
    bits: int = kind._ITEM.BITS
    return 3 + (bits + 7) // 8, -bits % 8


def keys_of(listed: PackedList[Any], radio: Radio = Radio.LTE) -> Keys:
    """Of cells, with or without counts, or of areas."""
    packed = listed.packed
    end, spare = _layout(type(listed))
    if len(packed) <= _FEW * listed.STRIDE:
        top = int(radio) << RADIO_SHIFT
        keys = [
            top
            | int.from_bytes(packed[at : at + 3]) << NUMBER_BITS
            | int.from_bytes(packed[at + 3 : at + end]) >> spare
            for at in range(0, len(packed), listed.STRIDE)
        ]
        return np.array(keys, np.int64)
    networks = _words(packed, listed.STRIDE, 0, 3) << NUMBER_BITS
    return networks | _words(packed, listed.STRIDE, 3, end) >> spare | int(radio) << RADIO_SHIFT


def counts_of(listed: PackedList[Any]) -> Keys:
    """Zeros for a list that has none."""
    return _words(listed.packed, listed.STRIDE, _layout(type(listed))[0], listed.STRIDE)


def _packed(keys: Keys, kind: Any) -> bytes:
    (end, spare), wide = _layout(kind), keys.astype(np.uint64)
    words = (wide >> NUMBER_BITS & 0xFFFFFF) << 8 * (end - 3) | (wide & NUMBER_MASK) << spare
    return words.astype(">u8").view(np.uint8).reshape(-1, 8)[:, 8 - end :].tobytes()


def cells_of_keys(keys: Keys) -> Cells:
    """There must be some, all of one radio."""
    kind = LISTS[radio_of_key(int(keys[0]))][0]
    return kind.from_packed(_packed(keys, kind))


def areas_of_keys(keys: Keys) -> Areas:
    kind = LISTS[radio_of_key(int(keys[0]))][1]
    return kind.from_packed(_packed(keys, kind))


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
