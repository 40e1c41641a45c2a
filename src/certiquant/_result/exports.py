"""A result as a file for other programs. Every format keeps every digit."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._base.full_install import require_full_install
from certiquant._result.fields import BallFields, CertificateFields
from certiquant._result.statement import doubt
from certiquant.errors import OptionError

ExportFormat = Literal["json", "csv", "npz", "mat"]

MEDIA_TYPES: dict[ExportFormat, str] = {
    "json": "application/json",
    "csv": "text/csv; charset=utf-8",
    "npz": "application/octet-stream",
    "mat": "application/x-matlab-data",
}

_PER_COLUMN = {"columns", "step_columns", "scale", "domain_lower", "domain_upper", "mean_error"}
# Text that starts with a letter, and that a spreadsheet still turns into a truth value or a date.
_SPREADSHEET_VALUE = re.compile(
    r"true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ .]*\d[-/ .,\d]*",
    re.IGNORECASE,
)


def export(certificate: CertificateFields, format: ExportFormat) -> bytes:
    """The content of a file that holds the certificate."""
    if format not in MEDIA_TYPES:
        raise OptionError(
            f"There is no format {format!r}. Use one of: {', '.join(MEDIA_TYPES)}.", field="format"
        )
    if format == "json":
        return as_json(certificate)
    if format != "csv":
        own = {name: certificate[name] for name in ("counts", "intervals", "radii", "method")}
        return as_arrays(ball_variables(certificate, certificate) | own, format)
    per_point: dict[str, Any] = {"weight": certificate.weights, "count": certificate.counts}
    if certificate.intervals is not None:
        per_point["interval_lower"], per_point["interval_upper"] = certificate.intervals.T
    if certificate.radii is not None:
        per_point["radius"] = certificate.radii
    names, points = certificate.columns, certificate.support_points
    return as_csv(certificate, certificate, names, points, certificate.scale, after=per_point)


def format_of(path: Path) -> ExportFormat:
    """The format that a file's suffix names."""
    for format in MEDIA_TYPES:
        if path.suffix.lower() == f".{format}":
            return format
    raise OptionError(
        f"Cannot tell a format from the name {path.name!r}. End it in .json, .csv, .npz or .mat."
    )


def as_json(ball: BallFields) -> bytes:
    return ball.model_dump_json().encode() + b"\n"


def as_csv(
    ball: BallFields,
    certificate: CertificateFields,
    names: Sequence[str],
    values: Floats,
    scale: Floats,
    *,
    before: Mapping[str, Any] | None = None,
    after: Mapping[str, Any] | None = None,
) -> bytes:
    """The values amid other columns. Scalars repeat on each row, so that it is one plain table."""
    before, after = before or {}, after or {}
    scalars = {
        "epsilon": ball.epsilon,
        "order": ball.order,
        "norm": ball.norm,
        "beta": certificate.beta,
        "outside_mass": certificate.domain.outside_mass,
    }
    taken = {*before, *after, *scalars}
    scales = distinct_names((_as_text(f"scale_{name}") for name in names), taken)
    coordinates = distinct_names(map(_as_text, names), taken)
    # The words go in the header, so that every other line stays all numbers.
    doubts = {reasons: 1} if (reasons := doubt(ball.warnings)) else {}
    columns = [
        *before.values(), *values.T, *after.values(), *scalars.values(), *scale.T, *doubts.values()
    ]  # fmt: skip

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*before, *coordinates, *after, *scalars, *scales, *doubts])
    filled = (np.broadcast_to(column, len(values)).tolist() for column in columns)
    writer.writerows(zip(*filled, strict=True))
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    content = text.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def _as_text(name: str) -> str:
    """The name, behind an apostrophe if a spreadsheet might take it for a formula or a value."""
    # Spreadsheets set to other separators would start a new cell at these characters.
    name = re.sub(r"(?<=[;\t\r\n])(?=[\s\"]*[-+=@])", "'", name)
    is_plain = name[:1].isalpha() and not _SPREADSHEET_VALUE.fullmatch(name.strip())
    return name if is_plain else f"'{name}"


def distinct_names(names: Iterable[str], taken: set[str]) -> list[str]:
    """The names, with underscores after any that is taken. They are then taken too."""
    claimed = []
    for name in names:
        while name in taken:
            name += "_"
        taken.add(name)
        claimed.append(name)
    return claimed


def ball_variables(ball: BallFields, certificate: CertificateFields) -> dict[str, Any]:
    """What the arrays of any ball hold, be it the certificate or one that rests on it."""
    variables = {
        "epsilon": ball.epsilon,
        "support_points": ball.support_points,
        "weights": ball.weights,
        "beta": certificate.beta,
        "order": ball.order,
        "norm": float(ball.norm),
        "scale": ball.scale,
        "columns": np.array(ball.columns, dtype=str),
        "seed": certificate.seed,
        "domain_lower": certificate.domain.lower,
        "domain_upper": certificate.domain.upper,
        "domain_source": certificate.domain.source,
        "outside_mass": certificate.domain.outside_mass,
        "statement": ball.statement,
        "warnings": np.array([notice.message for notice in ball.warnings], dtype=str),
        "doubted": ball.doubted,
        "version": certificate.version,
        "input_sha256": certificate.input_sha256,
    }
    if sampling := certificate.sampling:
        variables |= {"window": sampling.window, "thin": sampling.thin, "runs": sampling.runs}
    return variables


def as_arrays(variables: Mapping[str, Any], format: Literal["npz", "mat"]) -> bytes:
    """The variables that are not None."""
    present = {name: value for name, value in variables.items() if value is not None}
    buffer = io.BytesIO()
    if format == "npz":
        np.savez_compressed(buffer, **present)
    else:
        _write_mat(buffer, present)
    return buffer.getvalue()


def _write_mat(buffer: io.BytesIO, variables: dict[str, Any]) -> None:
    require_full_install(
        "Writing a .mat file", instead="client.download(job, 'mat')", or_package="scipy"
    )
    from scipy.io import savemat

    # MATLAB rounds any arithmetic with integer types. Doubles hold these exactly.
    for name in variables.keys() & {"counts", "indices", "seed", "window", "thin", "runs"}:
        variables[name] = np.asarray(variables[name], dtype=np.float64)
    # As cell arrays: a character matrix would pad the shorter texts with spaces.
    for name in variables.keys() & {"columns", "step_columns", "times", "warnings"}:
        variables[name] = variables[name].astype(object)
    # Per-column values are rows, so that `support_points ./ scale` works as written.
    for name in variables.keys() & _PER_COLUMN:
        variables[name] = variables[name].reshape(1, -1)
    savemat(buffer, variables, oned_as="column", do_compression=True)
