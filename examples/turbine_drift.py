"""Five years of a gas turbine's hourly log, under each rule for a series. None of them fits.

The files gt_2011.csv to gt_2015.csv are data set 551 of the UCI Machine Learning Repository,
by Heysem Kaya and Pınar Tüfekci.

    python examples/turbine_drift.py FOLDER
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import certiquant
from certiquant.readers import read_table

Array = NDArray[np.float64]

YEARS = range(2011, 2016)
LAGS = 3


def attempt(name: str, samples: Any, **rule: Any) -> None:
    try:
        certificate = certiquant.certify(samples, scale="domain", size=10, seed=0, **rule)
    except certiquant.DataError as error:
        print(f"{name}: refused. {error.message.split('. ')[0]}.")
        return
    doubts = [
        warning.message.split(". ")[0] for warning in certificate.warnings if warning.may_void
    ]
    print(f"{name}: {f'in doubt. {doubts[0]}' if doubts else 'no sign of dependence'}.")


def regression(log: Array) -> tuple[Array, Array]:
    """What predicts NOX: the nine sensors now and an hour ago, and its own last three values."""
    sensors, nox = log[:, :9], log[:, -1]
    earlier = [nox[LAGS - lag : -lag] for lag in range(1, LAGS + 1)]
    ones = np.ones(len(log) - LAGS)
    return np.column_stack([ones, sensors[LAGS:], sensors[LAGS - 1 : -1], *earlier]), nox[LAGS:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    files = {year: parser.parse_args().folder / f"gt_{year}.csv" for year in YEARS}

    attempt("2011 as it is", files[2011])
    attempt("2011 spaced", files[2011], thin="auto")
    attempt("All years spaced", list(files.values()), thin="auto")
    attempt("24 hours a week", list(files.values()), columns="NOX", window=24, thin=145)

    model = np.linalg.lstsq(*regression(read_table(files[2011]).values))[0]
    for year in YEARS[1:]:
        inputs, nox = regression(read_table(files[year]).values)
        residuals = nox - inputs @ model
        spread = f"mean {residuals.mean():.1f}, deviation {residuals.std():.1f}"
        attempt(f"Residuals of {year} ({spread})", {"residual": residuals})


if __name__ == "__main__":
    main()
