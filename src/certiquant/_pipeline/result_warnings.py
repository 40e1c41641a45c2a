"""Warnings about a result that is valid but less than was hoped for."""

from certiquant._base.result_model import Notice
from certiquant._options.run import Options
from certiquant._pipeline.one_size import SizeResult
from certiquant._result.statement import rounded_up

_NEARLY_TRIVIAL = 0.9


def result_warnings(result: SizeResult, options: Options) -> list[Notice]:
    notices = []
    epsilon, points = rounded_up(result.epsilon), len(result.weights)
    if result.epsilon > _NEARLY_TRIVIAL * result.trivial:
        notices.append(
            Notice(
                code="nearly_trivial",
                message=f"Epsilon ({epsilon}) is hardly below {rounded_up(result.trivial)}, which "
                "holds for any distribution on the domain. Give more rows, choose fewer columns, "
                "narrow 'domain' or raise 'beta'"
                + ("." if "holdout" in result.bounds else ", or use method 'best'."),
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
        too_coarse = result.quantization_error > options.target_epsilon
        larger = "max_size" if options.size == "auto" else "size"
        cure = f"Use more points ('{larger}') or fewer columns" if too_coarse else "Give more rows"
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
    return notices
