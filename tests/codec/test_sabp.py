"""SABP against pycrate and tshark."""

import pytest

import sbcap
from sbcap import DecodeError
from sbcap.cbs import Content
from sbcap.identities import Plmn, SaiList
from sbcap.protocols import TypeOfError, judge, sabp, to_pdu
from tests.codec.drawing import hold_against_pycrate, procedures
from tests.support import assert_clean, capture_of, module, tshark

DECLARATIONS = {declaration.name: declaration for declaration in sabp.PROTOCOL.declarations.values()}


@pytest.fixture(scope="module")
def pycrate():
    return module("pycrate_asn1dir.SABP").SABP_PDU_Descriptions


@pytest.mark.parametrize("name", DECLARATIONS)
def test_generated_values(pycrate, name):
    hold_against_pycrate(pycrate, DECLARATIONS[name], 30)


def test_no_procedure_is_left_out(pycrate):
    assert {code for _, code in sabp.PROTOCOL.declarations} == procedures(pycrate).keys()


def test_tshark_reads_the_text_and_a_three_digit_mnc(tmp_path):
    content = Content.from_text("Flood", "en")
    write = sabp.WriteReplace(
        message_id=4371,
        serial=9,
        areas=["310-410-7-8"],
        repetition_period=4096,
        number_of_broadcasts=0,
        dcs=content.dcs,
        content=content.octets,
    )
    assert_clean(capture := capture_of(tmp_path / "s.pcap", [write.encode()], "sabp"))
    fields = "e212.sai.mcc", "e212.sai.mnc", "sabp.lac", "sabp.sac", "sabp.Repetition_Period", "sabp.cb_page_content"
    assert tshark(capture, *fields, where="sabp") == [["310", "410", "0007", "0008", "4096", "Flood"]]


def test_the_type_of_an_error_goes_in_an_extension(pycrate):
    wrong = to_pdu(sabp.Kill(message_id=1, serial=2, areas=["001-01-1-1"])).without(15)
    reply = judge(sbcap.inspect(wrong.encode(), "sabp")).reply
    assert sbcap.decode(reply.encode(), "sabp").diagnostics.ies[0].error is TypeOfError.MISSING
    pycrate.SABP_PDU.from_aper(reply.encode())
    assert "('TypeOfError', 'missing')" in str(pycrate.SABP_PDU.get_val())


@pytest.mark.parametrize("areas", [1, 20, 2339, 2340, 30_000])
def test_a_stream_is_cut_by_each_form_of_length(areas):
    data = sabp.Reset(areas=SaiList.from_ids(Plmn.parse("001-01"), range(areas))).encode()
    assert sabp.size_of(data + data) == sabp.size_of(data) == len(data)
    assert {sabp.size_of(data[:end]) for end in (0, 3, 4, 5, len(data) // 2, len(data) - 1)} <= {None, len(data)}


@pytest.mark.parametrize(
    "start", [b"GET / HTTP/1.1", b"\0\0\0\xc0", b"\0\0\0" + (b"\xc4" + bytes(65536)) * 33], ids=len
)
def test_a_stream_that_is_no_sabp(start):
    with pytest.raises(DecodeError):
        sabp.size_of(start)
