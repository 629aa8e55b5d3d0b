"""The Cell Broadcast Centre's side: making requests, and getting them to an MME.

async with open_link(transport, endpoint) as link:
    delivery = await link.deliver(write_request(4380, 0x4010, Content.from_text("Test")))
"""

from ._requests import stop_request, write_request
from .links import Delivery, LinkError, NoAnswerError, SbcLink, open_link

__all__ = ["Delivery", "LinkError", "NoAnswerError", "SbcLink", "open_link", "stop_request", "write_request"]
