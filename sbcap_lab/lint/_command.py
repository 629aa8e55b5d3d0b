"""Findings for people, or as JSON."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator

from .._console import BAD_INPUT, DONE, REFUSED, CommandError, columns, complain, count, say
from .._input import input_name, open_binary
from ..captures._traffic import Traffic
from ._linter import findings
from ._rules import RULES, Finding, Severity

_NAMED, _MAX_GROUPS = 5, 5000


def run(source: str, protocol: str | None, ignored: list[str], as_json: bool) -> int:
    if unknown := set(ignored) - RULES.keys():
        raise CommandError(f"--ignore: there is no rule {min(unknown)!r}; `sbcap lint --rules` lists them")
    name, counts = input_name(source), Counter[Severity]()
    with open_binary(source) as file:
        traffic = Traffic(file, protocol)
        found = _counting((finding for finding in findings(traffic) if finding.rule not in ignored), counts)
        if as_json:
            for finding in found:
                print(json.dumps(finding._asdict()))
        else:
            _print_grouped(found)
    if traffic.counts.frames or not traffic.damage:
        complain(f"{name}: {traffic.account()}")
    if traffic.damage:
        raise CommandError(f"{name}: {traffic.damage}")
    if traffic.counts.cut:
        complain(
            f"{name}: answers and relaying were not checked near the packets that were cut short; capture with -s 0"
        )
    if traffic.counts.gaps:
        complain(f"{name}: answers and relaying were not checked near the gaps in TCP streams")
    if not traffic.found:
        complain(f"{name}: with no SBc-AP, S1AP, NGAP, CBSP or SABP, nothing was checked")
        return BAD_INPUT
    if not as_json:
        advice = f"{count(counts[Severity.ADVICE], 'piece')} of advice"
        say(f"{count(counts[Severity.ERROR], 'error')}, {count(counts[Severity.WARNING], 'warning')}, {advice}")
    return REFUSED if counts[Severity.ERROR] or counts[Severity.WARNING] else DONE


def list_rules() -> int:
    rows = ((name, rule.severity, rule.clause, rule.summary) for name, rule in RULES.items())
    for line in columns(("RULE", "SEVERITY", "CLAUSE", "FINDS"), rows):
        say(line)
    return DONE


def _counting(found: Iterable[Finding], counts: Counter[Severity]) -> Iterator[Finding]:
    for finding in found:
        counts[finding.severity] += 1
        yield finding


def _print_grouped(found: Iterable[Finding]) -> None:
    """One fault in many frames is said once."""
    groups: dict[Finding, list[int]] = {}
    times = Counter[Finding]()

    def flush() -> None:
        for finding, frames in groups.items():
            more = f" and {times[finding] - len(frames):,} more" * (times[finding] > len(frames))
            where = f"frame{'s' * (len(frames) > 1)} {', '.join(map(str, frames))}{more}"
            say(f"{where}: {finding.severity}: {finding.rule} ({finding.clause})")
            say(f"    {finding.text}")
        groups.clear()
        times.clear()

    for finding in found:
        times[key := finding._replace(frame=0)] += 1
        if len(frames := groups.setdefault(key, [])) < _NAMED:
            frames.append(finding.frame)
        if len(groups) > _MAX_GROUPS:
            flush()
    flush()
