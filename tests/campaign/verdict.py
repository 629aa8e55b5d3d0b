"""What the campaign demands, held against what it has seen."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple


class Revision(NamedTuple):
    """As it was acknowledged. No two have the same text."""

    text: str
    pair: tuple[int, int]
    cells: frozenset[int]


@dataclass
class Evidence:
    acknowledged: dict[str, list[Revision]] = field(default_factory=lambda: defaultdict(list))
    cancelled: set[str] = field(default_factory=set)
    stored: dict[str, tuple[str, int, tuple[int, int]]] = field(default_factory=dict)
    """By id: state, revision and pair."""
    on_air: dict[int, set[tuple[int, int]]] = field(default_factory=dict)
    shown: dict[int, list[tuple[tuple[int, int], str]]] = field(default_factory=dict)
    """By the cell of each handset: pairs and texts."""


def judge(evidence):
    """{demand: what breaks it}"""
    due = defaultdict(set)
    lost = [f"{key} is stored, but was never acknowledged" for key in evidence.stored.keys() - evidence.acknowledged]
    for key, revisions in evidence.acknowledged.items():
        text, pair, cells = revisions[-1]
        wanted = "cancelled" if key in evidence.cancelled else "active", len(revisions), pair
        if evidence.stored.get(key) != wanted:
            lost.append(f"{text!r} is stored as {evidence.stored.get(key)}, not {wanted}")
        for cell in () if key in evidence.cancelled else cells:
            due[cell].add(pair)
            if pair not in evidence.on_air.get(cell, ()):
                lost.append(f"{text!r} is not on air in cell {cell}")
            if cell in evidence.shown and (pair, text) not in evidence.shown[cell]:
                lost.append(f"{text!r} was not shown in cell {cell}")

    texts = defaultdict(set)
    given = [(revision.pair, revision.text) for revisions in evidence.acknowledged.values() for revision in revisions]
    for pair, text in given + [seen for history in evidence.shown.values() for seen in history]:
        texts[pair].add(text)
    return {
        "no acknowledged alert is lost": lost,
        "no cancelled alert stays on air": [
            f"{texts.get(pair, pair)} is on air in cell {cell}"
            for cell, pairs in evidence.on_air.items()
            for pair in pairs - due[cell]
        ],
        "no serial number is used twice": [f"{pair} is {sorted(own)}" for pair, own in texts.items() if len(own) > 1],
        "no handset shows an alert twice": [
            f"{text!r} was shown {times} times in cell {cell}"
            for cell, history in evidence.shown.items()
            for text, times in Counter(text for _, text in history).items()
            if times > 1
        ],
    }
