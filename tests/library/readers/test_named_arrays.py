"""Files that hold several arrays: MATLAB, HDF5, NetCDF, .npz, JSON and zip."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import eye_array

from tests.library.readers.files import (
    hdf5,
    mat,
    mat_with_objects,
    netcdf,
    npz,
    undecodable_object,
    zipped,
)

pytestmark = pytest.mark.usefixtures("in_this_process")

W = np.random.default_rng(0).normal(size=(12, 3))
A, B, C = W.T
TIME = np.arange(12.0)
LOG = {"out": {"time": TIME, "signals": {"values": W}}}
VERSIONS = pytest.mark.parametrize("version", ["v7", "v7.3"])


def as_json(value):
    return json.dumps(value, default=np.ndarray.tolist)


def warnings(table):
    return {warning.code: warning.message for warning in table.warnings}


NESTED = {
    "mat": lambda: mat(**LOG),
    "mat 7.3": lambda: mat_with_objects("v7.3", **LOG),
    "hdf5": lambda: hdf5(**{"out/time": TIME, "out/signals/values": W}),
    "json": lambda: as_json(LOG),
    "zipped mat": lambda: zipped({"log.mat": mat(**LOG)}),
}


@pytest.mark.parametrize("form", NESTED)
def test_a_path_reaches_into_groups(read, refusal, cures, form):
    content = NESTED[form]()
    for path in ("out.signals.values", "/out/signals/values", "Out.Signals"):
        table = read(content, array=path)
        assert np.array_equal(table.values, W)
        assert (table.files[0].array, table.warnings) == ("out.signals.values", ())
        assert [name.split()[0] for name in table.files[0].not_read] == ["out.time"]
    for options in ({}, {"array": "out"}):
        first, second = cures(refusal(content, **options).message)
        assert np.array_equal(read(content, **first).values, W)
        assert np.array_equal(read(content, **second).values[:, 0], TIME)
    assert "Did you mean 'signals'" in refusal(content, array="out.signal.values").message
    assert np.array_equal(
        read(content, array=["out.time", "out.signals.values"]).values, np.c_[TIME, W]
    )


VECTORS = {
    "mat": lambda: mat(a=A[:, None], b=B, rate=5),
    "hdf5": lambda: hdf5(a=A, b=B[:, None, None], rate=5),
    "netcdf": lambda: netcdf(a=(A, {}), b=(B, {}), time=(TIME, {})),
    "npz": lambda: npz(a=A, b=B, rate=5),
}


@pytest.mark.parametrize("form", VECTORS)
def test_equal_vectors_become_columns(read, refusal, cures, form):
    content = VECTORS[form]()
    advised = read(content, **cures(refusal(content).message)[0])
    assert (advised.columns, advised.values.tolist()) == (("a", "b"), W[:, :2].tolist())
    for choice in (["b", "a"], "b,a"):
        table = read(content, array=choice)
        assert (table.columns, table.values.tolist()) == (("b", "a"), W[:, [1, 0]].tolist())


def test_vectors_of_other_lengths_are_not_combined(refusal):
    error = refusal(mat(a=A, b=B[1:]), array=["a", "b"])
    assert error.code == "wrong_shape" and "'b' (11 double)" in error.message
    assert "twice" in refusal(mat(a=A, b=B), array=["a", "A"]).message


def test_a_struct_of_vectors_or_of_records_is_a_table(read):
    records = np.array(list(zip(A, B, strict=True)), [("a", object), ("b", object)])
    for log in ({"a": A, "b": B, "name": "run 1"}, records):
        table = read(mat(log=log), array="log")
        assert (table.columns, table.values.tolist()) == (("a", "b"), W[:, :2].tolist())


@VERSIONS
def test_elements_of_struct_arrays_and_cells_count_as_in_matlab(read, refusal, cures, version):
    signals = np.array([[(W,), (2 * W,)]], [("values", object)])
    cell = np.empty((1, 2), object)
    cell[0, 0], cell[0, 1] = 3 * W, 4 * W
    content = mat_with_objects(version, out={"signals": signals}, runs=cell)
    advice = cures(refusal(content).message)
    paths = ["out.signals(1).values", "out.signals(2).values", "runs{1}", "runs{2}"]
    assert [cure["array"] for cure in advice] == paths
    for factor, cure in enumerate(advice, 1):
        assert np.array_equal(read(content, **cure).values, factor * W)


def test_what_is_not_read_is_named(read, refusal):
    table = read(mat(w=W, model={"gain": np.eye(2)}, rate=5, title="x", S=eye_array(3).tocsc()))
    assert np.array_equal(table.values, W)
    assert sorted(table.files[0].not_read) == [
        "S (sparse)",
        "model.gain (2 × 2 double)",
        "rate (1 int64)",
        "title (char)",
    ]
    assert "'model.gain' (2 × 2 double), 'S' (sparse)" in warnings(table)["other_arrays"]
    assert "'log.noise'" in refusal(mat(gain=np.eye(2), log={"noise": W})).message
    columns = read(as_json({"site": "north", "a": A, "b": B}))
    assert (columns.columns, columns.files[0].not_read) == (("a", "b"), ["site"])
    both = read(zipped({"notes.txt": "x", "w.json": as_json(W)}), array="w.json")
    assert both.files[0].not_read == ["notes.txt"]


def test_positions_count_the_matrices_first(read):
    assert np.array_equal(read(mat(s={"x": A}, rate=5, w=W), array=1).values, W)


@pytest.mark.parametrize("shape", [(3, 1, 12), (1, 3, 12)])
def test_a_simulink_signal_has_time_last(read, shape):
    assert np.array_equal(read(mat(w=W.T.reshape(shape))).values, W)
    assert np.array_equal(read(mat(w=W[:, None]), transpose=True).values, W)


@pytest.mark.parametrize("write", [mat, hdf5])
def test_an_axis_of_one_is_kept_where_runs_names_an_axis(read, write):
    table = read(write(w=W[:, None]), runs=0)
    assert np.array_equal(table.values, W)
    assert len(set(table.timeline.run_labels)) == 12


@pytest.mark.parametrize(
    ("kind", "line"), [("table", "table2array(T("), ("timeseries", "T.Data"), ("string", "(T)")]
)
def test_an_object_that_cannot_be_decoded_is_named_with_its_export(read, refusal, kind, line):
    objects = undecodable_object("T", kind) + undecodable_object("when", "datetime")
    error = refusal(mat(rate=5) + objects)
    assert error.code == "no_numbers"
    table = read(mat() + objects + mat(w=W)[128:])
    assert np.array_equal(table.values, W)
    for message in (error.message, warnings(table)["other_arrays"]):
        assert f"'T' ({kind}), 'when' (datetime)" in message and line in message


@VERSIONS
def test_tables_timetables_and_timeseries_are_read(read, version):
    matio = pytest.importorskip("matio.utils.matclass")
    frame = pd.DataFrame({"a": A, "b": B, "c": C})
    timed = frame.set_index(pd.date_range("2020", periods=12, name="Time", unit="ns"))
    series = matio.MatlabOpaque({"Time_": TIME[:, None], "Data_": W.T[:, None]}, "timeseries")
    content = mat_with_objects(version, T=frame, TT=timed, out={"ts": series, "T": frame})
    for path in ("T", "TT", "out.T", "out.ts", "out.ts.Data"):
        table = read(content, array=path)
        assert np.array_equal(table.values, W)
        assert "ts" in path or table.columns == ("a", "b", "c")
    assert read(mat_with_objects(version, T=frame), columns="b").values[:, 0].tolist() == list(B)


def test_lists_in_json_are_entered_by_position(read, refusal, cures):
    content = as_json({"chart": {"result": [{"quote": {"a": A, "b": B}}, {"quote": {"a": C}}]}})
    first, second = cures(refusal(content).message)
    assert first == {"array": "chart.result.0.quote"}
    assert np.array_equal(read(content, **first).values, W[:, :2])
    for options in (second, {"array": "chart.result[1].quote.a"}):
        assert np.array_equal(read(content, **options).values[:, 0], C)
    assert np.array_equal(read(as_json({"a.b": W, "a": {"b": -W}}), array="a.b").values, W)


def test_nested_json_may_key_its_rows_by_date(read):
    days = {f"2021-01-{n + 1:02}": {"1. open": a, "2. close": b} for n, (a, b, _) in enumerate(W)}
    table = read(as_json({"meta": {"ranges": ["1d", "5d"]}, "daily": days}))
    assert (table.columns, table.values.tolist()) == (("1. open", "2. close"), W[:, :2].tolist())


PACKED = np.array([100, -32767, 300, -1, 9000, 500], np.int16)
PACKING = {"scale_factor": 0.5, "add_offset": 10.0, "missing_value": np.int16(-1)}
PACKING |= {"valid_max": np.int16(1000)}


def packed_hdf5(file):
    file.create_dataset("t", data=PACKED, fillvalue=-32767).attrs.update(PACKING)


@pytest.mark.parametrize("write", [lambda: hdf5(packed_hdf5), lambda: netcdf(t=(PACKED, PACKING))])
def test_fills_are_missing_and_packing_is_undone(read, refusal, write):
    assert (refusal(write()).code, refusal(write()).row) == ("missing_value", 1)
    table = read(write(), drop_incomplete=True)
    assert (table.values.ravel().tolist(), table.dropped) == ([60, 160, 260], 3)


@pytest.mark.parametrize(
    ("values", "attributes", "expected"),
    [
        (np.float32([1, -999.9, 2]), {"_FillValue": np.float64(-999.9)}, [1, 2]),
        (np.int8([1, -1, -2]), {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [1, 254]),
        (np.float64([1, 9.969209968386869e36]), {}, [1]),
        (np.int16([0, 5, 11]), {"valid_range": np.int16([0, 10])}, [0, 5]),
    ],
)
def test_netcdf_conventions(read, values, attributes, expected):
    assert (
        read(netcdf(t=(values, attributes)), drop_incomplete=True).values[:, 0].tolist() == expected
    )


def test_what_was_never_written_is_missing_but_zero_is_not(read):
    def fill(file):
        file.create_dataset("x", (6,), "f8", chunks=(2,), fillvalue=0)[:4] = [0, 1, 2, 0]

    assert read(hdf5(fill), drop_incomplete=True).values[:, 0].tolist() == [0, 1, 2, 0]


def test_records_in_hdf5_keep_their_names(read):
    table = read(
        hdf5(log=np.rec.fromarrays([A, B, ["x"] * 12], formats="f8,f8,S1", names="a,b,site"))
    )
    assert (table.columns, table.values.tolist()) == (("a", "b"), W[:, :2].tolist())


def test_a_group_that_holds_itself_is_entered_once(read):
    assert np.array_equal(read(hdf5(lambda file: file.update(top=file["/"]), w=W)).values, W)


@pytest.mark.parametrize("way", ["link", "soft link", "storage", "virtual", "reference"])
@pytest.mark.parametrize("matlab", [False, True])
def test_nothing_outside_the_file_is_read(refusal, tmp_path, way, matlab):
    other, raw = tmp_path / "other.h5", tmp_path / "raw"
    other.write_bytes(hdf5(lambda file: file["w"].attrs.update(MATLAB_class=b"double"), w=W))
    W.tofile(raw)

    def fill(file):
        if "link" in way:
            file["w" if way == "link" else "#out"] = h5py.ExternalLink(str(other), "w")
            if way == "soft link":
                file["w"] = h5py.SoftLink("/#out")
            return
        if way == "virtual":
            layout = h5py.VirtualLayout(W.shape, "f8")
            layout[:] = h5py.VirtualSource(str(other), "w", W.shape)
            item = file.create_virtual_dataset("w", layout)
        else:
            name = "w" if way == "storage" else "#refs#/a"
            item = file.create_dataset(name, W.shape, "f8", external=[(raw, 0, W.nbytes)])
        item.attrs["MATLAB_class"] = np.bytes_("double")
        if way == "reference":
            cell = file.create_dataset("w", data=[[item.ref]], dtype=h5py.ref_dtype)
            cell.attrs["MATLAB_class"] = np.bytes_("cell")

    content = hdf5(fill, matlab=matlab)
    for options in ({}, {"array": "w"}):
        assert refusal(content, **options).code == "no_numbers"
    if way != "soft link" and (matlab or way != "reference"):
        assert "never followed" in refusal(content).message


@pytest.mark.parametrize("matlab", [False, True])
def test_a_forged_name_does_not_lead_through_a_link(refusal, tmp_path, matlab):
    other = tmp_path / "other.h5"
    other.write_bytes(hdf5(lambda file: file["w"].attrs.update(MATLAB_class=b"double"), w=W))
    content = hdf5(matlab=matlab, out=h5py.ExternalLink(str(other), "/"), out_w=np.zeros(3))
    assert "never followed" in refusal(content.replace(b"out_w", b"out/w")).message
