"""Targets and cell states as octets. What is stored must stay readable, so a new layout takes a new version.

    version (1 octet), then with zlib: sections, each behind its length (4 octets, little-endian)

Arrays are little-endian. Keys and areas are stored as the differences between neighbours, which compress well.
"""

import json
import zlib
from typing import Any

import numpy as np

from sbcap.cells._keys import LISTS, Keys
from sbcap.identities import EmergencyAreaList, Radio

from ..delivery import Snapshot
from ..planning import Part, Target

_VERSION = b"\1"


def _kinds(radio: Radio) -> dict[str, Any]:
    return {"cells": LISTS[radio][0], "tais": LISTS[radio][1], "emergency_areas": EmergencyAreaList}


def _describe(part: Part) -> dict[str, object]:
    area = next((name for name, kind in _kinds(part.radio).items() if type(part.area) is kind), None)
    return {"pool": part.pool, "area": area, "listed": part.listed} | ({"radio": part.radio} if part.radio else {})


def _part(described: Any, route: bytes, area: bytes) -> Part:
    kinds = _kinds(radio := Radio(described.get("radio", Radio.LTE)))
    named = described["area"] and kinds[described["area"]].from_packed(area)
    return Part(described["pool"], kinds["tais"].from_packed(route) or None, named, described["listed"], radio)


def pack_target(target: Target) -> bytes:
    """Sections: the parts as JSON; keys; areas; the part of each cell; then each part's route and area."""
    parts = [_describe(part) for part in target.parts]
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
    parts = map(_part, json.loads(header), lists[::2], lists[1::2])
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
