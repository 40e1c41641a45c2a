"""Weighted points and a radius, with the questions that need nothing more."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from certiquant._base.row_function import RowFunction
from certiquant._result.fields import BallFields
from certiquant._result.image import Image, Lipschitz, image_of
from certiquant._result.queries import (
    ExpectationAnswer,
    ExpectationQuery,
    ProbabilityAnswer,
    ProbabilityQuery,
    Slopes,
    answer,
    parse_query,
)


class Ball(BallFields):
    """Every distribution within a Wasserstein distance epsilon of some weighted points.

    A certificate is one, and so are a set of scenarios and a stream's ball. The ``statement`` says
    which distribution lies in it, and on what terms. Each works in `certiquant.optimize`.
    """

    def probability(
        self,
        *,
        halfspace: Mapping[str, Any] | None = None,
        box: Mapping[str, Any] | None = None,
        complement: bool = False,
    ) -> ProbabilityAnswer:
        """Certified limits on the probability of one set, given in the units of the samples.

        A point on the set's boundary counts as inside for ``upper``. For ``lower`` it counts as
        outside, unless the domain ends there too. Under an estimated domain, both are widened by
        ``domain.outside_mass``, and hold for the whole distribution.

        Args:
            halfspace: ``{"normal": [...], "offset": ...}``, the set normal · x ≥ offset.
            box: ``{"lower": [...], "upper": [...]}``, where None means unbounded.
                A normal or a side may also name some columns, as in ``{"CO": 1}``.
            complement: Ask about everything outside the set.

        >>> answer = certificate.probability(halfspace={"normal": [1, 0], "offset": 0.9})
        >>> answer.lower <= 0.1 <= answer.upper
        True
        """
        fields = {"halfspace": halfspace, "box": box, "complement": complement}
        return answer(self, ProbabilityQuery.parse({"kind": "probability", **fields}))

    def expectation(self, slopes: Slopes, offsets: ArrayLike) -> ExpectationAnswer:
        """A certified limit on the expectation of max over k of slopes[k] · x + offsets[k].

        ``slopes`` has the shape (K, d), and ``offsets`` (K,). Under an estimated domain, the
        expectation is that given a sample inside the box.

        >>> excess = certificate.expectation([[1, 0], [0, 0]], [-0.5, 0])  # max(x0 - 0.5, 0)
        >>> excess.upper >= 0.125
        True
        """
        fields = {"kind": "expectation", "slopes": slopes, "offsets": offsets}
        return answer(self, ExpectationQuery.parse(fields))

    def query(self, query: Mapping[str, Any]) -> ProbabilityAnswer | ExpectationAnswer:
        """Answer a query in the JSON form that the service takes.

        >>> query = {"kind": "probability", "box": {"upper": 0.5}}
        >>> certificate.query(query) == certificate.probability(box={"upper": 0.5})
        True
        """
        return answer(self, parse_query(query))

    def propagate(self, function: RowFunction, lipschitz: Lipschitz) -> Image:
        """Certified limits on a costly function's mean and CVaR, from its values at the points.

        If the function is L-Lipschitz in the scaled metric, the distribution of its value lies
        within L × epsilon of its values at the points. This pays in few columns, where running
        it on every row costs too much; otherwise `certiquant.assess` is far tighter.

        Args:
            function: Takes an (n, d) array, in the order of ``columns``, and returns n numbers.
                It sees each point of positive weight once, in this process.
            lipschitz: In your own units, on a set that holds the domain and the points. One number
                L means |f(x) - f(y)| ≤ L ‖x - y‖, in the ball's norm. One per column, by position
                or name, means |f(x) - f(y)| ≤ Σ L[j] |x[j] - y[j]|.

        Raises:
            OptionError: The values at two points contradict ``lipschitz``.
            DataError: The function did not return one finite number a point.

        >>> image = certificate.propagate(lambda x: np.hypot(*x.T), lipschitz=1)
        >>> image.mean().lower < 0.765 < image.mean().upper < image.cvar(0.9).upper
        True
        """
        return image_of(self, function, lipschitz)
