"""The CBC over HTTP."""

from .._errors import RefusedError
from ..store import StoreError
from ._server import Server, open_server

__all__ = ["RefusedError", "Server", "StoreError", "open_server"]
