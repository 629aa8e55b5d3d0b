"""What to send again, and when. These functions only read."""

import math
from collections.abc import Iterator

import numpy as np

from sbcap.cells._keys import areas_of_keys, cells_of_keys, find, keys_of
from sbcap.identities import EmergencyAreaList

from ..planning import Part
from ._model import Course, Peer, Phase, Reload
from ._reports import Restart

SETTLE_SECONDS = 30
"""After a link comes up, the peer may have just started, and its eNBs still be connecting."""
SUSPECT_SECONDS = 60
"""For which a pool prefers others to a peer that did not answer."""
RETRY_SECONDS, CONFIRM_SECONDS, MAX_PAUSE_SECONDS = 2, 10, 300
OWED_SECONDS = 3600
"""For which a stop is kept for an absent peer, once another of its pool has taken it."""
CHASE_SECONDS = 24 * 3600
_BLIND_ATTEMPTS = 8


def connected(course: Course) -> list[Peer]:
    return [peer for peer in course.pool.peers if peer.up_since is not None]


def choose_peers(course: Course, now: float) -> list[Peer]:
    """For a write. In the order of the configuration, but those that have failed come last."""
    peers = connected(course)
    if course.pool.send_to_all:
        return peers
    return sorted(peers, key=lambda peer: (peer in course.tried, now < peer.silent_at + SUSPECT_SECONDS))[:1]


def can_fail_over(course: Course) -> bool:
    return not course.pool.send_to_all and any(peer not in course.tried for peer in connected(course))


def settled_at(course: Course) -> float:
    return max((peer.up_since or 0 for peer in connected(course)), default=-math.inf) + SETTLE_SECONDS


def owed_until(course: Course) -> float:
    """Until when a stop is kept for an absent peer. No other can stand in for a BSC or an RNC."""
    return course.job.silent_by + CHASE_SECONDS if lacks_a_controller(course) else course.stopped_at + OWED_SECONDS


def lacks_a_controller(course: Course) -> bool:
    return course.pool.of_controllers and not course.job.stop_all and any(course.owed.values())


def pause(course: Course) -> float:
    """Until the next check: short if an answer showed a fault, and otherwise long enough for indications."""
    troubled = course.failed or any(course.unknown_areas.values())
    if course.failed and can_fail_over(course):
        return 0
    return float(
        min((RETRY_SECONDS if troubled else CONFIRM_SECONDS) * 2 ** min(course.attempts, 10), MAX_PAUSE_SECONDS)
    )


def parts_to_repeat(course: Course, now: float) -> list[int]:
    job, pool = course.job, course.pool.index
    indications = job.ledger.heard or any(peer.indicates for peer in course.pool.peers)
    too_early = course.sent_at < settled_at(course) <= now

    def write_again(part: int) -> bool:
        unconfirmed = job.ledger.is_unconfirmed(part, pool)
        if job.target.parts[part].listed and not unconfirmed:
            return False
        unserved = set(course.unknown_areas.get(part, ()))
        for other in job.courses.values() if unserved else ():
            unserved -= other.serving
        return part in course.failed or bool(unserved) or too_early or (unconfirmed and indications)

    def stop_again(part: int) -> bool:
        if part in course.unstopped or any(part in course.owed.get(peer, ()) for peer in connected(course)):
            return True
        if job.stop_all or now >= min(job.silent_by, course.stopped_at + CHASE_SECONDS):
            return False
        on_air = job.ledger.may_be_on_air(part, pool)
        if job.target.parts[part].listed and not on_air:
            return False
        unknown = course.unknown_areas.get(part, set())
        missed = unknown & course.reached or (unknown and course.blind and course.attempts < _BLIND_ATTEMPTS)
        return bool(missed) or too_early or (on_air and indications)

    return list(filter(write_again if job.phase is Phase.WRITING else stop_again, course.parts))


def reloads(course: Course, restart: Restart) -> Iterator[Reload]:
    """What each part would have done at that node, and no more, so that the parts still stop all of it."""
    target, radio, named = course.job.target, restart.radio, []
    own = keys_of(restart.tais, radio) if restart.tais else None
    for index in course.parts:
        part = target.parts[index]
        tais = own if own is None or part.route is None else own[np.isin(own, keys_of(part.route, radio))]
        if part.radio is not radio or (tais is not None and not len(tais)):
            continue
        if part.names_cells:
            named.append(index)
        elif isinstance(part.area, EmergencyAreaList):
            if areas := EmergencyAreaList(n for n in restart.emergency_areas if n in part.area):
                yield Reload(Part(part.pool, None, areas, radio=radio), restart)
        elif tais is None and part.area:  # a PWS-IWF may not say where the cells are
            yield Reload(Part(part.pool, part.route, part.area, radio=radio), restart)
        else:
            area = restart.cells if tais is None or len(tais) == len(restart.tais or ()) else areas_of_keys(tais)
            yield Reload(Part(part.pool, None, area, radio=radio), restart)
    rows, there = find(target.keys, restart.keys)
    if keys := [row for row in rows[there].tolist() if target.part_of[row] in named]:
        yield Reload(Part(None, None, cells_of_keys(target.keys[keys]), radio=radio), restart)
