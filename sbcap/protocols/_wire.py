"""A PDU as JSON that mirrors its ASN.1, so that it can be edited and encoded again, faults and all."""

from typing import Any

from ..per import Criticality, Pdu, PduKind, RawIe
from ..per._json import RAW, JsonForm, expect, expect_keys, expect_one, from_hex, within
from ._codec import ASN1_PROTOCOLS, inspect, protocol_named
from ._protocol import Protocol

_KINDS = ("initiatingMessage", "successfulOutcome", "unsuccessfulOutcome")
_CONTAINERS = {"protocolIEs": "Container", "protocolExtensions": "ExtensionContainer"}
_UNNAMED = "Message"


def to_wire(data: bytes, protocol: str = "sbcap") -> dict[str, Any]:
    """JSON for which `from_wire` gives the same octets. CBSP, and what is damaged, is `{"octets": hex}`."""
    pdu = inspect(data, protocol).pdu
    if pdu is None or pdu.encode() != data:
        return {RAW: data.hex()}
    spec = protocol_named(protocol)
    value: dict[str, Any] = {RAW: pdu.opaque.hex()} if pdu.opaque is not None else {}
    if not value:
        form = JsonForm(spec.shapes.schema, spec.ie_types)
        body = {"protocolIEs": [_write_ie(form, ie, "value") for ie in pdu.ies]}
        if pdu.extensions:
            body["protocolExtensions"] = [_write_ie(form, ie, "extensionValue") for ie in pdu.extensions]
        value = {_name(spec, pdu.kind, pdu.procedure_code): body}
    envelope = {"procedureCode": pdu.procedure_code, "criticality": pdu.criticality.name.lower(), "value": value}
    return {_KINDS[pdu.kind]: envelope}


def from_wire(value: object, protocol: str | None = None) -> bytes:
    """The inverse of `to_wire`. It checks each value against its type, but no rule about IEs.

    Without `protocol`, the message's name tells it. Raises `ValueError`, with the path to the fault.
    """
    kind_name, inner = expect_one(value, f"the kind of PDU, such as {_KINDS[0]}")
    if kind_name == RAW:
        return from_hex(inner)
    spec = protocol_named(protocol or "sbcap")
    form, schema = JsonForm(spec.shapes.schema, spec.ie_types), spec.shapes.schema
    if kind_name not in _KINDS:
        raise ValueError(f"expected one of {', '.join(_KINDS)}, not {kind_name!r}")
    kind = PduKind(_KINDS.index(kind_name))
    with within(kind_name):
        envelope = expect_keys(inner, {"procedureCode", "criticality", "value"})
        with within(".procedureCode"):
            code = form.read(schema["ProcedureCode"], envelope["procedureCode"])
        with within(".criticality"):
            criticality = Criticality[form.read(schema["Criticality"], envelope["criticality"]).upper()]
        with within(".value"):
            name, body = expect_one(envelope["value"], "the message")
            if name == RAW:
                return Pdu(kind, code, criticality, opaque=from_hex(body)).encode()
            if not protocol and name != _UNNAMED:
                spec = next((p for p in ASN1_PROTOCOLS.values() if _name(p, kind, code) == name), spec)
            if name not in (due := _name(spec, kind, code), _UNNAMED):
                found = due if due != _UNNAMED else "unknown"
                raise ValueError(f"in {spec.title} this message of procedure {code} is {found}, not {name}")
    with within(name):
        containers = expect_keys(body, {"protocolIEs"}, frozenset({"protocolExtensions"}))
        ies, extensions = (_read_container(spec, key, containers.get(key, [])) for key in _CONTAINERS)
    return Pdu(kind, code, criticality, ies, extensions).encode()


def _name(spec: Protocol, kind: PduKind, code: int) -> str:
    declaration = spec.declarations.get((kind, code))
    return declaration.name if declaration else spec.other_name(kind, code) or _UNNAMED


def _write_ie(form: JsonForm, ie: RawIe, member: str) -> dict[str, Any]:
    return {"id": ie.id, "criticality": ie.criticality.name.lower(), member: form.write_open_type(ie.id, ie.value)}


def _read_container(spec: Protocol, key: str, value: object) -> tuple[RawIe, ...]:
    form = JsonForm(spec.shapes.schema, spec.ie_types)
    with within(f".{key}"):
        trees = form.read(spec.shapes.schema[_CONTAINERS[key]], value) if expect(value, list) else []
    return tuple(
        RawIe(tree["id"], Criticality[tree["criticality"].upper()], tree.get("value", tree.get("extensionValue")))
        for tree in trees
    )
