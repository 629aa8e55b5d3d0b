"""CAP in the JSON of FEMA's archive of IPAWS alerts. It is turned back into XML, so that there is one reader."""

import re
from typing import Any

from lxml import etree

from sbcap.cells._polygons import polygons_of

from ._notice import UnreadableError
from ._xml import MAX_TAGS, Element

_OF_THE_ARCHIVE = {"id", "cogId", "xmlns", "originalMessage", "searchGeometry", "resource"}
_MAX_DEPTH = 4
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_PAGE = "IpawsArchivedAlerts"
"""The member in which the archive's API and its downloads have their records."""


def is_archived_cap(document: object) -> bool:
    return isinstance(document, dict) and (_PAGE in document or document.keys() >= {"msgType", "identifier"})


def cap_from_json(document: dict[str, Any]) -> Element:
    root = etree.Element(_PAGE)
    try:
        _fill(root, {"alert": document.get(_PAGE, document)}, -1, [MAX_TAGS // 2])
    except ValueError as error:
        raise UnreadableError(f"CAP in JSON: {error}") from None
    return root


def _fill(parent: Element, members: dict[str, Any], depth: int, room: list[int]) -> None:
    for name, member in members.items():
        for value in [] if name in _OF_THE_ARCHIVE else member if isinstance(member, list) else [member]:
            room[0] -= 1
            if depth > _MAX_DEPTH or room[0] < 0:
                raise ValueError("it is nested too deeply, or has too many members")
            if name == "polygon" and isinstance(value, dict):
                for outer, *holes in polygons_of(value):
                    if holes:
                        raise ValueError("a polygon of CAP has no holes")
                    etree.SubElement(parent, name).text = " ".join(f"{lat},{lon}" for lon, lat in outer)
            elif isinstance(value, dict):
                _fill(etree.SubElement(parent, name), value, depth + 1, room)
            elif isinstance(value, list):
                raise ValueError(f"{name[:60]} has an array within an array")
            elif isinstance(value, str) and (control := _CONTROL.search(value)):
                raise ValueError(f"{name[:60]} has the control character U+{ord(control[0]):04X}")
            elif value is not None:
                etree.SubElement(parent, "valueName" if name == "name" else name).text = str(value)
