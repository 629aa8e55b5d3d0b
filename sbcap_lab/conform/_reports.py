"""Results for the terminal, as JSON, as JUnit XML and as a page."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from xml.etree import ElementTree

from .. import _html
from .._console import printable
from .._diagram import as_svg, as_text
from ._case import Result, Verdict


def _rows(result: Result) -> Iterator[tuple[str, str]]:
    yield "requirement", result.requirement + " (This is advice.)" * result.advice
    yield "clause", result.clause
    if result.reason:
        yield "skipped", result.reason
    for check in result.checks:
        yield from (("expected", check.expected), ("actual", check.actual))


def tally(results: Sequence[Result]) -> str:
    counts = Counter(result.verdict for result in results)
    return f"{counts[Verdict.PASS]} passed, {counts[Verdict.FAIL]} failed, {counts[Verdict.SKIP]} skipped"


def lines(result: Result) -> Iterator[str]:
    verdict = "FAIL" if result.verdict is Verdict.FAIL else result.verdict
    yield f"{verdict}  {result.case:<40} {result.reason or result.clause}"
    if result.verdict is not Verdict.PASS and result.checks:
        yield from (
            f"        {label:<12} {text}" for label, text in _rows(result) if label not in ("clause", "skipped")
        )


def as_json(result: Result) -> str:
    expected, actual = (
        ("; ".join(column) for column in zip(*result.checks, strict=True)) if result.checks else (None, None)
    )
    line = {"case": result.case, "clause": result.clause, "verdict": result.verdict, "requirement": result.requirement}
    return json.dumps(line | {"advice": result.advice, "expected": expected, "actual": actual, "reason": result.reason})


def as_junit(suite: str, results: Sequence[Result]) -> bytes:
    counts = Counter(result.verdict for result in results)
    totals = {"tests": len(results), "failures": counts[Verdict.FAIL], "errors": 0, "skipped": counts[Verdict.SKIP]}
    root = ElementTree.Element("testsuites")
    parent = ElementTree.SubElement(root, "testsuite", {k: str(v) for k, v in totals.items()}, name=f"sbcap.{suite}")
    parent.set("time", f"{sum(result.seconds for result in results):.3f}")
    for result in results:
        group = f"{suite}.{result.case.partition('/')[0]}"
        case = ElementTree.SubElement(
            parent, "testcase", classname=group, name=result.case, time=f"{result.seconds:.3f}"
        )
        if result.verdict is Verdict.FAIL:
            [check] = result.checks
            failure = ElementTree.SubElement(
                case, "failure", message=printable(f"{check.expected}; got {check.actual}")
            )
            told = [*(f"{label}: {text}" for label, text in _rows(result)), "", *as_text(result.arrows)]
            failure.text = "\n".join(map(printable, told))
        elif result.verdict is Verdict.SKIP:
            ElementTree.SubElement(case, "skipped", message=printable(result.reason or ""))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


def as_page(title: str, about: Sequence[tuple[str, str]], results: Sequence[Result]) -> Iterator[str]:
    def body() -> Iterator[str]:
        yield _html.facts([("result", tally(results)), *about])
        if failed := [result for result in results if result.verdict is Verdict.FAIL]:
            links = (
                f'<li><a href="#{r.case}"><code>{r.case}</code></a> {_html.text(r.checks[0].actual)}' for r in failed
            )
            yield f'<h2 class="fail">Failures</h2><ul>{"".join(links)}</ul>'
        for group, members in groupby(results, lambda result: result.case.partition("/")[0]):
            yield f"<h2>{group}</h2>"
            yield from map(_section, members)

    return _html.page(title, body())


def _section(result: Result) -> str:
    verdict = result.verdict
    return (
        f'<details id="{result.case}"{" open" * (verdict is Verdict.FAIL)}><summary><b class="{verdict}">{verdict}</b>'
        f'<code>{result.case}</code> <span class="dim">{_html.text(result.reason or result.clause)}</span></summary>'
        f"{_html.facts(_rows(result))}{as_svg(result.arrows)}</details>"
    )
