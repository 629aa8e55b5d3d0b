"""Namf_Communication for public warning (TS 29.518, TS 23.041 9A), and the HTTP/2 that carries it."""

from ._inbox import Inbox, open_inbox
from ._link import AmfLink, open_amf_link
from ._mapping import WarningRequest, WarningResponse

__all__ = ["AmfLink", "Inbox", "WarningRequest", "WarningResponse", "open_amf_link", "open_inbox"]
