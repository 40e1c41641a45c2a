"""Writes a data folder in the current format, for later releases to open.

Run `python -m tests.worker.stored_sample` once for each new format. Never rewrite an older folder.
"""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

from certiquant.readers import read_table
from certiquant_app.supervisor.server_choice import choose_server
from certiquant_app.supervisor.valkey import embedded_valkey
from certiquant_worker.records import FORMAT
from certiquant_worker.settings import ANONYMOUS, Settings
from tests.harness import Process, until
from tests.worker.conftest import Bench

FOLDER = Path(__file__).with_name("stored")
FOR_CENTURIES = 1e10


def fill(bench, scratch):
    noise = np.clip(np.random.default_rng(0).normal(0, 0.25, 2100), -1, 1).round(4)
    (scratch / "noise.csv").write_text("\n".join(["volts", *map(str, noise)]))
    table, few = read_table(scratch / "noise.csv"), read_table(noise[:400])
    dataset = bench.service.create_dataset(ANONYMOUS, table, name="noise.csv")

    def submit(samples, **options):
        return bench.submit(samples, owner=ANONYMOUS, seed=7, **options)

    succeeded = bench.run(submit(dataset.id, key="first"))
    jobs = [
        succeeded,
        bench.run(submit(dataset.id, domain={"lower": 0, "upper": 1})),
        bench.service.cancel(ANONYMOUS, submit(dataset.id).id),
        bench.store.claim(submit(few, training=read_table(noise[400:600])).id),
        submit(
            dataset.id, candidate={"points": (noise[:300] / 3).tolist()}, size="auto", method="best"
        ),
    ]
    return {
        "dataset": dataset.id,
        "jobs": {job.status: job.id for job in jobs},
        "result": bench.service.result(succeeded).to_dict(),
    }


def main():
    target = FOLDER / f"format-{FORMAT}"
    with tempfile.TemporaryDirectory() as name:
        data_dir = Path(name)
        folder = data_dir / "valkey"
        with (
            embedded_valkey(choose_server(folder, None), folder) as valkey,
            Process(valkey.command, data_dir / "output.log") as server,
        ):
            until((folder / "valkey.sock").exists)
            settings = Settings(
                redis_url=valkey.url, data_dir=data_dir, retention_seconds=FOR_CENTURIES
            )
            contents = fill(Bench(settings), data_dir)
            server.stop()
        for part in ("storage", "valkey/appendonlydir"):
            shutil.copytree(data_dir / part, target / part)
    (target / "contents.json").write_text(json.dumps(contents) + "\n")


if __name__ == "__main__":
    main()
