"""What a handset did with each broadcast, and why."""

from dataclasses import dataclass, replace
from enum import Enum

_MAX_WARNINGS, _MAX_EACH = 2000, 20


class Outcome(Enum):
    SHOWN = "shown"
    """Or acted on, by a device with no display."""
    DUPLICATE = "duplicate"
    INCOMPLETE = "incomplete"
    UNREADABLE = "unreadable"
    IGNORED_BY_USIM = "ignored-by-usim"
    NOT_SUBSCRIBED = "not-subscribed"
    OPTED_OUT = "opted-out"
    OTHER_LANGUAGE = "other-language"
    LOCATING = "locating"
    OUTSIDE = "outside"
    TRIGGER = "trigger"


@dataclass(frozen=True, slots=True, kw_only=True)
class Decision:
    at: float
    """When it was first made."""
    message_id: int
    serial: int
    primary: bool
    """Whether it is about an ETWS primary notification."""
    outcome: Outcome
    reason: str
    times: int = 1
    """How often in a row it was made."""

    def __str__(self) -> str:
        subject = f"{self.message_id}/0x{self.serial:04x}{' (primary)' * self.primary}"
        verdict = {Outcome.SHOWN: "shown", Outcome.TRIGGER: "a trigger"}.get(self.outcome, "not shown")
        return f"{subject} {verdict}: {self.reason}{f' ({self.times:,} times)' * (self.times > 1)}"


class Decisions:
    """The latest, by warning."""

    def __init__(self) -> None:
        self._by_warning: dict[tuple[int, int, bool], list[Decision]] = {}

    def add(self, decision: Decision) -> bool:
        """Whether it differs from the last about that warning."""
        key = decision.message_id, decision.serial, decision.primary
        made = self._by_warning[key] = self._by_warning.pop(key, [])
        if made and (made[-1].outcome, made[-1].reason) == (decision.outcome, decision.reason):
            made[-1] = replace(made[-1], times=made[-1].times + 1)
            return False
        made.append(decision)
        del made[1 : 1 - _MAX_EACH]  # the first tells the most
        if len(self._by_warning) > _MAX_WARNINGS:
            del self._by_warning[next(iter(self._by_warning))]
        return True

    def all(self) -> list[Decision]:
        return [decision for made in self._by_warning.values() for decision in made]
