"""What is known of one message in one cell, and how each event changes that.

SBc-AP has no transaction ids, so an indication does not say which request it answers. A cell therefore counts as
scheduled only when three things have followed the last event that could have undone the message:

    NONE --write sent--> SENT --accepted--> ACCEPTED --cell reported--> CONFIRMED
                           '--cell reported--> REPORTED --accepted------^

A restart, a failure, a lost link, a displacing write and the end of the count each set the cell back to NONE. If a
report was still outstanding then, the next report is taken for that old one, and proves nothing.

A stop needs less: a report that follows the stop confirms it, since no later write is sent.

Each event is a function from `Evidence` to `Evidence`. There are few values, so `table_of` turns such a function into
an array, which changes a million cells in one step.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class CellState(IntEnum):
    """What the API says of a cell. The numbers are stored, and the names in lower case are a cell's `detail`."""

    WAITING = 0
    SENT = 1
    SCHEDULED = 2
    STOP_SENT = 3
    CANCELLED = 4
    REFUSED = 5
    UNKNOWN_AREA = 6
    NOT_BROADCAST = 7
    OUT_OF_SERVICE = 8
    REPLACED = 9
    LAPSED = 10
    LINK_LOST = 11


class Step(IntEnum):
    """How far the write, or the stop, has come since it was last undone."""

    NONE = 0
    SENT = 1
    REPORTED = 2
    ACCEPTED = 3
    CONFIRMED = 4


class Exposure(IntEnum):
    """Whether the cell can ever have had the message. It only grows, and decides how long a stop is repeated."""

    NEVER = 0
    REQUESTED = 1
    """A write was sent, and none has been accepted."""
    POSSIBLE = 2
    SEEN = 3
    """The cell has reported it."""


class Evidence(NamedTuple):
    """All that is known of one message in one cell."""

    is_stopping: bool = False
    step: Step = Step.NONE
    exposure: Exposure = Exposure.NEVER
    is_presumed_on_air: bool = False
    """A write has probably got through and nothing has removed it, so a refused repeat is no failure."""
    awaits_report: bool = False
    distrusts_next_report: bool = False
    cause: CellState | None = None
    """Why the cell is not confirmed, where that is known."""


_REFUSALS = CellState.REFUSED, CellState.UNKNOWN_AREA
_FAILURES = *_REFUSALS, CellState.NOT_BROADCAST, CellState.OUT_OF_SERVICE
_DOUBTS = CellState.REPLACED, CellState.LAPSED, CellState.LINK_LOST


def state_of(cell: Evidence) -> CellState:
    """Return what the API says of the cell."""
    if cell.is_stopping:
        if cell.step is Step.CONFIRMED or cell.exposure is Exposure.NEVER:
            return cell.cause if cell.cause in _FAILURES else CellState.CANCELLED
        return cell.cause or (CellState.WAITING if cell.step is Step.NONE else CellState.STOP_SENT)
    if cell.step is Step.CONFIRMED:
        return CellState.SCHEDULED
    if cell.cause is CellState.REPLACED and cell.is_presumed_on_air:
        return CellState.WAITING
    return cell.cause or (CellState.WAITING if cell.exposure is Exposure.NEVER else CellState.SENT)


# What a cell still needs


def is_unconfirmed(cell: Evidence) -> bool:
    return cell.step is not Step.CONFIRMED


def needs_write(cell: Evidence) -> bool:
    """Return whether a write is due. A failed cell needs none, unless a report has cast doubt on its failure."""
    return is_unconfirmed(cell) and (cell.cause is not CellState.OUT_OF_SERVICE or cell.is_presumed_on_air)


def needs_stop(cell: Evidence) -> bool:
    return is_unconfirmed(cell) and cell.exposure >= Exposure.POSSIBLE


def may_still_broadcast(cell: Evidence) -> bool:
    return needs_stop(cell) and cell.cause is not CellState.OUT_OF_SERVICE


def is_accepted_but_unreported(cell: Evidence) -> bool:
    return cell.step is Step.ACCEPTED and cell.cause is None


def was_seen(cell: Evidence) -> bool:
    return cell.exposure is Exposure.SEEN


def was_seen_and_may_still_broadcast(cell: Evidence) -> bool:
    return was_seen(cell) and may_still_broadcast(cell)


def is_stopped(cell: Evidence) -> bool:
    return cell.is_stopping and cell.step is Step.CONFIRMED


def doubts_a_write_report(cell: Evidence) -> bool:
    """Return whether a report of the write would call for a new request, and confirm nothing."""
    return cell.is_stopping or cell.distrusts_next_report or cell.step is Step.NONE


