"""XML signatures, against certificates that the operator has chosen. A certificate in a message proves nothing."""

import copy
from collections.abc import Iterator, Sequence

from lxml import etree

from ._notice import UnsignedError
from ._xml import Element, name_of

_DSIG = "{http://www.w3.org/2000/09/xmldsig#}"
_PLACES = f"./{_DSIG}Signature", f"./*/{_DSIG}Signature"
"""CAP has it in the alert, and CMAC and IBAG one level down."""
_MAX_SIGNATURES, _MAX_TRANSFORMS = 4, 4


def signatures_of(element: Element) -> list[Element]:
    return [
        signature
        for place in _PLACES
        for signature in element.findall(place)
        if (parent := signature.getparent()) is element
        or (parent is not None and name_of(parent)[1].lower().endswith("digital_signature"))
    ]


class Signers:
    def __init__(self, files: Sequence[tuple[str, bytes]]) -> None:
        """From the names and contents of PEM or DER files. Raises `ValueError`."""
        try:
            import signxml  # noqa: F401
            from cryptography import x509
        except ImportError:
            raise ValueError("verifying signatures needs `pip install 'sbcap[signatures]'`") from None
        self._certificates: list[x509.Certificate] = []
        for name, data in files:
            try:
                is_der = data.startswith(b"\x30\x82")
                self._certificates += (
                    [x509.load_der_x509_certificate(data)] if is_der else x509.load_pem_x509_certificates(data)
                )
            except ValueError:
                raise ValueError(f"{name} is no certificate in PEM or DER") from None

    def signed_part(self, element: Element, now: float) -> Element:
        """What a signer has signed, read afresh from the very octets that were verified. Raises `UnsignedError`."""
        from ._verifier import verify

        if not 1 <= len(signatures := signatures_of(element)) <= _MAX_SIGNATURES:
            has = f"more than {_MAX_SIGNATURES}" if signatures else "none"
            raise UnsignedError(f"this CBC demands a signature, and it has {has}")
        failures = []
        for document in _as_each_was_signed(element, len(signatures)):
            for certificate in self._certificates:
                try:
                    return verify(document, certificate, now)
                except ValueError as error:
                    failures.append(str(error))
        # A wrong key is the dull failure, which every other signer's certificate gives.
        telling = [text for text in failures if not text.startswith("Signature verification failed")]
        why = telling[0] if telling else "it was made with another key, or altered"
        raise UnsignedError(f"no signature on it is a valid one of a configured signer: {why}")


def _as_each_was_signed(element: Element, signatures: int) -> Iterator[bytes]:
    """For each signature, the document without the others: the issuer and the distributor each sign the alert alone."""
    for kept in range(signatures):
        document = copy.deepcopy(element)
        for index, signature in enumerate(signatures_of(document)):
            if index != kept:
                signature.clear(keep_tail=True)
                signature.tag = "removed-signature"
            elif len(signature.findall(f".//{_DSIG}Transform")) > _MAX_TRANSFORMS:
                raise UnsignedError(f"its signature has more than {_MAX_TRANSFORMS} transforms")
        etree.strip_elements(document, "removed-signature", with_tail=False)
        yield etree.tostring(document, with_tail=False)
