"""The example that `certiquant serve --demo` submits. It runs as a process of its own."""

import sys
import textwrap

import httpx
import numpy as np

from certiquant._backend import rounded_up
from certiquant_worker.settings import Settings

_ROWS = 20_000


def example_samples() -> list[list[float]]:
    """Noise in a plane with three modes, as a sensor that saturates at -1 and 1 reports it."""
    generator = np.random.default_rng(0)
    modes = np.array([[-0.4, -0.25], [0.35, -0.1], [0.0, 0.45]])
    centres = generator.choice(modes, _ROWS, p=[0.5, 0.3, 0.2])
    rows: list[list[float]] = np.clip(generator.normal(centres, 0.1), -1, 1).round(5).tolist()
    return rows


def main(url: str) -> int:
    secrets = [secret for _, secret in Settings.load().credentials()]
    headers = {"Authorization": f"Bearer {secrets[0]}"} if secrets else {}
    request = {"samples": example_samples(), "domain": {"lower": -1, "upper": 1}}
    try:
        with httpx.Client(
            base_url=url, headers=headers | {"Prefer": "wait=30"}, timeout=60, trust_env=False
        ) as http:
            job = http.post("/v1/jobs", json=request).json()
            while job["status"] in ("queued", "running"):
                job = http.get(f"/v1/jobs/{job['id']}").json()
    except httpx.HTTPError as error:
        job = {"detail": str(error)}
    if not (result := job.get("result")):
        reason = (job.get("error") or job).get("detail", "It was canceled.")
        print(f"The example did not finish. {reason}", file=sys.stderr)
        return 1
    print(
        f"\nExample: {_ROWS:,} generated samples of two-dimensional noise",
        f"  epsilon = {rounded_up(result['epsilon'])} with {len(result['weights'])} points",
        textwrap.fill(result["statement"], 96, initial_indent="  ", subsequent_indent="  "),
        f"  {url}/#/jobs/{job['id']}\n",
        sep="\n",
        flush=True,
    )
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
