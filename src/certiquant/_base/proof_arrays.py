"""The arrays that a bound hands over for its proof. docs/theory/proof-format.md has the layout."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

ProofArrays = dict[str, ArrayLike]


def under(name: str, arrays: ProofArrays) -> ProofArrays:
    return {f"{name}/{key}": array for key, array in arrays.items()}


def narrow(indices: NDArray[Any]) -> NDArray[Any]:
    """Indices in the smallest type that holds them."""
    return indices.astype(np.min_scalar_type(indices.max(initial=0)), copy=False)


def plan_arrays(
    name: str, sources: NDArray[Any], targets: NDArray[Any], flows: ArrayLike
) -> ProofArrays:
    return under(name, {"sources": narrow(sources), "targets": narrow(targets), "flows": flows})
