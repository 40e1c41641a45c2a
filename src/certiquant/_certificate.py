"""A certificate, with the questions that it answers."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, Unpack

from numpy.typing import ArrayLike

from certiquant._answering import InProcess, with_new_rows, with_own_rows
from certiquant._base.array_types import Integers
from certiquant._base.row_function import RowFunction
from certiquant._check.result import Check, CheckOptions
from certiquant._options.keywords import ReadKeywords, lists_options
from certiquant._options.reading import ReadOptions
from certiquant._origin.link import PROOF_SLOT, SLOT
from certiquant._result.ball import Ball
from certiquant._result.consistency import contradictions
from certiquant._result.exports import export, format_of
from certiquant._result.fields import CertificateFields
from certiquant._result.loading import read_json, refuse_contradictions
from certiquant._result.queries import Slopes
from certiquant._result.scenarios import Scenarios
from certiquant._risk.query import FixedOrNot, LossQuery, LossRange
from certiquant._risk.risk import Risk
from certiquant._scenarios.query import Extremes, ScenarioQuery
from certiquant.errors import OptionError


class Certificate(CertificateFields, Ball):
    """Weighted points, and a radius about them that holds with confidence 1 - beta."""

    __slots__ = (PROOF_SLOT, SLOT)

    @lists_options
    def risk(
        self,
        slopes: Slopes | RowFunction,
        offsets: ArrayLike = 0,
        *,
        fixed: bool = False,
        loss_range: LossRange | None = None,
        samples: Any = None,
        training_samples: Any = None,
        progress: Callable[[str, float], None] | None = None,
        **options: Unpack[ReadKeywords],
    ) -> Risk:
        """Tight limits on the loss max over k of slopes[k] · x + offsets[k], from the rows.

        They have their own chance beta of being wrong. By default they hold for every loss at
        once, so the loss may have been tuned on the same rows.

        Args:
            slopes: Of shape (d,) or (K, d). A slope may also name its columns, as in {"CO": 1}.
                Or, with ``fixed=True``, any function from an (n, d) array to n numbers.
            offsets: One number, or K.
            fixed: Your word that the loss was chosen without these rows or this certificate. The
                limits are then tighter.
            loss_range: ``(bottom, top)``, known to hold the loss; either may be None. A function's
                mean and CVaR need it.
            samples: The rows that were certified, for a certificate that was loaded or copied, or
                for a function on a service's certificate. Others know where theirs are.
            training_samples: With ``samples``, the separate training rows if there were any.
            progress: Called with a stage and the fraction done, as a function is evaluated.
            **options: How to read ``samples``.

        Raises:
            OptionError: The loss does not fit the columns, or ``samples`` is needed.
            DataError: The rows differ from those that were certified, or are gone.

        >>> risk = certificate.risk({"x0": 1, "x1": -1})
        >>> margin = risk.quantile(0.9).upper
        >>> risk.probability(margin + 1e-9).upper <= 0.1
        True
        """
        fields = {"offsets": offsets, "fixed": fixed, "loss_range": loss_range}
        answerer = with_own_rows(self, samples, training_samples, options)
        if not callable(slopes):
            query = LossQuery.parse({"slopes": slopes, **fields})
            query.pieces(self.columns)  # A loss that does not fit is refused now, not when asked.
            return answerer.risk(query)
        given, function = FixedOrNot.parse_loss(slopes, fields)
        if not isinstance(answerer, InProcess):
            raise OptionError(
                "A function runs only in this process, and this certificate's rows are on a "
                "service. Give the rows that were certified as 'samples'.",
                code="samples_needed",
                field="samples",
            )
        return answerer.risk(given, function, progress)

    @lists_options
    def check(
        self,
        new_rows: Any,
        *,
        beta: float | None = None,
        seed: int | None = None,
        **options: Unpack[ReadKeywords],
    ) -> Check:
        """Whether new rows show that this certificate has gone stale.

        A true certificate is refuted with chance at most ``beta``. Not being refuted proves
        nothing. The certificate's rule for runs, windows and spacing applies to the new rows too.

        Args:
            new_rows: An (n, d) array, a data frame, a path or a list of paths. Columns are matched
                by name where both sides have names, and otherwise by position.
            beta: By default, the certificate's.
            seed: Repeats a check.
            **options: How to read ``new_rows``.

        >>> fresh = np.random.default_rng(1).random((3000, 2))
        >>> certificate.check(fresh).refuted
        False
        >>> stale = certificate.check(fresh**3)
        >>> stale.refuted, stale.distance > certificate.epsilon
        (True, True)
        """
        given = CheckOptions.parse({"beta": beta, "seed": seed, **options})
        return with_new_rows(self, new_rows).check(new_rows, given)

    @lists_options
    def assign(self, rows: Any, **options: Unpack[ReadKeywords]) -> Integers:
        """The index of each row's cell, and so of its point in ``support_points``.

        A row goes to its nearest point if it is within that cell's radius, and otherwise to the
        remainder. Under a candidate it goes to the nearest point of positive weight. The certifying
        rows give exactly ``counts``, and others may land in a cell of weight 0.

        A row that is outside the domain, or dropped as incomplete, gets -1. No row is passed over
        for spacing. If the certificate is about windows, give windows that you have cut, or a
        series: each step then gets the cell of the complete window that starts there. If it is
        about whole runs, there is one entry a run.

        Args:
            rows: An (n, d) array, a data frame, a path or a list of paths. Columns are matched by
                name where both sides have names, and otherwise by position.
            **options: How to read ``rows``.

        Returns:
            Integers of shape (n,).

        >>> certificate.assign([certificate.support_points[3], [0.5, 7.0]]).tolist()
        [3, -1]
        """
        return with_new_rows(self, rows).assign(rows, ReadOptions.parse(options))

    @lists_options
    def scenarios(
        self,
        size: int | None = None,
        *,
        real_rows: bool = False,
        extremes: Extremes | None = None,
        points: Any = None,
        weights: Any = None,
        samples: Any = None,
        training_samples: Any = None,
        **options: Unpack[ReadKeywords],
    ) -> Scenarios:
        """Weighted points for an optimiser, fitted on all the rows or given, with their radius.

        The radius is epsilon plus the cost of moving this certificate's points onto them. By the
        triangle inequality it holds whenever the certificate does, for any points at all, so you
        may try as many sets as you like.

        Args:
            size: Fit exactly so many points, each of positive weight. They are the means of
                clusters (k-means, by Hartigan and Wong's transfers), and keep the rows' mean.
            real_rows: Take the most central row or window of each cluster instead.
            extremes: Keep the row that holds a column's peak, as in ``{"load": "max"}``; "min"
                and a list of both will do too. It counts toward ``size``.
            points: Certify these instead, though they were made from the same rows: (K, d), or
                (point, step, column), or a pandas frame that is indexed by point and step.
            weights: Their probabilities. By default, equal.
            samples: The rows that were certified, for a certificate that was loaded or copied.
            training_samples: With ``samples``, the separate training rows if there were any.
            **options: How to read ``samples``.

        Raises:
            OptionError: ``size`` is above the number of distinct rows, the points do not fit the
                columns, or ``samples`` is needed.
            DataError: The rows differ from those that were certified, or are gone.

        >>> scenarios = certificate.scenarios(4, real_rows=True, extremes={"x0": "max"})
        >>> np.array_equal(scenarios.support_points, samples[scenarios.indices])
        True
        >>> certificate.scenarios(points=[[0.25, 0.5], [0.75, 0.5]]).epsilon > certificate.epsilon
        True
        """
        query = ScenarioQuery.of(size, real_rows, extremes, points, weights)
        return with_own_rows(self, samples, training_samples, options).scenarios(query)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .json, .csv, .npz or .mat file, as the suffix says. No digit is lost.

        JSON holds the whole result. CSV has a row for each point: its coordinates, `weight`,
        `count`, `interval_lower`, `interval_upper` and `radius`; then, the same on each row,
        `epsilon`, `order`, `norm`, `beta`, `outside_mass` and one `scale_NAME` a column. A doubted
        result has a last column of ones, whose header gives the doubt. A column's name gets an
        apostrophe in front if a spreadsheet might take it for a formula, a number or a date, and an
        underscore behind if it is also the name of a result.

        NumPy and MATLAB files hold `epsilon`, `support_points`, `weights`, `counts`, `intervals`,
        `radii`, `beta`, `order`, `norm`, `scale`, `columns`, `seed`, `domain_lower`,
        `domain_upper`, `domain_source`, `outside_mass`, `method`, `statement`, `warnings`,
        `doubted`, `runs` (if any), `window`, `thin`, `version` and `input_sha256`, with no pickles.
        In MATLAB, numbers are doubles, values per point are columns and values per coordinate are
        rows. The infinity norm is the number `inf` in all but JSON. A candidate has no intervals
        or radii.

        >>> certificate.save("ball.npz")
        >>> np.load("ball.npz")["support_points"].shape
        (8, 2)
        """
        Path(path).write_bytes(export(self, format_of(Path(path))))

    def save_proof(self, path: str | os.PathLike[str]) -> None:
        """Write the proof that ``proof=True`` kept, as an .npz file for `certiquant.verify`.

        Raises:
            OptionError: No proof was kept. A service raises its own error for that.

        >>> certiquant.certify(samples, size=8, proof=True).save_proof("proof.npz")
        >>> int(np.load("proof.npz")["format"])
        1
        """
        Path(path).write_bytes(with_own_rows(self, None, None, {}).proof())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a certificate that was saved or downloaded as JSON.

        Raises:
            DataError: It is no certificate, or its fields contradict each other.

        >>> certificate.save("ball.json")
        >>> certiquant.Certificate.load("ball.json") == certificate
        True
        """
        read = read_json(cls, path, "a certificate", "invalid_certificate")
        return refuse_contradictions(read, path, contradictions, "invalid_certificate")
