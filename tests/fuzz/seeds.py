"""Sound inputs to start from: the project's own vectors, captures and examples."""

import gzip
import json
import random
import re
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from sbcap.cbs import Circle, Content, Coordinates, GeofenceTrigger, Index, Polygon, Service, Subindex
from sbcap.identities import GlobalGnbId, GlobalNgEnbId, Tai5gsList
from sbcap.namf import _bodies as namf
from sbcap.per import Pdu, RawIe
from sbcap.protocols import cbs_air, nr_rrc, rrc, to_wire
from sbcap.protocols._codec import ASN1_PROTOCOLS
from tests.captures import frames as f
from tests.captures.test_pasted_hex import FORMS
from tests.cells import files
from tests.cells.test_fuzz import RICH
from tests.codec import test_cbsp
from tests.codec.test_short_cuts import random_tree
from tests.intake import notices as n
from tests.planning.test_geocodes import TOPOLOGY, collection
from tests.support import ROOT, capture_of, recorded, vector

_LONGEST_PDU = 600
_REQUEST = "wrw-req-every-eps-ie"
_TEXT, _WIDE = Content.from_text("Go uphill. " * 10, "en"), Content.from_text("Бегите", "ru")
_SHAPES = Coordinates([Polygon([(35, -98), (36, -98), (36, -97)]), Circle((10, 10), 1000)], 30).encode()
_INDEX = Index([Service(20, "News"), Subindex("a", "Weather"), Service(21, "Wind", "a", child=True)])
_TRIGGER = GeofenceTrigger([(4371, 0x4000), (4373, 0x4010)]).to_content()


def _encoded(*texts):
    return [text.encode() for text in texts]


def _as_json(*values):
    return _encoded(*map(json.dumps, values))


def _files(*patterns):
    return [path.read_bytes() for pattern in patterns for path in sorted(ROOT.glob(pattern))]


@cache
def pdus(protocol):
    """Of each message, some with values drawn from its ASN.1."""
    if protocol == "cbsp":
        return [message.encode() for message in test_cbsp.EVERY]
    spec, rng, found = ASN1_PROTOCOLS[protocol], random.Random(1), []
    for declaration in spec.declarations.values():
        for _ in range(6):
            containers = [], []
            for row in (row for row in declaration.rows if row.mandatory or rng.random() < 0.4):
                octets = spec.shapes.schema.encode(row.ie.type_name, random_tree(row.shape.node, rng, 0.02))
                if row.mandatory or len(octets) < _LONGEST_PDU // 3:
                    containers[row.ie.extension].append(RawIe(row.ie.id, row.ie.criticality, octets))
            procedure = declaration.procedure
            found.append(Pdu(declaration.kind, procedure.code, procedure.criticality, *map(tuple, containers)).encode())
    found += map(vector, recorded("sbcap-vectors")) if protocol == "sbcap" else ()
    return [data for data in found if len(data) < _LONGEST_PDU]


def wire():
    return _as_json(*(to_wire(data, name) for name in ASN1_PROTOCOLS for data in pdus(name)[::5]))


def streams(protocol):
    return [b"".join(pdus(protocol)[at : at + 3]) for at in range(0, 12, 3)]


def sibs(module):
    primary, secondary, other = (
        (rrc.Sib10, rrc.Sib11, rrc.Sib12) if module is rrc else (nr_rrc.Sib6, nr_rrc.Sib7, nr_rrc.Sib8)
    )
    blocks = [
        primary(message_id=4352, serial=0x3000, warning_type=b"\x01\x80"),
        *rrc.segment(secondary, 4352, 0x3000, _TEXT.dcs, _TEXT.octets),
        *rrc.segment(other, 4371, 0x4000, _WIDE.dcs, _WIDE.octets, _SHAPES),
        *rrc.segment(other, 4400, 0x4000, _TRIGGER.dcs, _TRIGGER.octets),
    ]
    return [module.encode(block) for block in blocks]


