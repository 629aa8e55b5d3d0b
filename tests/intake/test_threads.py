"""Alert, Update and Cancel in every order, twice over, against what their order of sending would leave on air."""

from dataclasses import replace
from itertools import permutations

import pytest

from cbc.intake import Kind
from cbc.planning import standing_of
from tests.intake.notices import at, cap, cmac, read
from tests.service.rig import EPOCH


def on_air_after(notices):
    receipts, on_air = [], set()
    for notice in notices:
        standing = standing_of(notice, EPOCH + 100, lambda names: [r for r in receipts if r.links & names])
        on_air -= set(standing.replaces)
        starts = notice.kind is not Kind.CANCEL and not standing.overtaken and not standing.copies
        on_air |= {notice.identifier} if starts else set()
        if starts or notice.references:
            receipts.append(replace(standing.receipt, alert_id=notice.identifier if starts else None))
    return on_air


def thread(story):
    """`U:A` is the notice U, which refers to A. They are sent in this order."""
    kinds = {"A": "Alert", "B": "Alert", "U": "Update", "V": "Update", "C": "Cancel"}
    return [
        read(cap(identifier=word[0], msgType=kinds[word[0]], refers=" ".join(word[2:]), sent=at(second)))
        for second, word in enumerate(story.split())
    ]


@pytest.mark.parametrize(
    ("story", "left"),
    [
        ("A C:A", ""),
        ("A U:A", "U"),
        ("A U:A V:U", "V"),
        ("A U:A V:A", "V"),
        ("A U:A V:AU C:V", ""),
        ("A U:A V:U C:A", ""),
        ("A U:A V:U C:U", ""),
        ("A C:A U:A", "U"),  # ATIS-0700010 7.3: an Update of what is no longer broadcast is a new alert
        ("U:A C:A", ""),
        ("A B U:AB", "U"),
        ("A B U:A C:U", "B"),
    ],
)
def test_the_order_of_arrival_does_not_matter(story, left):
    for order in permutations(thread(story)):
        names = [notice.identifier for notice in order]
        assert on_air_after(order) == on_air_after(order + order[::-1]) == set(left), names


def test_within_one_second_references_and_cancels_decide():
    same = [replace(notice, sent=EPOCH) for notice in thread("A U:A V:U C:A")]
    assert {frozenset(on_air_after(order)) for order in permutations(same[:3])} == {frozenset("V")}
    assert {frozenset(on_air_after(order)) for order in permutations(same)} == {frozenset()}


def test_a_cancel_reaches_neither_another_senders_alert_nor_a_real_one_from_a_test():
    alert, cancel = thread("A C:A")
    assert on_air_after([read(cap(sender="b@example.org")), cancel]) == {"A"}
    assert on_air_after([alert, read(cap(identifier="C", msgType="Cancel", refers="A", status="Test"))]) == {"A"}


def test_an_identifier_is_free_again_a_day_after_its_cancel():
    alert, cancel = thread("A C:A")
    assert [on_air_after([cancel, replace(alert, sent=EPOCH + hours * 3600)]) for hours in (23, 25)] == [set(), {"A"}]


def test_a_message_number_that_comes_round_again_is_another_alert():
    old, new = (replace(read(cmac(5, cap_identifier=name)), identifier=name) for name in ("old", "new"))
    cancel = read(cmac(6, "Cancel", referenced_message_number="00000005", referenced_message_cap_identifier="new"))
    assert on_air_after([old, new]) == {"old", "new"}
    assert on_air_after([old, new, cancel]) == on_air_after([new, old, cancel]) == {"old"}
    assert "new" not in on_air_after([old, cancel, new])
    assert on_air_after([old, read(cmac(6, "Cancel", referenced_message_number="5"))]) == set()
