"""A few hundred seeds, and the stories that were once shrunk from failing ones. `scripts/simulate` plays 10,000."""

from dataclasses import replace

import pytest

from cbc.delivery import _cell_events, _preemption, _rounds
from tests.simulation.run import play, shrink, story
from tests.simulation.scenario import Setup, generate, step

SEEDS = 200
SEEDS_IN_A_TEST = 10

STORIES = {
    "two empty answers to a stop by area prove nothing of a node that has moved": story(
        Setup(mme="vectorcore", mmes=2, configured=True),
        step("send", alert=1, tais=["001-01-3"]),
        step("move", node="enb-6", tac=2),
    ),
    "an area may reach a cell whose own request was never sent": story(
        Setup(core_5g="amf", gnb="ocudu", cell_list=None),
        step("send", alert=2),
        step("send", alert=3, id=4352, drill=True, tais=["nr:001-01-1"], cells=["nr:001-01-16385"]),
        seed=2049,
    ),
    "restarts of a BTS do not use up the count": story(
        Setup(mme=None, bsc="osmo-bsc"),
        step("send", alert=1, lasts=150, pause=45),
        step("restart", node="bsc-1", keeps_links=True),
        step("restart", node="bsc-1", keeps_links=True, pause=65),
    ),
    "a cell may have recovered while the link was down": story(
        Setup(mme="vectorcore"),
        step("fail", node="enb-2"),
        step("cut", peer="mme-a", lasts=100),
        step("send", alert=3, tais=["001-01-1"]),
    ),
    "osmo-bsc broadcasts a warning with no expiry more than once": story(
        Setup(mme=None, bsc="osmo-bsc"), step("send", alert=1, pause=100)
    ),
    "a test leaves an earthquake's primary notification alone at osmo-bsc": story(
        Setup(mme=None, bsc="osmo-bsc"), step("send", alert=1, id=4352), step("send", alert=2, id=4355)
    ),
    "a stop ends although osmo-bsc lacks one of its cells": story(
        Setup(mme=None, bsc="osmo-bsc", cell_list="stale"),
        step("send", alert=1, cells=["gsm:001-01-1-11", "gsm:001-01-1-19"]),
        step("cancel", alert=1),
    ),
    "a Stop-All works on a full disk": story(
        Setup(), step("send", alert=1), step("fill_disk", lasts=300), step("stop_all")
    ),
    "OCUDU gets a warning with no settings": story(Setup(mme=None, core_5g="amf", gnb="ocudu"), step("send", alert=1)),
    "OCUDU falls silent when it is known to have no cancel": story(
        Setup(mme=None, core_5g="amf", gnb="ocudu", configured=True), step("send", alert=1, languages=2)
    ),
    "an AMF without subscriptions gets a warning": story(Setup(mme=None, core_5g="open5gs"), step("send", alert=1)),
    "an earlier revision may be on air outside its area": story(
        Setup(mme="open5gs-omnitouch"),
        step("send", alert=1, tais=["001-01-3"]),
        step("cut", peer="mme-a", lasts=100),
        step("update", alert=1, tais=["001-01-3"], cells=["001-01-770"]),
        step("cancel", alert=1),
    ),
    "a test keeps clear of an emergency area whose cells VectorCore does not report": story(
        Setup(mme="vectorcore"),
        step("send", alert=1, emergency_areas=[7]),
        step("update", alert=1, cells=["001-01-769"]),
        step("send", alert=2, emergency_areas=[8]),
        step("send", alert=4, id=4355, pause=45),
    ),
    "a retry for one tracking area leaves an eNB's other cells alone": story(
        Setup(straddling=True),
        step("silence", node="enb-4", lasts=15),
        step("send", alert=1, id=4352),
        step("send", alert=2, id=4353, tais=["001-01-1"], pause=45),
    ),
    "a cell's first report comes after its warning has been replaced": story(
        Setup(cell_list=None),
        step("silence", node="enb-1", lasts=300),
        step("send", alert=2, id=4353),
        step("send", alert=3, id=4352),
        seed=4802,
    ),
    "a limited token replaces nothing elsewhere through a peer that ignores areas": story(
        Setup(mme="open5gs-omnitouch", configured=True),
        step("send", alert=4, id=4356, limited=True, cells=["001-01-769"], starts=100),
        step("send", alert=5, id=4353, tais=["001-01-1"]),
    ),
    "a cell that was never asked for may have had another cell's write": story(
        Setup(mme="open5gs-omnitouch"),
        step("disturb", peer="mme-a", how="unanswered", lasts=3),
        step("send", alert=1, tais=["001-01-2"], cells=["001-01-1537"]),
        step("stop_all"),
        seed=8883,
    ),
    "a refused reminder does not send a warning round the pool for ever": story(
        Setup(mme="no-indications", mmes=2),
        step("send", alert=1, id=4352),
        step("vanish", node="enb-2", lasts=60, pause=45),
        step("update", alert=1, tais=["001-01-2"]),
        step("send", alert=2),
        step("vanish", node="enb-4", lasts=300),
        step("vanish", node="enb-3", lasts=15, pause=20),
        seed=9299,
    ),
    "an urgent warning is written last, though its reminder passes the queue": story(
        Setup(mme="open5gs-omnitouch"),
        step("send", alert=1, id=4370),
        step("send", alert=2, pause=45),
        step("update", alert=2),
        seed=12045,
    ),
    "a warning that returns after a wrong clock keeps its rank": story(
        Setup(),
        step("send", alert=1, id=4353),
        step("send", alert=2, id=4352, lasts=150),
        step("set_clock", offset=600, pause=45),
        step("update", alert=1),
    ),
}


