"""Public module paths for objects that are defined in internal modules."""


def publish(module: str, *members: object) -> None:
    """Make this module the home that reprs, `help` and pickles name, for those that have none."""
    for member in members:
        home = getattr(member, "__module__", "")
        if home.startswith("certiquant.") and "._" in home:
            member.__module__ = module
