"""S1AP against pycrate and real traffic."""

import pytest

import sbcap
from sbcap.per import Criticality, RawIe
from sbcap.protocols import Fault, RawMessage, from_wire, s1ap, to_pdu, to_wire
from tests.codec.drawing import assert_causes_are_named, assert_other_procedures_are_named, hold_against_pycrate
from tests.support import module, payloads, shared, tshark, values

DECLARATIONS = {declaration.name: declaration for declaration in s1ap.PROTOCOL.declarations.values()}


@pytest.fixture(scope="module")
def pycrate():
    return module("pycrate_asn1dir.S1AP").S1AP_PDU_Descriptions


@pytest.mark.parametrize("name", DECLARATIONS)
def test_generated_values(pycrate, name):
    hold_against_pycrate(pycrate, DECLARATIONS[name], 100)


def test_every_cause_and_every_other_procedure_has_its_standard_name(pycrate):
    assert_causes_are_named(pycrate.S1AP_PDU, s1ap)
    assert_other_procedures_are_named(pycrate, s1ap.PROTOCOL)


@pytest.mark.parametrize(
    "file", ["s1ap-oai-enb-sll-fragmented.pcap", "s1ap-srsenb-sll-bundled.pcapng", "s1ap-bsd-loopback-null.pcapng"]
)
def test_real_traffic_decodes_to_what_tshark_finds(file):
    capture = shared(f"data/captures/{file}")
    pdus = payloads(capture, "sctp.data_payload_proto_id == 18")
    messages = [sbcap.decode(data, "s1ap") for data in pdus]
    assert [str(to_pdu(m).procedure_code) for m in messages] == values(tshark(capture, "s1ap.procedureCode"))
    assert {"S1SetupRequest", "InitialUEMessage"} <= {message.name for message in messages}
    for message, data in zip(messages, pdus, strict=True):
        assert from_wire(to_wire(data, "s1ap"), "s1ap") == data
        assert not isinstance(message, RawMessage) or message.ies


def test_an_underscore_in_a_name_is_read_but_not_sent():
    with pytest.raises(ValueError, match="not '_'"):
        s1ap.EnbConfigurationUpdate(enb_name="my_enb")
    pdu = to_pdu(s1ap.EnbConfigurationUpdate()).with_ie(RawIe(60, Criticality.IGNORE, b"\x02\x80my_enb"))
    reading = sbcap.inspect(pdu.encode(), "s1ap")
    assert (reading.message.enb_name, [problem.fault for problem in reading.problems]) == ("my_enb", [Fault.DEVIATION])
