"""How kernels are compiled, and kept between runs."""

import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import event

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def reads(dtype: Any, dimensions: int) -> Any:
    """The type of an array that a kernel only reads, so that memory maps are accepted too."""
    return types.Array(dtype, dimensions, "C", readonly=True)


def writes(dtype: Any, dimensions: int) -> Any:
    return types.Array(dtype, dimensions, "C")


def kernel(*arguments: Any, heuristic: bool = False) -> Callable[[Kernel], Kernel]:
    """Compile at import, or load from the cache, so that no job waits for the compiler.

    Kernels release the GIL and use no threads of numba's own, which would not survive a fork.
    Fused multiply-add is the only liberty taken with floating point, except in a ``heuristic``,
    on whose result no bound rests.
    """

    def compile_now(function: Kernel) -> Kernel:
        jit = functools.partial(
            numba.njit, nogil=True, fastmath=heuristic or {"contract"}, error_model="numpy"
        )
        with event.install_listener("numba:compile", _Announcer()):
            try:
                folder = Path(jit(cache=True)(function).stats.cache_path)
                return _cached(function, jit([arguments], cache=True), folder)
            except (RuntimeError, OSError):  # There is nowhere to keep a cache.
                return cast(Kernel, jit([arguments])(function))

    return compile_now


def _cached(function: Kernel, build: Callable[[Kernel], Kernel], folder: Path) -> Kernel:
    """Numba runs whatever machine code it finds, so its files are checked against a digest."""
    name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
    record = folder / f"{name}.sha256"

    def files() -> list[Path]:
        return sorted(folder.glob(f"{name}-*.nb[ic]"))

    def digest() -> bytes:
        return hashlib.sha256(b"".join(path.read_bytes() for path in files())).digest()

    recorded = record.read_bytes() if record.exists() else None
    if digest() != recorded:
        for path in files():
            path.unlink(missing_ok=True)
    compiled = build(function)
    if (current := digest()) != recorded:
        record.write_bytes(current)
    return compiled


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, event: Any) -> None:
        _announce()

    def on_end(self, event: Any) -> None:
        pass


@functools.cache
def _announce() -> None:
    logging.getLogger("certiquant").warning(
        "certiquant is compiling its numerical kernels for this machine. That takes about 15 "
        "seconds, once after an install or an upgrade."
    )
