"""Caps on the size of an input."""

import sys
from dataclasses import dataclass

from certiquant._options.run import Options
from certiquant.errors import LimitError


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The most that will be read or certified. ``max_bytes`` also caps a file once decompressed.

    >>> certiquant.certify(samples, limits=certiquant.Limits(max_rows=100))
    Traceback (most recent call last):
    certiquant.errors.LimitError: The samples have at least 2,000 rows; the limit is 100. ...
    """

    max_bytes: int = 4 * 2**30
    max_rows: int = 20_000_000
    max_columns: int = 2_000
    max_cells: int = 200_000_000
    max_points: int = 2_000

    _OTHER_WAY = "If each column is a sample, set transpose=true."

    def check_shape(self, rows: int, columns: int) -> None:
        """Raise LimitError if a table of this shape is too large."""
        for count, limit, noun, cure in (
            (rows, self.max_rows, "rows", "Send fewer rows"),
            (columns, self.max_columns, "columns", "Send fewer columns"),
            (rows * columns, self.max_cells, "cells", "Send fewer rows or columns"),
        ):
            if count > limit:
                other_way = f"{self._OTHER_WAY} " if noun == "columns" and columns > rows else ""
                raise LimitError(
                    f"The samples have at least {count:,} {noun}; the limit is {limit:,}. "
                    f"{other_way}{cure}, or raise the limit max_{noun}."
                )

    def check_options(self, options: Options) -> None:
        """Raise LimitError if the options ask for too many points."""
        if own := options.candidate or options.partition:
            field, points = "candidate" if options.candidate else "partition", len(own.points)
        elif options.size == "auto":
            field, points = "max_size", options.max_size
        else:
            field, points = "size", options.size
        if points > self.max_points:
            raise LimitError(
                f"'{field}' asks for {points:,} points; the limit is {self.max_points:,}. "
                "Ask for fewer, or raise the limit max_points.",
                field=field,
            )


# For samples that were held to limits before, or will be elsewhere.
NO_LIMITS = Limits(max_rows=sys.maxsize, max_columns=sys.maxsize, max_cells=sys.maxsize)
