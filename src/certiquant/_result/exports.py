"""A certificate as a file for other programs. Every format keeps every digit."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

import numpy as np

from certiquant._base.full_install import require_full_install
from certiquant._result.fields import CertificateFields
from certiquant._result.statement import doubt
from certiquant.errors import OptionError

ExportFormat = Literal["json", "csv", "npz", "mat"]

MEDIA_TYPES: dict[ExportFormat, str] = {
    "json": "application/json",
    "csv": "text/csv; charset=utf-8",
    "npz": "application/octet-stream",
    "mat": "application/x-matlab-data",
}

# Text that starts with a letter, and that a spreadsheet still turns into a truth value or a date.
_SPREADSHEET_VALUE = re.compile(
    r"true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ .]*\d[-/ .,\d]*",
    re.IGNORECASE,
)


def export(certificate: CertificateFields, format: ExportFormat) -> bytes:
    """The content of a file that holds the certificate."""
    if format not in _WRITERS:
        raise OptionError(
            f"There is no format {format!r}. Use one of: {', '.join(_WRITERS)}.", field="format"
        )
    return _WRITERS[format](certificate)


def format_of(path: Path) -> ExportFormat:
    """The format that a file's suffix names."""
    for format in _WRITERS:
        if path.suffix.lower() == f".{format}":
            return format
    raise OptionError(
        f"Cannot tell a format from the name {path.name!r}. End it in .json, .csv, .npz or .mat."
    )


def _json(certificate: CertificateFields) -> bytes:
    return certificate.model_dump_json().encode() + b"\n"


def _csv(certificate: CertificateFields) -> bytes:
    """One row a point. The scalars repeat on each row, so that the file is one plain table."""
    per_point: dict[str, Any] = {"weight": certificate.weights, "count": certificate.counts}
    if certificate.intervals is not None:
        per_point["interval_lower"], per_point["interval_upper"] = certificate.intervals.T
    if certificate.radii is not None:
        per_point["radius"] = certificate.radii
    scalars = {
        "epsilon": certificate.epsilon,
        "order": certificate.order,
        "norm": certificate.norm,
        "beta": certificate.beta,
        "outside_mass": certificate.domain.outside_mass,
    }
    taken = {*per_point, *scalars}
    scales = [_claim(_as_text(f"scale_{name}"), taken) for name in certificate.columns]
    coordinates = [_claim(_as_text(name), taken) for name in certificate.columns]

    text = io.StringIO()
    writer = csv.writer(text)
    # The words go in the header, so that every other line stays all numbers.
    doubts = {reasons: 1} if (reasons := doubt(certificate.warnings)) else {}
    writer.writerow([*coordinates, *per_point, *scalars, *scales, *doubts])
    repeated = [*scalars.values(), *certificate.scale.tolist(), *doubts.values()]
    columns = (column.tolist() for column in per_point.values())
    for point, *values in zip(certificate.support_points.tolist(), *columns, strict=True):
        writer.writerow([*point, *values, *repeated])
    # Without a byte-order mark, Excel reads UTF-8 as the local code page.
    content = text.getvalue()
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def _as_text(name: str) -> str:
    """The name, behind an apostrophe if a spreadsheet might take it for a formula or a value."""
    # Spreadsheets set to other separators would start a new cell at these characters.
    name = re.sub(r"(?<=[;\t\r\n])(?=[\s\"]*[-+=@])", "'", name)
    is_plain = name[:1].isalpha() and not _SPREADSHEET_VALUE.fullmatch(name.strip())
    return name if is_plain else f"'{name}"


def _claim(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _variables(certificate: CertificateFields) -> dict[str, Any]:
    variables = {
        "epsilon": certificate.epsilon,
        "support_points": certificate.support_points,
        "weights": certificate.weights,
        "counts": certificate.counts,
        "intervals": certificate.intervals,
        "radii": certificate.radii,
        "beta": certificate.beta,
        "order": certificate.order,
        "norm": float(certificate.norm),
        "scale": certificate.scale,
        "columns": np.array(certificate.columns, dtype=str),
        "seed": certificate.seed,
        "domain_lower": certificate.domain.lower,
        "domain_upper": certificate.domain.upper,
        "domain_source": certificate.domain.source,
        "outside_mass": certificate.domain.outside_mass,
        "method": certificate.method,
        "statement": certificate.statement,
        "warnings": np.array([notice.message for notice in certificate.warnings], dtype=str),
        "doubted": certificate.doubted,
        "version": certificate.version,
        "input_sha256": certificate.input_sha256,
    }
    if sampling := certificate.sampling:
        variables |= {"window": sampling.window, "thin": sampling.thin, "runs": sampling.runs}
    return {name: value for name, value in variables.items() if value is not None}


def _npz(certificate: CertificateFields) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **_variables(certificate))
    return buffer.getvalue()


def _mat(certificate: CertificateFields) -> bytes:
    require_full_install(
        "Writing a .mat file", instead="client.download(job, 'mat')", or_package="scipy"
    )
    from scipy.io import savemat

    variables = _variables(certificate)
    # MATLAB rounds any arithmetic with integer types. Doubles hold these exactly.
    for name in variables.keys() & {"counts", "seed", "window", "thin", "runs"}:
        variables[name] = np.asarray(variables[name], dtype=np.float64)
    # As cell arrays: a character matrix would pad the shorter texts with spaces.
    for name in ("columns", "warnings"):
        variables[name] = variables[name].astype(object)
    # Per-column values are rows, so that `support_points ./ scale` works as written.
    for name in ("columns", "scale", "domain_lower", "domain_upper"):
        variables[name] = variables[name].reshape(1, -1)
    buffer = io.BytesIO()
    savemat(buffer, variables, oned_as="column", do_compression=True)
    return buffer.getvalue()


_WRITERS: dict[ExportFormat, Callable[[CertificateFields], bytes]] = {
    "json": _json,
    "csv": _csv,
    "npz": _npz,
    "mat": _mat,
}
