"""The service's configuration, and reading it from TOML (docs/cbc.md)."""

import re
from collections import Counter
from dataclasses import fields, replace
from ipaddress import ip_address, ip_network
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sbcap._validation import Strict, checked, read_toml, validate
from sbcap.identities import Radio
from sbcap.protocols import cbsp, sbc_ap
from sbcap.sctp import Address, Endpoint, Timers
from sbcap.tcp import Url

from .delivery import PeerLimits
from .planning._targeting import DEFAULT_MAX_REQUEST_OCTETS
from .profiles import DEFAULT_PROFILE, built_in_names

__all__ = ["Config", "load_config"]

DEFAULT_LISTEN, DEFAULT_DB = "127.0.0.1:8080", "sqlite:///cbc.db"
PEER_KINDS = "mme", "iwf", "amf", "bsc", "rnc"
_LIKE = {
    "vectorcore": PeerLimits(
        request_indications="stops", concurrent=True, stop_all=False, tai_list=False, refresh_seconds=60
    ),
    "open5gs-omnitouch": PeerLimits(
        request_indications="never", concurrent=False, count_zero=False, stop_all=False, areas=False
    ),
    "osmo-bsc": PeerLimits(count_zero=False),
    "ocudu": PeerLimits(concurrent=False, count_zero=False, cancel=False, lists_cells=False, stop_all=False),
}
_PATHS = (
    ("cells",),
    ("pcap",),
    ("tls", "certificate"),
    ("tls", "key"),
    ("tls", "client_ca"),
    ("namf", "certificate"),
    ("namf", "key"),
    ("namf", "ca"),
)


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


_Addresses = list[Annotated[str, AfterValidator(lambda text: str(ip_address(text)))]]
_CbspUrl = Annotated[str, checked(lambda url: Url.parse(url, "cbsp"))]
_SabpUrl = Annotated[str, checked(lambda url: Url.parse(url, "sabp"))]
_HttpUrl = Annotated[str, checked(lambda url: Url.parse(url, "http", "https"))]


class PeerConfig(Strict):
    kind: ClassVar[str]
    title: ClassVar[str]
    protocol: ClassVar[str]
    """Of its PDUs."""
    radios: ClassVar[frozenset[Radio]]

    name: _Name | None = None
    url: str | None = None
    accept: _Addresses = []
    pool: _Pool | None = None
    indications: bool | None = None
    max_request_octets: Annotated[int, Field(ge=300, le=1_000_000)] = DEFAULT_MAX_REQUEST_OCTETS
    like: str | None = None
    count_zero: bool | None = None
    cancel: bool | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind in ("amf", "rnc") and not self.url:
            raise ValueError("url: it is missing")
        if self.kind == "amf" and self.accept:
            raise ValueError("accept: an AMF is always called")
        if self.kind != "rnc" and bool(self.url) == bool(self.accept):
            raise ValueError("give either url, to call it, or accept, the addresses from which it calls")
        return self

    @property
    def label(self) -> str:
        return self.name or self.url or self.accept[0]

    @property
    def pool_name(self) -> str:
        """One that names no pool is a pool of its own."""
        return self.pool or self.label.lower()

    @property
    def limits(self) -> PeerLimits:
        """What it cannot do: as `like` has it, except where it has a setting of its own."""
        names = (field.name for field in fields(PeerLimits))
        own = {name: value for name in names if (value := getattr(self, name, None)) is not None}
        if self.indications and not self.like:
            own.setdefault("lists_cells", True)
        return replace(_LIKE[self.like] if self.like else PeerLimits(), **own)


class CorePeerConfig(PeerConfig):
    """A peer that passes requests on to radio nodes. docs/equipment.md explains the settings."""

    request_indications: Literal["always", "stops", "never"] | None = None
    one_at_a_time: bool | None = None
    concurrent: bool | None = None
    lists_cells: bool | None = None
    stop_all: bool | None = None
    areas: bool | None = None
    tai_list: bool | None = None
    refresh_seconds: Annotated[float, Field(ge=5, le=86_400)] | None = None


class MmeConfig(CorePeerConfig):
    kind, title, protocol, radios = "mme", "MME", "sbcap", frozenset({Radio.LTE})
    url: _Url | None = None
    like: Literal["vectorcore", "open5gs-omnitouch"] | None = None


