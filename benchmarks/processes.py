"""Stationary processes on [0, 1]. Each draws independent runs, as an array of (runs, steps)."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from certiquant._base.array_types import Floats

Process = Callable[[np.random.Generator, int, int], Floats]

_BURN_IN = 300


def sticky(stay: float, share: float = 0.5) -> Process:
    """Two states, of which the upper has this share. Correlation falls by ``stay`` a step."""

    def draw(random: np.random.Generator, runs: int, steps: int) -> Floats:
        renewed = np.where(random.random((runs, steps)) > stay, np.arange(steps), 0)
        fresh = random.random((runs, steps)) < share
        states = np.take_along_axis(fresh, np.maximum.accumulate(renewed, axis=1), axis=1)
        return 0.9 * states + 0.1 * random.random((runs, steps))

    return draw


def autoregression(coefficient: float) -> Process:
    """Gaussian AR(1), mapped to a uniform distribution."""

    def draw(random: np.random.Generator, runs: int, steps: int) -> Floats:
        shocks = random.normal(size=(runs, steps))
        shocks[:, 1:] *= np.sqrt(1 - coefficient**2)
        return np.asarray(ndtr(lfilter([1], [1, -coefficient], shocks, axis=1)))

    return draw


def garch(random: np.random.Generator, runs: int, steps: int) -> Floats:
    """The size of GARCH(1, 1) returns, with weights 0.1 and 0.88, clipped at five deviations."""
    return np.minimum(np.abs(garch_returns(random, runs, steps)) / 5, 1)


def garch_returns(random: np.random.Generator, runs: int, steps: int) -> Floats:
    returns, variance = np.empty((steps, runs)), np.ones(runs)
    for step in range(-_BURN_IN, steps):
        latest = returns[max(step, 0)] = np.sqrt(variance) * random.normal(size=runs)
        variance = 0.02 + 0.1 * latest**2 + 0.88 * variance
    return returns.T
