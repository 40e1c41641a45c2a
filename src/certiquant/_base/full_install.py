"""What `certiquant-client` says when asked for something that only the full distribution does."""

import importlib.util
from functools import cache


@cache
def is_client_only() -> bool:
    from importlib.metadata import distributions

    return any(distributions(name="certiquant-client")) and not any(
        distributions(name="certiquant")
    )


def require_full_install(task: str, *, instead: str = "", or_package: str = "") -> None:
    """Raise ModuleNotFoundError under `certiquant-client`, unless ``or_package`` is installed."""
    if not is_client_only() or (or_package and importlib.util.find_spec(or_package)):
        return
    cures = [
        or_package and f"run `pip install {or_package}`",
        instead and f"let the service do it with `{instead}`",
        "install the full certiquant in its place (`pip uninstall certiquant-client`, then "
        "`pip install .` in a clone)",
    ]
    raise ModuleNotFoundError(
        f"{task} needs more than certiquant-client holds: {', or '.join(filter(None, cures))}."
    )
