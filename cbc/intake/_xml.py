"""From octets to a tree, for XML from strangers: no DOCTYPE, no entities, no network, and limits on all else."""

import codecs
import re

from lxml import etree

from sbcap._text import encoding_of

from ._notice import ResponseCode, UnreadableError

Element = etree._Element

MAX_OCTETS = 8 * 1024 * 1024
MAX_DEPTH = 64
MAX_TAGS = 400_000
MAX_NAMESPACES = 20_000

_DECLARATION = re.compile(r"<\?xml\s[^<>]{0,200}\?>")
_DECLARED = re.compile(rb"""\s*<\?xml\s[^<>]{0,100}?encoding\s*=\s*["']([\w.:-]{1,40})["']""")
_DOCTYPE = re.compile(r"(?:\s++|(?><!--.*?-->)|(?><\?.*?\?>))*+<!(?:DOCTYPE|ENTITY)", re.DOTALL | re.IGNORECASE)
_CHARACTER_SETS = re.compile(r"ascii|iso8859-\d+|cp\d+|koi8-.|mac-\w+|tis-620|gb\w+|big5\w*|euc_\w+|shift_jis\w*")
_TOO_DEEP = f"the XML is nested more than {MAX_DEPTH} deep"


def first_characters(data: bytes) -> str:
    """Enough to tell formats apart, however the rest is encoded."""
    return data[:4096].decode(encoding_of(data) or "ascii", "replace").lstrip("\ufeff \t\r\n")


def parse_xml(data: bytes, notes: list[str]) -> Element:
    """Without comments, one of which would cut a text short. Documents in a row come back under one root."""
    if len(data) > MAX_OCTETS:
        raise _malformed(f"it has more than {MAX_OCTETS:,} octets")
    text = _decode(data, notes).lstrip("\ufeff")
    if declaration := _DECLARATION.match(text, len(text) - len(text.lstrip())):
        text = "\n" * text.count("\n", 0, declaration.end()) + text[declaration.end() :]
    if _DOCTYPE.match(text):
        raise _malformed("the XML has a DOCTYPE, which no alert needs and which is never read")
    if text.count("<") > MAX_TAGS or text.count('="') + text.count("='") > MAX_TAGS:
        raise _malformed(f"the XML has more than {MAX_TAGS:,} tags or attributes")
    if text.count("xmlns") > MAX_NAMESPACES:
        raise _malformed(f"the XML declares more than {MAX_NAMESPACES:,} namespaces")
    try:
        try:
            root = _parse(text)
        except etree.XMLSyntaxError as error:
            if error.code not in (etree.ErrorTypes.ERR_DOCUMENT_END, etree.ErrorTypes.ERR_RESERVED_XML_NAME):
                raise
            root = _parse("<documents>" + re.sub("\ufeff?" + _DECLARATION.pattern, "", text) + "</documents>")
    except etree.XMLSyntaxError as error:
        raise _malformed(_TOO_DEEP if "depth" in error.msg else f"not well-formed XML: {error.msg[:200]}") from None
    if root.xpath(f"boolean({'/*' * (MAX_DEPTH + 1)})"):
        raise _malformed(_TOO_DEEP)
    return root


def _parse(text: str) -> Element:
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, load_dtd=False, no_network=True, huge_tree=False, remove_comments=True
    )
    return etree.fromstring(text.encode(), parser)


def _decode(data: bytes, notes: list[str]) -> str:
    """An editor changes a file's encoding and leaves its declaration, so the octets count for more."""
    encoding = encoding_of(data)
    if encoding is None:
        raise _malformed("it is binary, not text")
    declared = _DECLARED.match(data) if encoding == "utf-8-sig" else None
    named = declared[1].decode() if declared else "UTF-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        failure = error
    else:
        if not text.isascii() and not named.lower().startswith("utf"):
            notes.append(f"it declares {named}, but is in UTF-8 and is read as that")
        return text
    if not named.lower().startswith("utf"):
        try:
            return data.decode(_character_set(named))
        except UnicodeDecodeError as error:
            failure = error
    line = data.count(b"\n", 0, failure.start) + 1
    raise _malformed(f"line {line} is not valid {named if declared else 'Unicode'}; save the file as UTF-8")


def _character_set(name: str) -> str:
    try:
        codec = codecs.lookup(name).name
    except LookupError:
        codec = ""
    if not _CHARACTER_SETS.fullmatch(codec):  # Python has codecs that are no character sets, and some are slow
        raise _malformed(f"the encoding {name} is not known; save the file as UTF-8")
    return "cp1252" if codec == "iso8859-1" else codec  # as browsers do: they differ only in control codes


def _malformed(text: str) -> UnreadableError:
    return UnreadableError(text, ResponseCode.INVALID_FORMAT)


def name_of(element: Element) -> tuple[str, str]:
    """Its namespace and its local name."""
    namespace, _, local = str(element.tag).rpartition("}")
    return namespace[1:], local


def text_of(element: Element) -> str:
    """All of it, even where a sender has left markup unescaped."""
    pieces = [element.text or ""]
    for child in element:
        if isinstance(child.tag, str):
            pieces.append("\n" if name_of(child)[1].lower() == "br" else text_of(child))
        pieces.append(child.tail or "")
    return "".join(pieces)
