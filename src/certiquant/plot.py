"""A picture of a certificate. Needs the `plot` extra: pip install 'certiquant[plot]'."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from certiquant._base.array_types import Floats
from certiquant._base.full_install import require_full_install
from certiquant._base.labels import Columns, column_labels, with_names
from certiquant._certificate import Certificate
from certiquant._result.statement import rounded_up
from certiquant.errors import DataError, OptionError

try:
    from matplotlib import rc_context
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, NullLocator
except ModuleNotFoundError as error:
    require_full_install("A plot", or_package="matplotlib")
    raise ModuleNotFoundError(
        "Plots need matplotlib. Install it with: pip install 'certiquant[plot]'", name=error.name
    ) from error

__all__ = ["plot"]

_INK, _ACCENT, _PALE, _GREY, _REMAINDER = "#1c2530", "#1b66c9", "#b3cdf0", "#9aa4b1", "#d9730d"
_MOST_ROWS_DRAWN = 5_000
_LONGEST_LABEL = 40
_STATEMENT_WIDTH = 180


def plot(
    certificate: Certificate,
    samples: ArrayLike | None = None,
    *,
    columns: Sequence[int | str] | None = None,
) -> Figure:
    """Draw the points, their weights, and epsilon beside its yardsticks.

    Args:
        certificate: What to draw.
        samples: Rows to draw behind the points: a data frame that has the certificate's columns,
            or an array of just those.
        columns: One or two of the certificate's columns, by name or position. By default, the
            first two.

    Returns:
        A matplotlib figure. Write it with ``figure.savefig("ball.png")``.

    >>> from certiquant.plot import plot
    >>> plot(certificate, samples).savefig("ball.png")
    """
    shown = _positions(certificate, columns)
    rows = None if samples is None else _rows(certificate, samples)
    has_curve = len(certificate.sizes) > 1
    with rc_context(
        {
            # Column names are the user's text: a pair of dollar signs is no formula.
            "text.parse_math": False,
            "text.color": _INK,
            "font.size": 9,
            "axes.titlesize": 10,
            "axes.titleweight": "bold",
            "axes.titlelocation": "left",
            "axes.edgecolor": _GREY,
            "axes.spines.top": False,
            "axes.spines.right": False,
        }
    ):
        figure = Figure(figsize=(12, 8), dpi=130)
        top = _draw_header(figure, certificate)
        figure.set_layout_engine(
            "constrained", rect=(0.015, 0.015, 0.97, top - 0.015), hspace=0.06, wspace=0.05
        )
        grid = figure.add_gridspec(3 if has_curve else 2, 2, width_ratios=[2, 1])
        main = figure.add_subplot(grid[:, 0])
        if len(shown) == 1:
            _draw_line_of_points(main, certificate, rows, shown[0])
        else:
            _draw_points(main, certificate, rows, shown)
        panels = [figure.add_subplot(grid[row, 1]) for row in range(grid.nrows)]
        _draw_comparison(panels[0], certificate)
        _draw_weights(panels[1], certificate)
        if has_curve:
            _draw_curve(panels[2], certificate)
    return figure


def _positions(certificate: Certificate, columns: Sequence[int | str] | None) -> list[int]:
    names = certificate.columns
    if columns is None:
        return list(range(min(2, len(names))))
    chosen = [columns] if isinstance(columns, str) else list(columns)
    if len(chosen) not in (1, 2) or any(c not in (*names, *range(len(names))) for c in chosen):
        raise OptionError(
            f"Cannot draw the columns {chosen}. Choose one or two of {names}.", field="columns"
        )
    return [names.index(column) if isinstance(column, str) else column for column in chosen]


def _rows(certificate: Certificate, samples: Any) -> Floats:
    if (labels := column_labels(samples)) and len(samples.shape) > 1:
        by_name = with_names({label: samples[label] for label in labels}, "samples")
        samples = np.column_stack(
            Columns(certificate.columns).arrange(by_name, "samples", extra=True)
        )
    cure = "Give an array or a data frame of the columns that were certified."
    try:
        rows = np.asarray(samples, dtype=np.float64)
    except (TypeError, ValueError):
        raise DataError(f"The samples to draw are not all numbers. {cure}") from None
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or rows.shape[1] != len(certificate.columns):
        raise DataError(
            f"The samples have the shape {rows.shape}, but the certificate has "
            f"{len(certificate.columns)} columns. {cure}"
        )
    finite: Floats = rows[np.isfinite(rows).all(axis=1)]
    return finite


def _label(certificate: Certificate, position: int) -> str:
    name = certificate.columns[position]
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"


def _draw_header(figure: Figure, certificate: Certificate) -> float:
    """Returns the height at which the header ends, as a share of the figure's."""
    headline, color = f"ε = {rounded_up(certificate.epsilon)}", _INK
    if certificate.doubted:
        headline, color = f"{headline}, in doubt", _REMAINDER
    figure.text(0.02, 0.94, headline, color=color, size=20, weight="bold")
    lines = textwrap.wrap(certificate.statement, _STATEMENT_WIDTH)
    figure.text(0.02, 0.92, "\n".join(lines), va="top", linespacing=1.4)
    if certificate.warnings:
        codes = ", ".join(dict.fromkeys(notice.code for notice in certificate.warnings))
        note = textwrap.shorten(f"Warnings: {codes}", 110)
        figure.text(0.98, 0.945, note, color=_REMAINDER, ha="right")
    return 0.9 - 0.023 * len(lines)


