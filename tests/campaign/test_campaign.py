import pytest

from sbcap.sctp import Backend
from tests.campaign.campaign import FAULTS, run_campaign
from tests.campaign.verdict import Evidence, Revision, judge
from tests.support import need


async def test_the_short_campaign(tmp_path, postgres):
    need(Backend.USRSCTP_UDP)
    campaign, broken = await run_campaign(tmp_path, postgres, seed=1, alerts=40, faults=len(FAULTS))
    assert not any(broken.values()), broken
    seen = campaign.evidence
    assert (set(campaign.faults), len(seen.acknowledged)) == (set(FAULTS), 40)
    assert all([seen.cancelled, seen.on_air, *seen.shown.values()])


@pytest.mark.parametrize(
    ("spoil", "demand"),
    [
        (lambda seen: seen.stored.pop("b"), "lost"),
        (lambda seen: seen.stored.update(c=seen.stored["a"]), "lost"),
        (lambda seen: seen.on_air.pop(2), "lost"),
        (lambda seen: seen.shown[1].pop(), "lost"),
        (lambda seen: seen.on_air[1].add((4380, 32)), "on air"),
        (lambda seen: seen.on_air[1].add((4380, 16)), "on air"),
        (lambda seen: seen.acknowledged["a"].__setitem__(0, Revision("a1", (4380, 32), {1})), "serial"),
        (lambda seen: seen.shown[1].append(((4380, 48), "a2")), "handset"),
    ],
)
def test_each_demand_can_fail(spoil, demand):
    seen = Evidence(
        {
            "a": [Revision("a1", (4380, 16), {1}), Revision("a2", (4380, 17), {1, 2})],
            "b": [Revision("b1", (4380, 32), {1})],
        },
        {"b"},
        {"a": ("active", 2, (4380, 17)), "b": ("cancelled", 1, (4380, 32))},
        {1: {(4380, 17)}, 2: {(4380, 17)}},
        {1: [((4380, 17), "a2")]},
    )
    assert not any(judge(seen).values())
    spoil(seen)
    [broken] = [name for name, findings in judge(seen).items() if findings]
    assert demand in broken
