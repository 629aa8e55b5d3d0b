"""Against other implementations of HTTP/2 and multipart, over the machine's TCP."""

import email
import json
import ssl
from functools import partial

import anycorn
import httpx
import pytest
import trio
import trustme

from mme_stub.core5g import open_amf
from sbcap._tasks import background_tasks
from sbcap.identities import NrCellList
from sbcap.namf._bodies import SUBSCRIPTIONS, TRANSFER
from sbcap.protocols import decode, ngap
from sbcap.protocols.sbc_ap import Cause
from sbcap.sctp import MemoryTransport
from sbcap.tcp import SystemTcp, TcpError, Url

from .rig import ABOUT, ANY_SCTP, ANY_URL, GNB, PLMN, linked, radio, write

HTTPS = Url.parse("https://127.0.0.1:0")


@pytest.fixture
def net():
    transport = MemoryTransport()
    transport.tcp = SystemTcp()
    return transport


@pytest.fixture(scope="module")
def contexts():
    ca, server, client = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    ca.issue_cert("127.0.0.1").configure_cert(server)
    ca.configure_trust(client)
    return server, client


@pytest.mark.parametrize("secure", [False, True])
async def test_httpx_as_the_cbcf(net, contexts, secure):
    cancel = ngap.PwsCancelRequest(**ABOUT, warning_area=NrCellList.from_ids(PLMN, range(16000)))
    info = {"messageIdentifier": 4370, "serialNumber": 0x3000, "pwsContainer": {"ngapData": {"contentId": "n2"}}}
    tais = [{"plmnId": {"mcc": "001", "mnc": "01"}, "tac": tac} for tac in ("0001", "00000a")]
    document = {"taiList": tais, "n2Information": {"n2InformationClass": "PWS", "pwsInfo": info}}
    files = {
        "json": (None, json.dumps(document), "application/json"),
        "n2": (None, cancel.encode(), "application/vnd.3gpp.ngap", {"Content-Id": "<n2>"}),
    }
    async with (
        open_amf(net, HTTPS if secure else ANY_URL, ANY_SCTP, tls=contexts[0] if secure else None) as amf,
        httpx.AsyncClient(base_url=str(amf.url), http1=False, http2=True, verify=contexts[1], trust_env=False) as http,
    ):
        gnb = await radio(net, amf)
        request = http.build_request("POST", TRANSFER, files=files)
        request.headers["content-type"] = request.headers["content-type"].replace("form-data", "related")
        response = await http.send(request)
        assert (response.http_version, response.json()["pwsRspData"]["unknownTaiList"]) == ("HTTP/2", tais[1:])
        assert await gnb.receive() == cancel
        wish = {"n2InformationClass": "PWS-RF", "n2NotifyCallbackUri": f"{amf.url}/unused"}
        location = (await http.post(SUBSCRIPTIONS, json=wish)).headers["location"]
        assert [(await http.delete(location)).status_code for _ in range(2)] == [204, 404]
        assert (await http.get(TRANSFER)).status_code == 405


async def test_tls_both_ways(net, contexts):
    server, client = contexts
    async with open_amf(net, HTTPS, ANY_SCTP, tls=server, callback_tls=client) as amf:
        with pytest.raises(TcpError, match="certificate verify failed"):
            async with linked(net, amf.url, tls=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)):
                pass
        async with linked(net, amf.url, tls=client, inbox_tls=server) as (_, news):
            await (await radio(net, amf)).send(ngap.PwsFailureIndication(cells=NrCellList(["001-01-1"]), ran_node=GNB))
            assert (await news.receive()).gnb == GNB


async def test_anycorn_as_the_amf(net):
    transfers, area = [], NrCellList.from_ids(PLMN, range(16000))

    async def app(scope, receive, send):
        if scope["type"] == "lifespan":
            while True:
                await send({"type": (await receive())["type"] + ".complete"})
        body, more = b"", True
        while more:
            event = await receive()
            body, more = body + event.get("body", b""), event.get("more_body")
        status, answer = 201, {"n2NotifySubscriptionId": str(len(body))}
        if scope["path"] == TRANSFER:
            head = b"Content-Type: " + dict(scope["headers"])[b"content-type"] + b"\r\n\r\n"
            transfers.append(
                [part.get_payload(decode=True) for part in email.message_from_bytes(head + body).get_payload()]
            )
            status, answer = 200, {"result": "N2_INFO_TRANSFER_INITIATED"}
        await send(
            {"type": "http.response.start", "status": status, "headers": [(b"content-type", b"application/json")]}
        )
        await send({"type": "http.response.body", "body": json.dumps(answer).encode()})

    config = anycorn.Config()
    config.bind, config.graceful_timeout = ["127.0.0.1:0"], 0
    async with background_tasks() as nursery:
        (url,) = await nursery.start(partial(anycorn.serve, app, config, shutdown_trigger=trio.sleep_forever))
        async with linked(net, Url.parse(url)) as (link, _):
            assert (await link.request(write(warning_area_5gs=area, ran_node=GNB))).cause is Cause.MESSAGE_ACCEPTED
    ((document, pdu),) = transfers
    assert json.loads(document)["globalRanNodeList"][0]["gNbId"] == {"bitLength": 22, "gNBValue": "000001"}
    assert decode(pdu, "ngap").warning_area == area
