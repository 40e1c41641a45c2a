import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from certiquant import DataError, OptionError
from certiquant.plot import plot
from tests.sample_certificate import sample_certificate


def texts(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return {text.get_text() for text in figure.findobj(Text)}


def test_points_are_drawn_in_the_chosen_columns_with_area_by_weight():
    certificate = sample_certificate(("a", "b", "c"))
    frame = pd.DataFrame({"note": "text", "c": [3.0, 4, np.nan], "b": 0.0, "a": [1.0, 2, 5]})
    axes = plot(certificate, frame, columns=["c", 0]).axes[0]
    rows, points, remainder = axes.collections
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("c", "a")
    assert sorted(rows.get_offsets().tolist()) == [[3, 1], [4, 2]]
    assert np.array_equal(points.get_offsets(), certificate.support_points[:-1, [2, 0]])
    assert np.array_equal(remainder.get_offsets(), certificate.support_points[-1:, [2, 0]])
    area_per_weight = points.get_sizes() / certificate.weights[:-1]
    assert area_per_weight == pytest.approx(area_per_weight[0])


def test_epsilon_is_rounded_up_and_names_stay_text():
    sizes = [{"size": 3, "epsilon": 0.5}, {"size": 6, "epsilon": 0.12341}]
    shown = texts(plot(sample_certificate(("$\\no{$", "y"), epsilon=0.12341, sizes=sizes)))
    assert {"ε = 0.1235", "$\\no{$", "Warnings: example", "Certified ε against size"} <= shown


@pytest.mark.parametrize("samples", [1.7e9 + np.array([0, 2.5e-7, 5e-7]), np.ones(3)])
def test_one_column_of_a_candidate_with_awkward_rows(samples):
    certificate = sample_certificate(["x"], size=1, intervals=None, radii=None)
    assert {"x", "weight", "Weights"} <= texts(plot(certificate, samples))


def test_what_cannot_be_drawn_is_explained():
    certificate = sample_certificate()
    with pytest.raises(OptionError, match="one or two of"):
        plot(certificate, columns=["z"])
    for samples in (np.zeros((4, 3)), "noise.csv"):
        with pytest.raises(DataError, match="columns that were certified"):
            plot(certificate, samples)


def test_without_matplotlib_the_message_names_the_extra():
    code = "import sys; sys.modules['matplotlib'] = None; import certiquant.plot"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'certiquant[plot]'" in result.stderr.splitlines()[-1]
