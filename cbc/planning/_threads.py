"""Which notices belong together, and which of them counts.

References tie an Alert, its Updates and its Cancel into a thread, also through notices that have not come yet.
One notice of a thread is current, and the result does not depend on the order in which they arrive:

    the new notice                                       its own alerts   those of the thread
    is a copy of one that has come                       stay as they are
    is referred to by one that has come                  never start      stop, unless sent later
    was sent before an Update or Cancel of its thread    never start      stop, unless sent later
    is any other Update, even of nothing known           start            stop, unless sent later
    is any other Alert                                   start            stop if they have its identifier
    is a Cancel                                                           stop, unless sent later

What a notice refers to itself is stopped whatever its time. Of two sent in the same second, a Cancel beats an
Update, and otherwise the one that arrives later wins.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import Self

from ..intake import Kind, Notice, parse_ids

BARRED_SECONDS = 24 * 3600
"""A reference bars nothing that is sent longer than this after it came, since identifiers are used again."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Receipt:
    """What is remembered of a notice. One that became several alerts has one for each."""

    names: tuple[str, ...]
    references: tuple[str, ...]
    digest: str
    kind: str
    identifier: str
    sent_at: float
    received_at: float
    allowed_ids: str | None = None
    """The limit on the token that brought it."""
    part: int = 0
    alert_id: str | None = None

    @classmethod
    def of(cls, notice: Notice, now: float) -> Self:
        return cls(
            names=notice.names,
            references=tuple(names[0] for names in notice.references if notice.names[0] not in names),
            digest=notice.digest,
            kind=notice.kind,
            identifier=notice.identifier,
            sent_at=notice.sent,
            received_at=now,
        )

    @property
    def links(self) -> set[str]:
        return {*self.names, *self.references}

    def has_say_over(self, message_ids: Iterable[int]) -> bool:
        """A token must not hold back an alert that it could not have cancelled."""
        allowed = parse_ids(self.allowed_ids or "0-65535")
        return all(any(message_id in some for some in allowed) for message_id in message_ids)


@dataclass(frozen=True, slots=True)
class Standing:
    receipt: Receipt
    """For the new notice, with its references resolved."""
    copies: tuple[Receipt, ...]
    replaces: tuple[str, ...]
    """The ids of alerts, which may have ended."""
    overtaken: str | None
    """Why it may not go on air."""
    clashes: bool
    """Another notice has its name and its time."""


Lookup = Callable[[set[str]], Collection[Receipt]]
"""Finds the receipts that have one of these names, or refer to it."""


def standing_of(notice: Notice, now: float, lookup: Lookup, message_ids: Collection[int] = ()) -> Standing:
    new = Receipt.of(notice, now)
    if notice.references:
        known = lookup({name for names in notice.references for name in names})
        resolved = (name for names in notice.references for name in _resolve(names, known))
        new = replace(new, references=tuple(dict.fromkeys(name for name in resolved if name != new.names[0])))
    thread = _thread(new, lookup)
    others = [receipt for receipt in thread if receipt.digest != new.digest]
    copies = tuple(receipt for receipt in thread if receipt.digest == new.digest)
    rivals = [receipt for receipt in others if receipt.has_say_over(message_ids)]
    if notice.kind not in (Kind.UPDATE, Kind.CANCEL):
        others = [receipt for receipt in others if receipt.names[0] == new.names[0]]
    later = [r for r in others if _refers(r, new) or (r.sent_at > new.sent_at and not _refers(new, r))]
    # The new one may be the link that shows a later one to have been cancelled or updated meanwhile.
    current = (r for r in later if r.alert_id and not any(_outranks(other, r) for other in others))
    staying = {receipt.alert_id for receipt in (*current, *copies)}
    return Standing(
        new,
        copies,
        tuple(dict.fromkeys(r.alert_id for r in others if r.alert_id and r.alert_id not in staying)),
        next(filter(None, (_overtakes(rival, new) for rival in rivals)), None),
        any(r.alert_id and (r.names[0], r.sent_at, r.kind) == (new.names[0], new.sent_at, new.kind) for r in rivals),
    )


def _resolve(names: tuple[str, ...], known: Collection[Receipt]) -> list[str]:
    """The own name of the latest notice that answers to one of these, and the surer ones, which may yet come."""
    for index, name in enumerate(names):
        if bearers := [receipt for receipt in known if name in receipt.names]:
            return [*names[:index], max(bearers, key=lambda receipt: receipt.received_at).names[0]]
    return [names[0]]


def _thread(new: Receipt, lookup: Lookup) -> list[Receipt]:
    """Two that merely share a lesser name, such as a message number, are strangers."""
    members: dict[Receipt, None] = {}
    fresh = [new]
    while fresh:
        names, own = {name for r in fresh for name in r.names}, {r.names[0] for r in fresh}
        referred = {name for r in fresh for name in r.references}
        fresh = [
            receipt
            for receipt in lookup(names | referred)
            if receipt not in members
            and (receipt.names[0] in own or referred & receipt.links or not names.isdisjoint(receipt.references))
        ]
        members |= dict.fromkeys(fresh)
    return sorted(members, key=lambda receipt: (receipt.received_at, receipt.part))


def _refers(one: Receipt, other: Receipt) -> bool:
    in_time = other.sent_at <= max(one.sent_at, one.received_at) + BARRED_SECONDS
    return in_time and not set(one.references).isdisjoint(other.names)


def _outranks(one: Receipt, other: Receipt) -> bool:
    return one.digest != other.digest and one.allowed_ids in (None, other.allowed_ids) and bool(_overtakes(one, other))


def _overtakes(rival: Receipt, new: Receipt) -> str | None:
    is_cancel, is_namesake = rival.kind == Kind.CANCEL, rival.names[0] == new.names[0]
    is_later = rival.sent_at > new.sent_at or (is_cancel and rival.sent_at == new.sent_at)
    if _refers(rival, new) or (is_later and (is_namesake or rival.references) and not _refers(new, rival)):
        return f"{'the Cancel' if is_cancel else f'the later {rival.kind}'} {rival.identifier} has overtaken it"
    return None
