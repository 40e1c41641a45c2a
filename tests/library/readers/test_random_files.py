"""A short, seeded run of the checks in benchmarks/reading_fuzz.py."""

import random

import pytest

from benchmarks.reading_fuzz import check_damage, check_round_trip, check_spoiled_cell


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "expected"),
    [
        (check_round_trip, {"read back exactly"}),
        (check_spoiled_cell, {"refused at the spoiled line"}),
        (check_damage, {"damaged but read", "refused: damaged_file", "refused: ragged_rows"}),
    ],
)
def test_random_files(check, expected, tmp_path):
    outcomes = set()
    for seed in range(300):
        try:
            outcomes.add(check(random.Random(seed), tmp_path / "fuzz"))
        except Exception as error:
            error.add_note(f"python -m benchmarks.reading_fuzz --seed {seed} --cases 1")
            raise
    assert expected <= outcomes
