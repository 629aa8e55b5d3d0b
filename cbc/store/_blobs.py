"""Targets and cell states as octets. What is stored must stay readable, so a new layout takes a new version.

    version (1 octet), then with zlib: sections, each behind its length (4 octets, little-endian)

Arrays are little-endian. Keys and areas are stored as the differences between neighbours, which compress well.
"""

import json
import zlib
from typing import Any

import numpy as np

from sbcap.cells._keys import Keys
from sbcap.identities import CellList, EmergencyAreaList, TaiList

from ..delivery import Snapshot
from ..planning import Part, Target

_VERSION = b"\1"
_AREAS: dict[str, Any] = {"cells": CellList, "tais": TaiList, "emergency_areas": EmergencyAreaList}
_AREA_NAMES = {kind: name for name, kind in _AREAS.items()}


def pack_target(target: Target) -> bytes:
    """Sections: the parts as JSON; keys; areas; the part of each cell; then each part's route and area."""
    parts = [{"pool": p.pool, "area": _AREA_NAMES.get(type(p.area)), "listed": p.listed} for p in target.parts]
    lists = [listed.packed if listed else b"" for part in target.parts for listed in (part.route, part.area)]
    return _join(
        json.dumps(parts).encode(),
        _steps(target.keys),
        _steps(target.areas),
        target.part_of.astype("<i4").tobytes(),
        *lists,
    )


def unpack_target(blob: bytes) -> Target:
    header, keys, areas, part_of, *lists = _split(blob)
    parts = (
        Part(
            p["pool"],
            TaiList.from_packed(route) or None,
            p["area"] and _AREAS[p["area"]].from_packed(area),
            p["listed"],
        )
        for p, route, area in zip(json.loads(header), lists[::2], lists[1::2], strict=True)
    )
    return Target(tuple(parts), _sums(keys), _sums(areas), np.frombuffer(part_of, "<i4").astype(np.int32))


def pack_snapshot(snapshot: Snapshot) -> bytes:
    """Sections: keys; states; numbers of broadcasts."""
    return _join(_steps(snapshot.keys), snapshot.states.tobytes(), snapshot.broadcasts.astype("<u2").tobytes())


def unpack_snapshot(blob: bytes) -> Snapshot:
    keys, states, broadcasts = _split(blob)
    return Snapshot(_sums(keys), np.frombuffer(states, np.uint8), np.frombuffer(broadcasts, "<u2").astype(np.uint16))


def _steps(keys: Keys) -> bytes:
    steps = keys.astype("<i8")
    steps[1:] -= keys[:-1]
    return steps.tobytes()


def _sums(steps: bytes) -> Keys:
    return np.cumsum(np.frombuffer(steps, "<i8"), dtype=np.int64)


def _join(*sections: bytes) -> bytes:
    return _VERSION + zlib.compress(b"".join(piece for s in sections for piece in (len(s).to_bytes(4, "little"), s)), 1)


def _split(blob: bytes) -> list[bytes]:
    if blob[:1] != _VERSION:
        raise ValueError(f"stored data has layout {blob[0]}, which is newer than this program")
    data, at, sections = zlib.decompress(blob[1:]), 0, []
    while at < len(data):
        start = at + 4
        at = start + int.from_bytes(data[at:start], "little")
        sections.append(data[start:at])
    return sections
