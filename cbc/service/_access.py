"""Who may do what."""

import hashlib
import re
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from .._errors import conflict, forbidden, invalid
from ..intake import format_time, parse_ids
from ..store import AuditEntry, Store, Token


class Role(IntEnum):
    """What a token may do. Each role may do all that those before it may."""

    VIEWER = 0
    SENDER = 1
    ADMIN = 2


@dataclass(frozen=True, slots=True)
class Caller:
    name: str
    role: Role
    message_ids: str | None = None
    """Such as `4370-4382,4396`. None for any."""
    certificate: str | None = None
    """The subject of its client certificate."""

    @property
    def actor(self) -> str:
        return f"{self.name} ({self.certificate})" if self.certificate else self.name

    def require(self, role: Role) -> None:
        if self.role < role:
            raise forbidden(f"this needs the role {role.name.lower()}, and the token has {self.role.name.lower()}")

    def require_ids(self, message_ids: Iterable[int]) -> None:
        self.require(Role.SENDER)
        for message_id in message_ids if self.message_ids is not None else ():
            if not any(message_id in allowed for allowed in parse_ids(self.message_ids or "")):
                raise forbidden(
                    f"the token is limited to message identifiers {self.message_ids}, and this uses {message_id}"
                )


def digest_of(secret: str) -> str:
    """Return what the store keeps of a token.

    A plain hash is enough, since a token is 256 random bits and cannot be guessed.
    """
    return hashlib.sha256(secret.encode("utf-8", "surrogateescape")).hexdigest()


def make_token(store: Store, name: str, role: str, message_ids: str | None, actor: str, now: float) -> dict[str, Any]:
    """Make a token, and return its description. Only this shows the secret, in `token`. Raises `RefusedError`."""
    if not re.fullmatch(r"[A-Za-z0-9][\w.@-]{0,63}", name, re.ASCII) or name.upper() in ("SBCAP_TOKEN", "ECBE", "CBC"):
        raise invalid("name: use up to 64 letters, digits and _.@-, and none of the CBC's own names")
    if role.upper() not in Role.__members__:
        raise invalid("role: give viewer, sender or admin")
    if message_ids is not None:
        if role.upper() != Role.SENDER.name:
            raise invalid("message_ids: only a sender can be limited to them")
        try:
            message_ids = ",".join(f"{r[0]}-{r[-1]}" if len(r) > 1 else f"{r[0]}" for r in parse_ids(message_ids))
        except ValueError as error:
            raise invalid(f"message_ids: {error}") from None
    secret = f"sbcap_{secrets.token_urlsafe(32)}"
    token = Token(name, digest_of(secret), role.lower(), message_ids, now)
    if not store.add_token(token, AuditEntry(now, actor, "token.create", None, token_to_json(token))):
        raise conflict(f"there is, or was, a token called {name}; the audit log needs each name to mean one token")
    return token_to_json(token) | {"token": secret}


def token_to_json(token: Token) -> dict[str, Any]:
    revoked = None if token.revoked_at is None else format_time(token.revoked_at)
    limits = {"name": token.name, "role": token.role, "message_ids": token.message_ids}
    return limits | {"created": format_time(token.created_at), "revoked": revoked}
