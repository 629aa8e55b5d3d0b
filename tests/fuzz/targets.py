"""Each parser, how it may refuse, and what is done with what it accepts."""

import io
import json
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import trio

import sbcap
from cbc.api import _ecbe
from cbc.config import load_config, parse_address
from cbc.intake import AlertRequest, Changes, Notice, UnreadableError, parse_ids, read_notices, write_reply
from cbc.intake._area import named_keys
from cbc.links._repairs import read_tolerantly
from cbc.planning import SizeLimits, among_themselves, decide, plan_alert
from cbc.profiles import built_in_names, load_profile
from mme_stub import Handset, HandsetSettings, load_network
from sbcap import DecodeError, identities
from sbcap._validation import parse_json, read_toml, validate
from sbcap.cbs import Content, Coordinates, GeofenceTrigger, Index
from sbcap.cells import generate_cells
from sbcap.cells._boundaries import read_boundaries
from sbcap.namf import _bodies as namf
from sbcap.namf._http import Body
from sbcap.namf._mapping import to_indication
from sbcap.protocols import PROTOCOL_NAMES, cbs_air, cbsp, from_wire, judge, nr_rrc, rrc, sabp, to_wire
from sbcap.protocols._fields import Payload, fields_to_json
from sbcap.sctp import Endpoint
from sbcap.tcp import PduStream, TcpError, Url
from sbcap_lab import _decode, _encode
from sbcap_lab._console import CommandError
from sbcap_lab._describe import describe
from sbcap_lab.captures._summary import summarise
from sbcap_lab.captures._traffic import Traffic
from sbcap_lab.lint._linter import findings
from sbcap_lab.lint._pdu import encoding_faults
from sbcap_lab.lint._warning import request_faults
from tests.cells import files
from tests.fuzz import seeds
from tests.fuzz.target import Target
from tests.intake import notices
from tests.service.rig import EPOCH


def as_argument(data):
    """As Python hands over a word of the command line."""
    return data.decode(errors="surrogateescape")


@contextmanager
def as_file(data):
    with TemporaryDirectory() as directory:
        (path := Path(directory, "input")).write_bytes(data)
        yield path


def any_of(parsers, raises):
    """A parser that gives what each of these makes of the input, and refuses it if they all do."""

    def parse(data):
        parsed, refusal = [], None
        for parser in parsers:
            try:
                parsed.append((parser, parser(data)))
            except raises as error:
                refusal = error
        if not parsed:
            raise refusal
        return parsed

    return parse


# PDUs


def read_pdu(protocol, data):
    """All that a receiver, `decode` and `lint` do with a PDU, sound or not."""
    reading = sbcap.inspect(data, protocol)
    if reply := judge(reading).reply:
        assert sbcap.inspect(sbcap.encode(reply), protocol).problems == ()
    assert from_wire(to_wire(data, protocol), protocol) == data
    payload = Payload(reading.fields)
    list(describe(reading, payload, data))
    json.dumps(fields_to_json(reading, payload))
    list(encoding_faults(data, reading))
    list(request_faults(reading))
    if protocol == "sbcap":
        read_tolerantly(data)
    return reading


def encode_again(reading):
    if reading.message is not None:
        assert sbcap.inspect(sbcap.encode(reading.message), reading.protocol).fields == reading.fields


def run_command(command, data):
    with as_file(data) as path:
        return command(str(path))


class Trickle:
    """The receiving half of a connection, with so many octets at a time."""

    def __init__(self, data, size):
        self._file, self._size = io.BytesIO(data), size

    async def receive_some(self, _most):
        return self._file.read(self._size)


def cut_stream(size_of, data):
    async def cut(size):
        stream, pdus = PduStream(Trickle(data, size), size_of), []
        with suppress(TcpError):
            while len(pdus) < 100:
                pdus.append(await stream.receive())
        return pdus

    async def both_ways():
        return await cut(3), await cut(65536)

    trickled, whole = trio.run(both_ways)
    assert trickled == whole
    assert all(whole)
    assert data.startswith(b"".join(whole))
    return whole


# The air


def hear(octets, place):
    handset = Handset("phone", HandsetSettings(), at=(35.5, -97.5))
    handset.camp(*place)
    with suppress(DecodeError):
        handset.receive(octets, 0)
    handset.expire(300)


def read_sibs(module, place, data):
    hear(data, place)
    return module.decode(data)


