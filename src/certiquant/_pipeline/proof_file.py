"""A proof as an .npz file. docs/theory/proof-format.md has the layout, which is versioned."""

import io
import json

import numpy as np

from certiquant._base.proof_arrays import ProofArrays
from certiquant._result.fields import CertificateFields

_FORMAT = 1
# The checker works these out again. All the other fields are repeated in the proof.
_RECOMPUTED = {
    "epsilon", "method", "bounds", "sizes", "support_points", "weights", "counts", "intervals",
    "radii",
}  # fmt: skip


def proof_file(certificate: CertificateFields, arrays: ProofArrays) -> bytes:
    issued = json.dumps(certificate.model_dump(mode="json", exclude=_RECOMPUTED)).encode()
    file = io.BytesIO()
    np.savez(file, allow_pickle=False, format=_FORMAT, issued=np.frombuffer(issued, "u1"), **arrays)
    return file.getvalue()