@pytest.mark.parametrize("first", range(0, SEEDS, SEEDS_IN_A_TEST))
def test_seeds(first):
    for seed in range(first, first + SEEDS_IN_A_TEST):
        violation = play(generate(seed))
        assert not violation, f"{violation}; scripts/simulate --first {seed} --seeds 1 prints a short story"


@pytest.mark.parametrize("name", STORIES)
def test_stories(name):
    assert play(STORIES[name]) is None


@pytest.mark.parametrize(
    ("owner", "name", "broken", "kind", "steps"),
    [
        (
            _cell_events.CellEvents,
            "on_restart",
            lambda *_: None,
            "true: scheduled, but silent",
            [step("send", alert=1), step("restart", node="enb-1", keeps_links=True)],
        ),
        (
            _rounds.Rounds,
            "_next_round",
            lambda *_: None,
            "live: it is not on air",
            [step("refuse", peer="mme-a", cause=7, lasts=3), step("send", alert=1)],
        ),
        (
            _preemption,
            "holds_back",
            lambda other, message, pool: other.id > message.id and other.draft.replaces_others,
            "harmless: displaced by a lower rank",
            [step("send", alert=1, id=4353), step("send", alert=2, id=4355)],
        ),
        (
            _cell_events,
            "reloads",
            lambda delivery, restart, reloads=_cell_events.reloads: [
                replace(portion, parts=portion.parts * copies)
                for portion in reloads(delivery, restart)
                for copies in (1, 2)
            ],
            "proportionate: restarts cost too much",
            [step("send", alert=1)],
        ),
    ],
    ids=["true", "live", "harmless", "proportionate"],
)
def test_the_judge_finds_a_planted_fault_and_shrinks_its_story(monkeypatch, owner, name, broken, kind, steps):
    monkeypatch.setattr(owner, name, broken)
    padded = story(Setup(period=60), step("wait", pause=6), *steps)
    violation = play(padded)
    assert violation.kind == kind
    shrunk, _ = shrink(padded, violation)
    assert (shrunk.setup, [each.action for each in shrunk.steps]) == (Setup(), [each.action for each in steps])
