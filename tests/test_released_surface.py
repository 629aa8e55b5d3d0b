"""What release 0.1.0 made public keeps working. Its snapshot was written by tests/surface.py, from commit 9e4d142."""

import enum
import gzip
import json
from dataclasses import dataclass
from typing import Literal

import pytest
from fastapi import FastAPI
from pydantic import create_model

from tests import surface
from tests.support import ROOT


@pytest.fixture(scope="module")
def released():
    return json.loads(gzip.decompress((ROOT / "tests/data/surface-0.1.0.json.gz").read_bytes()))


@pytest.fixture(scope="module")
def current():
    return surface.describe()


def test_the_release_is_kept(released, current):
    assert surface.breaches(released, current) == []


@pytest.mark.parametrize(
    "name",
    [
        "sbcap.decode",
        "sbcap.protocols.ngap.PwsCancelRequest.cancel_all",
        "sbcap.protocols.cbsp.Cause.BSC_CAPACITY_EXCEEDED",
        "sbcap.namf.AmfLink.is_lost",
        "mme_stub.Enb.move_to",
        "mme_stub.Handset.in_call",
        "fixture sbcap_cbc",
        "fixture's CbcProcess.send",
        "sbcap cbc serve --mme",
        "the CBC's file.bsc[].repetition_period",
        "CBC GET /api/v1/alerts query limit",
        "CBC POST /api/v1/alerts gives 201 application/json.cells.scheduled",
        "ECBE DELETE /api/ecbe/v1/message/{message_id}",
        "network POST /api/v1/faults takes.do",
    ],
)
def test_a_loss_of_each_kind_is_found(released, current, name):
    without = {other: facts for other, facts in current.items() if other != name}
    assert f"{name} is gone" in surface.breaches(released, without)


def test_a_changed_flag_is_found(released, current):
    changed = current | {
        "sbcap send --repeat": {"kind": "option", "default": 30},
        "sbcap send": current["sbcap send"] | {"requires": ["--text"]},
    }
    assert surface.breaches(released, changed)[-2:] == [
        "sbcap send: it now requires ['--text']",
        "sbcap send --repeat: its default was 60, and is 30",
    ]


def breaches(add, before, after):
    surfaces = {}, {}
    add(surfaces[0], "it", before)
    add(surfaces[1], "it", after)
    return surface.breaches(*surfaces)


@pytest.mark.parametrize(
    ("after", "breach"),
    [
        (lambda a, b=1, *, c=2: 0, None),
        (lambda a=0, b=1, c=2, d=3, *more, e=4: 0, None),
        (lambda a, *, c=2: 0, "the parameter b is gone"),
        (lambda x, b=1, *, c=2: 0, "the parameter a is gone"),
        (lambda a, d=0, b=1, *, c=2: 0, "the parameter b is no longer in position 2"),
        (lambda a, *, b=1, c=2: 0, "the parameter b is no longer in position 2"),
        (lambda a, /, b=1, *, c=2: 0, "the parameter a was POSITIONAL_OR_KEYWORD, and is POSITIONAL_ONLY"),
        (lambda a, b=5, *, c=2: 0, "the default of b was 1, and is 5"),
        (lambda a, b, *, c=2: 0, "the parameter b is now required"),
        (lambda a, b=1, *, c=2, d: 0, "the new parameter d is required"),
    ],
)
def test_signatures(after, breach):
    found = breaches(surface.add_object, lambda a, b=1, *, c=2: 0, after)
    assert found[:1] == ([f"it: {breach}"] if breach else [])


def test_classes():
    @dataclass
    class Before:
        size: int

        def send(self): ...

    @dataclass
    class Wider(Before):
        colour: str = ""

    @dataclass
    class Awaited(Before):
        async def send(self): ...

    assert breaches(surface.add_object, Before, Wider) == []
    assert breaches(surface.add_object, Before, Awaited) == [
        "it.send: its kind was 'function', and is 'async function'"
    ]
    one = enum.Enum("State", {"UP": 1})
    assert breaches(surface.add_object, one, enum.Enum("State", {"UP": 1, "DOWN": 2})) == []
    assert breaches(surface.add_object, one, enum.Enum("State", {"UP": 2})) == ["it.UP: its value was 1, and is 2"]


@pytest.mark.parametrize(
    ("fields", "breach"),
    [
        ({"mode": (Literal["a", "b", "c"], "a"), "more": (int, 0)}, None),
        ({"mode": (str, "a")}, None),
        ({"mode": (Literal["a", "c"], "a")}, "it.mode: its choices no longer include ['b']"),
        ({"mode": (Literal["a", "b"], "b")}, "it.mode: its default was 'a', and is 'b'"),
        ({"mode": (Literal["a", "b"], "a"), "more": (int, ...)}, "it: it now requires ['more']"),
    ],
)
def test_keys(fields, breach):
    before = create_model("File", mode=(Literal["a", "b"], "a"))
    assert breaches(surface.add_model, before, create_model("File", **fields)) == ([breach] if breach else [])


def test_responses():
    def api(**members):
        app = FastAPI()
        app.get("/alert", response_model=create_model("Alert", **members))(lambda: None)
        return app.openapi()

    before = api(id=(str, ...))
    assert breaches(surface.add_api, before, api(id=(str, ...), state=(str, ...))) == []
    assert "guaranteed members no longer include ['id']" in breaches(surface.add_api, before, api(id=(str, "")))[0]
    assert "types no longer include ['string']" in breaches(surface.add_api, before, api(id=(int, ...)))[0]
