"""The CBC's links to its peers."""

from ._controller import ControllerLink, open_controller
from ._delivery import Delivery
from ._exchange import LinkError, NoAnswerError
from ._sbc import SbcLink, open_link

__all__ = ["ControllerLink", "Delivery", "LinkError", "NoAnswerError", "SbcLink", "open_controller", "open_link"]
