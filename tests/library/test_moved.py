"""Pickles and imports that name the first release's modules."""

import importlib
import pickle
from pathlib import Path

import pytest

import certiquant
from certiquant.readers import read_table

# Written by the first release; never regenerate it.
OBJECTS = Path(__file__).with_name("released") / "objects.pickle"


def test_the_first_releases_pickles_load_and_work():
    stored = pickle.loads(OBJECTS.read_bytes())
    certificate = stored["certificate"]
    assert type(certificate) is certiquant.Certificate
    assert certificate == certiquant.Certificate.model_validate(stored["json"])
    assert certificate.to_dict().keys() == certiquant.Certificate.model_fields.keys()
    assert certificate.probability(box={"lower": 0}).nominal == stored["answer"].nominal
    box = {"lower": -1, "upper": 1}
    assert stored["options"] == certiquant.Options(domain=box, size=4, inflation=1.5)
    assert stored["limits"] == certiquant.Limits(max_rows=7)


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("pipeline", "certify"),
        ("bounds.from_counts", "bound_from_counts"),
        ("client.client", "Client"),
        ("certificate", "Bound"),
    ],
)
def test_an_old_path_gives_the_public_object(module, name):
    old = importlib.import_module(f"certiquant.{module}")
    assert getattr(old, name) is getattr(certiquant, name)


def test_reading_options_import_from_their_old_path():
    from certiquant.read_options import ReadOptions

    assert read_table([1.0, 2, 3], ReadOptions(thin=2)).values.tolist() == [[1], [3]]