def distrusts_next_report(cell: Evidence) -> bool:
    return cell.distrusts_next_report


# Writes


def write_sent(cell: Evidence) -> Evidence:
    return cell._replace(
        step=cell.step if cell.step >= Step.ACCEPTED else Step.SENT,
        exposure=max(cell.exposure, Exposure.REQUESTED),
        awaits_report=cell.cause is not CellState.OUT_OF_SERVICE,
        cause=None if cell.cause in _DOUBTS else cell.cause,
    )


def write_accepted(cell: Evidence) -> Evidence:
    """Note that the peer accepted a write, or did not answer it and so may have."""
    cell = cell._replace(exposure=max(cell.exposure, Exposure.POSSIBLE))
    if cell.cause in _REFUSALS:
        cell = cell._replace(cause=None)
    if cell.is_stopping:
        return cell._replace(step=Step.NONE)
    if cell.step is Step.REPORTED:
        return _confirmed(cell)
    if cell.step is Step.SENT:
        cell = cell._replace(step=Step.ACCEPTED)
    if cell.step is Step.ACCEPTED and cell.cause is None:
        cell = cell._replace(is_presumed_on_air=True)
    return cell


def possibly_reached_by_another_write(cell: Evidence) -> Evidence:
    """Note that a write for other cells may have reached this one, if the peer or the cell list has areas wrong."""
    return possibly_written(cell) if cell.exposure is Exposure.NEVER else cell


def write_refused(cell: Evidence) -> Evidence:
    return _refused(cell, CellState.REFUSED)


def area_unknown(cell: Evidence) -> Evidence:
    return _refused(cell, CellState.UNKNOWN_AREA)


def _refused(cell: Evidence, cause: CellState) -> Evidence:
    if cell.step is Step.REPORTED:  # so that report was of an earlier write
        cell = cell._replace(step=Step.SENT)
    if cell.is_presumed_on_air or cell.step is Step.CONFIRMED or cell.cause is CellState.OUT_OF_SERVICE:
        return cell
    return cell._replace(cause=cause, awaits_report=False)


def refused_by_its_controller(cell: Evidence) -> Evidence:
    """Note that the BSC or RNC that has the cell refused it by name, whatever any other has accepted."""
    if cell.is_stopping:
        return cell
    return _refused(cell._replace(step=Step.NONE, is_presumed_on_air=False), CellState.REFUSED)


def write_reported(cell: Evidence) -> Evidence:
    cell = cell._replace(exposure=Exposure.SEEN)
    if cell.is_stopping:  # the write may have arrived after the stop
        return cell._replace(step=Step.NONE, cause=None)
    if doubts_a_write_report(cell):
        is_presumed_on_air = cell.is_presumed_on_air or cell.cause is CellState.OUT_OF_SERVICE
        return cell._replace(distrusts_next_report=False, is_presumed_on_air=is_presumed_on_air)
    cell = cell._replace(awaits_report=False)
    if cell.step is Step.SENT:
        return cell._replace(step=Step.REPORTED)
    return _confirmed(cell) if cell.step is Step.ACCEPTED else cell


def _confirmed(cell: Evidence) -> Evidence:
    return cell._replace(step=Step.CONFIRMED, is_presumed_on_air=True, cause=None)


def write_reported_empty(cell: Evidence) -> Evidence:
    """Note that the cell's node answered a write that covered the cell, and named no cell."""
    if cell.is_stopping or cell.step not in (Step.SENT, Step.ACCEPTED):
        return cell
    if cell.distrusts_next_report:
        return cell._replace(distrusts_next_report=False)
    cause = cell.cause if cell.cause is CellState.OUT_OF_SERVICE else CellState.NOT_BROADCAST
    return cell._replace(awaits_report=False, is_presumed_on_air=False, cause=cause)


# What undoes a write


def doubted(cell: Evidence) -> Evidence:
    """Note that something may have taken the message off the air."""
    if cell.is_stopping:
        return cell
    distrusts = cell.distrusts_next_report or cell.awaits_report
    return cell._replace(step=Step.NONE, awaits_report=False, distrusts_next_report=distrusts)


def removed(cell: Evidence) -> Evidence:
    """Note that something has surely taken the message off the air."""
    return doubted(cell)._replace(is_presumed_on_air=False)


def restarted(cell: Evidence) -> Evidence:
    return removed(cell)._replace(cause=None)


def failed(cell: Evidence) -> Evidence:
    return removed(cell)._replace(cause=CellState.OUT_OF_SERVICE)


def back_in_service(cell: Evidence) -> Evidence:
    """Note that a failed cell has confirmed another message."""
    return cell._replace(cause=None) if cell.cause is CellState.OUT_OF_SERVICE else cell


