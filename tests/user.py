"""What a user has at hand: curl, the command line and the example file."""

import json
import subprocess

from tests.harness.processes import PATIENCE, clean_environment, require
from tests.harness.service import CERTIQUANT
from tests.real_data import ROOT

NOISE = ROOT / "examples" / "noise.csv"


def execute(*command, env=None, **options):
    """The standard output of a command that must succeed."""
    result = subprocess.run(
        [str(part) for part in command],
        env=env or clean_environment(),
        capture_output=True,
        text=True,
        timeout=2 * PATIENCE,
        **options,
    )
    assert result.returncode == 0, f"{command} failed:\n{result.stdout[-2000:]}\n{result.stderr}"
    return result.stdout


def curl(*arguments):
    return json.loads(execute(require("curl"), "--silent", "--fail-with-body", *arguments))


def curl_job(url, files, options):
    fields = [f"file=@{path}" for path in files]
    fields += [f"{name}={_text(value)}" for name, value in options.items()]
    form = [part for field in fields for part in ("-F", field)]
    job = curl("-H", f"Prefer: wait={PATIENCE}", *form, f"{url}/v1/jobs")
    assert job["status"] == "succeeded", job
    return job


def flags(options):
    return [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={_text(value)}")
        for name, value in options.items()
    ]


def run_json(*arguments, **options):
    return json.loads(execute(CERTIQUANT, "run", "--json", *arguments, **options))


def untimed(certificate):
    """A certificate's JSON, without the one kind of field that a seed does not repeat."""
    fields = certificate if isinstance(certificate, dict) else certificate.to_dict()
    bounds = {name: bound | {"seconds": 0} for name, bound in fields["bounds"].items()}
    return fields | {"bounds": bounds}


def _text(value):
    return value if isinstance(value, str) else json.dumps(value)
