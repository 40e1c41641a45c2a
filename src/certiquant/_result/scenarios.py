"""A set of scenarios, as the library returns it and the service sends it."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from certiquant._base.array_types import Counts, Floats, Vector
from certiquant._base.result_model import Record
from certiquant._result import exports
from certiquant._result.ball import Ball
from certiquant._result.consistency import contradictions
from certiquant._result.fields import CertificateFields, Domain
from certiquant._result.loading import read_json, refuse_contradictions

NO_ROW = -1


class TransportPlan(Record):
    """Mass `flows[k]` goes from the certificate's point `sources[k]` to scenario `targets[k]`."""

    sources: Counts
    targets: Counts
    flows: Vector


class Scenarios(Ball):
    """Weighted points for an optimiser. Their radius holds whenever their certificate does."""

    domain: Domain
    beta: float = Field(description="The certificate's chance of being wrong. None is added to it.")
    kind: Literal["fitted", "real_rows", "given"] = Field(
        description="`fitted`: means of clusters of rows. `real_rows`: actual rows. `given`: yours."
    )
    window: int = Field(description="The consecutive steps in one point.")
    step_columns: list[str] = Field(description="The names of the columns of one step.")
    counts: Counts | None = Field(
        description="The rows that each point stands for. Null for given points."
    )
    indices: Counts | None = Field(
        description="For a point that is a row, its index in the input, from 0; for a window, that "
        "of its first step; and otherwise -1. Null without `real_rows` or `extremes`."
    )
    times: list[str | None] | None = Field(
        description="The time at each of `indices`, in ISO 8601, if the rows have times."
    )
    extremes: dict[str, list[Literal["max", "min"]]] = Field(
        description="The peaks whose rows were kept, by column."
    )
    mean_error: Vector | None = Field(
        description="For each column, the points' mean less the rows'. Null for given points if "
        "the rows were not at hand."
    )
    quantization_error: float | None = Field(
        description="The power mean, over the rows, of the scaled distance to the nearest point. "
        "It certifies nothing. Null where `mean_error` is."
    )
    shift: float = Field(
        description="The cost of `plan`, as a distance. Epsilon is the certificate's plus this, "
        "unless the trivial radius is less."
    )
    plan: TransportPlan = Field(repr=False)
    certificate: CertificateFields = Field(repr=False)

    @property
    def windows(self) -> Floats:
        """The points as (point, step, column), where the columns are ``step_columns``.

        >>> certificate.scenarios(size=3).windows.shape
        (3, 1, 2)
        """
        return self.support_points.reshape(len(self.weights), self.window, -1)

    def table(self) -> dict[str, NDArray[Any]]:
        """A tidy table, with a row for each step of each point, to pass to a data frame.

        ``index`` and ``time`` are those of the point's first step. A column of yours whose name is
        taken gains an underscore.

        >>> list(certificate.scenarios(size=3, real_rows=True).table())
        ['scenario', 'step', 'weight', 'index', 'x0', 'x1']
        """
        labels = self._labels()
        names = exports.distinct_names(self.step_columns, set(labels))
        return labels | dict(zip(names, self._steps().T.copy(), strict=True))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .json, .csv, .npz or .mat file, as the suffix says. The CSV holds `table`.

        >>> certificate.scenarios(size=3).save("scenarios.npz")
        >>> np.load("scenarios.npz")["windows"].shape
        (3, 1, 2)
        """
        Path(path).write_bytes(export_scenarios(self, exports.format_of(Path(path))))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read scenarios that were saved or downloaded as JSON.

        Raises:
            DataError: The file holds no scenarios, or its fields contradict each other.

        >>> certificate.scenarios(size=3).save("scenarios.json")
        >>> certiquant.Scenarios.load("scenarios.json").kind
        'fitted'
        """
        scenarios = read_json(cls, path, "a set of scenarios", "invalid_scenarios")
        return refuse_contradictions(scenarios, path, _contradictions, "invalid_scenarios")

    def _steps(self) -> Floats:
        return self.support_points.reshape(-1, len(self.step_columns))

    def _labels(self) -> dict[str, NDArray[Any]]:
        point, step = np.divmod(np.arange(len(self.weights) * self.window), self.window)
        labels: dict[str, NDArray[Any]] = {"scenario": point, "step": step}
        labels["weight"] = self.weights[point]
        if self.indices is not None:
            labels["index"] = self.indices[point]
        if self.times is not None:
            labels["time"] = np.array(self.times, object)[point]
        return labels


def _contradictions(scenarios: Scenarios) -> Iterator[str]:
    """This needs no rows, and does not check the plan: `verify` does."""
    certificate, weights, steps = scenarios.certificate, scenarios.weights, scenarios.step_columns
    yield from (f"in its certificate, {fault}" for fault in contradictions(certificate))
    for name in ("beta", "order", "norm", "scale", "columns", "domain", "doubted"):
        if scenarios.model_dump(include={name}) != certificate.model_dump(include={name}):
            yield f"its {name} is not its certificate's"
    points, width = scenarios.support_points, len(scenarios.columns)
    if points.shape != (len(weights), width) or scenarios.window * len(steps) != width:
        yield f"its points do not fit its {len(weights):,} weights and {width:,} columns"
    for name in ("counts", "indices", "times"):
        if scenarios[name] is not None and len(scenarios[name]) != len(weights):
            yield f"'{name}' does not fit its {len(weights):,} weights"
    if not ((weights >= 0).all() and abs(weights.sum() - 1) < 1e-9 and np.isfinite(points).all()):
        yield "its points and weights are no distribution"
    # The trivial radius of any points is at least half the domain's widest side.
    widest = ((scenarios.domain.upper - scenarios.domain.lower) / scenarios.scale).max()
    if not scenarios.epsilon >= min(certificate.epsilon + scenarios.shift, widest / 2):
        yield f"its epsilon, {scenarios.epsilon!r}, is below its certificate's plus its shift"


def export_scenarios(scenarios: Scenarios, format: exports.ExportFormat) -> bytes:
    """The content of a file that holds the scenarios."""
    if format == "json":
        return exports.as_json(scenarios)
    certificate, names = scenarios.certificate, scenarios.step_columns
    if format == "csv":
        scale = np.tile(scenarios.scale.reshape(-1, len(names)), (len(scenarios.weights), 1))
        labels, steps = scenarios._labels(), scenarios._steps()
        return exports.as_csv(scenarios, certificate, names, steps, scale, before=labels)
    times = scenarios.times and np.array([time or "" for time in scenarios.times], dtype=str)
    variables = exports.ball_variables(scenarios, certificate) | {
        "windows": scenarios.windows,
        "step_columns": np.array(names, dtype=str),
        "times": times,
        **{name: scenarios[name] for name in ("kind", "counts", "indices", "mean_error")},
    }
    return exports.as_arrays(variables, format)
