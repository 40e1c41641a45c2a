import csv
import io
import math

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from certiquant import Certificate, DataError, OptionError
from certiquant._result.exports import MEDIA_TYPES, export
from tests.sample_certificate import sample_certificate

ARRAYS = ("support_points", "weights", "counts", "intervals", "radii", "scale")
SCALARS = ("epsilon", "order", "beta", "seed")


def csv_header(columns):
    content = export(sample_certificate(columns), "csv").decode("utf-8-sig")
    return next(csv.reader(io.StringIO(content, newline="")))


def test_json_round_trip(tmp_path):
    certificate = sample_certificate()
    certificate.save(tmp_path / "ball.JSON")
    assert Certificate.load(tmp_path / "ball.JSON") == certificate


def test_csv_is_one_table_with_every_digit():
    certificate = sample_certificate(("Δp", 'a "b", c'))
    table = pd.read_csv(io.BytesIO(export(certificate, "csv")))
    assert np.array_equal(table[certificate.columns], certificate.support_points)
    assert np.array_equal(table["weight"], certificate.weights)
    assert np.array_equal(table["count"], certificate.counts)
    assert np.array_equal(table[["interval_lower", "interval_upper"]], certificate.intervals)
    assert np.array_equal(table["radius"], certificate.radii)
    assert (table[["scale_Δp", 'scale_a "b", c']] == certificate.scale).all(axis=None)
    for name in ("epsilon", "order", "beta"):
        assert set(table[name]) == {certificate[name]}
    assert set(table["norm"]) == {math.inf}
    assert set(table["outside_mass"]) == {certificate.domain.outside_mass}


@pytest.mark.parametrize(
    "name", ["=1+1", "+x", "-x", "@SUM(A1)", "\t=1", " =1", "007", "1-2", "TRUE", "Mar-1", "SEPT2"]
)
def test_csv_names_stay_text_in_a_spreadsheet(name):
    assert csv_header([name])[0].startswith("'")
    assert csv_header([name])[0].replace("'", "") == name


def test_csv_names_stay_text_where_semicolons_part_cells():
    cells = ",".join(csv_header(["a;=1+1"])).split(";")
    assert [cell[0] for cell in cells] == ["a", "'", "'"]


def test_csv_leaves_ordinary_names_alone():
    names = ["AT", "NMHC(GT)", "x1", "margin", "wind speed"]
    assert csv_header(names)[:5] == names


def test_csv_names_never_shadow_the_results():
    header = csv_header(["weight", "epsilon", "scale_weight"])
    assert header[:4] == ["weight_", "epsilon_", "scale_weight_", "weight"]
    assert len(set(header)) == len(header)


def test_npz_needs_no_pickle_and_keeps_every_digit():
    certificate = sample_certificate(("Δp", "flow"))
    stored = np.load(io.BytesIO(export(certificate, "npz")), allow_pickle=False)
    stored = {name: stored[name] for name in stored.files}
    for name in (*ARRAYS, *SCALARS, "columns", "statement"):
        assert np.array_equal(stored[name], certificate[name]), name
    assert stored["norm"] == math.inf


def test_mat_has_matlab_shapes_and_keeps_every_digit():
    certificate = sample_certificate(("Δp", "flow rate"), norm=1)
    stored = loadmat(io.BytesIO(export(certificate, "mat")))
    for name in (*ARRAYS, *SCALARS, "norm"):
        assert stored[name].dtype == np.float64
        assert np.array_equal(stored[name].squeeze(), certificate[name]), name
    assert (stored["weights"].shape, stored["scale"].shape) == ((6, 1), (1, 2))
    assert [cell.item() for cell in stored["columns"][0]] == certificate.columns
    assert stored["statement"].item() == certificate.statement


@pytest.mark.parametrize("format", MEDIA_TYPES)
def test_a_candidate_has_no_cells_to_save(format, tmp_path):
    certificate = sample_certificate(["x"], size=1, intervals=None, radii=None, warnings=[])
    path = tmp_path / f"ball.{format}"
    certificate.save(path)
    if format == "json":
        assert Certificate.load(path) == certificate
    else:
        names = set({"csv": pd.read_csv, "npz": np.load, "mat": loadmat}[format](path).keys())
        assert "epsilon" in names
        assert not names & {"intervals", "interval_lower", "radii", "radius"}


def test_an_unknown_format_is_refused_and_nothing_is_overwritten(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("mine")
    with pytest.raises(OptionError, match=r"\.json, \.csv, \.npz or \.mat"):
        sample_certificate().save(path)
    assert path.read_text() == "mine"
    with pytest.raises(OptionError, match="json, csv, npz, mat"):
        export(sample_certificate(), "xml")


@pytest.mark.parametrize("content", [b"x,y\n1,2\n", b'{"id": "a job"}', b"\xff\x00"])
def test_loading_something_else_names_the_cure(content, tmp_path):
    (tmp_path / "other.json").write_bytes(content)
    with pytest.raises(DataError, match="is not a certificate in JSON"):
        Certificate.load(tmp_path / "other.json")
