from collections import Counter

import pytest

from sbcap.sctp import Backend, why_unavailable
from tests.lab.commands import sbcap
from tests.support import assert_clean, need, tshark, values

NO_USRSCTP = {"SBCAP_USRSCTP": "/no/such/library"}


def count_messages(capture, protocol):
    """By procedure code and kind of PDU."""
    choice = {"sbc-ap": "sbc-ap.SBC_AP_PDU", "s1ap": "s1ap.S1AP_PDU"}[protocol]
    once = "not sctp.retransmission"
    codes, kinds = (values(tshark(capture, field, where=once)) for field in (f"{protocol}.procedureCode", choice))
    return Counter((int(code), int(kind)) for code, kind in zip(codes, kinds, strict=True))


def test_tshark_finds_the_whole_tornado_in_real_sctp_packets(tmp_path):
    need(Backend.USRSCTP_UDP)
    output = sbcap("demo", "--out", tmp_path / "new").stdout
    for words in (
        "The CBC has 24 of 24",
        "The CBC has 26 of 26",
        "23 cells stay on air",
        "reloads it: 26",
        "still on air: 0",
        "phone-1 (as it left the shop) shows it: the handset is inside its area. Extreme Alert: TORNADO WARNING",
        "phone-2 (set to Spanish) shows it: the handset is inside its area. Extreme Alert: AVISO DE TORNADO",
        "phone-3 (opted out) shows nothing",
        "phone-4 (at the polygon's edge) shows nothing",
        "phone-4 (now inside) shows it",
    ):
        assert words in " ".join(output.split())
    capture = tmp_path / "new/demo.pcap"
    assert_clean(capture)
    # In each language two writes, a reload and two stops, and one trigger. All but the reloads go to 30 eNBs.
    counted = count_messages(capture, "sbc-ap")
    assert 7 <= counted.pop((3, 0)) < 152  # indications, aggregated as the answers happen to come
    assert 5 <= counted.pop((4, 0)) < 150
    assert counted == {(0, 0): 7, (0, 1): 7, (1, 0): 5, (1, 1): 5, (5, 0): 1}
    answered = {(17, 0): 41, (36, 0): 152, (43, 0): 150}
    assert count_messages(capture, "s1ap") == answered | {(code, 1): n for (code, _), n in answered.items()} | {
        (49, 0): 1
    }
    chunks = Counter(values(tshark(capture, "sctp.chunk_type")))
    assert (chunks["11"], chunks["14"], chunks["6"]) == (42, 41, 1)  # set up, shut down, and aborted by the restart
    for protocol in "sbc-ap", "s1ap":
        text = "".join(values(tshark(capture, f"{protocol}.WarningMessageContents.decoded_page")))
        assert "TORNADO WARNING in this area until 6:15 PM." in text
        assert "AVISO DE TORNADO en esta área" in text
    identifiers = values(tshark(tmp_path / "new/air.pcap", "lte-rrc.messageIdentifier_r9"))
    assert set(identifiers) == {"4371", "4384", "4400"}


def test_the_17_roaming_use_cases_of_atis_0700025(tmp_path):
    lines = sbcap("demo", "--out", tmp_path, "--scenario", "roaming").stdout.splitlines()
    cases = {int(words[0]): " ".join(words[1:]) for words in map(str.split, lines) if words and words[0].isdecimal()}
    assert list(cases) == list(range(1, 18))
    assert cases[2] == "the US Europe - wea local mandatory/en"
    assert cases[5] == "the US Europe en wea local mandatory/en optional/en"
    assert cases[7] == "Canada the US - wpas extreme/en national/en"


def test_the_earthquake_on_a_terminal_that_has_only_ascii(tmp_path):
    output = sbcap(
        "demo", "--out", tmp_path, "--scenario", "earthquake", environment={"PYTHONIOENCODING": "ascii"}
    ).stdout
    assert "# on air: 60 cells" in output
    assert "強い揺れ" in "".join(values(tshark(tmp_path / "demo.pcap", "s1ap.WarningMessageContents.decoded_page")))
    assert_clean(tmp_path / "demo.pcap")


def test_with_no_sctp_only_the_demo_runs_in_memory_and_says_so(tmp_path):
    if not why_unavailable(Backend.KERNEL):
        pytest.skip("this machine's kernel has SCTP")
    output = " ".join(sbcap("demo", "--out", tmp_path, environment=NO_USRSCTP).stdout.split())
    assert "runs in memory" in output
    assert "real SCTP packets" not in output
    assert "has no SCTP" in sbcap("doctor", environment=NO_USRSCTP).stdout.splitlines()[-1]
    for scheme in "sctp", "sctp+udp":
        assert (
            "cannot be used"
            in sbcap("mme", "--listen", f"{scheme}://127.0.0.1", status=1, environment=NO_USRSCTP).stderr
        )


def test_doctor_tries_the_transport():
    need(Backend.USRSCTP_UDP)
    assert "serves sctp+udp://; a message went over loopback" in sbcap("doctor").stdout


def test_tshark_reads_every_generation(tmp_path):
    need(Backend.USRSCTP_UDP)
    output = " ".join(sbcap("demo", "--out", tmp_path, "--scenario", "all-generations").stdout.split())
    for words in "108 of 108 confirmed", "phone-UMTS shows the short", "shows no second alert", "still on air: 0":
        assert words in output
    assert_clean(capture := tmp_path / "demo.pcap")
    long = (f"{protocol}.WarningMessageContents.decoded_page" for protocol in ("sbc-ap", "s1ap", "ngap"))
    rows = tshark(capture, *long, "cbsp.cb_page_content", "sabp.cb_page_content")
    texts = ["".join(column) for column in zip(*rows, strict=True)]
    assert [("fleeing" in text, "Avoid flooded" in text) for text in texts] == [(True, False)] * 3 + [(False, True)] * 2
    assert sbcap("lint", capture).stdout.startswith("0 errors, 0 warnings")
