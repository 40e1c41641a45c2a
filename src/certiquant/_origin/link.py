"""A certificate's link to where it came from: its samples here, or its job on a service.

The link and the proof sit in slots. Pydantic leaves those out of equality, JSON, pickles and
copies.
"""

from certiquant._result.fields import CertificateFields

SLOT, PROOF_SLOT = "_origin", "_proof"


def remember(certificate: CertificateFields, origin: object) -> None:
    object.__setattr__(certificate, SLOT, origin)


def origin_of(certificate: CertificateFields) -> object:
    return getattr(certificate, SLOT, None)


def keep_proof(certificate: CertificateFields, proof: bytes) -> None:
    object.__setattr__(certificate, PROOF_SLOT, proof)


def proof_of(certificate: CertificateFields) -> bytes | None:
    return getattr(certificate, PROOF_SLOT, None)
