"""Rows that were read twice, at an upload and then by a job, as if they had been read once."""

from collections.abc import Mapping
from typing import Any, TypeVar

from certiquant._options.reading import EVERY_COLUMN, ReadOptions
from certiquant._result.fields import CertificateFields, Sampling
from certiquant._sampling.rules import row_spacing

Result = TypeVar("Result", bound=CertificateFields)


def with_upload_reading(certificate: Result, upload: Mapping[str, Any]) -> Result:
    """With the options that repeat it from the uploaded file, rather than from the dataset."""
    options, sampling = dict(certificate.options or {}), certificate.sampling or Sampling()
    for name, value in upload.items():
        if name == "thin":
            # Beside runs or windows it means something else, and `sampling.stride` records it.
            if sampling.runs is None and sampling.window == 1 and not sampling.estimated:
                options[name] = row_spacing(sampling)
        elif options[name] == ReadOptions.model_fields[name].default:
            options[name] = value
        elif name == "missing":
            options[name] = _all_markers(value, options[name])
    return certificate.model_copy(update={"options": options})


def _all_markers(*given: Any) -> Any:
    markers: dict[str, list[float | str]] = {}
    for missing in given:
        for column, values in ReadOptions(missing=missing).markers_by_column().items():
            markers[column] = list(dict.fromkeys([*markers.get(column, ()), *values]))
    return markers[EVERY_COLUMN] if markers.keys() == {EVERY_COLUMN} else markers
