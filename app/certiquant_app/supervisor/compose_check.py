"""Refuses a `.env` that Compose would misread. Its service gets that file's values as written."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from urllib.parse import urlparse

from certiquant_worker.settings import Settings

_EXIT_BAD_SETTINGS = 2


def faults(variables: Mapping[str, str]) -> Iterator[str]:
    """Each cause with its cure. No value is quoted, since it may be a secret."""
    for name, value in variables.items():
        if name.startswith(("CERTIQUANT_", "AWS_")) and _loses_text(value):
            yield (
                f"{name} holds a $, which Compose takes for the start of a variable and drops with "
                f"the word after it. Put the value in single quotes: {name}='...'. "
                "If you meant a variable, write ${NAME}."
            )
    host = variables.get("CERTIQUANT_HOST", "").partition(" ")[0].strip("'\"")
    if Settings.model_construct(host=host).is_loopback:
        yield (
            "CERTIQUANT_HOST is a loopback address, which nothing outside the container can reach. "
            "Remove it; API_ADDRESS says where the API is published."
        )
    url = variables.get("CERTIQUANT_REDIS_URL", "").partition(" ")[0].strip("'\"")
    with suppress(ValueError):  # The API explains a URL that cannot be read.
        if Settings.model_construct(host=urlparse(url).hostname or "").is_loopback:
            yield (
                "CERTIQUANT_REDIS_URL has a loopback address, which would be the container "
                "itself. Name the server's host, or remove the line to use the redis service."
            )


def _loses_text(value: str) -> bool:
    if value.startswith("'"):
        return False
    if value.startswith('"'):
        value = re.sub(r"\\.", "", value).split('"')[1]
    else:
        value = value.partition(" #")[0]
    return bool(re.search(r"\$[A-Za-z_]", value.replace("$$", "")))


if __name__ == "__main__":
    found = list(faults(os.environ))
    for fault in found:
        print(f"Error in .env: {fault}", file=sys.stderr)
    sys.exit(_EXIT_BAD_SETTINGS if found else 0)
