"""Files to grids."""

import csv
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from certiquant.limits import Limits
from certiquant.read_options import ReadOptions
from certiquant.readers.arrays import from_array
from certiquant.readers.cells import spells_number
from certiquant.readers.columns import tabulate
from certiquant.readers.names import plain
from certiquant.readers.records import from_batches
from certiquant.table import Reading, Table


@dataclass(frozen=True)
class NamedFile:
    """A local file, such as a spooled upload, and the name by which its user knows it."""

    path: str | PathLike[str]
    name: str


def read_files(files: list[NamedFile], options: ReadOptions, limits: Limits) -> list[Table]:
    return [_read(file, options, limits) for file in files]


def _read(file: NamedFile, options: ReadOptions, limits: Limits) -> Table:
    content = Path(file.path).read_bytes()
    if content.startswith(b"\x93NUMPY"):
        reading = Reading(name=plain(file.name), format="npy")
        return tabulate(from_array(np.load(file.path), reading, options, limits), options)
    rows = list(csv.reader(content.decode(errors="replace").splitlines()))
    skip = int(bool(rows) and not any(map(spells_number, rows[0])))
    batches = [(rows[skip:], np.arange(skip, len(rows)) + 1)] if rows[skip:] else []
    reading = Reading(name=plain(file.name), format="text", delimiter="comma")
    names = rows[0] if skip else None
    return tabulate(from_batches(batches, reading, options, limits, names), options)
