"""The CBC's links to its peers."""

from ._delivery import Delivery
from ._exchange import LinkError, NoAnswerError
from ._sbc import SbcLink, open_link

__all__ = ["Delivery", "LinkError", "NoAnswerError", "SbcLink", "open_link"]
