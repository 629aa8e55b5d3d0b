"""The running CBC, without its HTTP: intake, store and delivery joined."""

from ._access import Caller, Role, make_token, token_to_json
from ._core import Environment
from ._service import Service, open_service

__all__ = ["Caller", "Environment", "Role", "Service", "make_token", "open_service", "token_to_json"]
