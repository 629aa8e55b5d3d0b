"""The service's configuration, and reading it from TOML (docs/cbc.md)."""

import re
from collections import Counter
from ipaddress import ip_address, ip_network
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sbcap._validation import Strict, checked, read_toml, validate
from sbcap.protocols import sbc_ap
from sbcap.sctp import Address, Endpoint, Timers

from .planning._targeting import DEFAULT_MAX_REQUEST_OCTETS
from .profiles import DEFAULT_PROFILE, built_in_names

__all__ = ["Config", "load_config"]

DEFAULT_LISTEN, DEFAULT_DB = "127.0.0.1:8080", "sqlite:///cbc.db"
_PATHS = ("cells",), ("pcap",), ("tls", "certificate"), ("tls", "key"), ("tls", "client_ca")


def parse_address(text: str) -> Address:
    """`HOST:PORT`, or a port alone for loopback."""
    match = re.fullmatch(r"(?:(?:\[([0-9a-fA-F:.]+)\]|([^:/\[\]\s]*)):)?([0-9]{1,5})", text.strip())
    if not match or int(match[3]) > 65535:
        raise ValueError(f"{text!r} is not HOST:PORT")
    return Address(match[1] or match[2] or "127.0.0.1", int(match[3]))


_HostPort = Annotated[str, checked(parse_address)]
_Url = Annotated[str, checked(lambda url: Endpoint.parse(url, sbc_ap.PORT))]
_Name = Annotated[str, Field(min_length=1, max_length=200)]
_Pool = Annotated[_Name, AfterValidator(lambda name: name.strip().lower())]
_Files = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
_Seconds = Annotated[float, Field(ge=0.01, le=3600)]


class MmeConfig(Strict):
    name: _Name | None = None
    url: _Url | None = None
    accept: list[Annotated[str, AfterValidator(lambda text: str(ip_address(text)))]] = []
    pool: _Pool | None = None
    indications: bool | None = None
    max_request_octets: Annotated[int, Field(ge=300, le=1_000_000)] = DEFAULT_MAX_REQUEST_OCTETS

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.url) == bool(self.accept):
            raise ValueError("give either url, to call it, or accept, the addresses from which it calls")
        return self

    @property
    def label(self) -> str:
        return self.name or self.url or self.accept[0]

    @property
    def pool_name(self) -> str:
        """One that names no pool is a pool of its own."""
        return self.pool or self.label.lower()


class PoolConfig(Strict):
    send_to: Literal["one", "all"] = "one"


class SbcConfig(Strict):
    listen: _Url | None = None
    timeout: _Seconds = 5.0
    heartbeat: _Seconds = Timers().heartbeat
    rto_max: Annotated[float, Field(ge=Timers().rto_min, le=3600)] = Timers().rto_max
    retransmissions: Annotated[int, Field(ge=1, le=1000)] = Timers().retransmissions

    @property
    def timers(self) -> Timers:
        return Timers(heartbeat=self.heartbeat, rto_max=self.rto_max, retransmissions=self.retransmissions)


class TlsConfig(Strict):
    certificate: str
    key: str
    client_ca: str | None = None


class EcbeConfig(Strict):
    listen: _HostPort | None = None
    allow: list[Annotated[str, checked(ip_network)]] = []


def _check_tiles(url: str) -> None:
    """Its host goes into the console's Content-Security-Policy."""
    if not re.fullmatch(r"https?://(\{s\}\.)?[\w.-]+(:\d+)?/\S*", url, re.ASCII) or not all(
        f"{{{n}}}" in url for n in "zx"
    ):
        raise ValueError("must be as https://tiles.example.org/{z}/{x}/{y}.png")


class TilesConfig(Strict):
    url: Annotated[str, checked(_check_tiles)]
    attribution: Annotated[str, Field(max_length=500)] = ""


class Config(Strict):
    listen: _HostPort = DEFAULT_LISTEN
    db: str = DEFAULT_DB
    cells: str | None = None
    pcap: str | None = None
    profile: str = DEFAULT_PROFILE
    boundaries: _Files = []
    signers: Annotated[_Files, Field(min_length=1, max_length=100)] | None = None
    gateway_id: Annotated[str, Field(pattern=r"^[\w.:/@~+-]+$", max_length=200)] = "urn:sbcap:cbc"
    tls: TlsConfig | None = None
    tiles: TilesConfig | None = None
    sbc: SbcConfig = SbcConfig()
    ecbe: EcbeConfig = EcbeConfig()
    mme: Annotated[list[MmeConfig], Field(max_length=1000)] = []
    pools: dict[_Pool, PoolConfig] = {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        for label, times in Counter(mme.label for mme in self.mme).items():
            if times > 1:
                raise ValueError(f"mme: {times} are called {label!r}; give each a name of its own")
        if unused := self.pools.keys() - {mme.pool_name for mme in self.mme}:
            raise ValueError(f"pools.{min(unused)}: no mme is in this pool")
        if not self.sbc.listen and any(mme.accept for mme in self.mme):
            raise ValueError("sbc.listen: it is missing, and an mme with accept needs it")
        return self


def load_config(path: Path | None, overrides: dict[str, Any] | None = None) -> Config:
    """The file's settings, with `overrides` in their place; its `mme` list adds to the file's.

    Paths in the file are relative to it. Raises `ValueError`, naming the key, or `OSError`.
    """
    values: dict[str, Any] = {}
    if path:
        try:
            validate(Config, values := read_toml(path))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        _anchor(values, path.parent)
    for key, value in (overrides or {}).items():
        values[key] = (
            values.get(key, []) + value if key == "mme" else values.get(key, {}) | value if key == "ecbe" else value
        )
    return validate(Config, values)


def _anchor(values: dict[str, Any], directory: Path) -> None:
    for *tables, key in _PATHS:
        table = values.get(tables[0], {}) if tables else values
        if key in table:
            table[key] = str(directory / table[key])
    for key in values.keys() & {"boundaries", "signers"}:
        values[key] = [
            str(directory / name) for name in ([values[key]] if isinstance(values[key], str) else values[key])
        ]
    if (profile := values.get("profile", DEFAULT_PROFILE)).lower() not in built_in_names() and (
        Path(profile).suffix or (directory / profile).exists()
    ):
        values["profile"] = str(directory / profile)
    path = values.get("db", DEFAULT_DB).removeprefix("sqlite:///")
    if "://" not in path and path not in ("", ":memory:"):
        values["db"] = str(directory / path)
