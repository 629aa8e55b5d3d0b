"""What the three `sbcap conform` commands share: choosing cases, running them, and leaving the files."""

import json
import os
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import trio

from sbcap import __version__
from sbcap._tasks import background_tasks
from sbcap.capture import PcapWriter
from sbcap.sctp import Transport, open_transport

from .._console import DONE, REFUSED, CommandError, columns, complain, say
from .._running import run_with_capture, until_signal
from ..captures._traffic import utc
from . import _reports, _tshark
from ._bench import Bench, Times
from ._case import Case, Result, Verdict
from ._runner import run_cases

B = TypeVar("B", bound=Bench)


@dataclass(frozen=True)
class Options:
    patterns: list[str] | None
    only_list: bool
    strict: bool
    live: bool
    times: Times
    out: Path
    pcap: Path | None
    junit: Path | None
    html: Path | None
    as_json: bool


def choose(cases: Sequence[Case[B]], patterns: list[str] | None) -> list[Case[B]]:
    for pattern in patterns or ():
        if not any(case.matches(pattern) for case in cases):
            raise CommandError(f"--case: nothing matches {pattern!r}; --list shows the cases")
    return [case for case in cases if not patterns or any(map(case.matches, patterns))]


def list_cases(cases: Sequence[Case[B]], options: Options) -> int:
    chosen = choose(cases, options.patterns)
    lines: Iterable[str]
    if options.as_json:
        rows = ({"case": c.name, "clause": c.clause, "requirement": c.requirement, "advice": c.advice} for c in chosen)
        lines = map(json.dumps, rows)
    else:
        table = ((c.name, c.clause, "Advice: " * c.advice + c.requirement) for c in chosen)
        lines = columns(("CASE", "CLAUSE", "REQUIREMENT"), table)
    for line in lines:
        say(line)
    return DONE


def run(
    suite: str,
    cases: Sequence[Case[B]],
    make_bench: Callable[[Transport, trio.Nursery, Times], Awaitable[B]],
    about: list[tuple[str, str]],
    local: bool,
    options: Options,
) -> int:
    """`local` says that the node is on this machine, where no case needs `--live`."""
    chosen, times, began = choose(cases, options.patterns), options.times, time.time()
    pcap, junit, html = _paths(suite, options)
    results: list[Result] = []

    def report(result: Result) -> None:
        results.append(result)
        for line in [_reports.as_json(result)] if options.as_json else _reports.lines(result):
            say(line)

    async def main(writer: PcapWriter | None) -> B:
        async with open_transport(pcap=writer) as transport, background_tasks() as nursery:
            bench = await make_bench(transport, nursery, times)
            async with until_signal():
                await run_cases(bench, chosen, report, live=local or options.live, strict=options.strict)
            return bench

    bench = run_with_capture(main, pcap)
    notes = [f"interrupted after {len(results)} of {len(chosen)} cases"] * (len(results) < len(chosen))
    notes += [f"no stop was confirmed for {', '.join(bench.unstopped)}"] if bench.unstopped else []
    notes += [] if any(result.verdict is not Verdict.SKIP for result in results) else ["no case could be judged"]
    report(_tshark.judge(pcap, bench.record.heard))
    about = [*about, ("began", utc(began)), ("capture", pcap.name), ("sbcap", __version__)]
    junit.write_bytes(_reports.as_junit(suite, results))
    with html.open("w", encoding="utf-8") as file:
        page = _reports.as_page(f"{bench.node} conformance", [*(("note", n) for n in notes), *about], results)
        file.writelines(page)
    if not options.as_json:
        say()
        say(f"{_reports.tally(results)} in {time.time() - began:.0f} s")
    for line in *notes, f"wrote {html}, {junit} and {pcap}":
        complain(line)
    return REFUSED if notes or any(result.verdict is Verdict.FAIL for result in results) else DONE


def _paths(suite: str, options: Options) -> list[Path]:
    """A bad one is found before anything is sent."""
    given = {"pcap": options.pcap, "xml": options.junit, "html": options.html}
    paths = [path or options.out / f"conform-{suite}.{ending}" for ending, path in given.items()]
    if len({path.resolve() for path in paths if not path.is_char_device()}) < sum(
        not p.is_char_device() for p in paths
    ):
        raise CommandError("--pcap, --junit and --html must be different files")
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise CommandError(f"{path} cannot be written")
    return paths
