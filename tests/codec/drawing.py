"""Values drawn from pycrate's own modules, so that a type or bound that ours gets wrong shows."""

import random
from dataclasses import replace

import sbcap
from sbcap.protocols import from_wire, to_wire

KINDS = "InitiatingMessage", "SuccessfulOutcome", "UnsuccessfulOutcome"


def members(table):
    return [*table.root, *(table.ext or [])]


def type_name(obj):
    return obj._typeref.called[1]


def procedures(descriptions):
    [table] = (value for name, value in vars(descriptions).items() if name.endswith("_ELEMENTARY_PROCEDURES"))
    return {procedure["procedureCode"]: procedure for procedure in members(table._val)}


def permitted(field):
    return members(field._cont["id"]._const_tab._val)


def draw_field(ie, rng, avoid=()):
    member, obj = ("value", ie["Value"]) if "Value" in ie else ("extensionValue", ie["Extension"])
    return {"id": ie["id"], "criticality": ie["criticality"], member: (type_name(obj), draw(obj, rng, avoid))}


def draw(obj, rng, avoid=()):
    """`avoid` has the names of members and alternatives to leave out."""

    def within(constraint, most):
        low, high = constraint.lb, min(constraint.ub, constraint.lb + most)
        return rng.choice([low, high, rng.randint(low, high)])

    match obj.TYPE:
        case "INTEGER":
            return within(obj._const_val, 2**40)
        case "ENUMERATED":
            return rng.choice(list(obj._cont))
        case "BIT STRING" if obj._const_sz.ub > 1000:
            return rng.getrandbits(bits := 8 * rng.choice([1, 84, obj._const_sz.ub // 8])), bits
        case "BIT STRING":
            return rng.getrandbits(bits := within(obj._const_sz, 32)), bits
        case "OCTET STRING":
            return rng.randbytes(within(obj._const_sz, 10000))
        case "PrintableString":
            return "".join(rng.choices("aZ9 -?", k=within(obj._const_sz, 200)))
        case "CHOICE":
            name = rng.choice([name for name in obj._cont if name not in avoid])
            return name, draw(obj._cont[name], rng, avoid)
        case "SEQUENCE OF":
            return [draw(obj._cont, rng, avoid) for _ in range(within(obj._const_sz, rng.choice([2, 2, 2, 8])))]
    if "criticality" in obj._cont:
        return draw_field(rng.choice(permitted(obj)), rng, avoid)
    value = {}
    for name, member in obj._cont.items():
        possible = name not in avoid and (name != "iE-Extensions" or permitted(member._cont))
        if name in obj._root_mand or (possible and rng.random() < 0.5):
            value[name] = draw(member, rng, avoid)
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


def hold_against_pycrate(descriptions, declaration, rounds, avoid=(), unknown_ids=()):
    """The message's table, and then random values of it in both directions."""
    rng, protocol = random.Random(declaration.name), declaration.procedure.protocol.name
    procedure, kind = procedures(descriptions)[declaration.procedure.code], KINDS[declaration.kind]
    assert declaration.procedure.criticality.name.lower() == procedure["criticality"]
    tables = {
        name: [ie for ie in permitted(container._cont) if ie["id"] not in unknown_ids]
        for name, container in procedure[kind]._cont.items()
    }
    assert [
        (row.ie.id, row.ie.type_name, row.ie.criticality.name.lower(), row.mandatory) for row in declaration.rows
    ] == [
        (ie["id"], type_name(ie.get("Value") or ie["Extension"]), ie["criticality"], ie["presence"] == "mandatory")
        for ies in tables.values()
        for ie in ies
    ]
    for _ in range(rounds):
        drawn = {
            name: [draw_field(ie, rng, avoid) for ie in ies if ie["presence"] == "mandatory" or rng.random() < 0.7]
            for name, ies in tables.items()
        }
        body = {name: fields for name, fields in drawn.items() if fields or name == "protocolIEs"}
        envelope = {"procedureCode": procedure["procedureCode"], "criticality": procedure["criticality"]}
        value = kind[0].lower() + kind[1:], envelope | {"value": (type_name(procedure[kind]), body)}
        data = getattr(descriptions, f"{protocol.upper()}_PDU").to_aper(value)
        reading = sbcap.inspect(data, protocol)
        assert reading.problems == ()
        assert to_wire(data, protocol) == as_json(value)
        assert from_wire(as_json(value)) == data
        nested = "iE-Extensions" in str(value)  # kept by a decoded message, but not by a copy
        assert sbcap.encode(reading.message if nested else replace(reading.message)) == data


def assert_other_procedures_are_named(descriptions, protocol):
    theirs = procedures(descriptions).items()
    names = {code: tuple(type_name(p[kind]) for kind in KINDS if kind in p) for code, p in theirs}
    typed = {code for _, code in protocol.declarations}
    assert protocol.other_procedures == {code: named for code, named in names.items() if code not in typed}


def assert_causes_are_named(pdu, module):
    for group in module.Cause.__args__:
        for cause in group:
            pdu.from_aper(sbcap.encode(module.ErrorIndication(cause=cause)))
            theirs = pdu.get_val()[1]["value"][1]["protocolIEs"][0]["value"][1]
            ours = group.__name__.removesuffix("Cause"), cause.name
            assert [word.lower().replace("-", "").replace("unkown", "unknown") for word in theirs] == [
                word.lower().replace("_", "") for word in ours
            ]
