"""Endpoint URLs. The scheme fixes the wire format."""

import re
from dataclasses import dataclass
from ipaddress import IPv6Address, ip_address
from typing import Self

from ..identities._numbers import check_integer

DEFAULT_UDP_PORT = 9899
"""RFC 6951 5.1."""

_URL = re.compile(
    r"(?P<scheme>[^:/]*)://(?P<hosts>(?:\[[^\]]*\]|[^\[\]:/?])*)(?::(?P<port>[^/?]*))?/?(?:\?(?P<query>.*))?"
)
_NAME = re.compile(r"[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63})*\.?")
_FORM = "write sctp://HOST[:PORT] or sctp+udp://HOST[:PORT][?udp=N], with an IPv6 address in brackets"


@dataclass(frozen=True, slots=True)
class Endpoint:
    """Where to listen, or whom to call. A listener takes port 0 to mean any free one."""

    hosts: tuple[str, ...]
    """More than one for multi-homing."""
    port: int
    udp_port: int | None = None
    """The listener's UDP port, for SCTP over UDP (RFC 6951). None for SCTP over IP."""
    sources: tuple[str, ...] = ()
    """The local addresses to call from, where the peer accepts only some."""

    def __post_init__(self) -> None:
        if not (self.hosts and isinstance(self.hosts, tuple) and isinstance(self.sources, tuple)):
            raise ValueError("an endpoint's hosts and sources are tuples of strings; Endpoint.parse reads a URL")
        for port in self.port, self.udp_port or 0:
            check_integer("a port", port, 0, 65535)

    @classmethod
    def parse(cls, url: str, default_port: int) -> Self:
        """Read `sctp://HOST[,HOST][:PORT][?from=HOST[,HOST]]`, or `sctp+udp://` with `?udp=N` as well."""
        match = _URL.fullmatch(url.strip())
        try:
            if not match or match["scheme"].lower() not in ("sctp", "sctp+udp") or ":" in (match["port"] or ""):
                raise ValueError(_FORM)
            over_udp = match["scheme"].lower() == "sctp+udp"
            options = _options(match["query"], ("udp", "from") if over_udp else ("from",))
            return cls(
                _hosts(match["hosts"]),
                default_port if match["port"] is None else _port(match["port"]),
                _port(options.get("udp", str(DEFAULT_UDP_PORT))) if over_udp else None,
                _hosts(options["from"]) if "from" in options else (),
            )
        except ValueError as error:
            raise ValueError(f"{url!r} is not an endpoint: {error}") from None

    @property
    def is_loopback(self) -> bool:
        """Whether every host is plainly this machine. No name is looked up."""
        return all(map(_is_loopback, self.hosts))

    def __str__(self) -> str:
        options = [] if self.udp_port in (None, DEFAULT_UDP_PORT) else [f"udp={self.udp_port}"]
        options += [f"from={_join(self.sources)}"] if self.sources else []
        scheme = "sctp" if self.udp_port is None else "sctp+udp"
        return f"{scheme}://{_join(self.hosts)}:{self.port}{'?' * bool(options)}{'&'.join(options)}"


def _options(query: str | None, known: tuple[str, ...]) -> dict[str, str]:
    options: dict[str, str] = {}
    for option in query.split("&") if query else ():
        name, _, value = option.partition("=")
        if name not in known:
            raise ValueError("udp= goes with sctp+udp://" if name == "udp" else f"there is no option {name!r}")
        if name in options:
            raise ValueError(f"{name}= is given twice")
        options[name] = value
    return options


def _hosts(text: str) -> tuple[str, ...]:
    hosts = []
    for host in text.split(","):
        if host.startswith("[") and host.endswith("]"):
            hosts.append(str(IPv6Address(host[1:-1])))
        elif _NAME.fullmatch(host):
            hosts.append(host)
        else:
            raise ValueError(f"{host!r} is no host name or address" if host else "a host is missing")
    return tuple(hosts)


def _port(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,5}", text) or int(text) > 65535:
        raise ValueError(f"a port is 0 to 65535, not {text!r}")
    return int(text)


def _join(hosts: tuple[str, ...]) -> str:
    return ",".join(f"[{host}]" if ":" in host else host for host in hosts)


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
