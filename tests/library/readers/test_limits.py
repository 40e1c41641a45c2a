"""Small files that claim or expand to far too much, read under a cap on memory and time."""

import gzip
import json
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat

from certiquant.errors import LimitError
from tests.library.readers.files import hdf5, written

CAPPED_READER = """
import json, resource, sys
from pathlib import Path
from certiquant import CertiquantError, Limits
from certiquant.readers import read_table

resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sorted(Path(sys.argv[1]).iterdir()):
    try:
        read_table(path, limits=Limits(max_bytes=2**25, max_rows=10**5))
    except CertiquantError as error:
        print(json.dumps([path.name, [error.code, error.message]]))
"""


def four_gibibytes(start, repeated):
    return gzip.compress(start) + gzip.compress(repeated * (2**22 // len(repeated))) * 2**10


def npy_claiming(shape, descr="<f8"):
    header = {"descr": descr, "fortran_order": False, "shape": shape}
    return written(lambda file: np.lib.format.write_array_header_1_0(file, header)) + bytes(64)


def zip_of_zeros(name):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(name, bytes(2**25 + 1))

    return written(write)


def sheet_with(cell):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active[cell] = 1
    return written(book.save)


def parquet(column):
    return written(lambda file: pq.write_table(pa.table({"x": column}), file, store_schema=False))


LONG_WORDS = pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), ["w" * 100_000])
ZEROS = {"x": np.zeros((10**6, 1))}
TOO_MUCH = {
    "gzip of rows": (lambda: four_gibibytes(b"", b"1.5,2.5\n"), "limit is 100,000"),
    "gzip of blank lines": (lambda: four_gibibytes(b"1.5\n", b"\n"), "is 1,100,000"),
    "gzip of one line": (lambda: four_gibibytes(b"", b"1,"), "16,777,216 bytes"),
    "gzip of long rows": (lambda: four_gibibytes(b"", b"1.5," + b"w" * 4091 + b"\n"), "33,554,432"),
    "gzip of json": (lambda: four_gibibytes(b"[", b"[1],"), "100,000 rows"),
    "gzip of json lines": (lambda: four_gibibytes(b"", b"[1]\n"), "limit is 100,000"),
    "wide text": (lambda: b"1," * 10**6 + b"1\n", "limit is 2,000"),
    "wide text among spaces": (lambda: b"1 " * 10**6 + b"1\n", "limit is 2,000"),
    "deep json": (lambda: b"[" * 10**6, "32 levels"),
    "deep json late": (lambda: b"[" + b"[1.5]," * 50_000 + b"[" * 50_000, "32 levels"),
    "json of many keys": (lambda: json.dumps([{n: 1} for n in range(9999)]).encode(), "is 2,000"),
    "npy rows": (lambda: npy_claiming((10**15, 2)), "limit is 100,000"),
    "npy cells of text": (lambda: npy_claiming((1000,), "<U100000000"), "33,554,432"),
    "npz": (lambda: zip_of_zeros("x.npy"), "33,554,432"),
    "xlsx": (lambda: zip_of_zeros("xl/sharedStrings.xml"), "33,554,432"),
    "xlsx far cell": (lambda: sheet_with("ZZ90000"), "bytes of memory"),
    "xlsx last cell": (lambda: sheet_with("XFD1048576"), "Remove stray cells"),
    "mat": (lambda: written(lambda f: savemat(f, ZEROS, do_compression=True)), "limit is 100,000"),
    "hdf5": (
        lambda: hdf5(lambda f: f.create_dataset("x", (10**12, 2), "f8", chunks=(9, 2))),
        "100,000",
    ),
    "hdf5 cells": (
        lambda: hdf5(lambda f: f.create_dataset("x", (10**5, 2000), "f8")),
        "33,554,432",
    ),
    "parquet rows": (lambda: parquet(ZEROS["x"][:, 0]), "limit is 100,000"),
    "parquet words": (lambda: parquet(LONG_WORDS), "33,554,432"),
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_the_limit_is_stated_before_memory_or_time_run_out(tmp_path, monkeypatch):
    for name, (content, _) in TOO_MUCH.items():
        (tmp_path / name).write_bytes(content())
    # Each thread's stack counts against the cap.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(name, "1")
    monkeypatch.setenv("ARROW_DEFAULT_MEMORY_POOL", "system")
    run = subprocess.run(
        [sys.executable, "-c", CAPPED_READER, tmp_path], capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stdout + run.stderr
    refusals = dict(map(json.loads, run.stdout.splitlines()))
    for name, (_, limit) in TOO_MUCH.items():
        code, message = refusals[name]
        assert code == "limit_exceeded" and limit in message, (name, message)


@pytest.mark.parametrize("source", ["1.5,2\n3,4\n5,6\n", [[1.5, 2]] * 3, np.ones((3, 2))])
@pytest.mark.parametrize(("limit", "size"), [("max_rows", 3), ("max_columns", 2), ("max_cells", 6)])
def test_limits_are_exact(read, refusal, source, limit, size):
    assert read(source, limits={limit: size}).values.shape == (3, 2)
    error = refusal(source, limits={limit: size - 1})
    assert isinstance(error, LimitError) and limit in error.message


def test_stacked_files_share_the_limits(read, refusal, tmp_path):
    path = tmp_path / "two.csv"
    path.write_text("1.5\n2.5\n")
    assert "max_rows" in refusal([path, path], limits={"max_rows": 3}).message


def test_the_widest_table_is_taken(read):
    values = np.random.default_rng(0).normal(size=(6, 2000))
    text = written(lambda file: np.savetxt(file, values, delimiter=","))
    assert np.array_equal(read(text).values, values)