def encode_sibs_again(module, blocks):
    assert not blocks or module.decode(module.encode(*blocks)) == blocks


def read_air_block(data):
    for cell in identities.Cgi, identities.Sai:
        hear(data, (cell.parse("001-01-1-1"), identities.Lai.parse("001-01-1")))
    return any_of([cbs_air.GsmPage.decode, cbs_air.Primary.decode, cbs_air.UmtsMessage.decode], DecodeError)(data)


def encode_blocks_again(parsed):
    for decode, block in parsed:
        assert decode(block.encode()) == block


def read_content(data):
    """The first octet is the coding scheme."""
    return Content(data[0] if data else 0, data[1:])


def code_text(data):
    """The first line is the language."""
    language, _, text = as_argument(data).partition("\n")
    return text, Content.from_text(text, language or None, utf16=True)


def read_text_again(coded):
    text, content = coded
    assert content.text == text


def encode_coordinates_again(area):
    with suppress(ValueError):  # it has no shape, or is too long for the IE
        assert Coordinates.decode(area.encode(within_limits=False)) == area


def encode_trigger_again(trigger):
    assert GeofenceTrigger.from_content(trigger.to_content()) == trigger


def write_index_again(index):
    assert Index.from_text(index.to_text()) == index


# Captures


def lint(data):
    return [json.dumps(finding._asdict()) for finding in findings(Traffic(io.BytesIO(data)))]


def summary(data):
    with as_file(b"") as page:
        summarise(Traffic(io.BytesIO(data)), "input", page)


def decode(name):
    return _decode.run([name], None, as_json=True, wire=False)


# Words

IDENTITIES = (
    *(identities.Plmn, identities.Tai, identities.Tai5gs, identities.Lai, identities.Ecgi, identities.NrCgi),
    *(identities.Cgi, identities.Sai, identities.GlobalEnbId, identities.GlobalGnbId, identities.GlobalNgEnbId),
)


def read_words(parsers, data):
    return any_of(parsers, ValueError)(as_argument(data))


def write_words_again(parsed):
    for parse, value in parsed:
        assert isinstance(value, list) or parse(str(value)) == value


def read_keys(which_list, text):
    """As an alert names a cell or an area of any radio."""
    return list(named_keys([text], which_list))


# Cell lists and alerts


def write_cells_again(report):
    if len(report.table):
        again = files.read(text := files.written(report.table), lat_lon="as-given")
        assert (again.usable, files.written(again.table)) == (True, text)


@cache
def planner():
    return partial(plan_alert, table=generate_cells(3), limits=SizeLimits())


def plan(read, profiles=None):
    """As `sbcap plan` and the gateway. The input picks one of the national profiles."""
    national = built_in_names()[len(repr(read)) % len(built_in_names())]
    sound = [item for item in read if isinstance(item, Notice)]
    for profile in profiles or map(load_profile, ("generic", national)):
        decisions = [decide(n, profile, Changes(), partial(planner(), now=n.sent), n.sent) for n in sound]
        json.dumps([decision.to_json() for decision in among_themselves(decisions, EPOCH)])
    for to in filter(None, (item.reply_to for item in read)):
        write_reply(to, "urn:test", 1, EPOCH, None, "")


def read_archived(data):
    if not isinstance(document := parse_json(data), dict):
        raise ValueError("it is no object")
    return read_notices(document)


def read_alert(data):
    return planner()(validate(AlertRequest, parse_json(data)), now=EPOCH)


def read_ecbe(data):
    message = validate(_ecbe._Message, parse_json(data))
    return _ecbe._alert(message, EPOCH), _ecbe._serial(message.smscb_message.serial_nr)


# Files of settings


def read_settings(load, data):
    """Not one that names a file elsewhere, or asks for a large network: that would be obeyed."""
    with as_file(data) as path:
        keys = read_toml(path)
        if "/" in f"{keys.get('cells')}{keys.get('extends')}" or (type(keys.get("enbs")) is int and keys["enbs"] > 50):
            return None
        return load(path)


def plan_under(profile):
    if profile:
        plan(read_notices(notices.cap().encode()) + read_notices(notices.cmac().encode()), [profile])


# Namf


def read_namf(data):
    """The first line is the Content-Type."""
    content_type, _, octets = data.partition(b"\n")
    readers = namf.Transfer.read, namf.TransferResult.read, namf.Subscription.read, namf.Subscription.read_id
    return any_of([*readers, namf.Notification.read], DecodeError)(Body(content_type.decode("latin-1"), octets))


