"""signxml's verifier, with a fault of lxml corrected. Imported only where signatures are demanded."""

from datetime import UTC, datetime
from typing import Any

from cryptography.x509 import Certificate
from lxml import etree
from signxml.verifier import SignatureConfiguration, XMLVerifier

from ._xml import Element


class _Verifier(XMLVerifier):
    def _c14n(self, nodes: Any, *arguments: Any, **options: Any) -> Any:
        """Below an element that is not a root, lxml writes `xmlns=""` into inclusive canonical XML."""
        roots = [
            self._fromstring(etree.tostring(node, with_tail=False))  # type: ignore[no-untyped-call]
            for node in (nodes if isinstance(nodes, list) else [nodes])
        ]
        return super()._c14n(roots, *arguments, **options)


def verify(document: bytes, certificate: Certificate, now: float) -> Element:
    """What is signed. Raises `ValueError`."""
    expected = SignatureConfiguration(verification_time=datetime.fromtimestamp(now, UTC))
    if not certificate.not_valid_before_utc.timestamp() <= now <= certificate.not_valid_after_utc.timestamp():
        valid = f"{certificate.not_valid_before_utc:%Y-%m-%d} to {certificate.not_valid_after_utc:%Y-%m-%d}"
        raise ValueError(f"the certificate of {certificate.subject.rfc4514_string()[:60]} is valid only from {valid}")
    try:  # Canada's signatures miss their schema, with a space in an Id
        result = _Verifier().verify(document, x509_cert=certificate, expect_config=expected, validate_schema=False)
    except Exception as error:  # besides its own, signxml lets out those of lxml, cryptography and Python
        raise ValueError(str(error).strip(": ")[:200] or type(error).__name__) from None
    if isinstance(result, list) or result.signed_xml is None:
        raise ValueError("what it signs is not XML")
    return result.signed_xml
