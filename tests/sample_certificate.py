"""A certificate made of awkward numbers, for tests of what shows or stores one."""

import numpy as np

from certiquant import Certificate


def sample_certificate(columns=("x", "y"), size=6, **changes):
    random = np.random.default_rng(0)
    counts = random.integers(1, 1000, size)
    weights = counts / counts.sum()
    dimension = len(columns)
    fields = {
        "epsilon": 0.1 + 0.2,
        "support_points": 1.7e9 + random.random((size, dimension)),
        "weights": weights,
        "counts": counts,
        "intervals": np.column_stack([weights / 3, np.sqrt(weights)]),
        "radii": random.random(size) * 1e-300,
        "beta": 1e-30,
        "order": 4 / 3,
        "norm": "inf",
        "scale": 1 + random.random(dimension),
        "columns": list(columns),
        "seed": 2**53 - 1,
        "domain": {
            "lower": [1.7e9] * dimension,
            "upper": [1.7e9 + 1] * dimension,
            "source": "estimated",
            "outside_mass": 1 / 777,
        },
        "method": "holdout",
        "bounds": {"holdout": {"epsilon": 0.1 + 0.2, "seconds": 0.01}},
        "comparison": {"fournier": None, "trivial": 0.9, "quantization_error": 0.2},
        "sizes": [{"size": size, "epsilon": 0.1 + 0.2}],
        "rows": {"training": 100, "certifying": int(counts.sum()), "outside": 0, "dropped": 0},
        "statement": "With confidence 1 − β, the distribution lies within ε.",
        "warnings": [{"code": "example", "message": "An example."}],
        "version": "0.1.0",
        "input_sha256": "0" * 64,
    }
    return Certificate.model_validate(fields | changes)
