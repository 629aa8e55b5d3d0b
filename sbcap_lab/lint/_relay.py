"""What an MME made of what it was given, where a capture shows both its sides.

Nothing in a capture says which S1 association belongs to which SBc-AP one, and pools repeat requests. So all the
requests for one warning form a round, and a forwarded request is held against the one that explains it best. A round
is judged when it has been quiet for a while.

No S1AP follows a request to a PWS-IWF. One for ng-eNBs may have no IE of 5GS, and so look like one to an MME.
"""

from collections import OrderedDict, defaultdict, deque
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from sbcap.capture import Address
from sbcap.identities import Ecgi, EnbKind, GlobalEnbId, Tai
from sbcap.protocols import Message, ngap, s1ap, sbc_ap

from .._describe import listed
from .._differences import Difference, as_forwarded, differences
from .._gist import cells_in
from ..captures._traffic import Link, Seen
from ._rules import PATIENCE_SECONDS, Finding, Report

LONGEST_ROUND_SECONDS = 60
_SURE_SECONDS = 1
"""For which a capture or an association must go on, for something's absence to count."""
_MAX_ASKS, _MAX_RELOADS, _NAMED = 1000, 100_000, 4
_MAX_TRIED = 100
"""How far back to look for what a PDU that nothing plainly explains may stem from."""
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


class _Index:
    """The eNBs that are set up, by id, by tracking area and by MME."""

    def __init__(self) -> None:
        self.by_id: dict[Hashable, dict[_Enb, None]] = {}
        self.by_tai: dict[Hashable, dict[_Enb, None]] = {}
        self.by_mme: dict[Hashable, dict[_Enb, None]] = {}

    def _places(self, enb: _Enb) -> list[tuple[dict[Hashable, dict[_Enb, None]], Hashable]]:
        own = [(self.by_mme, enb.mme)] if enb.mme else []
        return [(self.by_id, enb.id), *((self.by_tai, tai) for tai in enb.tais), *own]

    def add(self, enb: _Enb) -> None:
        for table, key in self._places(enb):
            table.setdefault(key, {})[enb] = None

    def remove(self, enb: _Enb | None) -> None:
        if not enb:
            return
        for table, key in self._places(enb):
            del table[key][enb]
            if not table[key]:
                del table[key]


@dataclass(eq=False)
class _Ask:
    """A CBC's request."""

    seen: Seen
    due: dict[str, Any]
    tais: frozenset[Tai]
    named: GlobalEnbId | None
    response: Seen | None = None
    used: set[Hashable] = field(default_factory=set)
    """The eNBs whose request it has explained."""
    reached: set[Hashable] = field(default_factory=set)
    mmes: set[Hashable] = field(default_factory=set)
    only_cause_of: Seen | None = None

    def is_for(self, enb: _Enb | None) -> bool:
        named = self.named
        return not enb or (named == enb.id if named else not self.tais or not self.tais.isdisjoint(enb.tais))

    @property
    def cause(self) -> int | None:
        return self.response.reading.fields.get("cause") if self.response else None


