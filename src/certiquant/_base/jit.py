"""How kernels are compiled, and kept between runs."""

import functools
import hashlib
import json
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core import caching, event

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_FLAGS = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
# Those of numba's settings that change the machine code, and that its own index ignores.
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


def reads(dtype: Any, dimensions: int) -> Any:
    """The type of an array that a kernel only reads, so that memory maps are accepted too."""
    return types.Array(dtype, dimensions, "C", readonly=True)


def writes(dtype: Any, dimensions: int) -> Any:
    return types.Array(dtype, dimensions, "C")


def kernel(
    *arguments: Any, heuristic: bool = False, allocates: bool = True
) -> Callable[[Kernel], Kernel]:
    """Compile at import, or load from the cache, so that no job waits for the compiler.

    Kernels release the GIL and use no threads of numba's own, which would not survive a fork.
    Fused multiply-add is the only liberty taken with floating point, except in a ``heuristic``,
    on whose result no bound rests. A kernel that never ``allocates`` skips counting references to
    its slices, which can take longer than the loops over them.
    """

    def compile_now(function: Kernel) -> Kernel:
        flags = _FLAGS | {"_nrt": allocates} | ({"fastmath": True} if heuristic else {})
        dispatcher = numba.njit(**flags)(function)
        dispatcher._cache = _Cache(function, dispatcher.targetoptions)
        with event.install_listener("numba:compile", _Announcer()):
            dispatcher.compile(arguments)
        dispatcher.disable_compile()
        return cast(Kernel, dispatcher)

    return compile_now


class _Cache(caching.NullCache):  # type: ignore[misc]
    """Numba's folders, in its order: NUMBA_CACHE_DIR, beside the source, and the user's own.

    Numba itself passes over a folder that it cannot write to, and runs whatever machine code it
    finds. So each is tried here, and its files and the flags are checked against a digest.
    """

    def __init__(self, function: Callable[..., Any], flags: dict[str, Any]) -> None:
        self._name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        self._flags = json.dumps([flags, settings], sort_keys=True, default=_spell).encode()
        locators = caching.CompileResultCacheImpl._locator_classes[:3]
        self._caches = []
        for locator in locators if numba.config.CACHE_DIR else locators[1:]:
            with suppress(RuntimeError, OSError):  # There is no source file, or no home.
                self._caches.append(_cache_at(locator)(function))

    def load_overload(self, signature: Any, context: Any) -> Any:
        for cache in self._caches:
            with suppress(OSError):
                if self._is_sound(cache) and (found := cache.load_overload(signature, context)):
                    return found
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for cache in self._caches:
            with suppress(OSError):
                for path in [] if self._is_sound(cache) else self._files(cache):
                    path.unlink(missing_ok=True)
                cache.save_overload(signature, compiled)
                self._record(cache).write_bytes(self._digest(cache))
                return

    def _files(self, cache: Any) -> list[Path]:
        return sorted(Path(cache.cache_path).glob(f"{self._name}-*.nb[ic]"))

    def _record(self, cache: Any) -> Path:
        return Path(cache.cache_path, f"{self._name}.sha256")

    def _digest(self, cache: Any) -> bytes:
        content = b"".join(path.read_bytes() for path in self._files(cache))
        return hashlib.sha256(self._flags + content).digest()

    def _is_sound(self, cache: Any) -> bool:
        record = self._record(cache)
        return record.exists() and record.read_bytes() == self._digest(cache)


def _spell(flag: object) -> object:
    return sorted(flag) if isinstance(flag, set) else repr(flag)


@functools.cache
def _cache_at(locator: Any) -> Any:
    """Numba's cache, held to one kind of folder whether or not that can be written to."""
    unchecked = type(
        "Locator", (locator,), {"from_function": classmethod(lambda cls, *of: cls(*of))}
    )
    place = type("Place", (caching.CompileResultCacheImpl,), {"_locator_classes": [unchecked]})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": place})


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
