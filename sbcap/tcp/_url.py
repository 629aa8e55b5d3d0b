"""URLs of the protocols that go over TCP."""

from dataclasses import dataclass
from ipaddress import ip_address
from typing import Self
from urllib.parse import urlsplit

from ..capture import Address

_PORTS = {"cbsp": 48049, "sabp": 3452, "http": 80, "https": 443}


@dataclass(frozen=True, slots=True)
class Url:
    scheme: str
    address: Address
    """Its host may be a name. A listener takes port 0 to mean any free one."""
    path: str = ""

    @classmethod
    def parse(cls, text: str, *schemes: str) -> Self:
        """Read `SCHEME://HOST[:PORT]`, with a path after it for HTTP. Without `schemes`, any of the four will do."""
        schemes = schemes or tuple(_PORTS)
        form = " or ".join(f"{scheme}://HOST[:PORT]" for scheme in schemes)
        try:
            parts = urlsplit(text.strip())
            port, path = parts.port, parts.path.rstrip("/")
        except ValueError:
            raise ValueError(f"{text!r} is not {form}") from None
        extras = parts.query or parts.fragment or "@" in parts.netloc or (path and "http" not in parts.scheme)
        plain = text.strip().isascii() and text.strip().isprintable() and " " not in text.strip()
        if parts.scheme not in schemes or not parts.hostname or extras or not plain:
            raise ValueError(f"{text!r} is not {form}")
        return cls(parts.scheme, Address(parts.hostname, _PORTS[parts.scheme] if port is None else port), path)

    @property
    def is_loopback(self) -> bool:
        try:
            return ip_address(self.address.host).is_loopback
        except ValueError:
            return self.address.host == "localhost"

    def __str__(self) -> str:
        return f"{self.scheme}://{self.address}{self.path}"
