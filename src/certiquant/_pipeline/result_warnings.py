"""Warnings about a result that is valid but less than was hoped for."""

from certiquant._base.result_model import Notice
from certiquant._options.run import Options
from certiquant._pipeline.one_size import SizeResult
from certiquant._pipeline.target_estimate import estimated_needs
from certiquant._result.large_beta import large_beta
from certiquant._result.statement import rounded_up
from certiquant._table.table import Table

_NEARLY_TRIVIAL = 0.9


def result_warnings(
    result: SizeResult, tried: list[SizeResult], table: Table, options: Options
) -> list[Notice]:
    notices = [notice] if (notice := large_beta(options.beta)) else []
    rows = len(table.values)
    epsilon, points = rounded_up(result.epsilon), len(result.weights)
    if result.epsilon > _NEARLY_TRIVIAL * result.trivial:
        notices.append(
            Notice(
                code="nearly_trivial",
                message=f"Epsilon ({epsilon}) is hardly below {rounded_up(result.trivial)}, which "
                "holds for any distribution on the domain. Give more rows, choose fewer columns, "
                "narrow 'domain' or raise 'beta'"
                + (
                    "." if result.bounds.keys() & {"holdout", "band"} else ", or use method 'best'."
                ),
            )
        )
    if options.size != "auto" and points < options.size:
        notices.append(
            Notice(
                code="fewer_points",
                message=f"There are {points:,} points, not the {options.size:,} asked for, because "
                "the training rows hold too few distinct values. Lower 'size', or raise "
                "'training_size'.",
            )
        )
    if options.target_epsilon is not None and result.epsilon > options.target_epsilon:
        cure = _cure(tried, rows, options.target_epsilon, options)
        notices.append(
            Notice(
                code="target_not_met",
                message=f"The best epsilon found, {epsilon}, is above the target "
                f"{options.target_epsilon!r}. {cure}, or raise 'target_epsilon'.",
            )
        )
    # A smaller share is lost in the sampling error of the weights.
    if result.borderline_share > result.counts.sum() ** -0.5:
        notices.append(
            Notice(
                code="borderline_rows",
                message=f"About {result.borderline_share:.1%} of the rows lie within rounding of a "
                "border between cells. Epsilon holds, but 'counts' and 'intervals' are about the "
                "cells as rounding draws them. Give a 'partition' whose borders miss the rows. If "
                "lengths differ by many orders of magnitude, narrow 'domain' or set 'scale'.",
            )
        )
    if result.remainder_shift is not None:
        column = int(abs(result.remainder_shift / result.coordinates.divisor).argmax())
        cure = "Raise 'size'"
        if points > 1:
            cure = "Leave out 'inflation' and 'partition', and use method 'best'"
        notices.append(
            Notice(
                code="heavy_remainder",
                message="The last point, at the centre of the domain, has "
                f"{result.weights[-1]:.1%} of the weight and moves the points' mean of "
                f"'{table.columns[column]}' by {result.remainder_shift[column]:+.3g}. Epsilon "
                f"holds, but the points mislead as scenarios. {cure}, or ask the result for its "
                "scenarios.",
            )
        )
    return notices


def _cure(tried: list[SizeResult], rows: int, target: float, options: Options) -> str:
    needs = estimated_needs(tried, rows, target, options)
    if needs is None:
        return (
            "By a rough estimate, it takes more points or rows than is practical. Use fewer columns"
        )
    estimate = (
        f"By a rough estimate, which is no guarantee, it takes about {needs.rows:,} independent "
        f"rows (there are {rows:,}) and {needs.points:,} points. Give more rows"
    )
    if options.candidate or options.partition or options.size != "auto":
        return estimate + (" and more points" if needs.points > len(tried[-1].weights) else "")
    return estimate + (" and more points ('max_size')" if needs.points > options.max_size else "")
