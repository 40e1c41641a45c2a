"""The samples of a certificate that was made in this process."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._origin.fingerprint import fingerprint
from certiquant._table.table import Table
from certiquant.errors import CertiquantError, DataError
from certiquant.readers import as_files, read_table

_CURE = "Give the rows that were certified as 'samples', or certify again."


class LocalSamples:
    """Files are remembered by their paths, so that a certificate does not pin their rows in memory.

    Anything else, such as a pipe, may not be readable twice, so its table is kept. That of a
    float64 array shares the array's memory.
    """

    def __init__(self, samples: Any, table: Table, options: ReadOptions, limits: Limits) -> None:
        self.options, self._limits = options, limits
        files = as_files(samples)
        if not all(os.path.isfile(file.path) for file in files):
            files = []
        self._files = [replace(file, path=os.path.abspath(file.path)) for file in files]
        self._fingerprint = _identity(table)
        self._held: tuple[list[Any], Table] | None = None if files else ([], table)

    def table(self) -> Table:
        """The samples as they were read. Raises DataError if they have changed or gone."""
        stamps = [_stamp(file.path) for file in self._files]
        if self._held is None or self._held[0] != stamps:
            try:
                self._held = stamps, read_table(self._files, self.options, self._limits)
            except CertiquantError as error:
                raise self._changed() from error
        table = self._held[1]
        if _identity(table) != self._fingerprint:
            raise self._changed()
        return table

    def _changed(self) -> DataError:
        names = " or ".join(repr(file.name) for file in self._files[:12])
        subject = f"The file {names}" if names else "The array of samples"
        return DataError(
            f"{subject} has changed since it was certified. {_CURE}",
            code="rows_differ",
            field="samples",
        )


def _identity(table: Table) -> list[tuple[int, ...]]:
    """All that decides which rows a rule keeps: the values, the files, the gaps and the runs."""
    timeline = table.timeline
    arrays = [table.values]
    if timeline.complete is not None:
        arrays.append(np.flatnonzero(~timeline.complete).astype(np.float64))
    if timeline.runs is not None:
        arrays.append(np.ascontiguousarray(timeline.run_labels, np.int64).view(np.float64))
    return [timeline.file_starts, *map(fingerprint, arrays)]


def _stamp(path: str | os.PathLike[str]) -> tuple[int, ...]:
    if not os.path.isfile(path):
        raise DataError(
            f"The file {os.fspath(path)!r} that was certified is gone. {_CURE}",
            code="rows_gone",
            field="samples",
        )
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
