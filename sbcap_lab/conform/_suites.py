"""From each command's own options to its bench."""

import os
from collections.abc import Sequence
from urllib.parse import urlsplit

import httpx
import trio

from sbcap.identities import GlobalEnbId, Plmn, Tai
from sbcap.identities._numbers import check_integer, parse_number
from sbcap.protocols import s1ap, sbc_ap
from sbcap.sctp import Endpoint, Transport
from sbcap.sctp._endpoint import _is_loopback

from .._client import _tls
from .._console import CommandError, bad_input, complain
from . import cbc, enb, mme
from ._bench import Times
from ._calls import Calls
from ._command import Options, list_cases, run
from .mme._bench import UNKNOWN_TAC

_HTTP_SECONDS = 30


def conform_mme(url: str | None, s1: str | None, plmn: str, tacs: list[str] | None, options: Options) -> int:
    if options.only_list:
        return list_cases(mme.CASES, options)
    endpoint, served = _endpoint(url, sbc_ap.PORT), _tais(plmn, tacs or (["1", "2"] if s1 else []))
    if len(served) > 2:
        raise CommandError("--tac: two tracking areas are enough")
    settings = mme.MmeSettings(
        endpoint=endpoint,
        s1=None if s1 is None else _endpoint(s1, s1ap.PORT),
        plmn=_plmn(plmn),
        tacs=[tai.tac for tai in served],
    )

    async def bench(transport: Transport, nursery: trio.Nursery, times: Times) -> mme.MmeBench:
        return mme.MmeBench(transport, nursery, times, settings)

    about = [("MME", str(endpoint)), ("S1", str(settings.s1 or "not given"))]
    about += [("tracking areas", ", ".join(map(str, served)) or "not given")]
    local = endpoint.is_loopback and (not settings.s1 or settings.s1.is_loopback)
    return run("mme", mme.CASES, bench, about, local, options)


def conform_cbc(
    url: str | None, dial: bool, api: str | None, ecbe: str | None, plmn: str, tac: str, options: Options
) -> int:
    if options.only_list:
        return list_cases(cbc.CASES, options)
    if api and ecbe:
        raise CommandError("give --api or --ecbe, not both")
    endpoint, [tai], (driver, local) = _endpoint(url, sbc_ap.PORT), _tais(plmn, [tac]), _driver(api, ecbe)

    async def bench(transport: Transport, nursery: trio.Nursery, times: Times) -> cbc.CbcBench:
        way = endpoint if dial else await _listen(transport, nursery, endpoint, "CBC")
        return cbc.CbcBench(transport, nursery, times, cbc.CbcSettings(way=way, driver=driver, tai=tai))

    about = [("CBC" if dial else "our MME", str(endpoint)), ("driven by", api or ecbe or "a person")]
    return run("cbc", cbc.CASES, bench, about, local and endpoint.is_loopback, options)


def conform_enb(url: str | None, identity: str | None, emergency_area: str | None, options: Options) -> int:
    if options.only_list:
        return list_cases(enb.CASES, options)
    endpoint = _endpoint(url, s1ap.PORT)
    with bad_input("--enb"):
        wanted = None if identity is None else GlobalEnbId.parse(identity)
    with bad_input("--emergency-area"):
        area = None if emergency_area is None else check_integer("it", parse_number(emergency_area), 0, 0xFFFFFF)

    async def bench(transport: Transport, nursery: trio.Nursery, times: Times) -> enb.EnbBench:
        calls = await _listen(transport, nursery, endpoint, "eNB")
        return enb.EnbBench(transport, nursery, times, enb.EnbSettings(calls=calls, enb=wanted, emergency_area=area))

    return run("enb", enb.CASES, bench, [("our MME", str(endpoint))], endpoint.is_loopback, options)


async def _listen(transport: Transport, nursery: trio.Nursery, endpoint: Endpoint, who: str) -> Calls:
    calls = Calls(await transport.listen(endpoint), nursery)
    complain(f"waiting at {calls.endpoint} for the {who} to call")
    return calls


def _endpoint(url: str | None, port: int) -> Endpoint:
    if url is None:
        raise CommandError("give a URL, or --list")
    with bad_input():
        return Endpoint.parse(url, port)


def _plmn(text: str) -> Plmn:
    with bad_input("--plmn"):
        return Plmn.parse(text)


def _tais(plmn: str, tacs: Sequence[str]) -> list[Tai]:
    with bad_input("--tac"):
        tais = list(dict.fromkeys(Tai(_plmn(plmn), parse_number(tac)) for tac in tacs))
    if any(tai.tac == UNKNOWN_TAC for tai in tais):
        raise CommandError(f"--tac: {UNKNOWN_TAC} is the code that the cases take for unknown")
    return tais


def _driver(api: str | None, ecbe: str | None) -> tuple[cbc.Driver, bool]:
    """And whether the CBC is surely on this machine."""
    if not (url := api or ecbe):
        return cbc.PersonDriver(), True
    url, token = url if "://" in url else f"http://{url}", os.environ.get("SBCAP_TOKEN", "").strip()
    if api and not (token and token.isascii() and token.isprintable()):
        raise CommandError("--api needs a sender's token in SBCAP_TOKEN")
    try:
        client = httpx.AsyncClient(
            base_url=url.rstrip("/").removesuffix("/api/v1").removesuffix("/api/ecbe/v1"),
            headers={"Authorization": f"Bearer {token}"} if api else {},
            timeout=_HTTP_SECONDS,
            trust_env=False,
            verify=_tls(),
            limits=httpx.Limits(max_keepalive_connections=0),
        )
        local = _is_loopback(urlsplit(url).hostname or "")
    except (httpx.InvalidURL, ValueError) as error:
        raise CommandError(f"{url!r} is no URL: {error}") from None
    return cbc.ApiDriver(client) if api else cbc.EcbeDriver(client), local
