"""The samples that benchmarks run on."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from certiquant._base.array_types import Floats
from certiquant.readers import read_table

UNIT_CUBE = {"lower": -0.5, "upper": 0.5}
_ROOT = Path(__file__).resolve().parent.parent
DATA_FOLDER = Path(os.environ.get("CERTIQUANT_TEST_DATA", _ROOT.parent / "shared" / "data"))


def truncated_gaussian(
    random: np.random.Generator, rows: int, columns: int, variance: float
) -> Floats:
    """Independent centred coordinates, each redrawn until it lies in [-0.5, 0.5]."""
    values = np.empty((rows, columns))
    for block in np.array_split(values.reshape(-1), 1 + values.size // 2**20):
        redraw = np.arange(len(block))
        while len(redraw):
            block[redraw] = random.normal(0, variance**0.5, len(redraw))
            redraw = redraw[np.abs(block[redraw]) > 0.5]
    return values


def gas_turbine_files() -> list[Path]:
    """The five files of the UCI gas turbine data, or none where they are absent."""
    files = [DATA_FOLDER / f"gt_{year}.csv" for year in range(2011, 2016)]
    return files if all(file.exists() for file in files) else []


def paper_options(files: list[Path]) -> dict[str, Any]:
    """The paper's set-up for real data, which takes the domain from the data's own range."""
    values = read_table(files).values
    domain = {"lower": values.min(axis=0).tolist(), "upper": values.max(axis=0).tolist()}
    return {"domain": domain, "scale": "domain", "size": 100, "training_size": 5000}
