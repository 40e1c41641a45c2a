"""The same labelled input, sent through every entry point that takes numbers by column."""

import inspect

import cvxpy as cp
import numpy as np
import pandas as pd
import polars as pl
import pytest

import certiquant
from certiquant import Certificate, Client, OptionError, certify, optimize

RANDOM = np.random.default_rng(0)
ROWS = np.column_stack([RANDOM.uniform(0, 0.2, 600), RANDOM.uniform(0.8, 1, 600)])
QUICK = {"method": "holdout", "seed": 0, "domain": {"lower": 0, "upper": 1}}


class Spelling:
    """Numbers by column, or rows of them, as a user might label them."""

    def __init__(self, names, vector, matrix):
        self.names, self._vector, self._matrix = names, vector, matrix
        self.samples = pd.DataFrame(ROWS, columns=names)

    def vector(self, first, second):
        return self._vector({self.names[1]: second, self.names[0]: first})

    def matrix(self, *rows):
        return self._matrix([{self.names[1]: b, self.names[0]: a} for a, b in rows])


SPELLINGS = {
    "pandas": Spelling(["a", "b"], pd.Series, pd.DataFrame),
    "polars": Spelling(["a", "b"], dict, pl.DataFrame),
    "mappings": Spelling(["a", "b"], dict, list),
    "swapped numbers": Spelling([1, 0], pd.Series, pd.DataFrame),
    "default numbers": Spelling([0, 1], pd.Series, pd.DataFrame),
}


def in_order(spelling):
    return Spelling(
        spelling.names, lambda d: [*d.values()][::-1], lambda r: [[*d.values()][::-1] for d in r]
    )


def misspelt(spelling):
    wrong = Spelling(["A", "B"], spelling._vector, spelling._matrix)
    wrong.samples = spelling.samples
    return wrong


def solved(expression):
    return round(cp.Problem(cp.Minimize(expression)).solve(), 4)


def figures(certificate):
    return certificate.epsilon, certificate.support_points.tolist(), certificate.scale.tolist()


def halfspace(s):
    return {"halfspace": {"normal": s.vector(0, 1), "offset": 0.7}}


def own_points(s):
    return s.matrix((0.05, 0.9), (0.15, 0.9))


def run_options(s):
    return QUICK | {
        "domain": {"lower": s.vector(0, 0.5), "upper": s.vector(0.3, 1)},
        "scale": s.vector(1, 5),
        "candidate": {"points": own_points(s)},
    }


# Each entry point is called with a spelling and a certificate of its samples.
ENTRY_POINTS = {
    "Certificate.probability": lambda s, c: c.probability(**halfspace(s)),
    "Certificate.probability box": lambda s, c: c.probability(
        box={"lower": s.vector(0, 0.7), "upper": s.vector(0.3, 1)}
    ),
    "Certificate.expectation": lambda s, c: c.expectation(s.matrix((0, 1), (0.5, 0)), [0, 0]),
    "Certificate.query": lambda s, c: c.query({"kind": "probability", **halfspace(s)}),
    "Certificate.risk": lambda s, c: c.risk(s.vector(0, 1)).mean().upper,
    "Certificate.risk pieces": lambda s, c: c.risk(s.matrix((0, 1), (0.5, 0))).mean().upper,
    "assess": lambda s, c: certiquant.assess(s.samples, s.vector(0, 1)).mean().upper,
    "assess domain": lambda s, c: (
        certiquant.assess(s.samples, [1, 0], domain=run_options(s)["domain"]).mean().upper
    ),
    "upper_limit": lambda s, c: (
        certiquant.upper_limit(s.samples, s.matrix((0, 1), (0.5, 0)), level=0.5).upper
    ),
    "Certificate.scenarios": lambda s, c: c.scenarios(3, extremes=s.vector("max", "min")),
    "Certificate.scenarios points": lambda s, c: c.scenarios(points=own_points(s)),
    "Certificate.propagate": lambda s, c: c.propagate(lambda x: x[:, 1], s.vector(0, 1)),
    "certify": lambda s, c: figures(certify(s.samples, **run_options(s))),
    "certify partition": lambda s, c: figures(
        certify(s.samples, **QUICK, partition={"points": own_points(s), "radii": [0.2, 0.2]})
    ),
    "Stream": lambda s, c: (
        certiquant.Stream(
            {"one": s.vector(0, 1), "two": s.matrix((0, 1), (5, 0))},
            period=50,
            size=2,
            scale=s.vector(1, 5),
        )
        .append(s.samples)
        .to_dict()
    ),
    "worst_case_mean": lambda s, c: solved(optimize.worst_case_mean(c, s.vector(0, 1))),
    "worst_case_cvar": lambda s, c: solved(
        optimize.worst_case_cvar(c, s.matrix((0, 1)), level=0.5)
    ),
}
# These are called with a client and a job instead.
REMOTE_ENTRY_POINTS = {
    "Client.query": lambda s, client, job: client.query(
        job, {"kind": "probability", **halfspace(s)}
    ),
    "Client.risk": lambda s, client, job: client.risk(job, s.vector(0, 1)).mean().upper,
    "Client.assess": lambda s, client, job: (
        client.assess(s.samples, s.vector(0, 1), domain=run_options(s)["domain"]).mean().upper
    ),
    "Client.upper_limit": lambda s, client, job: (
        client.upper_limit(s.samples, s.matrix((0, 1), (0.5, 0)), level=0.5).upper
    ),
    "Client.scenarios": lambda s, client, job: (
        client.scenarios(job, 3, extremes=s.vector("max", "min")),
        client.scenarios(job, points=own_points(s)),
    ),
    "Client.create_stream": lambda s, client, job: client.create_stream(
        {"one": s.vector(0, 1)}, period=50, size=2, scale=s.vector(1, 5)
    ).append(s.samples),
    "Client.certify": lambda s, client, job: figures(client.certify(s.samples, **run_options(s))),
    "Client.certify_many": lambda s, client, job: [
        figures(each) for _, each in client.certify_many([s.samples], **run_options(s))
    ],
    "Client.submit": lambda s, client, job: figures(
        client.wait(client.submit(s.samples, **run_options(s)))
    ),
}
BY_COLUMN = {
    "slopes",
    "loss",
    "losses",
    "halfspace",
    "domain",
    "scale",
    "extremes",
    "lipschitz",
    "query",
}


