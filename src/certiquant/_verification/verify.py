"""`verify`: from a result, its rows and its proof to a verdict."""

import io
import math
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, Unpack

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._base.labels import listed
from certiquant._base.result_model import Notice
from certiquant._base.row_function import RowFunction, evaluate
from certiquant._checker.certificate import check_certificate
from certiquant._checker.findings import Findings
from certiquant._checker.plans import check_scenarios
from certiquant._checker.proof import FORMAT, Section
from certiquant._checker.risk import check_risk
from certiquant._checker.space import Unproved
from certiquant._checker.stream import check_history
from certiquant._geometry.transport import transport
from certiquant._options.keywords import ReadKeywords, lists_options
from certiquant._origin.rows import given_tables
from certiquant._result.consistency import contradictions
from certiquant._result.fields import CertificateFields
from certiquant._result.scenarios import Scenarios
from certiquant._risk.report import RiskReport, UpperLimit
from certiquant._stream.clock import Clock
from certiquant._stream.results import StreamHistory
from certiquant._table.table import Table
from certiquant._verification import claims
from certiquant._verification.results import Verifiable, as_result
from certiquant._verification.verdict import Verdict
from certiquant.errors import DataError, OptionError

PathLike = str | os.PathLike[str]
Progress = Callable[[str, float], None]
Read = Callable[[CertificateFields], tuple[Table, Table | None]]

_BEYOND_A_CERTIFICATE = (
    "that the rows are independent draws from one distribution, that a declared domain holds "
    "every possible row, that no other seeds were tried, or that the points, bets and options were "
    "chosen without the certifying rows. Warnings, wording, yardsticks and other sizes are not "
    "checked."
)
_BEYOND_SCENARIOS = (
    f"{_BEYOND_A_CERTIFICATE} Nor is how the scenarios were chosen, on which no radius rests."
)
_BEYOND_A_REPORT = (
    "that the rows are independent draws from one distribution, that a declared domain or range "
    "holds every possible row, that no other seeds were tried, or that a fixed loss or single "
    "question was chosen without these rows. Warnings and wording are not checked."
)
_BEYOND_A_HISTORY = (
    "that each limit was published before its rows came, or that the history holds all the rows "
    "as they were measured. Keep your own copies of the outlooks and the log, and compare them. "
    "Estimates, pinball losses and the wording of statements are not checked."
)


@lists_options
def verify(
    certificate: Verifiable | PathLike,
    samples: Any = None,
    *,
    proof: PathLike | bytes | None = None,
    training_samples: Any = None,
    loss: RowFunction | None = None,
    progress: Progress | None = None,
    **options: Unpack[ReadKeywords],
) -> Verdict:
    """Check that a result follows from its rows, without the code that made it.

    A small checker repeats the published argument with NumPy and SciPy. The proof only gives it
    hints, so a wrong proof cannot confirm a radius that does not follow.

    Args:
        certificate: A certificate, scenarios, a risk report, an upper limit or a stream's history;
            or the path of its JSON, or of a saved stream.
        samples: Its rows, in any form that `certify` takes. A stream's history holds its own.
        proof: For a certificate or its scenarios, the file from `Certificate.save_proof` or its
            bytes. Without one, all but the radius is checked.
        training_samples: The separate training rows, if there were any.
        loss: For limits on a function, that function.
        progress: Called with the name of the stage and the fraction done.
        **options: How to read ``samples``. By default, as the result records.

    Raises:
        DataError: A file cannot be read as a result, as rows or as a proof. Whatever is
            readable but wrong gives a verdict with ``failures``.

    >>> proved = certiquant.certify(samples, size=8, proof=True)
    >>> proved.save_proof("proof.npz")
    >>> certiquant.verify(proved, samples, proof="proof.npz").confirmed
    True
    >>> certiquant.verify(proved, samples[::-1], proof="proof.npz").failures
    ["The samples do not match the certificate's 'input_sha256': their values or their order..."]
    """
    report = progress or (lambda stage, fraction: None)
    result, given = as_result(certificate), {"samples": samples, "loss": loss, "proof": proof}
    if isinstance(result, StreamHistory):
        unused = given | {"training_samples": training_samples} | options
        _refuse(unused, "A stream's history holds all that is checked")
        return _verdict(_history(result, report), _BEYOND_A_HISTORY, [])
    if samples is None:
        raise OptionError("Give the rows that the result was made from.", field="samples")

    def read(fields: CertificateFields) -> tuple[Table, Table | None]:
        report("reading", 0.0)
        # Runs that the result claims must be applied, even where its options name none.
        label = fields.sampling and fields.sampling.run_label
        is_unnamed = label is not None and fields.options and fields.options.get("runs") is None
        runs = {"runs": label} if is_unnamed else {}
        return given_tables(fields, samples, training_samples, runs | options)

    if isinstance(result, RiskReport | UpperLimit):
        _refuse({"proof": proof}, "Limits on a loss are checked from their rows alone")
        return _verdict(_limits(result, read, loss, report), _BEYOND_A_REPORT, result.warnings)
    _refuse({"loss": loss}, "A ball has no loss")
    parent = result.certificate if isinstance(result, Scenarios) else result
    with _opened(proof) as section:
        found = _certificate(parent, read, section, report)
    beyond = _BEYOND_A_CERTIFICATE
    if isinstance(result, Scenarios):
        beyond = _BEYOND_SCENARIOS
        check_scenarios(result.to_dict(), found)
        if not found.failures:
            found.failures += claims.misnamed(result)
            found.failures += claims.misquoted(result, min(found.epsilon, result.epsilon))
    if found.epsilon < math.inf and not found.failures:
        found.held.insert(0, claims.proved_claim(result, found.epsilon))
    return _verdict(found, beyond, parent.warnings)


