"""Opening text as people save it, in any of the usual encodings and with any line ending."""

import io
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO, TextIO

from sbcap._text import encoding_of
from sbcap.protocols import PROTOCOL_NAMES

from ._console import CommandError

_CAPTURES = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x0a\x0d\x0d\x0a")


def input_name(source: str) -> str:
    return "standard input" if source == "-" else source


def open_binary(source: str) -> AbstractContextManager[BinaryIO]:
    """A file, or standard input for `-`."""
    if source == "-" and sys.stdin is None:
        raise CommandError("standard input is closed")
    return nullcontext(sys.stdin.buffer) if source == "-" else Path(source).open("rb")


@contextmanager
def open_text(source: str) -> Iterator[TextIO]:
    with open_binary(source) as binary:
        assert isinstance(binary, io.BufferedReader)
        text = io.TextIOWrapper(binary, _encoding(binary.peek(64), input_name(source)), errors="replace")
        try:
            yield text
        finally:
            text.detach()


def _encoding(start: bytes, name: str) -> str:
    if start.startswith(_CAPTURES):
        raise CommandError(f"{name} is a capture, and only text is read; in Wireshark, copy a PDU as a hex stream")
    if not (encoding := encoding_of(start)):
        raise CommandError(f"{name} is binary, and only text is read")
    return encoding


def protocol_from(word: str) -> str | None:
    """Takes `SBc-AP` as well as `sbcap`."""
    name = word.lower().replace("-", "")
    return name if name in PROTOCOL_NAMES else None


def protocol_option(word: str | None) -> str | None:
    if word is not None and not protocol_from(word):
        raise CommandError(f"--protocol: {word!r} is not supported: give {' or '.join(PROTOCOL_NAMES)}")
    return word and protocol_from(word)
