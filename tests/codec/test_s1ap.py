"""S1AP against pycrate. Values are drawn from pycrate's own modules, so a type or bound that ours gets wrong shows."""

import random
from dataclasses import replace

import pytest

import sbcap
from sbcap.per import Criticality, RawIe
from sbcap.protocols import Fault, RawMessage, from_wire, s1ap, to_pdu, to_wire
from tests.support import module, payloads, shared, tshark, values

KINDS = "InitiatingMessage", "SuccessfulOutcome", "UnsuccessfulOutcome"
DECLARATIONS = {declaration.name: declaration for declaration in s1ap.PROTOCOL.declarations.values()}


@pytest.fixture(scope="module")
def pycrate():
    return module("pycrate_asn1dir.S1AP").S1AP_PDU_Descriptions


def members(table):
    return [*table.root, *(table.ext or [])]


def type_name(obj):
    return obj._typeref.called[1]


def procedures(pycrate):
    return {procedure["procedureCode"]: procedure for procedure in members(pycrate.S1AP_ELEMENTARY_PROCEDURES._val)}


def permitted(field):
    return members(field._cont["id"]._const_tab._val)


def draw_field(ie, rng):
    member, obj = ("value", ie["Value"]) if "Value" in ie else ("extensionValue", ie["Extension"])
    return {"id": ie["id"], "criticality": ie["criticality"], member: (type_name(obj), draw(obj, rng))}


def draw(obj, rng):
    def within(constraint, most):
        low, high = constraint.lb, min(constraint.ub, constraint.lb + most)
        return rng.choice([low, high, rng.randint(low, high)])

    match obj.TYPE:
        case "INTEGER":
            return within(obj._const_val, 2**32)
        case "ENUMERATED":
            return rng.choice(list(obj._cont))
        case "BIT STRING":
            return rng.getrandbits(bits := within(obj._const_sz, 32)), bits
        case "OCTET STRING":
            return rng.randbytes(within(obj._const_sz, 10000))
        case "PrintableString":
            return "".join(rng.choices("aZ9 -?", k=within(obj._const_sz, 200)))
        case "CHOICE":
            name = rng.choice(list(obj._cont))
            return name, draw(obj._cont[name], rng)
        case "SEQUENCE OF":
            return [draw(obj._cont, rng) for _ in range(within(obj._const_sz, rng.choice([2, 2, 2, 8])))]
    if "criticality" in obj._cont:
        return draw_field(rng.choice(permitted(obj)), rng)
    value = {}
    for name, member in obj._cont.items():
        possible = name != "iE-Extensions" or permitted(member._cont)
        if name in obj._root_mand or (possible and rng.random() < 0.5):
            value[name] = draw(member, rng)
    return value


def as_json(value):
    match value:
        case bytes():
            return value.hex()
        case (int() as number, int() as bits) if isinstance(value, tuple):
            return {"bits": bits, "uint": number}
        case tuple():
            return {value[0]: as_json(value[1])}
        case list():
            return [as_json(item) for item in value]
        case dict():
            return {name: as_json(member) for name, member in value.items()}
    return value


@pytest.mark.parametrize("name", DECLARATIONS)
def test_generated_values(pycrate, name):
    declaration, rng = DECLARATIONS[name], random.Random(name)
    procedure, kind = procedures(pycrate)[declaration.procedure.code], KINDS[declaration.kind]
    ies = permitted(procedure[kind]._cont["protocolIEs"]._cont)
    assert [
        (row.ie.id, row.ie.type_name, row.ie.criticality.name.lower(), row.mandatory) for row in declaration.rows
    ] == [(ie["id"], type_name(ie["Value"]), ie["criticality"], ie["presence"] == "mandatory") for ie in ies]
    for _ in range(100):
        fields = [draw_field(ie, rng) for ie in ies if ie["presence"] == "mandatory" or rng.random() < 0.7]
        envelope = {"procedureCode": procedure["procedureCode"], "criticality": procedure["criticality"]}
        value = kind[0].lower() + kind[1:], envelope | {"value": (type_name(procedure[kind]), {"protocolIEs": fields})}
        data = pycrate.S1AP_PDU.to_aper(value)
        reading = sbcap.inspect(data, "s1ap")
        assert reading.problems == ()
        assert to_wire(data, "s1ap") == as_json(value)
        assert from_wire(as_json(value)) == data
        nested = "iE-Extensions" in str(value)  # kept by a decoded message, but not by a copy
        assert sbcap.encode(reading.message if nested else replace(reading.message)) == data


def test_every_cause_has_its_standard_name(pycrate):
    for group in s1ap.Cause.__args__:
        for cause in group:
            pycrate.S1AP_PDU.from_aper(sbcap.encode(s1ap.ErrorIndication(cause=cause)))
            theirs = pycrate.S1AP_PDU.get_val()[1]["value"][1]["protocolIEs"][0]["value"][1]
            ours = group.__name__.removesuffix("Cause"), cause.name
            assert [word.lower().replace("-", "") for word in theirs] == [
                word.lower().replace("_", "") for word in ours
            ]


def test_every_other_procedure_has_its_name(pycrate):
    names = {code: tuple(type_name(p[kind]) for kind in KINDS if kind in p) for code, p in procedures(pycrate).items()}
    typed = {declaration.procedure.code for declaration in DECLARATIONS.values()}
    assert s1ap.PROTOCOL.other_procedures == {code: named for code, named in names.items() if code not in typed}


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
