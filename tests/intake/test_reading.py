"""The readers: what they forgive, what they refuse, and that nothing crashes them."""

import contextlib
import copy
import json
import os
import random
import re

import pytest
from lxml import etree

from cbc.intake import UnreadableError, is_archived_cap, read_notices
from tests.intake.notices import CAP, SQUARE, as_ibag, at, cap, cmac, ids, info, pair, plan, plans, read, tags, texts
from tests.service.rig import EPOCH
from tests.support import ROOT, shared

PLAIN = cap(info(description="Váyase ya."))


@pytest.mark.parametrize(
    "document",
    [
        PLAIN.encode("utf-8-sig"),
        f'<?xml version="1.0" encoding="UTF-8"?>{PLAIN}'.encode("utf-16"),
        f'<?xml version="1.0" encoding="UTF-16"?>{PLAIN}'.encode(),
        f"\r\n <?xml version='1.0' encoding='ISO-8859-1'?>{PLAIN}".encode("latin-1"),
        f'<?xml version="1.0" encoding="ISO-8859-1"?>{PLAIN}'.encode(),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("cap:1.2", "cap:1.1"),
        PLAIN.replace(f' xmlns="{CAP}"', ""),
        re.sub("<(/?)", r"<\1c:", PLAIN).replace("xmlns=", "xmlns:c="),
        PLAIN.replace("Actual", "\n actual ").replace("msgType", "msgtype"),
        PLAIN.replace("Váyase ya.", "Váyase<!-- not this --> <?nor this?><![CDATA[ya]]>."),
        PLAIN.replace("<info>", "<references/><info><headline/>").replace("<area>", "<area><circle> </circle>"),
        PLAIN.replace(" 35.34,-97.51<", "<").replace("35.36,-97.49", "35.36, -\n  97.49"),
        PLAIN.replace(at(0), "2030-03-17T11:46:40.0-6:00"),
        f'<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>{PLAIN}</s:Body></s:Envelope>',
        PLAIN.replace("</info>", f"<resource>{cap(identifier='attached')}</resource></info>"),
    ],
)
def test_harmless_differences_change_nothing(document):
    assert read(document) == read(PLAIN)
    assert (read(document).sent, texts(plan(document))) == (EPOCH, ["Váyase ya."])


@pytest.mark.parametrize("glue", ["", "\n", '\n<?xml version="1.0"?>\n'])
def test_documents_in_a_row_are_each_read_and_a_bad_one_spoils_none(glue):
    first, bad, last = read_notices(glue.join([cap(), cap(sent="today"), cmac()]).encode())
    assert (first.identifier, str(bad)[:5], last.identifier) == ("A", "sent:", "00000001")


