"""What an MME made of what it was given, where a capture shows both its sides.

Nothing in a capture says which S1 association belongs to which SBc-AP one, and pools repeat requests. So all the
requests for one warning form a round, and a forwarded request is held against the one that explains it best. A round
is judged when it has been quiet for a while.
"""

from collections import OrderedDict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

from sbcap.identities import Ecgi, GlobalEnbId, Tai
from sbcap.protocols import Message, s1ap, sbc_ap

from .._describe import listed
from .._differences import Difference, as_forwarded, differences
from .._gist import cells_in
from ..captures._traffic import Link, Seen
from ._rules import PATIENCE_SECONDS, Finding, Report

LONGEST_ROUND_SECONDS = 60
_SURE_SECONDS = 1
"""For which a capture or an association must go on, for something's absence to count."""
_MAX_ASKS, _NAMED = 1000, 4
_STOPS = sbc_ap.StopWarningRequest, sbc_ap.StopWarningResponse, sbc_ap.StopWarningIndication
_KILLS = s1ap.KillRequest, s1ap.KillResponse


@dataclass(eq=False, slots=True)
class _Enb:
    link: Link
    id: GlobalEnbId
    tais: frozenset[Tai]
    mme: Hashable = None
    """What tells its MME from others, once it is set up."""
    since: float = 0


@dataclass(eq=False)
class _Ask:
    """A CBC's request."""

    seen: Seen
    due: dict[str, Any]
    tais: frozenset[Tai]
    response: Seen | None = None
    used: set[Hashable] = field(default_factory=set)
    """The eNBs whose request it has explained."""
    reached: set[Hashable] = field(default_factory=set)
    mmes: set[Hashable] = field(default_factory=set)
    only_cause_of: Seen | None = None

    def is_for(self, enb: _Enb | None) -> bool:
        named = self.seen.reading.fields.get("enb")
        return not enb or (named == enb.id if named else not self.tais or not self.tais.isdisjoint(enb.tais))

    @property
    def cause(self) -> int | None:
        return self.response.reading.fields.get("cause") if self.response else None


@dataclass
class _Round:
    began: float
    last: float
    asks: list[_Ask] = field(default_factory=list)
    compared: dict[tuple[_Ask, bytes], list[Difference]] = field(default_factory=dict)
    answered: dict[bytes, tuple[Seen, set[int | None]]] = field(default_factory=dict)
    """By cell: the first eNB's response that names it, and its counts in all."""
    answering: set[GlobalEnbId] = field(default_factory=set)
    indications: list[Seen] = field(default_factory=list)
    whole: bool = True
    """False once it has gone on for so long that its start is forgotten."""