def air_blocks():
    primary = cbs_air.Primary(message_id=4352, serial=0x3000, warning_type=b"\x01\x80")
    whole = cbs_air.UmtsMessage(message_id=4371, serial=0x4000, dcs=_TEXT.dcs, content=_TEXT.octets)
    return [block.encode() for block in (primary, whole, *cbs_air.paginate(4371, 0x4000, _WIDE.dcs, _WIDE.octets))]


def contents():
    return [bytes([content.dcs]) + content.octets for content in (_TEXT, _WIDE, Content.from_text("{€}", "cy"))]


def coordinates():
    return [_SHAPES]


def triggers():
    return [bytes([_TRIGGER.dcs]) + _TRIGGER.octets]


def indexes():
    return _encoded(_INDEX.to_text())


def texts():
    return _encoded("en\nGo uphill {now}.", "ru\nБегите", "\n“Quoted” — café…")


def captures():
    request = vector(_REQUEST)
    packet = f.sctp(f.chunk(request, 1))
    interleaved = f.sctp(f.i_data(request[:40], 1, 2, 7, 24), f.i_data(request[40:], 2, 1, 7, 1))
    return [
        *(data for data in _files("pcaps/*.pcap") if len(data) < 8000),
        f.pcap(f.ipv4(f.sctp(piece)) for piece in f.pieces(request, 1, 100)),
        f.pcap([*f.ipv4_fragments(packet), *f.ipv6_fragments(packet)], order=">"),
        f.pcapng([(1, f.ethernet(f.ipv6(f.udp(packet), 17), [0x8100])), (101, f.ipv4(interleaved))]),
        gzip.compress(f.pcap([f.ipv4(packet)]), mtime=0),
        *(_tcp_capture(protocol) for protocol in ("cbsp", "sabp")),
    ]


def _tcp_capture(protocol):
    with TemporaryDirectory() as directory:
        return capture_of(Path(directory, "tcp.pcap"), pdus(protocol)[::3], protocol).read_bytes()


def pasted_hex():
    short = vector("wrw-resp-unknown-tais")
    packet = f.ethernet(f.ipv4(f.sctp(f.chunk(short, 1))))
    return _encoded(f"name sbcap {short.hex()} # note\n", packet.hex(), *(form(short) for form in FORMS.values()))


def identities():
    return _encoded(
        "001-01", "001-01-1", "310-999-0x101", "001-01-1-11", "nr:001-01-4097", "001-01-5/home", "4370-4382,amber"
    )


def urls():
    return _encoded(
        "sctp://192.0.2.1,[2001:db8::1]:29168?from=192.0.2.7",
        "sctp+udp://mme.example.org?udp=9899",
        "cbsp://[::1]:48049",
        "https://amf.example.org/prefix",
        "[::1]:8080",
    )


def cell_tables():
    rich = files.as_csv([RICH, RICH.values(), (RICH | {"cell": 2, "radio": "NR", "coverage": ""}).values()])
    open_cell_id = "GSM,262,1,5,257,-1,7.1,50.7,1000,3,1,14,15,0\n" * 2
    tables = _encoded(rich, files.as_csv(), files.as_csv(separator=";", mark=","), open_cell_id)
    return [*tables, files.as_csv().encode("utf-16"), gzip.compress(tables[1], mtime=0)]


def cell_features():
    outlined = {"type": "Feature", "geometry": files.TRIANGLE, "properties": RICH | {"coverage": None}}
    return [*_encoded(files.as_geojson(), files.as_geojson([outlined])), *_as_json([RICH])]


def workbooks():
    return [files.as_xlsx()]


def boundaries():
    return _as_json(TOPOLOGY, collection({"id": "FR821"}, {"properties": {"GEOID": 1001}}))


def cap():
    more = n.pair("eventCode", "SAME", "FFW") + n.pair("parameter", "CMAMtext", "Go.")
    area = "<circle>35.35,-97.5 2</circle>" + n.pair("geocode", "SAME", "040109")
    update = n.cap(n.info(more, area, effective=n.at(5), headline="Flood"), msgType="Update", refers="B")
    return [*_files("examples/*.cap.xml"), *_encoded(update, f"<feed>{n.cap()}{n.cap(identifier='B')}</feed>")]


