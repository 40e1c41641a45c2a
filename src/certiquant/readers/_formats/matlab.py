"""MATLAB's .mat files, up to version 7."""

import warnings
from pathlib import Path

from certiquant._options.reading import ReadOptions
from certiquant.errors import DataError
from certiquant.readers._bytes.source import Source
from certiquant.readers._cells.grid import Grid
from certiquant.readers._cells.names import choose_array, listing, plain
from certiquant.readers._memory.arrays import check_shape, from_array

_NUMERIC = ("double", "single", "int", "uint", "logical")


def read_mat(path: Path, source: Source, options: ReadOptions) -> Grid:
    from scipy.io import loadmat, whosmat

    with source.parsing("MATLAB file"), path.open("rb") as content, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        variables = whosmat(content)
        numeric = [(name, shape) for name, shape, kind in variables if kind.startswith(_NUMERIC)]
        if options.array is None:
            # Scalars saved beside the samples, such as a rate, are no rivals to them.
            numeric = [(name, shape) for name, shape in numeric if max(shape) > 1] or numeric
        if not numeric:
            others = listing([f"{plain(name)} ({kind})" for name, _, kind in variables])
            raise DataError(
                f"File '{source.name}' holds no numeric matrix, only {others or 'a header'}. "
                "Save the samples as a full matrix, with table2array or full if need be.",
                code="no_numbers",
            )
        names = [plain(name) for name, _ in numeric]
        index = choose_array(names, options.array, source.name)
        name, shape = numeric[index]
        file = source.reading("mat", array=names[index])
        # MATLAB has no one-dimensional arrays: a row vector is many samples of one variable.
        shape = shape[1:] if len(shape) == 2 and shape[0] == 1 else shape
        check_shape(shape, file, source.limits, options.runs)
        array = loadmat(content, variable_names=[name])[name].reshape(shape)
    return from_array(array, file, options, source.limits)
