"""A certificate's link to where it came from: its samples here, or its job on a service.

The link sits in a slot, which pydantic leaves out of equality, JSON, pickles and copies.
"""

from certiquant._result.fields import CertificateFields

SLOT = "_origin"


def remember(certificate: CertificateFields, origin: object) -> None:
    object.__setattr__(certificate, SLOT, origin)


def origin_of(certificate: CertificateFields) -> object:
    return getattr(certificate, SLOT, None)