def cmac():
    first = n.cmac(version="1.0", area="<CMAC_circle>35.35,-97.5 2</CMAC_circle>")
    cancel = n.cmac(2, "Cancel", referenced_message_number="00000001")
    return _encoded(n.cmac(), first, n.as_ibag(first), cancel, n.cmac(kind="Link Test"))


def archived_cap():
    info = {"event": "Flood", "urgency": "Immediate", "severity": "Extreme", "certainty": "Observed"}
    info |= {"expires": n.at(3600), "description": "Go.", "eventCode": [{"name": "SAME", "value": "FFW"}]}
    alert = {"identifier": "A", "sender": "a", "sent": n.at(0), "status": "Actual", "msgType": "Alert"}
    alert |= {"scope": "Public", "info": [info | {"area": [{"polygon": files.TRIANGLE}]}]}
    return _as_json(alert, {"IpawsArchivedAlerts": [alert]})


def alerts():
    named = {"cells": ["001-01-257", "gsm:001-01-1-11"], "tais": ["001-01-1"], "emergency_areas": [1, "0x2"]}
    text = [{"text": "Go.", "language": "en", "dcs": 1, "short_text": "Go", "message_id": 4371}]
    shapes = {
        "geometry": {"type": "Polygon", "coordinates": [[[-97.6, 35.3], [-97.4, 35.3], [-97.5, 35.4], [-97.6, 35.3]]]}
    }
    return [
        *_files("examples/alert.json"),
        *_as_json(
            {"message_id": "amber", "texts": text, "area": named, "starts": n.at(5), "expires": n.at(60)},
            {"message_id": 4371, "texts": text, "area": shapes, "geofence": True, "trigger_seconds": 10},
            {"message_id": 4352, "etws": {"type": "test", "popup": False}, "area": {"whole_network": True}},
            {"message_id": 50, "content": {"dcs": 68, "pages": ["00ff"]}, "area": named, "scope": "cell"},
        ),
    ]


def ecbe():
    return _as_json(*(entry["body"] for entry in recorded("osmo-cbc-rest-to-pdu").values() if entry.get("body")))


def _uncommented(example):
    """The examples show most keys as comments."""
    return re.sub(rb"(?m)^# ?(?=\[|\w+ = )", b"", example)


def configurations():
    [example] = _files("examples/cbc.toml")
    peers = (
        '[[bsc]]\nurl = "cbsp://127.0.0.1"\n[[amf]]\nurl = "http://127.0.0.1:7777"\n[ecbe]\nallow = ["10.0.0.0/8"]\n'
    )
    return [example, _uncommented(example), peers.encode()]


def profiles():
    return _files("examples/profile.toml", "cbc/profiles/*.toml")


def networks():
    [example] = _files("examples/network.toml")
    return [example, _uncommented(example)]


def namf_bodies():
    nodes = GlobalGnbId.parse("001-01-1"), GlobalNgEnbId.parse("001-01-2")
    about, tais = {"message_id": 4371, "serial": 1}, Tai5gsList(["001-01-1"])
    transfer = namf.Transfer(**about, pdu=pdus("ngap")[0], tais=tais, nodes=nodes, nr=True, omc_id="a", nf_id="b")
    subscription = namf.Subscription(namf.InfoClass.AREAS, "http://127.0.0.1/news", "b", nodes, "c")
    news = (namf.Notification(**about, pdu=pdu, node=nodes[0], empty_nodes=nodes) for pdu in pdus("ngap")[::4])
    bodies = [transfer.body(), namf.TransferResult(tais, True).body(transfer), subscription.body()]
    bodies += [subscription.created("1"), *(each.body("1", subscription) for each in news)]
    return [body.content_type.encode() + b"\n" + body.data for body in bodies]
