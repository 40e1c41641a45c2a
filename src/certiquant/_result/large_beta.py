"""A warning for users who give their confidence as beta."""

from certiquant._base.result_model import Notice


def large_beta(beta: float) -> Notice | None:
    if beta < 0.5:
        return None
    meant = float(f"{1 - beta:.12g}")
    return Notice(
        code="large_beta",
        message=f"'beta' is the chance that the result is wrong, so {beta!r} leaves a confidence "
        f"of only {100 * meant:g}%. For a confidence of {100 * beta:g}%, set beta={meant!r}.",
        cure={"beta": meant} if meant < beta else None,
    )