def _refuse(unused: Mapping[str, Any], reason: str) -> None:
    for name, value in unused.items():
        if value is not None:
            raise OptionError(f"{reason}, so leave out '{name}'.", field=name)


def _certificate(
    certificate: CertificateFields, read: Read, proof: Section | None, report: Progress
) -> Findings:
    def check(table: Table, separate: Floats | None) -> Findings:
        claim, progress = certificate.to_dict(), partial(report, "checking")
        return check_certificate(claim, table.values, separate, proof, progress)

    found = _on_rows(certificate, read, check)
    found.failures[:0] = [
        f"The certificate contradicts itself: {each}." for each in contradictions(certificate)
    ]
    if certificate.options and not found.failures:
        found.failures += claims.departures(certificate)
        found.failures += claims.misquoted(certificate, min(found.epsilon, certificate.epsilon))
    return found


def _limits(
    result: RiskReport | UpperLimit, read: Read, loss: RowFunction | None, report: Progress
) -> Findings:
    if not (result.origin and result.loss and result.columns and result.seed is not None):
        cause = "The report records neither its loss nor its rows, as in releases before 0.2.0."
        return Findings(left_open=[f"{cause} Ask for it again, and verify that one."])
    if result.loss.slopes is not None:
        _refuse({"loss": loss}, "The report records its own slopes")
    if loss is not None and not callable(loss):
        raise OptionError("Give 'loss' as the function that the report is about.", field="loss")

    def check(table: Table, separate: Floats | None) -> Findings:
        def fault(row: int, complaint: str) -> DataError:
            return table.fault(row, None, complaint, code="invalid_loss")

        values = loss and evaluate(loss, table.values, fault, partial(report, "evaluating"))
        progress = partial(report, "checking")
        return check_risk(result.to_dict(), table.values, separate, values, progress)

    # Only the fields that find rows are read, and a report has those.
    fields = {name: result[name] for name in ("columns", "seed", "input_sha256")}
    return _on_rows(CertificateFields.model_construct(**fields, **dict(result.origin)), read, check)


def _on_rows(
    fields: CertificateFields, read: Read, check: Callable[[Table, Floats | None], Findings]
) -> Findings:
    try:
        table, separate = read(fields)
    except DataError as error:
        if error.code != "rows_differ":
            raise
        return Findings(failures=[error.message])
    found = check(table, None if separate is None else separate.values)
    is_named = table.named and not all(re.match(r"x\d+\b", name) for name in fields.columns)
    if is_named and list(table.columns) != fields.columns:
        found.failures.append(f"It misnames its columns, which are {listed(table.columns)}.")
    return found


def _history(history: StreamHistory, report: Progress) -> Findings:
    columns, losses = list(history.values), history.options.losses
    if not columns:
        return Findings(left_open=["The stream has had no rows, so there is nothing to confirm."])
    if losses is None:
        slopes = np.eye(len(columns))
        pieces = {name: (slopes[[at]], np.zeros(1)) for at, name in enumerate(columns)}
    else:
        pieces = {name: loss.pieces(columns) for name, loss in losses.items()}
    clock = Clock.of(history.options, None)
    return check_history(
        history.to_dict(),
        pieces,
        # The rows may have brought a zone that the options lack.
        (clock.usual_steps, clock.usual_steps + clock.extra_steps),
        lambda *given: transport(*given).flows,
        partial(report, "checking"),
    )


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
