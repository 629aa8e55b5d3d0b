import pytest

from sbcap.sctp import Backend, Endpoint, UnavailableError, _system, open_transport


@pytest.mark.parametrize(
    ("url", "endpoint"),
    [
        ("sctp://mme.lab", Endpoint(("mme.lab",), 29168)),
        ("SCTP://10.0.0.1:7/", Endpoint(("10.0.0.1",), 7)),
        ("sctp://[::1],10.0.0.2:7?from=10.0.0.3", Endpoint(("::1", "10.0.0.2"), 7, None, ("10.0.0.3",))),
        ("sctp+udp://h", Endpoint(("h",), 29168, 9899)),
        ("sctp+udp://h:1?udp=2&from=[::2]", Endpoint(("h",), 1, 2, ("::2",))),
    ],
)
def test_urls(url, endpoint):
    assert Endpoint.parse(url, 29168) == endpoint == Endpoint.parse(str(endpoint), 0)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("10.0.0.1", "write sctp://"),
        ("tcp://h", "write sctp://"),
        ("sctp://", "host is missing"),
        ("sctp://::1", "in brackets"),
        ("sctp://h:65536", "a port is"),
        ("sctp://h?udp=1", r"goes with sctp\+udp"),
        ("sctp+udp://h?upd=1", "no option 'upd'"),
        ("sctp://user@h", "no host name"),
    ],
)
def test_what_is_no_url(url, cause):
    with pytest.raises(ValueError, match=cause):
        Endpoint.parse(url, 1)


def test_only_what_is_plainly_this_machine_is_loopback():
    hosts = {"localhost": True, "127.0.0.9,[::1]": True, "127.0.0.1,10.0.0.1": False, "127.example.org": False}
    assert {host: Endpoint.parse(f"sctp://{host}", 1).is_loopback for host in hosts} == hosts


async def test_sctp_never_falls_back_to_another_wire_format(monkeypatch):
    reasons = {Backend.KERNEL: "no module", Backend.USRSCTP_RAW: "no root"}
    monkeypatch.setattr(_system, "why_unavailable", reasons.get)
    async with open_transport() as transport:
        with pytest.raises(UnavailableError, match=r"no module.*no root.*sctp\+udp://"):
            await transport.connect(Endpoint.parse("sctp://127.0.0.1", 1))
