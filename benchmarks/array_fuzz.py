"""Damaged MATLAB, HDF5, NetCDF and nested JSON files, read under a cap on time and memory.

python -m benchmarks.array_fuzz [--cases 4000] [--seed 0]

The reader starts a fresh interpreter for each such file. This forks instead, which is a hundred
times quicker, and counts the crashes and caps that the reader would turn into refusals.
"""

import argparse
import json
import multiprocessing
import random
import resource
import signal
import tempfile
import traceback
from collections import Counter
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from unittest.mock import patch

import h5py
import matio
import numpy as np
import pandas as pd
import psutil
from scipy.io import netcdf_file, savemat

from benchmarks.reading_fuzz import SPLINTERS, check_outcome
from certiquant.readers._formats import detect

SECONDS = 3
SPARE_MEMORY = 2**29
VALUES = np.random.default_rng(0).normal(size=(20, 3))
OPTIONS: list[dict[str, object]] = [{}, {}, {"transpose": True}]
OPTIONS += [{"array": path} for path in ("log.w", "log", "T", "a,b")]


def originals(path: Path) -> dict[str, bytes]:
    plain = {"log": {"w": VALUES, "name": "run"}, "a": VALUES[:, 0], "b": VALUES[:, 1]}
    objects = plain | {"T": pd.DataFrame(VALUES, columns=list("xyz"))}

    def write_hdf5() -> None:
        with h5py.File(path, "w") as file:
            file.create_dataset("log/w", data=VALUES, chunks=(8, 2), compression="gzip")
            packed = file.create_dataset("a", data=np.int16(99 * VALUES[:, 0]), fillvalue=-999)
            packed.attrs.update(
                scale_factor=0.01, valid_range=np.array([-900, 900], "i2"), NAME="a"
            )
            file.update(b=VALUES[:, 1], T=np.rec.fromarrays(VALUES.T), c=h5py.SoftLink("/a"))

    def write_netcdf() -> None:
        with netcdf_file(path, "w") as file:
            file.createDimension("time", None)
            for name, column in zip("abT", VALUES.T, strict=True):
                variable = file.createVariable(name, "i2", ("time",))
                variable[:], variable.scale_factor = np.int16(99 * column), 0.01

    writers: dict[str, Callable[[], object]] = {
        "MATLAB 5": lambda: savemat(path, plain | {"T": VALUES.T[:, None]}),
        "MATLAB 7 with a table": lambda: matio.save_to_mat(path, objects, do_compression=False),
        "MATLAB 7.3": lambda: matio.save_to_mat(path, objects, version="v7.3"),
        "HDF5": write_hdf5,
        "NetCDF": write_netcdf,
        "JSON": lambda: path.write_text(json.dumps(plain, default=np.ndarray.tolist)),
    }
    contents = {}
    for name, write in writers.items():
        write()
        contents[name] = path.read_bytes()
    return contents


def damaged(original: bytes, rng: random.Random) -> bytes:
    """Bytes are overwritten, not moved, and next to a filled one: most of HDF5 is padding."""
    content = bytearray(original)
    filled = np.flatnonzero(np.frombuffer(original, np.uint8))
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = int(rng.choice(filled)) + rng.randrange(3)
        new = rng.choice([rng.randbytes(1), bytes([rng.randrange(20)]), rng.choice(SPLINTERS)[:4]])
        content[at : at + len(new)] = new
    return bytes(content[: rng.randrange(len(content))] if rng.random() < 0.05 else content)


def read_capped(path: Path, options: dict[str, object], answer: Connection) -> None:
    memory = psutil.Process().memory_info().data + SPARE_MEMORY
    resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS + 1))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        with patch.object(detect, "read_isolated", lambda parse, *given: parse(*given[:3])):
            answer.send(check_outcome(path, options))
    except MemoryError:
        answer.send("stopped at the cap on memory")
    except Exception:
        traceback.print_exc(limit=-2)
        answer.send("FAILED")


def outcome(path: Path, options: dict[str, object]) -> str:
    answer, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(
        target=read_capped, args=(path, options, sender)
    )
    child.start()
    child.join()
    if child.exitcode == -signal.SIGXCPU:
        return "stopped at the cap on time"
    return answer.recv() if answer.poll() else "crashed the parser's process"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    outcomes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        files = originals(path := Path(folder, "fuzz.mat"))
        for seed in range(arguments.seed, arguments.seed + arguments.cases):
            rng = random.Random(seed)
            path.write_bytes(damaged(files[name := rng.choice(list(files))], rng))
            outcomes[found := outcome(path, rng.choice(OPTIONS))] += 1
            if not found.startswith(("refused", "damaged")):
                print(f"{name}, seed {seed}: {found}", flush=True)
    for found, count in outcomes.most_common():
        print(f"{count:8,}  {found}")
    raise SystemExit(1 if outcomes["FAILED"] else 0)


if __name__ == "__main__":
    main()
