"""The kinds of result that can be verified, and telling them apart in a file."""

import json
import os
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from certiquant._result.fields import CertificateFields
from certiquant._result.loading import read_json
from certiquant._result.scenarios import Scenarios
from certiquant._risk.report import RiskReport, UpperLimit
from certiquant._stream.results import StreamHistory
from certiquant.errors import OptionError

Verifiable = CertificateFields | Scenarios | RiskReport | UpperLimit | StreamHistory

# By a field that no other kind has.
_KINDS: dict[str, tuple[type[Verifiable], str, str]] = {
    "plan": (Scenarios, "a set of scenarios", "invalid_scenarios"),
    "quantiles": (RiskReport, "a risk report", "invalid_report"),
    "tries": (UpperLimit, "an upper limit", "invalid_report"),
    "record": (StreamHistory, "a stream's history", "invalid_history"),
}


def as_result(given: Any) -> Verifiable:
    """A file that contradicts itself is read all the same, so that it gets a verdict."""
    if isinstance(given, Verifiable):
        return given
    if not isinstance(given, str | os.PathLike):
        raise OptionError(
            "Give a certificate, scenarios, `risk.report(...)`, an upper limit or "
            "`stream.history()`, or the path of its JSON.",
            field="certificate",
        )
    if zipfile.is_zipfile(given):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(given) as archive:
            if "issued.npy" in archive.namelist():
                raise OptionError(
                    f"{os.fspath(given)!r} is a proof. Give it as 'proof', and the certificate's "
                    "JSON in its place.",
                    field="certificate",
                )
        from certiquant._stream.stream import Stream  # It loads the stream's kernels.

        return Stream.load(given).history()
    try:
        kind = next(_KINDS[name] for name in json.loads(Path(given).read_bytes()) if name in _KINDS)
    except (StopIteration, ValueError, TypeError, RecursionError):
        return read_json(CertificateFields, given, "a certificate", "invalid_certificate")
    return read_json(kind[0], given, *kind[1:])
