"""The draw of the training rows from the seed.

This must never change. A certificate records only its seed and how many rows it trained on, and
`risk` repeats the draw to leave out the rows that shaped an estimated box.
"""

from typing import NamedTuple

import numpy as np

from certiquant._base.array_types import Integers


class TrainingDraw(NamedTuple):
    """Attributes:
    indices: The training rows, in order.
    cells_seed: For shaping the cells.
    random: The rest of the stream, for the run's later draws.
    """

    indices: Integers
    cells_seed: int
    random: np.random.Generator


def draw_training(seed: int, rows: int, size: int) -> TrainingDraw:
    random = np.random.Generator(np.random.PCG64(seed))
    cells_seed = int(random.integers(2**32))
    return TrainingDraw(np.sort(random.choice(rows, size, replace=False)), cells_seed, random)
