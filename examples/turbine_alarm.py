"""An alarm on a gas turbine's NOx that sounds in at most about 1% of hours, however it drifts.

The alarm watches how far NOx is above what the other sensors explain. Its limit is set once a day.
The files gt_2011.csv to gt_2015.csv are data set 551 of the UCI Machine Learning Repository,
by Heysem Kaya and Pınar Tüfekci.

    python examples/turbine_alarm.py FOLDER
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import certiquant
from certiquant.readers import read_table

LEVEL = 0.99


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    files = [folder / f"gt_{year}.csv" for year in range(2011, 2016)]

    first = read_table(files[0])
    sensors = np.column_stack([first.values[:, :9], np.ones(len(first.values))])
    model = np.linalg.lstsq(sensors, first.values[:, -1])[0]
    slope = {"NOX": 1.0, **dict(zip(first.columns[:9], -model[:9], strict=True))}

    days = len(first.values) // 24 + 1
    stream = certiquant.Stream(
        {"excess": {"slopes": slope, "offsets": -model[9]}}, level=LEVEL, period=24, warmup=days
    )
    stream.append(files)
    history = stream.history(days)
    fixed = np.quantile(first.values[:, -1] - sensors @ model, LEVEL)
    for name, limits in (("Stream", history.upper["excess"]), ("Fixed in 2011", fixed)):
        alarms = history.losses["excess"] > limits
        print(
            f"{name:14} median limit {np.median(limits):.1f} mg/m³, alarms in {alarms.mean():.2%} "
            f"of hours, and in {sliding_window_view(alarms, 720).mean(axis=1).max():.1%} of the "
            "worst 30 days'"
        )
    print(f"Days with no limit: {stream.record.losses['excess'].periods_without_limit}")
    print(stream.record.statement)


if __name__ == "__main__":
    main()
