"""`verify`: from a result, its rows and its proof to a verdict."""

import io
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Unpack

from certiquant._base.labels import listed
from certiquant._base.result_model import Notice
from certiquant._certificate import Certificate
from certiquant._checker.certificate import check_certificate
from certiquant._checker.findings import Findings
from certiquant._checker.proof import FORMAT, Section
from certiquant._checker.space import Unproved
from certiquant._options.keywords import ReadKeywords, lists_options
from certiquant._origin.rows import given_tables
from certiquant._result.consistency import contradictions
from certiquant._verification.verdict import Verdict
from certiquant.errors import DataError, OptionError

PathLike = str | os.PathLike[str]
Progress = Callable[[str, float], None]

_BEYOND_A_CERTIFICATE = (
    "that the rows are independent draws from one distribution, that a declared domain holds "
    "every possible row, that no other seeds were tried, or that the points, bets and options were "
    "chosen without the certifying rows. Warnings, yardsticks and other sizes are not checked."
)


@lists_options
def verify(
    certificate: Certificate | PathLike,
    samples: Any,
    *,
    proof: PathLike | bytes | None = None,
    training_samples: Any = None,
    progress: Progress | None = None,
    **options: Unpack[ReadKeywords],
) -> Verdict:
    """Check that a certificate follows from its rows, without the code that made it.

    A small checker repeats the published argument with NumPy and SciPy. The proof only gives it
    hints, so a wrong proof cannot confirm a radius that does not follow.

    Args:
        certificate: A certificate, or the path of its JSON.
        samples: The rows that were certified, in any form that `certify` takes.
        proof: The file from `Certificate.save_proof`, or its bytes. Without one, all but the
            radius is checked.
        training_samples: The separate training rows, if there were any.
        progress: Called with the name of the stage and the fraction done.
        **options: How to read ``samples``. By default, as the certificate records.

    Raises:
        DataError: A file cannot be read as a certificate, as rows or as a proof. Whatever is
            readable but wrong gives a verdict with ``failures``.

    >>> proved = certiquant.certify(samples, size=8, proof=True)
    >>> proved.save_proof("proof.npz")
    >>> certiquant.verify(proved, samples, proof="proof.npz").confirmed
    True
    >>> certiquant.verify(proved, samples[::-1], proof="proof.npz").failures
    ["The samples do not match the certificate's 'input_sha256': their values or their order..."]
    """
    report = progress or (lambda stage, fraction: None)
    if isinstance(certificate, str | os.PathLike):
        certificate = Certificate._read(certificate)
    if not isinstance(certificate, Certificate):
        raise OptionError("Give a certificate, or the path of its JSON.", field="certificate")
    with _opened(proof) as section:
        found = _certificate(certificate, samples, training_samples, options, section, report)
    return _verdict(found, _BEYOND_A_CERTIFICATE, certificate.warnings)


def _certificate(
    certificate: Certificate,
    samples: Any,
    training: Any,
    reading: Mapping[str, Any],
    proof: Section | None,
    report: Progress,
) -> Findings:
    faults = [
        f"The certificate contradicts itself: {each}." for each in contradictions(certificate)
    ]
    report("reading", 0.0)
    try:
        table, separate = given_tables(certificate, samples, training, reading)
    except DataError as error:
        if error.code != "rows_differ":
            raise
        return Findings(failures=[*faults, error.message])
    is_named = table.named and not all(re.match(r"x\d+\b", name) for name in certificate.columns)
    if is_named and list(table.columns) != certificate.columns:
        faults.append(f"The certificate misnames its columns, which are {listed(table.columns)}.")
    found = check_certificate(
        certificate.to_dict(),
        table.values,
        None if separate is None else separate.values,
        proof,
        lambda fraction: report("checking", fraction),
    )
    found.failures[:0] = faults
    return found


@contextmanager
def _opened(proof: PathLike | bytes | None) -> Iterator[Section | None]:
    if proof is None:
        yield None
        return
    if not isinstance(proof, str | os.PathLike | bytes):
        raise OptionError("Give 'proof' as the path of a file from `save_proof`.", field="proof")
    name = "The proof" if isinstance(proof, bytes) else repr(os.fspath(proof))

    def refused(cause: str) -> DataError:
        return DataError(f"{name} {cause}", code="invalid_proof", field="proof")

    try:
        archive = zipfile.ZipFile(io.BytesIO(proof) if isinstance(proof, bytes) else proof)
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile) as error:
        cause = getattr(error, "strerror", None) or "it is not a whole .npz file"
        raise refused(f"cannot be read: {cause}. Save or download the proof again.") from None
    with archive:
        try:
            version = int(Section(archive).indices("format", below=2**31))
        except Unproved as error:
            raise refused(f"is no proof, or is damaged. {error}") from None
        if version != FORMAT:
            raise refused(f"has format {version}, but this release reads {FORMAT}. Upgrade it.")
        yield Section(archive)


def _verdict(found: Findings, beyond: str, warnings: list[Notice]) -> Verdict:
    confirmed = not found.failures and not found.left_open
    headline = "Failed." if found.failures else "Not confirmed, though nothing failed."
    if confirmed:
        headline = "Confirmed."
    if doubts := [each for each in warnings if each.may_void]:
        headline += " Note that the result itself warns that its assumptions look false."
    sections = {"Wrong": found.failures, "Left open": found.left_open, "Holds": found.held}
    paragraphs = [f"{title}: {' '.join(each)}" for title, each in sections.items() if each]
    return Verdict(
        confirmed=confirmed,
        epsilon=found.epsilon,
        checked=found.held,
        failures=found.failures,
        unchecked=found.left_open,
        warnings=doubts,
        statement="\n".join([headline, *paragraphs, f"No proof can show {beyond}"]),
    )
