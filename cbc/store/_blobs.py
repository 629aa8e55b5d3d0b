"""Targets and cell states as octets. What is stored must stay readable, so a new layout takes a new version.

    version (1 octet), then with zlib: sections, each behind its length (4 octets, little-endian)

Arrays are little-endian. Compression costs time by the octet, so each is made short before it: keys become the steps
between neighbours, and areas and parts become runs. Version 1, which is still read, had neither runs nor short steps.
"""

import json
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbcap.cells._keys import LISTS, Keys, starts_of_runs
from sbcap.identities import EmergencyAreaList, Radio

from ..delivery import Snapshot, StoredEvidence
from ..planning import Part, Target

_VERSION = 2
_FAR = 0xFFFF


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
        _runs(target.areas),
        _runs(target.part_of),
        *lists,
    )


def unpack_target(blob: bytes) -> Target:
    header, keys, areas, part_of, *lists = _split(blob)
    parts = map(_part, json.loads(header), lists[::2], lists[1::2])
    if blob[0] == 1:
        return Target(tuple(parts), _old_sums(keys), _old_sums(areas), np.frombuffer(part_of, "<i4").astype(np.int32))
    return Target(tuple(parts), _sums(keys), _repeated(areas), _repeated(part_of).astype(np.int32))


def pack_snapshot(snapshot: Snapshot) -> bytes:
    """Sections: keys; states; numbers of broadcasts."""
    return _join(_steps(snapshot.keys), snapshot.states.tobytes(), snapshot.broadcasts.astype("<u2").tobytes())


def unpack_snapshot(blob: bytes) -> Snapshot:
    keys, states, broadcasts = _split(blob)
    return Snapshot(
        (_old_sums if blob[0] == 1 else _sums)(keys),
        np.frombuffer(states, np.uint8),
        np.frombuffer(broadcasts, "<u2").astype(np.uint16),
    )


def pack_evidence(evidence: StoredEvidence) -> bytes:
    """Sections: rank and number of cells as JSON; learnt keys; their areas; bits for seen; bits for stopped."""
    header = {"rank": evidence.rank, "restricted": evidence.is_restricted, "cells": len(evidence.was_seen)}
    return _join(
        json.dumps(header).encode(),
        _steps(evidence.learnt_keys),
        _runs(evidence.learnt_areas),
        np.packbits(evidence.was_seen).tobytes(),
        np.packbits(evidence.is_stopped).tobytes(),
    )


def unpack_evidence(blob: bytes) -> StoredEvidence:
    text, keys, areas, *bits = _split(blob)
    header = json.loads(text)
    seen, stopped = (np.unpackbits(np.frombuffer(each, np.uint8), count=header["cells"]).astype(bool) for each in bits)
    return StoredEvidence(header["rank"], header["restricted"], _sums(keys), _repeated(areas), seen, stopped)


def _steps(keys: Keys) -> bytes:
    """Their number in 4 octets; each step in 2, or `_FAR`; then those that are far, in 8."""
    steps = keys.astype("<i8")
    steps[1:] -= keys[:-1]
    short, far = steps.astype("<u2"), np.flatnonzero(steps.view("<u8") >= _FAR)
    short[far] = _FAR
    return b"".join([len(keys).to_bytes(4, "little"), short.data, steps[far].data])


def _sums(octets: bytes) -> Keys:
    count = int.from_bytes(octets[:4], "little")
    steps = np.frombuffer(octets[4 : 4 + 2 * count], "<u2").astype(np.int64)
    steps[steps == _FAR] = np.frombuffer(octets[4 + 2 * count :], "<i8")
    return np.cumsum(steps)


def _old_sums(steps: bytes) -> Keys:
    return np.cumsum(np.frombuffer(steps, "<i8"), dtype=np.int64)


def _runs(values: NDArray[Any]) -> bytes:
    """As `_steps`: where each run of equal values ends, then the value of each."""
    starts = np.flatnonzero(starts_of_runs(values))
    return _steps(np.concatenate([starts + np.diff(starts, append=len(values)), values[starts]]))


def _repeated(runs: bytes) -> Keys:
    ends, values = np.split(_sums(runs), 2)
    return np.repeat(values, np.diff(ends, prepend=0))


def _join(*sections: bytes) -> bytes:
    data = b"".join(piece for section in sections for piece in (len(section).to_bytes(4, "little"), section))
    return _VERSION.to_bytes() + zlib.compress(data, 1)


def _split(blob: bytes) -> list[bytes]:
    if not 1 <= blob[0] <= _VERSION:
        raise ValueError(f"stored data has layout {blob[0]}, which is newer than this program")
    data, at, sections = zlib.decompress(blob[1:]), 0, []
    while at < len(data):
        start = at + 4
        at = start + int.from_bytes(data[at:start], "little")
        sections.append(data[start:at])
    return sections
