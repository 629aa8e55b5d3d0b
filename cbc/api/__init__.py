"""The CBC over HTTP."""

from ._server import Server, open_server

__all__ = ["Server", "open_server"]
