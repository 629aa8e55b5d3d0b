"""An alert's texts or data as pages."""

from sbcap.cbs import CodingScheme, Content, message_class

from ..intake import AlertRequest
from ..intake._alert import Encoded, Text


def contents_of(alert: AlertRequest) -> list[tuple[int, Text | None, Content | None]]:
    """For each message: its identifier, its text, and its pages. Raises `ValueError`, naming the member."""
    if not alert.texts:
        return [(alert.message_id, None, _encoded(alert.content) if alert.content else None)]
    kind, contents = message_class(alert.message_id), []
    additional = alert.message_id if kind.additional_language else kind.counterpart or alert.message_id
    for index, text in enumerate(alert.texts):
        try:
            content = code_text(text)
        except ValueError as error:
            raise ValueError(f"texts[{index}]: {error}") from None
        by_position = additional if index else alert.message_id
        contents.append((by_position if text.message_id is None else text.message_id, text, content))
    return list(contents)


def code_text(text: Text) -> Content:
    if text.dcs is None:
        return Content.from_text(text.text, text.language)
    if not (scheme := CodingScheme(text.dcs)).is_text or scheme.reserved:
        raise ValueError(f"dcs: 0x{scheme:02x} is no scheme for plain text")
    content = Content.from_text(text.text, text.language if scheme.language_in_text else None, alphabet=scheme.alphabet)
    if scheme.language_in_text and content.dcs != scheme:
        raise ValueError(f"dcs: 0x{scheme:02x} needs a language, and one that has no scheme of its own")
    return Content(scheme, content.octets)


def _encoded(encoded: Encoded) -> Content:
    try:
        if encoded.data:
            return Content.from_data(bytes.fromhex(encoded.data), encoded.dcs)
        return Content.from_pages([bytes.fromhex(page) for page in encoded.pages], encoded.dcs)
    except ValueError as error:
        raise ValueError(f"content: {error}") from None