def pass_on(parsed):
    for _, value in parsed:
        if isinstance(value, namf.Subscription):
            assert namf.Subscription.read(value.body()) == value
        for notification in value if isinstance(value, list) else ():
            try:
                indication = to_indication(notification)
            except ValueError:
                continue
            indication.encode()


TARGETS = {
    **{name: Target(partial(read_pdu, name), (), partial(seeds.pdus, name), encode_again) for name in PROTOCOL_NAMES},
    "wire": Target(partial(run_command, partial(_encode.run, protocol=None)), CommandError, seeds.wire, is_text=True),
    "cbsp-stream": Target(partial(cut_stream, cbsp.size_of), (), partial(seeds.streams, "cbsp")),
    "sabp-stream": Target(partial(cut_stream, sabp.size_of), (), partial(seeds.streams, "sabp")),
    **{
        name: Target(
            partial(read_sibs, module, [kind.parse("001-01-1") for kind in place]),
            DecodeError,
            partial(seeds.sibs, module),
            partial(encode_sibs_again, module),
        )
        for name, module, *place in (
            ("rrc", rrc, identities.Ecgi, identities.Tai),
            ("nr-rrc", nr_rrc, identities.NrCgi, identities.Tai5gs),
        )
    },
    "air-blocks": Target(read_air_block, DecodeError, seeds.air_blocks, encode_blocks_again),
    "pages": Target(read_content, DecodeError, seeds.contents, lambda content: (content.text, content.language)),
    "text": Target(code_text, ValueError, seeds.texts, read_text_again, is_text=True),
    "coordinates": Target(Coordinates.decode, DecodeError, seeds.coordinates, encode_coordinates_again),
    "trigger": Target(
        lambda data: GeofenceTrigger.from_content(read_content(data)), DecodeError, seeds.triggers, encode_trigger_again
    ),
    "index": Target(
        lambda data: Index.from_text(as_argument(data)), DecodeError, seeds.indexes, write_index_again, is_text=True
    ),
    "capture": Target(partial(run_command, decode), CommandError, seeds.captures),
    "lint": Target(lint, (), seeds.captures),
    "summary": Target(summary, (), seeds.captures),
    "hex": Target(partial(run_command, decode), CommandError, seeds.pasted_hex, is_text=True),
    "identities": Target(
        partial(
            read_words, [*(kind.parse for kind in IDENTITIES), partial(read_keys, 0), partial(read_keys, 1), parse_ids]
        ),
        ValueError,
        seeds.identities,
        write_words_again,
        is_text=True,
    ),
    "urls": Target(
        partial(read_words, [partial(Endpoint.parse, default_port=1), Url.parse, parse_address]),
        ValueError,
        seeds.urls,
        write_words_again,
        is_text=True,
    ),
    "cells-csv": Target(files.read, ValueError, seeds.cell_tables, write_cells_again, is_text=True),
    "cells-json": Target(files.read, ValueError, seeds.cell_features, write_cells_again, is_text=True),
    "cells-xlsx": Target(files.read, ValueError, seeds.workbooks, write_cells_again),
    "boundaries": Target(lambda data: read_boundaries(io.BytesIO(data)), ValueError, seeds.boundaries, is_text=True),
    "cap": Target(read_notices, UnreadableError, seeds.cap, plan, is_text=True),
    "cmac": Target(read_notices, UnreadableError, seeds.cmac, plan, is_text=True),
    "cap-json": Target(read_archived, ValueError, seeds.archived_cap, plan, is_text=True),
    "alert": Target(read_alert, ValueError, seeds.alerts, lambda planned: json.dumps(planned.to_json()), is_text=True),
    "ecbe": Target(read_ecbe, ValueError, seeds.ecbe, is_text=True),
    "config": Target(partial(read_settings, load_config), (ValueError, OSError), seeds.configurations, is_text=True),
    "profile": Target(
        partial(read_settings, lambda path: load_profile(path.name, path.parent)),
        ValueError,
        seeds.profiles,
        plan_under,
        is_text=True,
    ),
    "network": Target(partial(read_settings, load_network), (ValueError, OSError), seeds.networks, is_text=True),
    "namf": Target(read_namf, DecodeError, seeds.namf_bodies, pass_on, is_text=True),
}
