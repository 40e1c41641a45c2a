"""Importing this compiles every kernel, so that no job or request has to wait for the compiler."""

import certiquant._bounds.holdout.auction
import certiquant._bounds.holdout.kernels
import certiquant._compute.distance_kernels
import certiquant._compute.row_kernels
import certiquant._geometry.network_simplex
import certiquant._origin.fingerprint
import certiquant._risk.kernels
import certiquant._scenarios.kernels
import certiquant._stream.forecaster
import certiquant._stream.ledger
import certiquant._stream.regression  # noqa: F401
