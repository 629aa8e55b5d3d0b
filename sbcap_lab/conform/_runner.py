"""Running cases one after another, whatever the node does.

a case                               verdict   then
holds                                pass      what it started is stopped
does not hold                        fail      the same; advice is a skip, unless strict
cannot be judged                     skip      the same
sees the node end an association     fail      the next case waits for the node to come back
finds that it has not come back      fail      the rest are skipped
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import trio

from sbcap.sctp import SctpError

from ._bench import Bench
from ._case import Case, Check, FailedError, Result, SkippedError, Verdict

B = TypeVar("B", bound=Bench)

_LONGEST_CASE = 12
"""In timeouts. Only a node that stops reading can hold a case for so long."""


async def run_cases(
    bench: B, cases: Sequence[Case[B]], report: Callable[[Result], object], *, live: bool, strict: bool = False
) -> None:
    """Raises `SctpError` if the node cannot be reached at all. When cancelled, it still stops what it started."""
    await bench.connect(first=True)
    gone = False
    try:
        for case in cases:
            result = Result(
                case=case.name,
                clause=case.clause,
                requirement=case.requirement,
                verdict=Verdict.SKIP,
                advice=case.advice,
            )
            if gone or (case.live and not live):
                why = f"the {bench.node} is gone" if gone else "it could stop or replace real warnings; add --live"
                report(replace(result, reason=why))
                continue
            try:
                await bench.connect(first=False)
            except SctpError as error:
                gone = True
                report(
                    replace(result, verdict=Verdict.FAIL, checks=[Check(f"the {bench.node} comes back", str(error))])
                )
                continue
            report(await _run(bench, case, result, strict))
    finally:
        with trio.move_on_after(bench.times.patience + 2 * bench.times.timeout, shield=True):
            await _last_tidy(bench, gone)
        await bench.aclose()


async def _run(bench: B, case: Case[B], result: Result, strict: bool) -> Result:
    bench.begin()
    began, harmed = trio.current_time(), None
    try:
        with trio.move_on_after(bench.longest_case(_LONGEST_CASE)) as scope:
            await case.run(bench)
        if scope.cancelled_caught:
            bench.hang_up()
            harmed = Check(f"the {bench.node} reads what it is sent", "it has stopped")
        result = replace(result, verdict=Verdict.PASS, checks=list(bench.checks))
    except SkippedError as skip:
        result = replace(result, reason=str(skip))
    except (FailedError, SctpError) as error:
        check = error.check if isinstance(error, FailedError) else Check("an association", str(error))
        result = replace(result, verdict=Verdict.FAIL, checks=[check])
    result = replace(result, seconds=trio.current_time() - began, arrows=list(bench.record.arrows))
    await _tidy(bench)
    if lost := bench.lost:
        harmed = Check(f"the {bench.node} keeps its associations", lost)
    if harmed:
        return replace(result, verdict=Verdict.FAIL, checks=[harmed], reason=None)
    if result.verdict is Verdict.FAIL and case.advice and not strict:
        return replace(result, verdict=Verdict.SKIP, reason="this is advice, which it does not follow")
    return result


async def _tidy(bench: Bench) -> None:
    """A node that does not answer even that may hang, so the next case gets new associations."""
    with trio.move_on_after(bench.longest_case(_LONGEST_CASE)):
        try:
            return await bench.tidy()
        except (FailedError, SkippedError, SctpError):
            pass
    return bench.hang_up()


async def _last_tidy(bench: Bench, gone: bool) -> None:
    """The way to stop a warning may be open though not all else has come back."""
    if bench.unstopped:
        if not gone:
            with suppress(SctpError), trio.move_on_after(bench.times.patience):
                await bench.connect(first=False)
        await _tidy(bench)