class IwfConfig(CorePeerConfig):
    kind, title, protocol, radios = "iwf", "PWS-IWF", "sbcap", frozenset({Radio.NR, Radio.NG_ENB})
    url: _Url | None = None
    like: Literal["ocudu"] | None = None
    test_flag: bool = False


class AmfConfig(CorePeerConfig):
    kind, title, protocol, radios = "amf", "AMF", "ngap", IwfConfig.radios
    url: _HttpUrl | None = None
    like: Literal["ocudu"] | None = None
    subscribe: bool = True

    @property
    def limits(self) -> PeerLimits:
        limits = super().limits
        return limits if self.subscribe else replace(limits, request_indications="never")


class BscConfig(PeerConfig):
    kind, title, protocol, radios = "bsc", "BSC", "cbsp", frozenset({Radio.GSM})
    url: _CbspUrl | None = None
    like: Literal["osmo-bsc"] | None = None
    repetition_period: Literal["plain", "split"] = "plain"
    warning_period: Literal["table", "libosmocore"] = "table"
    whole_bss_filler: bool = False

    @property
    def dialect(self) -> cbsp.Dialect:
        codings = {name: getattr(self, name) for name in ("repetition_period", "warning_period", "whole_bss_filler")}
        return cbsp.Dialect(**codings)


class RncConfig(PeerConfig):
    """Its `accept` is for the calls in which it reports, if they come from another address than that of `url`."""

    kind, title, protocol, radios = "rnc", "RNC", "sabp", frozenset({Radio.UMTS})
    url: _SabpUrl | None = None
    like: None = None


class CbspConfig(Strict):
    listen: _CbspUrl | None = None
    timeout: _Seconds = 5.0
    keep_alive: Literal[0, 1, 2, 3, 4, 5, 10, 20, 30, 60, 120] = 10


class SabpConfig(Strict):
    listen: _SabpUrl | None = None
    timeout: _Seconds = 5.0


class NamfConfig(Strict):
    listen: _HostPort = "127.0.0.1:0"
    callback: _HttpUrl | None = None
    timeout: _Seconds = 5.0
    certificate: str | None = None
    key: str | None = None
    ca: str | None = None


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
    retention_days: Annotated[int, Field(ge=2, le=36500)] | None = None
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
    iwf: Annotated[list[IwfConfig], Field(max_length=1000)] = []
    amf: Annotated[list[AmfConfig], Field(max_length=1000)] = []
    bsc: Annotated[list[BscConfig], Field(max_length=1000)] = []
    rnc: Annotated[list[RncConfig], Field(max_length=1000)] = []
    cbsp: CbspConfig = CbspConfig()
    sabp: SabpConfig = SabpConfig()
    namf: NamfConfig = NamfConfig()
    pools: dict[_Pool, PoolConfig] = {}

    @property
    def peers(self) -> list[PeerConfig]:
        return [peer for kind in PEER_KINDS for peer in getattr(self, kind)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        labels, first_in_pool = Counter(peer.label for peer in self.peers), dict[str, PeerConfig]()
        for peer in self.peers:
            if (times := labels[peer.label]) > 1:
                raise ValueError(f"{peer.kind}: {times} are called {peer.label!r}; give each a name of its own")
            if (first := first_in_pool.setdefault(peer.pool_name, peer)).radios != peer.radios:
                raise ValueError(f"{peer.kind}: the pool {peer.pool_name!r} also has the {first.title} {first.label!r}")
            table = {"bsc": "cbsp", "rnc": "sabp"}.get(peer.kind, "sbc")
            if peer.accept and not getattr(self, table).listen:
                raise ValueError(f"{table}.listen: it is missing, and the {peer.kind} with accept needs it")
        if unused := self.pools.keys() - first_in_pool.keys():
            raise ValueError(f"pools.{min(unused)}: no mme is in this pool, nor any other peer")
        return self


def load_config(path: Path | None, overrides: dict[str, Any] | None = None) -> Config:
    """The file's settings, with `overrides` in their place; its lists of peers add to the file's.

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
            values.get(key, []) + value
            if key in PEER_KINDS
            else values.get(key, {}) | value
            if key == "ecbe"
            else value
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
