"""Optional real data files: public UCI data sets that are not part of the repository."""

from pathlib import Path

import pytest

from benchmarks.samples import DATA_FOLDER as FOLDER

ROOT = Path(__file__).resolve().parent.parent


def real_file(name):
    """The path of a real data file. Skips the test where it is absent."""
    path = FOLDER / name
    if not path.exists():
        pytest.skip(f"optional data file {name} is not in {FOLDER} (set CERTIQUANT_TEST_DATA)")
    return path


def gas_turbine_files():
    return [real_file(f"gt_{year}.csv") for year in range(2011, 2016)]
