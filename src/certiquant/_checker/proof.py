"""Reading a proof. Each array's shape is checked before it is read, which bounds the memory."""

import math
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib import format as npy

from .space import Array, Unproved, require

FORMAT = 1
# Other ways of packing can expand without limit in a single read.
_PACKINGS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)

Shape = tuple[int | range, ...]


@dataclass(frozen=True)
class Section:
    """The arrays of an .npz file whose names start with ``prefix``."""

    archive: zipfile.ZipFile
    prefix: str = ""

    def __truediv__(self, name: str) -> "Section":
        return Section(self.archive, f"{self.prefix}{name}/")

    def __str__(self) -> str:
        return f"the proof's {self.prefix[:-1]!r}"

    def text(self, name: str, *, most: int) -> bytes:
        return self._read(name, (range(most),), "u", 256).astype(np.uint8).tobytes()

    def numbers(self, name: str, shape: Shape = (), *, below: float = math.inf) -> Array:
        return self._read(name, shape, "fiub", below).astype(np.float64)

    def number(self, name: str) -> float:
        return float(self.numbers(name))

    def indices(self, name: str, shape: Shape = (), *, below: int) -> Array:
        return self._read(name, shape, "iub", below).astype(np.intp)

    def plans(self, name: str, count: Shape, rows: int, columns: int, most: int) -> list[Array]:
        """Sources, targets and flows: ``count`` plans of at most ``most`` entries."""
        flows = self.numbers(f"{name}/flows", (*count, range(most + 1)), below=2)
        sources = self.indices(f"{name}/sources", flows.shape, below=rows)
        return [sources, self.indices(f"{name}/targets", flows.shape, below=columns), flows]

    def _read(self, name: str, allowed: Shape, kinds: str, below: float) -> Array:
        label = f"The proof's {self.prefix + name!r}"
        try:
            member = self.archive.getinfo(f"{self.prefix}{name}.npy")
            require(member.compress_type in _PACKINGS, f"{label} is packed in an unknown way.")
            with self.archive.open(member) as file:
                require(npy.read_magic(file) == (1, 0), f"{label} is not in .npy format 1.0.")
                shape, by_column, dtype = npy.read_array_header_1_0(file)
                require(dtype.kind in kinds, f"{label} has the wrong type, {dtype}.")
                fits = len(shape) == len(allowed) and all(
                    size in may if isinstance(may, range) else size == may
                    for size, may in zip(shape, allowed, strict=True)
                )
                require(fits, f"{label} has the shape {shape}, where {allowed} is needed.")
                flat = np.frombuffer(file.read(math.prod(shape) * dtype.itemsize), dtype)
                array = flat.reshape(shape, order="F" if by_column else "C")
        except KeyError:
            raise Unproved(f"{label} is missing.") from None
        except Unproved:
            raise
        except Exception as error:  # zipfile, zlib and NumPy each have several kinds.
            raise Unproved(f"{label} is damaged ({error}).") from None
        in_range = ((array >= 0) & (array < below)).all()
        require(in_range, f"{label} has an entry that is negative, too large or not a number.")
        return array


def dense(plan: Sequence[Array], rows: int, columns: int) -> Array:
    sources, targets, flows = plan
    return np.bincount(sources * columns + targets, flows, rows * columns).reshape(rows, columns)
