"""The text, read back page by page as a handset reads it (TS 23.041 9.3.35, TS 23.038)."""

from functools import partial

from sbcap import DecodeError
from sbcap.cbs import Content

from ...lint import request_faults
from .._case import Cases, FailedError
from .._wire import Got
from ._bench import CbcBench

case = Cases[CbcBench]("TS 23.041")


def _filler(characters: int) -> str:
    """In which no shift goes unnoticed."""
    return "".join(f"Test {n:03}. " for n in range(140))[: characters - 1] + "."


_TEXTS = [
    ("one-page", "A short text", None, "en"),
    ("seven-septets", "A text of 7 characters, whose last octet has room for a stray @,", "A test.", "en"),
    ("full-page", "A text of 93 characters, which fills a page,", _filler(93), "en"),
    ("four-pages", "A text of 360 characters", _filler(360), "en"),
    ("15-pages", "A text of 1,395 characters, the longest,", _filler(1395), "en"),
    ("gsm-letters", "A text with ö, ñ, £ and @ on its second page", _filler(93) + "Söder, señal, £5 @ home", "en"),
    (
        "escape-at-page-end",
        "A text whose 93rd character is €, which takes two septets,",
        _filler(92) + "€ and [more]",
        "en",
    ),
    ("ucs2", "A text in Cyrillic", "Это проверка.", "ru"),
    ("ucs2-pages", "A text in Japanese, over several pages,", "これはテストです。" * 12, "ja"),
]


def _content(write: Got) -> Content:
    if write["dcs"] is None or write["content"] is None:
        raise FailedError("content and its coding scheme", "one is missing")
    try:
        return Content(write["dcs"], write["content"])
    except DecodeError as error:
        raise FailedError("whole pages", str(error)) from None


async def _reads_back(cbc: CbcBench, text: str | None, language: str) -> None:
    text = text or cbc.alert().text or ""
    read = _content(await cbc.written(text=text, language=language)).text or ""
    at = next(
        (n for n, pair in enumerate(zip(text, read, strict=False)) if pair[0] != pair[1]), min(len(text), len(read))
    )
    if read != text:
        raise FailedError(*(f"from character {at + 1}: {words[at : at + 30]!r}" for words in (text, read)))
    cbc.check(True, f"the {len(text):,} characters that were given", "the same")


for _name, _what, _text, _language in _TEXTS:
    _run = partial(_reads_back, text=_text, language=_language)
    case.add(f"content/{_name}", "9.3.35", f"{_what} reads back exactly.", _run)


@case("content/padding", "9.3.19")
async def _(cbc: CbcBench) -> None:
    """A page's text is padded with carriage returns, and its information length leaves those out."""
    write = await cbc.written()
    faults = [text for rule, text in request_faults(write.reading) if rule in ("pages", "padding")]
    cbc.check(not faults, "carriage returns", "; ".join(faults) or "so it is")
    content = _content(write)
    most = len(Content.from_text(content.text or "?", "xx", alphabet=content.dcs.alphabet).data)  # with a prefix
    cbc.check(len(content.data) <= most, f"an information length of at most {most}", len(content.data))


@case("content/language", "9.4.1.2.3", advice=True)
async def _(cbc: CbcBench) -> None:
    """The coding scheme, or the prefix of the text, names the language, so that handsets can filter by it."""
    language = _content(await cbc.written(text="Esto es una prueba.", language="es")).language
    cbc.check(language == "es", "es", language or "no language")