def _draw_points(
    axes: Axes, certificate: Certificate, rows: Floats | None, shown: list[int]
) -> None:
    if rows is not None:
        # At random, because files are often sorted or periodic.
        count = min(len(rows), _MOST_ROWS_DRAWN)
        some = rows[np.random.default_rng(0).choice(len(rows), count, replace=False)]
        label = "rows" if count == len(rows) else f"{count:,} of {len(rows):,} rows"
        x, y = some[:, shown].T
        axes.scatter(x, y, s=5, color=_GREY, alpha=0.45, linewidths=0, label=label)
    (x, y), weights = certificate.support_points[:, shown].T, certificate.weights
    areas = weights / weights.max() * min(450, 25_000 / len(weights))
    cells = slice(None if certificate.radii is None else -1)
    style: dict[str, Any] = {"alpha": 0.75, "edgecolors": "white", "linewidths": 0.7}
    axes.scatter(x[cells], y[cells], areas[cells], color=_ACCENT, label="points", **style)
    if certificate.radii is not None and weights[-1] > 0:
        axes.scatter(x[-1], y[-1], max(areas[-1], 20), color=_REMAINDER, label="remainder", **style)
    axes.set(xlabel=_label(certificate, shown[0]), ylabel=_label(certificate, shown[1]))
    dimension = len(certificate.columns)
    view = f", in 2 of {dimension} columns" if dimension > 2 else ""
    axes.set_title(f"Points, with area by weight{view}")
    legend = axes.legend(loc="best", handletextpad=0.2, edgecolor="none")
    for handle in legend.legend_handles:
        handle.set_sizes([30])  # type: ignore[union-attr]


def _draw_line_of_points(
    axes: Axes, certificate: Certificate, rows: Floats | None, column: int
) -> None:
    points, weights = certificate.support_points[:, column], certificate.weights
    colors = _colors(certificate)
    axes.vlines(points, 0, weights, colors=colors)
    axes.scatter(points, weights, color=colors, s=22, clip_on=False)
    axes.set(xlabel=_label(certificate, column), ylabel="weight", ylim=(0, None))
    axes.set_title("Points and their weights")
    if rows is not None and len(rows) and np.ptp(rows[:, column]) > 0:
        axes.set_title("Points and their weights, over a histogram of the rows")
        behind = axes.twinx()
        low, high = rows[:, column].min(), rows[:, column].max()
        # Values such as 1.7e9 + 1e-7 have fewer distinct edges than were asked for.
        edges = np.unique(np.linspace(low, high, 61))
        behind.hist(rows[:, column], bins=edges.tolist(), color=_GREY, alpha=0.35)
        behind.set_axis_off()
        axes.set_zorder(behind.get_zorder() + 1)
        axes.patch.set_visible(False)


def _colors(certificate: Certificate) -> list[str]:
    last = _ACCENT if certificate.radii is None else _REMAINDER
    return [_ACCENT] * (len(certificate.weights) - 1) + [last]


def _draw_comparison(axes: Axes, certificate: Certificate) -> None:
    comparison = certificate.comparison
    bars = [
        (f"{name} bound", bound.epsilon, _ACCENT if name == certificate.method else _PALE)
        for name, bound in certificate.bounds.items()
    ]
    bars.append(("quantization error", comparison.quantization_error, _GREY))
    bars.append(("trivial radius", comparison.trivial, _GREY))
    if comparison.fournier is not None:
        bars.append(("Fournier baseline", comparison.fournier, _GREY))
    names, values, colors = zip(*sorted(bars, key=lambda bar: -bar[1]), strict=True)
    drawn = axes.barh(names, values, color=colors, height=0.65)
    axes.bar_label(drawn, [rounded_up(value) for value in values], padding=3)
    axes.margins(x=0.18)
    axes.set_xticks([])
    axes.tick_params(length=0)
    axes.spines["bottom"].set_visible(False)
    axes.set_title("ε beside its yardsticks")


def _draw_weights(axes: Axes, certificate: Certificate) -> None:
    order = np.argsort(-certificate.weights, kind="stable")
    ranks = np.arange(1, len(order) + 1)
    if certificate.intervals is None:
        axes.set_title("Weights")
    else:
        lower, upper = certificate.intervals[order].T
        axes.vlines(ranks, lower, upper, color=_PALE, linewidth=min(5, 180 / len(ranks)))
        axes.set_title("Weights and their intervals")
    colors = np.array(_colors(certificate))[order]
    area = np.clip(600 / len(ranks), 2, 18)
    axes.scatter(ranks, certificate.weights[order], s=area, color=colors, zorder=2, clip_on=False)
    axes.set(xlabel="points, heaviest first", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def _draw_curve(axes: Axes, certificate: Certificate) -> None:
    sizes = [trial.size for trial in certificate.sizes]
    epsilons = [trial.epsilon for trial in certificate.sizes]
    axes.plot(sizes, epsilons, color=_PALE, marker="o", markersize=5)
    axes.plot(len(certificate.weights), certificate.epsilon, "o", color=_ACCENT, markersize=7)
    axes.set_xscale("log")
    axes.set_xticks(sizes, [str(size) for size in sizes])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set(xlabel="number of points", ylim=(0, max(epsilons) * 1.1 or 1))
    axes.set_title("Certified ε against size")
