"""Faults in a Redis URL that the client would pass over, or meet only when it connects."""

from urllib.parse import parse_qs, urlparse

_ENCODE = (
    "percent-encode the special characters of its password: # as %23, / as %2F, ? as %3F, "
    "@ as %40, & as %26, % as %25, [ as %5B and ] as %5D"
)


def check_redis_url(url: str) -> None:
    """Raise ValueError with the cure. It quotes nothing that could be part of a password."""
    if not url.startswith(("redis://", "rediss://", "unix://")):
        raise ValueError("it should start with redis://, rediss:// or unix://")
    try:
        parts = urlparse(url)
        _ = parts.port
    except ValueError:
        raise ValueError(f"its host and port cannot be read. Check them, and {_ENCODE}") from None
    # Each of these shows that a character of the password has ended the host's part early.
    if (
        "#" in url
        or ("@" in parts.path and parts.scheme != "unix")
        or (parts.netloc.endswith(":") and "@" in parts.path + parts.query)
        or any("@" in pair.partition("=")[0] for pair in parts.query.split("&"))
    ):
        raise ValueError(f"its password is cut short. Write it again, and {_ENCODE}")
    for name in parse_qs(parts.query):
        _check_option(url, name, may_quote="@" not in parts.query and "password" not in parts.query)


def _check_option(url: str, name: str, *, may_quote: bool) -> None:
    import redis  # Slow to import, and a local run reads the settings too.

    if name in ("ssl", "tls"):
        raise ValueError(f"remove its option '{name}'. For TLS, start it with rediss://")
    if name.startswith("ssl_") and not url.startswith("rediss://"):
        raise ValueError("its ssl_ options need TLS. Start it with rediss://, or remove them")
    if name == "decode_responses":
        raise ValueError("remove its option 'decode_responses', since the service reads bytes")
    address, _, query = url.partition("?")
    alone = "&".join(pair for pair in query.split("&") if pair.partition("=")[0] == name)
    try:
        redis.ConnectionPool.from_url(f"{address}?{alone}").make_connection()  # It does no I/O.
    except (TypeError, ValueError, AttributeError, redis.RedisError):
        option = f"the option '{name}'" if may_quote else "one of its options"
        raise ValueError(
            f"the Redis client does not take {option}, or not with that value. Remove it, and "
            + _ENCODE
        ) from None
