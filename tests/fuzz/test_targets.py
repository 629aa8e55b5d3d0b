"""The fuzzer's targets still reach their parsers, and a fault in one is found. This needs no atheris."""

import random
import re

import pytest

from tests.fuzz import target
from tests.fuzz.mutations import STRETCHED_OCTETS, minimised, stretched
from tests.fuzz.target import Target
from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_accepts_its_seeds(name):
    seeds = TARGETS[name].seeds()
    assert sum(map(TARGETS[name].accepts, seeds)) > 0.9 * len(seeds)


def test_only_the_documented_error_of_the_parser_itself_is_no_finding():
    first = Target(lambda data: int(data.split()[0]), ValueError, list, use=chr)
    assert (first.finding(b"65"), first.finding(b"x")) == (None, None)
    assert first.finding(b" ").name.startswith("IndexError-test_targets-")
    assert first.finding(b"-1").name.startswith("ValueError-")


def test_work_that_grows_faster_than_the_input_is_a_finding(monkeypatch):
    monkeypatch.setattr(target, "MAX_CPU_SECONDS", 0.05)
    slow, long = Target(re.compile(rb"a*a*b").match, (), list), stretched(b"a", random.Random(1))
    assert len(long) > STRETCHED_OCTETS
    assert slow.finding(long).name.startswith("HangError-")


def test_a_finding_is_cut_down_to_what_matters():
    assert minimised(b"some (long) input", lambda data: b"(" in data and b")" in data, seconds=60) == b"()"
