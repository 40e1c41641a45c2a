import json

import numpy as np
import pandas as pd
import pytest

from certiquant import DataError, LimitError, Limits
from certiquant._options.reading import ReadOptions
from certiquant._table.packing import PackedTable, unpack
from certiquant.readers import read_table


@pytest.fixture
def table():
    frame = pd.DataFrame({"note": list("abcd"), "Δp": [0.1, np.nan, 1 / 3, 5e-324], "n": 7})
    return read_table(frame, ReadOptions(drop_incomplete=True))


def written(tmp_path, content):
    (tmp_path / "samples").write_bytes(content)
    return tmp_path / "samples"


def test_the_reader_gives_back_the_same_table(table, tmp_path):
    packed = PackedTable(table)
    content = packed.read()
    assert packed.seek(0, 2) == len(content)
    packed.seek(0)
    assert b"".join(iter(lambda: packed.read(7), b"")) == content

    again = read_table(written(tmp_path, content))
    assert np.array_equal(again.values, table.values)
    assert again.metadata() == table.metadata()
    assert again.timeline.complete.tolist() == [True, False, True, True]
    assert (again.dropped, again.places.tolist()) == (1, [0, 2, 3])


def test_other_files_are_left_to_other_readers(tmp_path):
    assert unpack(written(tmp_path, b"x,y\n1,2\n"), Limits()) is None
    assert unpack(tmp_path / "absent", Limits()) is None


@pytest.mark.parametrize(
    "change",
    [
        {"rows": 4, "places": None},
        {"columns": ["a", "a"]},
        {"columns": ["a", "b\x1b[2J"]},
        {"positions": [1, 5]},
        {"places": [[0, 10**15, 1]]},
        {"places": []},
        {"files": [{"name": "a", "format": "text"}]},
        {"dropped": -1},
        {"version": 99},
        {"version": 2, "timeline": None},
        {"timeline": {"steps": 5, "file_starts": [], "labels": ["n"], "runs": None}},
        {"timeline": {"steps": 4, "file_starts": [], "labels": ["n"], "runs": "note"}},
    ],
    ids=str,
)
def test_a_description_that_does_not_fit_is_refused(table, change, tmp_path):
    signature, header, values = PackedTable(table).read().split(b"\n", 2)
    header = json.dumps(json.loads(header) | change).encode()
    with pytest.raises(DataError):
        unpack(written(tmp_path, b"\n".join([signature, header, values])), Limits())


def test_damaged_values_and_limits(table, tmp_path):
    content = PackedTable(table).read()
    not_finite = content.replace(np.float64(0.1).tobytes(), np.float64("nan").tobytes())
    for damaged in (content[:-1], content[:30], not_finite, content[:-8] + bytes(8)):
        with pytest.raises(DataError, match="damaged"):
            unpack(written(tmp_path, damaged), Limits())
    with pytest.raises(LimitError):
        unpack(written(tmp_path, content), Limits(max_rows=2))
