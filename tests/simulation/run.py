"""Playing a scenario, and shrinking one that fails."""

import logging
import os
import random
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from dataclasses import fields, replace
from pathlib import Path
from unittest.mock import patch

import trio
import trio.testing

from cbc.service import _cell_list, _commit_lock, _leadership, _peer_session
from cbc.store import _sqlite
from sbcap._tasks import background_tasks
from tests.simulation.cbc import LEASE_STRETCH
from tests.simulation.judge import Judge
from tests.simulation.network import Tasks
from tests.simulation.scenario import Scenario, Setup, Step
from tests.simulation.world import ViolationError, World
from tests.support import processor_time_limit

_MAX_REQUESTS = 3000
_MAX_PROCESSOR_SECONDS = 30
_IN_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None


def play(scenario, has_ending=True):
    """Return the first `ViolationError`, or None. The same scenario always plays out in the same way."""
    with (
        processor_time_limit(_MAX_PROCESSOR_SECONDS, _give_up),
        tempfile.TemporaryDirectory(dir=_IN_MEMORY) as directory,
        _determined_by(scenario),
        _logged_errors() as errors,
    ):
        violation = trio.run(
            _play, scenario, has_ending, Path(directory) / "cbc", clock=trio.testing.MockClock(autojump_threshold=0)
        )
    if errors:
        return ViolationError("internal error", errors[0])
    return violation


async def _play(scenario, has_ending, directory):
    async with background_tasks() as nursery:
        world = World(scenario, Tasks(nursery), directory)
        judge = Judge(world)
        with _watching(world.knowledge, storm := trio.CancelScope()):
            try:
                with storm:
                    await _take_steps(scenario, world, judge)
                    if has_ending:
                        await _end(world, judge)
                if storm.cancelled_caught:
                    return ViolationError("proportionate: a storm", f"over {_MAX_REQUESTS:,} requests")
            except ViolationError as violation:
                return violation
            finally:
                for cbc in world.machine.running:
                    cbc.transport.is_dead = True
    return None


async def _take_steps(scenario, world, judge):
    await world.begin()
    for step in scenario.steps:
        await getattr(world, step.action)(**step.arguments)
        await trio.sleep(Step.pause)
        await judge.check()
        if step.pause > Step.pause:
            await trio.sleep(step.pause - Step.pause)
            await judge.check()


async def _end(world, judge):
    await world.mend()
    await judge.check_healing()
    await judge.check_cost_of_a_restart()
    for label in world.alerts:
        await world.cancel(label)
    await judge.check_healing()
    await judge.check_silence()


def _give_up(_signal, _frame):
    """End a run in which some code loops without letting the virtual clock move."""
    raise TimeoutError(f"the scenario has taken {_MAX_PROCESSOR_SECONDS} s of processor time")


@contextmanager
def _watching(knowledge, storm):
    passed = _peer_session.PeerSession.on_pdu

    def watched(session, data, sent, *more):
        knowledge.passed(session.config.label, session.config.protocol, data, sent)
        passed(session, data, sent, *more)
        if len(knowledge.requests) > _MAX_REQUESTS:
            storm.cancel()

    with patch.object(_peer_session.PeerSession, "on_pdu", watched):
        yield


@contextmanager
def _determined_by(scenario):
    """Fix the order of trio's tasks. For a standby, let two CBCs share an SQLite file as they would PostgreSQL."""
    with ExitStack() as stack:
        stack.enter_context(patch.object(trio._core._run, "_ALLOW_DETERMINISTIC_SCHEDULING", True))
        stack.enter_context(patch.object(trio._core._run, "_r", random.Random(scenario.seed)))
        stack.enter_context(patch.object(_sqlite, "_RESERVE_OCTETS", 1))
        if scenario.setup.standby:
            stack.enter_context(patch.object(_sqlite.Sqlite, "is_shared", True))
            stack.enter_context(patch.object(_sqlite.Sqlite, "peek", _peek_and_commit))
            stack.enter_context(patch.object(_sqlite.fcntl, "flock", lambda *_: None))
            stack.enter_context(patch.object(_cell_list, "_POLL_SECONDS", 3600))
            stack.enter_context(patch.object(_commit_lock, "_POLL_SECONDS", LEASE_STRETCH))
            for name in "_WATCH_SECONDS", "_RENEW_SECONDS", "_GOOD_SECONDS", "_TAKEOVER_SECONDS":
                stack.enter_context(patch.object(_leadership, name, getattr(_leadership, name) * LEASE_STRETCH))
        yield


def _peek_and_commit(database, sql, **values):
    with database._aside:
        return database._aside.execute(sql, values).fetchall()


@contextmanager
def _logged_errors():
    """Gather the exceptions that the CBC or a node has caught and logged. All else that they log is dropped."""
    errors = []

    def exception(logger, text, *arguments):
        errors.append(logging.Formatter().formatException(sys.exc_info()))

    logging.disable()
    try:
        with patch.object(logging.Logger, "exception", exception):
            yield errors
    finally:
        logging.disable(logging.NOTSET)


def shrink(scenario, violation):
    """Return the simplest scenario that was found to fail in the same way, and its violation."""
    has_ending = not _fails_alike(scenario, violation, has_ending=False)
    has_shrunk = True
    while has_shrunk:
        has_shrunk = False
        position = 0
        while position < len(candidates := list(_simpler(scenario))):
            if found := _fails_alike(candidates[position], violation, has_ending):
                scenario = candidates[position]
                violation = found
                has_shrunk = True
            else:
                position += 1
    return scenario, violation


def _fails_alike(scenario, violation, has_ending):
    try:
        found = play(scenario, has_ending)
    except Exception:  # a step names a node that the simpler network lacks
        return None
    return found if found and found.kind == violation.kind else None


def _simpler(scenario):
    steps = scenario.steps
    for field in fields(Setup):
        if getattr(scenario.setup, field.name) != field.default:
            yield replace(scenario, setup=replace(scenario.setup, **{field.name: field.default}))
    size = len(steps)
    while size := size // 2:
        for start in reversed(range(0, len(steps), size)):
            yield replace(scenario, steps=steps[:start] + steps[start + size :])
    for index, step in enumerate(steps):
        for simpler in _simpler_steps(step):
            yield replace(scenario, steps=(*steps[:index], simpler, *steps[index + 1 :]))


def _simpler_steps(step):
    if step.pause > Step.pause:
        yield replace(step, pause=Step.pause)
    optional = {"id", "languages", "drill", "limited", "starts", "tais", "cells", "keeps_links", "twice", "down"}
    for name, value in step.arguments.items():
        if name in optional or (name == "lasts" and step.action == "send"):
            yield replace(step, arguments={key: each for key, each in step.arguments.items() if key != name})
        if isinstance(value, list) and len(value) > 1:
            for item in value:
                yield replace(step, arguments=step.arguments | {name: [each for each in value if each != item]})


def story(setup, *steps, seed=0):
    """Make a scenario from what a failing one prints."""
    return Scenario(setup, steps, seed)
