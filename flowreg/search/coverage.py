"""Choosing what to relax together in a large neighbourhood search."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def greedy_cover(holds: NDArray[Any], target: int, sizes: Sequence[int], limit: int) -> list[int]:
    """Sets that cover as much of the set `target` as they can, while the product of sizes stays under `limit`.

    `holds[set, element]` is boolean. The answer begins with `target`. The next set is always the one that
    holds most of what is uncovered, and then most of the target; one that is too large is passed over.
    """
    shared = holds[:, holds[target]]
    overlap, uncovered = shared.sum(axis=1), np.ones(shared.shape[1], bool)
    size = np.array([min(each, limit) for each in sizes], float)
    chosen, product, waiting = [target], sizes[target], np.arange(len(holds)) != target
    while (waiting := waiting & (size * product < limit)).any():
        merit = shared[:, uncovered].sum(axis=1) * (len(uncovered) + 1) + overlap
        best = int(np.where(waiting, merit, -1).argmax())
        chosen.append(best)
        product *= sizes[best]
        waiting[best] = False
        uncovered &= ~shared[best]
    return chosen
