"""Namf_Communication for public warning (TS 29.518, TS 23.041 9A), and the HTTP/2 that carries it.

A CBCF or PWS-IWF needs `open_inbox` and `open_amf_link`. The rest is for building an AMF.
"""

from ._bodies import API, SUBSCRIPTIONS, TRANSFER, InfoClass, Notification, Subscription, Transfer, TransferResult
from ._client import Client
from ._http import Request, Response, problem
from ._inbox import Inbox, open_inbox
from ._link import AmfLink, open_amf_link
from ._mapping import WarningRequest, WarningResponse, response_to
from ._server import open_server

__all__ = [
    "API", "SUBSCRIPTIONS", "TRANSFER", "AmfLink", "Client", "Inbox", "InfoClass", "Notification", "Request",
    "Response", "Subscription", "Transfer", "TransferResult", "WarningRequest", "WarningResponse", "open_amf_link",
    "open_inbox", "open_server", "problem", "response_to",
]  # fmt: skip