def out_of_touch(cell: Evidence) -> Evidence:
    """Note that a restart or a failure may have been missed."""
    if cell.is_stopping:
        return cell
    was_known = cell.step is Step.CONFIRMED or cell.cause is CellState.OUT_OF_SERVICE
    cause = CellState.LINK_LOST if was_known else cell.cause
    return cell._replace(step=Step.NONE, awaits_report=False, distrusts_next_report=False, cause=cause)


def count_ran_out(cell: Evidence) -> Evidence:
    cause = CellState.LAPSED if cell.step is Step.CONFIRMED else cell.cause
    return doubted(cell)._replace(cause=cause)


def held_back(cell: Evidence) -> Evidence:
    """Note that no write goes to the cell, since that would displace a more important warning."""
    if cell.step is Step.CONFIRMED or cell.cause is CellState.OUT_OF_SERVICE:
        return cell
    return cell._replace(cause=CellState.REPLACED)


# Stops


def withdrawn(cell: Evidence) -> Evidence:
    """Note that the message is to be stopped. A failure stays on record, unless a later write may have mended it."""
    if cell.is_stopping:
        return cell
    is_outdated = cell.cause is CellState.NOT_BROADCAST and cell.awaits_report
    cause = None if is_outdated or cell.cause is CellState.REPLACED else cell.cause
    return Evidence(True, Step.NONE, cell.exposure, cell.is_presumed_on_air, cause=cause)


def stop_sent(cell: Evidence) -> Evidence:
    """Note a stop that applies to the cell in whichever tracking area it is now."""
    cause = cell.cause if cell.cause in _FAILURES else None
    return cell._replace(step=max(cell.step, Step.SENT), distrusts_next_report=False, cause=cause)


def stop_sent_by_area(cell: Evidence) -> Evidence:
    """Note a stop that misses the cell if it has left the area, so that an empty answer proves nothing."""
    return stop_sent(cell)._replace(distrusts_next_report=cell.step is Step.NONE or cell.distrusts_next_report)


def stop_reported(cell: Evidence) -> Evidence:
    if not cell.is_stopping:
        return removed(cell)
    return cell if cell.step is Step.NONE else cell._replace(step=Step.CONFIRMED, cause=None)


def stop_reported_empty(cell: Evidence) -> Evidence:
    """Note that the cell's node had nothing to stop."""
    if not cell.is_stopping or cell.step is Step.NONE or cell.distrusts_next_report:
        return cell
    return cell._replace(step=Step.CONFIRMED)


def stop_given_up(cell: Evidence) -> Evidence:
    """Note that no more stops are sent. A cell that had reported the message is shown as lapsed."""
    return cell._replace(cause=CellState.LAPSED) if was_seen_and_may_still_broadcast(cell) else cell


def resumed(cell: Evidence) -> Evidence:
    """Note that a message that was being stopped is wanted again."""
    return Evidence(exposure=cell.exposure, cause=cell.cause if cell.cause in _FAILURES else None)


# What is restored from the store


def possibly_written(cell: Evidence) -> Evidence:
    return cell._replace(exposure=max(cell.exposure, Exposure.POSSIBLE))


def remembered_as_seen(cell: Evidence) -> Evidence:
    return cell._replace(exposure=Exposure.SEEN, is_presumed_on_air=True, cause=CellState.LINK_LOST)


def remembered_as_stopped(cell: Evidence) -> Evidence:
    return cell._replace(is_stopping=True, step=Step.CONFIRMED, cause=None)


# Evidence as numbers

Event = Callable[[Evidence], Evidence]
Condition = Callable[[Evidence], bool]
Codes = NDArray[np.uint16]
"""Each is an index into all values of `Evidence`. The code 0 stands for `Evidence()`. Codes are never stored."""


@cache
def _codes() -> dict[Evidence, int]:
    flags = False, True
    values = product(flags, Step, Exposure, flags, flags, flags, (None, *_FAILURES, *_DOUBTS))
    return {Evidence(*value): code for code, value in enumerate(values)}


@cache
def table_of(event: Event) -> Codes:
    """Return, for each code, the code after the event."""
    codes = _codes()
    return np.array([codes[event(cell)] for cell in codes], np.uint16)


@cache
def truth_of(condition: Condition) -> NDArray[np.bool_]:
    """Return, for each code, whether the condition holds."""
    return np.array([condition(cell) for cell in _codes()], bool)


@cache
def states() -> NDArray[np.uint8]:
    """Return the `CellState` of each code."""
    return np.array([state_of(cell) for cell in _codes()], np.uint8)
