"""A report as one HTML file, with no script and nothing to fetch."""

from collections.abc import Iterable, Iterator
from html import escape

from ._console import printable

_STYLE = """
:root { color-scheme: light dark; --ink: #1c2430; --dim: #5b6675; --line: #d3d9e0; --paper: #fff; --panel: #f5f7f9;
  --pass: #16723a; --fail: #b8211c; --skip: #7d6110 }
@media (prefers-color-scheme: dark) { :root { --ink: #e3e8ee; --dim: #9aa6b4; --line: #39434f; --paper: #14181d;
  --panel: #1c222a; --pass: #62cf8b; --fail: #ff8f87; --skip: #dcbc5c } }
body { font: 15px/1.45 system-ui, sans-serif; color: var(--ink); background: var(--paper); max-width: 74rem;
  margin: 2rem auto; padding: 0 1.25rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin-bottom: .25rem } h2 { font-size: 1.1rem; margin: 1.75rem 0 .5rem }
a { color: inherit } code { font: 13px ui-monospace, monospace } .dim, dt { color: var(--dim) }
dl { display: grid; grid-template-columns: 8rem 1fr; gap: .15rem 1rem; margin: .6rem 0 } dd { margin: 0 }
details { border-top: 1px solid var(--line); padding: .35rem .5rem } details[open] { background: var(--panel) }
summary { cursor: pointer } summary b { display: inline-block; width: 2.8rem } summary code { margin-right: .6rem }
.pass { color: var(--pass) } .fail { color: var(--fail) } .skip { color: var(--skip) }
.diagram { overflow-x: auto; margin: .75rem 0 }
svg text { font: 12px ui-monospace, monospace; fill: currentColor; text-anchor: middle }
svg path { fill: none; stroke: currentColor } svg .life { stroke: var(--line) } svg .lane { font-weight: bold }
svg .when { text-anchor: start; fill: var(--dim); white-space: pre } svg .note { fill: var(--dim); font-size: 11px }
svg .faulty { color: var(--fail) }
"""


def text(words: object) -> str:
    return escape(printable(str(words)))


def facts(rows: Iterable[tuple[str, str]]) -> str:
    """A label that repeats the one above is left out."""
    items, above = [], None
    for label, words in rows:
        items.append(f"<dt>{'' if label == above else text(label)}</dt><dd>{text(words)}</dd>")
        above = label
    return f"<dl>{''.join(items)}</dl>"


def page(title: str, body: Iterable[str]) -> Iterator[str]:
    """`body` is HTML."""
    yield (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
        f"<title>{text(title)}</title><style>{_STYLE}</style><h1>{text(title)}</h1>"
    )
    yield from (f"\n{part}" for part in body)
    yield "\n</html>\n"
