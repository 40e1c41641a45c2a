"""Small inputs shaped like real exports, each with its right reading in cases/expected.json."""

import json
from pathlib import Path

import pytest

pytestmark = pytest.mark.usefixtures("in_this_process")

FOLDER = Path(__file__).with_name("cases")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", [name for name in EXPECTED if "sums" in EXPECTED[name]])
def test_a_case_is_read(read, name):
    case = EXPECTED[name]
    table = read(FOLDER / name, **case.get("options", {}))
    assert len(table.values) == case["rows"]
    assert table.values.sum(axis=0) == pytest.approx(case["sums"], abs=1e-4)
    assert "columns" not in case or list(table.columns) == case["columns"]


@pytest.mark.parametrize("name", [name for name in EXPECTED if "code" in EXPECTED[name]])
def test_a_case_is_refused(refusal, name):
    error = refusal(FOLDER / name)
    assert error.code == EXPECTED[name]["code"] and EXPECTED[name]["mention"] in error.message
