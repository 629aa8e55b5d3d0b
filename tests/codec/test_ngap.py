"""NGAP and SIB6, SIB7 and SIB8, against pycrate and tshark."""

from dataclasses import asdict

import pytest
from hypothesis import given

import sbcap
from sbcap.cbs import Content
from sbcap.identities import GlobalGnbId, NrCellCountList, NrCellList, Plmn, Tai5gs, Tai5gsList
from sbcap.protocols import AreaReport5gs, Fault, Verdict, judge, ngap, nr_rrc, rrc
from tests.codec import test_rrc
from tests.codec.drawing import assert_causes_are_named, assert_other_procedures_are_named, hold_against_pycrate
from tests.support import assert_clean, capture_of, module, tshark

DECLARATIONS = {declaration.name: declaration for declaration in ngap.PROTOCOL.declarations.values()}


@pytest.fixture(scope="module")
def pycrate():
    return module("pycrate_asn1dir.NGAP").NGAP_PDU_Descriptions


@pytest.mark.parametrize("name", DECLARATIONS)
def test_generated_values(pycrate, name):
    left_out = "iE-Extensions", "choice-Extensions", "globalN3IWF-ID"
    hold_against_pycrate(pycrate, DECLARATIONS[name], 40, left_out, unknown_ids=(4, 5, 6, 7, 8, 167, 273, 274))


def test_every_cause_and_every_other_procedure_has_its_standard_name(pycrate):
    assert_causes_are_named(pycrate.NGAP_PDU, ngap)
    assert_other_procedures_are_named(pycrate, ngap.PROTOCOL)


def test_a_node_that_has_no_cells_is_not_understood(pycrate):
    node = "globalN3IWF-ID", {"pLMNIdentity": b"\0\xf1\x10", "n3IWF-ID": ("n3IWF-ID", (1, 16))}
    body = "NGSetupRequest", {"protocolIEs": [{"id": 27, "criticality": "reject", "value": ("GlobalRANNodeID", node)}]}
    data = pycrate.NGAP_PDU.to_aper(
        ("initiatingMessage", {"procedureCode": 21, "criticality": "reject", "value": body})
    )
    assert sbcap.inspect(data, "ngap").problems[0].fault is Fault.NOT_UNDERSTOOD


def test_tshark_reads_text_cells_and_counts(tmp_path):
    content, pair = Content.from_text("Flood über", "de"), {"message_id": 4371, "serial": 9}
    cells = NrCellList.from_ids(Plmn.parse("310-410"), range(1 << 35, (1 << 35) + 3))
    counts = AreaReport5gs(by_tai=((Tai5gs.parse("001-01-70000"), NrCellCountList([(cells[0], 7)])),))
    messages = [
        ngap.WriteReplaceWarningRequest(
            **pair,
            warning_area=cells,
            repetition_period=131071,
            number_of_broadcasts=2,
            dcs=content.dcs,
            content=content.octets,
        ),
        ngap.PwsCancelResponse(**pair, cancelled=counts),
        ngap.PwsRestartIndication(
            cells=cells, ran_node=GlobalGnbId.parse("001-01-5/25"), tais=Tai5gsList(["001-01-3"])
        ),
    ]
    assert_clean(capture := capture_of(tmp_path / "n.pcap", map(sbcap.encode, messages), "ngap"))
    fields = "WarningMessageContents.decoded_page", "RepetitionPeriod", "numberOfBroadcasts", "tAC"
    assert tshark(capture, *(f"ngap.{field}" for field in fields)) == [
        ["Flood über", "131071", "", ""],
        ["", "", "7", "70000"],
        ["", "", "", "3"],
    ]
    assert [sbcap.decode(message.encode(), "ngap") for message in messages] == messages


@given(test_rrc.blocks)
def test_each_sib_agrees_with_pycrate_both_ways(lte):
    kind = {rrc.Sib10: nr_rrc.Sib6, rrc.Sib11: nr_rrc.Sib7, rrc.Sib12: nr_rrc.Sib8}[type(lte)]
    block = kind(**{name: value for name, value in asdict(lte).items() if name != "security_information"})
    value = {
        name.partition("-")[0]: part for name, part in test_rrc.as_pycrate_has_it(lte)[1].items() if name != "dummy"
    }
    blocks = {"sib-TypeAndInfo": [(kind.__name__.lower(), value)]}
    message = {"message": ("c1", ("systemInformation", {"criticalExtensions": ("systemInformation", blocks)}))}
    theirs = module("pycrate_asn1dir.RRCNR").NR_RRC_Definitions.BCCH_DL_SCH_Message.to_uper(message)
    assert (nr_rrc.encode(block), nr_rrc.decode(theirs)) == (theirs, (block,))
    with pytest.raises(ValueError, match="is none of SIB10"):
        rrc.encode(block)


@pytest.mark.parametrize(
    ("octets", "message"),
    [
        (
            "0014000d000002000f4001860058000100",
            ngap.NgReset(cause=ngap.MiscCause.OM_INTERVENTION, reset_type=ngap.ResetAll.RESET_ALL),
        ),
        ("0023000d000001005240060180676e6231", ngap.RanConfigurationUpdate(node_name="gnb1")),
        ("0000000f00000100010008028073727372616e", ngap.AmfConfigurationUpdate(amf_name="srsran")),
    ],
)
def test_interface_management_draws_no_error_indication(octets, message):
    assert judge(sbcap.inspect(bytes.fromhex(octets), "ngap")) == Verdict(message)
    assert message.encode().hex() == octets