@pytest.fixture(scope="module", params=SPELLINGS)
def case(request):
    spelling = SPELLINGS[request.param]
    return spelling, certify(spelling.samples, size=4, **QUICK)


@pytest.mark.slow
@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_labels_in_another_order_are_matched_by_name(name, case):
    spelling, certificate = case
    call = ENTRY_POINTS[name]
    assert call(spelling, certificate) == call(in_order(spelling), certificate)
    if spelling.names != [0, 1]:
        with pytest.raises(OptionError, match=r"no column '[AB]'"):
            call(misspelt(spelling), certificate)


@pytest.mark.slow
@pytest.mark.parametrize("name", REMOTE_ENTRY_POINTS)
@pytest.mark.parametrize("spelling", ["pandas", "swapped numbers"])
def test_the_service_matches_them_alike(name, spelling, service):
    spelling, call = SPELLINGS[spelling], REMOTE_ENTRY_POINTS[name]
    with Client(service.url) as client:
        client.wait(job := client.submit(spelling.samples, size=4, **QUICK))
        assert call(spelling, client, job) == call(in_order(spelling), client, job)
        with pytest.raises(OptionError, match=r"no column '[AB]'"):
            call(misspelt(spelling), client, job)


def test_no_entry_point_is_left_out():
    public = {name: getattr(certiquant, name) for name in certiquant.__all__}
    public |= {name: getattr(optimize, name) for name in optimize.__all__}
    for owner in (Certificate, Client):
        members = inspect.getmembers(owner, inspect.isfunction)
        public |= {f"{owner.__name__}.{name}": each for name, each in members if name[0] != "_"}
    takers = {
        name
        for name, each in public.items()
        if (inspect.isfunction(each) or name == "Stream")
        and BY_COLUMN & set(inspect.signature(each).parameters)
    }
    takers.remove("verify")  # Its `loss` is a function.
    assert takers == {name.split()[0] for name in ENTRY_POINTS | REMOTE_ENTRY_POINTS}


def test_offsets_follow_the_index_of_their_slopes(case):
    spelling, certificate = case
    slopes = pd.DataFrame([[1, 0], [0, 1]], index=["low", "high"], columns=spelling.names)
    limits = pd.Series({"high": 0.5, "low": 1.5})
    for ask in (
        lambda offsets: certificate.risk(slopes, offsets).probability(0).nominal,
        lambda offsets: certiquant.assess(spelling.samples, slopes, offsets).mean().nominal,
        lambda offsets: certificate.expectation(slopes, offsets),
        lambda offsets: solved(optimize.worst_case_mean(certificate, slopes, offsets)),
    ):
        assert (
            ask(-limits) == ask([-1.5, -0.5]) == ask(pd.Series([-1.5, -0.5])) != ask([-0.5, -1.5])
        )
        with pytest.raises(OptionError, match="'offsets' has the labels high, other"):
            ask(pd.Series({"high": 0.5, "other": 1.5}))


def test_weights_radii_and_counts_follow_the_index_of_their_points():
    points = pd.DataFrame([[0.1, 0.9], [0.5, 0.5]], index=["near", "far"])
    candidate = {"points": points, "weights": pd.Series({"far": 0.1, "near": 0.9})}
    assert certify(ROWS, **QUICK, candidate=candidate).weights.tolist() == [0.9, 0.1]
    radii = pd.Series({"far": 0.01, "near": 0.3})
    cells = certify(ROWS, **QUICK, partition={"points": points, "radii": radii})
    assert cells.counts.tolist() == [600, 0, 0]

    def bound(radii, counts):
        return certiquant.bound_from_counts(points, radii, counts, beta=0.1, order=1).epsilon

    assert bound(radii, pd.Series({"far": 1, "near": 99})) == bound([0.3, 0.01], [99, 1])


def test_columns_without_names_go_by_position_and_the_arguments_agree_with_each_other():
    domain = {"lower": pd.Series({"p": 0, "q": 0.5}), "upper": pd.Series({"q": 1, "p": 0.3})}
    certificate = certify(ROWS, size=2, domain=domain, scale=pd.Series({"q": 5, "p": 1}))
    assert certificate.domain.upper.tolist() == [0.3, 1] and certificate.scale.tolist() == [1, 5]


def test_a_domain_by_name_is_repeated_over_a_window_and_may_hold_further_columns():
    upper = {"b": 1, "unused": 9, "a": 0.3}
    samples = SPELLINGS["pandas"].samples
    certificate = certify(samples, size=2, window=2, domain={"lower": 0, "upper": upper})
    assert certificate.domain.upper.tolist() == [0.3, 1, 0.3, 1]
    with pytest.raises(OptionError, match="no number for b"):
        certify(samples, domain={"lower": 0, "upper": {"a": 1}})
    with pytest.raises(OptionError, match="is above"):
        certify(samples, domain={"lower": 0.5, "upper": upper})
