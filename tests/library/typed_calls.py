"""A user's calls, for mypy in scripts/lint. It fails if an ignored error is no longer reported."""

from typing import assert_type

import numpy as np

import certiquant


def accepted(client: certiquant.Client) -> None:
    rows = np.zeros((100, 2))
    box = {"lower": rows.min(axis=0), "upper": [1, 2]}
    result = certiquant.certify(rows, domain=box, scale=np.ones(2), order=1, norm=np.inf)
    assert_type(result, certiquant.Certificate)
    assert_type(result.domain, certiquant.Domain)
    shared: certiquant.Keywords = {"size": "auto", "columns": ["speed", 2], "delimiter": ";"}
    assert_type(client.certify("rows.csv", idempotency_key="a", **shared), certiquant.Certificate)


def refused(client: certiquant.Client) -> None:
    certiquant.certify("rows.csv", bta=0.1)  # type: ignore[call-arg]
    certiquant.certify("rows.csv", beta="0.1")  # type: ignore[arg-type]
    certiquant.certify("rows.csv", method="bets")  # type: ignore[arg-type]
    certiquant.certfy("rows.csv")  # type: ignore[attr-defined]
    client.certify("rows.csv", sise=5)  # type: ignore[call-arg]
    client.submit("rows.csv", size="five")  # type: ignore[arg-type]
    client.upload("rows.csv", beta=0.1)  # type: ignore[call-arg]
