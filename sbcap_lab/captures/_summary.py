"""`sbcap decode --summary`, in the terminal and in HTML."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from .. import _html
from .._console import say
from .._describe import table
from .._diagram import as_svg, as_text
from ._story import Story, tell
from ._traffic import Traffic

_NOTHING = "There is no warning in the capture."


def summarise(traffic: Traffic, name: str, html: Path | None) -> None:
    stories = _printing(tell(traffic.pdus()))
    if html is None:
        for _ in stories:
            pass
        return
    with html.open("w", encoding="utf-8") as file:
        file.writelines(_html.page(f"Warnings in {Path(name).name}", _sections(stories, traffic)))


def _printing(stories: Iterable[Story]) -> Iterator[Story]:
    told = False
    for story in stories:
        for line in [
            *[""] * told,
            story.title,
            *table(story.facts()),
            "",
            *(f"  {a}" for a in as_text(story.arrows())),
        ]:
            say(line)
        told = True
        yield story
    if not told:
        say(_NOTHING)


def _sections(stories: Iterable[Story], traffic: Traffic) -> Iterator[str]:
    for story in stories:
        yield f"<h2>{_html.text(story.title)}</h2>{_html.facts(story.facts())}{as_svg(story.arrows())}"
    yield f'<p class="dim">{_html.text("; ".join(filter(None, (traffic.account(), traffic.damage))))}.</p>'