@dataclass
class _Round:
    began: float
    last: float
    asks: list[_Ask] = field(default_factory=list)
    by_enb: dict[GlobalEnbId | None, list[_Ask]] = field(default_factory=dict)
    """The same, by the eNB that they name. After a power cut there is one for each of thousands."""
    by_area: dict[Hashable, list[_Ask]] = field(default_factory=dict)
    """Those that name one, by their warning area."""
    unanswered: dict[int, deque[_Ask]] = field(default_factory=dict)
    """By association."""
    compared: dict[tuple[_Ask, bytes], list[Difference]] = field(default_factory=dict)
    answered: dict[bytes, tuple[Seen, set[int | None]]] = field(default_factory=dict)
    """By cell: the first eNB's response that names it, and its counts in all."""
    answering: set[GlobalEnbId] = field(default_factory=set)
    indications: list[Seen] = field(default_factory=list)
    seen_in_ngap: bool = False
    whole: bool = True
    """False once it has gone on for so long that its start is forgotten."""

    def add(self, ask: _Ask) -> None:
        self.asks.append(ask)
        self.by_enb.setdefault(ask.named, []).append(ask)
        if ask.named:
            self.by_area.setdefault(ask.due.get("warning_area"), []).append(ask)
        if not ask.response:
            self.unanswered.setdefault(ask.seen.link.number, deque()).append(ask)

    def is_too_long(self, now: float) -> bool:
        many = len(self.by_enb.get(None, ())) > _MAX_ASKS or len(self.asks) > _MAX_RELOADS
        return many or now > self.began + LONGEST_ROUND_SECONDS

    def sequel(self, now: float) -> "_Round":
        """With the requests that may yet be forwarded."""
        sequel, kept = _Round(now, now, whole=False), self.asks[-_MAX_RELOADS // 2 :]
        for age, ask in zip(range(len(kept), 0, -1), kept, strict=True):
            if age <= _MAX_ASKS // 2 or (ask.named and ask.seen.time > now - PATIENCE_SECONDS):
                sequel.add(ask)
        return sequel

    def candidates(self, forward: Seen, enb: _Enb | None) -> list[_Ask]:
        """Of those that name an eNB: the ones for this eNB, or else with this area, or else the latest."""
        if not self.by_area:
            return self.asks
        named = self.by_enb.get(enb.id) if enb else None
        named = named or self.by_area.get(forward.reading.fields.get("warning_area"))
        named = named or [ask for ask in self.asks[-_MAX_TRIED:] if ask.named]
        return sorted([*self.by_enb.get(None, ()), *named[-_MAX_TRIED:]], key=lambda ask: ask.seen.frame)


class Relay:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._enbs: dict[int, _Enb] = {}
        self._index = _Index()
        self._strangers: set[int] = set()
        """S1 associations whose setup is not in the capture."""
        self._cbcs: dict[int, Link] = {}
        self._iwfs: set[Address] = set()
        self._rounds: OrderedDict[tuple[bool, tuple[int, int]], _Round] = OrderedDict()
        self._news: OrderedDict[Seen, set[int]] = OrderedDict()
        """Restarts and failures, with the CBCs that have yet to hear of each."""
        self._news_by_subject = defaultdict[Hashable, deque[Seen]](deque)
        self._joined: set[tuple[Hashable, Hashable]] = set()
        """The two sides of an MME, as a forwarded request has shown them."""

    def add(self, seen: Seen) -> None:
        link = seen.link
        if link.to_iwf and len(self._iwfs) < _MAX_RELOADS:
            self._iwfs.add(link.mme)
        if link.protocol == "ngap" and seen.pair:
            stop = seen.is_a(ngap.PwsCancelRequest, ngap.PwsCancelResponse)
            if round_ := self._rounds.get((stop, seen.pair)):
                round_.seen_in_ngap = True
        if link.protocol not in ("sbcap", "s1ap"):
            return
        if link.protocol == "sbcap" and link.mme in self._iwfs:
            self._cbcs.pop(link.number, None)
            for unheard in self._news.values():
                unheard.discard(link.number)
            return
        if link.protocol == "sbcap":
            self._cbcs[link.number] = link
        else:
            self._follow_setup(seen)
        if seen.is_a(s1ap.PwsRestartIndication, s1ap.PwsFailureIndication) and seen.reading.message:
            mme = enb.mme if (enb := self._enbs.get(link.number)) else None
            self._news[seen] = {number for number, cbc in self._cbcs.items() if self._is_one_mme(cbc, mme)}
            for subject in _subjects(seen):
                self._news_by_subject[subject].append(seen)
        elif seen.is_a(sbc_ap.PwsRestartIndication, sbc_ap.PwsFailureIndication):
            self._relayed(seen)
        elif seen.pair:
            self._about_warning(seen, (seen.is_a(*_STOPS, *_KILLS), seen.pair))

    def ended(self, association: int, now: float) -> None:
        if association in self._cbcs:  # while it is known who was listening
            self.expire(now, _SURE_SECONDS)
            del self._cbcs[association]
            for unheard in self._news.values():
                unheard.discard(association)
        self._strangers.discard(association)
        self._index.remove(self._enbs.pop(association, None))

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
            for subject in _subjects(news):
                self._news_by_subject[subject].popleft()
                if not self._news_by_subject[subject]:
                    del self._news_by_subject[subject]
            for number in unheard:
                self._report(
                    Finding.of(news, "relay-dropped", f"it is not relayed to {self._cbcs[number].name(False)}")
                )

    def _follow_setup(self, seen: Seen) -> None:
        number, fields = seen.link.number, seen.reading.fields
        tais = frozenset(tai for area in fields.get("supported_tas", ()) for tai in area.tais)
        if seen.is_a(s1ap.S1SetupRequest) and "enb" in fields:
            self._index.remove(self._enbs.get(number))
            self._enbs[number] = _Enb(seen.link, fields["enb"], tais)
            self._index.add(self._enbs[number])
        elif not (enb := self._enbs.get(number)):
            self._strangers.add(number)
        elif seen.is_a(s1ap.S1SetupResponse):
            self._index.remove(enb)
            enb.mme, enb.since = (seen.link.mme.host, hash(fields.get("served_gummeis"))), seen.time
            for earlier in list(self._index.by_id.get(enb.id, ())):
                if earlier.mme == enb.mme:  # its association has ended, though the capture may not show that
                    self._index.remove(self._enbs.pop(earlier.link.number))
            self._index.add(enb)
        elif tais:
            self._index.remove(enb)
            enb.tais, enb.since = tais, seen.time
            self._index.add(enb)

    def _is_one_mme(self, cbc: Link, mme: Hashable) -> bool:
        """Where the capture has only one of each side, they are taken for one MME's if they share an address."""
        if not (enbs := self._index.by_mme.get(mme)):
            return False
        if (cbc.number, mme) in self._joined:
            return True
        alone = len(self._index.by_mme) == 1 and all(other.mme == cbc.mme for other in self._cbcs.values())
        return alone and next(reversed(enbs)).link.mme.host == cbc.mme.host

    def _about_warning(self, seen: Seen, key: tuple[bool, tuple[int, int]]) -> None:
        round_, fields = self._rounds.get(key), seen.reading.fields
        if round_ and round_.is_too_long(seen.time):
            round_ = self._rounds[key] = round_.sequel(seen.time)
        if seen.is_a(sbc_ap.WriteReplaceWarningRequest, sbc_ap.StopWarningRequest):
            round_ = self._rounds.setdefault(key, _Round(seen.time, seen.time))
            round_.add(_Ask(seen, as_forwarded(fields), frozenset(fields.get("tais", ())), fields.get("enb")))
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
        elif unanswered := round_.unanswered.get(seen.link.number):
            unanswered.popleft().response = seen
        if round_:
            round_.last = seen.time
            self._rounds.move_to_end(key)

    def _with_another_pair(self, forward: Seen, key: tuple[bool, tuple[int, int]]) -> _Round | None:
        """A recent one that nothing else explains, and that differs only in the identifier or the serial number."""
        for (stop, pair), round_ in islice(reversed(self._rounds.items()), _MAX_TRIED):
            if round_.last < forward.time - _SURE_SECONDS:
                break
            if stop != key[0] or round_.answered or (pair[0] != key[1][0] and pair[1] != key[1][1]):
                continue
            if len(list(differences(round_.asks[-1].due, forward.reading.fields))) == 1:
                return round_
        return None

    def _forwarded(self, forward: Seen, round_: _Round) -> None:
        enb = self._enbs.get(forward.link.number)
        who = enb.id if enb else forward.link.number

        def changes(ask: _Ask) -> list[Difference]:
            if (key := (ask, forward.captured.data)) not in round_.compared:
                round_.compared[key] = list(differences(ask.due, forward.reading.fields))
            return round_.compared[key]

        asks = round_.candidates(forward, enb)
        fitting = [ask for ask in asks if ask.is_for(enb) and not changes(ask)]
        unused = [ask for ask in asks if who not in ask.used]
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
            why = "names another eNB" if best.named else "lists none of its tracking areas"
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
        recent = (islice(reversed(self._news_by_subject.get(s, ())), _MAX_TRIED) for s in _subjects(seen))
        originals = sorted({news for some in recent for news in some}, key=lambda news: news.frame)
        alike = [(list(differences(news.reading.fields, seen.reading.fields)), news) for news in originals]
        if alike:
            changes, closest = min(alike, key=lambda pair: len(pair[0]))
            self._report_changes(seen, closest, changes if seen.reading.message else ())
            for other, news in alike:
                if other == changes:
                    self._news[news].discard(seen.link.number)

    def _judge(self, round_: _Round, quiet: float) -> None:
        for ask in round_.asks:
            if self._may_be_for_iwf(ask, round_):
                continue
            if ask.cause and ask.only_cause_of and len(round_.asks) == 1 and ask.response:
                text = f"it is forwarded although frame {ask.response.frame} refuses it"
                self._report(Finding.of(ask.only_cause_of, "wrong-enb", text))
            elif ask.cause == 0 and (ask.reached or ask.seen.time < quiet):
                self._judge_routing(ask, ask.seen.time < quiet)
        if round_.answering and round_.whole:
            self._judge_results(round_, quiet)

    def _may_be_for_iwf(self, ask: _Ask, round_: _Round) -> bool:
        link = ask.seen.link
        if link.mme in self._iwfs:
            return True
        if ask.tais or ask.named or any((link.number, mme) in self._joined for mme in self._index.by_mme):
            return False
        if round_.seen_in_ngap and (not ask.reached or round_.asks[0].seen.link is not link):
            return True
        told = (cell for seen in round_.indications if seen.link is link for cell in cells_in(seen.reading.fields))
        cells = [Ecgi.from_packed(cell) for cell in islice(told, _MAX_TRIED)]
        return bool(cells) and not any(enb in self._index.by_id for cell in cells for enb in _owners(cell))

    def _judge_routing(self, ask: _Ask, had_time: bool) -> None:
        index, time = self._index, ask.seen.time
        mmes = ask.mmes or {mme for mme in index.by_mme if self._is_one_mme(ask.seen.link, mme)}
        table, keys = (
            (index.by_id, {ask.named}) if ask.named else (index.by_tai, ask.tais) if ask.tais else (index.by_mme, mmes)
        )
        due = {enb for key in keys for enb in table.get(key, ()) if enb.mme in mmes and enb.since < time}
        missed = [enb.id for enb in sorted(due, key=lambda enb: enb.link.number) if enb.id not in ask.reached]
        if missed and had_time:
            text = f"it is accepted, but does not reach {listed(missed, 'eNB', _NAMED)}"
            self._report(Finding.of(ask.seen, "not-forwarded", text))
        if ask.response and not self._strangers and not ask.named:
            told = set(ask.response.reading.fields.get("unknown_tais", ()))
            untold = [tai for tai in ask.tais - told if tai not in index.by_tai]
            own = (enb for mme in mmes for enb in index.by_mme.get(mme, ()) if enb.since < time)
            if untold and any(own) and all(enb in index.by_id for enb in ask.reached):
                text = f"not listed as unknown, though no eNB here serves it: {listed(sorted(untold), 'TAI', _NAMED)}"
                self._report(Finding.of(ask.response, "unknown-tais", text))

    def _judge_results(self, round_: _Round, quiet: float) -> None:
        reported: set[bytes] = set()
        for indication in round_.indications:
            cells = cells_in(indication.reading.fields)
            reported.update(cells)
            wrong = [Ecgi.from_packed(c) for c, n in cells.items() if n not in round_.answered.get(c, (0, ()))[1]]
            if wrong := [cell for cell in wrong if not round_.answering.isdisjoint(_owners(cell))]:
                text = f"no eNB's response says what it says of {listed(wrong, 'cell', _NAMED)}"
                self._report(Finding.of(indication, "relay-changed", text))
        requests = [ask.seen for ask in round_.asks if ask.seen.link.mme not in self._iwfs]
        listening = all("send_indication" in r.reading.fields and r.link.number in self._cbcs for r in requests)
        if (
            not requests
            or not listening
            or round_.last >= quiet
            or any(not seen.reading.message for seen in round_.indications)
        ):
            return
        if not round_.indications:
            self._report(Finding.of(round_.asks[0].seen, "no-indication", "eNBs answer, and no indication follows"))
        elif lost := [cell for cell in round_.answered if cell not in reported]:
            text = f"no indication reports {listed([Ecgi.from_packed(cell) for cell in lost], 'cell', _NAMED)}"
            self._report(Finding.of(round_.answered[lost[0]][0], "relay-dropped", text))


def _subjects(news: Seen) -> list[Hashable]:
    """A relayed restart or failure has one of these in common with the eNB's."""
    name = (news.reading.name or "").replace("-", "")
    return [(name, field, news.reading.fields.get(field)) for field in ("enb", "cells")]


def _owners(cell: Ecgi) -> Iterable[GlobalEnbId]:
    return (GlobalEnbId(cell.plmn, cell.cell_id >> Ecgi.BITS - kind.value, kind) for kind in EnbKind)
