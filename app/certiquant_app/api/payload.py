"""A request's body as work in a request process sees it: its fields, and the rows that it names."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from certiquant import ReadOptions
from certiquant._backend import OptionModel, Table, float_or_decimal, is_coarse
from certiquant.errors import CertiquantError, DataError, OptionError
from certiquant.readers import NamedFile, read_table
from certiquant_worker.service import Service

Model = TypeVar("Model", bound=OptionModel)


@dataclass(frozen=True)
class Payload:
    """``fields`` is the JSON object or the texts of the form. ``files`` is None for JSON."""

    service: Service
    owner: str
    fields: dict[str, Any]
    files: dict[str, list[NamedFile]] | None
    json_body: bytes | None = None

    @property
    def is_form(self) -> bool:
        return self.files is not None

    def take_rows(self) -> "Rows":
        """Remove 'samples', 'file' or 'dataset_id' from the fields. One of them must be there."""
        if rows := self.take_optional_rows():
            return rows
        field = "file" if self.is_form else "samples"
        raise OptionError(
            f"The request has no samples. Give '{field}' or 'dataset_id'.",
            code="invalid_request",
            field=field,
        )

    def take_optional_rows(self, prefix: str = "") -> "Rows | None":
        """The same for fields whose names start with a prefix, such as "training_"."""
        inline, file, dataset = f"{prefix}samples", f"{prefix}file", f"{prefix}dataset_id"
        if self.files is None:
            self.refuse([file], f"Send files as a multipart form, or rows as '{inline}'.")
            field, upload = inline, self.fields.pop(inline, None)
            _check_inline(inline, upload)
        else:
            self.refuse([inline], f"A form takes rows as '{file}'.")
            field, upload = file, self.files.get(file)
        if (dataset_id := self.fields.pop(dataset, None)) is None:
            return None if upload is None else Rows(self, field, upload)
        if upload is not None:
            complaint = f"Give '{field}' or '{dataset}', not both."
        elif not isinstance(dataset_id, str):
            complaint = f"'{dataset}' should be text: the id that /v1/datasets gave."
        else:
            return Rows(self, dataset, dataset_id=dataset_id)
        raise OptionError(complaint, code="invalid_request", field=dataset)

    def parse(self, model: type[Model]) -> Model:
        """The fields that have not been taken, as options."""
        return model.parse_text(self.fields) if self.is_form else model.parse(self.fields)

    def refuse(self, names: Iterable[str], cure: str) -> None:
        refuse_fields(self.fields, names, cure)


@dataclass(frozen=True)
class Rows:
    """Where rows come from: inline JSON or files in ``upload``, or else a stored dataset."""

    payload: Payload
    field: str
    upload: Any = None
    dataset_id: str | None = None

    def read(self, options: ReadOptions) -> Table:
        service = self.payload.service
        if self.dataset_id is not None:
            return service.dataset_table(self.payload.owner, self.dataset_id, options)
        try:
            table = read_table(self.upload, options, service.settings.limits)
            if (body := self.payload.json_body) and any(map(is_coarse, table.values.T)):
                # The digits that parsing to floats dropped may matter here.
                exact = json.loads(body, parse_float=float_or_decimal)[self.field]
                return read_table(exact, options, service.settings.limits)
            return table
        except CertiquantError as error:
            if self.field not in ("samples", "file"):
                error.message = f"In '{self.field}': {error.message}"
                error.field = error.field or self.field
            raise


def refuse_fields(fields: Iterable[str], names: Iterable[str], cure: str) -> None:
    for name in sorted(set(names).intersection(fields)):
        raise OptionError(
            f"'{name}' does not belong in this request. {cure}", code="unknown_option", field=name
        )


def _check_inline(name: str, value: Any) -> None:
    """The reader takes text, or a list of texts, for paths. A caller must never name ours."""
    if value is None or isinstance(value, dict):
        return
    if not isinstance(value, list) or (value and all(isinstance(item, str) for item in value)):
        raise DataError(
            f"'{name}' should be a list of rows of numbers, such as [[0.1, 2], [0.3, 1]]. "
            "To send a file, use a multipart form.",
            code="wrong_shape",
            field=name,
        )