def area(inside):
    return cap(info(area=inside + pair("geocode", "SAME", "040000")))


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (cap(status=None), "status is missing"),
        (cap(scope=None), "scope is missing"),
        (cap(status="Real"), "status: 'Real' is none of Actual"),
        (cap().replace("<scope>", "<status>Test</status><scope>"), "given twice, as 'Actual' and 'Test'"),
        (cap(info(expires="2030-03-17T12:00:00")), "expires: .* no time with its offset"),
        (cap(info(expires="2030-02-30T12:00:00Z")), "expires: "),
        (cap(pair("parameter", "BLOCKCHANNEL", "CMAS"), info()), "parameter does not belong in alert"),
        (cap(info(f'<expires xmlns="urn:other">{at(1)}</expires>', expires=None)), "wrong namespace"),
        (cap(info("<parameter>BLOCKCHANNEL=CMAS</parameter>")), "needs a valueName"),
        (cap(info(pair("paramter", "BLOCKCHANNEL", "CMAS"))), "paramter in info is not known"),
        (cmac(kind="RMT").replace("Alert_Area", "Areas"), "CMAC_Areas in CMAC_alert_info is not known"),
        (cap(msgType="Cancel"), "references is missing"),
        (cap().replace("cap:1.2", "cap:1.0"), "not that of CAP 1.1 or 1.2"),
        # None of these may fall back on the state that the geocode names.
        (area("<polygon>35,-97 36,-97</polygon>"), "needs at least 3"),
        (area("<polygon>-97,35 -97,36 -98,36</polygon>"), "the latitude comes first"),
        (area("<polygon>35,1,-97,1 36,1,-97,1 36,1,-98,1</polygon>"), "with decimal points"),
        (area("<polygon>nan,1 2,inf 3,3</polygon>"), "is not LATITUDE"),
        (area("<circle>35,-97</circle>"), "KILOMETRES"),
        (area(f"<poligon>{SQUARE}</poligon>"), "poligon does not belong in area"),
        (area(f"<areaDesc><polygon>{SQUARE}</polygon></areaDesc>"), "areaDesc: it holds an element that belongs"),
        (
            PLAIN.replace("</info>", f'<x:w xmlns:x="urn:x">{pair("parameter", "BLOCKCHANNEL", "CMAS")}</x:w></info>'),
            "w in info is not known, and holds",
        ),
        (cmac(protocol_version="3.0"), "not supported, only 1.0 and 2.0"),
        (cmac(message_number="xyz"), "not 8 hexadecimal digits"),
        (cmac(kind="Cancel"), "CMAC_referenced_message_number is missing"),
        (cmac(alert_info=None), "CMAC_alert_info is missing"),
        (as_ibag(cmac(version="1.0"), None), "IBAG_channel_category is missing"),
        (as_ibag(cmac(version="1.0", area="<CMAC_utm_zone>30</CMAC_utm_zone>")), "UTM is not supported"),
        (PLAIN.encode("cp1252"), "line 1 is not valid Unicode; save the file as UTF-8"),
        (b'<?xml version="1.0" encoding="punycode"?><a>\xe9</a>', "encoding punycode is not known"),
        ("<html><p>Not found</p></html>", "root is html, holds no CAP"),
        ("\n\n" + PLAIN[:-3], "not well-formed XML: .*line 3"),
    ],
    ids=lambda value: value[-24:] if len(value) < 70 else "",
)
def test_what_could_be_misread_is_refused_by_name(document, cause):
    with pytest.raises(UnreadableError, match=cause):
        read(document)


