"""Signatures of real authorities, and ones put together here from RSA and SHA-256 alone, with no XML library."""

import base64
import hashlib
import re
from datetime import UTC, datetime
from functools import cache

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from cbc.intake import Signers, UnsignedError, read_notices
from tests.intake.notices import CAP, as_ibag, cap, cmac, info, read, tags
from tests.service.rig import EPOCH, alert, cell_csv, empty_lab
from tests.support import shared

DSIG, C14N = "http://www.w3.org/2000/09/xmldsig#", "http://www.w3.org/2006/12/xml-c14n11"


@cache
def signer(name):
    key, subject = rsa.generate_private_key(65537, 2048), x509.Name.from_rfc4514_string(f"CN={name}")
    valid = (datetime(year, 1, 1, tzinfo=UTC) for year in (2030, 2031))
    certificate = x509.CertificateBuilder(subject, subject, key.public_key(), 1, *valid).sign(key, hashes.SHA256())
    return key, certificate.public_bytes(serialization.Encoding.PEM)


def signature(canonical, name="authority", uri=""):
    def method(tag, algorithm):
        return f'<{tag} Algorithm="{algorithm}"></{tag}>'

    key, pem = signer(name)
    transforms = method("Transform", f"{DSIG}enveloped-signature") + method("Transform", C14N)
    reference = tags(Transforms=transforms) + method("DigestMethod", "http://www.w3.org/2001/04/xmlenc#sha256")
    reference += tags(DigestValue=base64.b64encode(hashlib.sha256(canonical.encode()).digest()).decode())
    signed = (
        f'<SignedInfo xmlns="{DSIG}">{method("CanonicalizationMethod", C14N)}'
        f"{method('SignatureMethod', 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256')}"
        f'<Reference URI="{uri}">{reference}</Reference></SignedInfo>'
    )
    value = base64.b64encode(key.sign(signed.encode(), padding.PKCS1v15(), hashes.SHA256())).decode()
    own = tags(X509Data=tags(X509Certificate="".join(pem.decode().splitlines()[1:-1])))
    return f'<Signature xmlns="{DSIG}">{signed}{tags(SignatureValue=value, KeyInfo=own)}</Signature>'


def sign(document, name="authority", before="</alert>"):
    return document.replace(before, signature(document, name) + before)


def verified(document, now=EPOCH):
    signers = Signers([(name, signer(name)[1]) for name in ("another", "authority")])
    return read_notices(document.encode(), signers, now)


def test_a_signed_notice_reads_as_it_would_unsigned():
    ibag = as_ibag(cmac(version="1.0", Digital_Signature=""))
    assert verified(sign(cap())) == [read(cap())]
    assert verified(sign(ibag, before="</IBAG_Digital_Signature>")) == [read(ibag)]
    assert verified(f'<e:Body xmlns:e="urn:e">{sign(cap())}</e:Body>') == [read(cap())]
    assert verified(sign(f"<feed>{cap()}</feed>", before="</feed>")) == [read(cap())]
    assert verified(sign(cap()).replace("uphill", "up<!-- not -->hill")) == [read(cap())]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: cap(), "it has none"),
        (lambda: sign(cap(), "stranger"), "another key"),
        (lambda: sign(cap(status="Test")).replace("Test", "Actual", 1), "Digest mismatch"),
        (lambda: sign(cap()).replace("</alert>", info(language="fr") + "</alert>"), "Digest mismatch"),
        (lambda: cap().replace("</alert>", signature(cap(), uri="file:///nowhere") + "</alert>"), "no signature on it"),
        (lambda: cap().replace("</alert>", f'<Signature xmlns="{DSIG}"/></alert>'), "no signature on it"),
    ],
)
def test_what_no_signer_has_signed_is_refused(make, cause):
    [refusal] = verified(make())
    assert (type(refusal), cause in str(refusal)) == (UnsignedError, True), refusal


def test_only_the_signed_part_is_used():
    """A genuine alert, hidden in a forged one so that the signature's reference still finds it."""
    genuine = cap().replace(f'"{CAP}"', f'"{CAP}" Id="x"')
    forged = cap(info(description="Forged."), identifier="F", note=genuine)
    assert verified(forged.replace("</note>", "</note>" + signature(genuine, uri="#x"))) == [read(cap())]
    block = info().replace("<info>", f'<info xmlns="{CAP}" Id="x">')
    [partly] = verified(cap(block, signature(block, uri="#x")))
    assert "covers only a part" in str(partly)
    unsigned, signed = verified(f"<feed>{cap(identifier='F')}{sign(cap())}</feed>")
    assert (type(unsigned), signed) == (UnsignedError, read(cap()))
    assert "valid only from 2030-01-01 to 2031-01-01" in str(verified(sign(cap()), EPOCH + 366 * 86_400)[0])


@pytest.mark.parametrize(
    ("name", "which", "year", "outcome"),
    [
        ("us-ipaws-wea-michigan-cem", 0, 2020, "482277582702553"),
        ("ca-naad-thunderstorm-update", 0, 2026, "urn:oid:2.49.0.1.124.2486553930.2026"),  # the distributor's
        ("ca-naad-thunderstorm-update", 1, 2025, "urn:oid:2.49.0.1.124.2486553930.2026"),  # the issuer's
        ("us-ipaws-rmt-puerto-rico", 0, 2019, "Digest mismatch"),  # edited since it was signed
        ("ph-typhoon-test-signed", None, 2030, "RSA_SHA1 forbidden"),
    ],
)
def test_real_signatures(name, which, year, outcome):
    data = shared(f"data/cap/{name}.xml").read_bytes()
    carried = [
        base64.b64decode(text) for text in re.findall(rb"X509Certificate>([^<]{99,})<", data.replace(b"&#13;", b""))
    ]
    signers = Signers([(name, signer("authority")[1] if which is None else carried[which])])
    [result] = read_notices(data, signers, datetime(year, 4, 30, tzinfo=UTC).timestamp())
    assert outcome in (str(result) if isinstance(result, UnsignedError) else result.identifier)


async def test_a_sender_cannot_pass_by_the_demand(autojump_clock, tmp_path):
    (tmp_path / "signer.pem").write_bytes(signer("authority")[1])
    async with empty_lab(tmp_path) as lab:
        await lab.start_mme()
        await lab.start_cbc(cell_csv(12), signers=str(tmp_path / "signer.pem"))
        lab.api = lab.client((await lab.call("POST", "/tokens", {"name": "s", "role": "sender"}, 201))["token"])
        assert (await lab.call("POST", "/alerts", content=cap(), status=403))["code"] == "signature"
        await lab.call("POST", "/alerts", alert(), 403)
        await lab.call("POST", "/alerts?text=Forged", content=sign(cap()), status=403)
        assert lab.wires.sent == []
        sent = await lab.call("POST", "/alerts", content=sign(cap()), status=201)
        cancel = cap(identifier="C", msgType="Cancel", refers="A")
        await lab.call("POST", "/alerts", content=cancel, status=403)
        await lab.call("PUT", f"/alerts/{sent['id']}", alert(), 403)
        await lab.call("DELETE", f"/alerts/{sent['id']}", status=403)
        assert (await lab.get(sent))["state"] == "active"
        assert (await lab.call("POST", "/alerts", content=sign(cancel)))["state"] == "cancelled"
