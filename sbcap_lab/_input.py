"""Opening text as people save it, in any of the usual encodings and with any line ending."""

import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO, TextIO

from sbcap._text import encoding_of
from sbcap.capture import is_capture
from sbcap.protocols import PROTOCOL_NAMES

from ._console import CommandError


def input_name(source: str) -> str:
    return "standard input" if source == "-" else source


def open_binary(source: str) -> AbstractContextManager[BinaryIO]:
    """A file, or standard input for `-`."""
    if source == "-" and sys.stdin is None:
        raise CommandError("standard input is closed")
    return nullcontext(sys.stdin.buffer) if source == "-" else Path(source).open("rb")


@contextmanager
def open_text(source: str) -> Iterator[TextIO]:
    with open_binary(source) as binary, as_text(binary, source) as text:
        yield text


def first_octets(binary: BinaryIO) -> bytes:
    assert isinstance(binary, io.BufferedReader)
    return binary.peek(64)


@contextmanager
def as_text(binary: BinaryIO, source: str) -> Iterator[TextIO]:
    if is_capture(start := first_octets(binary)):
        raise CommandError(f"{input_name(source)} is a capture, and only text is read here")
    if not (encoding := encoding_of(start)):
        raise CommandError(f"{input_name(source)} is binary, and neither text nor a capture in pcap or pcapng")
    text = io.TextIOWrapper(binary, encoding, errors="replace")
    try:
        yield text
    finally:
        text.detach()


def check_output(path: Path | None, inputs: Iterable[str]) -> None:
    if path and path.exists() and any(Path(name).exists() and path.samefile(name) for name in inputs):
        raise CommandError(f"{path} is the input, and would be overwritten")


def protocol_from(word: str) -> str | None:
    """Takes `SBc-AP` as well as `sbcap`."""
    name = word.lower().replace("-", "")
    return name if name in PROTOCOL_NAMES else None


def protocol_option(word: str | None) -> str | None:
    if word is not None and not protocol_from(word):
        raise CommandError(f"--protocol: {word!r} is not supported: give one of {', '.join(PROTOCOL_NAMES)}")
    return word and protocol_from(word)
