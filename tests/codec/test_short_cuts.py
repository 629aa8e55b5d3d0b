"""The envelope and the bulk paths against asn1tools."""

import random
import runpy
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sbcap
from sbcap.per import Criticality, Pdu, PduKind, RawIe
from sbcap.protocols import s1ap, sbc_ap
from tests.support import ROOT

ROWS = {
    f"{protocol.name}-{row.ie.type_name}": (protocol.shapes.schema, row.shape)
    for protocol in (sbc_ap.PROTOCOL, s1ap.PROTOCOL)
    for declaration in protocol.declarations.values()
    for row in declaration.rows
    if row.ie.id not in (92, 93)  # lists of IEs, which have no short cut
}


def random_tree(node, rng, irregular):
    def size(most):
        high = min(node.high, node.low + most)
        return rng.choice([node.low, high, rng.randint(node.low, high)])

    match node.kind:
        case "INTEGER":
            return size(2**32)
        case "ENUMERATED":
            return rng.choice(node.names)
        case "BIT STRING":
            bits = size(32)
            return (rng.getrandbits(bits) << -bits % 8).to_bytes((bits + 7) // 8), bits
        case "OCTET STRING":
            return rng.randbytes(size(10000) if node.high else 1)
        case "PrintableString":
            return "".join(rng.choices("aZ9 -?", k=size(200)))
        case "CHOICE":
            name = rng.choice(list(node.members))
            return name, random_tree(node.members[name], rng, irregular)
        case "SEQUENCE OF":
            return [random_tree(node.item, rng, irregular) for _ in range(size(rng.choice([1, 3, 3, 3, 12])))]
    odds = dict.fromkeys(node.optional, 0.6) | {"iE-Extensions": irregular}
    return {
        n: random_tree(member, rng, irregular) for n, member in node.members.items() if rng.random() < odds.get(n, 1)
    }


@pytest.mark.parametrize("name", ROWS)
def test_a_short_cut_gives_what_asn1tools_gives_or_declines(name):
    (schema, shape), rng = ROWS[name], random.Random(name)
    for round_ in range(60):
        irregular = 0.1 * (round_ % 2)
        tree = random_tree(shape.node, rng, irregular)
        octets, value = schema.encode(shape.node.name, tree), shape.from_tree(tree)
        assert shape.check(value) == value
        assert shape.unpack(octets) in (None, value)
        if not irregular:
            assert schema.encode(shape.node.name, shape.to_tree(value)) == octets
            assert shape.pack(value) in (None, octets)
            assert shape.pack(value) is None or shape.unpack(octets) == value
        at = rng.randrange(len(octets))
        for damaged in (
            octets[:at],
            octets + b"\0",
            octets[:at] + bytes([octets[at] ^ 1 << rng.randrange(8)]) + octets[at + 1 :],
        ):
            if (taken := shape.unpack(damaged)) is not None and not isinstance(taken, str):
                assert taken == shape.from_tree(schema.decode(shape.node.name, damaged).tree)


@pytest.mark.parametrize("count", [127, 128, 16383])
def test_the_counts_of_a_5gs_list(count):
    schema, shape = ROWS["sbcap-Broadcast-Scheduled-Area-List-5GS"]
    cell = {"nR-CGI": {"pLMNidentity": b"abc", "nRCellIdentity": (b"defg\x10", 36)}}
    octets = schema.encode(shape.node.name, {"cellId-Broadcast-List-5GS": [cell] * count})
    assert shape.pack(shape.unpack(octets)) == octets


SIZES = st.sampled_from([0, 1, 127, 128, 16383, 16384, 16385, 32768, 65535, 65536, 65537, 81920, 140000])
IES = st.lists(
    st.builds(RawIe, st.integers(100, 65535), st.sampled_from(Criticality), SIZES.map(lambda n: bytes([n % 251]) * n)),
    max_size=3,
).map(tuple)


@given(st.builds(Pdu, st.sampled_from(PduKind), st.integers(7, 255), st.sampled_from(Criticality), IES, IES))
def test_the_envelope_and_containers(pdu):
    def container(ies, member):
        return [{"id": ie.id, "criticality": ie.criticality.name.lower(), member: ie.value} for ie in ies]

    schema = sbc_ap.PROTOCOL.shapes.schema
    body = {"protocolIEs": container(pdu.ies, "value")}
    body |= {"protocolExtensions": container(pdu.extensions, "extensionValue")} if pdu.extensions else {}
    envelope = {"procedureCode": pdu.procedure_code, "criticality": pdu.criticality.name.lower()}
    kind = list(schema["SBC-AP-PDU"].members)[pdu.kind]
    octets = schema.encode("SBC-AP-PDU", (kind, envelope | {"value": schema.encode("Message", body)}))
    assert pdu.encode() == octets
    assert sbcap.inspect(octets).pdu == pdu


def test_a_pdu_refuses_only_what_it_has_no_bits_for():
    pdu = Pdu(PduKind.UNSUCCESSFUL, 255, Criticality.NOTIFY)
    assert pdu.with_ie(RawIe(1, Criticality.IGNORE, b"")).encode().hex() == "40ff800700000100014000"
    with pytest.raises(ValueError, match="procedure code must be 0 to 255"):
        replace(pdu, procedure_code=256).encode()


@pytest.mark.parametrize("module", ["sbcap", "s1ap", "rrc"])
def test_the_generated_files_are_those_of_the_modules(module):
    parse = runpy.run_path(ROOT / "scripts/parse_asn1.py")["parse"]
    generated = (ROOT / f"sbcap/per/generated/{module}.json").read_text()
    assert generated == parse(ROOT / f"asn1/{module}.asn"), "run scripts/parse_asn1.py"
