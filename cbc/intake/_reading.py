"""Telling formats apart by their content, and finding the notices in a document."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from ._cap import is_cap, read_cap
from ._cap_json import cap_from_json
from ._cmac import is_cmac, read_cmac, reply_to, reply_to_text
from ._notice import Notice, ResponseCode, UnreadableError, UnsignedError
from ._signatures import Signers, signatures_of
from ._xml import Element, first_characters, name_of, parse_xml

MAX_NOTICES = 500
_MAX_NOTES = 20


def is_xml(data: bytes) -> bool:
    return first_characters(data).startswith("<")


def read_notices(
    source: bytes | dict[str, Any], signers: Signers | None = None, now: float = 0
) -> list[Notice | UnreadableError]:
    """Those in XML, or in an archive's JSON. One that cannot be read does not spoil the others.

    With `signers`, only what one of them has signed is read. Raises `UnreadableError` for the document as a whole.
    """
    notes: list[str] = []
    try:
        root = parse_xml(source, notes) if isinstance(source, bytes) else cap_from_json(source)
    except UnreadableError as error:
        error.reply_to = reply_to_text(first_characters(source)) if isinstance(source, bytes) else None
        raise
    if signers and not _is_notice(root) and signatures_of(root):
        try:
            root, signers = signers.signed_part(root, now), None
        except UnsignedError:
            notes.append("its envelope's signature is not a configured signer's")
    elements = list(islice(_find(root), MAX_NOTICES + 1))
    if not elements:
        why = f"the XML, whose root is {name_of(root)[1][:60]}, holds no CAP, CMAC or IBAG message"
        raise UnreadableError(why, ResponseCode.INVALID_FORMAT)
    if len(elements) > MAX_NOTICES:
        raise UnreadableError(f"it holds more than {MAX_NOTICES} messages", ResponseCode.INVALID_FORMAT)
    return [_read(element, signers, now, list(notes)) for element in elements]


def _is_notice(element: Element) -> bool:
    return is_cap(element) or is_cmac(element)


def _find(element: Element) -> Iterator[Element]:
    """Never within a notice or a signature, where one would be an attachment or a forgery."""
    if _is_notice(element):
        yield element
    elif name_of(element)[1] != "Signature":
        for child in element.iterchildren("*"):
            yield from _find(child)


def _read(element: Element, signers: Signers | None, now: float, notes: list[str]) -> Notice | UnreadableError:
    try:
        used = signers.signed_part(element, now) if signers else element
        if not _is_notice(used):
            raise UnsignedError("its signature covers only a part of it")
        notice = read_cap(used, notes, element) if is_cap(used) else read_cmac(used, notes)
    except UnreadableError as error:
        error.reply_to = reply_to(element) if is_cmac(element) else None
        return error
    return replace(notice, notes=tuple(dict.fromkeys(notes))[:_MAX_NOTES])