class Relay:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._enbs: dict[int, _Enb] = {}
        self._strangers: set[int] = set()
        """S1 associations whose setup is not in the capture."""
        self._cbcs: dict[int, Link] = {}
        self._rounds: OrderedDict[tuple[bool, tuple[int, int]], _Round] = OrderedDict()
        self._news: OrderedDict[Seen, set[int]] = OrderedDict()
        """Restarts and failures, with the CBCs that have yet to hear of each."""
        self._joined: set[tuple[Hashable, Hashable]] = set()
        """The two sides of an MME, as a forwarded request has shown them."""

    def add(self, seen: Seen) -> None:
        link = seen.link
        if link.protocol == "sbcap":
            self._cbcs[link.number] = link
        else:
            self._follow_setup(seen)
        if seen.is_a(s1ap.PwsRestartIndication, s1ap.PwsFailureIndication) and seen.reading.message:
            self._news[seen] = {number for number, cbc in self._cbcs.items() if self._is_one_mme(cbc, link.number)}
        elif seen.is_a(sbc_ap.PwsRestartIndication, sbc_ap.PwsFailureIndication):
            self._relayed(seen)
        elif seen.pair:
            self._about_warning(seen, (seen.is_a(*_STOPS, *_KILLS), seen.pair))

    def ended(self, association: int, now: float) -> None:
        if association in self._cbcs:  # while it is known who was listening
            self.expire(now, _SURE_SECONDS)
        self._cbcs.pop(association, None)
        self._strangers.discard(association)
        self._enbs.pop(association, None)
        for unheard in self._news.values():
            unheard.discard(association)

    def finish(self, now: float) -> None:
        self.expire(now, _SURE_SECONDS)
        for round_ in self._rounds.values():
            self._judge(round_, now - _SURE_SECONDS)

    def expire(self, now: float, patience: float = PATIENCE_SECONDS) -> None:
        quiet = now - patience
        while self._rounds and next(iter(self._rounds.values())).last < quiet:
            self._judge(self._rounds.popitem(last=False)[1], quiet)
        while self._news and next(iter(self._news)).time < quiet:
            news, unheard = self._news.popitem(last=False)
            for number in unheard:
                self._report(
                    Finding.of(news, "relay-dropped", f"it is not relayed to {self._cbcs[number].name(False)}")
                )

    def _follow_setup(self, seen: Seen) -> None:
        number, fields = seen.link.number, seen.reading.fields
        tais = frozenset(tai for area in fields.get("supported_tas", ()) for tai in area.tais)
        if seen.is_a(s1ap.S1SetupRequest) and "enb" in fields:
            self._enbs[number] = _Enb(seen.link, fields["enb"], tais)
        elif not (enb := self._enbs.get(number)):
            self._strangers.add(number)
        elif seen.is_a(s1ap.S1SetupResponse):
            enb.mme, enb.since = (seen.link.mme.host, fields.get("served_gummeis")), seen.time
        elif tais:
            enb.tais, enb.since = tais, seen.time

    def _is_one_mme(self, cbc: Link, association: int) -> bool:
        """Where the capture has only one of each side, they are taken for one MME's if they share an address."""
        if not (enb := self._enbs.get(association)) or enb.mme is None:
            return False
        if (cbc.number, enb.mme) in self._joined:
            return True
        alone = all(other.mme == cbc.mme for other in self._cbcs.values())
        return alone and enb.link.mme.host == cbc.mme.host and len({e.mme for e in self._enbs.values() if e.mme}) == 1

    def _about_warning(self, seen: Seen, key: tuple[bool, tuple[int, int]]) -> None:
        round_, fields = self._rounds.get(key), seen.reading.fields
        if round_ and (seen.time > round_.began + LONGEST_ROUND_SECONDS or len(round_.asks) > _MAX_ASKS):
            round_ = self._rounds[key] = _Round(seen.time, seen.time, round_.asks[-_MAX_ASKS // 2 :], whole=False)
        if seen.is_a(sbc_ap.WriteReplaceWarningRequest, sbc_ap.StopWarningRequest):
            round_ = self._rounds.setdefault(key, _Round(seen.time, seen.time))
            round_.asks.append(_Ask(seen, as_forwarded(fields), frozenset(fields.get("tais", ()))))
        elif seen.is_a(s1ap.WriteReplaceWarningRequest, s1ap.KillRequest):
            if found := round_ or self._with_another_pair(seen, key):
                self._forwarded(seen, found)
        elif not round_:
            return
        elif seen.link.protocol == "s1ap":
            for cell, times in cells_in(fields).items():
                round_.answered.setdefault(cell, (seen, set()))[1].add(times)
            round_.answering.update(enb.id for enb in [self._enbs.get(seen.link.number)] if enb)
        elif seen.is_a(sbc_ap.WriteReplaceWarningIndication, sbc_ap.StopWarningIndication):
            round_.indications.append(seen)
        elif ask := next((ask for ask in round_.asks if not ask.response and ask.seen.link is seen.link), None):
            ask.response = seen
        if round_:
            round_.last = seen.time
            self._rounds.move_to_end(key)

    def _with_another_pair(self, forward: Seen, key: tuple[bool, tuple[int, int]]) -> _Round | None:
        """A recent one that nothing else explains, and that differs only in the identifier or the serial number."""
        for (stop, _), round_ in zip(reversed(self._rounds), reversed(self._rounds.values()), strict=True):
            if round_.last < forward.time - _SURE_SECONDS:
                break
            changed = [difference.field for difference in differences(round_.asks[-1].due, forward.reading.fields)]
            if stop == key[0] and not round_.answered and changed in (["serial"], ["message_id"]):
                return round_
        return None

    def _forwarded(self, forward: Seen, round_: _Round) -> None:
        enb = self._enbs.get(forward.link.number)
        who = enb.id if enb else forward.link.number

        def changes(ask: _Ask) -> list[Difference]:
            if (key := (ask, forward.captured.data)) not in round_.compared:
                round_.compared[key] = list(differences(ask.due, forward.reading.fields))
            return round_.compared[key]

        fitting = [ask for ask in round_.asks if ask.is_for(enb) and not changes(ask)]
        unused = [ask for ask in round_.asks if who not in ask.used]
        best = min(unused, key=lambda a: (bool(a.cause), not a.is_for(enb), len(changes(a))), default=None)
        if best and fitting and not best.is_for(enb):
            best = None  # a fitting one, sent twice
        for ask in [*fitting, best] if best else fitting:
            ask.reached.add(who)
            ask.mmes.update([enb.mme] if enb and enb.mme else ())
        if not best:
            return
        best.used.add(who)
        if len(round_.asks) == 1:
            best.only_cause_of = best.only_cause_of or forward
            self._joined.update([(best.seen.link.number, enb.mme)] if enb and len(self._joined) < 100_000 else ())
        if enb and not best.is_for(enb):
            why = "names another eNB" if "enb" in best.seen.reading.fields else "lists none of its tracking areas"
            self._report(
                Finding.of(forward, "wrong-enb", f"it goes to eNB {enb.id}, but frame {best.seen.frame} {why}")
            )
        if forward.reading.message and best.seen.reading.message:
            self._report_changes(forward, best.seen, changes(best))

    def _report_changes(self, relayed: Seen, original: Seen, changes: Iterable[Difference]) -> None:
        message = relayed.reading.message
        names = (
            {row.field: row.ie.type_name for row in message.declaration.rows} if isinstance(message, Message) else {}
        )
        for change in changes:
            name, (before, after) = names.get(change.field, change.field), change.shown()
            if change.after is None:
                self._report(Finding.of(relayed, "relay-dropped", f"it lacks the {name} of frame {original.frame}"))
            else:
                text = f"its {name} is {after}; in frame {original.frame} it is {before}"
                self._report(Finding.of(relayed, "relay-changed", text))

    def _relayed(self, seen: Seen) -> None:
        name, fields = (seen.reading.name or "").replace("-", ""), seen.reading.fields
        alike = [
            (list(differences(news.reading.fields, fields)), news)
            for news in self._news
            if news.reading.name == name and any(news.reading.fields[f] == fields.get(f) for f in ("enb", "cells"))
        ]
        if alike:
            changes, closest = min(alike, key=lambda pair: len(pair[0]))
            self._report_changes(seen, closest, changes if seen.reading.message else ())
            for other, news in alike:
                if other == changes:
                    self._news[news].discard(seen.link.number)

    def _judge(self, round_: _Round, quiet: float) -> None:
        for ask in round_.asks:
            if ask.cause and ask.only_cause_of and len(round_.asks) == 1 and ask.response:
                text = f"it is forwarded although frame {ask.response.frame} refuses it"
                self._report(Finding.of(ask.only_cause_of, "wrong-enb", text))
            elif ask.cause == 0 and (ask.reached or ask.seen.time < quiet):
                self._judge_routing(ask, ask.seen.time < quiet)
        if round_.answering and round_.whole:
            self._judge_results(round_, quiet)

    def _judge_routing(self, ask: _Ask, had_time: bool) -> None:
        enbs = [enb for enb in self._enbs.values() if enb.mme and enb.since < ask.seen.time]
        one_of_each = {enb.mme: enb.link.number for enb in enbs}
        mmes = ask.mmes or {mme for mme, number in one_of_each.items() if self._is_one_mme(ask.seen.link, number)}
        own = [enb for enb in enbs if enb.mme in mmes]
        missed = [enb.id for enb in own if enb.id not in ask.reached and ask.is_for(enb)]
        if missed and had_time:
            text = f"it is accepted, but does not reach {listed(missed, 'eNB', _NAMED)}"
            self._report(Finding.of(ask.seen, "not-forwarded", text))
        if own and ask.response and not self._strangers and "enb" not in ask.seen.reading.fields:
            served = {tai for enb in self._enbs.values() for tai in enb.tais}
            untold = ask.tais - served - set(ask.response.reading.fields.get("unknown_tais", ()))
            if untold and ask.reached <= {enb.id for enb in self._enbs.values()}:
                text = f"not listed as unknown, though no eNB here serves it: {listed(sorted(untold), 'TAI', _NAMED)}"
                self._report(Finding.of(ask.response, "unknown-tais", text))

    def _judge_results(self, round_: _Round, quiet: float) -> None:
        reported: set[bytes] = set()
        for indication in round_.indications:
            cells = cells_in(indication.reading.fields)
            reported.update(cells)
            wrong = [Ecgi.from_packed(c) for c, n in cells.items() if n not in round_.answered.get(c, (0, ()))[1]]
            if wrong := [cell for cell in wrong if any(enb.owns(cell) for enb in round_.answering)]:
                text = f"no eNB's response says what it says of {listed(wrong, 'cell', _NAMED)}"
                self._report(Finding.of(indication, "relay-changed", text))
        requests = [ask.seen for ask in round_.asks]
        listening = all("send_indication" in r.reading.fields and r.link.number in self._cbcs for r in requests)
        if not listening or round_.last >= quiet or any(not seen.reading.message for seen in round_.indications):
            return
        if not round_.indications:
            self._report(Finding.of(round_.asks[0].seen, "no-indication", "eNBs answer, and no indication follows"))
        elif lost := [cell for cell in round_.answered if cell not in reported]:
            text = f"no indication reports {listed([Ecgi.from_packed(cell) for cell in lost], 'cell', _NAMED)}"
            self._report(Finding.of(round_.answered[lost[0]][0], "relay-dropped", text))
