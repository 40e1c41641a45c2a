"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def reads(dtype: Any, dimensions: int) -> Any:
    """The type of an array that a kernel only reads, so that memory maps are accepted too."""
    return types.Array(dtype, dimensions, "C", readonly=True)


def writes(dtype: Any, dimensions: int) -> Any:
    return types.Array(dtype, dimensions, "C")


def kernel(*arguments: Any) -> Callable[[Kernel], Kernel]:
    """Compile at import, or load from the cache, so that no job waits for the compiler.

    Kernels release the GIL and use no threads of numba's own, which would not survive a fork.
    Fused multiply-add is the only liberty taken with floating point.
    """

    def compile_now(function: Kernel) -> Kernel:
        settings = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
        try:
            return cast(Kernel, numba.njit([arguments], cache=True, **settings)(function))
        except (RuntimeError, OSError):  # There is nowhere to keep a cache.
            return cast(Kernel, numba.njit([arguments], **settings)(function))

    return compile_now