LAUGHS = "<!ENTITY a0 'ha'>" + "".join(f"<!ENTITY a{n + 1} '{f'&a{n};' * 10}'>" for n in range(12))
TRICKS = {
    "laughs": (lambda _: f"<!DOCTYPE alert [{LAUGHS}]>" + cap(identifier="&a12;"), "DOCTYPE"),
    "file": (lambda file: f'<!DOCTYPE alert [<!ENTITY x SYSTEM "{file}">]>' + cap(identifier="&x;"), "DOCTYPE"),
    "dtd": (lambda file: f'<?xml version="1.0"?><!-- - --><?a ?>\n<!DOCTYPE alert SYSTEM "{file}">{cap()}', "DOCTYPE"),
    "second": (lambda _: f"{cap()}<!DOCTYPE alert [{LAUGHS}]>{cap(identifier='&a12;')}", "not well-formed"),
    "undeclared": (lambda _: cap(identifier="&x;"), "not well-formed"),
    "deep": (lambda _: "<a>" * 64 + cap() + "</a>" * 64, "nested more than 64"),
    "deeper": (lambda _: "<a>" * 100_000 + "</a>" * 100_000, "nested more than 64"),
    "large": (lambda _: cap(info(description="x" * 2**23)), "more than 8,388,608 octets"),
    "wide": (lambda _: f"<a>{'<b/>' * 400_000}</a>", "400,000 tags"),
    "namespaces": (lambda _: "<a " + " ".join(f"xmlns:n{n}='u'" for n in range(20_001)) + "/>", "20,000 namespaces"),
    "many": (lambda _: f"<a>{'<alert/>' * 501}</a>", "more than 500 messages"),
    "points": (lambda _: area(f"<polygon>{'1,2 ' * 20_001}</polygon>"), "more than 20,000 points"),
    "holes": (
        lambda _: area(
            f"<polygon>{SQUARE}</polygon>"
            + "".join(f"<polygon>0,0 9,0 9,{n}</polygon>" for n in range(1, 30))
            + pair("geocode", "EXCLUDE_POLYGON", "5,1 " * 1000)
        ),
        "an area has more than 20,000 points",
    ),
    "references": (lambda _: cap(msgType="Cancel", refers="x " * 1100), "more than 1,000"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("trick", TRICKS)
def test_tricks_are_refused(tmp_path, trick, encoding):
    (secret := tmp_path / "secret").write_text("the secret")
    make, cause = TRICKS[trick]
    with pytest.raises(UnreadableError, match=cause) as caught:
        read(make(secret.as_uri()).encode(encoding))
    assert "the secret" not in str(caught.value)


def test_a_doctype_within_a_text_is_text():
    assert texts(plan(cap(info(description="<![CDATA[<!DOCTYPE html>]]>")))) == ["<!DOCTYPE html>"]


def test_a_cancel_is_read_whatever_is_wrong_with_its_info():
    broken = info(area="<polygon>nonsense</polygon>", expires="never")
    assert plan(cap(broken, msgType="Cancel", refers="B", scope=None))["action"] == "cancel"


@pytest.mark.parametrize("references", ["a@example.org,B 1,2030-01-01T00:00:00Z", "\n a@example.org, B 1, ?"])
def test_references_with_spaces(references):
    assert read(cap(msgType="Cancel", references=references)).references == (read(cap(identifier="B 1")).names,)


@pytest.mark.parametrize("glue", [" ", ",", "; "])
@pytest.mark.parametrize(("sender", "identifier"), [("urn:agency:01", "A"), ("a", "tor-1200Z"), ("a", at(0))])
def test_a_sender_or_identifier_may_end_as_a_time_does(sender, identifier, glue):
    triples = glue.join(f"{sender},{name},{at(0)}" for name in (identifier, "B"))
    cancel = read(cap(identifier="C", sender=sender, msgType="Cancel", references=triples))
    assert cancel.references == tuple(read(cap(sender=sender, identifier=name)).names for name in (identifier, "B"))


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_an_envelope_that_says_test_makes_it_one(version):
    def wrapped(status):
        kind = tags(StatusKindDefault=tags(ValueListURI="urn:example", Value=status))
        said = tags(distributionStatus=status) if version == "1.0" else tags(DistributionStatus=kind)
        namespace = f"urn:oasis:names:tc:emergency:EDXL:DE:{version}"
        return plan(f'<EDXLDistribution xmlns="{namespace}">{said}{tags(contentObject=cap())}</EDXLDistribution>')

    assert [wrapped(status)["action"] for status in ("Actual", "Test", "Exercise")] == ["broadcast", "none", "none"]


def test_a_page_of_the_archive_is_read_as_its_records():
    record = {"sender": "a", "sent": at(0), "status": "Actual", "msgType": "Cancel", "references": "B"}
    page = {"metadata": {"count": 2}, "IpawsArchivedAlerts": [record | {"identifier": name} for name in "CD"]}
    assert is_archived_cap(page)
    assert [notice.identifier for notice in read_notices(page)] == ["C", "D"]
    with pytest.raises(UnreadableError, match=r"note has the control character U\+001B"):
        read_notices(record | {"identifier": "C", "note": "\x1b[1m"})


def test_cmac_1_and_its_geocodes():
    fips = tags("CMAC_", cmas_geocode="48151")
    assert (ids(planned := plan(cmac(version="1.0"), "us-wea")), texts(planned)) == ([4376], ["Go."])
    assert read(cmac(area=fips + tags("CMAC_", gnis="1"))).infos[0].zone.geocodes == ("GNIS=1", "SAME=048151")
    assert read(cmac(area=fips + pair("CMAC_cap_geocode", "SAME", "148151"))).infos[0].zone.geocodes == ("SAME=148151",)


def test_the_cells_of_ibag_are_numbered_within_their_enb_or_in_full():
    def cells(*numbers):
        listed = tags("CMAC_", enb_identifier=2, mobile_country_code="001", mobile_network_code=1)
        listed += "".join(tags("CMAC_", cell_identifier=number) for number in numbers)
        return read(as_ibag(cmac(version="1.0", area=tags("CMAC_", lte_cell_list=listed)))).infos[0].zone.cells

    assert cells(1, 514) == ("001-01-513", "001-01-514")
    with pytest.raises(UnreadableError, match="no cell of eNB 2"):
        cells(257)


FUZZ_ROUNDS = int(os.environ.get("SBCAP_FUZZ_ROUNDS", "1500"))
ODD = ["", " ", "0", "-1", "1e999", "9" * 5000, "NaN", "0,0 0,0 0,0", "90,180 -90,-180 0,0", "89.9,0 20000", "1,1 0"]
ODD += ["9999-12-31T23:59:59-99:99", "1971-01-01T00:00:00Z", "8999-01-01T00:00:00Z", "٣", "😀", "\r", ",,,", "a,b,c,d"]
ODD += ["Update", "Cancel", "RMT", "System", "Past", "xx-" * 20, "=", "4400", "[", "1,179 2,-179 3,179 1,-179"]


def mutated_tree(root, rng):
    root = copy.deepcopy(root)
    for _ in range(rng.randint(1, 3)):
        one, other = (rng.choice(list(root.iter("*"))[1:] or [etree.SubElement(root, "a")]) for _ in "ab")
        match rng.randrange(7):
            case 0:
                one.getparent().remove(one)
            case 1:
                one.addnext(copy.deepcopy(other))
            case 2:
                one.tag = other.tag
            case 3:
                one.text = other.text
            case _:
                one.text = rng.choice(ODD)
    return etree.tostring(root)


def mutated_octets(data, rng):
    at = rng.randrange(len(data))
    return data[:at] + rng.choice([rng.randbytes(2), b"<", b"&", b"\0", b"", data[:at]]) + data[at + rng.randrange(9) :]


def mutated_json(value, rng):
    if rng.random() < 0.01:
        return rng.choice([None, [], {}, [[]], 1e308, True, "\0", "\ud800", {"a b": 1}, rng.choice(ODD)])
    if isinstance(value, dict):
        return {name: mutated_json(member, rng) for name, member in value.items()}
    return [mutated_json(item, rng) for item in value] if isinstance(value, list) else value


def test_fuzzing_ends_in_a_decision_or_a_refusal():
    rng, outcomes = random.Random(6), set()
    circle = info(area="<circle>35,-97 5</circle>" + pair("geocode", "EXCLUDE_POLYGON", SQUARE))
    seeds = [(ROOT / "examples/alert.cap.xml").read_bytes(), cap(circle, info(), msgType="Update", refers="B").encode()]
    seeds += [shared(f"data/cmac/{n}.xml").read_bytes() for n in ("cmac2-flash-flood-en-es", "ibag-alert.constructed")]
    seeds += [shared("data/cmac/ibag-cancel.constructed.xml").read_bytes()]
    trees = [etree.fromstring(data) for data in seeds]
    archived = json.loads(shared("data/cap/us-nws-wea-tornado-en-es.openfema.json").read_bytes())
    for turn in range(FUZZ_ROUNDS):
        if turn % 10 == 0:
            document = mutated_json(archived, rng) or archived
            document = document if isinstance(document, dict) else archived
        else:
            document = mutated_octets(rng.choice(seeds), rng) if turn % 3 == 0 else mutated_tree(rng.choice(trees), rng)
        with contextlib.suppress(UnreadableError):
            planned = plans(document, rng.choice(["generic", "us-wea", "jp-etws", "ca-wpas", "kr-kpas", "lt-alert"]))
            outcomes |= {one["action"] for one in json.loads(json.dumps(planned, allow_nan=False))}
    assert outcomes == {"broadcast", "update", "cancel", "none"}
