"""What a check has found so far."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from .space import Unproved

# A stated figure may fall short of the proved one by this share, for rounding.
TOLERANCE = 1e-6


@dataclass
class Findings:
    """Sentences on what holds, what fails and what was left open, and the radius proved."""

    held: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    left_open: list[str] = field(default_factory=list)
    epsilon: float = math.inf

    @contextmanager
    def checking(self, what: str) -> Iterator[None]:
        """Record a failure and go on. Overflow and NaN fail too, so neither can prove anything."""
        try:
            with np.errstate(all="raise", under="ignore"):
                yield
        except Unproved as error:
            self.failures.append(str(error))
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            self.failures.append(f"The figures for {what} make no sense ({error!r}).")
