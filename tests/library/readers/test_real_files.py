"""Public data sets, read as their sources describe them."""

import numpy as np

from tests.real_data import gas_turbine_files, real_file


def test_gas_turbine(read):
    files = gas_turbine_files()
    table = read(files)
    expected = np.vstack([np.loadtxt(file, delimiter=",", skiprows=1) for file in files])
    assert table.values.shape == (36_733, 11)
    assert np.array_equal(table.values, expected)
    assert table.warnings == ()


def test_power_plant(read):
    sheet = read(real_file("Folds5x2_pp.xlsx"))
    assert sheet.values.shape == (9_568, 5)
    assert np.array_equal(sheet.values, read(real_file("Folds5x2_pp.csv")).values)


def test_air_quality(read):
    path = real_file("AirQualityUCI.csv")
    table = read(path)
    assert table.values.shape == (9_357, 13)
    assert table.values[0, [0, 12]].tolist() == [2.6, 0.7578]
    assert [w.code for w in table.warnings] == ["columns_left_out", "likely_missing_marker"]
    complete = {"missing": -200, "drop_incomplete": True}
    assert len(read(path, **complete).values) == 827
    others = [name for name in table.columns if name != "NMHC(GT)"]
    assert len(read(table, columns=others, **complete).values) == 6_941


def test_skin(read):
    values = read(real_file("Skin_NonSkin.txt")).values
    assert values.shape == (245_057, 4)
    assert len(np.unique(values @ 256.0 ** np.arange(4))) == 51_444


def test_occupancy(read):
    table = read(real_file("datatraining.txt"))
    assert table.values.shape == (8_143, 6)
    assert (table.columns[0], table.values[0, 0]) == ("Temperature", 23.18)
