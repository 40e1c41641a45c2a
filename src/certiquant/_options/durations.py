"""Lengths of time, such as 15min, as whole nanoseconds."""

import re
from fractions import Fraction

SECOND = 10**9
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_UNITS = {
    "w|weeks?": 7 * DAY,
    "d|days?": DAY,
    "h|hrs?|hours?": HOUR,
    "min|mins|minutes?": MINUTE,
    "s|secs?|seconds?": SECOND,
    "ms": 10**6,
    "us|µs": 10**3,
    "ns": 1,
}


def nanoseconds(duration: str) -> int:
    """Raises ValueError unless the text is a positive length of time.

    >>> nanoseconds("1.5 hours") == 90 * MINUTE
    True
    """
    if found := re.fullmatch(r"(\d{1,19}(?:\.\d{1,12})?)? *(\D+)", duration.strip().lower()):
        for names, unit in _UNITS.items():
            if re.fullmatch(names, found[2]):
                length = int(Fraction(found[1] or 1) * unit)
                if 0 < length < 2**62:
                    return length
    raise ValueError("write a positive number and a unit: ns, us, ms, s, min, h, d or w")


def spell(length: int) -> str:
    """A length in the largest unit that holds it exactly.

    >>> spell(90 * MINUTE)
    '90min'
    """
    names, unit = next(each for each in _UNITS.items() if length % each[1] == 0)
    return f"{length // unit}{names.partition('|')[0]}"
