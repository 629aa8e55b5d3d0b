"""Whatever the octets or the JSON, only the documented error comes out."""

import copy
import random
import tracemalloc
from contextlib import suppress

import pytest

import sbcap
from sbcap import DecodeError
from sbcap.per import Criticality, Pdu, RawIe
from sbcap.per._shapes import Shape
from sbcap.protocols import from_wire, judge, ngap, s1ap, sabp, sbc_ap, to_wire
from sbcap.protocols._fields import Payload, fields_to_json
from sbcap.protocols._reading import read_any, read_regular
from sbcap_lab._describe import describe
from tests.codec.test_short_cuts import random_tree
from tests.support import recorded, vector

PROTOCOLS = {"sbcap": sbc_ap.PROTOCOL, "s1ap": s1ap.PROTOCOL}


def mutate(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(data) or 1)
        flipped = bytes(octet ^ 1 << rng.randrange(8) for octet in data[at : at + 1])
        data[at : at + 1] = rng.choice(
            [flipped, flipped, b"", rng.randbytes(1), rng.randbytes(2), b"\xff", b"\x80", b"\xc4"]
        )
    return bytes(data)


def exercise(data, protocol):
    """Everything that a receiver or `sbcap decode` does with a PDU."""
    reading = sbcap.inspect(data, protocol)
    if reading.message is None:
        with pytest.raises(DecodeError, match=r": \S"):
            sbcap.decode(data, protocol)
    else:
        again = sbcap.inspect(sbcap.encode(reading.message), protocol)
        assert again.fields == reading.fields
    if reply := judge(reading).reply:
        assert sbcap.inspect(sbcap.encode(reply), protocol).problems == ()
    assert from_wire(to_wire(data, protocol), protocol) == data
    payload = Payload(reading.fields)
    list(describe(reading, payload))
    fields_to_json(reading, payload)
    return reading.message is not None


def test_mutated_vectors():
    rng, pdus = random.Random(1), [data for data in map(vector, recorded("sbcap-vectors")) if len(data) < 400]
    readable = [exercise(mutate(rng.choice(pdus), rng), "sbcap") for _ in range(4000)]
    assert 400 < sum(readable) < 3600


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_mutated_values_in_sound_containers(protocol):
    rng, spec, readable = random.Random(2), PROTOCOLS[protocol], 0
    for _ in range(1500):
        declaration, containers = rng.choice(list(spec.declarations.values())), ([], [])
        for row in declaration.rows:
            if row.mandatory or rng.random() < 0.3:
                octets = spec.shapes.schema.encode(row.ie.type_name, random_tree(row.shape.node, rng, 0.02))
                octets = mutate(octets, rng) if rng.random() < 0.25 else octets
                containers[row.ie.extension].append(RawIe(row.ie.id, rng.choice(list(Criticality)), octets))
        procedure = declaration.procedure
        readable += exercise(
            Pdu(declaration.kind, procedure.code, procedure.criticality, *map(tuple, containers)).encode(), protocol
        )
    assert 150 < readable < 1350


@pytest.mark.parametrize("protocol", [*PROTOCOLS.values(), ngap.PROTOCOL, sabp.PROTOCOL], ids=lambda spec: spec.name)
def test_the_single_pass_reads_as_the_full_reader_does_or_declines(protocol):
    rng, taken = random.Random(5), 0
    for declaration in [*protocol.declarations.values()] * 4:
        rows = [row for row in declaration.containers[0].values() if row.header in declaration.by_header]
        values = {row: sample(protocol, row, rng) for row in rows}
        ies = [RawIe(row.ie.id, row.ie.criticality, octets) for row, octets in values.items() if octets]
        for some in ies, ies[1:], ies[::-1], ies + ies[-1:]:
            sound = Pdu(declaration.kind, declaration.procedure.code, declaration.procedure.criticality, tuple(some))
            data = sound.encode()
            for octets in data, data[:-1], data + b"\0", *(mutate(data, rng) for _ in range(8)):
                if reading := read_regular(protocol, octets):
                    assert reading == read_any(protocol, octets)
                    taken += 1
    assert taken > 10


def sample(protocol, row, rng):
    """The octets of a value that has a short cut, or None."""
    if type(row.shape).unpack is Shape.unpack:
        return None
    octets = protocol.shapes.schema.encode(row.ie.type_name, random_tree(row.shape.node, rng, 0))
    return None if row.shape.unpack(octets) is None else octets


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_random_octets(protocol):
    rng = random.Random(3)
    assert sum(exercise(rng.randbytes(rng.randrange(40)), protocol) for _ in range(3000)) < 300


@pytest.mark.parametrize(
    "octets",
    [
        "00 00 00 03 00 ffff",  # 65,535 IEs
        "00 00 00 c4 00",  # a fragment of 65,536 octets
        "00 00 00 0a 00 0001 000f 40 03 00 fffe",  # 65,535 cells
        "00 03 40 0d 40 0000 0000 0028 40 04 40 c4c4c4",  # fragments of 65,536 NR cells
    ],
)
def test_a_large_count_with_nothing_behind_it_allocates_nothing(octets):
    with suppress(DecodeError):
        sbcap.decode(bytes.fromhex(octets))  # loads asn1tools
    tracemalloc.start()
    with pytest.raises(DecodeError):
        sbcap.decode(bytes.fromhex(octets))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50_000


def test_mutated_json():
    rng, refused = random.Random(4), 0
    values = [entry["value"] for entry in recorded("sbcap-vectors").values() if len(entry["hex"]) < 800]
    for _ in range(2000):
        value = node = copy.deepcopy(rng.choice(values))
        while True:
            key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not isinstance(node[key], dict | list) or rng.random() < 0.15:
                break
            node = node[key]
        node[key] = rng.choice([None, True, -1, 2**70, 1.5, "", "zz", "00", [], {}, [[]], {"x": 1}, {"octets": 5}, 3])
        try:
            assert isinstance(from_wire(value), bytes)
        except ValueError:
            refused += 1
    assert refused > 1500


def test_a_fault_in_json_is_named_by_its_path():
    value = copy.deepcopy(recorded("sbcap-vectors")["wrw-resp-unknown-tais"]["value"])
    ies = value["successfulOutcome"]["value"]["Write-Replace-Warning-Response"]["protocolIEs"]
    ies[3]["value"]["List-of-TAIs"][1]["tai"]["tAC"] = "01"
    with pytest.raises(
        ValueError, match=r"protocolIEs\[3\]\.value\.List-of-TAIs\[1\]\.tai\.tAC: must have 2 octets, not 1"
    ):
        from_wire(value)
